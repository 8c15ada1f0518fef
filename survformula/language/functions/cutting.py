"""Numbers to intervals."""

from itertools import pairwise

import numpy as np

from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_numbers, as_strings, relabel
from survformula.language.limits import check_labels
from survformula.language.registry import RowDependence, State, builtin
from survformula.language.values import Dates, Factor, Logical, TimeCut, Vector
from survformula.rounding import format_c, format_numbers


@builtin("cut", RowDependence.FITTED)
def cut(
    x: object,
    breaks: FloatArray,
    labels: object = None,
    include_lowest: bool = False,
    right: bool | None = None,
    dig_lab: int = 3,
    ordered_result: bool = False,
    *,
    state: State,
) -> Vector:
    numbers, is_date = as_numbers(x), isinstance(x, Dates)
    right = not is_date if right is None else right
    if is_date and len(breaks) == 1:
        raise SurvformulaError("a number of breaks is not supported for dates; give the dates")
    if len(breaks) == 1 and "breaks" not in state:
        state["breaks"] = _even_breaks(numbers, float(breaks[0]))
    breaks = state["breaks"] if len(breaks) == 1 else _checked_breaks(breaks)
    codes = np.searchsorted(breaks, numbers, side="left" if right else "right") - 1
    if include_lowest:
        codes[numbers == breaks[0 if right else -1]] = 0 if right else len(breaks) - 2
    codes[codes == len(breaks) - 1] = -1
    if isinstance(labels, Logical) and labels.values.tolist() == [0]:
        return np.where(codes < 0, np.nan, codes + 1)
    if labels is None and not is_date:
        names = _interval_labels(breaks, right, include_lowest, dig_lab)
    else:
        names = _given_labels(Dates(breaks[:-1]) if labels is None else labels, breaks)
    text = relabel(codes, names)
    return Factor(text.codes, text.levels, ordered_result)


@builtin("tcut", RowDependence.WHOLE, yields=True)
def time_cut(x: object, breaks: FloatArray, labels: object = None, scale: float = 1) -> TimeCut:
    times = as_numbers(x)
    if len(breaks) == 1:
        # R's intervals are equal, over a range that is a hundredth wider at each end.
        count = len(_even_breaks(times, float(breaks[0])))
        low = np.nanmin(times)
        width = np.nanmax(times) - low or 1.0
        breaks = low + width * np.linspace(-0.01, 1.01, count)
        names = [f"Range {k}" for k in range(1, len(breaks))]
    elif not (len(breaks) and (np.diff(breaks) > 0).all()):
        raise SurvformulaError("the breaks of tcut must rise, and have no missing value")
    else:
        ends = zip(format_numbers(breaks[:-1]), format_numbers(breaks[1:]), strict=True)
        names = [f"{low}+ thru {high}" for low, high in ends]
    names = names if labels is None else _given_labels(labels, breaks)
    return TimeCut(times * scale, breaks * scale, tuple(names))


def _given_labels(labels: object, breaks: FloatArray) -> list[str]:
    names = as_strings(labels).values.tolist()
    if len(names) != len(breaks) - 1:
        raise SurvformulaError(f"there are {len(names)} labels for {len(breaks) - 1} intervals")
    return names


def _checked_breaks(breaks: FloatArray) -> FloatArray:
    check_labels(len(breaks))
    breaks = np.sort(breaks[~np.isnan(breaks)])
    if len(breaks) < 2:
        raise SurvformulaError("breaks must be a number of intervals, or two or more cut points")
    for repeated in breaks[1:][breaks[1:] == breaks[:-1]]:
        raise SurvformulaError(
            f"the breaks are not unique: {repeated:g} comes twice; wrap them in unique()"
        )
    return breaks


def _even_breaks(numbers: FloatArray, count: float) -> FloatArray:
    """Equal intervals, with the ends moved out by a thousandth of the range to hold every value."""
    if not count >= 2:
        raise SurvformulaError(f"the number of intervals must be 2 or more, not {count:g}")
    present = numbers[~np.isnan(numbers)]
    if not len(present) or np.isinf(present).any():
        raise SurvformulaError("equal intervals need finite values; give the cut points instead")
    low, high, points = present.min(), present.max(), check_labels(count) + 1
    margin = (high - low or abs(low) or 1.0) / 1000
    if low == high:
        return np.linspace(low - margin, high + margin, points)
    return _checked_breaks(np.r_[low - margin, np.linspace(low, high, points)[1:-1], high + margin])


def _interval_labels(
    breaks: FloatArray, right: bool, include_lowest: bool, digits: int
) -> list[str]:
    """Labels such as "(55,65]", with as many more digits as it takes to tell the breaks apart."""
    digits = min(max(digits, 1), 50)
    for tried in range(digits, max(digits, 12) + 1):
        ends = [format_c(end + 0.0, f".{tried}g") for end in breaks.tolist()]
        if len(set(ends)) == len(ends):
            break
    else:
        return [f"Range_{position}" for position in range(1, len(breaks))]
    if ends[0] == "-Inf" and ends[-1] == "Inf":
        ends[-1] = " Inf"  # R pads the two infinities to one width
    labels = [f"({low},{high}]" if right else f"[{low},{high})" for low, high in pairwise(ends)]
    if include_lowest:
        closed = 0 if right else -1
        labels[closed] = f"[{labels[closed][1:-1]}]"
    return labels


@builtin("findInterval")
def find_interval(
    x: FloatArray,
    vec: FloatArray,
    rightmost_closed: bool = False,
    all_inside: bool = False,
    left_open: bool = False,
) -> FloatArray:
    if np.isnan(vec).any() or (vec[1:] < vec[:-1]).any():
        raise SurvformulaError("vec must be in increasing order, without NA")
    found = np.searchsorted(vec, x, side="left" if left_open else "right")
    if rightmost_closed and len(vec):
        found[x == vec[0 if left_open else -1]] = 1 if left_open else len(vec) - 1
    if all_inside:
        found = np.clip(found, 1, len(vec) - 1)
    return np.where(np.isnan(x), np.nan, found)
