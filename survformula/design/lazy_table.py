"""polars and Arrow tables, whose columns are converted to pandas only when they are read."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from survformula.arrays import IntArray
from survformula.language.foreign import foreign_column, sorted_factor

ColumnArray = ExtensionArray | np.ndarray


class LazyTable:
    """The little of a pandas frame that a design needs. `convert` gives the column at a place."""

    def __init__(
        self, names: Iterable[str], rows: int, convert: Callable[[int], ColumnArray]
    ) -> None:
        self.columns, self.index = pd.Index(names), pd.RangeIndex(rows)
        self._convert = convert
        self._read: dict[int, ColumnArray] = {}

    def _column(self, place: int) -> ColumnArray:
        if place not in self._read:
            # A copy, since the table may share the memory of an array that is later changed.
            self._read[place] = self._convert(place).copy()
        return self._read[place]

    def __getitem__(self, name: str) -> pd.Series:
        place = self.columns.get_loc(name)
        assert isinstance(place, int)  # `Columns` and `column_of` have refused a repeated name
        return pd.Series(self._column(place), name=name, copy=False)

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.index)

    def take(self, rows: IntArray) -> "LazyTable":
        """These rows. A factor keeps all its levels, as in pandas."""
        return LazyTable(self.columns, len(rows), lambda place: self._column(place)[rows])

    def to_pandas(self, needed: Iterable[str] | None = None) -> pd.DataFrame:
        """All the columns, or those that are `needed` and those that have been read."""
        names = {name.replace(".", "_") for name in (self if needed is None else needed)}
        places = [k for k, v in enumerate(self) if k in self._read or v.replace(".", "_") in names]
        frame = pd.DataFrame({k: self._column(k) for k in places}, self.index, copy=False)
        frame.columns = self.columns[places]
        return frame

    def __reduce__(self) -> tuple[type, tuple[pd.DataFrame]]:
        return pd.DataFrame, (self.to_pandas(),)


def lazy_table(data: object) -> LazyTable | None:
    """A snapshot of a table from another library, or None if `data` is no such table."""
    pyarrow = sys.modules.get("pyarrow")
    if pyarrow and isinstance(data, pyarrow.Table | pyarrow.RecordBatch):
        arrow = pyarrow.table(data).replace_schema_metadata()
        return LazyTable(
            arrow.column_names, len(arrow), lambda k: from_arrow(arrow.select([k])).iloc[:, 0].array
        )
    import narwhals

    found = narwhals.from_native(data, pass_through=True)
    if isinstance(found, narwhals.LazyFrame):
        # Once and whole, since a query that is run again may give its rows in another order.
        return lazy_table(found.collect().to_native())
    if not isinstance(found, narwhals.DataFrame):
        return None
    table, names = found.clone(), found.columns
    return LazyTable(names, len(table), lambda k: foreign_column(table[names[k]].to_native()))


def from_arrow(table: Any) -> pd.DataFrame:
    """An Arrow table as pandas converts it, but for long integers and polars' kinds of factor."""
    import pyarrow

    for place, field in enumerate(table.schema):
        if str(getattr(field.type, "index_type", "")).startswith("u"):  # Old pyarrow refuses these.
            signed = pyarrow.dictionary("int32", field.type.value_type, field.type.ordered)
            table = table.set_column(place, field.with_type(signed), table[place].cast(signed))
    frame = table.to_pandas(date_as_object=False)
    for field, column in zip(table.schema, table.columns, strict=True):
        written_by = b" ".join(field.metadata or ())
        if b"_PL_ENUM" in written_by:
            frame[field.name] = frame[field.name].astype("category").cat.as_unordered()
        elif b"_PL_CATEGORICAL" in written_by:
            frame[field.name] = sorted_factor(column.to_pylist())
        elif column.null_count and str(field.type).endswith("int64") and field.name in frame:
            frame[field.name] = foreign_column(column)
    return frame
