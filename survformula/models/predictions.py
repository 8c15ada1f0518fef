"""Every prediction over time, derived from a model's cumulative hazard H(t).

Times are a vector that all rows share, or a matrix with a row for each. Results are rows by times.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arrays import FloatArray, IntArray
from survformula.engines.risk_sets import Grid
from survformula.errors import SurvformulaError
from survformula.models.fit import CumulativeHazard, OfTimes

_BLOCK = 2**18


class Predicted(NamedTuple):
    values: FloatArray
    errors: FloatArray | None = None
    """The standard errors by the delta method, if they were asked for."""


def step_hazard(
    index: pd.Index,
    steps: Grid,
    jumps: FloatArray,
    risk: FloatArray,
    *,
    end: FloatArray | float,
    stratum: IntArray | None = None,
    variance: OfTimes | None = None,
    cause: str | None = None,
) -> CumulativeHazard:
    """For proportional hazards: each row's `risk` times the sum of a baseline's `jumps`."""
    baseline = np.append(steps.cumulate(jumps), 0.0)
    if stratum is not None:
        risk = np.where(stratum < 0, np.nan, risk)
    return CumulativeHazard(
        index=index,
        at=lambda times: risk[:, None] * baseline[steps.slots_at(times, stratum)],
        variance=variance,
        steps=steps,
        stratum=stratum,
        start=float(steps.time.min(initial=0.0)),
        end=end,
        cause=cause,
    )


@np.errstate(all="ignore")
def cumulative(hazard: CumulativeHazard, times: ArrayLike, *, se: bool = False) -> Predicted:
    """H(t)."""
    at = _as_matrix(times)
    if not se:
        return Predicted(hazard.at(at))
    if hazard.variance is None:
        raise SurvformulaError("this model's predicted hazard has no standard error")
    return Predicted(hazard.at(at), np.sqrt(hazard.variance(at)))


@np.errstate(all="ignore")
def survival(hazard: CumulativeHazard, times: ArrayLike, *, se: bool = False) -> Predicted:
    """S(t) = exp(-H(t)), whose standard error is S(t) times that of H(t)."""
    values, errors = cumulative(hazard, times, se=se)
    values = np.exp(-values)
    return Predicted(values, None if errors is None else values * errors)


@np.errstate(all="ignore")
def risk(hazard: CumulativeHazard, times: ArrayLike, *, se: bool = False) -> Predicted:
    """1 - exp(-H(t)): the chance of the event by t, or the cumulative incidence of a cause."""
    values, errors = cumulative(hazard, times, se=se)
    return Predicted(-np.expm1(-values), None if errors is None else np.exp(-values) * errors)


@np.errstate(all="ignore")
def hazard_rate(hazard: CumulativeHazard, times: ArrayLike) -> FloatArray:
    """dH/dt."""
    if hazard.rate is None:
        raise SurvformulaError(
            "this model's cumulative hazard is a step function, so it has no hazard rate"
        )
    return hazard.rate(_as_matrix(times))


@np.errstate(all="ignore")
def quantiles(hazard: CumulativeHazard, probabilities: ArrayLike) -> FloatArray:
    """The first time at which the risk reaches each probability, or NaN if it never does."""
    levels = -np.log1p(-_as_matrix(probabilities))
    if hazard.steps is None:  # only by overflow would a smooth hazard become infinite
        levels[np.isinf(levels)] = np.nan
    return first_times(hazard, hazard.at, levels)


@np.errstate(all="ignore")
def first_times(hazard: CumulativeHazard, rising: OfTimes, levels: FloatArray) -> FloatArray:
    """When a rising function of time, such as H or a bound on it, first reaches `levels`.

    Bisection runs over the floats in their order, so 64 halvings end exactly on a step or a root.
    """
    shape, largest = (len(hazard.index), levels.shape[1]), np.finfo(float).max
    low = np.full(shape, _rank(max(hazard.start, -largest)) - (hazard.start > -largest))
    high = np.full(shape, _rank(largest) + 1)
    for _ in range(64):
        middle = (low >> 1) + (high >> 1) + ((low | high) & 1)  # rounded up, without overflow
        reached = rising(_float(middle)) >= levels
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return np.where(high > _rank(largest), np.nan, _float(high))


def _rank(time: float) -> int:
    """A float's place among all floats, with zero at zero."""
    return int(np.sign(time)) * int(np.float64(abs(time)).view(np.int64))


def _float(ranks: IntArray) -> FloatArray:
    return np.asarray(np.copysign(np.abs(ranks).view(np.float64), ranks))


@np.errstate(all="ignore")
def restricted_means(hazard: CumulativeHazard, horizons: ArrayLike) -> FloatArray:
    """E min(T, τ) = start + ∫ S(t) dt from the start of time to τ, for a vector of finite τ."""
    ends, order = np.unique(np.asarray(horizons, dtype=float), return_inverse=True)
    area = _smooth_area if hazard.steps is None else _step_area
    origin = hazard.start if np.isfinite(hazard.start) else 0.0
    edges = np.append(origin, np.maximum(ends, hazard.start))
    areas = [area(hazard, *pair) for pair in pairwise(edges)]
    means = origin + np.cumsum(np.column_stack(areas), axis=1)
    if origin > hazard.start:  # less ∫ (1 - S) over negative times
        means -= _integral(lambda t: risk(hazard, t).values, -np.inf, origin)[:, None]
    unknown = np.isnan(hazard.at(_as_matrix(origin)))
    return np.where(unknown, np.nan, np.minimum(means, ends)[:, order.ravel()])


def _step_area(hazard: CumulativeHazard, start: float, end: float) -> FloatArray:
    assert hazard.steps is not None
    steps = hazard.steps.time
    times = np.unique(np.append(start, steps[(steps > start) & (steps < end)]))
    widths, count = np.diff(times, append=end), len(hazard.index)
    size = max(1, _BLOCK // max(count, 1))
    blocks = (slice(first, first + size) for first in range(0, len(times), size))
    return sum((survival(hazard, times[b]).values @ widths[b] for b in blocks), np.zeros(count))


def _smooth_area(hazard: CumulativeHazard, start: float, end: float) -> FloatArray:
    # Breaks at ever shorter spans find the area even if the horizon lies far beyond it.
    breaks = start + (end - start) * 10.0 ** -np.arange(1, 12)
    area = _integral(lambda t: survival(hazard, t).values, min(start, end), max(start, end), breaks)
    return area if end >= start else -area


def _integral(
    function: OfTimes, start: float, end: float, breaks: FloatArray | None = None
) -> FloatArray:
    from scipy.integrate import quad_vec

    def known(time: float) -> FloatArray:
        return np.nan_to_num(function(_as_matrix(time))[:, 0])

    return np.asarray(quad_vec(known, start, end, epsrel=1e-10, norm="max", points=breaks)[0])


def _as_matrix(values: ArrayLike) -> FloatArray:
    return np.atleast_2d(np.asarray(values, dtype=float))
