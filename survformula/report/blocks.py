"""The pieces of a printout, lines of text and tables, and their layout as plain text."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby


@dataclass(frozen=True, init=False)
class Text:
    """Lines printed as they are. An empty string is a blank line."""

    lines: tuple[str, ...]

    def __init__(self, *lines: str) -> None:
        object.__setattr__(self, "lines", tuple(p for line in lines for p in line.split("\n")))

    def __str__(self) -> str:
        return "\n".join(self.lines)


@dataclass(frozen=True)
class Column:
    """Formatted cells under a heading, set to the right or the left in at least `width`."""

    heading: str
    cells: tuple[str, ...]
    right: bool = True
    width: int = 0
    spanner: str = ""
    """A heading above this column and its neighbours that have the same."""
    bold: frozenset[int] = frozenset()
    indented: frozenset[int] = frozenset()
    """Like `bold`, the positions of some cells."""

    def padded(self) -> list[str]:
        """The heading and then the cells, all of one width."""
        texts = [visible(text) for text in (self.heading, *self.cells)]
        for row in self.indented:
            texts[row + 1] = "    " + texts[row + 1]
        width = max(self.width, *map(display_width, texts))
        return [pad(text, width, right=self.right) for text in texts]


@dataclass(frozen=True)
class Table:
    """Columns side by side, after the row labels if there are any.

    `above` and `below` are lines that belong to the table, such as a heading and a legend.
    """

    columns: tuple[Column, ...]
    labels: Column | None = None
    above: tuple[str, ...] = ()
    below: tuple[str, ...] = ()
    line_end: str = ""

    @property
    def all_columns(self) -> tuple[Column, ...]:
        return self.columns if self.labels is None else (self.labels, *self.columns)

    @property
    def lines(self) -> tuple[str, ...]:
        columns = [column.padded() for column in self.all_columns]
        if any(column.spanner for column in self.columns):
            groups = groupby(self.all_columns, lambda column: column.spanner)
            columns = [_spanned(visible(spanner), group) for spanner, group in groups]
        rows = zip(*columns, strict=True)
        return (*self.above, *(" ".join(row) + self.line_end for row in rows), *self.below)

    def __str__(self) -> str:
        return "\n".join(self.lines)


def _spanned(spanner: str, columns: Iterable[Column]) -> list[str]:
    """Columns as one, under their spanner and a rule."""
    rows = [" ".join(row) for row in zip(*(column.padded() for column in columns), strict=True)]
    width = max(display_width(rows[0]), display_width(spanner))
    rule = "-" * width if spanner else ""
    return [pad(text, width, right=True) for text in (pad(spanner, width), rule, *rows)]


@dataclass(frozen=True)
class Restyled:
    """R's layout for the printout, and one that reads better for HTML, LaTeX and Markdown."""

    printed: Sequence["Block"]
    marked_up: Sequence["Block"]

    @property
    def lines(self) -> tuple[str, ...]:
        return tuple(line for block in self.printed for line in block.lines)


Block = Text | Table | Restyled


def plain_text(blocks: Iterable[Block]) -> str:
    """The blocks one after another. Lines are never wrapped."""
    return "\n".join(line for block in blocks for line in block.lines)


def display_width(text: str) -> int:
    """The cells that `text` takes in a terminal: two for a wide character, none for an accent."""
    return len(text) if text.isascii() else sum(map(_character_width, text))


def _character_width(character: str) -> int:
    if unicodedata.category(character) in ("Mn", "Me", "Cf"):
        return 0
    return 2 if unicodedata.east_asian_width(character) in "WF" else 1


def pad(text: str, width: int, *, right: bool = False) -> str:
    """`text` filled with spaces to a display width."""
    fill = " " * (width - display_width(text))
    return fill + text if right else text + fill


def visible(text: str) -> str:
    """`text` with control characters spelled out, so that a label cannot break its row."""
    if text.isprintable():
        return text
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)
