"""The same fits in survformula, in R and in other Python packages.

Each call goes from a data frame to a fit with its variance, and returns one number of the answer.
"""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cohort import cohort, names, terms
from measure import Cost, Work, measure


@dataclass(frozen=True)
class Fit:
    function: str
    rows: int
    covariates: int
    template: str = "Surv(time, status) ~ {}"
    whole_days: bool = True
    centre_sd: float = 0.0

    @property
    def formula(self) -> str:
        return self.template.format(terms(self.covariates))

    @property
    def suits_lifelines(self) -> bool:
        """It has no direct call for special terms or `crr`, and takes too long on untied times."""
        is_plain = self.template.endswith(("{}", "~ group"))
        return is_plain and self.function != "crr" and self.whole_days

    def data(self) -> pd.DataFrame:
        return cohort(
            self.rows, self.covariates, whole_days=self.whole_days, centre_sd=self.centre_sd
        )

    def options(self) -> dict[str, Any]:
        if "tt(" not in self.template:
            return {}
        return {"tt": lambda x, t, *_: np.asarray(x) * np.log(t)}


FITS = {
    "coxph, tied times": Fit("coxph", 1_000_000, 10),
    "coxph, no ties": Fit("coxph", 1_000_000, 10, whole_days=False),
    "coxph, wide": Fit("coxph", 100_000, 100),
    "coxph, start-stop, strata, cluster": Fit(
        "coxph", 500_000, 10, "Surv(entry, time, status) ~ {} + strata(group) + cluster(family)"
    ),
    "coxph with tt()": Fit("coxph", 3_000, 5, "Surv(time, status) ~ {} + tt(x0)"),
    "coxph, small": Fit("coxph", 228, 3),
    "survreg, small": Fit("survreg", 228, 3),
    "survfit": Fit("survfit", 1_000_000, 1, "Surv(time, status) ~ group"),
    "survdiff": Fit("survdiff", 1_000_000, 1, "Surv(time, status) ~ group"),
    "survreg": Fit("survreg", 1_000_000, 10),
    "crr": Fit("crr", 5_000, 5, "Surv(time, cause) ~ {}"),
    "coxme": Fit("coxme", 10_000, 3, "Surv(time, status) ~ {} + (1 | centre)", centre_sd=0.5),
}


def in_survformula(fit: Fit) -> Work:
    import survformula

    return _with_r_interface(survformula, fit)


def in_survival(fit: Fit) -> Work:
    from survival import r

    return _with_r_interface(r, fit)


def _with_r_interface(package: Any, fit: Fit) -> Work:
    function, data = getattr(package, fit.function), fit.data()

    def work() -> float:
        result = function(fit.formula, data=data, **fit.options())
        if fit.function == "survfit":
            return float(np.asarray(result.surv)[99])
        if fit.function == "survdiff":
            return float(result.chisq)
        return float(np.asarray(package.coef(result))[1 if fit.function == "survreg" else 0])

    return work


def in_comprisk(fit: Fit) -> Work:
    from comprisk import FineGrayRegression

    data = fit.data()
    x, time, cause = (data[key].to_numpy() for key in (names(fit.covariates), "time", "cause"))
    model = FineGrayRegression(cause=1, robust_se=True)
    return lambda: float(model.fit(x, time=time, event=cause).coef_[0])


def in_lifelines(fit: Fit) -> Work:
    from lifelines import CoxPHFitter, KaplanMeierFitter, WeibullAFTFitter
    from lifelines.statistics import multivariate_logrank_test

    data = fit.data()
    table = data[[*names(fit.covariates), "time", "status"]]

    def curves() -> float:
        fits = [KaplanMeierFitter().fit(g["time"], g["status"]) for _, g in data.groupby("group")]
        return float(fits[0].survival_function_.iloc[100, 0])  # row 0 is time zero

    return {
        "coxph": lambda: CoxPHFitter().fit(table, "time", "status").params_["x0"],
        "survreg": lambda: WeibullAFTFitter().fit(table, "time", "status").params_["lambda_", "x0"],
        "survfit": curves,
        "survdiff": lambda: (
            multivariate_logrank_test(data["time"], data["group"], data["status"]).test_statistic
        ),
    }[fit.function]


def run_in_r(work: str, formula: str, data: pd.DataFrame) -> Cost | None:
    rscript = shutil.which(os.environ.get("RSCRIPT", "Rscript"))
    if rscript is None:
        return None
    program = Path(__file__).with_name("compare.R")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        data.to_numpy(dtype=float).tofile(path)
        command = [rscript, program, work, formula, path, *data.columns]
        printed = subprocess.check_output(command).split()
    return Cost(float(printed[0]), np.nan, float(printed[1])) if printed else None


def costs_of_others(fit: Fit) -> dict[str, Cost | None]:
    """None where a package is not installed, or does not suit this fit."""

    def cost(package: str, prepare: Callable[[Fit], Work]) -> Cost | None:
        return measure(prepare, fit, memory=False) if find_spec(package) else None

    peers = {"crr": ("comprisk", in_comprisk), "coxme": None}
    peer = peers.get(fit.function, ("survival", in_survival))
    return {
        "R": run_in_r(fit.function, fit.formula, fit.data()),
        "peer": cost(*peer) if peer else None,
        "lifelines": cost("lifelines", in_lifelines) if fit.suits_lifelines else None,
    }
