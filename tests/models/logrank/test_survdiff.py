import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survformula import (
    SurvformulaError,
    SurvformulaWarning,
    load_dataset,
    pairwise_survdiff,
    survdiff,
)
from survformula.engines import logrank
from survformula.engines.risk_sets import risk_sets, risk_sets_on
from tests.reference import Reference

R = Reference("logrank")
lung, veteran, heart = map(load_dataset, ("lung", "veteran", "heart"))
SEX = "Surv(time, status) ~ sex"
CELLS = "Surv(time, status) ~ celltype + strata(trt)"
KNOWN = "Surv(time, status) ~ offset(exp(-time / 400))"


@pytest.mark.parametrize("case", list(R["cases"].itertuples()), ids=lambda case: case.name)
def test_fields_and_printouts(case):
    test = survdiff(case.formula, {"lung": lung, "veteran": veteran}[case.data], rho=case.rho)
    for field in ("n", "obs", "exp", "var", "chisq", "pvalue", "strata"):
        R.check_if_any(f"{case.name} {field}", getattr(test, field, None))
    R.check_printout(case.name, test)
    R.check_printout(f"{case.name} digits", test.to_text(6))
    assert str(pickle.loads(pickle.dumps(test)).summary()) == str(test)
    assert test.tidy()["N"].sum() == np.sum(test.n)


@pytest.mark.parametrize("method", ["logrank", *logrank.METHODS])
@pytest.mark.parametrize(
    ("name", "package", "formula"),
    [
        ("kidney", "KMsurv", "Surv(time, delta) ~ type"),
        ("larynx", "KMsurv", "Surv(time, delta) ~ stage"),
        ("heart", "survival", "Surv(start, stop, event) ~ transplant"),
    ],
)
def test_weights_and_trend_by_their_definition(name, package, formula, method):
    powers = {"rho": 0.5, "gamma": 2} if method == "fleming-harrington" else {}
    test = survdiff(formula, load_dataset(name, package), method=method, trend=True, **powers)
    R.check(f"{name} {method}", [test.chisq, test.trend.z])
    assert ("Weights:" in str(test)) == (method != "logrank")


def test_by_hand():
    # Group a has 2 of 4, then 1 of 3, then 1 of 2 at risk, and the first and third events.
    data = {"time": [1, 2, 3, 3], "status": [1, 1, 1, 0], "g": list("abab")}
    test = survdiff("Surv(time, status) ~ g", data)
    assert_allclose(test.exp, [4 / 3, 5 / 3])
    assert test.chisq == pytest.approx((2 / 3) ** 2 / (1 / 4 + 2 / 9 + 1 / 4))


def test_start_stop_with_strata():
    test = survdiff("Surv(start, stop, event) ~ transplant + strata(surgery)", heart)
    R.check("start-stop strata", test.chisq)


def test_matched_pairs_give_the_sign_test():
    times = np.random.default_rng(2).exponential([1, 1.1], (20_000, 2))
    data = {"t": times.ravel(), "arm": [0, 1] * 20_000, "pair": np.arange(40_000) // 2}
    first = (times[:, 0] < times[:, 1]).sum()
    test = survdiff("Surv(t) ~ arm + strata(pair)", data, timefix=False)
    assert test.chisq == pytest.approx((2 * first - 20_000) ** 2 / 20_000)


@pytest.mark.parametrize("response", ["Surv(stop, event)", "Surv(start, stop, event)"])
def test_runs_of_slots_give_the_same_test(monkeypatch, response):
    formula = f"{response} ~ transplant + I(age > 0) + strata(surgery)"
    whole = survdiff(formula, heart, rho=1)
    monkeypatch.setattr(logrank, "_MOST_CELLS", 28)
    in_runs = survdiff(formula, heart, rho=1)
    for field in ("obs", "exp", "var"):
        assert_allclose(getattr(in_runs, field), getattr(whole, field))


def test_tables_of_pieces_add_up():
    columns = [heart.stop.to_numpy(float), heart.event.to_numpy() == 1, heart.start.to_numpy(float)]
    group, sets = heart.surgery.to_numpy(int), risk_sets(*columns)
    first, second = (
        logrank.tabulate_groups(
            risk_sets_on(sets.grid, *(c[rows] for c in columns)), group[rows], 2
        )
        for rows in (slice(50), slice(50, None))
    )
    whole = logrank.tabulate_groups(sets, group, 2)
    assert_allclose((first + second).at_risk, whole.at_risk)
    assert_allclose((first + second).events, whole.events)


def test_near_ties():
    data = {"t": [0.3, 0.1 + 0.2, 1, 2], "g": [1, 2, 1, 2]}
    assert survdiff("Surv(t) ~ g", data).exp.iloc[0] == pytest.approx(1 + 1 / 2)
    assert survdiff("Surv(t) ~ g", data, timefix=False).exp.iloc[0] == pytest.approx(4 / 3)


def test_scores():
    formula = "Surv(time, status) ~ ph.ecog"
    default = survdiff(formula, lung, trend=True)
    for scores in ([1e9, 1e9 + 2, 1e9 + 4, 1e9 + 6], {3: 3, 2: 2, 1: 1, "ph.ecog=0": 0}):
        assert survdiff(formula, lung, scores=scores).trend.z == pytest.approx(default.trend.z)
    assert "Test for trend, with scores 1, 2, 3, 4" in str(default)
    two = survdiff(SEX, lung, trend=True)
    assert two.trend.pvalue == pytest.approx(two.pvalue)


@pytest.mark.parametrize("method", "holm hochberg hommel bonferroni BH BY fdr none".split())  # noqa: SIM905
def test_pairwise(method):
    R.check(f"pairwise {method}", pairwise_survdiff(CELLS, veteran, p_adjust_method=method).p_value)


def test_pairwise_printout_and_table():
    tests = pairwise_survdiff(CELLS, veteran)
    R.check_printout("pairwise", pickle.loads(pickle.dumps(tests)))
    for row in tests.tidy().itertuples():
        assert row.p_value == tests.p_value.loc[row.group1, row.group2]


def test_groups_that_never_meet():
    formula = "Surv(time, status) ~ ph.ecog + strata(ph.ecog > 1)"
    with pytest.warns(SurvformulaWarning, match="2 degrees of freedom instead of 3"):
        test = survdiff(formula, lung)
    halves = [survdiff(formula, lung, subset=rows) for rows in ("ph.ecog > 1", "ph.ecog <= 1")]
    assert test.chisq == pytest.approx(sum(half.chisq for half in halves))
    with pytest.warns(SurvformulaWarning, match="4 in all"):
        assert pairwise_survdiff(formula, lung).tidy().p_value.count() == 2


@pytest.mark.parametrize("formula", ["Surv(time, status > 2) ~ sex", SEX + " + strata(sex)"])
def test_nothing_to_test(formula):
    with pytest.warns(SurvformulaWarning, match="nothing to test"):
        test = survdiff(formula, lung)
    assert "Chisq= 0  on 0 degrees of freedom, p= 1" in str(test)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        (SEX, {"subset": "sex == 1"}, "only one group, sex=1"),
        ("Surv(time, status) ~ strata(sex)", {}, "no groups"),
        ("Surv(time, status) ~ sex + cluster(inst)", {}, "coxph"),
        ("Surv(time, status, type = 'left') ~ sex", {}, "survreg"),
        ("Surv(time, status) ~ offset(time)", {}, "survival probability"),
        (KNOWN + " + sex", {}, "one-sample"),
        (KNOWN, {"method": "gehan"}, "takes rho"),
        (SEX, {"method": "gehan", "rho": 1}, "one or the other"),
        (SEX, {"gamma": -1}, "at least 0"),
        (SEX, {"rho": -1000}, "infinite weight"),
        (SEX, {"scores": [1, 2, 3]}, "3 values for the 2 groups"),
        (SEX, {"scores": [1, 1]}, "different"),
        (SEX, {"scores": {1: 0, 5: 1}}, "the groups are sex=1, sex=2"),
    ],
)
def test_refusals(formula, options, words):
    with pytest.raises(SurvformulaError, match=words):
        survdiff(formula, lung, **options)
