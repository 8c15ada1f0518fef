"""Scores of predictions, against survival's `brier` and riskRegression's `Score` and `ate`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from survformula.engines.accuracy import Outcomes
from tests.reference import Reference

R = Reference("prediction")
D = sf.load_dataset("lung").eval("status = status - 1").eval("w = 1 + age % 3")
D = D.assign(cause=D.status * (1 + (D.age % 3 == 0)))
F, TIMES, TIED = "Surv(time, status) ~ age + sex", [180.5, 365.5, 500.5], [177, 222, 364]
COX = sf.coxph(F, D, ties="breslow")
# riskRegression's influence of a censoring is the limit in large samples, and ours is exact.
ERRORS = 1e-2


@pytest.mark.parametrize(
    ("name", "fit", "options"),
    [
        ("plain", COX, {}),
        ("no ties", COX, {"ties": False}),
        ("efron", sf.coxph(F, D), {"efron": True}),
        ("weights", sf.coxph(F, D, weights="w"), {}),
    ],
)
def test_brier(name, fit, options):
    score = sf.brier(fit, TIED, **options)
    R.check(f"{name} brier", score.brier)
    R.check(f"{name} rsquared", score.rsquared)


def test_bare_risks_score_as_their_fit():
    risks = COX.predict(type="risk", times=TIED)
    score = sf.brier(risks, TIED, response=sf.Surv(D.time, D.status), detail=True)
    R.check("plain brier", score.brier)
    covariates, y = D[["age", "sex"]], sf.Surv(D.time, D.status)
    R.check("plain brier", sf.brier(COX, TIED, covariates, response=y).brier)
    R.check("eff.n", score.eff_n)
    assert_allclose(score.phat, risks.T)
    assert_allclose(score.integrated, R["plain brier"] @ [45, 187, 142] / 374)
    assert "Integrated" in str(score) and score.plot().has_data()


@pytest.mark.parametrize(
    ("name", "fit", "new"),
    [
        ("cox", COX, None),
        ("new", sf.coxph(F, D[:120], ties="breslow"), D[120:]),
        ("causes", sf.crr("Surv(time, cause) ~ age + sex", D), None),
    ],
)
def test_scores_agree_with_riskregression(name, fit, new):
    score, roc = sf.brier(fit, TIMES, new), sf.timeROC(fit, times=TIMES, newdata=new, iid=True)
    R.check(f"{name} Brier Brier", score.brier)
    R.check(f"{name} Brier se", score.se, ERRORS)
    R.check(f"{name} AUC AUC", roc.AUC)
    R.check(f"{name} AUC se", roc.inference["vect_sd_2"], ERRORS)
    assert_allclose(np.trapezoid(roc.TP, roc.FP, axis=0), roc.AUC)
    assert "AUC" in str(roc) and len(roc.plot(TIMES[0]).lines) == 2


def test_an_influence_is_the_derivative_in_a_rows_weight():
    time, status, risk = np.array(
        [[1.0, 2, 2, 3, 4, 5, 6], [1, 0, 2, 0, 1, 0, 1], [6, 1, 3, 4, 2, 3, 1]]
    )

    def scores(weight):
        horizon = Outcomes(time, status.astype(int), weight).at(4.5)
        return horizon.brier(risk / 7), horizon.auc(risk)

    for k, score in enumerate(scores(np.ones(7))):
        slopes = [
            (scores(1 + h)[k].value - scores(1 - h)[k].value) / 2e-6 for h in 1e-6 * np.eye(7)
        ]
        assert_allclose(score.influence, slopes, atol=1e-8)


def test_two_markers_are_compared():
    age, sex = (sf.timeROC(D.time, D.cause, m, times=TIMES, iid=True) for m in (D.age, -D.sex))
    found = sf.compare(sex, age, adjusted=True, abseps=1e-4)
    table = found.table.query("term == 'AUC_2'")
    R.check("compare delta.AUC", table.estimate)
    R.check("compare se", table.std_error, ERRORS)
    R.check("compare p", found.p_values_AUC_2.loc["Non-adjusted"], ERRORS)
    assert (table.p_adjusted > table.p_value).all() and (age.confint().conf_low < 0.6).all()


def test_censoring_may_depend_on_the_marker():
    R.check(
        "cox weights", sf.timeROC(D.time, D.status, D.age, weighting="cox", times=TIMES).AUC, 1e-4
    )


def test_the_controls_of_the_two_areas():
    roc = sf.timeROC([1, 2, 5, 6], [1, 2, 0, 1], [3, 4, 1, 3], times=3)
    assert (roc.AUC_1.item(), roc.AUC_2.item()) == pytest.approx((1.5 / 2, 1.5 / 3))
    assert roc.Stats.to_numpy().tolist() == [[1, 2, 1, 0]]


def test_calibration():
    found = sf.calibration(COX, 365, groups=2)
    R.check("calibration", found.table[["observed", "std_error"]])
    R.check("slope", [found.slope, found.slope_se])
    assert "Slope" in str(found) and found.plot().has_data()


@pytest.mark.parametrize("name", ["plain", "strata"])
def test_standardised_risks(name):
    untied = D.assign(time=D.time + np.arange(1, len(D) + 1) / 1000)
    fit = sf.coxph(F if name == "plain" else F.replace("sex", "strata(sex)"), untied)
    found = sf.ate(fit, "sex", times=TIMES)
    for table in ("meanRisk", "diffRisk", "ratioRisk"):
        R.check(f"ate {name} {table} estimate", getattr(found, table).estimate)
        R.check(f"ate {name} {table} se", getattr(found, table).se, 1e-5)
    # Over other rows the errors are the model's own, not a sandwich.
    assert_allclose(sf.ate(fit, "sex", times=TIMES, data=D).diffRisk.se, found.diffRisk.se, 0.1)
    assert len(found.tidy()) == 12 and "Differences" in str(found)
    assert len(found.plot("survival").lines) == 2


def test_assumptions_come_with_a_formula_that_can_be_fitted():
    veteran = sf.load_dataset("veteran")
    report = sf.check_assumptions(sf.coxph("Surv(time, status) ~ karno + trt", veteran))
    R.check("linearity", report.linearity.chisq["karno"])
    assert report.remedies == {"karno": "karno + tt(karno)"} and report.formula in str(report)
    assert "tt(karno)" in sf.coxph(report.formula, veteran, tt=report.tt).coef
    bilirubin = sf.check_assumptions(
        sf.survreg("Surv(time, status == 2) ~ bili", sf.load_dataset("pbc"))
    )
    assert bilirubin.formula.endswith("~ ns(bili, 3)") and bilirubin.proportional is None
    slip = D.assign(age=D.age.mask(D.index == D.index[2], 200))
    assert sf.check_assumptions(sf.coxph(F, slip)).influential.index[0] == D.index[2]


def test_missing_rows_are_told_of():
    with pytest.warns(sf.SurvformulaWarning, match="47 of the 228 rows"):
        assert sf.timeROC(D.time, D.status, D["meal.cal"], times=100).n == 181
    fit = sf.coxph("Surv(time, status) ~ meal.cal", D)
    with pytest.warns(sf.SurvformulaWarning, match="47 rows of newdata"):
        assert_allclose(sf.brier(fit, 100, D).brier, sf.brier(fit, 100).brier)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: sf.brier(COX, 2000), "past the end of follow-up"),
        (lambda: sf.brier(D.age, 100, response=sf.Surv(D.time, D.status)), "at most 1"),
        (lambda: sf.brier(sf.coxph("Surv(age, age + time, status) ~ sex", D), 99), "together"),
        (lambda: sf.timeROC(D.time, D.status, D.age[::-1], times=9), "marker"),
        (lambda: sf.timeROC(D.time, D.status, D.age, cause=2, times=9), "cause"),
        (lambda: sf.timeROC(COX, times=99).confint(), "iid=True"),
        (lambda: sf.ate(COX, "w", times=99), "not in the model"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(sf.SurvformulaError, match=message):
        attempt()
