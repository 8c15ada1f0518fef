"""Linear recurrences x(k) = x(k - 1) M(k) + jump(k), solved in log k vectorised passes.

No matrix is ever inverted: a transition matrix is singular once a state has emptied.
"""

from collections.abc import Callable

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.blocks import row_blocks
from survformula.engines.segments import sum_by

_BLOCK_ELEMENTS = 1 << 18
_MOST_BLOCKS = 32


def scan(
    matrices: FloatArray,
    jumps: FloatArray,
    advance: Callable[[FloatArray, FloatArray], FloatArray] = np.matmul,
) -> FloatArray:
    """Every x(k) = advance(x(k - 1), M(k)) + jump(k), from x(0) = jump(0).

    Neighbouring steps merge into one, which halves the problem.
    """
    if len(jumps) < 2:
        return jumps
    first, second = slice(0, -1, 2), slice(1, None, 2)
    merged = advance(jumps[first], matrices[second]) + jumps[second]
    x = jumps.copy()
    x[second] = scan(matrices[first] @ matrices[second], merged, advance)
    x[2::2] += advance(x[1:-1:2], matrices[2::2])
    return x


def sums_of_squares(
    matrices: Callable[[slice], FloatArray],
    size: int,
    owner: IntArray,
    place: IntArray,
    jumps: FloatArray,
) -> FloatArray:
    """At each of `size` places, Σ x² over many row vectors x that share the matrices.

    Vector owner[j] jumps by jumps[j] at place[j]; the jumps are sorted by owner and place.
    S = Σ x'x follows S(k) = M' S(k - 1) M + (the change in x'x of those that jump at k), so a
    vector is needed only where it jumps. `matrices` gives one block of places at a time.
    """
    width = jumps.shape[1]
    wanted = max(_BLOCK_ELEMENTS // width**2, -(-size // _MOST_BLOCKS), 1)
    length = 1 << (min(wanted, size) - 1).bit_length()
    block = (place // length).astype(np.uint8)
    counts = np.bincount(block, minlength=-(-size // length))
    by_block = np.split(np.argsort(block, kind="stable"), np.cumsum(counts)[:-1])
    vectors = np.zeros((owner.max(initial=0) + 1, width))
    moments, squares = np.zeros((width, width)), np.empty((size, width))
    for start, chosen in zip(range(0, size, length), by_block, strict=True):
        places = slice(start, min(start + length, size))
        steps, own_place, own_jumps = matrices(places), place[chosen] - start, jumps[chosen]
        vectors, after = _through_block(vectors, steps, owner[chosen], own_place, own_jumps)
        changes = _moment_changes(own_place, len(steps), own_jumps, after)
        changes[0] += _sandwich(moments, steps[0])
        running = scan(steps, changes, _sandwich)
        moments, squares[places] = running[-1], np.diagonal(running, axis1=1, axis2=2)
    return squares


def _sandwich(moments: FloatArray, matrices: FloatArray) -> FloatArray:
    return np.ascontiguousarray(np.swapaxes(matrices, -1, -2)) @ moments @ matrices


def _moment_changes(place: IntArray, size: int, jumps: FloatArray, after: FloatArray) -> FloatArray:
    """Σ (after'after - before'before) at each place, as jump'middle + middle'jump."""
    middle = after - jumps / 2
    half = np.stack([sum_by(place, size, column.copy(), middle) for column in jumps.T], axis=1)
    return half + np.swapaxes(half, 1, 2)


def _through_block(
    vectors: FloatArray, matrices: FloatArray, owner: IntArray, place: IntArray, jumps: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """All vectors at the end of a block, and each jumping vector just after its jump.

    Runs of places double in length at each pass. Where an owner has jumps in two runs that
    merge, what it has gathered in the first is carried to its jumps in the second.
    """
    passes = (len(matrices) - 1).bit_length()
    to_end = np.tile(np.eye(matrices.shape[1]), (1 << passes, 1, 1))
    from_start = np.concatenate((matrices, to_end[len(matrices) :]))
    # The pass at which a jump comes to share a run with its owner's previous one.
    meets = np.full(len(place), passes + 1, dtype=np.uint8)
    meets[1:] = np.where(owner[1:] == owner[:-1], np.frexp(place[1:] ^ place[:-1])[1], passes + 1)
    after = jumps.copy()
    for level in range(1, passes + 1):
        heads = np.flatnonzero(meets >= level)
        merging = meets[heads] == level
        lengths = np.diff(heads, append=len(place))
        sources = heads[merging] - 1
        carried = _products(after[sources], to_end, place[sources])
        targets = np.flatnonzero(np.repeat(merging, lengths))
        carried = np.repeat(carried, lengths[merging], axis=0)
        after[targets] += _products(carried, from_start, place[targets])
        _merge_runs(from_start, to_end, 1 << (level - 1))
    last = np.flatnonzero(np.diff(owner, append=-1))
    ending = vectors @ from_start[-1]
    ending[owner[last]] += _products(after[last], to_end, place[last])
    return ending, after + _products(vectors[owner], from_start, place)


def _merge_runs(from_start: FloatArray, to_end: FloatArray, length: int) -> None:
    """Extend the products from the start of a run, and to its end, to runs twice as long."""
    width = from_start.shape[1]
    heads = from_start.reshape(-1, 2, length, width, width)
    tails = to_end.reshape(-1, 2, length * width, width)
    tails[:, 0] = tails[:, 0] @ heads[:, 1, -1]
    heads[:, 1] = heads[:, 0, -1:] @ heads[:, 1]


def _products(vectors: FloatArray, matrices: FloatArray, which: IntArray) -> FloatArray:
    """vectors[i] @ matrices[which[i]], without gathering all the matrices at once."""
    products = np.empty_like(vectors)
    for rows in row_blocks(len(vectors), matrices[0].size):
        products[rows] = (vectors[rows, None] @ matrices.take(which[rows], axis=0))[:, 0]
    return products
