"""coxph_wtest."""

import numpy as np
import pytest

from survformula import SurvformulaError, coxph, coxph_wtest, load_dataset, vcov
from tests.reference import Reference

R = Reference("joined")
VARIANCES = {"full": [[2, 1], [1, 3]], "singular": np.ones((2, 2)), "tiny": np.diag([1, 1e-12])}


@pytest.mark.parametrize("name", VARIANCES)
def test_against_r(name):
    found = coxph_wtest(VARIANCES[name], [1, 2])
    R.check(f"wtest {name}", [found.test, found.df, *found.solve])


def test_columns_and_single_numbers():
    R.check("wtest columns", coxph_wtest(VARIANCES["full"], [[1, 3, 0], [2, 4, 1]]).test)
    assert coxph_wtest(2, 3).test == pytest.approx(4.5)


def test_a_missing_coefficient_is_left_out():
    fit = coxph("Surv(time, status) ~ age + I(2 * age) + sex", load_dataset("lung"))
    found = coxph_wtest(vcov(fit), fit.coefficients)
    assert (found.test, found.df) == (pytest.approx(fit.wald_test), 2)


@pytest.mark.parametrize("var", [np.eye(3), [[1, np.nan], [np.nan, 1]]])
def test_an_unusable_variance_is_refused(var):
    with pytest.raises(SurvformulaError, match="var must"):
        coxph_wtest(var, [1, 2])
