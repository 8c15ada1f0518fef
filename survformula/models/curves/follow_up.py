"""The rows of a design as survfit uses them: grouped, with near ties merged, linked by subject."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design import Design
from survformula.engines.curves.histories import Histories, cluster_histories
from survformula.engines.ranking import distinct_ranks
from survformula.engines.risk_sets import Grid, RiskSets, risk_sets, risk_sets_on
from survformula.errors import SurvformulaError, warn
from survformula.language.values import Factor
from survformula.models.times import start_and_stop
from survformula.rounding import format_number


@dataclass(frozen=True)
class CurveRows:
    """Rows at risk over (start, stop]. A status of 0 is censored."""

    start: FloatArray | None
    stop: FloatArray
    status: IntArray
    weight: FloatArray | None
    group: IntArray | None
    labels: Sequence[str] | None
    id: Factor | None
    cluster: Factor | None

    @property
    def independent(self) -> Factor | None:
        """The units of the robust variance; None if each row is one."""
        return self.id if self.cluster is None else self.cluster

    @property
    def group_count(self) -> int:
        return 1 if self.labels is None else len(self.labels)

    @property
    def group_codes(self) -> IntArray:
        return np.zeros(len(self.stop), dtype=np.intp) if self.group is None else self.group

    @property
    def weights(self) -> FloatArray:
        return np.ones(len(self.stop)) if self.weight is None else self.weight

    @property
    def is_weighted(self) -> bool:
        return self.weight is not None and bool((self.weight != 1).any())

    @property
    def earliest(self) -> float:
        return float((self.stop if self.start is None else self.start).min())

    @property
    def records(self) -> IntArray:
        return np.bincount(self.group_codes, minlength=self.group_count)

    @property
    def subjects(self) -> IntArray | None:
        """The number of distinct ids in each group."""
        if self.id is None:
            return None
        pairs, _ = distinct_ranks(
            self.id.codes.astype(np.int64) * self.group_count + self.group_codes
        )
        return np.bincount(pairs % self.group_count, minlength=self.group_count)

    @property
    def sizes(self) -> IntArray:
        """The number of subjects in each group, where rows without an id count as one each."""
        subjects = self.subjects
        return self.records if subjects is None else subjects

    @cached_property
    def by_subject(self) -> IntArray:
        """The rows in order of id and then of time."""
        if self.id is None:
            return np.arange(len(self.stop))
        times, rank = distinct_ranks(self.stop)
        return np.argsort(self.id.codes.astype(np.int64) * len(times) + rank, kind="stable")

    @cached_property
    def links(self) -> tuple[BoolArray, BoolArray]:
        """Which rows enter their curve and which leave it, and do not just carry on a subject."""
        enters, leaves = np.ones((2, len(self.stop)), dtype=bool)
        if self.id is not None and self.start is not None:
            earlier, later = self.by_subject[:-1], self.by_subject[1:]
            carries_on = (
                (self.id.codes[earlier] == self.id.codes[later])
                & (self.stop[earlier] == self.start[later])
                & (self.group_codes[earlier] == self.group_codes[later])
            )
            enters[later[carries_on]] = leaves[earlier[carries_on]] = False
        return enters, leaves

    def take(self, rows: BoolArray) -> "CurveRows":
        """Some of the rows."""
        names = ("start", "stop", "status", "weight", "group", "id", "cluster")
        columns = {name: getattr(self, name) for name in names}
        return replace(self, **{k: v[rows] for k, v in columns.items() if v is not None})

    def since(self, start_time: float) -> "CurveRows":
        """The rows that last until `start_time`, and the groups that still have some."""
        rows = self.take(self.stop >= start_time)
        if not len(rows.stop):
            raise SurvformulaError(
                f"start_time={format_number(start_time)} leaves no rows, since the last time is "
                f"{format_number(self.stop.max())}; give an earlier one"
            )
        present = rows.records > 0
        if present.all() or rows.labels is None:
            return rows
        labels = np.array(rows.labels, dtype=object)
        warn(f"nobody is followed up to start_time in {labels[~present][:5].tolist()}: no curve")
        codes = (np.cumsum(present) - 1)[rows.group_codes]
        return replace(rows, group=codes, labels=labels[present].tolist())

    def risk_sets(
        self,
        *,
        entry: bool,
        every_row: bool = False,
        origin: FloatArray | None = None,
        first_stop: bool = False,
    ) -> RiskSets:
        """The rows on the grid of times at which somebody has an event or leaves.

        The grid may also hold the times of `entry` of each subject or of `every_row`, an `origin`
        for each group, and its `first_stop` even if a subject just passes to its next row there.
        """
        event, count = self.status > 0, self.group_count
        if origin is None and (self.id is None or self.start is None):
            return risk_sets(
                self.stop, event, self.start, self.group, strata_count=count, every_time=True
            )
        (enters, leaves), group = self.links, self.group_codes
        parts = [(self.stop[event | leaves], group[event | leaves])]
        if entry and self.start is not None:
            entering = enters | every_row
            parts.append((self.start[entering], group[entering]))
        if origin is not None:
            parts.append((origin, np.arange(count)))
        if first_stop:
            parts.append((self.least(self.stop), np.arange(count)))
        times, groups = map(np.concatenate, zip(*parts, strict=True))
        listed = risk_sets(times, np.ones(len(times), dtype=bool), None, groups, strata_count=count)
        return risk_sets_on(listed.grid, self.stop, event, self.start, self.group)

    def present(self, origin: FloatArray) -> BoolArray:
        """The rows at risk when their curve starts; or if none is yet, those that enter then."""
        time = origin[self.group_codes]
        if self.start is None:
            return self.stop >= time
        at_risk = (self.start < time) & (self.stop >= time)
        anybody = np.bincount(self.group_codes, at_risk, self.group_count) > 0
        return np.where(anybody[self.group_codes], at_risk, self.start == time)

    def least(self, times: FloatArray) -> FloatArray:
        """The least of the rows' `times` in each group."""
        least = np.full(self.group_count, np.inf)
        np.minimum.at(least, self.group_codes, times)
        return least

    def entry_slots(self, grid: Grid) -> IntArray:
        """The slot of each row's entry, on a grid with the start times, or `grid.size` if none."""
        assert self.start is not None
        slots = grid.slots_through(self.start, self.group) - 1
        return np.where(self.links[0] & (slots >= grid.bounds[self.group_codes]), slots, grid.size)

    def histories(self, sets: RiskSets, counted: BoolArray | None = None) -> Histories:
        """The changes of each independent unit. `counted` rows estimate the starting state."""
        units = None if self.independent is None else self.independent.codes
        at_start_of = None if counted is None else np.where(counted, self.group_codes, -1)
        return cluster_histories(sets, units, at_start_of)

    def with_units_as_they_appear(self) -> "CurveRows":
        """Each curve's independent units numbered in the data's order, as R lists influences."""
        if self.independent is None:
            return self
        codes, pairs = pd.factorize(self.independent.codes * self.group_count + self.group_codes)
        return replace(self, cluster=Factor(codes, self.cluster_names(pairs // self.group_count)))

    def cluster_names(self, codes: IntArray) -> list[str]:
        """The labels of clusters. Rows that are their own clusters are numbered from 1."""
        if self.independent is None:
            return [str(code + 1) for code in codes]
        return [self.independent.levels[code] for code in codes]


def follow_up(design: Design, *, timefix: bool) -> CurveRows:
    """The rows of a design."""
    y, groups = design.y, design.groups()
    if groups is not None and len(groups.levels) == 1:
        groups = None
    start, stop = start_and_stop(design, timefix=timefix)
    return CurveRows(
        start=start,
        stop=stop,
        status=y.status,
        weight=design.weights,
        group=None if groups is None else groups.codes,
        labels=None if groups is None else list(groups.levels),
        id=design.id,
        cluster=design.cluster,
    )
