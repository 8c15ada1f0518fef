"""What the tests need to know of a fit, whichever function made it."""

import numpy as np

from survformula.design.design import Design
from survformula.errors import SurvformulaError
from survformula.language.deparser import deparse
from survformula.language.tree import Name, names_in
from survformula.models.competing.covariates import FormulaCovariates
from survformula.models.competing.result import CrrFit
from survformula.models.cox.result import CoxFit
from survformula.models.hazard.piecewise_fit import PiecewiseFit
from survformula.models.parametric.result import SurvregFit
from survformula.models.regression import RegressionFit
from survformula.models.requirements import require_fit
from survformula.models.statistics import LogLik

_ROUNDING = 1e-9


def require_regression(function: str, fit: object) -> RegressionFit:
    wanted = "a fitted model, as from coxph() or survreg()"
    return require_fit(function, fit, RegressionFit, wanted)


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


def has_ratio_test(fit: RegressionFit) -> bool:
    """Whether twice a gain in the log-likelihood can be read as chi-squared."""
    return not (isinstance(fit, CrrFit) or is_robust(fit))


def is_robust(fit: RegressionFit) -> bool:
    """Whether a likelihood model reports a sandwich variance."""
    return getattr(fit, "naive_var", None) is not None


def conditions_on_strata(fit: RegressionFit) -> bool:
    """Whether strata change what the likelihood is of, so that it cannot judge them."""
    return not isinstance(fit, SurvregFit | PiecewiseFit)


def needs_a_term(fit: RegressionFit) -> bool:
    """Whether the model cannot be fitted with no terms at all."""
    return isinstance(fit, CrrFit) or (isinstance(fit, SurvregFit) and not fit.design.has_intercept)


def gain_over(smaller: LogLik, larger: LogLik) -> tuple[float, float]:
    """Twice the gain in log-likelihood, and the gain in degrees of freedom.

    One model in two forms gains only rounding error, which would pass for a result.
    """
    gain, df = 2 * (larger - smaller), larger.df - smaller.df
    if abs(df) > _ROUNDING:
        # An aliased column counts in survreg's degrees of freedom, but gains nothing.
        return (gain if abs(gain) > 1e-12 * abs(smaller) else 0.0), df
    return (gain if abs(gain) > _ROUNDING * abs(smaller) else 0.0), 0.0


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
    if not _same_outcomes(first.design, second.design):
        raise SurvformulaError(
            f"{first.formula} and {second.formula} both have {first.design.n} rows, but not "
            "the same times, events and weights; fit them to the same rows with the same response"
        )


def _remedy(small: RegressionFit, large: RegressionFit) -> str:
    own, other = (names_in(fit.design.formula.right_side) for fit in (small, large))
    data = small.design.source.frame
    with_gaps = () if data is None else data.columns[data.isna().any()]
    gappy = [deparse(Name(name)) for name in own if name not in other and name in with_gaps]
    if not gappy:
        return "fit both to the same rows, with any missing values left out first"
    subset = f"complete.cases({', '.join(gappy)})"
    return f"leave out the rows with missing values first, as with subset={subset!r}"


def _same_outcomes(first: Design, second: Design) -> bool:
    if first.is_partitioned or second.is_partitioned:
        return np.allclose(first.total(_outcome_sums), second.total(_outcome_sums), 1e-11, 0)
    return all(map(_same_values, _outcomes(first), _outcomes(second)))


def _outcome_sums(design: Design) -> np.ndarray:
    return np.array([[np.abs(values).sum(), values @ values] for values in _outcomes(design)])


def _outcomes(design: Design) -> list[np.ndarray]:
    """Values that do not depend on how the response is spelled."""
    y = design.y
    at_risk = y.time if y.start is None else y.time - y.start
    return [y.time, at_risk, y.time * (y.status == 1), design.row_weights]


def _same_values(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two columns are equal, in any order of the rows."""
    return np.array_equal(first, second) or np.allclose(np.sort(first), np.sort(second), 1e-12, 0)
