"""The number of events that a test needs, and the power that a number of events gives."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from survformula.arguments import match_option, number, numbers, refuses_unknown
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.models.labels import in_form_of
from survformula.typing import NumbersLike

_TWO_ARMS = ("schoenfeld", "freedman")
_METHODS = (*_TWO_ARMS, "log-mean", "likelihood-ratio")


@dataclass(frozen=True)
class PlannedTest:
    """A test of a hazard ratio of one, at a level and by a method."""

    method: str
    alpha: float
    sides: int
    allocation: float
    """The share of patients who get the intervention."""

    @classmethod
    def of(cls, method: str, alpha: float, sides: int, allocation: float | None) -> "PlannedTest":
        method = match_option("method", method, _METHODS)
        if number("sides", sides) not in (1, 2):
            raise SurvformulaError(f"sides must be 1 or 2, not {sides!r}")
        if method not in _TWO_ARMS and allocation is not None:
            raise SurvformulaError(f"method={method!r} is for one arm; leave out allocation")
        usual = 0.5 if method in _TWO_ARMS else 1.0
        share = usual if allocation is None else number("allocation", allocation, above=0, below=1)
        return cls(method, number("alpha", alpha, above=0, below=sides / 2), int(sides), share)

    @property
    def tail(self) -> float:
        return self.alpha / self.sides

    def drift(self, ratio: FloatArray) -> FloatArray:
        """The mean of the test's z statistic, divided by the root of the number of events."""
        share = self.allocation
        if self.method not in _TWO_ARMS:
            return np.abs(np.log(ratio))
        # Freedman's is the excess share of events in one arm, where Schoenfeld's is the log ratio.
        excess = (ratio - 1) / (1 - share + share * ratio)
        effect = excess if self.method == "freedman" else np.log(ratio)
        return np.abs(effect) * np.sqrt(share * (1 - share))

    def power(self, events: FloatArray, ratio: FloatArray) -> FloatArray:
        if self.method == "likelihood-ratio":
            # With d events, 2d·hazard / its estimate is chi-squared on 2d degrees of freedom.
            critical = special.chdtri(2 * events, self.tail)
            return special.chdtrc(2 * events, critical * np.minimum(ratio, 1 / ratio))
        return special.ndtr(np.sqrt(events) * self.drift(ratio) + special.ndtri(self.tail))

    def events(self, hazard_ratio: ArrayLike, wanted: ArrayLike) -> FloatArray:
        """How many give the `wanted` power."""
        ratio = numbers("hazard_ratio", hazard_ratio, above=0)
        if (ratio == 1).any():
            raise SurvformulaError("no number of events detects hazard_ratio=1, which is no effect")
        power = numbers("power", wanted, above=self.tail, below=1)
        ratio, power = _side_by_side(hazard_ratio=ratio, power=power)
        normal = ((special.ndtri(power) - special.ndtri(self.tail)) / self.drift(ratio)) ** 2
        if self.method != "likelihood-ratio":
            return normal
        # Power rises with the events: bisect on the log scale, around the normal approximation.
        low, high = normal / 1e3, normal * 1e3 + 10
        for _ in range(60):
            middle = np.sqrt(low * high)
            enough = self.power(middle, ratio) >= power
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return high


@refuses_unknown
def events_needed(
    hazard_ratio: ArrayLike,
    *,
    alpha: float = 0.05,
    power: ArrayLike = 0.8,
    sides: int = 2,
    allocation: float | None = None,
    method: str = "schoenfeld",
) -> NumbersLike:
    """The number of events, not rounded, that a trial needs to detect a hazard ratio.

    Parameters
    ----------
    hazard_ratio
        The intervention's hazard over the control's. Its reciprocal needs as many events, except by
        Freedman's formula with unequal arms.
    alpha
        The significance level.
    power
        The chance of detecting the ratio. This and the ratio may be vectors.
    sides
        1 or 2.
    allocation
        The share of patients who get the intervention; by default a half.
    method
        "schoenfeld" or "freedman" for the log-rank test of two arms. "log-mean" or
        "likelihood-ratio" for one arm of exponential times, tested for a hazard below a known one.

    Returns
    -------
    float or array
        The number of events, not rounded.

    References
    ----------
    Schoenfeld (1983). Sample-size formula for the proportional-hazards regression model. Biometrics
    39, 499-503.

    Examples
    --------
    >>> from survformula import events_needed
    >>> round(events_needed(0.5), 2)
    65.35
    >>> round(events_needed(1.5, sides=1, method="likelihood-ratio"), 2)
    36.34
    """
    test = PlannedTest.of(method, alpha, sides, allocation)
    return in_form_of(hazard_ratio, test.events(hazard_ratio, power))


@refuses_unknown
def power_from_events(
    events: ArrayLike,
    hazard_ratio: ArrayLike,
    *,
    alpha: float = 0.05,
    sides: int = 2,
    allocation: float | None = None,
    method: str = "schoenfeld",
) -> NumbersLike:
    """The power of a trial with a given number of events: the inverse of `events_needed`.

    Parameters
    ----------
    events, hazard_ratio
        The number of events, and the ratio to detect. Both may be vectors.
    alpha, sides, allocation, method
        As in `events_needed`.

    Returns
    -------
    float or array
        The chance of a significant result in the right direction.

    References
    ----------
    Schoenfeld (1983). Biometrics 39, 499-503.

    Examples
    --------
    >>> from survformula import power_from_events
    >>> power_from_events([40, 66, 88], 0.5).round(3)
    array([0.592, 0.804, 0.902])
    """
    test = PlannedTest.of(method, alpha, sides, allocation)
    count = numbers("events", events, above=0)
    ratio = numbers("hazard_ratio", hazard_ratio, above=0)
    return in_form_of(events, test.power(*_side_by_side(events=count, hazard_ratio=ratio)))


def _side_by_side(**vectors: FloatArray) -> tuple[FloatArray, ...]:
    try:
        return tuple(np.broadcast_arrays(*vectors.values()))
    except ValueError:
        sizes = " and ".join(f"{name} has {each.size} values" for name, each in vectors.items())
        raise SurvformulaError(f"{sizes}; give as many of each, or just one") from None
