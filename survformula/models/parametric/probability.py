"""Densities, probabilities, quantiles and random draws, in survreg's parameters."""

from numpy.typing import ArrayLike

from survformula.arguments import refuses_unknown
from survformula.models.elementwise import elementwise, uniform_draws
from survformula.models.parametric.distributions import Dist, Distribution, Parms, find_distribution
from survformula.typing import NumbersLike, Seed


@refuses_unknown
def dsurvreg(
    x: ArrayLike,
    mean: ArrayLike,
    scale: ArrayLike = 1,
    distribution: Dist = "weibull",
    parms: Parms = None,
    *,
    dist: Dist | None = None,
) -> NumbersLike:
    """The density of one of `survreg`'s distributions.

    Parameters
    ----------
    x
        The times.
    mean, scale
        The linear predictor and the scale, as a `survreg` fit has them. They broadcast against `x`.
    distribution, dist, parms
        The distribution, under either name, and its fixed parameters, as in `survreg`.

    Returns
    -------
    float, ndarray or Series

    Examples
    --------
    >>> from survformula import dsurvreg
    >>> dsurvreg([1, 5], 1.5, 0.7).round(4).tolist()
    [0.149, 0.1038]
    """
    law = _law(distribution, dist, parms)
    return elementwise(law.density, {"x": x, "mean": mean, "scale": scale}, ["scale"])


@refuses_unknown
def psurvreg(
    q: ArrayLike,
    mean: ArrayLike,
    scale: ArrayLike = 1,
    distribution: Dist = "weibull",
    parms: Parms = None,
    *,
    dist: Dist | None = None,
) -> NumbersLike:
    """The probability of an event by time `q`, in one of `survreg`'s distributions.

    Parameters
    ----------
    q
        The times.
    mean, scale, distribution, dist, parms
        As in `dsurvreg`.

    Returns
    -------
    float, ndarray or Series

    Examples
    --------
    >>> from survformula import psurvreg
    >>> psurvreg(1, 0, 2, "lognormal")
    0.5
    """
    law = _law(distribution, dist, parms)
    return elementwise(law.probability, {"q": q, "mean": mean, "scale": scale}, ["scale"])


@refuses_unknown
def qsurvreg(
    p: ArrayLike,
    mean: ArrayLike,
    scale: ArrayLike = 1,
    distribution: Dist = "weibull",
    parms: Parms = None,
    *,
    dist: Dist | None = None,
) -> NumbersLike:
    """The inverse of `psurvreg`: the time by which a share `p` has had the event.

    Parameters
    ----------
    p
        The probabilities.
    mean, scale, distribution, dist, parms
        As in `dsurvreg`.

    Returns
    -------
    float, ndarray or Series

    Examples
    --------
    >>> from survformula import qsurvreg
    >>> round(qsurvreg(0.75, 0, 1, "loglogistic"), 6)
    3.0
    """
    law = _law(distribution, dist, parms)
    return elementwise(law.quantile, {"p": p, "mean": mean, "scale": scale}, ["scale"])


@refuses_unknown
def rsurvreg(
    n: int,
    mean: ArrayLike,
    scale: ArrayLike = 1,
    distribution: Dist = "weibull",
    parms: Parms = None,
    *,
    dist: Dist | None = None,
    seed: Seed | None = None,
) -> NumbersLike:
    """Random times from one of `survreg`'s distributions.

    Parameters
    ----------
    n
        How many.
    mean, scale, distribution, dist, parms
        As in `dsurvreg`.
    seed
        A number or a NumPy generator.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> from survformula import rsurvreg
    >>> rsurvreg(3, 1.5, 0.7, seed=1).shape
    (3,)
    """
    law, uniform = _law(distribution, dist, parms), uniform_draws(n, seed, mean=mean, scale=scale)
    return elementwise(law.quantile, {"n": uniform, "mean": mean, "scale": scale}, ["scale"])


def _law(distribution: Dist, dist: Dist | None, parms: Parms) -> Distribution:
    return find_distribution(distribution if dist is None else dist, parms, "distribution")
