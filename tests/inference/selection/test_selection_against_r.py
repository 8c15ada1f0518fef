"""Tables, traces and tests against R, over crossed options."""

import math
from itertools import product

import numpy as np
import pytest

from survformula import (
    add1,
    anova,
    coxph,
    cutpoint,
    drop1,
    hazard_ratio,
    load_dataset,
    local_test,
    pwexp,
    step,
    survreg,
)
from tests.reference import Reference

R = Reference("selection")
RESPONSES = ("Surv(tstop, status)", "Surv(tstart, tstop, status)")
STRATA, OFFSET = ("", " + strata(hos.cat)"), ("", " + offset(height / 200)")
CLUSTER, WEIGHTS = ("", " + cluster(id)"), (None, "whole")


def check_terms_and_tests(name, fit, addition, tol=1e-6):
    dropped = drop1(fit, ["arm", "treat"], test="Chisq").table
    added = add1(fit, f"~ . + {addition} + arm:age", test="Chisq").table
    for ours, theirs in zip(np.vstack([dropped, added]).T, R[f"{name} terms"].T, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6)
    statistics = local_test(fit, "arm", [0.2, -0.1])["Chisq"]
    assert len(statistics) == 3 + ("cluster" in name)
    np.testing.assert_allclose(statistics, R[f"{name} tests"][: len(statistics)], rtol=tol)


@pytest.mark.parametrize(
    ("response", "strata", "offset", "cluster", "weights", "ties"),
    list(product(RESPONSES, STRATA, OFFSET, CLUSTER, WEIGHTS, ("efron", "breslow"))),
)
def test_cox_options(crossed, response, strata, offset, cluster, weights, ties):
    formula = f"{response} ~ arm + age + treat{strata}{offset}{cluster}"
    name = f"{formula} {weights or 'NULL'} {ties}"
    fit = coxph(formula, crossed, weights=weights, ties=ties)
    check_terms_and_tests(name, fit, "sex")
    chosen = step(fit, {"lower": "~ age", "upper": "~ . + treat * sex + inherit"}, trace=0)
    R.check(f"{name} step", chosen.anova["AIC"])
    if not cluster:
        R.check(f"{name} anova", anova(fit)["loglik"])


@pytest.mark.parametrize(
    ("strata", "offset", "cluster", "weights", "dist"),
    list(product(("", " + strata(sex)"), OFFSET, CLUSTER, WEIGHTS, ("weibull", "lognormal"))),
)
def test_survreg_options(crossed, strata, offset, cluster, weights, dist):
    formula = f"Surv(tstop, status) ~ arm + age + treat{strata}{offset}{cluster}"
    name = f"{formula} {weights or 'NULL'} {dist}"
    fit = survreg(formula, crossed, weights=weights, dist=dist)
    check_terms_and_tests(name, fit, "inherit", tol=1e-5)  # R's derivatives are numerical
    chosen = step(fit, {"lower": "~ age", "upper": "~ . + treat * inherit"}, trace=0)
    R.check(f"{name} step", chosen.anova["AIC"])
    R.check(f"{name} anova", anova(fit)["-2*LL"])


def test_cox_tables_print_as_in_r(cox, lung):
    with_gaps = coxph("Surv(time, status) ~ sex + meal.cal + wt.loss", lung)
    tables = {
        "cox terms": anova(cox("age * strata(sex) + factor(ph.ecog)")),
        "cox terms, missing values": anova(with_gaps),
        "cox terms, aliased": anova(cox("age + I(2 * age) + sex")),
        "cox terms, exact": anova(cox("age + sex", ties="exact"), test=None),
        "cox terms, frailty": anova(cox("sex + age + frailty(inst, df = 4, eps = 1e-7)")),
        "cox models": anova(*map(cox, ("age + sex", "1", "age", "age * sex"))),
        "cox models, spline": anova(cox("sex + age"), cox("sex + pspline(age)")),
    }
    for name, table in tables.items():
        R.check_printout(name, table)


def test_survreg_tables_print_as_in_r(weibull):
    sides = ("age", "age + sex + ph.ecog", "age + sex", "ph.ecog + sex", "1", "age * sex")
    models = [*map(weibull, sides), weibull("age * sex", dist="exp"), weibull("sex")]
    tables = {
        "survreg terms": anova(weibull("age + strata(sex) + ph.ecog")),
        "survreg terms, fixed scale": anova(weibull("age + sex", dist="exp"), test="none"),
        "survreg terms, spline": anova(weibull("pspline(age) + sex")),
        "survreg models": anova(*models),
    }
    for name, table in tables.items():
        R.check_printout(name, table)


def test_single_terms_print_as_in_r(cox, weibull):
    long = cox(
        "age + sex + ph.ecog + ph.karno + wt.loss + I(age^2) + I(wt.loss^2) + log(ph.karno)"
        " + I(age^3) + strata(inst)"
    )
    wider = "~ .^2 + ph.ecog * age + wt.loss / ph.karno"
    tables = {
        "drop1, long": drop1(long, test="Chisq"),
        "drop1, cluster": drop1(cox("age * sex + cluster(inst) + offset(age / 100)"), "~ ."),
        "drop1, spline": drop1(cox("pspline(age) + sex"), test="Chisq"),
        "drop1, survreg": drop1(weibull("age + strata(sex)"), test="Chisq", k=5),
        "add1, margins": add1(cox("age + sex"), wider, test="Chisq"),
        "add1, labels": add1(cox("age"), ["sex", "pspline(wt.loss)"]),
    }
    for name, table in tables.items():
        R.check_printout(name, table)


@pytest.fixture
def check_search(capsys):
    def check(name, *arguments, **options):
        chosen = step(*arguments, **options)
        R.check_printout(f"step, {name}", capsys.readouterr().out)
        R.check(f"step, {name} path", chosen.anova)

    return check


def test_searches_print_as_in_r(cox, weibull, check_search):
    check_search(
        "interactions", cox("age + sex + ph.ecog + wt.loss + ph.karno + I(2 * age)"), "~ .^2"
    )
    check_search("forward", weibull("1"), "~ age + sex * ph.ecog", direction="forw", trace=2)
    check_search("tests", cox("wt.loss + age + sex + ph.karno"), {"lower": "~ age"}, test="Chisq")
    check_search("both", cox("wt.loss + age * sex"), direction="both", k=math.log(151))
    check_search("to nothing", cox("wt.loss"))
    check_search("limited", cox("wt.loss + age + I(age^2) + sex"), steps=1)
    check_search("exact", cox("wt.loss + age + sex", ties="exact"))
    check_search("spline", cox("pspline(wt.loss) + pspline(age, df = 2) + sex"), "~ . + ph.ecog")


def test_a_cox_search_keeps_its_strata(cox, check_search):
    check_search("strata", cox("wt.loss + age + strata(sex)"))


def test_moores_search(check_search):
    full = coxph(
        "Surv(ttr, relapse) ~ grp + gender + race + employment + yearsSmoking + levelSmoking"
        " + ageGroup4 + priorAttempts + longestNoSmoke",
        load_dataset("pharmacoSmoking"),
    )
    check_search("smoking", full, {"lower": "~ grp", "upper": "~ ."})


def test_a_penalty_stays_in_the_intermediate_fits(cox):
    table = anova(cox("pspline(age) + sex")).table
    df, deviance = R["spline first"].T
    np.testing.assert_allclose(table["Df"][1:], np.diff(df), rtol=1e-6)
    np.testing.assert_allclose(table["loglik"], -deviance / 2, rtol=1e-8)


def test_each_tt_term_keeps_its_function(cox):
    fit = cox("tt(age) + tt(sex)", tt=[lambda x, t: x * np.log(t), lambda x, t: x * np.sqrt(t)])
    R.check("two tt", drop1(fit)["AIC"])
    ratio = local_test(fit, "tt(sex)")["Chisq"]["Likelihood ratio"]
    assert ratio == pytest.approx(R["two tt"][2] - R["two tt"][0] + 2)


def test_score_test_with_exact_ties(cox):
    R.check("exact score", add1(cox("sex", ties="exact"), "age", test="Rao")["Score"]["age"])


def test_piecewise_tests_are_those_of_a_poisson_model(complete):
    formula = "Surv(time, status) ~ age + ph.ecog + strata(sex)"
    fit = pwexp(formula, complete, cut=[200, 500])
    R.check("pwexp", local_test(fit, "age")["Chisq"], tol=1e-5)
    R.check(
        "pwexp", [drop1(fit, test=t).table.iloc[1, 2] for t in ("LRT", "Wald", "score")], tol=1e-5
    )
    clustered = pwexp(formula, complete, cut=[200, 500], cluster="inst")
    R.check("pwexp robust score", local_test(clustered, "age")["Chisq"]["Robust score"])


def test_hazard_ratios(cox, weibull):
    fit = cox("splines::ns(age, 3) + sex * ph.ecog + offset(wt.loss / 100) + cluster(inst)")
    setting = {"age": 70, "sex": 2, "ph.ecog": 2, "wt.loss": 10}
    ratio = hazard_ratio(fit, setting, {"age": 55, "sex": 1, "wt_loss": 0})
    R.check("ratio, cox", ratio.table.iloc[0, :4])
    ratio = hazard_ratio(weibull("age + sex"), {"age": 70}, {"age": 60})
    R.check("ratio, weibull", ratio.table.iloc[0, :4])


@pytest.mark.parametrize(
    ("response", "strata", "offset", "weights"), list(product(RESPONSES, STRATA, OFFSET, WEIGHTS))
)
def test_log_rank_sums_at_every_cut(crossed, response, strata, offset, weights):
    formula = f"{response} ~ age{strata}{offset}"
    best = cutpoint(formula, crossed, weights=weights, variance="events")
    sums = R[f"{formula} {weights or 'NULL'} cuts"]
    np.testing.assert_allclose(best.table["S"], sums, atol=1e-8)
    assert best.cut == np.unique(crossed.age)[1 + np.abs(sums).argmax()]
