"""Maximising Fine and Gray's (1999) pseudo-likelihood, and the variance of the estimate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from survformula.arrays import BoolArray, FloatArray
from survformula.engines.competing.likelihood import Point, PseudoLikelihood, score_variance
from survformula.engines.cox.estimate import CoxEstimate, estimate_coefficients
from survformula.engines.linear import SINGULAR_TOLERANCE, invert_information
from survformula.engines.newton import Derivatives, NewtonControl, runs_to_infinity

DEFAULT_GTOL = 1e-6
# A Newton step of this many squared standard errors changes no digit that anyone reads.
_NEGLIGIBLE_STEP = 1e-16
# On the way to infinity each iteration loses two thirds of a coefficient's information.
_INFORMATION_LOST = 100.0
_STILL_MOVING = 1e-3


@dataclass(frozen=True)
class FineGrayEstimate:
    beta: FloatArray
    """NaN for an aliased column, whose rows and columns in the two variances are zero."""
    infinite: BoolArray
    converged: bool
    iterations: int
    loglik: float
    null_loglik: float
    score: FloatArray
    information: FloatArray
    inverse_information: FloatArray
    variance: FloatArray | None
    time: FloatArray
    events: FloatArray
    residuals: FloatArray
    log_jumps: FloatArray
    """The logarithms of the jumps in Breslow's cumulative hazard, at x = 0."""


def fit_fine_gray(
    likelihood: PseudoLikelihood,
    start: FloatArray,
    *,
    gtol: float | None,
    max_iterations: int,
    variance: bool,
) -> FineGrayEstimate:
    """Stop by cmprsk's rule at `gtol`, or without one go on to the maximum itself."""
    sets = likelihood.sets
    with np.errstate(all="ignore"):
        null = likelihood(np.zeros(len(start)))
        evaluate = _remembering(likelihood, null)
        spread = np.sqrt(np.maximum(null.information.diagonal(), 0) / sets.events.sum())
        unit = np.where(spread > 0, spread, 1.0)
        at_null = invert_information(null.information / np.outer(unit, unit))
        rule = _StoppingRule(gtol, unit, at_null.matrix.diagonal())
        control = NewtonControl(max_iterations, close_enough=rule.may_stop)
        tolerance = max(_STILL_MOVING, np.sqrt(gtol or 0.0))
        found = estimate_coefficients(
            evaluate, spread, start * ~at_null.aliased, control, tolerance
        )
        point = evaluate(found.beta)
        scaled = Derivatives(
            point.loglik, point.score / unit, point.information / np.outer(unit, unit)
        )
        running = rule.running_away(found.beta * unit, scaled)
        running &= found.iterations > (0 if found.converged else 1)
        return FineGrayEstimate(
            beta=np.where(at_null.aliased, np.nan, found.beta),
            infinite=found.infinite | running,
            converged=found.converged or rule.is_level(found.beta * unit, scaled),
            iterations=found.iterations,
            loglik=point.loglik,
            null_loglik=null.loglik,
            score=point.score,
            information=point.information,
            inverse_information=found.variance,
            variance=_sandwich(likelihood, point, found) if variance else None,
            time=sets.ordinary.grid.time,
            events=sets.events,
            residuals=point.residuals,
            log_jumps=np.log(sets.events) - point.log_total - point.centre @ found.beta,
        )


def _remembering(likelihood: PseudoLikelihood, last: Point) -> Callable[[FloatArray], Point]:
    """The likelihood, except that asking twice in a row for one point costs nothing."""

    def evaluate(coefficients: FloatArray) -> Point:
        nonlocal last
        if not np.array_equal(coefficients, last.coefficients):
            last = likelihood(coefficients)
        return last

    return evaluate


@dataclass(frozen=True)
class _StoppingRule:
    """Judges points whose coefficients have been multiplied by `unit`."""

    gtol: float | None
    unit: FloatArray
    null_variance: FloatArray

    def may_stop(self, estimate: FloatArray, point: Derivatives) -> bool:
        if not self.is_level(estimate, point):
            return False
        if self.gtol is not None or _step_size(point) <= _NEGLIGIBLE_STEP:
            return True
        return bool(self.running_away(estimate, point).any())

    def is_level(self, estimate: FloatArray, point: Derivatives) -> bool:
        """cmprsk's rule: |score|·max(|b|, 1) < gtol·max(|loglik|, 1) for each coefficient b.

        Alone, it passes at once for a covariate in tiny units and never for one in huge units.
        The size of the next step, which has no units, settles both.
        """
        if not point.is_finite():
            return False
        limit = (self.gtol or DEFAULT_GTOL) * max(abs(point.loglik), 1.0)
        slopes = np.abs(point.score) * np.maximum(np.abs(estimate), self.unit)
        return _step_size(point) <= (limit if (slopes < limit).all() else _NEGLIGIBLE_STEP)

    def running_away(self, estimate: FloatArray, point: Derivatives) -> BoolArray:
        """The coefficients that keep moving although their information has drained away."""
        inverse = invert_information(point.information).matrix
        moving = runs_to_infinity(estimate, inverse @ point.score, _STILL_MOVING)
        return moving & (inverse.diagonal() > _INFORMATION_LOST * self.null_variance)


def _step_size(point: Derivatives) -> float:
    """score' I⁻¹ score: the square of the next Newton step, in standard errors."""
    return float(point.score @ point.step(SINGULAR_TOLERANCE))


def _sandwich(likelihood: PseudoLikelihood, point: Point, found: CoxEstimate) -> FloatArray:
    """I⁻¹ var(score) I⁻¹. A coefficient with no information left keeps its infinite variance."""
    known = np.isfinite(found.variance)
    bread = np.where(known, found.variance, 0.0)
    variance = bread @ score_variance(likelihood, point) @ bread
    np.fill_diagonal(variance, np.abs(variance.diagonal()))
    return np.where(known, (variance + variance.T) / 2, np.inf)
