"""Log-rank tests on a Dask frame."""

from functools import partial

from survformula.design.design import Design
from survformula.design.partitioned.design import PartitionedDesign
from survformula.engines.logrank import Comparison, GroupTable, Weighting, tabulate_groups
from survformula.engines.risk_sets import Grid
from survformula.language.values import Factor
from survformula.models.logrank.comparison import finite_comparison
from survformula.models.partitioned.times import (
    TieMerger,
    check_grid,
    group_codes,
    index_on,
    whole_grid,
)


def compare_partitions(
    design: PartitionedDesign, groups: Factor, weighting: Weighting, *, timefix: bool
) -> Comparison:
    """One pass counts each group's events and rows at risk at every event time."""
    merger = TieMerger.of(design, timefix=timefix)
    grid = whole_grid(design.cells(), merger)
    check_grid(design, grid, 2 * len(groups.levels))
    table = design.total(partial(_count_groups, grid, merger, groups[:0]))
    return finite_comparison(partial(table.compare, weighting), weighting)


def _count_groups(grid: Grid, merger: TieMerger, groups: Factor, design: Design) -> GroupTable:
    sets = index_on(grid, merger.merged(design))
    return tabulate_groups(sets, group_codes(design, groups), len(groups.levels))
