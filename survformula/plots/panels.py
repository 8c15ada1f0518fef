"""Panels of points with a curve through them: residuals, terms and effects over time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from survformula.arguments import listed, number
from survformula.arrays import FloatArray
from survformula.plots import layout
from survformula.plots.chart import Curve
from survformula.plots.colours import GREY, PALETTE, colour
from survformula.plots.style import (
    Options,
    Pen,
    Style,
    by_place,
    folded_into,
    literal,
    marker,
    nth,
    wrapped,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
class _PanelOptions:
    """The arguments that only panels take: for the points, the band and the second curve."""

    pch: Any = 19
    cex: float = 1
    col_res: Any = GREY
    col_se: Any = None
    lty_se: Any = None
    lwd_se: Any = None
    col_smth: Any = PALETTE[1]
    lty_smth: Any = "--"


def draw_panels(
    function: str, panels: Sequence[Panel], ax: layout.Target, options: Options
) -> layout.Drawn:
    """Draw each panel, and return the axes. `xlab`, `ylab` and `main` may be lists."""
    own = list(_PanelOptions.__annotations__)
    extras = _PanelOptions(**{name: options[name] for name in own if name in options})
    rest = {name: value for name, value in options.items() if name not in own}
    style = Style.of(function, rest, without=("labels", "legend"), others=own)
    number("cex", extras.cex, above=0)
    styles, axes = _styles(style, panels), layout.panels_for(ax, len(panels))
    for each, panel, own_style in zip(axes, panels, styles, strict=True):
        _draw(each, panel, own_style, extras)
        _finish(each, panel, own_style)
    layout.settle(axes[0])
    for each, panel in zip(axes, panels, strict=True):
        if not style.has_ticks("x"):
            continue
        if panel.levels is not None:
            _name_levels(each, panel.levels)
        elif panel.ticks is not None and style.xticks is None:
            _set_spaced_ticks(each, panel.ticks)
    return layout.one_or_all(axes)


def _styles(style: Style, panels: Sequence[Panel]) -> list[Style]:
    """Texts go to the panels in turn or by name. Colours and line types do so only by name."""
    texts, names = ("xlab", "ylab", "main"), [panel.name or panel.xlab for panel in panels]
    given = {name: getattr(style, name) for name in texts}
    given |= by_place(style, (*texts, "col", "lty", "lwd"), names)
    return [
        replace(style, **{name: nth(values, place) for name, values in given.items()})
        for place in range(len(panels))
    ]


def _finish(ax: "Axes", panel: Panel, style: Style) -> None:
    if panel.title and style.main is None:
        ax.set_title(wrapped(panel.title, 40), size=layout.small_font())
    style.finish(ax, panel.xlab, panel.ylab)


def _draw(ax: "Axes", panel: Panel, style: Style, extras: _PanelOptions) -> None:
    if panel.points is not None and panel.levels is not None:
        _draw_boxes(ax, *panel.points, len(panel.levels), extras)
    elif panel.points is not None:
        many = len(panel.points[0]) > _MOST_VECTOR_POINTS
        ax.plot(*panel.points, **_dot_style(extras), alpha=0.2 if many else 0.6, rasterized=many)
    if panel.curve is not None:
        _draw_curve(ax, panel.curve, panel.levels is not None, style, extras)
    if panel.second_curve is not None:
        pen = Style(col=extras.col_smth, lty=extras.lty_smth).pen(0)
        ax.plot(panel.second_curve.x, panel.second_curve.y, **pen)
    if panel.rug is not None:
        on_axis = {"transform": ax.get_xaxis_transform(), "color": GREY, "scaley": False}
        ax.plot(panel.rug, 0 * panel.rug, linestyle="", marker=2, **on_axis)  # type: ignore[arg-type]
    ax.axhline(panel.neutral, **_REFERENCE_LINE)
    if panel.constant is not None:
        ax.axhline(panel.constant, color=PALETTE[1], linestyle="--", linewidth=1)
    if panel.levels is not None:
        ax.set_xlim(-0.5, len(panel.levels) - 0.5)


def _dot_style(extras: _PanelOptions) -> Pen:
    ink = {"linestyle": "", "markersize": 3 * extras.cex, "color": colour(extras.col_res)}
    return ink | marker(extras.pch)


def _draw_boxes(
    ax: "Axes", x: FloatArray, y: FloatArray, count: int, extras: _PanelOptions
) -> None:
    outline = {"color": colour(extras.col_res)}
    ax.boxplot(
        [y[x == level] for level in range(count)],
        positions=range(count),
        widths=0.5,
        manage_ticks=False,
        medianprops={"color": PALETTE[0], "linewidth": 1.6},
        flierprops={**_dot_style(extras), "markeredgecolor": outline["color"]},
        boxprops=outline,
        whiskerprops=outline,
        capprops=outline,
    )


def _draw_curve(
    ax: "Axes", curve: Curve, by_level: bool, style: Style, extras: _PanelOptions
) -> None:
    """As in R, a second `col`, `lty` or `lwd` is the band's. With a line type it is not shaded."""
    dots: Pen = {"linestyle": "", "marker": "o"} if by_level else {}
    ax.plot(curve.x, curve.y, **style.pen(0) | dots)
    if curve.lower is None or curve.upper is None:
        return
    edge = Style(col=extras.col_se, lty=extras.lty_se, lwd=extras.lwd_se)
    second, is_paired = style.pen(1), len(listed(style.lty)) > 1
    pen = edge.pen(0, second["color"], second["linestyle"] if is_paired else "-")
    pen["linewidth"] = second["linewidth"] if edge.lwd is None else pen["linewidth"]
    if by_level:
        ax.vlines(curve.x, curve.lower, curve.upper, **pen)
    elif is_paired or edge.lty is not None or edge.lwd is not None:
        ax.plot(curve.x, np.column_stack((curve.lower, curve.upper)), **pen)
    else:
        ax.fill_between(curve.x, curve.lower, curve.upper, color=pen["color"], alpha=0.25, lw=0)


def _name_levels(ax: "Axes", levels: Sequence[str]) -> None:
    """Level names lie flat if they fit in three lines, and otherwise stand upright."""
    size = layout.small_font()
    room = layout.points(ax, ax.bbox.width) / len(levels)
    letters = max(int(room / (0.6 * size)), 1)
    flat = [wrapped(level, letters) for level in levels]
    is_whole = all(len(word) <= letters for level in levels for word in level.split())
    if is_whole and all(t.count("\n") < 3 and layout.text_width(t) < room for t in flat):
        ax.set_xticks(range(len(levels)), flat, size=size)
        return
    lines, step = max(int(room / (1.3 * size)), 1), int(np.ceil(1.2 * size / room))
    upright = [folded_into(level, lines, 18) for level in levels[::step]]
    before = layout.depth_below(ax)
    ax.set_xticks(range(0, len(levels), step), upright, size=size, rotation=90)
    layout.make_room(ax, below=layout.depth_below(ax) - before)


def _set_spaced_ticks(ax: "Axes", ticks: Mapping[float, str]) -> None:
    """Use those of the ticks that are in view and do not touch the one before."""
    kept, edge = {}, -np.inf
    low, high = ax.get_xlim()
    for position, text in sorted(ticks.items()):
        centre = layout.points(ax, ax.get_xaxis_transform().transform((position, 0))[0])
        reach = 0.6 * layout.text_width(text) + 3
        if low <= position <= high and centre - reach > edge:
            kept[position], edge = text, centre + reach
    ax.set_xticks(list(kept), list(kept.values()))


def draw_spikes(
    panels: Sequence[Panel], names: Sequence[Any], named: int, ax: layout.Target, options: Options
) -> layout.Drawn:
    """A spike to each point, with the names of the `named` longest."""
    style = Style.of("dfbeta_plot", options, without=("labels", "legend", "log"))
    styles, axes = _styles(style, panels), layout.panels_for(ax, len(panels))
    for each, panel, own_style in zip(axes, panels, styles, strict=True):
        assert panel.points is not None
        x, y = panel.points
        pen = own_style.pen(0)
        pen["linewidth"] /= 2
        each.vlines(x, 0, y, **pen, rasterized=len(x) > _MOST_VECTOR_POINTS)
        each.axhline(0, **_REFERENCE_LINE)
        each.margins(y=0.12)
        _finish(each, panel, own_style)
    layout.settle(axes[0])
    for each, panel in zip(axes, panels, strict=True):
        assert panel.points is not None
        _name_longest(each, *panel.points, names, named)
    return layout.one_or_all(axes)


def _name_longest(
    ax: "Axes", x: FloatArray, y: FloatArray, names: Sequence[Any], count: int
) -> None:
    """A name that would cover an earlier one is left out."""
    boxes: list[Any] = []
    ax.get_xlim()
    for row in np.argsort(-abs(np.nan_to_num(y)))[:count]:
        rise, side = (2, "bottom") if y[row] > 0 else (-2, "top")
        place: Pen = {"textcoords": "offset points", "ha": "center", "va": side}
        name = literal(names[row])
        text = ax.annotate(name, (x[row], y[row]), (0, rise), size=layout.small_font(), **place)
        if (box := text.get_window_extent().padded(2)).count_overlaps(boxes):
            text.remove()
        else:
            boxes.append(box)
