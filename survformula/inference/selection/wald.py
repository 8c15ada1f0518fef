"""coxph_wtest: the quadratic form of a Wald test."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from survformula.arguments import number, numbers, refuses_unknown
from survformula.arrays import FloatArray
from survformula.engines.linear import invert_information
from survformula.errors import SurvformulaError
from survformula.report.fields import ShortNames


@dataclass(frozen=True, eq=False)
class QuadraticForm(ShortNames):
    """The result of `coxph_wtest`."""

    _fields = "df solve test"

    test: float | FloatArray
    """b' V⁻ b, for each column of b if it is a matrix."""
    df: int
    """The rank of V."""
    solve: FloatArray
    """V⁻ b."""


@refuses_unknown
def coxph_wtest(var: ArrayLike, b: ArrayLike, toler_chol: float = 1e-9) -> QuadraticForm:
    """The Wald statistic b' V⁻ b, without the coefficients that are missing or redundant.

    Parameters
    ----------
    var, b
        The variance V, and the coefficients in the same order: a vector, or a column for each test.
    toler_chol
        A coefficient is redundant if its Cholesky pivot is below this times the largest variance.

    Returns
    -------
    QuadraticForm
        With the fields `test`, `df` and `solve`.

    Examples
    --------
    >>> from survformula import coxph_wtest
    >>> coxph_wtest([[4, 0], [0, 1]], [2, 3]).test
    10.0
    """
    variance = np.atleast_2d(numbers("var", var, finite=False))
    effects = np.atleast_1d(numbers("b", b, finite=False))
    if effects.ndim > 2 or variance.shape != (len(effects),) * 2:
        raise SurvformulaError(
            f"var must have a row and a column for each of b's {len(effects)} rows"
        )
    known = ~np.isnan(np.column_stack((effects, variance.diagonal()))).any(axis=1)
    variance = numbers("var", np.where(np.outer(known, known), variance, 0))
    effects = numbers("b", np.where(np.isnan(effects), 0, effects))
    inverse = invert_information(variance, number("toler_chol", toler_chol, at_least=0))
    solved = inverse.matrix @ effects
    test = (effects * solved).sum(axis=0)
    return QuadraticForm(test if test.ndim else float(test), inverse.rank, solved)
