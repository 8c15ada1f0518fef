"""Habits from Python and other codings of a status, which must not change a model in silence."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from survformula import Surv, SurvformulaError, SurvformulaWarning, coxph, load_dataset, survfit
from survformula.design import build_design, formula_matrix
from tests.design.support import COX
from tests.reference import Reference

R = Reference("labels")
RIGHT = "Surv(time, status) ~ "
BREAKS = [30, 60, 70, 90]


@pytest.fixture
def lung():
    return load_dataset("lung")


@pytest.mark.parametrize("name", [name for name in R.entries if name.startswith("coef: ")])
def test_coefficients_are_named_as_in_r(lung, name):
    R.check(name, coxph(RIGHT + name.removeprefix("coef: "), lung).coef)


def test_get_takes_a_name_from_a_variable_and_serves_new_data(lung):
    design = build_design(RIGHT + "get(name) + strata(get('sex'))", lung, COX, env={"name": "age"})
    new = design.without_rows().for_new_data({"age": [50], "sex": [2]}, strata=None)
    assert (new.x.tolist(), new.strata.codes.tolist()) == ([[50]], [1])
    with pytest.raises(SurvformulaError, match="no column 'weight'"):
        build_design(RIGHT + "get('weight')", lung, COX)


@pytest.mark.parametrize("name", ["T", "F", "pi", "letters"])
@pytest.mark.parametrize("term", ["{}", "I(age * {})", "offset({} / 100)", "strata({})"])
def test_new_data_must_have_a_variable_that_is_named_like_a_constant(lung, name, term):
    formula = RIGHT + "age + " + term.format(name)
    as_column = build_design(formula, lung.assign(**{name: lung.sex}), COX)
    as_variable = build_design(formula, lung, COX, env={name: lung.sex})
    for design in (as_column, as_variable):
        with pytest.raises(SurvformulaError, match=f"no column '{name}'"):
            design.for_new_data({"age": [50]})


def test_an_optional_part_tells_a_column_from_a_constant(lung):
    design = build_design("Surv(T, status) ~ age + offset(sex * pi)", lung.assign(T=lung.time), COX)
    new = design.for_new_data({"age": [50], "sex": [2], "status": [1]}, response=None, offset=None)
    assert new.response is None
    assert_allclose(new.offset, 2 * np.pi)


@pytest.mark.parametrize("term", ["m[, 0]", "m[, c(0, 1)]", "m[, wanted]", "d[, 0]", "d[[0]]"])
def test_there_is_no_column_zero(lung, term):
    env = {"d": lung[["age", "sex"]], "m": lung[["age", "sex"]].to_numpy(), "wanted": range(2)}
    with pytest.raises(SurvformulaError, match="count from 1"):
        coxph(RIGHT + term, lung, env=env)


@pytest.mark.parametrize("term", ["band", "factor(band)", "C(band)", "relevel(band, 1)"])
def test_intervals_are_coded_as_by_rs_cut(lung, term):
    R.check("cut", coxph(RIGHT + term, lung.assign(band=pd.cut(lung.age, BREAKS))).coef)


def test_intervals_still_have_an_order(lung):
    data = lung.assign(band=pd.cut(lung.age, [0, *BREAKS]))
    matrix = formula_matrix("~ I(band > '(30, 60]') + I(factor(band) == max(band))", data)
    assert_array_equal(matrix.iloc[:, 1:], np.column_stack([lung.age > 60, lung.age > 70]))


@pytest.mark.parametrize("term", ["band", "factor(band)", "C(band)"])
def test_another_ordered_column_keeps_its_trends_with_a_warning(lung, term):
    data = lung.assign(band=pd.cut(lung.age, BREAKS, labels=["young", "mid", "old"]))
    with pytest.warns(SurvformulaWarning, match="polynomial.*ordered = FALSE"):
        R.check("trends", coxph(RIGHT + term, data).coef)


def test_a_choice_of_coding_gets_no_warning(lung):
    data = lung.assign(band=pd.cut(lung.age, BREAKS, labels=["young", "mid", "old"]))
    R.check("cut", coxph(RIGHT + "factor(band, ordered = FALSE)", data).coef)
    for term in ("ordered(band)", "C(band, contr.poly)", "factor(band, ordered = TRUE)"):
        R.check("trends", coxph(RIGHT + term, data).coef)
    coxph(RIGHT + "age:band + strata(band)", data)  # indicators, not contrasts
    survfit(RIGHT + "band", data)


@pytest.mark.parametrize(
    ("values", "hint"),
    [
        (["DECEASED", "LIVING"], "os == 'DECEASED'"),
        (["0:LIVING", "1:DECEASED"], "os == '1:DECEASED'"),
        (["0:ALIVE OR DEAD TUMOR FREE", "1:DEAD WITH TUMOR"], "os == '1:DEAD WITH TUMOR'"),
        (["event", "no event"], "os == 'event'"),
        (["Recurred", "Recurrence-free"], "os == 'Recurred'"),
        (["no", "yes"], "os == that value"),
        (["death", "relapse"], "os == that value"),
    ],
)
def test_a_hint_names_only_what_is_plainly_the_event(values, hint):
    with pytest.raises(SurvformulaError, match=hint):
        survfit("Surv(t, os) ~ 1", {"t": [1, 2], "os": values})


def test_a_factor_whose_first_level_is_the_event():
    data = {"t": [1, 2], "os": pd.Categorical(["DECEASED", "LIVING"])}
    with pytest.warns(SurvformulaWarning, match=r"relevel\(factor\(os\), 'LIVING'\)"):
        survfit("Surv(t, os) ~ 1", data)
    assert survfit("Surv(t, relevel(factor(os), 'LIVING')) ~ 1", data).states[-1] == "DECEASED"


def test_cdiscs_flag_marks_the_censored():
    adtte = pd.DataFrame({"AVAL": [1, 2, 3], "CNSR": [0, 0, 1]})
    for response in ("Surv(AVAL, CNSR)", "Surv(adtte$AVAL, adtte$CNSR)"):
        with pytest.warns(SurvformulaWarning, match="CNSR is 1 for censored"):
            survfit(response + " ~ 1", adtte)
    with pytest.warns(SurvformulaWarning, match="CNSR == 0"):
        Surv(adtte.AVAL, adtte.CNSR)
    with pytest.raises(SurvformulaError, match="CNSR == 0"):
        survfit("Surv(AVAL, CNSR) ~ 1", adtte.assign(CNSR=[0, 1, 2]))
    for status in ("CNSR == 0", "1 - CNSR"):
        assert build_design(f"Surv(AVAL, {status}) ~ 1", adtte, COX).event_count == 2
