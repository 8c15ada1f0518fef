"""Inverses of information matrices that may be singular."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from survformula.arrays import BoolArray, FloatArray

SINGULAR_TOLERANCE = float(np.finfo(float).eps ** 0.75)


@dataclass(frozen=True)
class Inverse:
    matrix: FloatArray
    """A generalised inverse, with zeros in the aliased rows and columns."""
    aliased: BoolArray
    """The columns that add nothing to those before them."""

    @property
    def rank(self) -> int:
        return len(self.aliased) - int(np.count_nonzero(self.aliased))


def invert_information(information: FloatArray, tolerance: float = SINGULAR_TOLERANCE) -> Inverse:
    """Invert a symmetric matrix, leaving out each column whose Cholesky pivot is negligible.

    Columns are taken in order, so of two collinear ones the later is aliased, as in R. A pivot
    is negligible when it is below `tolerance` times the largest diagonal entry.
    """
    size = len(information)
    floor = tolerance * np.maximum.reduce(information.diagonal(), initial=0.0)
    if floor > 0:
        root, failed = lapack.dpotrf(information, lower=True)
        if not failed and _pivots_exceed(root, floor):
            return Inverse(_invert_from_root(root), np.zeros(size, dtype=bool))
    root, aliased = _cholesky_skipping(information, floor)
    matrix = np.zeros((size, size))
    if not aliased.all():
        kept = np.ix_(~aliased, ~aliased)
        matrix[kept] = _invert_from_root(root[kept])
    return Inverse(matrix, aliased)


def solve_if_definite(matrix: FloatArray, vector: FloatArray, floor: float) -> FloatArray | None:
    """matrix⁻¹·vector, or None unless every Cholesky pivot is above `floor`."""
    root, solution, failed = lapack.dposv(matrix, vector, lower=True)
    return solution if not failed and _pivots_exceed(root, floor) else None


def _pivots_exceed(root: FloatArray, floor: float) -> bool:
    return all(entry * entry > floor for entry in root.diagonal().tolist())


def _invert_from_root(root: FloatArray) -> FloatArray:
    inverse_root = lapack.dtrtri(root, lower=True)[0]
    return inverse_root.T.dot(inverse_root)


def _cholesky_skipping(matrix: FloatArray, floor: float) -> tuple[FloatArray, BoolArray]:
    root = np.zeros(matrix.shape)
    aliased = np.ones(len(matrix), dtype=bool)
    for j in range(len(matrix)):
        column = matrix[j:, j] - root[j:, :j] @ root[j, :j]
        if column[0] > floor and np.isfinite(column).all():
            root[j:, j], aliased[j] = column / np.sqrt(column[0]), False
    return root, aliased


def invert_in_any_units(
    matrix: FloatArray, tolerance: float = SINGULAR_TOLERANCE, size: FloatArray | None = None
) -> Inverse:
    """Like `invert_information`, but a pivot is judged against its diagonal entry, or `size`."""
    spread = np.sqrt(np.abs(matrix.diagonal() if size is None else size))
    spread[spread == 0] = 1.0
    units = spread[:, None] * spread
    inverse = invert_information(matrix / units, tolerance)
    return Inverse(inverse.matrix / units, inverse.aliased)


def invert_each(matrices: FloatArray, floor: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Sweep the matrices along the last axis (Goodnight, 1979), without skipping a column.

    The second value says which had all their pivots above `floor`.
    """
    swept, is_regular = matrices.copy(), np.ones(matrices.shape[2], dtype=bool)
    for j in range(len(swept)):
        pivot, row = swept[j, j].copy(), swept[j] / swept[j, j]
        is_regular &= pivot > floor
        swept -= swept[:, j, None] * row
        swept[j] = swept[:, j] = row
        swept[j, j] = -1 / pivot
    return -swept, is_regular


def quadratic_form(
    vector: FloatArray, variance: FloatArray, tolerance: float = SINGULAR_TOLERANCE
) -> tuple[float, int]:
    """The chi-squared statistic v' V⁻ v and the rank of V, whatever the units of v."""
    inverse = invert_in_any_units(variance, tolerance)
    return float(vector @ inverse.matrix @ vector), inverse.rank


def square_root(variance: FloatArray) -> FloatArray:
    """A matrix L with L·L' equal to a variance that may be singular."""
    if not np.isfinite(variance).all():
        return np.full(variance.shape, np.nan)
    spread = np.sqrt(variance.diagonal())
    unit = np.where(spread > 0, spread, 1.0)
    values, vectors = np.linalg.eigh(variance / np.outer(unit, unit))
    return np.asarray(spread[:, None] * vectors * np.sqrt(np.maximum(values, 0)))
