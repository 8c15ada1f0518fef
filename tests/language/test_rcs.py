"""rcs() against rms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from tests.reference import Reference

R = Reference("rcs")
LUNG = sf.load_dataset("lung")
pytestmark = pytest.mark.filterwarnings("ignore:because of ties")


@pytest.mark.parametrize("term", R.names("coef "))
def test_coefficients_names_and_new_data(term):
    fit = sf.coxph(f"Surv(time, status) ~ {term}", LUNG)
    R.check(f"coef {term}", fit.coef)
    matrix = sf.model_matrix(fit).iloc[:3]
    assert_allclose(sf.model_matrix(fit, LUNG.loc[matrix.index]), matrix)


@pytest.mark.parametrize("case", R.names("basis "))
def test_knots_of_small_and_tied_samples(case):
    matrix = sf.model_matrix("~ rcs({}, {}) - 1".format(*case.split("; ")))
    R.check(f"basis {case}", matrix.sum(), 1e-10)


def test_partitions_share_the_knots():
    parts = pytest.importorskip("dask.dataframe").from_pandas(LUNG, npartitions=3)
    R.check("coef rcs(wt.loss, 7)", sf.coxph("Surv(time, status) ~ rcs(wt.loss, 7)", parts).coef)


@pytest.mark.parametrize("term", ["rcs(x, 2)", "rcs(x %% 3)", "rcs(x, c(1, 1, 2))", "rcs()"])
def test_too_few_knots_are_refused(term):
    with pytest.raises(sf.SurvformulaError, match=r"knots|variable is needed"):
        sf.model_matrix(f"~ {term}", pd.DataFrame({"x": np.arange(50)}))
