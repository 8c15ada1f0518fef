"""Bounded links, for a regression on pseudo-values. statsmodels is imported on first use."""

from typing import TYPE_CHECKING

import numpy as np

from survformula.arguments import number, refuses_unknown

if TYPE_CHECKING:
    from statsmodels.genmod.families.links import Link


@refuses_unknown
def blogit(edge: float = 0.05) -> "Link":
    """The log odds as a link for pseudo-values, which may lie outside (0, 1).

    Parameters
    ----------
    edge
        Starting values are moved to [edge, 1 - edge]. The estimates do not depend on it.

    Returns
    -------
    statsmodels Link
        For `Gaussian(blogit())`, as the family of a `GLM` or a `GEE`.

    Examples
    --------
    >>> from survformula import blogit
    >>> blogit()([-0.2, 0.5]).round(2).tolist()
    [-2.94, 0.0]
    """
    return _bounded("Logit", edge)


@refuses_unknown
def bprobit(edge: float = 0.05) -> "Link":
    """The probit as a link for pseudo-values, which may lie outside (0, 1).

    Parameters
    ----------
    edge
        Starting values are moved to [edge, 1 - edge]. The estimates do not depend on it.

    Returns
    -------
    statsmodels Link
        For `Gaussian(bprobit())`, as the family of a `GLM` or a `GEE`.

    Examples
    --------
    >>> from survformula import bprobit
    >>> bprobit()([-0.2, 0.5]).round(2).tolist()
    [-1.64, 0.0]
    """
    return _bounded("Probit", edge)


@refuses_unknown
def bcloglog(edge: float = 0.05) -> "Link":
    """The complementary log-log as a link for pseudo-values, which may lie outside (0, 1).

    Parameters
    ----------
    edge
        Starting values are moved to [edge, 1 - edge]. The estimates do not depend on it.

    Returns
    -------
    statsmodels Link
        For `Gaussian(bcloglog())`, as the family of a `GLM` or a `GEE`.

    Examples
    --------
    >>> from survformula import bcloglog
    >>> bcloglog()([-0.2, 0.5]).round(2).tolist()
    [-2.97, -0.37]
    """
    return _bounded("CLogLog", edge)


@refuses_unknown
def blog(edge: float = 0.05) -> "Link":
    """The log as a link for pseudo-values, which may be negative.

    Parameters
    ----------
    edge
        Starting values are moved to at least `edge`. The estimates do not depend on it.

    Returns
    -------
    statsmodels Link
        For `Gaussian(blog())`, as the family of a `GLM` or a `GEE`.

    Examples
    --------
    >>> from survformula import blog
    >>> blog()([-0.2, 2]).round(2).tolist()
    [-3.0, 0.69]
    """
    return _bounded("Log", edge)


def _bounded(name: str, edge: float) -> "Link":
    """statsmodels' link with its argument clipped. A fit applies it only to the starting values."""
    from statsmodels.genmod.families import links

    plain, is_share = getattr(links, name), name != "Log"
    edge = number("edge", edge, above=0, below=0.5 if is_share else None)
    top = 1 - edge if is_share else np.inf
    methods = {
        "__call__": lambda self, mean: plain.__call__(self, np.clip(mean, edge, top)),
        "__reduce__": lambda self: (_bounded, (name, edge)),
    }
    # The Gaussian family admits only the classes on its list, so the others extend `Log` too,
    # though they override all its methods.
    return type(f"Bounded{name}", (plain, links.Log) if is_share else (plain,), methods)()
