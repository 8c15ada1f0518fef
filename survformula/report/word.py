"""A printout as a Word document, with tables ruled as journals rule them."""

from collections.abc import Iterable
from pathlib import Path
from typing import IO, TYPE_CHECKING

from survformula.errors import SurvformulaError
from survformula.report.blocks import Block
from survformula.report.markup import BareTable, parts

if TYPE_CHECKING:
    from docx.table import Table, _Cell

_LEFT, _CENTRE, _RIGHT = range(3)


def write_word(blocks: Iterable[Block], path: str | Path | IO[bytes]) -> None:
    try:
        import docx
    except ImportError:
        raise SurvformulaError(
            'to_docx() needs python-docx; run pip install "survformula[files]"'
        ) from None
    document = docx.Document()
    style = document.styles["Normal"]
    style.font.size, style.paragraph_format.space_after = docx.shared.Pt(10), docx.shared.Pt(2)
    document.core_properties.author = document.core_properties.comments = ""
    for part in parts(blocks):
        if isinstance(part, BareTable):
            _fill(document.add_table(0, len(part.columns)), part)
        document.add_paragraph("" if isinstance(part, BareTable) else "\n".join(part))
    document.save(str(path) if isinstance(path, Path) else path)


def _fill(table: "Table", bare: BareTable) -> None:
    for column in table.columns:
        column.width = None  # Word then fits each column to its contents
    if bare.spanners:
        cells = table.add_row().cells
        for text, under in bare.spanners:
            cell = cells[under[0]].merge(cells[under[-1]])
            _write(cell, text, _CENTRE, bold=True)
            _rule(cell, "top", *["bottom"] * bool(text))
    for cell, each in zip(table.add_row().cells, bare.columns, strict=True):
        _write(cell, each.heading, _RIGHT if each.right else _LEFT, bold=True)
        _rule(cell, *["top"] * (not bare.spanners), "bottom")
    for row in bare.rows:
        for cell, each in zip(table.add_row().cells, bare.columns, strict=True):
            side, is_indented = _RIGHT if each.right else _LEFT, row in each.indented
            _write(cell, each.cells[row], side, bold=row in each.bold, indented=is_indented)
            if row == bare.rows[-1]:
                _rule(cell, "bottom")


def _write(cell: "_Cell", text: str, side: int, *, bold: bool, indented: bool = False) -> None:
    from docx.shared import Pt

    paragraph = cell.paragraphs[0]
    paragraph.add_run(text).bold = bold
    paragraph.alignment, paragraph.paragraph_format.left_indent = side, Pt(12 * indented)


def _rule(cell: "_Cell", *edges: str) -> None:
    """python-docx has no borders of its own, so they go in as Word's XML."""
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls

    lines = "".join(f'<w:{edge} w:val="single" w:sz="6"/>' for edge in edges)
    cell._tc.get_or_add_tcPr().append(
        parse_xml(f"<w:tcBorders {nsdecls('w')}>{lines}</w:tcBorders>")
    )
