"""Each row's influence on a survival curve at a few times, in time linear in the rows.

To first order a summary of the curve is Σ c·step over the slots. A row changes the step at its own
event, and every step at which it is at risk.
"""

from typing import Literal

import numpy as np

from survformula.arrays import FloatArray
from survformula.engines.curves.estimate import CurveEstimate
from survformula.engines.curves.measures import areas_after
from survformula.engines.curves.product_limit import value_at
from survformula.engines.risk_sets import RiskSets

Quantity = Literal["pstate", "cumhaz", "sojourn"]


def curve_influence(
    sets: RiskSets, estimate: CurveEstimate, quantity: Quantity, time: float, origin: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The quantity in each stratum, and its derivative in each row's weight."""
    grid, steps = sets.grid, estimate.log_survival_steps
    at, strata = np.full(grid.strata_count, time), np.arange(grid.strata_count)
    factor = (grid.time <= time).astype(float)
    if quantity == "cumhaz":
        steps = estimate.hazard_steps
        value = value_at(grid, estimate.cumulative_hazard, at, strata, initial=0.0)
    elif quantity == "pstate":
        value = value_at(grid, estimate.survival, at, strata)
        factor *= -value[grid.stratum]
    else:
        factor = -areas_after(grid, estimate.survival[:, None], origin, at)[:, 0]
        first = grid.bounds[:-1]
        value = (np.minimum(grid.time[first], time) - origin).clip(0) - factor[first]
    own = sets.at_own_event(factor * steps.per_event)
    return value, own - sets.while_at_risk(factor * steps.per_at_risk)
