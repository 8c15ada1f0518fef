"""How one variable becomes columns, and how new data is made to match."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from survformula.arguments import first_few
from survformula.design.crossing import level_keys
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_factor, as_numbers, as_strings, read_number
from survformula.language.values import (
    NO_ROWS,
    Coded,
    Dates,
    Durations,
    Factor,
    Logical,
    Matrix,
    Numeric,
    Strings,
    Vector,
    describe,
    is_missing,
    is_wide,
)

Given = TypeVar("Given")
_TRUTH_VALUES = ("FALSE", "TRUE")
_MISSING_MARKS = frozenset(["", ".", "..", "-", "--", "?", "*", "na", "n/a", "#n/a", "n.a.", "nan"])
_SAMPLED_LEVELS = 2000
# The example of any plain column of numbers.
_NUMBERS = np.empty(0)


@dataclass(frozen=True, eq=False)
class Coding:
    """A variable as the fit saw it. `example` is its value without any rows."""

    label: str
    example: Vector

    @property
    def levels(self) -> Sequence[str] | None:
        return self.example.levels if isinstance(self.example, Factor) else None

    def conform(self, value: Vector) -> Vector:
        """A value from new data, with the fit's levels and units."""
        example = self.example
        if isinstance(example, Factor):
            if example.levels == _TRUTH_VALUES and isinstance(value, np.ndarray):
                value = Logical(value) if np.isin(value[~np.isnan(value)], (0, 1)).all() else value
            codes = match_levels(value, example.levels, self.label).codes
            return Factor(codes, example.levels, example.ordered, example.contrast)
        if isinstance(example, Durations) and isinstance(value, Durations):
            return value.to(example.units)
        if not isinstance(example, Matrix) and is_missing(value).all():
            return np.full(len(value), np.nan)
        if _kind(value) != _kind(example):
            raise SurvformulaError(
                f"{self.label} was {_kind(example)} in the fit, but here is {_kind(value)}"
            )
        names = [m.columns for m in (example, value) if isinstance(m, Matrix) and m.columns]
        if len(names) == 2 and names[0] != names[1] and set(names[0]) == set(names[1]):
            raise SurvformulaError(
                f"the columns of {self.label} must be in the fit's order: {', '.join(names[0])}"
            )
        return as_numbers(value) if isinstance(value, Logical) else value


def _kind(value: Vector) -> str:
    if isinstance(value, Matrix) and is_wide(value):
        return f"a matrix of {value.values.shape[1]} columns"
    return describe(value) if isinstance(value, Coded | Dates) else "numbers"


def as_covariate(value: Given) -> Given | Factor:
    """Text and logical values become factors. A logical always has both levels, as in R."""
    if isinstance(value, Logical):
        codes = np.where(np.isnan(value.values), -1, value.values)
        return Factor(codes.astype(np.intp), _TRUTH_VALUES)
    return as_factor(value) if isinstance(value, Strings) else value


def coding_of(label: str, covariate: object) -> Coding:
    """The coding that a fit's covariate sets."""
    if not isinstance(covariate, Numeric | Coded):
        return Coding(label, _NUMBERS)
    if isinstance(covariate, Factor) and len(covariate.levels) < 2:
        only = "".join(f" ({level!r})" for level in covariate.levels)
        raise SurvformulaError(
            f"{label} has only one level{only} in the rows used, so it has no effect to "
            "estimate; remove it from the formula"
        )
    return Coding(label, covariate[NO_ROWS])


def match_levels(value: object, levels: Sequence[str], label: str) -> Factor:
    """A value as a factor with the fit's `levels`. A level that the fit never saw is refused."""
    text = as_strings(value)
    codes = Strings(text.codes, level_keys(text.levels)).codes_in(level_keys(levels))
    unseen = (codes < 0) & (text.codes >= 0)
    if unseen.any():
        known = first_few(map(repr, levels), 8)
        raise SurvformulaError(
            f"{label} has the new level {text.levels[text.codes[unseen.argmax()]]!r}, which the "
            f"fit has not seen; its levels are {known}"
        )
    return Factor(codes, levels)


def missing_marks(levels: Sequence[str]) -> list[str]:
    """The marks for a missing value, such as `.`, if only they keep `levels` from being numbers."""
    numbers, odd = _numbers_and_others(levels)
    return odd if len(numbers) >= 2 and all(o.lower() in _MISSING_MARKS for o in odd) else []


def refuse_missing_marks(label: str, text: Coded) -> None:
    """R would make a level of each number in a column that a stray `.` turned into text."""
    if marks := missing_marks(text.levels):
        raise _misread(label, marks, because=True)


def refuse_numbers_as_text(label: str, text: Strings) -> None:
    """Refuse a column of text that looks like measurements rather than codes."""
    numbers, odd = _numbers_and_others(text.levels)
    fractions = any("." in level or "," in level for level in numbers)
    if odd:
        misread = len(numbers) > 2 * len(odd) and len(numbers) >= (3 if fractions else 8)
    else:
        # A few numbers, or ones with leading zeros, are codes.
        padded = any(level.startswith("0") and level[1:2].isdecimal() for level in numbers)
        misread = len(numbers) > (10 if fractions else 20) and not padded
    if misread:
        raise _misread(label, odd or numbers, because=bool(odd))


def _numbers_and_others(levels: Sequence[str]) -> tuple[list[str], list[str]]:
    numbers: list[str] = []
    others: list[str] = []
    for level in map(str.strip, levels[:_SAMPLED_LEVELS]):
        (numbers if math.isfinite(read_number(level.replace(",", "."))) else others).append(level)
    return numbers, others


def _misread(label: str, examples: list[str], *, because: bool) -> SurvformulaError:
    shown = ", ".join(map(repr, examples[:3]))
    cause = f"because of {shown}; mark those as missing and" if because else f"({shown}...);"
    return SurvformulaError(
        f"{label} holds numbers that were read as text {cause} convert the column with "
        f"pd.to_numeric, or write factor({label}) if they are categories"
    )
