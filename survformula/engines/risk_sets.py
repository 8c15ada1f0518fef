"""The one risk-set index: who is at risk at which time, for every model in the package.

A `Grid` lists (stratum, time) slots. `RiskSets` maps each row to the run of slots at which it is
at risk. Its sums are linear in the rows, so pieces of a data set that share a grid can be summed
apart and added up.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.blocks import row_blocks
from survformula.engines.ranking import distinct_ranks
from survformula.engines.segments import running_sum, sum_by
from survformula.engines.spans import Spans


@dataclass(frozen=True)
class Grid:
    """Slots sorted by stratum and then by time. Stratum s owns bounds[s]:bounds[s + 1]."""

    time: FloatArray
    bounds: IntArray

    @classmethod
    def of(cls, time: FloatArray) -> "Grid":
        """With a single stratum."""
        return cls(time, np.array([0, len(time)]))

    @property
    def size(self) -> int:
        return len(self.time)

    @property
    def strata_count(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def stratum(self) -> IntArray:
        return np.arange(self.strata_count).repeat(self.bounds[1:] - self.bounds[:-1])

    def slots_through(self, time: FloatArray, strata: IntArray | None = None) -> IntArray:
        """For each row, one past the last slot of its stratum whose time is at most `time`."""
        distinct, rank = distinct_ranks(time)
        if strata is None or self.strata_count == 1:
            return np.searchsorted(self.time, distinct, side="right").take(rank)
        width = len(distinct) + 1
        slot_keys = self.stratum * width + np.searchsorted(distinct, self.time, side="left")
        keys, key_rank = distinct_ranks(strata.astype(np.int64) * width + rank)
        return np.searchsorted(slot_keys, keys, side="right").take(key_rank)

    def slots_at(self, times: FloatArray, strata: IntArray | None = None) -> IntArray:
        """The last slot at or before each time, or -1 if its stratum has none yet.

        `times` is one row for all of `strata`, or a row for each.
        """
        if strata is None or self.strata_count == 1:
            return np.searchsorted(self.time, times, side="right") - 1
        times, codes = np.broadcast_arrays(times, np.maximum(strata, 0)[:, None])
        ends = self.slots_through(times.ravel(), codes.ravel()).reshape(times.shape)
        return np.where(ends > self.bounds[codes], ends - 1, -1)

    def cumulate(self, per_slot: FloatArray) -> FloatArray:
        """Running sums over time, within each stratum."""
        return running_sum(per_slot, self.bounds)


@dataclass(frozen=True)
class RiskSets:
    """Row i is at risk at the slots first[i] ≤ k ≤ exit[i].

    In the sums, `weight` has one value per row and defaults to one, and `x` is an optional matrix.
    """

    grid: Grid
    exit: IntArray
    """The last slot at which a row is at risk, or `grid.size` if there is none."""
    first: IntArray | None
    """None when every row is at risk from the first slot of its stratum."""
    event: BoolArray

    @cached_property
    def event_slot(self) -> IntArray:
        """The slot of each row's event, or `grid.size` for a censored row."""
        return np.where(self.event, self.exit, self.grid.size)

    def at_risk(self, weight: FloatArray | None = None, x: FloatArray | None = None) -> FloatArray:
        """For each slot, Σ weight·x over the rows at risk."""
        if self.first is not None:
            return self._spans.cover(np.ones(len(self.exit)) if weight is None else weight, x)
        return running_sum(self.at_exit(weight, x), self.grid.bounds, reverse=True, overwrite=True)

    def at_exit(self, weight: FloatArray | None = None, x: FloatArray | None = None) -> FloatArray:
        """For each slot, Σ weight·x over the rows that are at risk there for the last time."""
        return sum_by(self.exit, self.grid.size + 1, weight, x)[:-1]

    def at_event(self, weight: FloatArray | None = None, x: FloatArray | None = None) -> FloatArray:
        """For each slot, Σ weight·x over the rows that have their event there."""
        return sum_by(self.event_slot, self.grid.size + 1, weight, x)[:-1]

    def while_at_risk(self, per_slot: FloatArray, excused: FloatArray | None = None) -> FloatArray:
        """For each row, the sum of `per_slot` (a vector or a matrix) over its time at risk.

        A row that has an event is `excused` that much at its last slot.
        """
        if self.first is not None:
            total = self._spans.total(per_slot)
            if excused is not None:
                table = _padded(excused)
                for rows in row_blocks(len(total), table[0].size):
                    total[rows] -= table.take(self.event_slot[rows], axis=0)
            return total
        cumulative = self.grid.cumulate(per_slot)
        if excused is None:
            return _padded(cumulative).take(self.exit, axis=0)
        return _padded(cumulative, cumulative - excused).take(self._exit_or_event, axis=0)

    @cached_property
    def _exit_or_event(self) -> IntArray:
        return self.exit + (self.grid.size + 1) * self.event

    def at_own_event(self, per_slot: np.ndarray) -> FloatArray:
        """For each row, `per_slot` at the slot of its event, and zero for a censored row."""
        return _padded(per_slot).take(self.event_slot, axis=0)

    def slot_ranges(self) -> tuple[IntArray, IntArray]:
        """For each row, the slots first ≤ k < end at which it is at risk; (0, 0) if none."""
        ever = self.exit < self.grid.size
        first = self.first
        if first is None:
            first = _padded(self.grid.bounds[self.grid.stratum]).take(self.exit)
        return first * ever, (self.exit + 1) * ever

    def of_rows(self, rows: slice) -> "RiskSets":
        first = None if self.first is None else self.first[rows]
        return RiskSets(self.grid, self.exit[rows], first, self.event[rows])

    def at_slots(self, chosen: BoolArray) -> "RiskSets":
        """The same rows on a grid of the chosen slots only. Other events become censorings."""
        before = np.concatenate(([0], np.cumsum(chosen)))
        grid = Grid(self.grid.time[chosen], before[self.grid.bounds])
        first, end = (before.take(slot) for slot in self.slot_ranges())
        entry = None if self.first is None else first
        return RiskSets(grid, _last_slot(grid, end, first), entry, self.at_own_event(chosen) > 0)

    @cached_property
    def _spans(self) -> Spans:
        return Spans(*self.slot_ranges(), self.grid.size)


def _padded(per_slot: np.ndarray, *more: np.ndarray) -> np.ndarray:
    """`per_slot`, a row of zeros for the slot that stands for "none", and any `more` rows."""
    return np.concatenate((per_slot, np.zeros((1, *per_slot.shape[1:]), per_slot.dtype), *more))


def risk_sets(
    stop: FloatArray,
    event: BoolArray,
    start: FloatArray | None = None,
    strata: IntArray | None = None,
    *,
    strata_count: int | None = None,
    every_time: bool = False,
) -> RiskSets:
    """Index rows that are at risk over (start, stop], with strata coded 0, 1, ...

    The grid holds each stratum's event times, or with `every_time` its censoring times too.
    """
    times, cell = distinct_ranks(stop)
    cell_stratum = np.zeros(len(times), dtype=np.intp)
    if strata is not None:
        width = max(len(times), 1)
        keys, cell = distinct_ranks(strata.astype(np.int64) * width + cell)
        cell_stratum, times = keys // width, times[keys % width]
    if strata_count is None:
        strata_count = int(cell_stratum.max(initial=0)) + 1
    on_grid = np.ones(len(times), bool) if every_time else np.bincount(cell, event, len(times)) > 0
    bounds = cell_stratum[on_grid].searchsorted(np.arange(strata_count + 1))
    grid = Grid(times[on_grid], bounds)
    cell_exit = _last_slot(grid, on_grid.cumsum(), bounds[cell_stratum])
    return _with_entries(grid, cell_exit.take(cell), event, start, strata)


def risk_sets_on(
    grid: Grid,
    stop: FloatArray,
    event: BoolArray,
    start: FloatArray | None = None,
    strata: IntArray | None = None,
) -> RiskSets:
    """Index rows on a given grid: new data, or one piece of a larger data set.

    Sums at events are meaningful only if the grid holds every event time of these rows.
    """
    stratum_start = 0 if strata is None else grid.bounds[strata]
    last = _last_slot(grid, grid.slots_through(stop, strata), stratum_start)
    return _with_entries(grid, last, event, start, strata)


def _last_slot(grid: Grid, end: IntArray, first: IntArray | int) -> IntArray:
    return np.where(end > first, end - 1, grid.size)


def _with_entries(
    grid: Grid, last: IntArray, event: BoolArray, start: FloatArray | None, strata: IntArray | None
) -> RiskSets:
    if start is None:
        return RiskSets(grid, last, None, event)
    first = grid.slots_through(start, strata)
    return RiskSets(grid, np.where(first <= last, last, grid.size), first, event)
