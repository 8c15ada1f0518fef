"""`local_test`: tests of some coefficients, given the others."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from survformula.arguments import listed, numbers, refuses_unknown, suggestion
from survformula.arrays import FloatArray, IntArray
from survformula.engines.linear import quadratic_form
from survformula.engines.restricted import Restricted
from survformula.errors import SurvformulaError, warn
from survformula.inference.selection import scope as scopes
from survformula.inference.selection.table import AnovaTable
from survformula.models.fit import Fit
from survformula.models.regression import RegressionFit, coefficient_values, require_regression
from survformula.models.statistics import chi_squared_pvalue
from survformula.rounding import format_number
from survformula.typing import Numbers


@refuses_unknown
def local_test(
    fit: Fit, terms: str | Sequence[str], values: Numbers | Mapping[str, float] = 0
) -> AnovaTable:
    """The likelihood ratio, Wald and score tests of some terms, given the rest of the model.

    With a robust variance the Wald test uses it, and a robust score test is added. A penalised
    fit or one from `crr` has only the Wald test.

    Parameters
    ----------
    fit
        The result of `coxph`, `survreg`, `pwexp` or `crr`.
    terms
        The label of a term or of a coefficient, a list of labels, or a formula.
    values
        The coefficients under the hypothesis: one number for all, or one for each, in order or by
        name.

    Returns
    -------
    AnovaTable
        A row for each test, with its numbers in `table`.

    References
    ----------
    Klein and Moeschberger (2003). Survival Analysis, 2nd ed., section 8.5. Springer.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, local_test
    >>> larynx = load_dataset("larynx")
    >>> fit = coxph("Surv(time, delta) ~ factor(stage) + age", data=larynx, ties="breslow")
    >>> local_test(fit, "factor(stage)").table.round(4)
                        Chisq  Df  Pr(>Chi)
    Likelihood ratio  15.4529   3    0.0015
    Wald              17.6288   3    0.0005
    Score             20.5766   3    0.0001
    """
    model = require_regression("local_test", fit)
    places = _places(model, terms)
    names = [model.names[place] for place in places]
    if not isinstance(values, Mapping | pd.Series) and numbers("values", values).size == 1:
        values = np.repeat(numbers("values", values), len(names))
    hypothesis = Hypothesis.of(model, places, coefficient_values("values", values, names))
    statistics, df = _statistics(hypothesis), len(hypothesis.places)
    p_values = [chi_squared_pvalue(statistic, df) for statistic in statistics.values()]
    rows = pd.DataFrame({"Chisq": pd.Series(statistics), "Df": df, "Pr(>Chi)": p_values})
    pairs = zip(hypothesis.places, hypothesis.values, strict=True)
    claims = [f" {model.names[place]} = {format_number(value)}" for place, value in pairs]
    note = "The likelihood ratio and score tests assume independent rows; the others do not."
    return AnovaTable(
        rows,
        ("Local tests of the hypothesis", *claims, ""),
        notes=(note,) if "Robust score" in statistics else (),
        row_name="test",
    )


def _statistics(hypothesis: "Hypothesis") -> dict[str, float]:
    if (restricted := hypothesis.restricted) is None:
        return {"Wald": hypothesis.wald()}
    ratio, score = max(restricted.likelihood_ratio, 0.0), restricted.score_test(robust=False)
    statistics = {"Likelihood ratio": ratio, "Wald": hypothesis.wald(), "Score": score}
    return statistics | ({"Robust score": hypothesis.score()} if hypothesis.fit.is_robust else {})


def _places(fit: RegressionFit, terms: object) -> list[int]:
    """The positions of the coefficients that `terms` names."""
    of_terms, names = fit.term_places(), fit.distinct_names()
    slopes = sorted(place for places in of_terms.values() for place in places)
    known = {names[place]: [place] for place in slopes or range(len(fit.names))} | of_terms
    labels = scopes.terms_of(fit.design.formula)
    places: list[int] = []
    for name in listed(terms):
        if isinstance(name, str) and name in known:
            places += known[name]
            continue
        if isinstance(name, str) and name in fit.names:
            raise SurvformulaError(f"{name} belongs to no term; test it with contrast()")
        for term, written in _as_terms(fit, name).items():
            if labels.get(term) not in known:
                hint = suggestion(written, known) or f"; it has {', '.join(known) or 'none'}"
                raise SurvformulaError(f"the fit has no coefficients for {written!r}{hint}")
            places += known[labels[term]]
    if not places:
        raise SurvformulaError("terms names nothing to test")
    return list(dict.fromkeys(places))


def _as_terms(fit: RegressionFit, name: object) -> scopes.Terms:
    try:
        return scopes.read_terms("terms", name, fit.design.formula)
    except SurvformulaError:
        if isinstance(name, str):  # such as a misspelt coefficient, which is no R code
            return {frozenset([name]): name}
        raise


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """That the coefficients at `places`, none of them aliased, equal `values`."""

    fit: RegressionFit
    places: IntArray
    values: FloatArray

    @classmethod
    def of(
        cls, fit: RegressionFit, places: Sequence[int], values: FloatArray | None = None
    ) -> Self:
        values = np.zeros(len(places)) if values is None else values
        known = ~np.isnan(fit.beta[list(places)])
        if not known.any() or values[~known].any():
            raise SurvformulaError(
                f"{fit.names[places[int(known.argmin())]]} adds nothing to the columns before it, "
                "so it has no estimate to test; drop one of the terms that overlap"
            )
        for term in fit.design.terms:
            if term.penalty is not None and {*places} & {*fit.term_places()[term.label]}:
                raise SurvformulaError(
                    f"{term.label} is penalised, so its coefficients have no ordinary test; "
                    "use summary(), or drop1() with test='Chisq'"
                )
        return cls(fit, np.array(places)[known], values[known])

    def wald(self) -> float:
        variance = self.fit.covariance[np.ix_(self.places, self.places)]
        if not np.isfinite(variance).all():
            return math.nan
        return quadratic_form(self.fit.beta[self.places] - self.values, variance)[0]

    def score(self) -> float:
        """The score test, which is robust if the fit's variance is."""
        if self.restricted is None:
            raise self.fit.refusal(f"a score test of {self.fit.formula}", "use test='Chisq'")
        return self.restricted.score_test(robust=self.fit.is_robust)

    @cached_property
    def restricted(self) -> Restricted | None:
        """The maximum under the hypothesis, if the model has one."""
        with np.errstate(all="ignore"):
            found = self.fit.restricted(self.places, self.values)
        if found is not None and not found.converged:
            warn("the fit under the hypothesis did not converge, so only the Wald test is reliable")
        if found is not None and not found.point.is_finite():
            raise SurvformulaError(
                f"the likelihood overflows at the values {self.values.tolist()}; they are "
                "coefficients, on the log scale"
            )
        return found
