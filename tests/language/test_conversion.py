import datetime
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from survformula import SurvformulaError
from survformula.language.coercion import as_factor
from survformula.language.conversion import from_python, to_python
from survformula.language.values import Dates, Durations, Factor, Logical, Strings
from tests.language.support import run

NAN = np.nan
DAYS = [datetime.date(1970, 1, 3), None]
SPANS = [datetime.timedelta(hours=36), None]


def spellings(values, *dtypes):
    """The same values in every container that a user might hold them in."""
    series = [pd.Series(values, dtype=dtype) for dtype in (object, *dtypes)]
    others = [pl.Series(values), pa.array(values), pa.chunked_array([values])]
    return [values, tuple(values), *series, *(column.array for column in series), *others]


@pytest.mark.parametrize("dtype", ["int8", "uint8", "Int8", "float16", "int8[pyarrow]", "Sparse"])
def test_small_types_do_not_overflow(dtype):
    assert_array_equal(run("x * x - 20000", {"x": pd.Series([120], dtype=dtype)}), [-5600])


@pytest.mark.parametrize(
    "column",
    [
        *spellings(
            [0.1, None], "float32", "Float32", "Float64", "float[pyarrow]", "double[pyarrow]"
        ),
        *spellings([Decimal("0.1"), None], pd.ArrowDtype(pa.decimal128(3, 1))),
        [0.1, pd.NA],
        np.ma.array([0.1, 5], mask=[False, True]),
    ],
)
def test_numbers(column):
    assert_array_equal(from_python(column), np.array([0.1, NAN]), strict=True)


def test_float32_measurements_keep_their_values():
    column = np.random.default_rng(1).normal(size=500).astype("float32")
    assert_array_equal(from_python(column), column.astype(float))


@pytest.mark.parametrize(
    ("kind", "expected", "columns"),
    [
        (Logical, [1, 0, NAN], spellings([True, False, None], "boolean", "bool[pyarrow]")),
        (Dates, [2, NAN], spellings(DAYS, "datetime64[ns]", "datetime64[s]", "date32[pyarrow]")),
        (Dates, [2, NAN], [pd.to_datetime(["1970-01-03 01:00+01:00", None])]),
        (Dates, [2], [DAYS[0], pd.Timestamp(DAYS[0]), np.datetime64("1970-01-03", "ns")]),
        (Durations, [1.5, NAN], spellings(SPANS, "timedelta64[ns]", "duration[s][pyarrow]")),
        (Durations, [1.5], [SPANS[0], pd.Timedelta(hours=36), np.timedelta64(36, "h")]),
        (Strings, ["b", None, "a"], spellings(["b", None, "a"], "string", "string[pyarrow]")),
        (Strings, ["1", "2.5", "."], [[1.0, 2.5, "."], np.array([b"1", b"2.5", b"."])]),
    ],
)
def test_other_types(kind, expected, columns):
    for column in columns:
        value = from_python(column)
        assert type(value) is kind, repr(column)
        assert_array_equal(value.values, expected)
        if kind is not Logical:
            assert_array_equal(from_python(to_python(value)).values, expected)


def test_categories_keep_their_order_and_unused_levels():
    column = pd.Series(pd.Categorical(["a", None, "c"], ["c", "b", "a"]))
    arrow = pa.array(column)
    enum = pl.Series(["a", None, "c"], dtype=pl.Enum(["c", "b", "a"]))
    for given in (column, enum, arrow, pd.Series(pd.arrays.ArrowExtensionArray(arrow))):
        value = from_python(given)
        assert isinstance(value, Factor) and value.levels == ("c", "b", "a")
        assert value.codes.tolist() == [2, -1, 0]
    assert from_python(pd.Categorical([2.0, 10.0], ordered=True)).levels == ("2", "10")
    assert from_python(pd.Categorical([True, False])).levels == ("FALSE", "TRUE")
    assert from_python(pd.cut([1, 15], [0, 5, 20])).levels == ("(0, 5]", "(5, 20]")


def test_long_identifiers_stay_distinct():
    for dtype in ("int64", "uint64", "Int64", object):
        ids = pd.Series([2**60, 2**60 + 1, 2**60], dtype=dtype)
        assert as_factor(from_python(ids)).codes.tolist() == [0, 1, 0]


def test_many_numeric_levels():
    factor = as_factor(np.arange(5000.0)[::-1] * 100)
    assert factor.codes[0] == 4999 and factor.levels[1000] == "100000"
    assert pickle.loads(pickle.dumps(factor[:2].drop_unused())).levels == ("499800", "499900")


def test_a_float_column_is_not_copied():
    column = np.arange(3.0)
    assert from_python(column) is column


@pytest.mark.parametrize("column", [[1j], pd.Series([[1], [2]]), np.zeros((2, 2, 2)), [["a"]]])
def test_unusable_columns_are_named(column):
    with pytest.raises(SurvformulaError, match="'x'"):
        run("x", {"x": column})


def test_two_columns_of_one_name_are_refused():
    with pytest.raises(SurvformulaError, match="2 columns named 'x'"):
        run("x", pd.DataFrame([[1, 2]], columns=["x", "x"]))
