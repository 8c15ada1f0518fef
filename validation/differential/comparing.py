"""Whether one of our answers is R's: in numbers, shape, labels and printed characters."""

import re
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from validation.differential.running import Failure, Printout, RArray

TOLERANCE = 1e-6


def mismatch(ours: Any, theirs: Any, tolerance: float = TOLERANCE) -> str | None:
    """The first way in which the two differ, or None if they agree."""
    if isinstance(ours, Failure):
        both_refuse = isinstance(theirs, Failure) and not ours.is_crash
        return None if both_refuse else f"we fail: {ours.message}"
    if isinstance(theirs, Failure):
        return f"R fails: {theirs.message}"
    if theirs is None or ours is None:
        return None if ours is theirs else f"only {'R has' if ours is None else 'we have'} a value"
    if isinstance(theirs, Printout):
        unlike = unlike_lines(ours, theirs)
        return "printout\n  ours: {}\n  R:    {}".format(*unlike[0]) if unlike else None
    if isinstance(theirs, dict):
        if isinstance(ours, pd.DataFrame) and list(ours.columns) != list(theirs):
            return f"columns {list(ours.columns)}, and in R {list(theirs)}"
        found = ((k, mismatch(part_of(ours, k), part, tolerance)) for k, part in theirs.items())
        return next((f"{name}: {problem}" for name, problem in found if problem), None)
    return value_mismatch(ours, theirs.values, tolerance) or _label_mismatch(ours, theirs)


def alike(one: Any, other: Any) -> bool:
    """Whether two of R's answers are the same."""
    if isinstance(one, dict) and isinstance(other, dict):
        return all(alike(part, other.get(name)) for name, part in one.items())
    if isinstance(one, RArray) and isinstance(other, RArray):
        return not value_mismatch(one.values, other.values)
    if isinstance(one, Printout) and isinstance(other, Printout):
        return not unlike_lines(one, other)
    return type(one) is type(other)


def part_of(ours: Any, name: str) -> Any:
    if isinstance(ours, pd.DataFrame):
        return ours.get(name)
    return getattr(ours, name.replace(".", "_"), None)


def close(ours: np.ndarray, theirs: np.ndarray, tolerance: float = TOLERANCE) -> np.ndarray:
    """An entry that is zero up to rounding is judged against the size of its neighbours."""
    largest = np.abs(theirs[np.isfinite(theirs)]).max(initial=0.0)
    floor = tolerance * largest / 100 + 1e-12
    return np.isclose(ours, theirs, rtol=tolerance, atol=floor, equal_nan=True)


def value_mismatch(ours: Any, theirs: np.ndarray, tolerance: float = TOLERANCE) -> str | None:
    is_text = theirs.dtype.kind == "U"
    if is_text and isinstance(ours, pd.Series):
        ours = ours.astype(object).fillna("NA")
    try:
        values = np.asarray(ours, dtype=str if is_text else float).squeeze()
    except (TypeError, ValueError):
        return f"ours is a {type(ours).__name__}, and R's an array"
    theirs = theirs.squeeze()
    if values.size == theirs.size == 0:
        return None
    if values.shape != theirs.shape:
        return f"shape {values.shape}, and in R {theirs.shape}"
    wrong = ~(values == theirs if is_text else close(values, theirs, tolerance))
    if not wrong.any():
        return None
    place = tuple(map(int, np.argwhere(wrong)[0]))
    first = f"at {place} {values[place]}, and in R {theirs[place]}"
    return f"{wrong.sum()} of {wrong.size} values; {first}"


def _label_mismatch(ours: Any, theirs: RArray) -> str | None:
    """Each axis that R labels must have those labels here. An axis of length one may be dropped."""
    axes = axes_of(ours)
    for labels in filter(None, theirs.labels):
        wanted = [label.strip() for label in labels]
        if wanted not in axes and (len(wanted) > 1 or any(len(axis) == 1 for axis in axes)):
            nearest = next((axis for axis in axes if len(axis) == len(wanted)), [])
            unlike = [pair for pair in zip_longest(nearest, wanted) if pair[0] != pair[1]]
            return f"labels, as (ours, R's): {unlike[:3]}"
    return None


def axes_of(ours: Any) -> list[list[str]]:
    return [[_as_text(label) for label in axis] for axis in getattr(ours, "axes", [])]


def _as_text(label: Any) -> str:
    return f"{label:.15g}" if isinstance(label, float) else str(label).strip()


def unlike_lines(ours: Printout, theirs: Printout) -> list[tuple[str, str]]:
    pairs = zip_longest(_body(ours.text), _body(theirs.text), fillvalue="")
    return [(mine, other) for mine, other in pairs if mine != other]


def _body(printout: str) -> list[str]:
    """The lines, without the call, blank lines and the count of iterations."""
    lines, body = iter(printout.splitlines()), []
    for line in lines:
        if line.lstrip().startswith("Call"):
            while "(" not in line or line.count("(") > line.count(")"):
                line += next(lines)
        elif line.strip():
            body.append(re.sub(r"(?<=Iterations: )[\d ]+", "", line).rstrip())
    return body
