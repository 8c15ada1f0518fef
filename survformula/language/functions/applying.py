"""Functions that take a function, and call it on each group, value or pair of values."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray, IntArray
from survformula.errors import SurvformulaError
from survformula.language import tree
from survformula.language.coercion import as_factor, as_numbers
from survformula.language.evaluator import Closure, evaluate
from survformula.language.functions.factors import remembered
from survformula.language.functions.summaries import order, sort_keys
from survformula.language.limits import check_size
from survformula.language.matching import Dots
from survformula.language.recycling import as_vector, concatenate
from survformula.language.registry import RowDependence, builtin
from survformula.language.scope import Scope
from survformula.language.syntax import Arguments
from survformula.language.tree import EMPTY, Node
from survformula.language.values import (
    Factor,
    Matrix,
    Named,
    RList,
    Vector,
    like,
    pick_levels,
    unnamed,
)

_MEAN = tree.Name("mean")
_OPERATORS = ("+", "-", "*", "/", "^", "<", "<=", ">", ">=", "==", "!=")
# pandas does these for all groups at once.
_BY_GROUP: dict[str, Any] = {"length": "size", "sd": "std"}
_BY_GROUP |= {name: name for name in ("mean", "median", "sum", "min", "max", "var", "cumsum")}


def _function(node: Node, extra: Dots, scope: Scope, count: int = 1) -> Callable[..., object]:
    """FUN as a Python function of `count` values. It is also given the `extra` arguments."""
    parameters = tuple(f"..{position + 1}" for position in range(count))
    values = tuple(map(tree.Name, parameters))
    body: Node
    if isinstance(node, tree.Text) and node.value in _OPERATORS and count == 2:
        body = tree.Binary(node.value, values[0], values[1])
    else:
        body = tree.Call(
            tree.Name(node.value) if isinstance(node, tree.Text) else node,
            (*values, *(argument for _, argument in extra)),
            (*[None] * count, *(name for name, _ in extra)),
        )
    closure = Closure(tree.Function(parameters, (EMPTY,) * count, body), scope.frame or {}, scope)
    return lambda *given: unnamed(closure(dict(zip(parameters, given, strict=True))))


def _rows_by_level(groups: Factor, x: Vector) -> list[IntArray]:
    if len(groups) != len(x):
        raise SurvformulaError(f"there are {len(x)} values, but groups for {len(groups)}")
    in_order = np.argsort(groups.codes, kind="stable")
    starts = np.searchsorted(groups.codes[in_order], np.arange(len(groups.levels)))
    return np.split(in_order, starts)[1:]


def _one_each(results: list[object]) -> Vector:
    if any(len(as_vector(result)) != 1 for result in results):
        raise SurvformulaError("FUN must give one value each time that it is called")
    return concatenate(results)


@builtin("ave", RowDependence.WHOLE, syntax=True)
def ave(call: tree.Call, scope: Scope) -> Vector:
    """FUN of each row's group."""
    given = Arguments(call, scope, "x ... FUN")
    source, groups, function = given["x"], given.dots, given.nodes.get("FUN", _MEAN)
    x, keys = as_numbers(source), [sort_keys(evaluate(node, scope)) for _, node in groups]
    if any(len(key) != len(x) for key in keys) or any(name for name, _ in groups):
        raise SurvformulaError("after x come unnamed groups, each with one value for each row of x")
    by = keys or [np.zeros(len(x))]
    if isinstance(function, tree.Name) and function.name in _BY_GROUP:
        result = _all_groups_at_once(x, by, function.name)
    else:
        result = _group_by_group(x, by, _function(function, [], scope))
    return like(source, np.where(np.isnan(by).any(axis=0), x, result))


def _all_groups_at_once(x: FloatArray, by: list[FloatArray], summary: str) -> FloatArray:
    result = pd.Series(x).groupby(by).transform(_BY_GROUP[summary]).to_numpy(dtype=float)
    if summary == "length":
        return result
    missing = pd.Series(np.isnan(x)).groupby(by)
    spoiled = missing.transform("cumsum" if summary == "cumsum" else "sum")
    return np.where(spoiled.to_numpy(dtype=float) > 0, np.nan, result)


def _group_by_group(
    x: FloatArray, by: list[FloatArray], function: Callable[..., object]
) -> FloatArray:
    result = x.copy()
    for rows in pd.Series(x).groupby(by).indices.values():
        values = as_numbers(function(x[rows]))
        if len(values) not in (1, len(rows)):
            raise SurvformulaError(f"FUN gave {len(values)} values for a group of {len(rows)}")
        result[rows] = values
    return result


@builtin("tapply", RowDependence.WHOLE, syntax=True)
def tapply(call: tree.Call, scope: Scope) -> RList | Named:
    """FUN of each group: a vector if it gives one value for each, and otherwise a list."""
    given = Arguments(call, scope, "X INDEX FUN ...")
    x, groups = as_vector(given["X"]), as_factor(given["INDEX"])
    function, nothing = _function(given.node("FUN"), given.dots, scope), np.array([np.nan])
    results = [function(x[rows]) if len(rows) else None for rows in _rows_by_level(groups, x)]
    if any(result is not None and len(as_vector(result)) != 1 for result in results):
        return RList(tuple(groups.levels), tuple(results))
    values = [nothing if result is None else result for result in results]
    return Named(concatenate(values), tuple(groups.levels))


@builtin("unlist", RowDependence.WHOLE)
def unlist(x: object, use_names: bool = True) -> object:
    return concatenate([unnamed(item) for item in x.items]) if isinstance(x, RList) else x


@builtin("sapply", RowDependence.WHOLE, syntax=True)
def sapply(call: tree.Call, scope: Scope) -> Vector:
    given = Arguments(call, scope, "X FUN ...")
    x, function = as_vector(given["X"]), _function(given.node("FUN"), given.dots, scope)
    # Functions have no side effects here, so once for each distinct value is enough.
    _, first, place = np.unique(sort_keys(x), return_index=True, return_inverse=True)
    return _one_each([function(x[row : row + 1]) for row in first])[place] if len(x) else x


@builtin("outer", RowDependence.WHOLE, syntax=True)
def outer(call: tree.Call, scope: Scope) -> Matrix:
    given = Arguments(call, scope, "X Y FUN ...")
    x, y = as_vector(given["X"]), as_vector(given["Y"])
    check_size(len(x) * len(y), scope.rows)
    rows, columns = np.indices((len(x), len(y))).reshape(2, -1)
    function = _function(given.nodes.get("FUN", tree.Text("*")), given.dots, scope, count=2)
    values = as_numbers(function(x[rows], y[columns]))
    if len(values) != len(rows):
        raise SurvformulaError(f"FUN gave {len(values)} values for {len(rows)} pairs")
    return Matrix(values.reshape(len(x), len(y)))


@builtin("reorder", RowDependence.LEVELS, syntax=True)
def reorder(call: tree.Call, scope: Scope) -> Factor:
    """A factor with its levels in the order of a summary of X. New data keeps that order."""
    given = Arguments(call, scope, "x X FUN ... decreasing")
    coded, state = as_factor(given["x"]), scope.memory.get(call, {})
    if not state:
        x = as_vector(given["X"])
        function = _function(given.nodes.get("FUN", _MEAN), given.dots, scope)
        scores = _one_each([function(x[rows]) for rows in _rows_by_level(coded, x)])
        places = order(scores, decreasing=given.flag("decreasing", False)).astype(np.intp) - 1
        levels = pick_levels(coded.levels, places)
        coded = Factor(coded.codes_in(levels), levels, coded.ordered)
        scope.memory[call] = state
    return remembered(coded, state)
