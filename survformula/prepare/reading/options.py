"""The arguments of read_data, checked once, and the optional libraries behind it."""

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from importlib import import_module
from types import ModuleType

import numpy as np

from survformula.arguments import first_few, flag, listed, match_option, suggestion, whole_number
from survformula.errors import SurvformulaError

COLUMN_CLASSES = ("character", "factor", "numeric", "integer", "logical", "Date")


@dataclass
class ReadOptions:
    """What the caller settled. None leaves the choice to the reader."""

    sep: str | None = None
    dec: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip: int | Iterable[int] | None = None
    fill: bool | None = None
    na_strings: str | Iterable[str] | None = None
    colClasses: str | Mapping[str, str] | None = None
    date_format: str | Mapping[str, str] | None = None
    sheet: str | int | None = None
    name: str | None = None
    value_labels: bool | Iterable[str] | None = None
    catalog: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        if self.sep is not None and not _is_separator(self.sep):
            raise SurvformulaError(f"sep must be one character, or '' for blanks, not {self.sep!r}")
        if self.dec is not None:
            match_option("dec", self.dec, (".", ","))
        if self.header is not None:
            self.header = flag("header", self.header)
        if self.fill is not None:
            self.fill = flag("fill", self.fill)
        if isinstance(self.skip, Iterable) and np.iterable(self.skip):
            self.skip = frozenset(whole_number("skip", line, at_least=1) for line in self.skip)
        elif self.skip is not None:
            self.skip = whole_number("skip", self.skip)
        if self.na_strings is not None:
            self.na_strings = frozenset(str(text).strip() for text in listed(self.na_strings))
        for kind in _per_column_values("colClasses", self.colClasses):
            match_option("colClasses", kind, COLUMN_CLASSES)
        for layout in _per_column_values("date_format", self.date_format):
            if "%" not in layout and layout not in ("dmy", "mdy", "ymd"):
                raise SurvformulaError(
                    f"date_format={layout!r} is not 'dmy', 'mdy', 'ymd' or a format like '%d/%m/%Y'"
                )

    def allow_only(self, allowed: Collection[str], kind: str) -> None:
        """Refuse the arguments that mean nothing for this kind of file."""
        for field in fields(self):
            if getattr(self, field.name) is not None and field.name not in allowed:
                raise SurvformulaError(f"{field.name}= does not apply to {kind}; leave it out")

    def skips(self, line: int) -> bool:
        """Whether the caller asked to leave out this line, counted from 1."""
        if isinstance(self.skip, int):
            return line <= self.skip
        return self.skip is not None and line in self.skip

    def sets_type_of(self, column: str) -> bool:
        """Whether the caller may want this column's numbers as something else."""
        layout = self.date_format_of(column) or ""
        is_named = bool(layout) and isinstance(self.date_format, Mapping)
        return self.class_of(column) is not None or is_named or "%" in layout

    def class_of(self, column: str) -> str | None:
        kind = _for_column(self.colClasses, column)
        return None if kind is None else match_option("colClasses", kind, COLUMN_CLASSES)

    def date_format_of(self, column: str) -> str | None:
        return _for_column(self.date_format, column)


def require_known(
    argument: str, named: Iterable[object], known: Collection[str], what: str
) -> None:
    """Refuse a column, sheet or object that the file does not have."""
    for name in named:
        if not isinstance(name, str) or name not in known:
            hint = suggestion(str(name), known) or f"; it has {sample(known, 12)}"
            raise SurvformulaError(f"{argument}: the file has no {what} {name!r}{hint}")


def choose(argument: str, wanted: str | None, names: list[str], what: str) -> str:
    """The one table of a file that may hold several."""
    if not names:
        raise SurvformulaError(f"the file holds no {what}")
    if wanted is None and len(names) > 1:
        raise SurvformulaError(
            f"the file holds more than one {what}: {sample(names, 30)}; "
            f"choose with {argument}={names[0]!r}"
        )
    chosen = names[0] if wanted is None else wanted
    require_known(argument, [chosen], names, what)
    return chosen


def sample(values: Iterable[object], most: int = 3) -> str:
    """The first few values, quoted for a message."""
    return first_few((repr(str(value)[:60]) for value in values), most)


def library(module: str, kind: str) -> ModuleType:
    """One of the libraries in the extra `files`."""
    try:
        return import_module(module)
    except ImportError as error:
        raise SurvformulaError(
            f"reading {kind} needs {module}, which is in the extra survformula[files]; "
            f"install it with: pip install {module}"
        ) from error


def _is_separator(sep: object) -> bool:
    return isinstance(sep, str) and len(sep) <= 1 and sep not in ('"', "\n", "\r")


def _per_column_values(argument: str, given: str | Mapping[str, str] | None) -> list[str]:
    if given is None:
        return []
    values = list(given.values()) if isinstance(given, Mapping) else [given]
    if not all(isinstance(value, str) for value in values):
        raise SurvformulaError(f"{argument} must be text or a dict of texts, not {given!r}")
    return values


def _for_column(given: str | Mapping[str, str] | None, column: str) -> str | None:
    return given.get(column) if isinstance(given, Mapping) else given
