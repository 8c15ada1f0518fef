"""Turnbull's nonparametric maximum likelihood estimate from interval-censored times.

The search alternates EM steps with steps of the iterative convex minorant algorithm (Wellner and
Zhan, 1997). It stops on the optimality conditions (Gentleman and Geyer, 1994), since EM alone can
stall at a point that is self-consistent but no maximum.
"""

from dataclasses import dataclass

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.ranking import distinct_ranks
from survformula.engines.segments import sum_by

_HALVINGS = 30
_SUFFICIENT_GAIN = 0.1


@dataclass(frozen=True)
class Intervals:
    """Intervals of time, each end of which is open or closed."""

    left: FloatArray
    right: FloatArray
    left_closed: BoolArray
    right_closed: BoolArray

    def __getitem__(self, rows: IntArray | BoolArray) -> "Intervals":
        closed = self.left_closed[rows], self.right_closed[rows]
        return Intervals(self.left[rows], self.right[rows], *closed)


@dataclass(frozen=True)
class TurnbullEstimate:
    """The intervals that carry probability, in order, and how the search ended."""

    support: Intervals
    mass: FloatArray
    loglik: float
    error: float
    """The largest departure from the optimality conditions."""
    iterations: int
    converged: bool
    any_empty: bool
    """Whether some innermost interval came out with no probability."""

    def survival(self, times: FloatArray, within: str = "interpolation") -> FloatArray:
        """P(T > time). An interval's mass lies at its "left" or "right" end, or is spread."""
        place, inside = self.locate(times)
        beyond = np.append(np.cumsum(self.mass[::-1])[::-1], 0)
        beyond[0] = 1
        here = place[inside]
        left, right = self.support.left[here], self.support.right[here]
        passed = np.full(len(here), float(within == "left"))
        if within == "interpolation":
            bounded = np.isfinite(right - left)
            passed[bounded] = (times[inside] - left)[bounded] / (right - left)[bounded]
        survival = beyond[place]
        survival[inside] -= passed * (beyond[here] - beyond[here + 1])
        return survival

    def locate(self, times: FloatArray) -> tuple[IntArray, BoolArray]:
        """The first interval that ends after each time, and whether it has begun by then."""
        place = np.searchsorted(self.support.right, times, side="right")
        left = np.append(self.support.left, np.inf)[place]
        closed = np.append(self.support.left_closed, False)[place]
        return place, (times > left) | ((times == left) & closed)


@dataclass(frozen=True)
class _Runs:
    """Distinct observations: each covers the innermost intervals first ≤ j < end."""

    first: IntArray
    end: IntArray
    share: FloatArray
    size: int

    def covered(self, mass: FloatArray) -> FloatArray:
        """Each observation's probability."""
        cumulative = np.concatenate(([0], np.cumsum(mass)))
        several = cumulative[self.end] - cumulative[self.first]
        return np.where(self.end - self.first == 1, mass[self.first], several)

    def at_ends(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Sums over the observations that begin, and that end, at each boundary."""
        size = self.size + 1
        return sum_by(self.first, size, values), sum_by(self.end, size, values)

    def gradient(self, mass: FloatArray) -> FloatArray:
        """Σ share / probability over the observations that cover each interval.

        At the maximum it is one where there is mass, and at most one elsewhere.
        """
        beginning, ending = self.at_ends(self.share / self.covered(mass))
        return np.cumsum(beginning - ending)[:-1]


def turnbull(
    observed: Intervals, weight: FloatArray, tolerance: float, max_iterations: int
) -> TurnbullEstimate:
    """Maximise Σ weight·log P(T in the observed interval) over all distributions."""
    observed, weight = observed[weight > 0], weight[weight > 0]
    innermost, runs = _innermost(observed, weight)
    # Each observation starts by spreading its share evenly over the intervals it covers.
    mass = runs.gradient(np.ones(runs.size))
    iterations = 0
    while (error := _departure(runs, mass)) > tolerance and iterations < max_iterations:
        mass = _minorant_step(runs, mass)
        mass *= runs.gradient(mass)
        iterations += 1
    if error <= tolerance:
        mass = _without_traces(runs, mass, tolerance)
    mass /= mass.sum()
    loglik = float(weight.sum() * (runs.share @ np.log(runs.covered(mass))))
    kept = mass > 0
    return TurnbullEstimate(
        innermost[kept], mass[kept], loglik, error, iterations, error <= tolerance, not kept.all()
    )


def expected_events(
    observed: Intervals, weight: FloatArray, vague: BoolArray
) -> tuple[FloatArray, FloatArray, bool]:
    """The times at which the `vague` rows may fail, and their weight that the maximum puts there.

    An interval's time is its middle, or its right end if it has no left one. The last value says
    whether the search converged.
    """
    estimate = turnbull(observed, weight, 1e-10, 10_000)
    innermost, _ = _innermost(observed, weight)
    times, mass = _middles(innermost), np.zeros(len(innermost.right))
    mass[np.searchsorted(times, _middles(estimate.support))] = estimate.mass
    first = np.searchsorted(times, observed.left[vague], side="right")
    end = np.searchsorted(times, observed.right[vague], side="right")
    events = mass * _Runs(first, end, weight[vague], len(mass)).gradient(mass).clip(0)
    return times[times < np.inf], events[times < np.inf], estimate.converged


def _middles(intervals: Intervals) -> FloatArray:
    left = np.where(intervals.left > -np.inf, intervals.left, intervals.right)
    return (left + intervals.right) / 2


def _innermost(observed: Intervals, weight: FloatArray) -> tuple[Intervals, _Runs]:
    """The intervals from a left end to the next right end with no other end between them."""
    values, rank = distinct_ranks(np.concatenate((observed.left, observed.right)))
    # Position 2r + 1 is the value of rank r, and the even positions are the gaps between values.
    low = 2 * rank[: len(weight)] + 2 - observed.left_closed
    high = 2 * rank[len(weight) :] + observed.right_closed
    lows, highs = distinct_ranks(low)[0], distinct_ranks(high)[0]
    next_high = highs[np.searchsorted(highs, lows)]
    is_last = np.append(next_high[1:] > next_high[:-1], True)
    lows, highs = lows[is_last], next_high[is_last]
    innermost = Intervals(values[(lows - 1) // 2], values[highs // 2], lows % 2 > 0, highs % 2 > 0)
    width = len(lows) + 1
    first, end = np.searchsorted(lows, low), np.searchsorted(highs, high, side="right")
    keys, pattern = distinct_ranks(first * width + end)
    share = np.bincount(pattern, weight) / weight.sum()
    return innermost, _Runs(keys // width, keys % width, share, len(lows))


def _departure(runs: _Runs, mass: FloatArray) -> float:
    excess = runs.gradient(mass) - 1
    return float(np.where(mass > 0, np.abs(excess), excess).max())


def _minorant_step(runs: _Runs, mass: FloatArray) -> FloatArray:
    """A diagonal Newton step in the distribution function, made monotone and then shortened."""
    from scipy.optimize import isotonic_regression

    probability = runs.covered(mass)
    beginning, ending = runs.at_ends(runs.share / probability)
    slope = (ending - beginning)[1:-1]
    curvature = np.add(*runs.at_ends(runs.share / probability**2))[1:-1]
    cumulative = np.cumsum(mass)
    target = isotonic_regression(cumulative[:-1] + slope / curvature, weights=curvature).x
    target = np.diff(np.clip(target, 0, cumulative[-1]), prepend=0, append=cumulative[-1])
    # Masses sum to one only up to rounding, which is no gain.
    relative = runs.covered(target - mass) / probability - (target - mass).sum()
    promised, step = runs.share @ relative, 1.0
    for _ in range(_HALVINGS):
        possible = step * relative.min() > -0.99
        if (
            possible
            and runs.share @ np.log1p(step * relative) >= _SUFFICIENT_GAIN * step * promised
        ):
            return (1 - step) * mass + step * target
        step /= 2
    return mass


def _without_traces(runs: _Runs, mass: FloatArray, tolerance: float) -> FloatArray:
    """Drop masses that only tend to zero: too small to matter to any observation."""
    return np.where(mass > min(100 * tolerance, 1e-4) * runs.covered(mass).min(), mass, 0)


def bootstrap_limits(
    replicates: FloatArray, subjects: float, level: float
) -> tuple[FloatArray, FloatArray]:
    """Percentile limits down the rows, never narrower than the binomial's for none or all."""
    tail = (1 - level) / 2
    lower, upper = np.quantile(replicates, [tail, 1 - tail], axis=0)
    certain = tail ** (1 / subjects)
    return np.minimum(lower, certain), np.maximum(upper, 1 - certain)
