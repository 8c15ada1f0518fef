"""Many fits to subsets of the same rows, advanced side by side.

On small data a fit's time goes into NumPy's calls and not into arithmetic. So each fit gets a
copy of the rows as strata of its own, and one pass of the Cox engine serves them all.
"""

from dataclasses import dataclass

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.cox.likelihood import PartialLikelihood
from survformula.engines.cox.rows import CoxRows
from survformula.engines.lasso.fit import LassoControl, LassoSolution, leaving_out, state_at
from survformula.engines.lasso.penalty import ElasticNet
from survformula.engines.lasso.quadratic import ColumnCurvature
from survformula.engines.risk_sets import Grid, RiskSets

_MOST_STEPS = 40
# In units of a column's spread. There is no line search, so no step may be wild.
_LONGEST_STEP = 1.0


def _repeated(sets: RiskSets, copies: int) -> RiskSets:
    size = sets.grid.size
    shift = size * np.arange(copies)[:, None]
    bounds = np.append(sets.grid.bounds[:-1] + shift, copies * size)
    return RiskSets(
        Grid(np.tile(sets.grid.time, copies), bounds),
        np.where(sets.exit == size, copies * size, sets.exit + shift).ravel(),
        None if sets.first is None else (sets.first + shift).ravel(),
        np.tile(sets.event, copies),
    )


@dataclass(frozen=True)
class Stack:
    """Copies of the rows, `whole` and with some left out. Arrays have a row for each copy."""

    rows: CoxRows
    left_out: BoolArray
    whole: RiskSets
    training: RiskSets

    @classmethod
    def of(cls, rows: CoxRows, left_out: BoolArray) -> "Stack":
        whole = _repeated(rows.sets, len(left_out))
        return cls(rows, left_out, whole, leaving_out(whole, left_out.ravel()))

    def _log_risks(self, betas: FloatArray) -> FloatArray:
        products = betas @ self.rows.x.T
        return (products if self.rows.offset is None else products + self.rows.offset).ravel()

    def scores(self, betas: FloatArray) -> FloatArray:
        """The gradient of each copy's log-likelihood, without the rows left out."""
        residuals = state_at(self.training, self._log_risks(betas)).martingale_residuals()
        return residuals.reshape(self.left_out.shape) @ self.rows.x

    @np.errstate(all="ignore")
    def contributions(self, betas: FloatArray) -> FloatArray:
        """What the rows left out add to each copy's log-likelihood."""
        log_risks = self._log_risks(betas)

        def logliks(sets: RiskSets) -> FloatArray:
            state = state_at(sets, log_risks)
            shares = state.scored.risk / sets.at_own_event(state.hazards.risk)
            return np.log(np.where(sets.event, shares, 1.0)).reshape(len(betas), -1).sum(axis=1)

        # Only risks too far apart for floating point give NaN: a prediction as bad as can be.
        gains = logliks(self.whole) - logliks(self.training)
        return np.where(np.isfinite(gains), gains, -np.inf)


@np.errstate(all="ignore")
def solve_together(
    stack: Stack, penalty: ElasticNet, starts: FloatArray, control: LassoControl
) -> list[LassoSolution]:
    """Try for each copy's maximum by quasi-Newton steps. Some may be left unconverged.

    All begin with the curvature of the whole data, and each corrects its own as it goes.
    """
    share = 1 - stack.left_out.mean()
    whole = PartialLikelihood(stack.rows, efron=False)(starts.mean(axis=0))
    curvature = ColumnCurvature(share * whole.information, penalty.l2).matrix
    curvatures = np.tile(curvature, (len(starts), 1, 1))
    tolerance = control.epsilon * share * len(stack.rows.event_rows)

    betas, steps = starts.copy(), np.zeros(len(starts), dtype=int)
    slopes = stack.scores(betas) - penalty.l2 * betas
    violation = penalty.violation(betas, slopes).max(axis=1)
    for _ in range(min(_MOST_STEPS, control.limit(penalty))):
        going = np.flatnonzero(violation > tolerance)
        if not len(going):
            break
        before, own = betas[going], curvatures[going]
        try:
            betas[going] = _next_points(before, slopes[going], own, penalty)
        except np.linalg.LinAlgError:
            break
        earlier, slopes = slopes, stack.scores(betas) - penalty.l2 * betas
        curvatures[going] = _corrected(own, betas[going] - before, (earlier - slopes)[going])
        violation = penalty.violation(betas, slopes).max(axis=1)
        steps[going] += 1
    return [*map(LassoSolution, betas, steps.tolist(), (violation <= tolerance).tolist())]


def _next_points(
    betas: FloatArray, slopes: FloatArray, curvatures: FloatArray, penalty: ElasticNet
) -> FloatArray:
    """A step with fixed signs, which stops short where a coefficient reaches zero."""
    entering = penalty.kinked & (betas == 0) & (penalty.pull(slopes) > penalty.l1)
    signs = np.sign(np.where(entering, slopes, betas))
    moves, unsettled = np.zeros_like(betas), np.arange(len(betas))
    while len(unsettled):
        active = ((signs != 0) | ~penalty.kinked)[unsettled]
        right = (slopes - penalty.l1 * signs)[unsettled]
        moves[unsettled] = _solve_active(curvatures, unsettled, right, active)
        turned_back = entering & (moves * signs < 0)
        signs[turned_back] = 0
        unsettled = np.flatnonzero(turned_back.any(axis=1))
    reach = np.where(penalty.kinked & (moves * betas < 0), -betas / moves, np.inf)
    longest = np.maximum(np.abs(moves).max(axis=1) / _LONGEST_STEP, 1.0)
    length = np.minimum(reach.min(axis=1), 1 / longest)[:, None]
    return np.where(reach <= length, 0.0, betas + length * moves)


def _solve_active(
    curvatures: FloatArray, copies: IntArray, right: FloatArray, active: BoolArray
) -> FloatArray:
    """For each of the `copies`, solve the equations of its active columns. The rest get zero."""
    columns = np.flatnonzero(active.any(axis=0))
    used = active[:, columns]
    blocks = curvatures.take(columns, axis=1)[copies].take(columns, axis=2)
    blocks = np.where(used[:, :, None] & used[:, None, :], blocks, np.eye(len(columns)))
    moves = np.zeros_like(right)
    moves[:, columns] = np.linalg.solve(blocks, (right[:, columns] * used)[:, :, None])[:, :, 0]
    return moves


def _corrected(curvatures: FloatArray, moves: FloatArray, falls: FloatArray) -> FloatArray:
    """BFGS: H + yy'/y's - Hss'H/s'Hs, for a move s along which the slope fell by y."""
    expected = np.einsum("kij,kj->ki", curvatures, moves)
    pair = np.stack((falls, expected), axis=1)
    along = np.einsum("kaj,kj->ka", pair, moves)
    factors = np.where((along > 0).all(axis=1, keepdims=True), (1, -1) / along, 0.0)
    return curvatures + pair.transpose(0, 2, 1) @ (factors[:, :, None] * pair)
