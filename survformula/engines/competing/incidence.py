"""The cumulative incidence of each cause, and two estimates of its variance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.curves.event_table import EventTable, ratio, tabulate
from survformula.engines.curves.product_limit import just_before, product_limit
from survformula.engines.risk_sets import risk_sets
from survformula.engines.segments import sum_by

# A difference this small, against the sums that it was left over from, is rounding error.
_CANCELLED = 1e-14


@dataclass(frozen=True)
class Incidence:
    """Curves at each group's event times. A matrix has a row per slot and a column per cause."""

    table: EventTable
    """Events of any cause. The strata of its grid are the groups."""
    events: FloatArray
    survival: FloatArray
    """S(t), the probability of no event so far."""
    first_time: FloatArray
    """The shortest follow-up in each group."""
    last_time: FloatArray

    @cached_property
    def estimate(self) -> FloatArray:
        """F(t) = Σ S(u-) d(u) / n(u)."""
        return self.table.grid.cumulate(self._share[:, None] * self.events)

    @cached_property
    def _share(self) -> FloatArray:
        """S(t-) / n(t), the probability that one event carries."""
        return just_before(self.table.grid, self.survival) / self.table.at_risk

    @cached_property
    def aalen_variance(self) -> FloatArray:
        """Aalen's (1978) variance of F, with tied events counted as drawn without replacement."""
        at_risk, share = self.table.at_risk[:, None], self._share[:, None]
        others = self.table.events[:, None] - self.events
        own_jump = share**2 * self.events * tie_correction(self.events, at_risk)
        other_jump = share**2 * others * tie_correction(others, at_risk)
        # An event at u lowers F(t) by (F(t) - F(u)) / S(u) per unit; one of this cause also adds 1.
        slope = ratio(np.ones(1), self.survival)[:, None]
        own = self._sum_of_squares(own_jump, 1 + slope * self.estimate, slope)
        return own + self._sum_of_squares(other_jump, slope * self.estimate, slope)

    def greenwood_variance(self) -> FloatArray:
        """The delta-method variance of F, for multinomial counts of events at each time."""
        at_risk, events = self.table.at_risk[:, None], self.table.events[:, None]
        # One term for how many events there are at u, and one for their split among the causes.
        share, fraction = self._share[:, None], self.events / events
        slope = ratio(np.ones(1), self.survival)[:, None]
        count = share**2 * events * (1 - events / at_risk)
        split = self.table.grid.cumulate(share**2 * self.events * (1 - fraction))
        return split + self._sum_of_squares(count, fraction + slope * self.estimate, slope)

    def survival_variance(self) -> FloatArray:
        """Greenwood's S(t)² Σ d / (n (n - d))."""
        at_risk, events = self.table.at_risk, self.table.events
        terms = ratio(events, at_risk * (at_risk - events))
        return self.survival**2 * self.table.grid.cumulate(terms)

    def _sum_of_squares(
        self, weight: FloatArray, level: FloatArray, slope: FloatArray
    ) -> FloatArray:
        """Σ weight(u) (level(u) - slope(u) F(t))² over u ≤ t, by three running sums."""
        cumulate, now = self.table.grid.cumulate, self.estimate
        squares = cumulate(weight * level**2) + now**2 * cumulate(weight * slope**2)
        total = squares - 2 * now * cumulate(weight * level * slope)
        return np.where(total > _CANCELLED * squares, total, 0.0)


def tie_correction(events: FloatArray, at_risk: FloatArray) -> FloatArray:
    """1 - (d - 1) / (n - 1), the finite-population factor for d tied events among n."""
    excess = np.maximum(events - 1, 0.0)
    shape = np.broadcast_shapes(events.shape, at_risk.shape)
    return 1 - np.divide(excess, at_risk - 1, out=np.zeros(shape), where=at_risk != 1)


def cumulative_incidence(
    time: FloatArray, cause: IntArray, causes: int, group: IntArray, groups: int
) -> Incidence:
    """Estimate within each group. `cause` is 0 for censored rows and otherwise 1 to `causes`."""
    sets = risk_sets(time, cause > 0, strata=group, strata_count=groups)
    table = tabulate(sets)
    cells = sum_by(sets.exit * (causes + 1) + cause, (sets.grid.size + 1) * (causes + 1))
    first_time, last_time = np.full(groups, np.inf), np.full(groups, -np.inf)
    np.minimum.at(first_time, group, time)
    np.maximum.at(last_time, group, time)
    events = cells.reshape(-1, causes + 1)[:-1, 1:]
    return Incidence(table, events, product_limit(table), first_time, last_time)
