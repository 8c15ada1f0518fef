"""A tree to its value. Only the nodes below can run, so a formula is never Python code."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from survformula.errors import SurvformulaError
from survformula.language import tree
from survformula.language.coercion import as_numbers
from survformula.language.conversion import as_matrix, from_python, to_argument, with_names
from survformula.language.deparser import brief
from survformula.language.indexing import index
from survformula.language.limits import CALLS_PER_ROW, MAX_FUNCTION_CALLS, check_size
from survformula.language.matching import match_arguments, one_flag, signature_of
from survformula.language.operators import binary, unary
from survformula.language.registry import Builtin, RowDependence
from survformula.language.scope import Scope
from survformula.language.tree import EMPTY, Node
from survformula.language.values import Logical, RList, Strings, is_vector, unnamed

_NUMBERS = {"Inf": np.inf, "NaN": np.nan, "NA_real_": np.nan, "NA_integer_": np.nan}
_TRUTHS = {"TRUE": 1.0, "FALSE": 0.0, "NA": np.nan}


def evaluate(node: Node, scope: Scope) -> Any:
    """The value of an expression."""
    if type(node) is tree.Name:
        return unnamed(scope.variable(node.name))
    try:
        with np.errstate(all="ignore"):
            return unnamed(evaluate_with_names(node, scope))
    except RecursionError:
        raise SurvformulaError(f"{brief(node)} is nested too deeply, or calls itself") from None


def evaluate_with_names(node: Node, scope: Scope) -> object:
    """The value of an expression, as a `Named` if its elements have names."""
    match node:
        case tree.Name(name):
            return scope.variable(name)
        case tree.Number(value):
            return np.array([value], dtype=float)
        case tree.Text(text):
            return Strings.of([text])
        case tree.Constant(name):
            return _constant(name)
        case tree.Paren(inner):
            return evaluate_with_names(inner, scope)
        case tree.Call():
            return _call(node, scope)
        case tree.Binary():
            return _chain(node, scope)
        case tree.Unary(operator, operand):
            return _at(node, unary, operator, _value(operand, scope))
        case tree.Index(target, args, names, bracket):
            value_of = argument_reader(scope)
            subscripts = [... if arg == EMPTY else value_of(arg) for arg in args]
            indexed = evaluate_with_names(target, scope)
            return _at(node, index, indexed, subscripts, names, bracket, scope.rows)
    return _statement(node, scope)


def _value(node: Node, scope: Scope) -> object:
    return unnamed(evaluate_with_names(node, scope))


def argument_reader(scope: Scope, *, names: bool = False) -> Callable[[Node], object]:
    """Evaluates a call's arguments one by one, and stops before together they are too large."""
    held = 0

    def value_of(node: Node) -> object:
        nonlocal held
        value = evaluate_with_names(node, scope)
        held += len(value) if is_vector(value) else 0
        check_size(held, scope.rows)
        return value if names else unnamed(value)

    return value_of


def _at(node: Node, step: Callable[..., object], *args: object) -> object:
    """Run one step. An error from it is made to name the innermost expression at fault."""
    try:
        return step(*args)
    except SurvformulaError as error:
        if not hasattr(error, "expression"):
            error.args = (f"in {brief(node)}: {error}",)
            error.__dict__["expression"] = brief(node)
        raise


def _constant(name: str) -> object:
    if name in _TRUTHS:
        return Logical(np.array([_TRUTHS[name]]))
    if name in _NUMBERS:
        return np.array([_NUMBERS[name]])
    return Strings.of([None]) if name == "NA_character_" else None


def _chain(node: tree.Binary, scope: Scope) -> object:
    match node:
        case tree.Binary("<-" | "=", tree.Name(name), right) if scope.frame is not None:
            scope.frame[name] = evaluate_with_names(right, scope)
            check_size(sum(len(v) for v in scope.frame.values() if is_vector(v)), scope.rows)
            return scope.frame[name]
    first, links = tree.left_chain(node)
    value = _value(first, scope)
    for link in links:
        if link.operator in ("&&", "||"):
            value = _at(link, _short_circuit, link, value, scope)
        elif link.operator == "~":
            raise SurvformulaError(f"{brief(link)} is a formula, and a value is needed here")
        else:
            value = _at(link, binary, link.operator, value, _value(link.right, scope), scope)
    return value


def _short_circuit(link: tree.Binary, left: object, scope: Scope) -> object:
    def single(value: object) -> object:
        if is_vector(value) and len(value) != 1:
            raise SurvformulaError(f"{link.operator} takes single values; write {link.operator[0]}")
        return value

    # With one side unknown, the result is known exactly when the other side decides it.
    decided = binary(link.operator[0], single(left), _constant("NA"), scope)
    if not np.isnan(as_numbers(decided)).any():
        return decided
    return binary(link.operator[0], left, single(_value(link.right, scope)), scope)


def _statement(node: Node, scope: Scope) -> object:
    if isinstance(node, tree.Function):
        return Closure(node, scope.frame or {}, scope)
    if isinstance(node, tree.If):
        condition = _value(node.condition, scope)
        holds = _at(node, one_flag, condition, "the condition (ifelse() takes a vector)")
        branch = node.then if holds else node.otherwise
        return None if branch is None else evaluate_with_names(branch, scope)
    value = None
    for statement in node.children:
        value = evaluate_with_names(statement, scope)
    return value


class _Return(Exception):
    """Carries the value of `return(value)` out to the function's call."""


@dataclass(frozen=True, eq=False)
class Closure:
    """An R function, with the local variables of the place where it was written."""

    node: tree.Function
    enclosing: dict[str, object]
    scope: Scope

    def __call__(self, arguments: dict[str, object]) -> object:
        scope, outer = self.scope, self.scope.frame
        scope.function_calls += 1
        limit = max(MAX_FUNCTION_CALLS, CALLS_PER_ROW * scope.rows)
        if scope.function_calls > limit:
            raise SurvformulaError(f"R functions may be called {limit:,} times at most")
        scope.frame = self.enclosing | arguments
        try:
            for name, default in zip(self.node.parameters, self.node.defaults, strict=True):
                if name not in arguments and default != EMPTY:
                    scope.frame[name] = evaluate_with_names(default, scope)
            return evaluate_with_names(self.node.body, scope)
        except _Return as result:
            return result.args[0]
        finally:
            scope.frame = outer


def _call(call: tree.Call, scope: Scope) -> object:
    if call.name == "return" and scope.frame is not None and len(call.args) == 1:
        raise _Return(evaluate_with_names(call.args[0], scope))
    function = _value(call.function, scope) if call.name is None else scope.function(call.name)
    if isinstance(function, Builtin) and function.locates_errors:
        return function.function(call, scope)
    if isinstance(function, Builtin):
        return _at(call, _call_builtin, function, call, scope)
    if isinstance(function, Closure):
        return _at(call, _call_closure, function, call, scope)
    if call.name is None or call.name in (scope.frame or ()):
        raise SurvformulaError(
            f"in {brief(call)}: {brief(call.function)} is not a function that a formula can call; "
            f"is a * missing?"
        )
    return _at(call, _call_python, function, call, scope)


def _call_builtin(known: Builtin, call: tree.Call, scope: Scope) -> object:
    memory = scope.memory
    if known.dependence is RowDependence.SUMMARY and call in memory:
        return memory[call]
    if known.syntax:
        return known.function(call, scope)
    signature = signature_of(known.function)
    positional, keywords = signature.bind(call, argument_reader(scope))
    state = dict(memory.get(call, ())) if "state" in signature.supplied else {}
    keywords |= {name: scope if name == "scope" else state for name in signature.supplied}
    value = known.function(*positional, **keywords)
    if known.dependence is RowDependence.SUMMARY:
        memory[call] = value
    elif state:
        memory[call] = state
    return value


def _call_closure(closure: Closure, call: tree.Call, scope: Scope) -> object:
    matched, _ = match_arguments(call, closure.node.parameters)
    value_of = argument_reader(scope, names=True)
    return closure({name: value_of(node) for name, node in matched.items()})


def _call_python(function: Callable[..., object], call: tree.Call, scope: Scope) -> object:
    positional, keywords, value_of = [], {}, argument_reader(scope)
    for name, node in zip(call.names, call.args, strict=True):
        # A column stays an array even when the data has one row.
        is_column = any(scope.column_name(variable) for variable in tree.names_in(node))
        argument = to_argument(value_of(node), scalar=not is_column)
        if name:
            keywords[name.replace(".", "_")] = argument
        else:
            positional.append(argument)
    try:
        result = function(*positional, **keywords)
    except SurvformulaError:
        raise
    except Exception as error:
        raise SurvformulaError(
            f"your function {call.name} raised {type(error).__name__}: {error} "
            "(it is given whole columns, not one value at a time)"
        ) from error
    if result is None:
        raise SurvformulaError(f"your function {call.name} returned None")
    value = from_python(result, f"the result of {call.name}")
    is_frame = isinstance(value, RList) and value.is_frame
    return as_matrix(value) if is_frame else with_names(value, result)
