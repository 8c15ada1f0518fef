"""The log-rank test and the Cox estimate for two arms, in one trial or in many at once."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from survformula.arguments import numbers, refuses_unknown
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design import Surv
from survformula.design.surv import unwrap_surv
from survformula.engines.curves.event_table import ratio
from survformula.engines.logrank import GroupTable, tabulate_groups
from survformula.engines.risk_sets import Grid, RiskSets
from survformula.engines.segments import positions_within, sum_by
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_factor
from survformula.language.conversion import from_python
from survformula.planning.results import NumberResult
from survformula.report.document import Block, Text
from survformula.rounding import format_number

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
    rises, falls = (
        observed > sum_by(trial, trials, control == 0),
        observed < sum_by(trial, trials, treated > 0),
    )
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


@dataclass(frozen=True, eq=False, repr=False)
class TwoSampleTest(NumberResult):
    """Counts as the number `chisq`."""

    chisq: float
    hr: float
    """Pike's hazard ratio: observed over expected events in the second group, over the first's."""

    def _blocks(self, digits: int | None) -> list[Block]:
        chisq, hr = (format_number(value, digits or 7) for value in (self.chisq, self.hr))
        return [Text(f"Chisq= {chisq} on 1 degree of freedom, hazard ratio= {hr}")]


@refuses_unknown
def logrank(S: Any, group: Any) -> TwoSampleTest:
    """The log-rank chi-squared statistic of two groups, which is `spower`'s default test.

    Args:
        S: a right-censored `Surv`, or a matrix of times and 0/1 statuses.
        group: each row's group, of two. Rows with a missing value are left out.

    >>> from survformula import Surv, load_dataset, logrank
    >>> aml = load_dataset("aml")
    >>> logrank(Surv(aml.time, aml.status), aml.x)
    Chisq= 3.396389 on 1 degree of freedom, hazard ratio= 2.297675
    """
    S = unwrap_surv(S)
    if not isinstance(S, Surv):
        matrix = numbers("S", S, finite=False)
        if matrix.ndim != 2 or matrix.shape[1] != 2:
            raise SurvformulaError("S must be a Surv, or a matrix with columns of time and status")
        S = Surv(*matrix.T)
    if S.type != "right":
        raise SurvformulaError(
            f"logrank() takes right-censored times, not {S.type}; see survdiff()"
        )
    arms = as_factor(from_python(group, "group"))
    if len(arms) != len(S):
        raise SurvformulaError(f"S has {len(S)} rows, but group has {len(arms)}")
    kept = ~S.is_na() & (arms.codes >= 0)
    levels, arm = np.unique(arms.codes[kept], return_inverse=True)
    if len(levels) != 2:
        raise SurvformulaError(f"group must have 2 values, not {len(levels)}; see survdiff()")
    table = tabulate_trials(S.time[None, kept], S.status[None, kept] == 1, arm)
    expected = table.events.sum(axis=1) / table.at_risk.sum(axis=1) @ table.at_risk
    with np.errstate(divide="ignore", invalid="ignore"):
        first, second = table.events.sum(axis=0) / expected
        return TwoSampleTest(float(chi_squares(table)[0]), float(second / first))
