"""Survival functions that pass through two given points, as in R's Hmisc package."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from survformula.arguments import numbers, refuses_unknown
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.models.labels import in_form_of
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import vector_table
from survformula.typing import NumbersLike


@dataclass(frozen=True, eq=False, repr=False)
class SurvivalFunction(Printable):
    """Call it with times for the probabilities of surviving them. Its fields are its parameters."""

    _fields = ""

    _title: ClassVar[str]

    def __call__(self, times: ArrayLike) -> NumbersLike:
        with np.errstate(divide="ignore", over="ignore"):
            time = numbers("times", times, at_least=0, finite=False)
            return in_form_of(times, self._survival(time))

    def _survival(self, time: FloatArray) -> FloatArray:
        raise NotImplementedError

    def tidy(self) -> pd.DataFrame:
        """A row for each parameter."""
        return pd.DataFrame(vars(self).items(), columns=["term", "estimate"])

    def _blocks(self, digits: int | None) -> list[Block]:
        return [Text(self._title), vector_table(vars(self), digits or 7)]


@dataclass(frozen=True, eq=False, repr=False)
class WeibullSurvival(SurvivalFunction):
    _fields = "alpha gamma"
    _title = "Weibull survival function, exp(-alpha * times^gamma)"
    alpha: float
    """The cumulative hazard at time 1."""
    gamma: float
    """The shape."""

    def _survival(self, time: FloatArray) -> FloatArray:
        return np.exp(-self.alpha * time**self.gamma)


@dataclass(frozen=True, eq=False, repr=False)
class LognormalSurvival(SurvivalFunction):
    _fields = "mu sigma"
    _title = "Log-normal survival function, 1 - pnorm((log(times) - mu) / sigma)"
    mu: float
    """The mean of the log times."""
    sigma: float
    """Their standard deviation."""

    def _survival(self, time: FloatArray) -> FloatArray:
        return special.ndtr((self.mu - np.log(time)) / self.sigma)


@dataclass(frozen=True, eq=False, repr=False)
class GompertzSurvival(SurvivalFunction):
    _fields = "a b"
    _title = "Gompertz survival function, exp(-exp(a + b * times) / b)"
    a: float
    """The log hazard at time 0."""
    b: float
    """The slope of the log hazard."""

    def _survival(self, time: FloatArray) -> FloatArray:
        return np.exp(-np.exp(self.a + self.b * time) / self.b)


@refuses_unknown
def Weibull2(times: ArrayLike, surv: ArrayLike) -> WeibullSurvival:
    """The survival function exp(-alpha·t^gamma) that has the values `surv` at two `times`.

    Parameters
    ----------
    times, surv
        Two times, and the survival at each.

    Returns
    -------
    WeibullSurvival
        A function of time, with the parameters `alpha` and `gamma`.

    Examples
    --------
    >>> from survformula import Weibull2
    >>> survival = Weibull2([4, 8], [0.931, 0.717])
    >>> survival([2, 6]).round(4), round(survival.gamma, 4)
    (array([0.9848, 0.8388]), 2.2182)
    """
    time, survival = _two_points(times, surv)
    intercept, slope = _line(np.log(time), np.log(-np.log(survival)))
    return WeibullSurvival(float(np.exp(intercept)), slope)


@refuses_unknown
def Lognorm2(times: ArrayLike, surv: ArrayLike) -> LognormalSurvival:
    """The log-normal survival function that has the values `surv` at two `times`.

    Parameters
    ----------
    times, surv
        Two times, and the survival at each.

    Returns
    -------
    LognormalSurvival
        A function of time, with the parameters `mu` and `sigma`.

    Examples
    --------
    >>> from survformula import Lognorm2
    >>> round(Lognorm2([4, 8], [0.931, 0.717])(6), 4)
    0.8293
    """
    time, survival = _two_points(times, surv)
    return LognormalSurvival(*_line(-special.ndtri(survival), np.log(time)))


@refuses_unknown
def Gompertz2(times: ArrayLike, surv: ArrayLike) -> GompertzSurvival:
    """The survival function exp(-exp(a + b·t) / b) that has the values `surv` at two `times`.

    As in Hmisc, it starts below one: a share of the subjects fail at time zero.

    Parameters
    ----------
    times, surv
        Two times, and the survival at each.

    Returns
    -------
    GompertzSurvival
        A function of time, with the parameters `a` and `b`.

    Examples
    --------
    >>> from survformula import Gompertz2
    >>> Gompertz2([4, 8], [0.931, 0.717])([0, 6]).round(4)
    array([0.9848, 0.8571])
    """
    time, survival = _two_points(times, surv)
    intercept, slope = _line(time, np.log(-np.log(survival)))
    return GompertzSurvival(intercept + float(np.log(slope)), slope)


def _two_points(times: ArrayLike, surv: ArrayLike) -> tuple[FloatArray, FloatArray]:
    time, survival = numbers("times", times, above=0), numbers("surv", surv, above=0, below=1)
    if time.shape != (2,) or survival.shape != (2,):
        raise SurvformulaError(
            f"times and surv must have two values each, not {time.size} and {survival.size}"
        )
    if np.diff(time) * np.diff(survival) >= 0:
        raise SurvformulaError(
            f"surv must fall with time, but is {survival[0]:g} at {time[0]:g} "
            f"and {survival[1]:g} at {time[1]:g}"
        )
    return time, survival


def _line(x: FloatArray, y: FloatArray) -> tuple[float, float]:
    """The intercept and slope of the line through two points."""
    slope = (y[1] - y[0]) / (x[1] - x[0])
    return float(y[0] - slope * x[0]), float(slope)
