"""R's rules for reading times and status codes into a `Surv`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from survformula.arguments import first_few, match_option
from survformula.arrays import FloatArray, IntArray
from survformula.design.coding import missing_marks
from survformula.design.status import (
    in_role,
    naming_the_event,
    warn_of_event_as_first_level,
    warn_of_reversed_flag,
)
from survformula.design.surv_column import INTERVAL_CENSORED, LEFT_CENSORED, SurvColumn
from survformula.errors import SurvformulaError, warn
from survformula.language.coercion import as_factor, as_numbers, read_number
from survformula.language.conversion import from_python
from survformula.language.values import (
    Coded,
    Dates,
    Durations,
    Factor,
    Logical,
    Strings,
    describe,
    is_vector,
    is_wide,
)
from survformula.rounding import as_character

TYPES = ("right", "left", "interval", "counting", "interval2", "mstate")
_ARGUMENT_COUNTS = {"right": 2, "left": 2, "interval2": 2, "interval": 3, "counting": 3}
MOST_STATES = 1000


class Argument(NamedTuple):
    """A value, and what to call it in a message."""

    value: object
    label: str


def surv_from_python(
    time: object, time2: object, event: object, type: str | None, origin: object
) -> SurvColumn:
    """The public constructor. The result shares no memory with its arguments."""
    given = {"time": time, "time2": time2, "event": event}
    arguments = [
        Argument(from_python(value, name), str(getattr(value, "name", None) or name))
        for name, value in given.items()
        if value is not None or name == "time"
    ]
    if len(arguments) == 2 and str(type) != "interval2" and arguments[1].label == "time2":
        arguments[1] = Argument(arguments[1].value, "status")
    return make_surv(arguments, type, from_python(origin, "origin")).copy()


def make_surv(
    arguments: list[Argument],
    type: str | None = None,
    origin: object = None,
    *,
    status_codes: bool = False,
    one_is_censored: bool = False,
) -> SurvColumn:
    """A response from one to three values.

    `status_codes` reads any status as multi-state. `one_is_censored` says that the status is
    known to be coded 1/2, which cannot be seen in rows that have no 2.
    """
    kind = _resolve_type(type, len(arguments))
    time_count = 1 if kind in ("right", "left") else 2
    times = _read_times(arguments[:time_count], origin)
    _check_lengths(arguments, len(times[0]))
    if len(arguments) == 1:
        return SurvColumn.from_arrays(kind, times[0], np.ones(len(times[0]), dtype=np.int8))
    if kind == "interval2":
        return _from_interval_ends(*times)
    if kind == "interval":
        return _from_interval_codes(times[0], times[1], arguments[2])
    start = _valid_starts(times[0], times[1], arguments) if kind == "counting" else None
    status = arguments[-1]
    wants_states = status_codes or (type is not None and "mstate".startswith(type))
    if isinstance(status.value, Factor) or (wants_states and kind != "left"):
        states = _with_states(kind, start, times[-1], status)
        if not status_codes:  # or else an argument says which value means censored
            warn_of_event_as_first_level(status.label, states.levels)
        return states
    try:
        codes, coded_as = event_indicator(status, one_is_censored)
    except SurvformulaError:
        if kind != "right" or not np.isin(times[0], (0, 1)).all():
            raise
        time, flag = status.label, arguments[0].label
        raise SurvformulaError(
            f"{in_role('time', flag)} is only 0 or 1, and {time} is no status; if they are in the "
            f"wrong order, write Surv({time}, {flag})"
        ) from None
    warn_of_reversed_flag(status.label)
    return SurvColumn.from_arrays(kind, times[-1], codes, start=start, coded_as=coded_as)


def _resolve_type(type: str | None, count: int) -> str:
    kind = "mstate" if type is None else match_option("type", type, TYPES)
    if kind == "mstate":
        return "counting" if count == 3 else "right"
    if count != _ARGUMENT_COUNTS[kind] and (kind, count) != ("right", 1):
        raise SurvformulaError(
            f"Surv(type={kind!r}) takes {_ARGUMENT_COUNTS[kind]} variables, not {count}"
        )
    return kind


def _check_lengths(arguments: list[Argument], rows: int) -> None:
    for value, label in arguments[1:]:
        if not is_vector(value) or is_wide(value):
            raise SurvformulaError(f"{label} in Surv() cannot be {describe(value)}")
        if len(value) != rows:
            raise SurvformulaError(
                f"in Surv(), {arguments[0].label} has {rows} values but {label} has {len(value)}"
            )


def _read_times(arguments: list[Argument], origin: object) -> list[FloatArray]:
    units = next((a.value.units for a in arguments if isinstance(a.value, Durations)), "days")
    times = [_read_time(argument, units) for argument in arguments]
    if origin is None:
        return times
    shift = _read_time(Argument(origin, "origin"), units)
    if any(len(shift) not in (1, len(time)) for time in times):
        raise SurvformulaError(f"origin must be one number or one for each row, not {len(shift)}")
    return [time - shift for time in times]


def _read_time(argument: Argument, units: str) -> FloatArray:
    value, label = argument
    if isinstance(value, Durations):
        return value.to(units).values
    if isinstance(value, Dates):
        raise SurvformulaError(
            f"{in_role('time', label)} holds dates; subtract the date of entry, "
            f"as in {label} - entry"
        )
    is_truth = isinstance(value, Logical) and not np.isnan(value.values).all()
    if value is None or is_truth or is_wide(value):
        raise SurvformulaError(
            f"{in_role('time', label)} must be numbers, not {describe(value)}; "
            "the order is Surv(time, status) or Surv(start, stop, status)"
        )
    try:
        return as_numbers(value)
    except SurvformulaError as error:
        raise SurvformulaError(f"for {in_role('time', label)}, {error}") from None


def _valid_starts(start: FloatArray, stop: FloatArray, arguments: list[Argument]) -> FloatArray:
    empty = start >= stop
    if not empty.any():
        return start
    first = int(empty.argmax())
    warn(
        f"the stop time must be after the start time, and in {count_rows(empty)} "
        f"{arguments[1].label} is not after {arguments[0].label} (the first has start "
        f"{start[first]:g} and stop {stop[first]:g}); such rows are treated as missing"
    )
    return np.where(empty, np.nan, start)


def count_rows(marked: np.ndarray) -> str:
    """`1 row` or `3 rows`, for a message about the rows that are marked."""
    count = np.count_nonzero(marked)
    return "1 row" if count == 1 else f"{count} rows"


def _listed(numbers: FloatArray) -> str:
    distinct = np.unique(numbers[~np.isnan(numbers)])
    return first_few(map(as_character, distinct), 6)


def _refuse_marks(levels: Sequence[str], label: str) -> None:
    if marks := missing_marks(levels):
        raise SurvformulaError(
            f"{in_role('status', label)} holds numbers that were read as text because of "
            f"{', '.join(map(repr, marks))}; mark those as missing and convert the column "
            "with pd.to_numeric"
        )


def event_indicator(status: Argument, one_is_censored: bool) -> tuple[IntArray, str]:
    value, label = status
    if isinstance(value, Strings):
        levels = as_factor(value).levels
        _refuse_marks(levels, label)
        raise SurvformulaError(
            f"{in_role('status', label)} is text ({', '.join(map(repr, levels[:6]))}); "
            f"{naming_the_event(label, levels)}, or make it a factor "
            "whose first level means censored"
        )
    numbers = as_numbers(value)
    is_one = numbers == 1
    others = len(numbers) - np.count_nonzero(is_one)
    zeros = np.count_nonzero(numbers == 0)
    coded_as = "logical" if isinstance(value, Logical) else "numbers"
    if zeros == others and (zeros or coded_as == "logical" or not one_is_censored):
        return is_one.view(np.int8), coded_as
    missing, is_two = np.isnan(numbers), numbers == 2
    twos, known = np.count_nonzero(is_two), others - np.count_nonzero(missing)
    if twos == known and (twos or (one_is_censored and coded_as == "numbers")):
        return is_two.view(np.int8) - missing, "numbers 1/2"
    if zeros == known:
        return is_one.view(np.int8) - missing, coded_as
    raise SurvformulaError(
        f"{in_role('status', label)} has the values {_listed(numbers)}, but must be coded 0/1, "
        f"1/2 or FALSE/TRUE; {naming_the_event(label)}, or use factor({label}) for competing risks"
    )


def _with_states(
    kind: str, start: FloatArray | None, time: FloatArray, status: Argument
) -> SurvColumn:
    value, label = status
    if kind == "left":
        raise SurvformulaError(
            f"{in_role('status', label)} of left-censored data cannot be a factor"
        )
    factor = as_factor(value)
    if len(factor.levels) > MOST_STATES:
        raise SurvformulaError(
            f"{in_role('status', label)} has {len(factor.levels)} values; "
            "the order is Surv(time, status)"
        )
    if 0 in map(read_number, factor.levels):  # or else a blank might be what means censored
        _refuse_marks(factor.levels, label)
    names: dict[type, str] = {Factor: "factor", Strings: "text", Logical: "logical"}
    return SurvColumn.from_arrays(
        "m" + kind,
        time,
        factor.codes.astype(np.int8 if len(factor.levels) < 127 else np.int16),
        start=start,
        levels=tuple(factor.levels),
        coded_as=names.get(type(value), "numbers"),
    )


def _from_interval_ends(left: FloatArray, right: FloatArray) -> SurvColumn:
    has_left, has_right = np.isfinite(left), np.isfinite(right)
    status = np.select(
        [~has_left & ~has_right, ~has_left, ~has_right, left == right],
        [-1, LEFT_CENSORED, 0, 1],
        INTERVAL_CENSORED,
    )
    time = np.where(has_left, left, np.where(has_right, right, np.nan))
    return _interval(time, right, status)


def _from_interval_codes(time: FloatArray, time2: FloatArray, status: Argument) -> SurvColumn:
    codes = None if isinstance(status.value, Coded) else as_numbers(status.value)
    if codes is None or not (np.isin(codes, range(4)) | np.isnan(codes)).all():
        found = describe(status.value) if codes is None else _listed(codes)
        raise SurvformulaError(
            f"{in_role('status', status.label)} of interval data must be 0 (right censored), "
            f"1 (event), 2 (left censored) or 3 (interval censored), not {found}"
        )
    return _interval(time, time2, np.nan_to_num(codes, nan=-1))


def _interval(time: FloatArray, time2: FloatArray, status: np.ndarray) -> SurvColumn:
    backwards = (status == INTERVAL_CENSORED) & (time > time2)
    if backwards.any():
        first = int(backwards.argmax())
        warn(
            f"an interval's start is after its stop in {count_rows(backwards)} (the first is "
            f"{time[first]:g} to {time2[first]:g}); such rows are treated as missing"
        )
    codes = np.where(backwards, -1, status).astype(np.int8)
    # R fills the unused right ends with 1.
    return SurvColumn.from_arrays(
        "interval", time, codes, time2=np.where(codes == INTERVAL_CENSORED, time2, 1.0)
    )
