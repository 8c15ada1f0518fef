"""`update`, `summary` and `concordance` take lasso fits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal

from survformula import (
    Surv,
    SurvformulaError,
    coef,
    concordance,
    coxph,
    cvl,
    glmnet,
    load_dataset,
    penalized,
    summary,
    update,
)
from tests.reference import Reference

R = Reference("hazards")
LUNG = load_dataset("lung")
FORMULA = "Surv(time, status) ~ age + ph.ecog + strata(sex)"


def same(first, second):
    assert_series_equal(coef(first, "all"), coef(second, "all"), rtol=1e-7)


def test_update_changes_the_penalty_the_formula_or_the_data():
    fit = pickle.loads(pickle.dumps(penalized(FORMULA, data=LUNG, lambda1=4, standardize=True)))
    options = {"data": LUNG, "lambda1": 4, "standardize": True}
    same(update(fit, lambda1=1), penalized(FORMULA, **options | {"lambda1": 1}))
    same(update(fit, ". ~ . + wt.loss"), penalized(FORMULA + " + wt.loss", **options))
    same(update(fit, data=LUNG[:99]), penalized(FORMULA, **options | {"data": LUNG[:99]}))


def test_update_writes_out_the_dot():
    data = LUNG[["time", "status", "age", "sex", "ph.ecog"]]
    fit = penalized("Surv(time, status) ~ .", data=data, lambda2=3)
    smaller = penalized("Surv(time, status) ~ age + sex", data=data, lambda2=3)
    same(update(fit, ". ~ . - ph.ecog"), smaller)


@pytest.mark.parametrize(
    ("arguments", "data"),
    [
        ((Surv(LUNG.time, LUNG.status), LUNG[["age", "sex"]]), None),
        (("Surv(time, status)", "~ .", "~ sex"), LUNG[["time", "status", "age", "sex"]]),
        (("Surv(time, status) ~ sex", LUNG[["age"]].to_numpy()), LUNG),
    ],
)
def test_update_in_every_form_of_the_call(arguments, data):
    fit = penalized(*arguments, data=data, lambda1=30)
    same(update(fit, lambda1=2), penalized(*arguments, data=data, lambda1=2))


def test_a_fit_on_a_path_or_from_cross_validation_has_its_own_call():
    step = penalized(FORMULA, data=LUNG, lambda1=1, steps=4)[2]
    same(update(step), step)
    chosen = cvl(FORMULA, data=LUNG, lambda1=4, fold=3, seed=1).fullfit
    same(update(chosen), chosen)


def test_summary():
    fit = penalized(FORMULA, data=LUNG, lambda1=4)
    found = summary(fit)
    assert_allclose(found.coefficients["exp(coef)"], np.exp(coef(fit)))
    assert "n= 227, number of events= 164" in str(found)
    assert summary(update(fit, lambda1=1e4)).coefficients.empty


def test_concordance():
    fit = penalized(FORMULA, data=LUNG, lambda1=4)
    R.check("lasso concordance", concordance(fit).concordance)
    R.check("lasso concordance in new data", concordance(fit, newdata=LUNG[:80]).concordance)


def test_concordance_of_a_fit_to_matrices():
    columns = LUNG[["age", "ph.ecog"]]
    fit = penalized(Surv(LUNG.time, LUNG.status), columns, lambda1=4)
    scores = LUNG.assign(score=fit.linear_predictors)
    expected = concordance("Surv(time, status) ~ score", scores, reverse=True).concordance
    assert_allclose(concordance(fit).concordance, expected)
    named = penalized("Surv(time, status)", columns, data=LUNG, lambda1=4)
    assert_allclose(concordance(named, newdata=LUNG).concordance, expected)
    with pytest.raises(SurvformulaError, match="cannot find the response in newdata"):
        concordance(fit, newdata=LUNG)


def test_a_series_of_penalties_is_paired_by_name():
    by_name = pd.Series({"ph.ecog": 9.0, "age": 1.0})
    same(
        penalized(FORMULA, data=LUNG, lambda1=by_name),
        penalized(FORMULA, data=LUNG, lambda1=[1, 9]),
    )
    with pytest.raises(SurvformulaError, match="lambda1 names"):
        penalized(FORMULA, data=LUNG, lambda1=by_name.rename({"age": "sex"}))


@pytest.mark.parametrize("seed", range(8))
def test_equal_rows_are_tied_in_the_concordance(seed):
    rng = np.random.default_rng(seed)
    kind = rng.integers(12, size=63)
    x, y = rng.normal(size=(12, 9))[kind], Surv(rng.exponential(size=63))
    tied = sum(count * (count - 1) // 2 for count in np.bincount(kind))
    for fit in (penalized(y, x, lambda1=0.1), glmnet(x, y, lambda_=0.001)):
        assert concordance(fit).count["tied.x"] == tied


def test_summary_of_glmnet():
    path = glmnet("Surv(time, status) ~ age + sex", LUNG, lambda_=[1, 0.15, 0])
    assert summary(path) is path
    assert "0 of 2 coefficients" in str(summary(path, s=1))
    assert summary(path, s=0.15).coefficients.index.tolist() == ["sex"]
    unpenalised = coxph("Surv(time, status) ~ age + sex", LUNG, ties="breslow").coef
    assert_allclose(summary(path, 0).coefficients["exp(coef)"], np.exp(unpenalised), rtol=1e-3)
