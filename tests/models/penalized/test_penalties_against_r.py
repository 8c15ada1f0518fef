"""pspline, ridge and frailty terms beside R's recorded answers."""

from contextlib import nullcontext
from functools import cache

import numpy as np
import pandas as pd
import pytest

import survformula as sf
from survformula import coxph, load_dataset, predict, residuals, summary, survreg
from tests.reference import Reference

R = Reference("penalized")
Y = "Surv(time, status) ~ "
RECURRENT = "Surv(tstart, tstop, status) ~ "

COX = {
    "spline": (Y + "sex + pspline(age)", "lung", {}),
    "spline theta": (Y + "pspline(age, theta = 0.3, nterm = 6, degree = 2)", "lung", {}),
    "spline aic": (Y + "pspline(karno, df = 0, eps = 1e-9)", "veteran", {}),
    "spline caic": (
        Y + "pspline(karno, df = 0, caic = TRUE, eps = 1e-9) + celltype",
        "veteran",
        {},
    ),
    "spline knots": (Y + "pspline(age, 2.5, Boundary.knots = c(45, 75))", "lung", {}),
    "spline combine": (Y + "pspline(age, 2, combine = c(1, 1, 2, 3, 4, 5, 5))", "lung", {}),
    "two splines": (
        Y + "ph.ecog + pspline(age, 3) + pspline(wt.loss, 2) + strata(sex)",
        "lung",
        {"weights": "w"},
    ),
    "spline start-stop": (
        RECURRENT + "treat + pspline(age, 3) + offset(off)",
        "cgd",
        {"ties": "breslow"},
    ),
    "spline tt": (
        Y + "ph.ecog + tt(age)",
        "lung",
        {"tt": "function(x, t, ...) pspline(x + t / 365.25)"},
    ),
    "ridge": (Y + "sex + ridge(age, wt.loss, ph.ecog)", "lung", {}),
    "ridge unscaled": (
        Y + "ridge(age, wt.loss, theta = 500, scale = FALSE)",
        "lung",
        {"subset": "age > 50"},
    ),
    "ridge init": (Y + "ridge(age, sex, theta = 9)", "lung", {"init": [0.01, -0.3]}),
    "gamma": (Y + "age + sex + frailty(id)", "kidney", {}),
    "gamma theta": (Y + "age + disease + sex + frailty(id, theta = 0.5)", "kidney", {}),
    "gamma df": (Y + "age + frailty(inst, df = 4, eps = 1e-7)", "lung", {}),
    "gamma aic": (Y + "rx + frailty.gamma(litter, method = 'aic')", "rats", {}),
    "gamma vanishing": (Y + "age + ph.ecog + frailty(inst)", "lung", {}),
    "gamma dense": (Y + "karno + frailty(celltype)", "veteran", {}),
    "gamma start-stop": (RECURRENT + "treat + strata(sex) + frailty(id)", "cgd", {}),
    "gamma ridge": (
        Y + "sex + ridge(age, ph.karno, theta = 50) + frailty(inst, theta = 0.1)",
        "lung",
        {},
    ),
    "gaussian": (
        Y + "age + sex + offset(off) + frailty(id, dist = 'gauss')",
        "kidney",
        {"ties": "breslow"},
    ),
    "gaussian df": (Y + "rx + frailty.gaussian(litter, df = 13)", "rats", {"subset": "sex == 'f'"}),
    "gaussian dense": (Y + "karno + frailty.gaussian(celltype)", "veteran", {}),
    "gaussian ridge": (
        "Surv(time, status == 2) ~ edema + ridge(age, bili, albumin, copper, platelet)"
        " + frailty.gaussian(stage, theta = 0.2)",
        "pbc",
        {"subset": "id %% 5 != 3"},
    ),
    "t": (Y + "age + sex + frailty.t(id, theta = 0.3, tdf = 8)", "kidney", {}),
    "alone": (Y + "frailty(id, theta = 0.5)", "kidney", {}),
}
PARAMETRIC = {
    "weibull": (Y + "sex + pspline(age, 3)", "lung", {}),
    "lognormal": (
        Y + "ph.ecog + ridge(age, wt.loss, df = 1) + strata(sex)",
        "lung",
        {"weights": "w", "dist": "lognormal"},
    ),
    "loglogistic": (
        Y + "trt + pspline(age, df = 1.5)",
        "veteran",
        {"subset": "age %% 4 != 2", "dist": "loglogistic"},
    ),
    "exponential": (Y + "sex + pspline(meal.cal, 3)", "lung", {"dist": "exponential"}),
    "student": (Y + "trt + pspline(karno, 2.5)", "veteran", {"dist": "t"}),
}
FITS = COX | PARAMETRIC
# R maximises these by comparing values, which stops short on so flat a top.
FLAT = {"spline aic": 5e-3, "spline caic": 5e-3, "gamma aic": 5e-4, "gamma vanishing": 5e-4}


def extended(name):
    data = load_dataset(name)
    row = np.arange(len(data))
    return data.assign(w=1 + row % 3, off=row % 5 / 10)


@cache
def fitted(name):
    formula, data, options = FITS[name]
    expectation = nullcontext()
    if name == "gaussian ridge":
        expectation = pytest.warns(sf.SurvformulaWarning, match="moves the likelihood ratio test")
    with expectation:
        return (coxph if name in COX else survreg)(formula, extended(data), **options)


def first(*parts):
    return np.column_stack([np.asarray(part)[:6] for part in parts])


@pytest.mark.parametrize("name", FITS)
def test_estimates(name):
    fit, tol = fitted(name), FLAT.get(name, 1e-5)
    for field in ("coefficients", "loglik", "df", "frail", "fvar"):
        R.check_if_any(f"{name} {field}", getattr(fit, field, None), tol)
    R.check(f"{name} theta", fit.theta, min(tol, 5e-4))
    if fit.names:
        R.check(f"{name} variances", np.append(fit.var.diagonal(), fit.var2.diagonal()), tol)
    R.check(f"{name} criteria", [*sf.extractAIC(fit), sf.BIC(fit)], tol)


@pytest.mark.parametrize("name", FITS)
def test_printouts(name):
    for kind, ours in (("print", fitted(name)), ("summary", summary(fitted(name)))):
        if name in FLAT or "frailty" in FITS[name][0]:
            R.check_printout_near(f"{name} {kind}", ours, FLAT.get(name, 2e-5))
        else:
            R.check_printout(f"{name} {kind}", ours)


@pytest.mark.parametrize("name", ["spline", "gamma", "weibull"])
def test_predictions_within_and_beyond_the_knots(name):
    fit = fitted(name)
    new = extended(FITS[name][1]).iloc[[1, 4, 8]].assign(age=[5, 50, 95])
    for kind in ("lp", "risk", "terms", "expected") if name in COX else ("response", "quantile"):
        R.check(f"{name} {kind}", first(predict(fit, type=kind)), 1e-5)
        for rows, data in (("own", None), ("new", new)):
            if (name, rows) == ("gamma", "own") and kind in ("lp", "risk"):
                continue  # R drops the frailty when it is asked for errors
            found = predict(fit, data, type=kind, se_fit=True)
            R.check(f"{name} {kind} {rows}", first(found.fit, found.se_fit), 1e-5)


@pytest.mark.parametrize("name", ["spline", "gamma", "weibull"])
def test_residuals_and_concordance(name):
    fit = fitted(name)
    for kind in ("deviance", "dfbeta", *("martingale", "score", "scaledsch") * (name in COX)):
        R.check(f"{name} residuals {kind}", first(residuals(fit, kind)), 1e-5)
    R.check_printout(f"{name} concordance", sf.concordance(fit))


@pytest.mark.parametrize("name", ["spline", "gamma"])
def test_curves(name):
    curve = sf.survfit(fitted(name))
    R.check(f"{name} curve", first(curve.surv, curve.std_err))
    R.check(f"{name} basehaz", first(sf.basehaz(fitted(name), centered=False).hazard))


def test_curves_for_new_data():
    curves = sf.survfit(fitted("spline"), pd.DataFrame({"sex": [1, 2], "age": [45, 90]}))
    R.check("new curves", first(curves.surv, curves.std_err))


def test_a_frailty_alone_is_predicted_with_its_errors():
    found = predict(fitted("alone"), se_fit=True)
    R.check("alone lp", first(found.fit, found.se_fit))


def test_concordance_of_a_parametric_fit_keeps_its_strata():
    R.check_printout("stratified survreg concordance", sf.concordance(fitted("lognormal")))


@pytest.mark.parametrize("name", ["spline", "two splines", "spline start-stop", "gamma theta"])
def test_proportional_hazards(name):
    test = sf.cox_zph(fitted(name))
    R.check(f"{name} zph", test.table, 1e-5)
    R.check(f"{name} zph residuals", np.vstack((first(test.y), test.var)), 1e-5)


def test_whole_weights_in_a_sparse_frailty_count_as_repeated_rows():
    formula = Y + "age + sex + frailty.gaussian(id, theta = 0.2)"
    fit = coxph(formula, extended("kidney"), weights="w", ties="breslow")
    R.check("repeated rows", np.concatenate((fit.coef, fit.var.ravel(), fit.df, fit.fvar)))


def test_stratified_residuals_are_those_of_the_fitted_predictor():
    R.check("stratified martingale", first(residuals(fitted("two splines"))))
