"""pwexp and the piecewise exponential distribution."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survformula import (
    AIC,
    SurvformulaError,
    SurvformulaWarning,
    dpexp,
    fitted,
    load_dataset,
    ppexp,
    predict,
    pwexp,
    qpexp,
    residuals,
    rpexp,
    summary,
)
from tests.reference import Reference

R, MSM = Reference("hazard"), Reference("pexp")
LUNG, HEART = load_dataset("lung"), load_dataset("heart")
SIX = pd.DataFrame(
    {"tt": [6, 7, 10, 15, 19, 25], "status": [1, 0, 1, 1, 0, 1], "trt": [0, 0, 1, 0, 1, 1]}
)
LAW = {"rate": [0.1, 0.2, 0.05, 0.3], "t": [0, 10, 20, 30]}


def check(name, fit):
    R.check(f"pwexp {name} coef", fit.coef)
    R.check(f"pwexp {name} var", fit.var if fit.naive_var is None else fit.naive_var)
    R.check(f"pwexp {name} loglik", fit.logLik())
    R.check(f"pwexp {name} expected", fitted(fit)[:30])


def test_matches_the_poisson_glm():
    check("lung", pwexp("Surv(time, status) ~ age + factor(ph.ecog) + wt.loss", LUNG, [500, 200]))
    formula = "Surv(time, status) ~ sex + offset(age / 50)"
    check("pooled", pwexp(formula, LUNG, 365, weights="age %% 3 + 1"))


def test_start_stop_with_strata_weights_offset_cluster_and_missing_values():
    fit = pwexp(
        "Surv(start, stop, event) ~ age * transplant + offset(year / 10) + strata(surgery)",
        HEART.assign(age=HEART.age.where(HEART.id % 10 > 0)),
        cut=[60, 300],
        weights="id %% 3 / 2 + 0.5",
        cluster="id",
    )
    check("crossed", fit)
    R.check("pwexp crossed robust", fit.vcov())
    assert list(fit.rate.columns) == ["surgery=0", "surgery=1"]
    assert "Robust SE" in str(summary(fit))


def test_without_cuts_it_is_the_exponential_model():
    fit = pwexp("Surv(time, status) ~ sex + age", LUNG)
    R.check("exponential coef", fit.coef)
    R.check("exponential loglik", fit.loglik)
    assert AIC(fit) == pytest.approx(6 - 2 * R["exponential loglik"][1])


def test_moores_six_patients():
    """The book has 1.5949, since by default R's glm stops one iteration sooner."""
    fit = pwexp("Surv(tt, status) ~ trt", SIX, cut=[0, 8, 16, 30])
    assert str(summary(fit)).partition("Coefficients:\n")[2].splitlines()[:5] == [
        "                 Estimate Std. Error z value Pr(>|z|)   ",
        "interval(0,8]     -3.2942     1.0370  -3.177  0.00149 **",
        "interval(8,16]    -1.7463     0.8569  -2.038  0.04156 * ",
        "interval(16,Inf]  -1.0912     1.5950  -0.684  0.49389   ",
        "trt               -1.3937     1.2425  -1.122  0.26199   ",
    ]


def test_moores_prostate_cancer_model():
    fit = pwexp(
        "Surv(ifelse(survTime == 0, 0.1, survTime), status >= 1) ~ I(stage == 'T2')",
        load_dataset("prostateSurvival"),
        cut=np.arange(6) * 24,
        subset="grade == 'poor' & ageGroup == '80+'",
    )
    table = summary(fit).coefficients.iloc[2:, :2]
    book = [[-3.95792, 0.09094], [-4.10510, 0.14865], [-3.71493, 0.26871], [0.18128, 0.07632]]
    assert_allclose(table, book, atol=2e-4)


def test_rates_alone_are_events_over_time_at_risk():
    fit = pwexp("Surv(tt, status) ~ 1", SIX, cut=[8, 15])
    assert_allclose(fit.rate, [1 / 45, 2 / 23, 1 / 14])
    assert_allclose(fit.var, np.diag([1, 1 / 2, 1]), atol=1e-10)
    assert_allclose(predict(fit, type="hazard", times=[0, 8, 9]).iloc[0], [1 / 45, 1 / 45, 2 / 23])
    expected = 8 / 45 + 2 * 2 / 23
    assert residuals(fit)[2] == pytest.approx(1 - expected)
    deviance = np.sqrt(-2 * (1 - expected + np.log(expected)))
    assert residuals(fit, type="dev")[2] == pytest.approx(deviance)


@pytest.mark.filterwarnings("ignore:time 40 is past the end of follow-up")
def test_predictions_follow_the_distribution():
    fit = pickle.loads(pickle.dumps(pwexp("Surv(tt, status) ~ trt", SIX, cut=[8, 16])))
    new, times = pd.DataFrame({"trt": [1, np.nan]}, index=["a", "b"]), [0, 3, 8, 12, 40]
    risk = np.exp(fit.coef["trt"])
    survival = predict(fit, new, times=times)
    assert_allclose(survival.loc["a"], ppexp(times, fit.rate * risk, fit.t, lower_tail=False))
    assert survival.loc["b"].isna().all()
    assert_allclose(predict(fit, new, type="risk"), [risk, np.nan])
    assert_allclose(predict(fit, SIX, type="expected"), fitted(fit))


@pytest.mark.parametrize("kind", ["lp", "risk", "expected", "survival", "cumhaz", "hazard"])
def test_standard_errors_follow_from_finite_differences(kind):
    fit = pwexp("Surv(start, stop, event) ~ age + transplant + strata(surgery)", HEART, [60, 300])
    options = {"type": kind, "times": None if kind in ("lp", "risk", "expected") else [30, 400]}

    def moved(step):
        return replace(fit, beta=fit.beta + step).predict(HEART[::20], **options).to_numpy()

    slopes = np.stack([moved(step) - moved(-step) for step in 1e-6 * np.eye(8)], axis=-1) / 2e-6
    expected = np.sqrt((slopes @ fit.covariance * slopes).sum(axis=-1))
    assert_allclose(predict(fit, HEART[::20], se_fit=True, **options).se_fit, expected, rtol=1e-6)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_do_not_matter(scale):
    plain = pwexp("Surv(time, status) ~ age", LUNG, cut=300)
    data = LUNG.assign(age=(LUNG.age + 1e4) * scale, time=LUNG.time * scale, w=scale)
    fit = pwexp("Surv(time, status) ~ age", data, cut=300 * scale, weights="w")
    assert fit.coef["age"] * scale == pytest.approx(plain.coef["age"])
    assert fit.var.loc["age", "age"] * scale**3 == pytest.approx(plain.var.loc["age", "age"])
    assert_allclose(fitted(fit), fitted(plain), rtol=1e-6)


def test_aliased_columns_are_missing():
    fit = pwexp("Surv(time, status) ~ sex + I(2 * sex) + I(0 * age + 0.1)", LUNG, cut=300)
    assert_allclose(fit.coef[:3], pwexp("Surv(time, status) ~ sex", LUNG, cut=300).coef)
    assert fit.coef[3:].isna().all()
    assert "2 not defined because of singularities" in str(summary(fit))


def test_an_interval_without_events_has_no_hazard():
    with pytest.warns(SurvformulaWarning, match=r"no events in 'interval\(0,5\]'"):
        fit = pwexp("Surv(tt, status) ~ 1", SIX, cut=5)
    assert_allclose(fit.rate, [0, 4 / 52])
    assert_allclose(predict(fit, times=[5, 18]).iloc[0], [1, np.exp(-1)])
    assert "-Inf" in str(summary(fit))
    assert fit.tidy(conf_int=True).estimate[0] == -np.inf


def test_separation_and_early_stops_warn():
    with pytest.warns(SurvformulaWarning, match="'censored' may be infinite"):
        pwexp("Surv(tt, status) ~ trt + censored", SIX.assign(censored=1 - SIX.status))
    with pytest.warns(SurvformulaWarning, match="did not converge"):
        assert "did not converge" in str(pwexp("Surv(tt, status) ~ trt", SIX, maxit=1))


def test_distribution_matches_msm():
    x, p = [0, 0.5, 10, 15, 20, 29.9, 30, 55], np.array([0.001, 0.3, 0.9, 0.97, 0.9999])
    MSM.check("density", dpexp(x, **LAW))
    MSM.check("log density", dpexp(x, **LAW, log=True))
    for lower in (True, False):
        tail, name = {**LAW, "lower_tail": lower}, str(lower).upper()
        MSM.check(f"probability {name}", ppexp(x, **tail))
        MSM.check(f"log probability {name}", ppexp(x, **tail, log_p=True))
        MSM.check(f"quantile {name}", qpexp(p, **tail))
        MSM.check(f"quantile {name}", qpexp(np.log(p), **tail, log_p=True))


def test_distribution_at_its_edges():
    cured = {"rate": [0, 0.5, 0], "t": [0, 1, 3]}
    assert_allclose(ppexp([-1, 1, np.inf, np.nan], **cured), [0, 0, 1 - np.exp(-1), np.nan])
    assert_allclose(dpexp([-1, np.inf, np.nan], **cured), [0, 0, np.nan])
    assert_allclose(
        qpexp([0, 1 - np.exp(-0.5), 0.9, 1, np.nan], **cured), [0, 2, np.inf, np.inf, np.nan]
    )
    assert ppexp(1e-20) == pytest.approx(1e-20, rel=1e-12, abs=0)
    assert list(ppexp(pd.Series({"a": 1.0})).index) == ["a"]


def test_draws_follow_the_distribution_from_their_start():
    draws = rpexp(20_000, **LAW, start=5, seed=1)
    times = np.array([5, 8, 15, 25, 35])
    expected = ppexp(times, **LAW, lower_tail=False) / np.exp(-0.5)
    assert_allclose((draws[:, None] > times).mean(axis=0), expected, atol=0.01)
    assert_allclose(draws, rpexp(20_000, **LAW, start=5, seed=1))
    assert len(rpexp([4, 5, 6])) == 3


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pwexp("Surv(tt - 6, status) ~ trt", SIX), "no time at risk"),
        (lambda: pwexp("Surv(tt, 0 * status) ~ trt", SIX), "no events"),
        (lambda: pwexp("Surv(tt, status) ~ trt", SIX, [1, np.nan]), "cut"),
        (lambda: pwexp("Surv(tt, status) ~ trt", SIX, np.arange(1e4) / 1e3), "too many"),
        (lambda: pwexp("Surv(tt, status) ~ trt", SIX).predict(type="surv"), "give times"),
        (lambda: ppexp(1, [1, 2], 0), "rate has 2 values and t has 1"),
        (lambda: ppexp(1, [1, 2], [3, 4]), "begin at 0"),
        (lambda: ppexp(1, [1, 2, 3], [0, 4, 2]), "2 follows 4"),
        (lambda: dpexp(1, -1), "rate must be at least 0"),
        (lambda: qpexp(1.5), "not 1.5"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(SurvformulaError, match=words):
        call()
