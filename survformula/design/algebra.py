"""R's formula operators: from the right side of a formula to its ordered terms."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from survformula.errors import SurvformulaError
from survformula.language.deparser import brief, deparse
from survformula.language.tree import (
    Binary,
    Constant,
    Name,
    Node,
    Number,
    Paren,
    Text,
    Unary,
    left_chain,
    rewrite,
)

OPERATORS = ("+", "-", "*", ":", "/", "^", "%in%")
MAX_CROSSED_TERMS = 10_000
_MAX_PAIRS = 1_000_000
_SURVIVAL_SPECIALS = ("strata", "cluster", "tt", "pspline", "ridge", "frailty")
_MAY_DIFFER = re.compile(r"\dL|NA_|survival::")

# A term is the set of its variables' numbers. A dict keeps terms distinct and in order.
_Terms = dict[frozenset[int], None]


@dataclass(frozen=True)
class Expansion:
    """The terms of a formula.

    variables: each label and its expression, in order of first mention. As in R, this includes
        variables whose terms were subtracted.
    terms: the labels in each term. Main effects come first, then pairs, and so on.
    """

    variables: dict[str, Node]
    terms: tuple[tuple[str, ...], ...]
    intercept: bool


def expand(right_side: Node) -> Expansion:
    """Apply `+ - * : / ^ %in%`. Any other expression is one variable."""
    expander = _Expander()
    terms = sorted(expander.terms_of(right_side, adding=True), key=len)
    labels = list(expander.variables)
    labelled = tuple(tuple(labels[number] for number in sorted(term)) for term in terms)
    return Expansion(expander.variables, labelled, expander.intercept)


def variable_label(node: Node) -> str:
    """A variable as R writes it in the names of terms and coefficients."""
    text = deparse(node)
    return deparse(rewrite(node, _as_labelled)) if _MAY_DIFFER.search(text) else text


def _as_labelled(node: Node) -> Node:
    """Constants lose their type, and survival's special terms their package."""
    match node:
        case Number(value, True):
            return Constant(f"{value:.0f}")
        case Constant(name) if name.startswith("NA_"):
            return Constant("NA")
        case Name(name, "survival") if name.partition(".")[0] in _SURVIVAL_SPECIALS:
            return Name(name)
    return node


class _Expander:
    def __init__(self) -> None:
        self.variables: dict[str, Node] = {}
        self.numbers: dict[str, int] = {}
        self.intercept = True

    def terms_of(self, node: Node, adding: bool) -> _Terms:
        """`adding` is False under a minus sign, where 1 removes the intercept and 0 restores it."""
        first, links = left_chain(node, OPERATORS)
        terms = self._operand(first, adding)
        for link in links:
            if link.operator == "^":
                terms = _power(terms, link)
                continue
            right = self.terms_of(link.right, adding != (link.operator == "-"))
            if link.operator == "+":
                terms.update(right)
            elif link.operator == "-":
                for term in right:
                    terms.pop(term, None)
            else:
                terms = _combine(terms, right, link)
        return terms

    def _operand(self, node: Node, adding: bool) -> _Terms:
        match node:
            case Paren(inner) | Unary("+", inner):
                return self.terms_of(inner, adding)
            case Unary("-", inner):
                self.terms_of(inner, not adding)
            case Number(1) | Constant("TRUE"):
                self.intercept = adding
            case Number(0) | Constant("FALSE"):
                self.intercept = not adding
            case Constant("NULL"):
                pass
            case Text(name):
                raise SurvformulaError(
                    f"the quoted text {name!r} cannot be a term; name a column without quotes, "
                    f"or in backticks: `{name}`"
                )
            case Number() | Constant():
                raise SurvformulaError(
                    f"the constant {brief(node)} cannot be a term; put arithmetic inside I(), "
                    "as in I(2 * age)"
                )
            case Unary("~") | Binary("~"):
                raise SurvformulaError(f"a formula has only one ~, but {brief(node)} has another")
            case _:
                label = variable_label(node)
                self.variables.setdefault(label, node)
                return {frozenset([self.numbers.setdefault(label, len(self.numbers))]): None}
        return {}


def _combine(left: _Terms, right: _Terms, link: Binary) -> _Terms:
    if link.operator != "*" and not (left and right):
        # R would drop the other side without a word.
        raise SurvformulaError(
            f"in {brief(link)}, each side of {link.operator} needs a variable; "
            "put arithmetic inside I()"
        )
    if link.operator == ":":
        return _cross(left, right, link)
    if link.operator == "*":
        return left | right | _cross(left, right, link)
    if link.operator == "/":
        return left | _cross([frozenset().union(*left)], right, link)
    return _cross(left, [frozenset().union(*right)], link)


def _cross(left: Iterable[frozenset[int]], right: Iterable[frozenset[int]], link: Node) -> _Terms:
    left, right = list(left), list(right)
    if len(left) * len(right) <= _MAX_PAIRS:
        crossed = {first | second: None for first in left for second in right}
        if len(crossed) <= MAX_CROSSED_TERMS:
            return crossed
    raise SurvformulaError(
        f"{brief(link)} expands to more than {MAX_CROSSED_TERMS:,} terms; "
        "cross fewer variables or use a lower power"
    )


def _power(base: _Terms, link: Binary) -> _Terms:
    if not isinstance(link.right, Number) or link.right.value < 1:
        raise SurvformulaError(
            f"in {brief(link)} the power must be a number of at least 1; "
            f"for arithmetic write I({brief(link)})"
        )
    terms = base
    for _ in range(int(min(link.right.value, len(base))) - 1):
        terms, before = _cross(base, terms, link), terms
        if list(terms) == list(before):
            break
    return terms
