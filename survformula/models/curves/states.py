"""Fitted multi-state curves: the probability of being in each state over time."""

from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from survformula.arguments import number
from survformula.arrays import FloatArray, IntArray, read_only
from survformula.design.omitted import omit
from survformula.engines.curves.limits import confidence_limits
from survformula.engines.curves.measures import areas_after, interpolate, step_widths
from survformula.errors import SurvformulaError, warn
from survformula.models.curves.base import Curves
from survformula.models.curves.fields import OF_TRANSITIONS, SURVFIT_FIELDS, PerTime
from survformula.models.curves.quantiles import ByCurve
from survformula.models.curves.summary import CurveSummary
from survformula.report.document import Block, Text
from survformula.report.tables import matrix_table
from survformula.rounding import format_number


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StateCurves(Curves):
    """R's `survfitms` object. `columns` names the states, and every value is a matrix."""

    initial: FloatArray
    """Strata by states: the probabilities at the starting time."""
    initial_error: FloatArray | None = None
    transitions: pd.DataFrame | None = None
    """The number of moves from each state to each other."""
    cluster_influence: list[FloatArray] | None = None
    """If asked for, each stratum's times by clusters by states, beginning at the origin."""

    _keeps_labels = True
    _fields = f"""
        {SURVFIT_FIELDS} pstate states p0 se0 n_transition std_auc transitions counts model
        influence_pstate
    """

    pstate = PerTime()
    """The probability of being in each state."""
    n_transition = PerTime()
    """The number of moves of each kind at each time."""
    std_auc = PerTime()
    """The standard error of the mean time spent in each state so far."""

    @property
    def states(self) -> list[str]:
        """The names of the states."""
        return list(self.columns or ())

    @property
    def p0(self) -> ByCurve:
        """The probabilities at the starting time, with a row for each stratum if there are any."""
        return self._by_state(self.initial)

    @property
    def se0(self) -> ByCurve | None:
        """The standard errors of `p0`, if it was estimated."""
        return None if self.initial_error is None else self._by_state(self.initial_error)

    @property
    def influence_pstate(self) -> FloatArray | list[FloatArray] | None:
        """An array of clusters by times by states, or a list with one for each stratum."""
        if self.cluster_influence is None:
            return None
        arrays = [read_only(u[1:].transpose(1, 0, 2)) for u in self.cluster_influence]
        return arrays[0] if self.labels is None else arrays

    def without_rows(self) -> Self:
        return replace(self, model=omit(self.model), cluster_influence=None)

    def _take(self, strata: IntArray, columns: IntArray) -> Self:
        error = self.initial_error
        return replace(
            super()._take(strata, columns),
            initial=self.initial[np.ix_(strata, columns)],
            initial_error=None if error is None else error[np.ix_(strata, columns)],
            transitions=None,
            cluster_influence=self.cluster_influence
            and [self.cluster_influence[s][..., columns] for s in strata],
        )

    def _take_columns(self, columns: IntArray) -> Self:
        """A subject censored in any state shortens the curves of all, so those counts stay."""
        if np.array_equal(columns, np.arange(len(self.states))):
            return self
        kept = {k: v for k, v in self.values.items() if k not in OF_TRANSITIONS}
        values = {k: v if k == "n_censor" else v[:, columns] for k, v in kept.items()}
        return replace(self, values=values, columns=[self.states[state] for state in columns])

    def with_time0(self) -> Self:
        """R's `survfit0`. The influence is not carried over."""
        return replace(super().with_time0(), cluster_influence=None)

    def quantile(self, *arguments: object, **options: object) -> NoReturn:
        """Refused, as in R: the probability of a state need not move in one direction."""
        raise SurvformulaError(
            "quantiles are not defined for multi-state curves; "
            "summary(fit).table gives the mean time in each state"
        )

    median = quantile

    def tidy(self) -> pd.DataFrame:
        """broom's table, with a row for each time and state."""
        return self._stacked(self._tidy_names())

    def _summary(self, **fields: Any) -> CurveSummary:
        return CurveSummary(**fields, p0=self.p0, transitions=self.transitions)

    def _by_state(self, values: FloatArray) -> ByCurve:
        states = pd.Index(self.states)
        if self.labels is None:
            return pd.Series(values[0], index=states, copy=True)
        return pd.DataFrame(values, index=pd.Index(self.labels), columns=states, copy=True)

    def _initial_values(self) -> dict[str, FloatArray | float]:
        error = np.zeros_like(self.initial) if self.initial_error is None else self.initial_error
        values: dict[str, FloatArray | float] = {"pstate": self.initial, "std_err": error}
        if "lower" in self.values and self.conf_type and self.conf_int:
            values["lower"], values["upper"] = confidence_limits(
                self.initial, error, self.conf_type, self.conf_int, of_log=False
            )
        return values

    def _table(self, scale: float, end: FloatArray | None) -> pd.DataFrame:
        curves = self.from_origin()
        grid, values = curves.grid, curves.values
        starts = grid.bounds[:-1]
        columns = {
            "n": np.outer(np.asarray(self.records), np.ones(len(self.states))),
            "nevent": np.add.reduceat(values["n_event"], starts),
        }
        if end is not None:
            areas = areas_after(grid, values["pstate"], self._origins, end)
            columns["rmean"] = areas[starts] / scale
            if "std_auc" in values:
                columns["se(rmean)"] = self._mean_errors(curves, end) / scale
        flat = {name: column.ravel("F") for name, column in columns.items()}
        return pd.DataFrame(flat, index=self.curve_names() if len(starts) > 1 else self.states)

    def _mean_errors(self, curves: Self, end: FloatArray) -> FloatArray:
        """As in R: exact from the influence if it was kept, or else read off `std_auc`."""
        if self.cluster_influence is None:
            return interpolate(curves.grid, curves.values["std_auc"], end)
        widths = np.split(step_widths(curves.grid, self._origins, end), curves.grid.bounds[1:-1])
        areas = (np.tensordot(w, u, 1) for w, u in zip(widths, self.cluster_influence, strict=True))
        return np.array([np.linalg.norm(area, axis=0) for area in areas])

    def _check_means(self, end: FloatArray | None) -> None:
        if end is None or self.cluster_influence is not None or "std_auc" not in self.values:
            return
        curves = self.from_origin()
        last = curves.grid.bounds[1:] - 1
        # Past a curve's end, the error of its area can still change by that of p per unit of time.
        left_out = (end - curves.grid.time[last])[:, None] * curves.values["std_err"][last]
        short = np.flatnonzero((left_out > curves.values["std_auc"][last] / 100).any(axis=1))
        for stratum in short[:1]:
            name = "the curve" if self.labels is None else self.labels[stratum].strip()
            warn(
                f"{name} ends at {format_number(curves.grid.time[last[stratum]])}, and as in R its "
                "se(rmean) leaves out the time after that; give an earlier rmean=, or fit with "
                "influence=True for the exact error"
            )

    def _blocks(
        self, digits: int | None, scale: float = 1, rmean: float | str = "common"
    ) -> list[Block]:
        scale, end, digits = number("scale", scale, above=0), self._mean_end(rmean), digits or 7
        self._check_means(end)
        table, heading = self._table(scale, end), Text(*self._heading(indent="   "))
        if end is None:
            return [heading, matrix_table(table, digits)]
        names = [*table.columns[:-1], f"{table.columns[-1]}*"]
        limit = f"max time = {format_number(end[0] / scale, digits)} "
        if (end != end[0]).any():
            limit = "per curve cutoff"
        note = Text(f"   *restricted mean time in state ({limit})")
        return [heading, matrix_table(table, digits, columns=names), note]
