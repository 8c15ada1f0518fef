"""One pass over all the variables: how many rows are kept, and which levels and times they have."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.design.assembly import offset_and_weights
from survformula.design.crossing import grouping
from survformula.design.frame import ModelFrame
from survformula.design.partitioned.digests import Distinct, First, Limit
from survformula.design.partitioned.lessons import MOST_LEVELS
from survformula.design.partitioned.recipe import Recipe
from survformula.design.plan import Plan
from survformula.design.surv import Surv
from survformula.errors import SurvformulaError, held_warnings, warn
from survformula.language.coercion import as_numbers
from survformula.language.values import Coded, Matrix, Strings

_NO_ROWS = np.empty(0, dtype=np.intp)


@dataclass(frozen=True)
class Counts:
    """The rows read, dropped for a missing value and kept, and the warnings that they raised."""

    read: int
    missing: int
    kept: int
    warnings: Counter[str]

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def report(self) -> None:
        """Give each kind of warning once, and refuse data of which nothing is left."""
        kinds: dict[str, list[str]] = {}
        for message in self.warnings.elements():
            kinds.setdefault(re.sub(r"[-+\d.e]*\d( rows?)?", "", message), []).append(message)
        for first, *others in kinds.values():
            more = f", and {len(others)} more have the like" if others else ""
            warn(f"{first} (this is one partition{more})")
        if not self.kept:
            raise SurvformulaError(
                f"no rows are left after dropping the {self.missing} with missing values"
                if self.missing
                else f"subset keeps none of the {self.read} rows"
            )


@dataclass(frozen=True)
class Example:
    """A variable without its rows, or for text, with one row for each distinct value."""

    value: Any
    distinct: Distinct | None

    @classmethod
    def of(cls, label: str, value: Any, frame: ModelFrame) -> "Example":
        if not isinstance(value, Strings):
            return cls(value[_NO_ROWS], None)
        message = f"{label} has over {MOST_LEVELS:,} levels; an identifier belongs in cluster()"
        distinct = Distinct.of([frame.take(value)], Limit(MOST_LEVELS, message))
        return cls(distinct.values[0], distinct)

    def __add__(self, other: "Example") -> "Example":
        if self.distinct is None or other.distinct is None:
            return self if other.distinct is None else other
        distinct = self.distinct + other.distinct
        return Example(distinct.values[0], distinct)


@dataclass(frozen=True)
class Census:
    """What the kept rows hold."""

    counts: Counts
    response: Surv
    """Without any rows."""
    examples: dict[str, Any]
    cells: Distinct
    """The stop times, statuses and `grouping_labels` that occur together."""
    starts: Distinct | None
    """The start times and `grouping_labels` that occur together."""
    weight: float
    fractional_weights: int
    offset_sums: FloatArray
    """The sum of the offset, and its weighted sum."""
    text_units: dict[str, int]
    """Positive for a cluster or id that is not a number."""

    def without_times(self) -> "Census":
        return replace(self, cells=replace(self.cells, values=(), counts=np.empty(0)), starts=None)


def grouping_labels(plan: Plan) -> list[str]:
    """The variables that set rows apart into strata, or into the groups of curves and tests."""
    return [*plan.strata, *(() if plan.rules.matrix else plan.covariates)]


def count_partition(recipe: Recipe, limit: Limit, partition: pd.DataFrame) -> tuple[Any, ...]:
    """One partition's part of the census, for `finish_census`."""
    with held_warnings() as messages:
        frame = recipe.frame(recipe.reader.table(partition))
    plan, kept = recipe.plan, len(frame.kept)
    counts = Counts(len(partition), frame.kept.missing_count, kept, Counter(set(messages)))
    if not kept:
        return counts, None
    y = frame.take(frame.values[plan.formula.response_label])
    groups = [_one_column(label, frame) for label in grouping_labels(plan)]
    # Neither a parametric model nor a one-sample test has a grid, so their times may be anything.
    timed = plan.rules.risk_sets and (plan.rules.matrix or not plan.offsets)
    stop = y.time if timed else np.zeros(kept)
    offsets = {label: frame.take(frame.values[label]) for label in plan.offsets}
    weights = frame.take(frame.arguments["weights"]) if "weights" in frame.arguments else None
    offset, weights = offset_and_weights(plan, offsets, weights)
    weights = np.ones(kept) if weights is None else weights
    units = {"cluster": frame.values.get(plan.cluster or "")} | frame.arguments
    return counts, (
        First(y.take(_NO_ROWS)),
        tuple(Example.of(label, frame.values[label], frame) for label in plan.covariates),
        Distinct.of([stop, y.status.astype(float), *groups], limit),
        Distinct.of([y.start, *groups], limit) if timed and y.start is not None else None,
        weights.sum(),
        np.count_nonzero(weights != np.floor(weights)),
        np.zeros(2) if offset is None else np.array([offset.sum(), weights @ offset]),
        tuple(int(isinstance(units[role], Coded)) for role in recipe.units),
    )


def _one_column(label: str, frame: ModelFrame) -> Any:
    value = frame.take(frame.values[label])
    if isinstance(value, Matrix):
        grouping(value[_NO_ROWS], label)  # refuses several columns
        return as_numbers(value)
    return value


def finish_census(recipe: Recipe, total: tuple[Any, ...] | None) -> Census:
    if total is None:
        raise SurvformulaError("the data has no rows")
    counts, found = total
    counts.report()
    response, examples, cells, starts, weight, fractional, offset_sums, text_units = found
    return Census(
        counts,
        response.value,
        {label: each.value for label, each in zip(recipe.plan.covariates, examples, strict=True)},
        cells,
        starts,
        weight,
        fractional,
        offset_sums,
        dict(zip(recipe.units, text_units, strict=True)),
    )
