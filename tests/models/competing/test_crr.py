import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survformula import (
    SurvformulaError,
    SurvformulaWarning,
    coxph,
    crr,
    predict,
    residuals,
    summary,
)

PLAIN = "Surv(t2, cause) ~ z8 + z1"


def check_fields(r, name, fit, predicted):
    for field in (
        "coef",
        "var",
        "loglik",
        "loglik.null",
        "inf",
        "invinf",
        "res",
        "uftime",
        "bfitj",
    ):
        r.check(f"{name} {field}", getattr(fit, field.replace(".", "_")))
    r.check(f"{name} predict", predicted.reset_index())


def assert_same_fit(fit, other):
    assert_allclose(fit.coef, other.coef, rtol=1e-7)
    assert_allclose(fit.var, other.var, rtol=1e-7)


@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("time", ["t2", "month"])
def test_both_forms_match_r(r, bmt, time, grouped, varying):
    name = f"{time} {str(grouped).upper()} {str(varying).upper()}"
    new = pd.DataFrame({"wait": [2, 5], "z8": [0, 1]})
    fit = crr(
        f"Surv({time}, event) ~ z8 + wait" + " + tt(z8)" * varying,
        bmt,
        failcode="death",
        cengroup="group" if grouped else None,
        tt=(lambda x, t: x * np.log(t + 1)) if varying else None,
    )
    check_fields(r, name, fit, predict(pickle.loads(pickle.dumps(fit)), new))
    assert (fit.n, fit.n_missing) == (135, 2)

    in_time = (bmt["z8"], np.log1p) if varying else ()
    groups = bmt["group"] if grouped else None
    fit = crr(bmt[time], bmt["cause"], bmt[["z8", "wait"]], *in_time, failcode=2, cengroup=groups)
    fit = pickle.loads(pickle.dumps(fit))
    check_fields(r, name, fit, predict(fit, [[0, 2], [1, 5]], [0, 1] if varying else None))


def test_time_zero_near_ties_and_a_short_censoring_group(r):
    fit = crr(
        ftime=[0, 0, 0, 1, 2, 2, 3, 0, 1, 0.1 + 0.2, 0.3, 0.3, 4, 5, 6, 7],
        fstatus=[0, 2, 1, 2, 0, 1, 2, 2, 1, 0, 1, 2, 1, 0, 1, 0],
        cov1=[3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 9, 7, 9, 3],
        cengroup=[1] * 7 + [2] * 9,
    )
    check_fields(r, "edges", fit, fit.predict(cov1=4))


@pytest.mark.parametrize("cause", [1, 2])
def test_r_s_default_gtol_still_gives_the_maximum(r, prostate, cause):
    fit = crr("Surv(survTime, status) ~ grade + ageGroup", prostate, failcode=cause, gtol=1e-6)
    r.check(f"prostate coef {cause}", fit.coef, tol=1e-6)
    r.check_printout(f"prostate {cause}", fit)
    r.check_printout(f"prostate summary {cause}", summary(fit))
    if cause == 2:
        r.check_printout("prostate digits", summary(fit, conf_int=0.975, digits=4).to_text(5))
    assert fit.refit(gtol=None).score.abs().max() < 1e-6


def test_options_print_as_in_r(r, bmt):
    def fit(*arguments, **options):
        return crr(bmt["t2"], bmt["cause"], bmt[["z8", "wait"]], *arguments, **options)

    cov2 = pd.DataFrame({"a": bmt["z8"], "b": bmt["z8"]})
    for tf in (lambda t: (t / 100, (t / 100) ** 2), "function(t) cbind(t / 100, (t / 100)^2)"):
        r.check_printout("quadratic", summary(fit(cov2, tf, subset=bmt["z1"] > 15, gtol=1e-6)))
    r.check_printout("no variance", summary(fit(variance=False)))
    at_init = fit(maxiter=0, init=[1, -0.1])
    r.check_printout("at init", at_init)
    r.check("at init score", at_init.score)
    with pytest.warns(SurvformulaWarning, match="did not converge in 1 iteration;"):
        one_step = fit(maxiter=1)
    r.check_printout("one step", one_step)
    assert "crr converged: FALSE" in str(summary(one_step))


def test_one_cause_is_a_breslow_cox_fit(bmt):
    fit = crr("Surv(month, d3) ~ z8 + z1", bmt)
    cox = coxph("Surv(month, d3) ~ z8 + z1", bmt, ties="breslow", robust=True)
    assert_same_fit(fit, cox)
    assert_allclose([fit.loglik_null, fit.loglik], cox.loglik)
    assert_allclose(residuals(fit).sum(), 0, atol=1e-6)


def test_row_order_and_units_do_not_matter(bmt):
    fit = crr(PLAIN, bmt)
    assert_same_fit(crr(PLAIN, bmt.sample(frac=1, random_state=1)), fit)
    assert_same_fit(crr("Surv(1e-12 * sqrt(t2), cause) ~ z8 + I(z1 + 1e9)", bmt), fit)
    for gtol in (None, 1e-6):
        scaled = crr("Surv(t2, cause) ~ I(z8 * 1e-9) + I(z1 * 1e9)", bmt, gtol=gtol)
        assert_allclose(scaled.coef * [1e-9, 1e9], fit.coef, rtol=1e-4)
    assert_same_fit(crr(PLAIN, bmt, init=[-500, 30]), fit)


def test_an_extreme_row_that_is_never_at_risk(bmt):
    extra = pd.DataFrame({"t2": [0.5], "cause": [0], "z8": [1e6], "z1": [20]})
    assert_same_fit(crr(PLAIN, pd.concat([bmt, extra])), crr(PLAIN, bmt))


def test_every_coding_of_the_status_gives_one_fit(bmt):
    wanted = crr(PLAIN, bmt, failcode=2)
    for status, codes in {
        "event": {"failcode": 2},
        "as.character(event)": {"failcode": "death", "cencode": "none"},
        "relevel(event, 'death')": {"failcode": "death", "cencode": "none"},
        "factor(cause, 2:0)": {"failcode": 2},
        "9 - cause": {"failcode": 7, "cencode": 9},
    }.items():
        assert_same_fit(crr(f"Surv(t2, {status}) ~ z8 + z1", bmt, **codes), wanted)
    assert crr("Surv(t2, event) ~ z8", bmt).failcode == "relapse"
    assert_same_fit(crr("Surv(t2, d3 == 1) ~ z8", bmt), crr("Surv(t2, d3) ~ z8", bmt))
    assert crr(PLAIN, bmt, subset="cause > 0").nevent == 42


def test_an_aliased_column_gets_nan(bmt):
    fit, plain = crr(PLAIN + " + I(z1 - z8) + I(0 * z1 + 0.1)", bmt), crr(PLAIN, bmt)
    assert fit.coef.isna().tolist() == [False, False, True, True]
    assert_allclose(fit.vcov(complete=False), plain.var)
    assert_allclose(fit.predict(bmt[:3]), plain.predict(bmt[:3]))
    assert summary(fit).logtest["df"] == 2


@pytest.mark.parametrize("maxiter", [10, 100])
def test_separation_warns_by_name(bmt, maxiter):
    with pytest.warns(SurvformulaWarning, match="coefficient of 'spared' may be infinite"):
        crr(PLAIN + " + spared", bmt.assign(spared=1 - bmt["d3"]), maxiter=maxiter)


def test_predictions_take_tables_and_matrices(bmt):
    fit = crr("Surv(t2, cause) ~ factor(group) + log(z1)", bmt)
    curves = fit.predict(pd.DataFrame({"group": [3, 1], "z1": [20, np.nan]}, index=["a", "b"]))
    assert_allclose(curves["a"], fit.predict([0, 1, np.log(20)])[0])
    assert curves["b"].isna().all()
    varying = crr("Surv(t2, cause) ~ tt(z1)", bmt, tt=lambda x, t: x * np.log(t))
    assert varying.predict({"z1": [np.nan]})[0].isna().all()


def test_unnamed_columns_take_the_name_of_the_variable(bmt):
    cov = bmt[["z8", "z1"]].to_numpy(dtype=float, copy=True)
    fit = crr(bmt["t2"], bmt["cause"], cov, bmt["z8"], np.log)
    cov[:] = 0
    assert list(fit.coef.index) == ["cov1", "cov2", "z8*tf1"]
    assert_allclose(fit.tfs[:, 0], np.log(fit.uftime))
    assert_same_fit(fit.refit(), fit)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: crr(PLAIN, d, failcode=3), "failcode=3 .* the causes are 1, 2"),
        (lambda d: crr("Surv(t2, event) ~ z1", d, failcode="deaht"), "did you mean 'death'"),
        (lambda d: crr("Surv(t2, event) ~ z1", d, cencode="non"), "did you mean 'none'"),
        (lambda d: crr(d["t2"], d["event"], d["z1"]), "say which means censored"),
        (lambda d: crr(PLAIN, d, subset="cause == 0"), "no events"),
        (lambda d: crr("Surv(t2, cause) ~ 1", d), "use cuminc"),
        (lambda d: crr(PLAIN + " + strata(z3)", d), "strata"),
        (lambda d: crr(PLAIN + " + wait", d, na_action="na.fail"), "wait"),
        (lambda d: crr(PLAIN, d, cov1=d["z1"]), "formula or cov1="),
        (lambda d: crr(PLAIN, d, tt=np.multiply), "no tt\\(\\) term"),
        (lambda d: crr(PLAIN, d, init=[1]), "2 coefficients"),
        (lambda d: crr(PLAIN, d, init=[0, 300], maxiter=0), "overflows at init"),
        (lambda d: crr(d["t2"], cov1=d["z1"]), "fstatus is missing"),
        (lambda d: crr(d["t2"], d["cause"]), "needs covariates"),
        (lambda d: crr(d["t2"], d["cause"], d[["z1", "event"]]), "'event' holds a factor"),
        (lambda d: crr(d["t2"], d["cause"], d["z1"] / d["z8"]), "infinite"),
        (lambda d: crr(d["t2"], d["cause"], cov2=d["z1"]), "go together"),
        (lambda d: crr(d["t2"], d["cause"], cov2=d[["z1", "z8"]], tf=np.log), "each of the 2"),
        (lambda d: crr(d["month"], d["d3"], cov2=d["z1"], tf=np.log), "infinite at time 0"),
        (lambda d: crr(PLAIN, d).predict([1, 2, 3]), "3 columns"),
        (lambda d: crr(d["t2"], d["cause"], d["z1"], d["z1"], np.log).predict(1), "needs cov2"),
        (lambda d: crr("Surv(t2, cause) ~ tt(z1)", d).predict(d), "depends on the other rows"),
    ],
)
def test_refusals(bmt, call, message):
    with pytest.raises(SurvformulaError, match=message):
        call(bmt)
