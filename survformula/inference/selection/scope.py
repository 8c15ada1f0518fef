"""Which terms may leave or join a model, under the rule of marginality.

A term is known by the set of its variables, so that `a:b` and `b:a` are one term.
"""

from collections.abc import Iterable
from typing import TypeGuard

from survformula.arguments import listed
from survformula.design.formula import Formula, as_formula
from survformula.errors import SurvformulaError

Terms = dict[frozenset[str], str]
"""The variables of each term, and its label."""


def terms_of(formula: Formula) -> Terms:
    return {
        frozenset(variables): label
        for label, variables in formula.terms.items()
        if formula.special(label) != "cluster"
    }


def has_tilde(scope: object) -> TypeGuard[Formula | str]:
    """Whether a scope is a whole formula, and not the labels of terms."""
    return isinstance(scope, Formula) or (isinstance(scope, str) and "~" in scope)


def read_terms(argument: str, scope: object, model: Formula) -> Terms:
    """The terms of a formula, in which `.` is the model, or those named by a label or a list."""
    if has_tilde(scope):
        return terms_of(model.update(scope))
    terms: Terms = {}
    for label in listed(scope):
        if not isinstance(label, str):
            raise SurvformulaError(
                f"{argument} must be a formula such as '~ age + sex', or the labels of terms, "
                f"not {label!r}"
            )
        terms |= terms_of(as_formula(f"~ {label}"))
    return terms


def require_within(inner: Terms, outer: Terms, inner_name: str, outer_name: str, hint: str) -> None:
    if absent := [label for term, label in inner.items() if term not in outer]:
        raise SurvformulaError(
            f"{inner_name} has {', '.join(absent)}, which {outer_name} lacks; {hint}"
        )


def droppable(model: Terms, lower: Iterable[frozenset[str]] = ()) -> list[str]:
    """The terms outside `lower` that are part of no interaction in the model."""
    return [
        label
        for term, label in model.items()
        if term not in lower and not any(term < other for other in model)
    ]


def addable(model: Terms, upper: Terms) -> list[str]:
    """The terms of `upper` that the model lacks, and for which it lacks no margin in `upper`."""
    absent = {term: label for term, label in upper.items() if term not in model}
    return [label for term, label in absent.items() if not any(other < term for other in absent)]
