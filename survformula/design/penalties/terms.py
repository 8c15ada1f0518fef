"""What a formula says about a penalty, and the reading of the arguments that say it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from survformula.arguments import match_option, number
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_numbers
from survformula.language.deparser import brief
from survformula.language.evaluator import evaluate
from survformula.language.matching import one_flag, one_number, one_text
from survformula.language.scope import Scope
from survformula.language.tree import Call, Node
from survformula.language.values import Matrix


@dataclass(frozen=True, eq=False)
class Penalized(Matrix):
    """Columns with a penalty, which becomes the `penalty` of their `Term`.

    With `own_names`, `columns` are whole coefficient names instead of suffixes to the term's label.
    """

    penalty: Any = None
    own_names: bool = False


@dataclass(frozen=True)
class Tuning:
    """How theta is chosen: "fixed", "df", "aic", "em" or "reml"."""

    method: str
    theta: float = 0.0
    df: float = 0.0
    eps: float | None = None
    corrected: bool = False
    starts: tuple[float, ...] | None = None


@dataclass(frozen=True, eq=False)
class Spline:
    tuning: Tuning
    intervals: int
    boundary: tuple[float, float]
    differences: FloatArray
    """Takes the coefficients to their second differences."""
    positions: FloatArray
    """Coefficients that are linear in these make the spline a straight line of the same slope."""


@dataclass(frozen=True, eq=False)
class Ridge:
    tuning: Tuning
    weights: FloatArray


@dataclass(frozen=True, eq=False)
class Frailty:
    """A sparse term has one column, of positions among `levels`; any other has indicators."""

    tuning: Tuning
    distribution: str
    levels: Sequence[str]
    sparse: bool
    row_count: int
    tdf: float


@dataclass(frozen=True)
class Arguments:
    """The matched arguments of a call, evaluated and checked as they are asked for."""

    call: Call
    nodes: dict[str, Node]
    scope: Scope

    def __contains__(self, name: str) -> bool:
        return name in self.nodes

    def value(self, name: str) -> Any:
        if name not in self:
            raise self.error(f"the argument {name!r} is needed")
        return evaluate(self.nodes[name], self.scope)

    def number(self, name: str, default: float, **bounds: float) -> float:
        if name not in self:
            return default
        label = self.label(name)
        return number(label, one_number(self.value(name), label), **bounds)

    def flag(self, name: str, default: bool) -> bool:
        return one_flag(self.value(name), self.label(name)) if name in self else default

    def option(self, name: str, choices: Sequence[str]) -> str:
        """One of `choices`, by default the first."""
        if name not in self:
            return choices[0]
        return match_option(self.label(name), one_text(self.value(name), name).lower(), choices)

    def label(self, name: str) -> str:
        return f"{name} in {brief(self.call)}"

    def error(self, problem: str) -> SurvformulaError:
        return SurvformulaError(f"in {brief(self.call)}: {problem}")

    def tuning(self, method: str, theta: float, df: float) -> Tuning:
        """The choice of theta, with the settings that all searches share."""
        if self.flag("trace", False):
            raise self.error("trace is not supported; the fit's history holds every round")
        if "caic" in self and method != "aic":
            raise self.error("caic applies only to a choice by AIC, which df = 0 asks for")
        eps = self.number("eps", 0.0, above=0) or None
        return Tuning(method, theta, df, eps, self.flag("caic", False), self._starts(method))

    def _starts(self, method: str) -> tuple[float, ...] | None:
        if "init" not in self:
            return None
        if method not in ("aic", "reml"):
            raise self.error(f"init starts a search by 'aic' or 'reml', not by {method!r}")
        starts = as_numbers(self.value("init"))
        valid = np.isfinite(starts) & (starts > 0)
        if len(starts) != 2 or not valid.all() or starts[0] == starts[1]:
            raise self.error("init must be two different positive values of theta")
        return tuple(starts.tolist())
