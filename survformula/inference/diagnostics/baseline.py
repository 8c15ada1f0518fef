"""The cumulative baseline hazard as a table."""

from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from survformula.arguments import flag, refuses_unknown
from survformula.models.cox.result import require_cox
from survformula.models.fit import Fit
from survformula.models.statistics import exp
from survformula.typing import Data


@runtime_checkable
class _HasBaselineTable(Protocol):
    """A model whose R package has its own layout for the table."""

    def basehaz(self, *, centered: bool) -> pd.DataFrame: ...


@refuses_unknown
def basehaz(fit: Fit, newdata: Data | None = None, centered: bool = True) -> pd.DataFrame:
    """The cumulative hazard of a Cox model, in the columns `hazard`, `time` and any `strata`.

    Parameters
    ----------
    fit
        The result of `coxph`, or of `penalized`, which gives a column for each stratum.
    newdata
        The covariates. Several rows give the columns `hazard.1`, `hazard.2`...
    centered
        Without `newdata`, whether the covariates are `fit.means` or zero.

    Returns
    -------
    DataFrame
        A row for each time.

    References
    ----------
    Breslow (1972). Discussion of Professor Cox's paper. JRSS B 34, 216-217.

    Examples
    --------
    >>> from survformula import basehaz, coxph, load_dataset
    >>> fit = coxph("Surv(futime, fustat) ~ age", data=load_dataset("ovarian"))
    >>> basehaz(fit).head(2).round(4)
       hazard   time
    0  0.0121   59.0
    1  0.0265  115.0
    """
    if isinstance(fit, _HasBaselineTable):
        if newdata is not None:
            raise fit.refusal("basehaz() of newdata", "use predict() or survfit()")
        return fit.basehaz(centered=centered)
    fit = require_cox("basehaz", fit)
    curves = fit.survfit(newdata, se_fit=False)
    hazard = curves.values["cumhaz"]
    if not flag("centered", centered) and newdata is None:
        hazard = hazard * exp(np.asarray(-fit.reference @ fit.known_beta))
    names = ["hazard"] if curves.columns is None else [f"hazard.{c}" for c in curves.columns]
    table = pd.DataFrame(hazard, columns=names).assign(time=curves.grid.time)
    if curves.labels is not None:
        table["strata"] = pd.Categorical.from_codes(curves.grid.stratum, pd.Index(curves.labels))
    return table
