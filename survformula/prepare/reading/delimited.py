"""Text files: find the separator and split the lines into cells."""

import io
import re
from collections.abc import Iterator
from importlib.util import find_spec, module_from_spec
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from survformula.errors import SurvformulaError, warn
from survformula.exact_csv import read_exact_csv
from survformula.prepare.reading import cells, layout
from survformula.prepare.reading.columns import TextColumn, build_frame, is_blank, shown_marks
from survformula.prepare.reading.decoding import decode
from survformula.prepare.reading.layout import Row
from survformula.prepare.reading.options import HEAD, TABLE_ARGUMENTS, ReadOptions

_BLANKS = " "
_ONE_COLUMN = "\x1f"
_HEAD_CHARACTERS = 1_000_000
_WITH_POINT = re.compile(rb"\.(?<!\.\d\.)(?<!\.\d\d\.)(\d++(?!\.)|(?<=\d\.)(?!\d))")  # but no date

# A copy of csv's engine, whose limit on a field's length can be lifted for this module alone.
_SPEC: Any = find_spec("_csv")
_SPEC.loader.exec_module(_csv := module_from_spec(_SPEC))
_csv.field_size_limit(2**31 - 1)


def read_text(content: bytes | str, options: ReadOptions) -> pd.DataFrame:
    """The table in a delimited text file."""
    options.allow_only(f"{TABLE_ARGUMENTS} sep encoding fill", "a text file")
    text, declared = _blank_unwanted_lines(decode(content, options), options)
    sep = _BLANKS if options.sep == "" else options.sep or declared or _find_separator(text)
    # Without a header, the longest line says how far to fill up.
    most = None if options.fill and options.header is False else 2 * HEAD
    options.sep, head = sep, _split_strictly(text, sep, most)
    names, body = layout.split_header(head, options)
    columns, mark = _read_regular(text, sep, names, body[:HEAD], options)
    if not columns:
        body += _split_strictly(text, sep)[len(head) :]
        columns = layout.split_columns(names, body, options)
    while len(columns) > len(names) and is_blank(columns[-1]):
        columns.pop()
    if len(columns) > len(names):
        _check_row_names(columns, body[0], text, sep)
    return build_frame([""] * (len(columns) - len(names)) + names, columns, options, mark)


def _check_row_names(columns: list[np.ndarray], row: Row, text: str, sep: str) -> None:
    """Speak up unless the field that the header lacks is plainly write.table's row name."""
    first, last = (pd.Series(np.asarray(columns[at])).replace("", None) for at in (0, -1))
    cause = f"the rows, from {row} on, have one field more than the header"
    remedy = "give every column a name, and put quotes around values that hold the separator"
    if not first.is_unique or first.hasnans or (sep == "," and not re.search('(?m)^ *"', text)):
        raise SurvformulaError(f"{cause}; {remedy}")
    is_name = sep == "\t" and (cells.is_word(row.cells[0]) or row.cells[0] == "1")
    is_plain = is_name or f'\n"{row.cells[0]}' in text
    if not is_plain or row.cells[-1] == "" or (last.dtype.kind == "O" and last.hasnans):
        warn(f"{cause}, so the first is taken for a row name, as in R; if it is not, {remedy}")


def _blank_unwanted_lines(text: str, options: ReadOptions) -> tuple[str, str | None]:
    """Empty the skipped lines, a code fence and Excel's `sep=;` line, whose separator is returned.

    Emptied rather than removed, so that messages count lines as an editor does.
    """
    if last := options.skip if isinstance(options.skip, int) else max(options.skipped, default=0):
        lines = enumerate(text.split("\n", min(last, len(text))), start=1)
        text = "\n".join("" if number in options.skipped else line for number, line in lines)
    if text.startswith("```"):
        text = re.sub(r"(?m)^```\w* *$", "", text)
    declared = re.match(r'"?sep=([^"\n])"?(?=\n)', text)
    return (text[declared.end() :], declared[1]) if declared else (text, None)


def _split(text: str, sep: str, *, strict: bool = False) -> Iterator[Row]:
    """The rows that are not empty."""
    lines: Iterator[str] = (line[0] for line in re.finditer(r".+\n?|\n", text))
    if sep == _BLANKS:
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader, line = _csv.reader(lines, delimiter=sep, skipinitialspace=True, strict=strict), 1
    try:
        for record in reader:
            if any(row := list(map(cells.clean, record))):
                yield Row(line, row)
            line = reader.line_num + 1
    except _csv.Error as error:
        raise SurvformulaError(
            f"line {line} has a quote that is not closed at the end of its field; "
            "mend the line, or leave it out with skip="
        ) from error


def _split_strictly(text: str, sep: str, most: int | None = None) -> list[Row]:
    """The rows. A stray quote is refused, since it would swallow the lines after it."""
    try:
        return list(islice(_split(text, sep, strict=True), most))
    except SurvformulaError:
        # Padding after a closing quote is harmless, and write.table escapes quotes as \".
        if sep != _BLANKS:
            text = re.sub(rf'(?m)" +(?={re.escape(sep)}|$)', '"', text)
        return list(islice(_split(text.replace('\\"', '""'), sep, strict=True), most))


def _find_separator(text: str) -> str:
    """The separator that gives a row of names, and below it rows of one length."""
    ranks, head = {}, text[:_HEAD_CHARACTERS].replace('\\"', '""')
    for sep in ("\t", ";", "|", ",", _BLANKS):
        rows = list(islice(_split(head, sep), HEAD if sep in head or sep == _BLANKS else 0))
        width = layout.usual_width(rows)
        start = next((at for at, r in enumerate(rows) if len(r.cells) == width > 1 < r.filled), 0)
        even = sum(len(row.cells) == width for row in rows)
        runs_on = 2 * even >= len(rows) - start and (even > 1 or len(rows) - start <= 2)
        if width > 1 and (runs_on or start == 0) and not _is_one_column(head, sep):
            wide = (row for row in rows[: start + 1] if len(row.cells) >= max(width - 1, 2))
            has_names = any(len(row.having(cells.is_word)) > 2 / 3 * row.filled for row in wide)
            # Quotes inside cells hint at a wrong separator, but files with tabs seldom escape any.
            is_tabbed = sep == "\t" and even == len(rows) - start
            stray_quotes = sum('"' in "".join(row.cells) for row in rows if not is_tabbed)
            ranks[sep] = (runs_on, has_names, -stray_quotes, sep != _BLANKS, even)
    return max(ranks, key=ranks.__getitem__, default=_ONE_COLUMN)


def _is_one_column(head: str, sep: str) -> bool:
    """Whether a lone name stands above values like 2,5, or above labels of several words."""
    name, *lines = map(cells.clean, head.strip().split("\n")[:HEAD])
    if sep not in (",", _BLANKS) or sep in name.replace("\t", " ") or not cells.is_word(name):
        return False
    are_labels = sep == _BLANKS and not any(map(cells.is_value, " ".join(lines).split()))
    return are_labels or not any(map(cells.is_word, lines))


def _read_regular(
    text: str, sep: str, names: list[str], head: list[Row], options: ReadOptions
) -> tuple[list[np.ndarray], str]:
    """A long table's columns and decimal mark through pandas; none if a row needs a closer look."""
    extra = {len(row.cells) - len(names) for row in head}
    is_escaped = "\\" in text and '\\"' in text  # One character is found much faster than two.
    if len(head) < HEAD or extra not in ({0}, {1}) or not sep.isascii() or is_escaped:
        return [], ""
    content, notes = _body(text, sep, head, options)
    names, grid = [""] * extra.pop() + names, np.array([row.cells for row in head], dtype=object)
    texts = [TextColumn(name, grid[:, at], options) for at, name in enumerate(names)]
    mark = options.dec or (marks.pop() if len(marks := shown_marks(texts)) == 1 else "")
    # An empty or repeated name changes later, so colClasses may know a column by another.
    are_named = {*options.classes, *options.formats} <= {None, *names}
    # As categories, a few labels that repeat need no string for each row.
    kinds = [
        "number" if text.is_plain and are_named else "category" if len(text.cells) < 20 else "str"
        for text in texts
    ]
    columns = _parse(content, sep, mark, kinds, options)
    layout.report_footer(notes if columns else [])
    return columns, mark if columns else ""


def _body(text: str, sep: str, head: list[Row], options: ReadOptions) -> tuple[bytes, list[Row]]:
    """The lines of data, if their end is clear, and the totals or notes below them."""
    # Sheets leave rows of bare separators at the end.
    filled = re.match(rf"(?s).*[^{re.escape(sep)} \n].*?(?=\n)", text)
    start, end = 0, filled.end() if filled else 0
    tail = end
    for _ in range(1, head[0].line):
        start = text.find("\n", start) + 1
    for _ in range(1, HEAD):
        tail = text.rfind("\n", 0, tail)
    rows = list(_split(last := text[tail:end], sep))
    if len(notes := layout.footer(head + rows, options)) >= len(rows):
        return b"", []
    if not notes:
        return text[start : end + 1].encode(), []
    content = text[start : end - len(last.split("\n", notes[0].line - 1)[-1])].encode()
    shift = head[0].line + _count(content, b"\n") - notes[0].line
    return content, [Row(row.line + shift, row.cells) for row in notes]


def _count(content: bytes, byte: bytes) -> int:
    """As `bytes.count`, in a fraction of its time."""
    return int(np.count_nonzero(np.frombuffer(content, np.uint8) == byte[0]))


def _parse(
    content: bytes, sep: str, mark: str, kinds: list[str], options: ReadOptions
) -> list[np.ndarray]:
    """The columns: of their kind where that holds to the end of the file, and otherwise text."""
    try:
        frame = read_exact_csv(
            io.BytesIO(content),
            sep=r"\s+" if sep == _BLANKS else sep,
            header=None,
            decimal="," if mark == "," != sep else ".",
            dtype={at: kind for at, kind in enumerate(kinds) if kind != "number"},
            na_values={at: options.missing_values for at, k in enumerate(kinds) if k == "number"},
            skipinitialspace=True,
        )
    except (ValueError, OverflowError):
        return []
    columns: list[Any] = [frame[position].values for position in frame]
    if len(columns) != len(kinds) or not _is_regular(content, sep.encode(), columns):
        return []
    # pandas takes the point in 1.234 for a decimal mark, whatever it is told.
    points_hold = mark == "." or not _WITH_POINT.search(content)
    held = [k if _holds(k, c, points_hold) else "str" for k, c in zip(kinds, columns, strict=True)]
    return columns if held == kinds else _parse(content, sep, mark, held, options)


def _holds(kind: str, column: np.ndarray, points_hold: bool) -> bool:
    if kind != "number":  # pandas can make the category 7 of 007.
        return kind == "str" or all(isinstance(label, str) for label in pd.unique(column))
    is_number = column.dtype.kind == "i" or (column.dtype.kind == "f" and points_hold)
    return is_number and not np.isfinite(column[np.abs(column) >= 2**53]).any()  # else maybe ids


def _is_regular(content: bytes, sep: bytes, columns: list[np.ndarray]) -> bool:
    """Whether no row is empty, short or long, and no quote swallows any. pandas hides these."""
    rows, between = len(columns[0]), sep * (len(columns) - 1)
    has_gaps = (pd.isna(columns[-1]) | (columns[-1] == "")).any()
    if not (has_gaps or b'"' in content or sep == b" "):  # Then only a long row can hide.
        return _count(content, sep) == rows * len(between)
    if has_gaps and re.search(rb'\n *+["%b][ "%b]*+\n' % ((re.escape(sep),) * 2), content):
        return False
    if sep == b" ":
        content = content.replace(b"\t", sep)
        while b"  " in content:
            content = content.replace(b"  ", sep)
        content = content.replace(b"\n ", b"\n").replace(b" \n", b"\n").lstrip()
    outline = content.translate(None, bytes(set(range(256)) - set(sep + b'"\n')))
    outline = re.sub(rb'"[^"\n]*"|"', b"", outline.replace(b'""', b""))
    return outline.count(between + b"\n") >= rows and outline.count(sep) == rows * len(between)
