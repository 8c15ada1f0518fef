"""The columns that stand for a factor: indicators, or a contrast matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arguments import suggestion
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language.functions.contrasts import contrast_matrix
from survformula.language.values import Matrix

KINDS = tuple(
    f"contr.{kind}" for kind in ("treatment", "SAS", "sum", "helmert", "poly", "none", "diff")
)
ContrastChoice: TypeAlias = str | Matrix | pd.DataFrame | ArrayLike
"""A name such as "contr.sum", or a matrix with a row for each level."""


@dataclass(frozen=True, eq=False)
class Contrast:
    """The columns that stand for a factor's levels.

    Indicator columns need no matrix, however many levels there are: `base` is the level that has
    no column, or None when all have one.
    """

    names: Sequence[str]
    matrix: FloatArray | None = None
    base: int | None = None

    @property
    def column_levels(self) -> list[int] | None:
        """The position of the level that each column indicates; None unless they are indicators."""
        if self.matrix is not None:
            return None
        return [k + (self.base is not None and k >= self.base) for k in range(len(self.names))]


def _simplest(names: Sequence[str], matrix: FloatArray) -> Contrast:
    """Treatment contrasts, as from `C(x, base = 2)`, are known by their reference level."""
    base = int(matrix.any(axis=1).argmin())
    others = np.delete(matrix, base, axis=0)
    is_treatment = not matrix[base].any() and np.array_equal(others, np.eye(len(others)))
    return Contrast(names, base=base) if is_treatment else Contrast(names, matrix)


def indicators(levels: Sequence[str], base: int | None = None) -> Contrast:
    """One column for each level but `base`."""
    if base is None:
        return Contrast(levels)
    return Contrast([*levels[:base], *levels[base + 1 :]], base=base)


def make_contrast(choice: ContrastChoice, levels: Sequence[str], label: str) -> Contrast:
    """The contrast that `choice` names or gives as a matrix, for the factor called `label`."""
    if isinstance(choice, Matrix):
        numbers = [str(column + 1) for column in range(choice.values.shape[1])]
        return _simplest(choice.columns or numbers, choice.values)
    if not isinstance(choice, str):
        return _from_matrix(choice, len(levels), label)
    kind = "contr." + choice.replace("_", ".").removeprefix("contr.")
    if kind not in KINDS:
        raise SurvformulaError(
            f"the contrast {choice!r} for {label} is not one of {', '.join(KINDS)}"
            + suggestion(kind, KINDS)
        )
    if kind in ("contr.treatment", "contr.SAS"):
        return indicators(levels, 0 if kind == "contr.treatment" else len(levels) - 1)
    # The next two suit a penalty: it treats all levels alike, or shrinks neighbours together.
    if kind == "contr.none":
        return indicators(levels, 0 if len(levels) == 2 else None)
    if kind == "contr.diff":
        steps = np.tri(len(levels), len(levels) - 1, -1)
        return Contrast([f">={level}" for level in levels[1:]], steps)
    try:
        matrix = contrast_matrix(kind.removeprefix("contr."), levels)
    except SurvformulaError as error:
        raise SurvformulaError(f"for {label}: {error}") from None
    return make_contrast(matrix, levels, label)


def _from_matrix(given: pd.DataFrame | ArrayLike, levels: int, label: str) -> Contrast:
    """A user's matrix. As in R, one with too few columns is completed with orthogonal ones."""
    try:
        matrix = np.array(given, dtype=float)
        matrix = matrix.reshape(len(matrix), -1)
    except (TypeError, ValueError):
        matrix = np.empty((0, 0))
    if len(matrix) != levels or not np.isfinite(matrix).all():
        raise SurvformulaError(
            f"the contrast for {label} must be a name such as 'contr.sum', "
            f"or a matrix of numbers with one row for each of its {levels} levels"
        )
    lacking = levels - 1 - matrix.shape[1]
    if lacking > 0:
        spanned = np.column_stack([np.ones(levels), matrix])
        if np.linalg.matrix_rank(spanned) < spanned.shape[1]:
            raise SurvformulaError(f"the contrast matrix for {label} is singular")
        basis = np.linalg.qr(spanned, mode="complete").Q
        matrix = np.column_stack([matrix, basis[:, -lacking:]])
    names = [str(k) for k in range(1, levels)]
    if isinstance(given, pd.DataFrame) and not isinstance(given.columns, pd.RangeIndex):
        names = [*map(str, given.columns), *[""] * lacking]
    return _simplest(names[: levels - 1], matrix[:, : levels - 1])
