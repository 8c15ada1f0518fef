"""Kalbfleisch and Prentice's marginal likelihood, at slots with tied events.

It is the chance that the tied events, in any order, all come before the others at risk:

    L = ∫ Π (1 - exp(-t·risk[i] / S)) exp(-t) dt,  with S the total risk of those others.

In s = log t the integrand is log-concave and analytic, so the trapezoid rule over the stretch where
it is not negligible is exact to rounding.
"""

from dataclasses import replace

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.blocks import batches, weighted_gram
from survformula.engines.cox.by_time import events_in_order
from survformula.engines.cox.hazards import Jumps
from survformula.engines.cox.likelihood import without_noise
from survformula.engines.cox.rows import CoxRows
from survformula.engines.newton import Derivatives
from survformula.engines.risk_sets import RiskSets

_NODES = 128
_NEGLIGIBLE = 36.0  # in the logarithm of the integrand, below its peak
_EVENTS_AT_ONCE = 2048


def marginal_derivatives(rows: CoxRows, beta: FloatArray, origin: float) -> Derivatives:
    """The log-likelihood of all the events of `rows`, with its derivatives."""
    # Where everybody at risk has the event, L is one.
    sets = rows.sets.at_slots(rows.sets.at_risk() > rows.sets.at_event())
    others = replace(rows, sets=_without_own_event(sets)).at(beta, origin)
    total = others.rows.sets.at_risk(others.risk)
    mean = others.rows.sets.at_risk(others.risk, rows.x) / total[:, None]

    events = events_in_order(sets)
    slot, counts = sets.exit[events], sets.at_event().astype(np.intp)
    log_ratio = rows.x[events] @ beta - origin - others.shift - np.log(total[slot])
    if rows.offset is not None:
        log_ratio += rows.offset[events]
    deviation = rows.x[events] - mean[slot]

    point = Derivatives(0.0, np.zeros(len(beta)), np.zeros((len(beta), len(beta))))
    slope, edges = np.empty(len(counts)), np.append(0, counts.cumsum())
    for batch in batches(counts, _EVENTS_AT_ONCE):
        members = slice(edges[batch.start], edges[batch.stop])
        part, slope[batch] = _integrate(log_ratio[members], deviation[members], counts[batch])
        point += part
    # log S curves too: it adds each slot's slope times the variance of x among the others.
    gram = others.gram(Jumps(slope / total))
    information = point.information + gram - weighted_gram(mean, slope)
    return without_noise(replace(point, information=information), gram.diagonal())


def _without_own_event(sets: RiskSets) -> RiskSets:
    """The risk sets less the rows that have their event there."""
    first, end = sets.slot_ranges()
    end = end - sets.event
    last = np.where(end > first, end - 1, sets.grid.size)
    return RiskSets(sets.grid, last, sets.first, np.zeros_like(sets.event))


def _integrate(
    log_ratio: FloatArray, deviation: FloatArray, counts: IntArray
) -> tuple[Derivatives, FloatArray]:
    """Σ log L and its derivatives for fixed `deviation`, and each slot's Σ ∂log L/∂log_ratio."""
    starts = np.cumsum(counts) - counts
    nodes = _nodes(log_ratio, counts)
    log_integrand, rate = _log_integrand(nodes, log_ratio, counts)
    peak = log_integrand.max(axis=1, keepdims=True)
    density = np.exp(log_integrand - peak)
    area = density.sum(axis=1)
    density /= area[:, None]
    loglik = (peak[:, 0] + np.log(area * (nodes[:, 1] - nodes[:, 0]))).sum()

    # The first two derivatives of log(1 - exp(-rate)) in log(rate).
    first = rate / np.expm1(rate)
    second = first * (1 - rate - first)
    event_density = density.repeat(counts, axis=0)
    mean_first = (first * event_density).sum(axis=1)
    centred = (first - mean_first[:, None]) * np.sqrt(event_density)
    spread = np.add.reduceat(centred[:, :, None] * deviation[:, None, :], starts)
    spread = spread.reshape(density.size, deviation.shape[1])
    hessian = weighted_gram(deviation, (second * event_density).sum(axis=1)) + spread.T @ spread
    point = Derivatives(float(loglik), mean_first @ deviation, -hessian)
    return point, np.add.reduceat(mean_first, starts)


def _log_integrand(
    nodes: FloatArray, log_ratio: FloatArray, counts: IntArray
) -> tuple[FloatArray, FloatArray]:
    """For each slot and node, the log of the integrand; for each event and node, t·risk / S."""
    rate = np.exp(np.clip(log_ratio[:, None] + nodes.repeat(counts, axis=0), -700, 6))
    log_product = np.add.reduceat(np.log(-np.expm1(-rate)), np.cumsum(counts) - counts)
    return nodes - np.exp(nodes) + log_product, rate


def _nodes(log_ratio: FloatArray, counts: IntArray) -> FloatArray:
    """Evenly spaced values of s for each slot, narrowed to where the integrand matters."""
    # The peak lies between t = 1 and t = d + 1.
    low, high = np.full(len(counts), -_NEGLIGIBLE - 2), np.log(2 * counts + 2 * _NEGLIGIBLE)
    slots, coarse = np.arange(len(counts)), _NODES // 4
    for _ in range(3):
        nodes = np.linspace(low, high, coarse, axis=1)
        height = _log_integrand(nodes, log_ratio, counts)[0]
        matters = height > height.max(axis=1, keepdims=True) - _NEGLIGIBLE
        low = nodes[slots, np.maximum(matters.argmax(axis=1) - 1, 0)]
        high = nodes[slots, np.minimum(coarse - matters[:, ::-1].argmax(axis=1), coarse - 1)]
    return np.linspace(low, high, _NODES, axis=1)
