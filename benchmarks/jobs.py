"""Whole jobs, as a script has them, beside what a user of R would write for each.

A job goes from the data frame `d` to one number of its answer. On both sides `x` holds the names of
the covariates, and `model` is the formula with the first five of them at most.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from cohort import cohort, names, terms
from compare import run_in_r
from measure import Cost, Work

import survformula as sf


@dataclass(frozen=True)
class Job:
    rows: int
    covariates: int
    python: Callable[[pd.DataFrame, list[str], str], Any]
    r: str
    tolerance: float = 1e-5
    """How far the two answers may differ, as a share."""

    @property
    def model(self) -> str:
        return f"Surv(time, status) ~ {terms(min(self.covariates, 5))}"


def _screen(d: pd.DataFrame, x: list[str], model: str) -> Any:
    return sf.screen("Surv(time, status) ~ x0", d, x[1:]).tidy().std_error.sum()


def _bootstrap(d: pd.DataFrame, x: list[str], model: str) -> Any:
    return sf.bootstrap(sf.coxph(model, d), times=1000, seed=1).se.mean()


def _weibull(d: pd.DataFrame, x: list[str], model: str) -> Any:
    return sf.survreg(model, d).coefficients["x0"]


def _curves(d: pd.DataFrame, x: list[str], model: str) -> Any:
    by_group = "Surv(time, status) ~ group"
    return sf.survfit(by_group, d).lower[4] + sf.survdiff(by_group, d).chisq


def _predict(d: pd.DataFrame, x: list[str], model: str) -> Any:
    fit = sf.coxph(model, d)
    return np.mean(sf.predict(fit, d.head(3000), type="survival", times=[365, 730]))


def _multi_state(d: pd.DataFrame, x: list[str], model: str) -> Any:
    return sf.coxph(model.replace("status", "factor(cause)"), d, id=np.arange(len(d))).var.trace()


def _lasso(d: pd.DataFrame, x: list[str], model: str) -> Any:
    path = sf.glmnet(d[x], sf.Surv(d.time, d.status), family="cox", cox_ties="breslow")
    return sf.coef(path).iloc[:, 9].abs().sum()


def _spline(d: pd.DataFrame, x: list[str], model: str) -> Any:
    return sf.flexsurvspline(model, d, k=3).loglik


JOBS = {
    "screen 2,000 variables": Job(
        500,
        2001,
        _screen,
        """sum(sapply(x[-1], function(gene) {
          sqrt(vcov(coxph(reformulate(c("x0", gene), model[[2]]), d))[gene, gene])
        }))""",
    ),
    "1,000 bootstrap fits": Job(
        228,
        3,
        _bootstrap,
        """draws <- replicate(1000, coef(coxph(model, d[sample.int(nrow(d), replace = TRUE), ])))
        mean(apply(draws, 1, sd))""",
        tolerance=0.15,  # the resamples are not the same
    ),
    "survreg, small": Job(228, 3, _weibull, 'coef(survreg(model, d))[["x0"]]'),
    "survfit and survdiff, small": Job(
        228,
        1,
        _curves,
        """by_group <- Surv(time, status) ~ group
        survfit(by_group, d)$lower[5] + survdiff(by_group, d)$chisq""",
    ),
    "fit, and predict 3,000 rows at two times": Job(
        10_000,
        5,
        _predict,
        """curves <- survfit(coxph(model, d), head(d, 3000), se.fit = FALSE)
        mean(summary(curves, times = c(365, 730))$surv)""",
    ),
    "multi-state coxph": Job(
        200_000,
        5,
        _multi_state,
        """states <- update(model, Surv(time, factor(cause)) ~ .)
        sum(diag(vcov(coxph(states, d, id = seq_len(nrow(d))))))""",
    ),
    "glmnet's default path": Job(
        500,
        2000,
        _lasso,
        """y <- Surv(d$time, d$status)
        path <- glmnet::glmnet(as.matrix(d[x]), y, family = "cox", cox.ties = "breslow")
        sum(abs(coef(path)[, 10]))""",
        tolerance=0.02,  # R stops early at each penalty
    ),
    "flexsurvspline, 3 knots": Job(
        50_000, 5, _spline, "flexsurv::flexsurvspline(model, data = d, k = 3)$loglik"
    ),
}


def job_here(job: Job) -> Work:
    data, x = cohort(job.rows, job.covariates), names(job.covariates)
    return lambda: float(job.python(data, x, job.model))


def job_in_r(job: Job) -> Cost | None:
    code = "; ".join(map(str.strip, job.r.splitlines()))  # one argument of the command line
    return run_in_r(code, job.model, cohort(job.rows, job.covariates))
