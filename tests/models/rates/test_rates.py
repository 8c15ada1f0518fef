import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from survformula import SurvformulaError, SurvformulaWarning, load_dataset, pyears, survexp
from tests.reference import Reference

R = Reference("rates")
US = load_dataset("survexp.us")
Y = "Surv(futime, fustat) ~ "
j = load_dataset("jasa").assign(
    sex=np.resize(["male", "F"], 103),
    race=np.resize(["white", "black", "w"], 103),
    age=lambda d: (d["accept.dt"] - d["birth.dt"]).dt.days,
    year=lambda d: d["accept.dt"],
    w=1 + np.arange(1, 104) % 3,
    futime=lambda d: (d.futime + 1) * np.where(d.index < 20, 20, 1),
    band=lambda d: sf.tcut(d.age / 365.25, [0, 40, 50, 60], scale=365.25),
)


def test_person_years_by_one_term():
    fit = pyears(Y + "surgery", j, ratetable=US)
    R.check_printout("one term", fit)
    R.check_printout("summary", sf.summary(fit))
    everything = dict.fromkeys(["rate", "ci_r", "ci_rr", "totals"], True)
    R.check_printout("summary with all", fit.summary(**everything, digits=3))
    R.check_printout("summary across", fit.summary(vertical=False, vline=True))
    assert_allclose(fit.summary().tidy()["Obs/Exp"], fit.event / fit.expected)


def test_other_tables():
    R.check_printout("races", pyears("futime ~ 1", j, ratetable=load_dataset("survexp.usr")))
    minnesota = load_dataset("survexp.mn")
    R.check("minnesota", pyears("futime ~ 1", j, ratetable=minnesota, expect="pyears").expected)
    own = pd.DataFrame(US.to_dict("list")).sample(frac=1, random_state=1)
    R.check("january", pyears("futime ~ 1", j, ratetable=own).expected)
    R.check("january", pyears("futime ~ 1", j, ratetable=US, year_changes="january").expected)


def test_subjects_move_through_bands():
    fit = pyears(Y + "surgery + band", pickle.loads(pickle.dumps(j)), "w", ratetable=US)
    for field in ("pyears", "n", "event", "expected", "offtable"):
        R.check(f"bands {field}", getattr(fit, field))
    R.check_printout("bands summary", fit.summary(digits=4))
    ruled = fit.summary(vline=True, totals=True, rate=True, scale=100, digits=3)
    R.check_printout("bands ruled", ruled)
    R.check("frame", pyears(Y + "surgery + band", j, data_frame=True).data)
    three = pyears("futime ~ surgery + transplant + I(age > 16000)", j)
    R.check_printout("three terms", three.summary())


def test_a_number_of_bands():
    fit = pyears(Y + "tcut(age, 4)", j)
    R.check("even breaks", fit.pyears)
    R.check("even breaks off table", fit.offtable)


def test_late_entry_on_the_calendar():
    periods = "tcut(year, as.Date(c('1967-01-01', '1972-01-01', '1990-01-01')), c('a', 'b'))"
    fit = pyears(f"Surv(futime / 2, futime, fustat) ~ {periods}", j, ratetable=US)
    R.check("late entry", fit.data[["pyears", "event", "expected"]].to_numpy())


def test_events_on_a_break_by_hand():
    rows = {"t": [1, 2, 0, 3], "e": [1, 1, 1, 0], "x": [0, 0, 1, -5], "w": [1, 2, 4, 8]}
    with pytest.warns(SurvformulaWarning, match="1 observation with an event and no follow-up"):
        fit = pyears("Surv(t, e) ~ tcut(x, 0:3)", rows, "w", scale=1)
    assert fit.pyears.tolist() == [3, 2, 0] and fit.event.tolist() == [1, 6, 0]
    assert (fit.n.tolist(), fit.offtable) == ([2, 1, 0], 24)


@pytest.mark.parametrize("method", ["ederer", "hakulinen", "conditional"])
def test_expected_curves(method, lung):
    fit = survexp("futime ~ surgery", j, times=[100, 500, 1000, 1300], method=method)
    R.check(method, fit.surv)
    R.check_printout(f"{method} printout", fit)
    cox = sf.coxph("Surv(time, status) ~ age + log(wt.loss + 30)", lung)
    options = {"ratetable": cox, "times": [100, 300, 500], "method": method}
    R.check(f"cox {method}", survexp("time ~ sex", lung, "1 + age %% 2", **options).surv)


def test_default_times_and_individuals(lung):
    R.check("own times", survexp("futime ~ 1", j).surv)
    R.check("individual", survexp("futime ~ 1", j, method="individual.h"))
    cox = sf.coxph("Surv(time, status) ~ age + log(wt.loss + 30)", lung)
    R.check("cox own times", survexp("~ 1", lung, rmap="list(age = age + 10)", ratetable=cox).surv)
    own = survexp("time ~ 1", lung, ratetable=cox, cohort=False)
    R.check("cox individual", own)
    assert own.index.equals(lung["wt.loss"].dropna().index)


def test_expected_curves_are_curves():
    fit = survexp("futime ~ surgery", j, times=[100, 500, 1000, 1300], conditional=True)
    R.check_printout("curve summary", sf.summary(fit, times=[0, 50, 300, 2500], scale=10))
    assert_allclose(fit["surgery=1"].surv, R["conditional"][:, 1])
    assert_allclose(fit.tidy()["estimate"], R["conditional"].ravel("F"))
    assert_allclose(fit.plot().lines[0].get_ydata()[-1], R["conditional"][-1, 0])


def test_poisson_intervals():
    R.check("exact", sf.cipoisson([0, 1, 25], [10, 20, 30], 0.9))
    R.check("anscombe", sf.cipoisson([1, 25], method="anscombe"))
    by_name = sf.cipoisson(pd.Series({"a": 1, "b": 25}), pd.Series({"b": 30, "a": 20}), 0.9)
    assert_allclose(by_name, R["exact"][1:])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rmap": "list(year = 1970)"}, "year must be the date of entry"),
        ({"rmap": "list(sex = surgery)"}, "sex has the value '0'"),
        ({"rmap": "list(age = -age)"}, "days from birth to entry"),
        ({"rmap": "list(yaer = year)"}, "rmap names 'yaer'"),
        ({"rmap": "list(sex = c('male', 'female'))"}, "one value for each row"),
        ({"rmap": "age"}, "rmap must be R text"),
        ({"data": j.drop(columns="sex")}, "needs sex"),
        ({"ratetable": US[1:]}, "every combination"),
        ({"ratetable": pd.concat([US, US[:1]])}, "repeated"),
        ({"formula": "~ 1"}, "give times="),
        ({"formula": "~ 1", "method": "hakulinen"}, "needs the follow-up"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(SurvformulaError, match=message):
        survexp(**{"formula": "futime ~ 1", "data": j} | changes)


def test_years_in_place_of_days_are_noticed():
    with pytest.warns(SurvformulaWarning, match="if age is in years"):
        survexp("futime ~ 1", j.assign(age=j.age / 365.25))
    with pytest.warns(SurvformulaWarning, match="rate per year"):
        survexp("futime ~ 1", j, ratetable=US.assign(hazard=US.hazard * 365.25), times=1)


def test_statistics_in_one_column_share_formats_by_whether_they_are_whole():
    shown = {"rate": True, "ci_r": True, "digits": 3}
    weighted = pyears(Y + "surgery + transplant", j, weights="w / 7")
    R.check_printout("fractions", weighted.summary(**shown))
    whole = pyears(Y + "surgery", j, scale=1)
    R.check_printout("whole days across", whole.summary(**shown, vertical=False))
    bands = pyears(Y + "surgery + band", j, weights="w", ratetable=US)
    R.check_printout("both intervals", bands.summary(ci_r=True, ci_rr=True, digits=3))


def test_weights_count_as_repeated_rows_with_a_rate_table():
    R.check("weights", survexp("~ 1", j, weights="w", times=[100, 5000]).surv)


def test_expected_years_in_a_band_do_not_depend_on_the_bands_before_it():
    later = pyears("futime ~ tcut(age, c(18000, 22000, 40000))", j, ratetable=US, expect="pyears")
    R.check("later bands", later.expected)


def test_a_subject_without_follow_up_is_never_at_risk():
    R.check("no follow-up", survexp("I(futime * (w > 1)) ~ 1", j, times=[0, 100]).n_risk)


def test_the_groups_of_expected_curves_are_not_rows_to_average():
    with pytest.raises(SurvformulaError, match="survfit"):
        sf.aggregate(survexp("futime ~ surgery", j, times=100))
