"""Text files: find the separator and split the lines into cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from survformula.errors import SurvformulaError
from survformula.exact_csv import read_exact_csv
from survformula.prepare.reading import cells
from survformula.prepare.reading.columns import build_frame
from survformula.prepare.reading.decoding import decode
from survformula.prepare.reading.layout import (
    HEAD,
    RawTable,
    Row,
    build_table,
    is_footer,
    name_columns,
    split_header,
    usual_width,
)
from survformula.prepare.reading.options import ReadOptions

_ARGUMENTS = "sep dec encoding header skip fill na_strings colClasses date_format"
_BLANKS = " "
_ONE_COLUMN = "\x1f"
_HEAD_CHARACTERS = 1_000_000


def read_text(content: bytes | str, options: ReadOptions) -> pd.DataFrame:
    """The table in a delimited text file."""
    options.allow_only(_ARGUMENTS.split(), "a text file")
    text, declared = _blank_unwanted_lines(decode(content, options.encoding), options)
    sep = _BLANKS if options.sep == "" else options.sep or declared or _find_separator(text)
    table = _read_regular(text, sep, options) or build_table(_split_strictly(text, sep), options)
    if sep == "," and table.names[0] == "" and not re.search(r'^ *[,"]', text, re.MULTILINE):
        raise SurvformulaError(
            "the rows have one field more than the header; if a comma is also the decimal mark, "
            "save the file with semicolons, and otherwise give the first column a name"
        )
    return build_frame(table, options, sep)


def _blank_unwanted_lines(text: str, options: ReadOptions) -> tuple[str, str | None]:
    """Empty the skipped lines, a code fence and Excel's `sep=;` line, whose separator is returned.

    Emptied rather than removed, so that messages count lines as an editor does.
    """
    if options.skip:
        last = options.skip if isinstance(options.skip, int) else max(options.skip)
        lines = enumerate(text.split("\n", min(last, len(text))), start=1)
        text = "\n".join("" if options.skips(number) else line for number, line in lines)
    if text.startswith("```"):
        text = re.sub(r"(?m)^```\w* *$", "", text)
    declared = re.match(r'"?sep=([^"\n])"?(?=\n)', text)
    return (text[declared.end() :], declared[1]) if declared else (text, None)


def _records(text: str, sep: str, **dialect: Any) -> Any:
    lines: Iterator[str] = (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if sep == _BLANKS:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=sep, skipinitialspace=True, **dialect)


def _split(text: str, sep: str, **dialect: Any) -> Iterator[Row]:
    """The rows that are not empty."""
    reader, line = _records(text, sep, **dialect), 1
    try:
        for record in reader:
            row = list(map(cells.clean, record))
            if any(row):
                yield Row(line, row)
            line = reader.line_num + 1
    except csv.Error as error:
        raise SurvformulaError(
            f"line {line} has a quote that is not closed at the end of its field; "
            "mend the line, or leave it out with skip="
        ) from error


def _split_strictly(text: str, sep: str) -> list[Row]:
    """All rows. A stray quote is refused, since it would swallow the lines after it."""
    try:
        return list(_split(text, sep, strict=True))
    except SurvformulaError:
        # Padding after a closing quote is harmless, and write.table escapes quotes as \".
        if sep != _BLANKS:
            text = re.sub(rf'" +(?={re.escape(sep)}|$)', '"', text, flags=re.MULTILINE)
        return list(_split(text.replace('\\"', '""'), sep, strict=True))


def _find_separator(text: str) -> str:
    """The separator that gives a row of names, and below it rows of one length."""
    ranks, head = {}, text[:_HEAD_CHARACTERS].replace('\\"', '""')
    for sep in ("\t", ";", "|", ",", _BLANKS):
        try:
            rows = list(islice(_split(head, sep), HEAD))
        except SurvformulaError:
            continue
        width = usual_width(rows)
        start = next((at for at, row in enumerate(rows) if len(row.cells) == width), 0)
        even = sum(len(row.cells) == width for row in rows)
        runs_on = 2 * even >= len(rows) - start and (even > 1 or len(rows) - start <= 2)
        if width > 1 and (runs_on or start == 0):
            has_names = any(_is_names(row, width) for row in rows[: start + 1])
            stray_quotes = sum('"' in "".join(row.cells) for row in rows)
            ranks[sep] = (runs_on, has_names, -stray_quotes, sep != _BLANKS, even)
    best = max(ranks, key=ranks.__getitem__, default=_ONE_COLUMN)
    return _ONE_COLUMN if best in (",", _BLANKS) and _is_one_column(text, best) else best


def _is_names(row: Row, width: int) -> bool:
    words = [cell for cell in row.cells if cell]
    return len(row.cells) >= max(width - 1, 2) and all(map(cells.is_word, words))


def _is_one_column(text: str, sep: str) -> bool:
    """Whether a lone name stands above values like 2,5, or above labels of several words."""
    name, *lines = map(cells.clean, text[:_HEAD_CHARACTERS].strip().split("\n")[:HEAD])
    if sep in name.replace("\t", " ") or not cells.is_word(name):
        return False
    if sep == _BLANKS and not any(map(cells.is_value, " ".join(lines).split())):
        return True
    return not any(map(cells.is_word, lines))


def _read_regular(text: str, sep: str, options: ReadOptions) -> RawTable | None:
    """A long table through pandas' compiled parser, or None if any row needs a closer look."""
    head = list(islice(_split(text, sep), HEAD + 1))
    if len(head) <= HEAD or not sep.isascii() or '\\"' in text:
        return None
    width = usual_width(head)
    # Spreadsheets leave rows of bare separators at the end.
    end = text.find("\n", len(text.rstrip(sep + " \n")))
    text = text if end < 0 else text[:end]
    last = next(_split(text[text.rfind("\n") + 1 :], sep), None)
    if last is None or is_footer(last, head[HEAD // 2 :]):
        return None
    names, body = split_header(head, options)
    if width - len(names) not in (0, 1) or any(len(row.cells) != width for row in body):
        return None
    mark, plain = _plain_columns([""] * (width - len(names)) + names, body, options)
    content = text.split("\n", body[0].line - 1)[-1]
    columns = _parse(content, sep, width, mark, plain, options)
    if columns is None:
        return None
    table = name_columns(names, columns)
    table.marks = {mark} if any(plain.values()) else set()
    return table


def _plain_columns(
    names: list[str], rows: list[Row], options: ReadOptions
) -> tuple[str, dict[int, bool]]:
    """The decimal mark, and the columns that begin with plain numbers: True if these show it."""
    missing = _missing(options)
    columns = [set(column) - missing for column in zip(*(r.cells for r in rows), strict=True)]
    # A name that is empty or repeated changes later, so colClasses may know it by another.
    for name, column in zip(names, columns, strict=True):
        if options.sets_type_of(name) or (
            options.colClasses and names.count(name) + (not name) > 1
        ):
            column.clear()
    shown = [{cells.proven_mark(cell) for cell in column} - {None} for column in columns]
    mark = options.dec or ("," if shown.count({","}) > shown.count({"."}) else ".")
    return mark, {
        position: bool(shown[position])
        for position, column in enumerate(columns)
        if column
        and all(map(cells.is_number, column))
        and (shown[position] == {mark} or all(cell.lstrip("-").isdigit() for cell in column))
    }


def _missing(options: ReadOptions) -> frozenset[str]:
    return cells.MISSING | set(options.na_strings or ())


def _parse(
    content: str, sep: str, width: int, mark: str, plain: dict[int, bool], options: ReadOptions
) -> list[np.ndarray] | None:
    """The columns: numbers where `plain` holds to the end of the file, and otherwise text."""
    # pandas reads 1.234 with a point even when told that the mark is a comma.
    if mark == sep or (mark == "," and _has_number_with_point(content, sep)):
        plain = {position: shown for position, shown in plain.items() if not shown}
        mark = "."
    try:
        frame = read_exact_csv(
            io.BytesIO(content.encode()),
            sep=r"\s+" if sep == _BLANKS else sep,
            header=None,
            decimal=mark,
            dtype={position: object for position in range(width) if position not in plain},
            na_values=dict.fromkeys(plain, _missing(options)),
            skipinitialspace=True,
            low_memory=False,
        )
    except (ValueError, OverflowError):
        return None
    held = {key: shown for key, shown in plain.items() if _is_plain(frame[key].to_numpy(), shown)}
    if held != plain:
        return _parse(content, sep, width, mark, held, options)
    columns = [frame[position].to_numpy() for position in frame]
    return columns if _is_regular(columns, content, sep) else None


def _has_number_with_point(content: str, sep: str) -> bool:
    edge = rf'[{re.escape(sep)}\s"]'
    number = r"[-+]?(?:[0-9]++\.[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]+)?"
    return "." in content and re.search(edge + number + edge, f"\n{content}\n") is not None


def _is_plain(values: np.ndarray, shows_mark: bool) -> bool:
    if values.dtype.kind not in "if":
        return False
    known = values[np.isfinite(values)]
    return shows_mark or bool(np.all((known == np.round(known)) & (np.abs(known) < 2**53)))


def _is_regular(columns: list[np.ndarray], content: str, sep: str) -> bool:
    """Whether no row is empty or short, and no quote runs across lines. pandas hides all three."""
    empty = np.arange(len(columns[0]))
    for column in columns:
        empty = empty[_is_empty(column[empty])]
    if len(empty):
        return False
    if '"' in content and any("\n" in "".join(c) for c in columns if c.dtype == object):
        return False
    if not _is_empty(columns[-1]).any():
        return True
    if '"' not in content and sep != _BLANKS:
        return content.count(sep) == len(columns[0]) * (len(columns) - 1)
    return set(map(len, _records(content, sep))) <= {0, len(columns)}


def _is_empty(column: np.ndarray) -> np.ndarray:
    return column == "" if column.dtype == object else np.isnan(column)
