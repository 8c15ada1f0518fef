"""Finding the slots of a grid that answer for requested times."""

from dataclasses import dataclass

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.curves.product_limit import just_before
from survformula.engines.risk_sets import Grid


@dataclass(frozen=True)
class Lookup:
    """Rows of a summary. `grid` holds them by stratum, in the order in which they were asked."""

    source: Grid
    grid: Grid
    latest: IntArray
    """The slot whose step is in force at each row."""
    upcoming: IntArray
    """The first slot at or after each row, or `source.size` past the end of its stratum."""

    def at_risk(self, per_slot: FloatArray) -> FloatArray:
        """The number at risk is known at the next recorded time only."""
        padded = np.concatenate((per_slot, np.zeros((1, *per_slot.shape[1:]))))
        return padded[self.upcoming]

    def since_previous(self, per_slot: FloatArray) -> FloatArray:
        """Counts summed over the slots since the previous row."""
        total = self.source.cumulate(per_slot)[self.latest]
        return total - just_before(self.grid, total, 0.0)


def keep_slots(grid: Grid, keep: BoolArray) -> Grid:
    """The grid of the slots marked `keep`."""
    return Grid(grid.time[keep], np.concatenate(([0], np.cumsum(keep)))[grid.bounds])


def look_up_slots(grid: Grid, keep: BoolArray) -> Lookup:
    """One row for each slot marked `keep`."""
    slots = np.flatnonzero(keep)
    return Lookup(grid, keep_slots(grid, keep), slots, slots)


def look_up_times(grid: Grid, times: FloatArray, *, extend: bool) -> Lookup:
    """One row for each stratum and time, up to the stratum's last slot unless `extend`.

    Each stratum must begin with a slot for the start of its curve.
    """
    stratum = np.repeat(np.arange(grid.strata_count), len(times))
    time = np.tile(times, grid.strata_count)
    if not extend:
        within = time <= grid.time[grid.bounds[stratum + 1] - 1]
        stratum, time = stratum[within], time[within]
    latest = np.maximum(grid.slots_through(time, stratum) - 1, grid.bounds[stratum])
    upcoming = grid.slots_through(np.nextafter(time, -np.inf), stratum)
    upcoming[upcoming == grid.bounds[stratum + 1]] = grid.size
    rows = Grid(time, np.searchsorted(stratum, np.arange(grid.strata_count + 1)))
    return Lookup(grid, rows, latest, upcoming)
