import random

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survformula.language.coercion import as_numbers
from survformula.language.collation import sort_text
from survformula.language.deparser import deparse
from survformula.language.evaluator import evaluate
from survformula.language.parser import parse
from survformula.language.scope import Scope
from survformula.language.values import Dates, Durations, Factor, Logical, Matrix, Strings
from tests.language.support import R, recorded, run, table

pytestmark = pytest.mark.filterwarnings("ignore::survformula.SurvformulaWarning")
DATA = table()
KINDS = {"numeric": np.ndarray, "logical": Logical, "character": Strings, "matrix": Matrix}
KINDS |= {"factor": Factor, "ordered": Factor, "Date": Dates, "difftime": Durations}


def assert_same(value, name):
    expected = R.entries[name]
    assert type(value) is KINDS[expected["kind"]]
    if isinstance(value, Strings):
        assert value.values.tolist() == expected["values"]
        return
    if isinstance(value, Factor):
        assert list(value.levels) == expected["levels"]
        assert value.ordered == (expected["kind"] == "ordered")
        value = np.where(value.codes < 0, np.nan, value.codes + 1)
    if isinstance(value, Matrix):
        assert list(value.columns or ()) == expected.get("columns", [])
    if isinstance(value, Durations):
        assert value.units == expected["units"]
    numbers = np.array(expected["values"], dtype=float)
    # Near 1e9, R's own polynomials are good to about eight digits.
    tolerance = 1e-7 if "1e9" in name else 1e-10
    assert_allclose(as_numbers(value), numbers, rtol=tolerance, atol=tolerance / 100, strict=True)


@pytest.mark.parametrize("text", recorded("value"))
def test_value(text):
    assert_same(run(text, DATA), f"value: {text}")


@pytest.mark.parametrize("text", recorded("new"))
def test_basis_for_new_data(text):
    fit = Scope(DATA)
    evaluate(parse(text), fit)
    assert_same(run(text, {"x": [20, 38, 55, 74, 90]}, state=fit.state), f"new: {text}")


@pytest.mark.parametrize("text", recorded("contrast"))
def test_contrast(text):
    assert_same(run(text, DATA).contrast, f"contrast: {text}")


@pytest.mark.parametrize("text", recorded("deparse"))
def test_deparse(text):
    assert deparse(parse(text)) == R.entries[f"deparse: {text}"]["text"]


def test_text_sorts_as_in_r():
    expected = R.entries["sorted"]["text"]
    assert sort_text(random.Random(1).sample(expected, len(expected))) == expected
