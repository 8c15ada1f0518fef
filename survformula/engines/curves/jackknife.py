"""Infinitesimal jackknife variances of a cumulative hazard, in time linear in the rows.

A cluster's influence is U(t) = Σ (a dN - b Y) over the slots up to t, where dN and Y are the
weights of its rows that fail and are at risk. With B = Σ b that is A - Y·B(t), and A and Y stay
put between the cluster's changes. So Σ U² = Σ A² - 2B Σ AY + B² Σ Y².
"""

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.curves.estimate import Increments
from survformula.engines.curves.histories import Histories
from survformula.engines.segments import running_sum
from survformula.engines.spans import Spans

# A sum of squares this small against its terms is what rounding leaves of zero.
_CANCELLED = 1e-14


class Jackknife:
    """In each method `at_risk` and `failing` hold every row's weight, or zero if it has no part."""

    def __init__(self, histories: Histories) -> None:
        self._histories = histories
        padded, place = histories.padded, histories.place
        stratum = padded.stratum[place]
        last = np.ones(len(place), dtype=bool)
        last[:-1] = (np.diff(histories.cluster) != 0) | (np.diff(stratum) != 0)
        self._runs = np.concatenate(([0], np.flatnonzero(last) + 1))
        self._last = last
        until = np.where(last, place, np.roll(place, -1))
        self._lasting = Spans(place, until, padded.size)

    def variance(self, steps: Increments, at_risk: FloatArray, failing: FloatArray) -> FloatArray:
        """Σ U² over the clusters, at each slot."""
        padded, place = self._histories.padded, self._histories.place
        b, changes = self._changes(steps, at_risk, failing)
        a, y = running_sum(changes, self._runs, overwrite=True).T
        aa, ay, yy = (self._lasting.cover(product) for product in (a * a, a * y, y * y))
        # After its last change a cluster keeps its influence to the end of the stratum.
        settled = np.bincount(place, a * a * self._last, padded.size).astype(float, copy=False)
        squares = aa + b * b * yy + running_sum(settled, padded.bounds, overwrite=True)
        variance = squares - 2 * b * ay
        variance = np.where(variance > _CANCELLED * squares, variance, 0.0)
        # Between events it must stay the same to the last digit, for quantiles of the limits.
        moves = padded.spread(steps.step, 1.0) > 0
        return variance[np.maximum.accumulate(np.arange(padded.size) * moves)[padded.places]]

    def influence(
        self, steps: Increments, at_risk: FloatArray, failing: FloatArray
    ) -> list[tuple[IntArray, FloatArray]]:
        """For each stratum, its clusters and their U as slots by clusters."""
        b, changes = self._changes(steps, at_risk, failing)
        per_stratum = np.split(b, self._histories.padded.origins[1:])
        influence: list[tuple[IntArray, FloatArray]] = []
        for (clusters, table), own in zip(
            self._histories.tables(changes), per_stratum, strict=True
        ):
            np.cumsum(table, axis=0, out=table)
            influence.append((clusters, (table[..., 0] - table[..., 1] * own[:, None])[1:]))
        return influence

    def _changes(
        self, steps: Increments, at_risk: FloatArray, failing: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """B at each place, and what each change adds to A and to Y."""
        histories, padded = self._histories, self._histories.padded
        b = padded.spread(padded.grid.cumulate(steps.per_at_risk))
        y = histories.at_joining(at_risk) - histories.at_leaving(at_risk)
        a = histories.at_leaving(failing) * padded.spread(steps.per_event)[histories.place]
        return b, np.column_stack((a + y * b[histories.place], y))
