"""Cleveland's loess: local quadratics with tricube weights, and their pointwise band."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from survformula.arrays import FloatArray

# Beyond this many distinct values, neighbours share their mean x, which bounds time and memory.
_MOST_VALUES = 500


@dataclass(frozen=True)
class Smooth:
    value: FloatArray
    reach: FloatArray
    """Half the width of the band."""


def loess(x: FloatArray, y: FloatArray, at: FloatArray, span: float, level: float) -> Smooth | None:
    """The smooth at some points, or None if there are too few points or distinct values for one."""
    values, place, counts = _distinct(x)
    if len(values) < 3 or len(x) * min(span, 1) < 5:
        return None
    sums = np.bincount(place, y)
    own = _weights(values, counts, values, span)
    # With the hat matrix L, δₖ = trace([(I - L)(I - L)']ᵏ); tied points add ones to its spectrum.
    root, tied = np.sqrt(counts), len(x) - len(values)
    rest = np.eye(len(values)) - root[:, None] * own * root
    delta1, delta2 = tied + (rest**2).sum(), tied + ((rest @ rest.T) ** 2).sum()
    if delta1 < 1e-6:
        return None
    variance = ((y - (own @ sums)[place]) ** 2).sum() / delta1
    weights = _weights(values, counts, at, span)
    quantile = stdtrit(delta1**2 / delta2, (1 + level) / 2)
    return Smooth(weights @ sums, quantile * np.sqrt(variance * (weights**2 @ counts)))


def _distinct(x: FloatArray) -> tuple[FloatArray, np.ndarray, np.ndarray]:
    values, place, counts = np.unique(x, return_inverse=True, return_counts=True)
    if len(values) <= _MOST_VALUES:
        return values, place, counts
    # Each bin is short both in ranks and in x, so sparse tails keep their detail.
    position = np.cumsum(counts) / len(x) + (values - values[0]) / np.ptp(values)
    _, bins = np.unique((position * _MOST_VALUES / 2).astype(int), return_inverse=True)
    counts = np.bincount(bins[place])
    return np.bincount(bins[place], x) / counts, bins[place], counts


def _weights(values: FloatArray, counts: np.ndarray, at: FloatArray, span: float) -> FloatArray:
    """Points by distinct values: the weight that one observation has in the smooth."""
    offset = values - at[:, None]
    order = np.argsort(abs(offset), axis=1)
    nearest = np.take_along_axis(abs(offset), order, axis=1)
    neighbours = int(counts.sum() * min(span, 1) + 1e-5)
    last = (counts[order].cumsum(axis=1) < neighbours).sum(axis=1)
    # Where ties crowd the window, it widens until it holds the three values a parabola needs.
    radius = nearest[np.arange(len(at)), last] * np.sqrt(max(span, 1))
    radius = np.where(radius > nearest[:, 2] * (1 + 1e-6), radius, 1.5 * nearest[:, 2])
    u = offset / radius[:, None]
    kernel = np.maximum(1 - abs(u) ** 3, 0) ** 3
    powers = u[..., None] ** np.arange(3)
    moments = (powers * (kernel * counts)[..., None]).transpose(0, 2, 1) @ powers
    return np.asarray(kernel * (powers @ np.linalg.pinv(moments)[:, :, :1])[..., 0])
