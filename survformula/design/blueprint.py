"""What a fit keeps of its formula and data, to code other rows in the same way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from survformula.arguments import suggestion
from survformula.design.coding import (
    Coding,
    as_covariate,
    coding_of,
    refuse_missing_marks,
    refuse_numbers_as_text,
)
from survformula.design.contrasts import ContrastChoice
from survformula.design.layout import Layout, make_layout
from survformula.design.plan import Plan
from survformula.design.surv import Surv
from survformula.errors import SurvformulaError, warn
from survformula.language.conversion import without_pandas
from survformula.language.registry import RowDependence
from survformula.language.scope import Scope, spellings
from survformula.language.tree import Call, Name, Node, names_in, walk
from survformula.language.values import Factor, Strings
from survformula.typing import Env


@dataclass(frozen=True, eq=False, repr=False)
class Blueprint:
    """All that a fit learned from its data about coding it. It holds no rows.

    state: the knots, centres and the like of the formula's transforms.
    one_is_censored: whether the status was coded 1/2.
    hidden_constants: those of `T`, `F`, `pi` and the like that named a variable in the fit.
    """

    plan: Plan
    codings: dict[str, Coding]
    layout: Layout
    strata_levels: Sequence[str] | None
    state_levels: tuple[str, ...]
    state: dict[Node, Any]
    one_is_censored: bool
    hidden_constants: tuple[str, ...]

    def for_new_data_only(self, variables: Env) -> tuple[Self, dict[str, object]]:
        """This and the caller's `variables`, less what only served `cluster`, `id` or `subset`.

        The levels of an identifier are among what is left out.
        """
        plan = self.plan
        labels = [*plan.covariates, *plan.time_varying, *plan.strata, *plan.offsets]
        labels += [label for term in plan.random for label in (*term.covariates, *term.groups)]
        read = self._nodes_read([plan.expressions[label] for label in labels])
        read |= self._nodes_read([] if plan.formula.response is None else [plan.formula.response])
        names = {node.name for node in read if isinstance(node, Name)}
        # C(x) records its levels under as.factor(x), which the formula does not spell out.
        state = {k: v for k, v in self.state.items() if k in read or names.issuperset(names_in(k))}
        spelt = {spelling for name in names for spelling in spellings(name)}
        needed = {name: without_pandas(v, name) for name, v in variables.items() if name in spelt}
        return replace(self, state=state), needed

    def _nodes_read(self, pending: list[Node]) -> set[Node]:
        """The parts of expressions that new data evaluates. `mean(x)` is recorded, so x is not."""
        read = set()
        while pending:
            read.add(node := pending.pop())
            if isinstance(node, Call) and node in self.state:
                if node.fetches_variable:
                    pending.append(Name(self.state[node]["name"]))
                if Scope().dependence(node) is RowDependence.SUMMARY:
                    continue
            pending += node.children
        return read


def learn_coding(
    plan: Plan,
    all_rows: Mapping[str, object],
    values: dict[str, Any],
    rows: int,
    choices: Mapping[str, ContrastChoice],
) -> tuple[dict[str, Coding], Layout]:
    """Fix each covariate's levels and columns. Text in the kept `values` becomes factors."""
    texts = {label: value for label, value in all_rows.items() if isinstance(value, Strings)}
    for label, text in texts.items():
        refuse_missing_marks(label, text)
    if not plan.rules.matrix:
        return {}, Layout()
    if not choices and all(isinstance(all_rows[v], np.ndarray) for v in plan.covariates):
        return _numeric_coding(plan)
    for label in plan.covariates:
        if isinstance(values[label], Surv):
            raise SurvformulaError(f"the response {label} cannot also be a covariate")
        if label in texts and isinstance(plan.expressions[label], Name):
            refuse_numbers_as_text(label, texts[label])
        values[label] = as_covariate(values[label])
    codings = {label: coding_of(label, values[label]) for label in plan.covariates}
    factors = [label for label, coding in codings.items() if coding.levels is not None]
    for label in choices:
        if label not in factors:
            raise SurvformulaError(
                f"a contrast is given for {label!r}, which is not a factor of the formula"
                + suggestion(str(label), factors)
            )
    layout = make_layout(plan, codings, rows, choices)
    for label in factors:
        if label not in choices and _is_polynomial_unasked(label, plan, codings[label], layout):
            warn(
                f"{label} is ordered, so as in R its coefficients are polynomial trends (.L, .Q), "
                f"not comparisons with its first level; write factor({label}, ordered = FALSE) "
                f"for comparisons, or ordered({label}) to keep the trends"
            )
    return codings, layout


def _is_polynomial_unasked(label: str, plan: Plan, coding: Coding, layout: Layout) -> bool:
    """pandas orders the categories of `pd.cut(labels=)` by itself, and plots need an order too."""
    factor = coding.example
    is_ordered = isinstance(factor, Factor) and factor.ordered and factor.contrast is None
    if not is_ordered or plan.rules.contrasts[1] != "contr.poly":
        return False
    calls = [node for node in walk(plan.expressions[label]) if isinstance(node, Call)]
    if any((name or "").startswith("ord") for call in calls for name in call.names):
        return False  # factor(ordered = TRUE) or cut(ordered_result = TRUE)
    if any(call.name in ("ordered", "as.ordered", "as_ordered") for call in calls):
        return False
    contrasts = (term.contrast_of(label) for term in layout.terms)
    return any(each is not None and each.matrix is not None for each in contrasts)


@lru_cache(maxsize=256)
def _numeric_coding(plan: Plan) -> tuple[dict[str, Coding], Layout]:
    """With only numbers, nothing about the columns depends on the data."""
    codings = {label: coding_of(label, np.empty(0)) for label in plan.covariates}
    return codings, make_layout(plan, codings, 0, {})
