"""Critical values of simultaneous bands (Hall and Wellner 1980; Nair 1984)."""

from functools import cache

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import logit, ndtr

_POINTS = 150
_gauss_legendre = cache(np.polynomial.legendre.leggauss)


def critical_value(low: float, high: float, level: float, *, equal_precision: bool) -> float:
    """The quantile of the largest |Brownian bridge| on [low, high], or of that over its sd."""
    from scipy.optimize import brentq

    inside = _standardised_inside if equal_precision else _bridge_inside
    return float(brentq(lambda c: inside(c, low, high) - level, 1e-3, 7))


def _bridge_inside(c: float, low: float, high: float) -> float:
    """Given its value y at `high`, the bridge at `low` is normal; reflections give the rest."""
    nodes, weights = _gauss_legendre(100)
    half_width = min(c, 8 * np.sqrt(high * (1 - high)))
    y, k = half_width * nodes, np.arange(-12, 13)[:, None]
    image, spread = y + 2 * k * c, max(np.sqrt(low * (high - low) / high), 1e-12)
    mean = image * low / high
    started_inside = ndtr((c - mean) / spread) - ndtr((-c - mean) / spread)
    density = (-1.0) ** k * np.exp(-(image**2) / (2 * high) - y**2 / (2 * (1 - high)))
    total = (density * started_inside).sum(axis=0) @ weights
    return float(half_width * total / np.sqrt(2 * np.pi * high * (1 - high)))


def _standardised_inside(c: float, low: float, high: float) -> float:
    """On the logit scale it is an Ornstein-Uhlenbeck process, whose exit is an eigenproblem."""
    if high == low:
        return float(2 * ndtr(c) - 1)
    step = 2 * c / (_POINTS + 1)
    x = -c + step * np.arange(1, _POINTS + 1)
    rates, modes = eigh_tridiagonal(
        2 / step**2 + x**2 / 4 - 0.5, np.full(_POINTS - 1, -1 / step**2)
    )
    shares = step * (np.exp(-(x**2) / 4) @ modes) ** 2 / np.sqrt(2 * np.pi)
    return float(shares @ np.exp(-rates * (logit(high) - logit(low)) / 2))
