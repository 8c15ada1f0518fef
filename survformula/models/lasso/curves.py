"""Survival curves from a penalised fit: R's `breslow` object."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from survformula.arguments import check_table_size, numbers
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.lasso.fit import leaving_out, log_risks, state_at
from survformula.engines.risk_sets import Grid
from survformula.models.baseline import StepBaseline
from survformula.models.curves.base import Curves
from survformula.models.curves.fields import PerTime, as_matrix
from survformula.models.lasso.model import LassoModel
from survformula.models.notes import counted
from survformula.plots.chart import Chart
from survformula.report.document import Block, Text
from survformula.typing import Numbers


@np.errstate(all="ignore")
def baseline_of(
    model: LassoModel, beta: FloatArray, left_out: BoolArray | None = None
) -> StepBaseline:
    """Breslow's estimate from the rows that are not `left_out`. `beta` is of the scaled columns."""
    used = np.ones(len(model.stop), dtype=bool) if left_out is None else ~left_out
    state = state_at(leaving_out(model.rows.sets, ~used), log_risks(model.rows, beta))
    strata = model.sample.rows.strata
    return StepBaseline.of(state, model.stop[used], None if strata is None else strata.codes[used])


@np.errstate(all="ignore")
def cumulative_hazards(
    model: LassoModel, steps: StepBaseline, log_risk: FloatArray, strata: IntArray | None
) -> FloatArray:
    """At `curve_times`, with a row for each `log_risk`, of the scaled columns, and its stratum.

    It is NaN at event times after the stratum's follow-up has ended.
    """
    grid, times = steps.grid, model.curve_times
    check_table_size(len(log_risk), len(times), "predict fewer rows at a time, or use type='lp'")
    codes = np.zeros(len(log_risk), np.intp) if strata is None else strata
    wanted, place = np.unique(codes, return_inverse=True)
    slots = grid.slots_at(np.tile(times, (len(wanted), 1)), wanted)
    baseline = np.append(grid.cumulate(steps.jumps), 0.0)[slots]
    baseline[:, 0] = 0.0
    has_ended = np.minimum(times, model.last_event) > steps.ends[wanted, None]
    baseline[has_ended | (wanted < 0)[:, None]] = np.nan
    return np.exp(np.log(baseline)[place] + (log_risk - steps.origin)[:, None])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Breslow(Curves):
    """Survival curves on common times: those at which they start, jump or end."""

    index: pd.Index = field()

    _fields = "time curves"
    _in_full = "surv survival"

    surv = PerTime()
    """`curves` as other results have it: a row for each time."""

    @classmethod
    def of(cls, model: LassoModel, hazards: FloatArray, labels: list[str] | pd.Index) -> Self:
        times = model.curve_times
        return cls(
            grid=Grid.of(times),
            values={"surv": np.exp(-hazards).T},
            columns=[str(label) for label in labels],
            index=pd.Index(labels),
            t0=times[0],
            has_origin=True,
            model_name="penalized",
        )

    @property
    def time(self) -> FloatArray:
        """The times that the curves share."""
        return self.grid.time.copy()

    @property
    def curves(self) -> pd.DataFrame:
        """A row for each curve and a column for each time."""
        return pd.DataFrame(as_matrix(self.values["surv"]).T, self.index, self.time, copy=True)

    def __len__(self) -> int:
        return len(self.index)

    def __iter__(self) -> Iterator[Self]:  # type: ignore[misc]
        return (self[place] for place in range(len(self)))

    def survival(self, time: Numbers) -> pd.Series | pd.DataFrame:
        """Each curve's value at one time, as a Series, or at several, as a DataFrame."""
        times = numbers("time", time)
        heights = self._at_times(times.ravel(), extend=True, dosum=False)[1]["surv"]
        table = pd.DataFrame(as_matrix(heights).T, self.index, times.ravel())
        return table if times.ndim else table.iloc[:, 0].rename(None)

    def to_frame(self) -> pd.DataFrame:
        """R's `as.data.frame`: a column for each curve, and then `time`."""
        names = ["survival"] if len(self) == 1 else [f"survival.{k}" for k in self.index]
        table = np.column_stack((self.values["surv"], self.grid.time))
        return pd.DataFrame(table, columns=[*names, "time"])

    def tidy(self) -> pd.DataFrame:
        """A row for each curve and time."""
        table = self._stacked(self._tidy_names())
        table.insert(0, "curve", self.index.to_flat_index().repeat(self.grid.size))
        return table

    def _chart(self, options: dict[str, Any], *arguments: Any) -> Chart:
        chart = super()._chart(options, *arguments)
        named = zip(chart.curves, self.index, strict=True)
        return replace(chart, curves=[replace(curve, name=str(label)) for curve, label in named])

    def _blocks(self, digits: int | None) -> list[Block]:
        curves = counted(len(self), "survival curve")
        return [Text(f'A "breslow" object with {curves} and {self.grid.size} time points.')]
