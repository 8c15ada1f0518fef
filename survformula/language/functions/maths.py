"""Functions of each number on its own."""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import special

from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError, warn
from survformula.language.coercion import as_numbers
from survformula.language.recycling import concatenate, recycle_all, shaped_like
from survformula.language.registry import builtin
from survformula.language.values import Dates, Durations, Vector, like
from survformula.rounding import r_round, signif

_Operation = Callable[..., FloatArray]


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


def _keeping_kind(numbers: FloatArray, source: object) -> Vector:
    return shaped_like(like(source, numbers), source)


def _register(names: str, operation: _Operation, *, keeps_kind: bool = False) -> None:
    @builtin(names)
    def apply(x: object) -> Vector:
        numbers = as_numbers(x)
        result = _checked(names.split()[0], operation(numbers), numbers)
        return _keeping_kind(result, x) if keeps_kind else shaped_like(result, x)


_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
for _name in ("sqrt", "exp", "expm1", "log2", "log10", "log1p", "sign", *_TRIGONOMETRIC):
    _register(f"{_name} np.{_name}", getattr(np, _name))
for _name in _TRIGONOMETRIC:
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
def log(x: object, base: FloatArray | None = None) -> Vector:
    numbers = as_numbers(x)
    if base is None:
        return shaped_like(_checked("log", np.log(numbers), numbers), x)
    numbers, base = recycle_all(numbers, base)
    # These two bases have their own functions, which are exact at whole powers.
    exact = np.where(base == 10, np.log10(numbers), np.log2(numbers))
    result = np.where((base == 10) | (base == 2), exact, np.log(numbers) / np.log(base))
    return shaped_like(_checked("log", result, numbers, base), x)


def _register_pair(names: str, operation: _Operation) -> None:
    @builtin(names)
    def apply(*pair: object) -> Vector:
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
def round_(x: object, digits: FloatArray | None = None) -> Vector:
    if digits is None:
        return _keeping_kind(np.rint(as_numbers(x)), x)
    numbers, places = recycle_all(as_numbers(x), digits)
    return _keeping_kind(r_round(numbers, places), x)


@builtin("signif")
def signif_(x: object, digits: FloatArray | None = None) -> Vector:
    numbers, places = recycle_all(as_numbers(x), np.array([6.0]) if digits is None else digits)
    return _keeping_kind(signif(numbers, places), x)


def _extreme(operation: _Operation, values: tuple[object, ...]) -> Vector:
    if not values:
        raise SurvformulaError("at least one argument is needed")
    first = values[0]
    if isinstance(first, Dates | Durations):
        values = tuple(concatenate([first[:0], value]) for value in values)
    return _keeping_kind(reduce(operation, recycle_all(*map(as_numbers, values))), first)


@builtin("pmin np.minimum")
def pmin(*values: object, na_rm: bool = False) -> Vector:
    return _extreme(np.fmin if na_rm else np.minimum, values)


@builtin("pmax np.maximum")
def pmax(*values: object, na_rm: bool = False) -> Vector:
    return _extreme(np.fmax if na_rm else np.maximum, values)


@builtin("np.clip")
def clip(a: object, a_min: object, a_max: object) -> object:
    raised = a if a_min is None else pmax(a, a_min)
    return raised if a_max is None else pmin(raised, a_max)


_ZERO, _ONE = np.zeros(1), np.ones(1)


def _standardised(
    name: str, operation: _Operation, x: object, centre: FloatArray, spread: FloatArray
) -> Vector:
    """`operation(x, centre, spread)` for a law of location and scale. Scale 0 is a point mass."""
    numbers, centre, spread = recycle_all(as_numbers(x), centre, spread)
    result = np.where(spread < 0, np.nan, operation(numbers, centre, spread))
    return shaped_like(_checked(name, result, numbers, centre, spread), x)


def _probability(cdf: _Operation, lower_tail: bool) -> _Operation:
    def at(q: FloatArray, centre: FloatArray, spread: FloatArray) -> FloatArray:
        z = np.where((spread == 0) & (q == centre), np.inf, (q - centre) / spread)
        return cdf(z if lower_tail else -z)

    return at


def _quantile(inverse: _Operation, lower_tail: bool) -> _Operation:
    def at(p: FloatArray, centre: FloatArray, spread: FloatArray) -> FloatArray:
        z = inverse(p) if lower_tail else -inverse(p)
        return centre + np.where((spread == 0) & np.isinf(z), z, spread * z)

    return at


@builtin("pnorm")
def pnorm(
    q: object,
    mean: FloatArray = _ZERO,
    sd: FloatArray = _ONE,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Vector:
    cdf = special.log_ndtr if log_p else special.ndtr
    return _standardised("pnorm", _probability(cdf, lower_tail), q, mean, sd)


@builtin("qnorm")
def qnorm(
    p: object,
    mean: FloatArray = _ZERO,
    sd: FloatArray = _ONE,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Vector:
    inverse = special.ndtri_exp if log_p else special.ndtri
    return _standardised("qnorm", _quantile(inverse, lower_tail), p, mean, sd)


@builtin("plogis")
def plogis(
    q: object,
    location: FloatArray = _ZERO,
    scale: FloatArray = _ONE,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Vector:
    cdf = special.log_expit if log_p else special.expit
    scale = np.where(scale == 0, -1, scale)  # R refuses it here alone
    return _standardised("plogis", _probability(cdf, lower_tail), q, location, scale)


@builtin("qlogis")
def qlogis(
    p: object,
    location: FloatArray = _ZERO,
    scale: FloatArray = _ONE,
    lower_tail: bool = True,
    log_p: bool = False,
) -> Vector:
    inverse = (lambda x: x - np.log(-np.expm1(x))) if log_p else special.logit
    return _standardised("qlogis", _quantile(inverse, lower_tail), p, location, scale)


@builtin("dnorm")
def dnorm(x: object, mean: FloatArray = _ZERO, sd: FloatArray = _ONE, log: bool = False) -> Vector:
    def density(x: FloatArray, centre: FloatArray, spread: FloatArray) -> FloatArray:
        logged = -0.5 * ((x - centre) / spread) ** 2 - np.log(spread * np.sqrt(2 * np.pi))
        is_point = (spread == 0) & ~np.isnan(x - centre)
        logged = np.where(is_point, np.where(x == centre, np.inf, -np.inf), logged)
        return logged if log else np.exp(logged)

    return _standardised("dnorm", density, x, mean, sd)
