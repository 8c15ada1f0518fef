"""`add1` and `drop1`: the models that differ from a fit by one term."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np
import pandas as pd

from survformula.arguments import match_option, number, refuses_unknown
from survformula.design.formula import as_formula
from survformula.errors import SurvformulaError, warn
from survformula.inference.selection import scope as scopes
from survformula.inference.selection.comparable import (
    gain_over,
    require_likelihood,
    require_same_rows,
)
from survformula.inference.selection.local import Hypothesis
from survformula.inference.selection.table import AnovaTable
from survformula.inference.selection.update import formula_of, refitted
from survformula.models.call import wrapped
from survformula.models.fit import Fit
from survformula.models.regression import RegressionFit, require_regression
from survformula.models.statistics import chi_squared_pvalue
from survformula.progress import progress

Regression = TypeVar("Regression", bound=RegressionFit)
NO_CHANGE = "<none>"
P_VALUE = "Pr(>Chi)"
# The name of each test's column.
_COLUMNS = {"Chisq": "LRT", "LRT": "LRT", "Wald": "Wald", "score": "Score", "Rao": "Score"}


@refuses_unknown
def drop1(
    fit: Fit,
    scope: str | Sequence[str] | None = None,
    scale: float = 0,
    test: str = "none",
    k: float = 2,
    trace: int = 0,
) -> AnovaTable:
    """The AIC of the model without each term in turn, and optionally a test of that term.

    Parameters
    ----------
    fit
        The result of `coxph`, `survreg`, `pwexp` or `crr`.
    scope
        The terms to drop, as a formula or a list of labels. The default is every term that is part
        of no interaction in the model.
    scale
        R uses it only for linear models, so it must be 0.
    test
        "none", "Chisq" (or "LRT") for the likelihood ratio test, "Wald" or "score" (or "Rao"). The
        last two are robust if the fit's variance is.
    k
        The penalty for each degree of freedom.
    trace
        Above 1, each term is announced as it is tried.

    Returns
    -------
    AnovaTable
        It prints as in R, and has its numbers in `table`.

    References
    ----------
    Venables and Ripley (2002). Modern Applied Statistics with S, 4th ed. Springer.

    Examples
    --------
    >>> from survformula import coxph, drop1, load_dataset
    >>> fit = coxph("Surv(time, status) ~ age + sex", data=load_dataset("lung"))
    >>> drop1(fit, test="Chisq").table.round(3)
             Df       AIC    LRT  Pr(>Chi)
    <none>  NaN  1489.696    NaN       NaN
    age     1.0  1491.186  3.490     0.062
    sex     1.0  1497.579  9.882     0.002
    """
    fit = require_regression("drop1", fit, formula=True)
    scorer = TermScorer.of(fit, scale, test, k, trace)
    model = scopes.terms_of(formula_of(fit))
    if scope is None:
        labels = scopes.droppable(model)
    else:
        wanted = scopes.read_terms("scope", scope, formula_of(fit))
        hint = f"its terms are {', '.join(model.values()) or 'none'}"
        scopes.require_within(wanted, model, "scope", "the model", hint)
        labels = [model[term] for term in wanted]
    if fit.likelihood is not None and fit.likelihood.kind == "partial":
        for label in set(labels) & set(fit.design.blueprint.plan.strata):
            warn(
                f"as in R, the row of {label} compares likelihoods over different risk sets, so "
                "it is no ground for dropping the term"
            )
    return scorer.report(fit, "-", labels)


@refuses_unknown
def add1(
    fit: Fit,
    scope: str | Sequence[str] | None = None,
    scale: float = 0,
    test: str = "none",
    k: float = 2,
    trace: int = 0,
) -> AnovaTable:
    """The AIC of the model with each further term in turn, and optionally a test of that term.

    Parameters
    ----------
    fit
        The result of `coxph`, `survreg`, `pwexp` or `crr`.
    scope
        The largest model, as a formula in which `.` is the fit, or a list of labels. From a
        formula, an interaction is tried only once its main effects are in the model.
    scale, test, k, trace
        As in `drop1`.

    Returns
    -------
    AnovaTable
        It prints as in R, and has its numbers in `table`.

    References
    ----------
    Venables and Ripley (2002). Modern Applied Statistics with S, 4th ed. Springer.

    Examples
    --------
    >>> from survformula import add1, coxph, load_dataset
    >>> fit = coxph("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> add1(fit, "~ . * age").table.round(1)
             Df     AIC
    <none>  NaN  1491.2
    age     1.0  1489.7
    """
    fit = require_regression("add1", fit, formula=True)
    scorer = TermScorer.of(fit, scale, test, k, trace)
    model = scopes.terms_of(formula_of(fit))
    upper = scopes.read_terms("scope", scope, formula_of(fit))
    labels = list(upper.values())
    if scopes.has_tilde(scope):
        scopes.require_within(model, upper, "the model", "scope", "begin the scope with '~ . +'")
        labels = scopes.addable(model, upper)
    if not labels:
        raise SurvformulaError("scope has no term that the model lacks; give one, as in '~ . + x'")
    return scorer.report(fit, "+", labels)


def neighbour(fit: Regression, sign: str, label: str) -> Regression:
    """The fit with a term added ("+") or dropped ("-"), which must leave its rows as they are."""
    changed = refitted(fit, formula_of(fit).update(f"~ . {sign} ({label})"))
    require_same_rows(fit, changed)
    return changed


@dataclass(frozen=True)
class TermScorer:
    """How a change of one term is judged. `test` is the name of the statistic's column."""

    test: str | None
    k: float
    trace: float

    @classmethod
    def of(cls, fit: RegressionFit, scale: float, test: str | None, k: float, trace: int) -> Self:
        if fit.design.random:
            raise fit.refusal(
                "choosing terms", "compare fits with anova(), or test terms with local_test()"
            )
        if scale is not None and number("scale", scale) != 0:
            raise SurvformulaError("scale is not supported: R uses it only for linear models")
        choice = match_option("test", "none" if test is None else test, ["none", *_COLUMNS])
        column = _COLUMNS.get(choice)
        if column in ("LRT", "Score"):
            require_likelihood(fit, f"test={test!r}")
        return cls(column, number("k", k, at_least=0), number("trace", trace))

    def report(self, fit: RegressionFit, sign: str, labels: Sequence[str]) -> AnovaTable:
        title = "Single term additions" if sign == "+" else "Single term deletions"
        rows = self.table(fit, sign, labels).set_axis([NO_CHANGE, *labels])
        return AnovaTable(rows, (title, "", "Model:", wrapped(str(formula_of(fit)))))

    def table(self, fit: RegressionFit, sign: str, labels: Sequence[str]) -> pd.DataFrame:
        """A row for the fit, and one for each term that is added ("+") or dropped ("-")."""
        rows = [[math.nan, fit.AIC(k=self.k), math.nan, math.nan]]
        with progress("single terms", len(labels)) as bar:
            for label in labels:
                if self.trace > 1:
                    print(f"trying {sign}{label}")
                rows.append(self._row(fit, sign, label))
                bar.update()
        names = [NO_CHANGE, *(f"{sign} {label}" for label in labels)]
        table = pd.DataFrame(np.array(rows), names, ["Df", "AIC", self.test, P_VALUE])
        return table if self.test else table[["Df", "AIC"]]

    def _row(self, fit: RegressionFit, sign: str, label: str) -> list[float]:
        if sign == "+":
            larger = neighbour(fit, sign, label)
            changed = larger.logLik()
            statistic, df = gain_over(fit.logLik(), changed)
        else:
            larger, quick = fit, fit.loglik_without(label)
            changed = neighbour(fit, sign, label).logLik() if quick is None else quick
            statistic, df = gain_over(changed, fit.logLik())
        if self.test in ("Wald", "Score"):
            statistic = self._local_statistic(larger, label, df) if df else math.nan
        p_value = chi_squared_pvalue(statistic, df) if df > 0 else math.nan
        return [df, self.k * changed.df - 2 * changed, statistic, p_value]

    def _local_statistic(self, fit: RegressionFit, label: str, df: float) -> float:
        (term,) = scopes.terms_of(as_formula(f"~ {label}"))
        places = fit.term_places().get(scopes.terms_of(formula_of(fit))[term])
        if places is None:  # strata() has no coefficients to test
            return math.nan
        hypothesis = Hypothesis.of(fit, places)
        if not fit.is_penalized and len(hypothesis.places) != df:
            raise SurvformulaError(
                f"{label} overlaps other terms of {fit.formula}, so its own coefficients do not "
                "test it; use test='Chisq'"
            )
        return hypothesis.wald() if self.test == "Wald" else hypothesis.score()
