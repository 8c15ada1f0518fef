"""From a formula and its data to a `Design`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import suggestion
from survformula.arrays import FloatArray
from survformula.design.assembly import assemble, combined_strata
from survformula.design.blueprint import Blueprint
from survformula.design.coding import (
    Coding,
    as_covariate,
    coding_of,
    refuse_missing_marks,
    refuse_numbers_as_text,
)
from survformula.design.contrasts import ContrastChoice
from survformula.design.design import Design
from survformula.design.formula import Formula, as_formula
from survformula.design.frame import ModelFrame, read_frame
from survformula.design.layout import Layout, make_layout
from survformula.design.plan import Plan, make_plan
from survformula.design.rows import read_na_action
from survformula.design.rules import ModelRules
from survformula.design.source import CallerVariables, Source, caller_spaces, take_source
from survformula.design.specials import formula_functions
from survformula.design.surv import Surv
from survformula.design.tables import Columns, Table, formula_table
from survformula.design.timeline import counting_frame, is_timeline
from survformula.errors import SurvformulaError, warn
from survformula.language.conversion import to_python
from survformula.language.deparser import deparse
from survformula.language.evaluator import evaluate
from survformula.language.matching import match_arguments
from survformula.language.registry import Builtin, RowDependence
from survformula.language.scope import Scope
from survformula.language.tree import Call, Name, names_in, walk
from survformula.language.values import Matrix, Strings
from survformula.typing import Data, Env, PerRow

_MATRIX_RULES = ModelRules("model_matrix", (), ("offset", "cluster", "penalty"), "formula")


def build_design(
    formula: str | Formula,
    data: Data | Source | None,
    rules: ModelRules,
    *,
    weights: PerRow | None = None,
    subset: PerRow | slice | None = None,
    na_action: str | None = "na.omit",
    cluster: PerRow | None = None,
    id: PerRow | None = None,
    extras: Mapping[str, PerRow | None] | None = None,
    contrasts: Mapping[str, ContrastChoice] | None = None,
    env: Env | None = None,
    keep_missing: bool = False,
) -> Design:
    """Evaluate a formula on data for the model that `rules` describes.

    `weights`, `subset`, `cluster`, `id` and the values of `extras` are R text or arrays. `data`
    may be the `source` of an earlier design. With `keep_missing`, the caller drops such rows.
    """
    if isinstance(data, str) and "~" in data:
        raise SurvformulaError(f"the formula comes first: {rules.name}({data!r}, data=...)")
    if isinstance(data, str) and data in getattr(formula, "columns", ()):
        status = weights if isinstance(weights, str) else "status"
        raise SurvformulaError(
            "the columns go in a formula, which comes first: "
            f"{rules.name}('Surv({data}, {status}) ~ .', data=...)"
        )
    earlier = data if isinstance(data, Source) else None
    given = data.frame if isinstance(data, Source) else data
    arguments = {"weights": weights, "subset": subset, "cluster": cluster, "id": id}
    arguments |= extras or {}
    table, wide = (None, {}) if given is None else formula_table(given, "data")
    variables = CallerVariables(wide, *caller_spaces(env, earlier))
    variables.used.update(wide)
    plan = plan_for(formula, table, rules, cluster)
    columns = None if table is None else Columns(table)
    functions = formula_functions(rules.status_codes, False, rules.parameters)
    scope = Scope(columns, variables, functions=functions)
    response = [plan.formula.response_label] if plan.formula.response is not None else []
    action = "na.pass" if keep_missing else read_na_action(na_action)
    frame = read_frame(
        plan,
        [*response, *plan.expressions],
        scope,
        table,
        variables,
        arguments,
        "na.pass" if is_timeline(plan.formula) else action,
        fitting=True,
    )
    if is_timeline(plan.formula):
        frame = counting_frame(frame, plan.formula, action)
    values = _kept_values(plan, frame)
    codings, layout = learn_coding(plan, frame.values, values, len(frame.kept), contrasts or {})
    strata = combined_strata(plan, values)
    y = values.get(plan.formula.response_label)
    blueprint = Blueprint(
        plan=plan,
        codings=codings,
        layout=layout,
        strata_levels=None if strata is None else strata.levels,
        state_levels=y.levels if isinstance(y, Surv) else (),
        state=scope.state,
        one_is_censored=isinstance(y, Surv) and y.coded_as == "numbers 1/2",
        hidden_constants=scope.constants_hidden_by(variables.used),
    )
    x = layout.fill(values, len(frame.kept))
    x.flags.writeable = False
    held = _columns_held(plan, layout, frame, x)
    source = take_source(data, table, variables, env is not None, len(frame.kept.index), held)
    design = Design(
        blueprint=blueprint, source=source, **assemble(blueprint, frame, values, x, strata)
    )
    check_units(
        all_weights_zero=design.weights is not None and not design.weights.any(),
        one_cluster=design.cluster is not None and len(design.cluster.levels) == 1,
    )
    return design


def check_units(*, all_weights_zero: bool, one_cluster: bool) -> None:
    if all_weights_zero:
        raise SurvformulaError("every weight is zero, so no row counts; check weights=")
    if one_cluster:
        warn(
            "there is only one cluster, so a robust variance is zero and means nothing; "
            "leave the cluster out, or name the variable that tells the subjects apart"
        )


def plan_for(
    formula: str | Formula, table: Table | None, rules: ModelRules, cluster: PerRow | None
) -> Plan:
    """The plan of a formula whose `.` stands for the columns of `table`."""
    plan = make_plan(_complete_formula(as_formula(formula), table, rules), rules)
    if plan.cluster is not None and cluster is not None:
        warn(f"cluster= is given, so the term {plan.cluster} is ignored")
    return plan


def _complete_formula(formula: Formula, table: Table | None, rules: ModelRules) -> Formula:
    if formula.response is None and rules.responses:
        raise SurvformulaError(
            f"{rules.name}() needs a response, as in 'Surv(time, status) ~ x', not {formula.text!r}"
        )
    if "." not in formula.expansion.variables:
        return formula
    if table is None:
        raise SurvformulaError("the . in a formula stands for the columns of data=, so give data=")
    return formula.with_columns(table.columns)


def _kept_values(plan: Plan, frame: ModelFrame) -> dict[str, Any]:
    """Numbers that are a column of the matrix as they stand are not copied on the way there."""
    plain = {term.label for term in plan.terms} - {*plan.time_varying} if plan.rules.matrix else ()
    return {
        label: frame.borrow(v) if label in plain and isinstance(v, np.ndarray) else frame.take(v)
        for label, v in frame.values.items()
    }


def learn_coding(
    plan: Plan,
    all_rows: Mapping[str, Any],
    values: dict[str, Any],
    rows: int,
    choices: Mapping[str, ContrastChoice],
) -> tuple[dict[str, Coding], Layout]:
    """Fix each covariate's levels and columns. Text in the kept `values` becomes factors."""
    for label, value in all_rows.items():
        if isinstance(value, Strings):
            refuse_missing_marks(label, value)
    if not plan.rules.matrix:
        return {}, Layout()
    if not choices and all(isinstance(all_rows[v], np.ndarray) for v in plan.covariates):
        return _numeric_coding(plan)
    for label in plan.covariates:
        if isinstance(values[label], Surv):
            raise SurvformulaError(f"the response {label} cannot also be a covariate")
        if isinstance(values[label], Strings) and isinstance(plan.expressions[label], Name):
            refuse_numbers_as_text(label, all_rows[label])
        values[label] = as_covariate(values[label])
    codings = {label: coding_of(label, values[label]) for label in plan.covariates}
    factors = [label for label, coding in codings.items() if coding.levels is not None]
    for label in choices:
        if label not in factors:
            raise SurvformulaError(
                f"a contrast is given for {label!r}, which is not a factor of the formula"
                + suggestion(str(label), factors)
            )
    layout = make_layout(plan, codings, rows, choices)
    for label in factors:
        if label not in choices and _is_polynomial_unasked(label, plan, codings[label], layout):
            warn(
                f"{label} is ordered, so as in R its coefficients are polynomial trends (.L, .Q), "
                f"not comparisons with its first level; write factor({label}, ordered = FALSE) "
                f"for comparisons, or ordered({label}) to keep the trends"
            )
    return codings, layout


def _is_polynomial_unasked(label: str, plan: Plan, coding: Coding, layout: Layout) -> bool:
    """pandas orders the categories of `pd.cut(labels=)` by itself, and plots need an order too."""
    factor = coding.example
    if not factor.ordered or factor.contrast is not None or plan.rules.contrasts[1] != "contr.poly":
        return False
    calls = [node for node in walk(plan.expressions[label]) if isinstance(node, Call)]
    if any((name or "").startswith("ord") for call in calls for name in call.names):
        return False  # factor(ordered = TRUE) or cut(ordered_result = TRUE)
    if any(call.name in ("ordered", "as.ordered", "as_ordered") for call in calls):
        return False
    contrasts = (term.contrast_of(label) for term in layout.terms)
    return any(each is not None and each.matrix is not None for each in contrasts)


@lru_cache(maxsize=256)
def _numeric_coding(plan: Plan) -> tuple[dict[str, Coding], Layout]:
    """With only numbers, nothing about the columns depends on the data."""
    codings = {label: coding_of(label, np.empty(0)) for label in plan.covariates}
    return codings, make_layout(plan, codings, 0, {})


def _columns_held(plan: Plan, layout: Layout, frame: ModelFrame, x: FloatArray) -> dict[str, Any]:
    """The columns of the data that the matrix holds whole, which a snapshot need not copy."""
    if frame.kept.positions is not None:
        return {}
    return {
        node.name: x[:, term.columns.start]
        for term in layout.terms
        if isinstance(node := plan.expressions.get(term.label), Name)
        and isinstance(frame.values[term.label], np.ndarray)
    }


def formula_matrix(
    formula: str | Formula,
    data: Data | Source | None = None,
    *,
    contrasts_arg: Mapping[str, ContrastChoice] | None = None,
    subset: PerRow | slice | None = None,
    na_action: str = "na.omit",
    env: Env | None = None,
) -> pd.DataFrame:
    """R's `model.matrix` of a formula, on the data's index. `attrs["assign"]` numbers the terms.

    `contrasts_arg` maps a factor's label to a name such as "contr.sum", or to a matrix.
    """
    if contrasts_arg is not None and not isinstance(contrasts_arg, Mapping):
        raise SurvformulaError("contrasts_arg must be a dict, such as {'race': 'contr.sum'}")
    design = build_design(
        formula,
        data,
        _MATRIX_RULES,
        subset=subset,
        na_action=na_action,
        contrasts=contrasts_arg,
        env=env,
    )
    matrix = replace(design.kept, padded=False).per_row(design.x, list(design.columns))
    assign = np.zeros(len(design.columns), dtype=int)
    for number, term in enumerate(design.terms, start=1):
        assign[term.columns] = number
    matrix.attrs["assign"] = assign.tolist()
    return matrix


def _matrix_in_function(call: Call, scope: Scope) -> Matrix:
    """`model.matrix(~ x)` inside an R function, where it codes a factor argument."""
    given, _ = match_arguments(call, ("object",))
    if "object" not in given:
        raise SurvformulaError("model.matrix() needs a formula, as in model.matrix(~ x)")
    formula = given["object"]
    variables = {name: to_python(evaluate(Name(name), scope)) for name in names_in(formula)}
    frame = formula_matrix(deparse(formula), na_action="na.fail", env=variables)
    return Matrix(frame.to_numpy(), tuple(frame.columns))


MODEL_MATRIX = Builtin(_matrix_in_function, RowDependence.WHOLE, syntax=True)
