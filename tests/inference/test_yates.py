"""yates against R."""

import pytest
from numpy.testing import assert_allclose

import survformula as sf
from tests.reference import Reference

R = Reference("designs")
LUNG, VETERAN = map(sf.load_dataset, ("lung", "veteran"))
WEIGHTED = LUNG.assign(w=1 + LUNG.age % 3)
Y = "Surv(time, status)"


CELLS = sf.coxph(f"{Y} ~ celltype * factor(trt) + karno", VETERAN)
MEANS = {
    "pairwise": lambda: sf.yates(CELLS, "celltype", test="pairwise"),
    "sas": lambda: sf.yates(CELLS, "celltype", "sas", method="sgtt"),
    "numeric": lambda: sf.yates(CELLS, "karno", levels=[30, 60, 90]),
    "two": lambda: sf.yates(CELLS, "~ celltype + trt"),
    "given": lambda: sf.yates(CELLS, "celltype", VETERAN[:20]),
    "factorial": lambda: sf.yates(sf.update(CELLS, ". ~ . - karno"), "celltype", "factorial"),
}


@pytest.mark.parametrize("name", MEANS)
def test_yates(name):
    R.check_printout(f"yates {name}", MEANS[name]())


def test_yates_of_other_predictions():
    def means(fit, term, predict="risk", **options):
        return sf.yates(fit, term, predict=predict, nsim=2, **options).estimate.pmm

    R.check("yates risk", means(CELLS, "celltype"))
    R.check("yates survival", means(CELLS, "celltype", "survival", options={"rmean": 200}))
    R.check("yates weights", means(sf.coxph(f"{Y} ~ factor(sex) + age", WEIGHTED, "w"), "sex"))
    shifted = sf.coxph(f"{Y} ~ factor(sex) + offset(age / 50)", WEIGHTED, "w")
    R.check("yates offset", means(shifted, "sex", "survival"))
    sparse = sf.coxph(f"{Y} ~ factor(ph.ecog) * sex + age", LUNG)
    # R's third mean is not that of the fit's own predictions.
    found, rows = means(sparse, "~ph.ecog"), LUNG.dropna(subset="ph.ecog")
    assert_allclose(found[[0, 1, 3]], R["yates empty cell"][[0, 1, 3]], 1e-6)
    assert_allclose(found[2], sparse.predict(rows.assign(**{"ph.ecog": 2}), type="risk").mean())


def test_yates_tests_agree_with_the_coefficients():
    fit = sf.coxph(f"{Y} ~ factor(sex) + age + strata(ph.ecog)", LUNG)
    wald = (fit.tidy().statistic ** 2).tolist()
    assert_allclose(sf.yates(fit, "sex").test.chisq, wald[0])
    assert_allclose(sf.yates(fit, "age", levels=[40, 50, 80], test="trend").test.chisq, wald[1])
    simulated = sf.yates(fit, "sex", predict=lambda lp: lp, nsim=2000, seed=1)
    assert_allclose(simulated.test.chisq, wald[0], rtol=0.1)
