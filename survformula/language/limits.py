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
    limit = max(MAX_VALUES, VALUES_PER_ROW * given)
    if not count <= limit:
        raise SurvformulaError(f"this would build {count:,.0f} values, and the limit is {limit:,}")
    return int(count)


def check_labels(count: float, given: int = 0) -> int:
    """Refuse to make far more levels than an input of `given` rows could fill."""
    limit = max(MAX_LABELS, given)
    if not count <= limit:
        raise SurvformulaError(f"this would make {count:,.0f} levels, and the limit is {limit:,}")
    return int(count)


def check_text(characters: int, given: int = 0) -> None:
    """Refuse to build far more text than an input of `given` rows calls for."""
    limit = max(MAX_TEXT, VALUES_PER_ROW * given)
    if characters > limit:
        raise SurvformulaError(
            f"this would build {characters:,} characters, and the limit is {limit:,}"
        )
