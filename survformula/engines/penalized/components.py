"""Estimating the variances of random intercepts, by maximising the integrated likelihood."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress, product

import numpy as np

from survformula.arrays import BoolArray, FloatArray
from survformula.engines.newton import NewtonControl
from survformula.engines.penalized.bordered import Bordered, BorderedInverse
from survformula.engines.penalized.fit import diagnose
from survformula.engines.penalized.intercepts import InterceptModel
from survformula.engines.variable_metric import Minimum, minimize

_LARGEST_LOG_VARIANCE = 20.0
# An error of this size in the trials' log-likelihood moves a variance by a few percent.
_TOLERABLE_SHORTFALL, _TOLERABLE_FOR_EACH_DF = 0.1, 0.001


@dataclass(frozen=True)
class VarianceSearch:
    """starts: the values to try first for each variance, or the one value of a `fixed` one."""

    starts: Sequence[FloatArray]
    fixed: BoolArray
    inner_steps: int
    tolerance: float
    most_steps: int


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
    """The Newton steps of the trials and of the final fit."""
    variances_converged: bool
    converged: bool
    infinite: BoolArray
    trials_fell_short: bool = False
    """Whether the trials' few Newton steps were too few to judge the variances by."""


@np.errstate(all="ignore")
def estimate_components(
    model: InterceptModel,
    search: VarianceSearch,
    control: NewtonControl,
    beta: FloatArray,
    fixed_loglik: float,
    on_trial: Callable[[], object],
) -> MixedEstimate:
    """`fixed_loglik` is the maximum without random effects, which the gain is measured from.

    The final fit starts from the coefficients `beta`.
    """
    free, steps = ~search.fixed, search.inner_steps
    inner = replace(control, min_iterations=steps, max_iterations=steps)

    def variances_at(logs: FloatArray) -> FloatArray:
        variances = np.array([values[0] for values in search.starts])
        variances[free] = np.exp(logs.clip(-_LARGEST_LOG_VARIANCE, _LARGEST_LOG_VARIANCE))
        return variances

    def loss(logs: FloatArray) -> float:
        on_trial()
        variances = variances_at(logs)
        value = model.integrated(variances, model.search(variances, inner).final)
        # The one keeps a relative tolerance meaningful when the random effects gain nothing.
        return fixed_loglik - value - 1 if np.isfinite(value) else np.inf

    found = Minimum(np.zeros(0), np.nan, 0, converged=True)
    if free.any():
        grid = np.log(list(product(*compress(search.starts, free))))
        start = grid[0] if len(grid) == 1 else min(grid, key=loss)
        found = minimize(loss, start, search.tolerance, search.most_steps)
    estimate = _final_fit(model, variances_at(found.point), beta, control, found, steps)
    shortfall = estimate.integrated_loglik - (fixed_loglik - found.value - 1)
    # An unfinished final fit can be the worse of the two through no fault of the trials.
    error = abs(shortfall) if estimate.converged else shortfall
    tolerable = max(_TOLERABLE_SHORTFALL, _TOLERABLE_FOR_EACH_DF * estimate.effective_df)
    return replace(estimate, trials_fell_short=bool(error > tolerable))


def _final_fit(
    model: InterceptModel,
    variances: FloatArray,
    beta: FloatArray,
    control: NewtonControl,
    found: Minimum,
    inner_steps: int,
) -> MixedEstimate:
    solution = model.objective(variances).solve(model.point_at(beta), control)
    final = Bordered.of(solution.search.final)
    inverse = final.inverse(control.singular_tolerance)
    spread = np.append(inverse.dense.diagonal(), inverse.diagonal)
    # trace(H⁻¹I) = trace(1 - H⁻¹P), for the penalty's diagonal curvature P.
    shrunk = sum(spread[p].sum() / v for p, v in zip(model.places, variances, strict=True))
    converged, infinite = diagnose(solution, control)
    return MixedEstimate(
        variances=variances,
        point=solution.point,
        score=final.score,
        inverse=inverse,
        integrated_loglik=model.integrated(variances, final),
        penalized_loglik=solution.penalized_loglik,
        penalty=solution.penalty,
        effective_df=float(len(spread) - inverse.aliased.sum() - shrunk),
        trials=found.trials,
        steps=found.trials * inner_steps + solution.search.iterations,
        variances_converged=found.converged,
        converged=converged,
        infinite=infinite[: model.fixed_count],
    )
