"""The rows of survfit in partitions, with each subject or cluster brought into one if need be."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from survformula.arrays import FloatArray, IntArray
from survformula.design.design import Design, Sums
from survformula.design.omitted import NOT_KEPT
from survformula.design.partitioned import passes
from survformula.design.partitioned.design import UNIT, PartitionedDesign, Units
from survformula.engines.logrank import Comparison, GroupTable, Weighting, tabulate_groups
from survformula.engines.risk_sets import Grid, RiskSets, risk_sets, risk_sets_on
from survformula.language.values import Factor
from survformula.models.curves.follow_up import CurveRows
from survformula.models.curves.sample import CurveSample, count_at_risk
from survformula.models.partitioned.times import TieMerger, check_grid, group_codes

_COLUMNS = ("start", "stop", "status", "weight", "group")


@dataclass(frozen=True)
class CurveAssignment:
    """How a worker turns a partition's design into rows of follow-up."""

    merger: TieMerger
    groups: Factor | None
    """The whole data's groups, without rows."""
    start_time: float | None
    curve: IntArray
    """The curve of each group. Those with nobody left at `start_time` have none."""
    labels: Sequence[str] | None

    def all_rows(self, design: Design) -> CurveRows:
        y, group = self.merger.merged(design).y, None
        if self.groups is not None:
            group = self.curve[group_codes(design, self.groups)]
        return CurveRows(y.start, y.time, y.status, design.weights, group, self.labels, None, None)

    def since_start(self, rows: CurveRows) -> CurveRows:
        return rows if self.start_time is None else rows.take(rows.stop >= self.start_time)

    def as_table(self, design: Design, units: Units) -> pd.DataFrame:
        rows = self.all_rows(design)
        columns = {name: v for name in _COLUMNS if (v := getattr(rows, name)) is not None}
        return pd.DataFrame(columns | {UNIT: units.keys.take(units.codes)})

    def of_table(self, role: str, table: pd.DataFrame) -> CurveRows:
        columns: Any = {n: table[n].to_numpy() if n in table else None for n in _COLUMNS}
        codes, keys = pd.factorize(table[UNIT])
        units = {"id": None, "cluster": None, role: Factor(codes, range(len(keys)))}  # type: ignore[arg-type]
        return CurveRows(**columns, labels=self.labels, **units)  # type: ignore[arg-type]


@dataclass(frozen=True)
class PartitionedFollowUp:
    design: PartitionedDesign
    grouping: CurveAssignment

    def total(self, summarise: Callable[[CurveRows], Sums], whole: str | None = None) -> Sums:
        """The sum over the partitions. With `whole`, no "id" or "cluster" is split among them."""
        of_rows = partial(_unless_empty, self.grouping, summarise)
        if whole is None:
            found = self.design.total(partial(passes.chained, self.grouping.all_rows, of_rows))
        else:
            table = self.design.regrouped(whole, self.grouping.as_table)
            read = partial(self.grouping.of_table, whole)
            found = passes.total(table, partial(passes.chained, read, of_rows))
        assert found is not None  # some partition has rows
        return found


def _unless_empty(
    grouping: CurveAssignment, summarise: Callable[[CurveRows], Sums], rows: CurveRows
) -> Sums | None:
    rows = grouping.since_start(rows)
    return summarise(rows) if len(rows.stop) else None


def sets_on(grid: Grid, rows: CurveRows) -> RiskSets:
    return risk_sets_on(grid, rows.stop, rows.status > 0, rows.start, rows.group)


@dataclass(frozen=True, kw_only=True)
class PartitionedSample(CurveSample):
    """What a plot asks for beyond the curves takes a pass. `rows` are only the distinct ones."""

    partitions: PartitionedFollowUp
    earliest: float
    is_plain: bool

    def at_risk(self, times: FloatArray) -> FloatArray:
        return self.partitions.total(partial(count_at_risk, times, self.earliest))[self.groups]

    def without_rows(self) -> CurveSample:
        rows = CurveRows(None, NOT_KEPT, NOT_KEPT, None, NOT_KEPT, self.rows.labels, None, None)
        return CurveSample(rows, self.groups, self.arm, self.stratum)

    def _allows_logrank(self) -> bool:
        return self.is_plain

    def _compare(self, weighting: Weighting) -> Comparison:
        cells = self.chosen_rows()[0]
        grid = risk_sets(cells.stop, cells.status > 0).grid
        check_grid(self.partitions.design, grid, 2 * len(self.groups))
        return self.partitions.total(partial(_count_groups, grid, self.groups)).compare(weighting)


def _count_groups(grid: Grid, groups: IntArray, rows: CurveRows) -> GroupTable:
    rows, codes = CurveSample(rows, groups).chosen_rows()
    return tabulate_groups(sets_on(grid, replace(rows, group=None)), codes, len(groups))
