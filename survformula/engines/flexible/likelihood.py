"""The likelihood of any distribution, for every kind of censoring and truncation.

A row adds log P(lower < T ≤ upper) - log P(entry < T ≤ limit), with the density in place of the
first where the time is exact. See Jackson (2016), and Nelson et al. (2007) for relative survival.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.flexible.distributions import FlexibleLaw
from survformula.engines.flexible.jets import Jet, variables
from survformula.engines.newton import Derivatives, Maximum, NewtonControl, maximize
from survformula.engines.parametric.families import Taylor

_BLOCK = 8192


class Times(NamedTuple):
    """Each row's event lies between `lower` and `upper`, and is seen between `entry` and `limit`.

    Open ends are zero and infinity.
    """

    lower: FloatArray
    upper: FloatArray
    entry: FloatArray
    limit: FloatArray
    background: FloatArray
    """The expected hazard at an exact time, or the expected chance of dying in an interval."""


class RowGroup(NamedTuple):
    """Rows whose terms have one formula, and the matrices that give its predictors."""

    rows: IntArray
    sign: int
    formula: Callable[..., Jet]
    matrices: Sequence[FloatArray]


@dataclass(frozen=True)
class NonConcavePoint(Derivatives):
    """A point of a likelihood that need not be concave."""

    @cached_property
    def spectrum(self) -> tuple[FloatArray, FloatArray]:
        """The information's eigenvalues and vectors, whatever the parameters' units."""
        spread = np.sqrt(np.abs(self.information.diagonal())).clip(1e-100)
        values, vectors = np.linalg.eigh(self.information / np.outer(spread, spread))
        return values, vectors / spread[:, None]

    def inverse(self) -> FloatArray:
        """With the eigenvalues made positive, so that a step always leads uphill."""
        values, vectors = self.spectrum
        return np.asarray(vectors / np.abs(values).clip(1e-14) @ vectors.T)

    def step(self, singular_tolerance: float = 0) -> FloatArray:
        return self.inverse() @ self.score


class FlexibleLikelihood:
    """Parameter j of a row is the sum of x·θ over the columns whose `owner` is j."""

    def __init__(
        self, law: FlexibleLaw, times: Times, x: FloatArray, owner: IntArray, weights: FloatArray
    ) -> None:
        self.law, self.x, self.owner, self.weights = law, x, owner, weights
        lower, upper, entry, limit, background = times
        exact, is_relative = lower == upper, background > 0
        self.pieces = [
            *self._pieces(exact & ~is_relative, 1, law.log_density, lower),
            *self._pieces(exact & is_relative, 1, self._relative_density, lower, background),
            *self._between(~exact, 1, lower, np.minimum(upper, limit), background),
            *self._between(np.full(len(x), True), -1, entry, limit, np.zeros(len(x))),
        ]

    def _between(
        self, rows: BoolArray, sign: int, lower: FloatArray, upper: FloatArray, risk: FloatArray
    ) -> Iterator[RowGroup]:
        begins, ends = rows & (lower > 0), rows & (upper < np.inf)
        yield from self._pieces(begins & ~ends, sign, self.law.log_survival, lower)
        yield from self._pieces(ends & ~begins, sign, self._before, upper, risk)
        yield from self._pieces(begins & ends, sign, self._within, lower, upper, risk, times=2)

    def _pieces(
        self,
        chosen: BoolArray,
        sign: int,
        formula: Callable[..., Jet],
        *columns: FloatArray,
        times: int = 1,
    ) -> Iterator[RowGroup]:
        """`formula` takes the `columns`, and then the predictors at the first `times` of them."""
        every = np.flatnonzero(chosen)
        for rows in (every[first : first + _BLOCK] for first in range(0, len(every), _BLOCK)):
            given, x = [column[rows] for column in columns], self.x[rows].T.copy()
            parts = [x * (self.owner == j)[:, None] for j in range(len(self.law.parameters))]
            matrices = [m for time in given[:times] for m in self.law.predictors(time, parts)]
            yield RowGroup(rows, sign, partial(formula, *given), matrices)

    def _relative_density(self, time: FloatArray, hazard: FloatArray, *at: Jet) -> Jet:
        """log(h + expected hazard) + log S."""
        law = self.law
        return (law.log_hazard(time, *at).exp() + hazard).log() + law.log_survival(time, *at)

    def _before(self, time: FloatArray, risk: FloatArray, *at: Jet) -> Jet:
        """log(1 - S·(1 - expected risk))."""
        log_cdf = self.law.log_cdf(time, *at)
        return (log_cdf.exp() * (1 - risk) + risk).log() if risk.any() else log_cdf

    def _within(self, lower: FloatArray, upper: FloatArray, risk: FloatArray, *at: Jet) -> Jet:
        """log(S(lower) - S(upper)·(1 - expected risk))."""
        alive = self.law.log_survival(lower, *at[: len(at) // 2])
        fall = self.law.log_survival(upper, *at[len(at) // 2 :]) - alive + np.log1p(-risk)
        slope = -1 / np.expm1(-fall.value)
        rest = Taylor(np.log(-np.expm1(fall.value)), slope, slope * (1 - slope))
        return alive + fall.through(rest)

    @np.errstate(all="ignore")
    def by_row(self, theta: FloatArray) -> FloatArray:
        """Each row's log-likelihood, before weighting."""
        total = np.zeros(len(self.x))
        for rows, sign, formula, matrices in self.pieces:
            total[rows] += sign * formula(*(Jet(theta @ m) for m in matrices)).value
        return total

    def __call__(self, theta: FloatArray) -> NonConcavePoint:
        loglik, score, half = 0.0, np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        for rows, sign, formula, matrices in self.pieces:
            jet = formula(*variables([theta @ m for m in matrices]))
            weights = sign * self.weights[rows]
            loglik += float(weights @ jet.value)
            for i, slope in jet.first.items():
                score += matrices[i] @ (weights * slope)
            for (i, j), curvature in jet.second.items():
                half -= matrices[i] * (weights * curvature / (1 + (i == j))) @ matrices[j].T
        return NonConcavePoint(loglik, score, half + half.T)

    def maximum(
        self, start: FloatArray, free: BoolArray, iterations: int
    ) -> Maximum[NonConcavePoint]:
        """The search over the `free` parameters. It ends within 1e-6 standard errors of the top."""

        def objective(values: FloatArray) -> NonConcavePoint:
            theta = start.copy()
            theta[free] = values
            point = self(theta)
            return NonConcavePoint(
                point.loglik, point.score[free], point.information[np.ix_(free, free)]
            )

        def is_level(_: FloatArray, point: Derivatives) -> bool:
            return point.is_finite() and point.score @ point.step(0) < 1e-12 * self.weights.mean()

        control = NewtonControl(iterations, tolerance=1e-13, close_enough=is_level)
        return maximize(objective, start[free], control)
