from functools import cache
from itertools import product

import numpy as np
import pytest

from survformula import (
    AIC,
    BIC,
    VarCorr,
    anova,
    confint,
    cox_zph,
    coxme,
    coxph,
    fixef,
    load_dataset,
    logLik,
    predict,
    ranef,
    summary,
    vcov,
)
from tests.reference import Reference

R = Reference("mixed")
lung, rats, cgd, kidney = map(load_dataset, ("lung", "rats", "cgd", "kidney"))
ashkenazi, diabetes = load_dataset("ashkenazi"), load_dataset("diabetes")

RIGHT, COUNTING = "Surv(time, status) ~ ", "Surv(tstart, tstop, status) ~ "
MODELS = {
    "centres": (RIGHT + "ph.ecog + age + (1 | inst)", lung, {}),
    "families": ("Surv(age, brcancer) ~ mutant + (1 | famID)", ashkenazi, {}),
    "eyes": (RIGHT + "treat * as.factor(adult) + (1 | id)", diabetes, {}),
    "litters": (RIGHT + "rx + sex + (1 | litter)", rats, {}),
    "nested": (COUNTING + "treat + (1 | center/id)", cgd, {}),
    "crossed": (RIGHT + "(1 | inst) + (1 | ph.ecog)", lung, {}),
    "long": (COUNTING + "treat + strata(hos.cat) + (1 | id)", cgd, {}),
    "boundary": (RIGHT + "age + (1 | inst)", lung, {"subset": "age > 50"}),
    "partly sparse": (
        RIGHT + "sex + (1 | age) + (1 | ph.ecog)",
        lung,
        {"sparse": (20, 0.03), "vfixed": [0.2, None]},
    ),
    "sparse only if first": (RIGHT + "rx + (1 | sex) + (1 | litter)", rats, {"vfixed": [1, 0.5]}),
    "three levels": (
        COUNTING + "treat + (1 | hos.cat/center/id)",
        cgd,
        {"vfixed": [0.5, 0.1, 0.05]},
    ),
    "started": (RIGHT + "age + sex + (1 | id)", kidney, {"vinit": 2, "init": [0, -1]}),
    "tuned": (
        RIGHT + "age + sex + (1 | id)",
        kidney,
        {"varinit": 1, "inner_iter": 30, "optpar": {"control": {"reltol": 1e-12}}},
    ),
}


@cache
def fitted(name):
    *formula_and_data, options = MODELS[name]
    return coxme(*formula_and_data, **options)


def numbers(fit):
    variances = list(VarCorr(fit).values())
    parts = fixef(fit), vcov(fit), variances, fit.loglik, fit.df, fit.penalty, fit.n
    return np.concatenate([np.ravel(part) for part in (*parts, predict(fit).iloc[:3])])


@pytest.mark.parametrize("name", MODELS)
def test_fit(name):
    fit = fitted(name)
    # At the boundary R stops at a variance of 1e-10, where ours is zero.
    np.testing.assert_allclose(numbers(fit), R[name], rtol=5e-5, atol=1e-7)
    if name == "boundary":
        assert VarCorr(fit) == {"inst": 0}
        assert not ranef(fit)["inst"].any()
        return
    for group, values in ranef(fit).items():
        R.check(f"{name} ranef {group}", values.tail(20), tol=5e-5)
    R.check_printout_near(f"{name} print", fit.to_text(4), 1e-5)


@pytest.mark.parametrize("name", ["centres", "families", "eyes"])
def test_full_printouts(name):
    R.check_printout_near(f"{name} full print", fitted(name), 5e-5)
    R.check_printout_near(f"{name} summary", summary(fitted(name)), 5e-5)


@pytest.mark.parametrize("name", ["partly sparse", "crossed"])
def test_printing_the_intercepts(name):
    R.check_printout_near(f"{name} rcoef", fitted(name).to_text(3, rcoef=True), 1e-5)


def test_joint_variance():
    R.check("variance", fitted("partly sparse").variance.toarray()[[0, 1, 41, 46]], tol=1e-5)


def test_methods():
    fit = fitted("centres")
    R.check("criteria", [logLik(fit), logLik(fit, "integrated"), AIC(fit), BIC(fit)])
    R.check("confint", confint(fit, level=0.9))
    R.check("risk", predict(fit, type="risk").head(6))
    R.check("zph", cox_zph(fitted("litters")).table, tol=1e-5)


def test_anova():
    plain = coxph(RIGHT + "ph.ecog", lung, subset="!is.na(inst)")
    small = coxme(RIGHT + "ph.ecog + (1 | inst)", lung)
    R.check_printout("anova", anova(plain, small, fitted("centres")))
    R.check_printout("anova reversed", anova(small, plain))
    R.check_printout("anova of terms", anova(small))
    in_turn = anova(fitted("centres")).table
    assert list(in_turn.index) == ["NULL", "ph.ecog", "age"]
    expected = [small.loglik["NULL"], small.loglik["Integrated"], R["criteria"][1]]
    np.testing.assert_allclose(in_turn["loglik"], expected)


@pytest.mark.parametrize(
    ("response", "extra", "random", "weights", "ties"),
    list(
        product(
            ["Surv(tstop, status)", "Surv(tstart, tstop, status)"],
            ["", " + strata(sex) + offset(height / 200)"],
            ["id", "center", "center/id"],
            [None, "w"],
            ["efron", "breslow"],
        )
    ),
)
def test_options_combine(response, extra, random, weights, ties):
    tied = cgd.assign(
        tstart=cgd.tstart // 20,
        tstop=cgd.tstop // 20 + 1,
        w=0.5 + cgd.id % 7 / 5,
        age=cgd.age.mask(cgd.index.isin([4, 49])),
        center=cgd.center.mask(cgd.index == 120),
    )
    formula = f"{response} ~ treat + age{extra} + (1 | {random})"
    fixed = [0.4, 0.1] if "/" in random else 0.4
    fit = coxme(formula, tied, weights=weights, ties=ties, vfixed=fixed)
    np.testing.assert_allclose(numbers(fit), R[f"{formula} {weights or 'none'} {ties}"], rtol=1e-6)
