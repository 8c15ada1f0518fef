"""What is subtracted from a log-likelihood, given a term's coefficients and its theta."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, gammaln, logsumexp

from survformula.arrays import FloatArray

_CENTRING_STEPS = 100


class Charge(NamedTuple):
    """A penalty's value and derivatives. A diagonal `curvature` is a vector."""

    value: float
    gradient: FloatArray
    curvature: FloatArray


class Penalty:
    def at(self, coef: FloatArray, theta: float) -> Charge:
        raise NotImplementedError

    def centred(self, coef: FloatArray, theta: float) -> FloatArray:
        """The coefficients with the least penalty among those that fit alike."""
        return coef

    def holds_at_zero(self, theta: float) -> bool:
        return False


@dataclass(frozen=True)
class Roughness(Penalty):
    """λ/2 times the squared second differences, with λ = θ / (1 - θ)."""

    differences: FloatArray

    def at(self, coef: FloatArray, theta: float) -> Charge:
        weight, bends = theta / (1 - theta), self.differences @ coef
        curvature = weight * self.differences.T @ self.differences
        value = weight * float(bends @ bends) / 2
        return Charge(value, weight * bends @ self.differences, curvature)


@dataclass(frozen=True)
class Shrinkage(Penalty):
    """θ/2 times the weighted sum of squares."""

    weights: FloatArray

    def at(self, coef: FloatArray, theta: float) -> Charge:
        curvature = theta * self.weights
        return Charge(float(curvature @ coef**2) / 2, curvature * coef, curvature)


class RandomEffect(Penalty):
    """Minus the log density of effects with variance θ. A Cox model cannot see their level."""

    def holds_at_zero(self, theta: float) -> bool:
        return theta == 0


class GaussianEffects(RandomEffect):
    def at(self, coef: FloatArray, theta: float) -> Charge:
        value = (coef @ coef / theta + len(coef) * np.log(2 * np.pi * theta)) / 2
        return Charge(value, coef / theta, np.full(len(coef), 1 / theta))

    def centred(self, coef: FloatArray, theta: float) -> FloatArray:
        return coef - coef.mean()


@dataclass(frozen=True)
class GammaEffects(RandomEffect):
    """Logarithms of gamma frailties with mean one. `events` counts each group's events."""

    events: FloatArray

    def at(self, coef: FloatArray, theta: float) -> Charge:
        excess = np.expm1(coef)
        return Charge((excess - coef).sum() / theta, excess / theta, (excess + 1) / theta)

    def centred(self, coef: FloatArray, theta: float) -> FloatArray:
        return np.asarray(coef - logsumexp(coef) + np.log(len(coef)))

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


@dataclass(frozen=True)
class StudentEffects(RandomEffect):
    """A t distribution with `df` degrees of freedom, scaled to the variance θ."""

    df: float

    def at(self, coef: FloatArray, theta: float) -> Charge:
        width, power = theta * (self.df - 2), self.df + 1
        constant = np.log(width) / 2 + betaln(self.df / 2, 0.5)
        value = len(coef) * constant + power / 2 * np.log1p(coef**2 / width).sum()
        spread = width + coef**2
        return Charge(value, power * coef / spread, power * (width - coef**2) / spread**2)

    def centred(self, coef: FloatArray, theta: float) -> FloatArray:
        # The t distribution's estimate of location, as a reweighted mean.
        width = theta * (self.df - 2)
        for _ in range(_CENTRING_STEPS):
            shift = np.average(coef, weights=1 / (width + coef**2))
            coef = coef - shift
            if not shift**2 > 1e-24 * width:
                break
        return coef
