"""The summaries of curves: their values at chosen times."""

from collections.abc import Hashable
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.models.curves.fields import SURVFIT_FIELDS, CurveFields, PerTime, as_matrix
from survformula.models.curves.quantiles import ByCurve
from survformula.report.document import Block, Table, Text
from survformula.report.tables import matrix_table, vector_table
from survformula.rounding import as_character


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SummaryFields(CurveFields):
    """What the summaries of all curves hold. Here `std_err` is that of the probability itself."""

    table: ByCurve
    """Counts, restricted means and medians: a DataFrame, or a Series for a single curve."""
    rmean_endtime: FloatArray | None
    """The time up to which each restricted mean is taken."""

    surv = PerTime()
    """The probability of no event by each time."""
    pstate = PerTime()
    """The probability of being in each state, or the cumulative incidence of each cause."""

    @property
    def strata(self) -> pd.Series | None:
        """The stratum of each row."""
        return None if self.labels is None else pd.Series(self._stratum_of_rows())

    def shared_fields(self) -> dict[str, Any]:
        """What a summary with another printout is made from."""
        return {field.name: getattr(self, field.name) for field in fields(SummaryFields)}

    def to_frame(self) -> pd.DataFrame:
        """A row for each time and curve, with R's column names."""
        estimates = ["pstate", "std_err"]
        if self._estimate == "surv":
            estimates = ["surv", "cumhaz", "std_err", "std_chaz"]
        names = ("n_risk", "n_event", "n_censor", *estimates, "lower", "upper")
        return self._with_newdata(self._stacked({n: n.replace("_", ".") for n in names}), ".")

    def tidy(self) -> pd.DataFrame:
        """A row for each time and curve, with broom's column names."""
        return self._with_newdata(self._stacked(self._tidy_names()), "_")

    def _with_newdata(self, frame: pd.DataFrame, separator: str) -> pd.DataFrame:
        """Beside each curve its row of new data, or else its label."""
        if self.newdata is None and self.columns is not None and self.moves is None:
            return frame.assign(curve=self._column_index().to_flat_index().repeat(self.grid.size))
        count = 0 if self.newdata is None else len(self.newdata)
        if self.newdata is None or count not in (1, self._subject_count):
            return frame  # a covariate path has several rows to a curve
        is_by_column = self.columns is not None or count == 1
        rows = np.repeat(np.arange(count), self.grid.size) if is_by_column else self.grid.stratum
        return side_by_side(frame, self.newdata.iloc[rows], separator)


def side_by_side(frame: pd.DataFrame, covariates: pd.DataFrame, separator: str) -> pd.DataFrame:
    """A covariate whose name is taken gets a number: `time` becomes `time.1` or `time_1`."""
    taken = {*frame, *covariates}

    def distinct(name: Hashable) -> Hashable:
        numbered = (f"{name}{separator}{k}" for k in range(1, len(taken) + 1))
        return next(each for each in numbered if each not in taken) if name in frame else name

    return pd.concat((frame, covariates.reset_index(drop=True).rename(columns=distinct)), axis=1)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CurveSummary(SummaryFields):
    """R's `summary.survfit`. Here `std_err` is always that of the probability itself."""

    p0: ByCurve | None = None
    """The starting probabilities of the states."""
    transitions: pd.DataFrame | None = None
    """Like `p0`, that of the multi-state curves."""

    _fields = f"{SURVFIT_FIELDS} surv pstate states n_transition p0 transitions table rmean_endtime"

    n_transition = PerTime()
    """For multi-state curves, the number of moves of each kind."""

    @property
    def states(self) -> list[str] | None:
        """For multi-state curves, the names of the states."""
        return None if self.moves is None or self.columns is None else list(self.columns)

    def _printed_columns(self) -> dict[str, FloatArray]:
        values = self.values
        counts = {"n.risk": "n_risk", "n.event": "n_event"}
        if "n_enter" in values and self.moves is None:
            counts["censored"] = "n_censor"
        printed = {"time": self.grid.time}
        printed |= {
            name: as_matrix(values[k]).sum(axis=1) for name, k in counts.items() if k in values
        }
        estimate = as_matrix(values[self._estimate])
        heading = "survival" if self._estimate == "surv" else "P"
        if estimate.shape[1] > 1:
            names = [f"{heading}{j + 1}" for j in range(estimate.shape[1])]
            names = [f"Pr({state})" for state in self.states] if self.states else names
            return printed | dict(zip(names, estimate.T, strict=True))
        printed[heading] = estimate[:, 0]
        level = as_character(100 * (self.conf_int or 0))
        errors = {
            "std_err": "std.err",
            "lower": f"lower {level}% CI",
            "upper": f"upper {level}% CI",
        }
        return printed | {name: values[k].ravel() for k, name in errors.items() if k in values}

    def _with_nan(self, table: Table, rows: FloatArray) -> Table:
        """R prints NA for a limit that it rules out, and NaN where its arithmetic fails."""
        columns = list(table.columns)
        for j in np.flatnonzero(np.isnan(rows).any(axis=0)):
            failed = np.isnan(rows[:, j])
            if columns[j].heading.endswith("CI") and self.conf_type != "plain":
                failed &= (rows[:, -4] > 0) & (self.conf_type != "log-log")
            cells = np.where(failed, "NaN", columns[j].cells)
            columns[j] = replace(columns[j], cells=tuple(cells.tolist()))
        return replace(table, columns=tuple(columns))

    def _blocks(self, digits: int | None) -> list[Block]:
        digits = digits or 3
        printed = self._printed_columns()
        matrix = np.column_stack(list(printed.values()))

        def table(rows: FloatArray) -> Table:
            if self.start_time is not None:
                rows = rows[rows[:, 0] >= self.start_time]
            if len(rows) == 1 and self.labels is not None:
                return self._with_nan(vector_table(rows[0], digits, names=printed), rows)
            labels = [""] * len(rows) or None
            return self._with_nan(matrix_table(rows, digits, rows=labels, columns=printed), rows)

        blocks: list[Block] = [Text(*self._heading())]
        if self.labels is None:
            return [*blocks, table(matrix)]
        for label, (first, end) in zip(self.labels, pairwise(self.grid.bounds), strict=True):
            if end > first or self.moves is None:
                blocks += [Text(f"{'':16}{label} "), table(matrix[first:end]), Text("")]
        return blocks
