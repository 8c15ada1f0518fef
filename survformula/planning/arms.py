"""The survival of a trial's two arms, when the effect changes and patients switch treatment."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import (
    draw_count,
    flag,
    match_option,
    number,
    random_generator,
    whole_number,
)
from survformula.arrays import FloatArray, freeze_arrays
from survformula.errors import SurvformulaError
from survformula.planning.functions import OfTime, survival_over, values_over
from survformula.plots.calls import r_arguments
from survformula.plots.chart import HAZARD, SURVIVAL, Chart, Curve
from survformula.plots.curves import draw_curves
from survformula.plots.layout import Drawn, Target
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import frame_table
from survformula.rounding import format_number
from survformula.typing import Seed

_MOST_TIMES = 10_000_000
_PRINTED_TIMES = 11
_ARMS = {
    "C {}": "Control",
    "I {}": "Intervention",
    "C {} w/Dropin": "Control with drop-in",
    "I {} w/Dropout": "Intervention with dropout",
}
# For each plot, its vertical axis and the names of its curves by their columns in `plot_info`.
_PLOTS = {
    "survival": (SURVIVAL, {arm.format("Survival"): name for arm, name in _ARMS.items()}),
    "hazard": (HAZARD, {arm.format("Hazard"): name for arm, name in _ARMS.items()}),
    "hratio": (
        "Hazard ratio",
        {"Hazard Ratio": "As treated", "Hazard Ratio w/Dropin+Dropout": "With switching"},
    ),
    "drop": ("Probability of having switched", {"Dropin": "Drop-in", "Dropout": "Dropout"}),
}


@dataclass(frozen=True, eq=False, repr=False)
class TrialArms(Printable):
    """Call it as `arms(n, what)` for n uncensored times of the "control" or "intervention" arm."""

    _fields = "times csurvival isurvival tmax plot_info"

    times: FloatArray
    """The times at which the curves are evaluated."""
    csurvival: FloatArray
    """The control arm's survival at `times`, drop-in included."""
    isurvival: FloatArray
    """The intervention arm's survival at `times`, dropout included."""
    _curves: dict[str, FloatArray]

    def __call__(self, n: int, what: str = "control", *, seed: Seed | None = None) -> FloatArray:
        is_control = match_option("what", what, ("control", "intervention")) == "control"
        survival = self.csurvival if is_control else self.isurvival
        uniform = random_generator(seed).random(draw_count(n))
        return np.interp(uniform, survival[::-1], self.times[::-1])

    @property
    def tmax(self) -> float:
        """The last time. A subject who would survive it is given this time."""
        return float(self.times[-1])

    @property
    def plot_info(self) -> pd.DataFrame:
        """Survival, hazards, switching and hazard ratios by `Time`, under Hmisc's names."""
        return pd.DataFrame(self._curves, copy=True).set_index("Time")

    def tidy(self) -> pd.DataFrame:
        """The curves of `plot_info`, with a row for each curve and time."""
        long = self.plot_info.rename_axis("time").melt(var_name="curve", ignore_index=False)
        return long.reset_index()

    @r_arguments()
    def plot(self, what: str = "survival", *, ax: Target = None, **options: Any) -> Drawn:
        """Draw the arms' "survival", "hazard", "hratio" or "drop" (switching), and return the axes.

        The options are as for the curves of `survfit`.
        """
        quantity, names = _PLOTS[match_option("what", what, list(_PLOTS))]
        values = self._curves
        # A curve with switching is left out where it is the same as that without.
        curves = [
            Curve(name, values["Time"], values[column], is_step=False)
            for column, name in names.items()
            if (plain := column.partition(" w/")[0]) == column
            or not np.allclose(values[plain], values[column])
        ]
        return draw_curves(Chart(curves, quantity, "Planned", is_model=True), ax, options)

    def _blocks(self, digits: int | None) -> list[Block]:
        time = np.linspace(0, self.tmax, _PRINTED_TIMES)
        arms = {"control": self.csurvival, "intervention": self.isurvival}
        table = {arm: np.interp(time, self.times, survival) for arm, survival in arms.items()}
        return [
            Text(f"Interval of time for evaluating functions: [0, {format_number(self.tmax)}]"),
            Text("", "Survival in each arm, with any drop-in and dropout:"),
            frame_table(pd.DataFrame({"time": time, **table}), digits or 4, row_names=False),
        ]


def Quantile2(
    scontrol: OfTime,
    hratio: OfTime | float,
    dropin: OfTime | float = 0,
    dropout: OfTime | float = 0,
    m: int = 7500,
    tmax: float | None = None,
    qtmax: float = 0.001,
    mplot: int = 200,
    pr: bool = False,
    **arguments: Any,
) -> TrialArms:
    """A generator of survival times for both arms of a trial, to use in `spower`.

    Each arm's hazard is a mixture of the hazards under the two treatments.

    Parameters
    ----------
    scontrol
        The survival function of control patients who keep to their treatment.
    hratio
        The intervention's hazard over the control's: a function of time, or a number.
    dropin
        The chance that a control patient is on the intervention, likewise.
    dropout
        The chance that an intervention patient is on the control treatment, likewise.
    m
        The number of times at which the functions are evaluated.
    tmax
        The last of those times; by default, where `scontrol` falls to `qtmax`.
    qtmax
        See `tmax`.
    mplot
        The number of times in `plot_info`.
    pr
        Whether to print the result, which shows `tmax`.
    arguments
        Passed on to `scontrol`.

    Returns
    -------
    TrialArms
        A function of a count and `what` that draws an arm's times, with the curves in `plot_info`.

    Examples
    --------
    >>> from survformula import Quantile2, Weibull2
    >>> arms = Quantile2(Weibull2([4, 8], [0.931, 0.717]), hratio=lambda t: 0.75, dropout=0.1)
    >>> arms(1500, what="intervention", seed=1).shape
    (1500,)
    """
    if not callable(scontrol):
        raise SurvformulaError(f"scontrol must be a function of time, not {scontrol!r}")
    control = partial(scontrol, **arguments)
    qtmax = number("qtmax", qtmax, above=0, below=1)
    end = _time_at(control, qtmax) if tmax is None else number("tmax", tmax, above=0)
    times = np.linspace(0, end, whole_number("m", m, at_least=2, at_most=_MOST_TIMES))
    curves = _curves(times, survival_over("scontrol", control, times), hratio, dropin, dropout)
    shown = np.linspace(0, end, whole_number("mplot", mplot, at_least=2, at_most=_MOST_TIMES))
    arms = TrialArms(
        times,
        curves["C Survival w/Dropin"],
        curves["I Survival w/Dropout"],
        {"Time": shown} | {name: np.interp(shown, times, curve) for name, curve in curves.items()},
    )
    freeze_arrays(arms)
    if flag("pr", pr):
        arms.print()
    return arms


def _time_at(survival: OfTime, probability: float) -> float:
    from scipy.optimize import brentq

    def excess(time: float) -> float:
        return float(values_over("scontrol", survival, np.array([time]))[0] - probability)

    if excess(0) <= 0:
        raise SurvformulaError("scontrol must be a survival function, but is below qtmax at time 0")
    high = 1.0
    while excess(high) > 0:
        high *= 2
        if high > 1e15:
            raise SurvformulaError(f"scontrol never falls to qtmax={probability:g}; give tmax")
    return float(brentq(excess, 0, high, xtol=1e-300, maxiter=500))


def _curves(
    times: FloatArray,
    survival: FloatArray,
    hratio: OfTime | float,
    dropin: OfTime | float,
    dropout: OfTime | float,
) -> dict[str, FloatArray]:
    """Each arm multiplies every step of the control's cumulative hazard by its factor there."""
    steps = np.diff(-np.log(np.maximum(survival, np.finfo(float).tiny)), prepend=0)
    middles = np.concatenate(([0], (times[1:] + times[:-1]) / 2))
    middles[0] = middles[1]  # a function such as t^-0.5 need not be defined at zero
    ratio = values_over("hratio", hratio, middles)
    joined = values_over("dropin", dropin, middles, at_most=1)
    left = values_over("dropout", dropout, middles, at_most=1)
    control, intervention = 1 + joined * (ratio - 1), ratio + left * (1 - ratio)
    factors = {"C {}": 1, "I {}": ratio, "C {} w/Dropin": control, "I {} w/Dropout": intervention}
    hazard = np.concatenate((steps[1:2], steps[1:])) / times[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            **{arm.format("Survival"): np.exp(-np.cumsum(f * steps)) for arm, f in factors.items()},
            **{arm.format("Hazard"): f * hazard for arm, f in factors.items()},
            "Dropin": joined,
            "Dropout": left,
            "Hazard Ratio": ratio,
            "Hazard Ratio w/Dropin+Dropout": intervention / control,
        }
