"""The Newton-Raphson driver: for one likelihood, or for many small ones side by side."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.additive import Additive
from survformula.engines.linear import SINGULAR_TOLERANCE, invert_each, invert_information

_MOST_RETREATS = 60
_MOST_STEPS_TOGETHER = 14
# In standardised units, a step this short changes no digit of the variance that is shown.
_SETTLED = 1e-8


@dataclass(frozen=True)
class Derivatives(Additive):
    """A log-likelihood with its gradient and its negative Hessian, at one point."""

    loglik: float
    score: FloatArray
    information: FloatArray

    def is_finite(self) -> bool:
        total = np.add.reduce(self.score) + np.add.reduce(self.information, axis=None)
        return math.isfinite(self.loglik + total)

    def step(self, singular_tolerance: float) -> FloatArray:
        """The Newton step. A likelihood whose information has a special form overrides this."""
        return invert_information(self.information, singular_tolerance).matrix.dot(self.score)


LogLikelihood = Callable[[FloatArray], Derivatives]
Point = TypeVar("Point", bound=Derivatives)


@dataclass(frozen=True)
class NewtonControl:
    max_iterations: int = 20
    tolerance: float = 1e-9
    """The relative change in the log-likelihood at which to stop."""
    singular_tolerance: float = SINGULAR_TOLERANCE
    close_enough: Callable[[FloatArray, Derivatives], bool] | None = None
    """A rule that replaces `tolerance`, tested at the start and at each accepted point.

    It makes the search a line search: overshooting steps are halved and are not counted.
    """


@dataclass(frozen=True)
class Iterate:
    """A point that the search tried."""

    estimate: FloatArray
    loglik: float


@dataclass(frozen=True)
class Maximum(Generic[Point]):
    """Where the search ended, and how it got there."""

    estimate: FloatArray
    initial: Point
    final: Point
    converged: bool
    iterations: int
    path: tuple[Iterate, ...]
    """The start and every later trial, those that overshot included."""


def maximize(
    objective: Callable[[FloatArray], Point], start: FloatArray, control: NewtonControl
) -> Maximum[Point]:
    """Climb from `start` by Newton steps, shortening any step that overshoots.

    The parameters should be in comparable units: singularity is judged against the largest
    diagonal entry of the information. Overflow in a trial is expected, and counts as overshooting.
    """
    rule = control.close_enough
    with np.errstate(all="ignore"):
        estimate, best = start, objective(start)
        initial, path = best, [Iterate(start, best.loglik)]
        converged = start.size == 0 or (rule is not None and rule(start, best))
        step: FloatArray = np.zeros(len(start))
        stuck, iterations, retreats, gain = not best.is_finite(), 0, 0, 0.0
        while not (converged or stuck) and iterations < control.max_iterations:
            if retreats:
                # One halving mends most steps; a wild one needs interpolation to come back soon.
                halve = rule is not None or retreats == 1
                step = step * (0.5 if halve else _backtrack(float(best.score @ step), gain))
            else:
                step = best.step(control.singular_tolerance)
            proposal = estimate + step
            trial = objective(proposal)
            path.append(Iterate(proposal, trial.loglik))
            gain = trial.loglik - best.loglik if trial.is_finite() else -np.inf
            settled = abs(gain) <= control.tolerance * abs(best.loglik)
            accepted = gain >= 0 or settled
            if accepted:
                estimate, best = proposal, trial
                converged = rule(estimate, best) if rule else settled and not retreats
            retreats = 0 if accepted else retreats + 1
            iterations += bool(accepted or not rule)
            stuck = retreats > _MOST_RETREATS
    return Maximum(estimate, initial, best, bool(converged), iterations, tuple(path))


def _backtrack(slope: float, gain: float) -> float:
    """The share of an overshooting step to try next: the peak of the parabola through its ends.

    It is kept between a tenth and a half (Dennis and Schnabel, 1983, section 6.3).
    """
    return max(0.1, slope / (2 * (slope - gain))) if slope > 0 else 0.5


def runs_to_infinity(estimate: FloatArray, next_step: FloatArray, tolerance: float) -> BoolArray:
    """The parameters that would still move far although the log-likelihood has levelled off."""
    return np.abs(next_step) > tolerance * (1 + np.abs(estimate))


class ManyDerivatives(Protocol):
    """`Derivatives` with a last axis that runs over models."""

    loglik: FloatArray
    score: FloatArray
    information: FloatArray


Points = TypeVar("Points", bound=ManyDerivatives)


def maximize_each(
    objective_of: Callable[[IntArray], Callable[[FloatArray], Points]],
    start: FloatArray,
    floor: FloatArray,
) -> Iterator[tuple[IntArray, BoolArray, FloatArray, FloatArray, Points]]:
    """Climb from each column of `start`. Each model halves its own step if that overshoots.

    `objective_of` takes the places of some models. Whenever one of those reaches its maximum, this
    gives the places, which of them are done, and their estimates, variances and derivatives.
    A model that is slow, or has a pivot of its information under its `floor`, is never done.
    """
    count = start.shape[1]
    places, going = np.arange(count), np.ones(count, dtype=bool)
    objective, best = objective_of(places), np.full(count, -np.inf)
    estimate, step = start, np.zeros_like(start)
    for _ in range(_MOST_STEPS_TOGETHER):
        point = objective(estimate)
        inverse, is_regular = invert_each(point.information, floor[places])
        overshot = ~(point.loglik >= best - 1e-10 * np.abs(best))
        step = np.where(overshot, step / 2, np.einsum("ijm,jm->im", inverse, point.score))
        estimate = np.where(overshot, estimate - step, estimate + step)
        best = np.where(overshot, best, point.loglik)
        going &= is_regular | overshot
        done = going & ~overshot & (np.abs(step) < _SETTLED).all(axis=0)
        if done.any():
            yield places, done, estimate, inverse, point
        going &= ~done
        if not going.any():
            break
        if going.mean() < 0.8:  # a few that have finished cost less to carry than to remove
            estimate, step = estimate[:, going], step[:, going]
            best, places, going = best[going], places[going], going[going]
            objective = objective_of(places)
