"""From the random terms of a formula to groupings of the rows, each with a variance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from survformula.arrays import BoolArray, IntArray
from survformula.design.crossing import cross, grouping
from survformula.design.design import Design
from survformula.design.plan import RandomTerm
from survformula.engines.penalized.intercepts import Grouping
from survformula.errors import SurvformulaError
from survformula.language.values import NO_ROWS, Factor

# With more columns of indicators than this, the largest grouping is the sparse one, first or not.
_MOST_DENSE_BY_CHOICE = 1000
_MOST_DENSE_GROUPS, _MOST_DENSE_CELLS = 10_000, 400_000_000


@dataclass(frozen=True, eq=False)
class Component:
    """One variance and its groups. `(1 | a/b)` has two: a/b and then a."""

    term: RandomTerm
    variables: tuple[str, ...]
    groups: Factor
    sparse: BoolArray

    def without_rows(self) -> Self:
        return replace(self, groups=self.groups[NO_ROWS])

    @property
    def name(self) -> str:
        return "/".join(self.variables)

    @property
    def effect(self) -> str:
        """R's name for the intercept, which it brackets only in a nested term."""
        return "(Intercept)" if len(self.term.groups) > 1 else "Intercept"

    @property
    def order(self) -> IntArray:
        """R lists the sparse groups first."""
        return np.argsort(~self.sparse, kind="stable")

    @property
    def labels(self) -> list[str]:
        return [self.groups.levels[group] for group in self.order.tolist()]

    @property
    def grouping(self) -> Grouping:
        return Grouping(self.groups.codes, self.sparse)


def components_of(design: Design, sparse_rule: tuple[float, float]) -> tuple[Component, ...]:
    """The components in R's order: term by term, and the innermost of a nested term first."""
    _check_terms(design.random)
    parts = [(t, t.groups[:depth]) for t in design.random for depth in range(len(t.groups), 0, -1)]
    factors = [groups_in(design.variables, variables) for _, variables in parts]
    masks = _sparse_groups(factors, *sparse_rule)
    components = tuple(
        Component(*part, factor, mask)
        for part, factor, mask in zip(parts, factors, masks, strict=True)
    )
    _check_components(components, design.n)
    return components


def groups_in(values: Mapping[str, object], variables: Sequence[str]) -> Factor:
    """The combinations of `variables` that occur, labelled as 3/1."""
    return cross([grouping(values[label], label) for label in variables], None, "/")


def _sparse_groups(factors: Sequence[Factor], fewest: float, share: float) -> list[BoolArray]:
    """As in R, only the first grouping has sparse groups, unless that leaves far too many dense."""
    counts = [len(factor.levels) for factor in factors]
    chosen = int(np.argmax(counts)) if sum(counts[1:]) > _MOST_DENSE_BY_CHOICE else 0
    masks = [np.zeros(count, dtype=bool) for count in counts]
    if counts[chosen] >= fewest:
        codes = factors[chosen].codes
        masks[chosen] = np.bincount(codes) / len(codes) <= share
    return masks


def _check_terms(terms: Sequence[RandomTerm]) -> None:
    if not terms:
        raise SurvformulaError(
            "the formula has no random effect; add one, as in + (1 | centre), or use coxph()"
        )
    for term in terms:
        if term.covariates:
            remedy = "" if term.groups else "; ridge() in coxph() shrinks coefficients"
            raise SurvformulaError(
                f"the random slope in ({term.label}) is not supported, only random intercepts "
                f"such as (1 | g) and (1 | g/h), each in its own brackets{remedy}"
            )
        if not (term.intercept and term.groups):
            raise SurvformulaError(
                f"({term.label}) is not a random effect; write it as (1 | g), for the groups g"
            )


def _check_components(components: Sequence[Component], row_count: int) -> None:
    names = [component.name for component in components]
    for component in components:
        if names.count(component.name) > 1:
            raise SurvformulaError(
                f"{component.name} has two random intercepts; (1 | a/b) already includes (1 | a)"
            )
        if len(component.sparse) < 2:
            raise SurvformulaError(
                f"{component.name} has only one group in the rows used, so it has no variance; "
                f"leave it out of ({component.term.label})"
            )
    dense = sum(int((~component.sparse).sum()) for component in components)
    if dense > _MOST_DENSE_GROUPS or dense * row_count > _MOST_DENSE_CELLS:
        raise SurvformulaError(
            f"{dense} groups of {' and '.join(names)} fall outside the sparse approximation, which "
            f"is too many for {row_count} rows; only one grouping can be sparse, so drop or "
            "coarsen the others, or widen the rule in sparse="
        )
