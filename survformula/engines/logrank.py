"""Weighted log-rank tests: observed against expected events, summed over the event times."""

from dataclasses import dataclass

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.additive import Additive
from survformula.engines.curves.event_table import EventTable, ratio, tabulate
from survformula.engines.curves.product_limit import just_before, product_limit
from survformula.engines.linear import quadratic_form
from survformula.engines.risk_sets import Grid, RiskSets
from survformula.engines.segments import running_sum, sum_by

METHODS = ("fleming-harrington", "gehan", "tarone-ware", "peto-prentice", "modified-peto")
_MOST_CELLS = 1 << 22


@dataclass(frozen=True)
class Weighting:
    """How much each event time counts. The default is the log-rank test."""

    method: str = METHODS[0]
    rho: float = 0.0
    gamma: float = 0.0

    def weights(self, pooled: EventTable) -> FloatArray:
        """One weight for each slot, from the stratum's groups taken together."""
        at_risk = pooled.at_risk
        if self == Weighting():
            return np.ones(len(at_risk))
        if self.method == "gehan":
            return at_risk
        if self.method == "tarone-ware":
            return np.sqrt(at_risk)
        if self.method == "fleming-harrington":
            # S(t-)^rho (1 - S(t-))^gamma
            survival = just_before(pooled.grid, product_limit(pooled))
            return survival**self.rho * (1 - survival) ** self.gamma
        # Peto's estimate of survival, Π (1 - d / (n + 1))
        peto = product_limit(EventTable(pooled.grid, at_risk + 1, pooled.events, pooled.censored))
        return peto if self.method == "peto-prentice" else peto * at_risk / (at_risk + 1)


@dataclass(frozen=True)
class GroupTable:
    """Counts for each slot and group. Tables of pieces of the data on one grid add up."""

    grid: Grid
    at_risk: FloatArray
    events: FloatArray

    def __add__(self, other: "GroupTable") -> "GroupTable":
        return GroupTable(self.grid, self.at_risk + other.at_risk, self.events + other.events)

    def compare(self, weighting: Weighting) -> "Comparison":
        """Finish from the counts of all groups."""
        events = self.events.sum(axis=1)
        pooled = EventTable(self.grid, self.at_risk.sum(axis=1), events, np.zeros(len(events)))
        return compare(self, pooled, weighting.weights(pooled))


@dataclass(frozen=True)
class Comparison(Additive):
    """Weighted events for each stratum and group. Those of separate runs of slots add up."""

    observed: FloatArray
    expected: FloatArray
    variance: FloatArray

    @property
    def excess(self) -> FloatArray:
        return (self.observed - self.expected).sum(axis=0)

    def chi_squared(self) -> tuple[float, int]:
        """(O - E)' V⁻ (O - E) and the rank of V."""
        # The excesses sum to zero. Leaving out the largest group loses the fewest digits.
        kept = np.arange(len(self.variance)) != self.variance.diagonal().argmax()
        return quadratic_form(self.excess[kept], self.variance[kept][:, kept], 1e-10)

    def trend(self, scores: FloatArray) -> float:
        """z = a'(O - E) / √(a'Va), which is NaN if no groups with different scores ever meet."""
        # The rows of V sum to zero, so a'Va = -Σ V[j, k] (a[j] - a[k])² / 2, with no cancellation.
        variance = -(self.variance * np.subtract.outer(scores, scores) ** 2).sum() / 2
        excess = (scores - scores.mean()) @ self.excess
        return float(excess / np.sqrt(variance)) if variance > 0 else np.nan


def tabulate_groups(
    sets: RiskSets, group: IntArray, group_count: int, copies: FloatArray | None = None
) -> GroupTable:
    """Count the indexed rows into their grid, by group."""
    size, bounds = sets.grid.size, sets.grid.bounds
    cell = sets.exit * group_count
    cell += group
    cell *= 2
    cell += sets.event
    counts = sum_by(cell, (size + 1) * group_count * 2, copies).reshape(size + 1, group_count, 2)
    events, leaving = counts[:-1, :, 1], counts[:-1, :, 0] + counts[:-1, :, 1]
    if sets.first is None:
        at_risk = running_sum(leaving, bounds, reverse=True, overwrite=True)
        return GroupTable(sets.grid, at_risk, events)
    # Counts are whole numbers, so taking off those who have yet to enter is exact.
    cell = np.where(sets.exit < size, sets.first, size) * group_count + group
    entering = sum_by(cell, (size + 1) * group_count, copies).reshape(size + 1, group_count)[:-1]
    at_risk = running_sum(leaving - entering, bounds, reverse=True, overwrite=True) + entering
    return GroupTable(sets.grid, at_risk, events)


def compare(table: GroupTable, pooled: EventTable, weight: FloatArray) -> Comparison:
    """Finish from the counts, given all groups' table and a weight for each slot."""
    grid, at_risk, events = table.grid, pooled.at_risk, pooled.events
    observed = sum_by(grid.stratum, grid.strata_count, weight, table.events)
    expected = sum_by(grid.stratum, grid.strata_count, weight * pooled.hazard, table.at_risk)
    # Hypergeometric: groups j and k covary by -w² n[j] n[k] d (n - d) / (n² (n - 1)).
    root = weight * np.sqrt(ratio(events * (at_risk - events), at_risk**2 * (at_risk - 1)))
    scaled = table.at_risk * root[:, None]
    shared = scaled.T @ scaled
    np.fill_diagonal(shared, 0)
    return Comparison(observed, expected, np.diag(shared.sum(axis=1)) - shared)


def logrank(
    sets: RiskSets,
    group: IntArray,
    group_count: int,
    weighting: Weighting,
    copies: FloatArray | None = None,
) -> Comparison:
    """Compare the groups. Many groups are taken a run of slots at a time, to bound the memory."""
    pooled = tabulate(sets, copies)
    weight, step = weighting.weights(pooled), max(_MOST_CELLS // group_count, 1)
    if sets.grid.size <= step:
        return compare(tabulate_groups(sets, group, group_count, copies), pooled, weight)
    first, end = sets.slot_ranges()

    def over(low: int) -> Comparison:
        high = min(low + step, sets.grid.size)
        grid = Grid(sets.grid.time[low:high], np.clip(sets.grid.bounds, low, high) - low)
        rows = np.flatnonzero((first < high) & (end > low))
        last, event = np.minimum(end[rows], high) - low - 1, sets.event[rows] & (end[rows] <= high)
        part = RiskSets(grid, last, np.maximum(first[rows] - low, 0), event)
        own = None if copies is None else copies[rows]
        table = tabulate_groups(part, group[rows], group_count, own)
        return compare(table, tabulate(part, own), weight[low:high])

    return sum(map(over, range(step, sets.grid.size, step)), over(0))


def one_sample_sums(survival: FloatArray, event: BoolArray, rho: float) -> FloatArray:
    """Observed, expected, the weighted excess and its variance. Pieces of the data add up.

    `survival` is each row's probability, under the hypothesis, of surviving its follow-up.
    """
    hazard = -np.log(survival)
    # Summed in extended precision, as in R: a round total then rounds the same way in print.
    observed, expected = event.sum(), float(hazard.sum(dtype=np.longdouble))
    if rho == 0:
        return np.array([observed, expected, observed - expected, expected])
    # ∫ S^rho (dN - dH), whose variance is ∫ S^(2 rho) dH
    excess = (survival[event] ** rho).sum() + np.expm1(-rho * hazard).sum() / rho
    return np.array([observed, expected, excess, -np.expm1(-2 * rho * hazard).sum() / (2 * rho)])
