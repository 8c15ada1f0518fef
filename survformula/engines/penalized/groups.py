"""The Cox partial likelihood with an effect for each of many groups.

The information between two different groups is taken as zero: the sparse approximation of
Therneau, Grambsch and Pankratz (2003). All else is exact, and no indicator column is made.
"""

from dataclasses import replace

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.cox.hazards import Hazards, hazards_from
from survformula.engines.cox.likelihood import PartialLikelihood
from survformula.engines.cox.rows import CoxRows
from survformula.engines.penalized.bordered import Bordered
from survformula.engines.ranking import distinct_ranks
from survformula.engines.risk_sets import RiskSets
from survformula.engines.segments import sum_by
from survformula.engines.spans import Spans


class GroupedLikelihood:
    """Call it with the coefficients followed by `count` group effects.

    A row whose code is `count` belongs to no group.
    """

    def __init__(self, partial: PartialLikelihood[CoxRows], codes: IntArray, count: int) -> None:
        self._partial, self._codes, self._count = partial, codes, count
        rows = partial.rows
        self._events = self._by_group(rows.weighted(rows.sets.event))
        self._intervals = _GroupIntervals(rows.sets, codes, count)

    def __call__(self, point: FloatArray) -> Bordered:
        partial, rows = self._partial, self._partial.rows
        beta, effects = np.split(point, [rows.x.shape[1]])
        offset = np.append(effects, 0.0).take(self._codes)
        if rows.offset is not None:
            offset += rows.offset
        scored = replace(rows, offset=offset).at(beta, partial.origin(beta))
        hazards = hazards_from(partial.events, scored.risk_sums(partial.events))
        dense, risk = partial.derivatives(scored, hazards), scored.weighted_risk
        per_row = risk * scored.exposure(hazards.jumps)
        expected = self._by_group(per_row)
        # Σ risk·∫ (x - x̄(t)) dH(t) over the group's rows.
        cross = self._by_group(per_row, rows.x)
        cross -= self._by_group(risk, scored.exposure(hazards.mean_jumps()))
        cross[:, dense.information.diagonal() == 0] = 0.0
        return Bordered(
            dense.loglik + float(self._events @ effects),
            np.concatenate((dense.score, self._events - expected)),
            dense.information,
            cross,
            np.maximum(expected - self._intervals.squared_shares(risk, hazards), 0.0),
        )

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
        self._rows = Spans(first, end, len(corners))
        self._slots = Spans(begins, ends, sets.grid.size)
        # An event ends its row's last interval.
        self._event_rows = np.flatnonzero(sets.event)
        self._event_interval = end[self._event_rows] - 1
        self._last_slot = np.maximum(ends - 1, 0)

    def squared_shares(self, risk: FloatArray, hazards: Hazards) -> FloatArray:
        """For each group, Σ weight·(its share of the risk set)² over all events."""
        at_risk = self._rows.cover(risk)
        squares = at_risk**2 * self._slots.total(hazards.jump_variance())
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
