"""The transforms of formulaic's dialect, which lifelines' users write, by calling formulaic."""

from typing import Any

import numpy as np

from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language.functions.bases import MOST_COLUMNS, numbered, one_column
from survformula.language.registry import RowDependence, State, builtin
from survformula.language.values import Matrix


def _transform(name: str, x: object, state: State, **options: object) -> Any:
    """It learns from the known values alone, since one NaN would make every mean NaN."""
    from formulaic.transforms import TRANSFORMS

    numbers = one_column(x)
    try:
        if not state:
            TRANSFORMS[name](numbers[~np.isnan(numbers)], **options, _state=state)
        return TRANSFORMS[name](numbers, **options, _state=state)
    except ValueError as error:
        raise SurvformulaError(str(error)) from None


@builtin("center", RowDependence.FITTED, yields=True)
def center(x: object, *, state: State) -> FloatArray:
    return np.asarray(_transform("center", x, state))


@builtin("standardize", RowDependence.FITTED, yields=True)
def standardize(
    x: object, center: bool = True, rescale: bool = True, ddof: int = 0, *, state: State
) -> FloatArray:
    values = _transform("standardize", x, state, center=center, rescale=rescale, ddof=ddof)
    if state.get("scale") == 0:
        raise SurvformulaError("a variable that does not vary cannot be scaled")
    return np.asarray(values)


def _cubic_spline(name: str) -> None:
    @builtin(name, RowDependence.FITTED, yields=True)
    def spline(
        x: object,
        df: int | None = None,
        knots: FloatArray | None = None,
        lower_bound: float | None = None,
        upper_bound: float | None = None,
        constraints: str | None = None,
        *,
        state: State,
    ) -> Matrix:
        if (count := (df or 0) if knots is None else len(knots)) > MOST_COLUMNS:
            raise SurvformulaError(f"a spline can have {MOST_COLUMNS} columns, not {count}")
        bounds = {"lower_bound": lower_bound, "upper_bound": upper_bound}
        basis = _transform(name, x, state, df=df, knots=knots, constraints=constraints, **bounds)
        return numbered(np.column_stack(list(basis.values())))


_cubic_spline("cr")
_cubic_spline("cc")
