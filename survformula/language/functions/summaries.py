"""Functions of a whole column: summaries, ranks and running totals."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import match_option
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError, warn
from survformula.language.coercion import as_factor, as_logical, as_numbers
from survformula.language.matching import one_flag
from survformula.language.recycling import concatenate, recycle_all
from survformula.language.registry import RowDependence, builtin
from survformula.language.values import (
    Coded,
    Dates,
    Durations,
    Factor,
    Logical,
    Matrix,
    Named,
    Vector,
    is_missing,
    is_wide,
    like,
)
from survformula.rounding import format_number

_QUARTILES = np.linspace(0, 1, 5)
# The plotting positions (k - a) / (n + 1 - a - b) of R's continuous quantile types.
_PLOTTING = {4: (0, 1), 5: (0.5, 0.5), 6: (0, 0), 7: (1, 1), 8: (1 / 3, 1 / 3), 9: (3 / 8, 3 / 8)}
_FUZZ = 4 * np.finfo(float).eps
_Summary = Callable[[FloatArray], float | np.floating]


def _summarise(x: object, na_rm: bool, summary: _Summary, least: int = 1) -> FloatArray:
    numbers = as_numbers(x)
    present = numbers[~np.isnan(numbers)]
    if len(present) < least or (len(present) < len(numbers) and not na_rm):
        return np.array([np.nan])
    return np.array(summary(present), dtype=float, ndmin=1)


def _mean(numbers: FloatArray) -> float:
    # The second pass removes the rounding of the first, so that x == mean(x) holds where it should.
    first = numbers.mean()
    return first + (numbers - first).mean() if np.isfinite(first) else first


@builtin("mean np.mean", RowDependence.SUMMARY)
def mean(x: object, trim: float = 0, na_rm: bool = False) -> Vector:
    def trimmed(numbers: FloatArray) -> float:
        cut = min(int(len(numbers) * min(trim, 0.5)), (len(numbers) - 1) // 2)
        return _mean(np.sort(numbers)[cut : len(numbers) - cut])

    return like(x, _summarise(x, na_rm, trimmed if trim > 0 else _mean))


@builtin("weighted.mean", RowDependence.SUMMARY)
def weighted_mean(x: FloatArray, w: FloatArray, na_rm: bool = False) -> FloatArray:
    x, w = recycle_all(x, w)
    counted = (w != 0) & ~(np.isnan(x) & na_rm)
    return np.array([(x[counted] * w[counted]).sum() / w[counted].sum()])


@builtin("median np.median", RowDependence.SUMMARY)
def median(x: object, na_rm: bool = False) -> Vector:
    return like(x, _summarise(x, na_rm, np.median))


@builtin("var", RowDependence.SUMMARY)
def var(x: object, *, na_rm: bool = False) -> FloatArray:
    if is_wide(x):
        raise SurvformulaError("the variance of a matrix is not supported")
    return _summarise(x, na_rm, lambda numbers: numbers.var(ddof=1), least=2)


@builtin("sd", RowDependence.SUMMARY)
def sd(x: FloatArray, na_rm: bool = False) -> FloatArray:
    return np.sqrt(var(x, na_rm=na_rm))


@builtin("mad", RowDependence.SUMMARY)
def mad(
    x: FloatArray, center: float | None = None, constant: float = 1.4826, na_rm: bool = False
) -> FloatArray:
    middle = _summarise(x, na_rm, np.median) if center is None else center
    return constant * _summarise(np.abs(x - middle), na_rm, np.median)


def _register_total(names: str, summary: _Summary) -> None:
    @builtin(names, RowDependence.SUMMARY)
    def total(*values: object, na_rm: bool = False) -> Vector:
        joined = concatenate(values)
        if isinstance(joined, Factor) and joined.is_comparable and names.startswith("m"):
            code = _summarise(sort_keys(joined), na_rm, summary)
            return replace(joined, codes=np.nan_to_num(code, nan=-1).astype(np.intp))
        return like(joined, _summarise(joined, na_rm, summary, least=0))


_register_total("sum np.sum", np.sum)
_register_total("prod", np.prod)
_register_total("min np.min", lambda numbers: numbers.min(initial=np.inf))
_register_total("max np.max", lambda numbers: numbers.max(initial=-np.inf))


@builtin("range", RowDependence.SUMMARY)
def range_(*values: object, na_rm: bool = False) -> Vector:
    joined = concatenate(values)
    ends = [_summarise(joined, na_rm, end) for end in (np.min, np.max)]
    return like(joined, np.concatenate(ends))


def _decided_by(decider: float, values: tuple[object, ...], na_rm: bool) -> Logical:
    truth = as_logical(concatenate(values)).values
    if (truth == decider).any():
        return Logical.of(decider)
    return Logical.of(np.nan if np.isnan(truth).any() and not na_rm else 1 - decider)


@builtin("any", RowDependence.SUMMARY)
def any_(*values: object, na_rm: bool = False) -> Logical:
    return _decided_by(1, values, na_rm)


@builtin("all", RowDependence.SUMMARY)
def all_(*values: object, na_rm: bool = False) -> Logical:
    return _decided_by(0, values, na_rm)


def quantiles(
    numbers: FloatArray, probs: FloatArray, kind: int = 7, counts: FloatArray | None = None
) -> FloatArray:
    """R's nine types of quantile, for numbers without NA. Sorted ones may have `counts`.

    NumPy has the same types, but rounds differently, and a last bit decides `x > quantile(x)`.
    """
    if not len(numbers):
        return np.full(len(probs), np.nan)
    ordered, known = np.sort(numbers), np.nan_to_num(probs)
    count = len(numbers) if counts is None else int(counts.sum())
    if kind == 7:
        place = 1 + (count - 1) * known
        below = np.floor(place)
        weight = place - below
    elif kind in _PLOTTING:
        a, b = _PLOTTING[kind]
        place = a + known * (count + 1 - a - b)
        below = np.floor(place + _FUZZ * np.maximum(place, 1))
        weight = np.where(np.abs(place - below) < _FUZZ * np.maximum(place, 1), 0, place - below)
    else:
        place = count * known - (0.5 if kind == 3 else 0)
        below = np.floor(place * (1 + _FUZZ))
        at_jump = below % 2 if kind == 3 else {1: 0.0, 2: 0.5}[kind]
        weight = np.where(place > below, 1.0, at_jump)
    ranks = np.clip([below - 1, below], 0, count - 1).astype(np.intp)
    low, high = ordered[ranks if counts is None else counts.cumsum().searchsorted(ranks, "right")]
    between = np.where(weight == 1, high, (1 - weight) * low + weight * high)
    return np.where(np.isnan(probs), np.nan, np.where((weight == 0) | (low == high), low, between))


@builtin("quantile", RowDependence.SUMMARY)
def quantile(
    x: object,
    probs: FloatArray = _QUARTILES,
    na_rm: bool = False,
    names: bool = True,
    type_: int = 7,
) -> Vector | Named:
    numbers = as_numbers(x)
    missing = np.isnan(numbers)
    if missing.any() and not na_rm:
        raise SurvformulaError("there are missing values; add na.rm = TRUE")
    if ((probs < -1e-14) | (probs > 1 + 1e-14)).any() or not 1 <= type_ <= 9:
        raise SurvformulaError("probs must be from 0 to 1, and type from 1 to 9")
    result = like(x, quantiles(numbers[~missing], np.clip(probs, 0, 1), type_))
    if not names or len(probs) > 1000:
        return result
    return Named(result, tuple(f"{format_number(100 * p)}%" for p in probs.tolist()))


@builtin("IQR", RowDependence.SUMMARY)
def iqr(x: FloatArray, na_rm: bool = False, type_: int = 7) -> FloatArray:
    return np.diff(as_numbers(quantile(x, np.array([0.25, 0.75]), na_rm, False, type_)))


def sort_keys(x: object) -> FloatArray:
    """Numbers that sort as `x` does."""
    if not isinstance(x, Coded):
        return as_numbers(x)
    codes = as_factor(x).codes
    return np.where(codes < 0, np.nan, codes)


@builtin("rank", RowDependence.WHOLE)
def rank(x: object, na_last: object = None, ties_method: str = "average") -> FloatArray:
    method = match_option("ties.method", ties_method, ("average", "first", "last", "max", "min"))
    keys, step = sort_keys(x), -1 if method == "last" else 1
    pandas_method: Any = "first" if step < 0 else method
    ranks = pd.Series(keys[::step]).rank(method=pandas_method).to_numpy(copy=True)[::step]
    missing = np.isnan(keys)
    if isinstance(na_last, Coded) and na_last.values.tolist() == ["keep"]:
        return ranks
    if na_last is None and missing.any():
        warn('rank() gives missing values the highest ranks; na.last = "keep" leaves them missing')
    last = na_last is None or one_flag(na_last, "na.last")
    ranks += 0 if last else missing.sum()
    ranks[missing] = np.arange(1, missing.sum() + 1) + ((~missing).sum() if last else 0)
    return ranks


@builtin("order", RowDependence.WHOLE)
def order(*keys: object, decreasing: bool = False) -> FloatArray:
    if not keys:
        raise SurvformulaError("at least one argument is needed")
    columns = recycle_all(*(sort_keys(key) * (-1 if decreasing else 1) for key in keys))
    return np.lexsort(columns[::-1]) + 1.0


@builtin("sort", RowDependence.WHOLE)
def sort(x: Vector, decreasing: bool = False) -> Vector:
    present = x[~is_missing(x)]
    return present[order(present, decreasing=decreasing).astype(np.intp) - 1]


@builtin("diff", RowDependence.WHOLE)
def diff(x: object, lag: int = 1) -> Vector:
    if lag < 1 or isinstance(x, Matrix):
        raise SurvformulaError("a vector is needed, and a lag of 1 or more")
    steps = as_numbers(x)[lag:] - as_numbers(x)[:-lag]
    return Durations(steps) if isinstance(x, Dates) else like(x, steps)


def _register_running(name: str, operation: np.ufunc) -> None:
    builtin(name, RowDependence.WHOLE)(lambda x: operation.accumulate(as_numbers(x)))


_register_running("cumsum", np.add)
_register_running("cumprod", np.multiply)
_register_running("cummin", np.minimum)
_register_running("cummax", np.maximum)
