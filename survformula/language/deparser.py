"""A tree back to text, spelled as R labels the terms of a model."""

import re
from functools import lru_cache

from survformula.language import tree
from survformula.language.lexer import CONSTANTS, ESCAPES, KEYWORDS, NAME
from survformula.language.parser import RIGHT_TO_LEFT, UNARY_POWER, binary_power
from survformula.language.tree import EMPTY, Node
from survformula.rounding import as_character

_PLAIN_NAME = re.compile(NAME)
_TIGHT = ("/", "^", ":", "%%", "%/%")
_ESCAPED = {character: "\\" + letter for letter, character in ESCAPES.items() if letter.isalpha()}


def quote_name(name: str) -> str:
    """A name as a formula must spell it: in backticks unless it is plain."""
    is_plain = _PLAIN_NAME.fullmatch(name) and name not in CONSTANTS and name not in KEYWORDS
    return name if is_plain else _quote(name, "`")


@lru_cache(maxsize=4096)
def deparse(node: Node) -> str:
    """The text of an expression. Brackets are added where a hand-built tree needs them."""
    return _text(node, "")


def brief(node: Node) -> str:
    """The text of an expression on one short line, for a message."""
    text = " ".join(deparse(node).split())
    return text if len(text) <= 80 else text[:77] + "..."


def _text(node: Node, indent: str) -> str:
    match node:
        case tree.Binary():
            return _chain(node, indent)
        case tree.Unary(operator, operand):
            weaker = isinstance(operand, tree.Binary) and _power(operand) <= UNARY_POWER[operator]
            return operator + _bracket(_text(operand, indent), weaker)
        case tree.Paren(inner):
            return f"({_text(inner, indent)})"
        case tree.Call(function, args, names):
            return f"{_text(function, indent)}({_arguments(args, names, indent)})"
        case tree.Index(target, (tree.Text(field),), _, "$"):
            return f"{_text(target, indent)}${quote_name(field) if field else _quote(field)}"
        case tree.Index(target, args, names, bracket):
            inside = _arguments(args, names, indent)
            return f"{_text(target, indent)}{bracket}{inside}{']' * len(bracket)}"
        case tree.Block() | tree.If() | tree.Function():
            return _statement(node, indent)
    return _leaf(node)


def _leaf(node: Node) -> str:
    match node:
        case tree.Number(value, integer):
            return f"{value:.0f}L" if integer else as_character(float(value))
        case tree.Text(value):
            return _quote(value)
        case tree.Name(name, package):
            return (f"{quote_name(package)}::" if package else "") + quote_name(name)
    assert isinstance(node, tree.Constant)
    return node.name


def _statement(node: tree.Block | tree.If | tree.Function, indent: str) -> str:
    if isinstance(node, tree.Block):
        inner = indent + "    "
        lines = "".join(f"{inner}{_text(line, inner)}\n" for line in node.statements)
        return f"{{\n{lines}{indent}}}"
    if isinstance(node, tree.If):
        condition, *branches = (_text(part, indent) for part in node.children)
        return f"if ({condition}) {' else '.join(branches)}"
    parameters = (
        quote_name(name) + ("" if default == EMPTY else f" = {_text(default, indent)}")
        for name, default in zip(node.parameters, node.defaults, strict=True)
    )
    return f"function({', '.join(parameters)}) {_text(node.body, indent)}"


def _chain(node: tree.Binary, indent: str) -> str:
    first, links = tree.left_chain(node)
    pieces, opened = [_text(first, indent)], 0
    for link in links:
        power, from_right = binary_power(link.operator), link.operator in RIGHT_TO_LEFT
        if _power(link.left) < power + from_right:
            opened += 1
            pieces.append(")")
        weaker = isinstance(link.right, tree.Binary) and _power(link.right) <= power - from_right
        pieces.append(link.operator if link.operator in _TIGHT else f" {link.operator} ")
        pieces.append(_bracket(_text(link.right, indent), weaker))
    return "(" * opened + "".join(pieces)


def _power(node: Node) -> int:
    if isinstance(node, tree.Unary):
        return UNARY_POWER[node.operator]
    return binary_power(node.operator) if isinstance(node, tree.Binary) else 100


def _bracket(text: str, needed: bool) -> str:
    return f"({text})" if needed else text


def _arguments(args: tuple[Node, ...], names: tuple[str | None, ...], indent: str) -> str:
    return ", ".join(
        (f"{quote_name(name)} = " if name else "") + _text(arg, indent)
        for name, arg in zip(names, args, strict=True)
    )


def _quote(text: str, mark: str = '"') -> str:
    escaped = _ESCAPED | {"\\": "\\\\", mark: "\\" + mark}
    body = (escaped.get(c) or (f"\\{ord(c):03o}" if c < " " or c == "\x7f" else c) for c in text)
    return mark + "".join(body) + mark
