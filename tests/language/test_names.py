"""Where names are found, what they cannot reach, and the caller's own functions."""

import inspect
import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from survformula import Surv, SurvformulaError, SurvformulaWarning
from survformula.language.closures import r_function
from survformula.language.registry import Builtin
from survformula.language.row_dependence import whole_data_parts
from survformula.language.scope import Scope
from tests.language.support import run, table

DATA = pd.DataFrame({"age": [40.0, 60.0], "log": [1, 1], "pfs_month": [3, 4], "arm": ["a", "b"]})


def test_data_comes_before_the_callers_variables_and_constants():
    env = {"age": 0, "pfs.month": 0, "cut_off": 50, "T": 7}
    assert_array_equal(run("age + pfs.month + cut.off + T + F", DATA, env), [100, 121])


def test_call_position_finds_only_functions_and_built_ins_win():
    env = {"log": math.log10, "half": lambda x: x / 2}
    assert_array_equal(run("log(exp(log)) + half(age)", DATA.assign(half=0), env), [21, 31])


def test_python_habits():
    assert_allclose(
        run("np.log(age) + np.where(arm == 'a', 1, 0)", DATA), np.log([40, 60]) + np.array([1, 0])
    )
    assert run("C(pfs_month)", DATA).levels == ("3", "4")
    assert run("C(arm, Treatment(reference = 'b'))", DATA).contrast.columns == ("a",)
    assert_array_equal(run("as_numeric(is_na(age))", DATA), [0, 0])


def test_frames_dicts_matrices_and_labelled_series():
    env = {"df": DATA, "d": {"x": [1, 2]}, "m": np.eye(2), "beta": pd.Series({"age": 0.5})}
    env["score"] = {"b": 10, "a": 20}
    for text, expected in {
        "df$age": [40, 60],
        "df[['pfs.month']]": [3, 4],
        "df[, 1]": [40, 60],
        "df[df$arm == 'b', 'age']": [60],
        "rowSums(df[, 2:3])": [4, 5],
        "d$x + m[, 2]": [1, 3],
        "beta['age'] * df$age": [20, 30],
        "score[df$arm]": [20, 10],
    }.items():
        assert_array_equal(run(text, env=env), expected, err_msg=text)
    assert run("as.matrix(df[-4])", env=env).columns == ("age", "log", "pfs_month")


@pytest.mark.parametrize(
    "text",
    [
        "eval('1')",
        "len(age)",
        "__import__('math')",
        "__builtins__",
        "..builtins..$len(age)",
        "math$sqrt(4)",
        "math.sqrt(4)",
        "df$to_csv()",
        "df$shape",
        "age$T",
        "box$secret",
        "box[['secret']]",
        "tools$f(1)",
        "(function(g) g(1))(tools$f)",
        "np.load('x')",
    ],
)
def test_builtins_and_attributes_are_out_of_reach(text):
    box = type("Box", (), {"secret": 1})()
    env = {"__builtins__": {"len": len}, "len": len, "math": math, "np": np, "df": DATA, "box": box}
    with pytest.raises(SurvformulaError):
        run(text, DATA, env | {"tools": {"f": lambda x: x}})


def test_a_callers_function_gets_copies_and_plain_scalars():
    seen = {}

    def shift(x, group, by, na_rm):
        seen.update(group=group, by=by, na_rm=na_rm)
        x += by
        return x

    assert_array_equal(run("shift(age, arm, 2, na.rm = TRUE)", DATA[:1], {"shift": shift}), [42])
    assert DATA["age"].tolist() == [40, 60]
    assert seen["group"].str.upper().tolist() == ["A"]
    assert type(seen["by"]) is int and seen["na_rm"] is True


def test_a_surv_object_can_be_indexed():
    env = {"y": Surv([3, np.nan, 5], [1, 1, 0])}
    for text in ("y[!is.na(y)]", "y[-2, ]"):
        assert_array_equal(np.asarray(run(text, env=env)), [[3, 1], [5, 0]])
    assert_array_equal(run("y[, 1] + y[, 'status'] + length(y)", env=env), [7, np.nan, 8])
    with pytest.raises(SurvformulaError, match="beyond the 3 rows"):
        run("y[4]", env=env)


def test_from_last_is_the_third_argument_of_duplicated():
    assert_array_equal(run("duplicated(c(1, 1), FALSE, TRUE)").values, [1, 0])
    with pytest.raises(SurvformulaError, match="incomparables"):
        run("duplicated(c(1, 1), TRUE)")


def test_a_callers_exception_is_explained():
    with pytest.raises(SurvformulaError, match=r"in root\(age\): your function root raised Type"):
        run("1 + root(age)", DATA, {"root": math.sqrt})


def test_extra_built_ins_match_arguments_as_r_does():
    def penalty(x, df: float = 4, *, na_group: bool = False):
        return x.tolist(), df, na_group

    result = run("penalty(d = 2, age, na.group = T)", DATA, functions={"penalty": Builtin(penalty)})
    assert result == ([40, 60], 2, True)


def test_r_function_text():
    env = {"lag": 1, "other": object()}
    function = r_function("function(x, t, ...) { u = log(t + lag); cbind(a = x, b = x * u) }", env)
    env["lag"] = 99
    function = pickle.loads(pickle.dumps(function))
    assert_allclose(function([2, 3], [0, np.e - 1], riskset=[1, 1]), [[2, 0], [3, 3]])
    assert list(inspect.signature(function).parameters) == ["x", "t"]
    columns = Scope(dict.fromkeys("xtuz"))
    assert not whole_data_parts(function.node.body, columns)
    assert whole_data_parts(r_function("function(x, t) { z <- x; z - mean(z) }").node.body, columns)
    with pytest.raises(SurvformulaError, match="is not a function"):
        r_function("x * t")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tiedd", "no column 'tiedd' in data; did you mean 'tied'?"),
        ("sqr(x)", "no function 'sqr' is known in formulas; did you mean 'sqrt'?"),
        ("exp(log(s))", "in log(s): numbers are needed, not text"),
        ("c('1', '2', '.') * 2", "because of '.'"),
        ("c('9', '10') > 5", "numbers are needed"),
        ("factor(k) + 1", "as.numeric(as.character(x))"),
        ("k == c(1, 2, 3)", "the lengths 10 and 3 do not match"),
        ("l && l", "write &"),
        ("if (l) 1 else 2", "ifelse()"),
        ("ifelse(TRUE, x, 0)", "fewer than yes or no"),
        ("f > 'lo'", "no order"),
        ("o > 'low'", "'low' is not among the levels"),
        ("from + to", "not defined for these dates"),
        ("as.Date('31/01/2020')", "format ="),
        ("mean(x, narm = TRUE)", "did you mean 'na.rm'?"),
        ("factor(k, l = 1)", "could mean levels or labels"),
        ("log(x, base = 2, b = 3)", "does not support the argument 'b'"),
        ("log(x = 1, x = 2)", "twice"),
        ("sqrt(x, 2)", "too many arguments"),
        ("cut(x)", "needs the argument 'breaks'"),
        ("cut(tied, quantile(tied))", "0 comes twice"),
        ("quantile(m)", "na.rm = TRUE"),
        ("relevel(f, 'Hi')", "did you mean 'hi'?"),
        ("relevel(k, 2)", "relevel(factor(x)"),
        ("factor(k, labels = c('a', 'b'))", "2 labels for the 5 levels"),
        ("poly(k, 5)", "5 distinct values"),
        ("poly(x, 2, 3)", "give the degree by name"),
        ("sapply(x, function(v) c(v, v))", "one value each time"),
        ("ave(x, k, FUN = range)", "2 values for a group of"),
        ("ns(x, knots = 99)", "the knot 99"),
        ("ns(x, knots = c(50, 74))", "upper boundary"),
        ("scale(0 * x)", "does not vary"),
        ("x[c(-1, 2)]", "negative subscripts"),
        ("cbind(x)[, 2]", "beyond the 1 columns"),
    ],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(SurvformulaError, match=re.escape(message)):
        run(text, table())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("log(m)", "2 of its values, such as -2"),
        ("as.numeric(c('1', '.'))", "cannot read '.'"),
        ("rank(m)", "highest ranks"),
        ("ns(tied, 4)", "moved inside"),
        ("bs(x, Boundary.knots = c(40, 70))", "extrapolates"),
    ],
)
def test_warnings(text, message):
    with pytest.warns(SurvformulaWarning, match=re.escape(message)):
        run(text, table())


def test_ifelse_keeps_a_factors_labels_and_dates():
    assert run("ifelse(k > 1, f, 'x')", table()).values[:3].tolist() == ["x", "hi", "mid"]
    assert run("ifelse(k > 0, to, from) - from", table()).values[[0, 9]].tolist() == [437, 0]
