"""`update`: the same call with a changed formula or changed arguments."""

from dataclasses import replace
from typing import Any

from survformula.arguments import flag, full_names, keywords_of
from survformula.design.formula import Formula, as_formula, is_formula
from survformula.errors import SurvformulaError
from survformula.inference.selection.scope import terms_of
from survformula.language.deparser import deparse
from survformula.models.call import Call


def update(fit: Any, formula: Any = None, *, evaluate: bool = True, **changes: Any) -> Any:
    """Fit a model again with a changed formula, or with other arguments.

    The data are those of the fit, as they were then, unless `data=` is among the changes.

    Args:
        fit: any result of a formula, such as that of `coxph`, `survreg` or `survfit`. Given the
            text of a formula instead, `update` returns the changed text.
        formula: R text in which `.` stands for the old left or right side, as in ". ~ . - age".
        evaluate: False returns the new call, for printing, and fits nothing.
        **changes: arguments to add or replace. None removes one.

    >>> from survformula import coxph, load_dataset, update
    >>> fit = coxph("Surv(time, status) ~ age + sex", data=load_dataset("lung"))
    >>> update(fit, ". ~ . - age + ph.ecog", ties="breslow").formula
    'Surv(time, status) ~ sex + ph.ecog'
    """
    if is_formula(fit):
        if changes:
            raise SurvformulaError(f"a formula has no argument {next(iter(changes))!r} to update")
        return str(as_formula(fit).update(formula))
    call = getattr(fit, "call", None)
    if not isinstance(call, Call) or (call.formula is None and not hasattr(fit, "refit")):
        raise SurvformulaError(
            "update() needs a formula or a result that was fitted from one, "
            f"not a {type(fit).__name__}"
        )
    if formula is not None and call.formula is None:
        raise SurvformulaError("the model was fitted without a formula, so it has none to update")
    changes = full_names(changes, keywords_of(call.function))
    if "cluster" in changes or (formula is not None and not _names_cluster(as_formula(formula))):
        call = with_cluster_argument(call)
    if formula is not None:
        call = with_formula(call, as_formula(call.formula).update(formula))
    call = _with_arguments(call, changes)
    return run(call) if flag("evaluate", evaluate) else call


def run(call: Call) -> Any:
    return call.function(**call.arguments) if call.formula is None else call.again()


def with_formula(call: Call, formula: Formula) -> Call:
    """The call for another formula, less the arguments that belong to the old one's terms."""
    arguments, old = dict(call.arguments), as_formula(call.formula)
    if list(terms_of(old)) != list(terms_of(formula)):
        arguments.pop("init", None)
    before, after = _specials(old, "tt"), _specials(formula, "tt")
    functions = arguments.get("tt")
    if not after:
        arguments.pop("tt", None)
    elif isinstance(functions, list | tuple) and len(functions) > 1 and {*after} <= {*before}:
        arguments["tt"] = [functions[before.index(label)] for label in after]
    return replace(call, formula=formula, arguments=arguments)


def with_cluster_argument(call: Call) -> Call:
    """The call with a cluster() term turned into the argument, as R keeps it."""
    formula = as_formula(call.formula or "~ 1")
    for label in _specials(formula, "cluster"):
        groups = deparse(formula.expansion.variables[label].children[-1])
        others = formula.with_terms(term for term in formula.terms if term != label)
        return replace(call, formula=others, arguments={"cluster": groups, **call.arguments})
    return call


def _with_arguments(call: Call, changes: dict[str, Any]) -> Call:
    arguments = dict(call.arguments)
    if "method" in changes:
        arguments.pop("ties", None)  # coxph has two names for this one argument
    if "data" in changes and call.source is not None and call.source.closed:
        arguments["env"] = call.source.variables
    merged = {name: value for name, value in (arguments | changes).items() if value is not None}
    return replace(call, source=None if "data" in changes else call.source, arguments=merged)


def _specials(formula: Formula, kind: str) -> list[str]:
    used = {label for term in formula.terms.values() for label in term}
    variables = formula.expansion.variables
    return [label for label in variables if label in used and formula.special(label) == kind]


def _names_cluster(formula: Formula) -> bool:
    return any(formula.special(label) == "cluster" for label in formula.expansion.variables)
