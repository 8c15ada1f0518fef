"""Work on rows in cache-sized blocks, shared among threads.

The blocks depend only on the shape of the data and their results are combined in order, so no
result depends on the number of threads.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import reduce
from itertools import pairwise
from operator import iadd
from typing import TypeVar

import numpy as np

from survformula.arrays import FloatArray, IntArray, single_threaded

Item = TypeVar("Item")
Result = TypeVar("Result")

_BLOCK_ELEMENTS = 1 << 16
_BLAS_KEEPS_WHOLE = 1 << 12
# BLAS shares a product of more multiplications among its threads, which slows a narrow one.
_BLAS_WORKS_ALONE = 1 << 18
_WHOLE_AT_ONCE = 1 << 23
_WIDE = 20
_MOST_THREADS = 8
# Fewer blocks than this are done sooner than a thread is started and joined.
_FEW = 8


def thread_count() -> int:
    """The threads to use: SURVFORMULA_THREADS if it is set, or else the available cores."""
    if single_threaded.get():
        return 1
    asked = os.environ.get("SURVFORMULA_THREADS", "")
    if asked.isdecimal():
        return max(int(asked), 1)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def row_blocks(rows: int, width: int = 1) -> list[slice]:
    """Slices that cut `rows` rows of `width` numbers into pieces that fit the cache."""
    if rows * width <= _BLOCK_ELEMENTS:
        return [slice(0, rows)]
    step = max(_BLOCK_ELEMENTS // max(width, 1), 512)
    return [slice(start, min(start + step, rows)) for start in range(0, rows, step)]


def large_parts(length: int, size: int) -> list[slice]:
    """One axis of a large matrix of `size` numbers in fifths, to keep temporaries small."""
    step = max(length if size <= _WHOLE_AT_ONCE else -(-length // 5), 1)
    return [slice(start, start + step) for start in range(0, max(length, 1), step)]


def batches(sizes: IntArray, limit: int) -> list[slice]:
    """Runs of neighbouring items whose sizes add up to about `limit`. No item is split."""
    if sizes.sum() <= limit:
        return [slice(0, len(sizes))] if len(sizes) else []
    batch = (np.cumsum(sizes) - sizes) // limit
    edges = [0, *(np.flatnonzero(batch[1:] != batch[:-1]) + 1).tolist(), len(sizes)]
    return [slice(start, end) for start, end in pairwise(edges) if end > start]


def map_in_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """`function` of each item, in order. Each thread takes one run of neighbouring items."""
    threads = min(thread_count(), len(items)) if len(items) > 1 else 1
    if threads == 1:
        return list(map(function, items))

    def run(part: int) -> list[Result]:
        single_threaded.set(True)  # the cores are taken, so `function` starts no more threads
        start, end = (len(items) * edge // threads for edge in (part, part + 1))
        return [function(item) for item in items[start:end]]

    with ThreadPoolExecutor(threads - 1) as pool:
        # NumPy keeps its floating-point error settings in the context.
        others = [pool.submit(copy_context().run, run, part) for part in range(1, threads)]
        own = copy_context().run(run, 0)
        return own + [result for other in others for result in other.result()]


def map_blocks(function: Callable[[slice], Result], rows: int, width: int) -> list[Result]:
    """`function` of each of the `row_blocks`, in threads if there are enough to repay them."""
    if rows * width <= _BLOCK_ELEMENTS:
        return [function(slice(0, rows))]
    blocks = row_blocks(rows, width)
    return list(map(function, blocks)) if len(blocks) < _FEW else map_in_threads(function, blocks)


def in_parallel(tasks: Sequence[Callable[[], Result]], *, work: int) -> list[Result]:
    """The result of each task. Threads are used if the `work`, in numbers touched, repays them."""
    if work < _FEW * _BLOCK_ELEMENTS:
        return [task() for task in tasks]
    return map_in_threads(lambda task: task(), tasks)


def row_products(x: FloatArray, beta: FloatArray) -> FloatArray:
    """X·β. Equal rows give equal results, which BLAS does not promise, so ties stay ties."""
    products = np.empty(len(x))

    def fill(rows: slice) -> None:
        np.einsum("ij,j->i", x[rows], beta, out=products[rows])

    map_blocks(fill, *x.shape)
    return products


def weighted_total(x: FloatArray, weight: FloatArray) -> FloatArray:
    """Σ weight·x down the rows of a vector or a matrix."""
    # BLAS would split a long sum among its own threads, and round differently with their number.
    return weight.dot(x) if x.size <= _BLAS_KEEPS_WHOLE else np.einsum("i,i...->...", weight, x)


def weighted_gram(x: FloatArray, weight: FloatArray) -> FloatArray:
    """X' diag(weight) X, without an n-by-p temporary."""
    count, width = x.shape
    cost = width if width >= _WIDE else max(width, width**2 * _BLOCK_ELEMENTS // _BLAS_WORKS_ALONE)
    blocks = row_blocks(count, cost)
    if len(blocks) == 1:
        gram = _block_gram(x, weight, np.empty(x.shape))
    else:

        def of_run(run: list[slice]) -> FloatArray:
            # One buffer serves all blocks, since Dask's workers map fresh memory for each array.
            buffer = np.empty(x[run[0]].shape)
            return reduce(iadd, (_block_gram(x[rows], weight[rows], buffer) for rows in run))

        step = -(-len(blocks) // _MOST_THREADS)
        runs = [blocks[start : start + step] for start in range(0, len(blocks), step)]
        gram = reduce(iadd, (map if len(blocks) < _FEW else map_in_threads)(of_run, runs))
    return (gram + gram.T) * 0.5


def _block_gram(x: FloatArray, weight: FloatArray, buffer: FloatArray) -> FloatArray:
    scaled = buffer[: len(x)]
    if x.shape[1] >= _WIDE and weight.min(initial=0.0) == 0:
        # For a matrix times its own transpose, BLAS computes only one triangle.
        np.multiply(x, np.sqrt(weight)[:, None], out=scaled)
        return scaled.T.dot(scaled)
    return np.multiply(x, weight[:, None], out=scaled).T.dot(x)
