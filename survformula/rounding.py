"""R's rules for turning numbers into text, which labels and printouts share.

NaN stands for R's NA. An array of integers is written in full, as R writes its integers, while
the float 100000.0 becomes 1e+05.
"""

import math
from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from survformula.arrays import FloatArray

_EXACT_DIGITS = 15  # every decimal number of this many digits survives as a double
_LARGEST_POWER = 308


def format_numbers(
    values: ArrayLike,
    digits: int = 7,
    nsmall: int = 0,
    *,
    na: str = "NA",
    trim: bool = False,
    scientific: bool | None = None,
) -> list[str]:
    """R's `format`: one notation and width, with enough decimals for `digits` in every value.

    >>> format_numbers([1.5, -10.25, float("nan")])
    ['  1.50', '-10.25', '    NA']
    >>> format_numbers([0.00001234, 123], digits=3)
    ['1.23e-05', '1.23e+02']
    """
    array = np.asarray(values).ravel()
    if array.dtype.kind in "iu":
        texts, width = [str(value) for value in array.tolist()], 0
    else:
        numbers = (array.astype(float) + 0.0).tolist()  # adding zero drops the sign of -0.0
        finite = {x for x in numbers if math.isfinite(x)}
        pattern, width = _common_pattern(finite, digits, nsmall, scientific, _widest(numbers, na))
        texts = [format(x, pattern) if x in finite else _not_finite(x, na) for x in numbers]
    if trim:
        return texts
    width = max([width, *map(len, texts)])
    return [text.rjust(width) for text in texts]


def format_number(value: object, digits: int = 7, nsmall: int = 0, *, na: str = "NA") -> str:
    """One number as R's `format` and `cat` write it."""
    return format_numbers(np.asarray(value), digits, nsmall, na=na, trim=True)[0]


def as_character(value: object) -> str:
    """One number as R's `as.character` and `paste` write it, to 15 significant digits.

    >>> as_character(0.1 + 0.2), as_character(100000.0), as_character(123456.0)
    ('0.3', '1e+05', '123456')
    """
    if isinstance(value, float) and abs(value) < 1e5 and value.is_integer():
        return str(int(value))
    return format_number(value, _EXACT_DIGITS)


def format_c(value: float, pattern: str = "g", *, na: str = "NA") -> str:
    """R's `formatC` and `sprintf` for one number; `pattern` is C's without the %, as in ".3g"."""
    return format(float(value), pattern) if math.isfinite(value) else _not_finite(value, na)


def _not_finite(value: float, na: str) -> str:
    return na if math.isnan(value) else "Inf" if value > 0 else "-Inf"


def _widest(numbers: list[float], na: str) -> int:
    return max((len(_not_finite(x, na)) for x in numbers if not math.isfinite(x)), default=0)


def _common_pattern(
    finite: set[float], digits: int, nsmall: int, scientific: bool | None, least_width: int
) -> tuple[str, int]:
    """The format and its width: fixed notation, unless scientific notation is narrower."""
    if not finite:
        return "", 0
    whole = decimals = significant = exponent = 0
    for x in finite:
        power, needed = _power_and_digits(abs(x), max(digits, 1))
        # 9996 is 1.00e+04 to three digits, yet fixed notation leaves it four digits wide.
        before_point = power + 1 - (power > 0 and _falls_short(abs(x), power, digits))
        whole = max(whole, (x < 0) + max(before_point, 1))
        decimals = max(decimals, needed - power - 1)
        significant = max(significant, needed)
        exponent = max(exponent, abs(power))
    mantissa = (min(finite) < 0) + significant + (significant > 1)
    scientific_width = mantissa + (5 if exponent >= 100 else 4)
    if scientific is None:
        scientific = whole + decimals + (decimals > 0) > scientific_width
    if scientific:
        return f".{significant - 1}e", max(scientific_width, least_width)
    decimals = max(decimals, nsmall)
    return f".{decimals}f", max(whole + decimals + (decimals > 0), least_width)


def _power_and_digits(size: float, digits: int) -> tuple[int, int]:
    """The power of ten of `size` rounded to `digits`, and its digits less any trailing zeros."""
    mantissa, _, power = f"{size:.{digits - 1}e}".partition("e")
    return int(power), max(len(mantissa.replace(".", "").rstrip("0")), 1)


def _falls_short(size: float, power: int, digits: int) -> bool:
    return power <= 22 and size < 10.0**power - 0.5 / 10.0 ** max(digits - power, 0)


@overload
def r_round(values: float, digits: int = 0) -> float: ...
@overload
def r_round(values: ArrayLike, digits: ArrayLike = 0) -> FloatArray: ...
def r_round(values: ArrayLike, digits: ArrayLike = 0) -> float | FloatArray:
    """R's `round`: the nearer of the two candidates as doubles, and the even one on a tie.

    >>> r_round([0.15, 0.25, 0.35], 1).tolist()
    [0.1, 0.2, 0.3]
    """
    x, places = np.asarray(values, dtype=float), np.floor(np.asarray(digits, dtype=float) + 0.5)
    size = np.abs(x)
    with np.errstate(all="ignore"):
        scale, extra = _powers_of_ten(places)
        scaled = size * scale * extra
        floor = np.floor(scaled)
        down, up = floor / scale / extra, np.ceil(scaled) / scale / extra
        below, above = size - down, up - size
        nearer = np.where((below < above) | ((below == above) & (floor % 2 == 0)), down, up)
        nearer = np.where(places == 0, np.rint(size), np.where(scale == 0, 0.0, nearer))
        too_fine = (places != 0) & (places + (np.frexp(size)[1] - 0.5) * math.log10(2) > 15)
    unchanged = (too_fine | ~np.isfinite(x) | (x == 0)) & ~np.isnan(places)
    return _like_input(np.where(unchanged, x, np.copysign(nearer, x)))


@overload
def signif(values: float, digits: int = 6) -> float: ...
@overload
def signif(values: ArrayLike, digits: ArrayLike = 6) -> FloatArray: ...
def signif(values: ArrayLike, digits: ArrayLike = 6) -> float | FloatArray:
    """R's `signif`: rounded to `digits` significant digits."""
    x = np.asarray(values, dtype=float)
    wanted = np.maximum(np.floor(np.asarray(digits, dtype=float) + 0.5), 1)
    with np.errstate(all="ignore"):
        places = wanted - 1 - np.floor(np.log10(np.abs(x)))
        scale, extra = _powers_of_ten(np.abs(places))
        small = np.rint(x * scale * extra) / scale / extra
        rounded = np.where(places > 0, small, np.rint(x / scale) * scale)
    return _like_input(np.where(~np.isfinite(x) | (x == 0) | (wanted > 22), x, rounded))


def zapsmall(values: ArrayLike, digits: int = 7) -> FloatArray:
    """R's `zapsmall`: rounded so that the largest value keeps about `digits` digits."""
    x = np.asarray(values, dtype=float)
    largest = np.abs(x[~np.isnan(x)]).max(initial=0.0)
    places = max(0.0, digits - math.log10(largest)) if largest > 0 else digits
    return np.asarray(r_round(x, np.asarray(places)))


def _powers_of_ten(places: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Two factors of 10^places, which may itself be too large for a double."""
    first = np.minimum(places, _LARGEST_POWER)
    return 10.0**first, 10.0 ** (places - first)


def _like_input(result: FloatArray) -> float | FloatArray:
    return float(result) if result.ndim == 0 else result


def format_rounded(value: float, decimals: int, digits: int = 7) -> str:
    """R's `format(round(value, decimals), digits=digits)`."""
    return format_number(r_round(value, decimals), digits)


def pretty_within(end: float, intervals: int) -> FloatArray:
    """R's `pretty(c(0, end), intervals)` without its two ends, or `end` if that leaves nothing."""
    if end <= 0:
        return np.array([end])
    cell = end / intervals
    unit = base = 10.0 ** math.floor(math.log10(cell))
    # The step is 1, 2, 5 or 10 times a power of ten, with R's leaning towards the larger.
    for multiple, bias in ((2, 1.5), (5, 2.75), (10, 1.5)):
        if multiple * base - cell < bias * (cell - unit):
            unit = multiple * base
    inner = np.arange(1, math.ceil(end / unit - 1e-10)) * unit
    return np.array([float(f"{time:.15g}") for time in inner] or [end])
