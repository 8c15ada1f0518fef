"""Simulated data for the benchmarks."""

import numpy as np
import pandas as pd


def cohort(
    rows: int, covariates: int = 10, *, whole_days: bool = True, centre_sd: float = 0.0
) -> pd.DataFrame:
    """Ten years of follow-up under proportional hazards, with about 70% events.

    The covariates are x0, x1... Beside `time` and `status` there are a late `entry`, one of two
    `cause`s, one of four `group`s, a `family` of five rows, and one of 200 `centre`s, whose log
    hazard ratios have the standard deviation `centre_sd`.
    """
    random = np.random.default_rng(rows + covariates)
    x = random.standard_normal((rows, covariates))
    log_risk = 0.6 * x.sum(axis=1) / np.sqrt(covariates)
    centre = np.arange(rows) % 200
    log_risk += np.random.default_rng(0).normal(0, centre_sd, 200)[centre]
    failure = 1000 * random.standard_exponential(rows) / np.exp(log_risk)
    censoring = 3650 * random.random(rows)
    time = np.minimum(failure, censoring)
    # Ranks are untied for every package, whether or not it merges times that are very close.
    time = np.ceil(time) if whole_days else pd.Series(time).rank().to_numpy()
    status = (failure <= censoring).astype(int)
    return pd.DataFrame(x, columns=names(covariates)).assign(
        time=time,
        status=status,
        entry=np.floor(0.9 * time * random.random(rows)),
        cause=status * random.integers(1, 3, rows),
        group=random.integers(4, size=rows),
        family=np.arange(rows) // 5,
        centre=centre,
    )


def names(covariates: int) -> list[str]:
    return [f"x{j}" for j in range(covariates)]


def terms(covariates: int = 10) -> str:
    return " + ".join(names(covariates))
