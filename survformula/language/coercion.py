"""R's rules for turning one kind of vector into another."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray, IntArray
from survformula.errors import SurvformulaError
from survformula.language.collation import text_order
from survformula.language.values import (
    Coded,
    Dates,
    Factor,
    Logical,
    Matrix,
    NumberLabels,
    Numeric,
    Strings,
    describe,
)

_LAST_DAY = 1e8


def as_numbers(value: object) -> FloatArray:
    """The numbers in a numeric, logical, date or duration vector, or a matrix by columns."""
    if isinstance(value, np.ndarray):
        return value
    if isinstance(value, Numeric):
        return value.values.ravel(order="F") if isinstance(value, Matrix) else value.values
    if value is None:
        return np.empty(0)
    raise SurvformulaError(f"numbers are needed, not {describe(value)}{_numeric_hint(value)}")


def _numeric_hint(value: object) -> str:
    if not isinstance(value, Coded):
        return ""
    sample = value.levels[:1000]
    odd = [text for text in sample if np.isnan(read_number(text))]
    if not odd:
        return "; as.numeric(as.character(x)) reads the numbers that it spells"
    if len(odd) * 2 > len(sample):
        return ""
    listed = ", ".join(map(repr, odd[:3]))
    return f"; it was read as text because of {listed}, so mark those as missing when reading"


def comparison_keys(value: object) -> np.ndarray:
    """Numbers that are equal where the entries of a vector are."""
    return value.codes if isinstance(value, Coded) else as_numbers(value)


def read_number(text: str) -> float:
    """The number that `text` spells, or NaN."""
    if "_" in text or not text.isascii():
        return np.nan
    try:
        return float.fromhex(text) if text.strip().lstrip("+-")[:2] in ("0x", "0X") else float(text)
    except (ValueError, OverflowError):
        return np.nan


def as_logical(value: object) -> Logical:
    """Numbers as truth values: zero is FALSE."""
    if isinstance(value, Logical):
        return value
    if isinstance(value, Coded):
        raise SurvformulaError(f"TRUE or FALSE is needed, not {describe(value)}; compare with ==")
    numbers = as_numbers(value)
    return Logical.of(numbers != 0, np.isnan(numbers))


def distinct_numbers(numbers: FloatArray) -> tuple[IntArray, FloatArray]:
    """Each row's position among the sorted distinct numbers (-1 for NaN), and those numbers."""
    low, high = (numbers.min(), numbers.max()) if len(numbers) else (np.nan, np.nan)
    if math.isnan(low) and (known := ~np.isnan(numbers)).any():
        codes = np.full(len(numbers), -1, dtype=np.intp)
        codes[known], distinct = distinct_numbers(numbers[known])
        return codes, distinct
    # Whole numbers in a narrow range are counted, which is several times faster than hashing.
    if -1e15 < low <= high < min(low + 4 * len(numbers), 1e15):
        offsets = numbers.astype(np.intp)
        if not np.count_nonzero(offsets != numbers):
            offsets -= int(low)
            present = np.bincount(offsets) > 0
            found = present.nonzero()[0]
            codes = offsets if len(found) == len(present) else (np.cumsum(present) - 1)[offsets]
            return codes, found + low
    codes, distinct = pd.factorize(numbers)
    order = np.argsort(distinct)
    return _renumber(codes, order), distinct[order]


def _renumber(codes: IntArray, order: Sequence[int] | IntArray) -> IntArray:
    position = np.full(len(order) + 1, -1, dtype=np.intp)
    position[order] = np.arange(len(order))
    return position[codes]


def relabel(codes: IntArray, labels: Sequence[str | None]) -> Strings:
    """Text from codes and one label, or None, for each code. Equal labels merge."""
    merged = Strings.of(labels)
    if len(merged.levels) == len(labels):
        return Strings(codes, merged.levels)
    return Strings(np.append(merged.codes, -1)[codes], merged.levels)


def as_strings(value: object) -> Strings:
    """R's `as.character`. The levels of the result follow the order of the values."""
    if isinstance(value, Coded):
        return Strings(value.codes, value.levels)
    codes, distinct = distinct_numbers(as_numbers(value))
    if isinstance(value, Logical):
        return Strings(codes, tuple("TRUE" if truth else "FALSE" for truth in distinct))
    if isinstance(value, Dates):
        return relabel(codes, _date_labels(distinct))
    # Numbers that agree to 15 digits share a label, so those must be written out to be merged.
    labels = NumberLabels(distinct)
    if len(distinct) > 1000 and (np.diff(distinct) > 2e-14 * np.abs(distinct[1:])).all():
        return Strings(codes, labels)
    return relabel(codes, tuple(labels))


def to_datetimes(days: FloatArray) -> np.ndarray:
    """Days since 1970 as NumPy datetimes, to the second."""
    days = np.where(np.abs(days) < _LAST_DAY, days, np.nan)
    with np.errstate(invalid="ignore"):
        return np.round(days * 86400).astype("datetime64[s]")


def _date_labels(days: FloatArray) -> list[str]:
    texts = np.datetime_as_string(to_datetimes(days)).tolist()
    return [text.replace("T", " ").removesuffix(" 00:00:00") for text in texts]


def as_factor(value: object) -> Factor:
    """R's `as.factor`: a factor as it is, or the distinct values in order as levels."""
    if isinstance(value, Factor):
        return value
    if isinstance(value, Strings):
        used = value.drop_unused()
        order = text_order(used.levels)
        return Factor(_renumber(used.codes, order), tuple(used.levels[code] for code in order))
    if not isinstance(value, np.ndarray | Numeric):
        raise SurvformulaError(f"{describe(value)} cannot be made into a factor")
    text = as_strings(value)
    return Factor(text.codes, text.levels)


def factor_like(value: object, template: Factor) -> Factor:
    """New data coded with the levels of a fit. Levels that it did not have are added as unseen."""
    text = as_strings(value)
    codes = text.codes_in(template.levels)
    is_new = (codes < 0) & (text.codes >= 0)
    if not is_new.any():
        return Factor(codes, template.levels, template.ordered, template.contrast)
    unseen = tuple(text[is_new].drop_unused().levels)
    levels = (*template.levels, *unseen)
    return Factor(text.codes_in(levels), levels, template.ordered, unseen=unseen)


def refuse_unseen(factor: Factor) -> None:
    """Refuse to use the position of a level that the fit did not have."""
    if factor.unseen:
        raise SurvformulaError(f"the level {factor.unseen[0]!r} was not in the data of the fit")
