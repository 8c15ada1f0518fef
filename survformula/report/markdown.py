"""A printout as Markdown, with the pipe tables of GitHub, Jupyter and Pandoc."""

import re
from collections.abc import Iterable

from survformula.report.blocks import Block, Column
from survformula.report.markup import BareTable, parts

# An escaped opening bracket would start a formula in some dialects, so it becomes an entity.
_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "\\`*_|$~^#@"}
    | {"&": "&amp;", "<": "&lt;", ">": "&gt;", "[": "&#91;"}
)
# At the start of a line, these would begin a list or underline a heading.
_LINE_MARKER = re.compile(r"^(\d+(?=[.)](?:\s|$))|(?=[-+=:]))")


def as_markdown(blocks: Iterable[Block]) -> str:
    """Paragraphs and tables, with blank lines between them."""
    body = [
        _table(part) if isinstance(part, BareTable) else _paragraph(part) for part in parts(blocks)
    ]
    return "\n\n".join(body) + "\n"


def _escaped(text: str) -> str:
    return text.translate(_ESCAPES)


def _paragraph(lines: list[str]) -> str:
    escaped = (_escaped(line.strip()) for line in lines)
    return "  \n".join(_LINE_MARKER.sub(r"\1\\", line) for line in escaped)


def _table(table: BareTable) -> str:
    headings, columns = [column.heading for column in table.columns], []
    for spanner, under in table.spanners:  # a pipe table has one row of headings
        headings[under[0]] = ": ".join(filter(None, (spanner, headings[under[0]])))
    rows = (table.marked(i, _escaped, "**%**", "&emsp;") for i in table.rows)
    for column, heading, *cells in zip(table.columns, map(_escaped, headings), *rows, strict=True):
        heading, rule, *cells = Column(heading, ("---", *cells), column.right).padded()
        dashes = "-" * (len(rule) - 1)
        columns.append([heading, f"{dashes}:" if column.right else f":{dashes}", *cells])
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))
