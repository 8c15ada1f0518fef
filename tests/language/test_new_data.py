"""What is learnt from the fit's data is used again, for new data and for parts of the data."""

import pickle

import pytest
from numpy.testing import assert_allclose

from survformula import SurvformulaError
from survformula.language.evaluator import evaluate
from survformula.language.parser import parse
from survformula.language.row_dependence import whole_data_parts
from survformula.language.scope import Scope
from survformula.language.values import Factor
from tests.language.support import run, table

DATA = table()


def fitted(text):
    scope = Scope(DATA)
    return evaluate(parse(text), scope), pickle.loads(pickle.dumps(scope.state))


@pytest.mark.parametrize(
    "text",
    [
        "(x - mean(x)) / sd(x)",
        "cut(x, 3)",
        "cut(x, quantile(x), include.lowest = TRUE)",
        "poly(scale(m), 2)",
        "ns(x, knots = median(x))[, 1:2]",
        "bs(m, 4)",
        "as.numeric(f)",
        "as.numeric(factor(k))",
        "as.numeric(o > 'lo')",
        "factor(l, labels = c('no', 'yes'))",
        "relevel(f, 'hi')",
        "relevel(s, 'b')",
        "interaction(f, k, drop = TRUE)",
        "addNA(f, ifany = TRUE)",
        "droplevels(f)",
        "C(k, sum)",
        "rep(1, length(x))",
    ],
)
def test_one_row_of_new_data_is_coded_as_in_the_fit(text):
    whole, state = fitted(text)
    plain = DATA.astype({"f": object, "o": object})
    for row in range(len(DATA)):
        one, expected = run(text, plain[row : row + 1], state=state), whole[row : row + 1]
        if isinstance(whole, Factor):
            assert (one.levels, one.codes) == (expected.levels, expected.codes)
        else:
            assert_allclose(getattr(one, "values", one), getattr(expected, "values", expected))


def test_an_unseen_level_is_kept_for_the_caller_but_never_given_a_number():
    assert run("factor(k)", {"k": [7]}, state=fitted("factor(k)")[1]).unseen == ("7",)
    for text in ("as.numeric(factor(k))", "factor(k, labels = letters[1:5])"):
        with pytest.raises(SurvformulaError, match="'7' was not in the data of the fit"):
            run(text, {"k": [7]}, state=fitted(text)[1])


def test_state_can_be_supplied_and_is_not_changed():
    state = {parse("mean(x)"): run("50")}
    assert run("x - mean(x) + 0 * max(x)", {"x": [53]}, state=state) == [3]
    assert len(state) == 1


def test_nothing_is_remembered_inside_an_r_function():
    assert run("(function(f) f(x) - f(k))(function(v) max(v))", DATA) == [64]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("log(x) + (s %in% c('a', 'b')) + c(1, 2)[k] + cbind(x, m)[, 1] + mean(1:3)", {}),
        ("ns(x - mean(x), 3)", {"mean(x)": "SUMMARY", "ns(x - mean(x), 3)": "FITTED"}),
        ("x > c(0, max(x))[2]", {"max(x)": "SUMMARY"}),
        ("factor(k)", {"factor(k)": "LEVELS"}),
        ("rank(x)", {"rank(x)": "WHOLE"}),
        ("x[1]", {"x[1]": "WHOLE"}),
        ("x %in% k", {"x %in% k": "WHOLE"}),
        ("match(x, k)", {"match(x, k)": "WHOLE"}),
        ("match(table = x, 1)", {"match(table = x, 1)": "WHOLE"}),
        ("mine(x)", {"mine(x)": None}),
    ],
)
def test_parts_that_need_all_rows(text, expected):
    parts = whole_data_parts(parse(text), Scope(DATA))
    assert [(node, dependence and dependence.name) for node, dependence in parts] == [
        (parse(part), dependence) for part, dependence in expected.items()
    ]
