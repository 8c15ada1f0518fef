import numpy as np
import pandas as pd
import pytest

from survformula import Surv, load_dataset


@pytest.fixture(scope="session")
def vet():
    veteran = load_dataset("veteran")
    return veteran.assign(grade=pd.cut(veteran.karno, [0, 40, 60, 100], labels=["lo", "mid", "hi"]))


@pytest.fixture(scope="session")
def hepato():
    return load_dataset("hepatoCellular").dropna()


@pytest.fixture(scope="session")
def models(vet, hepato):
    """The arguments of the models in tests/reference/lasso.R."""
    i, j = np.arange(1, 41), np.arange(1, 151)
    genes = pd.DataFrame(np.sin(np.outer(i * i, j) + 7 * j * j), columns=[f"g{k}" for k in j])
    time = np.exp(genes.g2 - 2 * genes.g1 + np.cos(i) / 2)
    wide = pd.DataFrame({"time": time, "status": i % 4 > 0, "z": np.sin(i)})

    def model(response, penalized=None, data=vet, **options):
        return {"response": response, "penalized": penalized, "data": data, **options}

    y = "Surv(time, status) ~ "
    return {
        "markers": model(
            Surv(hepato.OS, hepato.Death), hepato.iloc[:, 22:48], None, standardize=True
        ),
        "factors": model(y + "celltype * age + grade + factor(trt) + I(age > 60)"),
        "adjusted": model(
            y + "celltype + grade", "~ age + karno + diagtime + prior", standardize=True
        ),
        "strata": model(y + "strata(trt) + offset(diagtime / 50)", "~ age + karno + grade"),
        "counting": model(
            "Surv(start, stop, event) ~ age + year + surgery + transplant",
            data=load_dataset("heart"),
            standardize=True,
        ),
        "positive": model(y + "age + karno + celltype", positive=True, standardize=True),
        "wide": model(y + "z", genes, wide),
    }
