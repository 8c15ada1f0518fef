import tracemalloc

import numpy as np
import pytest

from survformula import SurvformulaError
from survformula.language.deparser import deparse
from survformula.language.parser import parse
from tests.language.support import run


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x + " * 60_000 + "x", "too long"),
        ("(" * 5000 + "x" + ")" * 5000, "nested too deeply"),
        ("log(" * 200 + "x" + ")" * 200, "nested too deeply"),
        ("-" * 5000 + "x", "nested too deeply"),
        ("x" + "^x" * 5000, "nested too deeply"),
        ("x" + "[1]" * 5000, "nested too deeply"),
        ("x" + " |> c()" * 5000, "nested too deeply"),
        ("(function(f) f(f))(function(f) f(f))", "calls itself|times at most"),
        ("1:1e10", r"in 1:1e\+10: this would build"),
        ("1:Inf", "limit"),
        ("nsk(1e300, TRUE, knots = 3)", "too far apart"),
        ("seq(0, 1, 1e-12)", "limit"),
        ("seq(0, 1, length.out = 1e12)", "limit"),
        ("rep(x, 1e9)", "limit"),
        ("rep(x, each = 1e9)", "limit"),
        ("rep(1:2, c(1, 1e12))", "limit"),
        ("matrix(0, 1e6, 1e6)", "limit"),
        ("cbind(x) %*% matrix(1:1e5, 1)", "limit"),
        ("cbind(x)[, rep(1, 1e5)]", "limit"),
        ("cut(x, 1e9)", "limit"),
        ("interaction(x, x, x)", "limit"),
        ("contr.sum(1e5)", "limit"),
        ("ns(x, 1e9)", "at most"),
        ("poly(x, 1e9, raw = TRUE)", "degree"),
        ("grepl('(a+)+$', 'a')", "repeated group"),
        ("grepl('a*a*a*a*a*a*a*a*a*a*b', 'a')", "repeats"),
    ],
    ids=lambda text: text[:30],
)
def test_refused_before_allocating(text, message):
    run("contr.sum(2)")  # its import is no part of what is measured
    tracemalloc.start()
    try:
        with pytest.raises(SurvformulaError, match=message):
            run(text, {"x": np.arange(1000.0)})
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_many_vectors_count_together():
    with pytest.raises(SurvformulaError, match="limit"):
        run("c(1:6e6, 1:6e6)")


def test_the_limit_grows_with_the_data():
    assert len(run("rep(x, 11)", {"x": np.zeros(1_000_000)})) == 11_000_000


def test_nesting_just_inside_the_limit_works():
    text = "abs(" * 95 + "1" + ")" * 95
    assert deparse(parse(text)) == text
    assert run(text) == [1]
