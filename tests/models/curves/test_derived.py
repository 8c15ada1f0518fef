"""Residuals, pseudo-values, averages, redistributed weights and interval-censored curves."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from survformula import SurvformulaError, pseudo, rttright, survfit
from tests.reference import Reference

R = Reference("pseudo")
LUNG, HEART = sf.load_dataset("lung"), sf.load_dataset("heart")
AML = sf.load_dataset("aml").eval("w = 1 + time % 3 / 2")
AML["cause"] = pd.Categorical.from_codes(AML.status * (1 + AML.time % 2), ["none", "a", "b"])
VISITS = sf.load_dataset("cgd").query("id <= 30").eval("w = 1 + id % 3")
VISITS["to"] = pd.Categorical.from_codes(
    VISITS.status * (1 + VISITS.enum % 2), ["none", "even", "odd"]
)
VISITS["first"] = pd.Categorical.from_codes(
    np.where(VISITS.enum == 1, VISITS.id % 2, 1 - VISITS.enum % 2), ["even", "odd"]
)
Y, MOVES = "Surv(time, status)", "Surv(tstart, tstop, to) ~ 1"
FITS = {
    "plain": (f"{Y} ~ x", AML, {}),
    "weights": (f"{Y} ~ 1", AML, {"weights": "w"}),
    "hazard": (f"{Y} ~ x", AML, {"stype": 2}),
    "later": (f"{Y} ~ 1", AML, {"start_time": 9}),
    "counting": ("Surv(tstart, tstop, status) ~ treat", VISITS, {"id": "id", "weights": "w"}),
    "causes": ("Surv(time, cause) ~ x", AML, {"weights": "w"}),
    "states": (MOVES, VISITS, {"id": "id", "weights": "w"}),
    "mixed": (MOVES, VISITS, {"id": "id", "istate": "first"}),
}


def fitted(name, **changes):
    formula, data, options = FITS[name]
    return survfit(formula, data, **options | changes), [13, 30] if data is AML else [100, 250]


@pytest.mark.parametrize("type", ["pstate", "cumhaz", "rmst"])
@pytest.mark.parametrize("name", FITS)
def test_residuals_and_pseudo_values(name, type):
    fit, times = fitted(name)
    R.check(f"residuals {name} {type}", sf.resid(fit, times, type))
    R.check(f"pseudo {name} {type}", pseudo(fit, times, type))


@pytest.mark.parametrize(
    ("name", "options"),
    [("weights", {"stype": 2, "ctype": 2}), ("mixed", {}), ("states", {"start_time": 50})],
)
def test_a_residual_is_the_derivative_in_the_weight(name, options):
    ones = np.ones(len(FITS[name][1]))

    def estimates(weights):
        fit, times = fitted(name, **options, weights=weights)
        found = fit.summary(times[1], rmean=times[1])
        return np.append(found.tidy().estimate, found.table["rmean"])

    fit, times = fitted(name, **options, weights=ones)
    found = np.column_stack([sf.resid(fit, times[1], type) for type in ("pstate", "auc")])
    for row in range(0, len(ones), 4):
        nudge = 1e-6 * (np.arange(len(ones)) == row)
        slope = (estimates(ones + nudge) - estimates(ones - nudge)) / 2e-6
        assert_allclose(found[row], slope, atol=1e-6)


def test_labels_of_pseudo_values():
    fit, times = fitted("counting")
    R.check("long", pseudo(fit, times, data_frame=True))
    data = LUNG.set_axis(LUNG.index + 500)
    fit = survfit(f"{Y} ~ I(ph.ecog > 0)", data, na_action="na.exclude")
    values = pseudo(fit, 100)
    assert values.index.equals(data.index) and values.isna().equals(data["ph.ecog"].isna())
    assert pseudo(fit[0], 100).equals(values[data["ph.ecog"] == 0])


def test_residuals_of_clusters_give_the_robust_variance():
    fit = survfit(f"{Y} ~ 1", LUNG, cluster="inst")
    error = np.linalg.norm(sf.resid(fit, 300, collapse=True))
    assert_allclose(error, fit.summary(300).std_err)


def test_what_has_no_pseudo_values():
    with pytest.raises(SurvformulaError, match="need curves that survfit"):
        pseudo(survfit(sf.coxph(f"{Y} ~ age", LUNG)), 100)
    with pytest.raises(SurvformulaError, match="need times"):
        pseudo(fitted("plain")[0])
    with pytest.raises(SurvformulaError, match="3 has rows in several curves"):
        pseudo(survfit("Surv(start, stop, event) ~ transplant", HEART, id="id"), 100)


def test_rttright():
    R.check("rttright", rttright(f"{Y} ~ 1", AML))
    R.check("rttright times", rttright("Surv(time, cause) ~ x", AML, "w", times=[45, 13, 20]))
    R.check("rttright raw", rttright(f"{Y} ~ x", AML, "w", times=28, renorm=False))
    formula = "Surv(start, stop, event) ~ surgery"
    R.check("rttright counting", rttright(formula, HEART, id="id"))
    whole = HEART.groupby("id").last()
    by_row = rttright(formula, HEART, id="id", times=[0, 30, 500])
    expected = rttright("Surv(stop, event) ~ surgery", whole, times=[0, 30, 500])
    assert_allclose(by_row.groupby(HEART.id).sum(), expected)
    with pytest.raises(SurvformulaError, match="subject 3 enters late"):
        rttright(formula, HEART.drop(2), id="id")


def test_aggregate():
    curves = survfit(sf.coxph(f"{Y} ~ age + sex", LUNG), LUNG)
    R.check_printout("aggregate", sf.aggregate(curves))
    R.check_printout("aggregate by", sf.aggregate(curves, LUNG.sex[::-1]).summary([100, 300]))
    both = sf.aggregate(curves, {"old": LUNG.age > 60, "sex": LUNG.sex}, np.median)
    R.check("aggregate median", both.surv[:20])
    assert both.newdata.sex.tolist() == [1, 1, 2, 2]
    smooth = survfit(sf.survreg(f"{Y} ~ age + sex", LUNG), LUNG[:9])
    expected = smooth.summary(300).surv.mean(axis=1)
    assert_allclose(sf.aggregate(smooth).summary(300).surv, expected, rtol=2e-3)


def test_aggregate_of_states():
    fit = sf.coxph("Surv(time, cause) ~ w", AML.assign(id=range(23)), id="id")
    curves = survfit(fit, AML[["w"]])
    means = sf.aggregate(curves, AML.x)
    assert_allclose(means.pstate[:, 1], curves.pstate[:, 11:].mean(axis=1))
    assert "(s0)" in str(means) and sf.aggregate(curves).summary(20).pstate.shape == (1, 3)


@pytest.mark.parametrize("robust", [True, False])
def test_doubly_censored_curve(robust):
    data = {"time": np.repeat([1, 2, 3, 4], 3), "status": [1, 0, 2] * 4}
    counts = [12, 3, 2, 6, 2, 4, 2, 0, 2, 3, 3, 5]
    fit = survfit("Surv(time, time, status, type='interval') ~ 1", data, counts, robust=robust)
    names = ["time", "n_risk", "n_event", "n_censor", "surv", "std_err", "lower", "upper"]
    ours = np.column_stack([getattr(fit, name) for name in names])
    R.check(f"turnbull {str(robust).upper()}", ours, 1e-3)


def test_interval_censored_curves_are_at_the_maximum():
    left = LUNG.time // 150 * 150 + LUNG.age % 2 * 10
    seen = LUNG.assign(left=left, right=(left + 200).where(LUNG.status == 2))
    formula = "Surv(left, right, type='interval2') ~ sex"
    fit, times = survfit(formula, seen), [200, 350, 500]
    assert_allclose(np.column_stack((fit.time, fit.surv)), R["turnbull curve"], atol=2e-3)
    R.check_printout("turnbull groups", fit)
    assert_allclose(fit.summary(times).surv, sf.icfit(formula, seen).summary(times).surv, 1e-6)
