"""Where dated records fall among each subject's intervals of follow-up."""

from dataclasses import dataclass

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.splitting import split_intervals


@dataclass(frozen=True)
class Intervals:
    """Intervals (start, stop] that do not overlap, sorted by subject and then by time."""

    subject: IntArray
    start: FloatArray
    stop: FloatArray


@dataclass(frozen=True)
class Merged:
    """Intervals split at the records' times.

    A new interval comes from the old one `row`, and is the `last` of its pieces or not. `before`
    is the subject's latest record up to its start, and `at_end` the last record at its stop; both
    are -1 where there is none. `first_at_end` is the first record at or after its stop. `counts`
    says how the records lay among the old intervals.
    """

    intervals: Intervals
    row: IntArray
    last: BoolArray
    before: IntArray
    at_end: IntArray
    first_at_end: IntArray
    counts: dict[str, int]


def _keys(subject: IntArray, time: FloatArray) -> np.ndarray:
    """NumPy orders complex numbers as pairs, so these put all subjects along a single line."""
    keys = subject.astype(complex)
    keys.imag = time
    return keys


def chronological(subject: IntArray, time: FloatArray) -> IntArray:
    """The order of the rows by subject and then by time. Ties stay as they are."""
    return np.argsort(_keys(subject, time), kind="stable")


def merge_records(old: Intervals, subject: IntArray, time: FloatArray) -> Merged:
    """Add records, which are sorted by subject and then by time."""
    start, stop = _keys(old.subject, old.start), _keys(old.subject, old.stop)
    records = _keys(subject, time)
    cuts = records[records != np.append(-1, records)[:-1]]
    pieces = split_intervals(start, stop, cuts)
    owner = old.subject[pieces.row]
    before = np.searchsorted(records, pieces.start, side="right") - 1
    at_end = np.searchsorted(records, pieces.stop, side="right") - 1
    return Merged(
        Intervals(owner, pieces.start.imag, pieces.stop.imag),
        pieces.row,
        pieces.last,
        before=np.where(np.append(subject, -1)[before] == owner, before, -1),
        at_end=np.where(np.append(records, -1)[at_end] == pieces.stop, at_end, -1),
        first_at_end=np.searchsorted(records, pieces.stop, side="left"),
        counts=_places(old.subject, start, stop, subject, records)
        | {"tied": len(records) - len(cuts)},
    )


def _places(
    owner: IntArray, start: np.ndarray, stop: np.ndarray, subject: IntArray, records: np.ndarray
) -> dict[str, int]:
    """Count the records by where they fall, from the intervals begun and those not yet ended."""
    begun = np.searchsorted(start, records, side="right") - 1
    unended = np.searchsorted(stop, records, side="left")
    owner, start, stop = (np.append(values, -1) for values in (owner, start, stop))
    early, late = owner[begun] != subject, owner[unended] != subject
    opens, closes = start[begun] == records, stop[unended] == records
    places = {
        "early": early,
        "late": late,
        "gap": (begun < unended) & ~early & ~late,
        "within": (begun == unended) & ~opens & ~closes,
        "boundary": opens & closes,
        "leading": opens & ~closes,
        "trailing": closes & ~opens,
    }
    return {place: int(np.count_nonzero(marked)) for place, marked in places.items()}
