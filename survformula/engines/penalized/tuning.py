"""Solving one term's criterion for its theta, by bracketing and Brent's method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from survformula.arrays import FloatArray
from survformula.engines.penalized.criteria import Akaike, FitAt, TargetDf, ThetaCriterion
from survformula.engines.penalized.penalties import Penalty, RandomEffect, Shrinkage

# Logs of how much heavier or lighter than the information a penalty can be before rounding tells.
_HEAVIEST, _LIGHTEST = 25.0, 18.0
_LARGEST_VARIANCE = 1e4
_GRID_SIZE = 8


@dataclass
class Tuner:
    """A term's theta, and the state of the search for it. A given theta has no criterion."""

    theta: float
    criterion: ThetaCriterion | None = None
    flexibility: float = 0.0
    bounds: tuple[float, float] = (0.0, 0.0)
    candidates: Sequence[float] = ()
    """The flexibilities to start from the best of."""
    tolerance: float = 0.0
    done: bool = True

    @classmethod
    def searching(
        cls,
        penalty: Penalty,
        criterion: ThetaCriterion,
        information: FloatArray,
        tolerance: float | None,
        starts: Sequence[float] | None,
    ) -> "Tuner":
        """Start where the penalty curves as much as the likelihood, with diagonal `information`."""
        ratios = _log_weights(penalty, np.abs(information))
        balance = float(ratios.mean())
        span = np.inf if isinstance(criterion, TargetDf) else penalty.stiff_range(len(information))
        low, high = ratios.min() - min(span, _HEAVIEST), ratios.max() + _LIGHTEST
        if isinstance(penalty, RandomEffect):
            high = min(high, max(np.log(_LARGEST_VARIANCE), balance))
        candidates = [balance]
        if starts is not None:  # only frailties take them
            candidates = np.clip(np.log(starts), low, high).tolist()
        elif isinstance(criterion, Akaike):  # which can have several peaks
            candidates = np.linspace(low, balance + 3, _GRID_SIZE).tolist()
        tolerance = tolerance or (1e-5 if isinstance(criterion, Akaike) else 1e-7)
        first = candidates[0]
        return cls(penalty.theta_at(first), criterion, first, (low, high), candidates, tolerance)

    def solve(self, penalty: Penalty, fit_at: FitAt, most_iterations: int) -> tuple[bool, bool]:
        """Move to the root. Says whether that was reached, and whether the move was material."""
        criterion, before = self.criterion, self.flexibility
        assert criterion is not None

        @cache
        def residual(flexibility: float) -> float:
            # A fit that breaks down is too flexible.
            value = criterion.residual(fit_at, flexibility)
            return value if np.isfinite(value) else -1.0

        def merit(flexibility: float) -> float:
            if isinstance(criterion, Akaike):
                return float(np.nan_to_num(criterion.value(fit_at(flexibility)), nan=-np.inf))
            return -abs(residual(flexibility))

        start = max(self.candidates, key=merit) if len(self.candidates) > 1 else before
        self.candidates = ()
        root, converged = _root(residual, start, self.bounds, self.tolerance, most_iterations)
        self.flexibility = root
        vanishes = isinstance(penalty, RandomEffect) and root == self.bounds[0]
        self.theta = 0.0 if vanishes else penalty.theta_at(root)
        self.done = converged
        if isinstance(criterion, TargetDf):  # which may be out of reach, or lie in a jump
            self.done = abs(residual(root)) < 1e-4
        return converged, abs(root - before) > 10 * self.tolerance


def _log_weights(penalty: Penalty, information: FloatArray) -> FloatArray:
    """The log of the penalty's curvature over the information, at a flexibility of zero."""
    curvature = penalty.at(np.zeros(len(information)), penalty.theta_at(0.0)).curvature
    if not isinstance(penalty, Shrinkage):  # whose columns each have their own units
        curvature = curvature if curvature.ndim == 1 else curvature.diagonal()
        curvature, information = curvature.sum(keepdims=True), information.sum(keepdims=True)
    is_known = (curvature > 0) & (information > 0) & np.isfinite(information)
    return np.log(curvature[is_known] / information[is_known]) if is_known.any() else np.zeros(1)


def _root(
    falling: Callable[[float], float],
    start: float,
    bounds: tuple[float, float],
    tolerance: float,
    most_iterations: int,
) -> tuple[float, bool]:
    """Where a function falls through zero, or the bound that its sign leads to."""
    from scipy.optimize import brentq

    # Residuals have slopes of order one, so their size says how far to look.
    near, step = start, np.sign(falling(start)) * np.clip(4 * abs(falling(start)), tolerance, 1.5)
    while (far := float(np.clip(near + step, *bounds))) != near:
        if falling(far) * step <= 0:
            limits = {"xtol": tolerance, "maxiter": most_iterations}
            root, result = brentq(falling, near, far, full_output=True, disp=False, **limits)
            return root, result.converged
        near, step = far, 2 * step
    return near, True
