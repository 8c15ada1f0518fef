"""From columns of text to a frame of numbers, dates, truth values and labels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.extensions import ExtensionArray

from survformula.errors import SurvformulaError, warn
from survformula.language.collation import sort_text
from survformula.prepare.reading import cells
from survformula.prepare.reading.dates import WrittenDates, dates_by_format
from survformula.prepare.reading.layout import RawTable, is_blank
from survformula.prepare.reading.options import ReadOptions, require_known, sample

_WITH_UNIT = re.compile(r"-?[$€£] ?-?[0-9][0-9.,]*|-?[0-9][0-9.,]* ?[%$€£]")
_MOST_LABELS = 200  # A column with more distinct texts is not checked for near twins.


def build_frame(table: RawTable, options: ReadOptions, sep: str | None) -> pd.DataFrame:
    """Give each column its type. Columns that show the file's conventions settle the others."""
    found = [
        (name, column)
        for name, column in zip(table.names, table.columns, strict=True)
        if name or not is_blank(column)
    ]
    names = column_names([name for name, _ in found])
    for argument in ("colClasses", "date_format"):
        if isinstance(getattr(options, argument), Mapping):
            require_known(argument, getattr(options, argument), names, "column")
    values: dict[str, Any] = {name: pair[1] for name, pair in zip(names, found, strict=True)}
    texts = [_Column(name, v, options) for name, v in values.items() if v.dtype == object]
    marks = table.marks.union(*(text.marks for text in texts if len(text.marks) == 1))
    orders = {text.dates.order for text in texts if text.dates and text.dates.order}
    values.update({text.name: text.convert(marks, orders, sep) for text in texts})
    frame = pd.DataFrame({name: whole_if_possible(column) for name, column in values.items()})
    if len(found) > 1 and found[0][0] == "" and _are_row_names(frame[names[0]]):
        return with_row_names(frame, frame.pop(names[0]))
    return frame


def column_names(written: list[str]) -> list[str]:
    """The names as written. An empty one becomes V and its position, and a repeat gets .1, .2"""
    names: dict[str, None] = {}
    taken = set(written)
    for position, name in enumerate(written, start=1):
        stem = new = name or f"V{position}"
        repeat = 0
        while new in names or (new != name and new in taken):
            repeat += 1
            new = f"{stem}.{repeat}"
        if name and repeat:
            warn(f"two columns are called {name!r}; column {position} is now {new!r}")
        names[new] = None
    return list(names)


def whole_if_possible(column: Any) -> Any:
    """Whole numbers as int64 and others as float64, however the file stores them."""
    if not isinstance(column, np.ndarray) or column.dtype.kind not in "if":
        return column
    if column.dtype.kind == "i" or np.all((np.abs(column) < 2**53) & (column == column.round())):
        return column.astype(np.int64, copy=False)
    return column.astype(np.float64, copy=False)


def with_row_names(frame: pd.DataFrame, names: ArrayLike) -> pd.DataFrame:
    """The frame indexed by its row names, unless they only count the rows."""
    index = pd.Index(np.asarray(names))
    counts = any(index.equals(pd.RangeIndex(first, first + len(index))) for first in (0, 1))
    return frame if counts else frame.set_axis(index)


def _are_row_names(column: pd.Series) -> bool:
    return column.dtype.kind in "iO" and column.is_unique and not column.hasnans


class _Column:
    """A column of text. Each distinct cell is looked at once."""

    def __init__(self, name: str, column: np.ndarray, options: ReadOptions) -> None:
        self.name, self.options, self.kind = name, options, options.class_of(name)
        self.codes, distinct = pd.factorize(column)
        self.cells = np.array([cells.clean(cell) for cell in distinct], dtype=object)
        self.is_label = ~self._among(self._missing_labels())
        self.is_known = self.is_label & ~self._among(cells.MISSING_AMONG_VALUES)
        self.is_known &= ~self._is_missing_code()
        self.known = self.cells[self.is_known]
        if isinstance(options.date_format, Mapping) and name in options.date_format:
            self.kind = self.kind or "Date"

    def _missing_labels(self) -> frozenset[str]:
        given = self.options.na_strings
        return cells.MISSING if given is None else frozenset([*given, ""])

    def _among(self, texts: frozenset[str]) -> np.ndarray:
        return np.array([cell in texts for cell in self.cells], dtype=bool)

    def _is_missing_code(self) -> np.ndarray:
        """A code such as -99 also stands for -99.0 and -99,00."""
        codes = {code for code in self.options.na_strings or () if cells.is_number(code)}
        if not codes:
            return np.zeros(len(self.cells), dtype=bool)
        return np.array([re.sub(r"[.,]0{1,2}$", "", c) in codes for c in self.cells], dtype=bool)

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks under which every cell is a number."""
        if self.kind not in (None, "numeric", "integer"):
            return set()
        allowed = [self.options.dec] if self.options.dec else list(cells.NUMBER)
        return {mark for mark in allowed if all(map(cells.NUMBER[mark].fullmatch, self.known))}

    @cached_property
    def dates(self) -> WrittenDates | None:
        return WrittenDates.find(self.name, self.known) if self.kind in (None, "Date") else None

    def convert(
        self, marks: set[str], orders: set[str], sep: str | None
    ) -> np.ndarray | ExtensionArray:
        """The column's values, given the decimal marks and date orders seen in the whole file."""
        if self.kind in ("character", "factor"):
            return self._labels()
        only_signs = not len(self.known) and self.is_label.any() and self.kind is None
        if only_signs:
            return self._labels()
        values: np.ndarray | ExtensionArray | None = self._dates(orders)
        if values is None and self.marks:
            values = self._numbers(marks, sep)
        if values is None and self.kind in (None, "logical"):
            values = self._truths()
        if values is None:
            self._report_text()
            return self._labels()
        positions = np.where(self.is_known, np.cumsum(self.is_known) - 1, -1)[self.codes]
        values = pd.api.extensions.take(values, positions, allow_fill=True)
        is_complete_logical = values.dtype == "boolean" and self.is_known.all()
        return np.asarray(values, dtype=bool) if is_complete_logical else values

    def _dates(self, orders: set[str]) -> ExtensionArray | None:
        layout = self.options.date_format_of(self.name)
        if layout and "%" in layout and self.kind in (None, "Date"):
            dates = dates_by_format(self.name, self.known, layout, required=self.kind == "Date")
            if dates is not None:
                return dates
            layout = None
        return self.dates.resolve(layout, orders) if self.dates else None

    def _numbers(self, marks: set[str], sep: str | None) -> np.ndarray | None:
        mark = self._mark(marks, sep)
        plain = str.maketrans({",": "", ".": "", " ": "", "'": "", "\u2019": ""} | {mark: "."})
        numbers = np.array([float(cell.translate(plain)) for cell in self.known])
        large = self.known[np.abs(numbers) >= 2**53]
        if self.kind is None and any(cell.lstrip("-").isdigit() for cell in large):
            return self.known  # Identifiers, whose last digits a float would lose.
        if self.kind == "integer" and np.any(numbers != numbers.round()):
            fractions = sample(self.known[numbers != numbers.round()])
            raise SurvformulaError(f"column {self.name!r} holds {fractions}; use 'numeric'")
        return numbers

    def _mark(self, marks: set[str], sep: str | None) -> str:
        """The column's decimal mark. If it fits both, its marked cells look like 1.234 or 1,234."""
        if len(self.marks) == 1:
            return next(iter(self.marks))
        marked = [cell for cell in self.known if "." in cell or "," in cell]
        if not marked:
            return "."
        if len(marks) == 1:
            return next(iter(marks))
        # 850 beside 1.234 hints at thousands, and so do semicolons between the fields.
        hinted = sep == ";" or (sep != "," and len(marked) < len(self.known))
        if not marks and not hinted and not any("," in cell for cell in marked):
            return "."
        raise SurvformulaError(
            f"in column {self.name!r}, the mark in {sample(marked)} could be a decimal mark or "
            "set off thousands; pass dec='.' or dec=',' to say which is the decimal mark"
        )

    def _truths(self) -> ExtensionArray | None:
        spellings = cells.TRUTH | {"1": 1, "0": 0} if self.kind else cells.TRUTH
        only_female = self.kind is None and set(self.known) in ({"F"}, {"T"})
        if only_female or not all(cell in spellings for cell in self.known):
            return None
        return pd.array([bool(spellings[cell]) for cell in self.known], dtype="boolean")

    def _labels(self) -> np.ndarray | ExtensionArray:
        labels = np.where(self.is_label, self.cells, np.nan)[self.codes]
        if self.kind != "factor":
            return labels
        known = self.cells[self.is_label]
        if all(map(cells.NUMBER["."].fullmatch, known)) and not re.search("[,' ]", "".join(known)):
            return pd.Categorical(labels, sorted(set(known), key=lambda cell: (float(cell), cell)))
        return pd.Categorical(labels, sort_text(list(set(known))))

    def _report_text(self) -> None:
        """Speak up if this is not the type asked for, or looks like another type gone wrong."""
        keep = f"colClasses={{{self.name!r}: 'character'}} keeps it as text"
        fits = np.array([cells.is_value(cell) for cell in self.known], dtype=bool)
        if self.kind is not None:
            remedy = "date_format=" if self.kind == "Date" else "dec="
            raise SurvformulaError(
                f"column {self.name!r} is not {self.kind}: it holds "
                f"{sample(self.known if fits.all() else self.known[~fits])}; "
                f"check {remedy}, or list missing values in na_strings="
            )
        if fits.all():
            numbers = {cells.proven_mark(c) or cells.is_number(c): c for c in self.known[::-1]}
            raise SurvformulaError(
                f"column {self.name!r} holds {sample(numbers.values(), 4)}, which are not all "
                f"dates nor all numbers with one decimal mark; check dec= or mend them, or {keep}"
            )
        counts = np.bincount(self.codes)[self.is_known]
        if 2 * counts[fits].sum() >= counts.sum() or all(map(_WITH_UNIT.fullmatch, self.known)):
            warn(
                f"column {self.name!r} is read as text because of {sample(self.known[~fits])}; "
                f"mend that or list it in na_strings=, or {keep} without this warning"
            )
        elif twins := _near_twins(set(self.known)):
            warn(
                f"column {self.name!r} has the labels {sample(twins)}, which count as different "
                f"groups; mend them if they are one, or {keep} without this warning"
            )


def _near_twins(labels: set[str]) -> list[str]:
    """Labels that differ only in case, width or a final full stop."""
    if len(labels) > _MOST_LABELS:
        return []
    keys = {label: unicodedata.normalize("NFKC", label).casefold().rstrip(".") for label in labels}
    counts = Counter(keys.values())
    return sorted((label for label in labels if counts[keys[label]] > 1), key=lambda x: keys[x] + x)
