"""The tables under curves, and the axis of time that they share with them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survformula.figures.lazy import Parts, p9
from survformula.plots.text import literal, wrapped

if TYPE_CHECKING:
    from mizani.transforms import trans

_NAME_LETTERS = 24
_PANEL_POINTS = 350
"""About the width of a panel, and a digit is about 0.62 of its size in width."""


@dataclass(frozen=True)
class TimeAxis:
    ends: tuple[float, float]
    ticks: Sequence[float]
    labels: Sequence[str]
    margin: float = 0.05
    """The room beyond each end, as a part of the whole."""
    scale: "str | trans | type[trans] | None" = "identity"

    def parts(self, ylim: tuple[float, float] | None = None) -> Parts:
        ticks, labels, expand = list(self.ticks), list(self.labels), (self.margin, 0)
        scale = p9.scale_x_continuous(breaks=ticks, labels=labels, expand=expand, trans=self.scale)
        return [scale, p9.coord_cartesian(self.ends, ylim)]


def cells(counts: pd.DataFrame, template: str) -> list[str]:
    """Each row in a template such as "{n_risk} ({pct_risk})". Sums of weights are rounded."""
    whole = counts.select_dtypes("number").round().astype(int)
    return [template.format_map(row) for row in whole.to_dict("records")]


def letters(cells: Iterable[str]) -> int:
    """The length of the longest line."""
    return max((len(line) for cell in cells for line in cell.split("\n")), default=0)


def fitting_size(cells: Iterable[str], columns: int) -> float:
    """The size in points at which neighbouring cells do not touch."""
    return float(np.clip(_PANEL_POINTS / (0.62 * columns * (letters(cells) + 0.5)), 6, 12))


def row_labels(names: Sequence[str]) -> list[str]:
    """Long names are folded, to leave the width to the curves."""
    return [wrapped(name, max(_NAME_LETTERS, len(name) // 2 + 6)) for name in names]


def rows_height(labels: Sequence[str], size: float, cells: Iterable[str] = ()) -> float:
    """The inches that rows with these labels and cells need."""
    lines = max(text.count("\n") + 1 for text in (*labels, *cells))
    return len(labels) * (0.5 + 0.9 * lines) * size / 72


def count_table(
    rows: pd.DataFrame, axis: TimeAxis, title: str, labels: Sequence[str], **fixed: Any
) -> "p9.ggplot":
    """The `label` of each row at its `time` and `strata`, which `labels` name from the top."""
    names = list(rows["strata"].cat.categories)
    return (
        p9.ggplot(rows, p9.aes("time", "strata", label="label"))
        + p9.geom_text(show_legend=False, **fixed)
        + p9.scale_y_discrete(limits=names[::-1], labels=list(labels)[::-1])
        + p9.labs(title=literal(title))
        + axis.parts()
    )
