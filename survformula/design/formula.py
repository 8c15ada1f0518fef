"""A model formula: its response, its terms, and R's ways of changing it."""

from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache, reduce
from typing import Any

from survformula.design.algebra import OPERATORS, Expansion, expand
from survformula.errors import SurvformulaError
from survformula.language.deparser import brief, deparse
from survformula.language.parser import parse
from survformula.language.tree import (
    Binary,
    Call,
    Name,
    Node,
    Number,
    Paren,
    Unary,
    is_operation,
    left_chain,
    names_in,
    rewrite,
)

DOT = Name(".")
_SPECIALS = ("strata", "cluster", "tt", "offset")


def special_kind(node: Node) -> str | None:
    """Which of strata, cluster, tt and offset a variable is a call of, if any."""
    return node.name if isinstance(node, Call) and node.name in _SPECIALS else None


class Formula:
    """An immutable formula. Two are equal when they print the same.

    >>> from survformula.design import Formula
    >>> formula = Formula("Surv(time, status) ~ age * sex")
    >>> formula.term_labels
    ('age', 'sex', 'age:sex')
    >>> formula.update(". ~ . - age:sex + strata(inst)")
    Surv(time, status) ~ age + sex + strata(inst)
    """

    lines: tuple["Formula", ...] = ()
    """Those that amend it for some transitions of a multi-state model."""

    def __init__(self, formula: "str | Node") -> None:
        node = formula if isinstance(formula, Node) else parse(formula)
        self.node = node
        self.response: Node | None
        match node:
            case Binary("~", left, right) if not is_operation(left, "~"):
                self.response, self.right_side = left, right
            case Unary("~", right):
                self.response, self.right_side = None, right
            case _:
                raise SurvformulaError(
                    f"{brief(node)!r} is not a formula with one ~, such as 'Surv(time, status) ~ x'"
                )

    def __reduce__(self) -> tuple[object, ...]:
        return Formula, (self.node,)

    @cached_property
    def text(self) -> str:
        return deparse(self.node)

    def __repr__(self) -> str:
        return self.text

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula | str) and self.text == str(other)

    def __hash__(self) -> int:
        return hash(self.text)

    @cached_property
    def expansion(self) -> Expansion:
        return expand(self.right_side)

    @cached_property
    def response_label(self) -> str:
        return "" if self.response is None else deparse(self.response)

    @property
    def intercept(self) -> bool:
        return self.expansion.intercept

    @cached_property
    def terms(self) -> dict[str, tuple[str, ...]]:
        """Each term's label and variables, in R's order. Offsets are not terms."""
        offsets = self._offset_variables
        return {":".join(term): term for term in self.expansion.terms if offsets.isdisjoint(term)}

    @property
    def term_labels(self) -> tuple[str, ...]:
        return tuple(self.terms)

    @cached_property
    def offsets(self) -> tuple[str, ...]:
        """The labels of the offset() terms."""
        used = (label for term in self.expansion.terms for label in term)
        return tuple(dict.fromkeys(label for label in used if label in self._offset_variables))

    @cached_property
    def _offset_variables(self) -> set[str]:
        variables = self.expansion.variables
        return {label for label, node in variables.items() if special_kind(node) == "offset"}

    def special(self, label: str) -> str | None:
        """Which special the variable `label` is a call of, if any."""
        node = self.expansion.variables.get(label)
        return None if node is None else special_kind(node)

    def update(self, change: "str | Formula") -> "Formula":
        """R's `update`: `.` stands for the old side, and the result is simplified."""
        new = as_formula(change)
        response = self.response
        if new.response is not None and (response is not None or new.response != DOT):
            response = new.response if response is None else _fill_dots(new.response, response)
        right_side = _map_operands(new.right_side, self._in_place_of_dots)
        return _join(response, right_side).simplified()

    def _in_place_of_dots(self, node: Node) -> Node:
        return Paren(self.right_side) if node == DOT else _fill_dots(node, self.right_side)

    def simplified(self) -> "Formula":
        """The same model as a plain sum of its terms."""
        return self._from_nodes(map(self._term_node, self.terms.values()))

    def with_terms(self, labels: Iterable[str]) -> "Formula":
        """The sum of the given terms, with this formula's response, offsets and intercept."""
        return self._from_nodes(map(self._labelled_node, labels))

    def _labelled_node(self, label: str) -> Node:
        if label in self.terms:
            return self._term_node(self.terms[label])
        node = parse(label)
        return Paren(node) if is_operation(node, "|") else node

    def _term_node(self, term: tuple[str, ...]) -> Node:
        nodes = (self.expansion.variables[label] for label in term)
        return _chain(":", [Paren(n) if isinstance(n, Binary | Unary) else n for n in nodes])

    def _from_nodes(self, terms: Iterable[Node]) -> "Formula":
        offsets = [self.expansion.variables[label] for label in self.offsets]
        total = _chain("+", [*terms, *offsets] or [Number(1.0)])
        return _join(self.response, total if self.intercept else Binary("-", total, Number(1.0)))

    def with_columns(self, columns: Iterable[str]) -> "Formula":
        """The formula with `.` replaced by the columns that the response does not use."""
        used = set(names_in(self.response)) if self.response is not None else set()
        used |= {name.replace(".", "_") for name in used}
        others: list[Node] = [Name(column) for column in columns if column not in used]
        total = _chain("+", others or [Number(1.0)])
        if self.right_side == DOT:
            return _join(self.response, total)
        right_side = _map_operands(self.right_side, lambda n: Paren(total) if n == DOT else n)
        return _join(self.response, right_side)


def as_formula(formula: object) -> Formula:
    """A Formula from text. Each text is parsed and expanded only once."""
    if isinstance(formula, Formula):
        return formula
    if _is_formulaics(formula):
        formula = _text_of_formulaics(formula)
    if not isinstance(formula, str):
        raise SurvformulaError(
            "the formula must be text, such as 'Surv(time, status) ~ x', "
            f"not {type(formula).__name__}"
        )
    return _from_text(formula)


def _is_formulaics(given: object) -> bool:
    return type(given).__module__ == "formulaic.formula"


def _text_of_formulaics(formula: Any) -> str:
    """The terms that formulaic expanded, in R's spelling."""

    def variable(factor: Any) -> str:
        if factor.eval_method.value == "lookup":
            return deparse(Name(factor.expr))
        return factor.expr if isinstance(parse(factor.expr), Call) else f"I({factor.expr})"

    def side(terms: Any) -> str:
        if isinstance(terms, tuple):
            raise SurvformulaError("a formula of several parts, apart by |, is not supported")
        written = [":".join(map(variable, term.factors)) for term in terms if str(term) != "1"]
        return " + ".join(written)

    right = getattr(formula, "rhs", formula)
    text = f"{side(getattr(formula, 'lhs', []))} ~ {side(right) or 1}".strip()
    return text if "1" in map(str, right) else f"{text} - 1"


_from_text = lru_cache(maxsize=256)(Formula)


def _join(response: Node | None, right_side: Node) -> Formula:
    node = Unary("~", right_side) if response is None else Binary("~", response, right_side)
    return Formula(node)


def _chain(operator: str, nodes: list[Node]) -> Node:
    return reduce(lambda left, right: Binary(operator, left, right), nodes)


def _map_operands(node: Node, change: Callable[[Node], Node]) -> Node:
    """A right side with `change` applied to each operand of the formula operators."""
    first, links = left_chain(node, OPERATORS)
    if isinstance(first, Paren) or (isinstance(first, Unary) and first.operator in "+-"):
        result = first.with_children((_map_operands(first.children[0], change),))
    else:
        result = change(first)
    for link in links:
        result = Binary(link.operator, result, _map_operands(link.right, change))
    return result


def _fill_dots(node: Node, filling: Node) -> Node:
    """An expression with `filling` in place of each `.`."""
    return rewrite(node, lambda part: filling if part == DOT else part)


def is_formula(given: object) -> bool:
    """For an argument that may be a formula, or else data or a fit."""
    return isinstance(given, str | Formula) or _is_formulaics(given)
