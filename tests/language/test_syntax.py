import pickle
import re

import numpy as np
import pytest

from survformula import SurvformulaError
from survformula.language.deparser import deparse, quote_name
from survformula.language.parser import parse
from survformula.language.tree import Binary, Name, Number, Unary, names_in
from tests.language.support import run

A, B, C = Name("a"), Name("b"), Name("c")


@pytest.mark.parametrize(
    ("text", "tree"),
    [
        ("a - b - c", Binary("-", Binary("-", A, B), C)),
        ("a ^ b ** c", Binary("^", A, Binary("^", B, C))),
        ("-a ^ b", Unary("-", Binary("^", A, B))),
        ("-a : b", Binary(":", Unary("-", A), B)),
        ("a * b %in% c", Binary("*", A, Binary("%in%", B, C))),
        ("!a == b", Unary("!", Binary("==", A, B))),
        ("a ~ b | c", Binary("~", A, Binary("|", B, C))),
        ("a # first\n + b", Binary("+", A, B)),
        ("0x10L", Number(16, integer=True)),
    ],
)
def test_precedence(text, tree):
    assert parse(text) == tree


def test_python_spellings_are_read_as_r():
    assert parse("f(True, False, None, x ** 2)") == parse("f(TRUE, FALSE, NULL, x^2)")


def test_a_line_break_ends_a_statement_only_inside_braces():
    assert run("{1\n-2}") == [-2]
    assert run("{(1\n-2)}") == [-1]


@pytest.mark.parametrize(
    ("text", "message", "column"),
    [
        ("y ~ log(age", "'log(' is never closed", 7),
        ("y ~ m[, 1", "'m[' is never closed", 5),
        ("y ~ age)", "unexpected ')'", 7),
        ("y ~ age +", "ends too soon", 9),
        ("y ~ wt loss", "needs backticks", 7),
        ("(sex = 1)", "write ==", 5),
        ("x<-1", "x < -1", 1),
        ("a and b", "write &", 2),
        ("1 < x < 2", "cannot be chained", 6),
        ("s == 'a", "never closed", 5),
        ("s == \u201ca\u201d", "curly quote", 5),
        (r"'a\q'", "not an escape", 2),
        ("a@b", "unexpected '@'", 1),
        ("", "empty", 0),
    ],
)
def test_a_syntax_error_points_at_its_place(text, message, column):
    with pytest.raises(SurvformulaError, match=re.escape(message)) as caught:
        parse(text)
    assert str(caught.value).split("\n")[1:] == [f"  {text}", f"  {' ' * column}^"]


def test_a_hand_built_tree_gets_the_brackets_it_needs():
    total = Binary("+", A, B)
    assert deparse(Binary("*", total, total)) == "(a + b) * (a + b)"
    assert deparse(Binary("-", C, total)) == "c - (a + b)"
    assert deparse(Binary("^", Unary("-", A), B)) == "(-a)^b"


@pytest.mark.parametrize("name", ["wt loss", "a`b", "True", "if", "1st", "_x", "a\\b", "größe"])
def test_any_column_name_can_be_quoted(name):
    assert parse(quote_name(name)) == Name(name)


def test_names_in_skips_functions_fields_and_parameters():
    assert names_in(parse("log(a) + d$b + f(function(x) x * k, n = a)")) == ("a", "d", "k")


def test_a_sum_of_thousands_of_terms():
    text = " + ".join(f"x{i}" for i in range(5000))
    tree = parse(text)
    copy = pickle.loads(pickle.dumps(tree))
    assert copy is not tree and copy == tree and hash(copy) == hash(tree)
    assert deparse(tree) == text
    assert len(names_in(tree)) == 5000
    assert run(text, {f"x{i}": np.array([i]) for i in range(5000)}) == [4999 * 5000 / 2]
