"""From a formula and its data to a `Design`."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from survformula.arrays import FloatArray
from survformula.design.assembly import assemble, combined_strata
from survformula.design.blueprint import Blueprint, learn_coding
from survformula.design.contrasts import ContrastChoice
from survformula.design.design import Design
from survformula.design.formula import Formula, as_formula
from survformula.design.frame import ModelFrame, read_frame
from survformula.design.layout import Layout
from survformula.design.plan import Plan, make_plan
from survformula.design.rows import read_na_action
from survformula.design.rules import ModelRules
from survformula.design.source import CallerVariables, Source, caller_spaces, take_source
from survformula.design.specials import formula_functions
from survformula.design.surv import Surv
from survformula.design.tables import Columns, DataTable, formula_table
from survformula.design.timeline import counting_frame, is_timeline
from survformula.errors import SurvformulaError, warn
from survformula.language.scope import Scope
from survformula.language.tree import Name
from survformula.typing import Data, Env, PerRow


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
    read = partial(read_frame, plan, [*response, *plan.expressions], scope, table, variables)
    if is_timeline(plan.formula):  # a missing value may be carried forward from an earlier visit
        frame = counting_frame(read(arguments, "na.pass", fitting=True), plan.formula, action)
    else:
        frame = read(arguments, action, fitting=True)
    plain = {term.label for term in plan.terms} - {*plan.time_varying} if rules.matrix else ()
    values = frame.kept_values(plain)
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
        hidden_constants=scope.constants_shadowed(),
    )
    x = layout.fill(values, len(frame.kept))
    x.flags.writeable = False
    held = _columns_held(plan, layout, frame, x)
    source = take_source(data, table, variables, env is not None, len(frame.kept.index), held)
    rows = assemble(blueprint, frame, values, x, strata)
    design = Design(blueprint=blueprint, source=source, **rows)
    clusters = 0 if design.cluster is None else len(design.cluster.levels)
    check_units(
        all_weights_zero=design.weights is not None and not design.weights.any(),
        one_cluster=clusters == 1,
    )
    # The clusters' scores sum to zero, so they span one dimension fewer than their number.
    if 1 < clusters <= x.shape[1]:
        warn(
            f"there are only {clusters} clusters for {x.shape[1]} coefficients, so a robust "
            "variance is singular and its joint tests mean nothing; use fewer terms, or no cluster"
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
    formula: str | Formula, table: DataTable | None, rules: ModelRules, cluster: PerRow | None
) -> Plan:
    """The plan of a formula whose `.` stands for the columns of `table`."""
    plan = make_plan(_complete_formula(as_formula(formula), table, rules), rules)
    if plan.cluster is not None and cluster is not None:
        warn(f"cluster= is given, so the term {plan.cluster} is ignored")
    return plan


def _complete_formula(formula: Formula, table: DataTable | None, rules: ModelRules) -> Formula:
    if formula.response is None and rules.responses:
        raise SurvformulaError(
            f"{rules.name}() needs a response, as in 'Surv(time, status) ~ x', not {formula.text!r}"
        )
    if "." not in formula.expansion.variables:
        return formula
    if table is None:
        raise SurvformulaError("the . in a formula stands for the columns of data=, so give data=")
    return formula.with_columns(table.columns)


def _columns_held(
    plan: Plan, layout: Layout, frame: ModelFrame, x: FloatArray
) -> dict[str, FloatArray]:
    """The columns of the data that the matrix holds whole, which a snapshot need not copy."""
    if frame.kept.positions is not None:
        return {}
    return {
        node.name: x[:, term.columns.start]
        for term in layout.terms
        if isinstance(node := plan.expressions.get(term.label), Name)
        and isinstance(frame.values[term.label], np.ndarray)
    }
