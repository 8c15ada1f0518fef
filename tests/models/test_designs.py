"""clogit, cch, aareg, royston, survConcordance and yates against R."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import survformula as sf
from survformula import SurvformulaError, SurvformulaWarning
from tests.reference import Reference

R = Reference("designs")
LUNG, HEART, VETERAN = map(sf.load_dataset, ("lung", "heart", "veteran"))
SETS = LUNG.assign(case=LUNG.status == 2, set=np.arange(1, 229) // 6, w=1 + LUNG.age % 3)
WILMS = sf.load_dataset("nwtco").query("rel == 1 or `in.subcohort`")
WILMS = WILMS.assign(entry=WILMS.edrel * (WILMS.seqno % 4) / 5)
Y = "Surv(time, status)"


@pytest.mark.parametrize("method", ["exact", "efron", "approximate"])
def test_clogit(method):
    fit = sf.clogit("case ~ age + ph.ecog + strata(set)", SETS, method=method)
    R.check_printout(f"clogit {method}", fit)


def test_clogit_with_expressions_and_weights():
    fit = sf.clogit("age > 60 ~ sex + strata(set)", SETS)
    R.check_printout("clogit summary", fit.summary())
    assert sf.update(fit, ". ~ . + ph.ecog").coef.index.tolist() == ["sex", "ph.ecog"]
    formula = "case ~ age + sex + strata(set)"
    R.check("clogit weights", sf.clogit(formula, SETS, "w", method="efron").vcov())
    with pytest.warns(SurvformulaWarning, match="ignores weights"):
        assert sf.clogit(formula, SETS, "w").coef.equals(sf.clogit(formula, SETS).coef)


def test_a_penalised_clogit_has_odds_ratios_and_no_curves(tmp_path):
    terms = "ridge(age, theta = 50) + sex + strata(set)"
    fit = sf.clogit(f"case ~ {terms}", SETS, method="efron")
    cox = sf.coxph(f"Surv(1 + 0 * case, case) ~ {terms}", SETS)
    sf.save(fit, tmp_path / "fit.zip", data=True)
    for each in (fit, sf.load(tmp_path / "fit.zip"), sf.update(fit)):
        assert each.coef.equals(cox.coef) and each.df.tolist() == cox.df.tolist()
        assert "OR (95% CI)" in str(sf.model_table(each))
        with pytest.raises(sf.SurvformulaError, match="penalised conditional logistic model"):
            sf.survfit(each)


def test_clogit_refuses_a_dask_frame():
    frame = pytest.importorskip("dask.dataframe").from_pandas(SETS, 2)
    with pytest.raises(sf.SurvformulaError, match=r"clogit\(\) needs all the rows in memory"):
        sf.clogit("case ~ age + strata(set)", frame, method="efron")


def test_clogit_of_a_multinomial_choice():
    logan = sf.load_dataset("logan").reset_index(names="id")
    jobs = pd.DataFrame({"tocc": list(logan.occupation.cat.categories)})
    choices = logan.merge(jobs, how="cross").eval("case = occupation.astype('str') == tocc")
    R.check_printout(
        "clogit logan", sf.clogit("case ~ tocc + tocc:education + strata(id)", choices)
    )


CASE_COHORT = {
    "right": "Surv(edrel, rel) ~ factor(stage) + histol + I(age / 12)",
    "tied": "Surv(ceiling(edrel / 200), rel) ~ histol + age",
    "counting": "Surv(entry, edrel, rel) ~ histol + age",
}


@pytest.mark.filterwarnings("ignore:as in R, the line 'subcohort'")
@pytest.mark.parametrize("method", ["Prentice", "SelfPrentice", "LinYing", "I.Borgan", "II.Borgan"])
@pytest.mark.parametrize("kind", CASE_COHORT)
def test_cch(kind, method):
    sampling = ("~instit", {2: 406, 1: 3622}) if "Borgan" in method else (None, 4028)
    fit = sf.cch(
        CASE_COHORT[kind], WILMS, "~in.subcohort", "~seqno", *sampling, method, method == "LinYing"
    )
    name = f"cch {kind} {method}"
    R.check(name, np.column_stack((fit.coef, fit.var, fit.naive_var, fit.phase2var)))
    if kind == "right":
        R.check_printout(f"{name} summary", fit.summary())
        R.check_printout_near(f"{name} print", fit, 1e-5)


@pytest.mark.parametrize("time", [-1, 10_000])
def test_a_case_with_nobody_of_the_subcohort_at_risk_adds_nothing(time):
    lone = WILMS[~WILMS["in.subcohort"]][:1].assign(entry=time - 1, edrel=time)
    data = pd.concat([WILMS, lone], ignore_index=True)
    fit = sf.cch(CASE_COHORT["counting"], data, "~in.subcohort", cohort_size=4028)
    R.check("cch counting Prentice", np.c_[fit.coef, fit.var, fit.naive_var, fit.phase2var])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": sf.load_dataset("nwtco")}, "neither a case nor in the subcohort"),
        ({"data": WILMS.assign(age=WILMS.age.where(WILMS.seqno != 7))}, "missing value"),
        ({"id": "~instit"}, "several rows"),
        ({"subcoh": "~stage"}, "must be 0 or 1"),
        ({"cohort_size": 1000}, "cohort_size of 1000"),
        ({"method": "I.Borgan"}, "needs the sampling strata"),
        ({"method": "I.Borgan", "stratum": "instit"}, "has 1 values, but needs 2"),
    ],
)
def test_cch_refuses_an_impossible_design(changes, message):
    arguments = {"data": WILMS, "subcoh": "in.subcohort", "cohort_size": 4028} | changes
    with pytest.raises(SurvformulaError, match=message):
        sf.cch(CASE_COHORT["tied"], **arguments)


ADDITIVE = {
    "lung": lambda: sf.aareg(f"{Y} ~ age + sex + ph.ecog", LUNG, nmin=1),
    "taper": lambda: sf.aareg(f"{Y} ~ age + sex + ph.ecog", LUNG, nmin=1, taper=range(1, 11)),
    "cgd": lambda: sf.aareg(
        "Surv(tstart, tstop, status) ~ treat + age + inherit + steroids + cluster(id)",
        sf.load_dataset("cgd"),
    ),
    "weights": lambda: sf.aareg(f"{Y} ~ age + sex", SETS, "w", dfbeta=True, test="nrisk"),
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


def test_royston():
    fit = sf.coxph(f"{Y} ~ age + sex", LUNG)
    R.check("royston", sf.royston(fit))
    R.check("royston options", sf.royston(fit, ties=False, adjust=True))
    R.check("royston new", sf.royston(fit, LUNG[:100], adjust=True))
    R.check("royston strata", sf.royston(sf.coxph(f"{Y} ~ age + strata(sex)", SETS, "w")))
    fit = sf.coxph("Surv(start, stop, event) ~ age + transplant", HEART)
    R.check("royston counting", sf.royston(fit))
    formula = "Surv(time, status == 2) ~ age + log(bili) + edema + albumin + stage + copper"
    fit = sf.coxph(formula, sf.load_dataset("pbc").dropna(), ties="breslow")
    R.check("royston pbc", sf.royston(fit))


def test_gonen_and_hellers_sum_is_exact_for_widely_spread_scores():
    fit = sf.coxph(f"{Y} ~ age", LUNG, init=[2], iter_max=0)
    gaps = np.abs(np.subtract.outer(*[fit.linear_predictors.to_numpy()] * 2))
    assert_allclose(sf.royston(fit)["C.GH"], expit(gaps[np.triu_indices(228, 1)]).mean(), 1e-12)


def test_survConcordance():
    lung = LUNG.copy()
    R.check_printout("survConcordance", sf.survConcordance(f"{Y} ~ age", lung))
    with pytest.warns(SurvformulaWarning, match="adds the strata's errors"):
        found = sf.survConcordance("Surv(start, stop, event) ~ age + strata(surgery)", HEART)
    R.check("survConcordance stats", found.stats)
    R.check("survConcordance error", found.std_err)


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
    R.check("yates weights", means(sf.coxph(f"{Y} ~ factor(sex) + age", SETS, "w"), "sex"))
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
