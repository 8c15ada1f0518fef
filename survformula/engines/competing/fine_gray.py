"""Maximising Fine and Gray's (1999) pseudo-likelihood, and the variance of the estimate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from survformula.arrays import BoolArray, FloatArray
from survformula.engines.competing.likelihood import Evaluation, PseudoLikelihood, score_variance
from survformula.engines.cox.estimate import CoxEstimate, estimate_coefficients
from survformula.engines.linear import SINGULAR_TOLERANCE, invert_information
from survformula.engines.newton import Derivatives, NewtonControl, runs_to_infinity

# In standard errors: a next step this short changes no digit that anyone reads.
_NEGLIGIBLE_STEP = 1e-8
# A search that runs out of iterations this close to the maximum has still converged.
_SHORT_STEP = 1e-5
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
    """Take Newton steps until the next would be shorter than `gtol` standard errors."""
    shortest = _NEGLIGIBLE_STEP if gtol is None else gtol
    sets = likelihood.sets
    with np.errstate(all="ignore"):
        null = likelihood(np.zeros(len(start)))
        evaluate = _remembering(likelihood, null)
        spread = np.sqrt(np.maximum(null.information.diagonal(), 0) / sets.events.sum())
        unit = np.where(spread > 0, spread, 1.0)
        at_null = invert_information(null.information / np.outer(unit, unit))
        control = NewtonControl(
            max_iterations, close_enough=lambda _, point: _step_length(point) <= shortest
        )
        tolerance = max(_STILL_MOVING, np.sqrt(shortest))
        found = estimate_coefficients(
            evaluate, spread, start * ~at_null.aliased, control, tolerance
        )
        point = evaluate(found.beta)
        scaled = Derivatives(
            point.loglik, point.score / unit, point.information / np.outer(unit, unit)
        )
        # A monotone likelihood flattens, while the steps along it stay long.
        flattened = (
            found.variance.diagonal() * unit**2 > _INFORMATION_LOST * at_null.matrix.diagonal()
        )
        moving = runs_to_infinity(found.beta * unit, scaled.step(SINGULAR_TOLERANCE), tolerance)
        running = flattened & moving & (found.iterations > (0 if found.converged else 1))
        return FineGrayEstimate(
            beta=np.where(at_null.aliased, np.nan, found.beta),
            infinite=found.infinite | running,
            converged=found.converged or _step_length(scaled) <= _SHORT_STEP,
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


def _remembering(
    likelihood: PseudoLikelihood, last: Evaluation
) -> Callable[[FloatArray], Evaluation]:
    """The likelihood, except that asking twice in a row for one point costs nothing."""

    def evaluate(coefficients: FloatArray) -> Evaluation:
        nonlocal last
        if not np.array_equal(coefficients, last.coefficients):
            last = likelihood(coefficients)
        return last

    return evaluate


def _step_length(point: Derivatives) -> float:
    """√(score' I⁻¹ score): the length of the next Newton step, in standard errors."""
    return float(np.sqrt(abs(point.score @ point.step(SINGULAR_TOLERANCE))))


def _sandwich(likelihood: PseudoLikelihood, point: Evaluation, found: CoxEstimate) -> FloatArray:
    """I⁻¹ var(score) I⁻¹. A coefficient with no information left keeps its infinite variance."""
    known = np.isfinite(found.variance)
    bread = np.where(known, found.variance, 0.0)
    variance = bread @ score_variance(likelihood, point) @ bread
    np.fill_diagonal(variance, np.abs(variance.diagonal()))
    return np.where(known, (variance + variance.T) / 2, np.inf)
