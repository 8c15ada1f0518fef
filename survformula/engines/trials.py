"""The log-rank test and the Cox estimate for two arms, in many trials at once."""

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.curves.event_table import ratio
from survformula.engines.logrank import GroupTable, tabulate_groups
from survformula.engines.risk_sets import Grid, RiskSets
from survformula.engines.segments import positions_within, sum_by

_NEWTON_STEPS = 50


def tabulate_trials(time: FloatArray, event: BoolArray, arm: IntArray) -> GroupTable:
    """Counts for trials of one size, given in rows; each trial is a stratum.

    Sorting each row by itself is far quicker than sorting all times together.
    """
    order = np.argsort(time, axis=1)
    time, event = np.take_along_axis(time, order, 1), np.take_along_axis(event, order, 1)
    is_new = np.diff(time, axis=1, prepend=-np.inf) > 0
    grid = Grid(time[is_new], np.concatenate(([0], np.cumsum(is_new.sum(axis=1)))))
    sets = RiskSets(grid, np.cumsum(is_new) - 1, None, event.ravel())
    return tabulate_groups(sets, arm[order].ravel(), 2)


def chi_squares(table: GroupTable) -> FloatArray:
    """Each trial's log-rank statistic, which is zero if the arms were never compared."""
    slots = np.flatnonzero(table.events[:, 0] + table.events[:, 1])
    trial, trials = table.grid.stratum[slots], table.grid.strata_count
    at_risk, events = table.at_risk[slots].sum(axis=1), table.events[slots].sum(axis=1)
    share = table.at_risk[slots, 1] / at_risk
    excess = sum_by(trial, trials, table.events[slots, 1] - events * share)
    variance = share * (1 - share) * events * ratio(at_risk - events, at_risk - 1)
    return ratio(excess**2, sum_by(trial, trials, variance))


def log_hazard_ratios(table: GroupTable) -> FloatArray:
    """Each trial's Cox estimate, with Efron's ties: infinite, or NaN, where there is none."""
    counts, trials = table.events.sum(axis=1).astype(int), table.grid.strata_count
    slot = np.repeat(np.arange(table.grid.size), counts)
    trial, gone = table.grid.stratum[slot], positions_within(counts) / counts[slot]
    control, treated = (table.at_risk[slot] - gone[:, None] * table.events[slot]).T
    observed = sum_by(table.grid.stratum, trials, table.events[:, 1])
    # The expected events in the second arm run from these to those as the log ratio rises.
    rises = observed > sum_by(trial, trials, control == 0)
    falls = observed < sum_by(trial, trials, treated > 0)
    beta = np.zeros(trials)
    for _ in range(_NEWTON_STEPS):
        weighted = treated * np.exp(beta)[trial]
        share = weighted / (control + weighted)
        score = observed - sum_by(trial, trials, share)
        step = ratio(score, sum_by(trial, trials, share * (1 - share))) * (rises & falls)
        beta += np.clip(step, -1, 1)
        if np.abs(step).max() < 1e-10:
            break
    return np.select([rises & falls, rises, falls], [beta, np.inf, -np.inf], np.nan)
