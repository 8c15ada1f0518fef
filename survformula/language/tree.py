"""The syntax tree of an R expression.

A sum of thousands of terms is a chain of `Binary` nodes as deep as it is long, so nothing here
recurses: hashes are made as the tree is built, and comparing and pickling use a stack.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, TypeGuard


class Node:
    """An immutable node. Two nodes are equal when they spell the same expression."""

    children: tuple["Node", ...]
    """The expressions directly inside this one, from left to right."""
    _fields: tuple[object, ...]
    _hash: int

    def __post_init__(self) -> None:
        own = tuple(vars(self).values())
        parts = (part for field in own for part in (field if type(field) is tuple else [field]))
        children = tuple(part for part in parts if isinstance(part, Node))
        vars(self).update(children=children, _fields=own, _hash=hash((type(self), own)))

    @property
    def operands(self) -> tuple["Node", ...]:
        """The children that stand for values, which the name of a called function does not."""
        return self.args if isinstance(self, Call) and self.name else self.children

    def with_children(self, children: Iterable["Node"]) -> "Node":
        """The same kind of node around other expressions."""
        return type(self)(*_refilled(self._fields, iter(children)))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        if not isinstance(other, Node) or self._hash != other._hash:
            return False
        return _flatten(self) == _flatten(other)

    def __reduce__(self) -> tuple[object, ...]:
        return _rebuild, (_flatten(self),)


@dataclass(frozen=True, eq=False)
class Number(Node):
    """`1.5`, or `2L` when `integer` is set. Never negative: a sign is a `Unary`."""

    value: float
    integer: bool = False


@dataclass(frozen=True, eq=False)
class Text(Node):
    """A quoted string."""

    value: str


@dataclass(frozen=True, eq=False)
class Constant(Node):
    """`TRUE`, `FALSE`, `NULL`, `Inf`, `NaN`, an `NA`, or "" for the gap in `m[, 1]`."""

    name: str


@dataclass(frozen=True, eq=False)
class Name(Node):
    """`age`, or `survival::strata` when it has a package."""

    name: str
    package: str | None = None


@dataclass(frozen=True, eq=False)
class Unary(Node):
    """`-x`, `+x`, `!x` or `~x`."""

    operator: str
    operand: Node


@dataclass(frozen=True, eq=False)
class Binary(Node):
    """Any infix operator, `~` and `|` among them. `**` is stored as `^`."""

    operator: str
    left: Node
    right: Node


@dataclass(frozen=True, eq=False)
class Paren(Node):
    """`(x)`."""

    inner: Node


@dataclass(frozen=True, eq=False)
class Block(Node):
    """`{a; b}`, whose value is that of its last statement."""

    statements: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class If(Node):
    """`if (condition) then else otherwise`."""

    condition: Node
    then: Node
    otherwise: Node | None = None


@dataclass(frozen=True, eq=False)
class Call(Node):
    """`function(args)`. `names` has one entry for each argument: its name, or None."""

    function: Node
    args: tuple[Node, ...]
    names: tuple[str | None, ...]

    @property
    def name(self) -> str | None:
        """The function's name without its package, or None if an expression is called."""
        return self.function.name if isinstance(self.function, Name) else None

    @property
    def fetches_variable(self) -> bool:
        """Whether this reads the variable whose name it is given as text, as `get("age")` does."""
        return self.name in ("get", "Q")


@dataclass(frozen=True, eq=False)
class Index(Node):
    """`x[args]`, `x[[args]]` or `x$name`, by `bracket`. After `$` the one argument is a `Text`."""

    target: Node
    args: tuple[Node, ...]
    names: tuple[str | None, ...]
    bracket: str


@dataclass(frozen=True, eq=False)
class Function(Node):
    """`function(parameters) body`. A parameter without a default has `EMPTY` in `defaults`."""

    parameters: tuple[str, ...]
    defaults: tuple[Node, ...]
    body: Node


EMPTY = Constant("")


def walk(node: Node) -> Iterator[Node]:
    """Every node of a tree, each before its children, from left to right."""
    stack = [node]
    while stack:
        yield (node := stack.pop())
        stack.extend(reversed(node.children))


def rewrite(node: Node, change: Callable[[Node], Node]) -> Node:
    """The tree with `change` applied to each of its nodes, the innermost first."""
    done: list[Node] = []
    for part in reversed(list(walk(node))):
        done.append(change(part.with_children(done.pop() for _ in part.children)))
    return done[0]


def is_operation(node: Node, *operators: str) -> TypeGuard[Binary]:
    """Whether this joins two operands by one of `operators`, or by any if none is given."""
    return isinstance(node, Binary) and (not operators or node.operator in operators)


def left_chain(node: Node, operators: Sequence[str] = ()) -> tuple[Node, list[Binary]]:
    """For `a + b - c`: the operand `a`, and the `+` and `-` nodes in the order they apply."""
    links = []
    while is_operation(node, *operators):
        links.append(node)
        node = node.left
    return node, links[::-1]


def names_in(node: Node) -> tuple[str, ...]:
    """The variables that an expression mentions, in order: not functions, nor their parameters."""
    found: dict[str, None] = {}
    stack: list[tuple[Node, tuple[str, ...]]] = [(node, ())]
    while stack:
        node, bound = stack.pop()
        children = node.operands
        if isinstance(node, Name) and node.name not in bound:
            found[node.name] = None
        elif isinstance(node, Call) and node.fetches_variable:
            children = tuple(Name(a.value) if isinstance(a, Text) else a for a in children)
        elif isinstance(node, Function):
            bound += node.parameters
        stack.extend((child, bound) for child in reversed(children))
    return tuple(found)


def _refilled(field: object, children: Iterator[object]) -> Any:
    """Fields with the next of `children` in the place of each child, or of each `...`."""
    if isinstance(field, tuple):
        return tuple([_refilled(part, children) for part in field])
    return next(children) if isinstance(field, Node) or field is ... else field


_Flat = list[tuple[type[Node], tuple[object, ...], int]]


def _flatten(node: Node) -> _Flat:
    return [(type(n), _refilled(n._fields, repeat(...)), len(n.children)) for n in walk(node)]


def _rebuild(flat: _Flat) -> Node:
    stack: list[Node] = []
    for kind, fields, count in reversed(flat):
        stack.append(kind(*_refilled(fields, (stack.pop() for _ in range(count)))))
    return stack[0]
