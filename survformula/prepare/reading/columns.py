"""From columns of text to a frame of numbers, dates, truth values and labels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from survformula.errors import SurvformulaError, warn
from survformula.language.collation import sort_text
from survformula.language.names import make_unique
from survformula.prepare.reading import cells
from survformula.prepare.reading.dates import WrittenDates, as_dates, parse
from survformula.prepare.reading.options import ReadOptions, require_known, sample

_WITH_UNIT = re.compile(r"-?[$€£] ?-?[0-9][0-9.,]*|-?[0-9][0-9.,]* ?[%$€£]")
# Excel takes 5:00 for a time of day, also in a column where 36:00 is a duration.
_DURATION_OR_CLOCK = re.compile(rf"{cells.DURATION.pattern}|\d\d:\d\d:[\d.]+")
_MOST_LABELS = 200  # A column with more distinct texts is not checked for near twins.


def build_frame(
    header: list[str], columns: list[np.ndarray], options: ReadOptions, shown: Collection[str] = ()
) -> pd.DataFrame:
    """Give each column its type. Columns that show the file's conventions settle the others.

    `shown` has the decimal mark of the columns that are numbers already.
    """
    found = [pair for pair in zip(header, columns, strict=True) if pair[0] or not is_blank(pair[1])]
    names = column_names([name for name, _ in found])
    for argument in ("colClasses", "date_format"):
        if isinstance(getattr(options, argument), Mapping):
            require_known(argument, getattr(options, argument), names, "column")
    values: dict[str, Any] = {name: pair[1] for name, pair in zip(names, found, strict=True)}
    texts = [_Column(name, v, options) for name, v in values.items() if v.dtype.kind == "O"]
    marks = set(shown).union(*(text.marks for text in texts if len(text.marks) == 1))
    if options.sep is None:
        marks.discard(".")  # A sheet's stored numbers say nothing of how its text is written.
    orders = {order for text in texts if len(text.dates.shown) == 1 for order in text.dates.shown}
    values.update({text.name: text.convert(marks, orders) for text in texts})
    frame = pd.DataFrame({name: whole_if_possible(v) for name, v in values.items()}, copy=False)
    first = frame.iloc[:, 0] if len(found) > 1 and found[0][0] == "" else None
    if first is not None and first.dtype.kind in "iO" and first.is_unique and not first.hasnans:
        return with_row_names(frame, frame.pop(names[0]))
    return frame


def is_blank(column: np.ndarray) -> bool:
    return column.dtype.kind == "O" and not any(cell.strip() for cell in column)


def column_names(written: list[str]) -> list[str]:
    """The names as written. An empty one becomes V and its position, and a repeat gets .1, .2"""
    named = [name or f"V{position}" for position, name in enumerate(written, start=1)]
    for old, new in zip(named, names := make_unique(named), strict=True):
        if old != new:
            warn(f"two columns are called {old!r}; the later one is now {new!r}")
    return names


def whole_if_possible(column: Any) -> Any:
    """Whole numbers as int64 and others as float64, however the file stores them."""
    if not isinstance(column, np.ndarray) or column.dtype.kind not in "if":
        return column
    are_whole = (np.all((np.abs(v) < 2**53) & (v == v.round())) for v in (column[:9], column))
    return np.asarray(column, np.int64 if column.dtype.kind == "i" or all(are_whole) else float)


def with_row_names(frame: pd.DataFrame, names: np.ndarray | pd.Series) -> pd.DataFrame:
    """The frame indexed by its row names, unless they only count the rows."""
    index = pd.Index(np.asarray(names))
    counts = any(index.equals(pd.RangeIndex(first, first + len(index))) for first in (0, 1))
    return frame if counts else frame.set_axis(index)


class _Column:
    """A column of text. Each distinct cell is looked at once."""

    def __init__(self, name: str, column: np.ndarray, options: ReadOptions) -> None:
        self.name, self.options = name, options
        self.kind, self.layout = options.type_of(name)
        self.codes, distinct = pd.factorize(column)
        written = distinct.tolist()
        clean = str.strip if "".join(written).isascii() else cells.clean
        self.cells = np.fromiter(map(clean, written), object, len(written))
        missing = cells.MISSING_AMONG_VALUES | options.missing
        self.is_known = ~pd.Index(self.cells, dtype=object).isin(missing)
        absent = cells.MISSING if options.na_strings is None else [*options.na_strings, ""]
        self.is_label = self.is_known.copy()
        self.is_label[~self.is_known] = [cell not in absent for cell in self.cells[~self.is_known]]
        self.known = self.cells[self.is_known]
        self.dates = WrittenDates(name, self.known[: None if self.kind in (None, "Date") else 0])
        # The decimal marks under which every cell is a number.
        allowed = (options.dec or ".,") if self.kind in (None, "numeric", "integer") else ""
        self.marks = {m for m in allowed if all(map(cells.NUMBER[m].fullmatch, self.known))}

    def convert(self, marks: set[str], orders: set[str]) -> np.ndarray | ExtensionArray:
        """The column's values, given the decimal marks and date orders seen in the whole file."""
        only_signs = not len(self.known) and self.is_label.any() and self.kind is None
        if self.kind in ("character", "factor") or only_signs or self._lists_codes(marks):
            return self._labels()
        times = self._times(orders)
        values: np.ndarray | ExtensionArray | None = None if times is None else times.array
        if values is None and self.marks:
            values = self._numbers(marks)
        if values is None and self.kind in (None, "logical"):
            values = self._truths()
        if values is None:
            self._report_text()
            return self._labels()
        positions = np.where(self.is_known, np.cumsum(self.is_known) - 1, -1)[self.codes]
        values = pd.api.extensions.take(values, positions, allow_fill=True)
        is_complete_logical = values.dtype == "boolean" and self.is_known.all()
        return np.asarray(values, dtype=bool) if is_complete_logical else values

    def _lists_codes(self, marks: set[str]) -> bool:
        """Whether 1,2 is no number, since other columns show that the decimal mark is a point."""
        if self.kind or self.options.sep == ";" or self.marks != {","} or "." not in marks:
            return False
        warn(
            f"column {self.name!r} holds {sample(cell for cell in self.known if ',' in cell)} "
            "beside decimal points; say in colClasses= whether it is 'numeric' or 'character'"
        )
        return self.options.sep == ","

    def _times(self, orders: set[str]) -> pd.Index | None:
        """Dates or durations, or None if the column is something else."""
        layout = self.layout
        if layout and "%" in layout and self.kind in (None, "Date"):
            failed = np.isnat(dates := parse(self.known, layout))
            if not failed.any() and (self.kind or len(dates)):
                return as_dates(self.name, dates, "UTC" if "%z" in layout else None)
            if self.kind or not (failed.all() or all(map(cells.is_number, self.known))):
                raise SurvformulaError(
                    f"column {self.name!r} holds {sample(self.known[failed])}, which "
                    f"date_format={layout!r} does not fit; mend it, or list it in na_strings="
                )
            layout = None
        is_timed = not self.kind and any(map(cells.DURATION.fullmatch, self.known[:2000]))
        if is_timed and all(map(_DURATION_OR_CLOCK.fullmatch, self.known)):
            return pd.to_timedelta(self.known).as_unit("ns")
        return self.dates.resolve(layout, orders) if self.dates.spellings else None

    def _numbers(self, marks: set[str]) -> np.ndarray | None:
        mark = self._mark(marks)
        plain = str.maketrans({",": "", ".": "", " ": "", "'": "", "\u2019": ""} | {mark: "."})
        numbers = np.array([float(cell.translate(plain)) for cell in self.known])
        large = self.known[np.abs(numbers) >= 2**53]
        if self.kind is None and any(cell.lstrip("-").isdigit() for cell in large):
            return self.known  # Identifiers, whose last digits a float would lose.
        if self.kind == "integer" and np.any(numbers != numbers.round()):
            fractions = sample(self.known[numbers != numbers.round()])
            raise SurvformulaError(f"column {self.name!r} holds {fractions}; use 'numeric'")
        return numbers

    def _mark(self, marks: set[str]) -> str:
        """The column's decimal mark. If it fits both, its marked cells look like 1.234 or 1,234."""
        marked = [cell for cell in self.known if "." in cell or "," in cell]
        if len(self.marks) == 1 or not marked:
            return max(self.marks)
        if len(marks) == 1:
            return max(marks)
        # 850 beside 1.234 hints at thousands, and so do semicolons between the fields.
        sep = self.options.sep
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
        labels = pd.Series(np.where(self.is_label, self.cells, np.nan)).array.take(self.codes)
        if self.kind != "factor" and (self.kind or not self.options.stringsAsFactors):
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
        elif len(self.known) <= _MOST_LABELS and (twins := _near_twins(set(self.known))):
            warn(
                f"column {self.name!r} has the labels {sample(twins)}, which count as different "
                f"groups; mend them if they are one, or {keep} without this warning"
            )


def _near_twins(labels: set[str]) -> list[str]:
    """Labels that differ only in case, width or a final full stop."""
    keys = {label: unicodedata.normalize("NFKC", label).casefold().rstrip(".") for label in labels}
    counts = Counter(keys.values())
    return sorted((label for label in labels if counts[keys[label]] > 1), key=lambda x: keys[x] + x)
