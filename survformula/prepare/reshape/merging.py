"""`tmerge`: building (start, stop] data from dated events and measurements."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray, IntArray
from survformula.design import as_frame
from survformula.design.tables import column_of
from survformula.engines.timeline import Intervals, chronological, merge_records
from survformula.errors import SurvformulaError, warn
from survformula.prepare.reshape.columns import refuse_missing, refuse_repeats, shown, take
from survformula.prepare.reshape.merge_inputs import (
    ColumnReader,
    MergeOptions,
    Operation,
    TimeScale,
    read_options,
)
from survformula.prepare.reshape.updates import OPERATIONS, Update, censor_early_pieces
from survformula.typing import Data, Env, PerRow, Settings


def tmerge(
    data1: Data,
    data2: Data,
    id: PerRow,
    *,
    tstart: PerRow | None = None,
    tstop: PerRow | None = None,
    options: Settings | None = None,
    env: Env | None = None,
    **operations: str | Sequence[str],
) -> pd.DataFrame:
    """Add events and time-dependent covariates, splitting follow-up wherever one occurs.

    Parameters
    ----------
    data1
        One row for each subject, or the result of an earlier call.
    data2
        The table in which `id`, `tstart`, `tstop` and the operations are evaluated.
    id
        The subject of each row of `data2`.
    tstart, tstop
        In a first call, the range of follow-up. It starts at 0 by default, and ends at the times of
        the first operation if that is an `event`.
    options
        Any of `idname`, `tstartname`, `tstopname` (names of those columns), `delay` (the lag before
        a covariate changes), `na_rm` (skip records with a missing value; true by default) and
        `tdcstart` (a covariate's value before its first record).
    env
        Variables for the expressions, in place of the caller's.
    operations
        `name="event(time, value)"`, `"tdc(time, value, init)"`, or their cumulative forms
        `cumevent` and `cumtdc`. Only the time is needed. A list of them updates one column several
        times.

    Returns
    -------
    DataFrame
        A row for each interval. `summary(result)` counts where the records fell.

    Examples
    --------
    >>> from survformula import tmerge
    >>> base = {"id": [1, 2], "futime": [30, 20], "died": [1, 0], "wait": [12, None]}
    >>> long = tmerge(base, base, id="id", death="event(futime, died)", treated="tdc(wait)")
    >>> long[["id", "tstart", "tstop", "death", "treated"]]
       id  tstart  tstop  death  treated
    0   1       0     12      0        0
    1   1      12     30      1        1
    2   2       0     20      0        0
    """
    base, reader = as_frame(data1, "data1"), ColumnReader(as_frame(data2, "data2"), env)
    ids = reader.argument("id", id)
    refuse_missing(ids, "the id in data2")
    steps = [
        reader.operation(name, text)
        for name, given in operations.items()
        for text in (given if isinstance(given, list | tuple) and given else [given])
    ]
    # pandas hands attrs on to any table derived from a result, so they may be out of date.
    memory = base.attrs.get("tm_retain", {})
    if tstop is not None or not set(memory.get("names", {}).values()) <= set(base.columns):
        memory = {}
    settings = read_options(options, memory.get("names", {"idname": str(ids.name or "id")}))
    if len({*settings.names.values(), *operations}) < len(operations) + 3:
        raise SurvformulaError(
            f"the new columns, and {', '.join(settings.names.values())}, need different names"
        )
    if memory and tstart is not None:
        raise SurvformulaError("tstart applies only in a first call; with tstop it starts afresh")
    if memory:
        table = _resume(base, memory, settings)
    else:
        ends = _ends(reader, tstop, steps)
        starts = None if tstart is None else reader.argument("tstart", tstart)
        table = _begin(base, ids, starts, ends, settings)
    subject = _match(ids, table.ids)
    for step in steps:
        table.add(step, subject)
    return table.finished()


@dataclass
class _MergedTable:
    """The result so far. `frame` has one row for each interval; `ids` one for each subject."""

    frame: pd.DataFrame
    intervals: Intervals
    ids: pd.Series
    scale: TimeScale
    options: MergeOptions
    kinds: dict[str, str] = field(default_factory=dict)
    counts: dict[str, dict[str, int]] = field(default_factory=dict)

    def add(self, step: Operation, subject: IntArray) -> None:
        order, time = self._records(step, subject)
        merged = merge_records(self.intervals, subject[order], time)
        self.frame, self.intervals = take(self.frame, merged.row), merged.intervals
        for name in (name for name, kind in self.kinds.items() if kind == "event"):
            self.frame[name] = censor_early_pieces(name, self.frame[name], merged.last)
        values = None if step.value is None else take(step.value, order)
        default = 0 if values is None else self.options.tdcstart
        initial = default if step.init is None else step.init
        update = Update(step.name, subject[order], values, initial, self._earlier(step))
        self.frame[step.name] = OPERATIONS[step.kind](update, merged)
        self.kinds[step.name] = "event" if step.is_event else "tdc"
        label = step.name
        while label in self.counts.get("tied", ()):
            label += "'"
        for place, count in (merged.counts | {"missid": int((subject < 0).sum())}).items():
            self.counts.setdefault(place, {})[label] = count

    def _records(self, step: Operation, subject: IntArray) -> tuple[IntArray, FloatArray]:
        """The usable rows of data2, by subject and time, and when each takes effect."""
        time = self.scale.read(step.time, f"the time of {step.name}")
        usable = (subject >= 0) & ~np.isnan(time)
        if step.value is not None and self.options.na_rm:
            usable &= step.value.notna().to_numpy()
        rows = np.flatnonzero(usable)
        subject, time = subject[rows], time[rows]
        if self.options.delay and not step.is_event:
            # A value known at entry is a baseline value, and has no lag.
            entry = self.intervals.start[np.searchsorted(self.intervals.subject, subject)]
            time = np.where(time > entry, time + self.options.delay, time)
        order = chronological(subject, time)
        return rows[order], time[order]

    def _earlier(self, step: Operation) -> pd.Series | None:
        """The column of the same name that the step adds to, if it does not replace it."""
        if step.name not in self.frame.columns:
            return None
        was = self.kinds.get(step.name)
        if was is not None and (was == "event") != step.is_event:
            raise SurvformulaError(
                f"{step.name} was made by {was}() and cannot be changed by {step.kind}(); "
                "give the new column another name"
            )
        if was is not None or step.kind == "cumtdc":
            return column_of(self.frame, step.name, "data1")
        if step.kind == "tdc":
            warn(f"the column {step.name!r} of data1 is replaced by a time-dependent covariate")
        return None

    def finished(self) -> pd.DataFrame:
        _, tstart, tstop = self.options.names.values()
        self.frame[tstart] = self.scale.write(self.intervals.start)
        self.frame[tstop] = self.scale.write(self.intervals.stop)
        # Plain dicts, since pandas compares and serialises attrs.
        memory = {"names": self.options.names, "kinds": self.kinds}
        self.frame.attrs = {"tm_retain": memory, "tcount": self.counts}
        return self.frame


def _ends(reader: ColumnReader, tstop: PerRow | None, steps: list[Operation]) -> pd.Series:
    if tstop is not None:
        return reader.argument("tstop", tstop)
    if steps and steps[0].kind == "event":
        return steps[0].time
    raise SurvformulaError(
        "a first call of tmerge() sets the end of follow-up, so give tstop= or begin with an "
        "event(); if data1 came from tmerge(), copy back the attrs that pandas has dropped from it"
    )


def _begin(
    base: pd.DataFrame,
    ids: pd.Series,
    starts: pd.Series | None,
    ends: pd.Series,
    options: MergeOptions,
) -> _MergedTable:
    """A first call: the rows of data2 give the intervals, and data1 each subject's columns."""
    idname, tstart, tstop = options.names.values()
    known = column_of(base, idname if idname in base else str(ids.name or "id"), "data1")
    refuse_missing(known, "the id in data1")
    refuse_repeats(known, "in a first call of tmerge(), data1 needs one row for each subject")
    row = _match(ids, known)
    absent = np.bincount(row + 1, minlength=len(known) + 1)[1:] == 0
    for where, others, lone in (("data2", ids, row < 0), ("data1", known, absent)):
        if lone.any():
            raise SurvformulaError(
                f"id {shown(others, lone.argmax())} is only in {where}; the first call of tmerge() "
                "sets each subject's follow-up, so both tables need the same subjects"
            )
    scale = TimeScale.of(ends)
    if starts is None and scale.has_dates:
        raise SurvformulaError("follow-up ends at dates, so give the dates of entry as tstart=")
    start = np.zeros(len(ids)) if starts is None else scale.read(starts, "tstart")
    order, intervals, subjects = _sorted(ids, start, scale.read(ends, "tstop"), scale)
    frame = take(base, row[order])
    frame[idname] = take(known, row[order])
    frame[tstart], frame[tstop] = intervals.start, intervals.stop
    return _MergedTable(frame, intervals, subjects, scale, options)


def _resume(
    base: pd.DataFrame, memory: dict[str, dict[str, str]], options: MergeOptions
) -> _MergedTable:
    """A later call: data1 holds the intervals."""
    base = base.rename(columns={memory["names"][key]: new for key, new in options.names.items()})
    ids, starts, ends = (column_of(base, name, "data1") for name in options.names.values())
    refuse_missing(ids, "the id in data1")
    scale = TimeScale.of(ends)
    start, stop = scale.read(starts, str(starts.name)), scale.read(ends, str(ends.name))
    order, intervals, subjects = _sorted(ids, start, stop, scale)
    for name, kind in memory["kinds"].items():
        if kind == "event" and name not in base.columns:
            warn(
                f"the event column {name!r} is no longer in data1; if it was renamed, its events "
                "are repeated when an interval is split, so rename it after the last tmerge()"
            )
    kinds = {name: kind for name, kind in memory["kinds"].items() if name in base.columns}
    counts = {place: dict(column) for place, column in base.attrs.get("tcount", {}).items()}
    return _MergedTable(take(base, order), intervals, subjects, scale, options, kinds, counts)


def _sorted(
    ids: pd.Series, start: FloatArray, stop: FloatArray, scale: TimeScale
) -> tuple[IntArray, Intervals, pd.Series]:
    """The order of the rows, with subjects as they first appear; their intervals; the subjects."""
    if not len(ids):
        raise SurvformulaError("tmerge() has no subjects to work on")
    if (empty := ~(start < stop)).any():
        at = empty.argmax()
        raise SurvformulaError(
            f"the follow-up of id {shown(ids, at)} runs from {scale.shown(start[at])} to "
            f"{scale.shown(stop[at])}; it must end after it starts, so correct those times, "
            "give an earlier tstart= or leave the subject out"
        )
    subject, subjects = pd.factorize(ids)
    order = chronological(subject, stop)
    subject, start, stop = subject[order], start[order], stop[order]
    if (overlap := (np.diff(subject) == 0) & (start[1:] < stop[:-1])).any():
        at = overlap.argmax()
        spans = (f"({scale.shown(start[i])}, {scale.shown(stop[i])}]" for i in (at, at + 1))
        raise SurvformulaError(
            f"id {shown(ids, order[at])} has overlapping or duplicate intervals, "
            f"{' and '.join(spans)}; a subject can be followed only once at any time"
        )
    return order, Intervals(subject, start, stop), pd.Series(subjects)


def _match(ids: pd.Series, known: pd.Series) -> IntArray:
    """The position of each id among the distinct `known` ones, or -1."""
    wanted, index = (
        pd.Index(each.to_numpy(dtype=float if each.dtype.kind == "f" else None))
        for each in (ids, known)
    )
    found = index.get_indexer(wanted)
    if len(ids) and len(known) and (found < 0).all():
        raise SurvformulaError(
            f"no id of data2 (such as {shown(ids, 0)}) is among those of data1 (such as "
            f"{shown(known, 0)}); check that both are the same column, of the same type"
        )
    return found
