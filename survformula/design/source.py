"""The data as it was when a model was fitted, and the caller's variables that it used."""

import contextlib
import copy
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping, Sized
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from survformula.errors import SurvformulaError, user_frame

_ALWAYS_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3
_WORTH_SHARING = 20_000


def as_frame(data: Any, argument: str = "data") -> pd.DataFrame:
    """A pandas frame from a pandas, polars or Arrow table or a dict of columns.

    A pandas frame comes back as it is, so copy it before changing it.
    """
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Source):
        return data.frame if data.frame is not None else _frame_of_variables(data.variables)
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


def _frame_of_variables(variables: Mapping[str, Any]) -> pd.DataFrame:
    vectors = {name: value for name, value in variables.items() if np.ndim(value) == 1}
    rows = max(map(len, vectors.values()), default=0)
    return _frame_from_dict({k: v for k, v in vectors.items() if len(v) == rows}, "data")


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
    if np.ndim(value) > 1:
        raise SurvformulaError(
            f"the column {name!r} of {argument} has {np.ndim(value)} dimensions; "
            "give its columns one by one, or pass the matrix through env="
        )
    return pd.Series(value if np.ndim(value) else [value], copy=False).array


def _is_arrow_array(value: Any) -> bool:
    return "pyarrow" in sys.modules and isinstance(value, sys.modules["pyarrow"].Array)


def shared_index(values: list[Any], rows: int) -> pd.Index:
    """The index of the Series among `values` if they agree on one, or else 0, 1, 2..."""
    indexes = [v.index for v in values if isinstance(v, pd.Series) and len(v) == rows]
    if indexes and all(indexes[0].equals(other) for other in indexes[1:]):
        return indexes[0]
    return pd.RangeIndex(rows)


def _frame_from_other_library(data: Any, argument: str) -> pd.DataFrame:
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
    if column.dtype == narwhals.Boolean and column.null_count():
        return pd.array(column.to_list(), dtype="boolean")
    return pd.Series(column.to_numpy(), copy=False).array


class CallerVariables(Mapping[str, Any]):
    """The variables that a formula may name, which remembers those that it did."""

    def __init__(self, *spaces: Mapping[str, Any]) -> None:
        self.spaces = spaces
        self.used: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        for space in self.spaces:
            if name in space:
                self.used[name] = space[name]
                return space[name]
        raise KeyError(name)

    def __contains__(self, name: object) -> bool:
        return any(name in space for space in self.spaces)

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys(name for space in self.spaces for name in space))

    def __len__(self) -> int:
        return sum(1 for _ in self)


def caller_spaces(
    env: Mapping[str, Any] | None = None, earlier: "Source | None" = None
) -> tuple[Mapping[str, Any], ...]:
    """`env` if it is given, or else the local and global variables of the user's code.

    For a refit, the variables that the `earlier` fit used keep the values that they had then,
    unless `env` has new ones.
    """
    if earlier is not None:
        if env is not None:
            return (*caller_spaces(env), earlier.variables)
        return (earlier.variables, *(() if earlier.closed else caller_spaces()))
    if env is not None:
        if not isinstance(env, Mapping):
            raise SurvformulaError(f"env must be a dict of variables, not {type(env).__name__}")
        return (env,)
    frame = user_frame()[0]
    spaces = [frame.f_locals]
    # A comprehension or lambda has a frame of its own, which holds only the variables that its
    # code names. Those that only the formula's text names are in the function around it.
    inner, outer = frame, frame.f_back
    while outer is not None and inner.f_code.co_flags & _IS_FUNCTION:
        if any(constant is inner.f_code for constant in outer.f_code.co_consts):
            spaces.append(outer.f_locals)
            inner = outer
        if not inner.f_code.co_flags & _IS_NESTED:
            break
        outer = outer.f_back
    return (*spaces, frame.f_globals)


_IS_FUNCTION, _IS_NESTED = 0x1, 0x10  # inspect.CO_OPTIMIZED and inspect.CO_NESTED


@dataclass(frozen=True, eq=False, repr=False)
class Source:
    """What a fit was made from. Pass it as `data=` to fit again.

    frame: a snapshot of the data, or None if the formula named only the caller's variables.
    name: the caller's name for the data, if it has one.
    variables: snapshots of the caller's variables and functions that were used.
    closed: whether `env=` was given, so that no other variable of the caller may be used.
    rows: how many rows the variables of the formula had.
    """

    frame: pd.DataFrame | None
    name: str | None = None
    variables: dict[str, Any] = field(default_factory=dict)
    closed: bool = False
    rows: int = 0

    def constants(self) -> dict[str, Any]:
        """The variables that also serve new data: all but those with a value for each row."""
        return {k: v for k, v in self.variables.items() if _length(v) != self.rows or self.rows < 2}

    def __reduce__(self) -> tuple[Callable[..., "Source"], tuple[Any, ...]]:
        return _restore, (self.frame, self.name, pack(self.variables), self.closed, self.rows)


def _restore(frame: pd.DataFrame | None, name: str | None, packed: Any, *others: Any) -> Source:
    return Source(frame, name, unpack(packed), *others)


def _length(value: Any) -> int | None:
    is_single = isinstance(value, str | Mapping | type) or getattr(value, "ndim", None) == 0
    return len(value) if isinstance(value, Sized) and not is_single else None


def take_source(
    data: Any,
    table: pd.DataFrame | None,
    variables: CallerVariables,
    closed: bool,
    rows: int,
    held: Mapping[str, np.ndarray],
) -> Source:
    """Snapshot `table`, which is `data` as a frame. `held` has read-only copies of some columns."""
    earlier = data.variables if isinstance(data, Source) else {}
    used = {k: v if earlier.get(k) is v else snapshot(v) for k, v in variables.used.items()}
    if isinstance(data, Source):
        return Source(table, data.name, earlier | used, closed or data.closed, rows)
    if table is None:
        return Source(None, None, used, closed, rows)
    if table is data and _copies_on_write():
        frame = table.copy(deep=False)
    elif len(table) == rows >= _WORTH_SHARING and held and table.columns.is_unique:
        columns = {
            name: held[str(name)] if name in held and is_float else table[name].array.copy()
            for name, is_float in (table.dtypes == np.dtype(float)).items()
        }
        frame = pd.DataFrame(columns, index=table.index, copy=False)
    else:
        frame = table.copy()
    return Source(frame, name_in_caller(data, caller_spaces()), used, closed, rows)


def pack(variables: dict[str, Any]) -> dict[str, Any] | bytes:
    """Variables in a form that plain pickle accepts, though they hold lambdas or modules."""
    if not variables:
        return variables
    import cloudpickle

    return cloudpickle.dumps(variables)


def unpack(packed: dict[str, Any] | bytes) -> dict[str, Any]:
    return pickle.loads(packed) if isinstance(packed, bytes) else packed


def snapshot(value: Any) -> Any:
    """A copy that later changes to `value` do not reach. It is free under copy-on-write."""
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.copy(deep=not _copies_on_write())
    if isinstance(value, np.ndarray | pd.api.extensions.ExtensionArray):
        return value.copy()
    if isinstance(value, list | dict):
        with contextlib.suppress(TypeError, copy.Error):
            return copy.deepcopy(value)
    return value


def _copies_on_write() -> bool:
    return _ALWAYS_COPIES_ON_WRITE or pd.get_option("mode.copy_on_write") is True


def name_in_caller(data: Any, spaces: tuple[Mapping[str, Any], ...]) -> str | None:
    """The caller's name for `data`, for the Call line of a printout."""
    for space in spaces:
        for name, value in list(space.items()):
            if value is data and not name.startswith("_"):
                return name
    return None
