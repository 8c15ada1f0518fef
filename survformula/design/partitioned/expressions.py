"""Refusing the expressions whose value would depend on how the rows are partitioned."""

from collections.abc import Iterable

import numpy as np

from survformula.errors import SurvformulaError
from survformula.language import tree
from survformula.language.deparser import brief
from survformula.language.evaluator import evaluate
from survformula.language.functions.contrasts import PYTHONS_CONTRASTS
from survformula.language.registry import RowDependence
from survformula.language.row_dependence import WITH_SETTINGS, whole_data_parts
from survformula.language.scope import Scope
from survformula.language.tree import Node
from survformula.language.values import is_vector

BEFOREHAND = "compute it beforehand as a column of the frame, with assign() or map_partitions()"


def cannot_partition(node: Node, reason: str, remedy: str = BEFOREHAND) -> SurvformulaError:
    return SurvformulaError(f"{brief(node)} cannot be used on a Dask frame: {reason}; {remedy}")


def varies(node: Node, scope: Scope) -> bool:
    """Whether an expression has a value for each row of the data."""
    stack = [node]
    while stack:
        part = stack.pop()
        if isinstance(part, tree.Name) and scope.column_name(part.name):
            return True
        if scope.dependence(part) is not RowDependence.SUMMARY:
            stack += part.operands
    return False


def stateful_calls(node: Node, scope: Scope) -> list[tree.Call]:
    """The calls that need something from all the rows. Those that need their order are refused."""
    for part in tree.walk(node):
        if isinstance(part, tree.Call) and part.fetches_variable:
            reason = "the columns to read must be known beforehand"
            raise cannot_partition(part, reason, "write the column's name in the formula")
        if isinstance(part, tree.Function) and varies(node, scope):
            raise cannot_partition(node, "an R function might look at other rows than its own")
        # replace() is row by row only if it is given a condition, and not positions.
        if isinstance(part, tree.Call) and part.name == "replace" and varies(part, scope):
            raise cannot_partition(part, "it needs all the rows at once")
    parts = []
    for part, dependence in whole_data_parts(node, scope):
        if dependence is RowDependence.WHOLE or not isinstance(part, tree.Call):
            raise cannot_partition(part, "it needs all the rows at once")
        if dependence is not None:
            parts.append(part)
        elif not isinstance(scope.function(str(part.name)), np.ufunc):
            raise cannot_partition(part, "your function might look at other rows than its own")
    return parts


def look_up_names(nodes: Iterable[Node], scope: Scope) -> None:
    """Fetch the caller's variables that the workers will need, and refuse an unknown name."""
    for node in nodes:
        calls = [part for part in tree.walk(node) if isinstance(part, tree.Call) and part.name]
        for call in calls:
            if call.name not in PYTHONS_CONTRASTS:  # which C() reads for itself
                scope.function(str(call.name))
        settings = (setting for call in calls if call.name == "C" for setting in call.args[1:])
        contrasts = {name for setting in settings for name in tree.names_in(setting)}
        for name in tree.names_in(node):
            if name in contrasts:
                list(scope.callers_values(name))
            else:
                scope.variable(name)


def refuse_recycling(node: Node, scope: Scope) -> None:
    """A vector from outside the frame is paired with rows by position, which partitions lose."""
    for part in tree.walk(node):
        if _is_elementwise(part, scope) and varies(part, scope):
            for operand in part.operands:
                refuse_outside_vector(operand, scope)


def refuse_outside_vector(node: Node, scope: Scope) -> None:
    if node == tree.EMPTY or varies(node, scope):
        return
    value = evaluate(node, scope)
    if hasattr(value, "__len__") and (not is_vector(value) or len(value) > 1):
        reason = "values from outside the frame cannot be paired with its rows"
        raise cannot_partition(node, reason, "make it a column of the frame")


def _is_elementwise(node: Node, scope: Scope) -> bool:
    if isinstance(node, tree.Call):
        by_row = scope.dependence(node) in (RowDependence.ROW, None) or node.name == "interaction"
        return by_row and node.name not in WITH_SETTINGS
    return isinstance(node, tree.Binary) and node.operator not in ("%in%", "%*%")
