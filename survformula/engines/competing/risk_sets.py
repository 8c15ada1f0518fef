"""Fine and Gray's risk sets, in which a row stays on after a competing event.

Its weight at a later time t is G(t-) / G(T-), where G is the Kaplan-Meier curve of censoring.
That is a part for the time multiplied by a part for the row, so running sums do all the work.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.curves.event_table import tabulate
from survformula.engines.curves.product_limit import product_limit, value_at
from survformula.engines.pairs import Pairs
from survformula.engines.ranking import NEAR_TIE_TOLERANCE, near_tie_leaders, snap_to
from survformula.engines.risk_sets import RiskSets, risk_sets
from survformula.engines.segments import running_sum, sum_by

# cmprsk reads G this fraction of the way to t. So G(0-) includes the censoring at time zero.
_JUST_BEFORE = 1 - 100 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class CensoringGroup:
    """Rows that share a censoring distribution."""

    failed: IntArray
    """The rows with the event of interest."""
    competing: IntArray
    """The rows with a competing event before the last event of interest."""
    first: IntArray
    """The first slot after each competing event."""
    row_part: FloatArray
    """1 / G(T-) for each competing event."""
    time_part: FloatArray
    """G(t-) at each slot, and zero once the group's follow-up has ended."""

    def carried(self, risk: FloatArray, x: FloatArray | None = None) -> FloatArray:
        """For each slot, Σ weight·risk·x over the rows with an earlier competing event."""
        size, rows = len(self.time_part), self.competing
        own_x = None if x is None else x.take(rows, axis=0)
        entering = sum_by(self.first, size, self.row_part * risk[rows], own_x)
        total = running_sum(entering, np.array([0, size]), overwrite=True)
        return _scale_rows(total, self.time_part)

    def while_carried(self, per_slot: FloatArray) -> FloatArray:
        """For each competing event, Σ weight·per_slot over the later slots."""
        weighted, bounds = _scale_rows(per_slot, self.time_part), np.array([0, len(per_slot)])
        later = running_sum(weighted, bounds, reverse=True, overwrite=True)
        return _scale_rows(later.take(self.first, axis=0), self.row_part)

    def of_rows(self, rows: slice) -> "CensoringGroup":
        failed, competing = (
            slice(*members.searchsorted((rows.start, rows.stop)))
            for members in (self.failed, self.competing)
        )
        return CensoringGroup(
            self.failed[failed] - rows.start,
            self.competing[competing] - rows.start,
            self.first[competing],
            self.row_part[competing],
            self.time_part,
        )


def _scale_rows(values: FloatArray, factor: FloatArray) -> FloatArray:
    return values * (factor if values.ndim == 1 else factor[:, None])


@dataclass(frozen=True)
class SubdistributionSets:
    """The weighted risk sets at each time of the event of interest."""

    ordinary: RiskSets
    events: FloatArray
    """The number of events at each slot."""
    censoring: RiskSets
    """The risk sets for being censored, with the censoring groups as strata."""
    groups: tuple[CensoringGroup, ...]

    def at_risk(self, risk: FloatArray, x: FloatArray | None = None) -> FloatArray:
        """For each slot, Σ weight·risk·x over the risk set."""
        total = self.ordinary.at_risk(risk, x)
        for group in self.groups:
            total += group.carried(risk, x)
        return total

    def while_at_risk(self, per_slot: FloatArray) -> FloatArray:
        """For each row, Σ weight·per_slot over the slots."""
        total = self.ordinary.while_at_risk(per_slot)
        for group in self.groups:
            total[group.competing] += group.while_carried(per_slot)
        return total

    def of_rows(self, rows: slice) -> "SubdistributionSets":
        """Some of the rows, with the weights and the events of them all."""
        groups = tuple(group.of_rows(rows) for group in self.groups)
        ordinary, censoring = self.ordinary.of_rows(rows), self.censoring.of_rows(rows)
        return SubdistributionSets(ordinary, self.events, censoring, groups)

    def pairs(self, slots: slice) -> tuple[Pairs, FloatArray]:
        """The members of a few risk sets, and their weights."""
        slot = np.arange(slots.start, slots.stop)[:, None]
        weights = (slot < self._ends).astype(float)
        for group in self.groups:
            carried = np.outer(group.time_part[slots], group.row_part)
            weights[:, group.competing] += carried * (slot >= group.first)
        member = weights > 0
        row = np.broadcast_to(np.arange(weights.shape[1]), weights.shape)[member]
        event = (slot == self.ordinary.event_slot)[member]
        sizes = np.count_nonzero(member, axis=1)
        return Pairs(slots, sizes, row, event, self.ordinary.grid.time[slots]), weights[member]

    @cached_property
    def _ends(self) -> IntArray:
        return self.ordinary.slot_ranges()[1]


def subdistribution_sets(
    time: FloatArray, failed: BoolArray, censored: BoolArray, group: IntArray | None = None
) -> SubdistributionSets:
    """Index the rows. One that has neither failed nor been censored had a competing event."""
    ordinary = risk_sets(time, failed)
    censoring = risk_sets(time, censored, strata=group)
    members, merged = _members(group, len(time)), time.copy()
    for rows in members:  # each censoring curve is estimated by itself
        merged[rows] = _without_near_ties(time[rows])
    for_curve = censoring if (merged == time).all() else risk_sets(merged, censored, strata=group)
    curve = product_limit(tabulate(for_curve))
    event_time, end = ordinary.grid.time, ordinary.slot_ranges()[1]
    is_carried = ~failed & ~censored & (end < len(event_time))

    def uncensored(at: FloatArray, code: int) -> FloatArray:
        strata = None if group is None else np.full(len(at), code)
        return value_at(for_curve.grid, curve, at * _JUST_BEFORE, strata)

    groups = []
    for code, rows in enumerate(members):
        competing = rows[is_carried[rows]]
        if len(competing):
            followed = event_time * _JUST_BEFORE <= merged[rows].max()
            groups.append(
                CensoringGroup(
                    failed=rows[failed[rows]],
                    competing=competing,
                    first=end[competing],
                    row_part=1 / uncensored(time[competing], code),
                    time_part=uncensored(event_time, code) * followed,
                )
            )
    return SubdistributionSets(ordinary, ordinary.at_event(), censoring, tuple(groups))


def _members(group: IntArray | None, rows: int) -> list[IntArray]:
    if group is None:
        return [np.arange(rows)]
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])


def _without_near_ties(time: FloatArray) -> FloatArray:
    """Times merged as for any Kaplan-Meier curve, but by relative gaps only: units don't matter."""
    distinct = np.unique(time)
    if len(distinct) < 2:
        return time
    leaders = near_tie_leaders(distinct, NEAR_TIE_TOLERANCE * min(1.0, np.abs(distinct).mean()))
    return time if len(leaders) == len(distinct) else snap_to(leaders, time)
