"""The variances of random intercepts that maximise the integrated partial likelihood."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from survformula.arrays import BoolArray, FloatArray
from survformula.engines.blas import one_blas_thread
from survformula.engines.newton import NewtonControl
from survformula.engines.penalized.bordered import Bordered, BorderedInverse
from survformula.engines.penalized.fit import diagnose
from survformula.engines.penalized.inner import WarmStarts
from survformula.engines.penalized.intercepts import InterceptModel

# Trials are differenced, so they need more digits than the final fit.
_TRIAL_TOLERANCE = 1e-12
_RELATIVE_DIFFERENCE = 1e-3
_FIXED_POINT_STEPS = 5
# A gradient that rounding stops from falling further is accepted below this, in standard errors.
_NEGLIGIBLE_GRADIENT = 1e-2
# A smaller variance is compared with one of exactly zero.
_SMALL_VARIANCE = 1e-4


@dataclass(frozen=True)
class VarianceSearch:
    fixed: BoolArray
    starts: FloatArray
    """Rows of variances, of which the search takes the best. All have the fixed ones."""
    inner_steps: int
    tolerance: float
    """The distance from the maximum at which to stop, in standard errors."""
    most_iterations: int


@dataclass(frozen=True)
class MixedEstimate:
    variances: FloatArray
    point: FloatArray
    score: FloatArray
    inverse: BorderedInverse
    integrated_loglik: float
    penalized_loglik: float
    penalty: float
    effective_df: float
    trials: int
    steps: int
    converged: bool
    """Whether the final fit reached its maximum."""
    variances_converged: bool
    trials_fell_short: bool
    """Whether the last trial ran out of Newton steps."""
    infinite: BoolArray
    needs_bound: bool
    """Whether the sparse information is not positive definite."""


class _Profile:
    """Minus the integrated log-likelihood, as a function of asinh √θ for the free variances θ.

    That is an even function, so a variance of zero is a minimum like any other, and needs no bound.
    """

    def __init__(
        self,
        model: InterceptModel,
        search: VarianceSearch,
        control: NewtonControl,
        start: FloatArray,
        on_trial: Callable[[], object],
    ) -> None:
        self._model, self._search, self._on_trial = model, search, on_trial
        steps = search.inner_steps
        self._control = replace(control, max_iterations=steps, tolerance=_TRIAL_TOLERANCE)
        self._values: dict[bytes, float] = {}
        self.starts = WarmStarts(start)
        self.trials, self.steps, self.fell_short = 0, 0, False

    def spread(self, variances: FloatArray) -> FloatArray:
        """For rows of variances to start from. Zero is stationary, so they are kept from it."""
        return np.arcsinh(np.sqrt(np.fmax(variances[:, ~self._search.fixed], _SMALL_VARIANCE)))

    def variances(self, spread: FloatArray) -> FloatArray:
        variances = self._search.starts[0].copy()
        variances[~self._search.fixed] = np.sinh(spread) ** 2
        return variances

    def __call__(self, spread: FloatArray) -> float:
        spread = np.abs(spread)
        if (key := spread.tobytes()) not in self._values:
            self._values[key] = self._trial(spread)
        return self._values[key]

    def _trial(self, spread: FloatArray) -> float:
        self._on_trial()
        variances = self.variances(spread)
        objective = self._model.objective(variances)
        found = objective.maximum(self.starts.at(spread), self._control)
        self.trials, self.steps = self.trials + 1, self.steps + found.iterations
        value = self._model.integrated(variances, found.final)
        if not np.isfinite(value):
            return np.inf
        self.starts.add(spread, objective.centred(found.estimate))
        gain_left = found.final.step(self._control.singular_tolerance) @ found.final.score
        self.fell_short = not found.converged and float(gain_left) > _TRIAL_TOLERANCE
        return -value

    def improved(self, spread: FloatArray) -> FloatArray:
        """A step of θ = b'b / df (Ripatti and Palmgren, 2000), whose root is near the minimum."""
        model, variances = self._model, self.variances(spread)
        point = self.starts.at(spread)
        at_point = Bordered.of(model.objective(variances)(point))
        inverse = at_point.inverse(self._control.singular_tolerance)
        squares = np.array([point[place] @ point[place] for place in model.places])
        return self.spread((squares / model.degrees_of_freedom(variances, inverse))[None])[0]

    def derivatives(self, spread: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The gradient and the Hessian's diagonal. Nearby trials take only a step or two."""
        centre, widths = self(spread), _RELATIVE_DIFFERENCE * np.hypot(spread, 0.1)
        above, below = np.array([[self(spread + h), self(spread - h)] for h in np.diag(widths)]).T
        return (above - below) / (2 * widths), (above + below - 2 * centre) / widths**2


@one_blas_thread
def estimate_components(
    model: InterceptModel,
    search: VarianceSearch,
    control: NewtonControl,
    beta: FloatArray,
    on_trial: Callable[[], object],
) -> MixedEstimate:
    """Find the variances, and fit at them. The first trial starts from the coefficients `beta`."""
    profile = _Profile(model, search, control, model.point_at(beta), on_trial)
    spread, settled = (np.zeros(0), True) if search.fixed.all() else _minimum(profile, search)
    variances = profile.variances(spread)
    solution = model.objective(variances).solve(profile.starts.at(spread), control)
    found, inverse = solution.search, solution.inverse
    converged, infinite = diagnose(solution, control)
    fixed_df = np.count_nonzero(~inverse.aliased[: model.fixed_count])
    return MixedEstimate(
        variances=variances,
        point=solution.point,
        score=found.final.score,
        inverse=inverse,
        integrated_loglik=model.integrated(variances, found.final),
        penalized_loglik=solution.penalized_loglik,
        penalty=solution.penalty,
        effective_df=float(fixed_df + model.degrees_of_freedom(variances, inverse).sum()),
        trials=profile.trials,
        steps=profile.steps + found.iterations,
        converged=converged,
        variances_converged=settled,
        trials_fell_short=profile.fell_short,
        needs_bound=solution.is_indefinite,
        infinite=infinite[: model.fixed_count],
    )


def _minimum(profile: _Profile, search: VarianceSearch) -> tuple[FloatArray, bool]:
    from scipy.optimize import minimize

    start = min(profile.spread(search.starts), key=profile)
    if not np.isfinite(profile(start)):
        return start, False
    for _ in range(_FIXED_POINT_STEPS):
        proposal = profile.improved(start)
        gain = profile(start) - profile(proposal)
        start = proposal if gain > 0 else start
        if not gain > 0.1:
            break
    # In units of about a standard error, the first step of BFGS is close to Newton's.
    unit = 1 / np.sqrt(np.fmax(np.abs(profile.derivatives(start)[1]), 4.0))
    found = minimize(
        lambda move: profile(start + unit * move),
        np.zeros(len(start)),
        jac=lambda move: unit * profile.derivatives(start + unit * move)[0],
        method="BFGS",
        options={"gtol": search.tolerance, "maxiter": search.most_iterations},
    )
    spread = np.abs(start + unit * found.x)
    for which in np.flatnonzero(spread**2 < _SMALL_VARIANCE):
        without = np.where(np.arange(len(spread)) == which, 0.0, spread)
        if profile(without) <= profile(spread) + _TRIAL_TOLERANCE * abs(found.fun):
            spread = without
    is_level = np.abs(found.jac).max() < _NEGLIGIBLE_GRADIENT
    return spread, bool(found.success or (is_level and found.nit < search.most_iterations))
