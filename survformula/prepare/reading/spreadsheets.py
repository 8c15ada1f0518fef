"""Excel workbooks, through openpyxl."""

import datetime
import io
import zipfile
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from survformula.arguments import whole_number
from survformula.errors import SurvformulaError
from survformula.prepare.reading import cells
from survformula.prepare.reading.columns import build_frame
from survformula.prepare.reading.layout import Row, build_table
from survformula.prepare.reading.options import ReadOptions, choose, library

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.worksheet.worksheet import Worksheet

_ARGUMENTS = "sheet dec header skip na_strings colClasses date_format"


class _StoredNumber(str):
    """The text of a cell that the workbook stores as a number: its decimal mark is not in doubt."""


def read_workbook(content: bytes, options: ReadOptions) -> pd.DataFrame:
    """The table on one sheet."""
    options.allow_only(_ARGUMENTS.split(), "a workbook")
    content = _without_extensions(content)
    sheet = _choose_sheet(_load(content, data_only=True), options.sheet)
    _refuse_uncomputed(content, sheet)
    _spread_merged_cells(sheet)
    numbered = enumerate(sheet.iter_rows(values_only=True), start=1)
    rows = [Row(line, [_text(value, options) for value in values]) for line, values in numbered]
    rows = [row for row in rows if row.filled and not options.skips(row.line)]
    table = build_table(rows, options)
    table.names = list(map(str, table.names))
    for position, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        stored = np.array([isinstance(cell, _StoredNumber) for cell in column], dtype=bool)
        is_typed = options.sets_type_of(name) or options.na_strings
        if stored.any() and not is_typed and set(column[~stored]) <= cells.MISSING_AMONG_VALUES:
            numbers = np.where(stored, column, "nan")
            table.columns[position] = np.array([float(x.replace(",", ".")) for x in numbers])
        else:
            table.columns[position] = np.array(list(map(str, column)), dtype=object)
    return build_frame(table, options, None)


def _load(content: bytes, **arguments: bool) -> "Workbook":
    return library("openpyxl", "a workbook").load_workbook(io.BytesIO(content), **arguments)


def _without_extensions(content: bytes) -> bytes:
    """The sheets without their drop-down lists and the like, which openpyxl would warn of."""
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(copy, "w") as new:
        for name in dict.fromkeys(old.namelist()):
            part = old.read(name)
            before, _, last = part.rpartition(b"<extLst>")
            if before and last.partition(b"</extLst>")[2].strip() == b"</worksheet>":
                part = before + b"</worksheet>"
            new.writestr(name, part)
    return copy.getvalue()


def _choose_sheet(workbook: "Workbook", wanted: str | int | None) -> "Worksheet":
    sheets = workbook.worksheets
    if wanted is not None and not isinstance(wanted, str):
        position = whole_number("sheet", wanted, at_least=1)
        if position > len(sheets):
            raise SurvformulaError(f"sheet={position}, but the workbook has {len(sheets)}")
        return sheets[position - 1]
    used = [s.title for s in sheets if any(value is not None for row in s.values for value in row)]
    return workbook[choose("sheet", wanted, used, "sheet with data")]


def _refuse_uncomputed(content: bytes, sheet: "Worksheet") -> None:
    """A formula that no spreadsheet program has computed would pass for a missing value."""
    empty = [c for row in sheet.iter_rows() for c in row if c.value is None and c.data_type == "n"]
    if not empty:
        return
    formulas = _load(content)[sheet.title]
    for cell in empty:
        if formulas.cell(cell.row, cell.column).data_type == "f":
            raise SurvformulaError(
                f"cell {cell.coordinate} holds a formula without its result; "
                "open the workbook in a spreadsheet program and save it"
            )


def _spread_merged_cells(sheet: "Worksheet") -> None:
    """A value merged down several rows belongs to each of them."""
    for block in list(sheet.merged_cells.ranges):
        sheet.unmerge_cells(block.coord)
        value = sheet.cell(block.min_row, block.min_col).value
        for row in range(block.min_row + 1, block.max_row + 1):
            sheet.cell(row, block.min_col).value = value


def _text(value: object, options: ReadOptions) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        text = repr(value).removesuffix(".0")
        if "." in text and cells.proven_mark(text) is None:
            text += "0"  # 1.2340 cannot be taken for 1234.
        return _StoredNumber(text.replace(".", options.dec or "."))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return cells.clean(str(value))
