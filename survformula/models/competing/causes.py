"""Reading a status: which value means censored, and which are causes of failure."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from survformula.arguments import first_few, number, suggestion
from survformula.arrays import IntArray
from survformula.design import Surv
from survformula.design.status import censored_level
from survformula.errors import SurvformulaError
from survformula.rounding import as_character


@dataclass(frozen=True)
class Causes:
    labels: tuple[str, ...]
    """The causes that occur, in order."""
    codes: IntArray
    """For each row, 0 if it is censored and otherwise the place of its cause, counted from 1."""


def read_causes(y: Surv, cencode: object, *, in_formula: bool) -> Causes:
    """The causes in `y`, which has a level for each value of the status."""
    levels = _levels(y)
    censored = _censoring_level(y, cencode, in_formula)
    is_cause = np.bincount(y.status, minlength=len(levels)) > 0
    is_cause &= [level != censored for level in levels]
    if not is_cause.any():
        raise SurvformulaError(
            f"there are no events: all {len(y)} rows have the status {censored}, which means "
            "censored; check the status and cencode="
        )
    labels = tuple(levels[place] for place in np.flatnonzero(is_cause))
    return Causes(labels, np.where(is_cause, np.cumsum(is_cause), 0).take(y.status))


def cause_of_interest(y: Surv, causes: Causes, failcode: object) -> str:
    """The label of the cause that `failcode` names.

    A number counts the causes of a factor with named levels, as its status in a `Surv` does.
    """
    levels, label = _levels(y), _label("failcode", failcode)
    is_named = label not in levels and isinstance(failcode, Real) and not _are_numbers(levels)
    if is_named and y.coded_as == "factor" and levels[0] not in causes.labels:
        label = {str(place): level for place, level in enumerate(levels)}.get(label, label)
    elif is_named and label == "1" and len(causes.labels) == 1:
        label = causes.labels[0]
    if label not in causes.labels:
        raise SurvformulaError(
            f"failcode={failcode!r} is not the cause of any event; the causes are "
            f"{_listed(causes.labels)}{suggestion(label, causes.labels)}"
        )
    return label


def _censoring_level(y: Surv, cencode: object, in_formula: bool) -> str:
    levels = _levels(y)
    if cencode is None:
        if "0" in levels or _are_numbers(levels):
            return "0"
        if in_formula and y.coded_as == "factor":
            return levels[0]
        plain = censored_level(levels)
        how = "with cencode=" if plain is None else f"as in cencode={plain!r}"
        raise SurvformulaError(
            f"the status has the values {_listed(levels)}; say which means censored, "
            f"{how}, or give cencode=0 if none does"
        )
    label = _label("cencode", cencode)
    # A code may be absent because nobody is censored, but an unknown word is a slip.
    if label not in levels and label != "0" and not _are_numbers((*levels, label)):
        raise SurvformulaError(
            f"cencode={cencode!r} is not a value of the status, which has "
            f"{_listed(levels)}{suggestion(label, levels)}"
        )
    return label


def _levels(y: Surv) -> tuple[str, ...]:
    if y.coded_as == "logical":
        return tuple("1" if level == "TRUE" else "0" for level in y.levels)
    return y.levels


def _label(name: str, code: object) -> str:
    if isinstance(code, str):
        return code
    if isinstance(code, Real | np.bool_):
        return as_character(number(name, code + 0))
    raise SurvformulaError(f"{name} must be one value of the status, not {code!r}")


def _are_numbers(levels: tuple[str, ...]) -> bool:
    try:
        return bool(np.isfinite(np.array(levels, dtype=float)).all())
    except ValueError:
        return False


def _listed(labels: tuple[str, ...]) -> str:
    return first_few(labels if _are_numbers(labels) else map(repr, labels), 8)
