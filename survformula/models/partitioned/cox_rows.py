"""The rows of a Cox model in partitions, as the partial likelihood asks for them."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from survformula.arrays import FloatArray
from survformula.design.design import Design
from survformula.design.partitioned.design import PartitionedDesign
from survformula.design.partitioned.summaries import Moments
from survformula.engines.blocks import weighted_total
from survformula.engines.cox.hazards import Events, Hazards, Jumps, RiskSums, hazards_from
from survformula.engines.cox.likelihood import PartialLikelihood
from survformula.engines.cox.rows import CoxRows, EventSums, ScoredRows, SquareSums
from survformula.engines.newton import Derivatives
from survformula.engines.risk_sets import Grid
from survformula.models.partitioned.times import TieMerger, index_on


@dataclass(frozen=True)
class Indexing:
    """How a worker turns a partition's design into the engine's rows."""

    grid: Grid
    merger: TieMerger
    subtracted: FloatArray | None = None
    with_offset: bool = True

    def rows(self, design: Design) -> CoxRows:
        sets = index_on(self.grid, self.merger.merged(design))
        rows = CoxRows(design.x, sets, design.weights, design.offset if self.with_offset else None)
        return rows if self.subtracted is None else rows.recentred(self.subtracted)


@dataclass(frozen=True)
class Scoring:
    """How a worker gives a partition's rows their risks, at one value of the coefficients."""

    indexing: Indexing
    beta: FloatArray
    origin: float

    def scored(self, design: Design, shift: float | None = None) -> ScoredRows:
        return self.indexing.rows(design).at(self.beta, self.origin, shift)

    def risk_sums(self, events: Events, design: Design) -> RiskSums:
        return self.scored(design).risk_sums(events)

    def gram(self, jumps: Jumps, design: Design) -> FloatArray:
        return self.scored(design, jumps.shift).gram(jumps)


@dataclass(frozen=True)
class ScoredPartitions:
    """Each method is one pass."""

    design: PartitionedDesign
    scoring: Scoring

    def risk_sums(self, events: Events) -> RiskSums:
        return self.design.total(partial(self.scoring.risk_sums, events))

    def gram(self, jumps: Jumps) -> FloatArray:
        return self.design.total(partial(self.scoring.gram, jumps))


def fixed_sums(indexing: Indexing, design: Design) -> tuple[EventSums, Moments]:
    """The sums that do not depend on the coefficients."""
    rows = indexing.rows(design)
    is_used = 1.0 - rows.never_at_risk
    total = weighted_total(rows.x, is_used)
    spread = rows.squares_about(total / max(is_used.sum(), 1))
    counts = np.full(len(total), spread.count)
    return rows.event_sums(), Moments(spread.count, counts, total, spread.squares)


@dataclass(frozen=True)
class PartitionedCoxRows:
    """A `RowSource`, given the total of `fixed_sums`."""

    design: PartitionedDesign
    indexing: Indexing
    events: EventSums
    moments: Moments

    def event_sums(self) -> EventSums:
        return self.events

    def squares_about(self, centre: FloatArray) -> SquareSums:
        return SquareSums(self.moments.rows, self.moments.squares_about(centre))

    def recentred(self, centre: FloatArray) -> Self:
        indexing = replace(self.indexing, subtracted=centre)
        events, moments = self.design.total(partial(fixed_sums, indexing))
        return replace(self, indexing=indexing, events=events, moments=moments)

    def at(self, beta: FloatArray, origin: float) -> ScoredPartitions:
        return ScoredPartitions(self.design, Scoring(self.indexing, beta, origin))


@dataclass(frozen=True)
class GridState:
    """A model at one value of its coefficients. With it, any partition can find its residuals."""

    scoring: Scoring
    hazards: Hazards

    @classmethod
    def of(cls, scored: ScoredPartitions, events: Events) -> Self:
        return cls(scored.scoring, hazards_from(events, scored.risk_sums(events)))

    def martingale_residuals(self, design: Design) -> FloatArray:
        return self._scored(design).martingale_residuals(self.hazards.jumps)

    def score_residuals(self, design: Design) -> FloatArray:
        return self._scored(design).score_residuals(self.hazards)

    def _scored(self, design: Design) -> ScoredRows:
        return self.scoring.scored(design, self.hazards.shift)


class CachedLikelihood:
    """Evaluates the likelihood, and keeps the first and latest states, which are needed again."""

    def __init__(self, likelihood: PartialLikelihood[PartitionedCoxRows]) -> None:
        self.likelihood = likelihood
        self._kept: list[GridState] = []

    def __call__(self, beta: FloatArray) -> Derivatives:
        state = self.state(beta)
        scored = ScoredPartitions(self.likelihood.rows.design, state.scoring)
        return self.likelihood.derivatives(scored, state.hazards)

    def state(self, beta: FloatArray) -> GridState:
        for state in self._kept:
            if state.scoring.beta.tobytes() == beta.tobytes():
                return state
        likelihood = self.likelihood
        state = GridState.of(likelihood.rows.at(beta, likelihood.origin(beta)), likelihood.events)
        self._kept[1:] = [state]
        return state
