"""Seeded random input. Any exception but SurvformulaError is a fault."""

import contextlib
import random

import numpy as np
import pytest

from survformula import SurvformulaError
from survformula.language.deparser import deparse
from survformula.language.matching import r_spelling, signature_of
from survformula.language.parser import parse
from survformula.language.registry import BUILTINS
from survformula.language.values import Coded, Matrix, Numeric
from tests.language.support import run, table

pytestmark = pytest.mark.filterwarnings("ignore::survformula.SurvformulaWarning")
DATA = table()
ENV = {
    "df": DATA,
    "mat": np.arange(20.0).reshape(10, 2),
    "d": {"a": 1},
    "own": np.negative,
    "obj": object(),
}
ATOMS = """x x x m m k k tied s f g o l from to df mat d obj 0 1 1 2 2 3 0.5 -1 1e9 1e300 Inf NA
NULL TRUE FALSE 'a' 'lo' '' '%Y' '2020-01-01' NA_character_ x[0] s[0] f[0] mat[0,] c(1,2) sum
(to-from)""".split()  # noqa: SIM905
OPERATORS = "+ - * / ^ %% %/% %*% %in% : == != < >= & | && || ~".split()  # noqa: SIM905
SHAPES = ["({})", "-{}", "!{}", "{}[{}]", "{}[[{}]]", "{}[{}, {}]", "{}[, {}]", "({})$x", "own({})"]
SHAPES += ["(if ({}) {} else {})", "(function(a, b = {}) {{ z <- a; z + b }})({})", "{{{}; {}}}"]
PIECES = [
    *ATOMS,
    *OPERATORS,
    *"()[]{},;=$`'\"\\#\n %.é",
    "[[",
    "function",
    "if",
    "else",
    "::",
    "<-",
    "|>",
    "log(",
]


def draw_expression(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(ATOMS)
    inner = [draw_expression(rng, depth - 1) for _ in range(3)]
    choice = rng.random()
    if choice < 0.15:
        return f"({inner[0]} {rng.choice(OPERATORS)} {inner[1]})"
    if choice < 0.3:
        return rng.choice(SHAPES).format(*inner)
    name = rng.choice(list(BUILTINS))
    arguments = inner[: rng.choice([0, 1, 1, 1, 1, 2, 2, 2, 3])]
    _, *others = signature_of(BUILTINS[name].function).parameters
    parameters = [p for p in others if p != "..."]
    if parameters and rng.random() < 0.5:
        arguments.append(f"{r_spelling(rng.choice(parameters))} = {rng.choice(ATOMS)}")
    return f"{name}({', '.join(arguments)})"


def check(text):
    """Whether the text gave a value; if so, that it is well formed."""
    with contextlib.suppress(SurvformulaError):
        tree = parse(text)
        try:
            assert parse(deparse(tree)) == tree
        except SurvformulaError as error:
            raise AssertionError(text) from error
        value = run(text, DATA, ENV)
        if isinstance(value, Coded):
            assert ((value.codes >= -1) & (value.codes < len(value.levels))).all(), text
            assert len(set(value.levels)) == len(value.levels), text
            assert all(isinstance(level, str) for level in value.levels), text
        elif isinstance(value, np.ndarray | Numeric):
            numbers = getattr(value, "values", value)
            assert (numbers.dtype, numbers.ndim) == (float, 1 + isinstance(value, Matrix)), text
        return True
    return False


def test_random_expressions():
    rng = random.Random(1)
    assert sum(check(draw_expression(rng, rng.choice([1, 1, 2, 3]))) for _ in range(2000)) > 300
    assert DATA.equals(table())


def test_random_text():
    rng = random.Random(2)
    assert sum(check("".join(rng.choices(PIECES, k=rng.randint(1, 6)))) for _ in range(4000)) > 200
