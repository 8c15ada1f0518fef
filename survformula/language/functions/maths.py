"""Functions of each number on its own."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError, warn
from survformula.language.coercion import as_numbers
from survformula.language.recycling import concatenate, recycle_all, shaped_like
from survformula.language.registry import builtin
from survformula.language.values import Dates, Durations, Numeric
from survformula.rounding import r_round, signif


def _checked(name: str, result: FloatArray, *inputs: FloatArray) -> FloatArray:
    """Warn where a number gave NaN, since its row would otherwise vanish as if it were missing."""
    lost = np.isnan(result)
    if lost.any():
        for numbers in inputs:
            lost &= ~np.isnan(numbers)
    if lost.any():
        warn(
            f"{name}() is not defined for {lost.sum()} of its values, such as "
            f"{inputs[0][lost][0]:g}; they become NaN and count as missing"
        )
    return result


def _keeping_kind(numbers: FloatArray, source: Any) -> Any:
    is_time = isinstance(source, Dates | Durations)
    return replace(source, values=numbers) if is_time else shaped_like(numbers, source)


def _register(names: str, operation: Callable[..., Any], *, keeps_kind: bool = False) -> None:
    @builtin(names)
    def apply(x: Any) -> Any:
        numbers = as_numbers(x)
        result = _checked(names.split()[0], operation(numbers), numbers)
        return _keeping_kind(result, x) if keeps_kind else shaped_like(result, x)


for _name in (
    "sqrt",
    "exp",
    "expm1",
    "log2",
    "log10",
    "log1p",
    "sign",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
):
    _register(f"{_name} np.{_name}", getattr(np, _name))
for _name in ("sin", "cos", "tan", "sinh", "cosh", "tanh"):
    _register(f"a{_name} np.arc{_name}", getattr(np, f"arc{_name}"))
_register("np.square", np.square)
_register("np.cbrt", np.cbrt)
_register("abs np.abs np.absolute", np.abs, keeps_kind=True)
_register("floor np.floor", np.floor, keeps_kind=True)
_register("ceiling np.ceil", np.ceil, keeps_kind=True)
_register("trunc np.trunc", np.trunc, keeps_kind=True)
_register("gamma", lambda x: special.gamma(np.where(x == 0, np.nan, x)))
_register("lgamma", special.gammaln)
_register("digamma", lambda x: special.digamma(np.where(x == 0, np.nan, x)))
_register("factorial", lambda x: special.gamma(np.where(x == -1, np.nan, x + 1)))
_register("lfactorial", lambda x: special.gammaln(x + 1))


@builtin("log logb np.log")
def log(x: Any, base: FloatArray | None = None) -> Any:
    numbers = as_numbers(x)
    if base is None:
        return shaped_like(_checked("log", np.log(numbers), numbers), x)
    numbers, base = recycle_all(numbers, base)
    # These two bases have their own functions, which are exact at whole powers.
    exact = np.where(base == 10, np.log10(numbers), np.log2(numbers))
    result = np.where((base == 10) | (base == 2), exact, np.log(numbers) / np.log(base))
    return shaped_like(_checked("log", result, numbers, base), x)


def _register_pair(names: str, operation: Callable[..., Any]) -> None:
    @builtin(names)
    def apply(*pair: Any) -> Any:
        if len(pair) != 2:
            raise SurvformulaError(f"two arguments are needed, not {len(pair)}")
        a, b = recycle_all(*map(as_numbers, pair))
        return shaped_like(_checked(names.split()[0], operation(a, b), a, b), *pair)


_register_pair("np.power", np.power)
_register_pair("atan2 np.arctan2", np.arctan2)
_register_pair("choose", lambda n, k: _choose(n, np.rint(k)))


def _choose(n: FloatArray, k: FloatArray) -> FloatArray:
    # choose(-n, k) = (-1)^k choose(n + k - 1, k)
    ways = np.where(n < 0, (-1) ** k * special.binom(k - n - 1, k), special.binom(n, k))
    return np.where((k < 0) & ~np.isnan(n), 0, ways)


@builtin("round np.round")
def round_(x: Any, digits: FloatArray | None = None) -> Any:
    if digits is None:
        return _keeping_kind(np.rint(as_numbers(x)), x)
    numbers, places = recycle_all(as_numbers(x), digits)
    return _keeping_kind(np.asarray(r_round(numbers, places)), x)


@builtin("signif")
def signif_(x: Any, digits: FloatArray | None = None) -> Any:
    numbers, places = recycle_all(as_numbers(x), np.array([6.0]) if digits is None else digits)
    return _keeping_kind(np.asarray(signif(numbers, places)), x)


def _extreme(operation: Callable[..., Any], values: tuple[Any, ...]) -> Any:
    if not values:
        raise SurvformulaError("at least one argument is needed")
    first = values[0]
    if isinstance(first, Dates | Durations):
        values = tuple(concatenate([first[:0], value]) for value in values)
    return _keeping_kind(reduce(operation, recycle_all(*map(as_numbers, values))), first)


@builtin("pmin np.minimum")
def pmin(*values: Numeric, na_rm: bool = False) -> Any:
    return _extreme(np.fmin if na_rm else np.minimum, values)


@builtin("pmax np.maximum")
def pmax(*values: Numeric, na_rm: bool = False) -> Any:
    return _extreme(np.fmax if na_rm else np.maximum, values)


@builtin("np.clip")
def clip(a: Any, a_min: Any, a_max: Any) -> Any:
    raised = a if a_min is None else pmax(a, a_min)
    return raised if a_max is None else pmin(raised, a_max)


_ZERO, _ONE = np.zeros(1), np.ones(1)


def _standardised(
    name: str, operation: Callable[..., Any], x: Any, centre: FloatArray, spread: FloatArray
) -> Any:
    """`operation(x, centre, spread)` for a distribution with a location and a scale."""
    numbers, centre, spread = recycle_all(as_numbers(x), centre, spread)
    result = np.where(spread < 0, np.nan, operation(numbers, centre, spread))
    return shaped_like(_checked(name, result, numbers, centre, spread), x)


def _distribution(
    name: str, cdf: Any, q: Any, centre: FloatArray, spread: FloatArray, lower: bool
) -> Any:
    return _standardised(
        name, lambda x, m, s: cdf(((x - m) if lower else (m - x)) / s), q, centre, spread
    )


def _quantiles(
    name: str, inverse: Any, p: Any, centre: FloatArray, spread: FloatArray, lower: bool
) -> Any:
    return _standardised(
        name, lambda x, m, s: m + (s if lower else -s) * inverse(x), p, centre, spread
    )


@builtin("pnorm")
def pnorm(
    q: Any,
    mean: FloatArray = _ZERO,
    sd: FloatArray = _ONE,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Any:
    return _distribution(
        "pnorm", special.log_ndtr if log_p else special.ndtr, q, mean, sd, lower_tail
    )


@builtin("qnorm")
def qnorm(
    p: Any,
    mean: FloatArray = _ZERO,
    sd: FloatArray = _ONE,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Any:
    return _quantiles(
        "qnorm", special.ndtri_exp if log_p else special.ndtri, p, mean, sd, lower_tail
    )


@builtin("plogis")
def plogis(
    q: Any,
    location: FloatArray = _ZERO,
    scale: FloatArray = _ONE,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Any:
    return _distribution(
        "plogis", special.log_expit if log_p else special.expit, q, location, scale, lower_tail
    )


@builtin("qlogis")
def qlogis(
    p: Any,
    location: FloatArray = _ZERO,
    scale: FloatArray = _ONE,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Any:
    inverse = (lambda x: x - np.log(-np.expm1(x))) if log_p else special.logit
    return _quantiles("qlogis", inverse, p, location, scale, lower_tail)


@builtin("dnorm")
def dnorm(x: Any, mean: FloatArray = _ZERO, sd: FloatArray = _ONE, log: bool = False) -> Any:
    def density(x: FloatArray, centre: FloatArray, spread: FloatArray) -> FloatArray:
        logged = -0.5 * ((x - centre) / spread) ** 2 - np.log(spread * np.sqrt(2 * np.pi))
        return logged if log else np.exp(logged)

    return _standardised("dnorm", density, x, mean, sd)
