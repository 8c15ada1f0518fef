"""`pehaz`: the hazard as events over time at risk, in bins of equal width."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from survformula.arguments import number, refuses_unknown
from survformula.arrays import FloatArray, IntArray, freeze_arrays
from survformula.design import Surv
from survformula.design.formula import is_formula
from survformula.engines.hazard.piecewise import binned_follow_up
from survformula.errors import SurvformulaError, warn
from survformula.models.call import Call
from survformula.models.hazard import inputs
from survformula.models.notes import missing_note
from survformula.plots.calls import r_arguments
from survformula.plots.chart import HAZARD, Chart, Curve
from survformula.plots.curves import draw_curves
from survformula.plots.layout import Drawn, Target
from survformula.report.document import Block, Printable, Restyled, Text
from survformula.report.tables import frame_table
from survformula.rounding import format_numbers
from survformula.typing import Column, Data, Env, PerRow

_MOST_BINS = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class BinnedHazard(Printable):
    """Bin j runs from `Cuts[j]` up to, but not including, `Cuts[j + 1]`."""

    _fields = "call Width Cuts Hazard Events At_Risk F_U_Time n_missing"

    call: Call
    Width: float
    """The width of the bins."""
    Cuts: FloatArray
    """The ends of the bins."""
    Hazard: FloatArray
    """Each bin's events over its follow-up time."""
    Events: IntArray
    """The number of events in each bin."""
    At_Risk: IntArray
    """The number at risk at the start of each bin."""
    F_U_Time: FloatArray
    """The time at risk within each bin."""
    n_missing: int

    def __post_init__(self) -> None:
        freeze_arrays(self)

    def summary(self) -> Self:
        """The estimate itself, whose printout says all there is."""
        return self

    @r_arguments("xlab ylab")
    def plot(self, *, ax: Target = None, **options: Any) -> Drawn:
        """Draw the hazard's steps and return the axes. The options are as for `survfit`."""
        curve = Curve("", self.Cuts, np.append(self.Hazard, self.Hazard[-1]))
        return draw_curves(Chart([curve], HAZARD, f"Bins of width {self.Width:.4g}"), ax, options)

    def tidy(self) -> pd.DataFrame:
        """A row for each bin."""
        return pd.DataFrame(
            {
                "start": self.Cuts[:-1],
                "stop": self.Cuts[1:],
                "n_risk": self.At_Risk,
                "n_event": self.Events,
                "exposure": self.F_U_Time,
                "estimate": self.Hazard,
            }
        )

    def _blocks(self, digits: int | None) -> list[Block]:
        sections = {
            "Bin Width": np.array([self.Width]),
            "Cuts Defining the Bins": self.Cuts,
            "Hazard Estimate for Each Bin": self.Hazard,
            "Number of Events in Each Bin": self.Events,
            "Number at Risk in Each Bin": self.At_Risk,
            "Total Follow-up Time in Each Bin": self.F_U_Time,
        }
        vectors = []
        for title, values in sections.items():
            lead = "[1]".rjust(len(str(len(values))) + 2)
            cells = format_numbers(values, digits or 7, na="NaN")
            vectors.append(Text("", f"{title}:", " ".join([lead, *cells])))
        bins = self.tidy().rename(columns={"estimate": "hazard"})
        table = frame_table(bins, digits or 7, row_names=False)
        blocks: list[Block] = [Text("", "Call:", str(self.call)), Restyled(vectors, [table])]
        return [*blocks, Text("", missing_note(self.n_missing))] if self.n_missing else blocks


@refuses_unknown
def pehaz(
    times: PerRow | Surv,
    delta: Column | Data | None = None,
    width: float | None = None,
    min_time: float = 0,
    max_time: float | None = None,
    *,
    data: Data | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    env: Env | None = None,
) -> BinnedHazard:
    """A step estimate of the hazard: the events in each bin over the time at risk there.

    Parameters
    ----------
    times
        A formula such as "Surv(time, status) ~ 1", a `Surv`, or the times.
    delta
        1 for an event and 0 for a censored time; by default all are events.
    width
        Of the bins; by default (max_time - min_time) / (8·events^0.2).
    min_time
        Where the first bin begins.
    max_time
        A time that the bins must reach; by default the last one observed.
    data
        The data of a formula.
    subset
        The rows to use, as R text or an array.
    na_action
        What to do with rows that have missing values.
    env
        The variables that a formula may use, in place of the caller's.

    Returns
    -------
    BinnedHazard
        With `Width`, `Cuts`, and for each bin `Hazard`, `Events`, `At_Risk` and `F_U_Time`.

    Examples
    --------
    >>> from survformula import pehaz
    >>> pehaz([1, 3, 4, 7], [1, 1, 0, 1], width=4).Hazard.round(4)
    array([0.1667, 0.3333])
    """
    rows = {"subset": subset, "na_action": na_action}
    design = inputs.one_sample("pehaz", times, delta, data, **rows, env=env)
    options = {"width": width, "min_time": min_time, "max_time": max_time, **rows}
    if is_formula(times):
        call = Call.of(pehaz, design.formula, design.source, **options)
    else:
        call = Call.of(pehaz, None, None, times=times, delta=delta, **options)
    time, event = design.y.time, design.y.status == 1
    start = number("min_time", min_time)
    end = float(time.max()) if max_time is None else number("max_time", max_time)
    inputs.check_span(start, end)
    if width is None:
        width = inputs.rule_of_thumb_width("width", end - start, int(event.sum()))
    width = number("width", width, above=0)
    if (end - start) / width > _MOST_BINS:
        raise SurvformulaError(f"width={width:g} makes over {_MOST_BINS:,} bins; widen them")
    cuts = start + width * np.arange(math.ceil((end - start) / width) + 1)
    if max_time is None and event[time >= cuts[-1]].any():
        warn(f"as in R, events on the last cut, {cuts[-1]:g}, are in no bin; raise max_time")
    events, at_risk, exposure = binned_follow_up(time, event, cuts)
    with np.errstate(divide="ignore", invalid="ignore"):
        hazard = events / exposure
    counts = events.astype(int), at_risk.astype(int)
    return BinnedHazard(call, width, cuts, hazard, *counts, exposure, design.n_missing)
