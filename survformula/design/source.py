"""The data as it was when a model was fitted, and the caller's variables that it used."""

import contextlib
import copy
import pickle
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from survformula.design.lazy_table import LazyTable
from survformula.design.tables import (
    DataTable,
    formula_table,
    in_native_order,
    is_dask,
    open_table,
    to_pandas,
)
from survformula.errors import SurvformulaError, user_frame
from survformula.typing import Env

_ALWAYS_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3
_WORTH_SHARING = 20_000
_IS_FUNCTION, _IS_NESTED = 0x1, 0x10  # inspect.CO_OPTIMIZED and inspect.CO_NESTED


def table_of(data: object, argument: str = "data") -> DataTable:
    """Any table that `data=` accepts, or that of a fit's `Source`, with no column converted yet."""
    if isinstance(data, Source) and data.frame is None:
        per_row = {k: v for k, v in data.variables.items() if _length(v) == data.rows}
        return formula_table(per_row, argument)[0]
    return open_table(data.frame if isinstance(data, Source) else data, argument)


def as_frame(
    data: object, argument: str = "data", *, needed: Iterable[str] | None = None
) -> pd.DataFrame:
    """`table_of` as a pandas frame. It may be `data` itself, so copy it before changing it.

    If the caller says which columns are `needed` beside those that a fit has read, the rest may
    be left out.
    """
    return in_native_order(to_pandas(table_of(data, argument), needed))


class CallerVariables(Mapping[str, Any]):
    """The variables that a formula may name, which remembers those that it did."""

    def __init__(self, *spaces: Env) -> None:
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


def caller_spaces(env: Env | None = None, earlier: "Source | None" = None) -> tuple[Env, ...]:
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


def with_variables(env: Env | None, added: Env) -> dict[str, Any]:
    """An `env` that also has the `added` variables, and none of the caller's."""
    return {**caller_spaces({} if env is None else env)[0], **added}


@dataclass(frozen=True, eq=False, repr=False)
class Source:
    """What a fit was made from. Pass it as `data=` to fit again.

    frame: a snapshot of the data, or None if the formula named only the caller's variables.
    name: the caller's name for the data, if it has one.
    variables: snapshots of the caller's variables and functions that were used.
    closed: whether `env=` was given, so that no other variable of the caller may be used.
    rows: how many rows the variables of the formula had.
    """

    frame: DataTable | None
    name: str | None = None
    variables: dict[str, Any] = field(default_factory=dict)
    closed: bool = False
    rows: int = 0

    def constants(self) -> dict[str, Any]:
        """The variables that also serve new data: all but those with a value for each row."""
        return {k: v for k, v in self.variables.items() if _length(v) != self.rows or self.rows < 2}

    def __reduce__(self) -> tuple[Callable[..., "Source"], tuple[Any, ...]]:
        # The steps of a Dask frame may hold lambdas too.
        frame = pack({"frame": self.frame}) if is_dask(self.frame) else {"frame": self.frame}
        return _restore, (frame, self.name, pack(self.variables), self.closed, self.rows)


def _restore(frame: Any, name: str | None, packed: Any, *others: Any) -> Source:
    return Source(unpack(frame)["frame"], name, unpack(packed), *others)


def _length(value: object) -> int | None:
    is_single = isinstance(value, str | Mapping | type) or getattr(value, "ndim", None) == 0
    return len(value) if isinstance(value, Sized) and not is_single else None


def take_source(
    data: object,
    table: DataTable | None,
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
    if isinstance(table, LazyTable):
        frame: DataTable = table
    elif table is data and _copies_on_write():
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


def name_in_caller(data: object, spaces: tuple[Env, ...]) -> str | None:
    """The caller's name for `data`, for the Call line of a printout."""
    names = (name for space in spaces for name, value in [*space.items()] if value is data)
    return next((name for name in names if not name.startswith("_")), None)
