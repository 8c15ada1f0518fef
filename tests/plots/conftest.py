import matplotlib
import numpy as np
import pandas as pd
import pytest

from survformula import load_dataset
from tests.plots.support import AWKWARD

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def lung():
    data = load_dataset("lung")
    return data.assign(arm=pd.Categorical.from_codes(np.arange(len(data)) % 6, AWKWARD))


@pytest.fixture(scope="session")
def smoking():
    return load_dataset("pharmacoSmoking")


@pytest.fixture(scope="session")
def mgus():
    data = load_dataset("mgus2")
    codes = np.where(data.pstat == 1, 1, 2 * data.death).astype(int)
    return data.assign(
        et=np.where(data.pstat == 1, data.ptime, data.futime),
        ev=pd.Categorical.from_codes(codes, ["censor", "pcm", "death"]),
    )
