"""Many Cox models on one risk-set index, which take their Newton steps together.

On small data a fit's time goes into NumPy's calls and not into arithmetic. So here the last axis of
each array runs over models, which may differ in some columns and in how often each row occurs.
Only a regular maximum is found. A model that is singular or runs to infinity is left to the single
fit, which says what went wrong. The formulas are those of `hazards`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.blocks import map_in_threads
from survformula.engines.cox.hazards import Events, Hazards, RiskSums, hazards_from
from survformula.engines.cox.rows import CoxRows
from survformula.engines.cox.totals import Clusters
from survformula.engines.newton import maximize_each
from survformula.engines.segments import sum_by

_BLOCK_ELEMENTS, _BLOCKS_AT_ONCE = 1 << 17, 8
# A column with less information of its own than this, for each event, is left to the single fit.
_LEAST_PIVOT = 1e-7


class BatchEstimates(NamedTuple):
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
    ) -> BatchEstimates:
        """Model k has row i `copies[i, k]` times, or once, and last the columns `own[:, i, k]`."""
        columns = np.asarray(copies)[None][:0] if own is None else own

        def of_block(block: slice) -> BatchEstimates:
            counts = None if copies is None else np.ascontiguousarray(copies[:, block])
            return self._search(counts, columns[..., block], robust, clusters)

        size = self._block_size(len(columns))
        blocks = [slice(start, start + size) for start in range(0, columns.shape[2], size)]
        return BatchEstimates(*map(np.hstack, zip(*map_in_threads(of_block, blocks), strict=True)))

    def _search(
        self, copies: FloatArray | None, own: FloatArray, robust: bool, clusters: Clusters | None
    ) -> BatchEstimates:
        scaled, count = [_standardized(column, copies) for column in own], own.shape[2]
        unit = np.vstack([np.tile(self.unit[:, None], count), *(each[1] for each in scaled)])
        start = np.zeros(unit.shape)
        start[: len(self.start)] = self.start[:, None]
        models = _Models(self, [each[0] for each in scaled], copies, count)
        floor = np.broadcast_to(_LEAST_PIVOT * models.events.weight.sum(axis=0), count)
        found = BatchEstimates(
            start * np.nan, start * np.nan, start * np.nan, np.full(count, np.nan)
        )
        for places, done, beta, inverse, point in maximize_each(models.objective, start, floor):
            sandwich = point.robust_variance(inverse, clusters) if robust else beta * np.nan
            latest = beta, inverse.diagonal().T, sandwich, point.loglik
            for result, values in zip(found, latest, strict=True):
                result[..., places[done]] = values[..., done]
        estimate, variance, sandwich, loglik = found
        return BatchEstimates(estimate / unit, variance / unit**2, sandwich / unit**2, loglik)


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
class _ManyEvents(Events):
    """A column for each model. A slot is `tied` if it is so in any of them."""

    @cached_property
    def _flat(self) -> Events:
        """Each pair of a tied slot and a model, as a slot of its own."""
        return Events.of(self.count[self.tied].ravel(), self.weight[self.tied].ravel(), efron=True)

    def efron_sums(self, share: FloatArray) -> FloatArray:
        sums, tied = np.zeros((3, share.size)), self._flat.tied
        for row, values in zip(sums, self._flat.efron_sums(share.take(tied)), strict=True):
            row[tied] = values
        return sums.reshape(3, *share.shape)


class _Models:
    """What does not depend on the coefficients."""

    def __init__(
        self, batch: Batch, own: list[FloatArray], copies: FloatArray | None, count: int
    ) -> None:
        self.batch, self.own, self.copies, self.count = batch, own, copies, count
        self.rows, self.columns = batch.rows, [*batch.rows.x.T[..., None], *own]
        sets, weights, offset = self.rows.sets, self.rows.weights, self.rows.offset
        occurrences = np.ones((len(sets.exit), 1)) if copies is None else copies
        self.weight = occurrences if weights is None else occurrences * weights[:, None]
        # A row that occurs twice is two tied events, which a row of weight two is not.
        at_events = [sets.at_event(None, each) for each in (occurrences, self.weight)]
        is_tied = (at_events[0].max(axis=1) > 1) & batch.efron
        slots, rows = np.flatnonzero(is_tied), np.flatnonzero(sets.at_own_event(is_tied))
        counts, totals = (np.broadcast_to(each, (len(each), count)) for each in at_events)
        self.events = _ManyEvents(counts, totals, slots)
        places, shape = (slots.searchsorted(sets.exit[rows]), rows), (len(slots), len(sets.exit))
        self.over_ties = sparse.csr_array((np.ones(len(rows)), places), shape)
        events = self.weight * sets.event[:, None] * np.ones(count)
        self.event_x = self.totals(events)
        self.event_offset = 0.0 if offset is None else offset @ events

    def objective(self, places: IntArray) -> Callable[[FloatArray], "_Point"]:
        """That of the models at `places`."""
        if len(places) == self.count:
            return partial(_Point, self)
        copies = None if self.copies is None else self.copies.take(places, axis=1)
        own = [z.take(places, axis=1) for z in self.own]
        return partial(_Point, _Models(self.batch, own, copies, len(places)))

    def totals(self, per_row: FloatArray, count: int | None = None) -> FloatArray:
        """Σ per_row·x, for the shared columns and the first `count` of the others."""
        return np.vstack([self.rows.x.T @ per_row, *(_dot(z, per_row) for z in self.own[:count])])

    def at(self, beta: FloatArray) -> tuple[FloatArray, Hazards, list[Hazards]]:
        """The rows' weighted risks, and the hazards: without covariates, and with each one."""
        rows, sets, shared = self.rows, self.rows.sets, self.rows.x.shape[1]
        risk = rows.x.dot(beta[:shared])
        for z, coefficient in zip(self.own, beta[shared:], strict=True):
            risk += z * coefficient
        if rows.offset is not None:
            risk += rows.offset[:, None]
        np.exp(risk, out=risk)
        if not (self.copies is None and rows.weights is None):
            risk *= self.weight
        total, products = sets.at_risk(None, risk), np.empty(risk.shape)
        if self.copies is not None:
            total += self.events.weight == 0  # nobody need be at risk where a model has no event
        tied = self.over_ties @ risk
        no_x, no_tied_x = (np.empty((len(each), 0, self.count)) for each in (total, tied))
        sums = RiskSums(total, no_x, tied, no_tied_x, 0.0)
        hazards, by_column = hazards_from(self.events, sums), []
        for column in self.columns:  # one at a time, to stay in the cache
            np.multiply(column, risk, out=products)
            risk_x, tied_x = sets.at_risk(None, products), self.over_ties @ products
            by_column.append(hazards.with_columns(risk_x[:, None], tied_x[:, None]))
        return risk, hazards, by_column


class _Point:
    """Each model's log partial likelihood, score and information at its column of `beta`."""

    def __init__(self, models: _Models, beta: FloatArray) -> None:
        risk, hazards, by_column = models.at(beta)
        x, jumps = models.rows.x, hazards.jumps
        expected = models.rows.sets.while_at_risk(jumps.increment, jumps.excused)
        expected *= risk
        self.models, self.risk, self.expected, self.by_column = models, risk, expected, by_column
        log_denominator = _dot(models.events.weight, np.log(hazards.risk)) + hazards.log_sum.sum(0)
        self.loglik: FloatArray = _dot(models.event_x, beta) + models.event_offset - log_denominator
        self.score: FloatArray = models.event_x - models.totals(expected)
        # X' diag(expected) X less the products of the means, a row of one triangle at a time.
        self.information: FloatArray = np.empty((len(beta), *beta.shape))
        for j, column in enumerate(models.columns):
            if j < x.shape[1]:
                row = (x[:, : j + 1] * column).T @ expected
            else:
                row = models.totals(column * expected, j + 1 - x.shape[1])
            by_mean, by_drift = by_column[j].product_factors(0)
            for k, other in enumerate(by_column[: j + 1]):
                row[k] -= _dot(by_mean, other.mean[:, 0]) + _dot(by_drift, other.drift[:, 0])
            self.information[j, : j + 1] = self.information[: j + 1, j] = row

    def robust_variance(self, inverse: FloatArray, clusters: Clusters | None) -> FloatArray:
        """Σ dfbeta² over the clusters, from each row's ∫ (x - x̄(t)) dM(t) (Lin and Wei, 1989)."""
        sets, scores = self.models.rows.sets, []
        events = self.models.weight * sets.event[:, None]
        for x, hazards in zip(self.models.columns, self.by_column, strict=True):
            jumps, means = hazards.mean_jumps(), hazards.event_means()[:, 0]
            score = events * (x - sets.at_own_event(means)) - self.expected * x
            score += self.risk * sets.while_at_risk(jumps.increment, jumps.excused)[:, 0]
            if clusters is not None:
                score = sum_by(clusters.codes, clusters.count, x=score)
            scores.append(score)
        return np.square(np.einsum("ijm,jcm->icm", inverse, np.array(scores))).sum(axis=1)


def _dot(left: FloatArray, right: FloatArray) -> FloatArray:
    """Each model's inner product."""
    return np.asarray(np.einsum("im,im->m", left, right))
