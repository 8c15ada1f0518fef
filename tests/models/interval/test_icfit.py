"""icfit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import isotonic_regression

from survformula import (
    Surv,
    SurvformulaError,
    SurvformulaWarning,
    icfit,
    load_dataset,
    summary,
    survfit,
)
from tests.reference import Reference

R = Reference("hazard")
COSMESIS, LUNG = load_dataset("bcdeter"), load_dataset("lung")
BY_ARM = "Surv(lower, upper, type='interval2') ~ treat"


def test_breast_cosmesis_matches_plain_em():
    fit = icfit(BY_ARM, COSMESIS)
    for arm in (1, 2):
        curve = fit[f"treat={arm}"]
        R.check(f"turnbull loglik {arm}", curve.loglik)
        R.check(f"turnbull surv {arm}", summary(curve, times=[5, 8, 12, 20, 25, 31, 36, 40]).surv)
    assert fit.loglik == pytest.approx(fit[0].loglik + fit[1].loglik)
    assert fit.converge.all()
    assert fit.strata.sum() == len(fit.pf) == fit.intmap.shape[1] == len(fit.tidy())
    assert str(summary(fit)).splitlines()[:3] == [
        "treat=1:",
        "  Interval Probability",
        "1    (4,5]      0.0463",
    ]


def test_passes_a_self_consistent_point_that_is_no_maximum():
    """Gentleman and Geyer's example: (1/2, 0, 1/2) is self-consistent too."""
    fit = icfit([0, 1, 1, 0, 0, 2], [1, 3, 3, 2, 2, 3])
    assert_allclose(fit.pf, [1 / 3] * 3, atol=1e-7)
    assert fit.loglik == pytest.approx(2 * np.log(1 / 3) + 4 * np.log(2 / 3))


@pytest.mark.parametrize("seed", range(30))
def test_no_distribution_does_better(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 60)
    left = rng.integers(0, 15, n).astype(float)
    right = left + rng.choice([0, 1, 2, 5, np.inf], n)
    left_in, right_in = rng.random((2, n)) < 0.5
    fit = icfit(left, right, Lin=left_in, Rin=right_in)
    exact = left == right

    def covers(points):
        above = np.where(left_in | exact, points[:, None] >= left, points[:, None] > left)
        return above & np.where(right_in | exact, points[:, None] <= right, points[:, None] < right)

    probability = fit.pf @ covers(np.minimum(fit.intmap, 99).mean(axis=0))
    assert fit.loglik == pytest.approx(np.log(probability).sum())
    assert (covers(np.arange(0, 25, 0.5)) / probability).mean(axis=1).max() < 1 + 1e-6
    assert fit.pf.min() > 1e-6


def test_right_censored_times_give_the_kaplan_meier_curve():
    formula, times = "Surv(time, status) ~ sex", [5, 100, 310, 700]
    ours = summary(icfit(formula, LUNG, weights="age"), time=times)
    theirs = summary(survfit(formula, LUNG, weights="age"), times=times)
    assert_allclose(ours.surv, theirs.surv, rtol=1e-6)
    assert ours.unique.all()


def test_left_censored_times_give_it_in_reverse():
    """As in Moore's example of baboons: reversing time turns left censoring into right."""
    baboons, times = load_dataset("baboon"), np.array([700.5, 815.5, 900.5, 1000.5])
    fit = icfit(Surv(baboons.time, baboons.observed, type="left"), Rin=False)
    reverse = summary(survfit("Surv(2000 - time, observed) ~ 1", baboons), times=2000 - times[::-1])
    assert_allclose(summary(fit, times=times).surv, 1 - reverse.surv[::-1], atol=1e-7)


def test_thousands_of_inspections_give_the_isotonic_fit():
    rng = np.random.default_rng(1)
    seen = np.sort(rng.uniform(0, 3, 5000))
    failed = rng.exponential(1, 5000) < seen
    fit = icfit(np.where(failed, np.nan, seen), np.where(failed, seen, np.nan))
    assert_allclose(summary(fit, times=seen).surv, 1 - isotonic_regression(failed).x, atol=1e-7)


def test_survival_inside_an_interval():
    fit, times = icfit([2, 6], [4, np.inf]), [2, 2.5, 4, 6, 9]
    assert_allclose(summary(fit, times).surv, [1, 0.875, 0.5, 0.5, 0.5])
    assert_allclose(summary(fit, times, nonUMLE_method="left").surv, [1, 0.5, 0.5, 0.5, 0])
    assert_allclose(summary(fit, times, nonUMLE_method="right").surv, [1, 1, 0.5, 0.5, 0.5])
    assert list(summary(fit, times).unique) == [True, False, True, True, False]


def test_weights_count_rows_and_missing_rows_drop():
    counts = np.arange(len(COSMESIS)) % 3
    repeated = icfit(BY_ARM, COSMESIS.loc[COSMESIS.index.repeat(counts)])
    pd.testing.assert_frame_equal(icfit(BY_ARM, COSMESIS, weights=counts).tidy(), repeated.tidy())
    fit = icfit([1, None, 3], [2, None, 4])
    assert fit.n == 2
    assert "1 observation deleted" in str(fit)


def test_bootstrap_limits_of_exact_times_are_binomial():
    times = np.arange(1.0, 101)
    fit = icfit(times, times, conf_int=True, B=1000, control={"conf.level": 0.9})
    at = summary(pickle.loads(pickle.dumps(fit)), times=[0, 50, 100])
    # The 5% and 95% points of a binomial(100, 1/2) are 42 and 58.
    assert_allclose([at.lower[1], at.upper[1]], [0.42, 0.58], atol=0.011)
    assert_allclose([at.lower[0], at.upper[2]], [0.05**0.01, 1 - 0.05**0.01])
    assert "lower 90% CI" in str(at)


def test_the_seed_fixes_the_limits():
    def limits(**seed):
        return icfit(BY_ARM, COSMESIS, conf_int=True, B=11, **seed).tidy().conf_low

    assert limits().equals(limits())
    assert not limits(seed=1).equals(limits(seed=2))


def test_stopping_early_warns_and_prints():
    with pytest.warns(SurvformulaWarning, match="maxit=1"):
        fit = icfit(BY_ARM, COSMESIS, control={"maxit": 1})
    assert "did not converge" in str(fit)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: icfit([1, 2]), "right ends"),
        (lambda: icfit([1, 2], [3, 4], Lin=2), "Lin must be True or False"),
        (lambda: icfit([1, 2], [3, 4], conf_levl=0.9), "did you mean 'conf_level'"),
        (lambda: icfit([1, 2], [3, 4], B=5), "B must be at least 11"),
        (lambda: icfit([1, 2], [3, 4], weights=[1, 0.5], conf_int=True), "whole-number"),
        (lambda: icfit("Surv(time - 1, time, status) ~ 1", LUNG), "icfit"),
        (lambda: icfit(BY_ARM, COSMESIS)["treat=3"], "no curve"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(SurvformulaError, match=words):
        call()
