"""Reading the arguments of `tmerge`: its options, operations, identifiers and times."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survformula.arguments import dimensions, flag, match_option, number, settings_dict
from survformula.arrays import FloatArray
from survformula.design.frame import check_alignment
from survformula.design.source import CallerVariables, caller_spaces
from survformula.design.tables import Columns, column_of
from survformula.errors import SurvformulaError
from survformula.language.conversion import from_python, to_python
from survformula.language.deparser import brief
from survformula.language.evaluator import evaluate
from survformula.language.matching import match_arguments
from survformula.language.parser import parse
from survformula.language.scope import Scope
from survformula.language.tree import Call, Name, Node
from survformula.language.values import Dates, Durations
from survformula.prepare.reshape.columns import (
    Dtype,
    as_column,
    column_name,
    numbers_like,
    numbers_of,
)
from survformula.prepare.reshape.updates import OPERATIONS
from survformula.typing import Env, PerRow, Settings

_NAMES = {"idname": "id", "tstartname": "tstart", "tstopname": "tstop"}


@dataclass(frozen=True)
class MergeOptions:
    """`names` are those of the id, start and stop columns, by the options that set them."""

    names: dict[str, str]
    delay: float
    na_rm: bool
    tdcstart: object


def read_options(given: Settings | None, earlier_names: Mapping[str, str]) -> MergeOptions:
    options = {**_NAMES, **earlier_names, "delay": 0, "na_rm": True, "tdcstart": np.nan}
    for key, value in settings_dict("options", given, "{'delay': 7}").items():
        options[match_option("options", key, list(options))] = value
    names = {option: column_name(option, options[option]) for option in _NAMES}
    delay, na_rm = number("delay", options["delay"], at_least=0), flag("na_rm", options["na_rm"])
    if dimensions(options["tdcstart"]):
        raise SurvformulaError(f"tdcstart must be one value, not {options['tdcstart']!r}")
    return MergeOptions(names, delay, na_rm, options["tdcstart"])


@dataclass(frozen=True)
class Operation:
    """`name = kind(time, value, init)`, with one time and value for each row of `data2`."""

    name: str
    kind: str
    time: pd.Series
    value: pd.Series | None
    init: object

    @property
    def is_event(self) -> bool:
        return self.kind.endswith("event")


class ColumnReader:
    """Evaluates R text in `data2`. A plain column keeps its own type."""

    def __init__(self, frame: pd.DataFrame, env: Env | None) -> None:
        self.frame = frame
        self.scope = Scope(Columns(self.frame), CallerVariables(*caller_spaces(env)))

    def argument(self, name: str, given: PerRow) -> pd.Series:
        """An argument given as R text or as an array. A plain column also keeps its name."""
        if isinstance(given, pd.Series):
            check_alignment(name, given.index, self.frame.index)
        if not isinstance(given, str):
            return as_column(given, name, len(self.frame)).rename(None)
        try:
            return self._column(Name(given) if given in self.frame.columns else parse(given))
        except SurvformulaError as error:
            raise SurvformulaError(f"in {name}={given!r}, read in data2: {error}") from None

    def operation(self, name: str, text: object) -> Operation:
        call = parse(text) if isinstance(text, str) else None
        if not isinstance(call, Call) or call.name not in OPERATIONS:
            found = repr(text) if isinstance(text, str) else type(text).__name__
            raise SurvformulaError(
                f"{name} must be text that calls event, tdc, cumevent or cumtdc, as in "
                f"{name}='tdc(day, value)', not {found}"
            )
        try:
            return self._operation(name, str(call.name), call)
        except SurvformulaError as error:
            raise SurvformulaError(f"in {name}={text!r}, read in data2: {error}") from None

    def _operation(self, name: str, kind: str, call: Call) -> Operation:
        nodes, _ = match_arguments(call, ("time", "value", "init")[: 3 if "tdc" in kind else 2])
        if "time" not in nodes:
            raise SurvformulaError(f"{kind}() needs a time")
        value = self._column(nodes["value"]) if "value" in nodes else None
        init = None
        if "init" in nodes:
            init = as_column(evaluate(nodes["init"], self.scope), "init", 1).iloc[0]
        return Operation(name, kind, self._column(nodes["time"]), value, init)

    def _column(self, node: Node) -> pd.Series:
        name = self.scope.column_name(node.name) if isinstance(node, Name) else None
        given = column_of(self.frame, name, "data2") if name else evaluate(node, self.scope)
        return as_column(given, brief(node), len(self.frame))


@dataclass(frozen=True)
class TimeScale:
    """The type of the times: numbers, or dates or durations, which are handled as days."""

    dtype: Dtype
    has_dates: bool
    has_durations: bool

    @classmethod
    def of(cls, times: pd.Series) -> "TimeScale":
        value = from_python(times.dropna().head(1))
        return cls(times.dtype, isinstance(value, Dates), isinstance(value, Durations))

    def read(self, times: pd.Series, name: str) -> FloatArray:
        value = from_python(times, name)
        if isinstance(value, Dates) != self.has_dates and times.notna().any():
            raise SurvformulaError(
                f"{name} and the end of follow-up must both be dates, or both be numbers"
            )
        return value.values if isinstance(value, Dates) else numbers_of(value, name)

    def write(self, times: FloatArray) -> pd.Series:
        if not self.has_dates and not self.has_durations:
            return numbers_like(times, self.dtype)
        column = pd.Series(to_python(Dates(times) if self.has_dates else Durations(times)))
        if isinstance(self.dtype, pd.DatetimeTZDtype):
            column = column.dt.tz_localize("UTC")
        return column.astype(self.dtype) if self.dtype.kind in "mM" else column

    def shown(self, time: float) -> str:
        return str(self.write(np.array([time])).iloc[0]).removesuffix(" 00:00:00")
