"""Reading cmprsk's matrices: `cov1`, `cov2`, and the values of `tf`."""

import numpy as np
import pandas as pd

from survformula.arguments import dimensions
from survformula.arrays import FloatArray
from survformula.design.design import Design
from survformula.design.source import as_frame, caller_spaces, name_in_caller
from survformula.errors import SurvformulaError
from survformula.language.closures import RFunction
from survformula.language.conversion import as_matrix, from_python
from survformula.language.values import Coded, Matrix, RList, describe
from survformula.models.time_transform import Transform
from survformula.rounding import format_number


def named_matrix(argument: str, value: object) -> Matrix:
    """cov1 or cov2. As in R, unnamed columns take the caller's name for it and a number."""
    matrix = _read_matrix(argument, value)
    if matrix.columns is not None:
        return matrix
    stem = name_in_caller(value, caller_spaces()) or argument
    return Matrix(matrix.values, tuple(f"{stem}{k + 1}" for k in range(matrix.values.shape[1])))


def _read_matrix(argument: str, value: object) -> Matrix:
    read = from_python(value, argument)
    remedy = "a formula codes text and factors for you"
    if isinstance(read, Coded):
        raise SurvformulaError(f"{argument} must be numbers, not {describe(read)}; {remedy}")
    try:
        matrix = as_matrix(read)
    except SurvformulaError as error:
        raise SurvformulaError(f"in {argument}, {error}; {remedy}") from None
    if isinstance(value, pd.Series) and isinstance(value.name, str):
        return Matrix(matrix.values, (value.name,))
    is_numbered = isinstance(read, RList) and read.names == tuple(map(str, range(len(read.names))))
    return Matrix(matrix.values) if is_numbered else matrix


def kept_matrix(design: Design, argument: str) -> tuple[FloatArray, tuple[str, ...]]:
    if argument not in design.extras:
        return np.empty((design.n, 0)), ()
    matrix = design.extras[argument]
    infinite = np.isinf(matrix.values).any(axis=0)
    if infinite.any():
        raise SurvformulaError(
            f"the column {matrix.columns[infinite.argmax()]!r} of {argument} has infinite values"
        )
    return matrix.values, matrix.columns


def time_functions(
    tf: Transform, times: FloatArray, count: int
) -> tuple[FloatArray, tuple[str, ...]]:
    """The values of `tf` at the event times, with a column for each of cov2's, and their names."""
    try:
        with np.errstate(all="ignore"):
            result = (tf.value if isinstance(tf, RFunction) else tf)(times.copy())
    except Exception as error:
        raise SurvformulaError(
            f"tf failed with {type(error).__name__}: {error}. It must be a function of an array "
            "of times, such as np.log or lambda t: np.column_stack([t, t**2])"
        ) from error
    if isinstance(result, list | tuple) and result and np.ndim(result[0]) == 1:
        result = np.column_stack(result)
    matrix = _read_matrix("the result of tf", result)
    if matrix.values.shape != (len(times), count):
        raise SurvformulaError(
            f"tf must return a row for each of the {len(times)} times and a column for each of "
            f"the {count} of cov2, not {' by '.join(map(str, matrix.values.shape))}"
        )
    unusable = ~np.isfinite(matrix.values).all(axis=1)
    if unusable.any():
        raise SurvformulaError(
            f"tf is missing or infinite at time {format_number(times[unusable][0])}; "
            "if that comes from log(0), shift the time, as in log(t + 1)"
        )
    names = matrix.columns or ("",) * count
    return matrix.values.copy(), tuple(name or f"tf{k + 1}" for k, name in enumerate(names))


def new_matrix(argument: str, value: object, names: tuple[str, ...]) -> tuple[FloatArray, pd.Index]:
    """Rows to predict for. Columns are found by name if they have the fit's, or else by place."""
    if isinstance(value, pd.Series) and set(names) <= set(value.index):
        value = value.to_frame().T.infer_objects()
    if isinstance(value, dict):
        value = as_frame(value, argument)
    if isinstance(value, pd.DataFrame) and set(names) <= set(value.columns):
        is_unique = value.columns.is_unique and len(set(names)) == len(names)
        value = value[list(names)] if is_unique else value
    elif isinstance(value, pd.DataFrame | pd.Series):
        _refuse_misplaced(argument, list(value.keys()), names)
    x = _read_matrix(argument, value).values
    if dimensions(value) < 2 and len(names) > 1:
        x = x.T
    if x.shape[1] != len(names):
        raise SurvformulaError(
            f"{argument} has {x.shape[1]} columns, but the model has {len(names)}: "
            + ", ".join(names)
        )
    return x, value.index if isinstance(value, pd.DataFrame) else pd.RangeIndex(len(x))


def _refuse_misplaced(argument: str, given: list[object], names: tuple[str, ...]) -> None:
    """Columns that go by place must not have the name of another of the fit's."""
    for label, name in zip(given, names, strict=False):
        if label != name and label in names:
            raise SurvformulaError(
                f"{argument} has {label!r} in the place of {name!r}; name its columns "
                f"{', '.join(names)}, or give them in that order"
            )
