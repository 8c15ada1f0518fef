"""coxph beside R's recorded answers."""

import itertools

import numpy as np
import pandas as pd
import pytest

import survformula as sf
from survformula import coxph, load_dataset, summary
from tests.reference import Reference

R = Reference("cox")
RESPONSES = ["Surv(tstop, status)", "Surv(tstart, tstop, status)"]

cgd = load_dataset("cgd")
crossed = cgd.assign(
    tstart=cgd.tstart // 20,
    tstop=cgd.tstop // 20 + 1,
    whole=1 + cgd.id % 3,
    fraction=0.5 + cgd.id % 7 / 5,
    age=cgd.age.mask(cgd.index.isin([2, 49, 120])),
)


def log_time(x, t):
    return x * np.log(t)


def centred_in_risk_set(x, t, riskset):
    return (x - pd.Series(x).groupby(riskset).transform("mean")) ** 2 / 100


def two_columns(x, t):
    return pd.DataFrame({"a": x * t / 100, "b": x * np.log(t)})


Y = "Surv(time, status) ~ "
NEAR_TIES = "Surv(time * 0.1 + age * 1e-11, status) ~ karno"
FITS = {
    "smoking": ("Surv(ttr, relapse) ~ grp + age", "pharmacoSmoking", {}),
    "missing": (Y + "age + factor(ph.ecog) + wt.loss", "lung", {}),
    "tiny p": ("Surv(futime, death) ~ age + sex + kappa", "flchain", {}),
    "cluster": (Y + "rx + cluster(litter)", "rats", {}),
    "repeated id": ("Surv(start, stop, event) ~ rx + size", "bladder2", {"id": "id"}),
    "single id": ("Surv(start, stop, event) ~ age * transplant", "heart", {"id": "id"}),
    "robust": (Y + "karno", "veteran", {"robust": True}),
    "aliased": (Y + "age + I(age / 2) + sex + strata(sex)", "lung", {"cluster": "inst"}),
    "strata interaction": (Y + "age * strata(sex)", "lung", {}),
    "subset": (Y + "celltype + karno", "veteran", {"subset": "age < 65 & trt == 1"}),
    "init": (Y + "age + sex", "lung", {"init": [0.01, -1], "cluster": "inst"}),
    "no steps": (Y + "age + sex", "lung", {"init": [0.01, -1], "control": {"iter_max": 0}}),
    "heavy exact": ("Surv(ceiling(time / 100), status) ~ age + sex", "lung", {"ties": "ex"}),
    "near ties": (NEAR_TIES, "veteran", {}),
    "no timefix": (NEAR_TIES, "veteran", {"timefix": False}),
    "nocenter": (Y + "celltype", "veteran", {"nocenter": None}),
    "tt default": (Y + "tt(karno) + strata(trt)", "veteran", {}),
    "tt cluster": (Y + "sex + tt(sex) + cluster(inst)", "lung", {"tt": log_time}),
    "tt weights": (
        "Surv(tstart, tstop, status) ~ tt(age) + offset(height / 200)",
        crossed,
        {"weights": "fraction", "tt": "function(x, t, ...) x * log(t)", "method": "breslow"},
    ),
    "tt columns": (Y + "tt(age) * sex", "lung", {"tt": two_columns}),
    "tt factor": (
        Y + "tt(celltype) + tt(age)",
        "veteran",
        {"tt": [lambda x, t: (x == "large") * np.log(t), lambda x, t: x > t]},
    ),
    "tt riskset": (Y + "tt(age)", "lung", {"tt": centred_in_risk_set}),
    "tt whole": (
        Y + "tt(karno)",
        "veteran",
        {"tt": lambda x, t: x * (np.log(t) - np.log(t).mean())},
    ),
    "tt exact": (Y + "tt(karno)", "veteran", {"tt": log_time, "ties": "exact"}),
}


def fit_named(name):
    formula, data, options = FITS[name]
    return coxph(formula, load_dataset(data) if isinstance(data, str) else data, **options)


def statistics(fit):
    return [fit.score, fit.wald_test, *([] if fit.rscore is None else [fit.rscore])]


@pytest.mark.parametrize(
    ("response", "strata", "offset", "cluster", "weights", "ties"),
    list(
        itertools.product(
            RESPONSES,
            ["", " + strata(hos.cat)"],
            ["", " + offset(height / 200)"],
            ["", " + cluster(id)"],
            [None, "whole", "fraction"],
            ["efron", "breslow"],
        )
    ),
)
def test_crossed_options(response, strata, offset, cluster, weights, ties):
    formula = f"{response} ~ treat + age{strata}{offset}{cluster}"
    fit = coxph(formula, crossed, weights=weights, ties=ties)
    ours = [fit.coef, fit.var.ravel(), fit.loglik, statistics(fit), fit.means, fit.concordance]
    ours += [fit.residuals.iloc[:4], fit.linear_predictors.iloc[:2]]
    theirs = R[f"{formula} {weights or 'none'} {ties}"]
    np.testing.assert_allclose(np.concatenate(ours), theirs, rtol=1e-6, atol=1e-11)


@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize(
    "extra", ["", " + strata(hos.cat)", " + strata(sex) + offset(height / 200)"]
)
def test_exact_ties(response, extra):
    formula = f"{response} ~ treat + age{extra}"
    fit = coxph(formula, crossed[:90], ties="exact")
    ours = np.concatenate([fit.coef, fit.var.ravel(), fit.loglik, [fit.score]])
    np.testing.assert_allclose(ours, R[f"{formula} exact"], rtol=1e-6)


@pytest.mark.parametrize("name", FITS)
def test_fields_and_printouts(name):
    fit = fit_named(name)
    for field in ("coefficients", "var", "loglik", "means", "concordance", "iter"):
        R.check(f"{name} {field}", getattr(fit, field))
    R.check_if_any(f"{name} naive.var", fit.naive_var)
    R.check(f"{name} tests", statistics(fit))
    R.check_printout(f"{name} print", fit)
    R.check_printout(f"{name} summary", summary(fit))


def test_generics():
    fit = fit_named("missing")
    R.check("confint", sf.confint(fit, level=0.975))
    R.check("vcov", sf.vcov(fit))
    criteria = [sf.logLik(fit), sf.AIC(fit), sf.BIC(fit), *sf.extractAIC(fit, k=3), sf.nobs(fit)]
    R.check("criteria", criteria)


@pytest.mark.parametrize(
    "field", ["coefficients", "conf.int", "logtest", "sctest", "waldtest", "rsq", "concordance"]
)
def test_summary_fields(field):
    R.check(f"summary {field}", getattr(summary(fit_named("missing")), field.replace(".", "_")))


def test_tidy_has_the_summary_numbers():
    table = fit_named("missing").tidy(exponentiate=True, conf_int=True)
    ours = table[["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]]
    theirs = np.hstack((R["summary coefficients"][:, 1:], R["summary conf.int"][:, 2:]))
    np.testing.assert_allclose(ours, theirs, rtol=1e-6)


def test_print_options():
    fit = fit_named("missing")
    R.check_printout("scaled summary", summary(fit, scale=10, conf_int=0.9))
    R.check_printout("summary without limits", summary(fit, conf_int=False))
    R.check_printout("six digits", fit.to_text(6, signif_stars=True))
    R.check_printout("summary in six digits", summary(fit).to_text(6))


def test_models_with_nothing_to_estimate():
    lung = load_dataset("lung")
    R.check_printout("null", coxph(Y + "1", lung))
    R.check_printout(
        "null with missing", summary(coxph(Y + "offset(age/100) + strata(inst)", lung))
    )
    with pytest.warns(sf.SurvformulaWarning, match="no events"):
        R.check_printout("no events", coxph("Surv(time, 0 * status) ~ age + sex", lung))


@pytest.mark.filterwarnings("ignore:coxph did not converge")
@pytest.mark.parametrize("steps", [1, 2, 3])
def test_each_newton_step(steps):
    fit = coxph(Y + "karno + age", load_dataset("veteran"), init=[0.03, 0], iter_max=steps)
    R.check(f"steps {steps}", fit.coef)
    assert f"did not converge in {steps} iteration" in str(fit)


def test_infinite_coefficient_is_named():
    with pytest.warns(sf.SurvformulaWarning, match=r"of 'I\(futime < 200\)TRUE' may be infinite"):
        fit = coxph("Surv(futime, fustat) ~ I(futime < 200) + age", load_dataset("ovarian"))
    R.check("infinite", fit.loglik)
