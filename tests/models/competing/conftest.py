import numpy as np
import pandas as pd
import pytest

from survformula import load_dataset
from tests.reference import Reference


@pytest.fixture(scope="session")
def r():
    return Reference("competing")


@pytest.fixture
def bmt():
    data = load_dataset("bmt")
    cause = data["d3"] * (2 - data["d2"])
    return data.assign(
        cause=cause,
        event=pd.Categorical.from_codes(cause, ["none", "relapse", "death"]),
        month=data["t2"] // 30,
        wait=np.where(np.isin(np.arange(len(data)), [2, 49]), np.nan, data["z7"] / 100),
    )


@pytest.fixture
def prostate():
    return load_dataset("prostateSurvival").query("stage == 'T2'")
