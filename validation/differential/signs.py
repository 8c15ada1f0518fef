"""The signs by which allowances.py tells a documented difference from any other."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from validation.differential.comparing import (
    TOLERANCE,
    axes_of,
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


def _parts(case: Case) -> list[tuple[Any, Any]]:
    if isinstance(case.theirs, dict):
        return [(part_of(case.ours, name), part) for name, part in case.theirs.items()]
    return [(case.ours, case.theirs)]


def _arrays(case: Case) -> list[tuple[np.ndarray, RArray]]:
    """Our numbers beside R's for each part of the value. Empty unless both sides have them all."""
    pairs = _parts(case)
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
    """The numbers agree, and so do the labels, except where R's is of this pattern."""

    def agree(ours: Any, theirs: RArray) -> bool:
        return all(
            any(
                len(axis) == len(labels)
                and all(
                    a == b or re.fullmatch(pattern, b) for a, b in zip(axis, labels, strict=True)
                )
                for axis in axes_of(ours)
            )
            for labels in theirs.labels
            if labels and len(labels) > 1
        )

    return lambda case: same_after(np.asarray)(case) and all(agree(*p) for p in _parts(case))


def names_shifted_by_strata(case: Case) -> bool:
    """R counts the strata among the terms, so each later column gets its forerunner's name."""

    def agree(ours: Any, theirs: RArray) -> bool:
        names = [name for name in theirs.labels[-1] or () if not name.startswith("strata(")]
        columns = list(getattr(ours, "columns", ()))
        return len(names) < len(columns) and columns[: len(names)] == names

    return same_after(np.asarray)(case) and all(agree(*pair) for pair in _parts(case))


def one_row_for_many(case: Case) -> bool:
    """R repeats the row's name where we name each probability."""
    return len(case.draw.frames["new"]) == 1 and same_after(np.asarray)(case)


def differs_only(where: Callable[[Case, np.ndarray], np.ndarray]) -> Callable[[Case], bool]:
    def holds(case: Case) -> bool:
        pairs = _arrays(case)
        return bool(pairs) and all(
            ours.shape == r.values.shape and (close(ours, r.values) | where(case, r.values)).all()
            for ours, r in pairs
        )

    return holds


def before_first_transition(case: Case, _: np.ndarray) -> np.ndarray:
    return (case.all_theirs["fit$cumhaz"].values == 0) & (np.asarray(case.ours) == 0)


def cancellation(case: Case, theirs: np.ndarray) -> np.ndarray:
    """The error of a running sum that has held the largest risk score and then lost it again."""
    spread = np.ptp(case.all_theirs["fit$linear.predictors"].values)
    return np.abs(np.asarray(case.ours) - theirs) < min(np.finfo(float).eps * np.exp(spread), 1e-3)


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
    tests = case.all_theirs["fit$Tests"]
    if not (isinstance(case.ours, Printout) and isinstance(tests, RArray)):
        return False
    # Without the negative statistics the table is laid out anew. `fit$Tests` has its numbers.
    heading = len(tests.values) + 2
    ours, theirs = (side.text.strip().split("\n", heading)[-1] for side in (case.ours, case.theirs))
    return bool((tests.values[:, 0] < 0).any()) and not unlike_lines(
        Printout(ours), Printout(theirs)
    )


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
    others = [pair for pair in pairs if max(map(abs, pair)) >= 1e-12]
    return len(others) < len(pairs) and all(map(_are_one_number, others))


def _are_one_number(pair: tuple[Decimal, Decimal]) -> bool:
    """Whether some number rounds to both. A whole number is taken for exact."""
    units = [unit for unit in _units(pair) if unit != 1]
    return abs(pair[0] - pair[1]) < sum(units, Decimal(0)) / 2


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
    ours, theirs = case.all_ours["print(fit)"], case.all_theirs["print(fit)"]
    if not (isinstance(ours, Printout) and isinstance(theirs, Printout)):
        return False
    lines = [(a.split(), b.split()) for a, b in unlike_lines(ours, theirs)]
    wanted = "Chisq= 0 on 0 degrees of freedom, p= 1", "Chisq= 0 on -1 degrees of freedom, p= NA"
    return lines == [tuple(map(str.split, wanted))] and case.all_ours["fit$pvalue"] == 1


def no_p_value_for_zero(case: Case) -> bool:
    """An aliased term's deviance is zero. Where it rounds to a negative one, R gives no p-value."""
    if not (isinstance(case.ours, Printout) and isinstance(case.theirs, Printout)):
        return False
    lines = [
        (ours.split(), theirs.split()) for ours, theirs in unlike_lines(case.ours, case.theirs)
    ]
    return all(ours[:-1] == theirs and re.fullmatch(r"1\.?0*", ours[-1]) for ours, theirs in lines)


def three_way(case: Case) -> bool:
    return case.all_ours["curves"].columns is not None and same_after(np.ravel)(case)


def no_rows_to_print(case: Case) -> bool:
    return r_fails("")(case) and len(case.all_ours["listing"].time) == 0


def no_transitions(case: Case) -> bool:
    return r_fails("subscript out of bounds")(case) and not np.any(case.ours.n_event)
