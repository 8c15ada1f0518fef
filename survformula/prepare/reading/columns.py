"""From columns of text to a frame of numbers, dates, truth values and labels."""

import re
import unicodedata
from collections import Counter
from typing import TypeAlias

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from survformula.errors import SurvformulaError, warn
from survformula.language.collation import sort_text
from survformula.language.names import make_unique
from survformula.prepare.reading import cells
from survformula.prepare.reading.dates import WrittenDates
from survformula.prepare.reading.options import ReadOptions, require_known, sample

Values: TypeAlias = np.ndarray | ExtensionArray

_WITH_UNIT = re.compile(r"-?[$€£] ?-?[0-9][0-9.,]*|-?[0-9][0-9.,]* ?[%$€£]")
_MOST_LABELS = 200  # A column with more distinct texts is not checked for near twins.


def build_frame(
    header: list[str], columns: list[np.ndarray], options: ReadOptions, mark: str = ""
) -> pd.DataFrame:
    """Give each column its type. Columns that show the file's conventions settle the others.

    `mark` is the decimal mark that the columns which are numbers already have shown.
    """
    kept = [at for at, name in enumerate(header) if name or not is_blank(columns[at])]
    names = column_names([header[at] for at in kept])
    require_known("colClasses", options.classes.keys() - {None}, names, "column")
    require_known("date_format", options.formats.keys() - {None}, names, "column")
    found = {name: columns[at] for name, at in zip(names, kept, strict=True)}
    texts = [TextColumn(name, v, options) for name, v in found.items() if v.dtype.kind == "O"]
    marks = set(mark) | shown_marks(texts)
    if options.sep is None:
        marks.discard(".")  # A sheet's stored numbers say nothing of how its text is written.
    orders = {order for text in texts if len(text.dates.shown) == 1 for order in text.dates.shown}
    typed = found | {text.name: text.convert(marks, orders) for text in texts}
    frame = pd.DataFrame({name: whole_if_possible(v) for name, v in typed.items()}, copy=False)
    first = frame[names[0]] if len(kept) > 1 and not header[kept[0]] else None
    if first is not None and first.dtype.kind in "iO" and first.is_unique and not first.hasnans:
        return with_row_names(frame, frame.pop(names[0]).to_numpy())
    return frame


def shown_marks(texts: list["TextColumn"]) -> set[str]:
    return {mark for text in texts if len(text.marks) == 1 for mark in text.marks}


def is_blank(column: np.ndarray) -> bool:
    return column.dtype.kind == "O" and not any(cell.strip() for cell in column)


def column_names(written: list[str]) -> list[str]:
    """The names as written. An empty one becomes V and its position, and a repeat gets .1, .2"""
    named = [name or f"V{position}" for position, name in enumerate(written, start=1)]
    names = make_unique(named)
    if changed := [new for old, new in zip(named, names, strict=True) if old != new]:
        warn(f"some columns have the name of an earlier one; they are now {sample(changed)}")
    return names


def whole_if_possible(column: Values) -> Values:
    """Floats as int64 if all are whole, however the file stores them."""
    if not isinstance(column, np.ndarray) or column.dtype.kind != "f":
        return column
    are_whole = (np.all((np.abs(v) < 2**53) & (v == v.round())) for v in (column[:9], column))
    return column.astype(np.int64) if all(are_whole) else column


def with_row_names(frame: pd.DataFrame, names: Values) -> pd.DataFrame:
    """The frame indexed by its row names, unless they only count the rows."""
    index = pd.Index(names)
    counts = any(index.equals(pd.RangeIndex(first, first + len(index))) for first in (0, 1))
    return frame if counts else frame.set_axis(index)


class TextColumn:
    """A column of text. Each distinct cell is looked at once."""

    def __init__(self, name: str, column: np.ndarray, options: ReadOptions) -> None:
        self.name, self.options = name, options
        self.kind, date_format = options.type_of(name)
        self.codes, distinct = pd.factorize(column)
        written = distinct.tolist()
        clean = str.strip if "".join(written).isascii() else cells.clean
        self.cells = np.fromiter(map(clean, written), object)
        self.is_known = np.array([cell not in options.missing_values for cell in self.cells], bool)
        self.known = self.cells[self.is_known]
        self.dates = WrittenDates(name, self.known, self.kind, date_format)
        # The decimal marks under which every cell is a number.
        allowed = (options.dec or ".,") if self.kind in (None, "numeric", "integer") else ""
        self.marks = {m for m in allowed if all(map(cells.NUMBER[m].fullmatch, self.known))}
        is_typed = self.kind or "%" in (date_format or "")
        self.is_plain = bool(self.marks and len(self.known) and not is_typed)  # numbers, unasked

    def convert(self, marks: set[str], orders: set[str]) -> Values:
        """The column's values, given the decimal marks and date orders seen in the whole file."""
        is_label = np.array([cell not in self.options.missing_labels for cell in self.cells], bool)
        only_signs = not len(self.known) and is_label.any() and self.kind is None
        if self.kind in ("character", "factor") or only_signs or self._lists_codes(marks):
            return self._labels(is_label)
        values: Values | None = self.dates.resolve(orders)
        if values is None:
            values = self._numbers(marks) if self.marks else self._truths()
        if values is None:
            self._report_text()
            return self._labels(is_label)
        positions = np.where(self.is_known, np.cumsum(self.is_known) - 1, -1)[self.codes]
        return pd.api.extensions.take(values, positions, allow_fill=True)

    def _lists_codes(self, marks: set[str]) -> bool:
        """Whether 1,2 is no number, since other columns show that the decimal mark is a point."""
        if self.kind or self.options.sep == ";" or self.marks != {","} or "." not in marks:
            return False
        warn(
            f"column {self.name!r} holds {sample(cell for cell in self.known if ',' in cell)} "
            "beside decimal points; say in colClasses= whether it is 'numeric' or 'character'"
        )
        return self.options.sep == ","

    def _numbers(self, marks: set[str]) -> np.ndarray:
        plain = str.maketrans(dict.fromkeys(",. '\u2019", "") | {self._mark(marks): "."})
        numbers = np.array([float(cell.translate(plain)) for cell in self.known])
        large, is_whole = self.known[np.abs(numbers) >= 2**53], numbers == numbers.round()
        long = (cell for cell in large if cell.lstrip("-").isdigit())
        if not self.kind and any(is_whole.all() or int(cell) != float(cell) for cell in long):
            return self.known  # Identifiers, whose last digits a float would lose.
        if self.kind == "integer" and len(fractions := self.known[~is_whole]):
            raise SurvformulaError(f"column {self.name!r} holds {sample(fractions)}; use 'numeric'")
        return numbers

    def _mark(self, marks: set[str]) -> str:
        """The column's decimal mark. If it fits both, its marked cells look like 1.234 or 1,234."""
        marked = [cell for cell in self.known if "." in cell or "," in cell]
        if len(self.marks) == 1 or not marked or len(marks) == 1:
            return max(self.marks & marks or self.marks)
        # 850 beside 1.234 hints at thousands, and so do semicolons between the fields.
        sep = self.options.sep
        hinted = sep == ";" or (sep != "," and len(marked) < len(self.known))
        if not marks and not hinted and "," not in "".join(marked):
            return "."
        raise SurvformulaError(
            f"in column {self.name!r}, the mark in {sample(marked)} could be a decimal mark or "
            "set off thousands; pass dec='.' or dec=',' to say which is the decimal mark"
        )

    def _truths(self) -> Values | None:
        spellings = {None: cells.TRUTH, "logical": cells.TRUTH | {"1": 1, "0": 0}}.get(self.kind)
        is_one_letter = self.kind is None and set(self.known) in ({"F"}, {"T"})  # F may be female.
        if not spellings or is_one_letter or not all(cell in spellings for cell in self.known):
            return None
        truths = np.array([spellings[cell] for cell in self.known], dtype=bool)
        return truths if self.is_known.all() else pd.array(truths, dtype="boolean")

    def _labels(self, is_label: np.ndarray) -> Values:
        labels = pd.Series(np.where(is_label, self.cells, np.nan)).array.take(self.codes)
        if self.kind != "factor" and (self.kind or not self.options.stringsAsFactors):
            return labels
        known = list(set(self.cells[is_label]))
        if all(map(cells.NUMBER["."].fullmatch, known)) and not re.search("[,' ]", "".join(known)):
            return pd.Categorical(labels, sorted(known, key=lambda cell: (float(cell), cell)))
        return pd.Categorical(labels, sort_text(known))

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
            numbers = {(cells.is_number(c), "," in c, "." in c): c for c in self.known[::-1]}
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
