"""A likelihood maximised with some coefficients held, and the score test of those."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.cox.estimate import estimate_coefficients
from survformula.engines.linear import invert_in_any_units, quadratic_form
from survformula.engines.newton import Derivatives, LogLikelihood, NewtonControl

RESTRICTED_SEARCH = NewtonControl(max_iterations=100, tolerance=1e-11)


@dataclass(frozen=True)
class Restricted:
    """The whole model at the restricted maximum, without its aliased columns."""

    likelihood_ratio: float
    point: Derivatives
    held: IntArray
    score_products: Callable[[], FloatArray]
    """The cross-products of the scores of the independent units."""
    converged: bool = True

    def score_test(self, *, robust: bool) -> float:
        """U' V⁻¹ U for the efficient score U = U₁ - I₁₂ I₂₂⁻¹ U₂ of the held coefficients."""
        information = self.point.information
        free = np.setdiff1d(np.arange(len(information)), self.held)
        projection = np.eye(len(information))[self.held]
        inverse = invert_in_any_units(information[np.ix_(free, free)]).matrix
        projection[:, free] = -information[np.ix_(self.held, free)] @ inverse
        score = projection @ self.point.score
        if not robust:
            statistic, rank = quadratic_form(score, projection @ information @ projection.T)
            # Far from its maximum a parametric likelihood need not curve down.
            if rank == len(self.held):
                return statistic
        return quadratic_form(score, projection @ self.score_products() @ projection.T)[0]


def maximum_holding(
    likelihood: LogLikelihood,
    spread: FloatArray,
    estimate: FloatArray,
    places: IntArray,
    values: FloatArray,
) -> tuple[FloatArray, bool]:
    """All the coefficients, with those that are neither held nor aliased at their best.

    The second value says whether the search came to an end.
    """
    free = ~np.isnan(estimate)
    start = np.where(free, estimate, 0.0)
    start[places], free[places] = values, False

    def whole(others: FloatArray) -> FloatArray:
        beta = start.copy()
        beta[free] = others
        return beta

    def restricted(others: FloatArray) -> Derivatives:
        return part_of(likelihood(whole(others)), free)

    if not free.any():
        return start, True
    found = estimate_coefficients(restricted, spread[free], start[free], RESTRICTED_SEARCH, 1)
    return whole(found.beta), found.converged or not np.isfinite(found.loglik)


def part_of(point: Derivatives, chosen: np.ndarray) -> Derivatives:
    return Derivatives(point.loglik, point.score[chosen], point.information[np.ix_(chosen, chosen)])
