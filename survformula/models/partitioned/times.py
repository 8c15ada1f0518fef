"""The whole data's grid of times, and how a partition's rows find their places on it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.design.coding import match_levels
from survformula.design.design import Design
from survformula.design.partitioned.builder import too_fine
from survformula.design.partitioned.design import PartitionedDesign
from survformula.design.partitioned.passes import grid_limit
from survformula.engines.ranking import merge_near_ties, snap_to
from survformula.engines.risk_sets import Grid, RiskSets, risk_sets, risk_sets_on
from survformula.errors import SurvformulaError
from survformula.language.values import Factor
from survformula.models.times import start_and_stop


@dataclass(frozen=True)
class TieMerger:
    """R's `timefix` for the whole data. `leaders` is None if no times are merged."""

    leaders: FloatArray | None

    @classmethod
    def of(cls, design: PartitionedDesign, *, timefix: bool) -> Self:
        if not timefix:
            return cls(None)
        listed = (design.summary.cells, design.summary.starts)
        times = np.concatenate([each.values[0] for each in listed if each is not None])
        merged = merge_near_ties(times)[0]
        return cls(None if merged is times else np.unique(merged[np.isfinite(merged)]))

    def snap(self, times: FloatArray) -> FloatArray:
        return times if self.leaders is None else snap_to(self.leaders, times)

    def merged(self, design: Design) -> Design:
        """A partition's design with the merged times."""
        if self.leaders is None:
            return design
        start, stop = start_and_stop(design, timefix=True, leaders=self.leaders)
        return replace(design, response=design.y.replace(start=start, time=stop))


def group_codes(design: Design, groups: Factor) -> IntArray:
    """The group of each row of a partition, among the whole data's `groups`."""
    return match_levels(design.groups(), groups.levels, "the group").codes


def whole_grid(cells: Design, merger: TieMerger, *, every_time: bool = False) -> Grid:
    """Each stratum's event times, or with `every_time` its censoring times too."""
    stop, event = merger.snap(cells.y.time), cells.y.status == 1
    return risk_sets(stop, event, None, cells.strata_codes, every_time=every_time).grid


def index_on(grid: Grid, merged: Design) -> RiskSets:
    """The risk sets of a partition, on the whole data's grid."""
    y = merged.y
    return risk_sets_on(grid, y.time, y.status == 1, y.start, merged.strata_codes)


def check_grid(design: PartitionedDesign, grid: Grid, sums_a_slot: int) -> None:
    size = 8 * grid.size * sums_a_slot
    if size > grid_limit():
        what = f"{sums_a_slot} sums at each of {grid.size:,} times take {size / 1e6:.3g}MB"
        raise SurvformulaError(too_fine(design.response_label, what))
