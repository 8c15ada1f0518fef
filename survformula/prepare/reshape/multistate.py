"""`msprep`: from one row for each subject to one for each transition that a subject risks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd

from survformula.arguments import allow_only, dimensions, listed, refuses_unknown, settings_dict
from survformula.arrays import FloatArray, IntArray
from survformula.design.frame import check_alignment
from survformula.design.source import as_frame
from survformula.design.status import in_role
from survformula.design.tables import column_of, in_native_order
from survformula.errors import SurvformulaError, warn
from survformula.language.coercion import as_factor
from survformula.language.conversion import from_python
from survformula.prepare.reshape.columns import (
    as_column,
    joined,
    numbers_of,
    refuse_missing,
    refuse_repeats,
    shown,
    take,
)
from survformula.prepare.reshape.transitions import Transitions, read_transitions
from survformula.typing import Data, PerRow, Settings

Columns = Data | PerRow | Sequence[PerRow | None]
"""The names of columns of the data, or the columns themselves."""


@dataclass(frozen=True)
class _Histories:
    """Subjects by states: when each state was reached or follow-up for it ended, and which."""

    time: FloatArray
    status: FloatArray
    ids: pd.Series
    states: list[str]


@refuses_unknown
def msprep(
    time: Columns,
    status: Columns,
    data: Data | None = None,
    trans: Transitions | None = None,
    start: Settings | None = None,
    id: PerRow | None = None,
    keep: Columns | None = None,
) -> pd.DataFrame:
    """Reshape multi-state data to one row for each transition that a subject is at risk of.

    Parameters
    ----------
    time
        For each state, the column of `data` with the time when it was reached or when follow-up
        ended, and None for a state that nothing leads to. Or a matrix of those times.
    status
        Likewise, with 1 if the state was reached and 0 if not.
    data
        One row for each subject.
    trans
        The transition matrix, from `transMat`, `trans_comprisk` or `trans_illdeath`.
    start
        `{"state": ..., "time": ...}`, for all subjects or for each. The default is state 1 at time
        0.
    id
        A column's name, or the identifiers themselves. The default numbers the rows.
    keep
        The names of columns to carry along, or a table, matrix or vector of covariates.

    Returns
    -------
    DataFrame
        The id, `from`, `to`, `trans`, `Tstart`, `Tstop`, `time`, `status` and the kept columns.

    References
    ----------
    Putter, Fiocco and Geskus (2007). Statistics in Medicine 26, 2389-2430.

    Examples
    --------
    >>> from survformula import msprep, trans_illdeath
    >>> wide = {"illt": [1, 4], "ills": [1, 0], "dt": [5, 4], "ds": [1, 0]}
    >>> msprep([None, "illt", "dt"], [None, "ills", "ds"], wide, trans_illdeath())
       id  from  to  trans  Tstart  Tstop  time  status
    0   1     1   2      1     0.0    1.0   1.0       1
    1   1     1   3      2     0.0    1.0   1.0       0
    2   1     2   3      3     1.0    5.0   4.0       1
    3   2     1   2      1     0.0    4.0   4.0       0
    4   2     1   3      2     0.0    4.0   4.0       0
    """
    frame = None if data is None else as_frame(data)
    for name, given in {"time": time, "status": status, "id": id, "keep": keep}.items():
        if frame is not None and isinstance(given, pd.Series | pd.DataFrame):
            check_alignment(name, given.index, frame.index)
    numbers, states = read_transitions(trans)
    times = _by_state("time", time, frame, len(states))
    count = len(times)
    ids = _identifiers(id, frame, count)
    histories = _Histories(times, _by_state("status", status, frame, len(states)), ids, states)
    if len(histories.status) != count:
        raise SurvformulaError(f"time has {count} rows but status has {len(histories.status)}")
    stays = pd.concat(_sojourns(histories, numbers, *_starts(start, count, len(states))))
    row = stays.pop("row").to_numpy()
    id_rank = as_factor(from_python(ids)).codes
    order = np.lexsort((stays["to"], stays["from"], stays["Tstart"], id_rank[row]))
    row = row[order]
    kept = _covariates(keep, frame, count).drop(columns=ids.name, errors="ignore")
    result = joined(take(ids.to_frame(), row), take(stays, order), take(kept, row))
    # Plain lists, since pandas compares and serialises attrs.
    columns = [[number or None for number in column] for column in numbers.T.tolist()]
    result.attrs = {"trans": dict(zip(states, columns, strict=True))}
    return result


def _sojourns(
    histories: _Histories, numbers: IntArray, state: IntArray, since: FloatArray
) -> Iterator[pd.DataFrame]:
    """The rows for each state in turn. Subjects move on in `state` and `since` as they leave."""
    for origin in _in_order_of_visits(numbers):
        targets, rows = np.flatnonzero(numbers[origin]), np.flatnonzero(state == origin)
        if not len(targets):
            continue
        stop, moves = _next_step(histories, rows, targets, since[rows])
        yield pd.DataFrame(
            {
                "row": rows.repeat(len(targets)),
                "from": origin + 1,
                "to": np.tile(targets + 1, len(rows)),
                "trans": np.tile(numbers[origin, targets], len(rows)),
                "Tstart": since[rows].repeat(len(targets)),
                "Tstop": stop.repeat(len(targets)),
                "time": (stop - since[rows]).repeat(len(targets)),
                "status": (moves[:, None] == targets).ravel().astype(np.int64),
            }
        )
        state[rows], since[rows] = moves, stop


def _in_order_of_visits(numbers: IntArray) -> list[int]:
    sources = {state: np.flatnonzero(column).tolist() for state, column in enumerate(numbers.T)}
    try:
        return list(TopologicalSorter(sources).static_order())
    except CycleError as error:
        loop = " -> ".join(str(state + 1) for state in error.args[1])
        raise SurvformulaError(
            f"trans leads back to an earlier state ({loop}), which one time for each state cannot "
            "describe; build such data with tmerge()"
        ) from None


def _next_step(
    histories: _Histories, rows: IntArray, targets: IntArray, since: FloatArray
) -> tuple[FloatArray, IntArray]:
    """When each subject's stay ends, and the state that follows, or -1 if it is censored."""
    time, status = histories.time[np.ix_(rows, targets)], histories.status[np.ix_(rows, targets)]
    unusable = ~np.isfinite(time) | ~np.isin(status, (0, 1))
    if unusable.any():
        i, j = np.argwhere(unusable)[0]
        raise SurvformulaError(
            f"id {shown(histories.ids, rows[i])} has time {time[i, j]:g} and status "
            f"{status[i, j]:g} for the state {histories.states[targets[j]]!r}; give the status as "
            "0 or 1, and with 0 the time when follow-up ended"
        )
    time = np.where(time < since[:, None], np.inf, time)
    reached = np.where(status == 1, time, np.inf)
    first = reached.min(axis=1)
    moves = np.isfinite(first)
    stop = np.where(moves, first, time.min(axis=1))
    if np.isinf(stop).any():
        i = int(stop.argmax())
        raise SurvformulaError(
            f"id {shown(histories.ids, rows[i])} enters a state at time {since[i]:g}, after all "
            "its times for the states that can follow; check the order of its times"
        )
    tied = moves & ((reached == first[:, None]).sum(axis=1) > 1)
    if tied.any():
        i = int(tied.argmax())
        warn(
            f"simultaneous transitions for {tied.sum()} of the subjects (the first is id "
            f"{shown(histories.ids, rows[i])} at time {first[i]:g}); the state with the smallest "
            "number is chosen"
        )
    return stop, np.where(moves, targets[reached.argmin(axis=1)], -1)


def _by_state(name: str, given: object, frame: pd.DataFrame | None, size: int) -> FloatArray:
    """A matrix with one column for each state."""
    if _are_names(given):
        absent = pd.Series(np.nan, range(0 if frame is None else len(frame)))
        columns = [column_of(frame, c) if isinstance(c, str) else absent for c in listed(given)]
    elif isinstance(given, list | tuple) and {dimensions(item) for item in given} == {0, 1}:
        # R's cbind(NA, a, b): the single NA tells that the other items are columns, not rows.
        rows = max(len(item) for item in given if dimensions(item))
        items = (np.nan if item is None else item for item in given)
        columns = [as_column(item, name, rows) for item in items]
    else:
        columns = [column for _, column in _as_table(given, name).items()]
    if len(columns) != size:
        raise SurvformulaError(
            f"{name} has {len(columns)} entries but trans has {size} states; give one for each "
            "state, with None for a state that nothing leads to"
        )
    return np.column_stack([numbers_of(c, in_role(name, str(c.name or name))) for c in columns])


def _are_names(given: object) -> bool:
    is_listed = isinstance(given, str | list | tuple | pd.Index)
    return is_listed and any(isinstance(item, str) for item in listed(given))


def _as_table(given: object, name: str) -> pd.DataFrame:
    if isinstance(given, pd.Series | pd.Categorical):
        return pd.Series(given).to_frame(getattr(given, "name", None) or name)
    if not isinstance(given, list | tuple | np.ndarray):
        return as_frame(given, name)
    is_nested = dimensions(given) == 2 and not isinstance(given, np.ndarray)
    if dimensions(given) not in (1, 2) or (is_nested and len({len(listed(r)) for r in given}) > 1):
        raise SurvformulaError(f"{name} must be column names, or a table with rows of one length")
    table = pd.DataFrame(given)
    names = [f"{name}{j + 1}" for j in range(table.shape[1])]
    return table.set_axis([name] if len(names) == 1 else names, axis=1)


def _identifiers(id: PerRow | None, frame: pd.DataFrame | None, count: int) -> pd.Series:
    if isinstance(id, str):
        ids = as_column(column_of(frame, id), "id", count).rename(id)
    else:
        ids = as_column(np.arange(1, count + 1) if id is None else id, "id", count).rename("id")
    refuse_missing(ids, "id")
    refuse_repeats(ids, "msprep() needs one row for each subject")
    return ids


def _covariates(keep: Columns | None, frame: pd.DataFrame | None, count: int) -> pd.DataFrame:
    if keep is None or (isinstance(keep, list | tuple) and not keep):
        return pd.DataFrame(index=range(count))
    if _are_names(keep):
        table = pd.DataFrame({name: column_of(frame, name) for name in listed(keep)})
    else:
        table = in_native_order(_as_table(keep, "keep"))
    if len(table) != count:
        raise SurvformulaError(f"keep has {len(table)} rows but there are {count} subjects")
    return table


def _starts(start: Settings | None, count: int, size: int) -> tuple[IntArray, FloatArray]:
    """Each subject's first state, from 0, and the time of entering it."""
    given = settings_dict("start", start, "{'state': 1, 'time': 0}")
    allow_only("msprep", given, ("state", "time"))
    state, time = (
        numbers_of(as_column(given.get(key, default), f"start {key}", count), f"start {key}")
        for key, default in (("state", 1), ("time", 0))
    )
    if not np.isin(state, range(1, size + 1)).all() or not np.isfinite(time).all():
        raise SurvformulaError(f"start must give states from 1 to {size}, and finite times")
    return state.astype(np.intp) - 1, time.copy()
