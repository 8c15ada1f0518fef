"""From sums on the grid to hazards, risk-set means and the terms of the partial likelihood.

At a slot with d tied events, Efron's method takes d steps. In step k = 0, ..., d - 1, the
fraction f = k/d of each event's risk has left the risk set. Breslow's method has f = 0.

The first axis of an array runs over slots, and any second over covariates. For many models at once
there is a last axis too, which all but the totals over the slots allow for.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple, Self

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.blocks import batches, map_blocks, weighted_gram, weighted_total
from survformula.engines.curves.event_table import ratio
from survformula.engines.segments import positions_within

_STEPS_AT_ONCE = 1 << 15


class _Steps(NamedTuple):
    """The steps of a run of tied slots, end to end."""

    ties: slice
    counts: IntArray
    starts: IntArray
    fraction: FloatArray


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

    def efron_sums(self, share: FloatArray) -> FloatArray:
        """Σ log(1 - f·q), Σ v and Σ v² over the steps of each tied slot, times its mean weight."""
        sums = np.empty((3, len(share)))
        for ties, counts, starts, fraction in self._kept_steps or self._steps():
            remaining = 1.0 - fraction * share[ties].repeat(counts)
            v = fraction / remaining
            sums[:, ties] = np.add.reduceat((np.log(remaining), v, v * v), starts, axis=1)
        sums *= self.tie_weight
        return sums

    def _steps(self) -> Iterator[_Steps]:
        """Efron's steps, in batches that fit the cache."""
        sizes = self.count[self.tied].astype(np.intp)
        for ties in batches(sizes, _STEPS_AT_ONCE):
            counts = sizes[ties]
            fraction = positions_within(counts) / counts.repeat(counts)
            yield _Steps(ties, counts, counts.cumsum() - counts, fraction)

    @cached_property
    def _kept_steps(self) -> list[_Steps]:
        """A single batch is made only once."""
        first = list(islice(self._steps(), 2))
        return first if len(first) == 1 else []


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
    of Efron's steps is `mean + v·drift`. The last five fields have a row for each tied slot.
    """

    events: Events
    risk: FloatArray
    """The total risk in the risk set, for risks multiplied by exp(-shift)."""
    shift: float
    jumps: Jumps
    """The baseline hazard's jump at each slot: Σ weight / risk over the steps."""
    mean: FloatArray
    share: FloatArray
    drift: FloatArray
    log_sum: FloatArray
    v_sum: FloatArray
    v_square_sum: FloatArray
    """These three are the `Events.efron_sums`."""

    @property
    def log_denominator(self) -> float:
        """Σ weight·log(total risk), over all events."""
        terms = np.log(self.risk)
        if self.shift:
            terms += self.shift
        terms *= self.events.weight
        return np.add.reduce(terms) + np.add.reduce(self.log_sum)

    def with_columns(self, risk_x: FloatArray, tied_risk_x: FloatArray) -> Self:
        """For other covariates, from their `RiskSums`."""
        mean, drift = _means(self.events.tied, self.risk, self.share, risk_x, tied_risk_x)
        return replace(self, mean=mean, drift=drift)

    def jump_variance(self) -> FloatArray:
        """Σ weight / risk² over the steps: the variance of the jump, for known coefficients."""
        extra = self.share * (2 * self.v_sum + self.share * self.v_square_sum)
        return (self.events.weight + self._on_grid(extra)) / self.risk / self.risk

    def event_means(self) -> FloatArray:
        """The mean that an event is compared with: the average over the steps."""
        mean_v = ratio(self.v_sum, self.events.weight[self.events.tied])
        return self.mean + self._on_grid(self.drift * mean_v[:, None])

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

    def product_factors(self, j: int) -> tuple[FloatArray, FloatArray]:
        """Row j of a slot's part of `mean_products` is a·mean + b·drift. These are a and b."""
        tied, mean, drift = self.events.tied, self.mean[:, j], self.drift[:, j]
        by_mean = self.events.weight * mean
        by_mean[tied] += self.v_sum * drift
        return by_mean, self.v_sum * mean[tied] + self.v_square_sum * drift

    def _on_grid(self, per_tie: FloatArray) -> FloatArray:
        per_slot = np.zeros((len(self.risk), *per_tie.shape[1:]))
        per_slot[self.events.tied] = per_tie
        return per_slot


def hazards_from(events: Events, sums: RiskSums) -> Hazards:
    """Finish from the grid. `sums.risk_x` is overwritten, since it can be as large as the data."""
    tied, risk, shift = events.tied, sums.risk, sums.shift
    tied_total = risk[tied]
    share = sums.tied_risk / tied_total
    log_sum, v_sum, v_square_sum = events.efron_sums(share)
    increment, excused = events.weight / risk, None
    if len(tied):
        excused = np.zeros(risk.shape)
        excused[tied] = after_leaving = v_sum / tied_total
        increment[tied] += share * after_leaving
    jumps = Jumps(increment, excused, shift)
    mean, drift = _means(tied, risk, share, sums.risk_x, sums.tied_risk_x)
    return Hazards(events, risk, shift, jumps, mean, share, drift, log_sum, v_sum, v_square_sum)


def _means(
    tied: IntArray, risk: FloatArray, share: FloatArray, risk_x: FloatArray, tied_risk_x: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The `mean`, in the place of `risk_x`, and the `drift`."""
    mean, total = risk_x, risk[:, None]
    map_blocks(lambda slots: np.divide(mean[slots], total[slots], mean[slots]), *mean.shape[:2])
    return mean, share[:, None] * mean.take(tied, axis=0) - tied_risk_x / total.take(tied, axis=0)
