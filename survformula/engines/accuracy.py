"""Means over censored outcomes, by the inverse probability of censoring, with their influence.

Graf et al. (1999) for the Brier score; Blanche et al. (2013) for the AUC.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.ranking import distinct_ranks
from survformula.engines.risk_sets import RiskSets, risk_sets
from survformula.engines.segments import sum_by


class Estimate(NamedTuple):
    value: float
    influence: FloatArray
    """How far each row moves it. The variance is the sum of their squares."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """`status` is 0 for a censoring, 1 for the event of interest and 2 for a competing one."""

    time: FloatArray
    status: IntArray
    weight: FloatArray
    events_first: bool = True
    """Whether an event precedes a censoring at the same time."""

    @cached_property
    def sets(self) -> RiskSets:
        """Who is at risk of being censored."""
        leaves_early = (self.status > 0) & self.events_first
        exit = np.where(leaves_early, np.nextafter(self.time, -np.inf), self.time)
        return risk_sets(exit, self.status == 0)

    @cached_property
    def censoring_hazard(self) -> FloatArray:
        return np.nan_to_num(self.sets.at_event(self.weight) / self.sets.at_risk(self.weight))

    @cached_property
    def censorings_before(self) -> IntArray:
        return np.searchsorted(
            self.sets.grid.time, self.time, "left" if self.events_first else "right"
        )

    def take(self, rows: IntArray) -> "Outcomes":
        return Outcomes(self.time[rows], self.status[rows], self.weight[rows], self.events_first)

    def at(self, time: float, *, last_day_counts: bool = False) -> "Horizon":
        """With `last_day_counts`, a row that is censored at `time` is known to be event-free."""
        has_event = (self.time <= time) & (self.status > 0)
        is_free = ~has_event & (self.time >= time if last_day_counts else self.time > time)
        censorings, before = self.sets.grid.time, last_day_counts and self.events_first
        passed = np.searchsorted(censorings, time, "left" if before else "right")
        reach = np.where(has_event, self.censorings_before, passed)
        uncensored = np.append(1.0, np.cumprod(1 - self.censoring_hazard))[reach]  # G(T-) or G(t)
        weight = np.where((has_event | is_free) & (uncensored > 0), self.weight / uncensored, 0.0)
        if not self.events_first:  # then the weights no longer add up by themselves
            weight *= self.weight.sum() / weight.sum()
        return Horizon(self, self.status * has_event, weight, reach)


@dataclass(frozen=True, eq=False)
class Horizon:
    """The state of each row at one time. A row whose state is unknown has no weight."""

    outcomes: Outcomes
    state: IntArray
    weight: FloatArray
    reach: IntArray
    """How many censoring times enter each row's weight."""

    @property
    def is_known(self) -> bool:
        """False past a last censoring, when nobody is left to stand for the censored."""
        return bool(np.isclose(self.weight.sum(), self.outcomes.weight.sum()))

    def mean(self, values: FloatArray) -> Estimate:
        """The mean that `values` would have without censoring."""
        total = self.outcomes.weight.sum()
        terms = self.weight * values / total
        value = float(terms.sum())
        return Estimate(value, self._influence(terms) - self.outcomes.weight * value / total)

    def incidence(self) -> Estimate:
        """It equals the Aalen-Johansen estimate, or one less the Kaplan-Meier."""
        return self.mean(1.0 * (self.state == 1))

    def brier(self, risk: FloatArray | float) -> Estimate:
        return self.mean(((self.state == 1) - risk) ** 2)

    def shares(self, marker: FloatArray, *, all_controls: bool) -> tuple[np.ndarray, ...]:
        """The cases' and the controls' share of weight: in each row, then at each marker value."""
        is_control = self.state != 1 if all_controls else self.state == 0
        rows = [self.weight * is_one for is_one in (self.state == 1, is_control)]
        rows = [each / each.sum() for each in rows]
        values, rank = distinct_ranks(marker)
        return (*rows, *(sum_by(rank, len(values), each) for each in rows), rank)

    def auc(self, marker: FloatArray, *, all_controls: bool = True) -> Estimate:
        """P(a case's marker > a control's), with half for a tie."""
        case, control, cases, controls, rank = self.shares(marker, all_controls=all_controls)
        below = (controls.cumsum() - controls / 2)[rank]
        above = (1 - cases.cumsum() + cases / 2)[rank]
        value = float(case @ below)
        return Estimate(value, self._influence(case * (below - value) + control * (above - value)))

    def _influence(self, terms: FloatArray) -> FloatArray:
        """A row's own term, and ∫ (the terms that censoring at u inflates) dM(u) / (at risk)."""
        outcomes = self.outcomes
        sets, weight, hazard = outcomes.sets, outcomes.weight, outcomes.censoring_hazard
        inflated = sum_by(self.reach, sets.grid.size + 1, terms)[:0:-1].cumsum()[::-1]
        remaining = sets.at_risk(weight) * (1 - hazard)
        effect = np.where(remaining > 0, inflated / remaining, 0.0)
        return terms + weight * (sets.at_own_event(effect) - sets.while_at_risk(effect * hazard))
