"""The arguments of a built-in that takes its call unevaluated."""

from collections.abc import Sequence
from typing import Any, TypeVar

from survformula.arguments import match_option, number
from survformula.language.evaluator import evaluate
from survformula.language.matching import (
    match_arguments,
    missing_argument,
    one_flag,
    one_number,
    one_text,
)
from survformula.language.scope import Scope
from survformula.language.tree import Call, Node

Default = TypeVar("Default")


class Arguments:
    """A call's arguments, evaluated and checked as they are asked for.

    They are matched to the space-separated `parameters`. Those left for `...` are in `dots`.
    """

    def __init__(self, call: Call, scope: Scope, parameters: str) -> None:
        self.call, self.scope = call, scope
        self.nodes, self.dots = match_arguments(call, parameters.split())

    def __contains__(self, name: str) -> bool:
        return name in self.nodes

    def node(self, name: str) -> Node:
        """The expression of an argument that is needed."""
        if name not in self.nodes:
            raise missing_argument(self.call, name)
        return self.nodes[name]

    def __getitem__(self, name: str) -> Any:
        return evaluate(self.node(name), self.scope)

    def get(self, name: str, default: object = None) -> Any:
        return self[name] if name in self.nodes else default

    def number(self, name: str, default: float, **bounds: float) -> float:
        return number(name, one_number(self[name], name), **bounds) if name in self else default

    def flag(self, name: str, default: Default) -> bool | Default:
        return one_flag(self[name], name) if name in self else default

    def text(self, name: str, default: Default) -> str | Default:
        return one_text(self[name], name) if name in self else default

    def option(self, name: str, choices: Sequence[str]) -> str:
        """One of `choices`, by default the first."""
        return match_option(name, self.text(name, choices[0]).lower(), choices)
