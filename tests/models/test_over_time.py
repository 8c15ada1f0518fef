"""`predict` over time: R's curves, and errors by numerical derivatives."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from tests.reference import Reference

R = Reference("prediction")
LUNG = sf.load_dataset("lung")
F, TIMES = "Surv(time, status) ~ age + sex", [180.5, 365.5, 500.5]
NEW = pd.DataFrame({"age": [50, 70], "sex": [1, 2], "alive": [100.5, 250.0]}, index=["a", "b"])
COX = sf.coxph(F, LUNG, ties="breslow")
FIELDS = {"surv": "fit", "std.err": "se_fit", "lower": "lower", "upper": "upper"}


@pytest.mark.parametrize(("name", "given"), [("curve", None), ("given", 100.5)])
def test_survival_and_its_interval_are_those_of_survfit(name, given):
    found = sf.predict(COX, NEW, "survival", times=TIMES, given=given, conf_int=True)
    for theirs, ours in FIELDS.items():
        R.check(f"{name} {theirs}", getattr(found, ours))
    risk = COX.predict(NEW, type="risk", times=TIMES, given=given, conf_int=0.95)
    assert_allclose(risk.lower, 1 - found.upper)
    assert list(found.tidy()) == ["estimate", "std_error", "conf_low", "conf_high"]


def test_the_risk_of_a_cause_given_no_event_so_far():
    data = LUNG.assign(cause=(LUNG.status - 1) * (1 + (LUNG.age % 3 == 0)), id=range(len(LUNG)))
    fit = sf.coxph("Surv(time, factor(cause)) ~ age + sex", data, id="id", ties="breslow")
    R.check("given cause", fit.predict(NEW, type="risk", times=TIMES, given=100.5, cause="1"))
    assert sf.check_assumptions(fit).linearity.df["age"] == 4


def test_quantiles_and_means_are_those_of_survfit():
    found = COX.predict(NEW, type="quantile", p=[0.25, 0.5], conf_int=True)
    for theirs, ours in {"quantile": found.fit, "lower": found.lower, "upper": found.upper}.items():
        R.check(f"quantile {theirs}", ours)
    R.check("rmst", COX.predict(NEW, type="rmst", times=500))


def test_the_error_of_a_mean_without_covariates_sums_over_the_jumps():
    fit = sf.coxph("Surv(time, status) ~ 1", {"time": [1, 3, 6], "status": [1, 1, 0]})
    late = 2 * np.exp(-1 / 3 - 1 / 2)
    variance = (2 * np.exp(-1 / 3) + late) ** 2 / 9 + late**2 / 4
    assert_allclose(fit.predict(type="rmst", times=5, se_fit=True).se_fit, variance**0.5)


@pytest.mark.parametrize("given", [None, "alive"])
@pytest.mark.parametrize("kind", ["survival", "rmst"])
@pytest.mark.parametrize("model", [sf.pwexp(F, LUNG, cut=[200]), sf.survreg(F, LUNG, dist="exp")])
def test_errors_follow_the_delta_method(model, kind, given):
    def moved(step):
        fit = replace(model, beta=model.beta + step)
        return fit.predict(NEW, type=kind, times=400, given=given)[400].to_numpy()

    slopes = np.array([moved(h) - moved(-h) for h in 1e-6 * np.eye(len(model.beta))]) / 2e-6
    found = model.predict(NEW, type=kind, times=400, given=given, se_fit=True).se_fit[400]
    assert_allclose(found**2, np.diag(slopes.T @ model.covariance @ slopes), 1e-5)


def test_slopes_add_up_to_the_variance_with_estimated_scales():
    hazard = sf.survreg(F + " + strata(sex)", LUNG).cumulative_hazard(NEW)
    times = np.array([TIMES])
    assert_allclose(sum(each**2 for each in hazard.slopes(times)), hazard.variance(times))


@pytest.mark.filterwarnings("ignore:.*past the end of follow-up")
def test_an_exponential_life_forgets_its_past():
    fit = sf.survreg(F, LUNG, dist="exponential")
    mean, left = fit.predict(NEW), 400 - NEW.alive
    median = fit.predict(NEW, type="quantile", p=0.5, given=NEW.alive)
    assert_allclose(median, NEW.alive + mean * np.log(2))
    found = fit.predict(NEW, type="rmst", times=400, given="alive")[400]
    assert_allclose(found, NEW.alive - mean * np.expm1(-left / mean))
    ours, theirs = (fit.predict(NEW, "quantile", True, conf_int=each) for each in (True, False))
    assert_allclose(ours.se_fit, theirs.se_fit)


def test_released_types_and_short_keywords_keep_their_meanings():
    assert_allclose(COX.predict(NEW, type="risk"), np.exp(COX.predict(NEW)))
    assert len(sf.predict(COX, co=LUNG.sex)) == 2
    lasso = sf.penalized(sf.Surv(LUNG.time, LUNG.status), LUNG[["age"]], lambda1=1, trace=False)
    assert sf.predict(lasso, p=NEW[["age"]], type="lp").shape == (2,)
    assert sf.predict(lasso, NEW[["age"]], type="quantile", p=[0.2, 0.4]).shape == (2, 2)


def test_rows_that_were_excluded_are_padded():
    fit = sf.coxph("Surv(time, status) ~ meal.cal", LUNG, na_action="na.exclude")
    assert fit.predict(times=100, given="age")[100].isna().equals(LUNG["meal.cal"].isna())


def test_it_warns_past_the_end_of_a_stratum():
    fit = sf.coxph("Surv(time, status) ~ age + strata(sex)", LUNG)
    with pytest.warns(sf.SurvformulaWarning, match="1000 is past the end of follow-up, 965"):
        fit.predict(NEW, times=1000)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"type": "rmst"}, "give times"),
        ({"type": "lp", "times": 1}, "not one of 'survival'"),
        ({"times": 1, "given": [1, 2, 3]}, "3 values for 2 rows"),
        ({"times": 1, "given": NEW.alive[::-1]}, "given"),
        ({"type": "hazard", "times": 1}, "step function"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(sf.SurvformulaError, match=message):
        COX.predict(NEW, **options)


def test_memory_is_that_of_the_answer():
    x, time = np.random.default_rng(1).random((2, 3000))
    fit = sf.coxph("Surv(time) ~ x", {"x": x, "time": time})
    tracemalloc.start()
    fit.predict({"x": x}, times=[0.2, 0.5], conf_int=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e6
