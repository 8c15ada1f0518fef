"""Densities, probabilities, quantiles and random draws, in survreg's parameters."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arguments import (
    draw_count,
    numbers,
    random_generator,
    refuses_unknown,
)
from survformula.arrays import FloatArray
from survformula.design.frame import check_alignment
from survformula.errors import SurvformulaError
from survformula.models.parametric.distributions import Dist, Distribution, Parms, find_distribution
from survformula.typing import Seed

Formula = Callable[[Distribution, FloatArray, FloatArray, FloatArray], FloatArray]


@refuses_unknown
def dsurvreg(
    x: ArrayLike,
    mean: ArrayLike,
    scale: ArrayLike = 1,
    distribution: Dist = "weibull",
    parms: Parms = None,
    *,
    dist: Dist | None = None,
) -> float | FloatArray | pd.Series:
    """The density of one of `survreg`'s distributions.

    Parameters
    ----------
    x
        The times.
    mean, scale
        The linear predictor and the scale, as a `survreg` fit has them. They broadcast against `x`.
    distribution, dist, parms
        The distribution, under either name, and its fixed parameters, as in `survreg`.

    Returns
    -------
    float, ndarray or Series

    Examples
    --------
    >>> from survformula import dsurvreg
    >>> dsurvreg([1, 5], 1.5, 0.7).round(4).tolist()
    [0.149, 0.1038]
    """
    return _apply(density, "x", x, mean, scale, distribution if dist is None else dist, parms)


@refuses_unknown
def psurvreg(
    q: ArrayLike,
    mean: ArrayLike,
    scale: ArrayLike = 1,
    distribution: Dist = "weibull",
    parms: Parms = None,
    *,
    dist: Dist | None = None,
) -> float | FloatArray | pd.Series:
    """The probability of an event by time `q`, in one of `survreg`'s distributions.

    Parameters
    ----------
    q
        The times.
    mean, scale, distribution, dist, parms
        As in `dsurvreg`.

    Returns
    -------
    float, ndarray or Series

    Examples
    --------
    >>> from survformula import psurvreg
    >>> psurvreg(1, 0, 2, "lognormal")
    0.5
    """
    return _apply(_probability, "q", q, mean, scale, distribution if dist is None else dist, parms)


@refuses_unknown
def qsurvreg(
    p: ArrayLike,
    mean: ArrayLike,
    scale: ArrayLike = 1,
    distribution: Dist = "weibull",
    parms: Parms = None,
    *,
    dist: Dist | None = None,
) -> float | FloatArray | pd.Series:
    """The inverse of `psurvreg`: the time by which a share `p` has had the event.

    Parameters
    ----------
    p
        The probabilities.
    mean, scale, distribution, dist, parms
        As in `dsurvreg`.

    Returns
    -------
    float, ndarray or Series

    Examples
    --------
    >>> from survformula import qsurvreg
    >>> round(qsurvreg(0.75, 0, 1, "loglogistic"), 6)
    3.0
    """
    return _apply(_quantile, "p", p, mean, scale, distribution if dist is None else dist, parms)


@refuses_unknown
def rsurvreg(
    n: int,
    mean: ArrayLike,
    scale: ArrayLike = 1,
    distribution: Dist = "weibull",
    parms: Parms = None,
    *,
    dist: Dist | None = None,
    seed: Seed | None = None,
) -> float | FloatArray | pd.Series:
    """Random times from one of `survreg`'s distributions.

    Parameters
    ----------
    n
        How many.
    mean, scale, distribution, dist, parms
        As in `dsurvreg`.
    seed
        A number or a NumPy generator.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> from survformula import rsurvreg
    >>> rsurvreg(3, 1.5, 0.7, seed=1).shape
    (3,)
    """
    count = draw_count(n)
    for name, values in (("mean", mean), ("scale", scale)):
        if (size := numbers(name, values, finite=False).size) > max(count, 1):
            raise SurvformulaError(f"{name} has {size} values, but n is {count}")
    uniform = random_generator(seed).random(count)
    return _apply(
        _quantile, "n", uniform, mean, scale, distribution if dist is None else dist, parms
    )


def density(law: Distribution, time: FloatArray, eta: FloatArray, scale: FloatArray) -> FloatArray:
    z = law.standardise(time, eta, scale)
    value = np.exp(law.family.log_density(z).value) * law.slope(time) / scale
    if law.is_log and (time == 0).any():
        # Where f(z) falls off like e^z, the density near zero is a power of t; take its limit.
        far = law.family.log_density(np.array([-600.0]))
        power = far.slope / scale - 1
        limit = np.exp(far.value + 600 * far.slope - eta) / scale
        at_zero = np.where(power > 0, 0, np.where(power < 0, np.inf, limit))
        return np.where(time == 0, at_zero, np.where(np.isinf(z), 0, value))
    return np.where(np.isinf(z), 0, value)


def _probability(
    law: Distribution, time: FloatArray, eta: FloatArray, scale: FloatArray
) -> FloatArray:
    return np.exp(law.family.log_cdf(law.standardise(time, eta, scale)).value)


def _quantile(law: Distribution, p: FloatArray, eta: FloatArray, scale: FloatArray) -> FloatArray:
    return law.inverse(eta + scale * law.family.quantile(p))


def probabilities(p: object) -> FloatArray:
    return numbers("p", p, finite=False, at_least=0, at_most=1)


def _apply(
    formula: Formula,
    name: str,
    values: object,
    mean: object,
    scale: object,
    dist: object,
    parms: object,
) -> float | FloatArray | pd.Series:
    law = find_distribution(dist, parms, "distribution")
    if name == "p":
        probabilities(values)
    return elementwise(
        partial(formula, law), {name: values, "mean": mean, "scale": scale}, ["scale"]
    )


def elementwise(
    formula: Callable[..., FloatArray], given: dict[str, object], positive: Sequence[str]
) -> float | FloatArray | pd.Series:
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
