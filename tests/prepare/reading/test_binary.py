"""Workbooks and the files of statistics programs. R's come from tests/reference/reading.R."""

import datetime
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

from survformula import SurvformulaError, SurvformulaWarning, load_dataset, read_data

FILES = Path(__file__).with_name("files")
CODED = pd.DataFrame(
    {
        "time": [5.5, np.nan, 7],
        "arm": [2.0, 1, 2],
        "site": ["Bern", "", "Oslo"],
        "entry": [datetime.date(2020, 4, 3), None, datetime.date(1950, 1, 31)],
    }
)
WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}


def stamps(*texts, zone=None):
    return pd.DatetimeIndex(texts, tz=zone).as_unit("ns")


def workbook(folder, merge=None, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def test_every_kind_of_r_column():
    expected = {
        "count": [1, np.nan, 3],
        "size": [1.5, np.nan, np.inf],
        "flag": pd.array([True, None, False], dtype="boolean"),
        "text": ["é", np.nan, "NA"],
        "arm": pd.Categorical(["b", None, "a"], ["b", "a", "z"]),
        "grade": pd.Categorical(["1", "2", None], ordered=True),
        "day": stamps("2020-01-02", None, "1900-01-01"),
        "moment": stamps("2020-01-02 10:00", None, "2020-06-02 10:00", zone="Europe/Paris"),
        "wait": pd.to_timedelta([7, None, 14], unit="D").as_unit("ns"),
        "id": [1, 2, 3],
        "sex": pd.Categorical(["male", "female", "male"], ["male", "female"]),
        "y.time": [5, 6, 7],
        "y.status": [1, 0, 1],
    }
    assert_frame_equal(read_data(FILES / "kinds.rds"), pd.DataFrame(expected, ["a", "b", "c"]))


def test_r_workspaces():
    aml = load_dataset("aml")
    assert_frame_equal(read_data(FILES / "aml.RData"), aml)
    assert_frame_equal(read_data(FILES / "workspace.rda", name="aml"), aml)
    late = read_data(FILES / "workspace.rda", name="late")
    assert list(late.index) == list(aml.index[aml["time"] > 40] + 1)


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        ("workspace.rda", {}, "'aml', 'late'; choose with name="),
        ("workspace.rda", {"name": "lat"}, "did you mean 'late'"),
        ("vector.rds", {}, "no data frame"),
        ("nested.rds", {}, "'visits' is not a plain vector"),
        ("kinds.rds", {"sep": ","}, "sep= does not apply"),
    ],
)
def test_r_refusals(file, options, message):
    with pytest.raises(SurvformulaError, match=message):
        read_data(FILES / file, **options)


@pytest.mark.parametrize("suffix", WRITERS)
def test_dates_and_missing_values_of_statistics_programs(suffix, tmp_path):
    WRITERS[suffix](CODED, str(path := tmp_path / f"trial.{suffix}"))
    expected = CODED.assign(
        arm=[2, 1, 2], site=["Bern", np.nan, "Oslo"], entry=stamps("2020-04-03", None, "1950-01-31")
    )
    assert_frame_equal(read_data(path), expected)


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_value_labels_become_levels_in_the_order_of_their_codes(suffix, tmp_path):
    labels = {"arm": {2: "drug", 1: "placebo", 3: "other"}}
    path = tmp_path / f"trial.{suffix}"
    WRITERS[suffix](CODED, str(path), variable_value_labels=labels, column_labels={"time": "Days"})
    frame = read_data(path)
    assert list(frame["arm"]) == ["drug", "placebo", "drug"]
    assert list(frame["arm"].cat.categories) == ["placebo", "drug", "other"]
    assert frame.attrs == {"value_labels": labels, "variable_labels": {"time": "Days"}}
    assert list(read_data(path, value_labels=False)["arm"]) == [2, 1, 2]


def test_a_partly_labelled_column_keeps_its_codes(tmp_path):
    path = tmp_path / "trial.sav"
    pyreadstat.write_sav(CODED, str(path), variable_value_labels={"time": {7: "unknown"}})
    with pytest.warns(SurvformulaWarning, match="'time' keeps its codes.*7 = unknown"):
        assert read_data(path)["time"][2] == 7
    assert list(read_data(path, value_labels=["time"])["time"].cat.categories) == ["5.5", "unknown"]


def test_values_declared_missing_in_spss_are_missing(tmp_path):
    pyreadstat.write_sav(CODED, str(path := tmp_path / "trial.sav"), missing_ranges={"time": [7]})
    assert list(read_data(path)["time"].isna()) == [False, True, True]


def test_a_sheet_as_people_keep_it(tmp_path):
    rows = [
        ["Trial 7"],
        [],
        [None, "site ", "time", "dose", "entry"],
        [None, "Bern", 1.234, 1.125, datetime.datetime(2020, 4, 3)],
        [None, None, "#N/A", "2.5", "13/04/2020"],
        [],
        [None, " Oslo", 850, 3, None],
    ]
    expected = {
        "site": ["Bern", "Bern", "Oslo"],
        "time": [1.234, np.nan, 850],
        "dose": [1.125, 2.5, 3],
        "entry": stamps("2020-04-03", "2020-04-13", None),
    }
    assert_frame_equal(read_data(workbook(tmp_path, "B4:B5", a=rows)), pd.DataFrame(expected))


def test_several_sheets_need_a_choice(tmp_path):
    path = workbook(tmp_path, first=[["x"], [1]], second=[["x"], [2]])
    with pytest.raises(SurvformulaError, match="'first', 'second'; choose with sheet="):
        read_data(path)
    assert read_data(path, sheet="second")["x"][0] == read_data(path, sheet=3)["x"][0] == 2


def test_a_formula_without_a_result_is_not_a_missing_value(tmp_path):
    with pytest.raises(SurvformulaError, match="cell B2 holds a formula"):
        read_data(workbook(tmp_path, a=[["x", "y"], [1, "=A2*2"]]))


@pytest.mark.parametrize("suffix", ["dta", "sav", "sas7bdat", "por"])
def test_a_damaged_file(suffix, tmp_path):
    (path := tmp_path / f"trial.{suffix}").write_bytes(b"x" * 2000)
    with pytest.raises(SurvformulaError, match="cannot read 'trial"):
        read_data(path)


def test_a_missing_library_gets_the_pip_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(SurvformulaError, match=r"survformula\[files\].*pip install rdata"):
        read_data(FILES / "kinds.rds")
