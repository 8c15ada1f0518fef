"""A formula applied to data: the arrays that a model needs, for the rows that it keeps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray, IntArray
from survformula.design.blueprint import Blueprint
from survformula.design.coding import as_covariate, coding_of
from survformula.design.crossing import cross, grouping
from survformula.design.formula import Formula
from survformula.design.layout import ModelMatrix, Term, make_layout
from survformula.design.plan import RandomTerm
from survformula.design.rows import KeptRows
from survformula.design.source import Source, as_frame
from survformula.design.surv import Surv
from survformula.errors import SurvformulaError
from survformula.language.conversion import from_python
from survformula.language.tree import Name
from survformula.language.values import Factor


def needs_rows(what: str) -> SurvformulaError:
    return SurvformulaError(
        f"{what} needs all the rows in memory, so it is not available for a Dask frame; "
        "fit the model to data.compute(), or to a sample of the rows that fits"
    )


@dataclass(frozen=True, eq=False)
class TimeTerm:
    """A `tt()` variable, which has no columns in `Design.x`.

    value: its argument, for each kept row.
    position: how many columns of `Design.x` come before its main effect; None if it has none.
    interacts: whether it is part of an interaction. `Design.with_tt` builds those columns.
    """

    label: str
    value: Any
    position: int | None
    interacts: bool


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """Only kept rows, in memory that the caller's data does not share. Treat it as read-only.

    `strata`, `cluster` and `id` have only the levels that occur. For new data, `strata` has the
    levels of the fit.
    """

    blueprint: Blueprint
    source: Source
    kept: KeptRows
    x: FloatArray
    response: Surv | None = None
    strata: Factor | None = None
    cluster: Factor | None = None
    id: Factor | None = None
    offset: FloatArray | None = None
    weights: FloatArray | None = None
    extras: dict[str, Any] = field(default_factory=dict)
    # A variable's value, or the number of the column of `x` that holds it.
    stored: dict[str, Any] = field(default_factory=dict)

    @property
    def formula(self) -> Formula:
        """The formula, with `.` written out."""
        return self.blueprint.plan.formula

    @property
    def response_label(self) -> str:
        return self.formula.response_label

    @property
    def y(self) -> Surv:
        if self.response is None:
            raise SurvformulaError(f"this needs the response {self.response_label} in the data")
        return self.response

    @property
    def n(self) -> int:
        return len(self.x)

    @property
    def columns(self) -> tuple[str, ...]:
        """R's names for the columns of `x`."""
        return self.blueprint.layout.columns

    @property
    def terms(self) -> tuple[Term, ...]:
        """The terms that have columns in `x`. The intercept belongs to none."""
        return self.blueprint.layout.terms

    @property
    def has_intercept(self) -> bool:
        """Whether the first column of `x` is the intercept."""
        return self.blueprint.layout.intercept

    @property
    def xlevels(self) -> dict[str, Sequence[str]]:
        """The levels of each covariate that is coded as a factor."""
        codings = self.blueprint.codings.items()
        return {label: coding.levels for label, coding in codings if coding.levels is not None}

    @property
    def variables(self) -> dict[str, Any]:
        """The model frame's right side. Text and logical covariates of `x` are factors here."""
        return {k: self.x[:, v] if isinstance(v, int) else v for k, v in self.stored.items()}

    @property
    def random(self) -> tuple[RandomTerm, ...]:
        return self.blueprint.plan.random

    @property
    def rows(self) -> IntArray:
        """The positions of the kept rows in the data."""
        return np.arange(self.n) if self.kept.positions is None else self.kept.positions

    @property
    def index(self) -> pd.Index:
        """The data's index at the kept rows."""
        return self.kept.labels()

    @property
    def n_missing(self) -> int:
        """How many rows were dropped for a missing value."""
        return self.kept.missing_count

    @property
    def is_partitioned(self) -> bool:
        """Whether the rows lie in the partitions of a Dask frame, and not here."""
        return False

    @property
    def is_counting(self) -> bool:
        """Whether the rows are (start, stop] intervals."""
        return self.y.start is not None

    @property
    def event_count(self) -> int:
        return int(np.count_nonzero(self.y.status))

    @property
    def strata_count(self) -> int:
        """The number of strata, which is one if the formula has none."""
        return 1 if self.strata is None else len(self.strata.levels)

    @property
    def strata_codes(self) -> IntArray | None:
        """The strata as the engines take them: None if the formula has none."""
        return None if self.strata is None else self.strata.codes

    @property
    def row_strata(self) -> IntArray:
        """Each row's stratum, which is zero if the formula has none."""
        if self.strata is None:
            return np.zeros(self.n, dtype=np.intp)
        return self.strata.codes.astype(np.intp, copy=False)

    @property
    def row_weights(self) -> FloatArray:
        """Each row's weight, which is one if none were given."""
        return np.ones(self.n) if self.weights is None else self.weights

    @property
    def has_fractional_weights(self) -> bool:
        return self.weights is not None and bool((self.weights != np.floor(self.weights)).any())

    @property
    def has_repeated_events(self) -> bool:
        """Whether some id has more than one event."""
        if self.id is None:
            return False
        return bool(np.bincount(self.id.codes[self.y.status > 0]).max(initial=0) > 1)

    @property
    def id_count(self) -> int | None:
        return None if self.id is None else len(self.id.levels)

    def total(self, summarise: Callable[["Design"], Any]) -> Any:
        """Sums over the rows, for code that also serves a design in partitions."""
        return summarise(self)

    def condensed(self) -> tuple["Design", FloatArray | None]:
        """A design in memory with the same stop times, statuses, strata and groups.

        The second value says how many rows each of its rows stands for, unless that is one.
        """
        return self, None

    def same_rows(self) -> Any:
        """The `subset` that keeps just these rows in a model with fewer variables."""
        return self.rows

    def first_row(self) -> pd.DataFrame | None:
        """The first kept row of the data frame, if there is a frame."""
        return None if self.source.frame is None else as_frame(self.source).iloc[self.rows[:1]]

    def mean_offset(self, *, weighted: bool) -> float:
        """The mean of the offset, or zero if there is none."""
        if self.offset is None:
            return 0.0
        return float(np.average(self.offset, weights=self.weights if weighted else None))

    def with_offset(self, values: FloatArray) -> "Design":
        """With `values` added to the offset."""
        return replace(self, offset=values if self.offset is None else self.offset + values)

    def per_row(self, values: Any, columns: Any = None) -> Any:
        """A Series or DataFrame on the data's index, padded with NaN under "na.exclude"."""
        return self.kept.per_row(values, columns)

    def group_labels(self, *, with_strata: bool = False) -> list[str]:
        """The variables that `groups` crosses."""
        plan = self.blueprint.plan
        wanted = {*plan.covariates, *(plan.strata if with_strata else ())}
        return [label for label in plan.expressions if label in wanted]

    def groups(self, *, with_strata: bool = False) -> Factor | None:
        """The combinations of the right-hand variables with survfit's labels; None for `~ 1`."""
        labels = self.group_labels(with_strata=with_strata)
        if not labels:
            return None
        variables, nodes = self.variables, self.blueprint.plan.expressions
        names = [n.name if isinstance(n := nodes[label], Name) else label for label in labels]
        return cross([grouping(variables[label], label) for label in labels], names)

    @property
    def tt_terms(self) -> tuple[TimeTerm, ...]:
        """The `tt()` variables, in the order that a list of functions in `tt=` follows."""
        plan = self.blueprint.plan
        if not plan.time_varying:
            return ()
        ends = {term.label: term.columns.stop for term in self.terms}
        positions, filled = {}, int(self.has_intercept)
        for term in plan.terms:
            positions[term.label] = filled = ends.get(term.label, filled)
        crossed = {v for term in plan.terms if len(term.variables) > 1 for v in term.variables}
        return tuple(
            TimeTerm(label, self.stored[label], positions.get(label), label in crossed)
            for label in plan.time_varying
        )

    def with_tt(self, rows: IntArray, values: Sequence[Any]) -> ModelMatrix:
        """The whole matrix at `rows`, given the value there of each of `tt_terms`."""
        plan, variables = self.blueprint.plan, self.variables
        covariates = {label: variables[label][rows] for label in plan.covariates}
        codings = dict(self.blueprint.codings)
        for label, value in zip(plan.time_varying, values, strict=True):
            covariates[label] = as_covariate(from_python(value, label))
            codings[label] = coding_of(label, covariates[label])
        layout = make_layout(plan, codings, max(self.n, len(rows)), {})
        return ModelMatrix(layout.fill(covariates, len(rows)), layout.columns, layout.terms)

    def for_new_data(
        self,
        newdata: Any,
        *,
        response: bool | None = False,
        strata: bool | None = True,
        offset: bool | None = True,
        cluster: Any = None,
        id: Any = None,
        weights: Any = None,
        subset: Any = None,
        extras: Mapping[str, Any] | None = None,
        na_action: str = "na.pass",
    ) -> "Design":
        """Other rows, coded with this design's levels, knots and centres.

        `response`, `strata` and `offset` say whether to read that part; None reads it if the new
        data has its columns. `cluster=True` reads the formula's cluster() term. Rows with missing
        values stay, as NaN or the code -1, unless `na_action` says otherwise.
        """
        from survformula.design.new_data import apply_blueprint

        parts = {"response": response, "strata": strata, "offset": offset, "cluster": False}
        if cluster is True:
            parts["cluster"], cluster = True, None
        arguments = {"weights": weights, "subset": subset, "cluster": cluster, "id": id}
        return apply_blueprint(
            self.blueprint, self.source, newdata, parts, arguments | dict(extras or {}), na_action
        )
