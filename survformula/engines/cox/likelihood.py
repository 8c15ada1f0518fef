"""The partial likelihood under Efron's and Breslow's methods for ties."""

from dataclasses import dataclass
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from survformula.arrays import FloatArray
from survformula.engines.cox.hazards import Events, Hazards, Jumps, RiskSums, hazards_from
from survformula.engines.cox.rows import ALL_COLUMNS, CoxRows, EventSums, ScoredRows, SquareSums
from survformula.engines.newton import Derivatives

# A column this many spreads from zero would lose digits in X'WX, so a centred copy is made.
FAR_FROM_ZERO = 8.0
# Information this small, against the sum that it was left over from, is rounding error.
_CANCELLED = 1e-12


class Scored(Protocol):
    def risk_sums(self, events: Events) -> RiskSums: ...
    def gram(self, jumps: Jumps) -> FloatArray: ...


class RowSource(Protocol):
    """What the likelihood asks of its rows, whether they are in memory or in partitions."""

    def event_sums(self) -> EventSums: ...
    def squares_about(self, centre: FloatArray) -> SquareSums: ...
    def recentred(self, centre: FloatArray) -> Self: ...
    def at(self, beta: FloatArray, origin: float) -> Scored: ...


Rows = TypeVar("Rows", bound=RowSource)


class PartialLikelihood(Generic[Rows]):
    """Call it with coefficients to get the log partial likelihood and its derivatives.

    Risks are relative to the weighted mean event, so the events' log risks sum to zero and only
    the denominators remain. `rows.x` is the given matrix less `subtracted`.
    """

    def __init__(self, rows: Rows, *, efron: bool) -> None:
        sums = rows.event_sums()
        self.events = Events.of(sums.count, sums.weight, efron=efron)
        self.total_weight = float(sums.weight.sum())
        divisor = self.total_weight or 1.0
        self.centre, self.offset_centre = sums.x / divisor, sums.offset / divisor
        squares = rows.squares_about(self.centre)
        self.spread: FloatArray = np.sqrt(squares.squares / max(squares.count, 1))
        self.subtracted = np.zeros_like(self.centre)
        if (np.abs(self.centre) > FAR_FROM_ZERO * self.spread).any():
            rows, self.subtracted = rows.recentred(self.centre), self.centre
            self.centre = rows.event_sums().x / divisor
        self.rows = rows

    def origin(self, beta: FloatArray) -> float:
        """The value of `rows.x`·β + offset at which the risk is one."""
        return float(self.centre.dot(beta)) + self.offset_centre

    def __call__(self, beta: FloatArray) -> Derivatives:
        scored = self.rows.at(beta, self.origin(beta))
        return self.derivatives(scored, hazards_from(self.events, scored.risk_sums(self.events)))

    def derivatives(self, scored: Scored, hazards: Hazards) -> Derivatives:
        score = self.total_weight * self.centre - hazards.mean_total()
        gram = scored.gram(hazards.jumps)
        point = Derivatives(-hazards.log_denominator, score, gram - hazards.mean_products())
        return without_noise(point, gram.diagonal())


def without_noise(point: Derivatives, second_moments: FloatArray) -> Derivatives:
    """Give exactly no information to a covariate that is constant within every risk set."""
    constant = point.information.diagonal() <= _CANCELLED * second_moments
    if np.count_nonzero(constant):
        point.information[constant] = point.information[:, constant] = 0.0
    return point


@dataclass(frozen=True)
class CoxState:
    """A model at one value of its coefficients: what residuals and curves are made from."""

    likelihood: PartialLikelihood[CoxRows]
    scored: ScoredRows
    hazards: Hazards

    @classmethod
    def at(cls, likelihood: PartialLikelihood[CoxRows], beta: FloatArray) -> Self:
        scored = likelihood.rows.at(beta, likelihood.origin(beta))
        events = likelihood.events
        return cls(likelihood, scored, hazards_from(events, scored.risk_sums(events)))

    def derivatives(self) -> Derivatives:
        return self.likelihood.derivatives(self.scored, self.hazards)

    def martingale_residuals(self) -> FloatArray:
        return self.scored.martingale_residuals(self.hazards.jumps)

    def score_residuals(self, columns: slice = ALL_COLUMNS) -> FloatArray:
        return self.scored.score_residuals(self.hazards, columns)
