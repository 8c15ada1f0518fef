"""The rules that choose a penalty's theta, one round of fitting at a time.

Each stops as soon as it is near enough, so its answer depends on its path. The paths are those
that R's fits report in their `history`.
"""

from collections.abc import Sequence

import numpy as np

from survformula.arrays import FloatArray
from survformula.engines.penalized import interpolation
from survformula.engines.penalized.objective import Solution
from survformula.engines.penalized.penalties import GammaEffects

# A search that runs out of rounds this close to its goal has still done its job.
_NEAR_DF = 0.1
_NEAR_LOGLIK = 0.05
_NEAR_SHARE = 0.05
_SMALL_VARIANCE = 0.05


class Tuner:
    """Keeps theta as it is given. Subclasses move it, and write a row of `history` each round."""

    columns: tuple[str, ...] = ()

    def __init__(self, theta: float, tolerance: float = 0.0) -> None:
        self.theta, self.tolerance, self.done = theta, tolerance, False
        self.history = np.zeros((0, len(self.columns)))
        self.is_near = False
        """Whether more rounds would hardly change the fit, even if the search is not `done`."""

    def learn(self, solution: Solution, place: slice) -> None:
        """Take in the fit at `theta`, and set the next `theta` and whether the search is `done`."""
        self.done = True

    def _note(self, *values: float) -> FloatArray:
        """Add this round's row, and give the columns of the history."""
        self.history = np.vstack((self.history, (self.theta, *values)))
        return self.history.T

    def _check_levelled(self, loglik: FloatArray) -> None:
        if len(loglik) > 2:
            change = abs(loglik[-1] - loglik[-2])
            self.done = change < self.tolerance * abs(loglik[-2])
            self.is_near = change < _NEAR_LOGLIK


class TargetDf(Tuner):
    """Seeks given degrees of freedom. `known` holds (theta, df) at the ends of theta's range."""

    columns = ("thetas", "dfs")

    def __init__(
        self, theta: float, tolerance: float, target: float, known: Sequence[tuple[float, float]]
    ) -> None:
        super().__init__(theta, tolerance)
        self.history, self._target = np.array(known, dtype=float), target
        self._upper = max(self.history[:, 0]) or np.inf
        self._rounds = self._bisections = 0

    def learn(self, solution: Solution, place: slice) -> None:
        thetas, dfs = self._note(solution.df(place))
        miss = dfs - self._target
        self._rounds += 1
        self.done = self._rounds > 1 and abs(miss[-1]) < self.tolerance
        self.is_near = abs(miss[-1]) < _NEAR_DF
        if len(thetas) == 2:
            # A straight line from the known end, and half as far again if df is short.
            guess = thetas[1] * miss[0] / (miss[0] - miss[1]) * (1.5 if miss[1] < 0 else 1)
        else:
            guess = self._interpolated(thetas, miss)
        if 0 <= guess < self._upper:
            self.theta = float(guess)
        elif not self.done:
            self.theta = self._fallback(thetas, miss)

    def _interpolated(self, thetas: FloatArray, miss: FloatArray) -> float:
        order = np.argsort(thetas, kind="stable")
        x, y = thetas[order], _rising(thetas, miss)[order]
        below = int(np.flatnonzero(y <= 0).max(initial=-1))
        is_bracketed = 0 <= below < len(x) - 1
        # When a round leaves most of the miss, bisect, but no more than twice running.
        if is_bracketed and abs(miss[-1]) > 0.6 * abs(miss[-2]) and self._bisections < 2:
            self._bisections += 1
            return float(x[below : below + 2].mean())
        self._bisections = 0
        # The third point lies beyond the nearer end of the bracket.
        first = below - int(is_bracketed and -y[below] < y[below + 1])
        three = slice(start := min(max(first, 0), len(x) - 3), start + 3)
        return interpolation.root_of_power_curve(x[three], y[three])

    def _fallback(self, thetas: FloatArray, miss: FloatArray) -> float:
        """Other terms' thetas move too, so the history need not lie on one curve."""
        if abs(miss[-1]) < self.tolerance:
            return self.theta
        y = _rising(thetas, miss)
        if y[-1] > 0:
            return float(self.theta + thetas[(y < 0) & (thetas < self.theta)].max(initial=0)) / 2
        above = thetas[(y > 0) & (thetas > self.theta)]
        return float(self.theta + above.min(initial=min(self._upper, 7 * self.theta))) / 2


def _rising(thetas: FloatArray, miss: FloatArray) -> FloatArray:
    """`miss` with the sign that makes it grow with theta."""
    return miss if (thetas[1] - thetas[0]) * (miss[1] - miss[0]) > 0 else -miss


class BestAic(Tuner):
    """Maximises loglik - df, or with `corrected` its small-sample form (Hurvich et al., 1998)."""

    columns = ("theta", "loglik", "df", "aic", "aicc")

    def __init__(
        self, starts: Sequence[float], tolerance: float, upper: float, size: float, corrected: bool
    ) -> None:
        super().__init__(starts[0], tolerance)
        self._starts = (*starts, sum(starts) / 2)
        self._upper, self._size, self._corrected = upper, size, corrected

    def learn(self, solution: Solution, place: slice) -> None:
        df, loglik, size = solution.df(place), solution.loglik, self._size
        if size > df + 2:
            corrected = (df + 1) * size / (size - df - 2) - 1
        else:
            corrected = df - size + df * (df + 1) / 2 - 1
        thetas, *_, plain, small = self._note(loglik, df, loglik - df, loglik - corrected)
        criterion = small if self._corrected else plain
        self._check_levelled(criterion)
        if len(thetas) < len(self._starts):
            self.theta = self._starts[len(thetas)]
        else:
            self.theta = interpolation.towards_peak(thetas, criterion, 0.0, self._upper)


class GammaLikelihood(Tuner):
    """Maximises the integrated likelihood of a gamma frailty, as the EM algorithm would."""

    columns = ("theta", "loglik", "c.loglik")

    def __init__(self, effects: GammaEffects, tolerance: float) -> None:
        super().__init__(0.0, tolerance)
        self._effects = effects

    def learn(self, solution: Solution, place: slice) -> None:
        penalized = solution.penalized_loglik
        thetas, _, loglik = self._note(penalized, self._effects.integrated(penalized, self.theta))
        self._check_levelled(loglik)
        if len(thetas) == 1:
            self.theta = 1.0
        elif len(thetas) == 2:
            self.theta = thetas.mean() if loglik[1] < loglik[0] + 1 else 2 * thetas[1]
        elif loglik[-1] == loglik.max() and self.theta == thetas.max():
            self.theta *= 2
        else:
            # The profile is nearer to a parabola in the standard deviation.
            self.theta = interpolation.towards_peak(np.sqrt(thetas), loglik, 0.0, np.inf) ** 2


class Reml(Tuner):
    """Solves θ = Σ b² / (q - Σ var(b) / θ) for q Gaussian effects (McGilchrist, 1993)."""

    columns = ("theta", "resid", "fsum", "trace")

    def __init__(self, tolerance: float, starts: Sequence[float]) -> None:
        super().__init__(starts[0], tolerance)
        self._starts = starts

    def learn(self, solution: Solution, place: slice) -> None:
        effects, trace = solution.point[place], solution.variances(place).sum()
        squares = float(effects @ effects)
        proposed = squares / (len(effects) - trace / self.theta)
        thetas, miss, *_ = self._note(proposed - self.theta, squares, trace)
        self.done = len(thetas) > 2 and abs(miss[-1]) < self.tolerance
        self.is_near = abs(miss[-1]) < _NEAR_SHARE * max(self.theta, _SMALL_VARIANCE)
        stride = 3 if len(thetas) == 1 else 2
        if len(thetas) < len(self._starts):
            self.theta = self._starts[len(thetas)]
        elif (miss > 0).all():
            self.theta = thetas.max() * stride
        elif not (miss > 0).any():
            self.theta = thetas.min() / stride
        else:
            self.theta = thetas.mean() if len(thetas) == 2 else _near_latest(thetas, miss)


def _near_latest(thetas: FloatArray, miss: FloatArray) -> float:
    """The root that the latest round and its two neighbours point to."""
    order = np.argsort(thetas, kind="stable")
    middle = int(np.clip(order.argmax(), 1, len(order) - 2))
    around = order[middle - 1 : middle + 2]
    guess = interpolation.root_of_inverse_parabola(thetas[around], miss[around])
    left, centre, right = thetas[around]
    if left <= guess <= right:
        return guess
    return float(centre + (left if guess < left else right)) / 2
