"""The score and the information of a Cox model, taken apart by event time."""

from dataclasses import dataclass

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.cox.hazards import Jumps
from survformula.engines.cox.likelihood import CoxState
from survformula.engines.risk_sets import RiskSets
from survformula.engines.segments import sum_by


def events_in_order(sets: RiskSets) -> IntArray:
    """The rows that have an event, by stratum and then by time."""
    events = np.flatnonzero(sets.event)
    return events[np.argsort(sets.exit[events], kind="stable")]


def schoenfeld_residuals(state: CoxState, events: IntArray) -> FloatArray:
    """Each event's covariates less the mean of its risk set."""
    rows = state.scored.rows
    return rows.x.take(events, axis=0) - state.hazards.event_means().take(rows.sets.exit[events], 0)


def weighted_information(state: CoxState, slot_weight: FloatArray) -> FloatArray:
    """Σ slot_weight·(the slot's information), in one pass over the rows."""
    jumps = state.hazards.jumps
    excused = None if jumps.excused is None else jumps.excused * slot_weight
    gram = state.scored.gram(Jumps(jumps.increment * slot_weight, excused))
    return gram - state.hazards.mean_products(slot_weight)


@dataclass(frozen=True)
class TrendScore:
    """The score and information for adding x·g(t) to the model, at a coefficient of zero.

    The information's first half of rows is for x, and its second for x·g(t).
    """

    score: FloatArray
    information: FloatArray


def trend_score(state: CoxState, g: FloatArray) -> TrendScore:
    """`g` has a value for each slot."""
    level, cross, trend = (weighted_information(state, g**power) for power in range(3))
    return TrendScore(g @ slot_scores(state), np.block([[level, cross], [cross, trend]]))


def slot_scores(state: CoxState) -> FloatArray:
    """Each slot's part of the score."""
    rows, events = state.scored.rows, events_in_order(state.scored.rows.sets)
    weights = None if rows.weights is None else rows.weights[events]
    residuals = schoenfeld_residuals(state, events)
    return sum_by(rows.sets.exit[events], rows.sets.grid.size, weights, residuals)


def slot_informations(state: CoxState) -> FloatArray:
    """Each slot's part of the information: an array of slots by covariates by covariates."""
    rows, hazards, risk = state.scored.rows, state.hazards, state.scored.weighted_risk
    jumps, tied, mean, drift = hazards.jumps, hazards.events.tied, hazards.mean, hazards.drift
    information = np.empty((*mean.shape, mean.shape[1]))
    for j, column in enumerate(rows.x.T):
        part = rows.sets.at_risk(risk * column, rows.x) * jumps.increment[:, None]
        if jumps.excused is not None:
            part -= rows.sets.at_event(risk * column, rows.x) * jumps.excused[:, None]
        by_mean, by_drift = hazards.product_factors(j)
        part -= mean * by_mean[:, None]
        part[tied] -= drift * by_drift[:, None]
        information[:, j] = part
    return information
