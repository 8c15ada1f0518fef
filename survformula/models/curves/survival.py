"""Fitted survival curves: one for each stratum, and from a model one for each row of new data."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from survformula.arguments import check_table_size, flag, number, number_list
from survformula.arrays import FloatArray
from survformula.engines.curves.event_table import EventTable
from survformula.engines.curves.limits import confidence_limits
from survformula.engines.curves.measures import (
    TOLERANCE,
    median_times,
    quantile_times,
    restricted_means,
)
from survformula.errors import SurvformulaError
from survformula.models.curves.base import FittedCurves
from survformula.models.curves.fields import PerTime, as_matrix
from survformula.models.curves.quantiles import Quantiles
from survformula.models.curves.summary import TIDY_NAMES
from survformula.report.document import Block, Text
from survformula.report.tables import matrix_table
from survformula.rounding import as_character, format_number, format_numbers

_WITH_LIMITS = ("surv", "lower", "upper")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurvivalCurves(FittedCurves):
    """R's `survfit` object.

    `values` must hold n_risk, n_event, n_censor and surv, and may hold cumhaz, std_err, std_chaz,
    lower, upper and n_enter. With `columns`, all but the counts are matrices. `std_err` is that
    of log S if `logse`, and otherwise that of S.
    """

    influence_surv: Any = None
    influence_chaz: Any = None

    surv = PerTime()

    def with_limits(
        self, conf_type: str, conf_int: float, lower_error: FloatArray | None = None
    ) -> Self:
        """With confidence limits from `std_err`, or the lower ones from `lower_error`."""
        values = {k: v for k, v in self.values.items() if k not in ("lower", "upper")}
        if "std_err" not in values:
            return self
        if conf_type != "none":
            values["lower"], values["upper"] = confidence_limits(
                values["surv"],
                values["std_err"],
                conf_type,
                conf_int,
                of_log=self.logse,
                lower_error=lower_error,
            )
        return replace(self, values=values, conf_type=conf_type, conf_int=conf_int)

    def __getitem__(self, key: Any) -> Self:
        """Curves by label or position: fit["sex=1"], fit[0], fit[[0, 2]], fit[stratum, column]."""
        picked, strata, columns = self._pick(key)
        newdata = self.newdata
        if newdata is not None and len(newdata) > 1:
            newdata = newdata.iloc[strata if self.columns is None else columns]
        several = self.columns is not None and len(columns) > 1
        taken = columns if several else columns[0]

        def of_strata(influence: Any) -> Any:
            if not isinstance(influence, list):
                return influence
            return [influence[s] for s in strata] if len(strata) > 1 else influence[strata[0]]

        return replace(
            picked,
            values={k: v if v.ndim == 1 else v[:, taken] for k, v in picked.values.items()},
            columns=[self.columns[j] for j in columns] if self.columns and several else None,
            newdata=newdata,
            influence_surv=of_strata(self.influence_surv),
            influence_chaz=of_strata(self.influence_chaz),
        )

    def quantile(
        self,
        probs: Any = (0.25, 0.5, 0.75),
        *,
        conf_int: bool = True,
        scale: float = 1,
        tolerance: float = TOLERANCE,
    ) -> Any:
        """The times by which the fractions `probs` have failed, divided by `scale`.

        With `conf_int`, and if the curves have limits, the result has the fields `quantile`,
        `lower` and `upper`. A curve within `tolerance` of a level counts as resting on it.
        """
        probs = number_list("probs", probs, at_least=0, at_most=1)
        scale = number("scale", scale, above=0)
        tolerance = number("tolerance", tolerance, at_least=0)
        check_table_size(len(self.grid.bounds) - 1, len(probs), "give fewer probs or curves")
        opened = self._opened()

        def of(name: str) -> Any:
            curves = as_matrix(opened.values[name])
            times = [quantile_times(opened.grid, curves, p, tolerance).ravel() for p in probs]
            return self._by_curve(np.column_stack(times) / scale, probs)

        if flag("conf_int", conf_int) and "lower" in self.values:
            return Quantiles(probs, *map(of, _WITH_LIMITS))
        return of("surv")

    def median(self, *, scale: float = 1, tolerance: float = TOLERANCE) -> Any:
        """The median of each curve, without limits."""
        return self.quantile(0.5, conf_int=False, scale=scale, tolerance=tolerance)

    def tidy(self) -> pd.DataFrame:
        """broom's table, with a row for each time. A matrix gives `estimate_1`, `estimate_2`..."""
        frame: dict[str, Any] = {"time": self.grid.time}
        for field, name in TIDY_NAMES.items():
            values = self.values.get(field)
            if values is not None and values.ndim == 1:
                frame[name] = values
            elif values is not None:
                frame |= {f"{name}_{c}": values[:, j] for j, c in enumerate(self.columns or ())}
        if self.labels is not None:
            frame["strata"] = self._stratum_of_rows()
        return pd.DataFrame(frame)

    def _by_curve(self, times: FloatArray, probs: FloatArray) -> Any:
        percents = pd.Index(format_numbers(100 * probs, trim=True))
        if self.labels is not None and self.columns is not None:
            curves = pd.MultiIndex.from_product((list(self.labels), list(self.columns)))
            return pd.DataFrame(times, index=curves, columns=percents)
        if (names := self.labels or self.columns) is None:
            return pd.Series(times[0], index=percents)
        return pd.DataFrame(times, index=pd.Index(names), columns=percents)

    def _initial_values(self) -> dict[str, FloatArray | float]:
        return dict.fromkeys(_WITH_LIMITS, 1.0)

    def _measures(self, scale: float, end: FloatArray | None) -> dict[str, FloatArray]:
        """The columns of the table, each with a value for every curve."""
        opened = self._opened()
        grid, values = opened.grid, opened.values
        table = EventTable(grid, values["n_risk"], values["n_event"], values["n_censor"])
        starts, surv = grid.bounds[:-1], as_matrix(values["surv"])
        counts: dict[str, Any] = {"records": self.records}
        if self.subjects is None:
            counts["n.max"] = np.maximum.reduceat(table.at_risk, starts)
        else:
            counts["n.id"] = self.subjects
        counts |= {
            "n.start": table.at_risk[starts],
            "events": np.add.reduceat(table.events, starts),
        }
        times = {}
        if end is not None:
            times["rmean"], times["se(rmean)"] = restricted_means(table, surv, self._origins, end)
        times["median"] = median_times(grid, surv)
        if "lower" in values:
            for side, name in (("lower", "LCL"), ("upper", "UCL")):
                limit = median_times(grid, as_matrix(values[side]))
                times[as_character(self.conf_int) + name] = limit
        columns = {k: np.tile(v, surv.shape[1]).astype(float) for k, v in counts.items()}
        return columns | {name: values.ravel("F") / scale for name, values in times.items()}

    def _table(self, scale: float, end: FloatArray | None) -> Any:
        table = pd.DataFrame(self._measures(scale, end), index=self._curve_names())
        return table.iloc[0].rename(None) if self._curve_names() is None else table

    def _blocks(
        self,
        digits: int | None,
        scale: float = 1,
        rmean: float | str | None = None,
        print_rmean: bool = False,
    ) -> list[Block]:
        if flag("print_rmean", print_rmean) and rmean == "none":
            raise SurvformulaError('print_rmean=True contradicts rmean="none"; drop one of them')
        rmean = ("common" if print_rmean else "none") if rmean is None else rmean
        scale, end, digits = number("scale", scale, above=0), self._mean_end(rmean), digits or 3
        columns = _without_repeats(self._measures(scale, end))
        names = ["rmean*" if name == "rmean" else name for name in columns]
        matrix = np.column_stack(list(columns.values()))
        table = matrix_table(matrix, digits, rows=self._curve_names(), columns=names)
        blocks: list[Block] = [Text(*self._heading(indent="   ")), table]
        if isinstance(rmean, str) and "individual".startswith(rmean):
            blocks.append(Text("   * restricted mean with variable upper limit"))
        elif end is not None:
            limit = format_number(end[0] / scale, digits)
            blocks.append(Text(f"    * restricted mean with upper limit =  {limit} "))
        return blocks


def _without_repeats(columns: dict[str, FloatArray]) -> dict[str, FloatArray]:
    """The printout leaves out counts that say nothing new, and calls the one that is left n."""
    size = "n.id" if "n.id" in columns else "n.max"
    dropped = set()
    # Weights summed in another order can differ in the last bit.
    if size == "n.id" or np.allclose(columns[size], columns["n.start"], rtol=1e-13, atol=0):
        dropped.add("n.start")
    if size == "n.max" and (columns[size] == columns["records"]).all():
        dropped.add("records")
    names = {size: "n"} if "n.start" in dropped else {}
    return {
        names.get(name, name): values for name, values in columns.items() if name not in dropped
    }
