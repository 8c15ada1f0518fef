"""Follow-up as lines in a Lexis diagram: cut wherever a subject passes a break of any clock."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from survformula.arrays import FloatArray, IntArray


class Clock(NamedTuple):
    """A quantity that runs with follow-up, such as age or the date."""

    at_zero: FloatArray
    """Each row's reading at time zero."""
    breaks: FloatArray


class Stretches(NamedTuple):
    """One stretch (start, stop] for each of some rows."""

    rows: IntArray
    start: FloatArray
    stop: FloatArray
    passed: list[IntArray]
    """For each clock, how many of its breaks lie at or before the stretch."""


def pieces(start: FloatArray, stop: FloatArray, clocks: Sequence[Clock]) -> Iterator[Stretches]:
    """The first stretch of every row, then the second of those that have one, and so on."""
    rows = np.arange(len(start))
    passed = [np.searchsorted(clock.breaks, clock.at_zero + start, "right") for clock in clocks]
    breaks = [np.append(clock.breaks, np.inf) for clock in clocks]
    while len(rows):
        due = [b[k] - c.at_zero[rows] for b, k, c in zip(breaks, passed, clocks, strict=True)]
        end = np.maximum(np.min([stop[rows], *due], axis=0), start)
        yield Stretches(rows, start, end, passed)
        going = end < stop[rows]
        passed = [(k + (time <= end))[going] for k, time in zip(passed, due, strict=True)]
        rows, start = rows[going], end[going]
