"""Sorting values into their distinct levels, and merging times that differ only by rounding."""

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.errors import warn

NEAR_TIE_TOLERANCE = float(np.sqrt(np.finfo(float).eps))
# Searching for so few values takes fewer NumPy calls than either way below.
_FEW_VALUES = 400


def distinct_ranks(values: np.ndarray) -> tuple[np.ndarray, IntArray]:
    """The sorted distinct values, and the place of each value among them.

    Follow-up times are mostly whole days, and these are counted instead of sorted.
    """
    if len(values) <= _FEW_VALUES:
        ordered = np.sort(values, axis=None)
        distinct = ordered[ordered.searchsorted(ordered) == np.arange(len(ordered))]
        return distinct, distinct.searchsorted(values)
    if _looks_whole(values[:64]):
        low, high = float(values.min()), float(values.max())
        if high - low <= 4 * len(values) and max(high, -low) < 2**53:
            whole = values.astype(np.intp)
            if values.dtype.kind != "f" or (whole == values).all():
                return _ranks_by_counting(whole, int(low), int(high), values.dtype)
    return np.unique(values, return_inverse=True)


def _looks_whole(sample: np.ndarray) -> bool:
    return sample.dtype.kind != "f" or not np.count_nonzero(np.floor(sample) != sample)


def _ranks_by_counting(
    whole: IntArray, low: int, high: int, dtype: np.dtype
) -> tuple[np.ndarray, IntArray]:
    whole -= low
    present = np.zeros(high - low + 1, dtype=bool)
    present[whole] = True
    found, rank = present.nonzero()[0], np.empty(len(present), dtype=np.intp)
    rank[found] = np.arange(len(found))
    return (found + low).astype(dtype), rank.take(whole)


def near_tie_leaders(distinct: FloatArray, tolerance: float = NEAR_TIE_TOLERANCE) -> FloatArray:
    """Of sorted distinct finite times, those that are not within rounding of the one before.

    As in R, a gap is negligible when it is tiny in itself or against the mean distinct time.
    """
    if len(distinct) < 2:
        return distinct
    separate = np.diff(distinct) > tolerance * max(1.0, np.abs(distinct).mean())
    return distinct if separate.all() else distinct[np.concatenate(([True], separate))]


def snap_to(leaders: FloatArray, times: FloatArray) -> FloatArray:
    """Each finite time moved down to the leader of its run of near ties."""
    order = np.argsort(times)
    snapped = np.empty_like(times)
    snapped[order] = leaders[np.searchsorted(leaders, times[order], side="right") - 1]
    return np.where(np.isfinite(times), snapped, times)


def merge_near_ties(*columns: FloatArray) -> tuple[FloatArray, ...]:
    """R's `timefix`: times that differ only by rounding become the smallest of them.

    Pass start and stop times together. With nothing to merge, the same arrays come back.
    """
    if all(map(_whole_and_modest, columns)):
        return columns
    distinct = np.unique(np.concatenate(columns))
    distinct = distinct[np.isfinite(distinct)]
    leaders = near_tie_leaders(distinct)
    if len(leaders) == len(distinct):
        return columns
    _warn_if_no_rounding(distinct, leaders)
    return tuple(snap_to(leaders, times) for times in columns)


def _warn_if_no_rounding(distinct: FloatArray, leaders: FloatArray) -> None:
    """R's tolerance swallows real differences between times that are tiny, or far from zero."""
    edges = np.append(np.searchsorted(distinct, leaders), len(distinct))
    longest = int(np.diff(edges).argmax())
    run = distinct[edges[longest] : edges[longest + 1]]
    size = np.abs(run[1:])
    noise = np.maximum(1e-6 * np.minimum(size, np.ptp(distinct)), 1e-12 * size)
    if np.count_nonzero(np.diff(run) > noise) >= max(3, len(distinct) / 20):
        warn(
            f"the {len(run)} times from {run[0]:.12g} to {run[-1]:.12g} count as tied, as in R, "
            "since they are too close to tell from rounding error; change the units or the "
            "origin of time, or give timefix=False"
        )


def _whole_and_modest(times: FloatArray) -> bool:
    """Whole numbers are never near ties, unless they are so large that a gap of one is tiny."""
    return (
        _looks_whole(times[:64])
        and max(times.max(initial=0), -times.min(initial=0)) * NEAR_TIE_TOLERANCE < 1
        and _looks_whole(times)
    )


def ranks_within(group: IntArray, values: np.ndarray) -> tuple[FloatArray, IntArray]:
    """Each value's rank in its group, from 1 with ties averaged, and the size of that group."""
    distinct, rank = distinct_ranks(values)
    keys, cell = distinct_ranks(group.astype(np.int64) * len(distinct) + rank)
    counts, cell_group = np.bincount(cell), keys // len(distinct)
    before = np.concatenate(([0], np.cumsum(counts)))
    group_start = before[np.searchsorted(cell_group, cell_group, side="left")]
    group_end = before[np.searchsorted(cell_group, cell_group, side="right")]
    average = before[:-1] - group_start + (counts + 1) / 2
    return average.take(cell), (group_end - group_start).take(cell)
