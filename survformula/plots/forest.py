"""Estimates with their limits, each on a line of a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from survformula.arrays import FloatArray
from survformula.plots import layout
from survformula.plots.colours import GREY
from survformula.plots.style import Options, Pen, Style, pair
from survformula.plots.text import literal, small_font, text_width, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GAP = 12.0
_LETTERS = 28
_PLOT_WIDTH = 190.0
# Limits further apart than this, on the log scale, belong to a coefficient that ran to infinity.
_WIDEST_RATIO = 14.0

Columns = Mapping[str, Sequence[str]]


def draw_forest(
    intervals: FloatArray,
    row_names: Sequence[str],
    names: Columns,
    counts: Columns,
    results: Columns,
    quantity: str,
    is_ratio: bool,
    ax: layout.Target,
    options: Options,
) -> "Axes":
    """`intervals` has an estimate and two limits in each row. Texts are listed by heading."""
    unusable = ("labels", "legend", "ylab", "ylim", "yscale", "xscale", "log")
    style = replace(Style.of("forest_plot", options, without=unusable), log="x" if is_ratio else "")
    style.check()
    style = style.paired_with(row_names)
    left = {head: [wrapped(t, _LETTERS) for t in cells] for head, cells in names.items()}
    lines = np.max([[text.count("\n") + 1 for text in cells] for cells in left.values()], axis=0)
    edges = np.concatenate(([0], np.cumsum(lines + 0.6)))
    centres = (edges[1:] + edges[:-1]) / 2
    sides = {**left, **counts}, results
    widths = [[_width(head, cells) for head, cells in side.items()] for side in sides]
    before, after = (sum(side) + _GAP * len(side) for side in widths)
    height = 1.25 * small_font() * edges[-1] + 65 + 25 * (style.main is not None)
    is_new = ax is None
    ax = layout.axes_for(ax, ((before + after + _PLOT_WIDTH) / 72, height / 72))
    scale = 1.0 if is_new else _scale_to_fit(ax, before + after, edges[-1])
    before, after = scale * before, scale * after

    low, high = sorted(
        _limits(intervals, is_ratio) if style.xlim is None else pair("xlim", style.xlim)
    )
    if style.main is not None:
        ax.set_title(literal(style.main), pad=2.6 * small_font())
    replace(style, xlim=(low, high), ylim=(edges[-1], 0), main=None).finish(ax, quantity, "")
    ax.set_yticks([])
    if "bty" not in style.par:
        ax.spines[["left", "top", "right"]].set_visible(False)
    ax.axvline(float(is_ratio), color=GREY, linewidth=0.8, linestyle="--")
    for place, (centre, interval) in enumerate(zip(centres, intervals, strict=True)):
        _draw_interval(ax, centre, interval, low, high, style.pen(place))
    _write(ax, sides[0], widths[0], centres, scale, edge=0, start=-before, flush_left=len(left))
    _write(ax, sides[1], widths[1], centres, scale, edge=1, start=scale * _GAP, flush_left=0)
    if not is_new:
        layout.make_room(ax, left=before, right=after)
    return ax


def _scale_to_fit(ax: "Axes", width: float, lines: float) -> float:
    """How much smaller the text must be to fit the user's axes and leave room for the intervals."""
    across = 0.75 * layout.points(ax, ax.bbox.width) / width
    down = layout.points(ax, ax.bbox.height) / (small_font() * lines)
    return min(across, down, 1.0)


def _width(heading: str, cells: Sequence[str]) -> float:
    return max(1.2 * text_width(heading), *map(text_width, cells))


def _limits(intervals: FloatArray, is_ratio: bool) -> FloatArray:
    """The range of the usable intervals and of no effect, with a margin."""
    with np.errstate(all="ignore"):
        scaled = np.log(intervals) if is_ratio else intervals
        usable = scaled[:, 2] - scaled[:, 1] < (_WIDEST_RATIO if is_ratio else np.inf)
    values = np.append(scaled[usable], 0.0)
    margin = 0.06 * (np.ptp(values) or 9)
    limits = np.array([values.min() - margin, values.max() + margin])
    return np.exp(limits) if is_ratio else limits


def _draw_interval(
    ax: "Axes", y: float, interval: FloatArray, low: float, high: float, pen: Pen
) -> None:
    """An arrow marks a limit beyond the axis, and an open square a reference level."""
    estimate, lower, upper = interval
    has_limits = not np.isnan(lower)
    if has_limits:
        ax.plot(np.clip([lower, upper], low, high), [y, y], **pen)
    for is_beyond, end, arrow in ((lower < low, low, "<"), (upper > high, high, ">")):
        if is_beyond:
            ax.plot(end, y, marker=arrow, markersize=5, color=pen["color"], clip_on=False)
    if low <= estimate <= high:
        ax.plot(estimate, y, "s", color=pen["color"], fillstyle="full" if has_limits else "none")


def _write(
    ax: "Axes",
    columns: Columns,
    widths: Sequence[float],
    centres: FloatArray,
    scale: float,
    *,
    edge: int,
    start: float,
    flush_left: int,
) -> None:
    """Columns that begin `start` points from an edge of the axes, the first few set flush left."""
    rows = ax.get_yaxis_transform()
    for place, ((heading, cells), width) in enumerate(zip(columns.items(), widths, strict=True)):
        side, shift = ("left", start) if place < flush_left else ("right", start + scale * width)
        font: Pen = {"ha": side, "size": scale * small_font()}
        font |= {"textcoords": "offset points", "annotation_clip": False}
        ax.annotate(heading, (edge, 1), (shift, 5), "axes fraction", weight="bold", **font)
        for y, cell in zip(centres, cells, strict=True):
            if cell:
                ax.annotate(cell, (edge, y), (shift, 0), rows, va="center", **font)
        start += scale * (width + _GAP)
