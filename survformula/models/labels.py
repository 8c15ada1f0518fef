"""Labels for the Series and DataFrames that results hand out."""

from functools import lru_cache

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.rounding import format_number, format_numbers
from survformula.typing import NumbersLike


def label_index(labels: tuple[str, ...]) -> pd.Index:
    """An index of text. Making one afresh costs a tenth of a small fit, so they are reused."""
    # A view shares the lookup table but has its own `name`, which a user may set.
    return _index(labels).view()


@lru_cache(maxsize=64)
def _index(labels: tuple[str, ...]) -> pd.Index:
    return pd.Index(list(labels))


def limit_names(level: float) -> list[str]:
    """The headings of confidence limits, as in "lower .95"."""
    return [f"{side} {format_number(level).removeprefix('0')}" for side in ("lower", "upper")]


def percent_names(level: float) -> list[str]:
    """The headings of R's `confint`, as in "2.5 %"."""
    percents = format_numbers([50 * (1 - level), 50 * (1 + level)], 3, trim=True)
    return [f"{percent} %" for percent in percents]


def in_form_of(given: object, values: FloatArray) -> NumbersLike:
    """`values` in the form of the argument they came from: a number, a Series or an array."""
    if isinstance(given, pd.Series) and given.shape == values.shape:
        return pd.Series(values, index=given.index)
    return float(values) if np.ndim(values) == 0 else values
