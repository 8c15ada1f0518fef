"""What R's d, p, q and r functions of a distribution have in common."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from survformula.arguments import (
    draw_count,
    numbers,
    random_generator,
)
from survformula.arrays import FloatArray
from survformula.design.frame import check_alignment
from survformula.errors import SurvformulaError
from survformula.typing import NumbersLike, Seed


def probabilities(p: object) -> FloatArray:
    return numbers("p", p, finite=False, at_least=0, at_most=1)


def uniform_draws(n: int, seed: Seed | None, **parameters: object) -> FloatArray:
    """For a quantile function to turn into random times."""
    count = draw_count(n)
    for name, values in parameters.items():
        if (size := numbers(name, values, finite=False).size) > max(count, 1):
            raise SurvformulaError(f"{name} has {size} values, but n is {count}")
    return random_generator(seed).random(count)


def elementwise(
    formula: Callable[..., FloatArray], given: dict[str, object], positive: Sequence[str]
) -> NumbersLike:
    """A number for numbers, a Series for a Series, and otherwise an array."""
    labelled = {name: value for name, value in given.items() if isinstance(value, pd.Series)}
    for name, series in labelled.items():
        check_alignment(name, series.index, next(iter(labelled.values())).index)
    checked = [
        numbers(name, value, finite=False, **({"above": 0} if name in positive else {}))
        for name, value in given.items()
    ]
    arrays = _recycled(list(given), checked)
    with np.errstate(all="ignore"):
        result = formula(*(array.ravel() for array in arrays)).reshape(arrays[0].shape)
    for series in labelled.values():
        if series.shape == result.shape:
            return pd.Series(result, index=series.index)
    return result if result.ndim else float(result)


def _recycled(names: list[str], arrays: list[FloatArray]) -> list[FloatArray]:
    """Arrays of one shape: by NumPy's rule, or by R's where vectors fit a whole number of times."""
    try:
        return list(np.broadcast_arrays(*arrays))
    except ValueError:
        longest = max(array.size for array in arrays)
        if all(array.ndim <= 1 and array.size and longest % array.size == 0 for array in arrays):
            return [np.resize(array, longest) for array in arrays]
        shapes = ", ".join(str(array.shape) for array in arrays)
        message = f"{', '.join(names[:-1])} and {names[-1]} have the shapes {shapes}"
        raise SurvformulaError(f"{message}; give them one length") from None
