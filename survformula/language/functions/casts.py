"""Changing a vector's type, and asking about it."""

from itertools import compress

import numpy as np

from survformula.arguments import match_option
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError, warn
from survformula.language.coercion import (
    as_logical,
    as_numbers,
    as_strings,
    read_number,
    refuse_unseen,
)
from survformula.language.recycling import as_vector, shaped_like
from survformula.language.registry import builtin
from survformula.language.values import (
    SECONDS_IN,
    Coded,
    Durations,
    Factor,
    Logical,
    Matrix,
    RecordVector,
    Strings,
    Vector,
    is_missing,
)

_TRUTH = dict.fromkeys(("TRUE", "true", "True", "T"), 1.0)
_TRUTH |= dict.fromkeys(("FALSE", "false", "False", "F"), 0.0)


@builtin("I identity unname")
def identity(x: object) -> object:
    return x


@builtin("as.numeric as.double")
def as_numeric(x: object, units: str | None = None) -> FloatArray:
    if units is not None:
        if not isinstance(x, Durations):
            raise SurvformulaError("units apply only to a difference of dates")
        return x.to(match_option("units", units, list(SECONDS_IN))).values
    if isinstance(x, Factor):
        refuse_unseen(x)
        return x.spread(np.arange(1, len(x.levels) + 1))
    if not isinstance(x, Strings):
        return as_numbers(x)
    text = x.drop_unused()
    numbers = [read_number(level) for level in text.levels]
    missing = compress(text.levels, np.isnan(numbers))
    if unread := [repr(level) for level in missing if level.strip() not in ("", "NA", "NaN")]:
        warn(f"as.numeric() cannot read {', '.join(unread[:3])}; such values count as missing")
    return text.spread(numbers)


@builtin("as.integer")
def as_integer(x: object) -> FloatArray:
    whole = np.trunc(as_numeric(x))
    return np.where(np.isinf(whole), np.nan, whole)


@builtin("as.character")
def as_character(x: object) -> Strings:
    return as_strings(x)


@builtin("as.logical")
def as_logical_(x: object) -> Logical:
    if isinstance(x, Coded):
        return Logical(x.spread([_TRUTH.get(level, np.nan) for level in x.levels]))
    return as_logical(x)


@builtin("as.vector")
def as_vector_(x: object) -> Vector:
    if isinstance(x, Coded):
        return as_strings(x)
    return x if isinstance(x, Logical) else as_numbers(x)


@builtin("unclass")
def unclass(x: object) -> Vector:
    return x if isinstance(x, Logical | Strings | Matrix) else as_numeric(x)


@builtin("is.na np.isnan pd.isna")
def is_na(x: object) -> Vector:
    if isinstance(x, RecordVector):
        return Logical.of(x.is_na())
    return shaped_like(Logical.of(is_missing(as_vector(x))), x)


@builtin("is.finite np.isfinite")
def is_finite(x: object) -> Vector:
    return shaped_like(Logical.of(np.isfinite(as_numbers(x))), x)


@builtin("is.infinite np.isinf")
def is_infinite(x: object) -> Vector:
    return shaped_like(Logical.of(np.isinf(as_numbers(x))), x)


@builtin("is.null")
def is_null(x: object) -> Logical:
    return Logical.of(x is None)


@builtin("is.factor")
def is_factor(x: object) -> Logical:
    return Logical.of(isinstance(x, Factor))


@builtin("is.numeric")
def is_numeric(x: object) -> Logical:
    return Logical.of(isinstance(x, np.ndarray | Matrix))
