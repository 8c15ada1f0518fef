"""survminer's tables, broom's glance and augment, and stepAIC, against R."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from tests.reference import Reference

R = Reference("paper")
LUNG, VETERAN = sf.load_dataset("lung"), sf.load_dataset("veteran")
VETERAN["arm"] = np.where(VETERAN.trt == 1, "Standard", "Test")
Y = "Surv(time, status) ~ "
FITS = {
    "cox": lambda **more: sf.coxph(Y + "age + factor(ph.ecog)", LUNG, **more),
    "robust": lambda: sf.coxph(Y + "age + cluster(inst)", LUNG),
    "survreg": lambda: sf.survreg(Y + "age + ph.ecog", LUNG),
    "curve": lambda: sf.survfit(Y + "1", LUNG),
    "survdiff": lambda: sf.survdiff(Y + "sex", LUNG),
}


def test_curves_as_tables():
    curves = sf.survfit(Y + "trt + prior", VETERAN)
    table = sf.surv_summary(curves).iloc[[0, 1, 2, 3, 49, 50, 51, 119]]
    R.check("surv_summary", table)
    R.check("surv_median", sf.surv_median(curves))
    both = sf.surv_median({"a": curves[0], "b": curves[[1, 2]]}, combine=True)
    assert list(both.id) == ["a", "b", "b"]
    assert_allclose(both["median"], R["surv_median"]["median"][:3])


@pytest.mark.parametrize("method", R.names("surv_pvalue "))
def test_every_weighted_test_and_its_trend(method):
    curves = sf.survfit(Y + "celltype", VETERAN)
    for trend, theirs in enumerate(R[f"surv_pvalue {method}"].itertuples()):
        ours = sf.surv_pvalue(curves, VETERAN, method, bool(trend)).iloc[0]
        assert ours.method == theirs.method
        assert ours.pval == pytest.approx(theirs.pval, abs=5e-5)  # R rounds to four decimals


def test_many_fits_have_survminers_names():
    fits = sf.surv_fit([Y + "sex", Y + "1"], {"a": LUNG, "b": LUNG[:50]}, conf_int=0.9)
    R.check("surv_fit", list(fits))
    assert (fits["b::null_model"].n, fits["b::sex"].conf_int) == (50, 0.9)
    R.check("surv_fit by", list(sf.surv_fit(Y + "sex", sf.load_dataset("colon"), ["rx", "adhere"])))
    assert len(sf.surv_fit(Y + "sex", [LUNG, LUNG])) == 2
    assert sf.surv_fit(Y + "1", {"time": [1, 2], "status": [1, 1]}).n == 2


def test_cut_points():
    cuts = sf.surv_cutpoint(LUNG, "time", "status", ["wt.loss", "meal.cal", "age"], minprop=0.25)
    R.check("cutpoint", sf.summary(cuts))
    assert_allclose(cuts["wt.loss"], R["candidates"])
    R.check("categories", sf.surv_categorize(cuts)["wt.loss"][:20])
    R.check("corrected p", sf.surv_cutpoint(VETERAN, "time", "status", "karno").pvalue)
    assert "too small a p-value" in str(cuts)


@pytest.mark.parametrize("name", FITS)
def test_glance(name):
    R.check(f"glance {name}", sf.glance(FITS[name]()))


@pytest.mark.parametrize("name", ["cox", "survreg"])
def test_augment(name):
    R.check(
        f"augment {name}",
        sf.augment(FITS[name](), LUNG).iloc[11:15, 9:].rename(columns={"wt.loss": "wt_loss"}),
    )


def test_augment_keeps_the_rows_that_the_fit_does():
    omitted = sf.augment(FITS["cox"](), LUNG.set_axis([0] * 228))
    excluded = sf.augment(FITS["cox"](na_action="na.exclude"), LUNG)
    assert list(excluded.index[excluded._fitted.isna()]) == [13]
    assert_allclose(excluded._resid.dropna(), omitted._resid)
    new = sf.augment(FITS["cox"](), newdata=LUNG[12:15], type_predict="risk")
    assert_allclose(new._fitted, np.exp(excluded._fitted[12:15]))
    assert "_resid" not in new


def test_step_aic():
    start = sf.survreg(Y + "trt + karno", VETERAN)
    R.check("stepAIC", sf.stepAIC(start, "~ . + celltype", trace=0).anova)


@pytest.mark.parametrize(
    ("name", "terms", "options"),
    [
        *(
            (m, "arm + karno + age", {"variable": "arm", "method": m})
            for m in ("single", "average", "conditional")
        ),
        ("strata", "strata(arm) + karno", {}),
        (
            "marginal",
            "karno + age",
            {"variable": "arm", "method": "marginal", "reference": VETERAN[:60]},
        ),
    ],
)
def test_adjusted_curves(name, terms, options):
    curves = sf.surv_adjustedcurves(sf.coxph(Y + terms, VETERAN), **options)
    R.check(f"adjusted {name}", curves[curves.time.isin([0, 30, 100])])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sf.glance(sf.survfit(Y + "sex", LUNG)), "for one curve, not 2"),
        (lambda: sf.augment(FITS["cox"](), LUNG[:9]), "newdata="),
        (lambda: sf.augment(FITS["cox"](), type_residuals="dfbeta"), "one number for each row"),
        (lambda: sf.surv_pvalue(FITS["curve"](), method="wilcox"), "method"),
        (lambda: sf.surv_median(FITS["cox"]()), "Cox model"),
        (lambda: sf.surv_fit([Y + "1"], [LUNG, LUNG], match_fd=True), "1 formulas with 2"),
        (lambda: sf.surv_cutpoint(LUNG, "time", "status", "sex", 0.45), "no cut of sex"),
        (lambda: sf.surv_cutpoint(LUNG, variables="age"), "no column 'event'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sf.SurvformulaError, match=message):
        call()


def test_adjusted_curves_of_a_fit_with_the_callers_variables():
    score = VETERAN.karno.set_axis(VETERAN.index + 1000)
    options = {"subset": "age > 50", "env": {"score": score}}
    found = sf.surv_adjustedcurves(sf.coxph(Y + "trt + score", VETERAN, **options), "trt")
    in_data = sf.surv_adjustedcurves(sf.coxph(Y + "trt + karno", VETERAN, **options), "trt")
    assert_allclose(found.surv, in_data.surv)


def test_yates_takes_levels_under_a_ported_name():
    fit = sf.coxph(Y + "age + ph.ecog", LUNG)
    means = sf.yates(fit, "ph.ecog", levels={"ph_ecog": [0, 2]}).estimate.pmm
    assert_allclose(np.diff(means), 2 * fit.coef["ph.ecog"])
