"""Fitting a model again to some of its own subjects, with all that it learnt from the data."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from survformula.arguments import keywords_of
from survformula.arrays import IntArray
from survformula.design import Design, Source, Surv, as_frame
from survformula.design.lazy_table import LazyTable
from survformula.design.specials import formula_functions
from survformula.engines.ranking import distinct_ranks
from survformula.engines.segments import positions_within
from survformula.errors import SurvformulaError, held_warnings, warn
from survformula.language.parser import parse
from survformula.language.registry import RowDependence
from survformula.language.row_dependence import whole_data_parts
from survformula.language.scope import Scope
from survformula.language.tree import names_in
from survformula.models.call import Call
from survformula.models.fit import Fit
from survformula.models.per_row import row_groups
from survformula.progress import progress
from survformula.typing import PerRow

_Draw = TypeVar("_Draw")
_Value = TypeVar("_Value")
# By name, since a vector of penalties or of starting values may be as long as the data by chance.
_PER_ROW = """
    bhazard cengroup cluster cov1 cov2 data fold foldid fstatus ftime id istate offset penalized
    response rtrunc strata stratum subcoh unpenalized weights x y
"""
_LEARNS = (RowDependence.LEVELS, RowDependence.FITTED)


@dataclass(frozen=True, eq=False)
class Resampler:
    """The rows of a fit, in units that are drawn whole: clusters, subjects or single rows."""

    fit: Fit
    design: Design
    unit: IntArray
    renumbered: str | None = None
    """A column in which each copy of a unit gets a label of its own."""

    @classmethod
    def of(cls, fit: Fit, cluster: PerRow | None) -> Self:
        design = fit.rows_with_response()
        groups = design.id if design.cluster is None else design.cluster
        if cluster is not None:
            groups = row_groups(design, cluster, "cluster")
        elif groups is None and design.y.start is not None and np.ptp(design.y.start) > 0:
            warn(
                "each start-stop row is drawn as a subject; if some share one, give it as cluster="
            )
        rows = np.arange(len(design.rows))
        return cls(fit, design, rows if groups is None else groups.codes.astype(np.intp))

    @cached_property
    def count(self) -> int:
        return int(self.unit.max()) + 1

    def keeps_design(self) -> bool:
        """Whether a resample's design is just the drawn rows of the fit's, unless it lacks a level.

        It is not if knots, centres, ranks or the like are learnt from the rows.
        """
        call, source, blueprint = self.fit.call, self.design.source, self.design.blueprint
        per_row = {*_columns(source), *source.variables} - {*source.constants()}
        scope = Scope(dict.fromkeys(per_row), source.variables, formula_functions(False, False))
        texts = (self.design.response_label, call.arguments.get("weights"))
        nodes = [parse(text) for text in texts if isinstance(text, str) and text not in per_row]
        nodes += [v for k, v in blueprint.plan.expressions.items() if k != blueprint.plan.cluster]
        for node in nodes:
            if self.renumbered and self.renumbered in map(scope.column_name, names_in(node)):
                return False
            is_factor = getattr(node, "name", "") in ("factor", "as.factor", "relevel", "strata")
            for part, dependence in whole_data_parts(node, scope):
                learnt_nothing = dependence in _LEARNS and part not in blueprint.state
                if not (learnt_nothing or (is_factor and dependence is RowDependence.LEVELS)):
                    return False
        return True

    def draws(self, times: int, generator: np.random.Generator) -> Iterator[IntArray]:
        return (generator.integers(self.count, size=self.count) for _ in range(times))

    def rows_of(self, units: IntArray) -> tuple[IntArray, IntArray]:
        """The design's rows in the drawn units, and the number of the draw that each came by."""
        sizes = np.bincount(self.unit)
        draw = np.arange(len(units)).repeat(sizes[units])
        places = (sizes.cumsum() - sizes)[units][draw] + positions_within(sizes[units])
        return np.argsort(self.unit, kind="stable")[places], draw

    def refit(self, units: IntArray, fit: Fit | None = None) -> Fit:
        """The model of the drawn units. What chose its terms or its penalty chooses again."""
        fit = self.fit if fit is None else fit
        if fit.chosen_by is None:
            return fit.refit(**self.arguments(fit.call, *self.rows_of(units)))
        if (start := fit.chosen_by.arguments.get("fit")) is not None:
            return fit.chosen_by.again(fit=self.refit(units, start))
        return fit.chosen_by.again(**self.arguments(fit.chosen_by, *self.rows_of(units))).fullfit

    def arguments(self, call: Call, rows: IntArray, draw: IntArray | None = None) -> dict[str, Any]:
        """The arguments of a call that have a value for each row, at these rows."""
        given = {**call.arguments, **({} if call.source is None else {"data": call.source})}
        changes = {k: self._take(v, rows) for k, v in given.items() if k in _PER_ROW.split()}
        if "subset" in given:  # the rows are already those that it kept
            changes["subset"] = None
        if draw is not None and self.design.id is not None:
            changes["id"] = draw * self.design.n + self.design.id.codes[rows]
        if draw is not None and "foldid" in keywords_of(call.function) and "foldid" not in given:
            # In the model's own cross-validation, no copy of a subject may predict another.
            order = np.random.default_rng(len(rows)).permutation(self.count)
            ranks = distinct_ranks(order[self.unit[rows]])[1]
            changes["foldid"] = ranks % given.get("nfolds", 10) + 1
        source = changes.get("data")
        if isinstance(source, Source) and self.renumbered in _columns(source):
            frame = as_frame(source).assign(**{str(self.renumbered): np.asarray(draw)})
            changes["data"] = replace(source, frame=frame)
        return changes

    def _take(self, value: Any, rows: IntArray) -> Any:
        if isinstance(value, Source):
            constants = value.constants()
            taken = {
                k: self._take(v, rows) for k, v in value.variables.items() if k not in constants
            }
            frame = self._take(value.frame, rows)
            return replace(value, frame=frame, variables=constants | taken, rows=len(rows))
        if isinstance(value, str | dict) or not hasattr(value, "__len__"):
            return value
        count = value.shape[0] if hasattr(value, "shape") else len(value)
        if count == len(self.design.kept.index):
            rows = self.design.rows[rows]
        elif count != self.design.n:
            return value
        if isinstance(value, LazyTable):
            return value.take(rows)
        if isinstance(value, pd.DataFrame | pd.Series):
            return value.iloc[rows].reset_index(drop=True)
        return [value[k] for k in rows] if isinstance(value, list | tuple) else value[rows]

    def own_rows(self) -> dict[str, Any]:
        """The fit's rows as new data: the keywords for a model's `cumulative_hazard`."""
        given = self.arguments(self.fit.call, np.arange(self.design.n))
        names = {"x": "newdata", "cov1": "newdata"}
        names |= {name: name for name in ("cov2", "penalized", "unpenalized")}
        found = {v: given[k] for k, v in names.items() if not isinstance(given.get(k, ""), str)}
        if isinstance(source := given.get("data"), Source) and "newdata" not in found:
            found["newdata"] = as_table(source)
        return found


def _columns(source: Source) -> Collection[str]:
    return () if source.frame is None else source.frame.columns


def as_table(source: Source) -> pd.DataFrame:
    """The data of a fit, with the caller's variables that have a value for each row."""
    table, constants = as_frame(source), source.constants()
    added = {k: v for k, v in source.variables.items() if k not in constants and k not in table}
    columns = {k: v for k, v in added.items() if isinstance(v, Surv) or np.ndim(v) == 1}
    # As in the fit, a Series is paired with the rows by position.
    return table.assign(
        **{k: v.array if isinstance(v, pd.Series) else v for k, v in columns.items()}
    )


def over_resamples(
    label: str, compute: Callable[[_Draw], _Value], draws: Iterable[_Draw], total: int
) -> dict[int, _Value]:
    """The value of each resample, by its number. Failures and warnings are told once, counted."""
    values: dict[int, _Value] = {}
    failures, notes = list[str](), Counter[str]()
    with progress(label, total) as bar:
        for number, draw in enumerate(draws):
            with held_warnings() as messages:
                try:
                    values[number] = compute(draw)
                except SurvformulaError as error:
                    failures.append(str(error))
            notes.update(messages[:1])
            bar.update()
    if not values:
        raise SurvformulaError(f"all {total} resamples failed; the first because {failures[0]}")
    if failures:
        warn(f"{len(failures)} of {total} resamples failed and are left out: {failures[0]}")
    if notes:
        warn(f"{notes.total()} of {total} resamples gave a warning: {notes.most_common(1)[0][0]}")
    return values
