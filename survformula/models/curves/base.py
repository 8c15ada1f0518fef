"""The one class of curves: what users can ask of the curves of any model."""

from collections.abc import Callable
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
    refuses_unknown,
)
from survformula.arrays import FloatArray, IntArray
from survformula.engines.curves.measures import (
    TOLERANCE,
    areas_after,
    mean_heights,
    median_times,
    quantile_times,
)
from survformula.engines.risk_sets import Grid
from survformula.errors import SurvformulaError
from survformula.models.curves.drawing import chart_of
from survformula.models.curves.fields import CurveFields, as_matrix
from survformula.models.curves.indexing import positions_of, read_times
from survformula.models.curves.quantiles import ByCurve, Quantiles
from survformula.models.curves.residuals import Estimation, Shaped
from survformula.models.curves.steps import StepFunctions
from survformula.models.curves.summary import CurveSummary
from survformula.plots.calls import PLOT_SURVFIT, r_arguments
from survformula.plots.chart import Chart
from survformula.plots.curves import draw_curves
from survformula.plots.layout import Drawn, Target
from survformula.rounding import as_character, format_number, format_numbers
from survformula.typing import Labels, Numbers, Subscript


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Curves(StepFunctions):
    """Probabilities over time, for each stratum and column. A subclass adds a printout.

    `values` holds `surv`, which falls, or `pstate`, the probability of a state or a cause. It may
    hold cumhaz, std_err, std_chaz, lower, upper and the counts, which have no columns unless those
    are states. `std_err` is that of the log of the probability if `logse`.
    """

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

    def __getitem__(self, key: Subscript | tuple[Subscript, Subscript]) -> Self:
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
    @refuses_unknown  # type: ignore[misc]
    def summary(
        self,
        times: Numbers | None = None,
        censored: bool = False,
        scale: float = 1,
        extend: bool = False,
        rmean: float | str = "common",
        data_frame: bool = False,
        dosum: bool | None = None,
        **others: object,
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
        allow_only("summary", others, (), hints=keywords_of(Curves.summary))
        scale, end = number("scale", scale, above=0), self._mean_end(rmean)
        if not isinstance(rmean, str):
            self._check_means(end)
        censored, extend = flag("censored", censored), flag("extend", extend)
        if times is None:
            grid, values = self._at_own_times(censored)
        else:
            grid, values = self.from_origin()._at_times(read_times(times), extend, dosum)
        shared = {field.name: getattr(self, field.name) for field in fields(CurveFields)}
        shared.update(grid=Grid(grid.time / scale, grid.bounds), values=self._unlogged(values))
        shared.update(sample=None, start_time=self.start_time and self.start_time / scale)
        summary = self._summary(
            **shared,
            table=self._table(scale, end),
            rmean_endtime=None if end is None else end / scale,
        )
        return summary.to_frame() if flag("data_frame", data_frame) else summary

    def _summary(self, **fields: Any) -> CurveSummary:
        return CurveSummary(**fields)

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
        curves, percents = self.from_origin(), pd.Index(format_numbers(100 * shares, trim=True))

        def of(field: str) -> ByCurve:
            times, index = curves._quantile_times(field, shares, tolerance), self._curve_index()
            if index is None:
                return pd.Series(times[0] / scale, index=percents)
            return pd.DataFrame(times / scale, index=index, columns=percents)

        if not flag("conf_int", conf_int) or "lower" not in curves.values:
            return of(self._estimate)
        early, late = map(of, self._band_edges)
        return Quantiles(shares, of(self._estimate), early, late, self.labels, self.columns)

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
    ) -> Shaped | dict[str, Shaped | IntArray | None]:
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
        if self.columns is None or (self.index is None and self.newdata is None):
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
        frame: dict[str, object] = {"time": self.grid.time}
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
        pval: object = False,
        cumhaz: bool | Labels = False,
        cumprob: bool | Labels = False,
        noplot: Labels | None = "(s0)",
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
        curves = self.from_origin()
        medians = curves.medians("surv") if self._estimate == "surv" else None
        return chart_of(curves, medians, options, *arguments)

    @property
    def _band_edges(self) -> tuple[str, str]:
        """In the order in which they reach a level: a rising curve's upper edge is the first."""
        return ("lower", "upper") if self._estimate == "surv" else ("upper", "lower")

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

    def medians(self, field: str) -> FloatArray:
        """Strata by columns, by the rule of R's printout. The curves must have their origin."""
        if self.is_step:
            return median_times(self.grid, self._falling(field))
        times = self._quantile_times(field, np.array([0.5]), TOLERANCE)
        return times.reshape(self.grid.strata_count, -1)

    def _means(self, end: FloatArray) -> dict[str, FloatArray]:
        """Strata by columns: the area up to `end`. The curves must have their origin."""
        grid, heights = self.grid, self._falling(self._estimate)
        heights = heights if self.is_step else mean_heights(grid, heights, self._origins, end)
        return {"rmean": areas_after(grid, heights, self._origins, end)[grid.bounds[:-1]]}

    def _check_means(self, end: FloatArray | None) -> None:
        """Warn if restricted means that a user is about to see cannot be trusted."""

    def _totals(self) -> dict[str, np.ndarray]:
        """The counts that the table gives for each stratum."""
        return {}

    def _measures(self, scale: float, end: FloatArray | None) -> dict[str, FloatArray]:
        """The columns of the table, each with a value for every curve."""
        curves = self.from_origin()
        times = {} if end is None else curves._means(end)
        times["median"] = curves.medians(self._estimate)
        if "lower" in curves.values:
            for side, name in zip(self._band_edges, ("LCL", "UCL"), strict=True):
                times[as_character(self.conf_int) + name] = curves.medians(side)
        width = times["median"].shape[1]
        columns = {k: np.tile(v, width).astype(float) for k, v in curves._totals().items()}
        return columns | {name: values.ravel("F") / scale for name, values in times.items()}

    def _table(self, scale: float, end: FloatArray | None) -> ByCurve:
        """The table that is printed, with means restricted to `end`."""
        measures, names = self._measures(scale, end), self.curve_names()
        if names is None:
            return pd.DataFrame(measures).iloc[0].rename(None)
        is_crossed = self.labels is not None and self.columns is not None
        return pd.DataFrame(measures, index=names if is_crossed else self._curve_index())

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
        grid = self.from_origin().grid
        last = grid.time[grid.bounds[1:] - 1]
        return {"none": None, "common": np.full(count, last.max()), "individual": last}[rule]

    def _two_keys(self, key: object) -> tuple[object, object]:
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
            column, stratum = divmod(positions_of(key, self.curve_names())[0], len(self.labels))
            return stratum, column
        raise SurvformulaError(
            f"these curves have both strata and columns, so [{key!r}] is ambiguous; "
            f"write [{key!r}, :] for strata or [:, {key!r}] for columns"
        )
