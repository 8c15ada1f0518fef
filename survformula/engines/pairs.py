"""Risk sets written out as (row, slot) pairs, a bounded number at a time.

Time-transformed covariates need this, and so do exact ties on start-stop data. The number of
pairs grows as rows times event times.
"""

from dataclasses import dataclass

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.blocks import batches
from survformula.engines.risk_sets import Grid, RiskSets
from survformula.engines.segments import positions_within


@dataclass(frozen=True)
class Pairs:
    """The members of some neighbouring risk sets, one risk set after another."""

    slots: slice
    sizes: IntArray
    """The number of members of each risk set."""
    row: IntArray
    event: BoolArray
    """Whether the row has its event at this very slot."""
    slot_time: FloatArray

    @property
    def risk_set(self) -> IntArray:
        """For each pair, its risk set, counted from the first of these."""
        return np.arange(len(self.sizes)).repeat(self.sizes)

    @property
    def time(self) -> FloatArray:
        return self.slot_time.repeat(self.sizes)

    def part(self, risk_sets: slice, members: slice) -> "Pairs":
        """A run of these risk sets, whose pairs are `members`."""
        slots = slice(self.slots.start + risk_sets.start, self.slots.start + risk_sets.stop)
        sizes, times = self.sizes[risk_sets], self.slot_time[risk_sets]
        return Pairs(slots, sizes, self.row[members], self.event[members], times)

    def as_strata(self) -> RiskSets:
        """The pairs as rows of a data set in which each risk set is a stratum."""
        grid = Grid(self.slot_time, np.arange(len(self.sizes) + 1))
        return RiskSets(grid, self.risk_set, None, self.event)


class PairExpander:
    """Lists who is at risk at a run of slots."""

    def __init__(self, sets: RiskSets) -> None:
        self.sets = sets
        first, end = sets.slot_ranges()
        self._order = np.argsort(end, kind="stable")
        self._first, self._end = first[self._order], end[self._order]
        self.sizes: IntArray = sets.at_risk().astype(np.intp)

    def batches(self, pairs_at_once: int) -> list[slice]:
        return batches(self.sizes, pairs_at_once)

    def pairs(self, slots: slice) -> Pairs:
        grid, sizes = self.sets.grid, self.sizes[slots]
        if self.sets.first is None:
            # In order of exit, a risk set is the run of rows that follows those who have left.
            low = np.searchsorted(self._end, np.arange(slots.start, slots.stop), side="right")
            place = positions_within(sizes) + low.repeat(sizes)
        else:
            place = self._places_with_entry(slots)
        row = self._order.take(place)
        event = self.sets.event_slot.take(row) == np.arange(slots.start, slots.stop).repeat(sizes)
        return Pairs(slots, sizes, row, event, grid.time[slots])

    def _places_with_entry(self, slots: slice) -> IntArray:
        places = np.flatnonzero((self._first < slots.stop) & (self._end > slots.start))
        first = np.maximum(self._first[places], slots.start)
        counts = np.minimum(self._end[places], slots.stop) - first
        slot = positions_within(counts) + first.repeat(counts)
        return places.repeat(counts).take(np.argsort(slot, kind="stable"))
