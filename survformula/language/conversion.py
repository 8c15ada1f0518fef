"""Python's data to the language's values, and back."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_numbers, as_strings, relabel, to_datetimes
from survformula.language.foreign import foreign_column, is_foreign
from survformula.language.limits import check_size
from survformula.language.values import (
    SECONDS_IN,
    Coded,
    CutTime,
    Dates,
    Durations,
    Factor,
    IntervalLevels,
    Logical,
    Matrix,
    Named,
    Numeric,
    RList,
    Strings,
    describe,
    is_vector,
)
from survformula.rounding import signif

_SCALARS = (Real, Decimal, str, bytes, np.generic, datetime.date, datetime.timedelta, type(pd.NA))
_NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")
_DAY = np.timedelta64(1, "D")


class OpaqueColumn(ExtensionArray):
    """A column that the language hands on as it is, such as a model's response."""


def from_python(obj: object, name: str = "the value") -> Any:
    """A column, array, list or scalar of any dtype as a value. Other objects pass through.

    A float64 array is not copied. A data frame or dict becomes a `RList`.
    """
    if isinstance(obj, np.ndarray | ExtensionArray):
        return _from_array(obj, name)
    if isinstance(obj, pd.Series | pd.Index):
        is_plain = isinstance(obj.dtype, np.dtype)
        return _from_array(np.asarray(obj.values) if is_plain else obj.array, name)
    if isinstance(obj, _SCALARS):
        return _from_objects(np.array([obj], dtype=object), name)
    if isinstance(obj, range):
        check_size((obj.stop - obj.start) // obj.step)
        return np.arange(obj.start, obj.stop, obj.step, dtype=float)
    if isinstance(obj, list | tuple | set | frozenset):
        return _from_sequence(list(obj), name)
    if isinstance(obj, pd.DataFrame | Mapping):
        items = list(obj.items())
        names = tuple(str(key) for key, _ in items)
        return RList(names, tuple(item for _, item in items), isinstance(obj, pd.DataFrame))
    if is_foreign(obj):
        return _from_other_library(obj, name)
    return obj


def _from_other_library(obj: Any, name: str) -> Any:
    import narwhals

    wrapped = narwhals.from_native(obj, allow_series=True, pass_through=True)
    if isinstance(wrapped, narwhals.DataFrame):
        return RList(
            tuple(wrapped.columns), tuple(c.to_native() for c in wrapped.iter_columns()), True
        )
    if isinstance(wrapped, narwhals.Series) or hasattr(obj, "buffers"):
        return from_python(foreign_column(obj), name)
    return from_python(obj.to_pandas(), name) if hasattr(obj, "to_pandas") else obj


def _from_sequence(items: list[object], name: str) -> object:
    if items and all(isinstance(item, list | tuple | np.ndarray) for item in items):
        if len({np.shape(np.array(item, dtype=object)) for item in items}) > 1:
            return RList(("",) * len(items), tuple(items))
        return _from_array(np.array(items, dtype=object), name)
    return _from_objects(np.fromiter(items, dtype=object, count=len(items)), name)


def _from_array(array: np.ndarray | ExtensionArray, name: str) -> object:
    if not isinstance(array, np.ndarray):
        return _from_extension(array, name)
    if array.dtype.names:
        return RList(array.dtype.names, tuple(array[field] for field in array.dtype.names), True)
    if array.ndim > 1:
        return _from_matrix(array, name)
    if isinstance(array, np.ma.MaskedArray):
        return from_python(pd.Series(array), name)
    array, kind = np.atleast_1d(array), array.dtype.kind
    if kind == "f":
        return _widen(array) if array.itemsize == 4 else np.asarray(array, dtype=float)
    if kind in "iu":
        return _from_integers(array, array.astype(float))
    if kind == "b":
        return Logical.of(array)
    if kind == "M":
        return Dates((array - np.datetime64(0, "D")) / _DAY)
    if kind == "m":
        return Durations(array / _DAY)
    return _from_objects(array.astype(object, copy=False), name)


def _widen(narrow: np.ndarray) -> FloatArray:
    """Float32 as float64. A column of short decimals gets them back, so that x == 0.1 holds."""
    decimals = short_decimals(narrow)
    return narrow.astype(float) if decimals is None else decimals


def short_decimals(narrow: np.ndarray) -> FloatArray | None:
    """The numbers of at most seven digits that a float32 column was rounded from, if it was."""
    wide = narrow.astype(float)
    for rows in (slice(100), slice(None)):
        decimals = np.where(np.floor(wide[rows]) == wide[rows], wide[rows], signif(wide[rows], 7))
        if not np.array_equal(decimals.astype(np.float32), narrow[rows], equal_nan=True):
            return None
    return decimals


def _from_matrix(array: np.ndarray, name: str) -> Matrix:
    entries = _from_array(array.flatten().squeeze(), name) if array.ndim == 2 else None
    if not isinstance(entries, np.ndarray | Logical):
        raise SurvformulaError(f"{name} must be a vector, or a matrix of numbers")
    return Matrix(as_numbers(entries).reshape(array.shape))


def _from_integers(integers: Any, numbers: FloatArray) -> FloatArray | Strings:
    """Whole numbers as floats, unless rounding would merge two of them: those are identifiers."""
    # The sum of squares is the quickest bound on the largest number; with NA it is NaN.
    if np.einsum("i,i", numbers, numbers) < 2.0**106 or not (np.abs(numbers) >= 2.0**53).any():
        return numbers
    codes, distinct = pd.factorize(integers)
    if len(np.unique(np.asarray(distinct, dtype=float))) == len(distinct):
        return numbers
    return Strings(codes, tuple(map(str, distinct)))


def _from_extension(array: ExtensionArray, name: str) -> object:
    if isinstance(array, OpaqueColumn):
        return array
    dtype = array.dtype
    if isinstance(array, pd.arrays.NumpyExtensionArray) and not isinstance(dtype, pd.StringDtype):
        return _from_array(array.to_numpy(), name)
    if isinstance(array, pd.Categorical):
        categories = as_strings(from_python(array.categories, name))
        text = relabel(array.codes.astype(np.intp), categories.values.tolist())
        if array.ordered and isinstance(array.categories, pd.IntervalIndex):
            return Factor(text.codes, IntervalLevels(text.levels))
        return Factor(text.codes, text.levels, bool(array.ordered))
    if hasattr(array, "__arrow_array__") and str(dtype).startswith("dictionary"):
        return from_python(array.__arrow_array__().to_pandas(), name)
    if dtype.kind in "fiub":
        numbers = array.to_numpy(dtype=float, na_value=np.nan)
        if dtype.kind in "iu":
            return _from_integers(array, numbers)
        if getattr(dtype, "itemsize", 8) == 4:
            return _widen(numbers.astype(np.float32))
        return Logical(numbers) if dtype.kind == "b" else numbers
    if dtype.kind == "M":
        moments = pd.DatetimeIndex(array)
        return _from_array((moments.tz_convert(None) if moments.tz else moments).to_numpy(), name)
    return _from_objects(array, name)


def _from_objects(array: Any, name: str) -> object:
    """Objects of any type. Only the distinct ones are looked at."""
    try:
        if len(array) and isinstance(array[0], CutTime):
            return replace(array[0].cut, values=np.asarray(array, dtype=float))
        codes, distinct = pd.factorize(array)
        distinct = np.asarray(distinct, dtype=object)
        kind = pd.api.types.infer_dtype(distinct)
        if kind == "string":
            return Strings(codes, tuple(distinct.tolist()))
        if kind == "boolean" or kind in _NUMBER_KINDS:
            numbers = np.append(distinct.astype(float), np.nan)[codes]
            if kind == "integer":
                return _from_integers(array, numbers)
            return Logical(numbers) if kind == "boolean" else numbers
        if kind in ("date", "datetime", "datetime64"):
            moments = [pd.Timestamp(moment).asm8 for moment in distinct]
            return _from_array(np.array([*moments, "NaT"], dtype="datetime64[us]")[codes], name)
        if kind in ("timedelta", "timedelta64"):
            return Durations(np.append(pd.to_timedelta(distinct).to_numpy() / _DAY, np.nan)[codes])
    except (TypeError, ValueError, OverflowError) as error:
        raise SurvformulaError(f"{name} must hold numbers, text or dates ({error})") from None
    if kind == "complex":
        raise SurvformulaError(f"{name} holds complex numbers, which are not supported")
    return relabel(codes, [_label(item) for item in distinct])


def _label(item: object) -> str:
    if isinstance(item, bytes):
        return item.decode(errors="replace")
    return str(item).removesuffix(".0") if isinstance(item, float) else str(item)


def to_python(value: object) -> Any:
    """A value as a NumPy array or pandas Categorical. It may share memory with the value."""
    match value:
        case Named():
            return to_python(value.vector)
        case Factor():
            return pd.Categorical.from_codes(value.codes, pd.Index(value.levels), value.ordered)
        case Logical():
            return value.values if np.isnan(value.values).any() else value.values != 0
        case Dates():
            return to_datetimes(value.values)
        case Durations():
            return pd.to_timedelta(value.values * SECONDS_IN[value.units], unit="s").to_numpy()
        case Numeric() | Coded():
            return value.values
        case RList():
            items = {name: to_python(column) for name, column in columns_of(value)}
            return pd.DataFrame(items) if value.is_frame else items
    return value


def to_argument(value: object, *, scalar: bool) -> object:
    """A copy for the caller's function: an array for numbers, a Series for text, factors and dates.

    With `scalar`, a vector of length one becomes a plain number, string or bool.
    """
    plain = to_python(value)
    if not is_vector(value):
        return plain
    if scalar and len(value) == 1 and isinstance(value, np.ndarray | Logical | Strings):
        item = plain.tolist()[0]
        return int(item) if isinstance(item, float) and item.is_integer() else item
    return pd.Series(plain) if isinstance(value, Coded | Dates | Durations) else plain.copy()


def with_names(value: object, source: object) -> object:
    """A Series labelled by text, such as a fit's coefficients, keeps its labels for indexing."""
    if (
        isinstance(source, pd.Series)
        and is_vector(value)
        and source.index.inferred_type == "string"
    ):
        return Named(value, tuple(source.index))
    return value


def without_pandas(obj: object, name: str) -> object:
    """A caller's variable as the language's own value, the columns of a table included."""
    value = with_names(from_python(obj, name), obj)
    if not isinstance(value, RList) or all(np.isscalar(item) for item in value.items):
        return value
    return replace(value, items=tuple(map(without_pandas, value.items, value.names)))


def columns_of(table: RList) -> list[tuple[str, Any]]:
    """Each item's name and value. A list holds the caller's objects until they are needed."""
    return list(zip(table.names, map(from_python, table.items, table.names), strict=True))


def as_matrix(value: object) -> Matrix:
    """R's `as.matrix`, for numbers."""
    if isinstance(value, Matrix):
        return value
    if not isinstance(value, RList):
        return Matrix(as_numbers(value)[:, None])
    columns = columns_of(value)
    for name, column in columns:
        is_numeric = isinstance(column, np.ndarray | Logical | Durations)
        if not is_numeric or len(column) != len(columns[0][1]):
            raise SurvformulaError(
                f"a matrix needs numeric columns of one length, "
                f"and {name!r} holds {describe(column)}"
            )
    if not columns:
        raise SurvformulaError("a matrix needs at least one column")
    return Matrix(np.column_stack([as_numbers(column) for _, column in columns]), value.names)
