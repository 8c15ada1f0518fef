"""Work that other libraries would warn of is quiet, though no filter is changed."""

import io
import zipfile

import pytest

from survformula import model_matrix, read_data


@pytest.mark.parametrize(
    ("pattern", "matched"),
    [("[[x]", "["), ("[x&&~~||]", "&"), ("[+--]", ","), ("[^][&,]", "a"), ("[]x]|\\\\[", "[")],
)
def test_characters_that_python_reserves_in_a_set(pattern, matched):
    data = {"s": list("[&,a")}
    found = model_matrix(f"~ grepl('{pattern}', s)", data).iloc[:, 1]
    assert found.tolist() == [text == matched for text in data["s"]]


def test_a_workbook_with_a_drop_down_list(tmp_path):
    book, plain = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    for row in (["time"], [3], [5]):
        book.active.append(row)
    book.save(plain)
    end = b'<extLst><ext uri="{CCE6A557-97BC-4b89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</worksheet>", end))
    assert read_data(tmp_path / "a.xlsx")["time"].tolist() == [3, 5]
