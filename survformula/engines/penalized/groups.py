"""The Cox partial likelihood with an effect for each of many groups.

The information between two different groups is taken as zero: the sparse approximation of
Therneau, Grambsch and Pankratz (2003). All else is exact, and no indicator column is made.
"""

from dataclasses import replace

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.blocks import row_products, weighted_total
from survformula.engines.cox.hazards import Hazards, hazards_from
from survformula.engines.cox.likelihood import PartialLikelihood
from survformula.engines.cox.rows import CoxRows
from survformula.engines.penalized.bordered import Bordered
from survformula.engines.ranking import distinct_ranks
from survformula.engines.risk_sets import RiskSets
from survformula.engines.segments import running_sum, sum_by
from survformula.engines.spans import Spans

# Information serves for steps until some row's log risk has moved this far.
_STALE_AFTER = 0.1


class GroupedLikelihood:
    """Call it with the coefficients followed by `count` group effects.

    A row whose code is `count` belongs to no group. The approximation need not be positive
    definite. It always is if `bounded`, which takes each group's expected events for its
    information: an upper bound.
    """

    def __init__(
        self,
        partial: PartialLikelihood[CoxRows],
        codes: IntArray,
        count: int,
        *,
        bounded: bool = False,
    ) -> None:
        self._partial, self._codes, self._count = partial, codes, count
        rows = partial.rows
        self._no_columns = replace(rows, x=rows.x[:, :0])
        self._row_events = rows.weighted(rows.sets.event)
        self._events = self._by_group(self._row_events)
        self._intervals = None if bounded else _GroupIntervals(rows.sets, codes, count)
        self._latest: tuple[FloatArray, Bordered] | None = None

    def __call__(self, point: FloatArray) -> Bordered:
        found, risk, hazards = self._bounded(point)
        if self._intervals is None:
            return found
        diagonal = found.diagonal - self._intervals.squared_shares(risk, hazards)
        return replace(found, diagonal=np.maximum(diagonal, 0.0))

    def for_steps(self, point: FloatArray) -> Bordered:
        """The exact likelihood and score, with bounded information from a point nearby."""
        partial, rows = self._partial, self._partial.rows
        beta, effects = np.split(point, [rows.x.shape[1]])
        log_risk = self._log_risk(point)
        if self._latest is None or not np.abs(log_risk - self._latest[0]).max() < _STALE_AFTER:
            return self._bounded(point)[0]
        # Without columns, there are no means over the risk sets to compute.
        scored = replace(self._no_columns, offset=log_risk).at(beta[:0], partial.offset_centre)
        hazards = hazards_from(partial.events, scored.risk_sums(partial.events))
        residuals = self._row_events - scored.weighted_risk * scored.exposure(hazards.jumps)
        return replace(
            self._latest[1],
            loglik=float(self._events @ effects) - hazards.log_denominator,
            score=np.concatenate((weighted_total(rows.x, residuals), self._by_group(residuals))),
        )

    def _log_risk(self, point: FloatArray) -> FloatArray:
        """Relative to the covariates of the mean event."""
        partial, rows = self._partial, self._partial.rows
        beta, effects = np.split(point, [rows.x.shape[1]])
        values = row_products(rows.x, beta) + np.append(effects, 0.0).take(self._codes)
        values -= partial.centre @ beta
        return values if rows.offset is None else values + rows.offset

    def _bounded(self, point: FloatArray) -> tuple[Bordered, FloatArray, Hazards]:
        partial, rows = self._partial, self._partial.rows
        width, log_risk = rows.x.shape[1], self._log_risk(point)
        scored = replace(self._no_columns, offset=log_risk).at(point[:0], partial.offset_centre)
        scored = replace(scored, rows=rows)
        hazards = hazards_from(partial.events, scored.risk_sums(partial.events))
        dense, risk = partial.derivatives(scored, hazards), scored.weighted_risk
        per_row = risk * scored.exposure(hazards.jumps)
        expected = self._by_group(per_row)
        # Σ risk·∫ (x - x̄(t)) dH(t) over the group's rows.
        cross = self._by_group(per_row, rows.x)
        cross -= self._by_group(risk, scored.exposure(hazards.mean_jumps()))
        cross[:, dense.information.diagonal() == 0] = 0.0
        loglik = dense.loglik + float(self._events @ point[width:])
        score = np.concatenate((dense.score, self._events - expected))
        found = Bordered(loglik, score, dense.information, cross, expected)
        self._latest = (log_risk, found) if found.is_finite() else None
        return found, risk, hazards

    def _by_group(self, weight: FloatArray, x: FloatArray | None = None) -> FloatArray:
        return sum_by(self._codes, self._count + 1, weight, x)[:-1]


class _GroupIntervals:
    """The runs of slots over which a group has the same rows at risk: at most two for each row."""

    def __init__(self, sets: RiskSets, codes: IntArray, count: int) -> None:
        width, self._count = sets.grid.size + 1, count
        keys = np.concatenate([codes.astype(np.int64) * width + end for end in sets.slot_ranges()])
        corners, rank = distinct_ranks(keys)
        first, end = np.split(rank, 2)
        self._group, begins = np.divmod(corners, width)
        ends = np.where(np.diff(self._group, append=-1) == 0, np.roll(begins, -1), begins)
        self._spans: tuple[Spans, Spans] | None = None
        if sets.first is None:
            # A group only loses rows within a stratum, so running sums will do.
            self._runs = np.append(np.unique(first), len(corners))
            self._grid, self._last_interval = sets.grid, np.maximum(end - 1, 0)
        else:
            self._spans = Spans(first, end, len(corners)), Spans(begins, ends, sets.grid.size)
        # An event ends its row's last interval.
        self._event_rows = np.flatnonzero(sets.event)
        self._event_interval = end[self._event_rows] - 1
        self._last_slot = np.maximum(ends - 1, 0)

    def squared_shares(self, risk: FloatArray, hazards: Hazards) -> FloatArray:
        """For each group, Σ weight·(its share of the risk set)² over all events."""
        if self._spans is None:
            exits = sum_by(self._last_interval, len(self._group), risk)
            at_risk = running_sum(exits, self._runs, reverse=True)
            # Summed by parts: the fall in the square at each exit, times the variance so far.
            so_far = self._grid.cumulate(hazards.jump_variance()).take(self._last_slot)
            squares = exits * (2 * at_risk - exits) * so_far
        else:
            at_risk = self._spans[0].cover(risk)
            squares = at_risk**2 * self._spans[1].total(hazards.jump_variance())
        if len(hazards.events.tied):
            squares += self._efron_correction(risk, at_risk, hazards)
        return sum_by(self._group, self._count + 1, squares)[:-1]

    def _efron_correction(
        self, risk: FloatArray, at_risk: FloatArray, hazards: Hazards
    ) -> FloatArray:
        """In step f the group's risk is R - f·E, for its events' risk E; this is the part in E."""
        events = hazards.events
        tie = events.tie_of_slot.take(self._last_slot)
        total = hazards.risk.take(self._last_slot)
        leaving = sum_by(self._event_interval, len(at_risk), risk[self._event_rows]) / total
        linear = np.append(hazards.v_sum + hazards.share * hazards.v_square_sum, 0.0).take(tie)
        quadratic = np.append(hazards.v_square_sum, 0.0).take(tie)
        return leaving * (leaving * quadratic - 2 * at_risk / total * linear)
