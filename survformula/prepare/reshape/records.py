"""A formula's response and variables as a table, for functions that reshape instead of fit."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survformula.arrays import IntArray
from survformula.design import Formula, ModelRules, Surv, as_formula
from survformula.design.assembly import case_weights
from survformula.design.crossing import cross
from survformula.design.frame import read_argument, read_frame
from survformula.design.plan import make_plan
from survformula.design.rows import read_na_action
from survformula.design.source import CallerVariables, caller_spaces
from survformula.design.specials import formula_functions, surv_arguments
from survformula.design.tables import Columns, column_of, in_native_order, read_table
from survformula.design.timeline import is_timeline
from survformula.errors import SurvformulaError
from survformula.language.scope import Scope
from survformula.language.tree import Call, Name
from survformula.language.values import Factor, Logical, Matrix, is_missing
from survformula.prepare.reshape.columns import Dtype, as_column, numbers_like, take
from survformula.typing import Data, Env, PerRow

RESPONSE_NAMES = {"start": "tstart", "end": "tstop", "event": "event"}


@dataclass(frozen=True)
class FormulaRows:
    """The kept `rows` of `data`. Unlike a model's, they may hold missing values.

    `variables` are those on the right of the formula, and `arguments` the per-row arguments.
    """

    formula: Formula
    data: pd.DataFrame | None
    rows: IntArray
    index: pd.Index
    y: Surv
    variables: pd.DataFrame
    strata: Factor | None
    strata_labels: tuple[str, ...]
    arguments: dict[str, Any]

    def response_columns(self) -> dict[str, str]:
        """The names of the response's start, end and event, where these are plain variables."""
        call = self.formula.response
        if not (isinstance(call, Call) and call.name in ("Surv", "Surv2")):
            return {}
        nodes = surv_arguments(call)
        given = [nodes[name] for name in ("time", "time2", "event") if name in nodes]
        roles = ("end", "event") if self.y.start is None else ("start", "end", "event")
        scope = Scope(self.data)
        return {
            role: scope.column_name(node.name) or node.name
            for role, node in zip(roles, given, strict=False)
            if isinstance(node, Name)
        }


def read_records(
    formula: object,
    data: Data | None,
    rules: ModelRules,
    na_action: str,
    env: Env | None,
    takes_visits: bool = False,
    **arguments: PerRow | slice | None,
) -> FormulaRows:
    """Evaluate a formula and the per-row `arguments`, of which one may be `subset`."""
    table, wide = (None, {}) if data is None else read_table(data, "data")
    table = None if table is None else in_native_order(table)
    columns: Env = {} if table is None else Columns(table)
    outside, given = CallerVariables(wide, *caller_spaces(env)), as_formula(formula)
    has_dot = "." in given.expansion.variables
    if given.response is None or (has_dot and table is None):
        raise SurvformulaError(
            f"{rules.name}() needs a formula such as 'Surv(time, status) ~ .', and data for the ."
        )
    if is_timeline(given) and not takes_visits:
        raise SurvformulaError(f"{rules.name}() cannot take Surv2(); call fromtimeline() first")
    plan = make_plan(given.with_columns(columns) if has_dot else given, rules)
    scope = Scope(columns, outside, functions=formula_functions(False, False))
    nodes = plan.formula.expansion.variables
    copied = {
        label: column
        for label, node in nodes.items()
        if isinstance(node, Name) and (column := scope.column_name(node.name))
    }
    passing = str(na_action) in ("na.pass", "na_pass", "pass")
    # A column that is only carried along may hold anything, so it is not read.
    computed = [label for label in plan.expressions if label not in copied or not passing]
    frame = read_frame(
        plan,
        [given.response_label, *computed],
        scope,
        table,
        outside,
        {**arguments, "subset": _decided(arguments["subset"], scope)},
        "na.pass" if passing else read_na_action(na_action),
        fitting=True,
    )
    rows = np.arange(len(frame.kept)) if frame.kept.positions is None else frame.kept.positions
    groups = [frame.values[label][rows] for label in plan.strata]
    kept = {name: value[rows] for name, value in frame.arguments.items()}
    if "weights" in kept:
        kept["weights"] = case_weights(kept["weights"])
    return FormulaRows(
        formula=given,
        data=table,
        rows=rows,
        index=frame.kept.labels(),
        y=frame.values[given.response_label][rows],
        variables=_variables(nodes, copied, table, frame.values, rows),
        strata=cross(groups, None) if groups else None,
        strata_labels=plan.strata,
        arguments=kept,
    )


def _variables(
    labels: Iterable[str],
    copied: Mapping[str, str],
    table: pd.DataFrame | None,
    computed: Mapping[str, Any],
    rows: IntArray,
) -> pd.DataFrame:
    """The right side's variables. Those that are `copied` from the table keep their types."""
    columns: dict[str, pd.Series] = {}
    for label in labels:
        if label in copied:
            columns[copied[label]] = take(column_of(table, copied[label]), rows)
        elif label in computed:
            columns |= _as_columns(label, computed[label][rows])
    return pd.DataFrame(columns, index=pd.RangeIndex(len(rows)))


def _decided(subset: object, scope: Scope) -> object:
    """A row whose condition is NA is not chosen, even though other missing values may stay."""
    value = None if subset is None else read_argument("subset", subset, scope)
    return value.values == 1 if isinstance(value, Logical) and is_missing(value).any() else subset


def _as_columns(label: str, value: Any) -> dict[str, pd.Series]:
    if not isinstance(value, Matrix):
        return {label: as_column(value, label, len(value))}
    names = value.columns or range(1, value.values.shape[1] + 1)
    labels = [f"{label}.{name}" for name in names] if len(names) > 1 else [label]
    return {name: pd.Series(column) for name, column in zip(labels, value.values.T, strict=True)}


def status_column(y: Surv, codes: IntArray, dtype: Dtype | None = None) -> pd.Series:
    """Status `codes` as a factor of the states of `y`, or as numbers, if possible of `dtype`."""
    if y.levels:
        censored = y.levels[0] if "censor" in y.states else "censor"
        return pd.Series(pd.Categorical.from_codes(codes, pd.Index([censored, *y.states])))
    is_number = dtype is not None and dtype.kind in "iuf"
    return numbers_like(np.where(codes < 0, np.nan, codes), dtype if is_number else np.dtype(int))
