"""What HTML, LaTeX and Markdown share: a printout as paragraphs and tables without padding."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby

from survformula.report.blocks import Block, Column, Restyled, Table, Text, visible


@dataclass(frozen=True)
class BareTable:
    """A table's columns without padding. The first holds the row labels if it `has_labels`."""

    columns: tuple[Column, ...]
    has_labels: bool

    @property
    def rows(self) -> range:
        return range(len(self.columns[0].cells))

    @property
    def spanners(self) -> list[tuple[str, range]]:
        """If there is a row above the headings, each of its texts with the columns under it."""
        texts = [visible(column.spanner) for column in self.columns]
        runs = [(text, [*run]) for text, run in groupby(range(len(texts)), texts.__getitem__)]
        return [(text, range(run[0], run[-1] + 1)) for text, run in runs if any(texts)]

    def marked(self, row: int, escaped: Callable[[str], str], bold: str, indent: str) -> list[str]:
        """A row's cells in some markup, in which `bold` has a % for the text."""
        cells = ((escaped(column.cells[row]), column) for column in self.columns)
        return [
            indent * (row in column.indented)
            + (bold.replace("%", cell) if row in column.bold else cell)
            for cell, column in cells
        ]


Paragraph = list[str]


def parts(blocks: Iterable[Block]) -> Iterator[Paragraph | BareTable]:
    """The runs of lines between blank lines, and the tables."""
    for is_text, run in groupby(_lines_and_tables(blocks), _is_text):
        if is_text:
            yield [visible(str(line).replace("\t", " ")).rstrip() for line in run]
        else:
            yield from (part for part in run if isinstance(part, BareTable))


def _is_text(part: str | BareTable) -> bool:
    # The rule above the legend of stars is only a separator.
    return isinstance(part, str) and part.strip() not in ("", "---")


def _lines_and_tables(blocks: Iterable[Block]) -> Iterator[str | BareTable]:
    for block in blocks:
        if isinstance(block, Text):
            yield from block.lines
        elif isinstance(block, Restyled):
            yield from _lines_and_tables(block.marked_up)
        else:
            yield from block.above
            if block.columns:
                yield _bare(block)
            yield from block.below


def _bare(table: Table) -> BareTable:
    # R's stand-ins for absent row labels say nothing that a ruled table does not show.
    labels = table.labels.cells if table.labels else ()
    has_labels = any(label.strip() not in ("", f"[{i + 1},]") for i, label in enumerate(labels))
    columns = table.all_columns if has_labels else table.columns
    return BareTable(tuple(map(_stripped, columns)), has_labels)


def _stripped(column: Column) -> Column:
    heading, *cells = (visible(text).strip() for text in (column.heading, *column.cells))
    return replace(column, heading=heading, cells=tuple(cells))
