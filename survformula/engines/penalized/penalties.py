"""What is subtracted from a log-likelihood, given a term's coefficients and its theta."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, digamma, expit, gammaln

from survformula.arrays import FloatArray

_CENTRING_STEPS = 100


class PenaltyValue(NamedTuple):
    """A penalty's value and derivatives. A diagonal `curvature` is a vector."""

    value: float
    gradient: FloatArray
    curvature: FloatArray


class Penalty:
    def at(self, coef: FloatArray, theta: float) -> PenaltyValue:
        raise NotImplementedError

    def theta_at(self, flexibility: float) -> float:
        """The theta that gives the penalty the weight exp(-flexibility)."""
        raise NotImplementedError

    def stiff_range(self, count: int) -> float:
        """The log of the weight, relative to the information, that all but removes the term."""
        return 9.0

    def centred(self, coef: FloatArray, theta: float) -> FloatArray:
        """The coefficients with the least penalty among those that fit alike."""
        return coef

    def holds_at_zero(self, theta: float) -> bool:
        return False


@dataclass(frozen=True)
class Roughness(Penalty):
    """λ/2 times the squared second differences, with λ = θ / (1 - θ)."""

    differences: FloatArray

    def at(self, coef: FloatArray, theta: float) -> PenaltyValue:
        weight, bends = theta / (1 - theta), self.differences @ coef
        curvature = weight * self.differences.T @ self.differences
        value = weight * float(bends @ bends) / 2
        return PenaltyValue(value, weight * bends @ self.differences, curvature)

    def theta_at(self, flexibility: float) -> float:
        return float(expit(-flexibility))

    def stiff_range(self, count: int) -> float:
        # The gentlest bend in `count` coefficients has a penalty of order count⁻⁴.
        return 4 + 4 * float(np.log(count))


@dataclass(frozen=True)
class Shrinkage(Penalty):
    """θ/2 times the weighted sum of squares."""

    weights: FloatArray

    def at(self, coef: FloatArray, theta: float) -> PenaltyValue:
        curvature = theta * self.weights
        return PenaltyValue(float(curvature @ coef**2) / 2, curvature * coef, curvature)

    def theta_at(self, flexibility: float) -> float:
        return float(np.exp(-flexibility))


class RandomEffect(Penalty):
    """Minus the log density of effects with variance θ. A Cox model cannot see their level."""

    def theta_at(self, flexibility: float) -> float:
        return float(np.exp(flexibility))

    def holds_at_zero(self, theta: float) -> bool:
        return theta == 0


class GaussianEffects(RandomEffect):
    def at(self, coef: FloatArray, theta: float) -> PenaltyValue:
        value = (coef @ coef / theta + len(coef) * np.log(2 * np.pi * theta)) / 2
        return PenaltyValue(value, coef / theta, np.full(len(coef), 1 / theta))

    def centred(self, coef: FloatArray, theta: float) -> FloatArray:
        return coef - coef.mean()


@dataclass(frozen=True)
class GammaEffects(RandomEffect):
    """Logarithms of gamma frailties with mean one. `events` counts each group's events."""

    events: FloatArray

    def at(self, coef: FloatArray, theta: float) -> PenaltyValue:
        excess = np.expm1(coef)
        return PenaltyValue((excess - coef).sum() / theta, excess / theta, (excess + 1) / theta)

    def centred(self, coef: FloatArray, theta: float) -> FloatArray:
        shifted = coef - coef.max()
        return np.asarray(shifted - np.log1p(np.expm1(shifted).mean()))

    def integrated(self, penalized_loglik: float, theta: float) -> float:
        """The log-likelihood with the frailties integrated out, from the penalised maximum.

        With k = 1/θ, a group with d events adds d - k·log(1 + d/k) + log Γ(k + d) - log Γ(k)
        - d·log(k + d).
        """
        if theta == 0:
            return penalized_loglik
        shape, d = 1 / theta, self.events[self.events > 0]
        rising = gammaln(d) - betaln(shape, d)
        terms = d - shape * np.log1p(d * theta) + rising - d * np.log(shape + d)
        return penalized_loglik + float(terms.sum())

    def expected_spread(self, theta: float) -> float:
        """Σ ψ(k + d) - ψ(k) - log(1 + d/k). At the best θ, Σ exp(b) - 1 - b equals it."""
        shape = 1 / theta
        return float((_log_less_digamma(shape) - _log_less_digamma(shape + self.events)).sum())


def _log_less_digamma(x: FloatArray | float) -> FloatArray:
    """log x - ψ(x), by its asymptotic series where the two would cancel."""
    return np.where(x > 1e3, 1 / (2 * x) + 1 / (12 * x**2), np.log(x) - digamma(x))


@dataclass(frozen=True)
class StudentEffects(RandomEffect):
    """A t distribution with `df` degrees of freedom, scaled to the variance θ."""

    df: float

    def at(self, coef: FloatArray, theta: float) -> PenaltyValue:
        width, power = theta * (self.df - 2), self.df + 1
        constant = np.log(width) / 2 + betaln(self.df / 2, 0.5)
        value = len(coef) * constant + power / 2 * np.log1p(coef**2 / width).sum()
        spread = width + coef**2
        return PenaltyValue(value, power * coef / spread, power * (width - coef**2) / spread**2)

    def centred(self, coef: FloatArray, theta: float) -> FloatArray:
        # The t distribution's estimate of location, as a reweighted mean.
        width = theta * (self.df - 2)
        for _ in range(_CENTRING_STEPS):
            shift = np.average(coef, weights=1 / (width + coef**2))
            coef = coef - shift
            if not shift**2 > 1e-24 * width:
                break
        return coef
