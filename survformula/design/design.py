"""A formula applied to data: what is known without the rows, and the arrays of the kept rows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arrays import FloatArray, IntArray
from survformula.design.blueprint import Blueprint
from survformula.design.coding import as_covariate, coding_of
from survformula.design.counts import Counts
from survformula.design.crossing import cross, grouping
from survformula.design.formula import Formula
from survformula.design.layout import ModelMatrix, Term, make_layout
from survformula.design.new_data import code_new_data
from survformula.design.omitted import rows_not_kept
from survformula.design.plan import RandomTerm
from survformula.design.rows import KeptRows
from survformula.design.source import Source, as_frame
from survformula.design.surv import Surv
from survformula.errors import SurvformulaError
from survformula.language.conversion import from_python
from survformula.language.tree import Name
from survformula.language.values import NO_ROWS, Factor
from survformula.typing import Data, PerRow

Sums = TypeVar("Sums")

# Stands for a cluster or id whose values are not held.
UNLISTED = Factor(NO_ROWS, ())


def needs_rows(what: str, function: str = "") -> SurvformulaError:
    """`function` is the one that made the fit, if there is a fit."""
    fit = function and f"a fit of {function}() to "
    return SurvformulaError(
        f"{what} needs all the rows in memory, so it is not available for {fit}a Dask frame; "
        "fit the model to data.compute(), or to a sample of the rows that fits"
    )


@dataclass(frozen=True, eq=False)
class TimeTerm:
    """A `tt()` variable, which has no columns in `Design.x`.

    value: its argument, for each kept row; None in a design without rows.
    position: how many columns of `Design.x` come before its main effect; None if it has none.
    interacts: whether it is part of an interaction. `Design.with_tt` builds those columns.
    """

    label: str
    value: Any
    position: int | None
    interacts: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BaseDesign:
    """The part of a design that has no rows: its terms, levels, knots and counts.

    It can code new data. `Design` adds rows in memory, and `PartitionedDesign` passes over a Dask
    frame. Here `strata` has only its levels, and `cluster` and `id` are `UNLISTED` or None.
    """

    blueprint: Blueprint
    source: Source
    counts: Counts
    strata: Factor | None = None
    cluster: Factor | None = None
    id: Factor | None = None
    is_partitioned: ClassVar[bool] = False
    """Whether the rows lie in the partitions of a Dask frame."""

    @property
    def formula(self) -> Formula:
        """The formula, with `.` written out."""
        return self.blueprint.plan.formula

    @property
    def response_label(self) -> str:
        return self.formula.response_label

    @property
    def columns(self) -> tuple[str, ...]:
        """R's names for the columns of the model matrix."""
        return self.blueprint.layout.columns

    @property
    def terms(self) -> tuple[Term, ...]:
        """The terms that have columns in the model matrix. The intercept belongs to none."""
        return self.blueprint.layout.terms

    @property
    def has_intercept(self) -> bool:
        """Whether the first column is the intercept."""
        return self.blueprint.layout.intercept

    @property
    def xlevels(self) -> dict[str, Sequence[str]]:
        """The levels of each covariate that is coded as a factor."""
        codings = self.blueprint.codings.items()
        return {label: coding.levels for label, coding in codings if coding.levels is not None}

    @property
    def random(self) -> tuple[RandomTerm, ...]:
        return self.blueprint.plan.random

    @property
    def n(self) -> int:
        return self.counts.rows

    @property
    def n_missing(self) -> int:
        """How many rows were dropped for a missing value."""
        return self.counts.missing

    @property
    def event_count(self) -> int:
        return self.counts.events

    @property
    def id_count(self) -> int | None:
        return self.counts.subjects

    @property
    def strata_count(self) -> int:
        """The number of strata, which is one if the formula has none."""
        return 1 if self.strata is None else len(self.strata.levels)

    @property
    def is_counting(self) -> bool:
        """Whether the rows are (start, stop] intervals."""
        return self.counts.is_counting

    @property
    def has_fractional_weights(self) -> bool:
        return self.counts.has_fractional_weights

    @property
    def has_repeated_events(self) -> bool:
        """Whether some id has more than one event."""
        return self.counts.has_repeated_events

    def mean_offset(self, *, weighted: bool) -> float:
        """The mean of the offset, or zero if there is none."""
        return self.counts.weighted_mean_offset if weighted else self.counts.mean_offset

    def group_labels(self, *, with_strata: bool = False) -> list[str]:
        """The variables that `Design.groups` crosses."""
        plan = self.blueprint.plan
        wanted = {*plan.covariates, *(plan.strata if with_strata else ())}
        return [label for label in plan.expressions if label in wanted]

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
        values = vars(self).get("stored", {})
        return tuple(
            TimeTerm(label, values.get(label), positions.get(label), label in crossed)
            for label in plan.time_varying
        )

    def for_new_data(
        self,
        newdata: Data | Source,
        *,
        response: bool | None = False,
        strata: bool | None = True,
        offset: bool | None = True,
        cluster: PerRow | None = None,
        id: PerRow | None = None,
        weights: PerRow | None = None,
        subset: PerRow | slice | None = None,
        extras: Mapping[str, PerRow | None] | None = None,
        na_action: str = "na.pass",
    ) -> "Design":
        """Other rows, coded with this design's levels, knots and centres.

        `response`, `strata` and `offset` say whether to read that part; None reads it if the new
        data has its columns. `cluster=True` reads the formula's cluster() term. Rows with missing
        values stay, as NaN or the code -1, unless `na_action` says otherwise.
        """
        parts = {"response": response, "strata": strata, "offset": offset, "cluster": False}
        if cluster is True:
            parts["cluster"], cluster = True, None
        arguments = {"weights": weights, "subset": subset, "cluster": cluster, "id": id}
        arguments |= extras or {}
        constants = self.source.constants()
        rows = code_new_data(self.blueprint, constants, newdata, parts, arguments, na_action)
        return Design(blueprint=self.blueprint, source=self.source, **rows)

    def without_rows(self) -> "BaseDesign":
        """What a saved fit keeps: no subject's row or identifier, and no frame of the caller's.

        Of the caller's variables, it has those that are needed to code new data.
        """
        blueprint, variables = self.blueprint.for_new_data_only(self.source.constants())
        return BaseDesign(
            blueprint=blueprint,
            source=Source(None, self.source.name, variables, closed=True),
            counts=self.counts,
            strata=None if self.strata is None else self.strata[NO_ROWS],
            cluster=None if self.cluster is None else UNLISTED,
            id=None if self.id is None else UNLISTED,
        )

    def require_rows(self, what: str) -> None:
        """Refuse `what` for a fit to a Dask frame."""
        if self.is_partitioned:
            raise needs_rows(what, self.blueprint.plan.rules.name)

    if not TYPE_CHECKING:  # or else a checker would accept any name on a design

        def __getattr__(self, name: str) -> object:
            """Code that was written for rows in memory ends in an error that says why."""
            if type(self) is not Design and name in _OF_ROWS:
                self.require_rows("this")
                raise rows_not_kept()
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(BaseDesign):
    """Only kept rows, in memory that the caller's data does not share. Treat it as read-only.

    `strata`, `cluster` and `id` have only the levels that occur. For new data, `strata` has the
    levels of the fit.
    """

    kept: KeptRows
    x: FloatArray
    response: Surv | None
    offset: FloatArray | None
    weights: FloatArray | None
    extras: dict[str, Any] = field(default_factory=dict)
    # A variable's value, or the number of the column of `x` that holds it.
    stored: dict[str, Any] = field(default_factory=dict)
    counts: Counts = field(init=False)

    def __post_init__(self) -> None:
        missing = self.kept.missing_count
        counts = Counts.of(len(self.x), missing, self.response, self.id, self.weights, self.offset)
        object.__setattr__(self, "counts", counts)

    @property
    def y(self) -> Surv:
        if self.response is None:
            raise SurvformulaError(f"this needs the response {self.response_label} in the data")
        return self.response

    @property
    def variables(self) -> dict[str, Any]:
        """The model frame's right side. Text and logical covariates of `x` are factors here."""
        return {k: self.x[:, v] if isinstance(v, int) else v for k, v in self.stored.items()}

    @property
    def rows(self) -> IntArray:
        """The positions of the kept rows in the data."""
        return np.arange(self.n) if self.kept.positions is None else self.kept.positions

    @property
    def index(self) -> pd.Index:
        """The data's index at the kept rows."""
        return self.kept.labels()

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

    def total(self, summarise: Callable[["Design"], Sums]) -> Sums:
        """Sums over the rows, for code that also serves a design in partitions."""
        return summarise(self)

    def condensed(self) -> tuple["Design", FloatArray | None]:
        """A design in memory with the same stop times, statuses, strata and groups.

        The second value says how many rows each of its rows stands for, unless that is one.
        """
        return self, None

    def same_rows(self) -> IntArray:
        """The `subset` that keeps just these rows in a model with fewer variables."""
        return self.rows

    def first_row(self) -> pd.DataFrame | None:
        """The first kept row of the data frame, if there is a frame."""
        if self.source.frame is None:
            return None
        return as_frame(self.source, needed=()).iloc[self.rows[:1]]

    def with_offset(self, values: FloatArray) -> "Design":
        """With `values` added to the offset."""
        return replace(self, offset=values if self.offset is None else self.offset + values)

    def per_row(self, values: ArrayLike, columns: Sequence[object] | pd.Index | None = None) -> Any:
        """A Series or DataFrame on the data's index, padded with NaN under "na.exclude"."""
        return self.kept.per_row(values, columns)

    def groups(self, *, with_strata: bool = False) -> Factor | None:
        """The combinations of the right-hand variables with survfit's labels; None for `~ 1`."""
        labels = self.group_labels(with_strata=with_strata)
        if not labels:
            return None
        variables, nodes = self.variables, self.blueprint.plan.expressions
        names = [n.name if isinstance(n := nodes[label], Name) else label for label in labels]
        return cross([grouping(variables[label], label) for label in labels], names)

    def with_tt(self, rows: IntArray, values: Sequence[object]) -> ModelMatrix:
        """The whole matrix at `rows`, given the value there of each of `tt_terms`."""
        plan, variables = self.blueprint.plan, self.variables
        covariates = {label: variables[label][rows] for label in plan.covariates}
        codings = dict(self.blueprint.codings)
        for label, value in zip(plan.time_varying, values, strict=True):
            covariates[label] = as_covariate(from_python(value, label))
            codings[label] = coding_of(label, covariates[label])
        layout = make_layout(plan, codings, max(self.n, len(rows)), {})
        return ModelMatrix(layout.fill(covariates, len(rows)), layout.columns, layout.terms)


_OF_ROWS = {name for name in (*vars(Design), *Design.__annotations__) if name[0] != "_"}
