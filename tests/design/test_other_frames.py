"""Frames of polars, Arrow and Dask give the fit that the same columns give in pandas."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal

from survformula import SurvformulaError, coxph

RANDOM = np.random.default_rng(0)
PLAIN = {"t": RANDOM.integers(1, 90, 60), "s": RANDOM.integers(0, 2, 60), "x": RANDOM.random(60)}
IDS = [None] + [10**17 + row // 4 for row in range(59)]
ARMS, LEVELS = ["c", "a", "b"] * 20, ["c", "a", "b"]
FORMS = {
    "polars": lambda table: table,
    "lazy": pl.DataFrame.lazy,
    "arrow": pl.DataFrame.to_arrow,
    "batch": lambda table: table.to_arrow().to_batches()[0],
    "dict": pl.DataFrame.to_dict,
}


@pytest.mark.parametrize("form", FORMS)
def test_long_identifiers_enums_and_nested_columns(form):
    formula = "Surv(t, s) ~ x + arm + cluster(id)"
    small_ids = [np.nan] + [row // 4 for row in range(59)]
    expected = coxph(formula, PLAIN | {"id": small_ids, "arm": pd.Categorical(ARMS, LEVELS)})
    table = pl.DataFrame(PLAIN | {"id": IDS, "arm": pl.Series(ARMS, dtype=pl.Enum(LEVELS))})
    table = table.with_columns(a=pl.struct("t", "x"), b=pl.concat_list("t", "x").list.to_array(2))
    assert_frame_equal(coxph(formula, FORMS[form](table)).tidy(), expected.tidy())


def test_integers_of_128_bits():
    table = pl.DataFrame(PLAIN).with_columns(pl.col("t").cast(pl.Int128))
    assert_frame_equal(*(coxph("Surv(t, s) ~ x", data).tidy() for data in (table, PLAIN)))


@pytest.mark.parametrize("test", ["b == TRUE", "b == 1", "b %in% TRUE"])
def test_a_logical_column_that_dask_made_text_is_not_compared(test):
    table = pd.DataFrame(PLAIN | {"b": [None, True, False] * 20})
    with pytest.raises(SurvformulaError, match=r"as\.logical"):
        coxph(f"Surv(t, s) ~ I({test})", dd.from_pandas(table, 2))


def test_as_logical_restores_it():
    table = pd.DataFrame(PLAIN | {"b": [None, True, False] * 20})
    fits = [coxph("Surv(t, s) ~ as.logical(b)", data) for data in (dd.from_pandas(table, 2), table)]
    assert_frame_equal(*(fit.tidy() for fit in fits))
