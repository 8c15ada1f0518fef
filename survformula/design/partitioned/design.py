"""A design that knows its columns, levels and counts, and reaches its rows only through passes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray, IntArray
from survformula.design.assembly import combined_strata
from survformula.design.design import BaseDesign, Design, Sums
from survformula.design.partitioned import passes
from survformula.design.partitioned.encoder import PartitionEncoder
from survformula.design.partitioned.first_pass import DataSummary, grouping_labels
from survformula.design.partitioned.passes import DaskFrame
from survformula.design.partitioned.summaries import First
from survformula.design.rows import KeptRows
from survformula.design.source import Source
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_numbers
from survformula.language.deparser import deparse
from survformula.language.tree import Name
from survformula.language.values import Factor

UNIT = "unit"


@dataclass(frozen=True)
class Units:
    """A partition's clusters or subjects. `keys[codes]` names the unit of each row."""

    codes: IntArray
    keys: np.ndarray | pd.Index


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PartitionedDesign(BaseDesign):
    """`source` holds the Dask frame, and `encoder` makes a `Design` of each of its partitions."""

    encoder: PartitionEncoder
    summary: DataSummary
    columns_read: list[str]
    rows_read: int
    extras: dict[str, Factor]
    """`UNLISTED` for each further per-row argument that was given."""

    is_partitioned = True

    def with_subjects_counted(self) -> Self:
        """With `id_count` and `has_repeated_events`, which take a pass and a shuffle."""
        count, repeating = self.total_over_units("id", _events, _count_subjects)
        counts = replace(self.counts, subjects=count, has_repeated_events=repeating > 0)
        return replace(self, counts=counts)

    def for_many_passes(self) -> Self:
        """A copy that holds the rows in memory, if they are few, for as long as it lives."""
        frame = passes.held_if_small(self._frame, self.rows_read)
        return replace(self, source=replace(self.source, frame=frame))

    def cells(self, *, starts: bool = False) -> Design:
        """A design with a row for each stop time, status, stratum and group that occur together.

        It has the whole data's grid, strata and groups. With `starts`, its times are start times.
        """
        plan, summary = self.blueprint.plan, self.summary
        if starts:
            assert summary.starts is not None
            time, *groups = summary.starts.values
            status = np.zeros(len(time), np.int8)
        else:
            time, codes, *groups = summary.cells.values
            status = as_numbers(codes).astype(np.int8)
        values = dict(zip(grouping_labels(plan), groups, strict=True))
        return Design(
            blueprint=self.blueprint,
            source=Source(None),
            kept=KeptRows(pd.RangeIndex(len(time))),
            x=np.empty((len(time), 0)),
            response=summary.response.value.replace(time=time, status=status, start=None),
            strata=combined_strata(plan, values),
            offset=None,
            weights=None,
            stored=values,
        )

    def condensed(self) -> tuple[Design, FloatArray]:
        return self.cells(), self.summary.cells.counts

    def same_rows(self) -> str:
        plan, texts = self.blueprint.plan, self.encoder.arguments
        complete = f"complete.cases({', '.join(map(deparse, plan.expressions.values()))})"
        if "subset" not in texts:
            return complete
        subset = texts["subset"]
        own = deparse(Name(subset)) if subset in self.columns_read else subset
        return f"({own}) & {complete}"

    def first_row(self) -> pd.DataFrame:
        return self.total(_first_row).value

    def without_data(self) -> Self:
        """What a worker may need of this design: neither the frame nor the list of times."""
        source = Source(None, None, self.source.variables, closed=True)
        return replace(self, source=source, summary=self.summary.without_times())

    @property
    def _frame(self) -> DaskFrame:
        return passes.with_columns(self.source.frame, self.columns_read)

    @property
    def _design_of(self) -> Callable[[pd.DataFrame], Design]:
        return partial(self.encoder.design, self.blueprint)

    def total(self, summarise: Callable[[Design], Sums]) -> Sums:
        """One pass: the sum of `summarise` over the designs of the partitions that keep rows."""
        found = passes.total(self._frame, partial(_counted, self._design_of, summarise))
        if found is None or found[0] != self.n:
            raise SurvformulaError(
                f"the Dask frame had {self.n} rows to use, and now has {found[0] if found else 0}; "
                "it must give the same rows each time it is read, so persist() it or write it out"
            )
        return found[1]

    def per_partition(self, function: Callable[[Design], object]) -> DaskFrame:
        """A lazy Series or DataFrame, from the one that `function` makes of each design."""
        return passes.lazy_map(self._frame, partial(passes.chained, self._design_of, function))

    def regrouped(self, role: str, tabulate: Callable[[Design, Units], pd.DataFrame]) -> DaskFrame:
        """A lazy table in which each "cluster" or "id" lies in one partition.

        `tabulate` makes the table of one design, and puts the units' keys in the column `UNIT`.
        """
        numeric = not self.summary.units[role].is_text
        keys = partial(self.encoder.unit_keys, role=role, numeric=numeric)
        return passes.regrouped(self.per_partition(partial(_with_units, keys, tabulate)), UNIT)

    def total_over_units(
        self,
        role: str,
        sums: Callable[[Design, Units], FloatArray],
        summarise: Callable[[FloatArray], Sums],
    ) -> Sums:
        """The total of `summarise` over sets of whole units.

        `sums` gives a matrix with a row for each unit of a partition. The rows of a unit that
        spans partitions are added up on the workers before `summarise` sees them.
        """
        table = self.regrouped(role, partial(_sums_as_table, sums))
        found = passes.total(table, partial(passes.chained, _sums_by_unit, summarise))
        assert found is not None
        return found


def _counted(
    design_of: Callable[[pd.DataFrame], Design],
    summarise: Callable[[Design], Sums],
    table: pd.DataFrame,
) -> tuple[int, Sums] | None:
    design = design_of(table)
    return (design.n, summarise(design)) if design.n else None


def _with_units(
    keys: Callable[[Design], Any],
    tabulate: Callable[[Design, Units], pd.DataFrame],
    design: Design,
) -> pd.DataFrame:
    return tabulate(design, Units(*pd.factorize(keys(design))))


def _sums_as_table(
    sums: Callable[[Design, Units], FloatArray], design: Design, units: Units
) -> pd.DataFrame:
    return pd.DataFrame(sums(design, units)).rename(columns=str).assign(**{UNIT: units.keys})


def _sums_by_unit(table: pd.DataFrame) -> FloatArray:
    return table.groupby(UNIT).sum().to_numpy()


def _first_row(design: Design) -> First:
    return First(design.first_row())


def _events(design: Design, units: Units) -> FloatArray:
    return np.bincount(units.codes, design.y.status > 0, len(units.keys)).astype(float)[:, None]


def _count_subjects(events: FloatArray) -> tuple[int, int]:
    return len(events), int(np.count_nonzero(events > 1))
