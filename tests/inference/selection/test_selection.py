"""Updating, searching by p-values, reading hypotheses, and what is refused."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survformula import (
    SurvformulaError,
    SurvformulaWarning,
    add1,
    anova,
    contrast,
    coxme,
    coxph,
    crr,
    cutpoint,
    drop1,
    hazard_ratio,
    load_dataset,
    local_test,
    step,
    survfit,
    update,
)

Y = "Surv(time, status) ~ "


def test_update_changes_formula_and_arguments(cox, complete):
    fit = cox("age * sex", ties="breslow", subset="age > 50")
    assert update(fit, ". ~ . - age:sex + wt.loss").formula == Y + "age + sex + wt.loss"
    assert update(fit, subset=None).n == len(complete)
    assert update(fit, method="efron").method == "efron"
    assert update(fit, data=complete[complete.age < 60]).n == complete.age.between(51, 59).sum()
    assert "~ sex" in str(update(fit, "~ sex", evaluate=False))
    assert update("y ~ a * b", "log(.) ~ . - a:b") == "log(y) ~ a + b"
    assert update(survfit(Y + "sex", complete), "~ 1").strata is None


def test_update_keeps_a_cluster_until_told_otherwise(cox):
    fit = cox("age + sex + cluster(inst)")
    assert_allclose(update(fit, "~ age").var, cox("age", cluster="inst").var)
    assert_allclose(update(fit, cluster="ph.karno").var, cox("age + sex", cluster="ph.karno").var)
    assert update(fit, cluster=None).naive_var is None
    assert update(fit, "~ . - cluster(inst)").naive_var is None


def test_starting_values_go_with_their_terms(cox):
    fit = cox("age", init=[0.1], iter_max=0)
    assert update(fit, "Surv(time + 1, status) ~ .").coef["age"] == pytest.approx(0.1)
    assert update(fit, "~ sex").coef["sex"] == 0
    assert anova(cox("age", init=[0.1]))["loglik"]["NULL"] == pytest.approx(cox("1").logLik())


def test_different_rows_are_refused_with_both_counts(lung):
    small, large = coxph(Y + "age", lung), coxph(Y + "age + meal.cal", lung)
    attempts = [
        lambda: anova(small, large),
        lambda: drop1(large),
        lambda: add1(small, "meal.cal"),
        lambda: step(large, trace=0),
    ]
    for attempt in attempts:
        with pytest.raises(SurvformulaError, match=r"(?=.*228)(?=.*181).*cases\(meal.cal\)"):
            attempt()
    assert step(update(large, subset="complete.cases(meal.cal)"), trace=0).n == 181


def test_rows_are_judged_by_their_values(lung):
    first = coxph(Y + "age", lung[:100])
    with pytest.raises(SurvformulaError, match="both have 100 rows"):
        anova(first, coxph(Y + "age + sex", lung[100:200]))
    assert anova(first, coxph("Surv(time, status == 2) ~ age + sex", lung[99::-1]))["Df"][2] == 1


def test_models_of_one_size_get_a_warning(cox):
    with pytest.warns(SurvformulaWarning, match="neither is nested"):
        anova(cox("age"), cox("sex"))
    assert anova(cox("age"), cox("I(age / 3)"))["Chisq"][2] == 0


@pytest.mark.parametrize("ties", ["efron", "breslow", "exact", "marginal"])
@pytest.mark.parametrize("test", ["Chisq", "Wald", "score"])
def test_a_search_by_p_values_ends_where_no_rule_applies(cox, ties, test):
    upper = "~ age + sex + ph.ecog + wt.loss"
    start = cox("age + wt.loss", ties=ties)
    chosen = step(start, upper, test=test, p_enter=0.05, p_remove=0.1, trace=0)
    assert chosen.anova["Step"][2] == "- wt.loss"
    assert (drop1(chosen, test=test)["Pr(>Chi)"][1:] <= 0.1).all()
    assert (add1(chosen, upper, test=test)["Pr(>Chi)"][1:] >= 0.05).all()


def test_a_clustered_search_uses_the_wald_test(cox, capsys):
    chosen = step(cox("wt.loss + sex + cluster(inst)"), p_remove=0.05)
    assert "Wald" in capsys.readouterr().out
    assert_allclose(chosen.var, cox("sex", cluster="inst").var)


def test_keep_sees_each_model(cox):
    fit = cox("wt.loss + sex")
    chosen = step(fit, trace=0, keep=lambda model, aic: {"terms": len(model.coef), "AIC": aic})
    assert_allclose(chosen.keep, [[2, 1], chosen.anova["AIC"]])
    assert step(fit, trace=0, keep=lambda model, aic: len(model.coef)).keep == (2, 1)
    assert fit.anova is None


def test_fine_gray_models_have_wald_tests_only():
    fit = crr("Surv(t2, d3 * (2 - d2)) ~ z8 + z1", load_dataset("bmt"))
    squares = fit.tidy().statistic.to_numpy() ** 2
    assert_allclose(drop1(fit, test="Wald")["Wald"][1:], squares)
    assert local_test(fit, "z8")["Chisq"].to_dict() == {"Wald": pytest.approx(squares[0])}
    assert list(step(fit, k=100, trace=0).coef.index) == ["z8"]
    with pytest.raises(SurvformulaError, match="no true likelihood"):
        anova(fit)


def test_mixed_models_have_wald_tests_and_no_search(complete):
    fit = coxme(Y + "sex + (1 | inst)", complete)
    assert local_test(fit, "sex")["Chisq"]["Wald"] == pytest.approx(fit.tidy().statistic[0] ** 2)
    with pytest.raises(SurvformulaError, match="not available for the mixed-effects Cox model"):
        step(fit)


def test_a_local_test_of_all_terms_is_the_global_test(cox):
    fit = cox("age + I(2 * age) + sex + cluster(inst)")
    expected = [2 * np.diff(fit.loglik)[0], fit.wald_test, fit.score, fit.rscore]
    table = local_test(fit, "~ .").table
    assert_allclose(table["Chisq"], expected)
    assert (table["Df"] == 2).all()


def test_the_estimates_are_never_rejected(cox, weibull):
    for fit in (cox("age * sex"), weibull("age * sex")):
        values = {"sex": fit.coef["sex"], "age:sex": fit.coef["age:sex"]}
        assert_allclose(local_test(fit, ["sex:age", "sex"], values)["Chisq"], 0, atol=1e-7)


@pytest.mark.parametrize(
    ("hypothesis", "values"),
    [
        ("10 * age - sex / 2 = 0.1", None),
        ("-(sex - 20 * `age`) * 0.5 - 0.1", None),
        (["age * 10 == 0.1 + 0.5 * sex"], None),
        ([10, -0.5, 0], 0.1),
        ({"sex": -0.5, "age": 10}, [0.1]),
        (pd.Series({"sex": -0.5, "age": 10}), 0.1),
        (pd.DataFrame({"sex": [-0.5], "age": [10]}), 0.1),
    ],
)
def test_the_spellings_of_a_contrast(cox, hypothesis, values):
    fit, weights = cox("age * sex"), np.array([10, -0.5, 0])
    estimate, se = weights @ fit.coef, math.sqrt(weights @ fit.var @ weights)
    found = contrast(fit, hypothesis, values, conf_int=0.9)
    limits = [estimate - 1.644853627 * se, estimate + 1.644853627 * se]
    assert_allclose(found.table.iloc[0, :4], [estimate, se, *limits])
    assert found.chisq == pytest.approx(((estimate - 0.1) / se) ** 2)
    assert list(found.table.index) == ["10*age - 0.5*sex = 0.1"]


def test_contrasts_know_interactions_scales_and_repeats(cox, weibull):
    fit = cox("age * sex")
    assert contrast(fit, "age:sex").estimate.item() == fit.coef["age:sex"]
    assert contrast(fit, "age = 0, sex = 0, age = sex").df == 2
    fit = weibull("age")
    assert contrast(fit, "Log(scale) = 0").estimate.item() == pytest.approx(math.log(fit.scale))


def test_delta_limits_are_symmetric(cox):
    fit = cox("age + sex")
    ratio, se = math.exp(fit.coef["sex"]), math.sqrt(fit.var[1, 1])
    found = hazard_ratio(fit, {"sex": 2}, {"sex": 1}, method="delta")
    limits = ratio * (1 + np.array([-1, 1]) * 1.959963985 * se)
    assert_allclose([found.lower.item(), found.upper.item()], limits)


def test_a_cut_by_hand():
    # The null hazard steps by 1/4, 1/3 and 1, so the residuals are 3/4, 5/12, -7/12 and -7/12.
    data = {"time": [1, 2, 3, 4], "status": [1, 1, 0, 1], "x": [4, 3, 2, 1]}
    best = cutpoint(Y + "x", data)
    assert_allclose(best.table["S"], [7 / 12, 7 / 6, 3 / 4])
    assert (best.cut, best.Q) == (3, pytest.approx(7 / 6 / math.sqrt(3 - 11 / 6)))
    squares = (3 / 4) ** 2 + (5 / 12) ** 2 + 2 * (7 / 12) ** 2
    assert pytest.approx(7 / 6 / math.sqrt(squares)) == cutpoint(Y + "x", data, variance="rob").Q


def test_copied_rows_in_one_cluster_add_no_evidence(lung):
    single = cutpoint(Y + "age", lung, variance="robust").tidy()
    doubled = pd.concat([lung, lung]).reset_index()
    pd.testing.assert_frame_equal(cutpoint(Y + "age + cluster(index)", doubled).tidy(), single)
    with pytest.warns(SurvformulaWarning, match="variance='events'"):
        cutpoint(Y + "age", doubled)


def test_results_pickle_and_export(cox, weibull, lung):
    fit = cox("age + sex")
    results = [
        anova(fit),
        anova(weibull("age"), weibull("age + sex")),
        drop1(fit, test="Wald"),
        local_test(fit, "age"),
        contrast(fit, "age"),
        hazard_ratio(fit, {"age": 1}, {"age": 0}),
        cutpoint(Y + "age", lung),
    ]
    for result in results:
        assert str(pickle.loads(pickle.dumps(result))) == str(result)
        assert all("age" in text for text in (result.to_html(), result.to_latex()))
        assert "p_value" in result.tidy()
        printed, table = str(result), result.table
        table.iloc[0, -1] = 123.0
        assert str(result) == printed


REFUSALS = {
    "robust variance": lambda cox, _: anova(cox("age + cluster(inst)")),
    "same strata": lambda cox, _: anova(cox("age"), cox("age + strata(sex)")),
    "ties differently": lambda cox, _: anova(cox("age"), cox("age + sex", ties="breslow")),
    "of one kind": lambda cox, weibull: anova(cox("age"), weibull("age")),
    "needs a fitted model": lambda *_: anova(),
    "which the model lacks": lambda cox, _: drop1(cox("age"), "sex"),
    "begin the scope": lambda cox, _: add1(cox("age"), "~ sex"),
    "no term that the model lacks": lambda cox, _: add1(cox("age"), "~ ."),
    "linear models": lambda cox, _: drop1(cox("age"), scale=1),
    "lower scope has sex": lambda cox, _: step(cox("age"), {"lower": "~ sex"}),
    "only the keys": lambda cox, _: step(cox("age"), {"low": "~ 1"}),
    "only to leave": lambda cox, _: step(cox("age"), "~ .", p_enter=0.2, p_remove=0.1),
    "is penalised": lambda cox, _: local_test(cox("pspline(age)"), "pspline(age)"),
    "a score test of .* is not available": lambda cox, _: drop1(
        cox("pspline(age) + sex"), "sex", test="score"
    ),
    "no coefficients for 'agee'": lambda cox, _: local_test(cox("age"), "agee"),
    "no estimate to test": lambda cox, _: local_test(cox("age + I(2 * age)"), "I(2 * age)"),
    "overflows": lambda cox, _: local_test(cox("age + sex"), "age", 1e6),
    "with contrast": lambda _, weibull: local_test(weibull("age"), "(Intercept)"),
    "not a linear equation": lambda cox, _: contrast(cox("age + sex"), "age * sex = 0"),
    "did you mean 'age'": lambda cox, _: contrast(cox("age + sex"), "agee = 0"),
    "contradict": lambda cox, _: contrast(cox("age"), "age = 0, age = 1"),
    "2 columns": lambda cox, _: contrast(cox("age + sex"), [1, 0, 0]),
    "no finite estimate": lambda cox, _: contrast(cox("age + I(2 * age)"), [0, 1]),
    "depends on age": lambda cox, _: hazard_ratio(cox("age * sex"), {"sex": 2}, {"sex": 1}),
    "one stratum": lambda cox, _: hazard_ratio(cox("age + strata(sex)"), {"sex": 2}, {"sex": 1}),
    "no variable of the model": lambda cox, _: hazard_ratio(cox("age"), {"sex": 2}, {"sex": 1}),
    "only a Weibull": lambda _, weibull: hazard_ratio(
        weibull("age", dist="lognormal"), {"age": 2}, {"age": 1}
    ),
    "one numeric covariate": lambda *_: cutpoint(Y + "celltype", load_dataset("veteran")),
    "too few event times": lambda *_: cutpoint(
        "Surv(time, status == 9) ~ age", load_dataset("lung")
    ),
}


@pytest.mark.parametrize("words", REFUSALS)
def test_refusals(cox, weibull, words):
    with pytest.raises(SurvformulaError, match=words):
        REFUSALS[words](cox, weibull)


@pytest.mark.parametrize("ties", ["efron", "exact", "marginal"])
def test_drop1_agrees_with_separate_fits(cox, ties):
    fit = cox("factor(sex) + age + I(age^2) + ph.ecog * wt.loss + strata(inst > 10)", ties=ties)
    table = drop1(fit, "~ .", k=3).table[1:]
    refits = [update(fit, f"~ . - {term}").AIC(k=3) for term in table.index]
    assert_allclose(table["AIC"], refits, rtol=1e-9)
