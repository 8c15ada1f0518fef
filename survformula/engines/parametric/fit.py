"""Maximum likelihood for a location-scale model."""

from dataclasses import dataclass, replace

import numpy as np

from survformula.arrays import BoolArray, FloatArray
from survformula.engines.newton import Maximum, NewtonControl, maximize
from survformula.engines.parametric.likelihood import FLAT, Coordinates, ScaleDerivatives
from survformula.engines.parametric.rows import CensoredRows, Pieces
from survformula.engines.parametric.start import Model, Problem, set_up

# Steps below this share of a parameter's unit are rounding error.
_NEGLIGIBLE_STEP = 1e-5
# A limit of fewer iterations than this is a request to see those very steps.
_FEW_STEPS = 10
_LEAST_RISE = 0.01
_STEEP_FALL = np.log(1e3)
_FALL_TO_ROUNDING = np.log(1e12)


@dataclass(frozen=True)
class SurvregEstimate:
    """The parameters are the coefficients and then the free log-scales."""

    parameters: FloatArray
    """Zero where aliased."""
    variance: FloatArray
    score: FloatArray
    loglik: float
    baseline: FloatArray
    baseline_loglik: float
    means: FloatArray
    iterations: int
    converged: bool
    aliased: BoolArray
    infinite: BoolArray


def fit_location_scale(
    samples: Pieces[CensoredRows],
    model: Model,
    control: NewtonControl,
    init: FloatArray | None = None,
) -> SurvregEstimate:
    """Fit the model. `init` gives the coefficients, and may go on to the log-scales."""
    problem = set_up(samples, model, control.singular_tolerance)
    return estimates_at(problem, _search(problem, control, init))


def _search(
    problem: Problem, control: NewtonControl, init: FloatArray | None
) -> Maximum[ScaleDerivatives]:
    likelihood = problem.likelihood
    if init is not None:
        parameters = likelihood.coordinates.parameters(problem.start)
        parameters[: len(init)] = init
        given = maximize(likelihood, likelihood.coordinates.point(parameters), control)
        if given.converged or not given.final.is_finite() or control.max_iterations < _FEW_STEPS:
            return given
        usual = _search(problem, control, None)
        return usual if usual.converged else given
    best = maximize(likelihood, problem.start, control)
    if best.converged or (control.max_iterations < _FEW_STEPS and best.final.is_finite()):
        return best
    if (followed := _follow_scale(problem, best, control)) is not None:
        return followed
    eased = likelihood.eased_start(problem.safe_start, problem.spread)
    again = maximize(likelihood, eased, control)
    return best if best.final.loglik > again.final.loglik and not again.converged else again


def higher_peak(
    samples: Pieces[CensoredRows], model: Model, control: NewtonControl, loglik: float
) -> SurvregEstimate | None:
    """A maximum above `loglik`, if a search from a smaller scale for some stratum finds one.

    A small stratum can have a peak of its own, where the coefficients suit its rows closely.
    """
    problem = set_up(samples, model, control.singular_tolerance)
    for shrinking in np.eye(len(problem.start))[-model.free_scales :]:
        other = maximize(problem.likelihood, problem.start - shrinking, control)
        is_higher = other.converged and other.final.loglik > loglik + _LEAST_RISE
        if is_higher and not (_falls(problem, other) > _STEEP_FALL).any():
            return estimates_at(problem, other)
    return None


def _falls(problem: Problem, found: Maximum[ScaleDerivatives]) -> FloatArray:
    """How far each log-scale has come down from its start."""
    first = len(found.estimate) - found.final.free_scales
    return problem.start[first:] - found.estimate[first:]


def _follow_scale(
    problem: Problem, best: Maximum[ScaleDerivatives], control: NewtonControl
) -> Maximum[ScaleDerivatives] | None:
    """The maximum of a nearly perfect fit, if that is why the search ran out of steps.

    Each tenfold fall of the scale takes a few steps. A scale that falls to rounding error is zero.
    """
    if not (_falls(problem, best) > _STEEP_FALL).any():
        return None
    more = maximize(problem.likelihood, best.estimate, control)
    if not more.converged or (_falls(problem, more) > _FALL_TO_ROUNDING).any():
        return None
    return replace(more, initial=best.initial, iterations=best.iterations + more.iterations)


def estimates_at(problem: Problem, best: Maximum[ScaleDerivatives]) -> SurvregEstimate:
    """The end of a search, in the user's units."""
    coordinates, final = problem.likelihood.coordinates, best.final
    jacobian, free = coordinates.jacobian, ~coordinates.aliased
    infinite, score = np.zeros(len(free), dtype=bool), np.zeros(len(free))
    with np.errstate(all="ignore"):
        inverse = final.inverse()
        variance = jacobian @ inverse.matrix @ jacobian.T
        score[free] = final.score / coordinates.units[free]
        score[: len(problem.means)] += coordinates.x_centre * score[0]
        if best.converged:
            infinite = _monotone_parameters(best, coordinates, inverse.aliased)
    # Where the likelihood does not curve down, no variance is defined.
    undefined = np.flatnonzero(free)[inverse.aliased]
    variance[undefined], variance[:, undefined] = np.nan, np.nan
    return SurvregEstimate(
        coordinates.parameters(best.estimate),
        (variance + variance.T) / 2,
        score,
        final.loglik,
        problem.baseline,
        problem.baseline_loglik,
        problem.means,
        best.iterations,
        best.converged and not infinite[len(problem.means) :].any(),
        coordinates.aliased,
        infinite,
    )


def _monotone_parameters(
    best: Maximum[ScaleDerivatives], coordinates: Coordinates, flat: BoolArray
) -> BoolArray:
    """The parameters whose estimate is infinite.

    Steps towards a maximum shrink quadratically. Those towards infinity keep their length.
    """
    step = best.final.step(FLAT)
    longest = np.abs(step).max()
    last = np.abs(best.path[-1].estimate - best.path[-2].estimate).max()
    least = max(_NEGLIGIBLE_STEP, longest / 1000) if longest > last / 4 else np.inf
    step[np.abs(step) < least] = 0
    # The intercept of the centred model follows any slope, so judge the user's own.
    infinite = np.abs(coordinates.jacobian @ step) > least * coordinates.units
    infinite[~coordinates.aliased] |= flat
    return infinite
