"""What fitted curves and their summaries share: R's fields, with one row for each time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray, IntArray, read_only
from survformula.engines.risk_sets import Grid
from survformula.models.call import Call
from survformula.models.curves.labels import also_by_name
from survformula.models.curves.sample import CurveSample
from survformula.models.notes import missing_note
from survformula.report.document import Printable

COUNTS = ("n_event", "n_censor", "n_enter", "n_transition")
OF_TRANSITIONS = ("cumhaz", "std_chaz", "n_transition")
SURVFIT_FIELDS = """
    call conf_int conf_type cumhaz logse lower n n_censor n_enter n_event n_id n_missing n_risk
    newdata start_time std_chaz std_err strata t0 time type upper
"""


class PerTime:
    """A field: an array, a DataFrame if it has labelled columns, or None if it was not made."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, curves: "CurveFields | None", owner: type) -> Any:
        if curves is None:
            return self
        values = curves.values.get(self._name)
        if values is None or values.ndim == 1:
            return None if values is None else read_only(values)
        return pd.DataFrame(values, columns=curves._column_index(self._name), copy=True)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CurveFields(Printable):
    """Curves laid end to end: stratum s has the rows grid.bounds[s]:grid.bounds[s + 1]."""

    grid: Grid
    values: Mapping[str, FloatArray]
    """By R's name, a vector or a matrix with a row for each slot of the grid."""
    records: IntArray | None = None
    """The number of rows of data behind each stratum, if the curves have an event table."""
    labels: Sequence[str] | None = None
    """The names of the strata, if there are strata."""
    columns: Sequence[str] | None = None
    """The names of a matrix's columns: the states, or the rows of new data."""
    index: pd.Index | None = None
    """The index of the rows that a model predicted: one for each column, or else each stratum."""
    moves: Sequence[str] | None = None
    """The names of the transitions of a multi-state fit."""
    all_states: Sequence[str] = ()
    """The columns of its `n_censor`, which stay when states are picked."""
    subjects: IntArray | None = None
    type: str = "right"
    """The kind of response, such as "right" or "counting"."""
    t0: float | FloatArray = 0.0
    """The time at which the curves start."""
    start_time: float | None = None
    """The time that predicted or multi-state curves are conditional on, if one was given."""
    logse: bool = True
    """Whether `std_err` is that of the log of the probability."""
    conf_type: str | None = None
    """The scale of the confidence intervals."""
    conf_int: float | None = None
    """The level of the confidence intervals."""
    n_missing: int = 0
    newdata: pd.DataFrame | None = None
    """For a model's curves, the covariates."""
    call: Call | None = None
    is_step: bool = True
    has_origin: bool = False
    """Whether every curve has a first row for its state before anything has happened."""
    model_name: str | None = None
    """The model that predicted the curves, if one did."""
    sample: CurveSample | None = None
    """The rows that the curves were estimated from, unless a model predicted them."""

    _fields = ""

    n_risk = PerTime()
    """The number at risk just before each time."""
    n_event = PerTime()
    """The number of events at each time."""
    n_censor = PerTime()
    """The number censored at each time."""
    n_enter = PerTime()
    """The number who enter at each time, with `entry=True`."""
    cumhaz = PerTime()
    """The cumulative hazard."""
    std_err = PerTime()
    """The standard error of the probability, or of its log if `logse`."""
    std_chaz = PerTime()
    """The standard error of `cumhaz`."""
    lower = PerTime()
    """The lower end of the probability's confidence interval."""
    upper = PerTime()
    """The upper end of the probability's confidence interval."""

    @property
    def time(self) -> FloatArray:
        """The times of all the curves, one curve after another."""
        return read_only(self.grid.time)

    @property
    def n(self) -> int | IntArray | None:
        """The number of rows of data: one number, or an array with one for each stratum."""
        return self._per_stratum(self.records)

    @property
    def n_id(self) -> int | IntArray | None:
        """The number of subjects, if the fit had an `id`."""
        return self._per_stratum(self.subjects)

    def _per_stratum(self, counts: IntArray | None) -> int | IntArray | None:
        if counts is None:
            return None
        return counts.item() if self.labels is None else read_only(counts)

    @property
    def _estimate(self) -> str:
        """The field that `std_err`, `lower` and `upper` belong to."""
        return "pstate" if "pstate" in self.values else "surv"

    @property
    def _subject_count(self) -> int:
        """How many rows of new data there are, if each has a column or a stratum."""
        return self.grid.strata_count if self.columns is None else len(self.columns)

    def _column_index(self, field: str = "") -> pd.Index:
        if self.moves is not None and field in (*OF_TRANSITIONS, "n_censor"):
            return pd.Index(self.all_states if field == "n_censor" else self.moves)
        names = self.columns or self.labels or ()
        if self.index is None or (field and not self.index.is_unique):
            return pd.Index(names)  # labels that repeat cannot name the columns of a field
        return also_by_name(self.index, names)

    def curve_names(self) -> list[str] | None:
        """One name for each curve, strata varying fastest."""
        if self.columns is None and self.index is not None and self.grid.strata_count == 1:
            return None  # as in R, one subject in its own stratum is an unnamed curve
        if self.labels is None or self.columns is None:
            names = self.columns if self.labels is None else self.labels
            return None if names is None else list(names)
        return [f"{label}, {column}" for column in self.columns for label in self.labels]

    def _curve_index(self) -> pd.Index | None:
        """The index of a table with a row for each curve. That of new data is kept as it is."""
        if self.columns is not None:
            if self.labels is None:
                return self._column_index()
            columns = self._column_index().to_flat_index()
            crossed = pd.MultiIndex.from_product((list(self.labels), columns))
            if not columns.is_unique:
                return crossed
            # Crossing forgets that the rows of new data are also found by name.
            rows: Any = columns.take(columns.get_indexer_for(crossed.levels[1]))
            return crossed.set_levels(rows, level=1)
        if self.labels is None:
            return None
        is_by_row = self.index is not None and len(self.index) == len(self.labels)
        return self._column_index() if is_by_row else pd.Index(self.labels)

    def _stratum_of_rows(self, repeats: int = 1) -> pd.Categorical:
        codes, labels = pd.Index(self.labels or ()).factorize()
        return pd.Categorical.from_codes(
            np.tile(codes[self.grid.stratum], repeats), pd.Index(labels)
        )

    def _stacked(self, names: Mapping[str, str]) -> pd.DataFrame:
        """The fields under new `names`, with the columns of a matrix one below the other."""
        repeats = 1 if self.columns is None else len(self.columns)
        frame: dict[str, object] = {"time": np.tile(self.grid.time, repeats)}
        for field, name in names.items():
            if (values := self.values.get(field)) is not None:
                if field == "n_censor" and self.moves is not None:
                    values = values[:, [self.all_states.index(s) for s in self.columns or ()]]
                frame[name] = np.tile(values, repeats) if values.ndim == 1 else values.ravel("F")
        if self.labels is not None:
            frame["strata"] = self._stratum_of_rows(repeats)
        if self.moves is not None:
            frame["state"] = np.repeat(np.array(self.columns, dtype=object), self.grid.size)
        return pd.DataFrame(frame)

    def _tidy_names(self) -> dict[str, str]:
        """broom's name for each field."""
        names = {name: name for name in ("n_risk", "n_event", "n_censor")}
        errors = {"std_err": "std_error", "upper": "conf_high", "lower": "conf_low"}
        return names | {self._estimate: "estimate"} | errors

    def _heading(self, indent: str = "") -> list[str]:
        lines = [] if self.call is None else [f"Call: {self.call}", ""]
        if self.n_missing:
            lines.append(f"{indent}{missing_note(self.n_missing)} ")
        return lines


def as_matrix(values: FloatArray) -> FloatArray:
    """Slots by columns, whether there is one column or several."""
    return values[:, None] if values.ndim == 1 else values
