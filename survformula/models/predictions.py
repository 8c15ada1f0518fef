"""Every prediction over time, derived from a model's cumulative hazard H(t).

Times are a vector that all rows share, or a matrix with a row for each. Results are rows by times.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arrays import FloatArray, IntArray
from survformula.engines.risk_sets import Grid
from survformula.errors import SurvformulaError
from survformula.models.cumulative_hazard import CumulativeHazard, OfTimes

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
def conditional(hazard: CumulativeHazard, given: FloatArray) -> CumulativeHazard:
    """For rows that have had no event by their own times in the column `given`: H(t) - H(given).

    With competing causes the risk is (F(t) - F(given)) / P(no event by `given`).
    """
    known, unknown = np.nan_to_num(given), given * 0

    def since(function: OfTimes) -> OfTimes:
        before = function(known) + unknown
        return lambda times: function(np.maximum(times, known)) - before

    def from_then(rate: OfTimes | None) -> OfTimes | None:
        return rate and (lambda times: np.where(times < known, 0, rate(times)) + unknown)

    plain = replace(hazard, variance=None, slopes=None, noise=None, influence=None, given=known)
    if hazard.event_free is not None:
        risk_since, free = since(lambda t: risk(hazard, t).values), hazard.event_free(known)
        return replace(plain, at=lambda t: -np.log1p(-(risk_since(t) / free).clip(max=1)))
    rates = from_then(hazard.rate), from_then(hazard.rate_variance)
    plain = replace(plain, at=since(hazard.at), rate=rates[0], rate_variance=rates[1])
    if (whole := hazard.slopes) is None:
        return plain
    noise = hazard.noise and since(hazard.noise)

    def slopes(times: FloatArray) -> Iterator[FloatArray]:
        pairs = zip(whole(np.maximum(times, known)), whole(known), strict=True)
        return (late - early + unknown for late, early in pairs)

    return with_slopes(plain, slopes, noise)


def with_slopes(
    hazard: CumulativeHazard,
    slopes: Callable[[FloatArray], Iterable[FloatArray]],
    noise: OfTimes | None = None,
) -> CumulativeHazard:
    """With these parts of its variance, and their sum."""

    def variance(times: FloatArray) -> FloatArray:
        first = noise(times) if noise else np.zeros(1)
        return sum((slope**2 for slope in slopes(times)), first)

    return replace(hazard, slopes=slopes, noise=noise, variance=variance)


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
    origin = hazard.start if np.isfinite(hazard.start) else 0.0
    edges = np.append(origin, np.maximum(ends, hazard.start))
    areas = [_area(hazard, lambda t: survival(hazard, t).values, *pair) for pair in pairwise(edges)]
    means = origin + np.cumsum(np.column_stack(areas), axis=1)
    if origin > hazard.start:  # less ∫ (1 - S) over negative times
        means -= _integral(lambda t: risk(hazard, t).values, -np.inf, origin)[:, None]
    unknown = np.isnan(hazard.at(_as_matrix(origin)))
    return np.where(unknown, np.nan, np.minimum(means, ends)[:, order.ravel()])


@np.errstate(all="ignore")
def restricted_mean_errors(hazard: CumulativeHazard, horizons: FloatArray) -> FloatArray:
    """By the delta method: a change dH(t) changes the mean by -∫ S(t)·dH(t) dt."""
    slopes, origin = hazard.slopes, hazard.start if np.isfinite(hazard.start) else 0.0
    assert slopes is not None

    def changes(times: FloatArray) -> FloatArray:
        each = np.array([*slopes(times)]).reshape(-1, len(hazard.index), times.shape[1])
        return (each * survival(hazard, times).values).reshape(-1, times.shape[1])

    def variance(horizon: float) -> FloatArray:
        areas = _area(hazard, changes, origin, max(horizon, origin))
        if origin > hazard.start:
            areas += _integral(changes, -np.inf, origin)
        of_slopes = (areas.reshape(-1, len(hazard.index)) ** 2).sum(axis=0)
        return np.asarray(of_slopes + _noise_of_area(hazard, origin, max(horizon, origin)))

    return np.sqrt(np.column_stack([*map(variance, horizons)]) + 0 * hazard.at(_as_matrix(origin)))


def _noise_of_area(hazard: CumulativeHazard, start: float, end: float) -> FloatArray | float:
    """Σ Var(jump at s)·(∫ S(t) dt from s to the end)², summed from the last step backwards."""
    if hazard.noise is None:
        return 0.0
    total = later = np.zeros((len(hazard.index), 1))
    for times, widths in reversed(_steps_within(hazard, start, end)):
        areas = later + (survival(hazard, times).values * widths)[:, ::-1].cumsum(axis=1)[:, ::-1]
        jumps = np.diff(hazard.noise(np.append(np.nextafter(times[0], -np.inf), times)[None]))
        total, later = total + (jumps * areas**2).sum(axis=1, keepdims=True), areas[:, :1]
    return total[:, 0]


def in_blocks(hazard: CumulativeHazard, values: FloatArray) -> list[FloatArray]:
    """So few times at once that the rows' values at them stay in the cache."""
    size = max(1, _BLOCK // max(len(hazard.index), 1))
    return [values[first : first + size] for first in range(0, len(values), size)]


def _steps_within(
    hazard: CumulativeHazard, start: float, end: float
) -> list[tuple[FloatArray, FloatArray]]:
    """Blocks of the times from which H is level, and for how long it is."""
    assert hazard.steps is not None
    steps = hazard.steps.time
    times = np.unique(np.append(start, steps[(steps > start) & (steps < end)]))
    widths = np.diff(times, append=end)
    return list(zip(in_blocks(hazard, times), in_blocks(hazard, widths), strict=True))


def _area(hazard: CumulativeHazard, function: OfTimes, start: float, end: float) -> FloatArray:
    """The integral of a function that steps when H does."""
    if hazard.steps is not None:
        blocks = _steps_within(hazard, start, end)
        return np.asarray(sum(function(times[None]) @ widths for times, widths in blocks))
    if start > end:
        return -_area(hazard, function, end, start)
    # Breaks at ever shorter spans find the area even if the horizon lies far beyond it.
    breaks = 10.0 ** -np.arange(1, 12)
    if hazard.given is None:
        return _integral(function, start, end, start + (end - start) * breaks)
    # The function is level until a row's own time, and smooth only from there.
    first = hazard.given.clip(start, end)
    before, count = function(_as_matrix(start)), len(first)
    after = _integral(lambda share: function(first + share * (end - first)), 0, 1, breaks)
    level, falling = before.reshape(-1, count), after.reshape(-1, count)
    return np.asarray(level * (first.T - start) + falling * (end - first.T)).ravel()


def _integral(
    function: OfTimes, start: float, end: float, breaks: FloatArray | None = None
) -> FloatArray:
    from scipy.integrate import quad_vec

    def known(time: float) -> FloatArray:
        return np.nan_to_num(function(_as_matrix(time))[:, 0])

    return np.asarray(quad_vec(known, start, end, epsrel=1e-10, norm="max", points=breaks)[0])


def _as_matrix(values: ArrayLike) -> FloatArray:
    return np.atleast_2d(np.asarray(values, dtype=float))
