"""aareg against R."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from survformula import SurvformulaError, SurvformulaWarning
from tests.reference import Reference

R = Reference("designs")
LUNG = sf.load_dataset("lung")
WEIGHTED = LUNG.assign(w=1 + LUNG.age % 3)
Y = "Surv(time, status)"


ADDITIVE = {
    "lung": lambda: sf.aareg(f"{Y} ~ age + sex + ph.ecog", LUNG, nmin=1),
    "taper": lambda: sf.aareg(f"{Y} ~ age + sex + ph.ecog", LUNG, nmin=1, taper=range(1, 11)),
    "cgd": lambda: sf.aareg(
        "Surv(tstart, tstop, status) ~ treat + age + inherit + steroids + cluster(id)",
        sf.load_dataset("cgd"),
    ),
    "weights": lambda: sf.aareg(f"{Y} ~ age + sex", WEIGHTED, "w", dfbeta=True, test="nrisk"),
    "robust": lambda: sf.aareg(f"{Y} ~ age + sex", LUNG, dfbeta=True, taper=[1, 2, 3]),
}


@pytest.mark.filterwarnings("ignore:as in R, the robust errors")
@pytest.mark.parametrize("name", ADDITIVE)
def test_aareg(name):
    fit = ADDITIVE[name]()
    steps = pd.DataFrame(np.hstack((fit.coefficient * fit.tweight, fit.tweight)))
    R.check(f"aareg {name} sums", steps.groupby(fit.times // 50).sum())
    R.check_printout(f"aareg {name}", fit)
    R.check(f"aareg {name} early", fit.summary(300, "nrisk", 100).table)


def test_aareg_gives_the_robust_errors_that_r_gives_on_sorted_rows():
    fit = ADDITIVE["cgd"]()
    R.check("aareg sorted", fit.tidy().robust_se)
    with pytest.warns(SurvformulaWarning, match="the right ones are 0.00355, 0.00291"):
        str(fit)


def test_aareg_draws_the_robust_band_of_its_dfbeta():
    fit = ADDITIVE["weights"]()
    R.check("aareg dfbeta", fit.dfbeta[np.lexsort((-LUNG.status, LUNG.time))[:9], :, :4])
    path, _, upper, _ = np.ravel(fit["sex"].plot(lty=[1, 2]))[0].lines
    error = np.linalg.norm(fit.dfbeta[:, 2].sum(axis=1))
    assert_allclose(path.get_ydata()[-1], fit.coefficient.sex.sum())
    assert_allclose(upper.get_ydata()[-1] - path.get_ydata()[-1], 1.96 * error)


def test_aareg_of_two_groups_predicts_their_nelson_aalen_curves():
    curves = sf.survfit(sf.aareg(f"{Y} ~ sex", LUNG), {"sex": [1, 2]}).summary([100, 500])
    expected = sf.survfit(f"{Y} ~ sex", LUNG).summary([100, 500])
    assert_allclose(np.ravel(curves.cumhaz, "F"), expected.cumhaz)
    assert_allclose(np.ravel(curves.std_chaz, "F"), expected.std_chaz)
    with pytest.raises(SurvformulaError, match="collinear"):
        sf.aareg(f"{Y} ~ sex + I(2 * sex)", LUNG)
