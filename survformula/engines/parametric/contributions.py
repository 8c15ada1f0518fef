"""Each row's log-likelihood, and its derivatives in the linear predictor η and s = log sigma."""

from typing import NamedTuple

import numpy as np

from survformula.arrays import FloatArray
from survformula.engines.parametric.families import Family
from survformula.engines.parametric.rows import Censoring, RowBlock


class Contributions(NamedTuple):
    """Unweighted, and in units of the row's scale: divide by sigma once for each η."""

    loglik: FloatArray
    d_eta: FloatArray
    d_eta_eta: FloatArray
    d_s: FloatArray
    d_s_s: FloatArray
    d_eta_s: FloatArray


def row_scales(block: RowBlock, log_scales: FloatArray) -> FloatArray:
    """The log of each row's scale; a single number if they share it."""
    return log_scales[0] if block.strata is None else log_scales[block.strata]


def contributions(
    family: Family, block: RowBlock, eta: FloatArray, log_scale: FloatArray
) -> Contributions:
    """The terms at z = (y - η) / sigma. Since ∂z/∂s = -z, all follow from derivatives in z."""
    precision = np.exp(-log_scale)
    z = (block.y - eta) * precision
    if block.width is not None:
        return _of_intervals(family, z, z + block.width * precision)
    if block.censoring is Censoring.EXACT:
        loglik, slope, curvature = family.log_density(z)
    elif block.censoring is Censoring.RIGHT:
        loglik, slope, curvature = family.log_survival(z)
    else:
        loglik, slope, curvature = family.log_cdf(z)
    d_eta = -slope
    d_s = z * d_eta
    d_eta_s = z * curvature
    d_eta_s += slope
    if block.censoring is Censoring.EXACT:
        # The density of y is f(z) / sigma.
        loglik = loglik - log_scale
        d_s -= 1
    return Contributions(loglik, d_eta, curvature, d_s, z * d_eta_s, d_eta_s)


def log_probability(family: Family, lower: FloatArray, upper: FloatArray) -> FloatArray:
    """log P(lower < Z ≤ upper), as a difference within the nearer tail."""
    above, below = family.log_survival(lower).value, family.log_cdf(upper).value
    beyond = np.where(above < below, family.log_survival(upper).value, family.log_cdf(lower).value)
    tail = np.minimum(above, below)
    return tail + np.log(-np.expm1(beyond - tail))


def _of_intervals(family: Family, lower: FloatArray, upper: FloatArray) -> Contributions:
    loglik = log_probability(family, lower, upper)
    ends = np.stack((lower, upper))
    density = family.log_density(ends.ravel())
    # The first and second derivatives of the probability at each end, over the probability.
    first = np.exp(density.value.reshape(ends.shape) - loglik) * [[-1], [1]]
    second = np.where(first == 0, 0, first * density.slope.reshape(ends.shape))
    d_eta, d_s = -first.sum(axis=0), -(first * ends).sum(axis=0)
    return Contributions(
        loglik,
        d_eta,
        second.sum(axis=0) - d_eta**2,
        d_s,
        (second * ends**2).sum(axis=0) - d_s * (1 + d_s),
        (second * ends).sum(axis=0) - d_eta * (1 + d_s),
    )
