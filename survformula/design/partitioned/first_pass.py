"""The first pass over all the variables: counts of rows, and the levels and times that occur."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.design.assembly import offset_and_weights
from survformula.design.counts import Counts
from survformula.design.crossing import grouping
from survformula.design.frame import ModelFrame
from survformula.design.partitioned.encoder import PartitionEncoder
from survformula.design.partitioned.passes import add
from survformula.design.partitioned.summaries import Distinct, First, Limit
from survformula.design.partitioned.transforms import MOST_LEVELS
from survformula.design.plan import Plan
from survformula.design.surv import Surv
from survformula.errors import SurvformulaError, held_warnings, warn
from survformula.language.coercion import as_numbers, comparison_keys
from survformula.language.values import NO_ROWS, Coded, Matrix, Strings, Vector


class _Summed:
    """A dataclass whose fields add up."""

    def __add__(self, other: Self) -> Self:
        return type(self)(*add(tuple(vars(self).values()), tuple(vars(other).values())))


@dataclass(frozen=True)
class RowCounts(_Summed):
    """The rows read, dropped for a missing value and kept, and the warnings that they raised."""

    read: int
    missing: int
    kept: int
    warnings: Counter[str]

    def report(self) -> None:
        """Give each kind of warning once, and refuse data of which nothing is left."""
        kinds: dict[str, list[str]] = {}
        for message in self.warnings.elements():
            kinds.setdefault(re.sub(r"[-+\d.e]*\d( rows?)?", "", message), []).append(message)
        for first, *others in kinds.values():
            more = f", and likewise in {len(others)} more" if others else ""
            warn(f"{first} (in one partition{more})")
        if not self.kept:
            raise SurvformulaError(
                f"no rows are left after dropping the {self.missing} with missing values"
                if self.missing
                else f"subset keeps none of the {self.read} rows"
            )


@dataclass(frozen=True)
class Example:
    """A variable without its rows, or for text, with one row for each distinct value."""

    value: Vector
    distinct: Distinct | None

    @classmethod
    def of(cls, label: str, frame: ModelFrame) -> "Example":
        value = frame.values[label]
        if not isinstance(value, Strings):
            return cls(value[NO_ROWS], None)
        message = f"{label} has over {MOST_LEVELS:,} levels; an identifier belongs in cluster()"
        distinct = Distinct.of([frame.take(value)], Limit(MOST_LEVELS, message))
        return cls(distinct.values[0], distinct)

    def __add__(self, other: "Example") -> "Example":
        if self.distinct is None or other.distinct is None:
            return self if other.distinct is None else other
        distinct = self.distinct + other.distinct
        return Example(distinct.values[0], distinct)


@dataclass(frozen=True)
class UnitKind:
    """Whether a cluster or id is text, and its only value if it has just one."""

    is_text: bool
    only: str | float | None

    @classmethod
    def of(cls, value: Vector) -> "UnitKind":
        keys = comparison_keys(value)
        first = value.levels[keys[0]] if isinstance(value, Coded) else keys[0]
        return cls(isinstance(value, Coded), first if (keys == keys[0]).all() else None)

    def __add__(self, other: "UnitKind") -> "UnitKind":
        only = self.only if self.only == other.only else None
        return UnitKind(self.is_text or other.is_text, only)


@dataclass(frozen=True)
class DataSummary(_Summed):
    """What the kept rows hold."""

    response: First[Surv]
    """A `Surv` without any rows."""
    examples: dict[str, Example]
    units: dict[str, UnitKind]
    cells: Distinct
    """The stop times, statuses and `grouping_labels` that occur together."""
    starts: Distinct | None
    """The start times and `grouping_labels` that occur together."""
    events: int
    weight: float
    fractional_weights: int
    offset_sums: FloatArray
    """The sum of the offset, and its weighted sum."""

    def counts(self, rows: RowCounts) -> Counts:
        """All of a design's counts but those of subjects, who may span partitions."""
        return Counts(
            rows=rows.kept,
            missing=rows.missing,
            events=self.events,
            subjects=None,
            is_counting=self.response.value.start is not None,
            has_repeated_events=False,
            has_fractional_weights=self.fractional_weights > 0,
            mean_offset=float(self.offset_sums[0]) / rows.kept,
            weighted_mean_offset=float(self.offset_sums[1] / self.weight),
        )

    def without_times(self) -> "DataSummary":
        return replace(self, cells=replace(self.cells, values=(), counts=np.empty(0)), starts=None)


def grouping_labels(plan: Plan) -> list[str]:
    """The variables that set rows apart into strata, or into the groups of curves and tests."""
    return [*plan.strata, *(() if plan.rules.matrix else plan.covariates)]


def summarise_partition(
    encoder: PartitionEncoder, limit: Limit, partition: pd.DataFrame
) -> tuple[RowCounts, DataSummary | None]:
    with held_warnings() as messages:
        frame = encoder.frame(encoder.reader.table(partition))
    kept, warnings = len(frame.kept), Counter(dict.fromkeys(messages, 1))
    counts = RowCounts(len(partition), frame.kept.missing_count, kept, warnings)
    return counts, _summarise_rows(encoder, limit, frame) if kept else None


def _summarise_rows(encoder: PartitionEncoder, limit: Limit, frame: ModelFrame) -> DataSummary:
    plan = encoder.plan
    y = frame.take(frame.values[plan.formula.response_label])
    groups = [_one_column(frame.take(frame.values[v]), v) for v in grouping_labels(plan)]
    # Neither a parametric model nor a one-sample test has a grid, so their times may be anything.
    timed = plan.rules.risk_sets and (plan.rules.matrix or not plan.offsets)
    stop = y.time if timed else np.zeros(len(y))
    offsets = {label: frame.take(frame.values[label]) for label in plan.offsets}
    weights = frame.take(frame.arguments["weights"]) if "weights" in frame.arguments else None
    offset, weights = offset_and_weights(plan, offsets, weights)
    weights = np.ones(len(y)) if weights is None else weights
    units = ({"cluster": frame.values[plan.cluster]} if plan.cluster else {}) | frame.arguments
    return DataSummary(
        response=First(y.take(NO_ROWS)),
        examples={label: Example.of(label, frame) for label in plan.covariates},
        units={r: UnitKind.of(_one_column(frame.take(units[r]), r)) for r in encoder.units},
        cells=Distinct.of([stop, y.status.astype(float), *groups], limit),
        starts=Distinct.of([y.start, *groups], limit) if timed and y.start is not None else None,
        events=int(np.count_nonzero(y.status)),
        weight=weights.sum(),
        fractional_weights=int(np.count_nonzero(weights != np.floor(weights))),
        offset_sums=np.zeros(2) if offset is None else np.array([offset.sum(), weights @ offset]),
    )


def _one_column(value: Vector, label: str) -> Vector:
    if not isinstance(value, Matrix):
        return value
    grouping(value[NO_ROWS], label)  # refuses several columns
    return as_numbers(value)
