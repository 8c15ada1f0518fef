"""Aalen's (1989) additive hazards: least squares of the events on x, at each event time."""

from dataclasses import dataclass

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.cox.by_time import events_in_order
from survformula.engines.risk_sets import RiskSets
from survformula.engines.segments import sum_by

# A variance this small against the mean square is what rounding leaves of zero.
_CANCELLED = 1e-11


@dataclass(frozen=True)
class AalenSteps:
    """The regressions at the times that allow one. Covariates are measured from `centre`."""

    sets: RiskSets
    x: FloatArray
    """With a first column of ones."""
    weight: FloatArray
    at_risk: FloatArray
    solvers: FloatArray
    """For each slot, the matrix that turns a row's weight·x into its step of the coefficients."""
    is_known: BoolArray
    """Slots by coefficients: whether those at risk determine the step."""
    centre: FloatArray

    @classmethod
    def of(
        cls,
        sets: RiskSets,
        x: FloatArray,
        weight: FloatArray,
        taper: FloatArray,
        fewest: float,
        tolerance: float,
    ) -> "AalenSteps":
        """Times with under `fewest` at risk, or among whom no covariate varies, are left out."""
        centre, at_risk = x.mean(axis=0), sets.at_risk(weight)
        x, total = x - centre, np.where(at_risk > 0, at_risk, 1.0)[:, None]
        mean = sets.at_risk(weight, x) / total
        square = np.stack([sets.at_risk(weight * column, x) / total for column in x.T], axis=1)
        variance = _tapered(square - mean[:, :, None] * mean[:, None], taper)
        inverse, is_known = _pseudo_inverse(variance, square, mean + centre, tolerance)
        used = (at_risk >= fewest) & inverse.any(axis=(1, 2))
        # The slopes are V⁻¹(x - mean)/n, and the intercept is 1/n less the slopes at the mean.
        inverse, mean = inverse[used], mean[used]
        slopes = np.concatenate((-inverse @ mean[:, :, None], inverse), axis=2)
        intercept = np.eye(1, x.shape[1] + 1) - (mean + centre)[:, None] @ slopes
        solvers = np.concatenate((intercept, slopes), axis=1) / total[used, None]
        x = np.column_stack((np.ones(len(x)), x))
        return cls(sets.at_slots(used), x, weight, at_risk[used], solvers, is_known[used], centre)

    def events(self) -> tuple[IntArray, FloatArray]:
        """The slot of each event, in order of time, and its step of the coefficients."""
        rows = events_in_order(self.sets)
        slots, weighted = self.sets.exit[rows], self.x[rows] * self.weight[rows, None]
        return slots, np.einsum("ija,ia->ij", self.solvers[slots], weighted)

    def precisions(self) -> FloatArray:
        """1 / diag((X'WX)⁻¹) at each slot: the weights of Aalen's test."""
        diagonal = np.einsum("kjj->kj", self.solvers).copy()
        diagonal[:, 0] -= self.solvers[:, 0, 1:] @ self.centre
        return np.divide(1, diagonal, out=np.zeros_like(diagonal), where=self.is_known)

    def influence(self, factors: FloatArray) -> FloatArray:
        """Each row's effect on Σ factors·steps: the solver times w x (dN - x'dB), over time."""
        slots, steps = self.events()
        total = sum_by(slots, self.sets.grid.size, x=steps)
        total[:, 0] += total[:, 1:] @ self.centre
        influence = np.zeros_like(self.x)
        for column, solver in zip(self.x.T, self.solvers.transpose(2, 0, 1), strict=True):
            own = self.sets.at_own_event(factors * solver)
            expected = self.sets.while_at_risk(
                ((factors * solver)[:, :, None] * total[:, None]).reshape(len(total), -1)
            )
            expected = np.einsum("ijb,ib->ij", expected.reshape(*own.shape, -1), self.x)
            influence += (self.weight * column)[:, None] * (own - expected)
        return influence


def _tapered(variance: FloatArray, taper: FloatArray) -> FloatArray:
    """A moving average over the latest slots, in which the last of `taper` weighs the present."""
    sums, weights = np.zeros_like(variance), np.zeros((len(variance), 1, 1))
    for lag, share in enumerate(taper[::-1][: len(variance)]):
        sums[lag:] += share * variance[: len(variance) - lag]
        weights[lag:] += share
    return sums / weights


def _pseudo_inverse(
    variance: FloatArray, square: FloatArray, mean: FloatArray, tolerance: float
) -> tuple[FloatArray, BoolArray]:
    """Of each variance matrix; and whether it determines the intercept and each slope."""
    diagonal = np.einsum("kjj->kj", variance)
    varies = diagonal > _CANCELLED * np.einsum("kjj->kj", square)
    spread = np.sqrt(np.where(varies, diagonal, 1.0))
    scale = varies / spread
    values, vectors = np.linalg.eigh(variance * scale[:, :, None] * scale[:, None])
    is_null = values <= tolerance
    scaled = vectors * scale[:, :, None] / np.sqrt(np.where(is_null, np.inf, values))[:, None]
    # A coefficient is determined unless it changes along a direction in which x does not vary.
    changes = np.concatenate(((mean / spread)[:, None] @ vectors, vectors), axis=1)
    return scaled @ scaled.swapaxes(1, 2), (np.abs(changes * is_null[:, None]) < 1e-6).all(axis=2)
