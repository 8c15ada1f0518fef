"""The cumulative hazard that each model declares, beside R's."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survformula import (
    SurvformulaError,
    coxme,
    crr,
    load_dataset,
    penalized,
    pwexp,
    survreg,
    weibull_ph,
)
from survformula.models import predictions
from tests.reference import Reference

R = Reference("hazards")
LUNG = load_dataset("lung").assign(cause=lambda d: np.where(d.status == 1, 0, 1 + (d.age % 3 == 0)))
TIMES = [0, 30, 200, 365, 700]
NEW = pd.DataFrame(
    {"age": [45, 60, 75], "sex": [2, 1, 2], "ph.ecog": [0, 1, 2], "inst": [1, 3, 12]},
    index=["a", "b", "c"],
)
BY_SEX = "Surv(time, status) ~ age + strata(sex)"
MODELS = {
    "weibull_ph": lambda: weibull_ph(survreg("Surv(time, status) ~ age + sex", LUNG)),
    "lognormal": lambda: survreg(BY_SEX + " + sex", LUNG, dist="lognormal"),
    "pwexp": lambda: pwexp(BY_SEX, LUNG, [150, 400]),
    "crr": lambda: crr("Surv(time, cause) ~ age + sex", LUNG),
    "crr varying": lambda: crr(
        "Surv(time, cause) ~ age + tt(sex)", LUNG, tt=lambda x, t: x * np.log(t)
    ),
    "lasso": lambda: penalized(BY_SEX + " + ph.ecog", data=LUNG, lambda1=4),
    "coxme TRUE": lambda: coxme(BY_SEX + " + (1 | inst)", LUNG, vfixed=0.2),
}


def hazards(fit, newdata=NEW, **options):
    return predictions.cumulative(fit.cumulative_hazard(newdata, **options), TIMES).values


@pytest.mark.parametrize("name", ["weibull", "lognormal", "loglogistic", "gaussian", "pwexp"])
def test_smooth_hazards_with_their_errors_and_rates(name):
    fit = MODELS[name]() if name == "pwexp" else survreg(BY_SEX + " + sex", LUNG, dist=name)
    hazard = fit.cumulative_hazard(NEW)
    values, errors = predictions.cumulative(hazard, TIMES, se=True)
    R.check(name, values)
    R.check(f"{name} se", errors)
    times = np.array([[30.0, 200.0, 700.0]])
    slopes = (hazard.at(times + 1e-3) - hazard.at(times - 1e-3)) / 2e-3
    assert_allclose(hazard.rate(times), slopes, rtol=1e-7)
    assert hazard.start == (-np.inf if name == "gaussian" else 0)


@pytest.mark.parametrize("name", ["crr", "crr varying", "lasso", "coxme TRUE"])
def test_step_hazards(name):
    R.check(name, hazards(MODELS[name]()))


def test_a_typical_group_needs_no_column_of_groups():
    R.check("coxme FALSE", hazards(MODELS["coxme TRUE"](), NEW[["age", "sex"]], random=False))


def test_a_fine_gray_model_of_matrices():
    fit = crr(LUNG.time, LUNG.cause, LUNG[["age"]], LUNG[["sex"]], np.log)
    R.check("crr varying", hazards(fit, NEW[["age"]], cov2=NEW[["sex"]]))
    assert_allclose(hazards(fit, None), hazards(fit, LUNG[["age"]], cov2=LUNG[["sex"]]))


def test_new_matrices_are_not_paired_against_their_names():
    fit = crr(LUNG.time, LUNG.cause, LUNG[["age", "sex"]], LUNG[["sex"]], np.log)
    with pytest.raises(SurvformulaError, match="'sex' in the place of 'age'"):
        fit.predict({"sex": [1], "years": [60]}, [1])
    with pytest.raises(SurvformulaError, match="cov2 has the data's row labels in another order"):
        fit.predict(NEW, NEW[::-1])


def test_a_fit_without_a_formula_is_fitted_again():
    fit = crr(LUNG.time, LUNG.cause, LUNG[["age"]])
    assert fit.refit(failcode=2).nevent == (LUNG.cause == 2).sum()
    with pytest.raises(SurvformulaError, match="without a formula"):
        fit.refit("Surv(time, cause) ~ sex")


@pytest.mark.parametrize("name", MODELS)
def test_rows_keep_their_labels_their_own_times_and_their_gaps(name):
    fit = pickle.loads(pickle.dumps(MODELS[name]()))
    hazard, table = fit.cumulative_hazard(NEW), hazards(fit)
    assert list(hazard.index) == ["a", "b", "c"]
    assert_allclose(hazard.at(np.array([[30.0], [200.0], [365.0]]))[:, 0], table.diagonal(1))
    assert (hazard.at(np.array([[-5.0]])) == 0).all()
    gappy = hazards(fit, NEW.assign(age=[np.nan, 60, 75], sex=[2, np.nan, 2]))
    assert np.isnan(gappy[:2]).all()
    assert_allclose(gappy[2], table[2])
    used = fit.cumulative_hazard().index
    assert_allclose(hazards(fit, None), hazards(fit, LUNG.loc[used]))


@pytest.mark.parametrize("name", ["lasso", "coxme TRUE"])
def test_follow_up_ends_with_each_stratum(name):
    last = LUNG.groupby("sex").time.max()
    assert_allclose(MODELS[name]().cumulative_hazard(NEW).end, last[NEW.sex])


def test_piecewise_hazards_do_not_depend_on_the_blocks_of_rows():
    fit, many = pwexp(BY_SEX, LUNG, np.arange(100, 700, 100)), pd.concat([NEW] * 2000)
    times = np.tile([[30.0, 200.0], [90.0, 365.0], [10.0, 700.0]], (2000, 1))
    few, all_rows = fit.cumulative_hazard(NEW), fit.cumulative_hazard(many)
    assert_allclose(all_rows.at(times)[-3:], few.at(times[:3]))
    assert_allclose(all_rows.variance(times)[-3:], few.variance(times[:3]))
