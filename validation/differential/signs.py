"""The signs by which allowances.py tells a documented difference from any other."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from validation.differential.comparing import (
    TOLERANCE,
    close,
    part_of,
    unlike_lines,
    value_mismatch,
)
from validation.differential.rules import Case
from validation.differential.running import Failure, Printout, RArray

_NUMBER = r"(-?\d+\.?\d*(?:e[-+]\d+)?)"


def r_fails(message: str) -> Callable[[Case], bool]:
    """R fails with this message, and we answer."""

    def holds(case: Case) -> bool:
        if isinstance(case.ours, Failure) or not isinstance(case.theirs, Failure):
            return False
        return bool(re.search(message, case.theirs.message))

    return holds


def _arrays(case: Case) -> list[tuple[np.ndarray, RArray]]:
    """Our numbers beside R's for each part of the value. Empty unless both sides have them all."""
    pairs = [(case.ours, case.theirs)]
    if isinstance(case.theirs, dict):
        pairs = [(part_of(case.ours, name), part) for name, part in case.theirs.items()]
    if any(
        ours is None or isinstance(ours, Failure) or not isinstance(r, RArray) for ours, r in pairs
    ):
        return []
    return [(np.asarray(ours, dtype=float), theirs) for ours, theirs in pairs]


def same_after(change: Callable[[np.ndarray], np.ndarray]) -> Callable[[Case], bool]:
    """Labels aside, the numbers agree once both sides have had this change."""

    def holds(case: Case) -> bool:
        pairs = _arrays(case)
        return bool(pairs) and not any(
            value_mismatch(change(a), change(b.values)) for a, b in pairs
        )

    return holds


def labels_only(pattern: str) -> Callable[[Case], bool]:
    """The numbers agree, and R has a label of this pattern."""

    def holds(case: Case) -> bool:
        labels = [label for _, r in _arrays(case) for axis in r.labels for label in axis or ()]
        return any(re.fullmatch(pattern, label) for label in labels) and same_after(np.asarray)(
            case
        )

    return holds


def one_row_for_many(case: Case) -> bool:
    """R repeats the row's name where we name each probability."""
    return len(case.draw.frames["new"]) == 1 and same_after(np.asarray)(case)


def differs_only(where: Callable[[Case, np.ndarray], np.ndarray]) -> Callable[[Case], bool]:
    def holds(case: Case) -> bool:
        return any(
            ours.shape == r.values.shape and (close(ours, r.values) | where(case, r.values)).all()
            for ours, r in _arrays(case)
        )

    return holds


def before_first_transition(case: Case, _: np.ndarray) -> np.ndarray:
    return (case.all_theirs["fit$cumhaz"].values == 0) & (np.asarray(case.ours) == 0)


def cancellation(case: Case, theirs: np.ndarray) -> np.ndarray:
    """The error of a running sum that has held the largest risk score and then lost it again."""
    spread = np.ptp(case.all_theirs["fit$linear.predictors"].values)
    return np.abs(np.asarray(case.ours) - theirs) < np.finfo(float).eps * np.exp(spread)


def at_the_start(case: Case, theirs: np.ndarray) -> np.ndarray:
    """R's zeros in the rows before any event."""
    hazard, pstate = (case.all_theirs[f"listing${name}"].values for name in ("cumhaz", "pstate"))
    return (hazard.reshape(len(pstate), -1) == 0).all(axis=1, keepdims=True) & (theirs == 0)


def errors_of_mean_times(case: Case) -> bool:
    """Only the last column differs, which holds the errors of the mean times in state."""
    if case.step == "listing$table":
        return differs_only(lambda _, r: np.arange(r.shape[1]) == 3)(case)
    if not (isinstance(case.ours, Printout) and isinstance(case.theirs, Printout)):
        return False
    ours, theirs = (
        Printout(re.sub(rf" +{_NUMBER}$", "", side.text, flags=re.MULTILINE))
        for side in (case.ours, case.theirs)
    )
    same_words = all(a.split() == b.split() for a, b in unlike_lines(ours, theirs))
    return same_words or residue_for_zero(replace(case, ours=ours, theirs=theirs))


def singular_gray_test(case: Case) -> bool:
    """Only the causes for which R's statistic is negative differ, and there ours is NaN."""
    if case.step == "fit$Tests":
        return differs_only(lambda c, r: (r[:, :1] < 0) & np.isnan(np.asarray(c.ours)))(case)
    lines = unlike_lines(case.ours, case.theirs)
    tests = case.all_theirs["fit$Tests"]
    is_test = all(re.fullmatch(r" +stat +pv df|\d+( +\S+){3}", ours) for ours, _ in lines)
    return is_test and tests is not None and bool((tests.values[:, 0] < 0).any())


def _printed_pairs(case: Case) -> list[tuple[Decimal, Decimal]]:
    """The numbers in which two printouts differ. Empty if they also differ in their words."""
    if not (isinstance(case.ours, Printout) and isinstance(case.theirs, Printout)):
        return []
    pairs = []
    for lines in unlike_lines(case.ours, case.theirs):
        ours, theirs = (re.split(_NUMBER, " ".join(line.split())) for line in lines)
        if ours[::2] != theirs[::2]:
            return []
        pairs += zip(map(Decimal, ours[1::2]), map(Decimal, theirs[1::2]), strict=True)
    return [(ours, theirs) for ours, theirs in pairs if ours != theirs]


def _units(pair: tuple[Decimal, Decimal]) -> list[Decimal]:
    return [Decimal(1).scaleb(int(number.as_tuple().exponent)) for number in pair]


def last_digit(explains: Callable[[Case, Decimal, Decimal], bool]) -> Callable[[Case], bool]:
    """The printouts differ only by one in the last digit of some numbers, each for this reason."""

    def holds(case: Case) -> bool:
        pairs = _printed_pairs(case)
        return bool(pairs) and all(
            abs(a - b) == min(_units((a, b))) and explains(case, a, b) for a, b in pairs
        )

    return holds


def residue_for_zero(case: Case) -> bool:
    """A zero is printed as its rounding error, which may change the notation of its column."""
    pairs = _printed_pairs(case)
    return any(max(map(abs, pair)) < 1e-12 for pair in pairs) and all(
        abs(a - b) < max(*_units((a, b)), Decimal("1e-12")) for a, b in pairs
    )


def _numbers_in(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, dict):
        for part in value.values():
            yield from _numbers_in(part)
    elif isinstance(value, RArray) and value.values.dtype == float:
        yield value.values.ravel()
        if value.values.ndim == 2:  # multi-state printouts add up the states' counts
            yield value.values.sum(axis=1)


def is_halfway(case: Case, ours: Decimal, theirs: Decimal) -> bool:
    middle = float((ours + theirs) / 2)
    return any(
        np.isclose(x, middle, rtol=1e-12, atol=0).any() for x in _numbers_in(case.all_theirs)
    )


def is_within_tolerance(_: Case, ours: Decimal, theirs: Decimal) -> bool:
    return float(abs(ours - theirs)) <= TOLERANCE * float(abs(theirs))


def no_comparison(case: Case) -> bool:
    """No group expects an event, so R counts -1 degrees of freedom where we count none."""
    lines = unlike_lines(case.all_ours["print(fit)"], case.all_theirs["print(fit)"])
    return len(lines) == 1 and "on 0 degrees" in lines[0][0] and "on -1 degrees" in lines[0][1]


def no_p_value_for_zero(case: Case) -> bool:
    """An aliased term's deviance is zero. Where it rounds to a negative one, R gives no p-value."""
    if not (isinstance(case.ours, Printout) and isinstance(case.theirs, Printout)):
        return False
    lines = [
        (ours.split(), theirs.split()) for ours, theirs in unlike_lines(case.ours, case.theirs)
    ]
    return all(ours[:-1] == theirs and re.fullmatch(r"1\.?0*", ours[-1]) for ours, theirs in lines)


def refused_for_other_rows(case: Case) -> bool:
    return isinstance(case.ours, Failure) and "fitted to different rows" in case.ours.message


def three_way(case: Case) -> bool:
    return case.all_ours["curves"].columns is not None and same_after(np.ravel)(case)


def no_rows_to_print(case: Case) -> bool:
    return r_fails("")(case) and len(case.all_ours["listing"].time) == 0


def has_empty_curve(case: Case) -> bool:
    """R reads such a curve's summaries off the next one. Its fields are still compared."""
    strata = case.all_theirs.get("curves$strata")
    is_empty = isinstance(strata, RArray) and not strata.values.all()
    return is_empty and not case.step.startswith("curves") and not isinstance(case.ours, Failure)


def no_transitions(case: Case) -> bool:
    return r_fails("subscript out of bounds")(case) and not np.any(case.ours.n_event)
