"""Text files: find the separator and split the lines into cells."""

import io
import re
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec, module_from_spec
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from survformula.errors import SurvformulaError, warn
from survformula.exact_csv import read_exact_csv
from survformula.prepare.reading import cells, layout
from survformula.prepare.reading.columns import build_frame, is_blank, whole_if_possible
from survformula.prepare.reading.decoding import decode
from survformula.prepare.reading.layout import Row, usual_width
from survformula.prepare.reading.options import HEAD, TABLE_ARGUMENTS, ReadOptions

_BLANKS = " "
_ONE_COLUMN = "\x1f"
_HEAD_CHARACTERS = 1_000_000
_PIECE_CHARACTERS = 3_000_000
_WITH_POINT = re.compile(r"\.(?<!\.\d\.)(?<!\.\d\d\.)(\d++(?!\.)|(?<=\d\.)(?!\d))")  # but no date

# A copy of csv's engine, whose limit on a field's length can be lifted for this module alone.
_SPEC: Any = find_spec("_csv")
_SPEC.loader.exec_module(_csv := module_from_spec(_SPEC))
_csv.field_size_limit(2**31 - 1)


def read_text(content: bytes | str, options: ReadOptions) -> pd.DataFrame:
    """The table in a delimited text file."""
    options.allow_only(f"{TABLE_ARGUMENTS} sep encoding fill", "a text file")
    text, declared = _blank_unwanted_lines(decode(content, options.encoding), options)
    _check_line_length(text, int(options.max_line))
    sep = _BLANKS if options.sep == "" else options.sep or declared or _find_separator(text)
    # Without a header, the longest line says how far to fill up.
    most = None if options.fill and options.header is False else 2 * HEAD
    options.sep, head = sep, _split_strictly(text, sep, most)
    names, body = layout.split_header(head, options)
    columns, marks = _read_regular(text, sep, names, body[:HEAD], options)
    if not columns:
        body += _split_strictly(text, sep)[len(head) :]
        columns = layout.split_columns(names, body, options)
    while len(columns) > len(names) and is_blank(columns[-1]):
        columns.pop()
    if len(columns) > len(names):
        _check_row_names(columns, body[0], sep, is_quoted='\n"' in text)
    return build_frame([""] * (len(columns) - len(names)) + names, columns, options, marks)


def _check_line_length(text: str, most: int) -> None:
    start = 0
    while len(text) - start > most:
        if not (end := text.rfind("\n", start, start + most + 1) + 1):
            line = text.count("\n", 0, start) + 1
            raise SurvformulaError(f"line {line} has over {most:,} characters; raise max_line=")
        start = end


def _check_row_names(columns: list[np.ndarray], row: Row, sep: str, *, is_quoted: bool) -> None:
    """Speak up unless the field that the header lacks is plainly write.table's row name."""
    first, last = (pd.Series(np.asarray(columns[at])).replace("", None) for at in (0, -1))
    cause = f"the rows, from {row} on, have one field more than the header"
    remedy = "give every column a name, and put quotes around values that hold the separator"
    if not first.is_unique or first.hasnans or (sep == "," and not is_quoted):
        raise SurvformulaError(f"{cause}; {remedy}")
    is_plain = is_quoted or (sep == "\t" and (cells.is_word(row.cells[0]) or row.cells[0] == "1"))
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
    lines: Iterator[str] = (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))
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
            text = re.sub(rf'" +(?={re.escape(sep)}|$)', '"', text, flags=re.MULTILINE)
        return list(islice(_split(text.replace('\\"', '""'), sep, strict=True), most))


def _find_separator(text: str) -> str:
    """The separator that gives a row of names, and below it rows of one length."""
    ranks, head = {}, text[:_HEAD_CHARACTERS].replace('\\"', '""')
    for sep in ("\t", ";", "|", ",", _BLANKS):
        rows = list(islice(_split(head, sep), HEAD if sep in head or sep == _BLANKS else 0))
        width = usual_width(rows)
        start = next((at for at, r in enumerate(rows) if len(r.cells) == width > 1 < r.filled), 0)
        even = sum(len(row.cells) == width for row in rows)
        runs_on = 2 * even >= len(rows) - start and (even > 1 or len(rows) - start <= 2)
        if width > 1 and (runs_on or start == 0):
            wide = (row.cells for row in rows[: start + 1] if len(row.cells) >= max(width - 1, 2))
            has_names = any(all(map(cells.is_word, filter(None, row))) for row in wide)
            stray_quotes = sum('"' in "".join(row.cells) for row in rows)
            ranks[sep] = (runs_on, has_names, -stray_quotes, sep != _BLANKS, even)
    best = max(ranks, key=ranks.__getitem__, default=_ONE_COLUMN)
    return _ONE_COLUMN if best in (",", _BLANKS) and _is_one_column(text, best) else best


def _is_one_column(text: str, sep: str) -> bool:
    """Whether a lone name stands above values like 2,5, or above labels of several words."""
    name, *lines = map(cells.clean, text[:_HEAD_CHARACTERS].strip().split("\n")[:HEAD])
    if sep in name.replace("\t", " ") or not cells.is_word(name):
        return False
    if sep == _BLANKS and not any(map(cells.is_value, " ".join(lines).split())):
        return True
    return not any(map(cells.is_word, lines))


def _read_regular(
    text: str, sep: str, names: list[str], head: list[Row], options: ReadOptions
) -> tuple[list[np.ndarray], str]:
    """A long table's columns and decimal mark through pandas; none if a row needs a closer look."""
    extra = {len(row.cells) - len(names) for row in head}
    is_escaped = "\\" in text and '\\"' in text
    if len(head) < HEAD or extra not in ({0}, {1}) or not sep.isascii() or is_escaped:
        return [], ""
    # The last lines are split here: before any bare separators, they may be totals or notes.
    bare, width = sep + " \n", len(head[0].cells)
    filled = text if text[-width - 1 :].strip(bare) else text.rstrip(bare)
    start, end = _past(text, 0, head[0].line - 1), _past(text, len(filled), 1)
    tail = _past(text, max(start, end - (_past(text, start, HEAD) - start)), 1)
    last = list(_split(text[tail:end], sep))
    if len(notes := layout.footer(head + last, options)) >= len(last):
        return [], ""
    content = text[start : _past(text, tail, notes[0].line - 1) if notes else end]
    mark, plain = _plain_columns([""] * extra.pop() + names, head, options)
    # pandas reads 1.234 with a point even when told that the mark is a comma.
    if mark == sep or (mark == "," and "." in content and _WITH_POINT.search(content)):
        mark, plain = ".", {position: shown for position, shown in plain.items() if not shown}
    if columns := _parse(content, sep, head, mark, plain, options):
        above = text.count("\n", 0, tail) if notes else 0
        layout.report_footer([Row(above + row.line, row.cells) for row in notes])
    return columns, mark * any(
        plain[at] and columns[at].dtype.kind != "O" for at in plain if columns
    )


def _past(text: str, position: int, lines: int) -> int:
    """The position after so many more line ends."""
    for _ in range(lines):
        position = text.find("\n", position) + 1 or len(text)
    return position


def _plain_columns(
    names: list[str], rows: list[Row], options: ReadOptions
) -> tuple[str, dict[int, bool]]:
    """The decimal mark, and the columns that begin with plain numbers: True if these show it."""
    shown = {}
    for position, name in enumerate(names):
        column = {row.cells[position] for row in rows} - options.missing
        kind, date_format = options.type_of(name)
        # A name that is empty or repeated changes later, so colClasses may know it by another.
        is_renamed = options.colClasses and names.count(name) + (not name) > 1
        marks = set(map(cells.proven_mark, column)) - {None}
        is_clear = all(cells.is_number(c) if marks else c.lstrip("-").isdigit() for c in column)
        if column and is_clear and not (kind or is_renamed or "%" in (date_format or "")):
            shown[position] = marks
    mark = options.dec or max(".,", key=lambda mark: list(shown.values()).count({mark}))
    return mark, {position: bool(marks) for position, marks in shown.items() if marks <= {mark}}


def _parse(
    content: str, sep: str, head: list[Row], mark: str, plain: dict[int, bool], options: ReadOptions
) -> list[Any]:
    """The columns: numbers where `plain` holds to the end of the file, and otherwise text."""
    width, pieces = len(head[0].cells), []
    texts = {position: "str" for position in range(width) if position not in plain}
    # As categories, a few labels that repeat need no string for each row.
    labels = {at: "category" for at in texts if len({row.cells[at] for row in head}) < 20}
    read = partial(
        read_exact_csv,
        sep=r"\s+" if sep == _BLANKS else sep,
        header=None,
        decimal=mark,
        na_values=dict.fromkeys(plain, options.missing),
        skipinitialspace=True,
        low_memory=False,
    )
    for piece in map(str.encode, _pieces(content)):
        try:
            frame = read(io.BytesIO(piece), dtype=texts | labels)
        except (ValueError, OverflowError):
            return []
        if frame.shape[1] != width:
            return []
        if any(frame[at].cat.categories.inferred_type != "string" for at in labels):
            frame, labels = read(io.BytesIO(piece), dtype=texts), {}  # pandas made 7 of 007.
        pieces.append(frame)
    frame = pd.concat(pieces, ignore_index=True)
    columns: list[Any] = [frame[position].values for position in frame]
    held = {key: shown for key, shown in plain.items() if _is_plain(columns[key], shown)}
    if held != plain:
        return _parse(content, sep, head, mark, held, options)
    return columns if _is_regular(columns, content, sep) else []


def _pieces(content: str) -> Iterator[str]:
    """Runs of lines, which parse faster. pandas' own chunks can hide a row that is too long."""
    end = 0
    while (start := end) < len(content):
        end = _past(content, start + _PIECE_CHARACTERS, 1)
        yield content[start:end]


def _is_regular(columns: list[np.ndarray], content: str, sep: str) -> bool:
    """Whether no row is empty or short, and no quote runs across lines. pandas hides all three."""
    texts = (column for column in columns if column.dtype.kind == "O")
    quoted = "".join("".join(np.asarray(c)) for c in texts) if '"' in content else ""
    empty = ends_empty = np.flatnonzero(_is_empty(columns[-1]))
    for column in columns:
        empty = empty[_is_empty(column[empty])]
    if len(empty) or "\n" in quoted or not len(ends_empty):
        return not len(empty) and "\n" not in quoted
    if sep != _BLANKS:
        return content.count(sep) - quoted.count(sep) == len(columns[0]) * (len(columns) - 1)
    return all(len(row.cells) == len(columns) for row in _split(content, sep))


def _is_empty(column: np.ndarray) -> np.ndarray:
    return column == "" if column.dtype.kind == "O" else np.isnan(column)


def _is_plain(values: np.ndarray, shows_mark: bool) -> bool:
    if values.dtype.kind != "f":
        return values.dtype.kind == "i" and bool(-(2**53) < values.min() <= values.max() < 2**53)
    return shows_mark or whole_if_possible(values[np.isfinite(values)]).dtype.kind == "i"
