"""The summary of `pyears`, in R's plain-text tables."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.report.blocks import display_width, visible
from survformula.report.document import Block, Printable, Restyled, Text
from survformula.report.tables import text_table
from survformula.rounding import format_numbers


@dataclass(frozen=True, eq=False, repr=False)
class PersonYearsSummary(Printable):
    """Rates by group, printed in the table styles of pandoc."""

    heading: list[str]
    levels: dict[str, list[str]]
    values: dict[str, FloatArray]
    """Each statistic by cell. A confidence interval has a last axis for its two ends."""
    digits: int
    nastring: str
    legend: bool
    vline: bool
    vertical: bool

    def tidy(self) -> pd.DataFrame:
        """A row for each cell."""
        cells = pd.MultiIndex.from_product(list(self.levels.values()), names=list(self.levels))
        columns = {
            name + end: column
            for name, values in self.values.items()
            for ends in [("",) if values.size == len(cells) else (" lower", " upper")]
            for end, column in zip(ends, values.reshape(len(cells), -1).T, strict=True)
        }
        return pd.DataFrame(columns, cells).reset_index()

    def _cells(self, digits: int) -> np.ndarray:
        """As text, with a last axis for the statistics."""
        # Each statistic with a column to itself has its own format. Otherwise whole numbers share
        # one, the other numbers another, and the ends of all intervals a third.
        is_apart, axes = len(self.levels) == 1 and self.vertical, len(self.levels)
        plain = [values for values in self.values.values() if values.ndim == axes]
        intervals = [values for values in self.values.values() if values.ndim > axes]

        def texts(values: FloatArray, *alike: FloatArray) -> np.ndarray:
            cells = format_numbers(np.ravel([values, *alike]), digits)[: values.size]
            shaped = np.array(cells, dtype=object).reshape(values.shape)
            return np.where(np.isnan(values), self.nastring, shaped)

        def statistic(values: FloatArray) -> np.ndarray:
            if values.ndim == axes:
                alike = (each for each in plain if _is_whole(each) == _is_whole(values))
                return texts(values) if is_apart else texts(values, *alike)
            if is_apart:
                return texts(values[..., 0]) + " - " + texts(values[..., 1])
            ends = texts(values, *intervals)
            return ends[..., 0] + "-" + ends[..., 1]

        return np.stack([statistic(values) for values in self.values.values()], axis=-1)

    def _layers(self, cells: np.ndarray) -> list[str]:
        """A table of the first two terms for each combination of any others."""
        terms, levels = list(self.levels), list(self.levels.values())
        head = [["", terms[1], *[""] * (len(levels[1]) - 1)], [terms[0], *levels[1]]]
        lines, middle = [], (len(self.values) - 1) // 2
        for layer in (k[::-1] for k in np.ndindex(cells.shape[-2:1:-1])):
            held = [f"{terms[j]}={levels[j][k]}" for j, k in enumerate(layer, start=2)]
            lines += [f": {', '.join(held)} "] if held else []
            body = [
                [[label if k == middle else "", *row] for k, row in enumerate(block.T)]
                for label, block in zip(levels[0], cells[:, :, *layer], strict=True)
            ]
            lines += _multiline([head, *body], self.vline)
        return lines

    def _blocks(self, digits: int | None) -> list[Block]:
        names, terms, levels = list(self.values), list(self.levels), list(self.levels.values())
        cells = self._cells(digits or self.digits)
        if len(terms) == 1:
            rows = np.vstack(([terms[0], *names], np.column_stack((levels[0], cells))))
            lines = _simple(rows if self.vertical else rows.T, "|" if self.vline else " ")
        else:
            key = _multiline([[[name] for name in names]], self.vline)
            lines = [*key, "", *self._layers(cells)] if self.legend else self._layers(cells)
        keys = pd.MultiIndex.from_product(levels).to_frame().to_numpy()
        table = np.hstack((keys, cells.reshape(len(keys), -1)))
        flat = text_table(table, rows=[""] * len(keys), columns=terms + names, right=True)
        heading: list[Block] = [Text(*self.heading, "")] if self.heading else []
        return [*heading, Restyled([Text(*lines)], [flat])]


def _is_whole(values: FloatArray) -> bool:
    return not (values % 1 > 0).any()


def _centred(row: Sequence[str], widths: Sequence[int]) -> list[str]:
    texts = [visible(text) for text in row]
    spare = [(text, width - display_width(text)) for text, width in zip(texts, widths, strict=True)]
    return [" " * (room // 2) + text + " " * (room - room // 2) for text, room in spare]


def _widths(rows: Sequence[Sequence[str]]) -> list[int]:
    return [
        max(display_width(visible(text)) for text in column) for column in zip(*rows, strict=True)
    ]


def _simple(rows: np.ndarray, between: str) -> list[str]:
    widths = [width + 2 for width in _widths(rows.tolist())]
    lines = [_centred(row, widths) for row in rows.tolist()]
    lines.insert(1, ["-" * width for width in widths])
    return [between.join(line) + " " for line in lines]


def _multiline(blocks: list[list[list[str]]], ruled: bool) -> list[str]:
    """Blocks of rows, of which the first is the heading if there are several."""
    rows = [row for block in blocks for row in block]
    first, *others = _widths(rows)
    widths = [first, *(max(width, *_widths(rows[1:])[1:]) for width in others)]
    if ruled:
        edge, under = ("+" + "+".join(mark * width for width in widths) + "+" for mark in "-=")
    else:
        under = " ".join("-" * width for width in widths) + " "
        edge = "-" * (len(under) - 1) + " "
    lines = [edge]
    for place, block in enumerate(blocks, start=1):
        for cells in (_centred(row, widths) for row in block):
            lines.append(f"|{'|'.join(cells)}|" if ruled else " ".join(cells) + " ")
        between = edge if ruled else " "
        lines.append(edge if place == len(blocks) else under if place == 1 else between)
    return lines
