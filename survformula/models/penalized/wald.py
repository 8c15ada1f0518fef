"""The Wald tests in the printout of a penalised model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from survformula.design.penalties.terms import Frailty, Spline
from survformula.engines.linear import quadratic_form
from survformula.engines.penalized.objective import slope_weights
from survformula.models.penalized.fields import PenalizedFields
from survformula.models.penalized.terms import FittedTerm
from survformula.models.statistics import chi_squared_pvalue

COLUMNS = ("coef", "se(coef)", "se2", "Chisq", "DF", "p")
# R takes the p-value of a term that has been shrunk to nothing on this many degrees of freedom.
_FEWEST_DF = 0.5

Row = tuple[str, tuple[float, ...]]


@np.errstate(all="ignore")
def wald_table(fit: PenalizedFields, *, by_term: bool = False) -> pd.DataFrame:
    """A row for each coefficient, but one for a frailty and two for a spline."""
    return _table([row for each in fit.fitted_terms for row in _rows(fit, each, by_term)])


@np.errstate(all="ignore")
def penalized_tests(fit: PenalizedFields) -> dict[str, pd.DataFrame]:
    """The rows of `wald_table` that each spline and each frailty has."""
    whole = (each for each in fit.fitted_terms if isinstance(each.term.penalty, Spline | Frailty))
    return {each.term.label: _table([*_rows(fit, each, by_term=False)]) for each in whole}


def _table(rows: list[Row]) -> pd.DataFrame:
    labels = [label for label, _ in rows]
    return pd.DataFrame([values for _, values in rows], index=labels, columns=list(COLUMNS))


def _rows(fit: PenalizedFields, each: FittedTerm, by_term: bool) -> Iterator[Row]:
    term = each.term
    if each.is_sparse:
        statistic = np.sum(fit.effects**2 / fit.effect_variance, where=fit.effects != 0)
        yield term.label, _joint(statistic, each.df)
        return
    place = term.columns
    beta, variance = fit.known_beta[place], fit.covariance[place, place]
    sandwich = fit.var2[place, place]
    if isinstance(term.penalty, Spline):
        slope = slope_weights(term.penalty.positions, variance)
        moments = slope @ beta, slope @ variance @ slope, slope @ sandwich @ slope
        linear = _single(*map(float, moments))
        yield f"{term.label}, linear", linear
        rest = quadratic_form(beta, variance)[0] - linear[3]
        yield f"{term.label}, nonlin", _joint(rest, each.df - 1)
    elif isinstance(term.penalty, Frailty) or (by_term and len(beta) > 1):
        yield term.label, _joint(quadratic_form(beta, variance)[0], each.df)
    else:
        values = map(_single, fit.beta[place], variance.diagonal(), sandwich.diagonal())
        yield from zip(fit.names[place], values, strict=True)


def _single(estimate: float, variance: float, sandwich: float) -> tuple[float, ...]:
    statistic = estimate**2 / variance
    errors = np.sqrt([variance, sandwich])
    return estimate, *errors, statistic, 1.0, chi_squared_pvalue(statistic, 1)


def _joint(statistic: float, df: float) -> tuple[float, ...]:
    p_value = chi_squared_pvalue(statistic, max(df, _FEWEST_DF))
    return np.nan, np.nan, np.nan, statistic, df, p_value
