"""Kaplan-Meier and Fleming-Harrington curves from a Dask frame."""

from dataclasses import replace
from functools import partial

import numpy as np

from survformula.arrays import BoolArray, FloatArray
from survformula.design.design import needs_rows
from survformula.design.partitioned.design import PartitionedDesign
from survformula.design.partitioned.passes import counting_passes
from survformula.engines.curves.estimate import CurveEstimate
from survformula.engines.curves.lookup import keep_slots
from survformula.engines.risk_sets import Grid, risk_sets
from survformula.models.curves.follow_up import CurveRows, follow_up
from survformula.models.curves.options import SurvfitOptions
from survformula.models.curves.single_state import (
    Tallies,
    finish_curves,
    is_robust,
    robust_variances,
    tally,
)
from survformula.models.curves.survival import SurvivalCurves
from survformula.models.partitioned.follow_up import (
    CurveAssignment,
    PartitionedFollowUp,
    PartitionedSample,
    sets_on,
)
from survformula.models.partitioned.times import TieMerger, check_grid, group_codes

# Weighted and unweighted: those at risk, failing, censored and entering.
_SUMS_A_SLOT = 8


@counting_passes("survfit")
def fit_partitioned_survival(design: PartitionedDesign, options: SurvfitOptions) -> SurvivalCurves:
    """One pass tallies the rows, and for a robust variance a second sums squared influences."""
    for name in ("influence", "model"):
        if getattr(options, name):
            raise needs_rows(f"{name}=True")
    cells, grouping = _distinct_rows(design, options)
    rows, grid = PartitionedFollowUp(design, grouping), _grid(design, cells, grouping, options)
    check_grid(design, grid, _SUMS_A_SLOT)
    whole_subjects = None if design.id is None else "id"
    tallies: Tallies = rows.total(partial(_tally, grid, options.entry), whole_subjects)
    tallies = _at_slots(tallies, _listed_slots(tallies))

    variances = None
    robust = is_robust(options, design.is_counting, design.cluster, design.id, tallies)
    if robust and options.se_fit:
        whole = whole_subjects if design.cluster is None else "cluster"
        squares = partial(_variances, tallies.table.grid, tallies.estimate(options), options)
        variances = rows.total(squares, whole)
    sample = PartitionedSample(
        cells,
        np.arange(cells.group_count),
        partitions=rows,
        earliest=tallies.earliest,
        is_plain=not tallies.is_weighted and design.cluster is None,
    )
    return finish_curves(tallies, variances, sample, design.is_counting, options)


def _distinct_rows(
    design: PartitionedDesign, options: SurvfitOptions
) -> tuple[CurveRows, CurveAssignment]:
    """The stop times, statuses and groups that occur, and how partitions are to match them."""
    merger, listed = TieMerger.of(design, timefix=options.timefix), design.cells()
    every = follow_up(listed, timefix=False)
    every = replace(every, stop=merger.snap(every.stop))
    cells = every if options.start_time is None else every.since(options.start_time)
    groups = None if every.group is None else listed.groups()
    place = {label: number for number, label in enumerate(cells.labels or ())}
    curve = np.array([place.get(label, -1) for label in every.labels or ()], dtype=np.intp)
    groups = None if groups is None else groups[:0]
    return cells, CurveAssignment(merger, groups, options.start_time, curve, cells.labels)


def _grid(
    design: PartitionedDesign, cells: CurveRows, grouping: CurveAssignment, options: SurvfitOptions
) -> Grid:
    """Every time that a curve might list."""
    times, curves = cells.stop, cells.group_codes
    if options.entry:
        starts = design.cells(starts=True)
        curve = np.zeros(starts.n, dtype=np.intp)
        if grouping.groups is not None:
            curve = grouping.curve[group_codes(starts, grouping.groups)]
        times = np.concatenate((times, grouping.merger.snap(starts.y.time[curve >= 0])))
        curves = np.concatenate((curves, curve[curve >= 0]))
    listed = np.ones(len(times), dtype=bool)
    return risk_sets(times, listed, None, curves, strata_count=cells.group_count).grid


def _tally(grid: Grid, entry: bool, rows: CurveRows) -> Tallies:
    return tally(rows, sets_on(grid, rows), entry=entry)


def _listed_slots(tallies: Tallies) -> BoolArray:
    """A time at which subjects only pass from one row to the next is not listed."""
    counts = tallies.plain.events + tallies.plain.censored
    if tallies.entering is not None:
        return counts + tallies.entering[1] > 0
    listed = counts > 0
    listed[tallies.table.grid.bounds[:-1]] = True
    return listed


def _at_slots(tallies: Tallies, kept: BoolArray) -> Tallies:
    grid = keep_slots(tallies.table.grid, kept)
    table, plain = (
        type(each)(grid, each.at_risk[kept], each.events[kept], each.censored[kept])
        for each in (tallies.table, tallies.plain)
    )
    entering = None if tallies.entering is None else tallies.entering[:, kept]
    return replace(tallies, table=table, plain=plain, entering=entering)


def _variances(
    grid: Grid, estimate: CurveEstimate, options: SurvfitOptions, rows: CurveRows
) -> FloatArray:
    return robust_variances(rows, rows.histories(sets_on(grid, rows)), estimate, options)
