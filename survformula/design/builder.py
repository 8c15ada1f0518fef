"""Building a `Design`: first from a fit's data, and then from new data in the same way."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import suggestion
from survformula.arrays import FloatArray
from survformula.design.coding import as_covariate, coding_of, match_levels, refuse_numbers_as_text
from survformula.design.crossing import cross, grouping, used_levels
from survformula.design.design import Blueprint, Design
from survformula.design.formula import Formula, as_formula
from survformula.design.frame import ModelFrame, read_frame
from survformula.design.layout import Layout, make_layout
from survformula.design.plan import Plan, make_plan
from survformula.design.rows import read_na_action
from survformula.design.rules import ModelRules
from survformula.design.source import CallerVariables, Source, as_frame, caller_spaces, take_source
from survformula.design.specials import formula_functions
from survformula.design.surv import Surv
from survformula.errors import SurvformulaError, warn
from survformula.language.coercion import as_numbers
from survformula.language.scope import Scope
from survformula.language.tree import Name, names_in
from survformula.language.values import Coded, Dates, Factor, Matrix, Strings, describe

_MATRIX_RULES = ModelRules("model_matrix", (), ("offset", "cluster", "penalty"), "formula")


def build_design(
    formula: str | Formula,
    data: Any,
    rules: ModelRules,
    *,
    weights: Any = None,
    subset: Any = None,
    na_action: str | None = "na.omit",
    cluster: Any = None,
    id: Any = None,
    extras: Mapping[str, Any] | None = None,
    contrasts: Mapping[str, Any] | None = None,
    env: Mapping[str, Any] | None = None,
) -> Design:
    """Evaluate a formula on data for the model that `rules` describes.

    `weights`, `subset`, `cluster`, `id` and the values of `extras` are R text or arrays. `data`
    may be the `source` of an earlier design.
    """
    earlier = data if isinstance(data, Source) else None
    table = earlier.frame if earlier else None if data is None else _table(data, "data")
    spaces = caller_spaces(env, earlier)
    variables = CallerVariables(*spaces)
    plan = make_plan(_complete_formula(as_formula(formula), table, rules), rules)
    if plan.cluster is not None and cluster is not None:
        warn(f"cluster= is given, so the term {plan.cluster} is ignored")
    scope = Scope(table, variables, functions=formula_functions(rules.status_codes, False))
    response = [plan.formula.response_label] if plan.formula.response is not None else []
    arguments = {"weights": weights, "subset": subset, "cluster": cluster, "id": id}
    frame = read_frame(
        plan,
        [*response, *plan.expressions],
        scope,
        table,
        variables,
        arguments | dict(extras or {}),
        read_na_action(na_action),
        fitting=True,
    )
    values = _kept_values(plan, frame)
    codings, layout = _learn_coding(plan, frame, values, contrasts or {})
    strata = _strata(plan, values)
    y = values.get(plan.formula.response_label)
    blueprint = Blueprint(
        plan=plan,
        codings=codings,
        layout=layout,
        strata_levels=None if strata is None else strata.levels,
        state_levels=y.levels if isinstance(y, Surv) else (),
        state=scope.state,
        one_is_censored=isinstance(y, Surv) and y.coded_as == "numbers 1/2",
    )
    x = layout.fill(values, len(frame.kept))
    x.flags.writeable = False
    held = _columns_held(plan, layout, frame, x)
    source = take_source(data, table, variables, env is not None, len(frame.kept.index), held)
    return _assemble(blueprint, source, frame, values, x, strata)


def _table(data: Any, argument: str) -> pd.DataFrame:
    """The data as a frame whose column names are text."""
    table = as_frame(data, argument)
    if isinstance(table.columns, pd.MultiIndex):
        raise SurvformulaError(f"{argument} has several levels of column names; flatten them")
    return table if table.columns.inferred_type == "string" else table.rename(columns=str)


def _complete_formula(formula: Formula, table: pd.DataFrame | None, rules: ModelRules) -> Formula:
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


def _learn_coding(
    plan: Plan, frame: ModelFrame, values: dict[str, Any], choices: Mapping[str, Any]
) -> tuple[dict[str, Any], Layout]:
    """Fix each covariate's levels and columns. Text in `values` becomes factors."""
    if not plan.rules.matrix:
        return {}, Layout()
    for label in plan.covariates:
        if isinstance(values[label], Surv):
            raise SurvformulaError(f"the response {label} cannot also be a covariate")
        if isinstance(values[label], Strings) and isinstance(plan.expressions[label], Name):
            refuse_numbers_as_text(label, frame.values[label])
        values[label] = as_covariate(values[label])
    codings = {label: coding_of(label, values[label]) for label in plan.covariates}
    factors = [label for label, coding in codings.items() if coding.levels is not None]
    for label in choices:
        if label not in factors:
            raise SurvformulaError(
                f"a contrast is given for {label!r}, which is not a factor of the formula"
                + suggestion(str(label), factors)
            )
    return codings, make_layout(
        [term for term in plan.terms if all(label in codings for label in term.variables)],
        codings,
        len(frame.kept),
        intercept=plan.rules.intercept == "formula" and plan.formula.intercept,
        implied_intercept=plan.rules.intercept == "drop",
        choices=choices,
    )


def _strata(plan: Plan, values: dict[str, Any]) -> Factor | None:
    if not plan.strata:
        return None
    return cross([values[label] for label in plan.strata], None)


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


def _assemble(
    blueprint: Blueprint,
    source: Source,
    frame: ModelFrame,
    values: dict[str, Any],
    x: FloatArray,
    strata: Factor | None,
) -> Design:
    plan, stored = blueprint.plan, dict(values)
    y = stored.get(plan.formula.response_label)
    if isinstance(y, Surv):
        del stored[plan.formula.response_label]
    for term in blueprint.layout.terms:
        if isinstance(frame.values.get(term.label), np.ndarray) and term.order == 1:
            is_factor = isinstance(stored[term.label], Factor)
            stored[term.label] = stored[term.label] if is_factor else term.columns.start
    extras = {name: frame.take(value) for name, value in frame.arguments.items()}
    weights, subject = extras.pop("weights", None), extras.pop("id", None)
    cluster = extras.pop("cluster", stored.get(plan.cluster or ""))
    offsets = [_numbers(stored[label], label) for label in plan.offsets if label in stored]
    return Design(
        blueprint=blueprint,
        source=source,
        kept=frame.kept,
        x=x,
        response=y if isinstance(y, Surv) else None,
        strata=strata,
        cluster=None if cluster is None else used_levels(grouping(cluster, "cluster")),
        id=None if subject is None else used_levels(grouping(subject, "id")),
        offset=sum(offsets[1:], offsets[0]) if offsets else None,
        weights=None if weights is None else _weights(weights),
        extras=extras,
        stored=stored,
    )


def _numbers(value: Any, label: str) -> FloatArray:
    if isinstance(value, Coded | Dates) or (
        isinstance(value, Matrix) and value.values.shape[1] != 1
    ):
        raise SurvformulaError(f"{label} must be one number for each row, not {describe(value)}")
    return as_numbers(value)


def _weights(value: Any) -> FloatArray:
    weights = _numbers(value, "weights")
    if (negative := weights < 0).any():
        raise SurvformulaError(
            f"weights cannot be negative, and the smallest is {weights[negative].min():g}"
        )
    return weights


def apply_blueprint(
    blueprint: Blueprint,
    source: Source,
    data: Any,
    parts: Mapping[str, bool | None],
    arguments: Mapping[str, Any],
    na_action: str,
) -> Design:
    """A design for other rows, coded as the fit's were. See `Design.for_new_data`."""
    plan = blueprint.plan
    table = _table(data, "newdata")
    variables = CallerVariables(source.constants())
    functions = formula_functions(plan.rules.status_codes, blueprint.one_is_censored)
    scope = Scope(table, variables, functions=functions, state=blueprint.state)
    wanted = _wanted_parts(plan, parts, {*table.columns, *variables})
    labels = [*plan.covariates, *plan.time_varying, *(v for part in wanted.values() for v in part)]
    action = na_action if na_action == "na.pass" else read_na_action(na_action)
    frame = read_frame(
        plan, dict.fromkeys(labels), scope, table, variables, arguments, action, fitting=False
    )
    values = {label: frame.take(value) for label, value in frame.values.items()}
    strata = _strata(plan, values) if "strata" in wanted else None
    if strata is not None and blueprint.strata_levels is not None:
        strata = match_levels(strata, blueprint.strata_levels, " + ".join(plan.strata))
    for label, coding in blueprint.codings.items():
        values[label] = coding.conform(values[label])
    if "response" in wanted and blueprint.state_levels:
        label = plan.formula.response_label
        values[label] = _with_fitted_states(values[label], blueprint.state_levels, label)
    x = blueprint.layout.fill(values, len(frame.kept))
    return _assemble(blueprint, source, frame, values, x, strata)


def _wanted_parts(
    plan: Plan, parts: Mapping[str, bool | None], available: set[str]
) -> dict[str, tuple[str, ...]]:
    """The labels of each part that is asked for, or that is optional and in the data."""
    formula = plan.formula
    labels = {
        "response": () if formula.response is None else (formula.response_label,),
        "strata": plan.strata,
        "offset": plan.offsets,
        "cluster": () if plan.cluster is None else (plan.cluster,),
    }

    def is_available(label: str) -> bool:
        names = names_in(plan.expressions.get(label) or formula.response or formula.node)
        spellings = ({name, name.replace(".", "_")} for name in names if name not in ("T", "F"))
        return all(available & spelling for spelling in spellings)

    return {
        part: labels[part]
        for part, asked in parts.items()
        if labels[part] and (asked or (asked is None and all(map(is_available, labels[part]))))
    }


def _with_fitted_states(y: Surv, levels: tuple[str, ...], label: str) -> Surv:
    if not y.levels:
        raise SurvformulaError(f"the status of {label} was a factor in the fit; make it one here")
    status = match_levels(Factor(y.status.astype(np.intp), y.levels), levels, label)
    return y.replace(status=status.codes.astype(np.int16), levels=levels)


def formula_matrix(
    formula: str | Formula,
    data: Any = None,
    *,
    contrasts_arg: Mapping[str, Any] | None = None,
    subset: Any = None,
    na_action: str = "na.omit",
    env: Mapping[str, Any] | None = None,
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
