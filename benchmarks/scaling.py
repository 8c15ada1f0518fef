"""The calls whose time and memory should grow in step with the rows, and some awkward shapes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from cohort import cohort, terms
from measure import Work

import survformula as sf

Task = Callable[[int], Work]

REGRESSION = f"Surv(time, status) ~ {terms()}"
START_STOP = f"Surv(entry, time, status) ~ {terms()} + strata(group) + cluster(family)"
BY_GROUP = "Surv(time, status) ~ group"


def fitting(function: Callable[..., Any], formula: str, **shape: Any) -> Task:
    return lambda rows: partial(function, formula, data=cohort(rows, **shape))


def after(function: Callable[..., Any], formula: str = REGRESSION, **options: Any) -> Task:
    return lambda rows: partial(function, sf.coxph(formula, data=cohort(rows)), **options)


def cox_on(formula: str, **columns: Callable[[pd.DataFrame], Any]) -> Task:
    return lambda rows: partial(sf.coxph, formula, data=cohort(rows).assign(**columns))


def merging(rows: int) -> Work:
    subjects = cohort(rows, 1).assign(id=np.arange(rows))
    base = sf.tmerge(subjects, subjects, "id", death="event(time, status)")
    return partial(sf.tmerge, base, subjects, "id", treated="tdc(entry)")


def interval_censored(rows: int) -> Work:
    """Failures that are only seen at the next of eight irregular visits."""
    visits = np.random.default_rng(rows).uniform(30, 400, (rows, 8)).cumsum(axis=1)
    has_failed = visits >= cohort(rows, 1)[["time"]].to_numpy()
    left, right = np.where(has_failed, 0, visits), np.where(has_failed, visits, np.inf)
    data = pd.DataFrame({"left": left.max(axis=1), "right": right.min(axis=1)})
    return partial(sf.icfit, "Surv(left, right, type = 'interval2') ~ 1", data=data)


def _codes(count: int) -> Callable[[pd.DataFrame], Any]:
    return lambda data: np.random.default_rng(count).integers(count, size=len(data))


GROWTH: dict[str, Task] = {
    "coxph": fitting(sf.coxph, REGRESSION),
    "coxph, no ties": fitting(sf.coxph, REGRESSION, whole_days=False),
    "coxph, start-stop, strata, cluster": fitting(sf.coxph, START_STOP),
    "survreg": fitting(sf.survreg, REGRESSION),
    "crr": fitting(sf.crr, f"Surv(time, cause) ~ {terms()}"),
    "survfit": fitting(sf.survfit, BY_GROUP),
    "survdiff": fitting(sf.survdiff, BY_GROUP),
    "Aalen-Johansen with errors": fitting(sf.survfit, "Surv(time, factor(cause)) ~ group"),
    "cuminc": fitting(sf.cuminc, "Surv(time, cause) ~ group"),
    "icfit": interval_censored,
    "dfbeta residuals": after(sf.residuals, type="dfbeta"),
    "Schoenfeld residuals, start-stop": after(sf.residuals, START_STOP, type="schoenfeld"),
    "cox_zph": after(sf.cox_zph),
    "concordance": after(sf.concordance),
    "survfit(fit)": after(sf.survfit),
    "tmerge": merging,
    "survSplit": fitting(partial(sf.survSplit, cut=[365, 730]), "Surv(time, status) ~ x0"),
}

SHAPES: dict[str, tuple[int, Task]] = {
    "100,000 strata of matched pairs": (
        200_000,
        cox_on(f"{REGRESSION} + strata(pair)", pair=lambda data: data.index // 2),
    ),
    "a factor with 500 levels": (100_000, cox_on(f"{REGRESSION} + factor(site)", site=_codes(500))),
    "a text covariate and text strata": (
        1_000_000,
        cox_on(
            f"{REGRESSION} + arm + strata(site)",
            arm=lambda data: "arm " + data["group"].astype(str),
            site=lambda data: np.char.add("site ", _codes(50)(data).astype(str)),
        ),
    ),
    "five distinct times": (
        1_000_000,
        cox_on(REGRESSION, time=lambda data: np.ceil(data["time"] / 730)),
    ),
    "tt(), 5 covariates": (
        20_000,
        fitting(
            partial(sf.coxph, tt=lambda x, t: x * np.log(t)),
            f"Surv(time, status) ~ {terms(5)} + tt(x0)",
        ),
    ),
}


def growth_task(name: str, rows: int) -> Work:
    return GROWTH[name](rows)


def shape_task(name: str) -> Work:
    rows, task = SHAPES[name]
    return task(rows)
