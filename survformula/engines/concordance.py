"""Concordance between risk scores and survival, with its infinitesimal jackknife variance.

An event is compared with everybody in its risk set who outlasts it. The pair is concordant if the
event has the higher score. Listed in order of score, concordant pairs are inversions of time.
"""

from dataclasses import dataclass

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.additive import Additive
from survformula.engines.blocks import weighted_total
from survformula.engines.inversions import inversions
from survformula.engines.risk_sets import RiskSets
from survformula.engines.segments import running_sum, sum_by


@dataclass(frozen=True)
class Partners:
    """For each row, the total weight of the rows that it forms a pair with, by kind of pair.

    Each is also the derivative of that kind's count with respect to the row's case weight.
    """

    concordant: FloatArray
    comparable: FloatArray
    """Concordant, discordant or tied on the score alone."""
    tied_x: FloatArray
    tied_y: FloatArray
    tied_xy: FloatArray

    @property
    def discordant(self) -> FloatArray:
        return self.comparable - self.concordant - self.tied_x

    @property
    def agreeing(self) -> FloatArray:
        """The numerator of the concordance, in which a tie on the score counts half."""
        return self.concordant + self.tied_x / 2

    @property
    def kinds(self) -> tuple[FloatArray, ...]:
        return self.concordant, self.discordant, self.tied_x, self.tied_y, self.tied_xy

    def counts(self, weights: FloatArray | None) -> FloatArray:
        """The number of pairs of each kind."""
        return np.array([(k if weights is None else k * weights).sum() / 2 for k in self.kinds])


@dataclass(frozen=True)
class ConcordanceSums(Additive):
    """The counts, and the sums that give the variance, over independent clusters."""

    counts: FloatArray
    products: FloatArray
    """The cross-products of each cluster's agreeing and comparable pairs."""

    @classmethod
    def of(
        cls, counts: FloatArray, agreeing: FloatArray, comparable: FloatArray
    ) -> "ConcordanceSums":
        pairs = ((agreeing, agreeing), (agreeing, comparable), (comparable, comparable))
        return cls(counts, np.array([weighted_total(a, b) for a, b in pairs]))

    def estimate(self) -> tuple[float, float]:
        """The concordance and its standard error."""
        comparable = self.counts[:3].sum()
        if comparable == 0:
            return np.nan, np.nan
        value = (self.counts[0] + self.counts[2] / 2) / comparable
        # A cluster's influence is (agreeing - value·comparable) / all comparable pairs.
        square = self.products @ [1, -2 * value, value**2]
        return float(value), float(np.sqrt(max(square, 0.0)) / comparable)


def partners(
    sets: RiskSets,
    score: FloatArray,
    weights: FloatArray | None = None,
    time_weight: FloatArray | None = None,
) -> Partners:
    """Count each row's pairs. A pair's weight is multiplied by its event slot's `time_weight`."""
    weight = np.ones(len(score)) if weights is None else weights
    event_factor = sets.event if time_weight is None else sets.at_own_event(time_weight)
    ranks = rank_events(sets, score, weight, event_factor)
    at_events = sets.at_event(weight)
    event_total = at_events if time_weight is None else at_events * time_weight
    # A row meets the events during its time at risk, and as an event those who outlast it.
    comparable = sets.while_at_risk(event_total)
    comparable += event_factor * sets.at_own_event(sets.at_risk(weight) - 2 * at_events)
    tied_y = event_factor * (sets.at_own_event(at_events) - weight - ranks.equal_and_simultaneous)
    return Partners(
        event_factor * ranks.lower_survivors + ranks.higher_events,
        comparable,
        event_factor * ranks.equal_survivors + ranks.equal_events,
        tied_y,
        event_factor * ranks.equal_and_simultaneous,
    )


@dataclass(frozen=True)
class Ranks:
    """For each row, weights of other rows, by how their score compares with its own."""

    lower_survivors: FloatArray
    """Those who outlast it; this and the like are meaningful for events only."""
    higher_events: FloatArray
    """The events that it outlasts, each times its `event_factor`."""
    equal_survivors: FloatArray
    equal_events: FloatArray
    equal_and_simultaneous: FloatArray


def rank_events(
    sets: RiskSets, score: FloatArray, weight: FloatArray, event_factor: np.ndarray
) -> Ranks:
    """Place each event's score among those of its risk set."""
    row, cell, sign = _exits_and_entries(sets)
    order, run_starts = _order_by_score(sets, score.take(row), cell)
    row, cell = row.take(order), cell.take(order)
    at_risk = weight.take(row)
    as_event = at_risk * event_factor.take(row)
    if sign is not None:
        sign = sign.take(order)
        at_risk *= sign
        as_event *= sign > 0
    del order
    grid = sets.grid
    cell_key = np.arange(2 * grid.size) - 2 * grid.bounds[grid.stratum].repeat(2)
    lower, higher = inversions(cell, cell_key, at_risk, as_event)

    def for_exit(values: FloatArray) -> FloatArray:
        return sum_by(row, len(score), values if sign is None else values * (sign > 0))

    def for_span(values: FloatArray) -> FloatArray:
        return sum_by(row, len(score), values if sign is None else values * sign)

    if run_starts is None:
        none = np.zeros(len(score))
        return Ranks(for_exit(lower), for_span(higher), none, none, none)
    later, earlier, same = _within_runs(run_starts, cell, at_risk, as_event)
    return Ranks(
        for_exit(lower), for_span(higher), for_exit(later), for_span(earlier), for_exit(same)
    )


def _exits_and_entries(sets: RiskSets) -> tuple[IntArray, IntArray, FloatArray | None]:
    """Items on a time line on which each slot has a cell for events and then one for censorings.

    A late entry is a censoring with a negative weight, just before the row's first slot.
    """
    row = (sets.exit < sets.grid.size).nonzero()[0]
    cell = (2 * sets.exit + ~sets.event).take(row)
    if sets.first is None:
        return row, cell, None
    first = sets.first.take(row)
    late = first > sets.grid.bounds[sets.grid.stratum].take(first)
    sign = np.repeat([1.0, -1.0], [len(row), late.sum()])
    return np.concatenate((row, row[late])), np.concatenate((cell, 2 * first[late] - 1)), sign


def _order_by_score(
    sets: RiskSets, score: FloatArray, cell: IntArray
) -> tuple[IntArray, IntArray | None]:
    """The order by stratum, score and cell, and where each run of equal scores starts.

    Equal scores are in ascending cells, so they form no inversion. Without any, no runs are given.
    """
    order = score.argsort()
    if sets.grid.strata_count > 1:
        stratum = sets.grid.stratum.astype(np.min_scalar_type(sets.grid.strata_count)).repeat(2)
        order = order.take(np.argsort(stratum.take(cell).take(order), kind="stable"))
    ordered = score.take(order)
    is_start = np.ones(len(order), dtype=bool)
    is_start[1:] = ordered[1:] != ordered[:-1]
    if is_start.all():
        return order, None
    if sets.grid.strata_count > 1:
        is_start[1:] |= np.diff(stratum.take(cell.take(order))) != 0
    run_and_cell = np.cumsum(is_start) * (2 * sets.grid.size) + cell.take(order)
    return order.take(np.argsort(run_and_cell)), np.flatnonzero(is_start)


def _within_runs(
    run_starts: IntArray, cell: IntArray, at_risk: FloatArray, as_event: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Among equal scores: the weight of later items, earlier events, and others in the cell."""
    is_start = np.diff(cell, prepend=-1) != 0
    is_start[run_starts] = True
    group = np.cumsum(is_start) - 1
    size = int(group[-1]) + 1
    bounds = np.append(group[run_starts], size)
    here, events_here = sum_by(group, size, at_risk), sum_by(group, size, as_event)
    later = running_sum(here, bounds, reverse=True) - here
    earlier = running_sum(events_here, bounds) - events_here
    return later.take(group), earlier.take(group), here.take(group) - at_risk
