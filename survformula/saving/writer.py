"""A fit to a list of JSON records and the arrays that they name."""

import datetime
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from survformula.design.design import BaseDesign
from survformula.design.formula import Formula
from survformula.design.omitted import NOT_KEPT, rows_not_kept
from survformula.design.source import Source
from survformula.design.surv import Surv
from survformula.design.tables import DataTable, to_pandas
from survformula.errors import SurvformulaError
from survformula.language import tree
from survformula.language.deparser import deparse
from survformula.language.parser import parse
from survformula.language.scope import spellings
from survformula.language.values import IntervalLevels, NumberLabels
from survformula.models.call import Call
from survformula.models.cox.multistate.formulas import FormulaList
from survformula.models.fit import Fit
from survformula.saving.archive import array_bytes
from survformula.saving.format import CLASSES, CONSTANTS, fields_of, saved_properties_of

Place = tuple[object, ...]
"""The way to a value: the field that holds it, and then keys and positions."""


class RecordWriter:
    """An object is written once, after its parts, and is referred to by its number."""

    def __init__(self, *, with_rows: bool) -> None:
        self.with_rows = with_rows
        self.objects: list[dict[str, object]] = []
        self.arrays: dict[bytes, str] = {}
        self._tags = {kind: tag for tag, kind in CLASSES.items()}
        # With each reference goes its object, whose id must not be used again.
        self._known: dict[int, tuple[object, object]] = {
            id(value): ({"constant": [name]}, value) for name, value in CONSTANTS.items()
        }
        self._frames: list[tuple[dict[str, Any], DataTable]] = []
        self._names: set[str] = set()

    def write(self, result: object) -> None:
        self._value(result, ("the result",))
        used = {spelling for name in self._names for spelling in spellings(name)}
        for fields, table in self._frames:  # only now is it known which columns were used
            frame = to_pandas(table, used)
            columns = [str(column) in used for column in frame.columns]
            fields["frame"] = self._value(frame.loc[:, columns], ("the data",))

    def _value(self, value: object, place: Place) -> object:
        if value is NOT_KEPT and self.with_rows:
            raise rows_not_kept()
        if id(value) in self._known:
            return self._known[id(value)][0]
        if type(value) in self._tags or isinstance(value, BaseDesign):
            return self._remember(value, self._object(value))
        if value is None or isinstance(value, int | float | str | np.number | np.bool_):
            return _scalar(value)
        if isinstance(value, list):
            return [self._value(each, (*place, k)) for k, each in enumerate(value)]
        if isinstance(value, Mapping):
            pairs = [[self._value(k, place), self._value(v, (*place, k))] for k, v in value.items()]
            return {"dict": pairs}
        if isinstance(value, np.ndarray) and value.dtype.kind in "biufmM":
            name = f"arrays/{len(self.arrays)}.npy"
            return {"array": [self.arrays.setdefault(array_bytes(value), name)]}
        if isinstance(value, tree.Node):
            self._names.update(tree.names_in(value))
            parse(text := deparse(tree.rewrite(value, _with_all_digits)))  # too long fails now
            return {"code": [text]}
        if parts := _parts(value):
            tag, *items = parts
            return {tag: [self._value(each, place) for each in items]}
        if isinstance(value, tuple):
            return {"tuple": self._value(list(value), place)}
        if callable(value) or isinstance(value, ModuleType):
            return self._remember(value, {"env": self._value(list(place[1:] or place), place)})
        return self._object(value, place)

    def _remember(self, value: object, reference: object) -> object:
        self._known[id(value)] = reference, value
        return reference

    def _object(self, whole: Any, place: Place = ("",)) -> object:
        drops = not self.with_rows and hasattr(type(whole), "without_rows")
        kept = whole.without_rows() if drops else whole
        kind: type = type(kept)
        if kind not in self._tags:
            raise _unsupported(whole, place)
        values = {name: getattr(kept, name) for name in fields_of(kind)}
        if not self.with_rows:
            values |= {name: getattr(whole, name) for name in saved_properties_of(kind)}
        elif kind is BaseDesign:
            raise rows_not_kept()
        elif kind is Call or kind is Source:
            self._note_code((values.get("arguments") or values.get("variables") or {}).values())
        frame = values.pop("frame") if isinstance(values.get("frame"), DataTable) else None
        fields = {name.lstrip("_"): self._value(each, (name,)) for name, each in values.items()}
        if frame is not None:
            self._frames.append((fields, frame))
        self.objects.append({"type": self._tags[kind], "fields": fields})
        return {"object": [len(self.objects) - 1]}

    def _note_code(self, values: Iterable[object]) -> None:
        """An argument or a variable that is text may name columns."""
        for text in (value for value in values if isinstance(value, str)):
            self._names.add(text)
            with suppress(SurvformulaError):
                self._names.update(tree.names_in(parse(text)))


def _scalar(value: object) -> object:
    if isinstance(value, np.number | np.bool_):
        return {"number": [value.dtype.name, _scalar(value.item())]}
    is_in_json = not isinstance(value, float) or math.isfinite(value)
    return value if is_in_json else {"float": [repr(value)]}


def _parts(value: object) -> tuple[object, ...] | None:
    """A tag, and the arguments of the function that reader.py has for it."""
    match value:
        case FormulaList():
            return "formulas", Formula(value.node), *value.lines
        case Formula():
            return "formula", value.node
        case IntervalLevels():
            return "interval_labels", *value
        case NumberLabels():
            return "number_labels", value.numbers
        case Surv():
            times = value.time, value.status, value.start, value.time2
            return "surv", value.type, *times, value.levels, value.coded_as
        case slice() | range():
            return type(value).__name__, value.start, value.stop, value.step
        case datetime.date():
            return "timestamp" if hasattr(value, "hour") else "date", value.isoformat()
        case np.ndarray() if value.dtype.kind in "OU":
            return "cells", value.shape, value.ravel().tolist()
    return _pandas_parts(value)


def _pandas_parts(value: object) -> tuple[object, ...] | None:
    match value:
        case pd.DataFrame():
            columns = (_column(column) for _, column in value.items())
            return "frame", value.index, value.columns, *columns
        case pd.Series():
            return "series", _column(value), value.index, value.name
        case pd.RangeIndex():
            return "index", range(value.start, value.stop, value.step), value.name
        case pd.MultiIndex():
            return "multi_index", *map(value.get_level_values, range(value.nlevels))
        case pd.Index():
            return "index", _column(value), value.name
        case pd.Categorical():
            return "categorical", value.codes, value.categories, bool(value.ordered)
        case pd.arrays.IntervalArray():
            return "intervals", value.left, value.right, value.closed
        case pd.arrays.DatetimeArray() if value.tz is not None:
            has_name = "(" not in (zone := str(value.tz))
            return ("times", np.asarray(value.tz_convert(None)), zone) if has_name else None
        case pd.api.extensions.ExtensionArray():
            return "nullable", value.dtype.name, [None if v is pd.NA else v for v in value.tolist()]
    return None


def _column(values: pd.Series | pd.Index) -> object:
    is_plain = isinstance(values.dtype, np.dtype) and not isinstance(values.array, Surv)
    return values.to_numpy() if is_plain else values.array


def _with_all_digits(node: tree.Node) -> tree.Node:
    """R's text for a number has 15 digits, which can be too few."""
    if not (isinstance(node, tree.Number) and math.isfinite(node.value)):
        return node
    return node if float(f"{node.value:.15g}") == node.value else tree.Constant(repr(node.value))


def _unsupported(value: object, place: Place) -> SurvformulaError:
    if isinstance(value, Fit):
        return value.refusal("save()", "the stored format has only the package's own models")
    where = f", which is in {(place[1:] or place)[0]}" if place[0] else ""
    return SurvformulaError(f"save() cannot store a {type(value).__name__}{where}")
