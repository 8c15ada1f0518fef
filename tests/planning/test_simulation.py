"""Survival functions through two points, Quantile2 and spower."""

import math
import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from survformula import (
    Gompertz2,
    Lognorm2,
    Quantile2,
    Surv,
    SurvformulaError,
    SurvformulaWarning,
    Weibull2,
    coxph,
    load_dataset,
    logrank,
    spower,
)
from survformula.engines.trials import chi_squares, log_hazard_ratios, tabulate_trials
from tests.reference import Reference

R = Reference("planning")
PROSTATE = Weibull2([4, 8], [0.931, 0.717])
SWITCHING = Quantile2(
    Weibull2([1, 3], [0.95, 0.7]),
    hratio=lambda t: 1 if t <= 0.75 else 0.75,
    dropin=lambda t: np.minimum(0.15, 0.03 * t),
    dropout=lambda t: min(0.3, 0.06 * t),
    mplot=12,
)


def simulate(arms, rcens, *sizes, **options):
    return spower(lambda n: arms(n, "control"), partial(arms, what="int"), rcens, *sizes, **options)


def five_to_eight(n):
    return np.random.uniform(5, 8, n)  # noqa: NPY002


@pytest.mark.parametrize("family", [Weibull2, Lognorm2, Gompertz2])
def test_curves_through_two_points_match_hmisc(family):
    curve = pickle.loads(pickle.dumps(family([4, 8], [0.931, 0.717])))
    R.check(family.__name__, curve([0, 1, 4, 6, 8, 12]))
    R.check(f"{family.__name__} parameters", curve.tidy().set_index("term").estimate)


def test_arms_match_hmisc_to_the_grid():
    curves = pickle.loads(pickle.dumps(SWITCHING)).plot_info
    R.check("Quantile2 times", curves.index, tol=1e-5)
    assert list(curves.columns) == R.entries["Quantile2 curves"]["columns"]
    assert_allclose(curves, R["Quantile2 curves"], atol=1e-3)


def test_constant_switching_gives_powers_of_the_curve():
    arms = Quantile2(lambda t, rate: math.exp(-rate * t), 0.5, 0.2, 0.1, rate=3)
    assert arms.tmax == approx(math.log(1000) / 3)
    assert_allclose(arms.csurvival, np.exp(-3 * 0.9 * arms.times))
    assert_allclose(arms.isurvival, np.exp(-3 * 0.55 * arms.times))
    draws = arms(40_000, "intervention", seed=1)
    assert (draws > 0.5).mean() == approx(math.exp(-1.5 * 0.55), abs=0.01)
    assert draws.max() == arms.tmax


@pytest.mark.parametrize(
    ("ratio", "dropout", "book"), [(0.75, 0, 0.827), (0.75, 0.1, 0.734), (1, 0, 0.025)]
)
def test_moores_prostate_trial(ratio, dropout, book):
    arms = Quantile2(PROSTATE, hratio=lambda x: ratio, dropout=lambda x: dropout)
    result = simulate(arms, five_to_eight, 1500, 1500, test=logrank, nsim=1000, alpha=0.025, seed=1)
    assert result == approx(book, abs=3 * result.se)
    assert result.se == approx(math.sqrt(result * (1 - result) / 1000))


def test_power_under_switching_matches_hmisc():
    result = simulate(
        SWITCHING, lambda n, rng: 1 + 4 * rng.random(n) ** 0.5, 350, 300, nsim=3000, seed=1
    )
    assert result.power == approx(R["spower"][0], abs=3 * result.se)


def test_a_seed_repeats_the_run_and_leaves_the_global_stream_alone():
    def run(**options):
        return simulate(SWITCHING, five_to_eight, 30, 20, nsim=50, cox=True, **options)

    np.random.seed(1)  # noqa: NPY002
    unseeded = run()
    np.random.seed(1)  # noqa: NPY002
    assert_allclose(run(seed=5).betas, run(seed=5).betas)
    assert_allclose(run().betas, unseeded.betas)
    assert run(seed=5).events != run(seed=6).events


def test_any_test_can_be_used():
    def run(test):
        return simulate(SWITCHING, five_to_eight, 60, 50, nsim=40, alpha=0.4, seed=1, test=test)

    assert run(lambda y, group: logrank(np.asarray(y), group)) == run(logrank)
    assert run(lambda y, group: 10 * (group == 2).sum() / 50) == 1


def test_statistics_match_r():
    veteran = load_dataset("veteran")
    result = logrank(Surv(veteran.time, veteran.status), veteran.trt)
    R.check("logrank", [result, result.hr])
    time, status, arm = veteran[["time", "status", "trt"]].to_numpy().T
    table = tabulate_trials(time[None].astype(float), status[None] == 1, arm.astype(int) - 1)
    R.check("cox", log_hazard_ratios(table))


def test_trials_in_one_batch_do_not_mix():
    rng = np.random.default_rng(1)
    time, event = rng.integers(1, 9, (6, 40)).astype(float), rng.random((6, 40)) < 0.7
    arm = np.arange(40) % 2
    table = tabulate_trials(time, event, arm)
    for trial in range(6):
        data = pd.DataFrame({"t": time[trial], "d": event[trial], "arm": arm})
        assert log_hazard_ratios(table)[trial] == approx(
            coxph("Surv(t, d) ~ arm", data).coef["arm"]
        )
        assert chi_squares(table)[trial] == approx(logrank(Surv(data.t, data.d), arm))


def test_margins_of_the_hazard_ratio():
    result = simulate(Quantile2(PROSTATE, 0.75), five_to_eight, 500, 500, cox=True, seed=1)
    margins = pickle.loads(pickle.dumps(result)).margins()
    assert margins.HRmedian == approx(0.75, abs=0.02)
    assert approx(2 / math.sqrt(result.events), rel=0.1) == margins.SE
    assert margins.MOEupper == approx(math.exp(1.96 * margins.SE), rel=0.05)
    assert "MOEupper" in result.to_text(conf_int=0.9)


def test_trials_without_events_have_no_power():
    with pytest.warns(SurvformulaWarning, match="5 trials have no finite"):
        result = spower(np.ones, np.ones, np.zeros, 3, 3, nsim=5, cox=True)
    assert (result.power, result.events) == (0, 0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Weibull2([4, 8], [0.7, 0.9]), "must fall"),
        (lambda: Weibull2([4, 8], [93, 71]), "below 1"),
        (lambda: Weibull2([4], [0.9]), "two values"),
        (lambda: Quantile2(lambda t: 0.5 + np.exp(-t) / 2, 1), "give tmax"),
        (lambda: Quantile2(PROSTATE, -1), "hratio"),
        (lambda: Quantile2(PROSTATE, 1, dropout=lambda t: t), "dropout"),
        (lambda: SWITCHING(5, "placebo"), "what"),
        (lambda: simulate(Quantile2(PROSTATE, 1, tmax=6), five_to_eight, 9, 9), "pile up at 6"),
        (lambda: simulate(SWITCHING, lambda n: 5, 9, 9), r"rcens\(18\) gave 1"),
        (lambda: simulate(SWITCHING, lambda n: -np.ones(n), 9, 9), "no time"),
        (lambda: simulate(SWITCHING, five_to_eight, 9, 9, nsim=5).margins(), "cox=True"),
        (lambda: logrank(Surv([1, 2, 3], [1, 1, 1]), [1, 2, 3]), "2 values"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(SurvformulaError, match=words):
        call()
