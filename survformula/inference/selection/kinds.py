"""What the tests need to know of a fit, whichever function made it."""

import numpy as np

from survformula.errors import SurvformulaError
from survformula.models.competing.covariates import FormulaCovariates
from survformula.models.competing.result import CrrFit
from survformula.models.cox.result import CoxFit
from survformula.models.hazard.piecewise_fit import PiecewiseFit
from survformula.models.parametric.result import SurvregFit
from survformula.models.regression import RegressionFit


def require_regression(function: str, fit: object) -> RegressionFit:
    if not isinstance(fit, RegressionFit):
        raise SurvformulaError(
            f"{function}() needs a fitted model, as from coxph() or survreg(), "
            f"not a {type(fit).__name__}"
        )
    return fit


def require_formula(function: str, given: object) -> RegressionFit:
    fit = require_regression(function, given)
    if fit.call.formula is None:
        raise SurvformulaError(f"{function}() needs a model that was fitted from a formula")
    return fit


def require_likelihood(fit: RegressionFit, wanted: str) -> None:
    if isinstance(fit, CrrFit):
        raise SurvformulaError(
            f"{wanted} is not valid for crr(), which maximises no true likelihood; "
            "use local_test() or drop1(fit, test='Wald')"
        )


def is_robust(fit: RegressionFit) -> bool:
    """Whether a likelihood model reports a sandwich variance."""
    return getattr(fit, "naive_var", None) is not None


def conditions_on_strata(fit: RegressionFit) -> bool:
    """Whether strata change what the likelihood is of, so that it cannot judge them."""
    return not isinstance(fit, SurvregFit | PiecewiseFit)


def needs_a_term(fit: RegressionFit) -> bool:
    """Whether the model cannot be fitted with no terms at all."""
    return isinstance(fit, CrrFit) or (isinstance(fit, SurvregFit) and not fit.design.has_intercept)


def term_places(fit: RegressionFit) -> dict[str, list[int]]:
    """The positions of each term's coefficients."""
    if isinstance(fit, CoxFit):
        return fit.assign
    terms = fit.design.terms
    if isinstance(fit, CrrFit) and isinstance(fit.covariates, FormulaCovariates):
        terms = fit.covariates.terms
    first = fit.rate_count if isinstance(fit, PiecewiseFit) else 0
    return {term.label: list(range(first, len(fit.names))[term.columns]) for term in terms}


def require_same_rows(first: RegressionFit, second: RegressionFit) -> None:
    """Refuse two fits whose likelihoods are of different data."""
    if first.design.n != second.design.n:
        small, large = sorted((first, second), key=lambda fit: fit.design.n)
        raise SurvformulaError(
            f"the models were fitted to different rows: {first.design.n} for {first.formula}, and "
            f"{second.design.n} for {second.formula}; {_remedy(small, large)}"
        )
    if not all(map(_same_values, _outcomes(first), _outcomes(second))):
        raise SurvformulaError(
            f"{first.formula} and {second.formula} both have {first.design.n} rows, but not "
            "the same times, events and weights; fit them to the same rows with the same response"
        )


def _remedy(small: RegressionFit, large: RegressionFit) -> str:
    own, other = (fit.design.blueprint.plan.covariates for fit in (small, large))
    culprits = [label for label in own if label not in other]
    if culprits and small.design.n_missing > large.design.n_missing:
        return (
            "leave out the rows with missing values first, as with "
            f"subset='complete.cases({', '.join(culprits)})'"
        )
    return "fit both to the same rows, with any missing values left out first"


def _outcomes(fit: RegressionFit) -> list[np.ndarray]:
    """Values that do not depend on how the response is spelled."""
    y, weights = fit.design.y, fit.design.weights
    at_risk = y.time if y.start is None else y.time - y.start
    return [
        y.time,
        at_risk,
        y.time * (y.status == 1),
        np.ones(fit.design.n) if weights is None else weights,
    ]


def _same_values(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two columns are equal, in any order of the rows."""
    return np.array_equal(first, second) or np.allclose(np.sort(first), np.sort(second), 1e-12, 0)
