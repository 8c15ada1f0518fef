"""The log-rank sums at every cut of a covariate, and their scale.

The scale is Contal and O'Quigley's (1999), or that of maximally selected rank statistics.
"""

import numpy as np
from scipy import special

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.segments import sum_by


def sums_above(rank: IntArray, count: int, residuals: FloatArray) -> FloatArray:
    """For each cut between `count` distinct values, the sum of the residuals above it."""
    return np.cumsum(sum_by(rank, count, residuals)[::-1])[::-1][1:]


def logrank_scores(time: FloatArray, event: BoolArray) -> FloatArray:
    """aᵢ = δᵢ - Σ_{tⱼ ≤ tᵢ} δⱼ / (n - #{t ≤ tⱼ} + 1) (Hothorn and Lausen, 2003)."""
    _, rank, counts = np.unique(time, return_inverse=True, return_counts=True)
    return event - np.cumsum(np.bincount(rank, event) / (len(time) - counts.cumsum() + 1))[rank]


def selected_rank_statistics(
    x: FloatArray, scores: FloatArray, minprop: float
) -> tuple[FloatArray, FloatArray]:
    """The cuts that leave about `minprop` of the rows on each side, and their statistics.

    With m of n rows at or below a cut, it is |Σ (a - ā)| / √(m (n - m) var(a) / (n - 1)).
    """
    values, rank, counts = np.unique(x, return_inverse=True, return_counts=True)
    n, m = len(x), counts.cumsum()[:-1]
    sums = sums_above(rank, len(values), scores - scores.mean())
    allowed = (m >= np.floor(n * minprop)) & (m <= np.floor(n * (1 - minprop)))
    statistics = abs(sums) / np.sqrt(m * (n - m) * scores.var() / (n - 1))
    return values[:-1][allowed], statistics[allowed]


def selected_pvalue(b: FloatArray, minprop: float) -> FloatArray:
    """P(max > b) ≈ φ(b) (4/b + 2 (b - 1/b) log((1 - ε)/ε)) (Lausen and Schumacher, 1992).

    That holds in the tail, so it is 1 below b = 1, and never less than the p-value of one cut.
    """
    with np.errstate(all="ignore"):
        density = np.exp(-(b**2) / 2) / np.sqrt(2 * np.pi)
        tail = density * (4 / b - 2 * (b - 1 / b) * special.logit(minprop))
    return np.where(b < 1, 1.0, np.clip(tail, 2 * special.ndtr(-b), 1))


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
