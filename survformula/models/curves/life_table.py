"""The actuarial life table."""

from itertools import pairwise

import numpy as np
import pandas as pd

from survformula.arguments import number, number_list, numbers, refuses_unknown
from survformula.errors import SurvformulaError
from survformula.rounding import as_character
from survformula.typing import Numbers


@refuses_unknown
def lifetab(tis: Numbers, ninit: float, nlost: Numbers, nevent: Numbers) -> pd.DataFrame:
    """Make a cohort life table from counts in intervals, as KMsurv does.

    Parameters
    ----------
    tis
        The ends of the intervals. The last may be missing or infinite.
    ninit
        The number of subjects at the start.
    nlost, nevent
        The numbers censored, and with the event, in each interval.

    Returns
    -------
    pandas.DataFrame
        For each interval: `nsubs` who enter it, `nlost`, `nrisk`, `nevent`, `surv` at its start,
        `pdf` and `hazard` at its middle (but for the last), and their standard errors.

    References
    ----------
    Klein and Moeschberger (2003). Survival Analysis, 2nd ed. Springer.

    Examples
    --------
    >>> from survformula import lifetab
    >>> lifetab([0, 1, 2], 10, [0, 3], [2, 5]).surv.tolist()
    [1.0, 0.8]
    """
    ends = numbers("tis", tis, finite=False).ravel()
    lost = number_list("nlost", nlost, at_least=0)
    events = number_list("nevent", nevent, at_least=0)
    if not len(ends) - 1 == len(lost) == len(events):
        raise SurvformulaError("nlost and nevent must each have one value fewer than tis")
    width = np.append(np.diff(ends[:-1]), np.nan)
    if not (width[:-1] > 0).all():
        raise SurvformulaError("tis must increase")
    left = number("ninit", ninit, above=0) - np.append(0, np.cumsum(lost + events))
    if left[-1] < -1e-9:
        raise SurvformulaError(f"nlost and nevent add up to more than ninit={ninit}")
    at_risk = left[:-1] - lost / 2
    with np.errstate(all="ignore"):
        q = events / at_risk
        surv = np.append(1, np.cumprod(1 - q)[:-1])
        greenwood = np.append(0, np.cumsum(q / (at_risk - events))[:-1])
        pdf, hazard = surv * q / width, q / (width * (1 - q / 2))
        columns = {"nsubs": left[:-1], "nlost": lost, "nrisk": at_risk, "nevent": events}
        columns |= {"surv": surv, "pdf": pdf, "hazard": hazard}
        columns["se.surv"] = surv * np.sqrt(greenwood)
        columns["se.pdf"] = pdf * np.sqrt(greenwood + (1 - q) / events)
        columns["se.hazard"] = hazard * np.sqrt((1 - (hazard * width / 2) ** 2) / events)
    labels = ("NA" if np.isnan(end) else as_character(end) for end in ends)
    return pd.DataFrame(columns, [f"{a}-{b}" for a, b in pairwise(labels)])
