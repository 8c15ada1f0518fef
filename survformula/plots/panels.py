"""Panels of points with a curve through them: residuals, terms and effects over time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from survformula.arguments import number
from survformula.arrays import FloatArray
from survformula.plots import layout, style
from survformula.plots.chart import Curve
from survformula.plots.style import Look

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More points than this are stored as an image in a PDF or an SVG.
_MOST_VECTOR_POINTS = 5000
_REFERENCE_LINE: dict[str, Any] = {"color": style.GREY, "linewidth": 0.8, "zorder": 1}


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


@dataclass(frozen=True)
class _Dots:
    pch: Any = 19
    cex: float = 1
    col_res: Any = style.GREY
    col_se: Any = None


def draw_panels(function: str, panels: Sequence[Panel], ax: Any, options: Mapping[str, Any]) -> Any:
    """Draw each panel, and return the axes. `xlab`, `ylab` and `main` may be lists."""
    own = list(_Dots.__annotations__)
    dots = _Dots(**{name: options[name] for name in own if name in options})
    rest = {name: value for name, value in options.items() if name not in own}
    look = Look.of(function, rest, without=("labels", "legend"), others=own)
    number("cex", dots.cex, above=0)
    axes = layout.panels_for(ax, len(panels))
    for place, (each, panel) in enumerate(zip(axes, panels, strict=True)):
        _draw(each, panel, look, dots)
        finish_panel(each, look, place, panel)
    layout.settle(axes[0])
    for each, panel in zip(axes, panels, strict=True):
        if panel.levels is not None:
            _name_levels(each, panel.levels)
        elif panel.ticks is not None and look.xticks is None:
            _set_spaced_ticks(each, panel.ticks)
    return layout.one_or_all(axes)


def finish_panel(ax: "Axes", look: Look, place: int, panel: Panel) -> None:
    texts = {"xlab": look.xlab, "ylab": look.ylab, "main": look.main}
    texts = {name: style.nth(text, place) for name, text in texts.items() if text is not None}
    if panel.title and look.main is None:
        ax.set_title(style.wrapped(panel.title, 40), size=layout.small_font())
    replace(look, **texts).finish(ax, panel.xlab, panel.ylab)


def _draw(ax: "Axes", panel: Panel, look: Look, dots: _Dots) -> None:
    pen = look.pen(0)
    if panel.points is not None and panel.levels is not None:
        _draw_boxes(ax, *panel.points, len(panel.levels), dots)
    elif panel.points is not None:
        many = len(panel.points[0]) > _MOST_VECTOR_POINTS
        ax.plot(*panel.points, **_dot_style(dots), alpha=0.2 if many else 0.6, rasterized=many)
    if panel.curve is not None:
        _draw_curve(
            ax, panel.curve, panel.levels is not None, pen, dots.col_se or look.pen(1)["color"]
        )
    if panel.second_curve is not None:
        ax.plot(panel.second_curve.x, panel.second_curve.y, "--", color=style.PALETTE[1])
    if panel.rug is not None:
        on_axis = {"transform": ax.get_xaxis_transform(), "color": style.GREY, "scaley": False}
        ax.plot(panel.rug, 0 * panel.rug, linestyle="", marker=2, **on_axis)  # type: ignore[arg-type]
    ax.axhline(panel.neutral, **_REFERENCE_LINE)
    if panel.constant is not None:
        ax.axhline(panel.constant, color=style.PALETTE[1], linestyle="--", linewidth=1)
    if panel.levels is not None:
        ax.set_xlim(-0.5, len(panel.levels) - 0.5)


def _dot_style(dots: _Dots) -> dict[str, Any]:
    colour, symbol = style.colour(dots.col_res), style.marker(dots.pch)
    return {"linestyle": "", "marker": symbol, "markersize": 3 * dots.cex, "color": colour}


def _draw_boxes(ax: "Axes", x: FloatArray, y: FloatArray, count: int, dots: _Dots) -> None:
    outline = {"color": style.colour(dots.col_res)}
    ax.boxplot(
        [y[x == level] for level in range(count)],
        positions=range(count),
        widths=0.5,
        manage_ticks=False,
        medianprops={"color": style.PALETTE[0], "linewidth": 1.6},
        flierprops={**_dot_style(dots), "markeredgecolor": outline["color"]},
        boxprops=outline,
        whiskerprops=outline,
        capprops=outline,
    )


def _draw_curve(ax: "Axes", curve: Curve, by_level: bool, pen: dict[str, Any], shade: Any) -> None:
    if by_level:
        pen = pen | {"linestyle": "", "marker": "o"}
    ax.plot(curve.x, curve.y, **pen)
    if curve.lower is None or curve.upper is None:
        return
    colour = style.colour(shade)
    if by_level:
        ax.vlines(curve.x, curve.lower, curve.upper, color=colour, linewidth=pen["linewidth"])
    else:
        ax.fill_between(curve.x, curve.lower, curve.upper, color=colour, alpha=0.25, linewidth=0)


def _name_levels(ax: "Axes", levels: Sequence[str]) -> None:
    """Level names lie flat if they fit in three lines, and otherwise stand upright."""
    size = layout.small_font()
    room = layout.points(ax, ax.bbox.width) / len(levels)
    letters = max(int(room / (0.6 * size)), 1)
    flat = [style.wrapped(level, letters) for level in levels]
    is_whole = all(len(word) <= letters for level in levels for word in level.split())
    if is_whole and all(t.count("\n") < 3 and layout.text_width(t) < room for t in flat):
        ax.set_xticks(range(len(levels)), flat, size=size)
        return
    lines, step = max(int(room / (1.3 * size)), 1), int(np.ceil(1.2 * size / room))
    upright = [style.folded_into(level, lines, 18) for level in levels[::step]]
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
    panels: Sequence[Panel], names: Sequence[Any], named: int, ax: Any, options: Mapping[str, Any]
) -> Any:
    """A spike to each point, with the names of the `named` longest."""
    look = Look.of("dfbeta_plot", options, without=("labels", "legend", "log"))
    axes = layout.panels_for(ax, len(panels))
    for place, (each, panel) in enumerate(zip(axes, panels, strict=True)):
        assert panel.points is not None
        x, y = panel.points
        pen = look.pen(0)
        pen["linewidth"] /= 2
        each.vlines(x, 0, y, **pen, rasterized=len(x) > _MOST_VECTOR_POINTS)
        each.axhline(0, **_REFERENCE_LINE)
        each.margins(y=0.12)
        finish_panel(each, look, place, panel)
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
        place: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": side}
        name = style.literal(names[row])
        text = ax.annotate(name, (x[row], y[row]), (0, rise), size=layout.small_font(), **place)
        if (box := text.get_window_extent().padded(2)).count_overlaps(boxes):
            text.remove()
        else:
            boxes.append(box)
