"""The weights that a concordance may give to each event time."""

import numpy as np

from survformula.arrays import FloatArray
from survformula.engines.curves.event_table import tabulate
from survformula.engines.curves.product_limit import just_before, product_limit
from survformula.engines.risk_sets import RiskSets

TIME_WEIGHTS = ("n", "S", "S/G", "n/G2", "I")


def time_weights(sets: RiskSets, weight: FloatArray, sizes: FloatArray, timewt: str) -> FloatArray:
    """A time's weight over its number at risk n. As n = size·S·G, "S" gives 1/G and "S/G" 1/G²."""
    if timewt == "n":
        return np.ones(sets.grid.size)
    table = tabulate(sets, weight)
    if timewt == "I":
        return table.per_at_risk(np.ones(sets.grid.size))
    survival = just_before(sets.grid, product_limit(table))
    inverse_g = table.per_at_risk(sizes[sets.grid.stratum] * survival)
    return inverse_g if timewt == "S" else inverse_g**2
