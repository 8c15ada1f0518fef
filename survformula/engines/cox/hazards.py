"""From sums on the grid to hazards, risk-set means and the terms of the partial likelihood.

At a slot with d tied events, Efron's method takes d steps. In step k = 0, ..., d - 1, the
fraction f = k/d of each event's risk has left the risk set. Breslow's method has f = 0.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.blocks import batches, map_blocks, weighted_gram, weighted_total
from survformula.engines.segments import positions_within

_STEPS_AT_ONCE = 1 << 15


class _Steps(NamedTuple):
    """The steps of a run of tied slots, end to end."""

    ties: slice
    counts: IntArray
    starts: IntArray
    fraction: FloatArray

    @classmethod
    def of(cls, ties: slice, counts: IntArray) -> "_Steps":
        fraction = positions_within(counts) / counts.repeat(counts)
        return cls(ties, counts, counts.cumsum() - counts, fraction)


@dataclass(frozen=True)
class Events:
    """The events at each slot, which do not depend on the coefficients."""

    count: FloatArray
    weight: FloatArray
    tied: IntArray
    """The slots that get Efron's correction."""

    @classmethod
    def of(cls, count: FloatArray, weight: FloatArray, *, efron: bool) -> Self:
        return cls(count, weight, ((count > 1) & efron).nonzero()[0])

    @cached_property
    def tie_of_slot(self) -> IntArray:
        """Each slot's place in `tied`, or len(tied); the slot that stands for "none" is last."""
        place = np.full(len(self.count) + 1, len(self.tied))
        place[self.tied] = np.arange(len(self.tied))
        return place

    @cached_property
    def tie_weight(self) -> FloatArray:
        """The mean weight of the events of each tied slot."""
        return self.weight[self.tied] / self.count[self.tied]

    def steps(self) -> Iterable[_Steps]:
        """Efron's steps, in batches that fit the cache. A single batch is kept."""
        return self._only_steps or (
            _Steps.of(batch, self._tie_sizes[batch]) for batch in self._batches
        )

    @cached_property
    def _tie_sizes(self) -> IntArray:
        return self.count[self.tied].astype(np.intp)

    @cached_property
    def _batches(self) -> list[slice]:
        return batches(self._tie_sizes, _STEPS_AT_ONCE)

    @cached_property
    def _only_steps(self) -> list[_Steps]:
        return [_Steps.of(self._batches[0], self._tie_sizes)] if len(self._batches) == 1 else []


@dataclass(frozen=True)
class RiskSums:
    """Σ risk and Σ risk·x over each risk set, and over the events of each tied slot."""

    risk: FloatArray
    risk_x: FloatArray
    tied_risk: FloatArray
    tied_risk_x: FloatArray
    shift: float
    """The risks were multiplied by exp(-shift) to keep them finite."""

    def __add__(self, other: "RiskSums") -> "RiskSums":
        shift = max(self.shift, other.shift)
        ours, theirs = np.exp(self.shift - shift), np.exp(other.shift - shift)
        return RiskSums(
            ours * self.risk + theirs * other.risk,
            ours * self.risk_x + theirs * other.risk_x,
            ours * self.tied_risk + theirs * other.tied_risk,
            ours * self.tied_risk_x + theirs * other.tied_risk_x,
            shift,
        )


@dataclass(frozen=True)
class Jumps:
    """What each slot adds to a cumulative sum over a row's time at risk."""

    increment: FloatArray
    excused: FloatArray | None = None
    """The part that comes after a tied event has left the risk set, if there are such events."""
    shift: float = 0.0
    """The jumps go with risks that were multiplied by exp(-shift)."""


@dataclass(frozen=True)
class Hazards:
    """The baseline hazard and the covariate means at each slot.

    With q the tied events' share of the risk and v = f / (1 - f·q), the risk set's mean in each
    of Efron's steps is `mean + v·drift`. The last four fields have a row for each tied slot.
    """

    events: Events
    risk: FloatArray
    """The total risk in the risk set, for risks multiplied by exp(-shift)."""
    shift: float
    mean: FloatArray
    log_denominator: float
    """Σ weight·log(total risk), over all events."""
    share: FloatArray
    drift: FloatArray
    v_sum: FloatArray
    """Σ v over the steps, times the mean weight of the events."""
    v_square_sum: FloatArray

    @cached_property
    def jumps(self) -> Jumps:
        """The baseline hazard's jump at each slot: Σ weight / risk over the steps."""
        tied, increment = self.events.tied, self.events.weight / self.risk
        if len(tied) == 0:
            return Jumps(increment, None, self.shift)
        excused = self.v_sum / self.risk[tied]
        increment[tied] += self.share * excused
        return Jumps(increment, self._on_grid(excused), self.shift)

    def jump_variance(self) -> FloatArray:
        """Σ weight / risk² over the steps: the variance of the jump, for known coefficients."""
        extra = self.share * (2 * self.v_sum + self.share * self.v_square_sum)
        return (self.events.weight + self._on_grid(extra)) / self.risk / self.risk

    def event_means(self) -> FloatArray:
        """The mean that an event is compared with: the average over the steps."""
        tied = self.events.tied
        return self.mean + self._on_grid(
            self.drift * (self.v_sum / self.events.weight[tied])[:, None]
        )

    def mean_jumps(self) -> Jumps:
        """Σ mean·jump over the steps."""
        tied, jumps = self.events.tied, self.jumps
        increment = self.mean * jumps.increment[:, None]
        if jumps.excused is None:
            return Jumps(increment, None, self.shift)
        drift = self.drift / self.risk[tied, None]
        increment[tied] += drift * (self.v_sum + self.share * self.v_square_sum)[:, None]
        excused = self.mean * jumps.excused[:, None]
        excused[tied] += drift * self.v_square_sum[:, None]
        return Jumps(increment, excused, self.shift)

    def mean_total(self) -> FloatArray:
        """Σ weight·mean over all events."""
        mean, weight = self.mean, self.events.weight
        parts = map_blocks(lambda slots: weighted_total(mean[slots], weight[slots]), *mean.shape)
        return sum(parts, weighted_total(self.drift, self.v_sum))

    def mean_products(self, slot_weight: FloatArray | None = None) -> FloatArray:
        """Σ weight·mean·mean' over all events, each slot times `slot_weight` if that is given."""
        tied = self.events.tied
        weight, v_sum, v_square_sum = self.events.weight, self.v_sum, self.v_square_sum
        if slot_weight is not None:
            weight = weight * slot_weight
            v_sum, v_square_sum = v_sum * slot_weight[tied], v_square_sum * slot_weight[tied]
        products = weighted_gram(self.mean, weight)
        if len(tied):
            half = self.mean.take(tied, axis=0).T * v_sum + self.drift.T * (0.5 * v_square_sum)
            cross = half.dot(self.drift)
            products += cross + cross.T
        return products

    def _on_grid(self, per_tie: FloatArray) -> FloatArray:
        per_slot = np.zeros((len(self.risk), *per_tie.shape[1:]))
        per_slot[self.events.tied] = per_tie
        return per_slot


def hazards_from(events: Events, sums: RiskSums) -> Hazards:
    """Finish from the grid. `sums.risk_x` is overwritten, since it can be as large as the data."""
    tied = events.tied
    mean, risk = sums.risk_x, sums.risk[:, None]
    map_blocks(lambda slots: np.divide(mean[slots], risk[slots], out=mean[slots]), *mean.shape)
    tied_total = sums.risk[tied]
    share = sums.tied_risk / tied_total
    drift = share[:, None] * mean.take(tied, axis=0) - sums.tied_risk_x / tied_total[:, None]
    log_sum, v_sum, v_square_sum = efron_sums(events, share)
    log_terms = np.log(sums.risk)
    if sums.shift:
        log_terms += sums.shift
    log_terms *= events.weight
    log_denominator = np.add.reduce(log_terms) + np.add.reduce(log_sum)
    return Hazards(
        events, sums.risk, sums.shift, mean, log_denominator, share, drift, v_sum, v_square_sum
    )


def efron_sums(events: Events, share: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Σ log(1 - f·q), Σ v and Σ v² over the steps of each tied slot, times its mean weight."""
    sums = np.empty((3, len(share)))
    for batch, counts, starts, fraction in events.steps():
        remaining = 1.0 - fraction * share[batch].repeat(counts)
        v = fraction / remaining
        sums[:, batch] = np.add.reduceat((np.log(remaining), v, v * v), starts, axis=1)
    sums *= events.tie_weight
    return sums[0], sums[1], sums[2]
