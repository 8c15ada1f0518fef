"""However the same data is stored, every analysis gives the answer of the clean frame."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import survformula as sf
from tests.robustness import analyses
from tests.robustness.analyses import ANALYSES, PER_ROW, REGRESSIONS, RESHAPING, ROWS, numbers_in

CLEAN = analyses.trial()
NUMERIC = CLEAN.columns.drop("arm")
SHUFFLED = pd.Index(np.random.default_rng(0).permutation(ROWS))


def stored(numbers, truths, text):
    kinds = dict.fromkeys(NUMERIC, numbers) | {"status": truths, "flag": truths, "arm": text}
    return CLEAN.astype(kinds)


# Each frame is awkward in several ways at once, which keeps the test short.
AWKWARD = {
    "int8": stored("int8", bool, "category").set_axis(SHUFFLED),
    "float32": stored("float32", "uint8", object).set_axis([7] * ROWS),
    "nullable": stored("Int8", "boolean", "string").set_index(["arm", "id"], drop=False),
    "arrow": stored("uint8[pyarrow]", "bool[pyarrow]", "string[pyarrow]").assign(junk=[[]] * ROWS),
}
# Reshaping keeps these types, so its result has other numeric columns.
NOT_PLAIN_NUMBERS = {
    "objects": stored(object, object, object).assign(z=CLEAN.z.map(Decimal)),
    "durations": CLEAN.assign(
        entry=pd.to_timedelta(CLEAN.entry, unit="D"),
        time=pd.to_timedelta(CLEAN.time, unit="D").astype("timedelta64[s]"),
    ),
}


def assert_same(result, expected):
    assert_allclose(numbers_in(result), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", ANALYSES)
def test_column_types_and_index_do_not_matter_and_the_data_is_left_alone(name):
    expected = numbers_in(ANALYSES[name](CLEAN))
    for data in (AWKWARD if name in RESHAPING else AWKWARD | NOT_PLAIN_NUMBERS).values():
        before = data.copy()
        result = ANALYSES[name](data)
        assert_same(result, expected)
        assert_frame_equal(data, before)
        if name in PER_ROW:
            assert getattr(result, "fit", result).index.equals(data.index)


@pytest.mark.parametrize("name", ANALYSES)
def test_big_endian_columns(name):
    expected = numbers_in(ANALYSES[name](CLEAN))
    swapped = CLEAN.astype({column: CLEAN[column].dtype.newbyteorder() for column in NUMERIC})
    assert_same(ANALYSES[name](swapped), expected)


@pytest.mark.parametrize("name", RESHAPING)
@pytest.mark.parametrize("kind", ["float16", np.longdouble, pd.SparseDtype(float, 0), object])
def test_reshaping_rare_types(name, kind):
    result = RESHAPING[name](stored(kind, kind, object))
    expected = RESHAPING[name](CLEAN).select_dtypes(["number", "bool"])
    assert_allclose(result[expected.columns].to_numpy(dtype=float), numbers_in(expected))


@pytest.mark.parametrize("name", REGRESSIONS)
def test_dates_count_in_days(name):
    dated = CLEAN.assign(x=pd.to_datetime(CLEAN.x, unit="D"))
    assert_same(REGRESSIONS[name](dated), numbers_in(REGRESSIONS[name](CLEAN)))


@pytest.mark.parametrize("name", REGRESSIONS)
def test_unused_and_reordered_categories_give_the_same_likelihood(name):
    data = CLEAN.assign(arm=pd.Categorical(CLEAN.arm, ["c", "unused", "a", "b"]))
    fit, plain = analyses.run(REGRESSIONS[name], data)[0], REGRESSIONS[name](CLEAN)
    assert float(fit.logLik()) == pytest.approx(float(plain.logLik()))
    assert np.isnan(fit.coef["armunused"])
    assert fit.coef["arma"] == pytest.approx(-plain.coef["armc"], abs=1e-4)


def test_durations_as_arguments_count_in_days():
    fit, weeks = analyses.curves(CLEAN), pd.to_timedelta([1, 2], unit="W")
    for times in (weeks, pd.Series(weeks), list(weeks.to_pytimedelta())):
        assert_frame_equal(sf.summary(fit, times=times).tidy(), fit.summary([7, 14]).tidy())
