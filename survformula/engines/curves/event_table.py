"""The table of numbers at risk, events and censorings that lies under every curve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.risk_sets import Grid, RiskSets, risk_sets
from survformula.engines.segments import running_sum, sum_by

ALL_BUT_ROUNDING = 1 - 1e-13


@dataclass(frozen=True)
class EventTable:
    """Weighted sums for each slot of a grid. Tables of pieces of the data on one grid add up."""

    grid: Grid
    at_risk: FloatArray
    events: FloatArray
    censored: FloatArray
    """Rows that leave without an event at this slot, or before the next one."""

    def __add__(self, other: "EventTable") -> "EventTable":
        return EventTable(
            self.grid,
            self.at_risk + other.at_risk,
            self.events + other.events,
            self.censored + other.censored,
        )

    def per_at_risk(self, per_slot: FloatArray) -> FloatArray:
        """`per_slot` divided by the number at risk, and zero where nobody is."""
        return ratio(per_slot, self.at_risk)

    @cached_property
    def hazard(self) -> FloatArray:
        """d / n. It is exactly one where all fail, in whatever order their weights were summed."""
        hazard = self.per_at_risk(self.events)
        return np.where(hazard > ALL_BUT_ROUNDING, 1.0, hazard)


def ratio(top: FloatArray, bottom: FloatArray) -> FloatArray:
    """top / bottom, and zero where bottom is not positive."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)


def tabulate(sets: RiskSets, weight: FloatArray | None = None) -> EventTable:
    """Sum the indexed rows into their grid."""
    size = sets.grid.size
    cell = sets.exit * 2
    cell += sets.event
    censored, events = sum_by(cell, 2 * size + 2, weight)[:-2].reshape(size, 2).T.copy()
    if sets.first is None:
        at_risk = running_sum(censored + events, sets.grid.bounds, reverse=True, overwrite=True)
    else:
        at_risk = sets.at_risk(weight)
    return EventTable(sets.grid, at_risk, events, censored)


def event_table(
    stop: FloatArray,
    event: BoolArray,
    start: FloatArray | None = None,
    strata: IntArray | None = None,
    weight: FloatArray | None = None,
    *,
    strata_count: int | None = None,
    every_time: bool = True,
) -> EventTable:
    """The table at each stratum's event and censoring times, or only at its event times."""
    sets = risk_sets(stop, event, start, strata, strata_count=strata_count, every_time=every_time)
    return tabulate(sets, weight)
