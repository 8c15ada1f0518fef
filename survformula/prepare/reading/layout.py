"""Find the table among the rows of a text file or a sheet: its header, body and surroundings."""

import re
from collections import Counter
from collections.abc import Callable
from statistics import median_low
from typing import NamedTuple

import numpy as np

from survformula.errors import SurvformulaError, warn
from survformula.language.names import make_names
from survformula.prepare.reading.cells import SHAPE, is_value, is_word
from survformula.prepare.reading.options import HEAD, ReadOptions

_UNIT = re.compile(
    r"[(\[].*[)\]]|[%$€£¥]|°[CF]|\S+/\S+|units?|(day|week|month|year|hour|yr)s?|[kmc]?[gml]"
    r"|mmhg|[dhs]|usd|eur",
    re.IGNORECASE,
)
_TYPES = re.compile(r"(?=.*#)(#?(STRING|NUMBER|BOOLEAN)){2,}")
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


def usual_width(rows: list[Row]) -> int:
    """The commonest number of fields among the rows that have several."""
    counts = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    return max(counts, key=lambda width: (counts[width], width), default=1)


def split_columns(names: list[str], body: list[Row], options: ReadOptions) -> list[np.ndarray]:
    """The columns under a header, without the notes below them."""
    notes = footer(body, options)
    report_footer(notes)
    body = body[: len(body) - len(notes)]
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0] if body else len(names)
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


def split_header(rows: list[Row], options: ReadOptions) -> tuple[list[str], list[Row]]:
    """The column names, and the rows below them."""
    if not rows:
        raise SurvformulaError("the file has no rows" + " after skip=" * bool(options.skip))
    if options.header is False:
        width = max(len(row.cells) for row in rows) if options.fill else usual_width(rows[:HEAD])
        return [f"V{number + 1}" for number in range(width)], rows
    rows = _without_descriptions(rows, options)
    measured = _columns_where(rows[:HEAD], lambda cell: is_value(cell) - is_word(cell))
    position = 0 if options.skip is not None else _find_header(rows[:HEAD], measured)
    header, body = rows[position], rows[position + 1 :]
    values = sum(map(is_value, header.cells))
    like_data = values and not any(map(is_word, _cells_in(header, measured)))
    if options.header is None and (like_data or values > sum(map(is_word, header.cells))):
        raise SurvformulaError(
            f"{header} looks like data, not column names; pass header=False if the file has no "
            "names, header=True if these are the names, or skip= for the lines above them"
        )
    while body and not options.lists_lines and _annotates(body[0], header, measured):
        warn(f"left out {body.pop(0)}, which looks like units or descriptions; skip=[] keeps it")
    return (make_names if options.check_names else list)(header.cells), body


def _without_descriptions(rows: list[Row], options: ReadOptions) -> list[Row]:
    """The rows without comments, and without what cBioPortal and TCGA put around their header."""
    count = next((at for at, row in enumerate(rows) if not row.cells[0].startswith("#")), 0)
    below = rows[count].cells
    # A single line that is as full as the next may be the header, as in "#id,time".
    as_full = sum(len(row.cells) == len(below) <= row.filled + 1 for row in rows[:count])
    if options.skip is None and as_full != 1 and not any(map(is_value, below)):
        rows = rows[count:]
    for at, row in enumerate(rows[:10]):
        if row.cells[0].startswith("CDE_ID:") and 0 < at < 3 and not options.lists_lines:
            return rows[:1] + rows[at + 1 :]
        if options.skip is None and _TYPES.fullmatch("".join(row.cells)):
            return rows[at + 2 :] or rows  # A line of priorities follows the types.
    return rows


def _columns_where(rows: list[Row], score: Callable[[str], int]) -> list[int]:
    """The columns whose cells have a positive score in all, judged by the later rows."""
    balance: Counter[int] = Counter()
    for row in rows[len(rows) // 2 :]:
        balance.update(dict(enumerate(map(score, row.cells))))
    return [column for column, lead in balance.items() if lead > 0]


def _cells_in(row: Row, columns: list[int]) -> list[str]:
    return [row.cells[column] for column in columns if column < len(row.cells)]


def _find_header(rows: list[Row], measured: list[int]) -> int:
    """The position of the row with the most words among those above the first row of data."""
    width = usual_width(rows)
    if not measured:
        usual = median_low(row.filled for row in rows[len(rows) // 2 :])
        return next(at for at, row in enumerate(rows) if row.filled > usual / 2)
    # Words over columns that stay empty, such as a remark beside one row, do not count.
    used = _columns_where(rows, bool)
    enough = max(min(width, len(used)) - 1, 2)
    scores: list[int] = []
    for row in rows:
        under = _cells_in(row, measured)
        is_data = any(map(is_value, under)) and not any(map(is_word, under))
        if is_data or (max(scores, default=0) >= enough and _recurs(row, rows)):
            break
        fits = not any(row.cells[width:]) or not scores
        words = sum(map(is_word, _cells_in(row, used) + row.cells[width:]))
        over_row_names = row.cells[0] == "" and words == width - 1 > 1
        scores.append(min(words + over_row_names, width) * fits)
    best = [position for position, score in enumerate(scores) if score == max(scores)] or [0]
    # A title can have more commas than the table has.
    below = [p for p in range(best[0] + 1, len(scores)) if scores[p] >= enough]
    if any(rows[best[0]].cells[width:]) and below:
        return below[0]
    return _break_tie(rows, best, measured)


def _recurs(row: Row, rows: list[Row]) -> bool:
    """Whether a word of this row stands in its column further down too, but for its digits."""
    return any(
        cell.translate(SHAPE) == other.translate(SHAPE) and is_word(cell)
        for later in rows
        if later.line > row.line and later.cells != row.cells
        for cell, other in zip(row.cells, later.cells, strict=False)
    )


def _break_tie(rows: list[Row], best: list[int], measured: list[int]) -> int:
    """Choose among rows that have equally many words."""
    chosen = best[0]
    for position in best[1:]:
        upper, lower = rows[chosen], rows[position]
        names_more = lower.filled > upper.filled  # It also names columns that stay empty.
        is_note = _annotates(lower, upper, measured)
        if any(map(is_value, lower.cells)) or (is_note and not names_more):
            break
        # With a single column of numbers, one word in it makes a row of data look like names.
        is_title = _reads_as_title(upper, lower) and len(measured) >= min(upper.filled, 2)
        if names_more and not is_title and len(measured) < upper.filled:
            warn(f"left out {upper}, which looks like a title; skip={upper.line - 1} keeps it")
        elif not names_more and not is_title:
            raise SurvformulaError(
                f"the column names could be {upper} or {lower}; pass skip={upper.line - 1} for "
                f"the first or skip={lower.line - 1} for the second, or list all lines to leave out"
            )
        chosen = position
    return chosen


def _reads_as_title(upper: Row, lower: Row) -> bool:
    words = list(filter(None, upper.cells))
    is_prose = " " in "".join(words) and " " not in "".join(lower.cells)
    stands_apart = lower.line > upper.line + 1 or len(words) == 1
    return is_prose or stands_apart or words[0].startswith("#") or len(set(words)) < len(words)


def _annotates(row: Row, header: Row, measured: list[int]) -> bool:
    """Whether a row gives units, or describes in phrases the columns that `header` names."""
    if len(row.cells) > 1 and not "".join(row.cells).strip("-=:\u2013\u2014"):
        return True  # Dashes alone: no units, or a rule under the names.
    words = [cell for cell in _cells_in(row, measured) if is_word(cell)]
    units = sum(bool(_UNIT.fullmatch(cell)) for cell in words)
    in_phrases = " " in row.cells[0] and sum(" " in cell for cell in set(words)) > 1
    describes = in_phrases and " " not in "".join(header.cells) and not _reads_as_title(header, row)
    return (2 * units > len(words) or describes) and not any(map(is_value, row.cells))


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
    others = [cell for other in above for cell in _cells_in(other, [column])]
    if not is_word(label) or label in others or usual_width(above) == 1:
        return False
    if _TOTAL.fullmatch(label):
        return True
    among_values = 2 * sum(map(is_value, others)) > len(others)
    return row.filled == 1 and (" " in label or among_values)
