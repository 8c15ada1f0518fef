"""Weighted counts of the inversions in a sequence of small integers.

The sequence is cut into chunks that fit the cache. Pairs within a chunk are counted in one pass
for each bit, and pairs across chunks from the chunks' totals.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.blocks import map_in_threads
from survformula.engines.ranking import distinct_ranks
from survformula.engines.segments import sum_by

_CHUNK = 1 << 15
# Comparing all pairs of so few items takes fewer NumPy calls than the passes do.
_FEW = 320
_IS_EARLIER = ~np.tri(_FEW, dtype=bool)


def inversions(
    cell: IntArray, size: int, early_weight: FloatArray, late_weight: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """For each item, Σ early_weight over earlier items in a higher cell, and Σ late_weight over
    later items in a lower cell. The cells are 0 ≤ cell < size."""
    count = len(cell)
    if count <= _FEW:
        small = cell.astype(np.min_scalar_type(size))
        is_inverted = (small[:, None] > small) & _IS_EARLIER[:count, :count]
        # Single precision is exact for sums of a few whole weights of one byte.
        inverted = is_inverted.astype(np.result_type(early_weight, late_weight, np.float32))
        return early_weight.dot(inverted).astype(float), inverted.dot(late_weight).astype(float)
    # Whole weights stay whole: NumPy's running sums of them are several times as fast.
    kind = np.result_type(early_weight, late_weight, np.int32)
    if count <= _CHUNK:
        return _bit_by_bit(cell, size, early_weight.astype(kind), late_weight.astype(kind))
    # Each chunk costs a pass over the cells, so many cells call for long chunks, cut up in turn.
    length = max(_CHUNK, min(size, count) // 6)
    chunks = [slice(start, start + length) for start in range(0, count, length)]
    above, below = np.empty(count), np.empty(count)

    def within(chunk: slice) -> None:
        present, place = distinct_ranks(cell[chunk])
        sums = inversions(place, len(present), early_weight[chunk], late_weight[chunk])
        above[chunk], below[chunk] = sums

    map_in_threads(within, chunks)
    sides = (
        (above, lambda chunk: size - 1 - cell[chunk], early_weight, chunks),
        (below, lambda chunk: cell[chunk], late_weight, chunks[::-1]),
    )
    map_in_threads(lambda side: _add_other_chunks(*side, np.zeros(size + 1, kind)), sides)
    return above, below


def _add_other_chunks(
    sums: FloatArray,
    cells_of: Callable[[slice], IntArray],
    weight: FloatArray,
    chunks: list[slice],
    seen: np.ndarray,
) -> None:
    """Add to each item the weight in lower cells of the chunks that are listed before its own."""
    for before, chunk in pairwise(chunks):
        np.add.at(seen[1:], cells_of(before), weight[before].astype(seen.dtype))
        sums[chunk] += seen.cumsum(dtype=seen.dtype).take(cells_of(chunk))


def _bit_by_bit(
    cell: IntArray, size: int, early_weight: FloatArray, late_weight: FloatArray
) -> tuple[FloatArray, FloatArray]:
    bits = (size - 1).bit_length()
    above, below = _radix_sums(cell, bits, early_weight, late_weight)
    place = _reversed_bits(bits).take(cell)
    excess = _excess(sum_by(place, 1 << bits, early_weight), sum_by(place, 1 << bits, late_weight))
    return above - excess[0].take(place), below - excess[1].take(place)


@cache
def _reversed_bits(bits: int) -> IntArray:
    """The place of each cell after the passes, which is its number with the bits reversed."""
    place = np.zeros(1, dtype=np.intp)
    for _ in range(bits):
        place = np.concatenate((2 * place, 2 * place + 1))
    return place


def _excess(early: FloatArray, late: FloatArray) -> tuple[FloatArray, FloatArray]:
    """What the passes count for items that a higher bit had already set apart.

    That depends only on the cells' total weights, which are given in their final order.
    """
    half = len(early) // 2
    if half == 0:
        return np.zeros(1), np.zeros(1)
    earlier = _excess(early[:half] + early[half:], late[:half] + late[half:])
    above, below = (np.concatenate((sums, sums)) for sums in earlier)
    above[1:half] += early[half:-1].cumsum()
    below[half:-1] += late[1:half][::-1].cumsum()[::-1]
    return above, below


def _radix_sums(
    key: IntArray, bits: int, early_weight: FloatArray, late_weight: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """From the highest bit down, move the items with a zero ahead of those with a one.

    Each move sums the weights that an item passes. Two items keep their order until the first
    bit in which they differ, and there they pass each other if and only if they are inverted.
    """
    count = len(key)
    steps = np.arange(count)
    # One record for each item, so that one `take` moves it all.
    items = np.zeros((count, 4), early_weight.dtype)
    items[:, 0], items[:, 1] = early_weight, late_weight
    tagged = (key.astype(np.int64) << 32) | steps
    spare, passed = np.empty_like(items), np.zeros(count + 1, items.dtype)
    for bit in reversed(range(bits)):
        is_one = (tagged & (1 << (32 + bit))) != 0
        with_zero, with_one = (~is_one).nonzero()[0], is_one.nonzero()[0]
        order, zeros = np.concatenate((with_zero, with_one)), len(with_zero)
        tagged = tagged.take(order)
        items, spare = items.take(order, axis=0, out=spare, mode="clip"), items
        items[zeros:, 0].cumsum(out=passed[1 : count - zeros + 1])
        items[:zeros, 2] += passed.take(with_zero - steps[:zeros])
        items[:zeros, 1][::-1].cumsum(out=passed[1 : zeros + 1])
        items[zeros:, 3] += passed.take(steps[zeros:] - with_one)
    place = tagged & 0xFFFFFFFF
    above, below = np.empty(count), np.empty(count)
    above[place], below[place] = items[:, 2], items[:, 3]
    return above, below
