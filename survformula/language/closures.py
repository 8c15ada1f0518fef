"""R function text as a Python function."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from survformula.errors import SurvformulaError
from survformula.language import tree
from survformula.language.conversion import to_python
from survformula.language.deparser import brief, deparse
from survformula.language.evaluator import evaluate
from survformula.language.parser import parse
from survformula.language.registry import Builtin
from survformula.language.scope import Scope
from survformula.typing import Env


@dataclass(frozen=True, repr=False)
class RFunction:
    """A function on arrays, written in R. It pickles, and `inspect.signature` reads it."""

    node: tree.Function
    env: Env
    functions: Mapping[str, Builtin]

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, without `...`."""
        return tuple(name for name in self.node.parameters if name != "...")

    @property
    def __signature__(self) -> inspect.Signature:
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        names = [
            name if name.isidentifier() else f"arg{i}" for i, name in enumerate(self.parameters)
        ]
        return inspect.Signature([inspect.Parameter(name, kind) for name in names])

    def __call__(self, *args: object, **named: object) -> Any:
        result = to_python(self.value(*args, **named))
        is_read_only = isinstance(result, np.ndarray) and not result.flags.writeable
        return np.array(result) if is_read_only else result

    def value(self, *args: object, **named: object) -> Any:
        """The result as the language holds it."""
        values = [*args, *named.values()]
        placeholders = tuple(tree.Name(f"..{position}") for position in range(len(values)))
        call = tree.Call(tree.Paren(self.node), placeholders, (*[None] * len(args), *named))
        given = {name.name: value for name, value in zip(placeholders, values, strict=True)}
        try:
            return evaluate(call, Scope(None, {**self.env, **given}, self.functions))
        except SurvformulaError as error:
            # The placeholders would mean nothing to the reader.
            error.args = (str(error).removeprefix(f"in {brief(call)}: "),)
            raise

    def __repr__(self) -> str:
        return deparse(self.node)


def r_function(
    text: str | tree.Node,
    env: Env | None = None,
    functions: Mapping[str, Builtin] | None = None,
) -> RFunction:
    """Read text such as "function(x, t, ...) x * log(t)". It keeps what it uses of `env`."""
    node = parse(text) if isinstance(text, str) else text
    if not isinstance(node, tree.Function):
        raise SurvformulaError(
            f"{brief(node)} is not a function such as function(x, t, ...) x * log(t)"
        )
    scope, parts = Scope(env=env, functions=functions), list(tree.walk(node))
    called = {part.name for part in parts if isinstance(part, tree.Call) and part.name}
    wanted = {*tree.names_in(node), *(name for name in called if not scope.builtin(name))}
    wanted -= {name for part in parts for name in _assigned_by(part)}
    kept = {name: value for name in wanted for value in list(scope.callers_values(name))[:1]}
    return RFunction(node, kept, dict(functions or {}))


def _assigned_by(node: tree.Node) -> tuple[str, ...]:
    """The local variable that a statement makes, unless it starts from an outer one."""
    match node:
        case tree.Binary("<-" | "=", tree.Name(name), value) if name not in tree.names_in(value):
            return (name,)
    return ()
