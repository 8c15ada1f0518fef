"""Other rows, coded with the levels, knots and centres of a fit."""

from collections.abc import Container, Mapping

import numpy as np

from survformula.design.assembly import RowFields, assemble, combined_strata
from survformula.design.blueprint import Blueprint
from survformula.design.coding import match_levels
from survformula.design.frame import ModelFrame, read_frame
from survformula.design.plan import Plan
from survformula.design.rows import read_na_action
from survformula.design.source import CallerVariables, Source, table_of
from survformula.design.specials import formula_functions
from survformula.design.surv import Surv
from survformula.design.tables import Columns, formula_table
from survformula.errors import SurvformulaError
from survformula.language.scope import CONSTANTS, Scope
from survformula.language.tree import names_in
from survformula.language.values import Factor
from survformula.typing import Data, Env


def code_new_data(
    blueprint: Blueprint,
    constants: Env,
    data: Data | Source,
    parts: Mapping[str, bool | None],
    arguments: Mapping[str, object],
    na_action: str,
) -> RowFields:
    """Other rows, coded as the fit's were. See `BaseDesign.for_new_data`."""
    plan = blueprint.plan
    if isinstance(data, Source):
        table, wide = table_of(data), data.variables
    else:
        table, wide = formula_table(data, "newdata")
    variables = CallerVariables(wide, constants)
    rules = plan.rules
    functions = formula_functions(rules.status_codes, blueprint.one_is_censored, rules.parameters)
    scope = Scope(Columns(table), variables, functions, blueprint.state, blueprint.hidden_constants)
    built_in = CONSTANTS.keys() - blueprint.hidden_constants
    wanted = _wanted_parts(plan, parts, {*table.columns, *variables, *built_in})
    labels = [*plan.covariates, *plan.time_varying, *(v for part in wanted.values() for v in part)]
    action = na_action if str(na_action) == "na.pass" else read_na_action(na_action)
    frame = read_frame(
        plan, dict.fromkeys(labels), scope, table, variables, arguments, action, fitting=False
    )
    return coded_rows(blueprint, frame, wanted)


def coded_rows(blueprint: Blueprint, frame: ModelFrame, wanted: Container[str]) -> RowFields:
    """A model frame, coded. `wanted` says whether it has the "strata" and "response"."""
    plan = blueprint.plan
    plain = {
        term.label
        for term in blueprint.layout.terms
        if isinstance(frame.values.get(term.label), np.ndarray)
        and isinstance(blueprint.codings[term.label].example, np.ndarray)
    }
    values = frame.kept_values(plain)
    strata = combined_strata(plan, values) if "strata" in wanted else None
    if strata is not None and blueprint.strata_levels is not None:
        strata = match_levels(strata, blueprint.strata_levels, " + ".join(plan.strata))
    for label, coding in blueprint.codings.items():
        if label not in plain:
            values[label] = coding.conform(values[label])
    if "response" in wanted and blueprint.state_levels:
        label = plan.formula.response_label
        values[label] = _with_fitted_states(values[label], blueprint.state_levels, label)
    x = blueprint.layout.fill(values, len(frame.kept))
    return assemble(blueprint, frame, values, x, strata)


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
        return all(available & {name, name.replace(".", "_")} for name in names)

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
