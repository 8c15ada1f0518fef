"""What fitted curves and their summaries share: R's fields, with one row for each time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray, IntArray, read_only
from survformula.engines.risk_sets import Grid
from survformula.models.call import Call
from survformula.models.notes import missing_note
from survformula.report.document import Printable

COUNTS = ("n_event", "n_censor", "n_enter", "n_transition")
OF_TRANSITIONS = ("cumhaz", "std_chaz", "n_transition")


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
        of_moves = curves.moves is not None and self._name in OF_TRANSITIONS
        names = curves.moves if of_moves else curves.columns
        return pd.DataFrame(values, columns=pd.Index(names or ()), copy=True)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CurveFields(Printable):
    """Curves laid end to end: stratum s has the rows grid.bounds[s]:grid.bounds[s + 1]."""

    grid: Grid
    values: Mapping[str, FloatArray]
    """By R's name, a vector or a matrix with a row for each slot of the grid."""
    records: IntArray
    """The number of rows of data behind each stratum."""
    labels: Sequence[str] | None = None
    """The names of the strata, if there are strata."""
    columns: Sequence[str] | None = None
    """The names of a matrix's columns: the states, or the rows of new data."""
    moves: Sequence[str] | None = None
    """The names of the transitions of a multi-state fit."""
    subjects: IntArray | None = None
    type: str = "right"
    t0: float | FloatArray = 0.0
    start_time: float | None = None
    """The time that predicted or multi-state curves are conditional on, if one was given."""
    logse: bool = True
    conf_type: str | None = None
    conf_int: float | None = None
    n_missing: int = 0
    newdata: pd.DataFrame | None = None
    call: Call | None = None

    n_risk = PerTime()
    n_event = PerTime()
    n_censor = PerTime()
    n_enter = PerTime()
    cumhaz = PerTime()
    std_err = PerTime()
    std_chaz = PerTime()
    lower = PerTime()
    upper = PerTime()

    @property
    def time(self) -> FloatArray:
        return read_only(self.grid.time)

    @property
    def n(self) -> Any:
        """The number of rows of data: one number, or an array with one for each stratum."""
        return self._per_stratum(self.records)

    @property
    def n_id(self) -> Any:
        """The number of subjects, if the fit had an `id`."""
        return None if self.subjects is None else self._per_stratum(self.subjects)

    def _per_stratum(self, counts: IntArray) -> Any:
        return counts.item() if self.labels is None else read_only(counts)

    def _stratum_of_rows(self, repeats: int = 1) -> Any:
        codes = np.tile(self.grid.stratum, repeats)
        return pd.Categorical.from_codes(codes, categories=pd.Index(self.labels or ()))

    def _stacked(self, names: Mapping[str, str]) -> pd.DataFrame:
        """The fields under new `names`, with the columns of a matrix one below the other."""
        repeats = 1 if self.columns is None else len(self.columns)
        frame: dict[str, Any] = {"time": np.tile(self.grid.time, repeats)}
        for field, name in names.items():
            if (values := self.values.get(field)) is not None:
                frame[name] = np.tile(values, repeats) if values.ndim == 1 else values.ravel("F")
        if self.labels is not None:
            frame["strata"] = self._stratum_of_rows(repeats)
        if self.moves is not None:
            frame["state"] = np.repeat(np.array(self.columns, dtype=object), self.grid.size)
        return pd.DataFrame(frame)

    def _heading(self, indent: str = "") -> list[str]:
        lines = [] if self.call is None else [f"Call: {self.call}", ""]
        if self.n_missing:
            lines.append(f"{indent}{missing_note(self.n_missing)} ")
        return lines


def as_matrix(values: FloatArray) -> FloatArray:
    """Slots by columns, whether there is one column or several."""
    return values[:, None] if values.ndim == 1 else values
