"""formulaic's dialect, with formulaic as a second oracle, and the habits of Python's users."""

import pickle
import random

import formulaic
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survformula as sf
from survformula import Surv, SurvformulaError, coxph, model_matrix
from survformula.design import as_formula

Y = "Surv(time, status) ~ "
d = sf.load_dataset("veteran").assign(**{"HLA-A": lambda d: d.karno, "g": lambda d: d.celltype})


def random_terms(generator, depth):
    if depth == 0 or generator.random() < 0.2:
        return generator.choice("abcde")
    left, right = (f"({random_terms(generator, depth - 1)})" for _ in range(2))
    return generator.choice([*(f"{left} {op} {right}" for op in "++*:/"), f"{left}**2"])


def test_the_algebra_of_terms_agrees_with_formulaic():
    generator = random.Random(1)
    for _ in range(300):
        text = random_terms(generator, 3) + generator.choice(["", " - a", " - a:b"])
        theirs = {frozenset(f.expr for f in term.factors) for term in formulaic.Formula(text)}
        labels = model_matrix(f"~ {text}", dict.fromkeys("abcde", (1.0, 2.0))).columns[1:]
        assert {frozenset(label.split(":")) for label in labels} == theirs - {frozenset("1")}, text


@pytest.mark.parametrize(
    "term",
    [
        "Q('HLA-A')",
        "center(age)",
        "standardize(age)",
        "standardize(age, ddof=1, center=False)",
        "cr(age, df=3)",
        "cr(age, df=4, constraints='center')",
        "cc(age, df=3, lower_bound=30, upper_bound=90)",
        "C(g, contr.treatment(base='adeno'))",
        "C(g, contr.treatment('large'))",
        "C(trt, contr.treatment(base=2))",
        "C(g, contr.sum())",
    ],
)
@pytest.mark.filterwarnings("ignore:.*adds nothing")
def test_transforms_give_formulaics_columns_for_new_data_too(term):
    theirs = formulaic.model_matrix(term, d)
    fit = pickle.loads(pickle.dumps(sf.survreg(Y + term, d)))
    assert_allclose(model_matrix(fit), theirs)
    new = d[:5].assign(age=[40, 50, 55, 60, 70])
    assert_allclose(model_matrix(fit, new), theirs.model_spec.get_model_matrix(new))


def test_a_missing_value_costs_only_its_row():
    centred = model_matrix("~ 0 + center(x)", {"x": [1, np.nan, 5]})
    assert centred.iloc[:, 0].to_dict() == {0: -2, 2: 2}


def test_the_callers_function_of_the_same_name_still_wins():
    own = model_matrix("~ 0 + center(x)", {"x": [1, 5]}, env={"center": lambda x: x - 1})
    assert own.iloc[:, 0].tolist() == [0, 4]


@pytest.mark.parametrize("name", ["coxph", "survreg", "survfit", "survdiff", "crr", "concordance"])
def test_a_formula_object_stands_for_its_text(name):
    function = getattr(sf, name)
    given = function(formulaic.Formula(Y + "trt"), data=d)
    assert str(given) == str(function(Y + "trt", data=d))


def test_a_formula_object_in_rs_spelling():
    given = formulaic.Formula(Y + "`HLA-A` * trt + {age ** 2} + np.log(age) - 1")
    assert str(as_formula(given)) == Y + "`HLA-A` + trt + I(age^2) + np.log(age) + `HLA-A`:trt - 1"
    with pytest.raises(SurvformulaError, match="several parts"):
        as_formula(formulaic.Formula("y ~ a | b"))


def test_responses_as_scikit_learn_and_scikit_survival_hold_them():
    expected = coxph(Y + "age", d).coef
    fields = np.rec.fromarrays([d.status == 1, d.time], names=["dead", "days"])
    env = {"fields": np.asarray(fields), "rows": Surv(d.time, d.status)[np.arange(137), ...]}
    for response in ("fields", "Surv(fields$days, fields$dead)", "rows"):
        pd.testing.assert_series_equal(coxph(f"{response} ~ age", d, env=env).coef, expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: coxph(d, "time", "status"), r"coxph\('Surv\(time, status\) ~ \.', data="),
        (lambda: coxph(d, duration_col="time"), "goes in the formula"),
        (lambda: coxph(Y + "age", d, entry="diagtime"), r"Surv\(entry, time, status\)"),
        (lambda: coxph(Y + "age", d, weights_col="trt"), "write weights="),
        (lambda: coxph(Y + "HLA-A", d), "backticks: `HLA-A`"),
        (lambda: coxph("Surv(status, time) ~ age", d), r"order, write Surv\(time, status\)"),
        (lambda: sf.concordance(coxph(Y + "age", d), d), "newdata="),
        (lambda: coxph(Y + "age", d).params_, r"see \.coef"),
        (lambda: sf.survfit(Y + "1", d).median_survival_time_, r"see \.median"),
    ],
)
def test_a_habit_from_lifelines_gets_a_hint(call, message):
    with pytest.raises((SurvformulaError, AttributeError), match=message):
        call()
