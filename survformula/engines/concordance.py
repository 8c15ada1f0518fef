"""Concordance between risk scores and survival, with its infinitesimal jackknife variance.

An event is compared with everybody in its risk set who outlasts it. The pair is concordant if the
event has the higher score. Listed in order of score, concordant pairs are inversions of time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray, index_type
from survformula.engines.additive import Additive
from survformula.engines.blocks import in_parallel, weighted_total
from survformula.engines.inversions import inversions
from survformula.engines.risk_sets import RiskSets
from survformula.engines.segments import running_sum, sum_by


@dataclass(frozen=True)
class PairWeights:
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
        concordant, discordant, tied = self.counts[:3].tolist()
        comparable = concordant + discordant + tied
        if comparable == 0:
            return np.nan, np.nan
        value = (concordant + tied / 2) / comparable
        # A cluster's influence is (agreeing - value·comparable) / all comparable pairs.
        agreeing, cross, compared = self.products.tolist()
        square = agreeing - 2 * value * cross + value**2 * compared
        return value, math.sqrt(max(square, 0.0)) / comparable


def pair_weights(
    sets: RiskSets,
    score: FloatArray,
    weights: FloatArray | None = None,
    time_weight: FloatArray | None = None,
) -> PairWeights:
    """Count each row's pairs. A pair's weight is multiplied by its event slot's `time_weight`."""
    event_factor: np.ndarray = sets.event if time_weight is None else sets.at_own_event(time_weight)

    def by_time() -> tuple[FloatArray, FloatArray]:
        at_events = sets.at_event(weights)
        event_total = at_events if time_weight is None else at_events * time_weight
        # A row meets the events during its time at risk, and as an event those who outlast it.
        comparable = sets.while_at_risk(event_total)
        comparable += event_factor * sets.at_own_event(sets.at_risk(weights) - 2 * at_events)
        return comparable, sets.at_own_event(at_events) - (1.0 if weights is None else weights)

    tasks: list[Callable[[], Any]] = [lambda: _items_by_score(sets, score), by_time]
    items, (comparable, tied_y) = in_parallel(tasks, work=4 * len(score))
    ranks = _rank_items(sets, items, weights, event_factor)
    tied_y -= ranks.equal_and_simultaneous
    tied_y *= event_factor
    concordant = np.multiply(event_factor, ranks.lower_survivors, out=ranks.lower_survivors)
    concordant += ranks.higher_events
    return PairWeights(
        concordant,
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
    sets: RiskSets, score: FloatArray, weight: FloatArray | None, event_factor: np.ndarray
) -> Ranks:
    """Place each event's score among those of its risk set."""
    return _rank_items(sets, _items_by_score(sets, score), weight, event_factor)


def _rank_items(
    sets: RiskSets, items: "_Items", weight: FloatArray | None, event_factor: np.ndarray
) -> Ranks:
    row, cell, sign, run_starts = items
    # Without weights these stay single bytes, which saves much memory.
    at_risk = sign if weight is None else weight.take(row) * sign
    as_event = at_risk * (event_factor.take(row) * (sign > 0))
    lower, higher = inversions(cell, 2 * sets.grid.size, at_risk, as_event)
    runs = None if run_starts is None else _within_runs(run_starts, cell, at_risk, as_event)
    del as_event

    def for_span(values: FloatArray, factor: np.ndarray = sign) -> FloatArray:
        values *= factor
        total = np.zeros(len(sets.exit))
        np.add.at(total, row, values)  # unlike bincount, this makes no copy of a narrow index
        return total

    def for_exit(values: FloatArray) -> FloatArray:
        return for_span(values, sign > 0)

    lower = for_exit(lower)
    higher = for_span(higher)
    if runs is None:
        none = np.zeros(len(sets.exit))
        return Ranks(lower, higher, none, none, none)
    later, earlier, same = runs
    return Ranks(lower, higher, for_exit(later), for_span(earlier), for_exit(same))


class _Items(NamedTuple):
    """Exits and entries on a time line where each slot has a cell for events, then for censorings.

    A late entry is a censoring with a negative sign, just before the row's first slot.
    """

    row: IntArray
    cell: IntArray
    sign: np.ndarray
    run_starts: IntArray | None
    """Where each run of equal scores starts, if any two rows share a score."""


def _items_by_score(sets: RiskSets, score: FloatArray) -> _Items:
    """In order of stratum, score and cell, so that equal scores form no inversion."""
    row, is_start = _rows_by_score(sets, score)
    cell = (2 * sets.exit + ~sets.event).take(row).astype(index_type(2 * sets.grid.size))
    sign = np.ones(len(row), dtype=np.int8)
    run = None if is_start.all() else is_start.cumsum()
    if sets.first is not None:
        first = sets.first.astype(cell.dtype).take(row)
        is_late = first > sets.grid.bounds[sets.grid.stratum].take(first)
        # A late row gets a second item, just before its exit.
        row, copies = row.astype(index_type(len(score))), is_late + np.int8(1)
        row, cell, sign = (values.repeat(copies) for values in (row, cell, sign))
        is_entry = np.diff(row, append=-1) == 0
        cell[is_entry], sign[is_entry] = 2 * first[is_late] - 1, -1
        run = None if run is None else run.repeat(copies)
    if run is None:
        return _Items(row, cell, sign, None)
    order = np.argsort(run * (2 * sets.grid.size) + cell)
    return _Items(row.take(order), cell.take(order), sign.take(order), _changes(run).nonzero()[0])


def _rows_by_score(sets: RiskSets, score: FloatArray) -> tuple[IntArray, BoolArray]:
    """The rows that are ever at risk, by stratum and score, and which start a new score."""
    grid = sets.grid
    row = score.argsort()
    row = row[(sets.exit < grid.size).take(row)]
    if grid.strata_count == 1:
        return row, _changes(score.take(row))
    small = grid.stratum.astype(np.min_scalar_type(grid.strata_count))
    stratum = small.take(sets.exit.take(row))
    order = stratum.argsort(kind="stable")
    row = row.take(order)
    return row, _changes(stratum.take(order)) | _changes(score.take(row))


def _changes(values: np.ndarray) -> BoolArray:
    """Whether each value starts a run of equal ones."""
    is_new = np.ones(len(values), dtype=bool)
    np.not_equal(values[1:], values[:-1], out=is_new[1:])
    return is_new


def _within_runs(
    run_starts: IntArray, cell: IntArray, at_risk: FloatArray, as_event: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Among equal scores: the weight of later items, earlier events, and others in the cell."""
    is_start = _changes(cell)
    is_start[run_starts] = True
    group = is_start.cumsum() - 1
    size = int(group[-1]) + 1
    bounds = np.append(group[run_starts], size)
    here, events_here = sum_by(group, size, at_risk), sum_by(group, size, as_event)
    later = running_sum(here, bounds, reverse=True) - here
    earlier = running_sum(events_here, bounds) - events_here
    return later.take(group), earlier.take(group), here.take(group) - at_risk
