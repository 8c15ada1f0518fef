"""Curves as arrays on a grid: their origin, their values at other times, and parts of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from survformula.arguments import (
    check_table_size,
    flag,
)
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.curves.histories import GridWithOrigins
from survformula.engines.curves.limits import confidence_limits
from survformula.engines.curves.lookup import Lookup, keep_slots, look_up_slots, look_up_times
from survformula.engines.risk_sets import Grid
from survformula.engines.segments import positions_within
from survformula.errors import SurvformulaError
from survformula.models.curves.fields import COUNTS, CurveFields, as_matrix


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StepFunctions(CurveFields):
    """The operations that keep all the arrays of some curves in line with their grid."""

    unweighted: tuple[Sequence[str], FloatArray] | None = None
    """For a weighted fit, the names and the columns of `counts`."""
    model: pd.DataFrame | None = None
    """The model frame, if it was asked for."""

    _keeps_labels: ClassVar[bool] = False
    """Whether a stratum that is picked alone is still labelled."""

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

    @np.errstate(invalid="ignore")
    def _unlogged(self, values: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """With the standard error of the probability in place of that of its log."""
        if not self.logse or "std_err" not in values:
            return dict(values)
        return {**values, "std_err": values["std_err"] * values[self._estimate]}

    def _initial_values(self) -> dict[str, FloatArray | float]:
        """The fields at the starting time, if not zero. A curve that is NaN stays so."""
        zero = np.where(np.isnan(self._first_rows(self.values[self._estimate])), np.nan, 0.0)
        ones = ("surv", "lower", "upper") if self._estimate == "surv" else ("surv",)
        return {k: zero + (k in ones) for k in self.values if k not in (*COUNTS, "n_risk")}

    @property
    def _origins(self) -> FloatArray:
        return np.full(self.grid.strata_count, self.t0, dtype=float)

    def _first_rows(self, values: FloatArray, otherwise: float = 0.0) -> FloatArray:
        padded = np.concatenate((values, np.full((1, *values.shape[1:]), otherwise)))
        bounds = self.grid.bounds
        return padded[np.where(np.diff(bounds) > 0, bounds[:-1], -1)]

    def from_origin(self) -> Self:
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

    def with_time0(self) -> Self:
        """R's `survfit0`: a first row at the starting time, for each curve that lacks one."""
        if self.has_origin:
            return self
        curves = self.from_origin()
        time, starts = curves.grid.time, curves.grid.bounds[:-1]
        keep = np.ones(len(time), dtype=bool)
        keep[starts] = (time[starts] < np.append(time, np.inf)[starts + 1]) | (
            np.diff(self.grid.bounds) == 0
        )
        return replace(curves._keep_rows(keep), has_origin=False)

    def _take(self, strata: IntArray, columns: IntArray) -> Self:
        lengths = np.diff(self.grid.bounds)[strata]
        rows = np.repeat(self.grid.bounds[strata], lengths) + positions_within(lengths)
        grid = Grid(self.grid.time[rows], np.concatenate(([0], np.cumsum(lengths))))
        is_labelled = self.labels is not None and (len(strata) > 1 or self._keeps_labels)
        subjects = strata if self.columns is None else columns
        by_subject: dict[str, Any] = {
            name: table.take(subjects)
            for name, table in {"index": self.index, "newdata": self.newdata}.items()
            if table is not None and len(table) == self._subject_count
        }
        return replace(
            self._take_columns(columns)._with_rows(grid, rows),
            records=None if self.records is None else self.records[strata],
            sample=self.sample and self.sample.pick(strata),
            subjects=None if self.subjects is None else self.subjects[strata],
            labels=[self.labels[s] for s in strata] if self.labels and is_labelled else None,
            t0=self.t0[strata] if isinstance(self.t0, np.ndarray) else self.t0,
            **by_subject,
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
