"""The piecewise exponential distribution, with the functions of R's msm package."""

import numpy as np
from numpy.typing import ArrayLike

from survformula.arguments import (
    draw_count,
    flag,
    number,
    numbers,
    random_generator,
    refuses_unknown,
)
from survformula.arrays import FloatArray
from survformula.engines.hazard.piecewise import PiecewiseHazard
from survformula.errors import SurvformulaError
from survformula.models.labels import in_form_of
from survformula.typing import NumbersLike


@refuses_unknown
def dpexp(x: ArrayLike, rate: ArrayLike = 1, t: ArrayLike = 0, *, log: bool = False) -> NumbersLike:
    """The density of the piecewise exponential distribution.

    Parameters
    ----------
    x
        The times.
    rate
        The hazard in each piece.
    t
        The time at which each piece begins: zero, and then increasing.
    log
        Whether to give the log of the density.

    Returns
    -------
    float, ndarray or Series

    Examples
    --------
    >>> from survformula import dpexp
    >>> dpexp([0, 10], rate=[0.1, 0.2], t=[0, 8]).round(4)
    array([0.1   , 0.0602])
    """
    law, time = _from_zero(rate, t), numbers("x", x, finite=False)
    with np.errstate(divide="ignore"):
        log_density = np.log(law.hazard(time)) - law.cumulative(time)
    return in_form_of(x, log_density if flag("log", log) else np.exp(log_density))


@refuses_unknown
def ppexp(
    q: ArrayLike,
    rate: ArrayLike = 1,
    t: ArrayLike = 0,
    *,
    lower_tail: bool = True,
    log_p: bool = False,
) -> NumbersLike:
    """The distribution function of the piecewise exponential distribution.

    Parameters
    ----------
    q
        The times.
    rate
        The hazard in each piece.
    t
        The time at which each piece begins: zero, and then increasing.
    lower_tail
        False gives the survival function.
    log_p
        Whether to give the log of the probability.

    Returns
    -------
    float, ndarray or Series

    Examples
    --------
    >>> from survformula import ppexp
    >>> ppexp([3, 10], rate=[0.1, 0.2], t=[0, 8], lower_tail=False).round(4)
    array([0.7408, 0.3012])
    """
    log_tail = -_from_zero(rate, t).cumulative(numbers("q", q, finite=False))
    if flag("lower_tail", lower_tail):
        log_tail = _log_complement(log_tail)
    return in_form_of(q, log_tail if flag("log_p", log_p) else np.exp(log_tail))


@refuses_unknown
def qpexp(
    p: ArrayLike,
    rate: ArrayLike = 1,
    t: ArrayLike = 0,
    *,
    lower_tail: bool = True,
    log_p: bool = False,
) -> NumbersLike:
    """The inverse of `ppexp`.

    Parameters
    ----------
    p
        The probabilities.
    rate, t, lower_tail, log_p
        As in `ppexp`.

    Returns
    -------
    float, ndarray or Series

    Examples
    --------
    >>> from survformula import qpexp
    >>> round(qpexp(0.9, rate=[0.1, 0.2], t=[0, 8]), 4)
    15.5129
    """
    if flag("log_p", log_p):
        log_tail = numbers("p", p, at_most=0, finite=False)
    else:
        with np.errstate(divide="ignore"):
            log_tail = np.log(numbers("p", p, at_least=0, at_most=1, finite=False))
    if flag("lower_tail", lower_tail):
        log_tail = _log_complement(log_tail)
    return in_form_of(p, _from_zero(rate, t).time_of(-log_tail))


@refuses_unknown
def rpexp(
    n: int | ArrayLike = 1,
    rate: ArrayLike = 1,
    t: ArrayLike = 0,
    *,
    start: float | None = None,
    seed: int | np.random.Generator | None = None,
) -> FloatArray:
    """Random times from the piecewise exponential distribution.

    Parameters
    ----------
    n
        How many. As in R, a vector of several values stands for its length.
    rate
        The hazard in each piece.
    t
        The time at which each piece begins, in increasing order.
    start
        A time that every draw has survived to; by default the first of `t`.
    seed
        A number or a NumPy generator, for draws that can be repeated.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> from survformula import rpexp
    >>> bool(rpexp(100, rate=[0.1, 0.2], t=[0, 8], start=5, seed=1).min() > 5)
    True
    """
    law = _hazard(rate, t)
    given = numbers("n", n, finite=False)
    count = draw_count(given.item() if given.size == 1 else given.size)
    entry = law.start[0] if start is None else number("start", start, at_least=law.start[0])
    return law.time_of(
        law.cumulative(np.array(entry)) + random_generator(seed).exponential(1, count)
    )


def _log_complement(log_p: FloatArray) -> FloatArray:
    """log(1 - p) from log p, accurate in both tails."""
    with np.errstate(divide="ignore"):
        return np.where(log_p > -np.log(2), np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def _hazard(rate: ArrayLike, t: ArrayLike) -> PiecewiseHazard:
    rates, starts = numbers("rate", rate, at_least=0).ravel(), numbers("t", t).ravel()
    if len(rates) != len(starts) or not len(rates):
        raise SurvformulaError(
            f"rate has {len(rates)} values and t has {len(starts)}; give t the time at which "
            "each rate begins, the first included"
        )
    falls = np.flatnonzero(np.diff(starts) < 0)
    if falls.size:
        before, after = starts[falls[0] : falls[0] + 2]
        raise SurvformulaError(f"t must increase, but {after:g} follows {before:g}")
    return PiecewiseHazard(starts, rates)


def _from_zero(rate: ArrayLike, t: ArrayLike) -> PiecewiseHazard:
    law = _hazard(rate, t)
    if law.start[0] != 0:
        raise SurvformulaError(
            f"t must begin at 0, where the first rate does, not {law.start[0]:g}"
        )
    return law
