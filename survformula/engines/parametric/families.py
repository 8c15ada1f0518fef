"""The laws of the standardised error Z. Each works in logs, to stay accurate far in the tails."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from survformula.arrays import FloatArray


class Taylor(NamedTuple):
    """A function of z with its first two derivatives."""

    value: FloatArray
    slope: FloatArray
    curvature: FloatArray

    def mirrored(self) -> "Taylor":
        """Of f(-z), from that of f at -z."""
        return Taylor(self.value, -self.slope, self.curvature)


class Family(ABC):
    """A continuous law on the whole line. The defaults suit one that is symmetric about zero."""

    @abstractmethod
    def log_density(self, z: FloatArray) -> Taylor: ...

    @abstractmethod
    def log_survival(self, z: FloatArray) -> Taylor: ...

    @abstractmethod
    def quantile(self, p: FloatArray) -> FloatArray: ...

    def log_cdf(self, z: FloatArray) -> Taylor:
        return self.log_survival(-z).mirrored()

    def likeliest_start(self, width: FloatArray) -> FloatArray:
        """The z at which the interval (z, z + width) holds the most probability."""
        return -width / 2


def tail_area(log_tail: FloatArray, density: Taylor, sign: int) -> Taylor:
    """The log of a tail area whose derivative is sign·f, from the log-density."""
    slope = sign * np.exp(density.value - log_tail)
    return Taylor(log_tail, slope, slope * (density.slope - slope))


class Gumbel(Family):
    """The smallest extreme value: S(z) = exp(-e^z)."""

    def log_density(self, z: FloatArray) -> Taylor:
        log_survival = -np.exp(z)
        return Taylor(z + log_survival, 1 + log_survival, log_survival)

    def log_survival(self, z: FloatArray) -> Taylor:
        value = -np.exp(z)
        return Taylor(value, value, value)

    def log_cdf(self, z: FloatArray) -> Taylor:
        # Beyond these bounds F is e^z or one, to the last digit.
        hazard = np.exp(np.clip(z, -700, 6.5))
        slope = hazard / np.expm1(hazard)
        near_one = np.log1p(-np.exp(-np.maximum(hazard, 1)))
        value = np.where(z > 0, near_one, z - hazard - np.log(slope))
        return Taylor(value, slope, slope * (1 - hazard - slope))

    def quantile(self, p: FloatArray) -> FloatArray:
        return np.log(-np.log1p(-p))

    def likeliest_start(self, width: FloatArray) -> FloatArray:
        # The density is equal at both ends when e^z = width / (e^width - 1).
        return np.log(width / -np.expm1(-width)) - width


class Logistic(Family):
    """S(z) = 1 / (1 + e^z)."""

    def log_density(self, z: FloatArray) -> Taylor:
        odds = np.exp(-np.abs(z))
        return Taylor(-np.abs(z) - 2 * np.log1p(odds), -np.tanh(z / 2), -2 * odds / (1 + odds) ** 2)

    def log_survival(self, z: FloatArray) -> Taylor:
        odds = np.exp(-np.abs(z))
        return Taylor(
            -np.maximum(z, 0) - np.log1p(odds), -special.expit(z), -odds / (1 + odds) ** 2
        )

    def quantile(self, p: FloatArray) -> FloatArray:
        return np.asarray(special.logit(p))


class Gaussian(Family):
    def log_density(self, z: FloatArray) -> Taylor:
        return Taylor(-(z * z + np.log(2 * np.pi)) / 2, -z, np.full_like(z, -1))

    def log_survival(self, z: FloatArray) -> Taylor:
        hazard = np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))
        # Far out, hazard - z cancels; its series is 1/z - 2/z³ + 10/z⁵.
        far = np.maximum(z, 200)
        excess = np.where(z < 200, hazard - z, (1 - (2 - 10 / far**2) / far**2) / far)
        return Taylor(special.log_ndtr(-z), -hazard, -hazard * excess)

    def quantile(self, p: FloatArray) -> FloatArray:
        return np.asarray(special.ndtri(p))


@dataclass(frozen=True)
class StudentT(Family):
    df: float

    def log_density(self, z: FloatArray) -> Taylor:
        df, square = self.df, z * z
        at_zero = -special.betaln(df / 2, 0.5) - np.log(df) / 2
        precision = (df + 1) / (df + square)
        value = at_zero - (df + 1) / 2 * np.log1p(square / df)
        return Taylor(value, -z * precision, precision * (square - df) / (square + df))

    def log_survival(self, z: FloatArray) -> Taylor:
        lesser = special.stdtr(self.df, -np.abs(z))
        log_tail = np.where(z > 0, np.log(lesser), np.log1p(-lesser))
        return tail_area(log_tail, self.log_density(z), -1)

    def quantile(self, p: FloatArray) -> FloatArray:
        inner = special.stdtrit(self.df, p)
        return np.where(p == 0, -np.inf, np.where(p == 1, np.inf, inner))


@dataclass(frozen=True)
class Tabulated(Family):
    """A user's law, given as in R by a function that returns the columns F, S, f, f'/f, f''/f."""

    columns: Callable[[FloatArray], FloatArray]
    inverse_cdf: Callable[[FloatArray], FloatArray]

    def log_density(self, z: FloatArray) -> Taylor:
        _, _, density, first, second = self.columns(z).T
        return Taylor(np.log(density), first, second - first**2)

    def log_survival(self, z: FloatArray) -> Taylor:
        return tail_area(np.log(self.columns(z)[:, 1]), self.log_density(z), -1)

    def log_cdf(self, z: FloatArray) -> Taylor:
        return tail_area(np.log(self.columns(z)[:, 0]), self.log_density(z), 1)

    def quantile(self, p: FloatArray) -> FloatArray:
        return self.inverse_cdf(p)
