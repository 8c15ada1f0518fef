"""Contrast matrices and orthogonal polynomials: formulaic's numbers under R's names.

formulaic is imported on first use.
"""

from collections.abc import Sequence

import numpy as np

from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language.limits import check_size
from survformula.language.registry import State
from survformula.language.values import Matrix

KINDS = ("treatment", "sum", "helmert", "poly", "SAS")
_MOST_POLYNOMIAL_LEVELS = 95


def contrast_matrix(
    kind: str, levels: Sequence[str], *, base: int = 1, scores: FloatArray | None = None
) -> Matrix:
    """`contr.KIND(levels)`: a row for each level. Column names end the coefficients' names."""
    from formulaic.transforms import contrasts

    count = len(levels)
    if count < 2:
        raise SurvformulaError(f"contrasts need two or more levels, not {count}")
    check_size(count * count)
    if kind == "poly":
        return _polynomial(np.arange(1.0, count + 1) if scores is None else scores, count)
    if kind in ("sum", "helmert"):
        coding = contrasts.SumContrasts() if kind == "sum" else contrasts.HelmertContrasts()
        names = tuple(map(str, range(1, count)))
    else:
        base = count if kind == "SAS" else base
        if not 1 <= base <= count:
            raise SurvformulaError(f"base must be from 1 to {count}, not {base}")
        coding = contrasts.TreatmentContrasts(base=base - 1)
        names = (*levels[: base - 1], *levels[base:])
    return Matrix(np.array(coding.get_coding_matrix(list(range(count))), dtype=float), names)


def _polynomial(scores: FloatArray, count: int) -> Matrix:
    if count > _MOST_POLYNOMIAL_LEVELS:
        raise SurvformulaError(
            f"polynomial contrasts allow {_MOST_POLYNOMIAL_LEVELS} levels, not {count}; "
            "make the factor unordered"
        )
    if len(np.unique(scores[np.isfinite(scores)])) != count or len(scores) != count:
        raise SurvformulaError(f"scores must be {count} different numbers")
    names = (".L", ".Q", ".C", *(f"^{degree}" for degree in range(4, count)))
    return Matrix(orthogonal_polynomials(scores, count - 1, {}), names[: count - 1])


def orthogonal_polynomials(x: FloatArray, degree: int, state: State) -> FloatArray:
    """Degrees 1 to `degree`, orthonormal on `x`; or on an earlier `x`, if `state` records one."""
    from formulaic.transforms.poly import poly

    if not state:
        distinct = np.unique(x[~np.isnan(x)])
        if degree >= len(distinct):
            raise SurvformulaError(
                f"degree {degree} needs more than the {len(distinct)} distinct values that there "
                f"are"
            )
        # Centring and scaling change no column, and keep values near 1e9 or 1e-9 accurate.
        state.update(centre=distinct.mean(), spread=np.ptp(distinct), recurrence={})
    return np.array(
        poly((x - state["centre"]) / state["spread"], degree, _state=state["recurrence"])
    )
