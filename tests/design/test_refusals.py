"""Input that would give a wrong or misleading design is refused, naming the cause."""

import string
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from survformula import Surv, SurvformulaError
from survformula.design import ModelRules, build_design, formula_matrix
from tests.design.support import COX, CURVES, sample

FORMULAS = {
    "time ~ x": r"needs a response such as Surv\(time, status\), but time is numbers",
    "~ x": "needs a response",
    "x + z": "not a formula",
    "Surv(time) ~ x ~ z": "one ~",
    "Surv(time, k) ~ x": "status k has the values 5, 10, 200.*k == that value",
    "Surv(time, 2*status) ~ x": "values 0, 2",
    "Surv(time, s) ~ x": "status s is text",
    "Surv(time, h) ~ x": "multi-state.*h == that value",
    "Surv(NULL, status) ~ x": "must be numbers, not NULL",
    "Surv(day, status) ~ x": "day holds dates",
    "Surv(s, status) ~ x": "time s.*text",
    "Surv(l, time) ~ x": "time l must be numbers",
    "Surv(time/status, status) ~ x": "infinite in 8 rows, first at index 3",
    "Surv(time, 1) ~ x": "time has 24 values but 1 has 1",
    "Surv(time, time, type = 'interval2') ~ x": r"use survreg\(\)",
    "Surv(time, status, type = 'counting') ~ x": "takes 3 variables",
    "Surv(time, time, k, type = 'interval') ~ x": "not 5, 10, 200",
    "Surv(time) ~ log(status)": r"log\(status\) is infinite",
    "Surv(time) ~ offset(log(status))": "is infinite",
    "Surv(time) ~ I(k*1e200):I(time*1e200)": "is infinite",
    "Surv(time) ~ offset(g)": "must be one number for each row",
    "Surv(time) ~ mean(x)": r"has 24 rows but mean\(x\) has 1",
    "Surv(time) ~ Surv(k)": "can only be the response",
    "Surv(time) ~ Surv(time)": "cannot also be a covariate",
    "Surv(time) ~ factor(k*0)": r"only one level \('0'\)",
    "Surv(time) ~ x + (1 | k)": "coxme",
    "Surv(time) ~ (x | k)": "coxme",
    "Surv(time) ~ (x | g)": "coxme",
    "Surv(time) ~ x*cluster(k)": "cannot be part of the interaction",
    "Surv(time) ~ x:offset(k)": "cannot be part of the interaction",
    "Surv(time) ~ cluster(g) + cluster(k)": r"one cluster\(\) term",
    "Surv(time) ~ log(tt(k))": "term of its own",
    "Surv(time) ~ tt(k, x)": "takes one variable",
    "Surv(time) ~ strata()": "at least one variable",
    "Surv(time) ~ strata(k, 1:2)": "k has 24 values but 1:2 has 2",
    "Surv(time) ~ 2*x": r"inside I\(\)",
    "Surv(time) ~ 1/x": r"inside I\(\)",
    "Surv(time) ~ x^0.5": r"write I\(x\^0.5\)",
    "Surv(time) ~ 'x'": "backticks",
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_formulas(formula):
    with pytest.raises(SurvformulaError, match=FORMULAS[formula]):
        build_design(formula, sample(), COX)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "x"}, "weights cannot be negative"),
        ({"weights": "1/status"}, "weights='1/status' is infinite"),
        ({"weights": [1, 2]}, "24 rows but weights= has 2"),
        ({"weights": "wt"}, "in weights='wt': no column 'wt'"),
        ({"weights": pd.Series(1, index=range(24, 0, -1))}, "another order"),
        ({"subset": "x > 100"}, "none of the 24 rows"),
        ({"subset": "is.na(z)"}, r"no rows are left.*z \(2 rows\)"),
        ({"subset": "NA"}, r"no rows are left.*subset \(24 rows\)"),
        ({"subset": "status"}, "only 0 and 1"),
        ({"subset": "0:3"}, "position 0.*1 to 24"),
        ({"subset": [24]}, "position 24.*0 to 23"),
        ({"subset": [True, False]}, "2 values for 24 rows"),
        ({"subset": "g"}, "condition or row positions"),
        ({"na_action": "na.fail"}, r"missing values in z \(2 rows\)"),
        ({"na_action": "na.pass"}, "not supported"),
        ({"env": [1]}, "env must be a dict"),
    ],
)
def test_arguments(options, message):
    with pytest.raises(SurvformulaError, match=message):
        build_design("Surv(time, status) ~ z", sample(), COX, **options)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pd.DataFrame({"t": [], "x": []}), "no rows"),
        (pd.DataFrame([[1, 2, 3]], columns=["t", "x", "x"]), "2 columns named 'x'"),
        ({"t": [1, 2, 3], "x": [1, 2]}, "'x' has 2 values and 't' has 3"),
        ("trial.csv", "read_data"),
        (np.ones((3, 2)), "not ndarray"),
    ],
)
def test_tables(data, message):
    with pytest.raises(SurvformulaError, match=message):
        build_design("Surv(t) ~ x", data, COX)


@pytest.mark.parametrize("term", ["tt(x)", "offset(x)", "cluster(k)", "g:h"])
def test_terms_that_a_model_does_not_accept(term):
    with pytest.raises(SurvformulaError, match=r"survfit\(\) does not support"):
        build_design(f"Surv(time) ~ {term}", sample(), CURVES)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"status": ["dead", "alive"]}, "^the status is text"),
        ({"status": [3, 7]}, "^the status has the values 3, 7"),
        ({"time": pd.to_datetime(["2020-01-01"] * 2)}, "^the time holds dates"),
    ],
)
def test_a_variable_named_for_its_role_is_named_once(change, message):
    with pytest.raises(SurvformulaError, match=message):
        build_design("Surv(time, status) ~ 1", {"time": [4, 5], "status": [1, 0]} | change, COX)


def test_strata_is_not_taken_for_a_covariate():
    with pytest.raises(SurvformulaError, match=r"does not support the term strata\(k\)"):
        build_design("Surv(time) ~ strata(k)", sample(), ModelRules("aareg"))


@pytest.mark.parametrize(
    "texts", [["1", "2", "."], ["1.5", "2.5", "3.1", "<0.5"], [f"{k},5" for k in range(12)]]
)
def test_numbers_read_as_text(texts):
    with pytest.raises(SurvformulaError, match=r"x holds numbers.*read as text.*factor\(x\)"):
        formula_matrix("~ x", {"x": texts})
    assert formula_matrix("~ factor(x)", {"x": texts}).shape[1] == len(texts)


@pytest.mark.parametrize(
    "texts", [["1", "2", "3"], ["0", "1", "2", "3+"], [f"{k:03}" for k in range(30)]]
)
def test_codes_written_as_text_are_categories(texts):
    assert formula_matrix("~ x", {"x": texts}).shape[1] == len(texts)


def test_bad_contrasts():
    for choice, message in [("contr.summ", "did you mean 'contr.sum'"), ([1, 2], "3 levels")]:
        with pytest.raises(SurvformulaError, match=message):
            formula_matrix("~ g", sample(), contrasts_arg={"g": choice})
    with pytest.raises(SurvformulaError, match="'x', which is not a factor"):
        formula_matrix("~ g + x", sample(), contrasts_arg={"x": "contr.sum"})


def test_surv_names_the_series_at_fault():
    with pytest.raises(SurvformulaError, match="status cause has the values 0, 1, 2"):
        Surv([1, 2, 3], pd.Series([0, 1, 2], name="cause"))


@pytest.mark.parametrize(
    ("right_side", "message"),
    [
        (f"({' + '.join(string.ascii_lowercase)})^26", "more than 10,000 terms"),
        ("*".join(string.ascii_lowercase), "more than 10,000 terms"),
        ("factor(id)", r"factor\(id\) would make 49,999 columns"),
        ("factor(id %% 100):factor(id %% 99)", "would make 9,900 columns"),
    ],
)
def test_limits_come_before_allocating(right_side, message):
    data = {"id": np.arange(50_000)}
    tracemalloc.start()
    try:
        with pytest.raises(SurvformulaError, match=message):
            formula_matrix(f"~ {right_side}", data)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_limit_on_the_size_of_the_matrix():
    with pytest.raises(SurvformulaError, match=r"300,000 rows by 4,000 columns.*factor\(g\)"):
        formula_matrix("~ factor(g)", {"g": np.arange(300_000) % 4000})


def test_a_long_sum_is_within_the_limits():
    data = pd.DataFrame(np.eye(2, 3000)).add_prefix("x")
    design = build_design("Surv(1:2) ~ .", data, COX)
    assert design.formula.update("~ . - x1").term_labels == ("x0", *data.columns[2:])
