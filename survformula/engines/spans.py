"""Sums over ranges of grid slots, by additions only.

"All who entered minus all who left" loses every digit once a row with a huge risk score has
come and gone. Instead, each range is cut at the coarsest power-of-two boundary inside it. That
leaves the tail of one aligned block and the head of the next, and running sums within blocks of
that size add up both. Rows cost two additions each, and the grid one pass per block size.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from survformula.arrays import FloatArray, IntArray, index_type
from survformula.engines.blocks import batches, map_blocks
from survformula.engines.segments import sum_by

_TABLE_SLOTS = 1 << 18
# Blocks this short are summed a position at a time, which NumPy does faster than many cumsums.
_SHORT_BLOCK = 16


@dataclass(frozen=True)
class _Table:
    """A copy of the grid for each of some block sizes, and the rows that are cut at those sizes.

    The last entry of the table is for the ends that a row does not have.
    """

    size: int
    parts: list[tuple[int, slice]]
    """Each block size, with the part of the table that is its copy of the grid."""
    rows: IntArray | slice
    ends: IntArray
    """For each of the rows, the entries of its first and its last slot."""

    def scatter(self, weight: FloatArray, x: FloatArray | None) -> FloatArray:
        """Each row's value, added at both ends of its range."""
        own = weight[self.rows]
        if x is None:
            return sum_by(self.ends[:, 0], self.size, own) + sum_by(self.ends[:, 1], self.size, own)
        twice, ends = own.repeat(2), self.ends.ravel()
        pointers = np.arange(0, len(ends) + 1, 2, dtype=ends.dtype)
        matrix = sparse.csc_array((twice, ends, pointers), (self.size, len(self.ends)), float)
        return np.asarray(matrix @ x[self.rows])

    def gather(self, values: FloatArray, total: FloatArray) -> None:
        """Set each row's `total` to the sum of the values at both ends of its range."""

        def fill(block: slice) -> None:
            first, last = values.take(self.ends[block].T, axis=0)
            rows = block if isinstance(self.rows, slice) else self.rows[block]
            total[rows] = np.add(first, last, out=first)

        map_blocks(fill, len(self.ends), values[0].size)


class Spans:
    """Row i covers the slots first[i] ≤ k < end[i] of a grid of `size` slots."""

    def __init__(self, first: IntArray, end: IntArray, size: int) -> None:
        self.size, self.row_count = size, len(first)
        self._tables = list(_tables(first, end - 1, size))

    def cover(self, weight: FloatArray, x: FloatArray | None = None) -> FloatArray:
        """For each slot, Σ weight·x over the rows that cover it."""
        total = np.zeros((self.size, *(() if x is None else x.shape[1:])))
        for table in self._tables:
            values = table.scatter(weight, x)
            for width, part in table.parts:
                _run_through_blocks(values[part], width, towards_cut=True)
                total += values[part][: self.size]
        return total

    def total(self, per_slot: FloatArray) -> FloatArray:
        """For each row, the sum of `per_slot` over the slots that it covers."""
        total = np.zeros((self.row_count, *per_slot.shape[1:]))
        for table in self._tables:
            values = np.zeros((table.size, *per_slot.shape[1:]))
            for width, part in table.parts:
                values[part][: self.size] = per_slot
                _run_through_blocks(values[part], width, towards_cut=False)
            table.gather(values, total)
        return total


def _tables(first: IntArray, last: IntArray, size: int) -> Iterator[_Table]:
    """The block sizes that occur, in tables of bounded size."""
    is_empty = last < first
    # The highest bit in which the two ends differ gives the block size; 0 is a single slot.
    level = np.where(is_empty, 0, np.frexp(first ^ last)[1])
    levels = np.flatnonzero(np.bincount(level))
    pair = 1 << levels
    lengths = -(-size // pair) * pair
    groups = batches(lengths, _TABLE_SLOTS)
    for group in groups:
        chosen, edges = levels[group], np.concatenate(([0], np.cumsum(lengths[group])))
        is_chosen = (level >= chosen[0]) & (level <= chosen[-1])
        rows = slice(None) if len(groups) == 1 else np.flatnonzero(is_chosen)
        origin = np.zeros(chosen[-1] + 1, dtype=np.intp)
        origin[chosen] = edges[:-1]
        ends = np.column_stack((first[rows], last[rows])) + origin.take(level[rows])[:, None]
        ends[level[rows] == 0, 1] = ends[is_empty[rows], 0] = edges[-1]
        parts = [(1 << int(bits) >> 1, slice(*edges[j : j + 2])) for j, bits in enumerate(chosen)]
        entries = int(edges[-1]) + 1
        yield _Table(entries, parts, rows, ends.astype(index_type(max(entries, ends.size))))


def _run_through_blocks(values: FloatArray, width: int, *, towards_cut: bool) -> None:
    """Running sums in place within each pair of blocks: towards the cut between them, or away."""
    if width < 2:
        return
    pairs = values.reshape(len(values) // (2 * width), 2, width, *values.shape[1:])
    left, right = pairs[:, 0], pairs[:, 1]
    for block in (left, right[:, ::-1]) if towards_cut else (left[:, ::-1], right):
        if width > _SHORT_BLOCK or len(block) < _SHORT_BLOCK * width:
            np.cumsum(block, axis=1, out=block)
        else:
            for position in range(1, width):
                block[:, position] += block[:, position - 1]
