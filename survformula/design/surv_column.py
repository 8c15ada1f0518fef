"""What pandas asks of a column, so that `data["y"] = Surv(...)` stays in step with its rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike
from pandas.api.extensions import ExtensionDtype

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.errors import SurvformulaError
from survformula.language.conversion import OpaqueColumn

LEFT_CENSORED, INTERVAL_CENSORED = 2, 3
ARRAYS = ("start", "time", "time2", "status")
_MISSING = {"start": np.nan, "time": np.nan, "time2": np.nan, "status": -1}


@dataclass(frozen=True)
class Outcome:
    """One row of a `Surv`."""

    start: float | None
    time: float
    time2: float | None
    status: int
    dtype: "SurvDtype"

    def __repr__(self) -> str:
        return str(self.dtype.array_type._from_sequence([self]).format()[0].strip())


class SurvDtype(ExtensionDtype):
    """Responses of one kind of censoring, and with the same states, can be joined."""

    _metadata = ("censoring", "levels")
    type = Outcome
    name = "Surv"

    def __init__(self, array_type: Any, censoring: str, levels: tuple[str, ...]) -> None:
        self.array_type, self.censoring, self.levels = array_type, censoring, levels

    def construct_array_type(self) -> Any:  # type: ignore[override]
        return self.array_type


class SurvColumn(OpaqueColumn):
    """The arrays of a `Surv`, which pandas may pick rows from and join, but not change."""

    type: str
    time: FloatArray
    status: IntArray
    start: FloatArray | None
    time2: FloatArray | None
    levels: tuple[str, ...]
    # How the status was given: "numbers", "numbers 1/2", "logical", "text" or "factor".
    coded_as: str

    @classmethod
    def from_arrays(
        cls,
        type: str,
        time: FloatArray,
        status: IntArray,
        *,
        start: FloatArray | None = None,
        time2: FloatArray | None = None,
        levels: tuple[str, ...] = (),
        coded_as: str = "numbers",
    ) -> Self:
        """A response from arrays that are already checked and coded."""
        made = object.__new__(cls)
        vars(made).update(type=type, levels=levels, coded_as=coded_as)
        vars(made).update(start=start, time=time, time2=time2, status=status)
        return made

    def replace(self, **changes: Any) -> Self:
        """A response with some fields changed."""
        fields = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return self.from_arrays(**fields | changes)

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):  # pandas keeps flags of its own on an array
            raise AttributeError("a Surv cannot be changed")
        super().__setattr__(name, value)

    def __setitem__(self, rows: object, value: object) -> None:
        raise SurvformulaError("a Surv cannot be changed; make a new one from the changed columns")

    def __len__(self) -> int:
        return len(self.time)

    def __eq__(self, other: object) -> Any:
        if isinstance(other, pd.Series | pd.DataFrame | pd.Index):
            return NotImplemented
        return self.to_numpy() == (other.to_numpy() if isinstance(other, SurvColumn) else other)

    @property
    def dtype(self) -> SurvDtype:
        return SurvDtype(type(self), self.type, self.levels)

    @property
    def nbytes(self) -> int:
        return sum(values.nbytes for values in self._arrays().values())

    def _arrays(self) -> dict[str, np.ndarray]:
        return {name: vars(self)[name] for name in ARRAYS if vars(self)[name] is not None}

    def _times(self) -> list[FloatArray]:
        return [times for times in (self.start, self.time, self.time2) if times is not None]

    def is_na(self) -> BoolArray:
        """Which rows have a missing time or status."""
        missing = self.status < 0
        for times in self._times():
            missing |= np.isnan(times)
        return missing

    isna = is_na

    def copy(self) -> Self:
        return self.replace(**{name: values.copy() for name, values in self._arrays().items()})

    def take(self, indices: Any, *, allow_fill: bool = False, fill_value: object = None) -> Self:
        """The rows at `indices`, in memory of their own. With `allow_fill`, -1 is a missing row."""
        if allow_fill and pd.notna(fill_value):
            raise SurvformulaError(f"a new row of a Surv is missing; it cannot be {fill_value!r}")
        take = pd.api.extensions.take
        taken = {
            name: take(values, indices, allow_fill=allow_fill, fill_value=_MISSING[name])
            for name, values in self._arrays().items()
        }
        return self.replace(**taken)

    def to_numpy(
        self, dtype: DTypeLike | None = None, copy: bool = False, na_value: object = None
    ) -> np.ndarray:
        """An `Outcome` for each row, and NaN for a missing one."""
        arrays, kind = self._arrays(), self.dtype
        columns = (arrays[n].tolist() if n in arrays else [None] * len(self) for n in ARRAYS)
        rows = (Outcome(a, b, c, status, kind) for a, b, c, status in zip(*columns, strict=True))
        outcomes = np.fromiter(rows, dtype=object, count=len(self))
        outcomes[self.is_na()] = np.nan
        return outcomes if dtype is None else outcomes.astype(dtype)

    def _values_for_argsort(self) -> np.ndarray:
        """By time, and as in R with events ahead of the censored."""
        return np.asarray(self.time + 1j * (self.status == 0))

    @classmethod
    def _from_sequence(
        cls, scalars: Iterable[object], *, dtype: object = None, copy: bool = False
    ) -> Self:
        rows = list(scalars)
        kinds = {getattr(row, "dtype", None) for row in rows if pd.notna(row)} | {dtype} - {None}
        kind = kinds.pop() if len(kinds) == 1 else None
        if not isinstance(kind, SurvDtype):
            raise SurvformulaError("a Surv column mixes kinds of censoring, states or other values")
        names = ["time", "status"]
        names += ["start"] * kind.censoring.endswith("counting")
        names += ["time2"] * (kind.censoring == "interval")
        arrays: dict[str, Any] = {
            name: np.array([getattr(row, name, _MISSING[name]) for row in rows], dtype=float)
            for name in names
        }
        arrays["status"] = arrays["status"].astype(np.int16)
        return cls.from_arrays(kind.censoring, levels=kind.levels, **arrays)

    @classmethod
    def _from_factorized(cls, values: np.ndarray, original: Self) -> Self:
        return cls._from_sequence(values, dtype=original.dtype)

    @classmethod
    def _concat_same_type(cls, to_concat: Sequence[Self]) -> Self:
        parts = [part._arrays() for part in to_concat]
        return to_concat[0].replace(**{n: np.concatenate([p[n] for p in parts]) for n in parts[0]})
