"""Weighted counts of the inversions in a sequence of small integers, one pass for each bit."""

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.segments import sum_by


def inversions(
    cell: IntArray, cell_key: IntArray, early_weight: FloatArray, late_weight: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """For each item, Σ early_weight over earlier items in a higher cell, and Σ late_weight over
    later items in a lower cell.

    The items come stratum by stratum, and the cells are numbered in the same order of strata.
    `cell_key` numbers them afresh within each stratum, which keeps the passes few.
    """
    size, bits = len(cell_key), int(cell_key.max(initial=0)).bit_length()
    above, below = _radix_sums(cell_key.take(cell), bits, early_weight, late_weight)
    # The passes also count some pairs for no better reason than the cells that they are in. One
    # item for each cell, in ascending order, has no inversions and so measures just that excess.
    excess = _radix_sums(
        cell_key, bits, sum_by(cell, size, early_weight), sum_by(cell, size, late_weight)
    )
    above -= excess[0].take(cell)
    below -= excess[1].take(cell)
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
    tagged = (key.astype(np.int64) << 32) | steps
    above, below = np.zeros(count), np.zeros(count)
    passed = np.zeros(count + 1)
    for bit in reversed(range(bits)):
        is_one = (tagged & (1 << (32 + bit))) != 0
        order = np.concatenate((np.flatnonzero(~is_one), np.flatnonzero(is_one)))
        zeros = count - np.count_nonzero(is_one)
        tagged = tagged.take(order)
        early_weight = early_weight.take(order)
        late_weight = late_weight.take(order)
        above = above.take(order)
        below = below.take(order)
        np.cumsum(early_weight[zeros:], out=passed[1 : count - zeros + 1])
        above[:zeros] += passed.take(order[:zeros] - steps[:zeros])
        np.cumsum(late_weight[:zeros][::-1], out=passed[1 : zeros + 1])
        below[zeros:] += passed.take(steps[zeros:] - order[zeros:])
    place = tagged & 0xFFFFFFFF
    restored_above, restored_below = passed[:count], np.empty(count)
    restored_above[place], restored_below[place] = above, below
    return restored_above, restored_below
