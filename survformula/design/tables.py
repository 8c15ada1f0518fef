"""The kinds of table that `data=` accepts, and their columns."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import dimensions, suggestion
from survformula.design.lazy_table import ColumnArray, LazyTable, lazy_table
from survformula.design.surv import Surv
from survformula.design.surv_column import Outcome
from survformula.errors import SurvformulaError
from survformula.language.foreign import foreign_column, is_foreign

DataTable = pd.DataFrame | LazyTable


def is_dask(value: object) -> bool:
    """Whether this is a Dask frame or series. Dask is not imported to find out."""
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(value, module.DataFrame | module.Series)


def open_table(data: object, argument: str = "data") -> DataTable:
    """A table from a pandas, polars or Arrow table or a dict of columns."""
    if isinstance(data, DataTable):
        return data
    if isinstance(data, Mapping):
        return _frame_from_dict(data, argument)
    if isinstance(data, pd.Series):
        # One row of a frame, as `df.iloc[0]` gives it.
        return pd.DataFrame([data.to_dict()], index=[0 if data.name is None else data.name])
    if isinstance(data, np.ndarray) and data.dtype.names:
        return pd.DataFrame(data)
    if isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
        return pd.DataFrame(data)
    if is_dask(data):
        raise SurvformulaError(
            f"{argument} cannot be a Dask frame here: only coxph(), survfit(), survdiff(), "
            "survreg() and predict() work by partition. If it fits in memory, call .compute() first"
        )
    if (table := lazy_table(data)) is None:
        hint = "; read the file with read_data() first" if isinstance(data, str) else ""
        raise SurvformulaError(
            f"{argument} must be a pandas, polars or Arrow table or a dict of columns, "
            f"not {type(data).__name__}{hint}"
        )
    return table


def in_native_order(table: Any) -> Any:
    """A frame or column without big-endian numbers, as from FITS, which pandas cannot index."""
    names, dtypes = (
        (table.columns, table.dtypes) if table.ndim == 2 else ([table.name], [table.dtype])
    )
    native = {
        names[place]: dtype.newbyteorder()
        for place, dtype in enumerate(dtypes)
        if isinstance(dtype, np.dtype) and not dtype.isnative
    }
    return table.astype(native) if native else table


def _frame_from_dict(data: Mapping[str, object], argument: str) -> pd.DataFrame:
    """Columns are paired by position, and single values are repeated, as in R's data.frame."""
    columns = {name: _as_column(value, name, argument) for name, value in data.items()}
    rows = max(map(len, columns.values()), default=0)
    for name, column in columns.items():
        if len(column) == 1 and rows > 1:
            columns[name] = column.take(np.zeros(rows, dtype=np.intp))
        elif len(column) != rows:
            longest = max(columns, key=lambda key: len(columns[key]))
            raise SurvformulaError(
                f"the columns of {argument} differ in length: {name!r} has {len(column)} values "
                f"and {longest!r} has {rows}"
            )
    return pd.DataFrame(columns, index=shared_index(list(data.values()), rows), copy=False)


def _as_column(value: Any, name: str, argument: str) -> ColumnArray:
    if isinstance(value, pd.Series | pd.Index):
        return value.array
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return value
    if is_foreign(value):
        return foreign_column(value)
    if dimensions(value) > 1:
        raise SurvformulaError(
            f"the column {name!r} of {argument} has {dimensions(value)} dimensions; "
            "give its columns one by one"
        )
    return pd.Series(value if dimensions(value) else [value], copy=False).array


def shared_index(values: list[object], rows: int) -> pd.Index:
    """The index of the pandas objects among `values` if they agree on one, or else 0, 1, 2..."""
    indexes = [
        v.index for v in values if isinstance(v, pd.Series | pd.DataFrame) and len(v) == rows
    ]
    if indexes and all(indexes[0].equals(other) for other in indexes[1:]):
        return indexes[0]
    return pd.RangeIndex(rows)


def to_pandas(table: DataTable, needed: Iterable[str] | None = None) -> pd.DataFrame:
    return table.to_pandas(needed) if isinstance(table, LazyTable) else table


def read_table(data: object, argument: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """`formula_table`, for a function that needs every column."""
    table, wide = formula_table(data, argument)
    return to_pandas(table), wide


def formula_table(data: object, argument: str) -> tuple[DataTable, dict[str, Any]]:
    """A table whose column names a formula can spell, and what a frame cannot hold.

    Like a list in R, a dict may hold matrices beside its columns.
    """
    wide = {}
    if isinstance(data, Mapping):
        wide = {str(name): value for name, value in data.items() if dimensions(value) == 2}
        data = {name: value for name, value in data.items() if str(name) not in wide}
        if wide and not data:
            rows = len(next(iter(wide.values())))
            return pd.DataFrame(index=shared_index(list(wide.values()), rows)), wide
    table = open_table(data, argument)
    if isinstance(table.columns, pd.MultiIndex):
        raise SurvformulaError(f"{argument} has several levels of column names; flatten them")
    if isinstance(table, pd.DataFrame) and table.columns.inferred_type != "string":
        table = table.rename(columns=str)
    return table, wide


class Columns(Mapping[str, Any]):
    """A frame's columns as bare arrays. Making a Series of each is a fifth of a small design."""

    def __init__(self, table: DataTable) -> None:
        self.table, self.names = table, table.columns

    def __getitem__(self, name: str) -> Any:
        place = self.names.get_loc(name)
        if not isinstance(place, int):
            count = list(self.names).count(name)
            raise SurvformulaError(f"the data has {count} columns named {name!r}; rename them")
        array_at = getattr(self.table, "_get_column_array", None)
        array = array_at(place) if array_at else None
        column = array if isinstance(array, np.ndarray) else self.table[name]
        if column.dtype == object and isinstance(next(iter(column), None), Outcome):
            return Surv._from_sequence(column)  # a row from `data.iloc[0]` has lost its types
        return column

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


def column_of(frame: DataTable | None, name: str, argument: str = "data") -> pd.Series:
    """The one column of this name."""
    if frame is None:
        raise SurvformulaError(f"{name!r} names a column, so pass the table as {argument}=")
    if name not in frame.columns:
        hint = suggestion(name, map(str, frame.columns))
        raise SurvformulaError(f"no column {name!r} in {argument}{hint}")
    if not isinstance(frame.columns.get_loc(name), int):
        raise SurvformulaError(f"{argument} has several columns named {name!r}; rename them")
    return frame[name]
