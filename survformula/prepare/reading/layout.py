"""Find the table among the rows of a text file or a sheet: its header, body and surroundings."""

import re
from collections import Counter
from dataclasses import dataclass, field
from statistics import median_low
from typing import NamedTuple

import numpy as np

from survformula.errors import SurvformulaError, warn
from survformula.prepare.reading.cells import is_value, is_word
from survformula.prepare.reading.options import ReadOptions

HEAD = 200  # The number of rows from which the layout is judged.
_UNIT = re.compile(
    r"[(\[].*[)\]]|%|\S+/\S+|units?|(day|week|month|year|hour|yr)s?|[kmc]?[gml]|mmhg|[dhs]",
    re.IGNORECASE,
)
_TOTAL = re.compile(
    r"((grand )?totals?|sum|summe|gesamt|mean|average|median|count)\s*:?", re.IGNORECASE
)


class Row(NamedTuple):
    """A row that is not empty, and its line in the file."""

    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    def __str__(self) -> str:
        text = ", ".join(filter(None, self.cells))
        return f"line {self.line} ({text[:60] + '...' * (len(text) > 60)!r})"


@dataclass
class RawTable:
    """Named columns, each of text cells or, where a reader knows them to be numbers, of numbers."""

    names: list[str]
    columns: list[np.ndarray]
    # The decimal marks of the columns that are numbers already.
    marks: set[str] = field(default_factory=set)


def usual_width(rows: list[Row]) -> int:
    """The commonest number of fields among the rows that have several."""
    counts = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    return max(counts, key=lambda width: (counts[width], width), default=1)


def build_table(rows: list[Row], options: ReadOptions) -> RawTable:
    """The table in `rows`, without the titles above it and the notes below it."""
    names, body = split_header(rows, options)
    if not isinstance(options.skip, frozenset):
        body = _without_footer(body)
    widths = Counter(len(row.cells) for row in body)
    width = widths.most_common(1)[0][0] if body else len(names)
    if options.fill or width < len(names) - names[::-1].count(""):
        width = max(width, len(names))
    elif width > len(names) + 1 and any(any(row.cells[len(names) :]) for row in body):
        width = len(names)
    grid = np.full((len(body), width), "", dtype=object)
    for position, row in enumerate(body):
        if len(row.cells) != width:
            _check_uneven(row, width, options)
        grid[position, : len(row.cells)] = row.cells[:width]
    return name_columns(names, list(grid.T))


def name_columns(names: list[str], columns: list[np.ndarray]) -> RawTable:
    """Match the header with the columns. R's write.table leaves the row names out of its header."""
    columns = columns + [np.full(len(columns[0]), "", object)] * (len(names) - len(columns))
    while len(columns) > len(names) and is_blank(columns[-1]):
        columns.pop()
    return RawTable([""] * (len(columns) - len(names)) + names, columns)


def is_blank(column: np.ndarray) -> bool:
    return column.dtype == object and not any(cell.strip() for cell in column)


def split_header(rows: list[Row], options: ReadOptions) -> tuple[list[str], list[Row]]:
    """The column names, and the rows below them."""
    if not rows:
        raise SurvformulaError("the file has no rows" + " after skip=" * bool(options.skip))
    if options.header is False:
        width = max(len(row.cells) for row in rows) if options.fill else usual_width(rows[:HEAD])
        return [f"V{number + 1}" for number in range(width)], rows
    head = rows[:HEAD]
    measured = _measured_columns(head)
    position = 0 if options.skip is not None else _find_header(head, measured)
    header, body = rows[position], rows[position + 1 :]
    values = sum(map(is_value, header.cells))
    like_data = values and not _has_word_in(header, measured)
    if options.header is None and (like_data or values > sum(map(is_word, header.cells))):
        raise SurvformulaError(
            f"{header} looks like data, not column names; pass header=False if the file has no "
            "names, header=True if these are the names, or skip= for the lines above them"
        )
    if body and not isinstance(options.skip, frozenset) and _is_units(body[0], measured):
        warn(f"left out {body[0]}, which looks like units; skip= lists the lines to leave out")
        body = body[1:]
    return list(header.cells), body


def _measured_columns(rows: list[Row]) -> list[int]:
    """The columns that hold mostly numbers or dates, judged by the later rows."""
    balance: Counter[int] = Counter()
    for row in rows[len(rows) // 2 :]:
        for column, cell in enumerate(row.cells):
            balance[column] += is_value(cell) - is_word(cell)
    return [column for column, lead in balance.items() if lead > 0]


def _has_word_in(row: Row, columns: list[int]) -> bool:
    return any(is_word(cell) for cell in _cells_in(row, columns))


def _cells_in(row: Row, columns: list[int]) -> list[str]:
    return [row.cells[column] for column in columns if column < len(row.cells)]


def _find_header(rows: list[Row], measured: list[int]) -> int:
    """The position of the row with the most words among those above the first row of data."""
    width = usual_width(rows)
    usual_fill = median_low(row.filled for row in rows[len(rows) // 2 :])
    if not measured:
        return next(
            position
            for position, row in enumerate(rows)
            if row.filled >= usual_fill or row.filled > max(usual_fill / 2, 1)
        )
    scores: list[int] = []
    for row in rows:
        holds_values = any(map(is_value, _cells_in(row, measured)))
        if holds_values and not _has_word_in(row, measured):
            break
        if max(scores, default=0) >= max(width - 1, 2) and _recurs(row, rows):
            break
        fits = not any(row.cells[width:]) or not scores
        words = sum(map(is_word, row.cells))
        over_row_names = row.cells[0] == "" and words == width - 1 > 1
        scores.append(min(words + over_row_names, width) * fits)
    if not scores:
        return 0
    best = [position for position, score in enumerate(scores) if score == max(scores)]
    # A title can have more commas than the table has.
    below = [p for p in range(best[0] + 1, len(scores)) if scores[p] >= max(width - 1, 2)]
    if any(rows[best[0]].cells[width:]) and below:
        return below[0]
    return _break_tie(rows, best, measured)


def _recurs(row: Row, rows: list[Row]) -> bool:
    """Whether a word of this row stands in its column further down too, as labels do."""
    return any(
        cell == other and is_word(cell)
        for later in rows
        if later.line > row.line and later.cells != row.cells
        for cell, other in zip(row.cells, later.cells, strict=False)
    )


def _break_tie(rows: list[Row], best: list[int], measured: list[int]) -> int:
    """Choose among rows that have equally many words."""
    chosen = best[0]
    for position in best[1:]:
        upper, lower = rows[chosen], rows[position]
        if any(map(is_value, lower.cells)) or _is_units(lower, measured):
            break
        # With a single column of numbers, one word in it makes a row of data look like names.
        if not _reads_as_title(upper, lower) or len(measured) < min(upper.filled, 2):
            raise SurvformulaError(
                f"the column names could be {upper} or {lower}; pass skip={upper.line - 1} for "
                f"the first or skip={lower.line - 1} for the second"
            )
        chosen = position
    return chosen


def _reads_as_title(upper: Row, lower: Row) -> bool:
    words = list(filter(None, upper.cells))
    is_prose = " " in "".join(words) and " " not in "".join(lower.cells)
    stands_apart = lower.line > upper.line + 1 or len(words) == 1
    return is_prose or stands_apart or words[0].startswith("#") or len(set(words)) < len(words)


def _is_units(row: Row, measured: list[int]) -> bool:
    if len(row.cells) > 1 and not "".join(row.cells).strip("-=:\u2013\u2014"):
        return True  # Dashes alone: no units, or a rule under the names.
    cells = [cell for cell in _cells_in(row, measured) if is_word(cell)]
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in cells)
    return 2 * units > len(cells) and not any(map(is_value, row.cells))


def _without_footer(body: list[Row]) -> list[Row]:
    end = len(body)
    while end > 1 and is_footer(body[end - 1], body[: min(end - 1, HEAD)]):
        end -= 1
    for row in body[end:]:
        warn(f"left out {row}, which looks like a total or a note; skip=[] keeps every line")
    return body[:end]


def is_footer(row: Row, above: list[Row]) -> bool:
    """Whether a last row is a total or a note, given some of the rows above it."""
    column, label = next((column, cell) for column, cell in enumerate(row.cells) if cell)
    others = [cell for other in above for cell in _cells_in(other, [column])]
    if not is_word(label) or label in others or usual_width(above) == 1:
        return False
    if _TOTAL.fullmatch(label):
        return True
    among_values = 2 * sum(map(is_value, others)) > len(others)
    return row.filled == 1 and (" " in label or among_values)


def _check_uneven(row: Row, width: int, options: ReadOptions) -> None:
    if options.fill and not any(row.cells[width:]):
        return
    remedy = (
        "pass fill=True if its last values are missing"
        if len(row.cells) < width
        else "put quotes around a value that holds the separator, or check sep="
    )
    raise SurvformulaError(
        f"{row} has {len(row.cells)} fields where the table has {width}; {remedy}, "
        "or list the lines to leave out in skip="
    )
