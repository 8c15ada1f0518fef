"""Hazards that are constant between given times."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class PiecewiseHazard:
    """The hazard is `rate[j]` from `start[j]` on, and zero before the first start."""

    start: FloatArray
    rate: FloatArray

    @cached_property
    def _at_starts(self) -> FloatArray:
        return np.concatenate(([0], np.cumsum(self.rate[:-1] * np.diff(self.start))))

    def _piece(self, time: FloatArray) -> IntArray:
        return np.maximum(np.searchsorted(self.start, time, side="right") - 1, 0)

    def hazard(self, time: FloatArray) -> FloatArray:
        return np.where(time < self.start[0], 0, self.rate[self._piece(time)])

    def cumulative(self, time: FloatArray) -> FloatArray:
        """H(t) = Σ rate·(time spent in the piece before t)."""
        piece = self._piece(time)
        spent = np.maximum(time - self.start[piece], 0)
        spent = np.where(np.isinf(spent) & (self.rate[piece] == 0), 0, spent)
        return self._at_starts[piece] + self.rate[piece] * spent

    def time_of(self, cumulative: FloatArray) -> FloatArray:
        """The first time at which H(t) reaches `cumulative`; infinite if it never does."""
        piece = np.maximum(np.searchsorted(self._at_starts, cumulative, side="left") - 1, 0)
        left = cumulative - self._at_starts[piece]
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.start[piece] + np.where(left == 0, 0, left / self.rate[piece])


def binned_follow_up(
    time: FloatArray, event: BoolArray, cuts: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The events, the number at risk at the start, and the time at risk, in bins [a, b)."""
    bins = len(cuts) - 1
    place = np.searchsorted(cuts, time, side="right")

    def total(values: np.ndarray | None) -> FloatArray:
        return np.bincount(place, values, bins + 2)[1:].astype(float)

    at_risk = np.cumsum(total(None)[::-1])[::-1]
    in_last_bin = total(time - cuts[place - 1])[:-1]
    return total(event)[:-1], at_risk[:-1], in_last_bin + at_risk[1:] * np.diff(cuts)
