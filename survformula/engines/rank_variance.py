"""The variance of the concordance when scores have nothing to do with survival."""

import numpy as np

from survformula.arrays import FloatArray
from survformula.engines.ranking import distinct_ranks
from survformula.engines.risk_sets import RiskSets
from survformula.engines.segments import running_sum, sum_by


def rank_variances(sets: RiskSets, score: FloatArray, weight: FloatArray) -> FloatArray:
    """For each slot, the variance over its risk set of (weight below) - (weight above) a score.

    That is (W³ - Σ T³) / (3·W), for a total weight W and weights T of the groups of equal scores.
    """
    total = sets.at_risk(weight)
    return (total**3 - _tied_cubes(sets, score, weight)) / (3 * total)


def _tied_cubes(sets: RiskSets, score: FloatArray, weight: FloatArray) -> FloatArray:
    """Σ T³ at each slot, from how each group's weight changes as time runs backwards."""
    grid, (first, end) = sets.grid, sets.slot_ranges()
    rows = np.flatnonzero(end > first)
    first, last = first[rows], end[rows] - 1
    levels, level = distinct_ranks(score[rows])
    group = distinct_ranks(grid.stratum[last] * len(levels) + level)[1]
    late = first > grid.bounds[grid.stratum[last]]
    keys = np.concatenate((group * grid.size + last, (group * grid.size + first - 1)[late]))
    cells, cell = distinct_ranks(keys)
    change = sum_by(cell, len(cells), np.concatenate((weight[rows], -weight[rows][late])))
    bounds = np.searchsorted(cells // max(grid.size, 1), np.arange(group.max(initial=0) + 2))
    present = running_sum(change, bounds, reverse=True)
    growth = sum_by(cells % max(grid.size, 1), grid.size, present**3 - (present - change) ** 3)
    return running_sum(growth, grid.bounds, reverse=True)
