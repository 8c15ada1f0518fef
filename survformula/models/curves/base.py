"""What fitted curves of every kind can do: start at time 0, be picked from, be summarised."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral
from typing import Any, Self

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
from survformula.engines.curves.histories import Opened
from survformula.engines.curves.lookup import Lookup, keep_slots, look_up_slots, look_up_times
from survformula.engines.risk_sets import Grid
from survformula.engines.segments import positions_within
from survformula.errors import SurvformulaError
from survformula.models.curves.drawing import plot_curves
from survformula.models.curves.fields import COUNTS, CurveFields, as_matrix
from survformula.models.curves.indexing import positions_of
from survformula.models.curves.sample import Sample
from survformula.models.curves.summary import CurveSummary
from survformula.rounding import format_number


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FittedCurves(CurveFields):
    """The base of survival curves and of multi-state curves."""

    unweighted: tuple[Sequence[str], FloatArray] | None = None
    """For a weighted fit, the names and the columns of `counts`."""
    model: pd.DataFrame | None = None
    sample: Sample | None = None
    """The rows that the curves were estimated from, unless a model predicted them."""

    # Curves can be picked by position, but they are not a sequence for NumPy or pandas to unpack.
    __iter__ = None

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

    def summary(
        self,
        times: Any = None,
        *,
        censored: bool = False,
        scale: float = 1,
        extend: bool = False,
        rmean: float | str = "common",
        data_frame: bool = False,
        dosum: bool | None = None,
        **others: Any,
    ) -> Any:
        """The curves at their event times, or at `times`.

        censored: also list the times at which there is only censoring.
        scale: divide the reported times by this; 365.25 turns days into years.
        extend: keep `times` that lie beyond the end of a curve.
        rmean: the end of the restricted mean in `.table`: a time, "common", "individual" or "none".
        data_frame: return a DataFrame with a row for each time and curve.
        dosum: count the events since the previous of `times`, not those of the curve's latest
            row. The default when `times` increase.
        """
        times = others.pop("time", None) if times is None else times
        allow_only("summary", others, (), hints=keywords_of(FittedCurves.summary))
        scale, end = number("scale", scale, above=0), self._mean_end(rmean)
        censored, extend = flag("censored", censored), flag("extend", extend)
        if times is None:
            grid, values = self._at_own_times(censored)
        else:
            grid, values = self._opened()._at_times(number_list("times", times), extend, dosum)
        if self.logse and "std_err" in values:
            with np.errstate(invalid="ignore"):
                values["std_err"] = values["std_err"] * values["surv"]
        shared = {field.name: getattr(self, field.name) for field in fields(CurveFields)}
        shared.update(grid=Grid(grid.time / scale, grid.bounds), values=values)
        shared.update(start_time=self.start_time and self.start_time / scale)
        summary = CurveSummary(
            **shared,
            table=self._table(scale, end),
            rmean_endtime=None if end is None else end / scale,
            p0=getattr(self, "p0", None),
            transitions=getattr(self, "transitions", None),
        )
        return summary.to_frame() if flag("data_frame", data_frame) else summary

    plot = plot_curves

    def with_time0(self) -> Self:
        """R's `survfit0`: a first row at the starting time, for each curve that lacks one."""
        opened = self._opened()
        time, starts = opened.grid.time, opened.grid.bounds[:-1]
        keep = np.ones(len(time), dtype=bool)
        keep[starts] = (time[starts] < np.append(time, np.inf)[starts + 1]) | (
            np.diff(self.grid.bounds) == 0
        )
        return opened._keep_rows(keep)

    def median(self) -> Any:
        """The median time of each curve."""
        raise NotImplementedError

    def _initial_values(self) -> dict[str, FloatArray | float]:
        """The fields that are not zero at the starting time."""
        raise NotImplementedError

    def _table(self, scale: float, end: FloatArray | None) -> Any:
        """The table that is printed, with means restricted to `end`."""
        raise NotImplementedError

    @property
    def _origins(self) -> FloatArray:
        return np.broadcast_to(self.t0, self.grid.strata_count).astype(float)

    def _first_rows(self, values: FloatArray, otherwise: float = 0.0) -> FloatArray:
        padded = np.concatenate((values, np.full((1, *values.shape[1:]), otherwise)))
        bounds = self.grid.bounds
        return padded[np.where(np.diff(bounds) > 0, bounds[:-1], -1)]

    def _opened(self) -> Self:
        """With a row in front of every curve for its state before anything has happened."""
        opened = Opened(self.grid)
        initial = self._initial_values() | {"n_risk": self._first_rows(self.values["n_risk"])}
        origins = np.minimum(self._origins, self._first_rows(self.grid.time, np.inf))
        unweighted = self.unweighted
        if unweighted is not None:
            names, counts = unweighted
            at_risk = [name.startswith("nrisk") for name in names]
            unweighted = names, opened.spread(counts, self._first_rows(counts) * at_risk)
        return replace(
            self,
            grid=Grid(opened.spread(self.grid.time, origins), opened.bounds),
            values={k: opened.spread(v, initial.get(k, 0.0)) for k, v in self.values.items()},
            unweighted=unweighted,
        )

    def _keep_rows(self, keep: BoolArray) -> Self:
        return self._with_rows(keep_slots(self.grid, keep), np.flatnonzero(keep))

    def _with_rows(self, grid: Grid, rows: IntArray) -> Self:
        unweighted = self.unweighted and (self.unweighted[0], self.unweighted[1][rows])
        values = {name: values[rows] for name, values in self.values.items()}
        return replace(self, grid=grid, values=values, unweighted=unweighted)

    def _at_own_times(self, censored: bool) -> tuple[Grid, dict[str, FloatArray]]:
        if censored:
            return self.grid, dict(self.values)
        lookup = look_up_slots(self.grid, as_matrix(self.values["n_event"]).sum(axis=1) > 0)
        return lookup.grid, self._looked_up(lookup, summed=("n_censor", "n_enter"))

    def _at_times(
        self, times: FloatArray, extend: bool, dosum: bool | None
    ) -> tuple[Grid, dict[str, FloatArray]]:
        times = times if self.moves is None else np.sort(times)
        increasing = bool((np.diff(times) > 0).all())
        dosum = increasing if dosum is None else flag("dosum", dosum)
        if dosum and not increasing:
            raise SurvformulaError("dosum=True needs increasing times; sort them and drop repeats")
        check_table_size(len(self.grid.bounds) - 1, len(times), "give fewer times or curves")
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
        grid = self._opened().grid
        last = grid.time[grid.bounds[1:] - 1]
        return {"none": None, "common": np.full(count, last.max()), "individual": last}[rule]

    def _curve_names(self) -> list[str] | None:
        """One name for each curve, strata varying fastest."""
        if (
            self.columns is None
            and self.newdata is not None
            and len(self.newdata) == 1 == self.grid.strata_count
        ):
            return None  # as in R, one subject in its own stratum is an unnamed curve
        if self.labels is None or self.columns is None:
            names = self.columns if self.labels is None else self.labels
            return None if names is None else list(names)
        return [f"{label}, {column}" for column in self.columns for label in self.labels]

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

    def _pick(self, key: Any) -> tuple[Self, IntArray, IntArray]:
        """The chosen strata with all their columns, and the positions of strata and columns."""
        strata_key, column_key = self._two_keys(key)
        strata, columns = (
            positions_of(strata_key, self.labels),
            positions_of(column_key, self.columns),
        )
        lengths = np.diff(self.grid.bounds)[strata]
        rows = np.repeat(self.grid.bounds[strata], lengths) + positions_within(lengths)
        grid = Grid(self.grid.time[rows], np.concatenate(([0], np.cumsum(lengths))))
        picked = replace(
            self._with_rows(grid, rows),
            records=self.records[strata],
            sample=self.sample and self.sample.pick(strata),
            subjects=None if self.subjects is None else self.subjects[strata],
            labels=[self.labels[s] for s in strata] if self.labels and len(strata) > 1 else None,
            t0=self.t0[strata] if isinstance(self.t0, np.ndarray) else self.t0,
        )
        return picked, strata, columns
