"""The arguments of read_data, checked once, and the optional libraries behind it."""

import os
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from importlib import import_module
from itertools import product
from types import ModuleType

import numpy as np

from survformula.arguments import first_few, flag, listed, match_option, suggestion, whole_number
from survformula.errors import SurvformulaError
from survformula.prepare.reading.cells import MISSING, MISSING_AMONG_VALUES, is_number

_CLASSES = ("character", "factor", "numeric", "integer", "logical", "Date")
TABLE_ARGUMENTS = "dec header skip na_strings colClasses date_format stringsAsFactors check_names"
_SEP = re.compile('[^"\r\n]?')
HEAD = 200  # The number of rows from which the layout is judged.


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
    stringsAsFactors: bool | None = None
    check_names: bool | None = None
    max_size: float = 1e9
    max_line: float = 1e7

    def __post_init__(self) -> None:
        if self.sep is not None and not (isinstance(self.sep, str) and _SEP.fullmatch(self.sep)):
            raise SurvformulaError(f"sep must be one character, or '' for blanks, not {self.sep!r}")
        if self.dec is not None:
            match_option("dec", self.dec, (".", ","))
        for name in ("header", "fill", "stringsAsFactors", "check_names"):
            if getattr(self, name) is not None:
                setattr(self, name, flag(name, getattr(self, name)))
        self.max_size = whole_number("max_size", self.max_size, at_least=1)
        self.max_line = whole_number("max_line", self.max_line, at_least=1)
        # A list of lines is the caller's whole word on what to leave out.
        self.lists_lines = np.iterable(self.skip)
        self.skipped: Collection[int] = (
            {whole_number("skip", line, at_least=1) for line in listed(self.skip)}
            if self.lists_lines
            else range(1, 1 + whole_number("skip", 0 if self.skip is None else self.skip))
        )
        if self.na_strings is not None:
            self.na_strings = [str(text).strip() for text in listed(self.na_strings)]
        # Among numbers, a code such as -99 also stands for -99.0 and -99,00.
        codes = product(filter(is_number, self.na_strings or ()), (".0", ".00", ",0", ",00"))
        self.missing_values = MISSING_AMONG_VALUES.union(self.na_strings or (), map("".join, codes))
        self.missing_labels = MISSING if self.na_strings is None else {*self.na_strings, ""}
        kinds, self.formats = _by_column(self.colClasses), _by_column(self.date_format)
        self.classes = {at: match_option("colClasses", kinds[at], _CLASSES) for at in kinds}
        for layout in self.formats.values():
            if not isinstance(layout, str) or not re.fullmatch("dmy|mdy|ymd|.*%.*", layout):
                raise SurvformulaError(
                    f"date_format={layout!r} is not 'dmy', 'mdy', 'ymd' or a format like '%d/%m/%Y'"
                )

    def allow_only(self, allowed: str, kind: str) -> None:
        """Refuse the arguments that mean nothing for this kind of file."""
        for name in (field.name for field in fields(self) if field.default is None):
            if getattr(self, name) is not None and name not in allowed.split():
                raise SurvformulaError(f"{name}= does not apply to {kind}; leave it out")

    def check_size(self, size: int, what: str) -> None:
        if size > self.max_size:
            raise SurvformulaError(
                f"{what} unpacks to more than {self.max_size:,.0f} bytes; "
                "raise max_size= if that is as it should be and fits in memory"
            )

    def type_of(self, column: str) -> tuple[str | None, str | None]:
        """The class and the date format that the caller gave this column."""
        kind, layout = (by.get(column, by.get(None)) for by in (self.classes, self.formats))
        return kind or ("Date" if column in self.formats else None), layout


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
            f"install it with: pip install {module.partition('.')[0]}"
        ) from error


def _by_column(given: str | Mapping[str, str] | None) -> dict[str | None, str]:
    """An argument that is for all columns, which have the key None, or a dict by column."""
    return dict(given.items() if isinstance(given, Mapping) else [(None, given)] if given else [])
