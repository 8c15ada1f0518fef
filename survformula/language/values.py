"""The values of the language.

Numbers are a 1-D float64 array in which NaN is NA; a scalar has length 1. `None` is NULL. The
other vectors are the classes below. Each has a length, and `value[rows]` picks rows of any of
them. No function changes a value in place, since it may share memory with the caller's data.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, Self, TypeAlias, TypeGuard, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.rounding import as_character

Rows: TypeAlias = slice | IntArray | BoolArray
NO_ROWS = np.empty(0, dtype=np.intp)
SECONDS_IN = {"secs": 1.0, "mins": 60.0, "hours": 3600.0, "days": 86400.0, "weeks": 604800.0}


@dataclass(frozen=True, eq=False)
class Numeric:
    """Float64 values with a meaning. NaN is NA."""

    values: FloatArray

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Rows) -> Self:
        return replace(self, values=self.values[rows])


@dataclass(frozen=True, eq=False)
class Logical(Numeric):
    """TRUE, FALSE and NA, held as 1, 0 and NaN."""

    @classmethod
    def of(cls, truth: ArrayLike, missing: BoolArray | None = None) -> "Logical":
        """From booleans, with NA wherever `missing` is set."""
        values = np.array(truth, dtype=float, ndmin=1)
        if missing is not None:
            values[missing] = np.nan
        return cls(values)


@dataclass(frozen=True, eq=False)
class Dates(Numeric):
    """Days since 1970-01-01. A time of day is a fraction."""


@dataclass(frozen=True, eq=False)
class Durations(Numeric):
    """Lengths of time, in one of the units of `SECONDS_IN`."""

    units: str = "days"

    def to(self, units: str) -> "Durations":
        """The same lengths of time in other units."""
        if units == self.units:
            return self
        return Durations(self.values * SECONDS_IN[self.units] / SECONDS_IN[units], units)


@dataclass(frozen=True, eq=False)
class Matrix(Numeric):
    """Rows by columns of numbers. `columns` is None when they have no names."""

    columns: tuple[str, ...] | None = None


@dataclass(frozen=True, eq=False)
class TimeCut(Numeric):
    """The values at time zero of a `tcut`, whose `levels` lie between its `breaks`."""

    breaks: FloatArray
    levels: Sequence[str]


class CutTime(float):
    """One value of a `TimeCut`, as a column of objects holds it."""

    cut: TimeCut

    @classmethod
    def of(cls, cut: TimeCut) -> list[Self]:
        times, empty = [cls(value) for value in cut.values.tolist()], cut[:0]
        for time in times:
            time.cut = empty
        return times


def number_label(number: float) -> str:
    """A number as text. Whole numbers are written in full, as R writes a column of integers."""
    return str(int(number)) if number.is_integer() and abs(number) < 1e15 else as_character(number)


class NumberLabels(Sequence[str]):
    """Many numbers as levels. Identifiers are seldom shown, so they are written on first use."""

    def __init__(self, numbers: FloatArray) -> None:
        self.numbers = numbers

    @cached_property
    def _labels(self) -> tuple[str, ...]:
        return tuple(map(number_label, self.numbers.tolist()))

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, position: int | slice) -> Any:
        if isinstance(position, slice):
            return NumberLabels(self.numbers[position])._labels
        return number_label(float(self.numbers[position]))

    def __iter__(self) -> Iterator[str]:
        return iter(self._labels)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, tuple | NumberLabels) and tuple(self) == tuple(other)


class IntervalLevels(tuple[str, ...]):
    """The levels that `pd.cut` made. Their factor is unordered like R's, yet `<` can compare it."""


def pick_levels(levels: Sequence[str], positions: IntArray) -> Sequence[str]:
    """Some of the levels, without writing out any that are still numbers."""
    if isinstance(levels, NumberLabels):
        return NumberLabels(levels.numbers[positions])
    picked = tuple(levels[position] for position in positions.tolist())
    return IntervalLevels(picked) if isinstance(levels, IntervalLevels) else picked


@dataclass(frozen=True, eq=False)
class Coded:
    """Text held as positions in a sequence of distinct strings. The code -1 is NA."""

    codes: IntArray
    levels: Sequence[str]

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Rows) -> Self:
        return replace(self, codes=self.codes[rows])

    @property
    def values(self) -> NDArray[np.object_]:
        """Each row's text, or None."""
        return np.array([*self.levels, None], dtype=object)[self.codes]

    def spread(self, per_level: ArrayLike, missing: float = np.nan) -> np.ndarray:
        """One value for each row from one for each level."""
        return np.append(np.asarray(per_level, dtype=type(missing)), missing)[self.codes]

    def codes_in(self, levels: Sequence[str | None]) -> IntArray:
        """Each row's position among other levels, or -1 if it is not among them."""
        position = {level: code for code, level in reversed([*enumerate(levels)])}
        return self.spread(
            [position.get(level, -1) for level in self.levels], position.get(None, -1)
        )

    def drop_unused(self) -> Self:
        """The same rows, without the levels that none of them has."""
        used = np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:] > 0
        if used.all():
            return self
        levels = pick_levels(self.levels, np.flatnonzero(used))
        return self._with_levels(self.spread(np.cumsum(used) - 1, -1), levels)

    def _with_levels(self, codes: IntArray, levels: Sequence[str]) -> Self:
        return replace(self, codes=codes, levels=levels)


@dataclass(frozen=True, eq=False)
class Strings(Coded):
    """A character vector. Its `levels` are only storage: in no order, and perhaps unused."""

    @classmethod
    def of(cls, texts: Sequence[str | None]) -> "Strings":
        """From one string, or None, for each row."""
        seen: dict[str, int] = {}
        codes = [-1 if text is None else seen.setdefault(text, len(seen)) for text in texts]
        return cls(np.array(codes, dtype=np.intp), tuple(seen))


@dataclass(frozen=True, eq=False)
class Factor(Coded):
    """A factor. `contrast`, set by `C()`, has one row for each level.

    In new data, `unseen` lists the levels that the fit did not have. They come last.
    """

    ordered: bool = False
    contrast: Matrix | None = None
    unseen: tuple[str, ...] = ()

    @property
    def is_comparable(self) -> bool:
        """Whether `<`, `min` and `max` apply."""
        return self.ordered or isinstance(self.levels, IntervalLevels)

    def with_missing_level(self) -> "Factor":
        """With a last level, NA, for the missing values."""
        codes = np.where(self.codes < 0, len(self.levels), self.codes)
        return Factor(codes, (*self.levels, "NA"), self.ordered)

    def _with_levels(self, codes: IntArray, levels: Sequence[str]) -> Self:
        return replace(self, codes=codes, levels=levels, contrast=None)


@runtime_checkable
class RecordVector(Protocol):
    """A higher layer's vector with several numbers in each row, such as a response."""

    @property
    def columns(self) -> Sequence[str]: ...
    def __len__(self) -> int: ...
    def __array__(self) -> FloatArray: ...
    def take(self, positions: IntArray) -> Self: ...
    def is_na(self) -> BoolArray: ...


Vector: TypeAlias = FloatArray | Numeric | Coded
"""One of the language's own vectors or matrices."""


def is_vector(value: object) -> TypeGuard[Vector]:
    return isinstance(value, (np.ndarray, Numeric, Coded))


def is_missing(value: Vector) -> BoolArray:
    """Which rows are NA. A row of a matrix is NA if any of its entries is."""
    if isinstance(value, Coded):
        return value.codes < 0
    missing = np.isnan(value.values if isinstance(value, Numeric) else value)
    return np.asarray(missing.any(axis=1)) if missing.ndim == 2 else missing


def like(source: object, numbers: FloatArray) -> FloatArray | Numeric:
    """The numbers as dates or durations, if that is what they were computed from."""
    return replace(source, values=numbers) if isinstance(source, Dates | Durations) else numbers


def is_wide(value: object) -> bool:
    """Whether a value is a matrix that cannot pass for a single column."""
    return isinstance(value, Matrix) and value.values.shape[1] != 1


def describe(value: object) -> str:
    """What kind of thing a value is, for a message."""
    if isinstance(value, Coded):
        kind = "a factor" if isinstance(value, Factor) else "text"
        return f"{kind} (such as {value.levels[0]!r})" if value.levels else kind
    if isinstance(value, RList):
        return "a data frame" if value.is_frame else "a list"
    kinds: dict[type, str] = {
        np.ndarray: "numbers",
        Logical: "logical values",
        Dates: "dates",
        Durations: "durations",
        Matrix: "a matrix",
        type(None): "NULL",
    }
    return kinds.get(type(value), "a function" if callable(value) else f"a {type(value).__name__}")


@dataclass(frozen=True, eq=False)
class RList:
    """R's list or data frame, perhaps from a dict. Only `$` and indexing can look inside."""

    names: tuple[str, ...]
    items: tuple[Any, ...]
    is_frame: bool = False


@dataclass(frozen=True, eq=False)
class Named:
    """A vector with names. They serve indexing, and every other use drops them."""

    vector: Vector
    names: tuple[str, ...]


def unnamed(value: object) -> Any:
    """A value without the names of its elements."""
    return value.vector if isinstance(value, Named) else value
