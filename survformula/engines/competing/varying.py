"""Fine and Gray's pseudo-likelihood for covariates that change with time.

Each risk set has covariates of its own, so the work grows as rows times event times. The risk
sets are written out a few at a time, which bounds the memory.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from survformula.arrays import FloatArray
from survformula.engines.blocks import batches
from survformula.engines.competing.likelihood import Evaluation, Influence
from survformula.engines.competing.risk_sets import SubdistributionSets
from survformula.engines.cox.likelihood import without_noise
from survformula.engines.pairs import Pairs
from survformula.engines.segments import sum_by

PAIRS_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class _RiskSetBatch:
    """A few risk sets at one set of coefficients."""

    pairs: Pairs
    centre: FloatArray
    """The mean of x over the events of each risk set."""
    x: FloatArray
    """The covariates of each pair, less that centre."""
    risk: FloatArray
    total: FloatArray


class VaryingCovariates:
    """The pseudo-likelihood of `covariates`, a function that gives a new matrix for some pairs."""

    def __init__(
        self, sets: SubdistributionSets, covariates: Callable[[Pairs], FloatArray]
    ) -> None:
        self.sets, self.covariates = sets, covariates
        self.rows = len(sets.ordinary.exit)
        self.batches = batches(np.full(len(sets.events), self.rows), PAIRS_AT_ONCE)

    def __call__(self, coefficients: FloatArray) -> Evaluation:
        events, size = self.sets.events, len(coefficients)
        total, squares = np.empty(len(events)), np.zeros((size, size))
        centre, mean = np.empty((2, len(events), size))
        for block in self._blocks(coefficients):
            slots, sizes = block.pairs.slots, block.pairs.sizes
            total[slots], centre[slots] = block.total, block.centre
            expected = block.risk * (events[slots] / block.total).repeat(sizes)
            weighted = block.x * expected[:, None]
            mean[slots] = np.add.reduceat(weighted, np.cumsum(sizes) - sizes) / events[slots, None]
            squares += weighted.T @ block.x
        # The centred covariates of the events sum to zero, so only the denominators remain.
        residuals, log_total = -events[:, None] * mean, np.log(total)
        information = squares + residuals.T @ mean
        point = Evaluation(
            loglik=float(-events @ log_total),
            score=residuals.sum(axis=0),
            information=(information + information.T) / 2,
            coefficients=coefficients,
            log_total=log_total,
            mean=mean,
            centre=centre,
            residuals=residuals,
        )
        without_noise(point, squares.diagonal())
        return point

    def influence(self, point: Evaluation) -> Influence:
        direct, carried = np.zeros((2, self.rows, len(point.coefficients)))
        for block in self._blocks(point.coefficients):
            pairs = block.pairs
            deviation = block.x - point.mean[pairs.slots].repeat(pairs.sizes, axis=0)
            share = block.risk / block.total.repeat(pairs.sizes)
            expected = share * self.sets.events[pairs.slots].repeat(pairs.sizes)
            direct += sum_by(pairs.row, self.rows, pairs.event - expected, deviation)
            self._carry(carried, pairs, share, deviation)
        return Influence([(slice(0, self.rows), direct)], [carried])

    def _carry(
        self, carried: FloatArray, pairs: Pairs, share: FloatArray, deviation: FloatArray
    ) -> None:
        """Add these risk sets' terms to `Influence.carried`."""
        count, risk_set = len(pairs.sizes), pairs.risk_set
        for group in self.sets.groups:
            slot = self.sets.ordinary.exit[group.failed] - pairs.slots.start
            here = (slot >= 0) & (slot < count)
            first = np.full(self.rows, pairs.slots.stop)
            first[group.competing] = group.first
            own = share * (risk_set >= first[pairs.row] - pairs.slots.start)
            own_events = np.bincount(slot[here], minlength=count)
            carried += sum_by(pairs.row, self.rows, own * own_events[risk_set], deviation)
            carried[group.failed[here]] -= sum_by(risk_set, count, own, deviation)[slot[here]]

    def _blocks(self, coefficients: FloatArray) -> Iterator[_RiskSetBatch]:
        events = self.sets.events
        for slots in self.batches:
            pairs, weight = self.sets.pairs(slots)
            x, counts = self.covariates(pairs), events[slots].astype(np.intp)
            centre = np.add.reduceat(x[pairs.event], np.cumsum(counts) - counts) / counts[:, None]
            x -= centre.repeat(pairs.sizes, axis=0)
            risk = weight * np.exp(x @ coefficients)
            total = np.add.reduceat(risk, np.cumsum(pairs.sizes) - pairs.sizes)
            yield _RiskSetBatch(pairs, centre, x, risk, total)
