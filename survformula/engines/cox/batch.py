"""Many Cox models on one risk-set index, which take their Newton steps together.

On small data a fit's time goes into NumPy's calls and not into arithmetic. So here the last axis of
each array runs over models, which may differ in some columns and in how often each row occurs.
Only a regular maximum is found. A model that is singular or runs to infinity is left to the single
fit, which says what went wrong. The notation for ties is that of `hazards`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.blocks import map_in_threads
from survformula.engines.cox.hazards import Events, efron_sums
from survformula.engines.cox.rows import CoxRows
from survformula.engines.cox.totals import Clusters
from survformula.engines.segments import sum_by

_BLOCK_ELEMENTS, _BLOCKS_AT_ONCE = 1 << 17, 8
_MOST_STEPS = 14
# In units of a column's spread: a step this short changes no digit of the variance that is shown.
_SETTLED = 1e-8
# A column with less information of its own than this, for each event, is left to the single fit.
_LEAST_PIVOT = 1e-7


class Estimates(NamedTuple):
    """A column for each model, which is NaN if it has no regular maximum."""

    beta: FloatArray
    variance: FloatArray
    """The diagonal of the inverse information."""
    robust_variance: FloatArray
    loglik: FloatArray


@dataclass(frozen=True)
class Batch:
    """What the models share. The columns of `rows` are standardised, and `start` goes with them."""

    rows: CoxRows
    kept: BoolArray
    """Which of the given columns `rows` has."""
    unit: FloatArray
    start: FloatArray
    efron: bool

    @classmethod
    def of(cls, rows: CoxRows, kept: BoolArray, beta: FloatArray, *, efron: bool) -> "Batch":
        x, unit = _standardized(rows.x[:, kept], None)
        offset = None if rows.offset is None else rows.offset - rows.offset.mean()
        return cls(replace(rows, x=x, offset=offset), kept, unit, beta[kept] * unit, efron)

    def capacity(self, own_columns: int = 0) -> int:
        """How many models to give `fit` at once: a block for each thread, in bounded memory."""
        return _BLOCKS_AT_ONCE * self._block_size(own_columns)

    def _block_size(self, own_columns: int) -> int:
        count, shared = self.rows.x.shape
        return max(_BLOCK_ELEMENTS // (count * (1 + (shared + own_columns) // 4)), 1)

    @np.errstate(all="ignore")
    def fit(
        self,
        copies: FloatArray | None,
        own: FloatArray | None = None,
        *,
        robust: bool = False,
        clusters: Clusters | None = None,
    ) -> Estimates:
        """Model k has row i `copies[i, k]` times, or once, and last the columns `own[:, i, k]`."""
        columns = np.asarray(copies)[None][:0] if own is None else own

        def of_block(block: slice) -> Estimates:
            counts = None if copies is None else np.ascontiguousarray(copies[:, block])
            return self._search(counts, columns[..., block], robust, clusters)

        size = self._block_size(len(columns))
        blocks = [slice(start, start + size) for start in range(0, columns.shape[2], size)]
        return Estimates(*map(np.hstack, zip(*map_in_threads(of_block, blocks), strict=True)))

    def _search(
        self, copies: FloatArray | None, own: FloatArray, robust: bool, clusters: Clusters | None
    ) -> Estimates:
        """Newton's method, where each model halves its own step if that overshoots."""
        scaled, count = [_standardized(column, copies) for column in own], own.shape[2]
        unit = np.vstack([np.tile(self.unit[:, None], count), *(each[1] for each in scaled)])
        beta = np.zeros(unit.shape)
        beta[: len(self.start)] = self.start[:, None]
        found = Estimates(beta * np.nan, beta * np.nan, beta * np.nan, np.full(count, np.nan))
        models = _Models(self, [each[0] for each in scaled], copies)
        places, going = np.arange(count), np.ones(count, dtype=bool)
        best, step = np.full(count, -np.inf), np.zeros_like(beta)
        for _ in range(_MOST_STEPS):
            point = _Point(models, beta)
            inverse, is_regular = _invert(point.information, _LEAST_PIVOT * models.weight.sum(0))
            overshot = ~(point.loglik >= best - 1e-10 * np.abs(best))
            newton = np.einsum("ijm,jm->im", inverse, point.score)
            step = np.where(overshot, step / 2, newton)
            beta = np.where(overshot, beta - step, beta + step)
            best = np.where(overshot, best, point.loglik)
            going &= is_regular | overshot
            done = going & ~overshot & (np.abs(step) < _SETTLED).all(axis=0)
            if done.any():
                found.beta[:, places[done]], found.loglik[places[done]] = beta[:, done], best[done]
                found.variance[:, places[done]] = inverse.diagonal().T[:, done]
                if robust:
                    sandwich = point.robust_variance(inverse, clusters)
                    found.robust_variance[:, places[done]] = sandwich[:, done]
            going &= ~done
            if not going.any():
                break
            if going.mean() < 0.8:  # a few that have finished cost less to carry than to remove
                models = models.only(going)
                beta, step = beta[:, going], step[:, going]
                best, places, going = best[going], places[going], going[going]
        estimate, variance, sandwich, loglik = found
        return Estimates(estimate / unit, variance / unit**2, sandwich / unit**2, loglik)


def _standardized(x: FloatArray, copies: FloatArray | None) -> tuple[FloatArray, FloatArray]:
    """Each column less its mean and over its spread, in the rows that occur; and the spreads."""
    if copies is None:
        centred = np.subtract(x, x.mean(axis=0), order="C")
    else:
        x = np.where(copies > 0, x, 0.0)
        centred = (x - x.sum(axis=0) / np.count_nonzero(copies, axis=0)) * (copies > 0)
    spread = np.sqrt(_dot(centred, centred) / len(x))
    centred /= spread
    return centred, spread


@dataclass(frozen=True)
class _Models:
    """What does not depend on the coefficients."""

    batch: Batch
    own: list[FloatArray]
    copies: FloatArray | None

    def only(self, kept: BoolArray) -> "_Models":
        copies = None if self.copies is None else self.copies.compress(kept, axis=1)
        return _Models(self.batch, [z.compress(kept, axis=1) for z in self.own], copies)

    @property
    def columns(self) -> list[FloatArray]:
        return [*self.batch.rows.x.T[..., None], *self.own]

    @cached_property
    def occurrences(self) -> FloatArray:
        """`copies`, or one column that serves all models."""
        return np.ones((len(self.batch.rows.x), 1)) if self.copies is None else self.copies

    @cached_property
    def row_weight(self) -> FloatArray:
        weights = self.batch.rows.weights
        return self.occurrences if weights is None else self.occurrences * weights[:, None]

    @cached_property
    def weight(self) -> FloatArray:
        """The weight of the events at each slot."""
        return self.batch.rows.sets.at_event(None, self.row_weight)

    @cached_property
    def event_totals(self) -> tuple[FloatArray, FloatArray]:
        """Σ weight·x and Σ weight·offset over the events."""
        rows = self.batch.rows
        weight = self.row_weight * rows.sets.event[:, None]
        weight = np.broadcast_to(weight, (self.own[0] if self.own else weight).shape).copy()
        offset = np.zeros(1) if rows.offset is None else rows.offset @ weight
        return self.totals(weight), offset

    def totals(self, per_row: FloatArray, count: int | None = None) -> FloatArray:
        """Σ per_row·x, for the shared columns and the first `count` of the others."""
        own = (_dot(z, per_row) for z in self.own[:count])
        return np.vstack([self.batch.rows.x.T @ per_row, *own])

    @cached_property
    def ties(self) -> "_Ties":
        """A row that occurs twice is two tied events, which a row of weight two is not."""
        sets = self.batch.rows.sets
        count = sets.at_event(None, self.occurrences)
        is_tied = (count.max(axis=1) > 1) & self.batch.efron
        slots, rows = np.flatnonzero(is_tied), np.flatnonzero(sets.at_own_event(is_tied))
        shape = len(slots), (self.own[0] if self.own else count).shape[1]
        counts, weights = (np.broadcast_to(a[slots], shape).ravel() for a in (count, self.weight))
        places = slots.searchsorted(sets.exit[rows]), rows
        members = sparse.csr_array((np.ones(len(rows)), places), (len(slots), len(sets.exit)))
        return _Ties(slots, members, Events.of(counts, weights, efron=True))


class _Ties(NamedTuple):
    """The slots at which some model has tied events."""

    slots: IntArray
    members: sparse.csr_array
    """Sums the rows of those events into their slots."""
    events: Events
    """Each pair of such a slot and a model is a slot of its own here."""

    def sums(self, share: FloatArray) -> FloatArray:
        """Σ log(1 - f·q), Σ v and Σ v² over Efron's steps, times the events' mean weight."""
        sums, tied = np.zeros((3, share.size)), self.events.tied
        for row, values in zip(sums, efron_sums(self.events, share.take(tied)), strict=True):
            row[tied] = values
        return sums.reshape(3, *share.shape)


class _Point:
    """Each model's log partial likelihood, score and information at its column of `beta`."""

    def __init__(self, models: _Models, beta: FloatArray) -> None:
        rows, ties, weight = models.batch.rows, models.ties, models.weight
        sets, x, slots = rows.sets, rows.x, ties.slots
        risk = x.dot(beta[: x.shape[1]])
        for z, coefficient in zip(models.own, beta[x.shape[1] :], strict=True):
            risk += z * coefficient
        if rows.offset is not None:
            risk += rows.offset[:, None]
        np.exp(risk, out=risk)
        if not (models.copies is None and rows.weights is None):
            risk *= models.row_weight
        total = sets.at_risk(None, risk)
        if models.copies is not None:
            total += weight == 0  # a slot where a model has no event may have nobody at risk
        tied_total = total[slots]
        share = ties.members @ risk / tied_total
        log_sum, v_sum, v_square_sum = ties.sums(share)

        means, drifts, products = [], [], np.empty(risk.shape)
        for column in models.columns:
            mean = sets.at_risk(None, np.multiply(column, risk, out=products))
            mean /= total
            means.append(mean)
            drifts.append(share * mean[slots] - ties.members @ products / tied_total)
        jumps, excused = weight / total, np.zeros(total.shape)
        excused[slots] = v_sum / tied_total
        jumps[slots] += share * excused[slots]
        expected = sets.while_at_risk(jumps, excused)
        expected *= risk

        event_x, event_offset = models.event_totals
        log_denominator = _dot(weight, np.log(total)) + log_sum.sum(axis=0)
        self.loglik = _dot(event_x, beta) + event_offset - log_denominator
        self.score = event_x - models.totals(expected)
        # X' diag(expected) X, less Σ weight·(mean + v·drift)(mean + v·drift)' over the steps.
        self.information = np.empty((len(beta), *beta.shape))
        row: FloatArray
        for j, (mean, drift) in enumerate(zip(means, drifts, strict=True)):
            if j < x.shape[1]:
                row = (x[:, : j + 1].T * x[:, j]) @ expected
            else:
                row = models.totals(models.own[j - x.shape[1]] * expected, j + 1 - x.shape[1])
            by_mean, by_drift = weight * mean, v_sum * mean[slots] + v_square_sum * drift
            by_mean[slots] += v_sum * drift
            row -= [_dot(by_mean, means[k]) + _dot(by_drift, drifts[k]) for k in range(j + 1)]
            self.information[j, : j + 1] = self.information[: j + 1, j] = row
        self._models, self._rows = models, (risk, expected)
        self._slots = means, jumps, excused
        self._tied = drifts, share, tied_total, v_sum, v_square_sum

    def robust_variance(self, inverse: FloatArray, clusters: Clusters | None) -> FloatArray:
        """Σ dfbeta² over the clusters, from each row's ∫ (x - x̄(t)) dM(t) (Lin and Wei, 1989)."""
        models, (risk, expected), (means, jumps, excused) = self._models, self._rows, self._slots
        drifts, share, total, v_sum, v_square_sum = self._tied
        rows, slots = models.batch.rows, models.ties.slots
        events, scores = models.row_weight * rows.sets.event[:, None], []
        v_mean = np.where(v_sum > 0, v_sum / models.weight[slots], 0.0)
        for x, mean, drift in zip(models.columns, means, drifts, strict=True):
            mean_jumps, mean_excused, event_mean = mean * jumps, mean * excused, mean.copy()
            mean_jumps[slots] += drift / total * (v_sum + share * v_square_sum)
            mean_excused[slots] += drift / total * v_square_sum
            event_mean[slots] += drift * v_mean
            score = events * (x - rows.sets.at_own_event(event_mean)) - expected * x
            score += risk * rows.sets.while_at_risk(mean_jumps, mean_excused)
            scores.append(
                score if clusters is None else sum_by(clusters.codes, clusters.count, None, score)
            )
        return np.square(np.einsum("ijm,jcm->icm", inverse, np.array(scores))).sum(axis=1)


def _dot(left: FloatArray, right: FloatArray) -> FloatArray:
    """Each model's inner product."""
    return np.asarray(np.einsum("im,im->m", left, right))


def _invert(matrices: FloatArray, floor: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Sweep each matrix (Goodnight, 1979), and tell whether all its pivots were above `floor`."""
    swept, is_regular = matrices.copy(), np.ones(matrices.shape[2], dtype=bool)
    for j in range(len(swept)):
        pivot, row = swept[j, j].copy(), swept[j] / swept[j, j]
        is_regular &= pivot > floor
        swept -= swept[:, j, None] * row
        swept[j] = swept[:, j] = row
        swept[j, j] = -1 / pivot
    return -swept, is_regular
