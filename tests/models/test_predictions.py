"""What derives from a cumulative hazard: against R for Cox models, and by hand for smooth ones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from survformula import SurvformulaError, coxph
from survformula.models import predictions
from survformula.models.fit import CumulativeHazard
from tests.reference import Reference

R = Reference("predictions")
NEW = {"age": [45, 60, 75], "sex": [1, 2, 1], "wt.loss": [0, 10, 20]}
TIMES = [3, 180, 365, 730]
STRATIFIED = "Surv(time, status) ~ age + offset(wt.loss / 100) + strata(sex)"
FITS = {
    "plain": ("Surv(time, status) ~ age + sex", {}),
    "strata": (STRATIFIED, {"ties": "breslow"}),
    "entry": ("Surv(time / 4, time, status) ~ age + sex", {"weights": "1 + age %% 3"}),
}


@pytest.mark.parametrize("name", FITS)
def test_cox_predictions_are_those_of_survfit_in_r(name, lung):
    formula, options = FITS[name]
    hazard = coxph(formula, lung, **options).cumulative_hazard(NEW)
    found = (
        *predictions.cumulative(hazard, TIMES, se=True),
        *predictions.survival(hazard, TIMES, se=True),
    )
    for field, values in zip(("cumhaz", "std.chaz", "surv", "std.err"), found, strict=True):
        R.check(f"{name} {field}", values)
    R.check(f"{name} quantiles", predictions.quantiles(hazard, [0.1, 0.5, 0.9999999]))
    R.check(f"{name} means", predictions.restricted_means(hazard, [730, 365]))


def test_each_stratum_has_its_own_end_and_a_missing_one_gives_nan(lung):
    hazard = coxph(STRATIFIED, lung).cumulative_hazard(NEW | {"sex": [1, 2, None]})
    assert hazard.end[:2].tolist() == [1022, 965]
    for derive in (predictions.quantiles, predictions.restricted_means):
        assert np.isnan(derive(hazard, [0.5])).ravel().tolist() == [False, False, True]
    with pytest.raises(SurvformulaError, match="step function"):
        predictions.hazard_rate(hazard, TIMES)


def test_exponential_times():
    rate = np.array([[0.5], [2e-3], [np.nan]])
    hazard = CumulativeHazard(index=pd.RangeIndex(3), at=lambda t: rate * t.clip(0), end=10.0)
    ends = np.array([1e9, 0, 3, 400])
    assert_allclose(predictions.restricted_means(hazard, ends), -np.expm1(-rate * ends) / rate)
    assert_allclose(predictions.quantiles(hazard, [0.5]), np.log(2) / rate, rtol=1e-15)
    assert_allclose(predictions.quantiles(hazard, [0, 1]), [[0, np.nan]] * 2 + [[np.nan] * 2])
    assert_allclose(predictions.risk(hazard, [1e-20]).values, rate * 1e-20)
    with pytest.raises(SurvformulaError, match="no standard error"):
        predictions.survival(hazard, [1], se=True)


def test_times_on_the_whole_line():
    mean = np.array([[-2.0], [5.0]])
    hazard = CumulativeHazard(
        index=pd.RangeIndex(2), at=lambda t: -norm.logsf(t - mean), start=-np.inf, end=10.0
    )
    assert_allclose(predictions.quantiles(hazard, [0.025]), mean + norm.ppf(0.025))
    z = np.array([-1.0, 6]) - mean
    expected = mean + z * norm.sf(z) - norm.pdf(z)  # E min(T, τ)
    assert_allclose(predictions.restricted_means(hazard, [-1, 6]), expected)
