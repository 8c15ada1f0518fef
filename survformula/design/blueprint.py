"""What a fit keeps of its formula and data, to code other rows in the same way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from survformula.design.coding import Coding
from survformula.design.layout import Layout
from survformula.design.plan import Plan
from survformula.language.conversion import without_pandas
from survformula.language.registry import BUILTINS, RowDependence
from survformula.language.scope import spellings
from survformula.language.tree import Call, Name, Node, names_in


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

    def for_new_data_only(self, variables: Mapping[str, Any]) -> tuple[Self, dict[str, Any]]:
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
            name = node.name if isinstance(node, Call) and node in self.state else None
            if name in ("get", "Q"):
                pending.append(Name(self.state[node]["name"]))
            if name not in BUILTINS or BUILTINS[name].dependence is not RowDependence.SUMMARY:
                pending += node.children
        return read
