"""Curves as plain arrays, and R's transformations of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from survformula.arguments import match_option, numbers
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError

SURVIVAL = "Survival probability"
INCIDENCE = "Cumulative incidence"
IN_STATE = "Probability in state"
CUMULATIVE_HAZARD = "Cumulative hazard"
HAZARD = "Hazard"

Fun: TypeAlias = str | Callable[[FloatArray], ArrayLike]
"""R's argument `fun`: the name of a transformation of probabilities, or a function."""
_FUNS = ("S", "surv", "identity", "event", "F", "cumhaz", "cloglog", "log", "pct", "logpct")


@dataclass(frozen=True, eq=False)
class Curve:
    """Heights `y` at increasing times `x`. A step holds its height until the next time."""

    name: str
    x: FloatArray
    y: FloatArray
    lower: FloatArray | None = None
    upper: FloatArray | None = None
    is_step: bool = True
    is_undetermined: bool = False
    """Whether each slope only stands for some path through the rectangle around it."""
    censored: FloatArray = field(default_factory=lambda: np.empty(0))
    median: tuple[float, float] | None = None
    """The median time, which may be NaN, and the height that marks it."""
    group: int = 0
    kind: int = 0
    """The cause or state, or else the row of new data within a stratum."""

    @property
    def drawstyle(self) -> str:
        return "steps-post" if self.is_step else "default"

    def within(self, times: FloatArray) -> FloatArray:
        return times[(times >= self.x[0]) & (times <= self.x[-1])]

    def at(self, times: FloatArray, heights: FloatArray | None = None) -> FloatArray:
        """The curve, or other `heights` that go with `x`, at some times."""
        heights = self.y if heights is None else heights
        if not self.is_step:
            return np.interp(times, self.x, heights)
        return heights[np.maximum(np.searchsorted(self.x, times, side="right") - 1, 0)]

    def corners(self, *heights: FloatArray) -> tuple[FloatArray, ...]:
        """The times and `heights` with both ends of each step, so that a gap loses no step."""
        if not self.is_step:
            return self.x, *heights
        return self.x.repeat(2)[1:], *(each.repeat(2)[:-1] for each in heights)

    def mapped(self, function: Callable[[FloatArray], FloatArray], **changes: Any) -> "Curve":
        """With a function applied to the heights of the curve and of its limits."""
        heights = {"y": self.y, "lower": self.lower, "upper": self.upper}
        changes |= {name: function(each) for name, each in heights.items() if each is not None}
        return replace(self, **changes)

    def held(self) -> "Curve":
        """With each step that ends in a missing height kept until just before that time."""
        ends = np.flatnonzero(np.isnan(self.y[1:]) & ~np.isnan(self.y[:-1]) & self.is_step)
        x = np.insert(self.x, ends + 1, np.nextafter(self.x[ends + 1], self.x[ends]))
        return self.mapped(lambda y: np.insert(y, ends + 1, y[ends]), x=x)

    def with_median(self) -> "Curve":
        """A survival curve without steps, with the time at which it first falls to a half."""
        below = np.flatnonzero(self.y <= 0.5)
        if not len(below) or below[0] == 0:
            return replace(self, median=(np.nan, 0.5))
        ends = [below[0], below[0] - 1]
        return replace(self, median=(float(np.interp(0.5, self.y[ends], self.x[ends])), 0.5))

    def after(self, start: float) -> "Curve":
        return self.mapped(lambda y: y[self.x > start], x=self.x[self.x > start])

    def until(self, end: float) -> "Curve":
        if end >= self.x[-1]:
            return self
        kept, last = self.x < end, np.array([end])
        return self.mapped(
            lambda y: np.append(y[kept], self.at(last, y)), x=np.append(self.x[kept], end)
        )


@dataclass(frozen=True, eq=False)
class Chart:
    """Curves of one `quantity`, which labels the vertical axis."""

    curves: Sequence[Curve]
    quantity: str
    source: str
    """The method or model, to tell these curves from others on the same axes."""
    is_model: bool = False
    groups: Sequence[str] = ("",)
    kinds: Sequence[str] = ()
    """The names of the causes or states, if their probabilities can be added."""
    at_risk: Callable[[FloatArray], FloatArray] | None = None
    """From times to a row of counts for each group."""
    note: str = ""
    top: float | None = None
    """A height that the axis should reach, as it does zero. NaN leaves both ends free."""

    @property
    def span(self) -> tuple[float, ...]:
        """The heights that are always in view."""
        top = float(self.quantity == SURVIVAL) if self.top is None else self.top
        return () if np.isnan(top) else (0.0, top)

    def until(self, end: float) -> "Chart":
        if end <= min(curve.x[0] for curve in self.curves):
            raise SurvformulaError(f"xmax={end:g} lies before the curves begin; give a later time")
        return replace(self, curves=[curve.until(end) for curve in self.curves])

    def transformed(self, fun: Fun | None) -> tuple["Chart", str]:
        """The chart under R's `fun`, and the axes that it puts on a log scale."""
        if callable(fun):
            name = getattr(fun, "__name__", "<lambda>").replace("<lambda>", "f")
            return self._mapped(fun, f"{name}({self.quantity.lower()})", np.nan), ""
        name = "identity" if fun is None else fun_name(fun)
        log_axes = {"log": "y", "logpct": "y", "cloglog": "x"}.get(name, "")
        is_survival = self.quantity == SURVIVAL
        if name in ("identity", "log") or (name in ("S", "surv") and is_survival):
            return self, log_axes
        if self.quantity in (SURVIVAL, INCIDENCE, IN_STATE):
            return self._of_probability(name, is_survival), log_axes
        raise SurvformulaError(f"fun={fun!r} is for probabilities, not for {self.quantity.lower()}")

    def _of_probability(self, name: str, is_survival: bool) -> "Chart":
        def survival(y: FloatArray) -> FloatArray:
            return y if is_survival else 1 - y

        if name in ("pct", "logpct"):
            return self._mapped(lambda y: 100 * y, f"{self.quantity} (%)", 100 * is_survival)
        if name == "cumhaz":
            return self._mapped(lambda y: -np.log(survival(y)), CUMULATIVE_HAZARD, 0)
        if name == "cloglog":
            label = "log(\N{MINUS SIGN}log S)" if is_survival else "log(\N{MINUS SIGN}log(1 - P))"
            return self._mapped(lambda y: np.log(-np.log(survival(y))), label, np.nan)
        if name in ("S", "surv"):
            return self._mapped(survival, f"1 \N{MINUS SIGN} {self.quantity.lower()}", 1)
        return self._mapped(lambda y: 1 - y, "Probability of the event", 0) if is_survival else self

    def _mapped(
        self, function: Callable[[FloatArray], object], quantity: str, top: float
    ) -> "Chart":
        def finite(y: FloatArray) -> FloatArray:
            with np.errstate(all="ignore"):
                new = numbers("the result of fun", function(y.copy()), finite=False)
            if new.shape != y.shape:
                raise SurvformulaError("fun must return one number for each that it is given")
            return np.where(np.isfinite(new), new, np.nan)

        def moved(median: tuple[float, float] | None) -> tuple[float, float] | None:
            return median and (median[0], finite(np.array(median[1:]))[0])

        curves = [curve.mapped(finite, median=moved(curve.median)) for curve in self.curves]
        if all(np.isnan(curve.y).all() for curve in curves):
            raise SurvformulaError(f"{quantity} is nowhere finite on these curves; leave out fun")
        return replace(self, curves=curves, quantity=quantity, top=top)

    def visible_on(self, log_axes: str) -> "Chart":
        """Without times that a log scale lacks. As in R, zero becomes 0.8 of the least height."""
        curves = [curve.after(0) if "x" in log_axes else curve for curve in self.curves]
        heights = [y for c in curves for y in (c.y, c.lower, c.upper) if y is not None]
        least = min(y[y > 0].min(initial=np.inf) for y in heights) if "y" in log_axes else 0.0
        if np.isinf(least) or not all(curve.x.size for curve in curves):
            raise SurvformulaError("a curve has no positive values to show on a log scale")
        if "y" in log_axes:
            curves = [c.mapped(lambda y: np.where(y <= 0, 0.8 * least, y)) for c in curves]
        return replace(self, curves=curves)


def fun_name(fun: object) -> str:
    return match_option("fun", fun, _FUNS)


def hazard_asked(options: dict[str, object], *, by_default: bool, conf_int: object = None) -> bool:
    """Whether a model is to draw its hazard. This takes fun="hazard" out of the options.

    A `conf_int` is passed only by a model whose hazard has no limits.
    """
    fun = options.get("fun")
    if isinstance(fun, str) and match_option("fun", fun, (*_FUNS, "hazard")) == "hazard":
        if conf_int:
            raise SurvformulaError("this model's hazard has no limits; leave out conf_int")
        del options["fun"]
        return True
    return by_default and fun is None
