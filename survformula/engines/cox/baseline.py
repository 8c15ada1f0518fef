"""The baseline hazard of a fitted Cox model, and the predictions that follow from it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.cox.hazards import Hazards
from survformula.engines.cox.likelihood import CoxState, PartialLikelihood, Rows
from survformula.engines.linear import square_root
from survformula.engines.risk_sets import Grid, RiskSets
from survformula.engines.segments import running_sum, sum_by


class Centres(NamedTuple):
    """The point that a likelihood's risks are relative to, without its rows."""

    subtracted: FloatArray
    centre: FloatArray
    offset_centre: float

    @classmethod
    def of(cls, likelihood: PartialLikelihood[Rows]) -> "Centres":
        return cls(likelihood.subtracted, likelihood.centre, likelihood.offset_centre)


@dataclass(frozen=True)
class Baseline:
    """The hazard at each slot of a subject with covariates `centre` and offset `offset_centre`."""

    grid: Grid
    beta: FloatArray
    centre: FloatArray
    offset_centre: float
    jump: FloatArray
    variance: FloatArray
    """The variance of the jump, were the coefficients known."""
    mean_jump: FloatArray
    """The jump times the risk set's mean of x - centre: minus its derivative in β."""

    @classmethod
    def of(cls, grid: Grid, beta: FloatArray, centres: Centres, hazards: Hazards) -> Self:
        jump = hazards.jumps.increment
        mean_jump = hazards.mean_jumps().increment - jump[:, None] * centres.centre
        centre = centres.subtracted + centres.centre
        offset_centre = centres.offset_centre + hazards.shift
        return cls(grid, beta, centre, offset_centre, jump, hazards.jump_variance(), mean_jump)

    def on(self, grid: Grid) -> Self:
        """The same hazard on a grid that has more times, such as those of censoring."""
        slot = grid.slots_through(self.grid.time, self.grid.stratum) - 1
        return replace(
            self,
            grid=grid,
            jump=sum_by(slot, grid.size, self.jump),
            variance=sum_by(slot, grid.size, self.variance),
            mean_jump=sum_by(slot, grid.size, x=self.mean_jump),
        )

    def risk(self, x: FloatArray, offset: FloatArray | float | None) -> FloatArray:
        """Each row's hazard, as a multiple of this one."""
        offset = 0.0 if offset is None else offset
        return np.exp((x - self.centre) @ self.beta + (offset - self.offset_centre))

    def along(self, path: "PathSteps", risk: FloatArray) -> FloatArray:
        """The cumulative hazard along covariate paths."""
        return running_sum(self.jump[path.slot] * risk[path.row], path.bounds, overwrite=True)

    def variance_along(
        self, path: "PathSteps", x: FloatArray, risk: FloatArray, covariance: FloatArray
    ) -> FloatArray:
        """Σ risk²·variance + d'Vd, where d = Σ risk·(jump·x - mean_jump) is the slope in β."""
        root, risks = square_root(covariance), risk[path.row]
        variance = running_sum(self.variance[path.slot] * risks**2, path.bounds, overwrite=True)
        jump = self.jump[path.slot]
        # In coordinates where V is the identity, d'Vd is a sum of squares: one column at a time.
        for own, mean in zip(((x - self.centre) @ root).T, (self.mean_jump @ root).T, strict=True):
            steps = risks * (jump * own[path.row] - mean[path.slot])
            variance += running_sum(steps, path.bounds, overwrite=True) ** 2
        return variance

    def summed(self, per_slot: FloatArray, slots: IntArray) -> FloatArray:
        """The sum through `slots` of `Grid.slots_at`."""
        return np.asarray(np.append(self.grid.cumulate(per_slot), 0.0)[slots])

    def slopes_at(self, slots: IntArray, x: FloatArray, along: FloatArray) -> Iterator[FloatArray]:
        """For a risk of one, the cumulative hazard's derivative in β `along` each column."""
        hazard = self.summed(self.jump, slots)
        rows, means = (x - self.centre) @ along, self.mean_jump @ along
        for own, mean in zip(rows.T, means.T, strict=True):
            yield hazard * own[:, None] - self.summed(mean, slots)

    def variance_until(self, sets: RiskSets, x: FloatArray, covariance: FloatArray) -> FloatArray:
        """The variance of each row's cumulative hazard until its exit, for a risk of one."""
        slope = sets.while_at_risk(self.jump)[:, None] * (x - self.centre)
        slope -= sets.while_at_risk(self.mean_jump)
        return sets.while_at_risk(self.variance) + np.einsum("ij,ij->i", slope @ covariance, slope)


@dataclass(frozen=True)
class PathSteps:
    """The steps of some curves: at each, a slot of the grid and the row of covariates in force.

    `slot` and `row` broadcast to steps by columns. Curves end to end are cut at `bounds`.
    """

    slot: IntArray
    row: IntArray
    bounds: IntArray


def kalbfleisch_prentice_jumps(state: CoxState) -> FloatArray:
    """At each slot, the h that solves Σ weight·risk / (1 - exp(-risk·h)) = the total at risk.

    The sum is over the slot's events. It is convex and decreasing in h, so Newton's method rises
    to the root from Breslow's jump. Where nobody survives, h is infinite.
    """
    sets, total = state.scored.rows.sets, state.hazards.risk
    events = np.flatnonzero(sets.event)
    slot, size = sets.exit[events], sets.grid.size
    risk, weighted = state.scored.risk[events], state.scored.weighted_risk[events]
    survivors = total - sum_by(slot, size, weighted)
    some_survive = (sets.at_risk() > state.hazards.events.count) & (survivors > 0)
    jump = state.hazards.events.weight / total
    for _ in range(200):
        odds = 1 / np.expm1(risk * jump[slot])
        excess = sum_by(slot, size, weighted * odds) - survivors
        slope = sum_by(slot, size, weighted * risk * odds * (1 + odds))
        step = np.where(some_survive & (slope > 0), excess / slope, 0.0)
        jump += step
        if (step <= 1e-12 * jump).all():
            break
    return np.where(some_survive, jump, np.inf)


def greenwood_variances(hazards: Hazards, reference_risk: float) -> FloatArray:
    """R's variance of a jump of that curve: d / (n·(n - d)), and d / n² where n ≤ d.

    Here n is the total risk at risk, counted in subjects of the reference risk.
    """
    remaining = hazards.risk - hazards.events.weight * reference_risk
    return hazards.events.weight / hazards.risk / np.where(remaining > 0, remaining, hazards.risk)
