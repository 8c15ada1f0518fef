"""The exact partial likelihood of Cox's discrete model, at slots with tied events.

The denominator for d events sums, over every subset of d members of the risk set, the product of
their risks. Let B(k, m) be that sum for subsets of k among the first m rows. Then

    B(k, m) = B(k, m - 1) + risk[m]·B(k - 1, m - 1).

With the rows in order of decreasing exit, every risk set of a stratum is "the first m rows", so
one pass for each k serves all its slots. B is carried as a logarithm, and its derivatives as the
moments of Σx over a random subset, so nothing overflows however heavy the ties.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.cox.likelihood import without_noise
from survformula.engines.cox.rows import CoxRows
from survformula.engines.newton import Derivatives
from survformula.engines.pairs import PairExpander
from survformula.engines.segments import accumulate

_NUMBERS_AT_ONCE = 1 << 21


@dataclass(frozen=True)
class _Subsets:
    """For each m: log B(k, m), and the mean and second moments of Σx over those subsets."""

    log_total: FloatArray
    mean: FloatArray
    second: FloatArray
    """The lower triangle."""

    def take(self, places: IntArray) -> "_Subsets":
        return _Subsets(self.log_total[places], self.mean[places], self.second[places])


def discrete_derivatives(rows: CoxRows, beta: FloatArray) -> Derivatives:
    """The log-likelihood of all the events of `rows`, with its derivatives."""
    if rows.sets.first is None:
        return _nested_risk_sets(rows, beta)
    # With late entry the risk sets are not nested, so each is written out as its own stratum.
    expander = PairExpander(rows.sets)
    slot_batches = expander.batches(max(_NUMBERS_AT_ONCE // (len(beta) + 1) ** 2, 1))
    parts = [_nested_risk_sets(rows.expanded(expander.pairs(s)), beta) for s in slot_batches]
    return sum(parts[1:], parts[0])


def _nested_risk_sets(rows: CoxRows, beta: FloatArray) -> Derivatives:
    sets, grid = rows.sets, rows.sets.grid
    order = np.argsort(-sets.exit, kind="stable")[np.count_nonzero(rows.never_at_risk) :]
    last_slot, event = sets.exit[order], sets.event[order]
    x, log_risk, is_first = _centred_within_strata(rows, beta, order)
    events = sets.at_event().astype(np.intp)
    # A row is needed up to the largest tie among the risk sets that hold it.
    needed = accumulate(np.maximum, events.astype(float), grid.bounds)[last_slot]
    last_member = np.searchsorted(-last_slot, -np.arange(grid.size), side="right") - 1

    lower = np.tril_indices(len(beta))
    active = np.arange(len(order))
    subsets = _Subsets(np.zeros(len(x)), np.zeros_like(x), np.zeros((len(x), len(lower[0]))))
    loglik, score = log_risk[event].sum(), x[event].sum(axis=0)
    second, products = np.zeros((2, len(beta), len(beta)))
    for k in range(1, events.max() + 1):
        kept = np.flatnonzero(needed[active] >= k)
        active = active[kept]
        subsets = _grow(subsets.take(kept - 1), k, x[active], log_risk[active], is_first[active])
        finished = subsets.take(np.searchsorted(active, last_member[events == k]))
        loglik -= finished.log_total.sum()
        score -= finished.mean.sum(axis=0)
        second[lower] += finished.second.sum(axis=0)
        products += finished.mean.T @ finished.mean
    information = second + np.tril(second, -1).T - products
    return without_noise(Derivatives(float(loglik), score, information), second.diagonal())


def _centred_within_strata(
    rows: CoxRows, beta: FloatArray, order: IntArray
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """The ordered rows' x and log risk, centred within strata, and where each stratum begins."""
    stratum = rows.sets.grid.stratum[rows.sets.exit[order]]
    anchor = np.zeros(rows.sets.grid.strata_count, dtype=np.intp)
    event = rows.sets.event[order]
    anchor[stratum[event]] = order[event]
    x = rows.x[order] - rows.x[anchor[stratum]]
    log_risk = x @ beta
    if rows.offset is not None:
        log_risk += rows.offset[order] - rows.offset[anchor[stratum]]
    return x, log_risk, np.diff(stratum, prepend=-1) != 0


def _grow(
    before: _Subsets, k: int, x: FloatArray, log_risk: FloatArray, is_first: BoolArray
) -> _Subsets:
    """Subsets of k, from `before`: the subsets of k - 1 among the rows ahead of each row."""
    log_term = log_risk + before.log_total
    if k > 1:
        log_term[is_first] = -np.inf
    bounds = np.append(np.flatnonzero(is_first), len(x))
    log_total = accumulate(np.logaddexp, log_term, bounds)
    # The chance that a random subset of the first m rows holds row m.
    chance = np.exp(log_term - np.where(np.isfinite(log_total), log_total, 0.0))
    i, j = np.tril_indices(x.shape[1])
    mean = before.mean + x
    second = before.second + x[:, i] * mean[:, j] + before.mean[:, i] * x[:, j]
    moments = _running_mixture(np.hstack((mean, second)), chance, is_first)
    return _Subsets(log_total, moments[:, : x.shape[1]], moments[:, x.shape[1] :])


def _running_mixture(values: FloatArray, chance: FloatArray, is_first: BoolArray) -> FloatArray:
    """y[m] = (1 - chance[m])·y[m - 1] + chance[m]·values[m], solved as a bidiagonal system."""
    if values.size == 0:
        return values
    band = np.ones((2, len(chance)))
    band[1, :-1] = np.where(is_first, 0.0, chance - 1)[1:]
    return np.asarray(lapack.dtbtrs(band, values * chance[:, None], uplo="L", diag="U")[0])
