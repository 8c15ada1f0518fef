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

_FILLED_CELL = re.compile(rb'c [^<>]*?\br="([A-Z]+)([0-9]+)"[^<>/]*>(?!</)')
_UNCOMPUTED = re.compile(
    rb'(c (?![^<>]*t="str")[^<>]*?\br="(\w+)")[^<>]*><(?:\w+:)?f\b[^<]*(?:</[\w:]+>)?'
    rb"(?:<(?:\w+:)?v ?(?:/>|></[\w:]+>))?(?=</(?:\w+:)?c>)"
)
_NO_RESULT = "\ue000"  # A private character, which marks such a cell.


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
    file = _prepared(content, options) if content.startswith(b"PK") else io.BytesIO(content)
    book = library("python_calamine", "a workbook").CalamineWorkbook.from_filelike(file)
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == type(sheet.typ).WorkSheet]
    wanted = options.sheet
    if wanted is None:
        names = [name for name in names if len(names) == 1 or book.get_sheet_by_name(name).height]
    elif not isinstance(wanted, str):
        if (position := whole_number("sheet", wanted, at_least=1)) > len(names):
            raise SurvformulaError(f"sheet={position}, but the workbook has {len(names)}")
        wanted = names[position - 1]
    sheet = book.get_sheet_by_name(choose("sheet", wanted, names, "sheet with data"))
    grid = sheet.to_python(skip_empty_area=False)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in grid[top + 1 : bottom + 1]:  # A value merged down belongs to each row.
            row[left : left + 1] = grid[top][left : left + 1]
    return grid


def _prepared(content: bytes, options: ReadOptions) -> io.BytesIO:
    """The workbook with text in the cells that calamine would give as empty, if it is not vast."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(copy, "w") as new:
        options.check_size(sum(part.file_size for part in old.infolist()), "the workbook")
        for name in dict.fromkeys(old.namelist()):
            part = old.read(name)
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                _check_extent(part, options)
                part = part.replace(b' t="e"', b' t="str"')  # errors such as #DIV/0!
                part = _UNCOMPUTED.sub(rb'\1 t="str"><v>%b\2</v>' % _NO_RESULT.encode(), part)
            new.writestr(name, part)
    copy.seek(0)
    return copy


def _check_extent(sheet: bytes, options: ReadOptions) -> None:
    """calamine takes 32 bytes for every cell up to the last filled row and column."""
    filled = _FILLED_CELL.findall(sheet) or [(b"A", b"1")]
    letters = max({column for column, _ in filled}, key=lambda column: (len(column), column))
    width = sum(26**place * (letter - 64) for place, letter in enumerate(letters[::-1]))
    height = int(filled[-1][1])
    options.check_size(32 * width * height, f"a sheet with values up to {letters.decode()}{height}")


def _text(value: object, options: ReadOptions) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        text = repr(value).removesuffix(".0")
        if text[-4:-3] == "." and "e" not in text:
            text += "0"  # 1.2340 cannot be taken for 1234.
        return text.replace(".", options.dec or ".")
    if isinstance(value, datetime.timedelta):
        return str(pd.Timedelta(value))
    if isinstance(value, str) and value.startswith(_NO_RESULT):
        raise SurvformulaError(
            f"cell {value[1:]} holds a formula without its result; "
            "open the workbook in a spreadsheet program and save it"
        )
    return cells.clean(str(value))
