"""The numbers at risk, written under the ticks of the time axis.

They are annotations of the axes themselves, so they stay aligned however the axes are moved.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from survformula.arrays import FloatArray
from survformula.errors import warn
from survformula.plots import layout
from survformula.plots.text import small_font, text_width, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GAP = 6.0
_WIDEST_MARGIN = 110.0

_AtRisk = Callable[[FloatArray], FloatArray]


def add_risk_table(ax: "Axes", at_risk: _AtRisk, rows: Mapping[int, tuple[str, object]]) -> None:
    """`at_risk` gives counts by group and time. `rows` has the name and colour of those to show."""
    layout.settle(ax)
    names, colours = zip(*rows.values(), strict=True)
    times, cells = _columns(ax, lambda ticks: at_risk(ticks)[list(rows)])
    indent = _GAP + _overhang(ax, times, cells)
    margin = _margin(ax)
    is_beside = indent + max(map(text_width, names)) <= margin
    pitch, top = 1.45 * small_font(), layout.depth_below(ax)
    letters = max(int(layout.points(ax, ax.bbox.width) / (0.62 * small_font())), 10)

    def write(text: str, depth: float, x: float = 0, shift: float = 0, **style: Any) -> None:
        style = {"xycoords": "axes fraction", "va": "top", "size": small_font(), **style}
        ax.annotate(text, (x, 0), (shift, -depth), textcoords="offset points", **style)

    write("Number at risk", top + _GAP / 2, weight="bold")
    depth = top + _GAP / 2 + pitch
    for name, colour, row in zip(names, colours, cells, strict=True):
        if is_beside and name:
            write(wrapped(name, len(name)), depth, shift=-indent, ha="right", color=colour)
        elif name:
            heading = wrapped(name, letters)
            write(heading, depth, color=colour)
            depth += 0.85 * pitch * len(heading.splitlines())
        for time, cell in zip(times, row, strict=True):
            write(cell, depth, time, xycoords=ax.get_xaxis_transform(), ha="center")
        depth += pitch
    layout.make_room(ax, below=depth - top)


def _overhang(ax: "Axes", times: FloatArray, cells: list[list[str]]) -> float:
    """How far the first counts reach to the left of the axes."""
    if not len(times):
        return 0.0
    return max(max(text_width(row[0]) for row in cells) / 2 - layout.across(ax, times)[0], 0.0)


def _margin(ax: "Axes") -> float:
    """The room for names to the left of the axes."""
    labels = ax.yaxis.get_tightbbox()
    taken = 0.0 if labels is None else layout.points(ax, ax.bbox.x0 - labels.x0)
    if not layout.is_managed(ax):
        return taken
    return max(taken, min(_WIDEST_MARGIN, layout.points(ax, ax.bbox.width) / 3))


def _columns(ax: "Axes", at_risk: _AtRisk) -> tuple[FloatArray, list[list[str]]]:
    """Fix the ticks, without those whose counts would touch. Ticks that the user chose all stay."""
    from matplotlib.ticker import FixedLocator

    low, high = sorted(ax.get_xlim())
    ticks = np.unique(ax.get_xticks())
    slack = 1e-9 * (high - low)
    ticks = ticks[(ticks >= low - slack) & (ticks <= high + slack)]
    cells = [[_count(value) for value in row] for row in at_risk(ticks)]
    widest = max((text_width(cell) for row in cells for cell in row), default=0)
    kept = layout.uncrowded(layout.across(ax, ticks), [widest + _GAP] * len(ticks))
    if isinstance(ax.xaxis.get_major_locator(), FixedLocator):
        if len(kept) < len(ticks):
            crowded = ", ".join(f"{time:g}" for time in np.delete(ticks, kept))
            warn(f"there is no room for the numbers at risk at {crowded}; widen the figure")
    else:
        ax.set_xticks(ticks[kept])
    return ticks[kept], [[row[place] for place in kept] for row in cells]


def _count(value: float) -> str:
    """Only weights make fractions."""
    return f"{value:.1f}".removesuffix(".0")
