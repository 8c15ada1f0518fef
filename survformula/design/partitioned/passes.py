"""Passes over the partitions of a Dask frame, on whatever scheduler is in force."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, TypeAlias, TypeVar
from uuid import uuid4

import dask
import dask.dataframe
import dask.threaded
import numpy as np
import pandas as pd

from survformula.arrays import single_threaded
from survformula.errors import SurvformulaError, held_warnings
from survformula.progress import Bar, progress

DaskFrame: TypeAlias = dask.dataframe.DataFrame
Given = TypeVar("Given")
Between = TypeVar("Between")
Result = TypeVar("Result")

# How many partial sums one task adds up, and so holds at once.
_FAN_IN = 4
_TEXT_BYTES = 64

_bar: ContextVar[Bar | None] = ContextVar("passes", default=None)


@contextmanager
def counting_passes(name: str) -> Iterator[None]:
    """Show the passes that are made in this block on a progress bar."""
    with progress(f"{name}, passes over the data") as bar:
        token = _bar.set(bar)
        try:
            yield
        finally:
            _bar.reset(token)


def add(first: Any, second: Any) -> Any:
    """Two sums as one. Tuples and dicts add place by place, and None stands for no rows."""
    if first is None or second is None:
        return second if first is None else first
    if isinstance(first, tuple):
        return tuple(add(*pair) for pair in zip(first, second, strict=True))
    if type(first) is dict:
        return {key: add(value, second[key]) for key, value in first.items()}
    return first + second


def chained(
    first: Callable[[Given], Between], second: Callable[[Between], Result], value: Given
) -> Result:
    return second(first(value))


class Task:
    """Work for a partition, in a wrapper that Dask neither looks into nor hashes."""

    __name__ = "survformula"  # as the dashboard lists it

    def __init__(self, function: Callable[..., object]) -> None:
        self._function, self._token = function, uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self._token

    def __call__(self, *arguments: object) -> object:
        before = single_threaded.set(True)
        try:
            # What there is to warn of is reported once, by the first pass.
            with np.errstate(all="ignore"), held_warnings():
                return self._function(*arguments)
        finally:
            single_threaded.reset(before)


@dataclass(frozen=True)
class _Answer:
    """Sums, or an error. Sent back as a value, an error comes once and fills no worker's log."""

    sums: object = None
    error: str | None = None

    def __sizeof__(self) -> int:
        """Dask goes by this when it places tasks and spills to disk."""
        arrays: list[pickle.PickleBuffer] = []
        rest = pickle.dumps(self.sums, protocol=5, buffer_callback=arrays.append)
        return len(rest) + sum(memoryview(array).nbytes for array in arrays)


def total(frame: DaskFrame, summarise: Callable[[pd.DataFrame], Result]) -> Result | None:
    """The sum of `summarise` over the partitions that have rows, or None if none has.

    The sums are added in a fixed tree, so the result does not depend on which worker did what.
    """
    # Unlike a delayed call, this is fused with the reading of a partition, so no rows can travel.
    task = Task(partial(_summarise, summarise))
    sums = frame.map_partitions(task, meta=(None, object), enforce_metadata=False).to_delayed()
    while len(sums) > 1:
        runs = (sums[start : start + _FAN_IN] for start in range(0, len(sums), _FAN_IN))
        sums = [dask.delayed(_add_up)(*run) for run in runs]
    answer = sums[0].compute()
    if bar := _bar.get():
        bar.update()
    if answer.error is not None:
        raise SurvformulaError(answer.error)
    return answer.sums


def _summarise(summarise: Callable[[pd.DataFrame], object], table: pd.DataFrame) -> _Answer:
    try:
        return _Answer(summarise(table) if len(table) else None)
    except SurvformulaError as error:
        return _Answer(error=f"{error} (in one partition)")


def _add_up(*answers: _Answer) -> _Answer:
    if failed := [answer for answer in answers if answer.error is not None]:
        return failed[0]
    try:
        with np.errstate(all="ignore"):
            return _Answer(reduce(add, (answer.sums for answer in answers)))
    except SurvformulaError as error:
        return _Answer(error=str(error))


def empty_table(frame: DaskFrame) -> pd.DataFrame:
    """The frame's columns without any rows. Categories that Dask does not know are left out."""
    table = frame._meta.copy()
    for name, dtype in table.dtypes.items():
        if isinstance(dtype, pd.CategoricalDtype) and not frame[name].cat.known:
            table[name] = table[name].cat.set_categories([])
    return table


def lazy_map(frame: DaskFrame, function: Callable[[pd.DataFrame], object]) -> DaskFrame:
    """A lazy Series or DataFrame. `function` is tried at once on no rows, to learn its columns."""
    empty = Task(function)(empty_table(frame))
    task = Task(partial(_unless_empty, function, empty))
    return frame.map_partitions(task, meta=empty, enforce_metadata=False)


def _unless_empty(
    function: Callable[[pd.DataFrame], Result], empty: Result, table: pd.DataFrame
) -> Result:
    return function(table) if len(table) else empty


def regrouped(frame: DaskFrame, key: str) -> DaskFrame:
    """The frame with all rows of each `key` in one partition. They move between workers only."""
    return frame.clear_divisions().shuffle(key, ignore_index=True)


def with_columns(frame: DaskFrame, names: Sequence[str]) -> DaskFrame:
    """Just the columns that a pass needs, so that no others are read from disk."""
    return frame[list(names) or list(frame.columns[:1])]


def held_if_small(frame: DaskFrame, rows: int) -> DaskFrame:
    """The frame in the workers' memory if it takes little of that, so that passes read no files."""
    size = rows * sum(8 if dtype.kind in "biufM" else _TEXT_BYTES for dtype in frame.dtypes)
    room = dask.utils.parse_bytes(dask.config.get("survformula.hold-limit", "512MB"))
    scheduler = dask.base.get_scheduler(collections=[frame])
    if describe := getattr(getattr(scheduler, "__self__", None), "scheduler_info", None):
        limits = [worker["memory_limit"] or np.inf for worker in describe()["workers"].values()]
        room = min(room, sum(limits) / 4)
    elif scheduler not in (dask.threaded.get, dask.get):
        return frame  # the rows would be sent to other processes on each pass
    return frame.persist() if size <= room else frame


def grid_limit() -> int:
    """The most bytes that the sums of one partition may take."""
    return int(dask.utils.parse_bytes(dask.config.get("survformula.grid-limit", "128MB")))
