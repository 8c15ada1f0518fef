"""One Newton step under an L1 penalty: the exact maximum of a quadratic less the penalty."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from survformula.arrays import FloatArray, IntArray
from survformula.engines.lasso.penalty import ElasticNet

# A singular information matrix gets this share of its diagonal added. That shortens the steps
# along which the likelihood is flat, and does not move the point at which they end.
_DAMPING = 1e-10


class ColumnCurvature:
    """H, the information plus the L2 penalty's diagonal, written out."""

    def __init__(self, information: FloatArray, l2: FloatArray) -> None:
        self.matrix = information.copy()
        self.matrix.flat[:: len(l2) + 1] += l2 + _damping(information)

    def times(self, vector: FloatArray) -> FloatArray:
        return self.matrix @ vector

    def solve(self, columns: IntArray, right: FloatArray) -> FloatArray:
        """The d for which H[columns, columns]·d = right."""
        block = self.matrix.take(columns, axis=0).take(columns, axis=1)
        solution, failed = lapack.dposv(block, right)[1:]
        return np.linalg.lstsq(block, right)[0] if failed else solution


@dataclass(frozen=True)
class RowCurvature:
    """H = X'MX + diag(l2) for more columns than rows. M is the information about X·β."""

    information: FloatArray
    x: FloatArray
    l2: FloatArray

    def times(self, vector: FloatArray) -> FloatArray:
        return self.information @ (self.x @ vector) @ self.x + self.l2 * vector

    def solve(self, columns: IntArray, right: FloatArray) -> FloatArray:
        # With u = M·X·d, a shrunken column has d = (right - X'u) / l2. That leaves one equation
        # for each row and one for each other column.
        m, shrunken = self.information, self.l2[columns] > 0
        x, others = self.x[:, columns[shrunken]], self.x[:, columns[~shrunken]]
        scaled = x / self.l2[columns[shrunken]]
        system = np.block(
            [
                [np.eye(len(m)) + m @ (scaled @ x.T), -m @ others],
                [others.T, _damping(m) * np.eye(others.shape[1])],
            ]
        )
        known = np.concatenate((m @ (scaled @ right[shrunken]), right[~shrunken]))
        u, rest = np.split(np.linalg.solve(system, known), [len(m)])
        solution = np.empty(len(columns))
        solution[shrunken] = right[shrunken] / self.l2[columns[shrunken]] - u @ scaled
        solution[~shrunken] = rest
        return solution


Curvature = ColumnCurvature | RowCurvature


def _damping(information: FloatArray) -> float:
    return _DAMPING * float(information.diagonal().max(initial=1e-6))


def best_point(
    start: FloatArray, slope: FloatArray, curvature: Curvature, penalty: ElasticNet, slack: float
) -> FloatArray:
    """The β that maximises slope·d - ½ d'Hd - Σ l1·|β|, where d = β - start.

    With the signs of the coefficients fixed, the problem is linear. So solve it, let go of the
    coefficients that reach zero or a limit, and take in those that pull away by over `slack`.
    """

    def gain(beta: FloatArray) -> float:
        move = beta - start
        return float(move @ (slope - curvature.times(move) / 2) - penalty.l1 @ np.abs(beta))

    beta, here, is_best_for_signs = start, slope, False
    sign = np.sign(beta) * ~penalty.at_limit(beta)  # 0 holds a coefficient where it is
    # Each pass gains, so no set of signs comes twice. The limit guards against rounding error.
    for attempt in range(10 * len(start) + 10):
        if is_best_for_signs or attempt == 0:
            entering = penalty.kinked & (sign == 0) & (penalty.violation(beta, here) > slack)
            if is_best_for_signs and not entering.any():
                break
            sign = np.where(entering, np.sign(np.where(beta == 0, here, beta)), sign)
        active = np.flatnonzero((sign != 0) | ~penalty.kinked)
        target = beta.copy()
        if len(active):
            target[active] += curvature.solve(active, (here - penalty.l1 * sign)[active])
        clipped = np.where(penalty.kinked & (target * sign < 0), 0.0, target)
        clipped = np.where(sign == 0, target, clipped.clip(penalty.lower, penalty.upper))
        crossing = clipped != target
        is_best_for_signs = not crossing.any()
        if is_best_for_signs:
            beta = target
        elif (turned_back := crossing & (np.abs(clipped - beta) <= 1e-12 * np.abs(beta))).any():
            sign[turned_back] = 0
            continue
        else:
            beta = clipped if gain(clipped) > gain(beta) else _first_stop(beta, target, clipped)
        sign, here = np.sign(beta) * ~penalty.at_limit(beta), slope - curvature.times(beta - start)
    return beta


def _first_stop(beta: FloatArray, target: FloatArray, clipped: FloatArray) -> FloatArray:
    """The first point on the way to `target` at which a coefficient is `clipped`."""
    share = np.divide(
        clipped - beta, target - beta, out=np.ones(len(beta)), where=clipped != target
    )
    return np.where(share == share.min(), clipped, beta + share.min() * (target - beta))
