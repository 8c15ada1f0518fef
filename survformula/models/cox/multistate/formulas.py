"""A list of formulas, and what it says about each transition's terms and baseline hazard."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray, IntArray
from survformula.design.design import Design
from survformula.design.formula import Formula, as_formula
from survformula.design.source import table_of
from survformula.errors import SurvformulaError, warn
from survformula.language.coercion import as_numbers
from survformula.language.deparser import deparse
from survformula.language.evaluator import evaluate
from survformula.language.parser import parse
from survformula.language.scope import Scope
from survformula.language.tree import Binary, Call, Name, Node, Number, Paren, Text
from survformula.rounding import as_character

_OPTIONS = re.compile(r"/\s*(?=\(?(?:common|shared|init)\b)")


class FormulaList(Formula):
    """The formula of all transitions, which `update` changes, and the `lines` that amend it."""

    def __init__(self, first: Formula, lines: Sequence[Formula]) -> None:
        super().__init__(first.node)
        self.lines = tuple(lines)

    def __reduce__(self) -> tuple[object, ...]:
        return FormulaList, (Formula(self.node), self.lines)

    @cached_property
    def text(self) -> str:
        return f"list({', '.join([deparse(self.node), *map(str, self.lines)])})"

    def update(self, change: str | Formula) -> Formula:
        return FormulaList(super().update(change), self.lines)

    def _from_nodes(self, terms: Iterable[Node]) -> Formula:
        return FormulaList(super()._from_nodes(terms), self.lines)

    def union(self) -> Formula:
        """One formula with the terms of all."""
        added = (f" + {term}" for line in self.lines for term in _Line.of(line).right.terms)
        return as_formula(deparse(self.node) + "".join(added))


def as_formula_list(given: object) -> FormulaList | None:
    """From a list of formulas or R's text for one. None for a single formula."""
    if isinstance(given, str) and given.lstrip().startswith("list("):
        node = parse(given)
        given = [deparse(each) for each in node.args] if isinstance(node, Call) else given
    if not isinstance(given, list | tuple) or not given:
        return given if isinstance(given, FormulaList) else None
    return FormulaList(as_formula(given[0]), [as_formula(each) for each in given[1:]])


def _summands(node: Node) -> list[Node]:
    if isinstance(node, Binary) and node.operator == "+":
        return _summands(node.left) + _summands(node.right)
    return _summands(node.inner) if isinstance(node, Paren) else [node]


@dataclass(frozen=True)
class _Line:
    """`from:to + from:to ~ terms / options`."""

    pairs: list[tuple[Node, Node]]
    right: Formula
    options: dict[str, Node]

    @classmethod
    def of(cls, line: Formula) -> "_Line":
        pairs = []
        for pair in _summands(line.response or line.node):
            if not (isinstance(pair, Binary) and pair.operator == ":"):
                raise SurvformulaError(
                    f"{line.text!r} must have transitions on its left, as in '1:2 + 1:3 ~ age'"
                )
            pairs.append((pair.left, pair.right))
        terms, *rest = _OPTIONS.split(deparse(line.right_side))
        options: dict[str, Node] = {}
        for node in _summands(parse("+".join(rest))) if rest else ():
            if isinstance(node, Call) and node.name == "init":
                options["init"] = Call(Name("c"), node.args, node.names)
            elif node in (Name("common"), Name("shared")):
                options[deparse(node)] = node
            else:
                raise SurvformulaError(
                    f"in {line.text!r}, {deparse(node)} is not one of the options common, shared "
                    "and init(values); all terms go before the /"
                )
        right = as_formula(f"~ {terms}")
        if right.offsets or "cluster" in map(right.special, right.terms):
            raise SurvformulaError(f"move offset() and cluster() from {line} to the first formula")
        return cls(pairs, right, options)


def _states_meant(node: Node, states: list[str], statedata: pd.DataFrame | None) -> list[int]:
    """A state's name or number, 0 for all, c() or (a:b) of several, or a `statedata` column."""
    if isinstance(node, Paren):
        return _states_meant(node.inner, states, statedata)
    if isinstance(node, Number) and node.value in range(len(states) + 1):
        return [int(node.value) - 1] if node.value else list(range(len(states)))
    if isinstance(node, Binary) and node.operator == ":":
        ends = [_states_meant(end, states, statedata) for end in (node.left, node.right)]
        return list(range(min(map(min, ends)), max(map(max, ends)) + 1))
    name = node.value if isinstance(node, Text) else node.name if isinstance(node, Name) else None
    if name in states:
        return [states.index(name)]
    if isinstance(node, Call) and node.name in ("c", "state"):
        return [state for each in node.args for state in _states_meant(each, states, statedata)]
    if isinstance(node, Call) and statedata is not None and node.name in statedata:
        column = statedata.set_index("state")[node.name].reindex(states)
        texts = [each if isinstance(each, str) else as_character(each) for each in column]
        wanted = [each.value if isinstance(each, Text) else deparse(each) for each in node.args]
        if set(wanted) <= set(texts):
            return [state for state, text in enumerate(texts) if text in wanted]
    known = ", ".join(f"{number}= {state}" for number, state in enumerate(states, 1))
    raise SurvformulaError(f"{deparse(node)} names no state or value of statedata; states: {known}")


@dataclass(frozen=True, eq=False)
class Transitions:
    """The model's structure, without rows. The matrices have a column for each transition."""

    states: list[str]
    moves: tuple[IntArray, IntArray]
    cmap: pd.DataFrame
    """The coefficient of each column, and then of each shared baseline, from 1; or 0 for none."""
    smap: pd.DataFrame
    names: tuple[str, ...]
    terms: dict[str, list[int]]
    """The coefficients of each term of the formula, over all transitions."""
    assign: dict[str, list[int]]
    start: FloatArray = field(repr=False)

    @property
    def labels(self) -> list[str]:
        return list(self.cmap.columns)

    @property
    def baseline(self) -> IntArray:
        return np.asarray(self.smap.iloc[0])

    def by_transition(self, beta: FloatArray) -> FloatArray:
        """The coefficients in the layout of `cmap`."""
        return np.append(0.0, beta)[self.cmap.to_numpy()]


def map_transitions(
    formula: Formula,
    design: Design,
    states: list[str],
    moves: tuple[IntArray, IntArray],
    statedata: pd.DataFrame | None,
) -> Transitions:
    """Apply the lines in turn. Transitions whose `owner` of a term is equal share its effect."""
    pairs = list(zip(moves[0].tolist(), moves[1].tolist(), strict=True))
    every = design.formula.terms
    label_of = {frozenset(term): label for label, term in every.items()}

    def terms_of(part: Formula) -> list[str]:
        return [label_of[frozenset(term)] for term in part.terms.values()]

    lines = formula.lines if isinstance(formula, FormulaList) else ()
    own = np.arange(1, len(pairs) + 1)
    has_dot = "." in formula.expansion.variables
    first = terms_of(formula.with_columns(table_of(design.source).columns) if has_dot else formula)
    owner = {label: own * (label in first) for label in every}
    baseline, reference, inits = own.copy(), np.full(len(pairs), -1), []
    for number, text in enumerate(lines, 1):
        line, fresh = _Line.of(text), own + number * len(pairs)
        ends = [[_states_meant(end, states, statedata) for end in pair] for pair in line.pairs]
        named = [(a, b) for sources, targets in ends for b in targets for a in sources]
        chosen = list(dict.fromkeys(pairs.index(pair) for pair in named if pair in pairs))
        if not chosen:
            warn(f"{text.text!r} has no effect, since no such transition occurs in the data")
            continue
        # R reads `a + -b` as `a - b` here.
        change = re.sub(r"^\+ -", "-", f"+ {deparse(line.right.right_side)}")
        left = terms_of(as_formula(f"~ {' + '.join(every) or 1} {change}"))
        for label in every.keys() - set(left):
            owner[label][chosen] = 0
        for label in terms_of(line.right):
            owner[label][chosen] = fresh[chosen[0] if "common" in line.options else chosen]
        is_common = "common" in line.options and Number(1.0) in _summands(line.right.right_side)
        if is_common or "shared" in line.options:
            baseline[chosen], reference[chosen] = fresh[0], -1
            reference[chosen[1:]] = chosen[0] if "shared" in line.options else -1
        if "init" in line.options:
            inits.append((text, terms_of(line.right), chosen, line.options["init"]))

    labels = [f"{a + 1}:{b + 1}" for a, b in pairs]
    cmap, names, terms, assign = _numbered(design, owner, reference, labels)
    start = np.zeros(len(names))
    for text, used, chosen, node in inits:
        columns = [j for t in used for j in _columns_of(design, t)]
        values = as_numbers(evaluate(node, Scope(None, {})))
        if len(values) not in (1, len(columns)):
            raise SurvformulaError(f"init() in {text.text!r} needs {len(columns)} values")
        places = cmap.to_numpy()[np.ix_(columns, chosen)]
        start[places[places > 0] - 1] = np.broadcast_to(values[:, None], places.shape)[places > 0]
    # A strata() that is only in an interaction stratifies the transitions which have that.
    strata = {
        name: np.any([owner[label] for label, term in every.items() if name in term], axis=0) * 1
        for name in design.blueprint.plan.strata
    }
    smap = pd.DataFrame({"(Baseline)": pd.factorize(baseline)[0] + 1} | strata, labels).T
    kinds = smap.T.drop_duplicates()["(Baseline)"]
    if unlike := list(kinds.index[kinds.duplicated(keep=False)]):
        raise SurvformulaError(
            f"the transitions {' and '.join(unlike)} share a baseline hazard, so they need the "
            "same strata(); add it to all of them, or to none"
        )
    return Transitions(states, moves, cmap, smap, names, terms, assign, start)


def _columns_of(design: Design, label: str) -> range:
    """The columns of a term; none for strata()."""
    spans = {term.label: term.columns for term in design.terms}
    return range(len(design.columns))[spans.get(label, slice(0))]


def _numbered(
    design: Design, owner: dict[str, IntArray], reference: IntArray, labels: list[str]
) -> tuple[pd.DataFrame, tuple[str, ...], dict[str, list[int]], dict[str, list[int]]]:
    """R's order and names: by transition, with its label if a term has several effects."""
    shared = list(dict.fromkeys(reference[reference >= 0].tolist()))
    cmap = np.zeros((len(design.columns) + len(shared), len(labels)), dtype=np.intp)
    names: list[str] = []
    terms: dict[str, list[int]] = {term.label: [] for term in design.terms}
    assign = {}
    for move, label in enumerate(labels):
        for term in design.terms:
            owners = owner[term.label]
            if owners[move] and not cmap[term.columns, move].any():
                suffix = f"_{label}" if len(set(owners) - {0}) > 1 else ""
                added = [name + suffix for name in design.columns[term.columns]]
                places = assign[term.label + suffix] = [len(names) + j for j in range(len(added))]
                cmap[term.columns, owners == owners[move]] = np.array(places)[:, None] + 1
                names += added
                terms[term.label] += places
    for move in np.flatnonzero(reference >= 0).tolist():
        names.append(f"ph({labels[move]}/{labels[reference[move]]})")
        cmap[len(design.columns) + shared.index(reference[move]), move] = len(names)
    rows = [*design.columns, *(f"ph({labels[move]})" for move in shared)]
    return pd.DataFrame(cmap, rows, labels), tuple(names), terms, assign
