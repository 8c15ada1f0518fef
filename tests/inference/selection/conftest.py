import numpy as np
import pytest

from survformula import coxph, load_dataset, survreg


@pytest.fixture(scope="session")
def crossed():
    """Recurrent infections with many tied times, and three missing ages."""
    cgd = load_dataset("cgd")
    cgd = cgd.assign(
        tstart=cgd.tstart // 20,
        tstop=cgd.tstop // 20 + 1,
        whole=1 + cgd.id % 2,
        arm=(cgd.id % 3).astype("category"),
        age=cgd.age.astype(float),
    )
    cgd.loc[cgd.index[[2, 49, 120]], "age"] = np.nan
    return cgd


@pytest.fixture(scope="session")
def complete(lung):
    return lung.drop(columns=["pat.karno", "meal.cal"]).dropna()


@pytest.fixture(scope="session")
def cox(complete):
    return lambda terms, **options: coxph(f"Surv(time, status) ~ {terms}", complete, **options)


@pytest.fixture(scope="session")
def weibull(complete):
    return lambda terms, **options: survreg(f"Surv(time, status) ~ {terms}", complete, **options)
