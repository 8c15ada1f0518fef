"""The kernel estimate of a hazard, and the choice of its bandwidth (Müller and Wang, 1994)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.blocks import row_blocks
from survformula.engines.hazard.kernels import Domain, Kernel, KernelSmoother

NO_ERROR_ESTIMATE = 1e30
"""Stands for the error where every bandwidth's is zero, as it does in R."""

_PANELS = 32
_QUADRATURE_TOLERANCE = 1e-3
_NUDGE = 1e-5


@dataclass(frozen=True)
class HazardSmoother:
    """Right-censored times in increasing order, and how to smooth their hazard."""

    time: FloatArray
    event: BoolArray
    kernel: Kernel
    domain: Domain
    pilot_bandwidth: float

    def estimate(self, at: FloatArray, bandwidth: FloatArray | float) -> FloatArray:
        """The Nelson-Aalen increments, smoothed."""
        usable = np.extract(np.greater(bandwidth, 0), bandwidth)
        narrowest = usable.min() if usable.size else self.pilot_bandwidth
        with np.errstate(all="ignore"):
            return self._smoother(float(narrowest))(at, bandwidth)

    def bias_and_variance(self, at: FloatArray, bandwidths: FloatArray) -> FloatArray:
        """The estimate's bias and variance, each like `bandwidths`: a column for each of `at`."""
        blocks = row_blocks(bandwidths.size, _PANELS)
        points, widths = np.broadcast_to(at, bandwidths.shape).ravel(), bandwidths.ravel()
        with np.errstate(all="ignore"):
            parts = [self._bias_and_variance(points[rows], widths[rows]) for rows in blocks]
        return np.concatenate(parts, axis=1).reshape(2, *bandwidths.shape)

    def _bias_and_variance(self, at: FloatArray, bandwidth: FloatArray) -> FloatArray:
        """Bias = ∫ K(u) h(t - bu) du - h(t); variance = ∫ K(u)² h(t - bu) / L(t - bu) du / nb.

        h is the pilot estimate, and L is one less the share of subjects seen to have failed.
        """
        at, bandwidth = at[:, None], bandwidth[:, None]
        reach, direction = self.domain.placement(at, bandwidth)
        u = np.linspace(-1, reach[:, 0], _PANELS + 1, axis=1)
        nodes = at - direction * bandwidth * u
        # R mirrors a kernel that reaches both ends without mirroring its support, which
        # penalises such wide bandwidths. The choice of bandwidth depends on that.
        both_ends = (direction > 0) & (at > self.domain.end - bandwidth)
        weight = self.kernel(np.where(both_ends, -u, u), reach)
        smoothed = weight * self._pilot(nodes, self.pilot_bandwidth)
        failed = np.searchsorted(self._pilot.time, nodes, side="right") / (len(self.time) + 1)
        integrands = np.stack((smoothed, weight * smoothed / (1 - failed)))
        mean, spread = _refined_trapezoid(integrands) * (1 + reach[:, 0])
        bias = mean - self._pilot(at[:, 0], self.pilot_bandwidth)
        return np.stack((bias, spread / (len(self.time) * bandwidth[:, 0])))

    @cached_property
    def _pilot(self) -> KernelSmoother:
        return self._smoother(self.pilot_bandwidth)

    def _smoother(self, cell_width: float) -> KernelSmoother:
        increments = 1 / (len(self.time) - np.flatnonzero(self.event))
        return KernelSmoother(
            self.time[self.event],
            increments,
            self.kernel,
            self.domain,
            cell_width=cell_width,
            last_time=self.time[-1],
        )

    def smooth_bandwidths(
        self, grid: FloatArray, bandwidths: FloatArray, at: FloatArray, span: float
    ) -> FloatArray:
        """A kernel-weighted mean of the local bandwidths; any correction applies to both ends."""
        domain = replace(self.domain, correct_end=self.domain.correct_start)
        reach, direction = domain.placement(at[:, None], np.array(span))
        u = direction * (at[:, None] - grid) / span
        inside = (grid > at[:, None] - span) & (grid < at[:, None] + span)
        inside[:, -1] |= at + span >= grid[-1]
        with np.errstate(all="ignore"):
            weight = np.where(inside, self.kernel(u, reach), 0)
            return weight @ bandwidths / weight.sum(axis=1)


def _refined_trapezoid(integrands: FloatArray) -> FloatArray:
    """Means over the last axis, with panels halved until all on the first axis settle together."""
    step = _PANELS
    means = np.trapezoid(integrands[..., ::step], axis=-1)
    settled = np.zeros(integrands.shape[1], dtype=bool)
    while step > 1:
        step //= 2
        finer = np.trapezoid(integrands[..., ::step], dx=step / _PANELS, axis=-1)
        close = (np.abs(finer - means) <= _QUADRATURE_TOLERANCE * np.abs(means)).all(axis=0)
        means = np.where(settled, means, finer)
        settled |= close
    return np.asarray(means)


def least_error(errors: FloatArray) -> tuple[IntArray, FloatArray]:
    """Down the first axis, the place and size of the least positive error.

    An error of zero only means that the window held no events. With no other, the last wins.
    """
    usable = np.where(errors > 0, np.minimum(errors, NO_ERROR_ESTIMATE), NO_ERROR_ESTIMATE)
    least = usable.min(axis=0)
    return np.where(least < NO_ERROR_ESTIMATE, usable.argmin(axis=0), len(errors) - 1), least


@dataclass(frozen=True)
class Neighbourhoods:
    """Nearest-neighbour distances for censored data (Gefeller and Dette, 1992)."""

    time: FloatArray
    """The distinct times, censored ones included."""
    survival: FloatArray
    """The Kaplan-Meier curve before the first time, and from each time on."""
    subjects: int

    def radii(self, at: FloatArray, neighbours: IntArray) -> FloatArray:
        """For each count k and each time, the widest window that holds (k - 1) / n of the curve."""
        return np.column_stack([self._radii_around(point, neighbours) for point in at])

    def _mass(self, centre: float, radius: FloatArray) -> FloatArray:
        ends = np.searchsorted(self.time, [centre - radius, centre + radius], side="right")
        return self.survival[ends[0]] - self.survival[ends[1]]

    def _radii_around(self, centre: float, neighbours: IntArray) -> FloatArray:
        """As in R, only the distances to k times after, and k + 1 up to, the centre are tried."""
        allowed = (1 + _NUDGE) * (neighbours - 1) / self.subjects
        split = np.searchsorted(self.time, centre, side="right")
        sides = (centre - self.time[:split][::-1], self.time[split:] - centre)
        fitting, too_wide = np.zeros(len(neighbours)), np.full(len(neighbours), np.inf)
        for distances, tried in zip(sides, (neighbours + 1, neighbours), strict=True):
            fit = np.searchsorted(self._mass(centre, distances), allowed, side="right")
            padded = np.concatenate(([0], distances, [np.inf]))
            fitting = np.maximum(fitting, padded[np.minimum(fit, tried)])
            too_wide = np.minimum(too_wide, np.where(fit < tried, padded[fit + 1], np.inf))
        # Step just past the last distance that fits, and then to just short of the next.
        radius, too_wide = fitting, np.where(np.isfinite(too_wide), too_wide, fitting)
        fits = np.ones(len(neighbours), dtype=bool)
        for wider in (fitting * (1 + _NUDGE), too_wide * (1 - _NUDGE)):
            fits &= self._mass(centre, wider) <= allowed
            radius = np.where(fits, wider, radius)
        return radius
