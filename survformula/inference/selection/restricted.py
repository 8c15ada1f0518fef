"""A model refitted with some coefficients held at given values, for score and ratio tests."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.cox import totals
from survformula.engines.cox.estimate import estimate_coefficients
from survformula.engines.cox.problem import derivatives
from survformula.engines.hazard.profile import ProfileLikelihood
from survformula.engines.linear import SINGULAR_TOLERANCE, invert_in_any_units, quadratic_form
from survformula.engines.newton import Derivatives, NewtonControl
from survformula.engines.parametric.fit import fit_location_scale
from survformula.engines.parametric.residuals import Fitted
from survformula.engines.parametric.start import set_up
from survformula.errors import SurvformulaError, warn
from survformula.models.cox.result import CoxFit
from survformula.models.cox.robust import clusters_of
from survformula.models.hazard.piecewise import exposures_of
from survformula.models.hazard.piecewise_fit import PiecewiseFit
from survformula.models.parametric.result import SurvregFit
from survformula.models.parametric.sample import sample_of

_CONTROL = NewtonControl(max_iterations=100, tolerance=1e-11)
LikelihoodFit = CoxFit | SurvregFit | PiecewiseFit


@dataclass(frozen=True)
class Restricted:
    """The whole model at the restricted maximum, without its aliased columns."""

    likelihood_ratio: float
    point: Derivatives
    held: IntArray
    score_products: Callable[[], FloatArray]
    """The cross-products of the scores of the independent units."""

    def score_test(self, *, robust: bool) -> float:
        """U' V⁻¹ U for the efficient score U = U₁ - I₁₂ I₂₂⁻¹ U₂ of the held coefficients."""
        information = self.point.information
        free = np.setdiff1d(np.arange(len(information)), self.held)
        projection = np.eye(len(information))[self.held]
        inverse = invert_in_any_units(information[np.ix_(free, free)]).matrix
        projection[:, free] = -information[np.ix_(self.held, free)] @ inverse
        score = projection @ self.point.score
        if not robust:
            statistic, rank = quadratic_form(score, projection @ information @ projection.T)
            # Far from its maximum a parametric likelihood need not curve down.
            if rank == len(self.held):
                return statistic
        return quadratic_form(score, projection @ self.score_products() @ projection.T)[0]


@np.errstate(all="ignore")
def restricted_fit(fit: LikelihoodFit, places: IntArray, values: FloatArray) -> Restricted:
    """Maximise the likelihood with the coefficients at `places` equal to `values`."""
    if isinstance(fit, SurvregFit):
        found = _parametric(fit, places, values)
    elif isinstance(fit, CoxFit):
        found = _cox(fit, places, values)
    else:
        found = _piecewise(fit, places - fit.rate_count, values)
    if not found.point.is_finite():
        raise SurvformulaError(
            f"the likelihood overflows at the values {values.tolist()}; they are coefficients, "
            "on the log scale"
        )
    return found


def _cox(fit: CoxFit, places: IntArray, values: FloatArray) -> Restricted:
    problem, used = fit.fitted_model.problem(), ~np.isnan(fit.beta)
    spread = totals.common_spread(problem)
    beta = _maximum(lambda at: derivatives(problem, at), spread, fit.beta, places, values)
    point, clusters = derivatives(problem, beta), clusters_of(fit.design, robust=True)
    return Restricted(
        2 * (fit.logLik() - point.loglik),
        _part(point, used),
        np.cumsum(used)[places] - 1,
        lambda: totals.score_products(problem, beta, clusters).products[np.ix_(used, used)],
    )


def _piecewise(fit: PiecewiseFit, places: IntArray, values: FloatArray) -> Restricted:
    design, slopes = fit.design, slice(fit.rate_count, None)
    shift = 0.0 if design.offset is None else float(design.offset.mean())
    likelihood = ProfileLikelihood.of(exposures_of(design, fit.t, shift), design.x)
    used = ~np.isnan(fit.beta[slopes])
    beta = _maximum(likelihood, design.x.std(axis=0), fit.beta[slopes], places, values)
    point = likelihood(beta)
    units = np.arange(design.n) if design.cluster is None else design.cluster.codes
    return Restricted(
        2 * (likelihood(fit.known_beta[slopes]).loglik - point.loglik),
        _part(point, used),
        np.cumsum(used)[places] - 1,
        lambda: likelihood.score_products(beta, units)[np.ix_(used, used)],
    )


def _maximum(
    likelihood: Callable[[FloatArray], Derivatives],
    spread: FloatArray,
    estimate: FloatArray,
    places: IntArray,
    values: FloatArray,
) -> FloatArray:
    """All the coefficients, with those that are neither held nor aliased at their best."""
    free = ~np.isnan(estimate)
    start = np.where(free, estimate, 0.0)
    start[places], free[places] = values, False

    def whole(others: FloatArray) -> FloatArray:
        beta = start.copy()
        beta[free] = others
        return beta

    def restricted(others: FloatArray) -> Derivatives:
        return _part(likelihood(whole(others)), free)

    if not free.any():
        return start
    found = estimate_coefficients(restricted, spread[free], start[free], _CONTROL, 1)
    _warn_if_unfinished(found.converged or not np.isfinite(found.loglik))
    return whole(found.beta)


def _part(point: Derivatives, chosen: np.ndarray) -> Derivatives:
    return Derivatives(point.loglik, point.score[chosen], point.information[np.ix_(chosen, chosen)])


def _parametric(fit: SurvregFit, places: IntArray, values: FloatArray) -> Restricted:
    sample, model, aliased = (
        sample_of(fit.design, fit.distribution),
        fit.specification,
        np.isnan(fit.beta),
    )
    free = np.setdiff1d(np.flatnonzero(~aliased), places)
    offset = sample.x[:, places] @ values + (0 if sample.offset is None else sample.offset)
    # The engine needs a column, and sets one of zeros aside.
    x = sample.x[:, free] if len(free) else np.zeros((fit.n, 1))
    found = fit_location_scale(replace(sample, x=x, offset=offset).in_pieces(), model, _CONTROL)
    _warn_if_unfinished(found.converged or not np.isfinite(found.loglik))
    parameters = np.append(np.zeros(len(aliased)), found.parameters[x.shape[1] :])
    parameters[free], parameters[places] = found.parameters[: len(free)], values
    # The search's own coordinates centre the columns, which changes only the intercept.
    likelihood = set_up(sample.in_pieces(), model, SINGULAR_TOLERANCE).likelihood
    coordinates, cluster = likelihood.coordinates, fit.design.cluster
    return Restricted(
        2 * (fit.estimates.loglik - found.loglik),
        likelihood(coordinates.point(parameters)),
        np.cumsum(~coordinates.aliased)[places] - 1,
        lambda: Fitted(model, sample, parameters).robust_variance(
            coordinates.jacobian, None if cluster is None else cluster.codes
        ),
    )


def _warn_if_unfinished(finished: bool) -> None:
    if not finished:
        warn("the fit under the hypothesis did not converge, so only the Wald test is reliable")
