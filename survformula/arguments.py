"""Checks on the arguments of public functions, with messages that say what is allowed."""

import difflib
import inspect
import math
import re
import sys
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import timedelta
from functools import cache, wraps
from itertools import islice
from numbers import Real
from typing import Any, ParamSpec, TypeGuard, TypeVar

import numpy as np

from survformula import habits
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Value = TypeVar("Value")
Class = TypeVar("Class", bound=type)

_DAY = np.timedelta64(1, "D")
_MOST_VALUES = 200_000_000


def suggestion(word: object, known: Iterable[str]) -> str:
    """`; did you mean 'age'?` when `word` is a slip for a known name, and otherwise nothing."""
    by_letters = {_letters(name): name for name in known if name != word}
    typed = _letters(word)
    close = difflib.get_close_matches(typed, by_letters, n=10)
    meant = next((name for name in close if _is_slip(typed, name)), None)
    return "" if meant is None else f"; did you mean {by_letters[meant]!r}?"


def _letters(name: object) -> str:
    return re.sub(r"[_.\s]|(?<=[a-z])-", "", str(name).lower())


def _is_slip(typed: str, name: str) -> bool:
    """Whether `typed` is `name` cut short, or but for one keystroke. Another number is no slip."""
    if re.findall(r"-?\d+", typed) != re.findall(r"-?\d+", name):
        return False
    differing = (k for k, (a, b) in enumerate(zip(typed, name, strict=False)) if a != b)
    same = next(differing, min(len(typed), len(name)))
    ours, theirs = typed[same:], name[same:]
    swapped = ours[:2][::-1] + ours[2:]
    return not ours or theirs in (ours[1:], swapped) or theirs[1:] in (ours, ours[1:])


def first_few(texts: Iterable[str], most: int) -> str:
    """A list for a message, as in `a, b, ...`."""
    found = list(islice(texts, most + 1))
    return ", ".join(found[:most]) + (", ..." if len(found) > most else "")


def match_option(name: str, value: object, choices: Sequence[str]) -> str:
    """The choice that `value` spells out or uniquely begins, as R matches options."""
    if isinstance(value, str):
        if value in choices:
            return value
        begun = [choice for choice in choices if value and choice.startswith(value)]
        if len(begun) == 1:
            return begun[0]
    allowed = ", ".join(map(repr, choices))
    hint = suggestion(value, choices) if isinstance(value, str) else ""
    raise SurvformulaError(f"{name}={value!r} is not one of {allowed}{hint}")


def flag(name: str, value: object) -> bool:
    """A yes-or-no argument. Text is refused, since "FALSE" would count as true."""
    if isinstance(value, bool | np.bool_ | int | np.integer) and value in (0, 1):
        return bool(value)
    raise SurvformulaError(f"{name} must be True or False, not {value!r}")


def number(
    name: str,
    value: object,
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


def _is_finite_number(value: object) -> TypeGuard[float]:
    if isinstance(value, int):
        return abs(value) <= sys.float_info.max
    # NumPy passes its durations off as integers.
    return (
        isinstance(value, Real) and not isinstance(value, np.timedelta64) and math.isfinite(value)
    )


def whole_number(name: str, value: object, *, at_least: int = 0, at_most: int | None = None) -> int:
    """One integer. A float without a fraction counts, as it does in R."""
    given = number(name, value, at_least=at_least)
    if at_most is not None and given > at_most:
        raise SurvformulaError(f"{name} must be at most {at_most:,}, not {given:g}")
    if not given.is_integer():
        raise SurvformulaError(f"{name} must be a whole number, not {given:g}")
    return int(given)


def confidence_level(name: str, value: object) -> float:
    """A level such as 0.95."""
    return number(name, value, above=0, below=1)


def numbers(
    name: str, values: object, *, finite: bool = True, **bounds: float | None
) -> FloatArray:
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


def _plain_array(values: object) -> np.ndarray:
    """An array with durations in days, and with NaN for pandas' own missing value."""
    is_duration = getattr(getattr(values, "dtype", None), "kind", "") == "m"
    if hasattr(values, "isna") and hasattr(values, "to_numpy") and not is_duration:
        # pandas 2 refuses NaN for a column of integers, even if nothing is missing.
        has_missing = np.asarray(values.isna()).any()
        values = values.to_numpy(na_value=np.nan) if has_missing else values.to_numpy()
    given = np.asarray(values)
    if given.dtype.kind == "O" and given.size and all(isinstance(v, timedelta) for v in given.flat):
        given = given.astype("timedelta64[us]")
    return np.asarray(given / _DAY) if given.dtype.kind == "m" else given


def number_list(name: str, given: object, **bounds: float) -> FloatArray:
    """One or more finite numbers."""
    values = np.atleast_1d(numbers(name, given, finite=True, **bounds))
    if values.ndim > 1 or not values.size:
        raise SurvformulaError(f"{name} must be a number or a list of numbers, not {given!r}")
    return values


def dimensions(value: object) -> int:
    """Like `np.ndim`, but without making an array, which a ragged list would not survive."""
    if isinstance(value, list | tuple):
        return 1 + dimensions(value[0]) if value else 1
    return len(value.shape) if hasattr(value, "shape") else np.asarray(value).ndim


def listed(given: object) -> list[Any]:
    """One value or several, as a list. Text is one value, and so is a dict."""
    if isinstance(given, np.ndarray) and given.ndim == 0:
        return [given.item()]
    return [given] if isinstance(given, str | Mapping) or not np.iterable(given) else list(given)


def is_one_of(value: object, choices: Iterable[object]) -> bool:
    """`value in choices`, for a value that may be an array or pd.NA, whose `==` gives no answer."""
    return isinstance(value, str | Real | tuple | None) and value in choices


def settings_dict(name: str, given: object, example: str) -> dict[str, Any]:
    """An argument that is a named list in R, such as `control`. None is an empty one."""
    if not isinstance(given, Mapping | None):
        raise SurvformulaError(f"{name} must be a dict such as {example}, not {given!r}")
    return with_underscores(given or {})


def with_underscores(named: Mapping[str, Value]) -> dict[str, Value]:
    """Settings under their ported names: `iter.max` becomes `iter_max`."""
    return {str(name).replace(".", "_"): value for name, value in named.items()}


def random_generator(seed: object) -> np.random.Generator:
    """The generator for `seed=`. Without one it follows `np.random.seed`, as R does `set.seed`."""
    if isinstance(seed, np.random.Generator):
        return seed
    if seed is None:
        return np.random.default_rng(np.random.randint(2**32, size=4, dtype=np.int64))  # noqa: NPY002
    checked = whole_number("seed", seed)
    return np.random.default_rng(seed if isinstance(seed, int) else checked)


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


def allow_only(
    function: str, given: Iterable[str], known: Collection[str], *, hints: Iterable[str] = ()
) -> None:
    """Refuse the `given` keywords that are not `known`, so that none is ignored.

    `hints` are the function's other keywords, one of which may have been misspelt.
    """
    for name in given:
        if name not in known:
            hint = _hint_for(name, [*known, *hints])
            raise SurvformulaError(f"{function}() does not support the argument {name!r}{hint}")


def _hint_for(name: str, known: Sequence[str]) -> str:
    if name in habits.ARGUMENTS and "formula" in known:
        return f"; {habits.ARGUMENTS[name]}"
    if name.endswith("_col") and name[:-4] in known:
        return f"; write {name[:-4]}="
    begun = _begun_by(name, known)
    return f"; it could be {' or '.join(begun)}" if len(begun) > 1 else suggestion(name, known)


@cache
def keywords_of(function: Callable[..., object]) -> tuple[str, ...]:
    """The names of a function's parameters, apart from `*arguments` and `**options`."""
    parameters = inspect.signature(function).parameters.values()
    return tuple(p.name for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD))


def full_names(options: Mapping[str, Value], known: Collection[str]) -> dict[str, Value]:
    """Spell out each keyword that begins just one `known` name, as R does with `weight=`."""
    spelt: dict[str, Value] = {}
    for name, value in options.items():
        begun = [name] if name in known else _begun_by(name, known)
        is_free = len(begun) == 1 and begun[0] not in options and begun[0] not in spelt
        spelt[begun[0] if is_free else name] = value
    return spelt


def _begun_by(start: str, names: Iterable[str]) -> list[str]:
    return [name for name in dict.fromkeys(names) if name.startswith(start)]


def refuses_unknown(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a public function take R's shortened keywords, and refuse any that are unknown.

    A function with `**settings` gets the unknown ones, and refuses them itself.
    """
    return _matching(function, keywords_of(function))


def methods_refuse_unknown(cls: Class) -> Class:
    """The same for a class's public methods. Those with `**options` are left as they are."""
    for name, method in list(vars(cls).items()):
        is_public = name == "__call__" or not name.startswith("_")
        if is_public and inspect.isfunction(method) and not _takes_others(method):
            setattr(cls, name, _matching(method, keywords_of(method)[1:]))
    return cls


def _matching(
    function: Callable[Arguments, Result], known: Collection[str]
) -> Callable[Arguments, Result]:
    # The method behind `residuals()` is `get_residuals`, since R has a field of that name.
    name, takes_others = function.__name__.removeprefix("get_"), _takes_others(function)

    @wraps(function)
    def matched(*arguments: Any, **options: Any) -> Result:
        if options:
            options = full_names(options, known)
            if not takes_others:
                allow_only(name, options, known)
        try:
            return function(*arguments, **options)
        except TypeError as error:
            if error.__traceback__ is not None and error.__traceback__.tb_next is None:
                raise _wrong_call(name, function, error) from None
            raise

    return matched


class _WrongCallError(SurvformulaError, TypeError):
    """Arguments that do not fit a signature. Python's own error for that is a TypeError."""


def _wrong_call(name: str, function: Callable[..., object], error: TypeError) -> _WrongCallError:
    parameters = inspect.signature(function).parameters.values()
    in_order = [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
    listing = ", ".join(each for each in in_order if each != "self")
    problem = str(error).partition("() ")[2]
    if problem.startswith("takes"):
        problem = "was given too many arguments by position"
    advice = f"by position it takes {listing}, and any others" if listing else "give its arguments"
    return _WrongCallError(f"{name}() {problem}; {advice} by name")


def _takes_others(function: Callable[..., object]) -> bool:
    return bool(inspect.unwrap(function).__code__.co_flags & inspect.CO_VARKEYWORDS)
