"""The Kaplan-Meier estimate from an event table, and reading off step functions."""

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.curves.event_table import EventTable
from survformula.engines.risk_sets import Grid
from survformula.engines.segments import accumulate


def product_limit(table: EventTable) -> FloatArray:
    """S(t) = Π (n - d)/n just after each slot, within each stratum."""
    # In this form a value such as 5/16 carries R's rounding error, and so prints as it does there.
    hazard, surviving = table.hazard, table.per_at_risk(table.at_risk - table.events)
    factors = np.where((hazard > 0) & (hazard < 1), surviving, 1 - hazard)
    return accumulate(np.multiply, factors, table.grid.bounds, overwrite=True)


def just_before(grid: Grid, curve: FloatArray, initial: float = 1.0) -> FloatArray:
    """The value of a step function just before each slot: S(t-) from S(t)."""
    before = np.roll(curve, 1, axis=0)
    before[grid.bounds[:-1][np.diff(grid.bounds) > 0]] = initial
    return before


def value_at(
    grid: Grid,
    curve: FloatArray,
    time: FloatArray,
    strata: IntArray | None = None,
    *,
    initial: float = 1.0,
    before: bool = False,
) -> FloatArray:
    """A step function (a vector or a matrix) at each time, or just `before` it."""
    end = grid.slots_through(np.nextafter(time, -np.inf) if before else time, strata)
    begun = end > (0 if strata is None else grid.bounds[strata])
    padded = np.concatenate((np.full((1, *curve.shape[1:]), initial), curve))
    return padded.take(end * begun, axis=0)
