"""Text files. Each is written here from a known frame, or small enough to read by eye."""

import bz2
import csv
import gzip
import io
import lzma
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from survformula import SurvformulaError, SurvformulaWarning, exact_csv, read_data
from survformula.prepare.reading import delimited, layout

FILES = Path(__file__).with_name("files")


def read(content, **options):
    return read_data(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def trial(rows):
    random = np.random.default_rng(rows)
    days = pd.to_timedelta(np.arange(rows) * 17 % 900, unit="D")
    return pd.DataFrame(
        {
            "id": np.arange(rows, dtype=np.int64) + 101,
            "time": random.exponential(900, rows),
            "centre": np.resize(["Zürich", "St. Mary's, Leeds", "Orléans"], rows),
            "entry": (pd.Timestamp("2019-01-05") + days).as_unit("ns"),
            "treated": np.arange(rows) % 2 == 0,
            "ph.ecog": np.resize([0, np.nan, 2, -1], rows),
        }
    )


def csv_of(frame, **options):
    return frame.to_csv(**{"index": False, "lineterminator": "\n", **options})


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def tarred(**members):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w:gz") as archive:
        for name, text in members.items():
            member = tarfile.TarInfo(f"study/{name}")
            member.size = len(text.encode())
            archive.addfile(member, io.BytesIO(text.encode()))
    return content.getvalue()


def under_header(lines, frame):
    return csv_of(frame).replace("\n", f"\n{lines}\n", 1)


CBIOPORTAL = "#Id,Time,Centre,Entry,Treated,Score\n#A b,C d,E f,G h,I j,K l\n#STRING" + (
    ",NUMBER" * 5 + "\n#1,1,1,1,1,1\n"
)
WRITERS = {
    "plain": csv_of,
    "tabs": lambda f: csv_of(f, sep="\t", na_rep="NA"),
    "bars": lambda f: csv_of(f, sep="|", na_rep="#N/A"),
    "blanks": lambda f: csv_of(f, sep=" ", na_rep="."),
    "german": lambda f: csv_of(f, sep=";", decimal=",", date_format="%d.%m.%Y"),
    "quoted commas": lambda f: csv_of(f, decimal=","),
    "blanks and commas": lambda f: csv_of(f, sep=" ", decimal=",", na_rep="NA"),
    "american": lambda f: csv_of(f, date_format="%m/%d/%Y"),
    "month names": lambda f: csv_of(f, date_format="%d%b%Y"),
    "month first": lambda f: csv_of(f, date_format="%B %d, %Y"),
    "all quoted": lambda f: csv_of(f, quoting=csv.QUOTE_ALL),
    "padded": lambda f: csv_of(f, sep=";", quoting=csv.QUOTE_NONNUMERIC).replace(";", " ; "),
    "windows": lambda f: csv_of(f, lineterminator="\r\n").encode("cp1252"),
    "old mac": lambda f: csv_of(f, lineterminator="\r").encode("mac_roman"),
    "utf-8 mark": lambda f: csv_of(f).encode("utf-8-sig"),
    "utf-16": lambda f: csv_of(f, sep="\t").encode("utf-16"),
    "bare utf-16": lambda f: csv_of(f).encode("utf-16-be"),
    "title": lambda f: "Trial 7, final\nExported: 2024-01-31\n\n" + csv_of(f),
    "padded title": lambda f: "Trial 7,,,,,\nRows,12,,,,\n,,,,,\n" + csv_of(f),
    "title with commas": lambda f: "A, b, c, d, e, f, g, h\n" + csv_of(f),
    "title as wide": lambda f: "Trial 7, of b, c, d, e, f\n" + csv_of(f),
    "title over semicolons": lambda f: "Trial 7, final\n" + csv_of(f, sep=";"),
    "group names": lambda f: "Patient,,Visit,,,\n" + csv_of(f),
    "declared": lambda f: "sep=;\n" + csv_of(f, sep=";"),
    "empty rows": lambda f: csv_of(f).replace("\n103", "\n\n  \n,,,,,\n103") + ",,,,,\n\n",
    "empty last column": lambda f: csv_of(f).replace("\n", ",\n"),
    "separator after rows": lambda f: csv_of(f).replace("\n", ",\n").replace(",\n", "\n", 1),
    "row numbers": lambda f: csv_of(f, index=True),
    "gzip": lambda f: gzip.compress(csv_of(f).encode()),
    "bzip2": lambda f: bz2.compress(csv_of(f).encode()),
    "xz": lambda f: lzma.compress(csv_of(f).encode()),
    "tar": lambda f: tarred(trial=csv_of(f)),
    "zip in a zip": lambda f: zipped(outer=zipped(trial=gzip.compress(csv_of(f).encode()))),
    "cbioportal": lambda f: CBIOPORTAL + csv_of(f, na_rep="[Not Available]"),
    "title over cbioportal": lambda f: "Trial 7\n" + CBIOPORTAL + csv_of(f, na_rep="'--"),
    "cbioportal without its marks": lambda f: CBIOPORTAL.replace("#", "") + csv_of(f),
    "padded list above": lambda f: "Study,ABC,,,,\nRows,12,,,,\n" + csv_of(f),
    "aligned": lambda f: (
        csv_of(f, sep=" ", na_rep="NA").replace("\n1", " \n  1").replace(" T", " \t T")
    ),
    "tcga": lambda f: under_header("a,b,c,d,e,f\nCDE_ID:1" + ",CDE_ID:" * 5, f),
    "zip": lambda f: zipped(trial=csv_of(f)),
}


@pytest.mark.parametrize("rows", [4, 230])
@pytest.mark.parametrize("writer", WRITERS)
def test_every_way_of_writing_gives_the_same_frame(writer, rows):
    frame = trial(rows)
    assert_frame_equal(read(WRITERS[writer](frame)), frame, check_exact=True)


@pytest.mark.parametrize(
    "writer", ["plain", "german", "blanks", "title", "all quoted", "row numbers", "aligned"]
)
def test_a_long_clean_file_is_not_split_cell_by_cell(writer, monkeypatch):
    monkeypatch.delattr(layout, "split_columns")
    assert len(read(WRITERS[writer](trial(230)))) == 230


@pytest.mark.parametrize(
    "name", ["write_table.txt", "write_table.tsv", "write_csv.csv", "write_csv2.csv"]
)
def test_r_row_names_become_the_index(name):
    expected = pd.DataFrame({"time": [1.5, np.nan], "note": ['a "b", c', "d e"]}, ["x 1", "y"])
    assert_frame_equal(read_data(FILES / name), expected)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ('x,y\n"1,234.5",1\n850,2', {}, [1234.5, 850]),
        ("x;y\n1.234,5;1\n2 000;2", {}, [1234.5, 2000]),
        ("x;y\n1.234;0,5\n850;2", {}, [1234, 850]),
        ("x;y\n1.234;0.5\n850;2", {}, [1.234, 850]),
        ("x;y\n1.234;1\n850;2", {"dec": ","}, [1234, 850]),
        ("x,y\n1.234,1\n850,2", {}, [1.234, 850]),
        ("x\n1,5\n2,25", {}, [1.5, 2.25]),
        ("x\nplacebo\nnew drug", {}, ["placebo", "new drug"]),
        ("x,y\n\u22121e3,1\nInf,2", {}, [-1000, np.inf]),
        ("x,y\n-99.0,1\n-,2\n3,3", {"na_strings": -99}, [np.nan, np.nan, 3]),
        ("x,y\nNA,1\nZA,2", {"na_strings": []}, ["NA", "ZA"]),
        ("x,y\n-,1\n+,2", {}, ["-", "+"]),
        ("x,y\nF,1\nF,2", {}, ["F", "F"]),
        ("x,y\nT,1\nF,2", {}, [True, False]),
        ("x,y\n007,1\n7,2", {"colClasses": {"x": "char"}}, ["007", "7"]),
        ("x,y\n9007199254740993,1\n,2", {}, ["9007199254740993", np.nan]),
        ("x,y\ne\u0301,1\n\u00e9,2", {}, ["é", "é"]),
        ('x,y\n"a\nb",1\nc,2', {}, ["a\nb", "c"]),
        ("x,y\nЖизнь,1".encode("cp1251"), {"encoding": "cp1251"}, ["Жизнь"]),
        ("y,x\n1,2\n3\n4,5", {"fill": True}, [2, np.nan, 5]),
        ("x,2019,2020\n1,2,3", {"header": True}, [1]),
        ("a,b\nx,y\n1,2", {"skip": 1}, [1]),
        ("x,y\n1,2\n3\n4,5", {"skip": [3]}, [1, 4]),
        ("x,y\na,2\nTotal,2", {"skip": []}, ["a", "Total"]),
        ("x:y\n1:2", {"sep": ":"}, [1]),
        ("Title\nx,y\na,b\nc,d", {}, ["a", "c"]),
        ("x,y", {}, []),
        ("#A b,C d\n#e,f\nx,y\na,b", {}, ["a"]),
        ("#id,x\na,b\nc,d", {}, ["b", "d"]),
        ("y,x,NA,2020\nAnn Lee,5,1,1\nBo Day,7,1,1", {}, [5, 7]),
        ('x,y\n5,a "b"\n7,c d', {}, [5, 7]),
        (",A b,C d\n,STRING,NUMBER\n,1,1\n,y,x\n,a,5", {}, [5]),
        ('#The "x"\ty\n#NUMBER\tSTRING\n#1\t1\nx\ty\n5\tStage I\n7\tStage II', {}, [5, 7]),
        (
            "x,y\n" + "0.5,1\n" * 250 + "999999999999998592,2",
            {},
            [0.5] * 250 + [9.999999999999986e17],
        ),
        ("x,y\n9007199254740993,1\n7.1,2", {}, ["9007199254740993", "7.1"]),
        ("PAR1,x\n1,2", {}, [2]),
        ("x,y\n\uff16\uff0e\uff19,1", {}, [6.9]),
        ("x,y\n甲\uff0c乙,1", {}, ["甲\uff0c乙"]),
        ("y,x\n1,2\n" + "3,4\n" * 500 + "5", {"fill": True}, [2] + [4] * 500 + [np.nan]),
        pytest.param(f'x,y\n"{"a" * 200_000}",1', {}, ["a" * 200_000], id="a long cell"),
        ('x,y\n"1,2",5.5', {"colClasses": {"x": "numeric"}}, [1.2]),
        (tarred(a="x\n1", b="x\n2"), {"name": "b"}, [2]),
        ("my id,x,y\nP1,a,NA\nP2,b,5\nP3,a,6", {}, ["a", "b", "a"]),
        (zipped(a="x\n1", b="x\n2"), {"name": "b"}, [2]),
    ],
)
def test_values(content, options, expected):
    np.testing.assert_equal(read(content, **options)["x"].tolist(), expected)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x,y\n03/04/2020,1", {"date_format": "dmy"}, "2020-04-03"),
        ("x,y\n03/04/2020,1", {"date_format": {"x": "mdy"}}, "2020-03-04"),
        ("x,y\n03/04/2020,13/04/2020", {}, "2020-04-03"),
        ("x,y\n03/04/99,1", {"date_format": "mdy"}, "1999-03-04"),
        ("x,y\n03/04/05,1", {"date_format": "ymd"}, "2003-04-05"),
        ("x,y\n20200403,1", {"date_format": {"x": "%Y%m%d"}}, "2020-04-03"),
        ("x,y\n5 Sept 2020 3:04 pm,1", {}, "2020-09-05 15:04"),
        ("x,y\n05jan2020:10:11:12,1", {}, "2020-01-05 10:11:12"),
        ("x,y\n1/13/2020 15:04 PM,1", {}, "2020-01-13 15:04"),
        ("x,y\n2020-1-5 10:00 UTC,1", {}, "2020-01-05 10:00Z"),
        ("x,y\n2020-01-05 10:00:00+02,1", {}, "2020-01-05 08:00Z"),
        ("x,y\n4/13/2020 12:30 AM,1", {}, "2020-04-13 00:30"),
        ("x,y\n2020-04-13T10:00:01.5+02:00,1", {}, "2020-04-13 08:00:01.5Z"),
    ],
)
def test_dates(content, options, expected):
    assert read(content, **options)["x"][0] == pd.Timestamp(expected)


def test_a_file_without_names_and_factors_on_request():
    frame = read("10 b\n9 B\n2 a", header=False, colClasses="factor")
    assert list(frame["V1"].cat.categories) == ["2", "9", "10"]
    assert list(frame["V2"].cat.categories) == ["a", "b", "B"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("x,y\n03/04/2020,1", {}, "'x' holds '03/04/2020'.*date_format="),
        ("x,y\n13/04/20,1", {}, "'x'.*could be the year.*date_format="),
        ("x,y\n13/04/2020,1\n04/13/2020,2", {}, "'x'.*no one order"),
        ("x,y\n2021-02-30,1", {}, "'2021-02-30', not a date"),
        ("x,y\n13/04/2020,1", {"date_format": "mdy"}, "not a date in the order 'mdy'"),
        ("x,y\n2021-02-03,1\n44000,2", {}, "not all dates"),
        ("x;y\n1.234;1\n850;2", {}, "'x'.*'1.234'.*dec="),
        ("x\ty\n1.234\t1\n850\t2", {}, "'x'.*'1.234'.*dec="),
        ('x,y\n"1,234",1', {}, "'x'.*'1,234'.*dec="),
        ("x;y\n1,5;1\n2.5;2", {}, "one decimal mark"),
        ("x,y\n1,2,5\n2,3,5", {}, "one field more"),
        ("x,y\n1,2,5,1\n2,3,5,2", {}, "line 2.*4 fields"),
        ("x,y,z\n1,2,3\n4,5\n6,7,8", {}, "line 3.*2 fields.*fill=True"),
        ("x,y,z\n1,2\n4,5", {}, "line 2.*2 fields.*fill=True"),
        ("x,y\n1,2\n3,4,5\n6,7", {"fill": True}, "line 3.*3 fields"),
        ('x,y\n1,"a\n2,b\n3,c', {}, "line 2 has a quote"),
        ("1,2\n3,4", {}, "header=False"),
        ("my id,y\nAnn,none\nBo,5\nCy,6", {}, "skip=0 for the first"),
        ("a,b\nx,y\n1,2\n3,4", {}, "skip=1"),
        ("x,y\nЖизнь,1".encode("cp1251"), {}, "line 2.*encoding="),
        ("x,y\n男,1".encode("gbk"), {}, "encoding="),
        ("x,y\nŁódź,1".encode("cp1250"), {}, "encoding="),
        ("x,y\n1,2", {"encoding": "utf-9"}, "unknown"),
        ("x,y\na,2", {"colClasses": {"x": "numeric"}}, "'x' is not numeric: it holds 'a'"),
        ("time,y\n1,2", {"colClasses": {"tim": "factor"}}, "did you mean 'time'"),
        ("x,y\n1,2", {"sheet": 1}, "sheet= does not apply"),
        ("x,y\n1,2", {"decimal": ","}, "'decimal'; did you mean 'dec'"),
        ("", {}, "no rows"),
        ("x;y\n5;1;\n5;0;moved", {}, "line 2.*one field more"),
        ("x y\n5 low dose\n5 high dose", {}, "one field more"),
        (gzip.compress(b"x\n" + b"1\n" * 99), {"max_size": 100}, "than 100 bytes.*max_size="),
        (zipped(a="x\n" + "1\n" * 99), {"max_size": 100}, "max_size="),
        ("x,y\n1,2\n" + "3" * 30, {"max_line": 20}, "line 3 has over 20.*max_line="),
        (b"7z\xbc\xaf\x27\x1c", {}, "7z"),
        (bytes(range(256)), {}, "not text"),
        (b"SQLite format 3" + bytes(900) + b"CREATE TABLE a(x,y)", {}, "not text"),
        ("Trial,final\nThe id,The time\n1,2\n3,4", {}, "skip=1 for the second"),
        ("x,y\n2020-01-05 10:00Z,1\n2020-01-05 10:00,2", {}, "with a zone.*10:00Z"),
        (gzip.compress(b"x,y\n1,2")[:-9], {}, "damaged"),
        (zipped(a="x\n1", b="x\n2"), {}, "name='a'"),
    ],
)
def test_refusals(content, options, message):
    with pytest.raises(SurvformulaError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "message", "expected"),
    [
        ("x,y\n1,1\n<5,2\n3,3", "'x' is read as text because of '<5'", ["1", "<5", "3"]),
        ("x,y\n5%,1\n7%,2", "'x' is read as text", ["5%", "7%"]),
        ("x,y\nmale,1\nMale,2", "'Male', 'male'", ["male", "Male"]),
        ("x,y\n1,1\n2,2\nTotal,3", "left out line 4", [1, 2]),
        ("x,y\n1,1\n2,2\n\nSource: the registry", "left out line 5", [1, 2]),
        ("x,y\ndays,(kg)\n1,1\n2,2", "line 2.*units", [1, 2]),
        ("my id,y,x\nP1,a,none\nP2,b,5\nP3,a,6", "because of 'none'", ["none", "5", "6"]),
        ("x,y,z\n-,,-\n1,a,1\n2,b,2", "line 2.*units", [1, 2]),
        ("id,x,y\n,-,$\n1,7,9\n2,8,9", "line 2.*units", [7, 8]),
        ("id,x,y\nThe id,The time,The age\n1,7,9\n2,8,9", "line 2.*descriptions", [7, 8]),
        ("x y\n1 5 6\n2 7 8", "taken for a row name", [5, 7]),
        ("x\ty\na\t5\t\nb\t7\tnote", "taken for a row name", [5, 7]),
        ('x,y\n"1,2",5.5\n3,6.5', "'1,2' beside decimal points", ["1,2", "3"]),
        ("x y\n5 1\n6 0\n;\nrun;", "left out line [45]", [5, 6]),
        ("id,y,x,,\nA1,5,lost,see,note\nA2,5,1,,\nA3,6,0,,", "'lost'", ["lost", "1", "0"]),
        ("x,y\n9999-12-31,1", "'x' holds the date 9999", [pd.Timestamp("9999-12-31")]),
        ("x,y\n5jan60,1", "two-digit year in '5jan60'", [pd.Timestamp("2060-01-05")]),
        ("x,x\n1,2", "now 'x.1'", [1]),
    ],
)
def test_warnings(content, message, expected):
    with pytest.warns(SurvformulaWarning, match=message):
        assert read(content)["x"].tolist() == expected


LONG = "x;y;z\n" + "1;0,5;a\n" * 250


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1;0,5", "line 252.*2 fields"),
        ("1;0,5;a;b", "line 252.*4 fields"),
        ("1;0.5;a", "'y'.*one decimal mark"),
        ('1;0,5;"a\n1;0,5;"b', "line 252 has a quote"),
    ],
)
def test_a_fault_far_down_a_long_file_is_refused(line, message):
    with pytest.raises(SurvformulaError, match=message):
        read(f"{LONG}{line}\n1;0,5;a\n")


def test_a_total_under_a_long_file_is_left_out_without_splitting_it(monkeypatch):
    monkeypatch.delattr(layout, "split_columns")
    with pytest.warns(SurvformulaWarning, match="left out line 253"):
        assert read(f"{LONG}\nTotal;125;\n;;\n")["x"].tolist() == [1] * 250


def test_names_and_factors_as_read_csv_makes_them():
    # From R 4.5.3: make.names(c("Time (months)", "1a", "if", "", "a b", "a.b"), unique = TRUE)
    text = "Time (months),1a,if,,a b,a.b\n1,b,1,1,1,1\n2,a,2,2,2,2"
    frame = read(text, check_names=True, stringsAsFactors=True)
    assert list(frame) == ["Time..months.", "X1a", "if.", "X", "a.b.1", "a.b"]
    assert list(frame["X1a"].cat.categories) == ["a", "b"]


def test_thousands_far_down_a_long_file():
    assert read(f"{LONG}1.234;1.234;a\n").iloc[-1].tolist() == [1234, 1234, "a"]


@pytest.mark.parametrize("place", [0, 250])
def test_round_thousands_in_a_long_file_are_not_taken_for_units(place):
    text = "x;y\n" + "850;a\n" * place + "2.000;a\nNA;a\n" + "850;a\n" * 250
    with pytest.raises(SurvformulaError, match=r"'2\.000'.*dec="):
        read(text)
    assert read(text, dec=",")["x"][place] == 2000


def test_arguments_apply_to_a_long_file():
    frame = read(f"{LONG}007;-99;a\n", na_strings="-99", colClasses={"x": "character"})
    np.testing.assert_equal(frame.iloc[-1].tolist(), ["007", np.nan, "a"])


def test_a_misspelt_path_gets_a_suggestion():
    with pytest.raises(SurvformulaError, match=r"did you mean 'write_csv\.csv'"):
        read_data(FILES / "write-csv.csv")


@pytest.mark.parametrize("title", ["Trial 7,final", "Trial,final,", "Trial 7,all sites,"])
@pytest.mark.parametrize("names", ["id,time,note", "my id,my time,note"])
def test_a_title_as_wide_as_the_filled_columns(title, names):
    frame = read(f"{title}\n{names}\n1,5,\n2,7,")
    assert list(frame) == names.split(",")
    assert frame.iloc[:, 1].tolist() == [5, 7]


@pytest.mark.parametrize(
    "text",
    [
        "Trial,final,\nname,time,note\nAnn,5,\nBo,6,",
        "id,x,y,,\nAnn,lost,gone,see,note\nBo,5,1,,\nCy,6,0,,",
    ],
)
def test_a_title_that_could_be_the_header_is_reported(text):
    with pytest.warns(SurvformulaWarning, match="left out line 1 .* title; skip=0 keeps it"):
        assert list(read(text)) == text.splitlines()[1].split(",")


def test_a_block_above_a_table_of_text_is_reported():
    table = "patient,arm\nP1,placebo\nP2,drug\nP3,placebo"
    text = f"Study,ABC\nSite,North\n\n{table}"
    with pytest.warns(SurvformulaWarning, match="if they are line 4 .* pass skip=3"):
        read(text)
    assert list(read(text, skip=3)) == list(read(table.replace("\n", "\n\n"))) == ["patient", "arm"]


@pytest.mark.parametrize(
    ("other", "options"),
    [("2020-01-06", {}), ("2020-01-06 00:00:00.0", {"date_format": "%Y-%m-%d %H:%M:%S.%f"})],
)
def test_times_keep_their_nanoseconds(other, options):
    times = ["1960-01-05 03:04:05.123456789", other]
    frame = read("x,y\n{},1\n{},2".format(*times), **options)
    assert frame["x"].tolist() == list(map(pd.Timestamp, times))


def test_a_far_date_leaves_room_for_microseconds():
    with pytest.warns(SurvformulaWarning, match="9999-12-31"):
        frame = read("x,y\n2020-01-05 03:04:05.1234567,1\n9999-12-31 23:59:59.9999999,2")
    assert frame["x"].dt.microsecond.tolist() == [123456, 999999]


@pytest.mark.parametrize(
    "row",
    [
        "2.5,b",
        "1,",
        "TRUE,a",
        "9007199254740993,a",
        '1,"a\nb"',
        "1,a,c",
        "1",
        ",",
        '"",""',
        "1,a,c\n1",
        '1,"a\n1,"b',
        '1,5"',
        "1.000,a",
    ],
)
@pytest.mark.parametrize("place", [250, 251])
@pytest.mark.filterwarnings("ignore::survformula.SurvformulaWarning")
def test_an_odd_row_in_a_later_chunk(row, place, monkeypatch):
    def outcome():
        try:
            return read("x,y\n" + "1,a\n" * place + row + "\n1,a" * 300).to_csv()
        except SurvformulaError as error:
            return str(error)

    monkeypatch.setattr(exact_csv, "_CHUNK_ROWS", 250)
    in_chunks = outcome()
    monkeypatch.setattr(delimited, "_parse", lambda *_: [])
    assert in_chunks == outcome()


def test_labels_like_numbers_stay_as_written_in_a_later_chunk(monkeypatch):
    monkeypatch.setattr(exact_csv, "_CHUNK_ROWS", 250)
    frame = read("x,y\n" + "1,a\n" * 900 + "1,007\n" * 400)
    assert frame["y"].tolist() == ["a"] * 900 + ["007"] * 400
