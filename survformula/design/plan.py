"""What each part of a formula is to a model, worked out once for each formula and model."""

from dataclasses import dataclass
from functools import lru_cache, reduce
from operator import and_

from survformula.design.algebra import expand
from survformula.design.formula import Formula, special_kind
from survformula.design.rules import ModelRules, refuse_special
from survformula.errors import SurvformulaError
from survformula.language.deparser import deparse
from survformula.language.tree import Binary, Call, Node, Number, is_operation, left_chain


@dataclass(frozen=True)
class PlannedTerm:
    """A term that makes columns or groups.

    `in_full` says for each variable whether, if it is a factor, all its levels get a column.
    """

    label: str
    variables: tuple[str, ...]
    in_full: tuple[bool, ...]


@dataclass(frozen=True)
class RandomTerm:
    """A term such as `(1 + x | centre/ward)`. The labels are keys of `Design.variables`.

    groups: the grouping variables, the outermost first. `(x | 1)` has none.
    """

    label: str
    intercept: bool
    covariates: tuple[str, ...]
    groups: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Plan:
    """`expressions` holds what to evaluate for each label. The other fields name those labels."""

    formula: Formula
    rules: ModelRules
    expressions: dict[str, Node]
    terms: tuple[PlannedTerm, ...]
    covariates: tuple[str, ...]
    strata: tuple[str, ...]
    cluster: str | None
    offsets: tuple[str, ...]
    time_varying: tuple[str, ...]
    random: tuple[RandomTerm, ...]


@lru_cache(maxsize=256)
def make_plan(formula: Formula, rules: ModelRules) -> Plan:
    """Sort the variables by their role, and refuse what the model does not accept."""
    variables = formula.expansion.variables
    used = {label for term in formula.expansion.terms for label in term}
    kinds = {label: _kind(node, rules) for label, node in variables.items() if label in used}
    _check_terms(formula, kinds, rules)

    def of_kind(kind: str) -> tuple[str, ...]:
        return tuple(label for label in kinds if kinds[label] == kind)

    if len(clusters := of_kind("cluster")) > 1:
        raise SurvformulaError(
            f"a formula can have one cluster() term, and this has {' and '.join(clusters)}; "
            "combine them with interaction()"
        )
    # As in R, a subtracted variable still costs its missing rows, unless there is a cluster() term.
    expressions = {
        label: _argument(label, node) if special_kind(node) in ("cluster", "tt", "offset") else node
        for label, node in variables.items()
        if _kind(node, rules) != "random" and (label in used or not clusters)
    }
    random = tuple(_random_term(variables[label], expressions) for label in of_kind("random"))
    terms = _planned_terms(_terms_as_coded(formula, kinds, rules), kinds)
    covariates = tuple(dict.fromkeys(label for term in terms for label in term.variables))
    return Plan(
        formula=formula,
        rules=rules,
        expressions=expressions,
        terms=terms,
        covariates=tuple(label for label in covariates if kinds[label] != "tt"),
        strata=of_kind("strata"),
        cluster=clusters[0] if clusters else None,
        offsets=of_kind("offset"),
        time_varying=of_kind("tt"),
        random=random,
    )


def _kind(node: Node, rules: ModelRules) -> str | None:
    if is_operation(node, "|"):
        # Without random effects a bar is a logical or, unless it begins as `1 | g` does.
        first, links = left_chain(node.left)
        begins_so = isinstance(first, Number) and all(link.operator == "+" for link in links)
        return "random" if "random" in rules.specials or begins_so else None
    kind = special_kind(node)
    # To a function that only groups rows or lists columns, strata() is one more factor.
    is_factor = kind == "strata" and kind not in rules.specials
    return None if is_factor and not (rules.matrix and rules.responses) else kind


def _check_terms(formula: Formula, kinds: dict[str, str | None], rules: ModelRules) -> None:
    for label, kind in kinds.items():
        if kind is not None and kind not in rules.specials:
            raise refuse_special(kind, f"({label})" if kind == "random" else label, rules)
    for term in formula.expansion.terms:
        if len(term) == 1:
            continue
        if not rules.matrix:
            raise SurvformulaError(
                f"{rules.name}() does not support the interaction {':'.join(term)}; "
                f"{' + '.join(term)} makes a group of each combination"
            )
        for label in term:
            if kinds[label] in ("cluster", "offset", "random"):
                raise SurvformulaError(
                    f"{label} cannot be part of the interaction {':'.join(term)}; add it with +"
                )


def _argument(label: str, node: Node) -> Node:
    assert isinstance(node, Call)
    if len(node.args) != 1:
        raise SurvformulaError(f"{node.name}() takes one variable, unlike {label}")
    return node.args[0]


def _terms_as_coded(
    formula: Formula, kinds: dict[str, str | None], rules: ModelRules
) -> dict[str, tuple[str, ...]]:
    """The terms that decide the coding, with their variables in the order of the column names.

    R takes out cluster() and strata() terms and reads the rest as a new formula, which can reorder
    the variables of an interaction. A Cox model keeps its strata in if one of them interacts,
    since each stratum's baseline hazard stands for that main effect.
    """
    crossed = {kinds[label] for term in formula.terms.values() if len(term) > 1 for label in term}
    keeps_strata = "strata" in crossed and rules.intercept == "drop"
    removed = ("cluster",) if keeps_strata else ("cluster", "strata")
    terms = {
        label: term for label, term in formula.terms.items() if kinds.get(label) not in removed
    }
    if len(terms) == len(formula.terms):
        return terms
    mentioned = dict.fromkeys(label for term in terms.values() for label in term)
    place = {label: number for number, label in enumerate(mentioned)}
    return {label: tuple(sorted(term, key=place.__getitem__)) for label, term in terms.items()}


def _planned_terms(
    terms: dict[str, tuple[str, ...]], kinds: dict[str, str | None]
) -> tuple[PlannedTerm, ...]:
    """R's rule: a factor gets contrasts if an earlier term holds the rest of its term."""
    planned = []
    # Each variable has a bit for each term that holds it, as sets would be slow to intersect.
    holders = dict.fromkeys(kinds, 0)
    for place, (label, term) in enumerate(terms.items()):
        if len(term) > 1:
            rests = ([holders[other] for other in term if other != one] for one in term)
            in_full = tuple(not reduce(and_, rest) for rest in rests)
            planned.append(PlannedTerm(label, term, in_full))
        elif kinds[label] in (None, "tt"):
            planned.append(PlannedTerm(label, term, (False,)))
        for variable in term:
            holders[variable] |= 1 << place
    return tuple(planned)


def _random_term(bar: Node, expressions: dict[str, Node]) -> RandomTerm:
    """Describe `effects | groups`, and add its variables to `expressions`."""
    assert isinstance(bar, Binary)
    effects, nesting = expand(bar.left), expand(bar.right)
    groups = tuple(nesting.variables)
    nested = tuple(groups[: depth + 1] for depth in range(len(groups)))
    if nesting.terms != nested or any(len(term) > 1 for term in effects.terms):
        raise SurvformulaError(
            f"the random effect ({deparse(bar)}) is not supported; write it as (1 | g) "
            "or (1 | g/h), with interaction() for crossed groups"
        )
    expressions.update(effects.variables | nesting.variables)
    # As in coxme, an intercept is there only if it is written.
    first, links = left_chain(bar.left)
    intercept = Number(1.0) in (first, *(link.right for link in links if link.operator == "+"))
    return RandomTerm(deparse(bar), intercept, tuple(term[0] for term in effects.terms), groups)
