"""What the overall and the pairwise tests share: their weights, groups and rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from survformula.arguments import match_option, number
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design.design import Design
from survformula.engines.logrank import METHODS, Comparison, Weighting, logrank
from survformula.engines.risk_sets import risk_sets
from survformula.errors import SurvformulaError
from survformula.language.values import Factor
from survformula.models.times import start_and_stop
from survformula.rounding import as_character

_TITLES = {
    "gehan": "Gehan",
    "tarone-ware": "Tarone-Ware",
    "peto-prentice": "Peto-Prentice",
    "modified-peto": "Modified Peto-Prentice",
}
_MOST_GROUPS = 5000


def weighting_of(method: object, rho: object, gamma: object) -> Weighting:
    """The weights that the arguments ask for. "logrank" is the G-rho family, as in R."""
    if isinstance(method, str):
        method = method.lower().replace("_", "-").replace("log-rank", "logrank")
    chosen = match_option("method", method, ("logrank", *METHODS))
    powers = number("rho", rho), number("gamma", gamma, at_least=0)
    if chosen not in _TITLES:
        return Weighting(METHODS[0], *powers)
    if any(powers):
        raise SurvformulaError(
            f"rho and gamma belong to the Fleming-Harrington weights, not to method={chosen!r}; "
            "leave out one or the other"
        )
    return Weighting(chosen)


def title_of(weighting: Weighting) -> str:
    """The name of the test."""
    powers = (weighting.rho, weighting.gamma)
    general = f"Fleming-Harrington({', '.join(map(as_character, powers))})"
    special = {(0.0, 0.0): "Log-Rank", (1.0, 0.0): "Peto & Peto"}
    return _TITLES.get(weighting.method) or special.get(powers, general)


def groups_of(design: Design) -> Factor:
    """The groups to compare, of which there must be at least two."""
    groups = design.groups()
    if groups is None:
        raise SurvformulaError(
            f"{design.formula} has no groups to compare; name a grouping variable, or give "
            "offset(survival probability) for a one-sample test"
        )
    variables, count = " + ".join(design.group_labels()), len(groups.levels)
    if count == 1:
        raise SurvformulaError(
            f"there is only one group, {groups.levels[0]}, in the rows used; "
            "a comparison needs at least two"
        )
    if count > _MOST_GROUPS:
        raise SurvformulaError(
            f"{variables} makes {count} groups, and the limit is {_MOST_GROUPS}; "
            "group the values with cut(), or use coxph()"
        )
    return groups


@dataclass(frozen=True)
class ComparedRows:
    """The rows' times, events and strata."""

    stop: FloatArray
    event: BoolArray
    start: FloatArray | None
    strata: IntArray | None
    copies: FloatArray | None = None

    @classmethod
    def of(cls, design: Design, *, timefix: bool) -> "ComparedRows":
        start, stop = start_and_stop(design, timefix=timefix)
        return cls(stop, design.y.status == 1, start, design.strata_codes)

    def __getitem__(self, rows: IntArray) -> "ComparedRows":
        return replace(self, **{k: v[rows] for k, v in vars(self).items() if v is not None})

    def compare(self, group: IntArray, count: int, weighting: Weighting) -> Comparison:
        sets = risk_sets(self.stop, self.event, self.start, self.strata)
        return finite_comparison(
            lambda: logrank(sets, group, count, weighting, self.copies), weighting
        )


def finite_comparison(compare: Callable[[], Comparison], weighting: Weighting) -> Comparison:
    with np.errstate(all="ignore"):
        comparison = compare()
    if not (np.isfinite(comparison.variance).all() and np.isfinite(comparison.observed).all()):
        raise SurvformulaError(
            f"rho={weighting.rho:g} gives an infinite weight where the Kaplan-Meier estimate "
            "is at or near zero; use a rho of zero or more"
        )
    return comparison
