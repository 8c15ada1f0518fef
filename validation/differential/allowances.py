"""Documented differences from R that no detour removes, each with the test that recognises it."""

import re
from collections.abc import Callable, Iterator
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
from validation.differential.rules import Allowance, Case
from validation.differential.running import Failure, Printout, RArray

_NUMBER = r"(-?\d+\.?\d*(?:e[-+]\d+)?)"


def _r_fails(message: str) -> Callable[[Case], bool]:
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


def _same_after(change: Callable[[np.ndarray], np.ndarray]) -> Callable[[Case], bool]:
    """Labels aside, the numbers agree once both sides have had this change."""

    def holds(case: Case) -> bool:
        pairs = _arrays(case)
        return bool(pairs) and not any(
            value_mismatch(change(a), change(b.values)) for a, b in pairs
        )

    return holds


def _labels_only(pattern: str) -> Callable[[Case], bool]:
    """The numbers agree, and R has a label of this pattern."""

    def holds(case: Case) -> bool:
        labels = [label for _, r in _arrays(case) for axis in r.labels for label in axis or ()]
        return any(re.fullmatch(pattern, label) for label in labels) and _same_after(np.asarray)(
            case
        )

    return holds


def _one_row_for_many(case: Case) -> bool:
    """R repeats the row's name where we name each probability."""
    return len(case.draw.frames["new"]) == 1 and _same_after(np.asarray)(case)


def _differs_only(where: Callable[[Case, np.ndarray], np.ndarray]) -> Callable[[Case], bool]:
    def holds(case: Case) -> bool:
        return any(
            ours.shape == r.values.shape and (close(ours, r.values) | where(case, r.values)).all()
            for ours, r in _arrays(case)
        )

    return holds


def _before_first_transition(case: Case, _: np.ndarray) -> np.ndarray:
    return (case.all_theirs["fit$cumhaz"].values == 0) & (np.asarray(case.ours) == 0)


def _at_the_start(case: Case, theirs: np.ndarray) -> np.ndarray:
    """R's zeros in the rows before any event."""
    hazard, pstate = (case.all_theirs[f"listing${name}"].values for name in ("cumhaz", "pstate"))
    return (hazard.reshape(len(pstate), -1) == 0).all(axis=1, keepdims=True) & (theirs == 0)


def _singular_gray_test(case: Case) -> bool:
    """Only the causes for which R's statistic is negative differ, and there ours is NaN."""
    if case.step == "fit$Tests":
        return _differs_only(lambda c, r: (r[:, :1] < 0) & np.isnan(np.asarray(c.ours)))(case)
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


def _last_digit(explains: Callable[[Case, Decimal, Decimal], bool]) -> Callable[[Case], bool]:
    """The printouts differ only by one in the last digit of some numbers, each for this reason."""

    def holds(case: Case) -> bool:
        pairs = _printed_pairs(case)
        return bool(pairs) and all(
            abs(a - b) == min(_units((a, b))) and explains(case, a, b) for a, b in pairs
        )

    return holds


def _residue_for_zero(case: Case) -> bool:
    """A zero is printed as its rounding error, which may change the notation of its column."""
    pairs = _printed_pairs(case)
    return any(max(map(abs, pair)) < 1e-13 for pair in pairs) and all(
        abs(a - b) < max(*_units((a, b)), Decimal("1e-13")) for a, b in pairs
    )


def _numbers_in(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, dict):
        for part in value.values():
            yield from _numbers_in(part)
    elif isinstance(value, RArray) and value.values.dtype == float:
        yield value.values.ravel()
        if value.values.ndim == 2:  # multi-state printouts add up the states' counts
            yield value.values.sum(axis=1)


def _is_halfway(case: Case, ours: Decimal, theirs: Decimal) -> bool:
    middle = float((ours + theirs) / 2)
    return any(
        np.isclose(x, middle, rtol=1e-12, atol=0).any() for x in _numbers_in(case.all_theirs)
    )


def _is_within_tolerance(_: Case, ours: Decimal, theirs: Decimal) -> bool:
    return float(abs(ours - theirs)) <= TOLERANCE * float(abs(theirs))


def _no_comparison(case: Case) -> bool:
    """No group expects an event, so R counts -1 degrees of freedom where we count none."""
    if "survdiff" not in case.draw.steps[0]:
        return False
    lines = unlike_lines(case.all_ours["print(fit)"], case.all_theirs["print(fit)"])
    return len(lines) == 1 and "on 0 degrees" in lines[0][0] and "on -1 degrees" in lines[0][1]


def _refused_for_other_rows(case: Case) -> bool:
    return isinstance(case.ours, Failure) and "fitted to different rows" in case.ours.message


ALLOWANCES = (
    Allowance(
        "labels: coxph.detail's information is an array", r"^detail\$imat", _same_after(np.asarray)
    ),
    Allowance("printing: a value halfway between two", "^print", _last_digit(_is_halfway)),
    Allowance(
        "printing: a digit beyond the tolerance", "^print", _last_digit(_is_within_tolerance)
    ),
    Allowance("printing: rounding error in place of zero", "^print", _residue_for_zero),
    Allowance("drop1: refused if the smaller model gains rows", "drop1", _refused_for_other_rows),
    Allowance("coxph: an exact start-stop fit has no class", "drop1", _r_fails('class "list"')),
    Allowance(
        "survreg: R loses a row far in a tail", '"working"', _differs_only(lambda _, r: np.isnan(r))
    ),
    Allowance(
        "survfit: R cannot print a summary without rows",
        r"^print\(listing",
        lambda case: _r_fails("")(case) and not len(case.all_ours["listing"].time),
    ),
    Allowance(
        "survdiff: R lists an empty stratum",
        r"^fit\$strata",
        lambda case: "survdiff" in case.draw.steps[0] and _same_after(lambda x: x[x > 0])(case),
    ),
    Allowance("survdiff: nothing to compare", r"^(fit\$pvalue|print\(fit)", _no_comparison),
    Allowance(
        "labels: survreg's variance is an array",
        r"^fit\$(naive.)?var",
        _labels_only(r"\(Intercept\)"),
    ),
    Allowance("labels: each stratum's scale is named", '"dfbetas?"', _labels_only(r"Log\(scale\)")),
    Allowance(
        "labels: R names rows by their strata",
        'quantile"',
        _labels_only("north|South|west|count > 1=.*"),
    ),
    Allowance("labels: R repeats a single row's name", 'quantile", newdata', _one_row_for_many),
    Allowance(
        "labels: R names an interaction after the strata", '"terms"', _labels_only(r"strata\(.*")
    ),
    Allowance("labels: R names an excluded row NA", r"^(residuals|predict)", _labels_only("NA")),
    Allowance(
        "coxph: R sorts the offsets of an exact null model",
        r"^fit\$linear.predictors",
        lambda case: (
            bool(re.search("~ 1.*exact", case.draw.steps[0])) and _same_after(np.sort)(case)
        ),
    ),
    Allowance(
        "coxph: R cannot predict for some interactions",
        r"survfit\(fit|basehaz|^predict",
        _r_fails("without the lower order|strata by covariate|2 or more levels|in ExtractVars"),
    ),
    Allowance(
        "survfit: three-way quantiles are a frame",
        r"^quantile\(curves",
        lambda case: case.all_ours["curves"].columns is not None and _same_after(np.ravel)(case),
    ),
    Allowance(
        "survfit: std.chaz before a transition",
        r"^fit\$std.chaz",
        _differs_only(_before_first_transition),
    ),
    Allowance(
        "survfit: multi-state errors at the starting time",
        r"^listing\$(std.err|lower|upper)",
        lambda case: "listing$pstate" in case.all_theirs and _differs_only(_at_the_start)(case),
    ),
    Allowance(
        "survfit: a group with nobody at risk at the start",
        "^fit <- survfit",
        _r_fails("no obs overlap the default start|start.time has removed all"),
    ),
    Allowance("survdiff: singular variance", "^fit <- survdiff", _r_fails("singular")),
    Allowance(
        "cuminc: singular variance",
        r"^(fit\$Tests|print\(fit)",
        lambda case: "cuminc" in case.draw.steps[0] and _singular_gray_test(case),
    ),
)
