"""The outer loop: fit at given thetas, let each term's rule move its own, and fit again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from survformula.arrays import BoolArray, FloatArray
from survformula.engines.newton import Derivatives, NewtonControl
from survformula.engines.penalized.bordered import Bordered
from survformula.engines.penalized.objective import Objective, PenalizedModel, Solution
from survformula.engines.penalized.tuning import Tuner

# A likelihood that one more Newton step would raise by less than this is at its maximum.
_NEGLIGIBLE_GAIN = 1e-3


@dataclass(frozen=True)
class Tuned:
    solution: Solution
    rounds: int
    steps: int
    """The Newton steps of all rounds."""
    first_penalty: float
    converged: bool
    """Whether the last round reached its maximum."""
    infinite: BoolArray
    """The dense parameters that run away."""


@np.errstate(all="ignore")
def fit_penalized(
    model: PenalizedModel,
    tuners: Sequence[Tuner],
    start: FloatArray,
    control: NewtonControl,
    most_rounds: int,
) -> Tuned:
    """Fit until every tuner is done. The tuners are left holding their histories."""
    tried: list[tuple[FloatArray, FloatArray]] = []
    steps, first = 0, None
    while True:
        thetas = np.array([tuner.theta for tuner in tuners])
        if tried:
            start = min(tried, key=lambda earlier: np.square(earlier[0] - thetas).sum())[1]
        solution = Objective(model, thetas.tolist()).solve(start, control)
        tried.append((thetas, solution.point))
        first = first or solution
        steps += solution.search.iterations
        if not solution.search.final.is_finite():
            break
        for tuner, (place, _) in zip(tuners, model.penalties, strict=True):
            tuner.learn(solution, place)
        if len(tried) == most_rounds or all(tuner.done for tuner in tuners):
            break
    converged, infinite = diagnose(solution, control)
    solution = replace(solution, lost=_lost(model, first.search.initial, solution, control))
    return Tuned(solution, len(tried), steps, first.penalty, converged, infinite | solution.lost)


def _lost(
    model: PenalizedModel, start: Derivatives, end: Solution, control: NewtonControl
) -> BoolArray:
    """The unpenalised parameters that have run so far that their information rounds to nothing."""
    lost = end.aliased & ~Bordered.of(start).inverse(control.singular_tolerance).aliased
    for place, _ in model.penalties:
        lost[place] = False
    return lost


def diagnose(solution: Solution, control: NewtonControl) -> tuple[bool, BoolArray]:
    """Whether the maximum was reached, and which dense parameters have none.

    The sparse approximation closes in slowly, so the gain that is left counts, not the last one.
    """
    final, width = solution.search.final, len(solution.variance)
    step = final.step(control.singular_tolerance)
    converged = solution.search.converged or bool(abs(step @ final.score) < 2 * _NEGLIGIBLE_GAIN)
    # On the way to infinity, steps keep their length while the variance explodes.
    step, point = np.abs(step[:width]), np.abs(solution.point[:width])
    is_flat = (step**2 + point**2 / 100) * final.information.diagonal() < _NEGLIGIBLE_GAIN
    return converged, converged & is_flat & (step > point / 1000) & (point > step)
