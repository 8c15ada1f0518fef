"""Maximise the partial likelihood less an elastic-net penalty.

The columns should be centred and of unit spread. Newton's method runs on a working set of them,
and one product with all columns then shows whether any other should join.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.cox.likelihood import CoxState, PartialLikelihood
from survformula.engines.cox.rows import CoxRows
from survformula.engines.lasso.penalty import ElasticNet
from survformula.engines.lasso.quadratic import ColumnCurvature, RowCurvature, best_point
from survformula.engines.newton import Derivatives, NewtonControl, maximize
from survformula.engines.risk_sets import RiskSets

# So few columns cost less to carry along than to choose among.
_FEW_COLUMNS = 32
_LEAST_NEWCOMERS = 16
# A column that pulls with this share of its penalty is likely to be needed soon.
_NEARLY = 0.9


@dataclass(frozen=True)
class LassoControl:
    epsilon: float = 1e-10
    """The largest violation of the conditions for a maximum, for each event."""
    max_iterations: int | None = None
    efron: bool = False

    def limit(self, penalty: ElasticNet) -> int:
        """Only a penalty assures a maximum, so without one the default gives up early."""
        if self.max_iterations is not None:
            return self.max_iterations
        return 500 if penalty.l1.any() or penalty.l2.any() else 40


@dataclass(frozen=True)
class LassoSolution:
    beta: FloatArray
    iterations: int
    converged: bool


def state_at(
    sets: RiskSets, log_risk: FloatArray, weights: FloatArray | None = None, *, efron: bool = False
) -> CoxState:
    """The Cox model whose rows have these log risks."""
    rows = CoxRows(np.empty((len(log_risk), 0)), sets, weights, log_risk)
    return CoxState.at(PartialLikelihood(rows, efron=efron), np.empty(0))


def leaving_out(sets: RiskSets, left_out: BoolArray) -> RiskSets:
    """The same rows, of which those left out are never at risk. So X need not be copied."""
    emptied = replace(
        sets, exit=np.where(left_out, sets.grid.size, sets.exit), event=sets.event & ~left_out
    )
    return emptied.at_slots(emptied.at_event() > 0)


def log_risks(rows: CoxRows, beta: FloatArray) -> FloatArray:
    """X·β + offset, without reading the columns whose coefficients are zero."""
    used = np.flatnonzero(beta)
    products = rows.x[:, used] @ beta[used] if 8 * len(used) < len(beta) else rows.x @ beta
    return products if rows.offset is None else products + rows.offset


def score(rows: CoxRows, beta: FloatArray, *, efron: bool = False) -> FloatArray:
    """The gradient of the log-likelihood: X' times the martingale residuals."""
    state = state_at(rows.sets, log_risks(rows, beta), rows.weights, efron=efron)
    return rows.weighted(state.martingale_residuals()) @ rows.x


@dataclass(frozen=True)
class _Point(Derivatives):
    """`loglik` has the whole penalty taken off, and `score` the L2 part.

    The costly `information` is left empty, since only a point that is stepped from needs it.
    """

    beta: FloatArray
    state: CoxState
    objective: "_Objective"

    def step(self, singular_tolerance: float) -> FloatArray:
        penalty, wide = self.objective.penalty, self.objective.wide
        information = self.state.derivatives().information
        curvature = (
            ColumnCurvature(information, penalty.l2)
            if wide is None
            else RowCurvature(information, wide, penalty.l2)
        )
        slack = self.objective.tolerance / 2
        return best_point(self.beta, self.score, curvature, penalty, slack) - self.beta


class _Objective:
    """The penalised likelihood of some columns.

    If they outnumber the rows, derivatives are taken in each row's X·β, which is the smaller set.
    """

    def __init__(self, rows: CoxRows, penalty: ElasticNet, tolerance: float, efron: bool) -> None:
        self.penalty, self.tolerance = penalty, tolerance
        is_wide = np.count_nonzero(penalty.l2) > 2 * len(rows.x)
        self.wide = rows.x if is_wide else None
        self._likelihood = PartialLikelihood(
            replace(rows, x=np.eye(len(rows.x))) if is_wide else rows, efron=efron
        )

    def __call__(self, beta: FloatArray) -> _Point:
        likelihood = self._likelihood
        state = CoxState.at(likelihood, beta if self.wide is None else self.wide @ beta)
        slope = likelihood.total_weight * likelihood.centre - state.hazards.mean_total()
        slope = slope if self.wide is None else slope @ self.wide
        loglik = -state.hazards.log_denominator - sum(self.penalty.parts(beta))
        return _Point(loglik, slope - self.penalty.l2 * beta, np.empty(0), beta, state, self)

    def is_maximum(self, beta: FloatArray, point: Derivatives) -> bool:
        return bool(self.penalty.violation(beta, point.score).max() <= self.tolerance)


@np.errstate(all="ignore")
def solve(
    rows: CoxRows, penalty: ElasticNet, start: FloatArray, control: LassoControl
) -> LassoSolution:
    """The penalised maximum, from a `start` that is within the limits."""
    tolerance, efron = control.epsilon * max(len(rows.event_rows), 1), control.efron
    if len(start) <= _FEW_COLUMNS or not penalty.kinked.any():
        return _newton(_Objective(rows, penalty, tolerance, efron), start, control.limit(penalty))
    beta, iterations = start.copy(), 0
    while True:
        slope = score(rows, beta, efron=efron) - penalty.l2 * beta
        violated = ~(penalty.violation(beta, slope) <= tolerance)
        if not violated.any():
            return LassoSolution(beta, iterations, True)
        working = _working_set(beta, slope, penalty)
        chosen = replace(rows, x=rows.x.take(working, axis=1))
        objective = _Objective(chosen, penalty[working], tolerance / 2, efron)
        found = _newton(objective, beta[working], control.limit(penalty) - iterations)
        beta[working], iterations = found.beta, iterations + found.iterations
        if not (found.converged and found.iterations):
            return LassoSolution(beta, iterations, found.converged)


def _working_set(beta: FloatArray, slope: FloatArray, penalty: ElasticNet) -> IntArray:
    """The columns in the model, and up to as many again of those that pull hardest to join."""
    inside = (beta != 0) | ~penalty.kinked
    pull = penalty.pull(slope)
    waiting = np.flatnonzero(~inside & (pull > _NEARLY * penalty.l1))
    room = max(_LEAST_NEWCOMERS, np.count_nonzero(inside))
    inside[waiting[np.argsort((penalty.l1 - pull)[waiting], kind="stable")[:room]]] = True
    return np.flatnonzero(inside)


def _newton(objective: _Objective, start: FloatArray, max_iterations: int) -> LassoSolution:
    control = NewtonControl(max_iterations, tolerance=1e-12, close_enough=objective.is_maximum)
    found = maximize(objective, start, control)
    return LassoSolution(found.estimate, found.iterations, found.converged)


class Solver:
    """Call it with risk sets and a start, to `solve` for a multiple of the same penalty."""

    def __init__(self, rows: CoxRows, penalty: ElasticNet, control: LassoControl) -> None:
        self._rows, self._penalty, self._control = rows, penalty, control
        ridge = (penalty.l2 > 0) & ~penalty.kinked
        self._rotation = _Rotation(rows.x, penalty, ridge) if ridge.sum() > len(rows.x) else None

    def __call__(self, sets: RiskSets, start: FloatArray, multiple: float = 1.0) -> LassoSolution:
        rows, rotation = replace(self._rows, sets=sets), self._rotation
        if rotation is None:
            return solve(rows, self._penalty * multiple, start, self._control)
        rotated = replace(rows, x=rotation.x)
        found = solve(rotated, rotation.penalty * multiple, rotation.forth(start), self._control)
        return replace(found, beta=rotation.back(found.beta))


class _Rotation:
    """Ridge columns that outnumber the rows, turned into as many columns as there are rows.

    The coefficients, times √l2, lie in the span of the rows: any other part would add to the
    penalty and not to the fit.
    """

    def __init__(self, x: FloatArray, penalty: ElasticNet, ridge: BoolArray) -> None:
        rows, level = len(x), penalty.l2[ridge].mean()
        self._ridge, self._unit = ridge, np.sqrt(penalty.l2[ridge] / level)
        scaled = x.compress(ridge, axis=1)
        scaled /= self._unit
        self._basis, triangle = qr(scaled.T, overwrite_a=True, mode="economic", check_finite=False)
        self._spread = np.sqrt(np.sum(triangle**2)) / rows or 1.0
        self.x = np.hstack((triangle.T / self._spread, x[:, ~ridge]))
        others = penalty[~ridge]
        self.penalty = ElasticNet(
            np.append(np.zeros(rows), others.l1),
            np.append(np.full(rows, level / self._spread**2), others.l2),
            np.append(np.full(rows, -np.inf), others.lower),
            np.append(np.full(rows, np.inf), others.upper),
        )

    def forth(self, beta: FloatArray) -> FloatArray:
        turned = (beta[self._ridge] * self._unit) @ self._basis * self._spread
        return np.append(turned, beta[~self._ridge])

    def back(self, rotated: FloatArray) -> FloatArray:
        turned, others = np.split(rotated, [len(self.x)])
        beta = np.empty(len(self._ridge))
        beta[self._ridge] = self._basis @ turned / (self._unit * self._spread)
        beta[~self._ridge] = others
        return beta


def null_fit(
    rows: CoxRows, penalty: ElasticNet, held: BoolArray, control: LassoControl
) -> FloatArray:
    """The coefficients when those that are `held` stay at zero."""
    beta = np.zeros(len(held))
    if not held.all():
        solver = Solver(replace(rows, x=rows.x[:, ~held]), penalty[~held], control)
        beta[~held] = solver(rows.sets, beta[~held]).beta
    return beta


def lambda_max(rows: CoxRows, penalty: ElasticNet, control: LassoControl) -> float:
    """The least multiple of l1 at which every coefficient that it applies to is zero."""
    return penalty.holding_multiple(score(rows, null_fit(rows, penalty, penalty.l1 > 0, control)))
