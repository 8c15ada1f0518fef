"""Where R is wrong: the right number if it was asked for, and a warning if R prints it."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import survformula as sf
from survformula import SurvformulaWarning, coxph, load_dataset, predict, residuals, survreg
from tests.reference import Reference

R = Reference("errors_of_r")
Y = "Surv(time, status) ~ "
lung, veteran, kidney, cgd = map(load_dataset, ("lung", "veteran", "kidney", "cgd"))


def partitioned(frame):
    return dd.from_pandas(frame, npartitions=3)


@pytest.mark.parametrize(
    "terms", ["sex + offset(age / 50)", "ridge(age, theta = 1) + offset(sex)", "age + frailty(id)"]
)
@pytest.mark.parametrize("newdata", [None, kidney.head()], ids=["own", "new"])
def test_errors_leave_the_prediction_alone_and_follow_the_delta_method(terms, newdata):
    fit = coxph(Y + terms, kidney)
    lp, risk = (predict(fit, newdata, kind, se_fit=True) for kind in ("lp", "risk"))
    assert_allclose(lp.fit, predict(fit, newdata))
    assert_allclose(risk.fit, predict(fit, newdata, "risk"))
    assert_allclose(risk.se_fit, lp.se_fit * np.exp(lp.fit))


def test_the_error_of_a_predictor_has_the_variance_of_its_sparse_frailty():
    fit = coxph(Y + "age + sex + frailty.gaussian(id, theta = 0.1)", kidney)
    # The sparse fit takes the effects' information for diagonal, so it only comes close.
    assert_allclose(predict(fit, se_fit=True).se_fit, R["frailty errors"], rtol=0.03)


@pytest.mark.parametrize("split", [lambda frame: frame, partitioned], ids=["pandas", "dask"])
def test_the_robust_score_test_with_an_offset(split):
    data = lung.assign(unit=lung["ph.ecog"].isin([0, 1]) + 2 * (np.arange(1, 229) % 20))
    fit = coxph(Y + "sex + offset(age / 20) + cluster(unit)", split(data))
    with pytest.warns(SurvformulaWarning, match=f"it is {R['robust score'].item():.4g} on 1 df"):
        str(fit.summary())


def test_the_global_test_with_a_frailty():
    with pytest.warns(SurvformulaWarning, match="GLOBAL") as caught:
        table = sf.cox_zph(coxph(Y + "karno + frailty(celltype, theta = 0.3)", veteran)).table
    right = float(str(caught[0].message).rpartition("p=")[2])
    assert_allclose(right, table.p["karno"], rtol=5e-3)  # the only term is the whole test


def test_dropping_strata_is_no_fair_comparison():
    with pytest.warns(SurvformulaWarning, match=r"strata\(trt\) compares"):
        sf.drop1(coxph(Y + "karno + strata(trt)", veteran))


def test_tiny_p_values_are_kept_in_fields_and_warned_of_in_printouts():
    data = lung.assign(early=lung.time + lung.age * 5 < 600).dropna(subset="inst")
    gray = sf.cuminc("Surv(time, status - 1) ~ early", data)
    fine = sf.crr("Surv(time, status - 1) ~ early", data).summary()
    mixed = sf.coxme(Y + "early + (1 | inst)", data)
    assert_allclose(gray.Tests.pv, stats.chi2.sf(gray.Tests.stat, 1))
    assert_allclose(fine.coef["p-value"], 2 * stats.norm.sf(fine.coef.z), rtol=0.05)
    z = mixed.coef / np.sqrt(np.diag(sf.vcov(mixed)))
    assert_allclose(mixed.summary().coefficients.p, 2 * stats.norm.sf(z))
    for result in (gray, fine, fine.fit, mixed, mixed.summary()):
        with pytest.warns(SurvformulaWarning, match=r"tiny p-values .* \d\.?\d*e-\d\d"):
            str(result)


def test_the_detail_of_a_time_transform_is_that_of_the_split_rows():
    formula = Y + "karno + tt(karno) + strata(trt)"
    fit = coxph(formula, veteran, tt=lambda x, t: x * np.log(t))
    detail = sf.coxph_detail(fit, riskmat=True)
    for field in ("time", "nrisk", "nevent", "means", "score", "imat"):
        R.check(f"detail {field}", getattr(detail, field))
    R.check("detail hazard at zero", detail.hazard / np.exp(fit.coef @ fit.means))
    assert len(detail.x) == len(detail.y) == detail.riskmat.sum().sum() == detail.nrisk.sum()
    assert_allclose(detail.x["tt(karno)"], detail.x.karno * np.log(detail.y.time))


def test_a_group_that_lost_a_row_has_no_sum():
    data = cgd.assign(age=cgd.age.mask(cgd.index == 1))
    formula, options = "Surv(tstart, tstop, status) ~ age", {"na_action": "na.exclude"}
    fit = coxph(formula, data, id="id", **options)
    clustered = coxph(formula + " + cluster(id)", data, **options)
    with pytest.warns(SurvformulaWarning, match="is ignored"):
        overruled = coxph(formula + " + cluster(center)", data, cluster="id", **options)
    for sums in (
        residuals(fit, collapse="id"),
        *(residuals(f, collapse=True) for f in (fit, clustered, overruled)),
    ):
        R.check("collapsed", sums.head(4))
    parametric = survreg("Surv(tstop, status) ~ age", data, **options)
    for sums in (residuals(parametric, collapse="id"), predict(fit, collapse="id")):
        assert sums.isna().tolist()[:2] == [True, False]


def test_the_concordance_of_a_fit_with_an_id():
    fit = coxph("Surv(tstart, tstop, status) ~ age", cgd, id="id")
    with pytest.warns(SurvformulaWarning, match="cluster="):
        sf.concordance(fit)
    assert_allclose(sf.concordance(fit, cluster="id").var, fit.concordance["std"] ** 2)


def test_a_stratum_with_one_event_gets_its_time_weight():
    # With timewt="I" each event has the weight 1 / (number at risk): 1/4 and 1/2.
    data = {"t": [1, 2, 3, 4, 1, 2], "e": [1, 0, 0, 0, 1, 0], "x": [1, 2, 3, 4, 2, 1]}
    found = sf.concordance("Surv(t, e) ~ x + strata(t * 0 + rep(1:2, c(4, 2)))", data, timewt="I")
    assert_allclose(found.concordance, (3 / 4) / (3 / 4 + 1 / 2))


@pytest.mark.parametrize("model", [coxph, lambda *given: sf.pwexp(*given, [0, 100])])
@pytest.mark.parametrize("response", ["tstop, status", "tstart, tstop, event = status == 1"])
def test_expected_counts_need_no_status(model, response):
    fit = model(f"Surv({response}) ~ age", cgd)
    expected = predict(fit, cgd.drop(columns="status"), type="expected")
    assert_allclose(expected.sum(), cgd.status.sum(), rtol=0.01)
    assert_allclose(predict(fit, cgd.assign(status=np.nan), type="expected"), expected)


@pytest.mark.parametrize("split", [lambda frame: frame, partitioned], ids=["pandas", "dask"])
@pytest.mark.parametrize("response", ["time, status", "time, upper, type = 'interval2'"])
def test_a_row_censored_at_time_zero_adds_nothing(response, split):
    data = veteran.assign(upper=np.where(veteran.status == 1, veteran.time + 5, np.inf))
    lost = pd.concat((data, data.head(1).assign(time=0, status=0, upper=np.inf)), ignore_index=True)
    formula = f"Surv({response}) ~ karno"
    fit, without = survreg(formula, split(lost), robust=True), survreg(formula, data, robust=True)
    for field in ("coef", "var", "loglik"):
        assert_allclose(getattr(fit, field), getattr(without, field), rtol=1e-6)
    assert not np.asarray(residuals(fit, "dfbeta"))[-1].any()
