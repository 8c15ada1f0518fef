"""Fine and Gray's pseudo-likelihood for covariates that are fixed in time, in linear time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from survformula.arrays import FloatArray
from survformula.engines.blocks import column_parts, weighted_gram
from survformula.engines.competing.risk_sets import SubdistributionSets
from survformula.engines.cox.likelihood import without_noise
from survformula.engines.newton import Derivatives


@dataclass(frozen=True)
class Point(Derivatives):
    """The pseudo-likelihood at one set of coefficients, with its values at each event time."""

    coefficients: FloatArray
    log_total: FloatArray
    """log Σ weight·exp((x - centre)'b) over each risk set."""
    mean: FloatArray
    """The mean of x - centre over each risk set, weighted in the same way."""
    centre: FloatArray
    """One row for all risk sets, or a row for each."""
    residuals: FloatArray
    """Σ (x - mean) over the events at each slot. These add up to the score."""


@dataclass(frozen=True)
class Influence:
    """What each row adds to the score of some coefficients."""

    columns: slice
    direct: FloatArray
    """∫ (x - mean) weight dM, were the censoring curve known."""
    carried: FloatArray
    """Within a censoring group, each pair of a competing event and a later event of interest has
    a term (x - mean) weight dΛ. It is added to the earlier row and taken from the later one."""


class PseudoLikelihood(Protocol):
    """Breslow's partial likelihood over the weighted risk sets."""

    sets: SubdistributionSets

    def __call__(self, coefficients: FloatArray) -> Point: ...

    def influence(self, point: Point) -> Iterable[Influence]:
        """For all the columns, a few at a time."""


class FixedCovariates:
    """The pseudo-likelihood of a matrix `x`."""

    def __init__(self, sets: SubdistributionSets, x: FloatArray) -> None:
        # Risks are relative to the mean event, which keeps them in range and x'x accurate.
        self.sets, self.centre = sets, x[sets.ordinary.event].mean(axis=0)
        self.x = x - self.centre
        # A row that is in no risk set must not overflow, however extreme it is.
        self.x[sets.while_at_risk(sets.events) == 0] = 0.0
        self._at_events = sets.ordinary.at_event(None, self.x)
        self._observed = self._at_events.sum(axis=0)

    def __call__(self, coefficients: FloatArray) -> Point:
        sets, events = self.sets, self.sets.events
        risk = self._risk(coefficients)
        total = sets.at_risk(risk)
        mean = sets.at_risk(risk, self.x)
        mean /= total[:, None]
        log_total = np.log(total)
        squares = weighted_gram(self.x, risk * sets.while_at_risk(events / total))
        point = Point(
            loglik=float(self._observed @ coefficients - events @ log_total),
            score=self._observed - events @ mean,
            information=squares - weighted_gram(mean, events),
            coefficients=coefficients,
            log_total=log_total,
            mean=mean,
            centre=self.centre,
            residuals=self._at_events - events[:, None] * mean,
        )
        without_noise(point, squares.diagonal())
        return point

    def influence(self, point: Point) -> Iterator[Influence]:
        risk, per_event = self._risk(point.coefficients), np.exp(-point.log_total)
        for columns in column_parts(*self.x.shape):
            given = self.x[:, columns], point.mean[:, columns], risk, per_event
            yield Influence(columns, self._direct(*given), self._carried(*given))

    def _direct(
        self, x: FloatArray, mean: FloatArray, risk: FloatArray, per_event: FloatArray
    ) -> FloatArray:
        sets = self.sets
        hazard = sets.events * per_event
        direct = sets.while_at_risk(hazard[:, None] * mean)
        direct -= x * sets.while_at_risk(hazard)[:, None]
        direct *= risk[:, None]
        failed = np.flatnonzero(sets.ordinary.event)
        direct[failed] += x[failed] - mean[sets.ordinary.exit[failed]]
        return direct

    def _carried(
        self, x: FloatArray, mean: FloatArray, risk: FloatArray, per_event: FloatArray
    ) -> FloatArray:
        carried = np.zeros(x.shape)
        for group in self.sets.groups:
            slots, rows = self.sets.ordinary.exit[group.failed], group.competing
            hazard = np.bincount(slots, minlength=len(mean)) * per_event
            later = x[rows] * group.while_carried(hazard)[:, None]
            later -= group.while_carried(hazard[:, None] * mean)
            carried[rows] = later * risk[rows, None]
            earlier = group.carried(risk, x) - group.carried(risk)[:, None] * mean
            carried[group.failed] = -earlier[slots] * per_event[slots, None]
        return carried

    def _risk(self, coefficients: FloatArray) -> FloatArray:
        return np.exp(self.x @ coefficients)


def score_variance(likelihood: PseudoLikelihood, point: Point) -> FloatArray:
    """Σ (η + ψ)(η + ψ)', where ψ = ∫ q / π dM is a row's effect through the censoring curve."""
    censoring = likelihood.sets.censoring
    followed = censoring.at_risk()[:, None]
    hazard = censoring.at_event()[:, None] / followed
    total = np.empty((len(censoring.exit), len(point.coefficients)), order="F")
    for influence in likelihood.influence(point):
        # q(u) sums the pairs that straddle u. Any other pair cancels among the rows still followed.
        effect = censoring.at_risk(None, influence.carried) / -followed
        part = total[:, influence.columns]
        np.add(influence.direct, censoring.at_own_event(effect), out=part)
        part -= censoring.while_at_risk(effect * hazard)
        del influence
    return total.T @ total
