"""Guesses at a root or a peak from a few points of a curve that is costly to evaluate."""

import numpy as np

from survformula.arrays import FloatArray


def root_of_power_curve(x: FloatArray, y: FloatArray) -> float:
    """Where y = y₀ + a·(x - x₀)ᵖ through three rising points is zero; NaN if it never is."""
    run, rise = x[1:] - x[0], y[1:] - y[0]
    exponent = np.log(run[1] / run[0]) / np.log(rise[1] / rise[0])
    return float(x[0] + run[0] * (-y[0] / rise[0]) ** exponent)


def root_of_inverse_parabola(x: FloatArray, y: FloatArray) -> float:
    """The value at y = 0 of the quadratic in y through three points, in Lagrange's form."""
    after, before = np.roll(y, -1), np.roll(y, 1)
    return float(x @ (after * before / ((y - after) * (y - before))))


def peak_of_parabola(x: FloatArray, y: FloatArray) -> float:
    """A parabola's slope is linear, and equals each chord's at the chord's middle."""
    slopes, middles = np.diff(y) / np.diff(x), (x[1:] + x[:-1]) / 2
    return float(middles[0] + (middles[1] - middles[0]) * slopes[0] / (slopes[0] - slopes[1]))


def towards_peak(x: FloatArray, y: FloatArray, lower: float, upper: float) -> float:
    """The next point in the search for a maximum, given all that were tried, in order."""
    order = np.argsort(x, kind="stable")
    best = int(y[order].argmax())
    if best == 0:
        return _outwards(x[order], lower)
    if best == len(x) - 1:
        return _outwards(x[order][::-1], upper)
    around = order[best - 1 : best + 2]
    left, middle, right = x[around]
    guess = peak_of_parabola(x[around], y[around])
    is_slow = len(x) > 4 and guess - x[-1] > abs(x[-2] - x[-3]) / 2
    if left <= guess <= right and not is_slow:
        return guess
    # Roughly a golden section of the wider side.
    if middle - left > right - middle:
        return float(middle - 0.38 * (middle - left))
    return float(middle + 0.32 * (right - middle))


def _outwards(x: FloatArray, bound: float) -> float:
    """Three gaps beyond x[0], or if that passes the bound, nine tenths of the way to it."""
    guess = x[0] + 3 * (x[0] - x[1])
    if (bound - guess) * (x[0] - x[1]) > 0:
        return float(guess)
    inside = x[x != bound]
    return float(bound + (inside[0] - bound) / 10) if len(inside) else bound
