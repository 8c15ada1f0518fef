"""Sums over ranges of grid slots, by additions only.

"All who entered minus all who left" loses every digit once a row with a huge risk score has
come and gone. Instead, each range is cut at the coarsest power-of-two boundary inside it. That
leaves the tail of one aligned block and the head of the next, and running sums within blocks of
that size add up both. Rows cost two additions each, and the grid one pass per block size.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from survformula.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class _Level:
    """The ranges that are cut between two neighbouring blocks of `width` slots."""

    width: int
    rows: IntArray
    first: IntArray
    last: IntArray


class Spans:
    """Row i covers the slots first[i] ≤ k < end[i] of a grid of `size` slots."""

    def __init__(self, first: IntArray, end: IntArray, size: int) -> None:
        self.size, self.row_count = size, len(first)
        last = end - 1
        # The highest bit in which the two ends differ gives the block size; 0 is a single slot.
        level = np.where(first < end, np.frexp(first ^ last)[1] + 1, 0).astype(np.uint8)
        order = np.argsort(level, kind="stable")
        by_level = np.split(order, np.cumsum(np.bincount(level))[:-1])[1:]
        self._levels = [
            _Level((1 << bits) >> 1, rows, first[rows], last[rows])
            for bits, rows in enumerate(by_level)
            if len(rows)
        ]

    def cover(self, weight: FloatArray, x: FloatArray | None = None) -> FloatArray:
        """For each slot, Σ weight·x over the rows that cover it."""
        total = np.zeros((self.size, *(() if x is None else x.shape[1:])))
        for level in self._levels:
            table = self._scatter(level, weight, x)
            if level.width > 1:
                tails, heads = _halves(table, level.width)
                np.cumsum(tails, axis=1, out=tails)
                np.cumsum(heads[:, ::-1], axis=1, out=heads[:, ::-1])
            total += table[: self.size]
        return total

    def total(self, per_slot: FloatArray) -> FloatArray:
        """For each row, the sum of `per_slot` over the slots that it covers."""
        total = np.zeros((self.row_count, *per_slot.shape[1:]))
        for level in self._levels:
            if level.width == 0:
                total[level.rows] = per_slot[level.first]
                continue
            table = np.zeros((self._padded_size(level), *per_slot.shape[1:]))
            table[: self.size] = per_slot
            tails, heads = _halves(table, level.width)
            np.cumsum(tails[:, ::-1], axis=1, out=tails[:, ::-1])
            np.cumsum(heads, axis=1, out=heads)
            total[level.rows] = table.take(level.first, axis=0) + table.take(level.last, axis=0)
        return total

    def _padded_size(self, level: _Level) -> int:
        pair = max(2 * level.width, 1)
        return -(-self.size // pair) * pair

    def _scatter(self, level: _Level, weight: FloatArray, x: FloatArray | None) -> FloatArray:
        """Each row's value, added at both ends of its range."""
        size, values = self._padded_size(level), weight[level.rows]
        ends = (level.first, level.last) if level.width else (level.first,)
        slots, values = np.concatenate(ends), np.tile(values, len(ends))
        if x is None:
            return np.bincount(slots, values, size).astype(float, copy=False)
        places = (slots, np.tile(level.rows, len(ends)))
        return np.asarray(sparse.coo_array((values, places), shape=(size, len(x))) @ x)


def _halves(table: FloatArray, width: int) -> tuple[FloatArray, FloatArray]:
    """Views of the left and the right block of each pair."""
    pairs = table.reshape(len(table) // (2 * width), 2, width, *table.shape[1:])
    return pairs[:, 0], pairs[:, 1]
