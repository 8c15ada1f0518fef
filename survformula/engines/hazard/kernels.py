"""Kernel sums with the boundary kernels of Müller and Wang (1994), in time linear in the data.

A kernel lives on -1 ≤ u ≤ reach, where reach = 1 away from the boundaries. In the coordinate
v = (1 + u) / (1 + reach) it is a beta density, tilted so that its mean is at u = 0.
"""

from dataclasses import dataclass
from math import comb

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import beta

from survformula.arrays import FloatArray
from survformula.engines.segments import positions_within, running_sum

_QUERIES_AT_ONCE = 1 << 14


@dataclass(frozen=True)
class Kernel:
    smoothness: int
    """0 to 3 for the rectangle, Epanechnikov, biquadratic and triquadratic kernels."""

    def __call__(self, u: FloatArray, reach: FloatArray) -> FloatArray:
        """The kernel's polynomial at u, also beyond its support."""
        a, b = self._shapes
        v = (1 + u) / (1 + reach)
        density = v ** (a - 1) * (1 - v) ** (b - 1) / beta(a, b)
        line = 1 + self._tilt(reach) * (v - a / (a + b))
        # A root must be an exact zero, since the quadrature stops when nothing changes.
        return density * np.where(np.abs(line) < 1e-14, 0, line) / (1 + reach)

    def coefficients(self, reach: FloatArray) -> FloatArray:
        """The coefficients of 1, v, v², ..., a row for each power."""
        a, b = self._shapes
        density = polynomial.polyfromroots([0] * (a - 1) + [1] * (b - 1))
        density *= (-1) ** (b - 1) / beta(a, b)
        tilted = polynomial.polymul(density, [-a / (a + b), 1])
        return (np.append(density, 0)[:, None] + np.outer(tilted, self._tilt(reach))) / (1 + reach)

    @property
    def terms(self) -> int:
        return sum(self._shapes)

    @property
    def _shapes(self) -> tuple[int, int]:
        return self.smoothness + 1, max(self.smoothness, 1)

    def _tilt(self, reach: FloatArray) -> FloatArray:
        """(v at u = 0, less the beta's mean) / the beta's variance."""
        a, b = self._shapes
        return (1 / (1 + reach) - a / (a + b)) * (a + b) ** 2 * (a + b + 1) / (a * b)


@dataclass(frozen=True)
class Domain:
    """The range of time that is estimated, and the ends at which kernels are corrected."""

    start: float
    end: float
    correct_start: bool
    correct_end: bool

    def placement(self, at: FloatArray, bandwidth: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each kernel's reach, and its direction: -1 where it is mirrored to face the end."""
        # Rounding can put a quadrature node just before the start. R counts it as near the end.
        before = at < self.start
        near_start = self.correct_start & ~before & (at < self.start + bandwidth)
        near_end = self.correct_end & ~near_start & (before | (at > self.end - bandwidth))
        room = np.where(near_start, at - self.start, np.where(near_end, self.end - at, bandwidth))
        return room / bandwidth, np.where(near_end, -1.0, 1.0)


class KernelSmoother:
    """Σ weight·K((at - time) / bandwidth) / bandwidth over sorted times.

    A kernel is a polynomial, so a window's sum follows from running sums of powers of time.
    Those are kept within cells about one bandwidth wide; over all time they would cancel badly.
    """

    def __init__(
        self,
        time: FloatArray,
        weight: FloatArray,
        kernel: Kernel,
        domain: Domain,
        *,
        cell_width: float,
        last_time: float,
    ) -> None:
        self.time, self.kernel, self.domain = time, kernel, domain
        self.cell_width, self.last_time = cell_width, last_time
        is_first = np.diff(np.floor(time / cell_width), prepend=-np.inf) > 0
        self.cell = np.cumsum(is_first) - 1
        self.bounds = np.append(np.flatnonzero(is_first), len(time))
        self.centre = (time[self.bounds[:-1]] + time[self.bounds[1:] - 1]) / 2
        powers = np.vander((time - self.centre[self.cell]) / cell_width, kernel.terms, True)
        self.running = running_sum(weight[:, None] * powers, self.bounds, overwrite=True)

    def __call__(self, at: FloatArray, bandwidth: FloatArray | float) -> FloatArray:
        """The sums, raised to zero where a boundary kernel's negative lobe prevails."""
        points, widths = (values.ravel() for values in np.broadcast_arrays(at, bandwidth))
        sums = np.empty(len(points))
        for start in range(0, len(points), _QUERIES_AT_ONCE):
            block = slice(start, start + _QUERIES_AT_ONCE)
            sums[block] = self._sums(points[block], widths[block])
        return np.fmax(sums, 0).reshape(at.shape)

    def _sums(self, at: FloatArray, bandwidth: FloatArray) -> FloatArray:
        reach, direction = self.domain.placement(at, bandwidth)
        # Windows are open, but hold the last time observed. A mirrored one stops at the end.
        first = np.searchsorted(self.time, at - bandwidth, side="right")
        end = np.searchsorted(self.time, at + bandwidth, side="left")
        end[at + bandwidth >= self.last_time] = len(self.time)
        # The smoother kernels vanish at the end itself, where a sum of powers would leave a trace.
        after, before = (np.searchsorted(self.time, self.domain.end, s) for s in ("right", "left"))
        through_end = after if self.kernel.smoothness < 2 else before
        end[(direction < 0) & (at > self.domain.end - bandwidth)] = through_end

        occupied = np.flatnonzero((end > first) & (bandwidth > 0))
        first_cell = self.cell[first[occupied]]
        counts = self.cell[end[occupied] - 1] - first_cell + 1
        query = np.repeat(occupied, counts)
        cell = np.repeat(first_cell, counts) + positions_within(counts)
        moments = self.running[np.minimum(end[query], self.bounds[cell + 1]) - 1]
        partial = first[query] > self.bounds[cell]
        moments[partial] -= self.running[first[query[partial]] - 1]

        # Within a cell v = origin + slope·s, where s is the time whose powers were summed.
        unit = (direction / (bandwidth * (1 + reach)))[query]
        origin = (1 / (1 + reach))[query] + unit * (at[query] - self.centre[cell])
        scaled = moments.T * np.vander(-unit * self.cell_width, self.kernel.terms, True).T
        shifts = np.vander(origin, self.kernel.terms, True).T
        total = np.zeros(len(query))
        for power, coefficient in enumerate(self.kernel.coefficients(reach)):
            expanded = sum(comb(power, j) * shifts[power - j] * scaled[j] for j in range(power + 1))
            total += coefficient[query] * expanded
        return np.bincount(query, total, len(at)) / bandwidth
