"""Cutting intervals of follow-up into pieces at given times."""

from dataclasses import dataclass

import numpy as np

from survformula.arrays import BoolArray, IntArray
from survformula.engines.segments import positions_within


@dataclass(frozen=True)
class Pieces:
    """The pieces (start, stop] of each interval in turn, in order of time.

    A piece comes from the interval `row` and lies after `episode` of the cuts. It is number
    `position` of its interval, from 0. The `last` piece keeps the interval's end, and its event.
    """

    row: IntArray
    start: np.ndarray
    stop: np.ndarray
    episode: IntArray
    position: IntArray
    last: BoolArray


def split_intervals(start: np.ndarray, stop: np.ndarray, cuts: np.ndarray) -> Pieces:
    """Split each interval (start, stop] at the sorted, distinct `cuts` that lie strictly inside it.

    An interval that is empty or has a missing end stays in one piece.
    """
    before, inside = _cuts_before_and_inside(start, stop, cuts)
    row = np.repeat(np.arange(len(start)), inside + 1)
    position = positions_within(inside + 1)
    episode, last = before[row] + position, position == inside[row]
    kind = np.result_type(start, stop, cuts)
    starts, stops = start.astype(kind)[row], stop.astype(kind)[row]
    starts[position > 0] = stops[~last] = cuts[episode[~last]]
    return Pieces(row, starts, stops, episode, position, last)


def piece_count(start: np.ndarray, stop: np.ndarray, cuts: np.ndarray) -> int:
    """How many pieces `split_intervals` would make."""
    return len(start) + int(_cuts_before_and_inside(start, stop, cuts)[1].sum())


def _cuts_before_and_inside(
    start: np.ndarray, stop: np.ndarray, cuts: np.ndarray
) -> tuple[IntArray, IntArray]:
    before = np.searchsorted(cuts, start, side="right")
    return before, np.where(start < stop, np.searchsorted(cuts, stop, side="left") - before, 0)
