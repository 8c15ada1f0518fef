"""`step`: a search through models, one term at a time."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import islice
from typing import TypeVar

import numpy as np
import pandas as pd

from survformula.arguments import flag, match_option, number, refuses_unknown, whole_number
from survformula.errors import SurvformulaError
from survformula.inference.selection import scope as scopes
from survformula.inference.selection.comparable import conditions_on_strata, has_ratio_test
from survformula.inference.selection.single_terms import NO_CHANGE, P_VALUE, TermScorer, neighbour
from survformula.inference.selection.update import formula_of
from survformula.models.call import Call, wrapped
from survformula.models.regression import RegressionFit, require_regression
from survformula.progress import progress
from survformula.report.tables import anova_table
from survformula.rounding import format_rounded

_ROUNDING = 1e-14
_Fit = TypeVar("_Fit", bound=RegressionFit)


@refuses_unknown
def step(
    fit: _Fit,
    scope: str | Mapping[str, str] | None = None,
    scale: float = 0,
    direction: str | None = None,
    trace: int = 1,
    keep: Callable[[_Fit, float], object] | None = None,
    steps: int = 1000,
    k: float = 2,
    *,
    test: str | None = None,
    p_enter: float | None = None,
    p_remove: float | None = None,
) -> _Fit:
    """Choose a model stepwise: by AIC, or by p-values if `p_enter` or `p_remove` is given.

    Parameters
    ----------
    fit
        The model to start from: a result of `coxph`, `survreg`, `pwexp` or `crr`.
    scope
        The largest model as a formula, in which `.` is the fit, or a dict with the formulas "lower"
        and "upper". The default is the fit itself. A Cox model keeps its strata.
    scale
        R uses it only for linear models, so it must be 0.
    direction
        "both", "backward" or "forward". The default is "both" if there is a scope, and otherwise
        "backward".
    trace
        0 prints nothing, 1 prints each step, and 2 also announces each term that is tried.
    keep
        A function of each model on the way and its AIC. The field `keep` holds its results.
    steps
        The most steps to take.
    k
        The penalty for each degree of freedom; log(nobs(fit)) gives BIC.
    test
        The test to show, as in `drop1`. By p-values it decides, and the default is "Chisq", or
        "Wald" for a fit with a robust variance.
    p_enter
        Add the term with the smallest p-value, if that is below this.
    p_remove
        But first drop the term with the largest, if that is above this. Each of the two levels is
        the other's default.

    Returns
    -------
    Fit
        The chosen fit. Its field `anova` lists the steps that led to it.

    References
    ----------
    Venables and Ripley (2002). Modern Applied Statistics with S, 4th ed. Springer.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, step
    >>> fit = coxph("Surv(time, status) ~ trt + karno + age", data=load_dataset("veteran"))
    >>> step(fit, trace=0).formula
    'Surv(time, status) ~ karno'
    >>> step(fit, "~ . + celltype", test="Wald", p_enter=0.05, trace=0).formula
    'Surv(time, status) ~ karno + celltype'
    """
    require_regression("step", fit, formula=True)
    if not (keep is None or callable(keep)):
        raise SurvformulaError(f"keep must be a function of a fit and its AIC, not {keep!r}")
    usual = "backward" if scope is None else "both"
    way = usual if direction is None else direction
    way = match_option("direction", way, ("both", "backward", "forward"))
    levels = _levels(p_enter, p_remove, way)
    if levels and test is None:
        test = "Chisq" if has_ratio_test(fit) else "Wald"
    scorer = TermScorer.of(fit, scale, test, k, trace)
    if levels and scorer.test is None:
        raise SurvformulaError("a search by p-values needs test='Chisq', 'Wald' or 'score'")
    search = _Search(scorer, *_bounds(fit, scope), way, levels)
    record, kept = [], []
    # A bar for the whole search would break into the trace, so there each table has its own.
    with nullcontext() if scorer.trace > 0 else progress("step") as bar:
        for change, model in islice(search.path(fit), whole_number("steps", steps) + 1):
            df, aic = model.extractAIC(k=scorer.k)
            if scorer.trace > 0:
                opening = "\nStep" if change else "Start"
                print(f"{opening}:  AIC={format_rounded(aic, 2)}")
                print(wrapped(str(formula_of(model))), end="\n\n")
            record.append((change, model.nobs() - df, aic - scorer.k * df, aic))
            kept.append(keep(model, aic) if keep else None)
            if bar is not None:
                bar.update()
    options = {"scope": scope, "direction": direction, "trace": 0, "steps": steps, "k": k}
    options |= {"test": test, "p_enter": p_enter, "p_remove": p_remove}
    return replace(
        model,
        chosen_by=Call.of(step, None, None, fit=fit, **options),
        steps_taken=_steps_table(record),
        keep=_gathered(kept) if keep else None,
    )


@refuses_unknown
def stepAIC(
    fit: _Fit,
    scope: str | Mapping[str, str] | None = None,
    scale: float = 0,
    direction: str | None = None,
    trace: int = 1,
    keep: Callable[[_Fit, float], object] | None = None,
    steps: int = 1000,
    use_start: bool = False,
    k: float = 2,
) -> _Fit:
    """Choose a model stepwise by AIC: `step`, under its name in R's MASS.

    Parameters
    ----------
    fit, scope, scale, direction, trace, keep, steps, k
        As for `step`.
    use_start
        It has no effect, as in R.

    Returns
    -------
    Fit
        The chosen fit. In its field `anova`, the degrees of freedom of a step have no sign.

    References
    ----------
    Venables and Ripley (2002). Modern Applied Statistics with S, 4th ed. Springer.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, stepAIC
    >>> fit = coxph("Surv(time, status) ~ trt + karno + age", data=load_dataset("veteran"))
    >>> stepAIC(fit, direction="both", trace=0).anova["Step"].tolist()
    ['', '- age', '- trt']
    """
    flag("use_start", use_start)
    require_regression("stepAIC", fit, formula=True)
    chosen = step(fit, scope, scale, direction, trace, keep, steps, k)
    taken = pd.DataFrame(chosen.steps_taken)
    return replace(chosen, steps_taken=taken.assign(Df=taken["Df"].abs()))


def _levels(p_enter: object, p_remove: object, direction: str) -> tuple[float, float] | None:
    given = {"p_enter": p_enter, "p_remove": p_remove}
    levels = [number(name, p, at_least=0, at_most=1) for name, p in given.items() if p is not None]
    if not levels:
        return None
    enter, remove = levels[0], levels[-1]
    if direction == "both" and enter > remove:
        raise SurvformulaError(
            f"with p_enter={enter:g} above p_remove={remove:g}, a term could enter only to leave "
            "again; make p_remove at least as large"
        )
    return enter, remove


def _bounds(fit: RegressionFit, scope: object) -> tuple[scopes.Terms, scopes.Terms]:
    """The terms that must stay, and those that may be added."""
    formula = formula_of(fit)
    if not isinstance(scope, Mapping):
        scope = {"upper": formula if scope is None else scope}
    if set(scope) - {"lower", "upper"}:
        raise SurvformulaError(f"scope takes only the keys 'lower' and 'upper', not {list(scope)}")
    lower, upper = (
        {} if scope.get(key) is None else scopes.read_terms(f"scope's {key}", scope[key], formula)
        for key in ("lower", "upper")
    )
    model = scopes.terms_of(formula)
    scopes.require_within(lower, model, "the lower scope", "the model", "add it with update()")
    if conditions_on_strata(fit):
        for term in [term for term, label in model.items() if formula.special(label) == "strata"]:
            lower[term] = model.pop(term)
    if scope.get("upper") is not None:
        hint = "begin that scope with '~ . +'"
        scopes.require_within(model, upper, "the model", "the upper scope", hint)
    return lower, upper


@dataclass(frozen=True)
class _Search:
    scorer: TermScorer
    lower: scopes.Terms
    upper: scopes.Terms
    direction: str
    levels: tuple[float, float] | None
    """The p-values to enter and to be removed, or None for a search by AIC."""

    def path(self, fit: _Fit) -> Iterator[tuple[str, _Fit]]:
        """Each change that is made, with the model that it gives."""
        change, visited = "", set()
        # P-values can lead in a circle, so the search ends where it would return to a model.
        while (terms := frozenset(scopes.terms_of(formula_of(fit)))) not in visited:
            visited.add(terms)
            yield change, fit
            change = self._next_change(fit)
            if change == NO_CHANGE:
                return
            fit = neighbour(fit, change[0], change[2:])

    def _next_change(self, fit: RegressionFit) -> str:
        model = scopes.terms_of(formula_of(fit))
        all_stay = self.direction == "forward" or (len(model) == 1 and fit.needs_a_term)
        leaving = [] if all_stay else scopes.droppable(model, self.lower)
        table = self.scorer.table(fit, "-", leaving)
        redundant = table.index[table["Df"] == 0]
        if len(redundant):
            return str(redundant[-1])
        joining = [] if self.direction == "backward" else scopes.addable(model, self.upper)
        if not leaving and not joining:
            return NO_CHANGE
        if joining:
            additions = self.scorer.table(fit, "+", joining).iloc[1:]
            table = pd.concat([table, additions[additions["Df"] != 0]])
        if self.levels is None:
            table = table.sort_values("AIC", kind="stable")
        else:
            # The statistic ranks p-values that are too small to tell apart.
            table = table.sort_values([P_VALUE, str(self.scorer.test)], ascending=[True, False])
        if self.scorer.trace > 0:
            print(anova_table(table))
        return str(table.index[0]) if self.levels is None else _by_p_value(table, *self.levels)


def _by_p_value(ranked: pd.DataFrame, enter: float, remove: float) -> str:
    p_values, signs = ranked[P_VALUE], ranked.index.str[0]
    weak = ranked.index[(signs == "-") & (p_values > remove)]
    strong = ranked.index[(signs == "+") & (p_values < enter)]
    return str(weak[-1] if len(weak) else strong[0] if len(strong) else NO_CHANGE)


def _steps_table(record: list[tuple[str, float, float, float]]) -> pd.DataFrame:
    columns = ["Step", "Resid. Df", "Resid. Dev", "AIC"]
    table = pd.DataFrame(record, index=np.arange(1, len(record) + 1), columns=columns)
    table.insert(1, "Df", table["Resid. Df"].diff())
    deviance = table["Resid. Dev"].diff().abs()
    table.insert(2, "Deviance", deviance.mask(deviance < _ROUNDING * table["Resid. Dev"].abs(), 0))
    return table


def _gathered(kept: list[object]) -> tuple[object, ...] | pd.DataFrame:
    """As in R, dicts become a table with a column for each model."""
    columns = [pd.Series(dict(each)) for each in kept if isinstance(each, Mapping)]
    return pd.DataFrame(dict(enumerate(columns))) if len(columns) == len(kept) else tuple(kept)
