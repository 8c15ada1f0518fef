"""Coefficients, and the cross-validated likelihood, against the penalty."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.plots import layout, legend
from survformula.plots.colours import GREY, PALETTE
from survformula.plots.style import Options, Style, nth, unused_colours
from survformula.plots.text import literal, small_font, text_width
from survformula.rounding import format_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

# R's labelsize at which names have the size of a legend's text.
_USUAL_LABELSIZE = 0.6
_LEADER_POINTS = 12


def draw_paths(
    table: pd.DataFrame,
    ylab: str,
    labelsize: float,
    ax: layout.Target,
    options: Options,
    *,
    falling: bool = True,
) -> "Axes":
    """A line for each column against the index, which may be `falling` from left to right."""
    style = Style.of("plotpath", options, others=("labelsize", "standardize"))
    if "y" in style.log_axes:
        raise SurvformulaError("coefficients of zero have no place on a log scale; use log='x'")
    style = style.paired_with(list(table.columns))
    table, names = _visible(table, style), style.names(list(table.columns))
    ax = layout.axes_for(ax)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ends = table.to_numpy()[-1]
    # Colours go round in the order of the lines' ends, so that neighbours differ.
    pens = [style.pen(j, nth(PALETTE, r)) for j, r in enumerate(ends.argsort().argsort())]
    for values, name, pen in zip(table.to_numpy().T, names, pens, strict=True):
        ax.plot(table.index.to_numpy(), values, label=legend.entry(name), **pen)
    ax.margins(x=0)
    style.finish(ax, str(table.index.name), ylab)
    if falling and style.xlim is None and not ax.xaxis_inverted():
        ax.invert_xaxis()
    if style.legend is not None:
        legend.add_legend(ax, style.legend)
    elif labelsize and names:
        size = small_font() * labelsize / _USUAL_LABELSIZE
        _name_the_ends(ax, table, names, [pen["color"] for pen in pens], size)
    return ax


def _name_the_ends(
    ax: "Axes",
    table: pd.DataFrame,
    names: Sequence[str],
    colours: Sequence["ColorType"],
    size: float,
) -> None:
    """Names in the right margin, moved apart. If not all fit, the largest coefficients get one."""
    from matplotlib.transforms import offset_copy

    width = max(map(text_width, map(literal, names))) * size / small_font()
    if layout.can_grow(ax):
        layout.grow(ax, width)
    layout.settle(ax)
    along = table.sort_index()
    ends = np.array([np.interp(ax.get_xlim()[1], along.index, y) for y in along.to_numpy().T])
    heights = (ax.transData + ax.transAxes.inverted()).transform(
        np.column_stack((np.full(len(ends), ax.get_xlim()[1]), ends))
    )[:, 1]
    gap = 1.15 * size / layout.points(ax, ax.bbox.height)
    in_view = np.flatnonzero((heights >= 0) & (heights <= 1))
    # A full margin would push names far from their lines, which is worth it only to name all.
    room = len(in_view) if len(in_view) * gap <= 1 else int(0.5 / gap)
    chosen = in_view[np.argsort(-np.abs(ends[in_view]))[:room]]
    chosen = chosen[np.argsort(heights[chosen])]
    margin = offset_copy(ax.transAxes, layout.page(ax), x=_LEADER_POINTS, units="points")
    for j, height in zip(chosen, _spread(heights[chosen], gap), strict=True):
        leader = {"arrowstyle": "-", "color": colours[j], "lw": 0.5, "relpos": (0, 0.5)}
        leader["patchA"] = None  # it ends at the name's middle, not at its box
        start, end = (1, heights[j]), (1, height)
        name = ax.annotate(literal(names[j]), start, end, ax.transAxes, margin, leader)
        name.set(color=colours[j], fontsize=size, verticalalignment="center")


def _spread(heights: FloatArray, gap: float) -> FloatArray:
    """The nearest places between 0 and 1 to these increasing heights that are `gap` apart."""
    from scipy.optimize import isotonic_regression

    steps = gap * np.arange(len(heights))
    if not len(heights):
        return heights
    return np.clip(isotonic_regression(heights - steps).x, 0, 1 - steps[-1]) + steps


def draw_profile(profile: pd.Series, ax: layout.Target, options: Options) -> "Axes":
    """The cross-validated likelihood against the index, with its highest point marked."""
    style = Style.of("plot", options)
    if "y" in style.log_axes:
        raise SurvformulaError("the likelihood is on the log scale already; use log='x'")
    best, name = profile.idxmax(), str(profile.index.name)
    shown = _visible(profile.replace(-np.inf, np.nan).to_frame(), style).iloc[:, 0]
    ax = layout.axes_for(ax)
    pen = style.pen(0, unused_colours(ax)[0])
    (label,) = style.names([f"highest at {name} = {format_number(best, 3)}"])
    # The legend shows the line, since a dot there would pass for a second peak.
    ax.plot(shown.index.to_numpy(), shown.to_numpy(), label=legend.entry(label), **pen)
    peak = shown[shown.index == best]
    ax.plot(peak.index, peak.to_numpy(), "o", color=pen["color"])
    style.finish(ax, name, "Cross-validated log likelihood")
    legend.add_legend(ax, True if style.legend is None else style.legend)
    return ax


def draw_coefficients(
    table: pd.DataFrame, label: bool, ax: layout.Target, options: Options
) -> "Axes":
    """glmnet's figure of a path."""
    table = table[np.isfinite(table.index)]
    ax = draw_paths(table, "Coefficients", label * _USUAL_LABELSIZE, ax, options, falling=False)
    _count_along_top(ax, (table != 0).sum(axis=1))
    return ax


def draw_validation(
    table: pd.DataFrame, chosen: pd.Series, ylab: str, ax: layout.Target, options: Options
) -> "Axes":
    """`cvm` ± `cvsd` against the index, with a line at each of the `chosen` positions."""
    style, ax = Style.of("plot", options), layout.axes_for(ax)
    colour = style.pen(0, unused_colours(ax)[0])["color"]
    ax.errorbar(
        table.index, table.cvm, table.cvsd, fmt="o", ms=3, color=colour, ecolor=GREY, lw=0.8
    )
    for (name, place), dashes in zip(chosen.items(), ("--", ":"), strict=True):
        ax.axvline(table.index[place], color="black", lw=0.8, ls=dashes, label=f"lambda.{name}")
    style.finish(ax, str(table.index.name), ylab)
    legend.add_legend(ax, True if style.legend is None else style.legend)
    _count_along_top(ax, table.nzero[np.isfinite(table.index)])
    return ax


def _count_along_top(ax: "Axes", counts: pd.Series) -> None:
    """Above each tick, the number of coefficients of the nearest fit."""
    ticks = [t for t in ax.get_xticks() if counts.index.min() <= t <= counts.index.max()]
    nearest = [np.abs(counts.index - tick).argmin() for tick in ticks]
    ax.secondary_xaxis("top").set_xticks(ticks, [str(count) for count in counts.iloc[nearest]])


def _visible(table: pd.DataFrame, style: Style) -> pd.DataFrame:
    """Without the penalty of zero that a log scale lacks."""
    shown = table[table.index > 0] if "x" in style.log_axes else table
    if len(shown) < 2:
        raise SurvformulaError("a plot needs at least two values of the penalty; raise steps")
    return shown
