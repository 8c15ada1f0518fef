"""Two-sample tests for curves that may cross (Klein and Moeschberger 2003, sections 7.6 and 7.7).

Each takes a table with a slot for every time, and returns a statistic and its two-sided p-value.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, poch

from survformula.arrays import FloatArray
from survformula.engines.curves.event_table import EventTable, ratio
from survformula.engines.logrank import GroupTable, Weighting

_TERMS = np.arange(200)


def _increments(table: GroupTable, weighting: Weighting) -> tuple[FloatArray, FloatArray]:
    """At each slot, the first group's weighted O - E, and its standard deviation."""
    n, d = table.at_risk.sum(axis=1), table.events.sum(axis=1)
    weight = weighting.weights(EventTable(table.grid, n, d, 0 * d))
    excess = table.events[:, 0] - table.at_risk[:, 0] * ratio(d, n)
    variance = ratio(table.at_risk.prod(axis=1) * d * (n - d), n**2 * (n - 1))
    return weight * excess, weight * np.sqrt(variance)


def renyi(table: GroupTable, weighting: Weighting) -> tuple[float, float]:
    """sup |Z(t)| / sd Z(τ), which is distributed as the largest |Brownian motion| on [0, 1]."""
    excess, spread = _increments(table, weighting)
    q = np.abs(excess.cumsum()).max() / np.linalg.norm(spread)
    return q, 1.0 if q < 0.1 else min(4 * (-1.0) ** _TERMS @ ndtr(-(2 * _TERMS + 1) * q), 1.0)


def maxcombo(table: GroupTable, weightings: Sequence[Weighting]) -> tuple[float, float]:
    """The largest |z| of several weighted log-rank tests, which are jointly normal (Lee 1996)."""
    from scipy.stats import chi, norm, qmc

    excess, spread = np.array([_increments(table, w) for w in weightings]).transpose(1, 0, 2)
    errors = np.linalg.norm(spread, axis=1)
    z = np.abs(excess.sum(axis=1) / errors).max()
    if not np.isfinite(z):
        return np.nan, np.nan
    # Z = L·u·r for a direction u and a chi radius r. Only directions are averaged, at fixed
    # points, so the p-value is repeatable, keeps its relative accuracy, and allows a singular L.
    root = np.linalg.qr((spread / errors[:, None]).T, mode="r")
    u = norm.ppf(qmc.Sobol(len(root), seed=0).random_base2(14))
    z_per_radius = np.abs(u @ root).max(axis=1) / np.linalg.norm(u, axis=1)
    return z, chi.sf(z / z_per_radius, len(root)).mean()


def _shared(table: GroupTable) -> tuple[FloatArray, FloatArray]:
    """The numbers at risk and the events, at the times when both groups have somebody at risk."""
    both = table.at_risk.all(axis=1)
    return table.at_risk[both], table.events[both]


def cramer_von_mises(table: GroupTable) -> tuple[float, float]:
    """Q1 = ∫ (H₁ - H₂)² dV / V(τ)², for the variance V. It is distributed as ∫ B² over [0, 1]."""
    n, d = _shared(table)
    gap, step = (d / n).cumsum(axis=0) @ [1, -1], ratio(d, n * (n - 1)).sum(axis=1)
    q = gap**2 @ step / step.sum() ** 2
    # Cameron and Martin's Laplace transform, 1 / √cosh √(2s), inverted term by term.
    coefficients = (-1.0) ** _TERMS[:100] * poch(0.5, _TERMS[:100]) / poch(1, _TERMS[:100])
    below = 2**1.5 * coefficients @ ndtr(-(4 * _TERMS[:100] + 1) / (2 * np.sqrt(q)))
    return q, np.clip(1 - below, 0, 1)


def weighted_kaplan_meier(table: GroupTable) -> tuple[float, float]:
    """The standardised ∫ w·(S₁ - S₂) dt, where w falls with censoring (Pepe and Fleming 1989)."""
    n, d = _shared(table)
    sizes, widths = n[0], np.diff(table.grid.time[: len(n)])
    survival = (1 - d / n).cumprod(axis=0)[:-1]
    uncensored = n[1:] / (sizes * survival)  # n(t+) = n·S(t)·G(t)
    weight = sizes.sum() * uncensored.prod(axis=1) / (uncensored @ sizes)
    pooled = np.append(1, (1 - d.sum(axis=1) / n.sum(axis=1)).cumprod()[:-1])
    area = (widths * weight * pooled[1:])[::-1].cumsum()[::-1]
    variance = area**2 * np.diff(1 / pooled) / np.append(1, weight)[:-1]
    difference = (widths * weight) @ (survival @ [1, -1])
    z = difference * np.sqrt(sizes.prod() / sizes.sum() / variance.sum())
    return z, 2 * ndtr(-abs(z))
