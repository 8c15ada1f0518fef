"""Curves over time, with their bands, marks, medians and numbers at risk."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from survformula.arguments import flag, full_names, match_option, number, numbers
from survformula.errors import SurvformulaError
from survformula.plots import layout, naming
from survformula.plots.chart import Chart, Curve, Fun
from survformula.plots.colours import GREY, PALETTE, colour
from survformula.plots.layout import Drawn, Target
from survformula.plots.legend import add_legend, entry
from survformula.plots.risk_table import add_risk_table
from survformula.plots.style import (
    DASHES,
    TYPES,
    Options,
    Pen,
    Style,
    line_options,
    line_type,
    marker,
    nth,
    unused_colours,
)
from survformula.plots.text import folded
from survformula.typing import Numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 2000
_MOST_DEFAULT_MARKS = 500
_FAINT: Pen = {"alpha": 0.18, "linewidth": 0}


@dataclass(frozen=True)
class CurveStyle(Style):
    """With the arguments that only curves take."""

    BY_NAME = (*Style.BY_NAME, "pch", "mark", "mark_col", "shade_col")

    fun: Fun | None = None
    type: str | None = None
    xmax: float | None = None
    mark_time: bool | Numbers | None = None
    pch: object = None
    mark: object = None
    mark_col: object = None
    cex: float = 1
    conf_times: Numbers | None = None
    conf_cap: float = 0.005
    conf_offset: Numbers = 0.012
    cipar: object = None
    shade_col: object = None
    median: bool = False
    risk_table: bool = False
    stacked: bool = False
    wh: Sequence[float] = ()


def spelt_out(options: Options) -> dict[str, Any]:
    """The options of a plot of curves under their full names."""
    return full_names(options, CurveStyle.keywords())


def draw_curves(chart: Chart, ax: Target, options: Options) -> Drawn:
    """Draw the chart as the user's `options` ask, and return the axes."""
    style = CurveStyle.of("plot", spelt_out(options), others=["conf_int", "pval"])
    if np.size(style.wh) == 2:
        style = replace(style, legend=style.wh)
    _check(chart, style)
    chart, log_axes = chart.transformed(style.fun)
    style = replace(style, log="".join(sorted({*style.log_axes, *log_axes})))
    if "x" in log_axes and style.xlim is not None and np.min(style.xlim) <= 0:
        raise SurvformulaError(f"xlim must be positive with fun={style.fun!r}: time is logged")
    if style.xmax is not None:
        chart = chart.until(number("xmax", style.xmax))
    if style.stacked:
        return _draw_stacks(chart, ax, style)
    names = [curve.name for curve in chart.curves]
    labels, style = naming.as_named(style.labels, names), style.paired_with(names)
    rows = chart.groups if labels is None else naming.renamed(labels, chart.groups, check=False)
    shown = style.names(names)
    if len(names) == len(chart.groups) > 1 and style.labels is not None:
        rows = shown
    ax = layout.axes_for(ax)
    _draw_lines(replace(chart, groups=rows), ax, style)
    return ax


def _check(chart: Chart, style: CurveStyle) -> None:
    if not 0 < len(chart.curves) <= _MOST_CURVES:
        raise SurvformulaError(
            f"there are {len(chart.curves)} curves, and a plot shows from 1 to {_MOST_CURVES}; "
            "pick other curves, or other rows of newdata"
        )
    if flag("risk_table", style.risk_table) and chart.at_risk is None:
        raise SurvformulaError(
            "these curves have no numbers at risk; draw survfit(formula, data) with "
            "risk_table=True, and lay these over it with ax="
        )
    if flag("median", style.median) and all(curve.median is None for curve in chart.curves):
        raise SurvformulaError("median=True is for survival curves; leave it out")
    if flag("stacked", style.stacked):
        if not chart.kinds:
            raise SurvformulaError("stacked=True is for the probabilities of causes or states")
        usable = (*Style.keywords(), "par", "stacked", "risk_table", "xmax", "wh")
        for field in fields(style):
            if field.name not in usable and getattr(style, field.name) is not field.default:
                raise SurvformulaError(f"{field.name} does not go with stacked=True")
    if style.conf_times is not None and all(curve.lower is None for curve in chart.curves):
        raise SurvformulaError("conf_times needs confidence intervals; give conf_int=True")
    number("cex", style.cex, above=0)


def _draw_lines(chart: Chart, ax: "Axes", style: CurveStyle) -> None:
    taken = ax.get_legend_handles_labels()[1]
    log_axes = style.log_axes + "x" * (ax.get_xscale() == "log") + "y" * (ax.get_yscale() == "log")
    curves = chart.visible_on(log_axes).curves
    names = style.names(_names(chart, taken))
    pens = _pens(curves, style, unused_colours(ax), bool(taken) and chart.is_model)
    kind = None if style.type is None else match_option("type", style.type, TYPES)
    edges = None if style.cipar is None else Style(**line_options("cipar", style.cipar))
    edges = edges and edges.paired_with([curve.name for curve in curves])
    for place, (curve, name, pen) in enumerate(zip(curves, names, pens, strict=True)):
        line: Pen = {"drawstyle": curve.drawstyle}
        line |= {} if kind is None else line_type(kind, nth(style.pch, place, 1))
        # Without its line, a curve is listed in the legend by its band.
        labels = (None, entry(name)) if kind == "n" else (entry(name), None)
        ax.plot(curve.x, curve.y, label=labels[0], **pen | line)
        shade = {"color": colour(nth(style.shade_col, place, pen["color"])), **_FAINT}
        edge = None if edges is None else edges.pen(place, pen["color"], "--")
        if style.conf_times is None or edge:
            _add_band(ax, curve, labels[1], shade, edge)
        if curve.is_undetermined:
            _shade_boxes(ax, curve, shade)
    if kind != "n":
        _add_marks(ax, curves, pens, style)
    if chart.span and "y" not in log_axes:
        ax.update_datalim([(0, level) for level in chart.span], updatex=False)
    ax.autoscale_view()
    _finish(ax, style, chart)
    if style.conf_times is not None:
        _add_bars(ax, curves, pens, style)
    if style.median:
        _add_medians(ax, curves, pens)
    if style.risk_table and chart.at_risk:
        colours = {curve.group: pen["color"] for curve, pen in zip(curves, pens, strict=True)}
        add_risk_table(
            ax, chart.at_risk, {g: (chart.groups[g], colours[g]) for g in sorted(colours)}
        )
    if not style.has_ticks("x"):
        ax.set_xticks([])
    add_legend(ax, style.legend, chart.note)


def _finish(ax: "Axes", style: Style, chart: Chart) -> None:
    """The time axis keeps its ticks for now, since they place the numbers at risk."""
    replace(style, par={**style.par, "xaxt": "s"}).finish(ax, "Time", chart.quantity)


def _names(chart: Chart, taken: Sequence[str]) -> list[str]:
    """Curves that are laid over others say where they come from, if that tells them apart."""
    own = [curve.name for curve in chart.curves]
    if taken and (chart.is_model or any(entry(name) in taken for name in own)):
        own = [name and f"{chart.source}: {name}" for name in own]
    names = [name or chart.source for name in own]
    repeats = (sum(other.startswith(entry(name)) for other in taken) for name in names)
    return [
        f"{name} ({count + 1})" if entry(name) in taken else name
        for name, count in zip(names, repeats, strict=True)
    ]


def _pens(
    curves: Sequence[Curve], style: Style, colours: Sequence[str], is_dashed: bool
) -> list[Pen]:
    """Colours tell groups apart and dashes the kinds within them, unless there is only one sort."""
    is_crossed = any(curve.group for curve in curves) and any(curve.kind for curve in curves)
    pens = []
    for place, curve in enumerate(curves):
        hue, dash = (curve.group, curve.kind) if is_crossed else (place, 0)
        dash += hue // len(colours) + is_dashed
        pens.append(style.pen(place, nth(colours, hue), nth(DASHES, dash)))
    return pens


def _add_band(ax: "Axes", curve: Curve, label: str | None, shade: Pen, edge: Pen | None) -> None:
    if curve.lower is None or curve.upper is None:
        return
    if edge is None:
        x, lower, upper = curve.corners(curve.lower, curve.upper)
        ax.fill_between(x, lower, upper, label=label, **shade)
    else:
        ax.plot(curve.x, curve.lower, drawstyle=curve.drawstyle, label=label, **edge)
        ax.plot(curve.x, curve.upper, drawstyle=curve.drawstyle, **edge)


def _shade_boxes(ax: "Axes", curve: Curve, shade: Pen) -> None:
    for left in np.flatnonzero((np.diff(curve.x) > 0) & (abs(np.diff(curve.y)) > 0)):
        ax.fill_between(curve.x[left : left + 2], curve.y[left], curve.y[left + 1], **shade)


def _add_marks(ax: "Axes", curves: Sequence[Curve], pens: Sequence[Pen], style: CurveStyle) -> None:
    symbols, wanted = style.mark if style.pch is None else style.pch, style.mark_time
    if wanted is None:
        count = sum(len(curve.censored) for curve in curves)
        wanted = symbols is not None or count <= _MOST_DEFAULT_MARKS
    at_censoring = isinstance(wanted, bool | np.bool_)
    if at_censoring and not wanted:
        return
    symbols = list(symbols) if isinstance(symbols, str) else symbols
    for place, (curve, pen) in enumerate(zip(curves, pens, strict=True)):
        times = curve.censored if at_censoring else numbers("mark_time", wanted).ravel()
        times = curve.within(times)
        if not len(times):
            continue
        ink = colour(nth(style.mark_col, place, pen["color"]))
        # As in R, a mark at the time of a step sits halfway down it.
        heights = (curve.at(times) + curve.at(np.nextafter(times, -np.inf))) / 2
        symbol = marker(nth(symbols, place, "|"))
        ax.plot(times, heights, ls="", ms=6 * style.cex, c=ink, **symbol)


def _add_bars(ax: "Axes", curves: Sequence[Curve], pens: Sequence[Pen], style: CurveStyle) -> None:
    """Limits at a few times, with each curve's bars a little to the side of the last one's."""
    offsets = numbers("conf_offset", style.conf_offset).ravel()
    if len(offsets) == 1:
        offsets = offsets * (np.arange(len(curves)) - (len(curves) - 1) / 2)
    cap = number("conf_cap", style.conf_cap, at_least=0) * layout.points(ax, ax.bbox.width)
    scale = ax.xaxis.get_transform()
    width = np.ptp(scale.transform(np.array(ax.get_xlim())))
    for place, (curve, pen) in enumerate(zip(curves, pens, strict=True)):
        moved = scale.transform(numbers("conf_times", style.conf_times).ravel())
        times = curve.within(scale.inverted().transform(moved + width * nth(offsets, place)))
        limits = np.array([curve.at(times, curve.lower), curve.at(times, curve.upper)])
        ax.plot([times, times], limits, color=pen["color"], lw=1, marker="_", ms=2 * cap)


def _add_medians(ax: "Axes", curves: Sequence[Curve], pens: Sequence[Pen]) -> None:
    """Lines from each median to the axes, whose limits they leave as they are."""
    left, bottom = ax.get_xlim()[0], ax.get_ylim()[0]
    thin: Pen = {"linestyle": ":", "linewidth": 1, "scalex": False, "scaley": False}
    reached = [
        (*curve.median, pen["color"])
        for curve, pen in zip(curves, pens, strict=True)
        if curve.median is not None and curve.median[0] <= curve.x[-1]
    ]
    ax.set_autoscale_on(False)
    for time, level, ink in reached:
        ax.plot([time, time], [bottom, level], color=ink, **thin)
    if reached:
        time, level, _ = max(reached, key=lambda median: median[0])
        ax.plot([left, time], [level, level], color=GREY, **thin)


def _draw_stacks(chart: Chart, ax: Target, style: CurveStyle) -> Drawn:
    """A panel for each group, with the kinds piled on one another."""
    if style.lty is not None or style.lwd is not None:
        raise SurvformulaError("lty and lwd do not go with stacked=True, which draws no lines")
    style = style.paired_with(chart.kinds)
    names = style.names(chart.kinds)
    panels = layout.panels_for(ax, len(chart.groups))
    end = max(curve.x[-1] for curve in chart.curves)
    for group, (panel, title) in enumerate(zip(panels, chart.groups, strict=True)):
        curves = [curve for curve in chart.curves if curve.group == group]
        times = np.unique(np.concatenate([curve.x for curve in curves]))
        floor = np.zeros(len(times))
        for curve in curves:
            ink = style.pen(curve.kind, nth(PALETTE, curve.kind))["color"]
            top, label = floor + curve.at(times), entry(names[curve.kind])
            panel.fill_between(times, floor, top, step="post", color=ink, lw=0, label=label)
            floor = top
        if not style.log_axes:
            panel.set(xlim=(times[0], max(end, times[0] + 1e-9)), ylim=(0, 1))
        heading = "\n".join(filter(None, (str(style.main or ""), folded(title, 36))))
        _finish(panel, replace(style, main=heading or None), chart)
        if style.risk_table and chart.at_risk:
            add_risk_table(panel, chart.at_risk, {group: ("", None)})
        if not style.has_ticks("x"):
            panel.set_xticks([])
    add_legend(panels[-1], True if style.legend is None else style.legend, chart.note)
    return layout.one_or_all(panels)
