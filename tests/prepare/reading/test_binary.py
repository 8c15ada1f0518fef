"""Workbooks and the files of statistics programs. R's come from tests/reference/reading.R."""

import datetime
import io
import re
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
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


def open_document(*rows):
    """trial.ods with these rows, each a list of cells or the number of empty rows."""
    xml = "".join(
        f'<table:table-row table:number-rows-repeated="{row}"><table:table-cell/></table:table-row>'
        if isinstance(row, int)
        else f"<table:table-row>{''.join(row)}</table:table-row>"
        for row in rows
    )
    file = io.BytesIO()
    with zipfile.ZipFile(FILES / "trial.ods") as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            part = old.read(name).decode()
            new.writestr(name, re.sub("<table:table-row.*</table:table-row>", xml, part))
    return io.BytesIO(file.getvalue())


def cell(text, kind="string", more=""):
    start = f'<table:table-cell {more} office:value-type="{kind}">'
    return f"{start}<text:p>{text}</text:p></table:table-cell>"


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


@pytest.mark.parametrize(
    ("suffix", "shown_as", "stored", "expected"),
    [
        ("sav", "TIME8", 36 * 3600, pd.Timedelta(hours=36)),
        ("xpt", "TIME8.2", 100 * 3600, pd.Timedelta(hours=100)),
        ("xpt", "DATETIME20", 86400 + 60, pd.Timestamp("1960-01-02 00:01")),
        ("xpt", "YYMMDDS10", 21915, pd.Timestamp("2020-01-01")),
        ("dta", "%tdnn/dd/CCYY", 21915, pd.Timestamp("2020-01-01")),
        ("dta", "%dD_m_Y", -1, pd.Timestamp("1959-12-31")),
        ("dta", "%tcDDmonCCYY_HH:MM:SS", 864e5, pd.Timestamp("1960-01-02")),
        ("dta", "%tm", 720, 720),
    ],
)
def test_display_formats(suffix, shown_as, stored, expected, tmp_path):
    frame, path = pd.DataFrame({"x": [float(stored)]}), tmp_path / f"a.{suffix}"
    WRITERS[suffix](frame, str(path), variable_format={"x": shown_as})
    assert read_data(path)["x"][0] == expected


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_date_for_ongoing_is_kept(suffix, tmp_path):
    days = [datetime.date(2020, 1, 1), datetime.date(9999, 12, 31)]
    WRITERS[suffix](pd.DataFrame({"end": days}), str(path := tmp_path / f"a.{suffix}"))
    with pytest.warns(SurvformulaWarning, match="'end' holds the date 9999-12-31"):
        assert list(read_data(path)["end"].dt.date) == days


def test_dates_and_durations_in_sas_and_portable_files(tmp_path):
    expected = pd.DataFrame(
        {
            "DAY": stamps("2020-01-31", None, "1950-01-01"),
            "MOMENT": stamps("2020-01-31 03:04:05", None, "1950-01-01 00:00:00"),
            "STAY": pd.to_timedelta([36, None, 100], unit="h").as_unit("ns"),
        }
    )
    stored = expected.assign(STAY=expected["STAY"].dt.total_seconds())
    pyreadstat.write_por(stored, str(tmp_path / "a.por"), variable_format={"STAY": "TIME8"})
    for path in (tmp_path / "a.por", FILES / "times.sas7bdat.gz"):
        assert_frame_equal(read_data(io.BytesIO(path.read_bytes())), expected)


def test_windows_text_in_a_transport_file(tmp_path):
    pyreadstat.write_xport(pd.DataFrame({"x": ["Orl?ans"]}), str(path := tmp_path / "a.xpt"))
    path.write_bytes(path.read_bytes().replace(b"Orl?", b"Orl\xe9"))
    with pytest.raises(SurvformulaError, match="pass encoding="):
        read_data(path)
    assert read_data(path, encoding="latin-1")["x"][0] == "Orléans"


def test_values_that_haven_declares_missing():
    assert read_data(FILES / "declared.rds").isna().to_dict("list") == {
        "bmi": [False, True, False, True],
        "site": [False, False, True, False],
    }


@pytest.mark.parametrize("writer", ["write_parquet", "write_ipc"])
def test_parquet_and_arrow(writer):
    arm = pl.Series(["a", "b"], dtype=pl.Enum(["b", "a"]))
    getattr(pl.DataFrame({"id": [2**53 + 1, None], "arm": arm}), writer)(file := io.BytesIO())
    frame = read_data(io.BytesIO(file.getvalue()))
    assert frame["id"].tolist() == [2**53 + 1, None]
    assert list(frame["arm"]) == ["a", "b"]
    assert not frame["arm"].cat.ordered


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_other_workbooks(suffix):
    expected = {
        "time": [5.5, np.nan],
        "site": ["Bern", "Oslo"],
        "entry": stamps("2020-04-03", None),
    }
    assert_frame_equal(read_data(FILES / f"trial.{suffix}"), pd.DataFrame(expected))


def test_durations_in_a_sheet(tmp_path):
    rows = [["stay", "y"], [datetime.timedelta(hours=36), 1], [datetime.time(5), 2], [None, 3]]
    hours = read_data(workbook(tmp_path, a=rows))["stay"] / pd.Timedelta(hours=1)
    np.testing.assert_equal(hours.tolist(), [36, 5, np.nan])


def test_an_error_in_a_sheet_is_not_a_missing_value(tmp_path):
    with pytest.warns(SurvformulaWarning, match="because of '#DIV/0!'"):
        read_data(workbook(tmp_path, a=[["x", "y"], [1, 1], ["#DIV/0!", 2], [3, 3]]))


@pytest.mark.parametrize(
    ("kind", "stored"), [("string", 'office:string-value=""'), ("float", 'office:value="0"')]
)
def test_an_error_in_an_open_document_is_neither_missing_nor_zero(kind, stored):
    error = cell("#DIV/0!", kind, f'table:formula="of:=1/0" {stored}')
    with pytest.warns(SurvformulaWarning, match="because of '#DIV/0!'"):
        read_data(open_document([cell("x")], [cell(1)], [error], [cell(3)]))


def test_an_error_in_an_xls_workbook_is_missing():
    assert read_data(FILES / "error.xls.gz")["x"].isna().tolist() == [False, True, False]


def test_durations_in_an_open_document():
    stays = ([cell("", "time", f'office:time-value="PT{h}H30M00S"')] for h in ("36", "05"))
    frame = read_data(open_document([cell("stay")], *stays))
    assert (frame["stay"] / pd.Timedelta(hours=1)).tolist() == [36.5, 5.5]


def test_a_far_cell_in_an_open_document_counts_only_if_it_holds_a_value():
    rows = [[cell("x")], [cell(1)], 10**6]
    gap = '<table:table-cell table:number-columns-repeated="99"/>'
    assert read_data(open_document(*rows, [gap]))["x"].tolist() == [1]
    with pytest.raises(SurvformulaError, match=r"1000003 by 100 cells.*max_size="):
        read_data(open_document(*rows, [gap, cell(1)]))


def test_a_far_cell_counts_only_if_it_holds_a_value(tmp_path):
    book = openpyxl.load_workbook(path := workbook(tmp_path, a=[["x"], [1]]))
    book["a"]["XFD1048576"].number_format = "0.0"
    book.save(path)
    assert read_data(path)["x"].tolist() == [1]
    book["a"]["XFD1048576"] = 1
    book.save(path)
    with pytest.raises(SurvformulaError, match=r"values up to XFD1048576.*max_size="):
        read_data(path)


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
