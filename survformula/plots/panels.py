"""Panels of points with a curve through them: residuals, terms and effects over time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from survformula.arguments import listed, number
from survformula.arrays import FloatArray
from survformula.plots import layout
from survformula.plots.chart import Curve
from survformula.plots.colours import GREY, PALETTE, colour
from survformula.plots.style import Options, Pen, Style, marker, nth
from survformula.plots.text import folded_into, literal, small_font, text_width, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.transforms import Bbox

# More points than this are stored as an image in a PDF or an SVG.
_MOST_VECTOR_POINTS = 5000
_REFERENCE_LINE: Pen = {"color": GREY, "linewidth": 0.8, "zorder": 1}


@dataclass(frozen=True, eq=False)
class Panel:
    """With `levels`, horizontal positions are their numbers, and points are shown as boxes."""

    xlab: str
    ylab: str
    points: tuple[FloatArray, FloatArray] | None = None
    curve: Curve | None = None
    levels: Sequence[str] | None = None
    title: str = ""
    rug: FloatArray | None = None
    second_curve: Curve | None = None
    constant: float | None = None
    """A height to compare the curve with, besides `neutral`."""
    neutral: float = 0.0
    ticks: Mapping[float, str] | None = None
    name: str = ""
    """What a dict of `xlab`, `ylab` or `main` calls this panel."""


@dataclass(frozen=True)
class _PanelStyle(Style):
    """With the arguments that only panels take: for the points, the band and the second curve."""

    pch: object = 19
    cex: float = 1
    col_res: object = GREY
    col_se: object = None
    lty_se: object = None
    lwd_se: object = None
    col_smth: object = PALETTE[1]
    lty_smth: object = "--"


def draw_panels(
    function: str, panels: Sequence[Panel], ax: layout.Target, options: Options
) -> layout.Drawn:
    """Draw each panel, and return the axes. `xlab`, `ylab` and `main` may be lists."""
    style = _PanelStyle.of(function, options, without=("labels", "legend"))
    number("cex", style.cex, above=0)
    axes = _each_drawn(_draw, panels, ax, style)
    for each, panel in zip(axes, panels, strict=True):
        if not style.has_ticks("x"):
            continue
        if panel.levels is not None:
            name_levels(each, panel.levels)
        elif panel.ticks is not None and style.xticks is None:
            _set_spaced_ticks(each, panel.ticks)
    return layout.one_or_all(axes)


def _each_drawn(
    draw: Callable[["Axes", Panel, _PanelStyle], None],
    panels: Sequence[Panel],
    target: layout.Target,
    style: _PanelStyle,
) -> list["Axes"]:
    """Texts go to the panels in turn or by name. Colours and line types do so only by name."""
    texts, names = ("xlab", "ylab", "main"), [panel.name or panel.xlab for panel in panels]
    given = {name: getattr(style, name) for name in texts}
    given |= style.by_place((*texts, *style.BY_NAME), names)
    axes = layout.panels_for(target, len(panels))
    for place, (ax, panel) in enumerate(zip(axes, panels, strict=True)):
        own = replace(style, **{name: nth(values, place) for name, values in given.items()})
        draw(ax, panel, own)
        if panel.title and own.main is None:
            ax.set_title(wrapped(panel.title, 40), size=small_font())
        own.finish(ax, panel.xlab, panel.ylab)
    layout.settle(axes[0])
    return axes


def _draw(ax: "Axes", panel: Panel, style: _PanelStyle) -> None:
    if panel.points is not None and panel.levels is not None:
        _draw_boxes(ax, *panel.points, len(panel.levels), style)
    elif panel.points is not None:
        many = len(panel.points[0]) > _MOST_VECTOR_POINTS
        ax.plot(*panel.points, **_dot_style(style), alpha=0.2 if many else 0.6, rasterized=many)
    if panel.curve is not None:
        _draw_curve(ax, panel.curve, panel.levels is not None, style)
    if panel.second_curve is not None:
        pen = Style(col=style.col_smth, lty=style.lty_smth).pen(0)
        ax.plot(panel.second_curve.x, panel.second_curve.y, **pen)
    if panel.rug is not None:
        on_axis: Pen = {"transform": ax.get_xaxis_transform(), "color": GREY, "scaley": False}
        ax.plot(panel.rug, 0 * panel.rug, linestyle="", marker=2, **on_axis)
    ax.axhline(panel.neutral, **_REFERENCE_LINE)
    if panel.constant is not None:
        ax.axhline(panel.constant, color=PALETTE[1], linestyle="--", linewidth=1)
    if panel.levels is not None:
        ax.set_xlim(-0.5, len(panel.levels) - 0.5)


def _dot_style(style: _PanelStyle) -> Pen:
    ink = {"linestyle": "", "markersize": 3 * style.cex, "color": colour(style.col_res)}
    return ink | marker(style.pch)


def _draw_boxes(ax: "Axes", x: FloatArray, y: FloatArray, count: int, style: _PanelStyle) -> None:
    outline = {"color": colour(style.col_res)}
    ax.boxplot(
        [y[x == level] for level in range(count)],
        positions=range(count),
        widths=0.5,
        manage_ticks=False,
        medianprops={"color": PALETTE[0], "linewidth": 1.6},
        flierprops={**_dot_style(style), "markeredgecolor": outline["color"]},
        boxprops=outline,
        whiskerprops=outline,
        capprops=outline,
    )


def _draw_curve(ax: "Axes", curve: Curve, by_level: bool, style: _PanelStyle) -> None:
    """As in R, a second `col`, `lty` or `lwd` is the band's. With a line type it is not shaded."""
    dots: Pen = {"linestyle": "", "marker": "o"} if by_level else {}
    ax.plot(curve.x, curve.y, **style.pen(0) | dots)
    if curve.lower is None or curve.upper is None:
        return
    edge = Style(col=style.col_se, lty=style.lty_se, lwd=style.lwd_se)
    second, is_paired = style.pen(1), len(listed(style.lty)) > 1
    pen = edge.pen(0, second["color"], second["linestyle"] if is_paired else "-")
    pen["linewidth"] = second["linewidth"] if edge.lwd is None else pen["linewidth"]
    if by_level:
        ax.vlines(curve.x, curve.lower, curve.upper, **pen)
    elif is_paired or edge.lty is not None or edge.lwd is not None:
        ax.plot(curve.x, np.column_stack((curve.lower, curve.upper)), **pen)
    else:
        ax.fill_between(curve.x, curve.lower, curve.upper, color=pen["color"], alpha=0.25, lw=0)


def name_levels(ax: "Axes", levels: Sequence[str], first: int = 0) -> None:
    """Level names lie flat if they fit in three lines, and otherwise stand upright."""
    size, places = small_font(), range(first, first + len(levels))
    room = layout.points(ax, ax.bbox.width) / len(levels)
    letters = max(int(room / (0.6 * size)), 1)
    flat = [wrapped(level, letters) for level in levels]
    is_whole = all(len(word) <= letters for level in levels for word in level.split())
    if is_whole and all(t.count("\n") < 3 and text_width(t) < room for t in flat):
        ax.set_xticks(places, flat, size=size)
        return
    lines, step = max(int(room / (1.3 * size)), 1), int(np.ceil(1.2 * size / room))
    upright = [folded_into(level, lines, 18) for level in levels[::step]]
    before = layout.depth_below(ax)
    ax.set_xticks(places[::step], upright, size=size, rotation=90)
    layout.make_room(ax, below=layout.depth_below(ax) - before)


def _set_spaced_ticks(ax: "Axes", ticks: Mapping[float, str]) -> None:
    """Use those of the ticks that are in view and do not touch the one before."""
    low, high = ax.get_xlim()
    seen = np.array(sorted(tick for tick in ticks if low <= tick <= high))
    widths = [1.2 * text_width(ticks[tick]) + 6 for tick in seen]
    kept = seen[layout.uncrowded(layout.across(ax, seen), widths)]
    ax.set_xticks(kept, [ticks[tick] for tick in kept])


def draw_spikes(
    panels: Sequence[Panel],
    names: Sequence[object],
    named: int,
    ax: layout.Target,
    options: Options,
) -> layout.Drawn:
    """A spike to each point, with the names of the `named` longest."""
    unusable = ("labels", "legend", "log", *_PanelStyle.__annotations__)
    axes = _each_drawn(
        _draw_spikes, panels, ax, _PanelStyle.of("dfbeta_plot", options, without=unusable)
    )
    for each, panel in zip(axes, panels, strict=True):
        assert panel.points is not None
        _name_longest(each, *panel.points, names, named)
    return layout.one_or_all(axes)


def _draw_spikes(ax: "Axes", panel: Panel, style: Style) -> None:
    assert panel.points is not None
    (x, y), pen = panel.points, style.pen(0)
    pen["linewidth"] /= 2
    ax.vlines(x, 0, y, **pen, rasterized=len(x) > _MOST_VECTOR_POINTS)
    ax.axhline(0, **_REFERENCE_LINE)
    ax.margins(y=0.12)


def _name_longest(
    ax: "Axes", x: FloatArray, y: FloatArray, names: Sequence[object], count: int
) -> None:
    """A name that would cover an earlier one is left out."""
    boxes: list[Bbox] = []
    ax.get_xlim()
    for row in np.argsort(-abs(np.nan_to_num(y)))[:count]:
        rise, side = (2, "bottom") if y[row] > 0 else (-2, "top")
        place: Pen = {"textcoords": "offset points", "ha": "center", "va": side}
        name = literal(names[row])
        text = ax.annotate(name, (x[row], y[row]), (0, rise), size=small_font(), **place)
        if (box := text.get_window_extent().padded(2)).count_overlaps(boxes):
            text.remove()
        else:
            boxes.append(box)
