"""JSON records back to a fit. Only what is listed here or in format.py is ever called."""

import datetime
from collections.abc import Callable, Hashable
from types import UnionType
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from survformula.design.formula import Formula
from survformula.design.surv import Surv
from survformula.language.parser import parse
from survformula.language.values import IntervalLevels, NumberLabels
from survformula.models.cox.multistate.formulas import FormulaList
from survformula.saving.archive import Members, Refused
from survformula.saving.format import CLASSES, CONSTANTS, fields_of, saved_properties_of
from survformula.typing import Env

Kind = TypeVar("Kind")
_Values: TypeAlias = np.ndarray | ExtensionArray

_NUMBERS = {np.dtype(code).name: np.dtype(code).type for code in "?bhiqBHIQefd"}
_NULLABLE: dict[str, Any] = {
    **{name: name for name in ("boolean", "string", "Float32", "Float64")},
    **{f"{kind}{bits}": f"{kind}{bits}" for kind in ("Int", "UInt") for bits in (8, 16, 32, 64)},
    "str": pd.StringDtype(na_value=np.nan),
}


class RecordReader:
    def __init__(self, members: Members, env: Env) -> None:
        self.env = env
        self.objects: list[object] = []
        self._makers: dict[str, Callable[..., object]] = _MAKERS | {
            "object": self.objects.__getitem__,  # an earlier one, so there can be no cycle
            "array": members.array,
            "env": self._function,
        }

    def read(self, records: list[dict[str, Any]]) -> object:
        for record in records:
            self.objects.append(self._object(record["type"], record["fields"]))
        return self.objects[-1]

    def _value(self, value: object, *, is_plain: bool = False) -> Any:
        """Keys, and what pandas is given, are plain: hashing an object could run its own code."""
        if isinstance(value, list):
            return [self._value(each, is_plain=is_plain) for each in value]
        if not isinstance(value, dict):
            return value
        ((tag, items),) = value.items()
        if tag == "dict":
            keys = self._value([key for key, _ in items], is_plain=True)
            values = self._value([each for _, each in items], is_plain=is_plain)
            return dict(zip(keys, values, strict=True))
        if tag == "object" and is_plain:
            raise ValueError("an object is out of place")
        return _look_up(self._makers, tag)(*self._value(items, is_plain=is_plain or tag != "tuple"))

    def _object(self, tag: str, stored: dict[str, object]) -> object:
        """Its fields are set as they were, without running any method of its class."""
        kind = _look_up(CLASSES, tag)
        needed = {name.lstrip("_"): name for name in fields_of(kind)}
        names = needed | {name.lstrip("_"): name for name in saved_properties_of(kind)}
        if stored.keys() not in (needed.keys(), names.keys()):
            raise ValueError(f"a {tag} has the wrong fields")
        values = {names[name]: self._value(value) for name, value in stored.items()}
        if issubclass(kind, tuple):
            return tuple.__new__(kind, [values[name] for name in fields_of(kind)])
        made = object.__new__(kind)
        vars(made).update(values)
        return made

    def _function(self, name: str, *keys: object) -> object:
        try:
            found: Any = self.env[name]
            for key in keys:
                found = found[key]
        except (LookupError, TypeError):
            wanted = name + "".join(f"[{key!r}]" for key in keys)
            raise Refused(
                f"the fit used the Python function {wanted}, and a file holds no code; "
                f"give it again, as in load(path, env={{{name!r}: ...}})"
            ) from None
        return found


def _look_up(allowed: dict[str, Kind], name: str) -> Kind:
    if name not in allowed:
        raise ValueError(f"the format has no {name!r:.40}")
    return allowed[name]


def _of(kind: type | UnionType, value: Kind) -> Kind:
    if not isinstance(value, kind):
        raise ValueError(f"a {type(value).__name__} is out of place")
    return value


def _values(values: _Values) -> dict[str, Any]:
    """Arguments that keep pandas from guessing a type, or writing out a range."""
    _of(_Values, values)
    return {"data": values, "dtype": values.dtype, "copy": True}


def _cells(shape: tuple[int, ...], cells: list[object]) -> np.ndarray:
    return np.fromiter(_of(list, cells), object).reshape(_of(tuple, shape))


def _index(values: _Values | range, name: Hashable) -> pd.Index:
    if isinstance(values, range):
        return pd.RangeIndex(values.start, values.stop, values.step, name=name)
    return pd.Index(**_values(values), name=name)


def _listed(index: pd.Index) -> pd.Index:
    """An index that is safe to write out."""
    if isinstance(index, pd.RangeIndex) and len(index) > 10**7:
        raise ValueError("a range is too long")
    return _of(pd.Index, index)


def _frame(index: pd.Index, names: pd.Index, *columns: _Values) -> pd.DataFrame:
    series = {j: pd.Series(**_values(column)) for j, column in enumerate(columns)}
    frame = pd.DataFrame(series, None if columns else _of(pd.Index, index))
    return frame.set_axis(_of(pd.Index, index)).set_axis(_of(pd.Index, names), axis=1)


def _times(utc: np.ndarray, zone: str) -> ExtensionArray:
    if _of(str, zone).startswith("dateutil"):  # for which pandas would open a file
        raise ValueError("a time zone is not given by its name")
    return pd.DatetimeIndex(_of(np.ndarray, utc), tz="UTC").tz_convert(zone).array


_MAKERS: dict[str, Callable[..., object]] = {
    "constant": lambda name: _look_up(CONSTANTS, name),
    "float": float,
    "number": lambda kind, value: _look_up(_NUMBERS, kind)(_of(int | float, value)),
    "tuple": lambda *items: items,
    "slice": slice,
    "range": range,
    "date": datetime.date.fromisoformat,
    "timestamp": lambda text: pd.Timestamp(_of(str, text)),
    "code": lambda text: parse(_of(str, text)),
    "formula": Formula,
    "formulas": lambda first, *lines: FormulaList(_of(Formula, first), lines),
    "interval_labels": lambda *labels: IntervalLevels(labels),
    "number_labels": NumberLabels,
    "surv": lambda type, time, status, start, time2, levels, coded_as: Surv.from_arrays(
        type, time, status, start=start, time2=time2, levels=levels, coded_as=coded_as
    ),
    "cells": _cells,
    "index": _index,
    "multi_index": lambda *levels: pd.MultiIndex.from_arrays(list(map(_listed, levels))),
    "series": lambda values, index, name: pd.Series(
        **_values(values), index=_of(pd.Index, index), name=name
    ),
    "frame": _frame,
    "categorical": lambda codes, levels, ordered: pd.Categorical.from_codes(
        _of(np.ndarray, codes), _listed(levels), _of(bool, ordered)
    ),
    "intervals": lambda left, right, closed: pd.arrays.IntervalArray.from_arrays(
        _listed(left), _listed(right), closed
    ),
    "times": _times,
    "nullable": lambda kind, values: pd.array(_of(list, values), _NULLABLE.get(kind)),
}
