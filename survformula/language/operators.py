"""Arithmetic, comparison and logic, with R's rules for NA."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray, IntArray
from survformula.errors import SurvformulaError
from survformula.language.calendar import as_dates
from survformula.language.coercion import as_logical, as_numbers, as_strings, refuse_unseen
from survformula.language.collation import sort_text
from survformula.language.conversion import as_matrix
from survformula.language.limits import check_labels, check_size
from survformula.language.matching import one_number
from survformula.language.recycling import as_vector, recycle_all, shaped_like
from survformula.language.scope import Scope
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
    like,
)


def _power(base: FloatArray, exponent: FloatArray) -> FloatArray:
    is_square = len(exponent) and exponent.strides == (0,) and exponent[0] == 2
    return base * base if is_square else base**exponent


def _floor_divide(left: FloatArray, right: FloatArray) -> FloatArray:
    return np.where(np.isinf(left), left / right, left // right)


_ARITHMETIC: dict[str, Callable[..., FloatArray]] = {"+": np.add, "-": np.subtract, "^": _power}
_ARITHMETIC |= {"*": np.multiply, "/": np.divide, "%%": np.mod, "%/%": _floor_divide}
_COMPARISONS: dict[str, np.ufunc] = {"==": np.equal, "!=": np.not_equal}
_COMPARISONS |= {"<": np.less, ">": np.greater, "<=": np.less_equal, ">=": np.greater_equal}


def unary(operator: str, value: object) -> Vector:
    """`-x`, `+x` or `!x`."""
    if operator == "~":
        raise SurvformulaError("a value is needed here, not a formula; to negate, write !")
    if operator == "!":
        return shaped_like(Logical(1 - as_logical(value).values), value)
    if isinstance(value, Dates):
        raise SurvformulaError("a date has no sign")
    numbers = -as_numbers(value) if operator == "-" else as_numbers(value)
    return shaped_like(like(value, numbers), value)


def binary(operator: str, left: object, right: object, scope: Scope) -> Vector:
    """Any infix operator that evaluates both sides."""
    if operator in _ARITHMETIC:
        return shaped_like(_arithmetic(operator, left, right), left, right)
    if operator in _COMPARISONS:
        return shaped_like(_compare(operator, as_vector(left), as_vector(right)), left, right)
    if operator in ("&", "|"):
        return shaped_like(_logic(operator, left, right), left, right)
    if operator == "%in%":
        return Logical.of(match(left, right) >= 0)
    if operator == ":" and isinstance(left, Factor) and isinstance(right, Factor):
        return cross(left, right, ":", scope)
    if operator == ":":
        return sequence(one_number(left, "the start"), one_number(right, "the end"), scope)
    if operator == "%*%":
        return _matrix_product(left, right, scope)
    raise SurvformulaError(f"the operator {operator} is not supported")


def _arithmetic(operator: str, left: object, right: object) -> Vector:
    if isinstance(left, Dates) or isinstance(right, Dates):
        return _date_arithmetic(operator, left, right)
    spans = [side for side in (left, right) if isinstance(side, Durations)]
    if len(spans) == 2 and spans[0].units != spans[1].units:
        left, right = spans = [span.to("secs") for span in spans]
    numbers = _ARITHMETIC[operator](*recycle_all(as_numbers(left), as_numbers(right)))
    keeps_units = operator in ("+", "-", "%%") or (operator in ("*", "/") and len(spans) == 1)
    return Durations(numbers, spans[0].units) if spans and keeps_units else numbers


def _date_arithmetic(operator: str, left: object, right: object) -> Vector:
    sides = [side.to("days") if isinstance(side, Durations) else side for side in (left, right)]
    both = isinstance(left, Dates) and isinstance(right, Dates)
    if not ((operator == "-" and isinstance(left, Dates)) or (operator == "+" and not both)):
        raise SurvformulaError(
            f"{operator} is not defined for these dates; as.numeric() gives days since 1970"
        )
    if any(isinstance(side, Coded) for side in sides):
        raise SurvformulaError("text must be made a date first, with as.Date()")
    days = _ARITHMETIC[operator](*recycle_all(*map(as_numbers, sides)))
    return Durations(days) if both else Dates(days)


def _compare(operator: str, left: Vector, right: Vector) -> Logical:
    a, b = recycle_all(*_comparable(left, right, by_order=operator not in ("==", "!=")))
    return Logical.of(_COMPARISONS[operator](a, b), np.isnan(a) | np.isnan(b))


def _comparable(left: object, right: object, by_order: bool) -> list[FloatArray]:
    """Numbers that compare as the two vectors do."""
    sides = (left, right)
    if any(isinstance(side, Dates) for side in sides):
        return [as_dates(side).values for side in sides]
    if isinstance(left, Durations) and isinstance(right, Durations):
        return [left.values, right.to(left.units).values]
    if not any(isinstance(side, Coded) for side in sides):
        return [as_numbers(side) for side in sides]
    _refuse_truths_as_text(left, right)
    texts = [as_strings(side).drop_unused() for side in sides]
    levels = _levels_in_order(sides, texts) if by_order else (*texts[0].levels, *texts[1].levels)
    return [np.where(text.codes < 0, np.nan, text.codes_in(levels)) for text in texts]


def _refuse_truths_as_text(left: object, right: object) -> None:
    """Python's "True" never equals R's TRUE, nor 1."""
    for text, other in ((left, right), (right, left)):
        levels = text.levels if isinstance(text, Strings) and not isinstance(other, Coded) else ()
        if 0 < len(levels) <= 2 and set(levels) <= {"True", "False"}:
            raise SurvformulaError(
                "the values 'True' and 'False' are text, as Dask makes of a logical column with "
                "None in it; wrap the column in as.logical(), or give it the dtype 'boolean'"
            )


def _levels_in_order(sides: tuple[object, object], texts: list[Strings]) -> Sequence[str]:
    present = dict.fromkeys((*texts[0].levels, *texts[1].levels))
    factors = [side for side in sides if isinstance(side, Factor)]
    if not factors:
        # R would compare the numbers as text, by which "10" comes before "9".
        if not all(isinstance(side, Coded) for side in sides):
            as_numbers(next(side for side in sides if isinstance(side, Coded)))
        return sort_text(list(present))
    if not all(factor.is_comparable for factor in factors):
        raise SurvformulaError(
            "the levels of this factor have no order; use %in%, or make it ordered()"
        )
    for factor in factors:
        refuse_unseen(factor)
    levels = factors[0].levels
    if factors[-1].levels != levels:
        raise SurvformulaError("the two ordered factors have different levels")
    for stranger in sorted(present.keys() - set(levels)):
        raise SurvformulaError(f"{stranger!r} is not among the levels {list(levels[:10])}")
    return levels


def _logic(operator: str, left: object, right: object) -> Logical:
    a, b = recycle_all(as_logical(left).values, as_logical(right).values)
    # FALSE decides `&` and TRUE decides `|`, whatever the other side; otherwise NA spreads.
    decider = float(operator == "|")
    return Logical(np.where((a == decider) | (b == decider), decider, np.maximum(a, b)))


def match(values: object, table: object) -> IntArray:
    """Where each value first occurs in `table`, or -1. NA matches NA."""
    values, table = as_vector(values), as_vector(table)
    if isinstance(values, Coded) or isinstance(table, Coded):
        _refuse_truths_as_text(values, table)
        return as_strings(values).codes_in(as_strings(table).values.tolist())
    distinct, first = np.unique(as_numbers(table), return_index=True)
    return np.append(first, -1)[pd.Index(distinct).get_indexer(pd.Index(as_numbers(values)))]


def sequence(start: float, end: float, scope: Scope) -> FloatArray:
    """`start:end`."""
    steps = np.arange(scope.reserve(np.floor(abs(end - start) + 1e-10) + 1), dtype=float)
    return start + steps if start <= end else start - steps


def cross(
    slow: Factor, fast: Factor, separator: str, scope: Scope, *, fast_first: bool = False
) -> Factor:
    """The factor of all pairs of levels, in which `fast` varies faster."""
    check_labels(len(slow.levels) * len(fast.levels), scope.rows)
    pairs = ((b, a) if fast_first else (a, b) for a in slow.levels for b in fast.levels)
    a, b = recycle_all(slow.codes, fast.codes)
    codes = np.where((a < 0) | (b < 0), -1, a * len(fast.levels) + b)
    labels = tuple(map(separator.join, pairs))
    if len(set(labels)) < len(labels):
        raise SurvformulaError(
            f"joined by {separator!r}, different pairs of levels get the same name; "
            f"choose another sep"
        )
    return Factor(codes, labels)


def _matrix_product(left: object, right: object, scope: Scope) -> Matrix:
    a, b = as_matrix(left).values, as_matrix(right)
    if not isinstance(left, Matrix) and len(a) == len(b):
        a = a.T
    if a.shape[1] != len(b):
        raise SurvformulaError(
            f"{describe(left)} with {a.shape[1]} columns cannot multiply {len(b)} rows"
        )
    check_size(len(a) * b.values.shape[1], scope.rows)
    return Matrix(a @ b.values, b.columns)
