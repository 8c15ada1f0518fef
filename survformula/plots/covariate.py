"""A variable as a plot puts it on an axis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from survformula.arrays import FloatArray
from survformula.design.coding import as_covariate
from survformula.design.crossing import used_levels
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_numbers
from survformula.language.values import Factor, is_wide


@dataclass(frozen=True, eq=False)
class Covariate:
    """Numbers, or positions among `levels`. A missing value is NaN."""

    name: str
    values: FloatArray
    levels: Sequence[str] | None = None


def covariate_of(name: str, value: object) -> Covariate:
    value = as_covariate(value)
    if isinstance(value, Factor):
        value = used_levels(value)
        return Covariate(name, np.where(value.codes < 0, np.nan, value.codes), value.levels)
    if is_wide(value):
        raise SurvformulaError(f"{name} has several columns, so it makes no axis; choose others")
    return Covariate(name, as_numbers(value).ravel())
