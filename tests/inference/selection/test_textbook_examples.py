"""Figures printed in chapter 8 of Klein and Moeschberger's Survival Analysis, second edition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survformula import (
    add1,
    contrast,
    coxph,
    cutpoint,
    hazard_ratio,
    load_dataset,
    local_test,
    step,
)


def larynx_fit(terms):
    return coxph(f"Surv(time, delta) ~ {terms}", load_dataset("larynx"), ties="breslow")


def test_stage_given_age():
    fit = larynx_fit("factor(stage) + age")
    assert_allclose(local_test(fit, "factor(stage)")["Chisq"], [15.454, 17.63, 20.577], atol=2e-3)
    equal = contrast(fit, "factor(stage)2 = factor(stage)3 = factor(stage)4")
    assert (round(equal.chisq, 4), equal.df, round(equal.pvalue, 4)) == (10.7324, 2, 0.0047)
    ratios = hazard_ratio(fit, {"stage": [2, 3, 4, 3]}, {"stage": [1, 1, 1, 2]})
    assert ratios.estimate.round(2).tolist() == [1.15, 1.89, 5.44, 1.65]


def test_a_ratio_that_depends_on_age():
    fit = larynx_fit("factor(stage) + age + I((stage == 2) * age)")
    ratios = hazard_ratio(fit, {"stage": 2, "age": [76, 60]}, {"stage": 1})
    assert_allclose(ratios.estimate, [3.03, 0.51], atol=0.02)
    # The book works these out from rounded variances.
    assert_allclose(ratios.table["p"], [0.03, 0.32], atol=0.015)


@pytest.mark.parametrize(
    ("gender", "race", "cut", "q"),
    [(1, 2, 58, 0.8029), (1, 1, 41, 3.1232), (2, 2, 48, 0.9445), (2, 1, 36, 1.9310)],
)
def test_age_at_kidney_transplant(gender, race, cut, q):
    rows = f"gender == {gender} & race == {race}"
    best = cutpoint("Surv(time, delta) ~ age", load_dataset("kidtran"), subset=rows)
    assert (best.cut, round(best.Q, 4)) == (cut, q)
    j = np.arange(1, 30)
    series = 2 * np.sum((-1.0) ** (j + 1) * np.exp(-2 * j**2 * best.Q**2))
    assert best.pvalue == pytest.approx(series)


def test_confounders_of_marrow_transplants():
    fit = coxph("Surv(t2, d3) ~ factor(group)", load_dataset("bmt"), ties="breslow")
    age = "cbind(z1 - 28, z2 - 28, (z1 - 28) * (z2 - 28))"
    factors = ["z7", "z8", "z10", "cbind(z3, z4, z3 * z4)", "cbind(z5, z6, z5 * z6)", age]
    table = add1(fit, factors, test="Wald").table
    assert_allclose(table["Wald"][1:], [1.18, 8.08, 2.03, 1.91, 0.19, 11.98], atol=0.011)
    assert_allclose(
        table["AIC"], [737.29, 737.95, 731.02, 737.35, 741.44, 743.10, 733.18], atol=0.011
    )
    scope = ["factor(group)", *factors]
    chosen = step(fit, scope, direction="forward", test="Wald", p_enter=0.05, trace=0)
    assert chosen.anova["Step"].tolist() == ["", "+ z8", f"+ {age}"]


def test_time_to_weaning_with_discrete_ties():
    null = coxph("Surv(duration, delta) ~ 1", load_dataset("bfeed"), ties="exact")
    scope = "~ factor(race) + poverty + smoke + alcohol"
    by_p = step(null, scope, direction="forward", test="Wald", p_enter=0.05, trace=0)
    assert by_p.coef.round(3).tolist() == [0.308, 0.156, 0.350]
    by_aic = step(by_p, scope, direction="forward", trace=0)
    assert by_aic.coef.round(3).tolist() == [0.328, 0.184, 0.374, -0.163]
