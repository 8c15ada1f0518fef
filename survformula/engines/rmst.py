"""Restricted mean survival: of one group, and in a regression (Tian, Zhao and Wei, 2014)."""

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.curves.event_table import EventTable, event_table, ratio
from survformula.engines.curves.product_limit import just_before, product_limit
from survformula.engines.linear import invert_in_any_units
from survformula.engines.newton import Derivatives, NewtonControl, maximize
from survformula.engines.segments import running_sum


def restricted_mean(table: EventTable, tau: float) -> tuple[float, float]:
    """The area under the Kaplan-Meier curve, and its variance Σ (area to come)²·d/n(n-d)."""
    times = table.grid.time.clip(max=tau)
    to_come = np.cumsum((product_limit(table) * np.diff(times, append=tau))[::-1])[::-1]
    greenwood = ratio(table.events, table.at_risk * (table.at_risk - table.events))
    return float(times[0] + to_come[0]), float(to_come**2 @ greenwood)


class Censoring:
    """Each group's Kaplan-Meier curve G of censoring. An event precedes a censoring at its time."""

    def __init__(self, time: FloatArray, known: BoolArray, group: IntArray) -> None:
        time, self.known = np.where(known, np.nextafter(time, -np.inf), time), known
        self.table = event_table(time, ~known, strata=group)
        self.slot = self.table.grid.slots_through(time, group) - 1
        self.weights = known / just_before(self.table.grid, product_limit(self.table))[self.slot]

    def influence(self, scores: FloatArray) -> FloatArray:
        """Each row's score plus ∫ q(u) dM(u), which allows for estimating G.

        q is the mean score of those at risk, and M the row's censoring martingale.
        """
        table, grid = self.table, self.table.grid
        sums = np.zeros((grid.size, scores.shape[1]))
        np.add.at(sums, self.slot, scores)
        q = running_sum(sums, grid.bounds, reverse=True) / table.at_risk[:, None]
        expected = running_sum(q * table.hazard[:, None], grid.bounds)
        return np.asarray(scores + q[self.slot] * ~self.known[:, None] - expected[self.slot])


def regression(
    x: FloatArray, y: FloatArray, censoring: Censoring, *, log_link: bool
) -> tuple[FloatArray, FloatArray, bool]:
    """The β that solves Σ x·(y - mean(x·β))/G = 0, its sandwich variance, and whether it exists."""
    weights, unit = censoring.weights, np.abs(x).max(axis=0)
    x = x / unit

    def mean_and_slope(beta: FloatArray) -> tuple[FloatArray, FloatArray]:
        return (np.exp(x @ beta),) * 2 if log_link else (x @ beta, np.ones(len(x)))

    def objective(beta: FloatArray) -> Derivatives:
        mean, slope = mean_and_slope(beta)
        fit = y * (x @ beta) - mean if log_link else -((y - mean) ** 2) / 2
        return Derivatives(
            float(weights @ fit), weights * (y - mean) @ x, x.T * (weights * slope) @ x
        )

    start, level = np.zeros(len(unit)), np.average(y, weights=weights)
    start[0] = np.log(level) if log_link else level
    found = maximize(objective, start, NewtonControl(50, tolerance=1e-13))
    mean, slope = mean_and_slope(found.estimate)
    scores = censoring.influence(x * (weights * (y - mean))[:, None])
    influence = scores @ invert_in_any_units(x.T * slope @ x).matrix / unit
    exists = found.converged and not (log_link and mean.min() < 1e-9 * level)
    return found.estimate / unit, influence.T @ influence, exists
