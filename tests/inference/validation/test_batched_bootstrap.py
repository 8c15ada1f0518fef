"""The bootstrap of a Cox model in batches, against a refit of each resample."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from survformula.errors import held_warnings
from survformula.inference.validation.resampling import Resampler

D = sf.load_dataset("lung").dropna(subset="inst")


def both_ways(fit, **options):
    with held_warnings() as notes:
        found = sf.bootstrap(fit, 8, 1, **options).estimates
    with held_warnings() as loop_notes:
        loop = sf.bootstrap(fit, 8, 1, statistic=sf.coef, **options).estimates
    assert_allclose(found, loop, rtol=1e-6, atol=1e-8)
    assert notes == loop_notes and found.index.equals(loop.index)
    return notes


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(time, status) ~ log(age) * factor(sex) + wt.loss", {"subset": "age > 50"}),
        (
            "Surv(time %/% 50, status) ~ age + strata(sex) + offset(age / 9)",
            {"weights": "age / 60"},
        ),
        ("Surv(time / 2, time, status) ~ cut(age, c(0, 60, 99)) + cluster(inst)", {}),
    ],
)
def test_a_row_drawn_twice_is_two_tied_events(monkeypatch, formula, options, ties):
    fit = sf.coxph(formula, D, ties=ties, **options)
    assert not both_ways(fit)
    monkeypatch.delattr(Resampler, "refit")
    assert len(sf.bootstrap(fit, 8, 1).estimates) == 8


@pytest.mark.parametrize(
    "term", ["scale(age)", "I(age > median(age))", "as.numeric(factor(inst))", "ranks(age)"]
)
def test_what_is_learnt_from_the_rows_is_learnt_again(term):
    env = {"ranks": lambda x: np.argsort(np.argsort(x))}
    both_ways(sf.coxph(f"Surv(time, status) ~ {term}", D, env=env))


def test_each_copy_of_a_matched_set_is_its_own_stratum():
    both_ways(sf.coxph("Surv(time, status) ~ age + strata(inst)", D), cluster="inst")


def test_a_resample_without_a_level_is_told_of():
    assert "failed" in both_ways(sf.coxph("Surv(time, status) ~ factor(ph.ecog)", D))[0]
