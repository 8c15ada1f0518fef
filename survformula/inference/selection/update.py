"""`update`: the same call with a changed formula or changed arguments."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, TypeVar, overload

import numpy as np
import pandas as pd

from survformula.arguments import dimensions, flag, full_names, keywords_of
from survformula.design.formula import Formula, as_formula, is_formula
from survformula.design.source import CallerVariables, as_frame, caller_spaces
from survformula.design.tables import DataTable, in_native_order
from survformula.errors import SurvformulaError, warn
from survformula.inference.selection.scope import terms_of
from survformula.language.deparser import deparse
from survformula.models.call import Call
from survformula.models.fit import Fit

_Result = TypeVar("_Result")
_Fit = TypeVar("_Fit", bound=Fit)


@overload
def update(
    fit: _Result, formula: str | None = None, *, evaluate: Literal[False], **changes: object
) -> Call: ...
@overload
def update(
    fit: _Result, formula: str | None = None, *, evaluate: bool = True, **changes: object
) -> _Result: ...
def update(
    fit: object, formula: str | None = None, *, evaluate: bool = True, **changes: object
) -> object:
    """Fit a model again with a changed formula, or with other arguments.

    The data are those of the fit, as they were then, unless `data=` is among the changes. R reads
    them again, so there is a warning if the caller's variables have changed since.

    Parameters
    ----------
    fit
        Any result of a formula, such as that of `coxph`, `survreg` or `survfit`. Given the text of
        a formula instead, `update` returns the changed text.
    formula
        R text in which `.` stands for the old left or right side, as in ". ~ . - age".
    evaluate
        False returns the new call, for printing, and fits nothing.
    **changes
        Arguments to add or replace. None removes one.

    Returns
    -------
    object
        The new result; or the new call, or the new formula's text.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, update
    >>> fit = coxph("Surv(time, status) ~ age + sex", data=load_dataset("lung"))
    >>> update(fit, ". ~ . - age + ph.ecog", ties="breslow").formula
    'Surv(time, status) ~ sex + ph.ecog'
    """
    if is_formula(fit):
        if changes:
            raise SurvformulaError(f"a formula has no argument {next(iter(changes))!r} to update")
        return str(as_formula(fit).update(as_formula(formula)))
    call = getattr(fit, "call", None)  # of a fit, or of curves, a test or a table
    if not isinstance(call, Call) or (call.formula is None and not isinstance(fit, Fit)):
        raise SurvformulaError(
            "update() needs a formula or a result that was fitted from one, "
            f"not a {type(fit).__name__}"
        )
    if formula is not None and call.formula is None:
        raise SurvformulaError("the model was fitted without a formula, so it has none to update")
    changes = full_names(changes, keywords_of(call.function))
    if "cluster" in changes or (formula is not None and not _names_cluster(as_formula(formula))):
        call = _with_cluster_argument(call)
    if formula is not None:
        call = _with_formula(call, as_formula(call.formula).update(formula))
    call = _with_arguments(call, changes)
    if not flag("evaluate", evaluate):
        return call
    _warn_of_changed_data(call)
    return call.again()


def formula_of(fit: Fit) -> Formula:
    """The fit's formula without any cluster(), which is no term to choose or to test."""
    return as_formula(_with_cluster_argument(fit.call).formula)


def refitted(fit: _Fit, formula: Formula, **changes: object) -> _Fit:
    """The fit with other terms in place of those of `formula_of`."""
    return _with_formula(_with_cluster_argument(fit.call), formula).again(None, **changes)


def _with_formula(call: Call, formula: Formula) -> Call:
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


def _with_cluster_argument(call: Call) -> Call:
    """The call with a cluster() term turned into the argument, as R keeps it."""
    formula = as_formula(call.formula or "~ 1")
    for label in _specials(formula, "cluster"):
        groups = deparse(formula.expansion.variables[label].children[-1])
        others = formula.with_terms(term for term in formula.terms if term != label)
        return replace(call, formula=others, arguments={"cluster": groups, **call.arguments})
    return call


def _with_arguments(call: Call, changes: dict[str, object]) -> Call:
    arguments = dict(call.arguments)
    if "method" in changes:
        arguments.pop("ties", None)  # coxph has two names for this one argument
    if "data" in changes and call.source is not None and call.source.closed:
        arguments["env"] = call.source.variables
    merged = {name: value for name, value in (arguments | changes).items() if value is not None}
    return replace(call, source=None if "data" in changes else call.source, arguments=merged)


def _warn_of_changed_data(call: Call) -> None:
    source = call.source
    if source is None or call.formula is None or "env" in call.arguments:
        return
    now, used = CallerVariables(*caller_spaces()), call.variable_names()
    if source.name and source.name in now and isinstance(source.frame, DataTable):
        then = as_frame(source, needed=used)
        try:
            table = as_frame(now[source.name], needed=used)
        except SurvformulaError:  # the name now stands for something else
            table = pd.DataFrame()
        columns = (name for name in table if str(name).replace(".", "_") in used)
        if changed := [name for name in columns if _differ(then.get(name), table[name])]:
            warn(
                f"{changed[0]} in {source.name} has changed since the fit, and update() uses the "
                f"data as they were; give data={source.name} to use them as they are now, as R does"
            )
    for name, value in () if source.closed else source.variables.items():
        is_compared = name in used and name in now and not isinstance(value, Mapping)
        if is_compared and not callable(value) and _differ(value, now[name]):
            warn(
                f"{name} has changed since the fit, and update() uses it as it was; "
                f"give env={{{name!r}: {name}}} to use it as it is now, as R does"
            )


def _differ(then: Any, now: Any) -> bool:
    """Whether two variables differ in their values or, as factors, in the order of levels."""
    if then is now:
        return False
    first, second = (
        in_native_order(pd.Series(each if dimensions(each) == 1 else np.ravel(each)))
        for each in (then, now)
    )
    levels = [list(getattr(each.dtype, "categories", ())) for each in (first, second)]
    return levels[0] != levels[1] or not first.array.equals(second.array)


def _specials(formula: Formula, kind: str) -> list[str]:
    used = {label for term in formula.terms.values() for label in term}
    variables = formula.expansion.variables
    return [label for label in variables if label in used and formula.special(label) == kind]


def _names_cluster(formula: Formula) -> bool:
    return any(formula.special(label) == "cluster" for label in formula.expansion.variables)
