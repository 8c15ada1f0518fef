"""R's contrast matrices: one row for each level, one column for each coefficient."""

from collections.abc import Sequence

import numpy as np

from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language.limits import check_size
from survformula.language.values import Matrix

KINDS = ("treatment", "sum", "helmert", "poly", "SAS")
_MOST_POLYNOMIAL_LEVELS = 95


def contrast_matrix(
    kind: str, levels: Sequence[str], *, base: int = 1, scores: FloatArray | None = None
) -> Matrix:
    """`contr.KIND(levels)`. The names of its columns end the names of the coefficients."""
    count = len(levels)
    if count < 2:
        raise SurvformulaError(f"contrasts need two or more levels, not {count}")
    check_size(count * count)
    if kind == "poly":
        names = (".L", ".Q", ".C", *(f"^{degree}" for degree in range(4, count)))
        return Matrix(
            _polynomial(np.arange(1.0, count + 1) if scores is None else scores, count),
            names[: count - 1],
        )
    if kind in ("treatment", "SAS"):
        base = count if kind == "SAS" else base
        if not 1 <= base <= count:
            raise SurvformulaError(f"base must be from 1 to {count}, not {base}")
        others = (*levels[: base - 1], *levels[base:])
        return Matrix(np.delete(np.eye(count), base - 1, axis=1), others)
    row, column = np.ogrid[:count, 1:count]
    if kind == "sum":
        values = (row == column - 1) * 1.0 - (row == count - 1)
    else:
        values = (row == column) * column * 1.0 - (row < column)
    return Matrix(values, tuple(map(str, range(1, count))))


def _polynomial(scores: FloatArray, count: int) -> FloatArray:
    if count > _MOST_POLYNOMIAL_LEVELS:
        raise SurvformulaError(
            f"polynomial contrasts allow {_MOST_POLYNOMIAL_LEVELS} levels, not {count}; "
            f"make the factor unordered"
        )
    if len(np.unique(scores[np.isfinite(scores)])) != count or len(scores) != count:
        raise SurvformulaError(f"scores must be {count} different numbers")
    # Each column is the last one times the scores, made orthogonal to all before it.
    centred = (scores - scores.mean()) / np.ptp(scores)
    basis = np.full((count, count), count**-0.5)
    for degree in range(1, count):
        column = centred * basis[:, degree - 1]
        for _ in range(2):
            column -= basis[:, :degree] @ (column @ basis[:, :degree])
        basis[:, degree] = column / np.linalg.norm(column)
    return basis[:, 1:]
