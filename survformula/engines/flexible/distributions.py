"""Each distribution turns time into a variable z of a standard law: S(t) = S₀(z(t)).

Parameters are on the whole line, so a positive one is given as its log. Jets supply derivatives.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import special

from survformula.arrays import FloatArray
from survformula.engines.flexible import log_gamma
from survformula.engines.flexible.jets import Jet
from survformula.engines.parametric.families import Family, Gaussian, Gumbel, Logistic, Taylor

Linear = TypeVar("Linear", Jet, FloatArray)


class Standardised(NamedTuple):
    z: Jet
    log_slope: Jet
    """log dz/dt."""
    q: Jet | None = None
    """The shape of a log-gamma law."""


@dataclass(frozen=True, eq=False)
class FlexibleLaw:
    name: str
    parameters: tuple[str, ...]
    positive: tuple[bool, ...]
    location: int
    """The parameter that takes the covariates, unless they name another."""
    family: Family | None
    """The law of z, or None for the log-gamma."""
    standardise: Callable[..., Standardised]
    per_log_time: tuple[float, ...]
    """The start of the search, as multiples of the log of the mean time."""

    def start(self, mean_time: float) -> FloatArray:
        return np.multiply(self.per_log_time, np.log(mean_time))

    def predictors(self, time: FloatArray, parameters: Sequence[Linear]) -> Sequence[Linear]:
        """What `standardise` takes. It is linear in the parameters, be they jets or matrices."""
        return parameters

    def log_density(self, time: FloatArray, *predictors: Jet) -> Jet:
        at = self.standardise(time, *predictors)
        return self._of_z("log_density", at) + at.log_slope

    def log_survival(self, time: FloatArray, *predictors: Jet) -> Jet:
        return self._of_z("log_survival", self.standardise(time, *predictors))

    def log_cdf(self, time: FloatArray, *predictors: Jet) -> Jet:
        return self._of_z("log_cdf", self.standardise(time, *predictors))

    def log_hazard(self, time: FloatArray, *predictors: Jet) -> Jet:
        if isinstance(self.family, Gumbel):  # exact even where the survival underflows
            at = self.standardise(time, *predictors)
            return at.z + at.log_slope
        return self.log_density(time, *predictors) - self.log_survival(time, *predictors)

    def _of_z(self, function: str, at: Standardised) -> Jet:
        if at.q is None:
            return at.z.through(getattr(self.family, function)(at.z.value))
        return log_gamma.with_derivatives(getattr(log_gamma, function), at.z, at.q)

    @np.errstate(all="ignore")
    def at(self, function: str, time: FloatArray, parameters: Sequence[Jet]) -> Jet:
        """One of the four functions, of the parameters. Zero and infinity stand for limits."""
        time = np.clip(time, 1e-300, 1e300)
        result: Jet = getattr(self, function)(time, *self.predictors(time, parameters))
        return result


def _log_linear(t: FloatArray, location: Jet, log_shape: Jet, q: Jet | None = None) -> Standardised:
    """z = shape·(log t - location)."""
    return Standardised(log_shape.exp() * (-location + np.log(t)), log_shape - np.log(t), q)


def _exponential(t: FloatArray, rate: Jet) -> Standardised:
    return Standardised(rate + np.log(t), Jet(-np.log(t)))


def _shape_scale(t: FloatArray, shape: Jet, scale: Jet) -> Standardised:
    return _log_linear(t, scale, shape)


def _weibull_ph(t: FloatArray, shape: Jet, scale: Jet) -> Standardised:
    return Standardised(scale + shape.exp() * np.log(t), shape - np.log(t))


def _mu_sigma(t: FloatArray, mu: Jet, sigma: Jet, q: Jet | None = None) -> Standardised:
    return _log_linear(t, mu, -sigma, q)


def _gamma(t: FloatArray, shape: Jet, rate: Jet) -> Standardised:
    """The generalised gamma with sigma = Q = 1/√shape."""
    return _log_linear(t, shape - rate, shape * 0.5, (shape * -0.5).exp())


def _gompertz(t: FloatArray, shape: Jet, rate: Jet) -> Standardised:
    """z = log H = log(rate·t) + log((e^u - 1)/u), where u = shape·t."""
    u = shape * t
    growth = u.through(_log_exprel(u.value)) + np.log(t)
    return Standardised(rate + growth, u - growth)


def _log_exprel(u: FloatArray) -> Taylor:
    small = np.abs(u) < 0.01
    return Taylor(
        np.maximum(u, 0) + np.log(special.exprel(-np.abs(u))),
        np.where(small, 1 / 2 + u / 12 - u**3 / 720, -1 / np.expm1(-u) - 1 / u),
        np.where(small, 1 / 12 - u * u / 240, 1 / (u * u) - 1 / (2 * np.sinh(u / 2)) ** 2),
    )


_SHAPE_SCALE = ("shape", "scale"), (True, True), 1
_MU_SIGMA_Q = ("mu", "sigma", "Q"), (False, True, False), 0
DISTRIBUTIONS = {
    "exp": FlexibleLaw("exponential", ("rate",), (True,), 0, Gumbel(), _exponential, (-1,)),
    "weibull": FlexibleLaw("Weibull", *_SHAPE_SCALE, Gumbel(), _shape_scale, (0, 1)),
    "weibullPH": FlexibleLaw("Weibull", *_SHAPE_SCALE, Gumbel(), _weibull_ph, (0, -1)),
    "llogis": FlexibleLaw("log-logistic", *_SHAPE_SCALE, Logistic(), _shape_scale, (0, 1)),
    "lnorm": FlexibleLaw(
        "log-normal", ("meanlog", "sdlog"), (False, True), 0, Gaussian(), _mu_sigma, (1, 0)
    ),
    "gamma": FlexibleLaw("gamma", ("shape", "rate"), (True, True), 1, None, _gamma, (0, -1)),
    "gompertz": FlexibleLaw(
        "Gompertz", ("shape", "rate"), (False, True), 1, Gumbel(), _gompertz, (0, -1)
    ),
    "gengamma": FlexibleLaw("generalised gamma", *_MU_SIGMA_Q, None, _mu_sigma, (1, 0, 0)),
}
SPLINE_SCALES = {"hazard": Gumbel(), "odds": Logistic(), "normal": Gaussian()}


def spline_standardised(t: FloatArray, z: Jet, slope: Jet) -> Standardised:
    return Standardised(z, slope.log())


@dataclass(frozen=True, eq=False)
class RoystonParmar(FlexibleLaw):
    """z is a natural cubic spline in log time, or in time (Royston and Parmar, 2002)."""

    knots: FloatArray
    in_log_time: bool

    @classmethod
    def of(cls, knots: FloatArray, scale: str, timescale: str) -> "RoystonParmar":
        names = tuple(f"gamma{j}" for j in range(len(knots)))
        law = (False,) * len(knots), 0, SPLINE_SCALES[scale], spline_standardised
        return cls("Royston-Parmar", names, *law, (), knots, timescale == "log")

    def start(self, mean_time: float) -> FloatArray:
        """A rising line, so that every hazard is positive."""
        line = (-np.log(mean_time), 1) if self.in_log_time else (-1, 1 / mean_time)
        return np.append(line, np.zeros(len(self.knots) - 2))

    def predictors(self, time: FloatArray, parameters: Sequence[Linear]) -> Sequence[Linear]:
        """z and dz/dt."""
        x = np.log(time) if self.in_log_time else time
        low, *inner, high = self.knots
        within = np.clip(x, low, high)  # beyond the boundary the spline goes on straight
        z, slope = parameters[0] + parameters[1] * x, parameters[1] * np.ones(x.shape)
        for knot, gamma in zip(inner, parameters[2:], strict=True):
            share, past, since = (high - knot) / (high - low), within - knot, within - low
            squares = np.maximum(past, 0) ** 2, share * since**2
            rise = 3 * (squares[0] - squares[1])
            z = z + gamma * (squares[0] * past - squares[1] * since + rise * (x - within))
            slope = slope + gamma * rise
        return z, slope * (1 / time) if self.in_log_time else slope
