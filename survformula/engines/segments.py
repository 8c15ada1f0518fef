"""Sums by group, and running sums that restart in each stratum."""

from itertools import pairwise

import numpy as np
from scipy import sparse

from survformula.arrays import FloatArray, IntArray

# A segment this long repays a NumPy call of its own; shorter ones are processed side by side.
_LONG_SEGMENT, _FEW_SEGMENTS = 256, 9
_CACHE_ELEMENTS = 1 << 15
# Below this size, setting up a sparse matrix costs more than the sum.
_FEW_ELEMENTS, _FEW_COLUMNS = 1 << 13, 16


def sum_by(
    group: IntArray, size: int, weight: FloatArray | None = None, x: FloatArray | None = None
) -> FloatArray:
    """Σ weight·x over the rows of each group 0 ≤ group < size. Both default to one.

    `x` is a matrix with a row for each entry of `group`; the product is never formed.
    """
    if x is None:
        return np.bincount(group, weight, size).astype(float, copy=False)
    rows = len(group)
    weight = np.ones(rows) if weight is None else weight
    if x.size <= _FEW_ELEMENTS and x.shape[1] <= _FEW_COLUMNS:
        sums = np.empty((size, x.shape[1]))
        for column in range(x.shape[1]):
            sums[:, column] = np.bincount(group, x[:, column] * weight, size)
        return sums
    pointers = np.arange(rows + 1, dtype=group.dtype)
    scatter = sparse.csc_array((weight, group, pointers), shape=(size, rows), dtype=float)
    return np.asarray(scatter @ x)


def running_sum(
    values: FloatArray, bounds: IntArray, *, reverse: bool = False, overwrite: bool = False
) -> FloatArray:
    """Cumulative sums down the first axis within each segment bounds[i]:bounds[i + 1].

    Each segment is summed by itself. One sum across all, less its value at each boundary,
    would lose a small stratum that follows a large one.
    """
    return accumulate(np.add, values, bounds, reverse=reverse, overwrite=overwrite)


def accumulate(
    operation: np.ufunc,
    values: FloatArray,
    bounds: IntArray,
    *,
    reverse: bool = False,
    overwrite: bool = False,
) -> FloatArray:
    """`operation.accumulate` within each segment: np.multiply gives running products."""
    result = values if overwrite else np.array(values, dtype=float)
    view = result[::-1] if reverse else result
    if len(bounds) <= _FEW_SEGMENTS and view.size <= _CACHE_ELEMENTS:
        for start, end in pairwise(bounds.tolist()):
            segment = result[start:end][:: -1 if reverse else 1]
            operation.accumulate(segment, out=segment)
        return result
    if reverse:
        bounds = len(values) - bounds[::-1]
    # Side by side takes a pass for each position, which only many short segments repay.
    if len(bounds) <= _FEW_SEGMENTS or (len(bounds) - 1) ** 2 <= 4 * len(values):
        long_segments = list(pairwise(bounds.tolist()))
    else:
        starts, lengths = bounds[:-1], np.diff(bounds)
        long = lengths >= _LONG_SEGMENT
        long_segments = list(zip(starts[long], bounds[1:][long], strict=True))
        _accumulate_side_by_side(operation, view, starts[~long], lengths[~long])
    for start, end in long_segments:
        _accumulate_in_blocks(operation, view[start:end])
    return result


def _accumulate_in_blocks(operation: np.ufunc, segment: FloatArray) -> None:
    """NumPy walks down one column at a time, so give it pieces that stay in the cache."""
    if operation is np.add and segment.dtype == float and segment.strides[1:][-1:] == (8,):
        # Each addition waits for the last, so two columns, as one complex number, cost as one.
        paired = segment.shape[-1] // 2 * 2
        _accumulate_in_blocks(operation, segment[..., :paired].view(complex))
        segment = segment[..., paired:]
    if segment.size == 0:
        return
    step = max(2, _CACHE_ELEMENTS * len(segment) // segment.size)
    for start in range(0, len(segment), step):
        block = segment[max(start - 1, 0) : start + step]
        operation.accumulate(block, axis=0, out=block)


def _accumulate_side_by_side(
    operation: np.ufunc, values: FloatArray, starts: IntArray, lengths: IntArray
) -> None:
    """Advance all short segments together, one position a pass."""
    for position in range(1, lengths.max(initial=0)):
        unfinished = lengths > position
        starts, lengths = starts[unfinished], lengths[unfinished]
        here = starts + position
        values[here] = operation(values[here - 1], values[here])


def positions_within(counts: IntArray) -> IntArray:
    """0, 1, ..., count - 1 for each count in turn: [2, 3] gives [0, 1, 0, 1, 2]."""
    return np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
