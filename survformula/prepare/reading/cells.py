"""What one cell of text looks like: missing, a number, a date or a word."""

import re
import unicodedata

MISSING = frozenset(
    ["", ".", "NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NULL", "null", "#NULL!"]
) | {"[Not Available]", "[Not Applicable]", "'--"}  # TCGA and the Genomic Data Commons
# Among labels these could be labels, such as "-" for a negative test.
MISSING_AMONG_VALUES = MISSING | {
    *("-", "--", "\u2013", "\u2014", "?", "na", "Na", "n.a.", "N.A.", "NAN", "NaT", "\\N", "#NV"),
    *("[Unknown]", "[Not Evaluated]", "[Discrepancy]", "[Pending]", "[Completed]"),
    *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"),
}
TRUTH = {"TRUE": 1, "True": 1, "true": 1, "T": 1, "FALSE": 0, "False": 0, "false": 0, "F": 0}


def _number_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{grouping}' \u2019][0-9]{{3}})+"
    digits = rf"(?:(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
    return re.compile(rf"[-+]?(?:{digits}(?:[eE][-+]?[0-9]+)?|(?i:inf|infinity))")


# Numbers as they are written under each decimal mark. 1.234 and 1,234 fit both.
NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}

# Not calendar.month_name, which follows the locale.
_NAMES = "january february march april may june july august september october november december"
MONTHS = {name[:n]: month for month, name in enumerate(_NAMES.split(), 1) for n in (3, 4, 9)}
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-zA-Z]{0,6}"
_YEAR = r"(?:\d{4}|\d\d)"
DATE = re.compile(
    r"(?P<date>(?:[12]\d{3}|9999)[-/.]\d\d?[-/.]\d\d?"
    rf"|(?P<open>\d\d?[-/.] ?\d\d?[-/.] ?{_YEAR})"  # The order of its parts is open.
    rf"|\d\d?[-/. ]*{_MONTH}[-/., ]*{_YEAR}|{_MONTH}[-/. ]+\d\d?[-/, ]+{_YEAR})"
    r"(?:(?:T|,? +|:)(?P<hour>\d\d?)(?P<rest>:\d\d(?::\d\d(?:\.\d+)?)?)"
    r" ?(?:(?P<half>[AaPp])[Mm])? ?(?P<zone>Z|UTC|[-+]\d\d(?::?\d\d)?)?)?",
    re.ASCII,
)
DURATION = re.compile(r"-?\d+ days \+?\d\d:\d\d:[\d.]+")  # as pandas writes it
_VALUE = re.compile("|".join(p.pattern for p in (*NUMBER.values(), DATE, DURATION)), re.ASCII)

# Cells that differ only in their digits have one shape.
SHAPE = str.maketrans("0123456789", "1" * 10)
_PLAIN = str.maketrans("\xa0\u2009\u202f\u2212", "   -", "\u200b\ufeff")
_PLAIN |= {0xFEE0 + ord(digit): ord(digit) for digit in "0123456789"}
_FULL_WIDTH = {0xFEE0 + ord(sign): sign for sign in "+,-./:"}


def clean(cell: str) -> str:
    """The cell without padding, with ordinary spaces and with one spelling for each accent."""
    if cell.isascii():
        return cell.strip()
    cell = unicodedata.normalize("NFC", cell).translate(_PLAIN).strip()
    return narrow if is_value(narrow := cell.translate(_FULL_WIDTH)) else cell


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in NUMBER.values())


def is_value(cell: str) -> bool:
    """Whether this is a number, a date or a duration."""
    return _VALUE.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    """Whether this could be a column's name."""
    return cell not in MISSING_AMONG_VALUES and not is_value(cell)
