"""Limits on a formula, far above real use, so that a slip cannot exhaust the machine."""

from survformula.errors import SurvformulaError

MAX_CHARACTERS = 200_000
MAX_NESTING = 100
# A formula may build this many values, or `VALUES_PER_ROW` for each row that it was given.
MAX_VALUES = 10_000_000
VALUES_PER_ROW = 250
MAX_TEXT = 100_000_000
MAX_LABELS = 100_000
MAX_FUNCTION_CALLS = 1_000
CALLS_PER_ROW = 5


def check_size(count: float, given: int = 0) -> int:
    """Refuse to build `count` values from an input of `given` rows, before any is allocated."""
    return _within(count, max(MAX_VALUES, VALUES_PER_ROW * given), "build {:,.0f} values")


def check_labels(count: float, given: int = 0) -> int:
    """Refuse to make far more levels than an input of `given` rows could fill."""
    return _within(count, max(MAX_LABELS, given), "make {:,.0f} levels")


def check_text(characters: int, given: int = 0) -> int:
    """Refuse to build far more text than an input of `given` rows calls for."""
    return _within(characters, max(MAX_TEXT, VALUES_PER_ROW * given), "build {:,} characters")


def _within(count: float, limit: int, deed: str) -> int:
    if not count <= limit:
        raise SurvformulaError(f"this would {deed.format(count)}, and the limit is {limit:,}")
    return int(count)
