"""Bringing vectors to one length or one type."""

from collections.abc import Sequence, Sized
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from survformula.errors import SurvformulaError
from survformula.language.calendar import as_dates
from survformula.language.coercion import as_numbers, as_strings
from survformula.language.values import (
    Coded,
    Dates,
    Durations,
    Factor,
    Logical,
    Matrix,
    Strings,
    Vector,
    describe,
    is_vector,
)

Recycled = TypeVar("Recycled", np.ndarray, Strings)


def as_vector(value: object) -> Vector:
    """A vector as it is, a matrix by columns, and NULL as no numbers."""
    if value is None or isinstance(value, Matrix):
        return as_numbers(value)
    if not is_vector(value):
        raise SurvformulaError(f"a vector is needed, not {describe(value)}")
    return value


def common_length(values: Sequence[Sized]) -> int:
    """The length to which R recycles vectors. Where R would only warn, this refuses."""
    lengths = [len(value) for value in values]
    longest = max(lengths, default=0) if all(lengths) else 0
    for length in lengths:
        if longest and longest % length:
            raise SurvformulaError(
                f"the lengths {longest} and {length} do not match; "
                f"to test for any of several values, use %in%"
            )
    return longest


def recycle(value: Recycled, length: int) -> Recycled:
    """A vector repeated to the given length."""
    if len(value) == length:
        return value
    if len(value) == 1 and isinstance(value, np.ndarray):
        return np.broadcast_to(value, length)
    return value[np.arange(length) % max(len(value), 1)]


def recycle_all(*values: Recycled) -> list[Recycled]:
    """Vectors recycled to their common length."""
    length = common_length(values)
    return [recycle(value, length) for value in values]


def shaped_like(numbers: Vector, *sources: object) -> Vector:
    """Results computed entry by entry, as a matrix if one of their sources was."""
    matrices = [source for source in sources if isinstance(source, Matrix)]
    if not matrices:
        return numbers
    shape, numbers = matrices[0].values.shape, as_numbers(numbers)
    if any(m.values.shape != shape or m.values.size != numbers.size for m in matrices):
        raise SurvformulaError(f"the other values do not fit a matrix of {shape[0]} by {shape[1]}")
    return replace(matrices[0], values=numbers.reshape(shape, order="F"))


def concatenate(values: Sequence[object]) -> Any:
    """R's `c`: one vector, of the most general type among the parts."""
    parts = [as_vector(value) for value in values if value is not None]
    if not parts:
        return None
    # A bare NA is logical, and takes on the type of the rest.
    typed = [p for p in parts if not (isinstance(p, Logical) and np.isnan(p.values).all())] or parts
    if isinstance(typed[0], Dates):
        return Dates(np.concatenate([as_dates(part).values for part in parts]))
    if any(isinstance(part, Coded) for part in parts):
        return _concatenate_text(parts, typed)
    if isinstance(typed[0], Durations):
        units = typed[0].units
        parts = [part.to(units) if isinstance(part, Durations) else part for part in parts]
        return Durations(np.concatenate([as_numbers(part) for part in parts]), units)
    numbers = np.concatenate([as_numbers(part) for part in parts])
    return Logical(numbers) if all(isinstance(part, Logical) for part in parts) else numbers


def _concatenate_text(parts: list[Vector], typed: list[Vector]) -> Coded:
    texts = [as_strings(part) for part in parts]
    levels = tuple(dict.fromkeys(level for text in texts for level in text.levels))
    codes = np.concatenate([text.codes_in(levels) for text in texts])
    factors = [part for part in typed if isinstance(part, Factor)]
    if len(factors) < len(typed):
        return Strings(codes, levels)
    if any(factor.levels != levels for factor in factors):
        return Factor(codes, levels)
    return Factor(codes, factors[0].levels, all(factor.ordered for factor in factors))
