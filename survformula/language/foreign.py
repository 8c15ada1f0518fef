"""Columns of polars and Arrow as pandas arrays. polars needs no pyarrow for this."""

import sys
from typing import Any

import numpy as np
import pandas as pd

from survformula.language.collation import sort_text


def is_foreign(value: object) -> bool:
    return type(value).__module__.partition(".")[0] in ("polars", "pyarrow")


def foreign_column(native: Any) -> Any:
    """A polars Series, or an Arrow array in one piece or several."""
    import narwhals

    pyarrow = sys.modules.get("pyarrow")
    if pyarrow and isinstance(native, pyarrow.Array):
        native = pyarrow.chunked_array([native])
    column = narwhals.from_native(native, series_only=True)
    dtype = column.dtype
    if dtype.is_integer() and (column.null_count() or "128" in str(dtype)):
        numbers = column.cast(narwhals.Float64) if "128" in str(dtype) else column
        floats = numbers.to_numpy()
        # Floats would round long identifiers, and so merge them.
        return pd.array(column.to_list(), object) if (np.abs(floats) >= 2**53).any() else floats
    if column.implementation.is_pyarrow():
        return native.to_pandas(date_as_object=False).array
    if dtype == narwhals.Enum:
        # An Enum fixes the order of the levels. It does not ask for polynomial contrasts.
        return pd.Categorical(column.to_list(), categories=list(dtype.categories))
    if dtype == narwhals.Categorical:
        return sorted_factor(column.to_list())
    if dtype == narwhals.Boolean and column.null_count():
        return pd.array(column.to_list(), dtype="boolean")
    if dtype.is_nested():
        rows = column.to_list() if dtype == narwhals.Struct else column.to_numpy()
        return np.fromiter(rows, object, len(column))
    return pd.Series(column.to_numpy(), copy=False).array


def sorted_factor(texts: list[str | None]) -> pd.Categorical:
    """The levels of polars' categoricals have no order of their own, so they sort like text."""
    return pd.Categorical(texts, categories=sort_text([t for t in set(texts) if t is not None]))
