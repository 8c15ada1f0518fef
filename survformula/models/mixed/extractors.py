"""R's functions for the parts of a mixed model."""

import pandas as pd

from survformula.arguments import refuses_unknown
from survformula.models.mixed.result import MixedCoxFit
from survformula.models.requirements import require_fit


@refuses_unknown
def fixef(fit: MixedCoxFit) -> pd.Series:
    """The fixed coefficients of a `coxme` fit.

    Parameters
    ----------
    fit
        The result of `coxme`.

    Returns
    -------
    Series

    Examples
    --------
    >>> from survformula import coxme, fixef, load_dataset
    >>> fit = coxme("Surv(time, status) ~ rx + (1 | litter)", data=load_dataset("rats"))
    >>> fixef(fit).round(3).to_dict()
    {'rx': 0.73}
    """
    return _require_mixed("fixef", fit).fixef()


@refuses_unknown
def ranef(fit: MixedCoxFit) -> dict[str, pd.Series]:
    """The random intercepts of a `coxme` fit.

    Parameters
    ----------
    fit
        The result of `coxme`.

    Returns
    -------
    dict
        For each grouping, a Series labelled by group.

    Examples
    --------
    >>> from survformula import coxme, load_dataset, ranef
    >>> fit = coxme("Surv(time, status) ~ ph.ecog + age + (1 | inst)", data=load_dataset("lung"))
    >>> ranef(fit)["inst"].head(3).round(3).to_dict()
    {'1': 0.101, '2': 0.037, '3': -0.021}
    """
    return _require_mixed("ranef", fit).ranef()


@refuses_unknown
def VarCorr(fit: MixedCoxFit) -> dict[str, float]:
    """The variances of the random intercepts of a `coxme` fit.

    Parameters
    ----------
    fit
        The result of `coxme`.

    Returns
    -------
    dict
        A number for each grouping.

    Examples
    --------
    >>> from survformula import VarCorr, coxme, load_dataset
    >>> fit = coxme("Surv(time, status) ~ ph.ecog + age + (1 | inst)", data=load_dataset("lung"))
    >>> round(VarCorr(fit)["inst"], 4)
    0.0216
    """
    return _require_mixed("VarCorr", fit).VarCorr()


def _require_mixed(function: str, fit: object) -> MixedCoxFit:
    return require_fit(function, fit, MixedCoxFit, "a fit from coxme()")
