"""The curves of any model, from the cumulative hazard that it declares."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from survformula.arguments import allow_only, check_table_size, flag, keywords_of
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design.source import as_frame, snapshot
from survformula.engines.curves.limits import confidence_limits
from survformula.engines.risk_sets import Grid
from survformula.errors import SurvformulaError
from survformula.models import predictions
from survformula.models.captions import last_time_shown
from survformula.models.curves.labels import row_labels
from survformula.models.curves.options import checked_confidence
from survformula.models.curves.survival import SurvivalCurves
from survformula.models.fit import CumulativeHazard, Fit, OfTimes
from survformula.plots.chart import Chart
from survformula.typing import Data

_POINTS = 201
# Multiples of the span of follow-up, between which a confidence band's first crossing is sought.
_LADDER = 2.0 ** np.arange(-30, 30, 0.5)


@dataclass(frozen=True)
class ChosenHazard:
    """Some rows of a cumulative hazard, by what it is made from, which can be pickled and saved."""

    fit: Fit
    newdata: Data | None
    choices: dict[str, Any]
    rows: IntArray

    def without_rows(self) -> Self:
        if self.newdata is None and len(_hazard_of(self.fit, None, self.choices).index) > 1:
            raise SurvformulaError(
                "these are the curves of the fit's own rows; save them with data=True, or save "
                "the fit"
            )
        return self

    def chosen(self) -> CumulativeHazard:
        whole, rows = _hazard_of(self.fit, self.newdata, self.choices), self.rows

        def of_rows(function: OfTimes) -> OfTimes:
            def values(times: FloatArray) -> FloatArray:
                every = times
                if len(times) > 1:
                    every = np.zeros((len(whole.index), times.shape[1]))
                    every[rows] = times
                return function(every)[rows]

            return values

        variance = whole.variance and of_rows(whole.variance)
        return replace(whole, index=whole.index[rows], at=of_rows(whole.at), variance=variance)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SmoothCurves(SurvivalCurves):
    """Curves without steps. The fields hold a grid of times; all else is computed exactly."""

    _hazard: ChosenHazard

    _fields = ""

    def _take(self, strata: IntArray, columns: IntArray) -> Self:
        hazard = replace(self._hazard, rows=self._hazard.rows[columns])
        return replace(super()._take(strata, columns), _hazard=hazard)

    def combined(
        self, combine: Callable[[FloatArray], FloatArray], groups: pd.DataFrame | None
    ) -> SurvivalCurves:
        """An average has no closed form, so it is tabulated on a fine grid."""
        fine = self._on(np.linspace(self.grid.time[0], self.grid.time[-1], 10 * _POINTS))
        plain = SurvivalCurves(**{k: v for k, v in vars(fine).items() if k != "_hazard"})
        return plain.combined(combine, groups)  # type: ignore[return-value]

    def _on(self, times: FloatArray) -> Self:
        values = _values(self._hazard.chosen(), times[None], "std_err" in self.values)
        curves = replace(self, grid=Grid.of(times), values=_as_columns(values))
        return curves.with_limits(self.conf_type or "none", self.conf_int or 0.95)

    def _at_times(
        self, times: FloatArray, extend: bool, dosum: bool | None
    ) -> tuple[Grid, dict[str, FloatArray]]:
        curves = self._on(times)
        return curves.grid, dict(curves.values)

    def _chart(self, options: dict[str, Any], *arguments: Any) -> Chart:
        times = self.grid.time
        end = last_time_shown(options, times[-1])
        curves = self._on(np.union1d(times, np.linspace(times[0], end, _POINTS)))
        return SurvivalCurves._chart(curves, options, *arguments)

    def _means(self, end: FloatArray) -> dict[str, FloatArray]:
        return {"rmean": predictions.restricted_means(self._hazard.chosen(), end).T}

    @np.errstate(all="ignore")
    def _quantile_times(self, field: str, probs: FloatArray, tolerance: float) -> FloatArray:
        hazard = self._hazard.chosen()
        times = predictions.quantiles(hazard, probs)
        is_inside = (probs > 0) & (probs < 1)
        if field != self._estimate:
            times = np.where(is_inside, self._band_crossings(hazard, field, probs), times)
        ends = np.where(probs == 0, hazard.start, np.nan)
        return np.where(is_inside | np.isnan(times), times, ends)

    def _band_crossings(self, hazard: CumulativeHazard, side: str, probs: FloatArray) -> FloatArray:
        """Far from the data a band can turn back, so its first crossing is bracketed first."""

        def risk(times: FloatArray) -> FloatArray:
            values = _values(hazard, times, with_errors=True)
            estimate, error = values[self._estimate], values["std_err"]
            scale, level = str(self.conf_type), self.conf_int or 0.95
            band = confidence_limits(estimate, error, scale, level, of_log=self.logse)
            limit = band[side == "upper"]
            return 1 - limit if self._estimate == "surv" else limit

        rungs = np.ptp(self.grid.time) * _LADDER
        rungs = np.concatenate((-rungs[::-1], [0], rungs))
        rungs = np.union1d(rungs[rungs >= hazard.start], self.grid.time)
        reached = risk(rungs[None])[:, None, :] >= probs[:, None]
        first = reached.argmax(axis=2)
        low, high = rungs[np.maximum(first - 1, 0)], rungs[first]
        times = predictions.first_times(hazard, lambda t: risk(t.clip(low, high)), probs[None])
        return np.where(reached.any(axis=2), times, np.nan)


def survfit(
    fit: Fit,
    newdata: Data | None = None,
    se_fit: bool = True,
    conf_int: float = 0.95,
    *,
    conf_type: str | None = None,
    **choices: Any,
) -> SurvivalCurves:
    """A curve for each row of `newdata`, or else of the fit; just one if it has no covariates.

    Confidence intervals are on the log scale for steps, as in R, and log-log for smooth curves.
    `choices` are the keywords that the model's `cumulative_hazard` adds.
    """
    known = keywords_of(type(fit).cumulative_hazard)[1:]
    allow_only("survfit", choices, known, hints=keywords_of(survfit))
    hazard = _hazard_of(fit, newdata, choices)
    if not len(hazard.index):
        raise SurvformulaError("newdata has no rows to predict a curve for")
    is_step, with_errors = hazard.steps is not None, flag("se_fit", se_fit)
    scale = ("log" if is_step else "log-log") if conf_type is None else conf_type
    times, shown = _own_times(hazard)
    values = _values(hazard, times, with_errors and hazard.variance is not None)
    labels, rows = row_labels(hazard.index), np.arange(len(hazard.index))
    fields: dict[str, Any] = {
        "index": hazard.index,
        "t0": float(times.min(initial=0.0)),
        "logse": hazard.cause is None,
        "model_name": fit.model_name[:1].upper() + fit.model_name[1:],
        "newdata": _table_of(newdata, len(rows)),
    }
    if len(times) > 1:
        grid = Grid(times[shown], np.append(0, shown.sum(axis=1).cumsum()))
        fields |= {"grid": grid, "values": {k: v[shown] for k, v in values.items()}}
        fields["labels"] = labels
    else:
        values = {name: each[:, shown[0]] for name, each in values.items()}
        fields |= {"grid": Grid.of(times[shown]), "values": _as_columns(values)}
        fields["columns"] = labels if len(rows) > 1 else None
    if is_step:
        curves = SurvivalCurves(**fields)
    else:
        given = snapshot(newdata) if isinstance(newdata, dict) else fields["newdata"]
        made = ChosenHazard(fit, newdata if given is None else given, choices, rows)
        curves = SmoothCurves(**fields, is_step=False, has_origin=True, _hazard=made)
    return curves.with_limits(*checked_confidence(scale, conf_int))


def _hazard_of(fit: Fit, newdata: Data | None, choices: dict[str, Any]) -> CumulativeHazard:
    if newdata is None and not choices:
        with suppress(SurvformulaError):  # a row without columns will do if none is needed
            return fit.cumulative_hazard(pd.DataFrame(index=pd.RangeIndex(1)))
    return fit.cumulative_hazard(newdata, **choices)


def _table_of(newdata: Data | None, count: int) -> pd.DataFrame | None:
    """The new data, unless it is a bare matrix."""
    if not isinstance(newdata, dict) and not hasattr(newdata, "columns"):
        return None
    table = as_frame(newdata)
    return snapshot(table) if len(table) == count else None


def _own_times(hazard: CumulativeHazard) -> tuple[FloatArray, BoolArray]:
    """The times of the steps and the end of follow-up, and which of them each curve has.

    There is one row of times, or with strata one for each curve, padded to a common length.
    """
    steps, end = hazard.steps, np.atleast_1d(hazard.end)
    if steps is None:
        # A distribution on the whole line is tabulated from zero, unless follow-up ends before.
        start = hazard.start if np.isfinite(hazard.start) else min(0.0, 2 * np.nanmax(end))
        return np.linspace(start, np.nanmax(end), _POINTS)[None], np.ones((1, _POINTS), bool)
    stratum = np.zeros(1, np.intp) if hazard.stratum is None else np.maximum(hazard.stratum, 0)
    end = np.fmax.reduce(end, keepdims=True) if hazard.stratum is None else end
    first, count = steps.bounds[stratum, None], np.diff(steps.bounds)[stratum, None]
    check_table_size(len(hazard.index), int(count.max()), "predict for fewer rows at a time")
    place = np.arange(count.max() + 1)
    step_times = np.append(steps.time, -np.inf)
    last = step_times[np.where(count > 0, first + count - 1, -1)]
    until = np.fmax(np.fmax(end[:, None], last), hazard.start)
    times = np.where(place < count, step_times[np.minimum(first + place, steps.size)], until)
    return times, place < count + (until > last)


@np.errstate(all="ignore")
def _values(
    hazard: CumulativeHazard, times: FloatArray, with_errors: bool
) -> dict[str, FloatArray]:
    """Curves by times. The error of H is also that of log S."""
    check_table_size(len(hazard.index), times.shape[1], "give fewer rows or times")
    cumhaz, error = predictions.cumulative(hazard, times, se=with_errors)
    values = {"cumhaz": cumhaz, "surv": np.exp(-cumhaz)}
    if hazard.cause is not None:
        values["pstate"] = -np.expm1(-cumhaz)
    if error is not None:
        values["std_chaz"] = error
        values["std_err"] = error if hazard.cause is None else error * values["surv"]
    return values


def _as_columns(values: dict[str, FloatArray]) -> dict[str, FloatArray]:
    return {name: each.T if len(each) > 1 else each[0] for name, each in values.items()}
