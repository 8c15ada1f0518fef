"""Calling the user's functions of time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from survformula.arguments import numbers
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError

OfTime = Callable[..., ArrayLike]
"""A function of an array of times, or of one time at once."""


def values_over(
    name: str, function: OfTime | float, times: FloatArray, *, at_most: float | None = None
) -> FloatArray:
    """A function's non-negative values at `times`. A number stands for a constant function."""
    values: object = function
    if callable(function):
        if len(times) == 1:
            # Some NumPy versions hand an array of one to `math.exp` with a warning, not an error.
            return values_over(name, function, times.repeat(2), at_most=at_most)[:1]
        try:
            values = function(times.copy())
        except (TypeError, ValueError):
            # Written for one time at once, with `if` or the math module.
            values = [function(time) for time in times.tolist()]
    result = numbers(f"the values of {name}", values, at_least=0, at_most=at_most)
    if result.size != 1 and (result.size != len(times) or not callable(function)):
        raise SurvformulaError(
            f"{name} must be a function with one value for each time, not {result.size} values"
        )
    return np.broadcast_to(result.ravel(), times.shape)


def survival_over(name: str, function: OfTime, times: FloatArray) -> FloatArray:
    """A survival function's values at increasing times."""
    survival = values_over(name, function, times, at_most=1)
    rises = np.flatnonzero(np.diff(survival) > 1e-12)
    if rises.size:
        raise SurvformulaError(
            f"{name} rises after time {times[rises[0]]:g}; it must give the probability of "
            "surviving, which is one less the distribution function"
        )
    return np.minimum.accumulate(survival)
