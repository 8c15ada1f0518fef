"""Frames of polars, Arrow and Dask give the fit that the same columns give in pandas."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

import survformula as sf
from survformula import SurvformulaError, coxph
from survformula.design import lazy_table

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


def saved(fit, path):
    sf.save(fit, path, data=True)
    return sf.load(path)


MODEL = "Surv(t, s) ~ x + arm"
JOBS = {
    "summary": lambda data, fit, _: sf.summary(fit),
    "predict": lambda data, fit, _: sf.predict(fit, data),
    "conditional": lambda data, fit, _: sf.predict(fit, data, type="survival", times=80, given="z"),
    "update": lambda data, fit, _: sf.update(fit, ". ~ . + z"),
    "step": lambda data, fit, _: sf.step(fit, scope="~ x + arm + z", trace=0),
    "anova": lambda data, fit, _: sf.anova(fit),
    "cox_zph": lambda data, fit, _: sf.cox_zph(fit),
    "collapse": lambda data, fit, _: sf.residuals(fit, collapse="z"),
    "hazard_ratio": lambda data, fit, _: sf.hazard_ratio(fit, {"arm": "a"}, {"arm": "b"}),
    "table": lambda data, fit, _: sf.tbl_regression(fit),
    "screen": lambda data, fit, _: sf.screen("Surv(t, s) ~ arm", data, ["x", "z"]),
    "bootstrap": lambda data, fit, _: sf.bootstrap(
        sf.update(fit, ". ~ scale(x)"), times=20, seed=1
    ),
    "save": lambda data, fit, path: sf.residuals(saved(fit, path)),
    "survfit": lambda data, fit, _: sf.survfit("Surv(t, s) ~ arm", data, subset="z > 0"),
    "survreg": lambda data, fit, _: sf.survreg(MODEL, data, weights="z + 1"),
    "crr": lambda data, fit, _: sf.crr(MODEL, data),
}


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("form", ["polars", "arrow"])
def test_only_the_columns_that_are_used_are_converted(form, job, monkeypatch, tmp_path):
    def run(data):
        return str(JOBS[job](data, coxph(MODEL, data), tmp_path / "fit.zip"))

    def watched(table, place):
        converted.add(table.columns[place])
        return column(table, place)

    columns = PLAIN | {"arm": ARMS, "z": np.arange(60) % 7, "notes": ["unused"] * 60}
    converted, column = set(), lazy_table.LazyTable._column
    monkeypatch.setattr(lazy_table.LazyTable, "_column", watched)
    assert run(FORMS[form](pl.DataFrame(columns))) == run(pd.DataFrame(columns))
    assert "t" in converted and "notes" not in converted


def test_an_unused_column_may_be_one_that_pandas_cannot_hold():
    mixed = pa.UnionArray.from_sparse(pa.array([0] * 60, pa.int8()), [pa.array(ARMS)])
    fits = [coxph("Surv(t, s) ~ x", data) for data in (pa.table(PLAIN | {"u": mixed}), PLAIN)]
    assert_frame_equal(*(fit.tidy() for fit in fits))


def test_refits_see_the_table_as_it_was():
    table = pl.DataFrame(PLAIN)
    fit, expected = coxph("Surv(t, s) ~ 1", table, env={}), coxph("Surv(t, s) ~ x", PLAIN).tidy()
    table.drop_in_place("x")
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        assert_frame_equal(sf.update(each, ". ~ x").tidy(), expected)


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_a_used_column_does_not_follow_the_array_that_it_was_made_from(make):
    x = PLAIN["x"].copy()
    fit = coxph("Surv(t, s) ~ x", make(PLAIN | {"x": x}), env={})
    x *= 2
    assert_frame_equal(sf.update(fit).tidy(), coxph("Surv(t, s) ~ x", PLAIN).tidy())


def test_two_arrow_columns_of_one_name_matter_only_if_it_is_used():
    table = pa.table([*PLAIN.values(), PLAIN["x"]], names=[*PLAIN, "x"])
    assert coxph("Surv(t, s) ~ 1", table).n == 60
    with pytest.raises(SurvformulaError, match="2 columns named 'x'"):
        coxph("Surv(t, s) ~ x", table)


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
