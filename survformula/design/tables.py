"""The kinds of table that `data=` accepts, each made into a pandas frame."""

import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import dimensions, suggestion
from survformula.design.surv import Surv
from survformula.design.surv_column import Outcome
from survformula.errors import SurvformulaError
from survformula.language.collation import sort_text


def is_dask(value: object) -> bool:
    """Whether this is a Dask frame or series. Dask is not imported to find out."""
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(value, module.DataFrame | module.Series)


def to_pandas(data: object, argument: str) -> pd.DataFrame:
    """A pandas frame from a pandas, polars or Arrow table or a dict of columns."""
    if isinstance(data, pd.DataFrame):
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
    return _frame_from_other_library(data, argument)


def in_native_order(table: Any) -> Any:
    """A frame or column without big-endian numbers, as from FITS, which pandas cannot index."""
    dtypes = table.dtypes if table.ndim == 2 else {table.name: table.dtype}
    native = {
        name: dtype.newbyteorder()
        for name, dtype in dtypes.items()
        if isinstance(dtype, np.dtype) and not dtype.isnative
    }
    return table.astype(native) if native else table


def _frame_from_dict(data: Mapping[Any, Any], argument: str) -> pd.DataFrame:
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


def _as_column(value: Any, name: str, argument: str) -> Any:
    if isinstance(value, pd.Series | pd.Index):
        return value.array
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return value
    if type(value).__module__.partition(".")[0] in ("polars", "pyarrow"):
        import narwhals

        chunked = sys.modules["pyarrow"].chunked_array([value]) if _is_arrow_array(value) else value
        return _column_to_pandas(narwhals.from_native(chunked, series_only=True))
    if dimensions(value) > 1:
        raise SurvformulaError(
            f"the column {name!r} of {argument} has {dimensions(value)} dimensions; "
            "give its columns one by one"
        )
    return pd.Series(value if dimensions(value) else [value], copy=False).array


def _is_arrow_array(value: object) -> bool:
    return "pyarrow" in sys.modules and isinstance(value, sys.modules["pyarrow"].Array)


def shared_index(values: list[object], rows: int) -> pd.Index:
    """The index of the pandas objects among `values` if they agree on one, or else 0, 1, 2..."""
    indexes = [
        v.index for v in values if isinstance(v, pd.Series | pd.DataFrame) and len(v) == rows
    ]
    if indexes and all(indexes[0].equals(other) for other in indexes[1:]):
        return indexes[0]
    return pd.RangeIndex(rows)


def _frame_from_other_library(data: object, argument: str) -> pd.DataFrame:
    if is_dask(data):
        raise SurvformulaError(
            f"{argument} cannot be a Dask frame here: only coxph(), survfit(), survdiff(), "
            "survreg() and predict() work by partition. If it fits in memory, call .compute() first"
        )
    import narwhals

    table = narwhals.from_native(data, pass_through=True)
    if isinstance(table, narwhals.LazyFrame):
        raise SurvformulaError(
            f"{argument} is a lazy table ({type(data).__name__}); collect or compute it first"
        )
    if not isinstance(table, narwhals.DataFrame):
        hint = "; read the file with read_data() first" if isinstance(data, str) else ""
        raise SurvformulaError(
            f"{argument} must be a pandas, polars or Arrow table or a dict of columns, "
            f"not {type(data).__name__}{hint}"
        )
    return pd.DataFrame({name: _column_to_pandas(table[name]) for name in table.columns})


def _column_to_pandas(column: Any) -> Any:
    """One narwhals column. This goes through NumPy, so that polars needs no pyarrow."""
    import narwhals

    native = column.to_native()
    if column.implementation is narwhals.Implementation.PYARROW:
        return native.to_pandas(date_as_object=False).array
    if column.dtype == narwhals.Enum:
        # An Enum fixes the order of the levels. It does not ask for polynomial contrasts.
        return pd.Categorical(column.to_list(), categories=list(column.dtype.categories))
    if column.dtype == narwhals.Categorical:
        # Its levels have no order of their own, so they are sorted like text.
        texts = column.to_list()
        return pd.Categorical(texts, categories=sort_text(list(set(texts) - {None})))
    if column.dtype == narwhals.Boolean and column.null_count():
        return pd.array(column.to_list(), dtype="boolean")
    return pd.Series(column.to_numpy(), copy=False).array


def read_table(data: object, argument: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A frame whose column names a formula can spell, and what a frame cannot hold.

    Like a list in R, a dict may hold matrices beside its columns.
    """
    wide = {}
    if isinstance(data, Mapping):
        wide = {str(name): value for name, value in data.items() if dimensions(value) == 2}
        data = {name: value for name, value in data.items() if str(name) not in wide}
        if wide and not data:
            rows = len(next(iter(wide.values())))
            return pd.DataFrame(index=shared_index(list(wide.values()), rows)), wide
    table = to_pandas(data, argument)
    if isinstance(table.columns, pd.MultiIndex):
        raise SurvformulaError(f"{argument} has several levels of column names; flatten them")
    return table if table.columns.inferred_type == "string" else table.rename(columns=str), wide


class Columns(Mapping[str, Any]):
    """A frame's columns as bare arrays. Making a Series of each is a fifth of a small design."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.table = table
        self.names = table.columns.tolist()
        self.places = {name: place for place, name in enumerate(self.names)}

    def __getitem__(self, name: str) -> Any:
        if len(self.places) < len(self.names) and self.names.count(name) > 1:
            raise SurvformulaError(
                f"the data has {self.names.count(name)} columns named {name!r}; rename them"
            )
        array_at = getattr(self.table, "_get_column_array", None)
        array = array_at(self.places[name]) if array_at else None
        column = array if isinstance(array, np.ndarray) else self.table[name]
        if column.dtype == object and isinstance(next(iter(column), None), Outcome):
            return Surv._from_sequence(column)  # a row from `data.iloc[0]` has lost its types
        return column

    def __contains__(self, name: object) -> bool:
        return name in self.places

    def __iter__(self) -> Iterator[str]:
        return iter(self.places)

    def __len__(self) -> int:
        return len(self.places)


def column_of(frame: pd.DataFrame | None, name: str, argument: str = "data") -> pd.Series:
    """The one column of this name."""
    if frame is None:
        raise SurvformulaError(f"{name!r} names a column, so pass the table as {argument}=")
    if name not in frame.columns:
        hint = suggestion(name, map(str, frame.columns))
        raise SurvformulaError(f"no column {name!r} in {argument}{hint}")
    column = frame[name]
    if isinstance(column, pd.DataFrame):
        raise SurvformulaError(f"{argument} has several columns named {name!r}; rename them")
    return column
