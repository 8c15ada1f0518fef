"""What a fit keeps of its formula and data, to code other rows in the same way."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from survformula.design.coding import Coding
from survformula.design.layout import Layout
from survformula.design.plan import Plan


@dataclass(frozen=True, eq=False, repr=False)
class Blueprint:
    """All that a fit learned from its data about coding it. It holds no rows.

    state: the knots, centres and the like of the formula's transforms.
    one_is_censored: whether the status was coded 1/2.
    """

    plan: Plan
    codings: dict[str, Coding]
    layout: Layout
    strata_levels: Sequence[str] | None
    state_levels: tuple[str, ...]
    state: dict[Any, Any]
    one_is_censored: bool
