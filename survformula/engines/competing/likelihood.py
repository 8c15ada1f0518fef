"""Fine and Gray's pseudo-likelihood for covariates that are fixed in time, in linear time."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from survformula.arrays import FloatArray
from survformula.engines.blocks import large_parts, weighted_gram
from survformula.engines.competing.risk_sets import SubdistributionSets
from survformula.engines.cox.likelihood import FAR_FROM_ZERO, without_noise
from survformula.engines.newton import Derivatives


@dataclass(frozen=True)
class Evaluation(Derivatives):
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
    """What each row adds to the score, in parts, so that no whole matrix need be held."""

    direct: Iterable[tuple[slice, FloatArray]]
    """∫ (x - mean) weight dM, were the censoring curve known: for some rows at a time."""
    carried: Iterable[FloatArray]
    """Within a censoring group, each pair of a competing event and a later event of interest has
    a term (x - mean) weight dΛ. It is added to the earlier row and taken from the later one.
    These come some columns at a time."""


class PseudoLikelihood(Protocol):
    """Breslow's partial likelihood over the weighted risk sets."""

    sets: SubdistributionSets

    def __call__(self, coefficients: FloatArray) -> Evaluation: ...

    def influence(self, point: Evaluation) -> Influence: ...


class FixedCovariates:
    """The pseudo-likelihood of a matrix `x`."""

    def __init__(self, sets: SubdistributionSets, x: FloatArray) -> None:
        self.sets, self.x, self.centre = sets, x, np.zeros(x.shape[1])
        failed = x[sets.ordinary.event]
        centre = failed.mean(axis=0)
        failed -= centre
        spread = np.abs(failed, out=failed).mean(axis=0)  # squares could overflow
        if (np.abs(centre) > FAR_FROM_ZERO * spread).any():
            self.x, self.centre = x - centre, centre
        self._never_at_risk = sets.while_at_risk(sets.events) == 0
        self._at_events = sets.ordinary.at_event(None, self.x)
        self._observed = self._at_events.sum(axis=0)

    def __call__(self, coefficients: FloatArray) -> Evaluation:
        sets, events = self.sets, self.sets.events
        risk = self._risk(coefficients)
        total = sets.at_risk(risk)
        mean = sets.at_risk(risk, self.x)
        mean /= total[:, None]
        log_total = np.log(total)
        squares = weighted_gram(self.x, risk * sets.while_at_risk(events / total))
        point = Evaluation(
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

    def influence(self, point: Evaluation) -> Influence:
        x, mean = self.x, point.mean
        risk, per_event = self._risk(point.coefficients), np.exp(-point.log_total)
        return Influence(
            direct=(
                (rows, self._direct(rows, mean, risk[rows], per_event))
                for rows in large_parts(len(x), x.size)
            ),
            carried=(
                self._carried(x[:, columns], mean[:, columns], risk, per_event)
                for columns in large_parts(x.shape[1], x.size)
            ),
        )

    def _direct(
        self, rows: slice, mean: FloatArray, risk: FloatArray, per_event: FloatArray
    ) -> FloatArray:
        sets, x = self.sets.of_rows(rows), self.x[rows]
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
        log_risk = self.x @ coefficients
        # A row that is in no risk set must not overflow, however extreme it is.
        log_risk[self._never_at_risk] = -np.inf
        return np.exp(log_risk, out=log_risk)


def score_variance(likelihood: PseudoLikelihood, point: Evaluation) -> FloatArray:
    """Σ (η + ψ)(η + ψ)', where ψ = ∫ q / π dM is a row's effect through the censoring curve."""
    censoring = likelihood.sets.censoring
    followed = censoring.at_risk()[:, None]
    hazard = censoring.at_event()[:, None] / followed
    influence = likelihood.influence(point)
    # q(u) sums the pairs that straddle u. Any other pair cancels among the rows still followed.
    effect = np.hstack(list(map(partial(censoring.at_risk, None), influence.carried))) / -followed
    variance = np.zeros(point.information.shape)
    for rows, total in influence.direct:
        own = censoring.of_rows(rows)
        total += own.at_own_event(effect)
        total -= own.while_at_risk(effect * hazard)
        variance += total.T @ total
    return variance
