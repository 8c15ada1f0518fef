"""Densities, probabilities, quantiles and draws of the Gompertz and generalised gamma laws."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from survformula.arguments import flag, numbers, refuses_unknown
from survformula.arrays import FloatArray
from survformula.engines.flexible import log_gamma
from survformula.engines.flexible.distributions import DISTRIBUTIONS, FlexibleLaw
from survformula.engines.flexible.jets import Jet
from survformula.models.elementwise import elementwise, probabilities, uniform_draws
from survformula.typing import NumbersLike, Seed

_GOMPERTZ, _GENGAMMA = DISTRIBUTIONS["gompertz"], DISTRIBUTIONS["gengamma"]


@refuses_unknown
def dgompertz(
    x: ArrayLike, shape: ArrayLike, rate: ArrayLike = 1, log: bool = False
) -> NumbersLike:
    """The density of the Gompertz distribution.

    Parameters
    ----------
    x
        The times.
    shape, rate
        The hazard is rate·exp(shape·x). With a negative `shape`, a share exp(rate/shape) never has
        the event.
    log
        Whether to give the log of the density.

    Returns
    -------
    float, ndarray or Series

    Examples
    --------
    >>> from survformula import dgompertz
    >>> round(dgompertz(1, 0.5, 2), 4)
    0.2462
    """
    return _apply(_GOMPERTZ, partial(_density, log), {"x": x}, shape, rate)


@refuses_unknown
def pgompertz(
    q: ArrayLike,
    shape: ArrayLike,
    rate: ArrayLike = 1,
    lower_tail: bool = True,
    log_p: bool = False,
) -> NumbersLike:
    """The Gompertz probability of an event by time `q`.

    Parameters
    ----------
    q
        The times.
    shape, rate
        As in `dgompertz`.
    lower_tail
        False for the probability of no event by then.
    log_p
        Whether probabilities are on the log scale.

    Returns
    -------
    float, ndarray or Series

    Examples
    --------
    >>> from survformula import pgompertz
    >>> round(pgompertz(float("inf"), -1, 1), 4)
    0.6321
    """
    return _apply(_GOMPERTZ, partial(_probability, lower_tail, log_p), {"q": q}, shape, rate)


@refuses_unknown
def qgompertz(
    p: ArrayLike,
    shape: ArrayLike,
    rate: ArrayLike = 1,
    lower_tail: bool = True,
    log_p: bool = False,
) -> NumbersLike:
    """The inverse of `pgompertz`. It is infinite for a share that never has the event.

    Parameters
    ----------
    p
        The probabilities.
    shape, rate
        As in `dgompertz`.
    lower_tail
        False for the probability of no event by then.
    log_p
        Whether probabilities are on the log scale.

    Returns
    -------
    float, ndarray or Series

    Examples
    --------
    >>> from survformula import qgompertz
    >>> qgompertz([0.5, 0.7], -1, 1).round(3).tolist()
    [1.181, inf]
    """
    return _apply(_GOMPERTZ, partial(_quantile, lower_tail, log_p), {"p": p}, shape, rate)


@refuses_unknown
def rgompertz(
    n: int, shape: ArrayLike = 1, rate: ArrayLike = 1, *, seed: Seed | None = None
) -> NumbersLike:
    """Random Gompertz times.

    Parameters
    ----------
    n
        How many.
    shape, rate
        As in `dgompertz`.
    seed
        A number or a NumPy generator.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> from survformula import rgompertz
    >>> rgompertz(3, 0.1, 0.01, seed=1).shape
    (3,)
    """
    return qgompertz(uniform_draws(n, seed, shape=shape, rate=rate), shape, rate)


@refuses_unknown
def dgengamma(
    x: ArrayLike,
    mu: ArrayLike = 0,
    sigma: ArrayLike = 1,
    Q: ArrayLike | None = None,
    log: bool = False,
) -> NumbersLike:
    """The density of the generalised gamma distribution.

    Parameters
    ----------
    x
        The times.
    mu, sigma
        The location and scale of log time.
    Q
        The shape, which must be given: 0 is the log-normal, 1 the Weibull, and `sigma` the gamma.
    log
        Whether to give the log of the density.

    Returns
    -------
    float, ndarray or Series

    References
    ----------
    Prentice (1974). Biometrika 61, 539-544.

    Examples
    --------
    >>> from survformula import dgengamma
    >>> round(dgengamma(1, Q=1), 4)
    0.3679
    """
    return _apply(_GENGAMMA, partial(_density, log), {"x": x}, mu, sigma, Q)


@refuses_unknown
def pgengamma(
    q: ArrayLike,
    mu: ArrayLike = 0,
    sigma: ArrayLike = 1,
    Q: ArrayLike | None = None,
    lower_tail: bool = True,
    log_p: bool = False,
) -> NumbersLike:
    """The generalised gamma probability of an event by time `q`.

    Parameters
    ----------
    q
        The times.
    mu, sigma, Q
        As in `dgengamma`.
    lower_tail
        False for the probability of no event by then.
    log_p
        Whether probabilities are on the log scale.

    Returns
    -------
    float, ndarray or Series

    Examples
    --------
    >>> from survformula import pgengamma
    >>> round(pgengamma(1, Q=0), 4)
    0.5
    """
    return _apply(_GENGAMMA, partial(_probability, lower_tail, log_p), {"q": q}, mu, sigma, Q)


@refuses_unknown
def qgengamma(
    p: ArrayLike,
    mu: ArrayLike = 0,
    sigma: ArrayLike = 1,
    Q: ArrayLike | None = None,
    lower_tail: bool = True,
    log_p: bool = False,
) -> NumbersLike:
    """The inverse of `pgengamma`.

    Parameters
    ----------
    p
        The probabilities.
    mu, sigma, Q
        As in `dgengamma`.
    lower_tail
        False for the probability of no event by then.
    log_p
        Whether probabilities are on the log scale.

    Returns
    -------
    float, ndarray or Series

    Examples
    --------
    >>> from survformula import qgengamma
    >>> round(qgengamma(0.5, Q=1), 4)
    0.6931
    """
    return _apply(_GENGAMMA, partial(_quantile, lower_tail, log_p), {"p": p}, mu, sigma, Q)


@refuses_unknown
def rgengamma(
    n: int,
    mu: ArrayLike = 0,
    sigma: ArrayLike = 1,
    Q: ArrayLike | None = None,
    *,
    seed: Seed | None = None,
) -> NumbersLike:
    """Random generalised gamma times.

    Parameters
    ----------
    n
        How many.
    mu, sigma, Q
        As in `dgengamma`.
    seed
        A number or a NumPy generator.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> from survformula import rgengamma
    >>> rgengamma(3, Q=-0.5, seed=1).shape
    (3,)
    """
    return qgengamma(uniform_draws(n, seed, mu=mu, sigma=sigma, Q=Q), mu, sigma, Q)


def _density(log: bool, law: FlexibleLaw, x: FloatArray, jets: list[Jet]) -> FloatArray:
    value = law.at("log_density", x, jets).value
    value = np.where((x < 0) | (x == np.inf), -np.inf, value)
    return value if flag("log", log) else np.exp(value)


def _probability(
    lower_tail: bool, log_p: bool, law: FlexibleLaw, q: FloatArray, jets: list[Jet]
) -> FloatArray:
    is_lower = flag("lower_tail", lower_tail)
    value = law.at("log_cdf" if is_lower else "log_survival", q, jets).value
    value = np.where(q <= 0, -np.inf if is_lower else 0.0, value)
    return value if flag("log_p", log_p) else np.exp(value)


def _quantile(
    lower_tail: bool, log_p: bool, law: FlexibleLaw, p: FloatArray, jets: list[Jet]
) -> FloatArray:
    is_log = flag("log_p", log_p)
    logs = numbers("p", p, finite=False, at_most=0) if is_log else np.log(probabilities(p))
    if flag("lower_tail", lower_tail):
        logs = np.where(logs > -0.7, np.log(-np.expm1(logs)), np.log1p(-np.exp(logs)))
    if law is _GOMPERTZ:
        shape, waited = jets[0].value, -logs / np.exp(jets[1].value)
        return np.where(shape == 0, waited, np.log1p((shape * waited).clip(-1)) / shape)
    mu, log_sigma, q = (jet.value for jet in jets)
    return np.exp(mu + np.exp(log_sigma) * log_gamma.quantile(logs, q))


def _apply(
    law: FlexibleLaw,
    formula: Callable[..., FloatArray],
    first: dict[str, object],
    *parameters: object,
) -> NumbersLike:
    def of_arrays(values: FloatArray, *natural: FloatArray) -> FloatArray:
        pairs = zip(natural, law.positive, strict=True)
        return formula(law, values, [Jet(np.log(v) if positive else v) for v, positive in pairs])

    positive = [name for name, is_so in zip(law.parameters, law.positive, strict=True) if is_so]
    given = first | dict(zip(law.parameters, parameters, strict=True))
    return elementwise(of_arrays, given, positive)
