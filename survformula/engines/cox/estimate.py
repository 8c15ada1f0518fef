"""Maximising a partial likelihood, and telling what became of each coefficient."""

from dataclasses import dataclass, replace

import numpy as np

from survformula.arrays import BoolArray, FloatArray
from survformula.engines.linear import invert_information
from survformula.engines.newton import (
    Derivatives,
    Iterate,
    LogLikelihood,
    Maximum,
    NewtonControl,
    maximize,
    runs_to_infinity,
)

# A log hazard ratio this large for one standard deviation is no estimate that is merely unfinished.
_IMPLAUSIBLE = 5.0


@dataclass(frozen=True)
class CoxEstimate:
    beta: FloatArray
    """An aliased coefficient stays at its starting value."""
    variance: FloatArray
    aliased: BoolArray
    infinite: BoolArray
    initial_loglik: float
    loglik: float
    score_test: float
    """The score test of the starting values."""
    score: FloatArray
    iterations: int
    converged: bool
    path: tuple[Iterate, ...]


def estimate_coefficients(
    likelihood: LogLikelihood,
    spread: FloatArray,
    start: FloatArray,
    control: NewtonControl,
    infinite_tolerance: float,
) -> CoxEstimate:
    """Search in units of each covariate's `spread`, so that its own units do not matter."""
    unit = np.where(spread > 0, spread, 1.0)
    units, tolerance = unit[:, None] * unit, control.singular_tolerance

    def objective(standardized: FloatArray) -> Derivatives:
        point = likelihood(standardized / unit)
        return Derivatives(point.loglik, point.score / unit, point.information / units)

    found, sound_information = _search(objective, start * unit, control)
    with np.errstate(all="ignore"):
        inverse = invert_information(found.final.information, tolerance)
        aliased = inverse.aliased
        if aliased.any():
            aliased = aliased & invert_information(sound_information, tolerance).aliased
        next_step = inverse.matrix @ found.final.score
        moving = runs_to_infinity(found.estimate, next_step, infinite_tolerance)
        if not found.converged:
            moving &= (np.abs(found.estimate) > _IMPLAUSIBLE) & (found.iterations > 1)
        variance = inverse.matrix / units
        # These had information at first, and lost it all on their way to infinity.
        exhausted = inverse.aliased & ~aliased
        variance[exhausted, exhausted] = np.inf
        score_test = found.initial.score @ found.initial.step(tolerance)
    return CoxEstimate(
        beta=found.estimate / unit,
        variance=variance,
        aliased=aliased,
        infinite=moving | (exhausted & _has_searched(found)),
        initial_loglik=float(found.initial.loglik),
        loglik=float(found.final.loglik),
        score_test=float(score_test),
        score=found.final.score * unit,
        iterations=found.iterations,
        converged=found.converged,
        path=tuple(Iterate(point.estimate / unit, point.loglik) for point in found.path),
    )


def _has_searched(found: Maximum[Derivatives]) -> bool:
    """Whether the search ran its course. One long step can be enough to use up the information."""
    return found.iterations > 1 or (found.converged and found.iterations > 0)


def _search(
    objective: LogLikelihood, start: FloatArray, control: NewtonControl
) -> tuple[Maximum[Derivatives], FloatArray]:
    """The maximum, and the information at a point where only aliasing can make it singular."""
    found = maximize(objective, start, control)
    if not start.any():
        return found, found.initial.information
    final = found.final
    sound = final.is_finite() and not invert_information(final.information).aliased.any()
    # A lowered limit on the iterations is a request to see those very steps.
    if sound and (found.converged or control.max_iterations < NewtonControl.max_iterations):
        return found, final.information
    # Far from the maximum the likelihood is flat, or overflows, and Newton's method cannot move.
    # It is concave, so a search from zero ends at the same place.
    again = maximize(objective, np.zeros_like(start), control)
    if again.converged if sound else control.max_iterations > 1:
        found = replace(again, initial=found.initial, path=found.path[:1] + again.path)
    return found, again.initial.information
