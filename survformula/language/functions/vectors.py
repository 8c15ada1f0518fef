"""Building vectors, choosing among them and rearranging them."""

from typing import Any

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language import operators
from survformula.language.coercion import as_logical, as_numbers, as_strings
from survformula.language.conversion import from_python
from survformula.language.evaluator import argument_reader
from survformula.language.indexing import index, take
from survformula.language.matching import one_number
from survformula.language.recycling import (
    as_vector,
    common_length,
    concatenate,
    recycle,
    recycle_all,
    shaped_like,
)
from survformula.language.registry import RowDependence, builtin
from survformula.language.scope import Scope
from survformula.language.tree import Call
from survformula.language.values import (
    Coded,
    Factor,
    Logical,
    Matrix,
    Named,
    Records,
    RList,
    is_missing,
)


@builtin("c", RowDependence.WHOLE, syntax=True)
def combine(call: Call, scope: Scope) -> Any:
    parts = list(map(argument_reader(scope), call.args))
    vector = concatenate(parts)
    if not any(call.names) or vector is None:
        return vector
    sizes = [len(as_vector(part)) for part in parts]
    names = (name or "" for name, size in zip(call.names, sizes, strict=True) for _ in range(size))
    return Named(vector, tuple(names))


@builtin("list", RowDependence.WHOLE, syntax=True)
def list_(call: Call, scope: Scope) -> RList:
    return RList(
        tuple(name or "" for name in call.names), tuple(map(argument_reader(scope), call.args))
    )


@builtin("ifelse if_else np.where")
def ifelse(test: Any, yes: Any, no: Any) -> Any:
    truth = as_logical(test).values
    # R would give a factor's codes here, which nobody means; its labels are used instead.
    branches = [
        as_strings(side) if isinstance(side, Factor) else as_vector(side) for side in (yes, no)
    ]
    if not all(len(branch) for branch in branches) and len(truth):
        raise SurvformulaError("yes and no must each have at least one value")
    if common_length([truth, *branches]) > len(truth):
        raise SurvformulaError(
            f"the test has {len(truth)} values, fewer than yes or no; for one test, "
            f"write if (test) yes else no"
        )
    rows = np.arange(len(truth))
    first, second = (rows % max(len(branch), 1) for branch in branches)
    chosen = np.where(truth == 1, first, np.where(truth == 0, len(branches[0]) + second, -1))
    # A branch that no row takes has no say in the type of the result.
    for side, wanted in enumerate((1, 0)):
        if not (truth == wanted).any() and not isinstance(branches[side], np.ndarray):
            branches[side] = Logical(np.full(len(branches[side]), np.nan))
    return shaped_like(take(concatenate(branches), chosen), test)


@builtin("replace")
def replace_(x: Any, list_: Any, values: Any) -> Any:
    x, values = as_vector(x), as_vector(values)
    places = index(np.arange(len(x), dtype=float), [list_], [None], "[", len(x))
    if np.isnan(places).any() and not isinstance(list_, Logical):
        raise SurvformulaError(f"a position is missing or beyond the {len(x)} values")
    places = places[~np.isnan(places)].astype(np.intp)
    if common_length([places, values]) != len(places):
        raise SurvformulaError(f"{len(values)} values cannot replace {len(places)}")
    chosen = np.arange(len(x))
    chosen[places] = len(x) + recycle(np.arange(len(values)), len(places))
    merged = concatenate([x, values])[chosen]
    return Factor(merged.codes, merged.levels, x.ordered) if isinstance(x, Factor) else merged


@builtin("xor")
def xor(x: Any, y: Any) -> Logical:
    return Logical(np.abs(np.subtract(*recycle_all(as_logical(x).values, as_logical(y).values))))


@builtin("match")
def match(x: Any, table: Any, nomatch: FloatArray | None = None) -> FloatArray:
    found = operators.match(x, table)
    return np.where(
        found >= 0, found + 1.0, nomatch[0] if nomatch is not None and len(nomatch) else np.nan
    )


@builtin("is.element np.isin")
def is_element(el: Any, table: Any) -> Logical:
    return Logical.of(operators.match(el, table) >= 0)


@builtin("complete.cases")
def complete_cases(*values: Any) -> Logical:
    columns = [from_python(c) for v in values for c in (v.items if isinstance(v, RList) else [v])]
    missing = [is_missing(c if isinstance(c, Matrix) else as_vector(c)) for c in columns]
    if len({len(rows) for rows in missing}) != 1:
        raise SurvformulaError("one or more arguments of the same length are needed")
    return Logical.of(~np.any(missing, axis=0))


@builtin("seq seq.int", RowDependence.WHOLE)
def seq(
    from_: Any = None,
    to: float | None = None,
    by: float | None = None,
    length_out: float | None = None,
    along_with: Any = None,
    *,
    scope: Scope,
) -> FloatArray:
    if along_with is not None:
        length_out = len(as_vector(along_with))
    if to is None and by is None and length_out is None:
        alone = as_vector(from_)
        is_end = isinstance(alone, np.ndarray) and len(alone) == 1
        return (
            operators.sequence(1, one_number(alone, "from"), scope) if is_end else seq_along(alone)
        )
    start = None if from_ is None else one_number(from_, "from")
    if length_out is not None:
        return _seq_of_length(start, to, by, seq_len(np.ceil(length_out), scope=scope) - 1)
    start, to = 1.0 if start is None else start, 1.0 if to is None else to
    if by is None or start == to:
        return operators.sequence(start, to, scope)
    if by == 0 or (to - start) / by < 0:
        raise SurvformulaError(f"steps of {by:g} do not lead from {start:g} to {to:g}")
    numbers = start + operators.sequence(0, (to - start) / by, scope) * by
    return np.minimum(numbers, to) if by > 0 else np.maximum(numbers, to)


def _seq_of_length(
    start: float | None, end: float | None, by: float | None, steps: FloatArray
) -> FloatArray:
    if start is not None and end is not None:
        if by is not None:
            raise SurvformulaError("give at most three of from, to, by and length.out")
        return np.linspace(start, end, len(steps))
    by = 1.0 if by is None else by
    return (1.0 if start is None else start) + steps * by if end is None else end - steps[::-1] * by


@builtin("seq_len", RowDependence.WHOLE)
def seq_len(length_out: float, *, scope: Scope) -> FloatArray:
    if length_out < 0:
        raise SurvformulaError(f"a length cannot be {length_out:g}")
    return np.arange(1.0, scope.reserve(length_out) + 1)


@builtin("seq_along", RowDependence.WHOLE)
def seq_along(along_with: Any) -> FloatArray:
    return np.arange(1.0, len(as_vector(along_with)) + 1)


@builtin("rep rep.int", RowDependence.WHOLE)
def rep(
    x: Any,
    times: FloatArray | None = None,
    length_out: int | None = None,
    each: int = 1,
    *,
    scope: Scope,
) -> Any:
    x = as_vector(x)
    counts = np.ones(1) if times is None else np.trunc(times)
    if each < 0 or (length_out or 0) < 0 or not (counts >= 0).all():
        raise SurvformulaError("times, each and length.out cannot be negative or NA")
    scope.reserve(len(x) * each)
    rows = np.repeat(np.arange(len(x)), each)
    if length_out is not None:
        return take(x, np.resize(rows if len(rows) else [-1], scope.reserve(length_out)))
    if len(counts) == 1:
        return x[np.resize(rows, scope.reserve(len(rows) * counts[0]))]
    if len(counts) != len(rows):
        raise SurvformulaError(f"times must have 1 or {len(rows)} values, not {len(counts)}")
    scope.reserve(counts.sum())
    return x[np.repeat(rows, counts.astype(np.intp))]


@builtin("rev", RowDependence.WHOLE)
def rev(x: Any) -> Any:
    return as_vector(x)[::-1]


@builtin("which", RowDependence.WHOLE)
def which(x: Any) -> FloatArray:
    return np.flatnonzero(as_logical(x).values == 1) + 1.0


@builtin("duplicated", RowDependence.WHOLE)
def duplicated(x: Any, fromlast: bool = False) -> Logical:
    keys = x.codes if isinstance(x, Coded) else as_numbers(x)
    return Logical.of(pd.Index(keys).duplicated("last" if fromlast else "first"))


@builtin("unique", RowDependence.SUMMARY)
def unique(x: Any) -> Any:
    return as_vector(x)[duplicated(x).values == 0]


@builtin("setdiff", RowDependence.SUMMARY)
def setdiff(x: Any, y: Any) -> Any:
    return unique(as_vector(x)[operators.match(x, y) < 0])


@builtin("head", RowDependence.WHOLE)
def head(x: Any, n: int = 6) -> Any:
    return as_vector(x)[:n]


@builtin("tail", RowDependence.WHOLE)
def tail(x: Any, n: int = 6) -> Any:
    return rev(head(rev(x), n))


@builtin("length", RowDependence.WHOLE)
def length(x: Any) -> FloatArray:
    if isinstance(x, Records):
        return np.array([len(x)], dtype=float)
    return np.array([len(x.items if isinstance(x, RList) else as_vector(x))], dtype=float)


@builtin("Q", yields=True)
@builtin("get")
def get(x: str, *, scope: Scope, state: dict[str, Any]) -> Any:
    """The variable of this name, as in a loop over the names of columns."""
    state["name"] = x
    return scope.variable(x)
