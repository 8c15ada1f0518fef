"""Everything in the partial likelihood that touches rows.

Each method returns sums that add up across pieces of the data on one grid. What follows from the
sums is in `hazards`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.additive import Additive
from survformula.engines.blocks import in_parallel, map_blocks, weighted_gram, weighted_total
from survformula.engines.cox.hazards import Events, Hazards, Jumps, RiskSums
from survformula.engines.pairs import Pairs
from survformula.engines.risk_sets import RiskSets
from survformula.engines.segments import sum_by

# exp() of this is far from overflow, even when summed over rows and multiplied by covariates.
_LARGEST_LOG_RISK = 500.0
ALL_COLUMNS = slice(None)


@dataclass(frozen=True)
class EventSums(Additive):
    count: FloatArray
    """The number of events at each slot."""
    weight: FloatArray
    """Their total case weight."""
    x: FloatArray
    """Σ weight·x over all events."""
    offset: float


@dataclass(frozen=True)
class SquareSums(Additive):
    count: int
    squares: FloatArray


@dataclass(frozen=True)
class CoxRows:
    """Rows of covariates, with the risk sets that they belong to."""

    x: FloatArray
    sets: RiskSets
    weights: FloatArray | None = None
    offset: FloatArray | None = None

    @cached_property
    def never_at_risk(self) -> BoolArray:
        return self.sets.exit == self.sets.grid.size

    @cached_property
    def event_rows(self) -> IntArray:
        return self.sets.event.nonzero()[0]

    def weighted(self, per_row: FloatArray | BoolArray) -> FloatArray:
        """`per_row` times the case weights."""
        return np.asarray(per_row, dtype=float) if self.weights is None else self.weights * per_row

    def event_sums(self) -> EventSums:
        count = self.sets.at_event()
        weight = count if self.weights is None else self.sets.at_event(self.weights)
        events = self.weighted(self.sets.event)
        offset = 0.0 if self.offset is None else float((events * self.offset).sum())
        return EventSums(count, weight, weighted_total(self.x, events), offset)

    def squares_about(self, centre: FloatArray) -> SquareSums:
        """Σ (x - centre)² over the rows that are ever at risk."""

        def in_block(rows: slice) -> FloatArray:
            deviation = self.x[rows] - centre
            deviation[self.never_at_risk[rows]] = 0.0
            return np.asarray(np.einsum("ij,ij->j", deviation, deviation))

        squares = sum(map_blocks(in_block, *self.x.shape))
        count = len(self.x) - int(np.count_nonzero(self.never_at_risk))
        return SquareSums(count, np.asarray(squares))

    def recentred(self, centre: FloatArray) -> "CoxRows":
        return replace(self, x=self.x - centre)

    def expanded(self, pairs: Pairs, x: FloatArray | None = None) -> "CoxRows":
        """A row for each pair and a stratum for each risk set, with covariates `x` if given."""
        weights = None if self.weights is None else self.weights.take(pairs.row)
        offset = None if self.offset is None else self.offset.take(pairs.row)
        x = self.x.take(pairs.row, axis=0) if x is None else x
        return CoxRows(x, pairs.as_strata(), weights, offset)

    def at(self, beta: FloatArray, origin: float, shift: float | None = None) -> "ScoredRows":
        """The rows with risk exp(x·β + offset - origin - shift).

        The default shift is zero unless a risk would overflow.
        """
        risk = np.empty(len(self.x))

        def fill(rows: slice) -> float:
            log_risk = self.x[rows].dot(beta, risk[rows])
            log_risk -= origin + (shift or 0.0)
            if self.offset is not None:
                log_risk += self.offset[rows]
            log_risk[self.never_at_risk[rows]] = -np.inf
            largest = np.maximum.reduce(log_risk, initial=0.0)
            if shift is not None or largest <= _LARGEST_LOG_RISK:
                np.exp(log_risk, out=log_risk)
            return largest

        largest = max(map_blocks(fill, *self.x.shape))
        if shift is None and largest > _LARGEST_LOG_RISK:
            return self.at(beta, origin, largest - _LARGEST_LOG_RISK)
        return ScoredRows(self, risk, shift or 0.0)


@dataclass(frozen=True)
class ScoredRows:
    """Rows with their risk scores at one value of the coefficients."""

    rows: CoxRows
    risk: FloatArray
    shift: float

    @property
    def weighted_risk(self) -> FloatArray:
        return self.rows.weighted(self.risk)

    def risk_sums(self, events: Events) -> RiskSums:
        """Sum the rows into the grid."""
        sets, x, risk = self.rows.sets, self.rows.x, self.weighted_risk

        def over_tied_events() -> tuple[FloatArray, FloatArray]:
            size = len(events.tied)
            if size == 0:
                return np.zeros(0), np.zeros((0, x.shape[1]))
            # Copying the events out pays only when they are few.
            rows = self.rows.event_rows if 4 * len(self.rows.event_rows) < len(x) else slice(None)
            tie, own = events.tie_of_slot.take(sets.event_slot[rows]), risk[rows]
            return sum_by(tie, size + 1, own)[:-1], sum_by(tie, size + 1, own, x[rows])[:-1]

        tasks: list[Callable[[], Any]] = [
            lambda: sets.at_risk(risk, x),
            lambda: sets.at_risk(risk),
            over_tied_events,
        ]
        risk_x, total, (tied_total, tied_x) = in_parallel(tasks, work=x.size)
        return RiskSums(total, risk_x, tied_total, tied_x, self.shift)

    def exposure(self, jumps: Jumps) -> FloatArray:
        """The sum of the jumps over each row's time at risk."""
        return self.rows.sets.while_at_risk(jumps.increment, jumps.excused)

    def expected(self, jumps: Jumps) -> FloatArray:
        """Each row's expected number of events: its risk times its cumulative hazard."""
        expected = self.exposure(jumps)
        expected *= self.risk
        return expected

    def martingale_residuals(self, jumps: Jumps) -> FloatArray:
        expected = self.expected(jumps)
        return np.subtract(self.rows.sets.event, expected, out=expected)

    def gram(self, jumps: Jumps) -> FloatArray:
        """X' diag(weight·expected events) X: the information, before the risk-set means."""
        weight = self.exposure(jumps)
        weight *= self.weighted_risk
        return weighted_gram(self.rows.x, weight)

    def score_residuals(self, hazards: Hazards, columns: slice = ALL_COLUMNS) -> FloatArray:
        """Each row's ∫ (x - x̄(t)) dM(t), before case weights."""
        sets, x = self.rows.sets, self.rows.x[:, columns]
        hazards = replace(hazards, mean=hazards.mean[:, columns], drift=hazards.drift[:, columns])
        residuals = self.exposure(hazards.mean_jumps())
        residuals *= self.risk[:, None]
        martingale = self.martingale_residuals(hazards.jumps)
        event_means = np.vstack((hazards.event_means(), np.zeros(residuals.shape[1])))

        def finish_block(rows: slice) -> None:
            residuals[rows] += x[rows] * martingale[rows, None]
            residuals[rows] -= event_means.take(sets.event_slot[rows], axis=0)

        map_blocks(finish_block, *residuals.shape)
        return residuals
