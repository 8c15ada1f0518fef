"""The numbers at risk, written under the ticks of the time axis.

They are annotations of the axes themselves, so they stay aligned however the axes are moved.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from survformula.arrays import FloatArray
from survformula.errors import warn
from survformula.plots import layout
from survformula.plots.style import wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GAP = 6.0
_WIDEST_MARGIN = 110.0


def add_risk_table(
    ax: "Axes",
    names: Sequence[str],
    colours: Sequence[Any],
    at_risk: Callable[[FloatArray], FloatArray],
) -> None:
    """`at_risk` gives a row of counts for each name, with a column for each time."""
    layout.settle(ax)
    times, cells = _columns(ax, at_risk)
    indent = _GAP + _overhang(ax, times, cells)
    margin = _margin(ax)
    is_beside = indent + max(map(layout.text_width, names)) <= margin
    pitch, top = 1.45 * layout.small_font(), layout.depth_below(ax)
    letters = max(int(layout.points(ax, ax.bbox.width) / (0.62 * layout.small_font())), 10)

    def write(text: str, depth: float, x: float = 0, shift: float = 0, **style: Any) -> None:
        style = {"xycoords": "axes fraction", "va": "top", "size": layout.small_font(), **style}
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
    inset = layout.points(ax, ax.get_xaxis_transform().transform((times[0], 0))[0] - ax.bbox.x0)
    return max(max(layout.text_width(row[0]) for row in cells) / 2 - inset, 0.0)


def _margin(ax: "Axes") -> float:
    """The room for names to the left of the axes."""
    labels: Any = ax.yaxis.get_tightbbox()
    taken = 0.0 if labels is None else layout.points(ax, ax.bbox.x0 - labels.x0)
    if not layout.is_managed(ax):
        return taken
    return max(taken, min(_WIDEST_MARGIN, layout.points(ax, ax.bbox.width) / 3))


def _columns(
    ax: "Axes", at_risk: Callable[[FloatArray], FloatArray]
) -> tuple[FloatArray, list[list[str]]]:
    """Fix the ticks, without those whose counts would touch. Ticks that the user chose all stay."""
    from matplotlib.ticker import FixedLocator

    low, high = sorted(ax.get_xlim())
    ticks = np.unique(ax.get_xticks())
    slack = 1e-9 * (high - low)
    ticks = ticks[(ticks >= low - slack) & (ticks <= high + slack)]
    cells = [[_count(value) for value in row] for row in at_risk(ticks)]
    widest = max((layout.text_width(cell) for row in cells for cell in row), default=0)
    places = ax.get_xaxis_transform().transform(np.column_stack((ticks, 0 * ticks)))[:, 0]
    kept = _spaced(np.array([layout.points(ax, place) for place in places]), widest + _GAP)
    if isinstance(ax.xaxis.get_major_locator(), FixedLocator):
        if len(kept) < len(ticks):
            crowded = ", ".join(f"{time:g}" for time in np.delete(ticks, kept))
            warn(f"there is no room for the numbers at risk at {crowded}; widen the figure")
    else:
        ax.set_xticks(ticks[kept])
    return ticks[kept], [[row[place] for place in kept] for row in cells]


def _spaced(places: FloatArray, width: float) -> list[int]:
    """Which places to keep, from the first on, so that neighbours are `width` apart."""
    kept: list[int] = []
    for place in range(len(places)):
        if not kept or abs(places[place] - places[kept[-1]]) >= width:
            kept.append(place)
    return kept


def _count(value: float) -> str:
    """Only weights make fractions."""
    return f"{value:.1f}".removesuffix(".0")
