"""The one class of curves: picking them, reading them at times, quantiles, tables and plots."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral
from typing import Any, ClassVar, Literal, Self, overload

import numpy as np
import pandas as pd

from survformula.arguments import (
    allow_only,
    check_table_size,
    flag,
    keywords_of,
    match_option,
    number,
    number_list,
)
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.curves.histories import GridWithOrigins
from survformula.engines.curves.limits import confidence_limits
from survformula.engines.curves.lookup import Lookup, keep_slots, look_up_slots, look_up_times
from survformula.engines.curves.measures import TOLERANCE, areas_after, median_times, quantile_times
from survformula.engines.risk_sets import Grid
from survformula.engines.segments import positions_within
from survformula.errors import SurvformulaError
from survformula.models.curves.drawing import chart_of
from survformula.models.curves.fields import COUNTS, CurveFields, as_matrix
from survformula.models.curves.indexing import positions_of, read_times
from survformula.models.curves.quantiles import ByCurve, Quantiles
from survformula.models.curves.residuals import Estimation
from survformula.models.curves.summary import CurveSummary
from survformula.plots.calls import PLOT_SURVFIT, r_arguments
from survformula.plots.chart import Chart
from survformula.plots.curves import draw_curves
from survformula.plots.layout import Drawn, Target
from survformula.rounding import as_character, format_number, format_numbers
from survformula.typing import Numbers

_WITH_LIMITS = ("surv", "lower", "upper")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Curves(CurveFields):
    """Probabilities over time, for each stratum and column. A subclass adds a printout.

    `values` holds `surv`, which falls, or `pstate`, the probability of a state or a cause. It may
    hold cumhaz, std_err, std_chaz, lower, upper and the counts, which have no columns unless those
    are states. `std_err` is that of the log of the probability if `logse`.
    """

    unweighted: tuple[Sequence[str], FloatArray] | None = None
    """For a weighted fit, the names and the columns of `counts`."""
    model: pd.DataFrame | None = None
    """The model frame, if it was asked for."""

    _keeps_labels: ClassVar[bool] = False
    """Whether a stratum that is picked alone is still labelled."""
    _fields = ""

    # Curves can be picked by position, but they are not a sequence for NumPy or pandas to unpack.
    __iter__: ClassVar[Any] = None

    @property
    def strata(self) -> pd.Series | None:
        """The number of rows that belong to each stratum."""
        if self.labels is None:
            return None
        return pd.Series(np.diff(self.grid.bounds), index=pd.Index(self.labels))

    @property
    def counts(self) -> pd.DataFrame | None:
        """For a weighted fit, the numbers of rows at risk, failing and censored."""
        if self.unweighted is None:
            return None
        return pd.DataFrame(self.unweighted[1], columns=pd.Index(self.unweighted[0]), copy=True)

    def __getitem__(self, key: Any) -> Self:
        """Curves by label or position: fit["sex=1"], fit[0], fit[[0, 2]], fit[stratum, column]."""
        strata_key, column_key = self._two_keys(key)
        places = positions_of(strata_key, self.labels), positions_of(column_key, self.columns)
        is_odd = any(not 0 < len(each) == len(set(each)) for each in places)
        if not len(places[0]) or (is_odd and self.records is not None):
            raise SurvformulaError(f"pick at least one curve, and each only once, not {key!r}")
        return self._take(*places)

    @overload
    def summary(
        self, times: Numbers | None = ..., *, data_frame: Literal[False] = ..., **options: Any
    ) -> CurveSummary: ...
    @overload
    def summary(
        self, times: Numbers | None = ..., *, data_frame: Literal[True], **options: Any
    ) -> pd.DataFrame: ...
    @overload
    def summary(self, *arguments: Any, **options: Any) -> CurveSummary | pd.DataFrame: ...
    def summary(  # type: ignore[misc]
        self,
        times: Numbers | None = None,
        censored: bool = False,
        scale: float = 1,
        extend: bool = False,
        rmean: float | str = "common",
        data_frame: bool = False,
        dosum: bool | None = None,
        **others: Any,
    ) -> CurveSummary | pd.DataFrame:
        """The curves at their event times, or at `times`.

        Parameters
        ----------
        censored
            Also list the times at which there is only censoring.
        scale
            Divide the reported times by this; 365.25 turns days into years.
        extend
            Keep `times` that lie beyond the end of a curve.
        rmean
            The end of the restricted mean in `.table`: a time, "common", "individual" or "none".
        data_frame
            Return a DataFrame with a row for each time and curve.
        dosum
            Count the events since the previous of `times`, not those of the curve's latest row. The
            default when `times` increase.
        """
        times = others.pop("time", None) if times is None else times
        allow_only("summary", others, (), hints=keywords_of(Curves.summary))
        scale, end = number("scale", scale, above=0), self._mean_end(rmean)
        if not isinstance(rmean, str):
            self._check_means(end)
        censored, extend = flag("censored", censored), flag("extend", extend)
        if times is None:
            grid, values = self._at_own_times(censored)
        else:
            grid, values = self._from_origin()._at_times(read_times(times), extend, dosum)
        shared = {field.name: getattr(self, field.name) for field in fields(CurveFields)}
        shared.update(grid=Grid(grid.time / scale, grid.bounds), values=self._unlogged(values))
        shared.update(sample=None, start_time=self.start_time and self.start_time / scale)
        summary = CurveSummary(
            **shared,
            table=self._table(scale, end),
            rmean_endtime=None if end is None else end / scale,
            p0=getattr(self, "p0", None),
            transitions=getattr(self, "transitions", None),
        )
        return summary.to_frame() if flag("data_frame", data_frame) else summary

    def quantile(
        self,
        probs: Numbers = (0.25, 0.5, 0.75),
        conf_int: bool = True,
        scale: float = 1,
        tolerance: float = TOLERANCE,
    ) -> Quantiles | ByCurve:
        """The times by which the fractions `probs` have had the event, divided by `scale`.

        With `conf_int`, and if the curves have confidence intervals, the result has the fields
        `quantile`, `lower` and `upper`. A curve within `tolerance` of a level rests on it.
        """
        shares = number_list("probs", probs, at_least=0, at_most=1)
        scale = number("scale", scale, above=0)
        tolerance = number("tolerance", tolerance, at_least=0)
        check_table_size(self.grid.strata_count, len(shares), "give fewer probs or curves")
        curves, percents = self._from_origin(), pd.Index(format_numbers(100 * shares, trim=True))

        def of(field: str) -> ByCurve:
            times, index = curves._quantile_times(field, shares, tolerance), self._curve_index()
            if index is None:
                return pd.Series(times[0] / scale, index=percents)
            return pd.DataFrame(times / scale, index=index, columns=percents)

        if not flag("conf_int", conf_int) or "lower" not in curves.values:
            return of(self._estimate)
        # The upper limit of a rising curve is the first to reach a level.
        early, late = ("lower", "upper") if self._estimate == "surv" else ("upper", "lower")
        return Quantiles(shares, of(self._estimate), of(early), of(late), self.labels, self.columns)

    def median(self, *, scale: float = 1, tolerance: float = TOLERANCE) -> ByCurve:
        """The median of each curve, without its confidence interval."""
        medians = self.quantile(0.5, conf_int=False, scale=scale, tolerance=tolerance)
        assert not isinstance(medians, Quantiles)
        return medians

    def get_residuals(
        self,
        times: Numbers | None = None,
        type: str = "pstate",
        collapse: bool = False,
        weighted: bool | None = None,
        data_frame: bool = False,
        extra: bool = False,
    ) -> Any:
        """The infinitesimal jackknife: the derivative of the curve in each row's weight.

        Parameters
        ----------
        times, type, data_frame
            As for `pseudo`, whose shapes the result has, except that one time is still a column.
        collapse
            Sum the rows of each cluster, or else of each `id`.
        weighted
            Multiply by the case weights. The default is `collapse`.
        extra
            Return a dict of `resid`, and `curve`, the number of each row's curve.
        """
        estimation, groups = self.estimation()
        units = estimation.rows.independent if flag("collapse", collapse) else None
        weighted = collapse if weighted is None else weighted
        found = estimation.residuals(groups, times, type, units, weighted=weighted)
        if flag("data_frame", data_frame):
            return found.frame().drop(columns="pseudo")
        values = found.shaped(found.values, drop_time=False)
        return {"resid": values, "curve": found.curve} if flag("extra", extra) else values

    def estimation(self) -> tuple[Estimation, IntArray]:
        """The rows behind the curves, and which of their groups these curves are."""
        if self.sample is None or self.sample.estimation is None:
            raise SurvformulaError(
                "residuals and pseudo-values need curves that survfit() estimated from "
                "right-censored or (start, stop] rows in memory"
            )
        if list(self.columns or ()) != list(self.all_states):
            raise SurvformulaError("residuals and pseudo-values need all the states; pick later")
        return self.sample.estimation, self.sample.groups

    def row_index(self) -> pd.Index:
        """The rows of new data, if each has a curve on the same times."""
        if self.columns is None or self.moves is not None:
            raise SurvformulaError(
                "aggregate() needs the curves of survfit(fit, newdata) for several rows, on the "
                "same times; for a stratified model, leave the strata out of newdata"
            )
        return self._column_index()

    def combined(
        self, combine: Callable[[FloatArray], FloatArray], groups: pd.DataFrame | None
    ) -> "Curves":
        """With the curves of `groups`, which `combine` makes from those of the rows."""
        values = {k: v for k, v in self.values.items() if v.ndim == 1}
        values |= {k: combine(self.values[k]) for k in ("surv", "pstate") if k in self.values}
        names = [str(place + 1) for place in range(1 if groups is None else len(groups))]
        merged = replace(self, values=values, columns=names, index=None, newdata=groups)
        return replace(merged._take_columns(np.arange(len(names))), conf_type=None, conf_int=None)

    def tidy(self) -> pd.DataFrame:
        """broom's table, with a row for each time. A matrix gives `estimate_1`, `estimate_2`...

        `std_error` is that of the estimate itself.
        """
        frame: dict[str, Any] = {"time": self.grid.time}
        fields = self._unlogged(self.values)
        for field, name in self._tidy_names().items():
            values = fields.get(field)
            if values is not None and values.ndim == 1:
                frame[name] = values
            elif values is not None:
                frame |= {f"{name}_{c}": values[:, j] for j, c in enumerate(self.columns or ())}
        if self.labels is not None:
            frame["strata"] = self._stratum_of_rows()
        return pd.DataFrame(frame)

    @r_arguments(PLOT_SURVFIT)
    def plot(
        self,
        *,
        ax: Target = None,
        conf_int: bool | float | str | None = None,
        conf_type: str | None = None,
        risk_table: bool = False,
        pval: Any = False,
        cumhaz: Any = False,
        cumprob: Any = False,
        noplot: Any = "(s0)",
        **options: Any,
    ) -> Drawn:
        """Draw the curves, on `ax` if that is given, and return the axes.

        Parameters
        ----------
        conf_int, conf_type
            Whether to draw bands, or their level; and their scale. By default a single curve has
            the fit's band.
        risk_table
            Write the numbers at risk under the ticks.
        pval
            True for the log-rank test, or a p-value, a result of `survdiff` or a text.
        cumhaz
            Draw cumulative hazards; for multi-state curves, True or a list of transitions.
        cumprob, noplot
            The states to add up in turn, and those to leave out.
        **options
            `fun` ("event", "cumhaz", "cloglog", "log", "pct" or a function), `median`, `stacked`,
            `mark_time`, `pch`, `cex`, `mark_col`, `conf_times`, `cipar`, `shade_col`, `xmax`,
            `xlab`, `ylab`, `main`, `xlim`, `ylim`, `xticks`, `log`, `xscale`, `yscale`, `col`,
            `lty`, `lwd`, `labels` and `legend`.
        """
        options = options | {"risk_table": risk_table}
        chart = self._chart(options, conf_int, conf_type, pval, cumhaz, cumprob, noplot)
        return draw_curves(chart, ax, options)

    def _chart(self, options: dict[str, Any], *arguments: Any) -> Chart:
        curves = self._from_origin()
        medians = curves._medians("surv") if self._estimate == "surv" else None
        return chart_of(curves, medians, options, *arguments)

    def with_limits(
        self, conf_type: str, conf_int: float, lower_error: FloatArray | None = None
    ) -> Self:
        """With confidence intervals from `std_err`, or their lower ends from `lower_error`."""
        values = {k: v for k, v in self.values.items() if k not in ("lower", "upper")}
        if "std_err" not in values:
            return self
        if conf_type != "none":
            values["lower"], values["upper"] = confidence_limits(
                values[self._estimate],
                values["std_err"],
                conf_type,
                conf_int,
                of_log=self.logse,
                lower_error=lower_error,
            )
        return replace(self, values=values, conf_type=conf_type, conf_int=conf_int)

    def with_time0(self) -> Self:
        """R's `survfit0`: a first row at the starting time, for each curve that lacks one."""
        if self.has_origin:
            return self
        curves = self._from_origin()
        time, starts = curves.grid.time, curves.grid.bounds[:-1]
        keep = np.ones(len(time), dtype=bool)
        keep[starts] = (time[starts] < np.append(time, np.inf)[starts + 1]) | (
            np.diff(self.grid.bounds) == 0
        )
        return replace(curves._keep_rows(keep), has_origin=False)

    @np.errstate(invalid="ignore")
    def _unlogged(self, values: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """With the standard error of the probability in place of that of its log."""
        if not self.logse or "std_err" not in values:
            return dict(values)
        return {**values, "std_err": values["std_err"] * values[self._estimate]}

    def _falling(self, field: str) -> FloatArray:
        """The estimate or a limit as a matrix, turned over if it is an incidence."""
        heights = as_matrix(self.values[field])
        return heights if self._estimate == "surv" else 1 - heights

    def _quantile_times(self, field: str, probs: FloatArray, tolerance: float) -> FloatArray:
        """Curves by `probs`, columns varying fastest. The curves must have their origin."""
        heights = self._falling(field)
        times = [
            quantile_times(self.grid, heights, p, tolerance, is_step=self.is_step) for p in probs
        ]
        return np.column_stack([each.ravel() for each in times])

    def _medians(self, field: str) -> FloatArray:
        """Strata by columns, by the rule of R's printout. The curves must have their origin."""
        if self.is_step:
            return median_times(self.grid, self._falling(field))
        times = self._quantile_times(field, np.array([0.5]), TOLERANCE)
        return times.reshape(self.grid.strata_count, -1)

    def _means(self, end: FloatArray) -> dict[str, FloatArray]:
        """Strata by columns: the area up to `end`. The curves must have their origin."""
        areas = areas_after(self.grid, self._falling(self._estimate), self._origins, end)
        return {"rmean": areas[self.grid.bounds[:-1]]}

    def _check_means(self, end: FloatArray | None) -> None:
        """Warn if restricted means that a user is about to see cannot be trusted."""

    def _totals(self) -> dict[str, Any]:
        """The counts that the table gives for each stratum."""
        return {}

    def _measures(self, scale: float, end: FloatArray | None) -> dict[str, FloatArray]:
        """The columns of the table, each with a value for every curve."""
        curves = self._from_origin()
        times = {} if end is None else curves._means(end)
        times["median"] = curves._medians(self._estimate)
        if "lower" in curves.values:
            sides = ("lower", "upper") if self._estimate == "surv" else ("upper", "lower")
            for side, name in zip(sides, ("LCL", "UCL"), strict=True):
                times[as_character(self.conf_int) + name] = curves._medians(side)
        width = times["median"].shape[1]
        columns = {k: np.tile(v, width).astype(float) for k, v in curves._totals().items()}
        return columns | {name: values.ravel("F") / scale for name, values in times.items()}

    def _table(self, scale: float, end: FloatArray | None) -> ByCurve:
        """The table that is printed, with means restricted to `end`."""
        measures, names = self._measures(scale, end), self._curve_names()
        if names is None:
            return pd.DataFrame(measures).iloc[0].rename(None)
        is_crossed = self.labels is not None and self.columns is not None
        return pd.DataFrame(measures, index=names if is_crossed else self._curve_index())

    def _initial_values(self) -> dict[str, FloatArray | float]:
        """The fields at the starting time, if not zero. A curve that is NaN stays so."""
        zero = np.where(np.isnan(self._first_rows(self.values[self._estimate])), np.nan, 0.0)
        ones = _WITH_LIMITS if self._estimate == "surv" else ("surv",)
        return {k: zero + (k in ones) for k in self.values if k not in (*COUNTS, "n_risk")}

    @property
    def _origins(self) -> FloatArray:
        return np.full(self.grid.strata_count, self.t0, dtype=float)

    def _first_rows(self, values: FloatArray, otherwise: float = 0.0) -> FloatArray:
        padded = np.concatenate((values, np.full((1, *values.shape[1:]), otherwise)))
        bounds = self.grid.bounds
        return padded[np.where(np.diff(bounds) > 0, bounds[:-1], -1)]

    def _from_origin(self) -> Self:
        """With a row in front of every curve for its state before anything has happened."""
        if self.has_origin:
            return self
        padded, initial = GridWithOrigins(self.grid), self._initial_values()
        if "n_risk" in self.values:
            initial["n_risk"] = self._first_rows(self.values["n_risk"])
        origins = np.minimum(self._origins, self._first_rows(self.grid.time, np.inf))
        unweighted = self.unweighted
        if unweighted is not None:
            names, counts = unweighted
            at_risk = [name.startswith("nrisk") for name in names]
            unweighted = names, padded.spread(counts, self._first_rows(counts) * at_risk)
        return replace(
            self,
            grid=Grid(padded.spread(self.grid.time, origins), padded.bounds),
            values={k: padded.spread(v, initial.get(k, 0.0)) for k, v in self.values.items()},
            unweighted=unweighted,
            has_origin=True,
        )

    def _keep_rows(self, keep: BoolArray) -> Self:
        return self._with_rows(keep_slots(self.grid, keep), np.flatnonzero(keep))

    def _with_rows(self, grid: Grid, rows: IntArray) -> Self:
        unweighted = self.unweighted and (self.unweighted[0], self.unweighted[1][rows])
        values = {name: values[rows] for name, values in self.values.items()}
        return replace(self, grid=grid, values=values, unweighted=unweighted)

    def _at_own_times(self, censored: bool) -> tuple[Grid, dict[str, FloatArray]]:
        if censored or "n_event" not in self.values:
            return self.grid, dict(self.values)
        lookup = look_up_slots(self.grid, as_matrix(self.values["n_event"]).sum(axis=1) > 0)
        return lookup.grid, self._looked_up(lookup, summed=("n_censor", "n_enter"))

    def _at_times(
        self, times: FloatArray, extend: bool, dosum: bool | None
    ) -> tuple[Grid, dict[str, FloatArray]]:
        times = times if self.moves is None else np.sort(times)
        increasing = bool((times[1:] > times[:-1]).all())
        dosum = increasing if dosum is None else flag("dosum", dosum)
        if dosum and not increasing:
            raise SurvformulaError("dosum=True needs increasing times; sort them and drop repeats")
        count = self.grid.strata_count * len(self.columns or [""])
        check_table_size(count, len(times), "give fewer times or curves")
        lookup = look_up_times(self.grid, times, extend=extend)
        return lookup.grid, self._looked_up(lookup, summed=COUNTS if dosum else ())

    def _looked_up(self, lookup: Lookup, summed: Sequence[str]) -> dict[str, FloatArray]:
        def rows(name: str, values: FloatArray) -> FloatArray:
            if name in summed:
                return lookup.since_previous(values)
            return lookup.at_risk(values) if name == "n_risk" else values[lookup.latest]

        return {name: rows(name, values) for name, values in self.values.items()}

    def _mean_end(self, rmean: float | str) -> FloatArray | None:
        """For each stratum, the time at which the restricted mean ends."""
        count = self.grid.strata_count
        if not isinstance(rmean, str):
            end = number("rmean", rmean)
            start = self._origins.min() if self.start_time is None else self.start_time
            if end < start:
                raise SurvformulaError(
                    f"rmean={format_number(end)} lies before the start of the curves at "
                    f"{format_number(start)}; give a later time"
                )
            return np.full(count, end)
        rule = match_option("rmean", rmean, ("none", "common", "individual"))
        grid = self._from_origin().grid
        last = grid.time[grid.bounds[1:] - 1]
        return {"none": None, "common": np.full(count, last.max()), "individual": last}[rule]

    def _two_keys(self, key: Any) -> tuple[Any, Any]:
        """An index as (strata, columns)."""
        everything = slice(None)
        if isinstance(key, tuple):
            if len(key) != 2:
                raise SurvformulaError(f"curves take one or two indices, not {len(key)}")
            return key
        if self.labels is None or self.columns is None:
            return (key, everything) if self.columns is None else (everything, key)
        if isinstance(key, str):
            return (everything, key) if key in self.columns else (key, everything)
        if self.moves is None and isinstance(key, Integral):
            column, stratum = divmod(positions_of(key, self._curve_names())[0], len(self.labels))
            return stratum, column
        raise SurvformulaError(
            f"these curves have both strata and columns, so [{key!r}] is ambiguous; "
            f"write [{key!r}, :] for strata or [:, {key!r}] for columns"
        )

    def _take(self, strata: IntArray, columns: IntArray) -> Self:
        lengths = np.diff(self.grid.bounds)[strata]
        rows = np.repeat(self.grid.bounds[strata], lengths) + positions_within(lengths)
        grid = Grid(self.grid.time[rows], np.concatenate(([0], np.cumsum(lengths))))
        is_labelled = self.labels is not None and (len(strata) > 1 or self._keeps_labels)
        subjects = strata if self.columns is None else columns

        def of_subjects(table: Any) -> Any:
            is_by_curve = table is not None and len(table) == self._subject_count
            return table.take(subjects) if is_by_curve else table

        return replace(
            self._take_columns(columns)._with_rows(grid, rows),
            records=None if self.records is None else self.records[strata],
            sample=self.sample and self.sample.pick(strata),
            subjects=None if self.subjects is None else self.subjects[strata],
            labels=[self.labels[s] for s in strata] if self.labels and is_labelled else None,
            t0=self.t0[strata] if isinstance(self.t0, np.ndarray) else self.t0,
            index=of_subjects(self.index),
            newdata=of_subjects(self.newdata),
        )

    def _take_columns(self, columns: IntArray) -> Self:
        """As in R, a single column becomes a vector."""
        if self.columns is None:
            return self
        taken = columns[0] if len(columns) == 1 else columns
        return replace(
            self,
            values={k: v if v.ndim == 1 else v[:, taken] for k, v in self.values.items()},
            columns=None if len(columns) == 1 else [self.columns[j] for j in columns],
        )
