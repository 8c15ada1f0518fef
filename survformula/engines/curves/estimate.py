"""A survival curve and its cumulative hazard, with variances, finished from an event table."""

from dataclasses import dataclass

import numpy as np

from survformula.arrays import FloatArray
from survformula.engines.curves.event_table import EventTable, ratio
from survformula.engines.curves.product_limit import product_limit
from survformula.engines.segments import positions_within, sum_by


@dataclass(frozen=True)
class Increments:
    """The steps of a cumulative hazard, and how each responds to the weight of one row."""

    step: FloatArray
    variance: FloatArray
    per_event: FloatArray
    """∂ step / ∂ d, the weight of the events."""
    per_at_risk: FloatArray
    """-∂ step / ∂ n, the weight at risk."""


def nelson_aalen_steps(table: EventTable) -> Increments:
    """d/n, with variance d/n²."""
    hazard = table.hazard
    slope = table.per_at_risk(hazard)
    return Increments(hazard, slope, table.per_at_risk(np.ones(hazard.shape)), slope)


def tie_corrected_steps(table: EventTable, tied: FloatArray) -> Increments:
    """Fleming and Harrington's Σ (d/m) / (n - jd/m) over the j < m rows that fail together."""
    counts = tied.astype(np.intp)
    slot = np.repeat(np.arange(len(counts)), counts)
    gone = positions_within(counts) / tied[slot]
    inverse = ratio(np.ones(len(slot)), table.at_risk[slot] - gone * table.events[slot])

    def mean(terms: FloatArray) -> FloatArray:
        return ratio(sum_by(slot, len(counts), terms), tied)

    first, slope = mean(inverse), table.events * mean(inverse**2)
    per_event = first + table.events * mean(gone * inverse**2)
    return Increments(table.events * first, slope, per_event, slope)


def product_limit_steps(table: EventTable) -> Increments:
    """-log(1 - d/n), with Greenwood's variance d/(n(n - d)); both are infinite if all fail."""
    hazard = table.hazard
    per_survivor = ratio(np.ones(hazard.shape), table.at_risk * (1 - hazard))
    slope = hazard * per_survivor
    with np.errstate(divide="ignore"):
        step = -np.log1p(-hazard)
    return Increments(step, np.where(hazard < 1, slope, np.inf), per_survivor, slope)


@dataclass(frozen=True)
class CurveEstimate:
    survival: FloatArray
    cumulative_hazard: FloatArray
    log_survival_steps: Increments
    hazard_steps: Increments


def estimate_curve(
    table: EventTable, *, from_hazard: bool = False, tied: FloatArray | None = None
) -> CurveEstimate:
    """The product limit, or exp(-H) `from_hazard`.

    With `tied`, the unweighted number of events at each slot, H is corrected for ties.
    """
    steps = nelson_aalen_steps(table) if tied is None else tie_corrected_steps(table, tied)
    cumulative = table.grid.cumulate(steps.step)
    if from_hazard:
        return CurveEstimate(np.exp(-cumulative), cumulative, steps, steps)
    return CurveEstimate(product_limit(table), cumulative, product_limit_steps(table), steps)
