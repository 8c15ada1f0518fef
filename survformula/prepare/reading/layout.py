"""Find the table among the rows of a text file or a sheet: its header, body and surroundings."""

import re
from collections import Counter
from collections.abc import Callable
from statistics import median_low, mode
from typing import NamedTuple

import numpy as np

from survformula.errors import SurvformulaError, warn
from survformula.language.names import make_names
from survformula.prepare.reading.cells import SHAPE, is_value, is_word
from survformula.prepare.reading.options import HEAD, ReadOptions

_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|[%$€£¥]|°[CF]|\S+/\S+|units?|(day|week|month|year|hour|yr)s?|[kmc]?[gml]"
    r"|mmhg|[dhs]|usd|eur"
)
_TYPES = re.compile(r"(#?(STRING|NUMBER|BOOLEAN))+[#\d]+")  # and the priorities below them
_TOTAL = re.compile(r"(?i)((grand )?totals?|sum|summe|gesamt|mean|average|median|count)\s*:?")


class Row(NamedTuple):
    """A row that is not empty, and its line in the file."""

    line: int
    cells: list[str]

    def having(self, test: Callable[[str], bool], columns: list[int] | None = None) -> list[str]:
        """The cells that pass the test, in these columns or in all."""
        positions = range(len(self.cells)) if columns is None else columns
        return [self.cells[at] for at in positions if at < len(self.cells) and test(self.cells[at])]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    def __str__(self) -> str:
        text = ", ".join(filter(None, self.cells))
        return f"line {self.line} ({text[:60] + '...' * (len(text) > 60)!r})"


def usual_width(rows: list[Row]) -> int:
    """The commonest number of fields among the rows that have several."""
    return mode(sorted((len(row.cells) for row in rows if row.cells[1:]), reverse=True) or [1])


def split_header(rows: list[Row], options: ReadOptions) -> tuple[list[str], list[Row]]:
    """The column names, and the rows below them."""
    if not rows:
        raise SurvformulaError("the file has no rows" + " after skip=" * bool(options.skip))
    if options.header is False:
        width = max(len(row.cells) for row in rows) if options.fill else usual_width(rows[:HEAD])
        return [f"V{number + 1}" for number in range(width)], rows
    lines, rows = {row.line for row in rows[:HEAD]}, _without_descriptions(rows, options)
    measured = _columns_where(rows[:HEAD], lambda cell: is_value(cell) - is_word(cell))
    header = _find_header(rows[:HEAD], measured) if options.skip is None else rows[0]
    values, words = len(header.having(is_value)), len(header.having(is_word))
    if options.header is None and values > (words if header.having(is_word, measured) else 0):
        raise SurvformulaError(
            f"{header} looks like data, not column names; pass header=False if the file has no "
            "names, header=True if these are the names, or skip= for the lines above them"
        )
    body = rows[rows.index(header) + 1 :]
    if not measured and options.skip is None:  # then only a blank line tells a title from names
        row = next((row for row in body[:5] if row.line - 1 not in lines), None)
        if row and row.filled >= header.filled and not _recurs(row, rows[:HEAD]):
            warn(f"took {header} for the names; if they are {row}, pass skip={row.line - 1}")
    while body and not options.lists_lines and _annotates(body[0], header, measured):
        warn(f"left out {body.pop(0)}, which looks like units or descriptions; skip=[] keeps it")
    return (make_names if options.check_names else list)(header.cells), body


def _without_descriptions(rows: list[Row], options: ReadOptions) -> list[Row]:
    """The rows without comments, and without what cBioPortal and TCGA put around their header."""
    if options.skip is None:
        for at, row in enumerate(rows[2:12], start=2):
            if _TYPES.fullmatch("".join(rows[at - 2].cells + rows[at - 1].cells)):
                return rows[at:] if row.having(is_word) else rows
        count = next((at for at, row in enumerate(rows) if not row.cells[0].startswith("#")), 0)
        # A single line that is as wide as the next may be the header, as in "#id,time".
        as_wide = sum(len(row.cells) == len(rows[count].cells) for row in rows[:count])
        if as_wide != 1 and not rows[count].having(is_value):
            rows = rows[count:]
    codes = [at for at, row in enumerate(rows[:3]) if "".join(row.cells).startswith("CDE_ID:")]
    return rows[:1] + rows[codes[0] + 1 :] if codes and not options.lists_lines else rows


def _columns_where(rows: list[Row], score: Callable[[str], int]) -> list[int]:
    """The columns whose cells have a positive score in all, judged by the later rows."""
    balance: Counter[int] = Counter()
    for row in rows[len(rows) // 2 :]:
        balance.update(dict(enumerate(map(score, row.cells))))
    return list(+balance)


def _find_header(rows: list[Row], measured: list[int]) -> Row:
    """The row that names the most columns, among those above the first row of data."""
    usual = median_low(row.filled for row in rows[len(rows) // 2 :])
    if not measured:
        return next(row for row in rows if row.filled > usual / 2)
    # Words over columns that stay empty, such as a remark beside one row, do not count.
    width, used = usual_width(rows), _columns_where(rows, bool)
    enough = max(len(used) - 1, 2)
    header, most = rows[0], -1.0
    for row in rows:
        is_data = row.having(is_value, measured) and not row.having(is_word, measured)
        if (is_data or _recurs(row, rows)) if most >= enough else is_data and row.filled >= usual:
            break
        named: float = len(row.having(is_word, used))
        if any(row.cells[width:]):  # A title can have more commas than the table has.
            named = min(named, enough - 0.5)
        elif named == width - 1 > 1 and not row.cells[0]:  # Row names have no name.
            named = width
        if not is_data and (named > most or (named == most and _outranks(row, header, measured))):
            header, most = row, named
    return header


def _recurs(row: Row, rows: list[Row]) -> bool:
    """Whether a word of this row stands in its column further down too, but for its digits."""
    return any(
        cell.translate(SHAPE) == other.translate(SHAPE) and is_word(cell)
        for later in rows
        if later.line > row.line and later.cells != row.cells
        for cell, other in zip(row.cells, later.cells, strict=False)
    )


def _outranks(lower: Row, upper: Row, measured: list[int]) -> bool:
    """Whether the lower of two rows that name equally many columns is the header."""
    more = lower.filled - upper.filled  # names over columns that stay empty
    if lower.having(is_value) or (more <= 0 and _annotates(lower, upper, measured)):
        return False
    words = upper.having(bool)
    is_prose = " " in "".join(words) and " " not in "".join(lower.cells)
    stands_apart = lower.line > upper.line + 1 or len(words) == 1
    is_title = is_prose or stands_apart or words[0].startswith("#") or len(set(words)) < len(words)
    # With a single column of numbers, one word in it makes a row of data look like names.
    if is_title and len(measured) >= min(upper.filled, 2):
        return True
    if more == 0:
        raise SurvformulaError(
            f"the column names could be {upper} or {lower}; pass skip={upper.line - 1} for "
            f"the first or skip={lower.line - 1} for the second, or list all lines to leave out"
        )
    if more > 0 and len(measured) < upper.filled:
        warn(f"left out {upper}, which looks like a title; skip={upper.line - 1} keeps it")
    return more > 0


def _annotates(row: Row, header: Row, measured: list[int]) -> bool:
    """Whether a row gives units, or describes in phrases the columns that `header` names."""
    if len(row.cells) > 1 and not "".join(row.cells).strip("-=:\u2013\u2014"):
        return True  # Dashes alone: no units, or a rule under the names.
    words = row.having(is_word, measured)
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in words)
    in_phrases = " " in row.cells[0] and sum(" " in cell for cell in set(words)) > 1
    names = {name for name in header.having(is_word) if " " not in name}
    describes = in_phrases and len(names) == header.filled > 2 and row.line == header.line + 1
    return (2 * units > len(words) or describes) and not row.having(is_value)


def split_columns(names: list[str], body: list[Row], options: ReadOptions) -> list[np.ndarray]:
    """The columns under a header, without the notes below them."""
    report_footer(notes := footer(body, options))
    body = body[: len(body) - len(notes)]
    width = mode(len(row.cells) for row in body) if body else len(names)
    if options.fill or width < len(names) - names.count(""):
        width = max(width, len(names))
    elif width > len(names) + 1 and any(any(row.cells[len(names) :]) for row in body):
        width = len(names)
    grid = np.full((len(body), max(width, len(names))), "", dtype=object)
    for position, row in enumerate(body):
        if len(row.cells) != width and (not options.fill or any(row.cells[width:])):
            remedy = "pass fill=True" if len(row.cells) < width else "quote values that hold sep"
            raise SurvformulaError(
                f"{row} has {len(row.cells)} fields where the table has {width}; {remedy}, "
                "or list the lines to leave out in skip="
            )
        grid[position, : len(row.cells)] = row.cells[:width]
    return list(grid.T)


def footer(body: list[Row], options: ReadOptions) -> list[Row]:
    """The last rows, as far as they are totals or notes."""
    end = len(body)
    while end > 1 and _is_footer(body[end - 1], body[: min(end - 1, HEAD)]):
        end -= 1
    return [] if options.lists_lines else body[end:]


def report_footer(notes: list[Row]) -> None:
    for row in notes:
        warn(f"left out {row}, which looks like a total or a note; skip=[] keeps every line")


def _is_footer(row: Row, above: list[Row]) -> bool:
    column, label = next((column, cell) for column, cell in enumerate(row.cells) if cell)
    others = [other.cells[column] for other in above if column < len(other.cells)]
    if not is_word(label) or label in others or usual_width(above) == 1:
        return False
    among_values = 2 * sum(map(is_value, others)) > len(others)
    return bool(_TOTAL.fullmatch(label)) or (row.filled == 1 and (" " in label or among_values))
