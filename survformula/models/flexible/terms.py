"""Covariates on any parameter. In the design, `shape(age)` is a variable whose value is age."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from survformula.arguments import match_option
from survformula.arrays import IntArray
from survformula.design import BaseDesign, Formula, as_formula
from survformula.errors import SurvformulaError
from survformula.language.deparser import deparse
from survformula.language.parser import parse
from survformula.language.tree import Binary, Call, Name, Node, Paren, rewrite


class CovariateColumns(NamedTuple):
    """The design's columns in the order of their coefficients, with R's names."""

    order: IntArray
    owner: IntArray
    """The number of the parameter that each acts on."""
    names: tuple[str, ...]


def marked_formula(
    formula: str, anc: Mapping[str, str] | None, ancillary: Sequence[str]
) -> Formula:
    """The formula with `anc` added, and with `shape(a * b)` as terms in `shape(a)`, `shape(b)`."""
    anc = {} if anc is None else anc
    if not (isinstance(anc, Mapping) and all(isinstance(each, str) for each in anc.values())):
        raise SurvformulaError(
            "anc must be a dict of formulas, such as {'shape': '~ sex'}; give data= by name"
        )
    given = as_formula(formula)
    right = given.right_side
    for name, extra in anc.items():
        mark = Name(match_option("a name in anc", name, ancillary))
        right = Binary("+", right, Call(mark, (as_formula(extra).right_side,), (None,)))
    right = rewrite(right, partial(_spread, ancillary))
    return given if given.response is None else Formula(Binary("~", given.response, right))


def _spread(ancillary: Sequence[str], node: Node) -> Node:
    if not (isinstance(node, Call) and node.name in ancillary and len(node.args) == 1):
        return node
    terms = Formula(f"~ {deparse(node.args[0])}").expansion.terms
    marked = (":".join(f"{node.name}({variable})" for variable in term) for term in terms)
    total = parse(" + ".join(marked) or "1")
    return Paren(total) if len(terms) > 1 else total


def unmarked(design: BaseDesign, label: str) -> str:
    """`sex` for `shape(sex)`."""
    mark, _, rest = label.partition("(")
    return rest[:-1] if rest and mark in design.blueprint.plan.rules.parameters else label


def columns_of(design: BaseDesign, parameters: Sequence[str], location: int) -> CovariateColumns:
    names, owner = list(design.columns), np.full(len(design.columns), location)
    for term, mark in product(design.terms, design.blueprint.plan.rules.parameters):
        marked = [label.startswith(f"{mark}(") for label in term.variables]
        if not any(marked):
            continue
        if not all(marked):
            raise SurvformulaError(f"write the whole interaction {term.label} inside {mark}()")
        owner[term.columns] = parameters.index(mark)
        for column in range(term.columns.start, term.columns.stop):
            for label in term.variables:  # shape(sex)F is shape(sexF) in R
                names[column] = names[column].replace(label, unmarked(design, label), 1)
            names[column] = f"{mark}({names[column]})"
    order = np.argsort(np.where(owner == location, -1, owner), kind="stable")
    return CovariateColumns(order, owner[order], tuple(names[column] for column in order))
