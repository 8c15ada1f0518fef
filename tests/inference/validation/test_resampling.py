"""`bootstrap` and `validate`, against the same resamples fitted by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survformula as sf

D = sf.load_dataset("lung").dropna(subset="inst").reset_index(drop=True)
F = "Surv(time, status) ~ ns(age, 2) + sex"


def drawn(count, times=2):
    generator = np.random.default_rng(1)
    return [generator.integers(count, size=count) for _ in range(times)]


def test_arrays_and_the_callers_variables_go_with_their_rows():
    loss, weight = D["wt.loss"].to_numpy(), 1.0 + D.index % 3
    fit = sf.coxph(F + " + loss", D, weights=weight, subset=(D.age > 50).to_numpy())
    kept = D.assign(loss=loss, w=weight).query("age > 50").dropna(subset="loss")
    by_hand = [sf.coxph(F + " + loss", kept.iloc[k], weights="w").coef for k in drawn(len(kept))]
    found = sf.bootstrap(fit, times=2, seed=1)
    assert_allclose(found.estimates, by_hand)
    assert_allclose(found.confint(level=0.5).T, np.quantile(by_hand, [0.25, 0.75], axis=0))
    assert_allclose(found.confint("sex", type="normal").mean(axis=1), fit.coef["sex"])
    assert "2 resamples" in str(found) and list(found.tidy().term) == list(fit.coef.index)


def test_each_copy_of_a_cluster_is_a_stratum_of_its_own():
    formula, groups = "Surv(time, status) ~ age + strata(inst)", [g for _, g in D.groupby("inst")]
    tables = [pd.concat(groups[g].assign(inst=k) for k, g in enumerate(each)) for each in drawn(18)]
    found = sf.bootstrap(sf.coxph(formula, D), 2, 1, cluster="inst")
    assert_allclose(found.estimates, [sf.coxph(formula, each).coef for each in tables])


def test_subjects_are_drawn_whole():
    heart, formula = sf.load_dataset("heart"), "Surv(start, stop, event) ~ age + transplant"
    groups, fit = [g for _, g in heart.groupby("id")], sf.coxph(formula, heart, id="id")
    tables = [pd.concat(groups[g] for g in each) for each in drawn(len(groups))]
    assert_allclose(sf.bootstrap(fit, 2, 1).estimates, [sf.coxph(formula, t).coef for t in tables])
    assert sf.validate(fit, "cv", 2, seed=1).table.n.eq(2).all()
    with pytest.warns(sf.SurvformulaWarning, match="cluster="):
        sf.bootstrap(sf.coxph(formula, heart), 2, 1)


def test_matrices_are_resampled():
    cause, x = (D.status - 1) * (1 + D.inst % 2), D[["age", "sex"]].to_numpy()
    fit = sf.crr(D.time, cause, x)
    by_hand = [sf.crr(D.time.values[k], cause.values[k], x[k]).coef for k in drawn(len(D))]
    assert_allclose(sf.bootstrap(fit, 2, 1).estimates, by_hand)
    same = sf.crr("Surv(time, cause) ~ age + sex", D)
    assert_allclose(*(sf.validate(each, B=2, times=300, seed=1).table for each in (fit, same)))


def test_a_selection_is_made_again():
    def select(data):
        return sf.step(sf.coxph("Surv(time, status) ~ age + sex + inst", data), trace=0)

    by_hand = pd.DataFrame([select(D.iloc[k]).coef for k in drawn(len(D), 4)]).fillna(0)
    found = sf.bootstrap(select(D), 4, 1).estimates
    assert_allclose(found, by_hand[found.columns])
    assert (found == 0).any(axis=None)


def test_a_penalty_is_chosen_again():
    def tuned(data):
        y, fold = sf.Surv(data.time, data.status), data.fold.to_numpy()
        return sf.optL2(y, data[["age", "sex"]].to_numpy(), fold=fold, trace=False).fullfit

    data = D.assign(fold=D.index % 3)
    found = sf.bootstrap(tuned(data), 2, 1, statistic=lambda fit: {"lambda": fit.lambda2})
    assert_allclose(found.estimates["lambda"], [tuned(data.iloc[k]).lambda2 for k in drawn(len(D))])
    assert sf.validate(tuned(data), "cv", 2, times=300, seed=1).table.notna().all(axis=None)


def scores(fit, data):
    data = data.reset_index(drop=True)
    c = sf.concordance(fit, newdata=data).concordance
    slope = sf.coxph("Surv(time, status) ~ lp", data.assign(lp=fit.predict(data))).coef.item()
    brier, auc = sf.brier(fit, 300, data).brier, sf.timeROC(fit, times=300, newdata=data).AUC
    return [c, 2 * c - 1, slope, brier.item(), auc.item(), sf.calibration(fit, 300, data).slope]


def test_the_bootstrap_takes_off_the_mean_optimism():
    fit, samples = sf.coxph(F, D), [D.iloc[k] for k in drawn(len(D))]
    optimism = [np.subtract(scores(sf.coxph(F, s), s), scores(sf.coxph(F, s), D)) for s in samples]
    found = sf.validate(fit, B=2, times=300, seed=1)
    assert_allclose(found.corrected, scores(fit, D) - np.mean(optimism, axis=0), 1e-6)
    assert "Brier(300)" in str(found)


def test_cross_validation_tests_on_the_fold_left_out():
    fold = np.random.default_rng(1).permutation(np.arange(len(D)) % 2)
    by_hand = [scores(sf.coxph(F, D[fold != k]), D[fold == k]) for k in (0, 1)]
    assert_allclose(sf.validate(sf.coxph(F, D), "cross", 2, times=300, seed=1).test, by_hand, 1e-6)


def test_failed_resamples_are_counted():
    data = D.assign(group=np.where(D.index == 40, "c", np.where(D.sex == 1, "a", "b")))
    with pytest.warns(sf.SurvformulaWarning, match="of 10 resamples failed"):
        found = sf.bootstrap(sf.survreg("Surv(time) ~ group", data), 10, 1)
    assert list(found.estimates.index) == [
        k for k, rows in enumerate(drawn(len(D), 10)) if 40 in rows
    ]


def test_right_truncation_goes_with_its_rows():
    deaths = D[D.status == 2].assign(latest=lambda rows: 1.5 * rows.time + 600)
    formula = "Surv(time, status == 2) ~ sex"

    def fitted(rows):
        return sf.flexsurvreg(formula, data=rows, rtrunc=rows.latest.to_numpy(), dist="weibull")

    by_hand = [fitted(deaths.iloc[k]).coef for k in drawn(len(deaths))]
    assert_allclose(sf.bootstrap(fitted(deaths), times=2, seed=1).estimates, by_hand, 1e-6)


def test_an_unlabelled_statistic_is_picked_by_its_number():
    found = sf.bootstrap(sf.coxph(F, D), times=3, seed=1, statistic=lambda fit: fit.loglik)
    assert_allclose(found.confint(1, level=0.5).T[1], found.estimates[1].quantile([0.25, 0.75]))
