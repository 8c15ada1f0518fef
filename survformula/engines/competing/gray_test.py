"""Gray's (1988) test that a cause has the same cumulative incidence in every group."""

from dataclasses import dataclass

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.competing.incidence import tie_correction
from survformula.engines.curves.event_table import ratio
from survformula.engines.curves.product_limit import just_before
from survformula.engines.linear import quadratic_form
from survformula.engines.risk_sets import Grid, risk_sets
from survformula.engines.segments import accumulate, running_sum, sum_by


@dataclass(frozen=True)
class _Groups:
    """Matrices with a row for each event time of each stratum and a column for each group."""

    grid: Grid
    at_risk: FloatArray
    events: FloatArray
    survival: FloatArray
    survival_before: FloatArray
    exposure: FloatArray
    """n(t) / S(t-), the number who would still be followed if nobody had an event."""


def gray_statistics(
    time: FloatArray,
    cause: IntArray,
    causes: int,
    group: IntArray,
    groups: int,
    strata: IntArray | None,
    rho: float,
) -> list[float]:
    """For each cause, chi-squared from the scores of all strata. `cause` is 0 for censored rows."""
    sets = risk_sets(time, cause > 0, strata=strata)
    grid, cell = sets.grid, sets.exit * groups + group

    def count(cells: IntArray) -> FloatArray:
        return sum_by(cells, (grid.size + 1) * groups).reshape(-1, groups)[:-1]

    at_risk = running_sum(count(cell), grid.bounds, reverse=True, overwrite=True)
    events = count(cell[sets.event])
    survival = accumulate(np.multiply, 1 - ratio(events, at_risk), grid.bounds, overwrite=True)
    before = just_before(grid, survival)
    tables = _Groups(grid, at_risk, events, survival, before, ratio(at_risk, before))
    with np.errstate(all="ignore"):
        return [_statistic(tables, count(cell[cause == k]), rho) for k in range(1, causes + 1)]


def _statistic(groups: _Groups, events: FloatArray, rho: float) -> float:
    """From each group's weighted observed less expected events. NaN if the variance is singular."""
    grid, total = groups.grid, events.sum(axis=1)
    # Those who have not had this cause: R(t) = exposure(t) (1 - F(t-)).
    incidence = grid.cumulate(ratio(events, groups.exposure))
    spared = groups.exposure * (1 - just_before(grid, incidence, 0.0))
    # Under the null all groups share F0, whose jumps are d / Σ exposure.
    jump = total / groups.exposure.sum(axis=1)
    pooled = grid.cumulate(jump)
    spared_before = 1 - just_before(grid, pooled, 0.0)
    # Once a single group is left there is nothing to compare, and F0 may have passed one.
    compared = np.count_nonzero(groups.at_risk, axis=1) > 1
    weight = np.where(compared, spared_before**rho, 0.0)
    score = weight @ (events - spared * ratio(total, spared.sum(axis=1))[:, None])
    hazard = np.where(compared & (total > 0), jump / spared_before, 0.0)
    # The scores sum to zero, so the last group's is left out.
    variance = _variance(groups, events, weight, 1 - pooled, hazard)[:-1, :-1]
    if not np.isfinite(variance).all():
        return np.nan
    statistic, rank = quadratic_form(score[:-1], variance)
    return statistic if rank == len(variance) else np.nan


def _variance(
    groups: _Groups, events: FloatArray, weight: FloatArray, spared: FloatArray, hazard: FloatArray
) -> FloatArray:
    """Σ over groups and times of (effect of a jump on the scores)² times the jump's variance."""
    total, exposure = events.sum(axis=1), groups.exposure.sum(axis=1)
    variance = np.zeros((events.shape[1], events.shape[1]))
    for r in range(len(variance)):
        own_exposure, survival = groups.exposure[:, r], groups.survival[:, r]
        # A jump in group r's incidence moves the scores at once, and through later risk sets.
        direct = groups.exposure * (-weight * own_exposure / exposure)[:, None]
        direct[:, r] += weight * own_exposure
        drift = direct * hazard[:, None]
        later = running_sum(drift, groups.grid.bounds, reverse=True) - drift
        odds = ratio(spared, survival)[:, None]

        ties = tie_correction(total, exposure * groups.survival_before[:, r])
        effect = direct + (1 - odds) * later
        variance += (effect.T * (ties * ratio(total / exposure, own_exposure))) @ effect

        others = groups.events[:, r] - events[:, r]
        ties = tie_correction(others, groups.at_risk[:, r])
        effect = odds * later
        variance += (effect.T * (ties * ratio(others, own_exposure**2))) @ effect
    return variance
