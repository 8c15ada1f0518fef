"""The survival response: times and what happened at them."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike

from survformula.arrays import FloatArray, IntArray
from survformula.design.response import surv_from_python
from survformula.design.surv_column import INTERVAL_CENSORED as INTERVAL_CENSORED
from survformula.design.surv_column import LEFT_CENSORED as LEFT_CENSORED
from survformula.design.surv_column import SurvColumn
from survformula.errors import SurvformulaError
from survformula.rounding import format_numbers

Given = TypeVar("Given")
_MOST_PRINTED = 99_999


class Surv(SurvColumn):
    """A survival response, for the left side of a formula, on its own, or as a column of a frame.

    Parameters
    ----------
    time
        The follow-up time. With `time2`, the start of each interval.
    time2
        The end of each interval. In `Surv(time, status)` it is the status.
    event
        0/1, 1/2 or False/True for censored/event. A categorical gives a multi-state response, whose
        first level means censored. For `type="interval"`, 0 is right censored, 1 an event, 2 left
        censored and 3 interval censored.
    type
        "right", "left", "counting", "interval", "interval2" or "mstate". By default two arguments
        are right-censored data and three are (start, stop] data. With "interval2" a missing or
        infinite end leaves the interval open on that side.
    origin
        A value to subtract from the times.

    Attributes
    ----------
    type
        "right", "left", "interval", "counting", "mright" or "mcounting".
    time
        The stop time, or the first time of an interval-censored row.
    start
        The entry time of (start, stop] data, or None.
    time2
        The right end of a row whose status is 3, for interval-censored data, or None.
    status
        R's codes as small integers, and -1 where it is missing.
    levels
        The labels of a multi-state status, censoring first. `states` has the others.

    Examples
    --------
    >>> from survformula import Surv
    >>> Surv([2, 5, 6], [1, 0, 1])
    [1] 2  5+ 6
    >>> Surv([0, 2], [4, 9.5], [1, 0])
    [1] (0,4.0]  (2,9.5+]
    """

    def __init__(
        self,
        time: ArrayLike,
        time2: ArrayLike | None = None,
        event: ArrayLike | None = None,
        type: str | None = None,
        *,
        origin: ArrayLike = 0,
    ) -> None:
        self.__dict__.update(vars(surv_from_python(time, time2, event, type, origin)))

    @property
    def states(self) -> tuple[str, ...]:
        """The states that a multi-state status 1, 2... stands for."""
        return self.levels[1:]

    @property
    def columns(self) -> list[str]:
        """R's names for the columns of `np.asarray(self)`."""
        if self.start is not None:
            return ["start", "stop", "status"]
        return ["time", "status"] if self.time2 is None else ["time1", "time2", "status"]

    def __getitem__(self, rows: Any) -> Any:
        """`y[rows]` is a Surv, `y["time"]` a column, and `y[rows, columns]` indexes the matrix.

        One position gives that row's `time`, `status` and so on, or NaN if it is missing.
        """
        if isinstance(rows, str):
            rows = (slice(None), rows)
        if isinstance(rows, tuple) and rows[-1] is Ellipsis:  # how scikit-learn picks rows
            rows = rows[0]
        if isinstance(rows, tuple):
            return np.asarray(self)[rows[0], self._column_place(rows[1])]
        if isinstance(rows, int | np.integer):
            return self.take([rows]).to_numpy()[0]
        if isinstance(rows, slice):
            return self.replace(**{name: values[rows] for name, values in self._arrays().items()})
        rows = pd.api.indexers.check_array_indexer(self, rows)
        return self.take(np.flatnonzero(rows) if rows.dtype == bool else rows)

    def _column_place(self, column: str | int | slice) -> int | slice:
        if not isinstance(column, str):
            return column
        if column not in self.columns:
            raise SurvformulaError(f"this Surv has the columns {self.columns}, not {column!r}")
        return self.columns.index(column)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if dtype is not None and np.dtype(dtype).kind == "O":
            return self.to_numpy()
        status = np.where(self.status < 0, np.nan, self.status)
        return np.column_stack([*self._times(), status]).astype(dtype or float, copy=False)

    def to_frame(self) -> pd.DataFrame:
        """R's matrix of times and status codes."""
        return pd.DataFrame(np.asarray(self), columns=self.columns)

    def format(self) -> list[str]:
        """Each row as R writes it, such as `5+` or `(0,4]`."""
        if self.time2 is not None:
            return self._format_intervals(self.time2)
        censored = "-" if self.type == "left" else "+"
        events = [f":{state}" for state in self.states] if self.levels else [""]
        marks = np.array([censored, *events, "?"])[self.status]
        stops = [time + mark for time, mark in zip(format_numbers(self.time), marks, strict=True)]
        if self.start is None:
            return stops
        return [f"({a},{b}]" for a, b in zip(format_numbers(self.start), stops, strict=True)]

    def _format_intervals(self, time2: FloatArray) -> list[str]:
        rows = zip(format_numbers(self.time), format_numbers(time2), self.status, strict=True)
        patterns = ("{0}+", "{0}", "{0}-", "[{0}, {1}]", "NA")
        return [patterns[status].format(left, right) for left, right, status in rows]

    def __repr__(self) -> str:
        if not len(self):
            return "character(0)"
        entries = self[:_MOST_PRINTED].format()
        width = max(map(len, entries))
        lead = "[1]".rjust(len(str(len(entries))) + 2)
        line = " ".join([lead, *(entry.ljust(width) for entry in entries)]).rstrip()
        omitted = len(self) - len(entries)
        return line + (f"\n [ omitted {omitted} entries ]" if omitted else "")


def unwrap_surv(value: Given) -> Given | Surv:
    """The `Surv` that a frame's column holds. Anything else comes back as it is."""
    return value.array if isinstance(value, pd.Series) and isinstance(value.array, Surv) else value


def is_event_and_time(columns: Sequence[object]) -> bool:
    """Whether these are the fields of scikit-survival's structured response."""
    kinds = [getattr(getattr(column, "dtype", None), "kind", "") for column in columns]
    return len(kinds) == 2 and kinds[0] == "b" and kinds[1] in ("f", "i", "u")


def interval_status(y: Surv) -> IntArray:
    """The status in the codes of type="interval", which a left-censored response does not use."""
    return np.where(y.status == 0, LEFT_CENSORED, 1) if y.type == "left" else y.status
