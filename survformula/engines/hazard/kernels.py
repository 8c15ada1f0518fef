"""Müller and Wang's (1994) boundary kernels, and the hazard estimate that they give."""

import math
from dataclasses import dataclass

import numpy as np

from survformula.arrays import BoolArray, FloatArray

_PAIRS_AT_ONCE = 2**14
_CONDENSE_BEYOND = 40


def boundary_kernel(smoothness: int, u: FloatArray, q: FloatArray) -> FloatArray:
    """K₊(q, u) on -1 < u ≤ q, from the paper's table 1. With q = 1 it is the ordinary kernel.

    It is the beta density (1 + u)^μ (q - u)^(μ-1) times the line that makes its mean zero.
    """
    a, b = smoothness + 1, max(smoothness, 1)
    mean = a / (a + b)
    variance = mean * (1 - mean) / (a + b + 1)
    share = (1 + u) / (1 + q)
    density = b * math.comb(a + b - 1, b) / (1 + q) * share ** (a - 1) * (1 - share) ** (b - 1)
    line = 1 + (1 / (1 + q) - mean) / variance * (share - mean)
    return np.where((abs(u) < 1) & (u <= q), density * line, 0.0)


@dataclass(frozen=True)
class Kernel:
    """A kernel that stops at `start` and `end`. An infinite one is no boundary."""

    smoothness: int
    start: float
    end: float

    def orientation(
        self, at: FloatArray, bandwidth: FloatArray | float
    ) -> tuple[FloatArray, FloatArray]:
        """q, and the signed bandwidth s for which u = (at - time) / s.

        A window that meets both boundaries is corrected at the start.
        """
        before, after = (at - self.start) / bandwidth, (self.end - at) / bandwidth
        at_end = (after < 1) & (before >= 1)
        return np.where(at_end, after, np.minimum(before, 1)), np.where(at_end, -1, 1) * bandwidth

    def widest(self, at: FloatArray) -> FloatArray:
        """The widest bandwidth that meets only one boundary. Beyond it the estimate has a jump."""
        return np.maximum(at - self.start, self.end - at)

    def smooth(
        self, time: FloatArray, mass: FloatArray, at: FloatArray, bandwidth: FloatArray | float
    ) -> FloatArray:
        """Σ mass·K((at - time) / b) / b, for sorted times."""
        width = np.broadcast_to(bandwidth, at.shape)
        q, signed = self.orientation(at, width)
        if len(time) > _CONDENSE_BEYOND * len(at):
            edges = np.concatenate((at + signed, at - q * signed))
            time, mass = _condensed(time, mass, edges, max(2 * self.smoothness, 1))
        # A little over the window, so that the kernel alone decides about a time on its edge.
        first, last = (np.searchsorted(time, at + side * width) for side in (-1.001, 1.001))
        sums = np.empty(len(at))
        step = max(_PAIRS_AT_ONCE // len(time), 1)
        for begin in range(0, len(at), step):
            own = slice(begin, begin + step)
            near = slice(first[own].min(), last[own].max() + 1)
            u = (at[own, None] - time[near]) / signed[own, None]
            sums[own] = boundary_kernel(self.smoothness, u, q[own, None]) @ mass[near]
        return sums / width


def _condensed(
    time: FloatArray, mass: FloatArray, edges: FloatArray, degree: int
) -> tuple[FloatArray, FloatArray]:
    """Fewer points that give the same sum for any polynomial of this degree between the edges.

    Each run of times becomes degree + 1 Chebyshev nodes with its moments. The two times beside an
    edge are runs of their own, so that rounding cannot move others across it.
    """
    beside = np.searchsorted(time, edges)[:, None] + [-1, 0, 1]
    first = np.unique(np.append(0, beside.clip(0, len(time) - 1)))
    sizes = np.diff(first, append=len(time))
    low, span = time[first], time[first + sizes - 1] - time[first]
    share = (time - low.repeat(sizes)) / np.where(span > 0, span, 1).repeat(sizes)
    moments = [np.add.reduceat(mass * share**power, first) for power in range(degree + 1)]
    nodes = (np.polynomial.chebyshev.chebpts1(degree + 1) + 1) / 2
    masses = np.linalg.solve(np.vander(nodes, increasing=True).T, moments)
    return (low[:, None] + span[:, None] * nodes).ravel(), masses.T.ravel()


def hazard_jumps(time: FloatArray, event: BoolArray) -> tuple[FloatArray, FloatArray]:
    """The distinct event times of sorted rows, and Σ δᵢ / (n - i + 1) at each."""
    times, first = np.unique(time[event], return_index=True)
    return times, np.add.reduceat(1 / (len(time) - np.flatnonzero(event)), first)
