"""What one cell of text looks like: missing, a number, a date or a word."""

import re
import unicodedata

MISSING = frozenset(
    ["", ".", "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NULL", "null", "#NULL!"]
)
# Among labels these could be labels, such as "-" for a negative test.
MISSING_AMONG_VALUES = MISSING | {
    *("-", "--", "\u2013", "\u2014", "?", "na", "Na", "n.a.", "N.A.", "NAN", "NaT", "\\N", "#NV"),
    *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"),
}
TRUTH = {"TRUE": 1, "True": 1, "true": 1, "T": 1, "FALSE": 0, "False": 0, "false": 0, "F": 0}


def _number_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{grouping}' \u2019][0-9]{{3}})+"
    digits = rf"(?:(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    return re.compile(rf"[-+]?(?:{digits}(?:[eE][-+]?[0-9]+)?|(?i:inf|infinity))")


# Numbers as they are written under each decimal mark. 1.234 and 1,234 fit both.
NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}

_CLOCK = (
    r"(?:(?:T|,? +|:)(?P<hour>[0-9]{1,2}):(?P<minute>[0-9]{2})(?P<second>:[0-9]{2}(?:\.[0-9]+)?)?"
    r" ?(?P<half>[AaPp][Mm])? ?(?P<zone>Z|UTC|[-+][0-9]{2}(?::?[0-9]{2})?)?)?"
)
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-zA-Z]{0,6}"
_YEAR = r"[0-9]{4}|[0-9]{2}"
# In the second pattern, `day` and `month` may yet turn out to be the other way round.
YEAR_FIRST, YEAR_LAST, *MONTH_NAMED = (
    re.compile(date + _CLOCK)
    for date in (
        r"(?P<year>[12][0-9]{3}|9999)[-/.](?P<month>[0-9]{1,2})[-/.](?P<day>[0-9]{1,2})",
        rf"(?P<day>[0-9]{{1,2}})[-/.] ?(?P<month>[0-9]{{1,2}})[-/.] ?(?P<year>{_YEAR})",
        rf"(?P<day>[0-9]{{1,2}})[-/. ]*(?P<month>{_MONTH})[-/., ]*(?P<year>{_YEAR})",
        rf"(?P<month>{_MONTH})[-/. ]+(?P<day>[0-9]{{1,2}})[-/, ]+(?P<year>{_YEAR})",
    )
)
DATES = (YEAR_FIRST, YEAR_LAST, *MONTH_NAMED)


def clean(cell: str) -> str:
    """The cell without padding, with ordinary spaces and with one spelling for each accent."""
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", cell).translate(_PLAIN).strip()


_PLAIN = {0xA0: " ", 0x2009: " ", 0x202F: " ", 0x200B: "", 0xFEFF: "", 0x2212: "-"} | {
    0xFF10 + digit: str(digit) for digit in range(10)
}


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in NUMBER.values())


def is_value(cell: str) -> bool:
    """Whether this is a number or a date."""
    return is_number(cell) or any(pattern.fullmatch(cell) for pattern in DATES)


def is_word(cell: str) -> bool:
    """Whether this could be a column's name."""
    return cell not in MISSING_AMONG_VALUES and not is_value(cell)


def proven_mark(cell: str) -> str | None:
    """The decimal mark, if the cell is a number under only one of the two."""
    marks = [mark for mark, pattern in NUMBER.items() if pattern.fullmatch(cell)]
    return marks[0] if len(marks) == 1 else None
