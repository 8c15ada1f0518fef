"""Checks on the arguments of public functions, with messages that say what is allowed."""

import difflib
import inspect
import math
import sys
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import timedelta
from functools import wraps
from numbers import Real
from typing import Any, ParamSpec, TypeVar

import numpy as np

from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_DAY = np.timedelta64(1, "D")
_MOST_VALUES = 200_000_000


def suggestion(word: object, known: Iterable[str]) -> str:
    """`; did you mean 'age'?` when a known name is close to `word`, and otherwise nothing."""
    by_lower_case = {str(name).lower(): name for name in known}
    close = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    return f"; did you mean {by_lower_case[close[0]]!r}?" if close else ""


def match_option(name: str, value: object, choices: Sequence[str]) -> str:
    """The choice that `value` spells out or uniquely begins, as R matches options."""
    if isinstance(value, str):
        if value in choices:
            return value
        begun = [choice for choice in choices if value and choice.startswith(value)]
        if len(begun) == 1:
            return begun[0]
    listed = ", ".join(map(repr, choices))
    hint = suggestion(value, choices) if isinstance(value, str) else ""
    raise SurvformulaError(f"{name}={value!r} is not one of {listed}{hint}")


def flag(name: str, value: object) -> bool:
    """A yes-or-no argument. Text is refused, since "FALSE" would count as true."""
    if isinstance(value, bool | np.bool_ | int | np.integer) and value in (0, 1):
        return bool(value)
    raise SurvformulaError(f"{name} must be True or False, not {value!r}")


def number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> float:
    """One finite number within the given bounds."""
    if not _is_finite_number(value):
        raise SurvformulaError(f"{name} must be one finite number, not {repr(value)[:60]}")
    given = float(value)
    bounds = (
        ("above", above, given.__gt__),
        ("at least", at_least, given.__ge__),
        ("below", below, given.__lt__),
        ("at most", at_most, given.__le__),
    )
    if any(bound is not None and not holds(float(bound)) for _, bound, holds in bounds):
        wanted = " and ".join(f"{word} {bound:g}" for word, bound, _ in bounds if bound is not None)
        raise SurvformulaError(f"{name} must be {wanted}, not {given:g}")
    return given


def _is_finite_number(value: Any) -> bool:
    if isinstance(value, int):
        return abs(value) <= sys.float_info.max
    # NumPy passes its durations off as integers.
    return (
        isinstance(value, Real) and not isinstance(value, np.timedelta64) and math.isfinite(value)
    )


def numbers(name: str, values: Any, *, finite: bool = True, **bounds: float | None) -> FloatArray:
    """A new array of any shape, within the `bounds` of `number`.

    With `finite=False`, values may be missing or infinite. Durations count in days.
    """
    try:
        given = _plain_array(values)
        is_text = given.dtype.kind == "O" and any(isinstance(each, str) for each in given.flat)
        if values is None or is_text or given.dtype.kind not in "biufO":
            raise TypeError
        array = given.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise SurvformulaError(f"{name} must be numbers, not {repr(values)[:60]}") from None
    if finite and not np.isfinite(array).all():
        raise SurvformulaError(f"{name} must be finite, not {array[~np.isfinite(array)][0]}")
    known = np.nan_to_num(array[~np.isnan(array)]) if bounds else np.empty(0)
    for extreme in (known.min(), known.max()) if known.size else ():
        number(name, extreme, **bounds)
    return array


def _plain_array(values: Any) -> np.ndarray:
    """An array with durations in days, and with NaN for pandas' own missing value."""
    if hasattr(values, "isna") and getattr(getattr(values, "dtype", None), "kind", "") != "m":
        # pandas 2 refuses NaN for a column of integers, even if nothing is missing.
        has_missing = np.asarray(values.isna()).any()
        values = values.to_numpy(na_value=np.nan) if has_missing else values.to_numpy()
    given = np.asarray(values)
    if given.dtype.kind == "O" and given.size and all(isinstance(v, timedelta) for v in given.flat):
        given = given.astype("timedelta64[us]")
    return np.asarray(given / _DAY) if given.dtype.kind == "m" else given


def random_generator(seed: object) -> np.random.Generator:
    """The generator for `seed=`. Without one it follows `np.random.seed`, as R does `set.seed`."""
    if isinstance(seed, np.random.Generator):
        return seed
    if seed is None:
        return np.random.default_rng(np.random.randint(2**32, size=4, dtype=np.int64))  # noqa: NPY002
    checked = whole_number("seed", seed)
    return np.random.default_rng(seed if isinstance(seed, int) else checked)


def whole_number(name: str, value: object, *, at_least: int = 0, at_most: int | None = None) -> int:
    """One integer. A float without a fraction counts, as it does in R."""
    given = number(name, value, at_least=at_least)
    if at_most is not None and given > at_most:
        raise SurvformulaError(f"{name} must be at most {at_most:,}, not {given:g}")
    if not given.is_integer():
        raise SurvformulaError(f"{name} must be a whole number, not {given:g}")
    return int(given)


def draw_count(value: object) -> int:
    """The `n` of a function that draws random numbers."""
    return whole_number("n", value, at_most=_MOST_VALUES)


def check_table_size(rows: int, columns: int, remedy: str) -> None:
    """Refuse a result that crosses two long arguments, before any of it is allocated."""
    if rows * columns > _MOST_VALUES:
        raise SurvformulaError(
            f"the result would have {rows:,} by {columns:,} values, and the limit is "
            f"{_MOST_VALUES:,}; {remedy}"
        )


def confidence_level(name: str, value: object) -> float:
    """A level such as 0.95."""
    return number(name, value, above=0, below=1)


def refuse_unknown(function: str, extra: Mapping[str, object], known: Iterable[str] = ()) -> None:
    """Refuse keyword arguments that `function` does not support, so that none is ignored."""
    for name in extra:
        begun = _begun_by(name, known)
        hint = f"; it could be {' or '.join(begun)}" if len(begun) > 1 else suggestion(name, known)
        if name in ("strata", "offset") and "formula" in known:
            hint = f"; write it as a term of the formula: + {name}(...)"
        raise SurvformulaError(f"{function}() does not support the argument {name!r}{hint}")


def allow_only(function: str, given: Iterable[str], known: Collection[str]) -> None:
    """Refuse those of the `given` keywords that are not `known`."""
    refuse_unknown(function, dict.fromkeys(name for name in given if name not in known), known)


def full_names(options: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    """Spell out each keyword that begins just one `known` name, as R does with `weight=`."""
    spelt: dict[str, Any] = {}
    for name, value in options.items():
        begun = [name] if name in known else _begun_by(name, known)
        is_free = len(begun) == 1 and begun[0] not in options and begun[0] not in spelt
        spelt[begun[0] if is_free else name] = value
    return spelt


def _begun_by(start: str, names: Iterable[str]) -> list[str]:
    return [name for name in dict.fromkeys(names) if name.startswith(start)]


def keywords_of(function: Callable[..., Any]) -> tuple[list[str], bool]:
    """The names of a function's arguments, and whether it takes other keywords too."""
    parameters = inspect.signature(function).parameters.values()
    named = [p.name for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return named, any(p.kind is p.VAR_KEYWORD for p in parameters)


def refuses_unknown(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a public function take R's shortened keywords, and refuse any that are unknown.

    A function with `**settings` gets the unknown ones, and refuses them itself.
    """
    known, takes_others = keywords_of(function)

    @wraps(function)
    def matched(*arguments: Any, **options: Any) -> Result:
        options = full_names(options, known)
        if not takes_others:
            allow_only(function.__name__, options, known)
        return function(*arguments, **options)

    return matched
