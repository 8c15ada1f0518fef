import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survformula import SurvformulaError, list_datasets, load_dataset
from tests.reference import Reference

R = Reference("shipped")
SETS = list(list_datasets().itertuples())


def as_r_numbers(column):
    if column.dtype == "category":
        return column.cat.codes.replace(-1, np.nan) + 1
    if column.dtype.kind == "M":
        return (column - pd.Timestamp("1970-01-01")).dt.days
    return column.str.len() if column.dtype.kind == "O" else column


@pytest.mark.parametrize("entry", SETS, ids=lambda e: f"{e.package}-{e.name}")
def test_each_set_is_the_table_that_r_has(entry):
    frame = load_dataset(entry.name, entry.package)
    assert frame.shape == (entry.rows, entry.columns)
    assert all([entry.title, entry.source, entry.credit, entry.licence])
    if entry.package != "asaur" and not entry.name.startswith(("survexp", "uspop")):
        key, position = f"{entry.package} {entry.name}", np.arange(1, len(frame) + 1)
        assert list(frame) == R.entries[key]["index"]
        sums = [(as_r_numbers(frame[name]) * position).sum() for name in frame]
        assert_allclose(sums, R[key], rtol=1e-10)


def test_life_tables_have_a_row_for_each_cell():
    us = load_dataset("survexp.us").query("sex == 'male' and year == 2004")
    assert list(us["age"]) == list(range(110))
    assert_allclose(us["hazard"], R["us males 2004"], rtol=1e-10)
    usr = load_dataset("survexp_usr").query("sex == 'female' and race == 'black' and year == 1940")
    assert_allclose(usr["hazard"], R["usr black females 1940"], rtol=1e-10)


def test_asaur_has_its_levels_and_dates():
    smoking = load_dataset("pharmacoSmoking")
    assert (len(smoking), smoking["relapse"].sum()) == (125, 89)
    assert list(smoking["employment"].cat.categories) == ["ft", "other", "pt"]
    assert list(load_dataset("prostateSurvival")["stage"].cat.categories) == ["T1ab", "T1c", "T2"]
    dates = load_dataset("pancreatic")
    progression = dates["progression"].fillna(dates["death"]) - dates["onstudy"]
    assert list(progression.dt.days) == list(load_dataset("pancreatic2")["pfs"])


def test_numbers_keep_every_digit():
    jasa = load_dataset("jasa")
    assert list(jasa["age"]) == list((jasa["accept.dt"] - jasa["birth.dt"]).dt.days / 365.25)


def test_survival_wins_a_clash_and_package_picks_another():
    assert len(load_dataset("lung")) == 228
    assert len(load_dataset("lung", package="KMsurv")) == 25


def test_each_call_gives_a_fresh_copy():
    first = load_dataset("aml")
    first.loc[0, "time"] = -1
    assert load_dataset("aml").loc[0, "time"] == 9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["pharmacosmoking"], "did you mean 'pharmacoSmoking'"),
        (["larynx", "survival"], "use package='KMsurv'"),
        (["lung", "survial"], "did you mean 'survival'"),
        (["../survival/lung"], "no data set"),
        ([3], "name must be text"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(SurvformulaError, match=message):
        load_dataset(*arguments)
