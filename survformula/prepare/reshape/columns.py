"""Reading, checking and assembling the columns of a reshaped table, keeping their types."""

from typing import TypeVar

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionDtype

from survformula.arrays import FloatArray, IntArray
from survformula.design.tables import in_native_order
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_numbers
from survformula.language.conversion import from_python, to_python
from survformula.language.foreign import foreign_column, is_foreign
from survformula.language.values import Dates, Logical, Matrix, describe, is_vector

_Rows = TypeVar("_Rows", pd.Series, pd.DataFrame)
Dtype = np.dtype | ExtensionDtype

# About 16 GB at twenty columns. A slip in the cut times should not exhaust the machine.
MOST_ROWS = 100_000_000


def column_name(argument: str, given: object) -> str:
    """An argument that names a column of the result."""
    if not isinstance(given, str) or not given:
        raise SurvformulaError(f"{argument} must be the name of a column, not {given!r}")
    return given


def as_column(given: object, name: str, rows: int) -> pd.Series:
    """An array or a value of the formula language as a column. One value serves for all rows."""
    if is_foreign(given):
        given = pd.Series(foreign_column(given))
    if not isinstance(given, pd.Series):
        value = given if isinstance(given, np.ndarray | list | tuple) else from_python(given, name)
        is_flat = is_vector(value) or isinstance(value, list | tuple)
        if not is_flat or isinstance(value, Matrix) or getattr(value, "ndim", 1) != 1:
            kind = describe(from_python(value, name))
            raise SurvformulaError(f"{name} must have one value for each row, not {kind}")
        given = pd.Series(to_python(value))
        if isinstance(value, Logical) and given.hasnans:
            given = given.astype("boolean")
    given = in_native_order(given)
    if len(given) == 1 and rows != 1:
        return take(given, np.zeros(rows, dtype=np.intp))
    if len(given) != rows:
        raise SurvformulaError(f"{name} has {len(given)} values for {rows} rows")
    return given.reset_index(drop=True)


def numbers_of(column: object, name: str) -> FloatArray:
    """Numbers, logical values or durations in days, as floats."""
    value = from_python(column, name)
    if isinstance(value, Dates):
        raise SurvformulaError(f"{name} holds dates; subtract the date of entry")
    try:
        return as_numbers(value)
    except SurvformulaError as error:
        raise SurvformulaError(f"in {name}, {error}") from None


def numbers_like(numbers: FloatArray, dtype: Dtype | None) -> pd.Series:
    """The numbers in the type of the column that they came from, if that holds them exactly."""
    column = pd.Series(numbers)
    if dtype is None or dtype.kind not in "iuf" or isinstance(dtype, pd.SparseDtype):
        return column
    with np.errstate(all="ignore"):
        converted = numbers.astype(getattr(dtype, "numpy_dtype", dtype.type))
    exact = (converted == numbers) | (np.isnan(numbers) & (not isinstance(dtype, np.dtype)))
    return column.astype(dtype) if exact.all() else column


def take(table: _Rows, rows: IntArray) -> _Rows:
    """Rows of a frame or a column by position, numbered afresh."""
    taken = table.reset_index(drop=True).take(rows)
    taken.index, taken.attrs = pd.RangeIndex(len(rows)), {}
    return taken


def joined(*tables: pd.DataFrame) -> pd.DataFrame:
    """Tables side by side."""
    result = pd.concat(tables, axis=1)
    if result.columns.has_duplicates:
        name = result.columns[result.columns.duplicated()][0]
        raise SurvformulaError(
            f"the result would have two columns named {name!r}; rename the one in the data"
        )
    return result


def shown(ids: pd.Series, row: int | np.integer) -> str:
    """One identifier, for a message."""
    value = ids.iloc[int(row)]
    return repr(value) if isinstance(value, str) else str(value).removesuffix(".0")


def refuse_missing(column: pd.Series, name: str) -> None:
    if column.hasnans:
        missing = column.isna().to_numpy()
        raise SurvformulaError(
            f"{name} is missing in {missing.sum()} of the rows, first at position "
            f"{missing.argmax()}; fill it in or drop those rows"
        )


def refuse_repeats(ids: pd.Series, rule: str) -> None:
    repeated = ids.duplicated().to_numpy()
    if repeated.any():
        raise SurvformulaError(f"id {shown(ids, repeated.argmax())} has duplicate rows; {rule}")


def refuse_too_long(rows: int, remedy: str) -> None:
    if rows > MOST_ROWS:
        raise SurvformulaError(
            f"the result would have {rows:,} rows, and the limit is {MOST_ROWS:,}; {remedy}"
        )
