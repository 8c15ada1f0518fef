"""Minimising a smooth function of a few variables without its derivatives.

This is the variable metric method of Nash (Compact Numerical Methods for Computers, algorithm
21), with the constants of R's `optim(method="BFGS")`. A loose tolerance stops it short of the
minimum, so only the same sequence of trials gives R's digits, and SciPy's BFGS takes another.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from survformula.arrays import FloatArray

_DIFFERENCE = 1e-3
_SHORTENING = 0.2
_SUFFICIENT_FALL = 1e-4
# A step that is lost when added to a number of this size is no step.
_TYPICAL_SIZE = 10.0


@dataclass(frozen=True)
class Minimum:
    point: FloatArray
    value: float
    trials: int
    """The evaluations, apart from those for gradients."""
    converged: bool


def minimize(
    function: Callable[[FloatArray], float], start: FloatArray, tolerance: float, most_steps: int
) -> Minimum:
    """Descend until even a step down the gradient changes the value by under `tolerance` of it."""
    if most_steps == 0:
        return Minimum(start, function(start), 1, converged=True)
    point, value, gradient = start, function(start), _gradient(function, start)
    identity: FloatArray = np.eye(len(start))
    metric, updates, trials, steps = identity, 0, 1, 1
    while True:
        direction = -metric @ gradient
        slope = float(direction @ gradient)
        reached, lower, count = _backtrack(function, point, value, direction, slope)
        moved, gained = reached - point, value - lower > tolerance * (abs(value) + tolerance)
        point, value, trials = reached, lower, trials + count
        if not gained:
            if updates == 0:
                return Minimum(point, value, trials, converged=True)
            metric, updates = identity, 0
            continue
        steps += 1
        if steps >= most_steps:
            return Minimum(point, value, trials, converged=False)
        before, gradient = gradient, _gradient(function, point)
        # The metric is forgotten where the curvature is negative, and once it is old.
        if moved @ (gradient - before) > 0 and updates < 2 * len(start):
            metric, updates = _updated(metric, moved, gradient - before), updates + 1
        else:
            metric, updates = identity, 0


def _gradient(function: Callable[[FloatArray], float], point: FloatArray) -> FloatArray:
    shifts = _DIFFERENCE * np.eye(len(point))
    return np.array([function(point + h) - function(point - h) for h in shifts]) / (2 * _DIFFERENCE)


def _backtrack(
    function: Callable[[FloatArray], float],
    point: FloatArray,
    value: float,
    direction: FloatArray,
    slope: float,
) -> tuple[FloatArray, float, int]:
    """The first of ever shorter steps to fall enough, its value, and the number of trials."""
    length, trials = 1.0, 0
    while -np.inf < slope < 0:
        trial = point + length * direction
        if np.array_equal(_TYPICAL_SIZE + trial, _TYPICAL_SIZE + point):
            break
        found, trials = function(trial), trials + 1
        if -np.inf < found <= value + _SUFFICIENT_FALL * length * slope:
            return trial, found, trials
        length *= _SHORTENING
    return point, value, trials


def _updated(metric: FloatArray, step: FloatArray, change: FloatArray) -> FloatArray:
    """The BFGS update of an inverse Hessian, given a step and the gradient's change over it."""
    curvature = step @ change
    projection = np.eye(len(step)) - np.outer(step, change) / curvature
    return np.asarray(projection @ metric @ projection.T + np.outer(step, step) / curvature)
