"""A model refitted with some coefficients held at given values, for score and ratio tests."""

from dataclasses import replace

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.cox import totals
from survformula.engines.cox.problem import derivatives
from survformula.engines.hazard.profile import ProfileLikelihood
from survformula.engines.linear import SINGULAR_TOLERANCE
from survformula.engines.parametric.fit import fit_location_scale
from survformula.engines.parametric.residuals import Fitted
from survformula.engines.parametric.start import set_up
from survformula.engines.restricted import RESTRICTED_SEARCH, Restricted, maximum_holding, part_of
from survformula.errors import SurvformulaError, warn
from survformula.models.cox.result import CoxFit
from survformula.models.cox.robust import clusters_of
from survformula.models.hazard.piecewise import exposures_of
from survformula.models.hazard.piecewise_fit import PiecewiseFit
from survformula.models.parametric.result import SurvregFit
from survformula.models.parametric.sample import sample_of

LikelihoodFit = CoxFit | SurvregFit | PiecewiseFit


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
    beta, finished = maximum_holding(
        lambda at: derivatives(problem, at), spread, fit.beta, places, values
    )
    _warn_if_unfinished(finished)
    point, clusters = derivatives(problem, beta), clusters_of(fit.design, robust=True)
    return Restricted(
        2 * (fit.logLik() - point.loglik),
        part_of(point, used),
        np.cumsum(used)[places] - 1,
        lambda: totals.score_products(problem, beta, clusters).products[np.ix_(used, used)],
    )


def _piecewise(fit: PiecewiseFit, places: IntArray, values: FloatArray) -> Restricted:
    design, slopes = fit.design, slice(fit.rate_count, None)
    shift = 0.0 if design.offset is None else float(design.offset.mean())
    likelihood = ProfileLikelihood.of(exposures_of(design, fit.t, shift), design.x)
    used = ~np.isnan(fit.beta[slopes])
    beta, finished = maximum_holding(
        likelihood, design.x.std(axis=0), fit.beta[slopes], places, values
    )
    _warn_if_unfinished(finished)
    point = likelihood(beta)
    units = np.arange(design.n) if design.cluster is None else design.cluster.codes
    return Restricted(
        2 * (likelihood(fit.known_beta[slopes]).loglik - point.loglik),
        part_of(point, used),
        np.cumsum(used)[places] - 1,
        lambda: likelihood.score_products(beta, units)[np.ix_(used, used)],
    )


def _parametric(fit: SurvregFit, places: IntArray, values: FloatArray) -> Restricted:
    sample, model = sample_of(fit.design, fit.distribution), fit.specification
    aliased = np.isnan(fit.beta)
    free = np.setdiff1d(np.flatnonzero(~aliased), places)
    offset = sample.x[:, places] @ values + (0 if sample.offset is None else sample.offset)
    # The engine needs a column, and sets one of zeros aside.
    x = sample.x[:, free] if len(free) else np.zeros((fit.n, 1))
    found = fit_location_scale(
        replace(sample, x=x, offset=offset).in_pieces(), model, RESTRICTED_SEARCH
    )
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
