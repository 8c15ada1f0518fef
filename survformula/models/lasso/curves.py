"""Survival curves from a penalised fit: R's `breslow` object."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import check_table_size, numbers
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.lasso.fit import log_risks, state_at, without_rows
from survformula.errors import SurvformulaError
from survformula.models.lasso.model import LassoModel
from survformula.models.notes import counted
from survformula.plots.chart import SURVIVAL, Chart, Curve
from survformula.plots.curves import draw_curves
from survformula.report.document import Block, Printable, Text


def curve_times(model: LassoModel) -> FloatArray:
    """The origin, each event time, and the end of follow-up."""
    times = np.union1d(model.rows.sets.grid.time, model.stop.max())
    return np.append(min(0.0, times[0]), times)


@np.errstate(all="ignore")
def cumulative_hazards(
    model: LassoModel,
    beta: FloatArray,
    log_risk: FloatArray,
    strata: IntArray | None,
    left_out: BoolArray | None = None,
) -> FloatArray:
    """Breslow's estimate at `curve_times`, with a row for each `log_risk` and its stratum.

    `beta` and `log_risk` are those of the model's scaled columns. The baseline comes from the rows
    that are not `left_out`, and is NaN at event times after their follow-up has ended.
    """
    used = np.ones(len(model.stop), dtype=bool) if left_out is None else ~left_out
    sets, times = without_rows(model.rows.sets, ~used), curve_times(model)
    check_table_size(len(log_risk), len(times), "predict fewer rows at a time, or use type='lp'")
    grid, state = sets.grid, state_at(sets, log_risks(model.rows, beta))
    wanted, place = np.unique(
        np.zeros(len(log_risk), np.intp) if strata is None else strata, return_inverse=True
    )
    codes = np.maximum(wanted, 0)
    through = grid.slots_through(np.tile(times, len(codes)), codes.repeat(len(times)))
    through = through.reshape(len(codes), len(times))
    running = np.append(0.0, grid.cumulate(state.hazards.jumps.increment))
    baseline = np.where(through > grid.bounds[codes, None], running[through], 0.0)
    baseline[:, 0] = 0.0

    ends, own = np.full(grid.strata_count, -np.inf), model.sample.rows.strata
    np.maximum.at(
        ends, np.zeros(used.sum(), int) if own is None else own.codes[used], model.stop[used]
    )
    has_ended = np.minimum(times, model.rows.sets.grid.time.max()) > ends[codes, None]
    baseline[has_ended | (wanted < 0)[:, None]] = np.nan
    origin = state.likelihood.offset_centre + state.hazards.shift
    return np.exp(np.log(baseline)[place] + (log_risk - origin)[:, None])


@dataclass(frozen=True, eq=False, repr=False)
class Breslow(Printable):
    """Survival curves on common times. `curves[i]` or `curves[[i, j]]` picks some by position."""

    _times: FloatArray
    _hazards: FloatArray
    _labels: pd.Index

    @classmethod
    def of(
        cls, model: LassoModel, hazards: FloatArray, labels: Sequence[Any] | pd.Index
    ) -> "Breslow":
        return cls(curve_times(model), hazards, pd.Index(labels))

    @property
    def time(self) -> FloatArray:
        """The times at which the curves start, jump or end."""
        return self._times.copy()

    @property
    def curves(self) -> pd.DataFrame:
        """A row for each curve and a column for each time."""
        return pd.DataFrame(np.exp(-self._hazards), index=self._labels, columns=self.time)

    def __len__(self) -> int:
        return len(self._labels)

    def __getitem__(self, key: Any) -> "Breslow":
        if isinstance(key, tuple):
            raise SurvformulaError(
                "curves take one index; for a part of the table use .curves.iloc"
            )
        if not isinstance(key, slice):
            numbers("the index of a curve", key)
        chosen = np.atleast_1d(np.arange(len(self))[key])
        return Breslow(self._times, self._hazards[chosen], self._labels[chosen])

    def survival(self, time: Any) -> Any:
        """Each curve's value at one time, as a Series, or at several, as a DataFrame."""
        times = numbers("time", time)
        latest = np.maximum(np.searchsorted(self._times, times.ravel(), side="right") - 1, 0)
        table = pd.DataFrame(np.exp(-self._hazards[:, latest]), self._labels, times.ravel())
        return table if times.ndim else table.iloc[:, 0].rename(None)

    def to_frame(self) -> pd.DataFrame:
        """R's `as.data.frame`: a column for each curve, and then `time`."""
        names = ["survival"] if len(self) == 1 else [f"survival.{k}" for k in self._labels]
        table = np.column_stack((np.exp(-self._hazards).T, self._times))
        return pd.DataFrame(table, columns=[*names, "time"])

    def tidy(self) -> pd.DataFrame:
        """A row for each curve and time."""
        return pd.DataFrame(
            {
                "curve": self._labels.to_flat_index().repeat(len(self._times)),
                "time": np.tile(self._times, len(self)),
                "estimate": np.exp(-self._hazards).ravel(),
            }
        )

    def plot(self, *, ax: Any = None, **options: Any) -> Any:
        """Draw the curves and return the axes. The options are those of `survfit(...).plot()`."""
        rows = zip(self._labels, np.exp(-self._hazards), strict=True)
        curves = [Curve(str(name), self._times, y, group=j) for j, (name, y) in enumerate(rows)]
        groups = [curve.name for curve in curves]
        return draw_curves(Chart(curves, SURVIVAL, "penalized", True, groups), ax, options)

    def _blocks(self, digits: int | None) -> list[Block]:
        curves = counted(len(self), "survival curve")
        return [Text(f'A "breslow" object with {curves} and {len(self._times)} time points.')]
