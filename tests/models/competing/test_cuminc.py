import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survformula import Cuminc, SurvformulaError, SurvformulaWarning, cuminc, summary, timepoints

BY_GROUP = "Surv(month, cause) ~ group"


def test_six_subjects_by_hand():
    fit = cuminc([2, 7, 5, 3, 4, 6], [1, 2, 1, 2, 0, 0])
    assert fit.Tests is None
    assert_allclose(fit["1 1"].time, [0, 2, 2, 5, 5, 7])
    assert_allclose(fit["1 1"].est, np.repeat([0, 1 / 6, 1 / 6 + 2 / 3 / 3], 2))
    assert_allclose(fit["1 2"].est[-1], 1 / 6 + 4 / 9)


@pytest.mark.parametrize("rho", [0, 1, -0.5])
@pytest.mark.parametrize("time", ["t2", "month"])
def test_grays_test_matches_r(r, bmt, time, rho):
    formula = f"Surv({time}, cause) ~ group"
    r.check(f"gray {time} {rho}", cuminc(formula, bmt, rho=rho).Tests)
    r.check(f"gray strata {time} {rho}", cuminc(formula + " + strata(z9)", bmt, rho=rho).Tests)
    vectors = (bmt[name] for name in (time, "cause", "group", "z9"))
    r.check(f"gray strata {time} {rho}", cuminc(*vectors, rho=rho)["Tests"])


def test_curves_match_r(r, bmt):
    fit = pickle.loads(pickle.dumps(cuminc(BY_GROUP, bmt)))
    assert fit.names == ["1 1", "2 1", "3 1", "1 2", "2 2", "3 2"]
    for name, curve in zip(fit.names, fit, strict=True):
        corners = pd.DataFrame({"time": curve.time, "est": curve.est, "var": curve.var})
        r.check(f"curve {name}", corners)


def test_printouts_match_r(r, bmt, prostate):
    fit = cuminc(BY_GROUP, bmt)
    r.check_printout("cuminc", fit)
    r.check_printout("cuminc options", fit.to_text(ntp=7, maxtime=14, digits=3))
    r.check_printout("cuminc picked", fit[["2 1", "1 2"]])
    r.check_printout("cuminc picked", fit[1:4:2])
    r.check_printout("timepoints", timepoints(fit, [80, 0, -1, 12, 12, 1 / 3]))
    r.check_printout("cuminc prostate", cuminc("Surv(survTime, status) ~ grade", prostate))
    r.check_printout("cuminc one group", cuminc(ftime=bmt["t2"], fstatus=bmt["cause"], cencode=2))
    r.check_printout("cuminc no events", cuminc("Surv(t2, cause * (group != 2)) ~ group", bmt))
    assert str(summary(fit)) in str(fit)


def test_tidy_is_the_table_of_mstate(r, prostate):
    high = prostate.query("grade == 'poor' and ageGroup == '80+'")
    r.check("mstate", cuminc("Surv(survTime, status) ~ 1", high).tidy())
    r.check("mstate", Cuminc(time=high["survTime"], status=high["status"]))
    table = Cuminc("survTime", "status", prostate.query("grade == 'poor'"), "ageGroup")
    r.check("mstate", table[table["group"] == "80+"].drop(columns="group"))
    assert_allclose(table["Surv"] + table["CI_1"] + table["CI_2"], 1)


def test_a_group_without_events_has_one_row():
    table = cuminc([5, 6, 1, 2, 7], [0, 0, 1, 0, 1], ["a", "a", "b", "b", "b"]).tidy()
    assert table[["group", "time"]].to_numpy().tolist() == [["a", 5], ["b", 1], ["b", 7]]
    assert_allclose(table["CI_1"], [0, 1 / 3, 1])


def test_without_censoring_the_errors_are_binomial():
    rng = np.random.default_rng(3)
    table = cuminc(rng.integers(0, 9, 50), rng.integers(1, 4, 50)).tidy()
    for name in ("Surv", "CI_1", "CI_2", "CI_3"):
        binomial = table[name] * (1 - table[name]) / 50
        assert_allclose(table[f"se{name}"] ** 2, binomial, atol=1e-15)


def test_labels_subsets_and_missing_values(bmt):
    bmt["arm"] = pd.Categorical(np.where(bmt["wait"] > 2, "late", "soon"), ["soon", "x", "late"])
    fit = cuminc("Surv(t2, event) ~ arm", bmt)
    assert fit.names == ["soon relapse", "late relapse", "soon death", "late death"]
    assert cuminc("Surv(t2, cause) ~ z3 + z8", bmt).names[1] == "z3=0, z8=1 1"
    fit = cuminc("Surv(t2, cause) ~ I(wait > 2)", bmt, subset="z1 > 15")
    by_hand = bmt.dropna().query("z1 > 15")
    assert (fit.n, fit.n_missing) == (len(by_hand), 2)
    assert_allclose(fit.Tests, cuminc(by_hand["t2"], by_hand["cause"], by_hand["wait"] > 2).Tests)


def test_groups_that_never_meet_have_no_test():
    with pytest.warns(SurvformulaWarning, match="undefined for the cause '1', '2'"):
        fit = cuminc([1, 2, 3, 4, 5, 6], [0, 0, 0, 1, 2, 1], [1, 1, 1, 2, 2, 2])
    assert fit.Tests[["stat", "pv"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: cuminc([1, 2], [0, 0]), "no events"),
        (lambda d: cuminc([1, 2], [0, 1, 1]), "differ in length"),
        (lambda d: cuminc(range(600), [1] * 600, range(600)), "600 groups"),
        (lambda d: cuminc(BY_GROUP, d, strata=d["z9"]), "formula or strata="),
        (lambda d: cuminc("Surv(t2 - 1, t2, cause) ~ 1", d), "survfit"),
        (lambda d: cuminc(BY_GROUP, d)["4 1"], "no curve is labelled '4 1'"),
        (lambda d: cuminc(BY_GROUP, d).est, "pick one"),
        (lambda d: timepoints(cuminc(BY_GROUP, d), [1, np.nan]), "times must be"),
        (lambda d: timepoints(d, 1), "result of cuminc"),
        (lambda d: Cuminc("t2", "caus", d), "did you mean 'cause'"),
        (lambda d: Cuminc("t2", "cause", d, na_status="extra"), "not supported"),
    ],
)
def test_refusals(bmt, call, message):
    with pytest.raises(SurvformulaError, match=message):
        call(bmt)
