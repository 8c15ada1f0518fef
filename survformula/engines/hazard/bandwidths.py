"""Choosing the bandwidth of a kernel estimate of the hazard, after Müller and Wang (1994).

A pilot estimate stands in for the true hazard in the formulas for the bias and the variance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import roots_legendre

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.hazard.kernels import Kernel, boundary_kernel, hazard_jumps

_NODES, _WEIGHTS = roots_legendre(64)
_MESH_PER_BANDWIDTH = 8
_MOST_MESH_POINTS = 4000
_TABULATED_BANDWIDTHS = 40


@dataclass(frozen=True)
class Errors:
    """Estimated errors, with a row for each time and a column for each bandwidth."""

    bias: FloatArray
    variance: FloatArray

    @property
    def mean_square(self) -> FloatArray:
        return self.bias**2 + self.variance


@dataclass(frozen=True)
class ErrorEstimator:
    """Estimates the error that `kernel` makes at the times `at`. The rows are sorted by time."""

    time: FloatArray
    event: BoolArray
    kernel: Kernel
    pilot_bandwidth: float
    at: FloatArray

    def errors(self, bandwidths: FloatArray) -> Errors:
        """The bias and the variance, from the pilot h and the number at risk Y.

        bias = ∫ K(u)·h(t - bu) du - h(t), and variance = ∫ K(u)²·(h / Y)(t - bu) du / b.
        """
        widths = np.append(bandwidths, self.pilot_bandwidth)
        mesh, pilot = self._pilot(widths.max())
        noise = pilot / (len(self.time) - np.searchsorted(self.time, mesh))
        bias, variance = np.empty((2, len(self.at), len(widths)))
        for column, width in enumerate(widths):
            q, signed = (each[:, None] for each in self.kernel.orientation(self.at, width))
            u = (_NODES + 1) * (1 + q) / 2 - 1
            height = boundary_kernel(self.kernel.smoothness, u, q)
            times, mass = self.at[:, None] - signed * u, height * _WEIGHTS * (1 + q) / 2
            bias[:, column] = np.vecdot(mass, np.interp(times, mesh, pilot, 0, 0))
            variance[:, column] = np.vecdot(mass * height, np.interp(times, mesh, noise, 0, 0))
        variance /= widths
        bias = bias[:, :-1] - np.interp(self.at, mesh, pilot)[:, None]
        # The pilot's own noise passes for bias, and would make every bandwidth too small.
        spurious = variance[:, -1:] * _noise_share(bandwidths / self.pilot_bandwidth)
        return Errors(np.sign(bias) * np.sqrt(np.maximum(bias**2 - spurious, 0)), variance[:, :-1])

    def _pilot(self, margin: float) -> tuple[FloatArray, FloatArray]:
        """A fine mesh of times, and the pilot there, corrected at both ends of follow-up."""
        kernel = Kernel(self.kernel.smoothness, min(self.at[0], self.time[0]), self.time[-1])
        low, high = max(self.at[0] - margin, kernel.start), min(self.at[-1] + margin, kernel.end)
        size = min((high - low) / self.pilot_bandwidth * _MESH_PER_BANDWIDTH, _MOST_MESH_POINTS)
        mesh = np.linspace(low, high, round(size) + 50)
        hazard = kernel.smooth(*hazard_jumps(self.time, self.event), mesh, self.pilot_bandwidth)
        return mesh, np.maximum(hazard, 0)

    def neighbour_errors(self, counts: IntArray, least: float) -> tuple[FloatArray, FloatArray]:
        """The distance from each time to its k-th nearest event, and the mean squared error there.

        Both have a column for each k in `counts`. Ties could make a distance zero, so none is
        below `least`.
        """
        events = self.time[self.event]
        distances = np.maximum([np.sort(abs(events - t))[counts - 1] for t in self.at], least)
        table = np.geomspace(least, distances.max(), _TABULATED_BANDWIDTHS)
        rows = zip(distances, self.errors(table).mean_square, strict=True)
        return distances, np.array([np.interp(own, table, errors) for own, errors in rows])


def _noise_share(ratio: FloatArray) -> FloatArray:
    """var(estimated bias) / var(pilot) at b = ratio·pilot bandwidth, as for a normal kernel."""
    return 1 + 1 / np.hypot(1, ratio) - 2 / np.hypot(1, ratio / np.sqrt(2))


def local_mean(grid: FloatArray, values: FloatArray, at: FloatArray, width: float) -> FloatArray:
    """The mean of the rows of `values` on an even grid, with Epanechnikov's weights about `at`."""
    weights = np.maximum(1 - ((at[:, None] - grid) / max(width, grid[1] - grid[0])) ** 2, 0)
    return (weights / weights.sum(axis=1, keepdims=True)) @ values
