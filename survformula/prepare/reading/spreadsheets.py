"""Excel and OpenDocument workbooks, through python-calamine."""

import datetime
import io
import re
import zipfile

import pandas as pd

from survformula.arguments import whole_number
from survformula.errors import SurvformulaError
from survformula.prepare.reading import cells
from survformula.prepare.reading.columns import build_frame
from survformula.prepare.reading.layout import Row, split_columns, split_header
from survformula.prepare.reading.options import TABLE_ARGUMENTS, ReadOptions, choose, library

_CELL_BYTES = 32  # calamine takes these for every cell up to the last filled row and column.
_FILLED_CELL = re.compile(rb'c [^<>]*?\br="([A-Z]+)([0-9]+)"[^<>/]*>(?!\s*</)')
_UNCOMPUTED = re.compile(
    rb'(c (?![^<>]*t="str")[^<>]*?\br="(\w+)")[^<>]*><(?:\w+:)?f\b[^<]*(?:</[\w:]+>)?'
    rb"(?:<(?:\w+:)?v ?(?:/>|></[\w:]+>))?(?=</(?:\w+:)?c>)"
)
_NO_RESULT = "\ue000"  # A private character, which marks such a cell.
_ODS_ERROR = re.compile(rb"-cell [^<>]*table:formula[^<>]*>(?=\s*<text:p>(#[A-Z]|Err:))")
_ODS_DURATION = re.compile(r"-?PT\d+H\d+M[\d.]+S")


def read_workbook(content: bytes, options: ReadOptions) -> pd.DataFrame:
    """The table on one sheet."""
    options.allow_only(f"{TABLE_ARGUMENTS} sheet", "a workbook")
    rows = [
        Row(line, [_text(value, options) for value in values])
        for line, values in enumerate(_read_sheet(content, options), start=1)
        if values.count("") < len(values) and line not in options.skipped
    ]
    names, body = split_header([row for row in rows if row.filled], options)
    return build_frame(names, split_columns(names, body, options), options)


def _read_sheet(content: bytes, options: ReadOptions) -> list[list[object]]:
    file = io.BytesIO(_prepared(content, options) if content.startswith(b"PK") else content)
    book = library("python_calamine", "a workbook").CalamineWorkbook.from_filelike(file)
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == type(sheet.typ).WorkSheet]
    wanted = options.sheet
    if wanted is None:
        names = [name for name in names if len(names) == 1 or book.get_sheet_by_name(name).height]
    elif not isinstance(wanted, str):
        wanted = names[whole_number("sheet", wanted, at_least=1, at_most=len(names)) - 1]
    sheet = book.get_sheet_by_name(choose("sheet", wanted, names, "sheet with data"))
    grid = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in grid[top + 1 : bottom + 1]:  # A value merged down belongs to each row.
            row[left : left + 1] = grid[top][left : left + 1]
    return grid


def _prepared(content: bytes, options: ReadOptions) -> bytes:
    """The workbook with text in the cells that calamine would give as empty, if it is not vast."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(copy, "w") as new:
        options.check_size(sum(part.file_size for part in old.infolist()), "the workbook")
        for name in dict.fromkeys(old.namelist()):
            part = old.read(name)
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                part = _excel_sheet(part, options)
            new.writestr(name, _ods_sheets(part, options) if name == "content.xml" else part)
    return copy.getvalue()


def _excel_sheet(xml: bytes, options: ReadOptions) -> bytes:
    filled = _FILLED_CELL.findall(xml) or [(b"A", b"1")]
    letters = max({column for column, _ in filled}, key=lambda column: (len(column), column))
    width = sum(26**place * (letter - 64) for place, letter in enumerate(letters[::-1]))
    height = int(filled[-1][1])
    corner = f"{letters.decode()}{height}"
    options.check_size(_CELL_BYTES * width * height, f"a sheet with values up to {corner}")
    xml = xml.replace(b' t="e"', b' t="str"')  # errors such as #DIV/0!
    return _UNCOMPUTED.sub(rb'\1 t="str"><v>%b\2</v>' % _NO_RESULT.encode(), xml)


def _ods_sheets(xml: bytes, options: ReadOptions) -> bytes:
    def count(xml: bytes, tag: bytes, repeats: bytes) -> int:
        filled = xml.rpartition(b"<text:p")[0]
        return filled.count(tag) + sum(
            int(n) - 1 for n in re.findall(repeats + rb'="(\d+)', filled)
        )

    for sheet in xml.split(b"</table:table>"):
        rows = sheet.split(row := b"<table:table-row")[1:] or [b""]
        width = max(count(cells, b"<table:table-cell", b"columns-repeated") for cells in rows)
        height = count(sheet, row, b"rows-repeated")
        options.check_size(_CELL_BYTES * width * height, f"a sheet of {height} by {width} cells")
    return _ODS_ERROR.sub(b'-cell office:value-type="string">', xml)


def _text(value: object, options: ReadOptions) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        text = repr(value).removesuffix(".0")
        if text[-4:-3] == "." and "e" not in text:
            text += "0"  # 1.2340 cannot be taken for 1234.
        return text.replace(".", options.dec or ".")
    text = cells.clean(str(value))
    if text.startswith(_NO_RESULT):
        raise SurvformulaError(
            f"cell {text[1:]} holds a formula without its result; "
            "open the workbook in a spreadsheet program and save it"
        )
    if isinstance(value, datetime.timedelta):
        return str(pd.Timedelta(value))
    return str(pd.Timedelta(text)) if _ODS_DURATION.fullmatch(text) else text
