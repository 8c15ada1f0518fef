"""The syntax tree of an R expression.

A sum of thousands of terms is a chain of `Binary` nodes as deep as it is long, so nothing here
recurses: hashes are made as the tree is built, and comparing and pickling use a stack.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any


class Node:
    """An immutable node. Two nodes are equal when they spell the same expression."""

    _hash: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "_hash", hash((type(self), self._own(), self.children)))

    @property
    def children(self) -> tuple["Node", ...]:
        """The expressions directly inside this one, from left to right."""
        return ()

    def _own(self) -> tuple[Any, ...]:
        """The fields that are not children."""
        raise NotImplementedError

    @classmethod
    def _build(cls, own: tuple[Any, ...], children: tuple["Node", ...]) -> "Node":
        return cls(*own, *children)

    def with_children(self, children: tuple["Node", ...]) -> "Node":
        """The same kind of node around other expressions."""
        return self._build(self._own(), children)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        if not isinstance(other, Node) or self._hash != other._hash:
            return False
        return _flatten(self) == _flatten(other)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (_flatten(self),)


@dataclass(frozen=True, eq=False)
class Number(Node):
    """`1.5`, or `2L` when `integer` is set. Never negative: a sign is a `Unary`."""

    value: float
    integer: bool = False

    def _own(self) -> tuple[Any, ...]:
        return self.value, self.integer


@dataclass(frozen=True, eq=False)
class Text(Node):
    """A quoted string."""

    value: str

    def _own(self) -> tuple[Any, ...]:
        return (self.value,)


@dataclass(frozen=True, eq=False)
class Constant(Node):
    """`TRUE`, `FALSE`, `NULL`, `Inf`, `NaN`, an `NA`, or "" for the gap in `m[, 1]`."""

    name: str

    def _own(self) -> tuple[Any, ...]:
        return (self.name,)


@dataclass(frozen=True, eq=False)
class Name(Node):
    """`age`, or `survival::strata` when it has a package."""

    name: str
    package: str | None = None

    def _own(self) -> tuple[Any, ...]:
        return self.name, self.package


@dataclass(frozen=True, eq=False)
class Unary(Node):
    """`-x`, `+x`, `!x` or `~x`."""

    operator: str
    operand: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.operand,)

    def _own(self) -> tuple[Any, ...]:
        return (self.operator,)


@dataclass(frozen=True, eq=False)
class Binary(Node):
    """Any infix operator, `~` and `|` among them. `**` is stored as `^`."""

    operator: str
    left: Node
    right: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return self.left, self.right

    def _own(self) -> tuple[Any, ...]:
        return (self.operator,)


@dataclass(frozen=True, eq=False)
class Paren(Node):
    """`(x)`."""

    inner: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return (self.inner,)

    def _own(self) -> tuple[Any, ...]:
        return ()


@dataclass(frozen=True, eq=False)
class Block(Node):
    """`{a; b}`, whose value is that of its last statement."""

    statements: tuple[Node, ...]

    @property
    def children(self) -> tuple[Node, ...]:
        return self.statements

    def _own(self) -> tuple[Any, ...]:
        return ()

    @classmethod
    def _build(cls, own: tuple[Any, ...], children: tuple[Node, ...]) -> Node:
        return cls(children)


@dataclass(frozen=True, eq=False)
class If(Node):
    """`if (condition) then else otherwise`."""

    condition: Node
    then: Node
    otherwise: Node | None = None

    @property
    def children(self) -> tuple[Node, ...]:
        branches = (self.then,) if self.otherwise is None else (self.then, self.otherwise)
        return self.condition, *branches

    def _own(self) -> tuple[Any, ...]:
        return ()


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
    def children(self) -> tuple[Node, ...]:
        return self.function, *self.args

    def _own(self) -> tuple[Any, ...]:
        return (self.names,)

    @classmethod
    def _build(cls, own: tuple[Any, ...], children: tuple[Node, ...]) -> Node:
        return cls(children[0], children[1:], *own)


@dataclass(frozen=True, eq=False)
class Index(Node):
    """`x[args]`, `x[[args]]` or `x$name`, by `bracket`. After `$` the one argument is a `Text`."""

    target: Node
    args: tuple[Node, ...]
    names: tuple[str | None, ...]
    bracket: str

    @property
    def children(self) -> tuple[Node, ...]:
        return self.target, *self.args

    def _own(self) -> tuple[Any, ...]:
        return self.names, self.bracket

    @classmethod
    def _build(cls, own: tuple[Any, ...], children: tuple[Node, ...]) -> Node:
        return cls(children[0], children[1:], *own)


@dataclass(frozen=True, eq=False)
class Function(Node):
    """`function(parameters) body`. A parameter without a default has `EMPTY` in `defaults`."""

    parameters: tuple[str, ...]
    defaults: tuple[Node, ...]
    body: Node

    @property
    def children(self) -> tuple[Node, ...]:
        return *self.defaults, self.body

    def _own(self) -> tuple[Any, ...]:
        return (self.parameters,)

    @classmethod
    def _build(cls, own: tuple[Any, ...], children: tuple[Node, ...]) -> Node:
        return cls(own[0], children[:-1], children[-1])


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
        done.append(change(part.with_children(tuple(done.pop() for _ in part.children))))
    return done[0]


def left_chain(node: Node) -> tuple[Node, list[Binary]]:
    """For `a + b - c`: the operand `a`, and the `+` and `-` nodes in the order they apply."""
    links = []
    while isinstance(node, Binary):
        links.append(node)
        node = node.left
    return node, links[::-1]


def names_in(node: Node) -> tuple[str, ...]:
    """The variables that an expression mentions, in order: not functions, nor their parameters."""
    found: dict[str, None] = {}
    stack: list[tuple[Node, tuple[str, ...]]] = [(node, ())]
    while stack:
        node, bound = stack.pop()
        children = node.args if isinstance(node, Call) and node.name else node.children
        if isinstance(node, Name) and node.name not in bound:
            found[node.name] = None
        elif isinstance(node, Call) and node.name in ("get", "Q"):
            children = tuple(Name(a.value) if isinstance(a, Text) else a for a in children)
        elif isinstance(node, Function):
            bound += node.parameters
        stack.extend((child, bound) for child in reversed(children))
    return tuple(found)


_Flat = list[tuple[type[Node], tuple[Any, ...], int]]


def _flatten(node: Node) -> _Flat:
    return [(type(part), part._own(), len(part.children)) for part in walk(node)]


def _rebuild(flat: _Flat) -> Node:
    stack: list[Node] = []
    for kind, own, count in reversed(flat):
        stack.append(kind._build(own, tuple(stack.pop() for _ in range(count))))
    return stack[0]
