"""The log-rank sums at every cut of a covariate, and their scale (Contal and O'Quigley, 1999)."""

import numpy as np
from scipy import special

from survformula.arrays import FloatArray, IntArray
from survformula.engines.segments import sum_by


def sums_above(rank: IntArray, count: int, residuals: FloatArray) -> FloatArray:
    """For each cut between `count` distinct values, the sum of the residuals above it."""
    return np.cumsum(sum_by(rank, count, residuals)[::-1])[::-1][1:]


def savage_variance(counts: FloatArray) -> float:
    """Σᵢ (1 - Σ_{j≤i} 1/(D - j + 1))² = D - (1 + 1/2 + ... + 1/D), over the strata's counts D."""
    return float((counts - special.digamma(counts + 1) - np.euler_gamma).sum())


def robust_bridge_variance(
    rank: IntArray, weight: FloatArray, residuals: FloatArray, cluster: IntArray | None
) -> float:
    """The sandwich variance of the sum at the middle cut, over a bridge's p(1 - p) there."""
    shares = 1 - np.cumsum(np.bincount(rank, weight))[:-1] / weight.sum()
    middle = int(np.abs(shares - 0.5).argmin())
    share = shares[middle]
    scores = ((rank > middle) - share) * residuals
    if cluster is not None:
        scores = np.bincount(cluster, scores)
    return float(scores @ scores / (share * (1 - share)))
