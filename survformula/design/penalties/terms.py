"""What a formula says about a penalty, and the reading of the arguments that say it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_numbers
from survformula.language.syntax import Arguments
from survformula.language.values import Matrix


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


Penalty: TypeAlias = Spline | Ridge | Frailty


@dataclass(frozen=True, eq=False)
class Penalized(Matrix):
    """Columns with a penalty, which becomes the `penalty` of their `Term`.

    With `own_names`, `columns` are whole coefficient names instead of suffixes to the term's label.
    """

    penalty: Penalty | None = None
    own_names: bool = False


def read_tuning(given: Arguments, method: str, theta: float, df: float) -> Tuning:
    """The choice of theta, with the settings that all searches share."""
    if given.flag("trace", False):
        raise SurvformulaError("trace is not supported; the fit's history holds every round")
    if "caic" in given and method != "aic":
        raise SurvformulaError("caic applies only to a choice by AIC, which df = 0 asks for")
    eps = given.number("eps", 0.0, above=0) or None
    starts = _starts(as_numbers(given["init"]), method) if "init" in given else None
    return Tuning(method, theta, df, eps, given.flag("caic", False), starts)


def _starts(init: FloatArray, method: str) -> tuple[float, ...]:
    if method not in ("aic", "reml"):
        raise SurvformulaError(f"init starts a search by 'aic' or 'reml', not by {method!r}")
    if len(init) != 2 or not (np.isfinite(init) & (init > 0)).all() or init[0] == init[1]:
        raise SurvformulaError("init must be two different positive values of theta")
    return tuple(init.tolist())
