"""Events, event probabilities and sample sizes. The figures are those of Moore's chapter 11."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from survformula import (
    SurvformulaError,
    SurvformulaWarning,
    event_probability,
    events_needed,
    load_dataset,
    power_from_events,
    sample_size,
    survfit,
)

XELOX = survfit("Surv(timeWeeks * 7 / 30.25, delta) ~ 1", load_dataset("gastricXelox"))
BY_SEX = survfit("Surv(time, status) ~ sex", load_dataset("lung"))
# The book shows these to two decimals, but its results need the third.
COLON = {2: 0.757, 3: 0.588, 4: 0.489}


def test_events_for_one_arm():
    for ratio in (1.5, 1 / 1.5):
        assert events_needed(ratio, sides=1, method="log-mean") == approx(37.60635)
        assert events_needed(ratio, sides=1, method="likelihood") == approx(36.33916, abs=1e-4)


def test_events_for_two_arms():
    assert events_needed(2) == approx(65.34566)
    assert events_needed(1.834, alpha=0.025, sides=1, power=0.85) == approx(97.63333)
    assert events_needed(2, allocation=1 / 3) == approx(65.34566 * 9 / 8)
    z_squared = 65.34566 * math.log(2) ** 2 / 4
    assert events_needed(2, method="freedman") == approx(9 * z_squared)
    # With k intervention patients to a control one: (1 + k·ratio)² / (k·(1 - ratio)²)
    assert events_needed(0.5, method="freedman", allocation=2 / 3) == approx(8 * z_squared)


@pytest.mark.parametrize("method", ["schoenfeld", "freedman", "log-mean", "likelihood-ratio"])
def test_power_inverts_events(method):
    ratio, power = np.array([0.01, 0.5, 0.999, 3]), np.array([0.3, 0.8, 0.999, 0.03])
    events = events_needed(ratio, power=power, method=method)
    assert_allclose(power_from_events(events, ratio, method=method), power)
    assert power_from_events(50, 1, method=method) == approx(0.025)


def test_a_series_keeps_its_labels_where_it_can():
    ratios = pd.Series({"large": 0.5, "small": 0.7})
    assert events_needed(ratios)["large"] == approx(65.34566)
    assert events_needed(ratios[:1], power=[0.8, 0.9])[0] == approx(65.34566)


def test_probability_from_a_hazard():
    assert event_probability(0.1, accrual=2, followup=3) == approx(0.3285622)
    assert event_probability(0.15, 2, 3, hazard_ratio=1 / 1.5) == approx(0.3285622)
    assert event_probability(lambda t: math.exp(-0.1 * t), 2, 3) == approx(0.3285622)
    assert event_probability(0.1, 0, 3) == approx(1 - math.exp(-0.3))
    assert event_probability(1e-14, 2, 3) == approx(4e-14, rel=1e-9, abs=0)
    simpson = 1 - (math.exp(-0.3) + 4 * math.exp(-0.4) + math.exp(-0.5)) / 6
    assert event_probability(0.1, 2, 3, method="simp") == approx(simpson)


def test_probability_from_a_curve():
    assert event_probability(XELOX, 12, 6) == approx(0.5365161)
    assert event_probability(XELOX, 12, 6, method="simpson") == approx(0.5229525)
    trapezoid = 1 - (0.6458333 + 2 * 0.4782609 + 0.3034080) / 4
    assert event_probability(XELOX, 12, 6, method="trapezoid") == approx(trapezoid)
    treated = event_probability(COLON, 2, 2, method="simpson", hazard_ratio=1 / 1.834)
    assert treated == approx(0.2449027)


@pytest.mark.parametrize("method", ["exact", "simpson"])
def test_each_curve_has_its_own_probability(method):
    each = {s: event_probability(BY_SEX[s], 300, 100, method=method) for s in ("sex=1", "sex=2")}
    assert event_probability(BY_SEX, 300, 100, method=method).to_dict() == approx(each)


def test_a_curve_that_ends_too_soon_warns():
    curve = survfit("Surv(t, d) ~ 1", {"t": [1, 2], "d": [1, 0]})
    with pytest.warns(SurvformulaWarning, match="ends at 2"):
        assert event_probability(curve, 4, 0) == approx(0.5 * 3 / 4)


def test_gastric_cancer_trial():
    size = sample_size(1 / 2, XELOX, accrual=12, followup=6)
    assert (round(size.total, 1), size.probability) == (152.0, approx(0.4298326))
    exponential = {"control": 0.0673, "intervention": 0.0336, "accrual": 12, "followup": 6}
    harmonic = sample_size(1 / 2, **exponential, mean="harmonic")
    assert (harmonic.probability, harmonic.n) == (approx(0.408085), 162)
    assert harmonic.total == approx(160.2, abs=0.1)  # the book divides by 0.408
    arithmetic = sample_size(1 / 2, **exponential)
    assert (arithmetic.probability, arithmetic.n) == (approx(0.4345708), 152)


def test_colon_cancer_trial():
    size = sample_size(1 / 1.834, COLON, 2, 2, alpha=0.025, sides=1, power=0.85, integration="s")
    assert (size.p_control, size.p_intervention) == approx((0.4003333, 0.2449027))
    assert (round(size, 1), size.n_control, size.n_intervention) == (302.6, 152, 152)
    assert "302.6 patients; enrol 304" in str(pickle.loads(pickle.dumps(size)))
    assert size.tidy().total[0] == size


def test_one_arm_and_unequal_arms():
    single = sample_size(1 / 1.5, 0.15, 2, 3, sides=1, method="log-mean")
    assert (single.total, single.n_control) == (approx(37.60635 / 0.3285622), 0)
    size = sample_size(0.5, 0.2, 2, 3, allocation=2 / 3, mean="harmonic")
    variance = 3 / (size.total * size.p_control) + 1.5 / (size.total * size.p_intervention)
    assert variance == approx(4 / 65.34566)
    assert size.n_intervention == math.ceil(size.total * 2 / 3)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: events_needed(1), "no effect"),
        (lambda: events_needed(-2), "hazard_ratio must be above 0"),
        (lambda: events_needed(2, power=80), "power must be"),
        (lambda: events_needed(2, sides=3), "sides"),
        (lambda: events_needed([2, 3], power=[0.7, 0.8, 0.9]), "as many"),
        (lambda: events_needed(2, method="log-mean", allocation=0.5), "one arm"),
        (lambda: event_probability([0.76, 0.59, 0.49], 2, 2), "dict"),
        (lambda: event_probability(COLON, 2, 2), "simpson"),
        (lambda: event_probability(COLON, 2, 3, method="simpson"), "has no 5"),
        (lambda: event_probability(lambda t: 1 - np.exp(-t), 2, 3), "rises"),
        (lambda: sample_size(0.5, BY_SEX, 300, 100), "choose one"),
        (lambda: sample_size(0.5, 0, 2, 3), "no events"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(SurvformulaError, match=words):
        call()
