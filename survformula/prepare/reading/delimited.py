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
from survformula.prepare.reading.columns import build_frame, is_blank
from survformula.prepare.reading.decoding import decode
from survformula.prepare.reading.layout import Row, usual_width
from survformula.prepare.reading.options import HEAD, TABLE_ARGUMENTS, ReadOptions

_BLANKS = " "
_ONE_COLUMN = "\x1f"
_HEAD_CHARACTERS = 1_000_000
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
    options.sep, head = sep, _split_strictly(text, sep, 2 * HEAD)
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
    first, last = (pd.Series(columns[at]).replace("", None) for at in (0, -1))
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
        rows = list(islice(_split(head, sep), HEAD))
        width = usual_width(rows)
        start = next((at for at, r in enumerate(rows) if len(r.cells) == width > 1 < r.filled), 0)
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


def _read_regular(
    text: str, sep: str, names: list[str], head: list[Row], options: ReadOptions
) -> tuple[list[np.ndarray], str]:
    """A long table's columns and decimal mark through pandas; none if a row needs a closer look."""
    extra = {len(row.cells) - len(names) for row in head}
    if len(head) < HEAD or extra not in ({0}, {1}) or not sep.isascii() or '\\"' in text:
        return [], ""
    # The last lines are split here: before any bare separators, they may be totals or notes.
    end = text.find("\n", len(text.rstrip(sep + " \n"))) + 1 or None
    start, *tail = text[:end].split("\n", head[0].line - 1)[-1].rsplit("\n", HEAD // 2)
    before = head[0].line + start.count("\n")
    last = [Row(before + row.line, row.cells) for row in _split("\n".join(tail), sep)]
    notes = layout.footer(head + last, options)
    if len(notes) >= len(last):
        return [], ""
    content = "\n".join([start, *tail[: last[-1 - len(notes)].line - before], ""])
    mark, plain = _plain_columns([""] * extra.pop() + names, head, options)
    # pandas reads 1.234 with a point even when told that the mark is a comma.
    if mark == sep or (mark == "," and "." in content and _WITH_POINT.search(content)):
        mark, plain = ".", {position: shown for position, shown in plain.items() if not shown}
    if columns := _parse(content, sep, len(head[0].cells), mark, plain, options):
        layout.report_footer(notes)
    return columns, mark * any(plain[at] and columns[at].dtype != object for at in plain if columns)


def _plain_columns(
    names: list[str], rows: list[Row], options: ReadOptions
) -> tuple[str, dict[int, bool]]:
    """The decimal mark, and the columns that begin with plain numbers: True if these show it."""
    shown = {}
    for position, name in enumerate(names):
        column = {row.cells[position] for row in rows} - _missing(options)
        kind, date_format = options.type_of(name)
        # A name that is empty or repeated changes later, so colClasses may know it by another.
        is_renamed = options.colClasses and names.count(name) + (not name) > 1
        marks = set(map(cells.proven_mark, column)) - {None}
        is_clear = all(cells.is_number(c) if marks else c.lstrip("-").isdigit() for c in column)
        if column and is_clear and not (kind or is_renamed or "%" in (date_format or "")):
            shown[position] = marks
    found = list(shown.values())
    mark = options.dec or ("," if found.count({","}) > found.count({"."}) else ".")
    return mark, {position: bool(marks) for position, marks in shown.items() if marks <= {mark}}


def _missing(options: ReadOptions) -> frozenset[str]:
    return cells.MISSING | set(options.na_strings or ())


def _parse(
    content: str, sep: str, width: int, mark: str, plain: dict[int, bool], options: ReadOptions
) -> list[np.ndarray]:
    """The columns: numbers where `plain` holds to the end of the file, and otherwise text."""
    # pandas fills up short rows in silence. A last field of our own shows them.
    marked = re.sub("\n\n+", "\n", content).encode().replace(b"\n", f"{sep}1\n".encode())
    try:
        frame = read_exact_csv(
            io.BytesIO(marked),
            sep=r"\s+" if sep == _BLANKS else sep,
            header=None,
            decimal=mark,
            dtype={position: object for position in range(width) if position not in plain},
            na_values=dict.fromkeys(plain, _missing(options)),
            skipinitialspace=True,
            low_memory=False,
        )
    except (ValueError, OverflowError):
        return []
    *columns, ends = (frame[position].to_numpy() for position in frame)
    if ends.dtype.kind != "i" or len(columns) != width:
        return []
    held = {key: shown for key, shown in plain.items() if _is_plain(columns[key], shown)}
    if held != plain:
        return _parse(content, sep, width, mark, held, options)
    empty = np.arange(len(frame))
    for column in columns:
        empty = empty[column[empty] == "" if column.dtype == object else np.isnan(column[empty])]
    spans_lines = '"' in content and any("\n" in "".join(c) for c in columns if c.dtype == object)
    return [] if len(empty) or spans_lines else columns


def _is_plain(values: np.ndarray, shows_mark: bool) -> bool:
    if values.dtype.kind not in "if":
        return False
    known = values[np.isfinite(values)]
    return shows_mark or bool(np.all((known == np.round(known)) & (np.abs(known) < 2**53)))
