"""Building vectors, choosing among them and rearranging them."""

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language import operators
from survformula.language.coercion import as_logical, as_strings, comparison_keys
from survformula.language.conversion import from_python
from survformula.language.evaluator import argument_reader
from survformula.language.indexing import positions, take
from survformula.language.matching import one_number
from survformula.language.recycling import (
    as_vector,
    common_length,
    concatenate,
    recycle,
    recycle_all,
    shaped_like,
)
from survformula.language.registry import RowDependence, State, builtin
from survformula.language.scope import Scope
from survformula.language.tree import Call
from survformula.language.values import (
    Factor,
    Logical,
    Matrix,
    Named,
    RecordVector,
    RList,
    Vector,
    is_missing,
)


@builtin("c", RowDependence.WHOLE, syntax=True)
def combine(call: Call, scope: Scope) -> Vector | Named | None:
    parts = list(map(argument_reader(scope), call.args))
    vector = concatenate(parts)
    if not any(call.names) or vector is None:
        return vector
    sizes = [len(as_vector(part)) for part in parts]
    names = (name or "" for name, size in zip(call.names, sizes, strict=True) for _ in range(size))
    return Named(vector, tuple(names))


@builtin("list", RowDependence.WHOLE, syntax=True)
def list_(call: Call, scope: Scope) -> RList:
    items = map(argument_reader(scope), call.args)
    return RList(tuple(name or "" for name in call.names), tuple(items))


@builtin("ifelse if_else np.where")
def ifelse(test: object, yes: Vector, no: Vector) -> Vector:
    truth = as_logical(test).values
    # R would give a factor's codes here, which nobody means; its labels are used instead.
    branches = [as_strings(side) if isinstance(side, Factor) else side for side in (yes, no)]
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
def replace_(x: Vector, list_: object, values: Vector) -> Vector:
    places = positions(list_, len(x))
    if (places < 0).any() and not isinstance(list_, Logical):
        raise SurvformulaError(f"a position is missing or beyond the {len(x)} values")
    places = places[places >= 0]
    if common_length([places, values]) != len(places):
        raise SurvformulaError(f"{len(values)} values cannot replace {len(places)}")
    chosen = np.arange(len(x))
    chosen[places] = len(x) + recycle(np.arange(len(values)), len(places))
    merged = concatenate([x, values])[chosen]
    return Factor(merged.codes, merged.levels, x.ordered) if isinstance(x, Factor) else merged


@builtin("xor")
def xor(x: Logical, y: Logical) -> Logical:
    return Logical(np.abs(np.subtract(*recycle_all(x.values, y.values))))


@builtin("match")
def match(x: object, table: object, nomatch: FloatArray | None = None) -> FloatArray:
    found = operators.match(x, table)
    otherwise = nomatch[0] if nomatch is not None and len(nomatch) else np.nan
    return np.where(found >= 0, found + 1.0, otherwise)


@builtin("is.element np.isin")
def is_element(el: object, table: object) -> Logical:
    return Logical.of(operators.match(el, table) >= 0)


@builtin("complete.cases")
def complete_cases(*values: object) -> Logical:
    columns = [from_python(c) for v in values for c in (v.items if isinstance(v, RList) else [v])]
    missing = [is_missing(c if isinstance(c, Matrix) else as_vector(c)) for c in columns]
    if len({len(rows) for rows in missing}) != 1:
        raise SurvformulaError("one or more arguments of the same length are needed")
    return Logical.of(~np.any(missing, axis=0))


@builtin("seq seq.int", RowDependence.WHOLE)
def seq(
    from_: object = None,
    to: float | None = None,
    by: float | None = None,
    length_out: float | None = None,
    along_with: object = None,
    *,
    scope: Scope,
) -> FloatArray:
    if along_with is not None:
        length_out = len(as_vector(along_with))
    if to is None and by is None and length_out is None:
        alone = as_vector(from_)
        if isinstance(alone, np.ndarray) and len(alone) == 1:
            return operators.sequence(1, one_number(alone, "from"), scope)
        return seq_along(alone)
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
def seq_along(along_with: Vector) -> FloatArray:
    return np.arange(1.0, len(along_with) + 1)


@builtin("rep rep.int", RowDependence.WHOLE)
def rep(
    x: Vector,
    times: FloatArray | None = None,
    length_out: int | None = None,
    each: int = 1,
    *,
    scope: Scope,
) -> Vector:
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
def rev(x: Vector) -> Vector:
    return x[::-1]


@builtin("which", RowDependence.WHOLE)
def which(x: Logical) -> FloatArray:
    return np.flatnonzero(x.values == 1) + 1.0


@builtin("duplicated", RowDependence.WHOLE)
def duplicated(x: object, incomparables: bool = False, fromlast: bool = False) -> Logical:
    if incomparables:
        raise SurvformulaError("incomparables is not supported; did you mean fromLast = TRUE?")
    return Logical.of(pd.Index(comparison_keys(x)).duplicated("last" if fromlast else "first"))


@builtin("unique", RowDependence.SUMMARY)
def unique(x: Vector) -> Vector:
    return x[duplicated(x).values == 0]


@builtin("setdiff", RowDependence.SUMMARY)
def setdiff(x: Vector, y: object) -> Vector:
    return unique(x[operators.match(x, y) < 0])


@builtin("head", RowDependence.WHOLE)
def head(x: Vector, n: int = 6) -> Vector:
    return x[:n]


@builtin("tail", RowDependence.WHOLE)
def tail(x: Vector, n: int = 6) -> Vector:
    return rev(head(rev(x), n))


@builtin("length", RowDependence.WHOLE)
def length(x: object) -> FloatArray:
    parts = x.items if isinstance(x, RList) else x if isinstance(x, RecordVector) else as_vector(x)
    return np.array([len(parts)], dtype=float)


@builtin("Q", yields=True)
@builtin("get")
def get(x: str, *, scope: Scope, state: State) -> object:
    """The variable of this name, as in a loop over the names of columns."""
    state["name"] = x
    return scope.variable(x)
