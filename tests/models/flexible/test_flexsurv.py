"""flexsurvreg and flexsurvspline against R, and on data that are hard to fit."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from tests.reference import Reference

R = Reference("flexible")
DISTS = ["exp", "weibull", "weibullPH", "lnorm", "llogis", "gamma", "gompertz", "gengamma"]
MODELS = [*DISTS, "hazard", "odds", "normal"]
NEW = pd.DataFrame({"age": [50, 70], "s": ["f", "m"]})
BY_SEX = "Surv(years, dead) ~ s"
INTERVALS = "Surv(left, right, type = 'interval2') ~ s"
CALLS = {
    "right": ("Surv(years, dead) ~ I(age / 10 - 6) + s", {}),
    "entry": ("Surv(entry, years, dead) ~ s", {"weights": "w"}),
    "interval": (INTERVALS, {}),
    "relative": (INTERVALS, {"bhazard": "expected"}),
    "truncated": ("Surv(years) ~ s", {"rtrunc": "years + w", "subset": "dead == 1"}),
}


def example():
    d = sf.load_dataset("lung")
    years, dead, is_even = d.time / 365.25, d.status - 1, d.age % 2 == 0
    left = years.mask((dead == 1) & is_even, np.floor(years * 4) / 4)
    return d.assign(
        years=years,
        dead=dead,
        s=np.where(d.sex == 1, "m", "f"),
        w=1 + d.age % 3,
        entry=(d.age % 5) * d.time / 3000,
        expected=d.age / 1000,
        left=left.mask(left == 0),
        right=years.mask(is_even, left + 0.25).mask(dead == 0),
    )


D = example()


def fit_of(model, formula, data=D, **options):
    if model in DISTS:
        return sf.flexsurvreg(formula, data=data, dist=model, **options)
    return sf.flexsurvspline(formula, data, k=2, scale=model, **options)


@cache
def fitted(model, case="right"):
    return fit_of(model, CALLS[case][0], **CALLS[case][1])


def check_fit(name, fit):
    R.check(f"{name} loglik", fit.loglik, 1e-9)
    R.check(f"{name} res", fit.res, 5e-4)  # R's second derivatives are differences


@pytest.mark.parametrize(
    ("model", "case"), [(m, c) for m in MODELS for c in CALLS if f"{m} {c} res" in R.entries]
)
def test_fits(model, case):
    name, (formula, options) = f"{model} {case}", CALLS[case]
    if model in DISTS or formula != INTERVALS:
        check_fit(name, fitted(model, case))
        return
    # R's search stops short here. The likelihood is R's at its estimates, and higher at ours.
    at_theirs = fit_of(model, formula, inits=R[f"{name} res"][:, 0], fixedpars=True, **options)
    R.check(f"{name} loglik", at_theirs.loglik, 1e-9)
    assert -1e-9 < fitted(model, case).loglik - at_theirs.loglik < 0.01


@pytest.mark.parametrize("model", MODELS)
def test_summaries(model):
    asked = {"t": [0.5, 4], "quantiles": [0.1, 0.8], "ci": False, "tidy": True}
    for name in R.names(f"{model} "):
        kind, *start = name.split()
        if kind not in (*CALLS, "d", "p", "q"):
            start = float(start[0]) if start else 0
            table = sf.summary(fitted(model), NEW, type=kind, start=start, **asked)
            # Conditioning changes no later hazard, though R's number changes.
            R.check(f"{model} {'hazard 0' if kind == 'hazard' else name}", table.est, 2e-4)


def test_fixed_parameters_and_printouts():
    fit = fit_of("gengamma", BY_SEX + " + sigma(s)", inits=[0, 1, 0.5], fixedpars=3, cl=0.9)
    R.check_printout("fixed", fit)
    assert fit.AIC == sf.AIC(fit) == 8 - 2 * fit.loglik
    R.check("fixed vcov", sf.vcov(fit), 1e-4)
    R.check("fixed logliki", fit.logliki, 1e-5)
    R.check_printout_near("fixed summary", sf.summary(fit, t=[1, 2], ci=False), 1e-5)
    R.check_printout("no covariates", fit_of("exp", "Surv(time, dead) ~ 1"))


def test_covariates_on_the_shape():
    fit = fit_of("weibull", "Surv(years, dead) ~ s * w", anc={"shape": "~ s * w"})
    check_fit("anc", fit)
    R.check("anc coxsnell", sf.residuals(fit, "coxsnell"), 1e-5)
    R.check("anc response", sf.residuals(fit), 1e-4)
    table = sf.tidy(fit, conf_int=True, transform="coefs.exp").drop(columns=["term", "std_error"])
    assert_allclose(table, R["anc tidy"], 1e-4)
    fewer = sf.update(fit, ". ~ . - shape(s):shape(w) - shape(w)")
    assert fewer.names[2:] == ("sm", "w", "sm:w", "shape(sm)")


def test_a_spline_in_time_itself():
    options = {"knots": 1, "bknots": [0, 2], "timescale": "identity"}
    check_fit("identity", sf.flexsurvspline(BY_SEX + " + gamma1(s)", D, **options))


def test_simulated_and_delta_method_intervals():
    fit, theirs = fit_of("weibull", BY_SEX), R["intervals"]
    ours = sf.summary(fit, NEW, t=[1, 2], B=50_000, se=True, tidy=True, seed=1)
    assert_allclose(ours[theirs.columns], theirs, rtol=0.03)
    errors = sf.predict(fit, NEW, times=[1, 2], se_fit=True).se_fit
    assert_allclose(np.ravel(errors), theirs.se, rtol=0.06)


def test_other_ways_to_ask_for_a_summary():
    fit = fit_of("exp", BY_SEX)
    rates = np.exp(np.cumsum(fit.coef.to_numpy()))
    assert_allclose(sf.predict(fit, NEW), 1 / rates)
    assert_allclose(sf.summary(fit, X=[0, 1], type="mean", tidy=True).est, 1 / rates)
    paired = sf.summary(fit, NEW, fn=lambda t, rate: rate * t, t=[1, 2], cross=False, tidy=True)
    assert_allclose(paired.est, rates * [1, 2])
    assert sf.summary(fit, type="median")["s=f"].est.item() == pytest.approx(np.log(2) / rates[0])


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("unit", [1e-3, 365.25 * 86400])
def test_the_unit_of_time_and_the_origin_of_covariates_do_not_matter(model, unit):
    fit = fit_of(model, "Surv(years, dead) ~ I(age + 1900) + s", D.assign(years=D.years * unit))
    assert fit.loglik + 165 * np.log(unit) == pytest.approx(R[f"{model} right loglik"].item())


@pytest.mark.parametrize("Q", [-4, -1, 0, 0.005, 3])
def test_the_generalised_gamma_is_recovered_under_censoring(Q):
    times = sf.rgengamma(2000, 3, 0.5, Q, seed=2)
    end = np.quantile(times, 0.9)
    data = {"time": times.clip(max=end), "dead": times < end}
    table = fit_of("gengamma", "Surv(time, dead) ~ 1", data).res
    assert (abs(table.est - [3, 0.5, Q]) < 3 * table.se).all()


def test_a_falling_gompertz_hazard_leaves_survivors_for_ever():
    times = sf.rgompertz(2000, -0.002, 0.0005, seed=1)
    fit = fit_of("gompertz", "Surv(t, e) ~ 1", {"t": times.clip(max=3000), "e": times < 3000})
    assert (abs(fit.res.est - [-0.002, 0.0005]) < 3 * fit.res.se).all()
    for kind in ("median", "mean"):
        assert sf.summary(fit, type=kind, B=20)[0].iloc[0].tolist() == [np.inf] * 3


def test_a_fit_that_fails_says_why():
    with pytest.warns(sf.SurvformulaWarning, match="did not converge.*still rises at shape"):
        fit = fit_of("weibull", "Surv(t) ~ 1", {"t": [2.0] * 5})
    assert not fit.converged and fit.res.se.isna().all() and "did not converge" in str(fit)
    with pytest.warns(sf.SurvformulaWarning, match="'I.dead == 0.TRUE' may be infinite"):
        fit_of("weibull", "Surv(years, dead) ~ I(dead == 0)")
    with pytest.warns(sf.SurvformulaWarning, match="'sex' adds nothing"):
        assert np.isnan(fit_of("hazard", BY_SEX + " + sex").coef["sex"])


@pytest.mark.parametrize(
    ("model", "formula", "options", "words"),
    [
        ("hazard", BY_SEX, {"inits": [0, -1, 0, 0]}, "spline must rise"),
        ("hazard", BY_SEX, {"knots": [100, 300]}, "scale of log time"),
        ("weibull", "Surv(time - 5, dead) ~ 1", {}, "event is at time zero in row"),
        ("weibull", "Surv(time, 0 * dead) ~ 1", {}, "no events"),
        ("weibull", BY_SEX, {"inits": [-1, 1]}, "shape must be positive"),
        ("weibull", BY_SEX, {"fixedpars": 1}, "give inits"),
        ("weibull", BY_SEX, {"anc": {"sigma": "~ s"}}, "not one of 'shape'"),
        ("weibull", BY_SEX + ":shape(age)", {}, "whole interaction"),
        ("weibull", BY_SEX, {"rtrunc": "years / 2"}, "rtrunc precedes"),
        ("weibull", BY_SEX, {"maxiter": 3}, "does not support the argument"),
    ],
)
def test_refusals(model, formula, options, words):
    with pytest.raises(sf.SurvformulaError, match=words):
        fit_of(model, formula, **options)


def test_the_plot_lays_each_group_over_its_estimate_and_lines_adds_only_the_model():
    fit = fit_of("exp", BY_SEX)
    ax = sf.plot(fit, xlim=(0, 5))
    lines = {line.get_label(): line for line in ax.lines}
    x, y = lines["Exponential model: s=f"].get_data()
    assert x[-1] == 5 and lines["s=f"].get_drawstyle() == "steps-post"
    assert_allclose(y, np.exp(-fit.res.est["rate"] * x))
    before = len(ax.lines)
    assert len(sf.lines(fit_of("gamma", BY_SEX), ax=ax, ci=False).lines) == before + 2


@pytest.mark.parametrize("Q", R.names("gengamma d "))
def test_generalised_gamma_functions(Q):
    x, given = [0.05, 0.7, 1, 3, 12], (0.2, 1.3, float(Q))
    R.check(f"gengamma d {Q}", sf.dgengamma(x, *given, log=True), 1e-9)
    assert_allclose(sf.pgengamma(x, *given, False, True), R[f"gengamma p {Q}"], 1e-8)
    R.check(f"gengamma q {Q}", np.log(sf.qgengamma([0.1, 0.5, 0.99], *given)), 1e-8)
    logs = [-50, -3, -1e-9]
    for lower in (True, False):
        times = sf.qgengamma(logs, *given, lower, True)
        assert_allclose(sf.pgengamma(times, *given, lower, True), logs, 1e-8)


@pytest.mark.parametrize("shape", R.names("gompertz d "))
def test_gompertz_functions(shape):
    x, given = [-1, 0, 0.05, 0.7, 1, 3, 12], (float(shape), 0.8)
    R.check(f"gompertz d {shape}", sf.dgompertz(x, *given), 1e-10)
    R.check(f"gompertz p {shape}", sf.pgompertz([*x, np.inf], *given), 1e-10)
    R.check(f"gompertz q {shape}", sf.qgompertz([0, 1e-8, 0.1, 0.5, 0.99, 1], *given), 1e-10)
