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
    half_width: FloatArray
    """Of the confidence band."""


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
    """The weight of one observation at each distinct value, with a row for each point of `at`.

    It is e₁'(X'WX)⁻¹X'W, for the quadratic X about the point and tricube W (Cleveland, 1979).
    """
    offset = values - at[:, None]
    u = offset / _radius(abs(offset), counts, span)[:, None]
    root = np.sqrt(counts * np.maximum(1 - abs(u) ** 3, 0) ** 3)
    quadratic = root[..., None] * u[..., None] ** np.arange(3)
    return np.linalg.pinv(quadratic)[:, 0] * root / counts


def _radius(distance: FloatArray, counts: np.ndarray, span: float) -> FloatArray:
    """The distance within which the share `span` of the observations lies, for each row."""
    order = np.argsort(distance, axis=1)
    ascending = np.take_along_axis(distance, order, axis=1)
    wanted = np.floor(round(min(span, 1) * counts.sum(), 6))
    last = (counts[order].cumsum(axis=1) < wanted).sum(axis=1)
    radius = ascending[np.arange(len(distance)), last] * np.sqrt(max(span, 1))
    # A value on the rim has no weight, and a quadratic needs three values that have some.
    third = ascending[:, 2]
    return np.where(radius > third * (1 + 1e-3), radius, 1.5 * third)
