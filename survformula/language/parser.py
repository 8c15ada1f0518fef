"""Tokens to a tree, with R's precedence."""

import math
from functools import lru_cache

from survformula.errors import SurvformulaError
from survformula.language import tree
from survformula.language.lexer import Token, syntax_error, tokenize
from survformula.language.limits import MAX_CHARACTERS, MAX_NESTING
from survformula.language.tree import EMPTY, Node

_COMPARISON = 7
_BINARY = {"=": 1, "<-": 2, "~": 3, "|": 4, "||": 4, "&": 5, "&&": 5, "+": 8, "-": 8, "*": 9}
_BINARY |= {"/": 9, "%": 10, "|>": 10, ":": 11, "^": 13}
_BINARY |= dict.fromkeys(("==", "!=", "<", "<=", ">", ">="), _COMPARISON)
UNARY_POWER = {"~": 3, "!": 6, "+": 12, "-": 12}
RIGHT_TO_LEFT = ("^", "<-", "=")
_CLOSER = {"(": ")", "[": "]", "[[": "]", "{": "}"}
_HINTS = {
    "=": "to compare, write ==",
    "<-": "a formula cannot assign; to compare with a negative number, write x < -1",
    "in": "write %in%",
    "and": "write &",
    "or": "write |",
    "if": "write ifelse(condition, yes, no)",
    "[": "write a vector as c(1, 2)",
} | dict.fromkeys(("for", "while", "repeat"), "loops are not supported")


def binary_power(operator: str) -> int:
    """How tightly an infix operator binds; 0 for anything else."""
    return _BINARY.get("%" if operator.startswith("%") else operator, 0)


def parse(text: str) -> Node:
    """The tree of one R expression."""
    if not isinstance(text, str):
        raise SurvformulaError(f"a formula or expression must be text, not {type(text).__name__}")
    if len(text) > MAX_CHARACTERS:
        raise SurvformulaError(
            f"the formula is too long: {len(text):,} characters, and the limit is "
            f"{MAX_CHARACTERS:,}; use . for all other columns"
        )
    return _parse(text)


@lru_cache(maxsize=512)
def _parse(text: str) -> Node:
    parser = _Parser(text)
    node = parser.expression()
    parser.expect("end")
    return node


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = tokenize(text)
        self.position = 0
        self.depth = 0
        self.functions_open = 0
        # Each bracket still open, with the name of the call that it belongs to.
        self.brackets: list[tuple[Token, str]] = []

    def peek(self, *, past_lines: bool = False) -> Token:
        # Only directly inside braces does a line break end an expression.
        if past_lines or not self.brackets or self.brackets[-1][0].kind != "{":
            while self.tokens[self.position].kind == "\n":
                self.position += 1
        return self.tokens[self.position]

    def accept(self, *kinds: str) -> Token | None:
        token = self.peek()
        if token.kind not in kinds:
            return None
        self.position += 1
        return token

    def expect(self, *kinds: str) -> Token:
        token = self.accept(*kinds)
        if token is None:
            raise self.unexpected(self.peek())
        return token

    def open(self, kind: str, owner: str = "") -> None:
        self.brackets.append((self.expect(kind), owner))

    def close(self) -> None:
        opener = self.brackets[-1][0].kind
        for _ in opener:
            self.expect(_CLOSER[opener])
        self.brackets.pop()

    def unexpected(self, token: Token) -> SurvformulaError:
        if token.kind == "end" and self.brackets:
            opener, owner = self.brackets[-1]
            problem = f"'{owner}{opener.kind}' is never closed; add '{_CLOSER[opener.kind]}'"
            return syntax_error(self.text, opener.start, problem)
        if token.kind == "end":
            problem = "the expression ends too soon" if self.text.strip() else "the text is empty"
            return syntax_error(self.text, token.start, problem)
        hint = _HINTS.get(token.value) if token.kind != "text" else None
        if hint is None and token.kind in ("name", "number", "text", "constant"):
            hint = "an operator or comma is missing, or a name with spaces needs backticks"
        problem = f"unexpected {token.value!r}" + (f"; {hint}" if hint else "")
        return syntax_error(self.text, token.start, problem)

    def deepen(self) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            problem = f"the expression is nested too deeply; the limit is {MAX_NESTING} levels"
            raise syntax_error(self.text, self.peek().start, problem)

    def expression(self, above: int = 0) -> Node:
        """An expression whose operators all bind more tightly than `above`."""
        depth = self.depth
        self.deepen()
        node = self.suffixes(self.operand())
        while (power := binary_power((token := self.peek()).kind)) > above:
            if token.kind in ("=", "<-") and not (
                self.functions_open and isinstance(node, tree.Name)
            ):
                raise self.unexpected(token)
            self.position += 1
            right = self.expression(power - (token.kind in RIGHT_TO_LEFT))
            node = (
                self.pipe(node, right, token)
                if token.kind == "|>"
                else tree.Binary(token.kind, node, right)
            )
            if power == _COMPARISON == binary_power(self.peek().kind):
                problem = "comparisons cannot be chained; write a < x & x < b"
                raise syntax_error(self.text, self.peek().start, problem)
        self.depth = depth
        return node

    def pipe(self, left: Node, right: Node, token: Token) -> Node:
        if not isinstance(right, tree.Call):
            raise syntax_error(self.text, token.start, "|> must be followed by a call")
        self.deepen()
        return tree.Call(right.function, (left, *right.args), (None, *right.names))

    def operand(self) -> Node:
        token = self.peek(past_lines=True)
        if token.kind == "(":
            return tree.Paren(self.bracketed())
        if token.kind == "{":
            return self.block()
        self.position += 1
        match token.kind:
            case "number":
                return _number(token.value)
            case "text":
                return tree.Text(token.value)
            case "constant":
                return tree.Constant(token.value)
            case "name" if self.accept("::", ":::"):
                return tree.Name(self.expect("name").value, token.value)
            case "name":
                return tree.Name(token.value)
            case "function" | "\\":
                return self.function()
            case "if":
                return self.conditional()
            case sign if sign in UNARY_POWER:
                return tree.Unary(sign, self.expression(UNARY_POWER[sign]))
        raise self.unexpected(token)

    def suffixes(self, node: Node) -> Node:
        while (kind := self.peek().kind) in ("(", "[", "[[", "$"):
            self.deepen()
            if self.accept("$"):
                field = tree.Text(self.expect("name", "text").value)
                node = tree.Index(node, (field,), (None,), "$")
                continue
            self.open(kind, node.name if isinstance(node, tree.Name) else "")
            args, names = self.arguments(_CLOSER[kind])
            self.close()
            node = (
                tree.Call(node, args, names) if kind == "(" else tree.Index(node, args, names, kind)
            )
        return node

    def arguments(self, closer: str) -> tuple[tuple[Node, ...], tuple[str | None, ...]]:
        args: list[Node] = []
        names: list[str | None] = []
        # The bracket and what it holds are one level of nesting, not two.
        self.depth -= 1
        while args or self.peek().kind != closer:
            names.append(self.argument_name())
            args.append(EMPTY if self.peek().kind in (",", closer) else self.expression())
            if not self.accept(","):
                break
        self.depth += 1
        return tuple(args), tuple(names)

    def argument_name(self) -> str | None:
        start = self.position
        token = self.accept("name", "text")
        if token and token.value and self.accept("="):
            return token.value
        self.position = start
        return None

    def bracketed(self, owner: str = "") -> Node:
        self.open("(", owner)
        inner = self.expression()
        self.close()
        return inner

    def block(self) -> Node:
        self.open("{")
        statements = []
        while self.peek().kind != "}":
            if not self.accept(";", "\n"):
                statements.append(self.expression())
                if self.peek().kind != "}":
                    self.expect(";", "\n")
        self.close()
        return tree.Block(tuple(statements))

    def conditional(self) -> Node:
        condition, then = self.bracketed("if "), self.expression(1)
        end = self.position
        if self.peek(past_lines=True).kind == "else":
            self.position += 1
            return tree.If(condition, then, self.expression(1))
        self.position = end
        return tree.If(condition, then)

    def function(self) -> Node:
        self.open("(", "function")
        defaults: dict[str, Node] = {}
        while defaults or self.peek().kind != ")":
            name = self.expect("name")
            if name.value in defaults:
                raise syntax_error(self.text, name.start, f"{name.value!r} is a parameter twice")
            defaults[name.value] = self.expression() if self.accept("=") else EMPTY
            if not self.accept(","):
                break
        self.close()
        self.functions_open += 1
        body = self.expression(1)
        self.functions_open -= 1
        return tree.Function(tuple(defaults), tuple(defaults.values()), body)


def _number(text: str) -> Node:
    digits = text.removesuffix("L")
    try:
        value = float.fromhex(digits) if digits[:2] in ("0x", "0X") else float(digits)
    except OverflowError:
        value = math.inf
    if math.isinf(value):
        return tree.Constant("Inf")
    return tree.Number(value, digits != text and value.is_integer() and value < 2**31)
