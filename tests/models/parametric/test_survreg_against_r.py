import json
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import survformula as sf
from survformula import SurvformulaWarning, predict, residuals, summary, survreg
from tests.reference import Reference

R = Reference("parametric")
CASES = {case.name: case for case in R["cases"].itertuples()}
DETAILED = [
    "weibull",
    "exponential",
    "gaussian",
    "crossed",
    "crossed-loglogistic",
    "left",
    "robust",
]
RESIDUALS = "response deviance dfbeta dfbetas working ldcase ldresp ldshape matrix"
AGE = "Surv(time, status) ~ age"


@pytest.fixture(scope="module")
def fits(small):
    data = {"small": small, "bcdeter": sf.load_dataset("bcdeter")}
    return {
        name: survreg(
            case.formula,
            data[case.data],
            dist=case.dist,
            weights=case.weights or None,
            robust=bool(case.robust),
        )
        for name, case in CASES.items()
    }


@pytest.mark.parametrize("name", CASES)
def test_fields_and_printouts(fits, name):
    fit = fits[name]
    for field in ("coefficients", "scale", "loglik", "icoef", "df", "idf", "df.residual", "means"):
        R.check(f"{name} {field}", getattr(fit, field.replace(".", "_")))
    R.check(f"{name} vcov", sf.vcov(fit))
    R.check(f"{name} table", summary(fit).table, tol=1e-5)
    R.check_printout(f"{name} print", fit.to_text(5))
    R.check_printout(f"{name} summary", summary(fit))


@pytest.mark.parametrize("name", DETAILED)
def test_residuals(fits, name):
    for kind in RESIDUALS.split():
        R.check(f"{name} residuals {kind}", residuals(fits[name], type=kind)[:8], tol=1e-5)


@pytest.mark.parametrize("name", DETAILED)
def test_predictions(fits, name):
    for kind in ("response", "lp", "quantile", "uquantile"):
        predicted = predict(fits[name], type=kind, se_fit=True)
        R.check(f"{name} predict {kind}", predicted.fit[:8])
        R.check(f"{name} predict se {kind}", predicted.se_fit[:8])
    R.check(f"{name} predict terms", predict(fits[name], type="terms")[:8])


def test_interval_residuals(fits):
    R.check("interval residuals", residuals(fits["interval-weibull"], "matrix").iloc[:, :3], 1e-5)
    fit = fits["interval-lognormal"]
    closed = fit.y.time > 0
    for kind in ("response", "deviance"):
        assert residuals(fit, kind)[closed].to_numpy() == pytest.approx(
            R[f"interval {kind}"][closed]
        )


def test_collapsed_residuals(fits, small):
    for groups in (small.sex, "sex"):
        R.check("collapsed", residuals(fits["robust"], "dfbeta", weighted=True, collapse=groups))


def test_new_data(fits):
    new = pd.DataFrame({"age": [50, 61, np.nan], "sex": [2, 1, 1]}, index=list("abc"))
    values, errors = predict(fits["left"], new, type="quant", p=[0.2, 0.5, 0.7], se=True)
    R.check("new quantiles", values)
    R.check("new quantiles se", errors)
    assert list(values.index) == list("abc")
    R.check("new terms", predict(fits["weibull"], new, type="terms"))


def test_generics(fits):
    fit = fits["crossed"]
    R.check_printout("correlation", summary(fit, correlation=True).to_text(4, signif_stars=True))
    R.check("confint", sf.confint(fit, level=0.9))
    R.check("criteria", [sf.AIC(fit), sf.BIC(fit), *sf.extractAIC(fit)])


def test_aliased_column(small):
    with pytest.warns(SurvformulaWarning, match=r"'I\(2 \* age\)' adds nothing"):
        fit = survreg("Surv(time, status) ~ age + I(2 * age) + sex", small)
    R.check_printout("aliased print", fit.to_text(5))
    R.check_printout("aliased summary", summary(fit))
    R.check("aliased vcov", fit.vcov())
    R.check("aliased vcov kept", fit.vcov(complete=False))
    plain = survreg("Surv(time, status) ~ age + sex", small)
    assert predict(fit, small).to_numpy() == pytest.approx(predict(plain).to_numpy())


def test_fixed_parameters(small):
    R.check_printout("fixed scale", summary(survreg(AGE, small, scale=1 / 3)))
    for parms in (7, [7], {"df": 7}):
        R.check_printout("t with 7 df", summary(survreg(AGE, small, dist="t", parms=parms)))


@pytest.mark.parametrize("steps", [0, 1])
def test_single_steps(small, steps):
    fit = survreg(AGE, small, init=[6, 0], maxiter=steps)
    # R, when it stops short, gives the estimates of one step beyond its log-likelihood.
    with pytest.warns(SurvformulaWarning, match="converge") if steps else nullcontext():
        ahead = survreg(AGE, small, init=[6, 0], maxiter=2 * steps)
        own_start = survreg(AGE, small, control={"iter_max": 2 * steps})
    R.check(f"steps {steps}", [*ahead.coef, ahead.scale, *fit.loglik, *ahead.var.ravel()])
    R.check(f"own start {steps}", own_start.coef)
    assert fit.iter == steps
    assert "did not converge" in str(fit)


def test_a_distribution_of_ones_own(small):
    def density(z, parms):
        cdf, spread = 0.5 + np.arctan(z) / np.pi, 1 + z**2
        slopes = [-2 * z / spread, (6 * z**2 - 2) / spread**2]
        return np.column_stack([cdf, 1 - cdf, 1 / (np.pi * spread), *slopes])

    cauchy = {
        "name": "Cauchy",
        "density": density,
        "quantile": lambda p, _: np.tan((p - 0.5) * np.pi),
    }
    formula = "Surv(log(time), status) ~ age + sex"
    R.check("cauchy", summary(survreg(formula, small, dist=cauchy)).table, tol=1e-4)
    R.check("cauchy", summary(survreg(formula, small, dist="t", parms=1)).table, tol=1e-4)


@pytest.mark.parametrize("name", sf.survreg_distributions)
def test_distribution_functions(name):
    rest = ([1, 2, 3], 0.7, name)
    R.check(f"d {name}", sf.dsurvreg([0.2, 3, np.nan], *rest))
    R.check(f"p {name}", sf.psurvreg([0.2, 3, np.nan], *rest))
    R.check(f"q {name}", sf.qsurvreg([0, 0.3, 1], *rest))


def test_a_higher_peak_gets_a_warning_with_the_way_to_it():
    formula = "Surv(time, status) ~ age + ph.karno + wt.loss + strata(sex)"
    few = sf.load_dataset("lung")[:24]
    with pytest.warns(SurvformulaWarning, match="another peak") as caught:
        R.check("lower peak", survreg(formula, few).loglik[1])
    init = json.loads(str(caught[0].message).partition("init=")[2])
    R.check("higher peak", survreg(formula, few, init=init).loglik[1])
