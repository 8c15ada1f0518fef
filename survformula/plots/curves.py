"""Curves over time, with their bands, marks, medians and numbers at risk."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from survformula.arguments import flag, full_names, number, numbers
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.plots import layout, style
from survformula.plots.chart import Chart, Curve
from survformula.plots.legend import add_legend, entry
from survformula.plots.risk_table import add_risk_table
from survformula.plots.style import Look

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 2000
_MOST_DEFAULT_MARKS = 500


@dataclass(frozen=True)
class _Extras:
    """The arguments that only curves take."""

    fun: str | Callable[[FloatArray], Any] | None = None
    xmax: float | None = None
    mark_time: Any = None
    pch: Any = None
    mark: Any = None
    mark_col: Any = None
    cex: float = 1
    conf_times: Any = None
    conf_cap: float = 0.005
    conf_offset: Any = 0.012
    cipar: Any = None
    shade_col: Any = None
    median: bool = False
    risk_table: bool = False
    stacked: bool = False


def spelt_out(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a plot of curves under their full names."""
    return full_names(options, [field.name for kind in (_Extras, Look) for field in fields(kind)])


def draw_curves(chart: Chart, ax: Any, options: Mapping[str, Any]) -> Any:
    """Draw the chart as the user's `options` ask, and return the axes."""
    own = [field.name for field in fields(_Extras)]
    options = spelt_out(options)
    extras = _Extras(**{name: options[name] for name in own if name in options})
    rest = {name: value for name, value in options.items() if name not in own}
    look = Look.of("plot", rest, others=[*own, "conf_int", "pval"])
    _check(chart, extras)
    chart, log_axes = chart.transformed(extras.fun)
    look = replace(look, log="".join(sorted({*look.log_axes, *log_axes})))
    if "x" in log_axes and look.xlim is not None and min(look.xlim) <= 0:
        raise SurvformulaError(f"xlim must be positive with fun={extras.fun!r}: time is logged")
    if extras.xmax is not None:
        chart = chart.until(number("xmax", extras.xmax))
    if extras.stacked:
        return _draw_stacks(chart, ax, look, extras)
    look.names([curve.name for curve in chart.curves])
    ax = layout.axes_for(ax)
    _draw_lines(chart, ax, look, extras)
    return ax


def _check(chart: Chart, extras: _Extras) -> None:
    if not 0 < len(chart.curves) <= _MOST_CURVES:
        raise SurvformulaError(
            f"there are {len(chart.curves)} curves, and a plot shows from 1 to {_MOST_CURVES}; "
            "pick other curves, or other rows of newdata"
        )
    if flag("risk_table", extras.risk_table) and chart.at_risk is None:
        raise SurvformulaError(
            "these curves have no numbers at risk; draw survfit(formula, data) with "
            "risk_table=True, and lay these over it with ax="
        )
    if flag("median", extras.median) and all(curve.median is None for curve in chart.curves):
        raise SurvformulaError("median=True is for survival curves; leave it out")
    if flag("stacked", extras.stacked):
        if not chart.adds_up:
            raise SurvformulaError("stacked=True is for the probabilities of causes or states")
        for field in fields(extras):
            is_given = getattr(extras, field.name) is not field.default
            if is_given and field.name not in ("stacked", "risk_table", "xmax"):
                raise SurvformulaError(f"{field.name} does not go with stacked=True")
    if extras.conf_times is not None and all(curve.lower is None for curve in chart.curves):
        raise SurvformulaError("conf_times needs confidence limits; give conf_int=True")
    number("cex", extras.cex, above=0)


def _draw_lines(chart: Chart, ax: "Axes", look: Look, extras: _Extras) -> None:
    taken = ax.get_legend_handles_labels()[1]
    log_axes = look.log_axes + "x" * (ax.get_xscale() == "log") + "y" * (ax.get_yscale() == "log")
    curves = chart.visible_on(log_axes).curves
    names = look.names(_names(chart, taken))
    pens = _pens(curves, look, style.unused_colours(ax), bool(taken) and chart.is_model)
    for place, (curve, name, pen) in enumerate(zip(curves, names, pens, strict=True)):
        ax.plot(curve.x, curve.y, drawstyle=curve.drawstyle, label=entry(name), **pen)
        shade = pen["color"] if extras.shade_col is None else style.nth(extras.shade_col, place)
        has_band = extras.conf_times is None and extras.cipar is None
        _shade(ax, curve, style.colour(shade), with_band=has_band)
        if extras.cipar is not None and curve.lower is not None and curve.upper is not None:
            edge = Look(**style.line_options("cipar", extras.cipar)).pen(place, pen["color"], "--")
            for limit in (curve.lower, curve.upper):
                ax.plot(curve.x, limit, drawstyle=curve.drawstyle, **edge)
    _add_marks(ax, curves, pens, extras)
    if chart.span and "y" not in log_axes:
        ax.update_datalim([(0, level) for level in chart.span], updatex=False)
    ax.autoscale_view()
    look.finish(ax, "Time", chart.quantity)
    if extras.conf_times is not None:
        _add_bars(ax, curves, pens, extras)
    if extras.median:
        _add_medians(ax, curves, pens)
    if extras.risk_table:
        assert chart.at_risk is not None
        colours = {curve.group: pen["color"] for curve, pen in zip(curves, pens, strict=True)}
        is_by_curve = len(curves) == len(chart.groups) > 1
        rows = look.names(chart.groups) if is_by_curve else chart.groups
        add_risk_table(ax, rows, [colours[g] for g in range(len(rows))], chart.at_risk)
    add_legend(ax, look.legend, chart.note)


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
    curves: Sequence[Curve], look: Look, colours: Sequence[str], is_dashed: bool
) -> list[dict[str, Any]]:
    """Colours tell groups apart and dashes the kinds within them, unless there is only one sort."""
    is_crossed = any(curve.group for curve in curves) and any(curve.kind for curve in curves)
    pens = []
    for place, curve in enumerate(curves):
        hue, dash = (curve.group, curve.kind) if is_crossed else (place, 0)
        dash += hue // len(colours) + is_dashed
        pens.append(look.pen(place, style.nth(colours, hue), style.nth(style.DASHES, dash)))
    return pens


def _shade(ax: "Axes", curve: Curve, colour: Any, *, with_band: bool) -> None:
    faint: dict[str, Any] = {"color": colour, "alpha": style.BAND_OPACITY, "linewidth": 0}
    if with_band and curve.lower is not None and curve.upper is not None:
        x, lower, upper = curve.corners(curve.lower, curve.upper)
        ax.fill_between(x, lower, upper, **faint)
    if curve.is_undetermined:
        for left in np.flatnonzero((np.diff(curve.x) > 0) & (abs(np.diff(curve.y)) > 0)):
            ax.fill_between(curve.x[left : left + 2], curve.y[left], curve.y[left + 1], **faint)


def _add_marks(
    ax: "Axes", curves: Sequence[Curve], pens: Sequence[dict[str, Any]], extras: _Extras
) -> None:
    symbols, wanted = extras.mark if extras.pch is None else extras.pch, extras.mark_time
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
        colour = pen["color"] if extras.mark_col is None else style.nth(extras.mark_col, place)
        # As in R, a mark at the time of a step sits halfway down it.
        heights = (curve.at(times) + curve.at(np.nextafter(times, -np.inf))) / 2
        symbol = "|" if symbols is None else style.marker(style.nth(symbols, place))
        ax.plot(times, heights, ls="", marker=symbol, ms=6 * extras.cex, c=style.colour(colour))


def _add_bars(
    ax: "Axes", curves: Sequence[Curve], pens: Sequence[dict[str, Any]], extras: _Extras
) -> None:
    """Limits at a few times, with each curve's bars a little to the side of the last one's."""
    offsets = numbers("conf_offset", extras.conf_offset).ravel()
    if len(offsets) == 1:
        offsets = offsets * (np.arange(len(curves)) - (len(curves) - 1) / 2)
    cap = number("conf_cap", extras.conf_cap, at_least=0) * layout.points(ax, ax.bbox.width)
    scale = ax.xaxis.get_transform()
    width = np.ptp(scale.transform(np.array(ax.get_xlim())))
    for place, (curve, pen) in enumerate(zip(curves, pens, strict=True)):
        moved = scale.transform(numbers("conf_times", extras.conf_times).ravel())
        times = curve.within(scale.inverted().transform(moved + width * style.nth(offsets, place)))
        limits = np.array([curve.at(times, curve.lower), curve.at(times, curve.upper)])
        ax.plot([times, times], limits, color=pen["color"], lw=1, marker="_", ms=2 * cap)


def _add_medians(ax: "Axes", curves: Sequence[Curve], pens: Sequence[dict[str, Any]]) -> None:
    """Lines from each median to the axes, whose limits they leave as they are."""
    left, bottom = ax.get_xlim()[0], ax.get_ylim()[0]
    thin: dict[str, Any] = {"linestyle": ":", "linewidth": 1, "scalex": False, "scaley": False}
    reached = [
        (*curve.median, pen["color"])
        for curve, pen in zip(curves, pens, strict=True)
        if curve.median is not None and curve.median[0] <= curve.x[-1]
    ]
    ax.set_autoscale_on(False)
    for time, level, colour in reached:
        ax.plot([time, time], [bottom, level], color=colour, **thin)
    if reached:
        time, level, _ = max(reached, key=lambda median: median[0])
        ax.plot([left, time], [level, level], color=style.GREY, **thin)


def _draw_stacks(chart: Chart, ax: Any, look: Look, extras: _Extras) -> Any:
    """A panel for each group, with the kinds piled on one another."""
    if look.lty is not None or look.lwd is not None:
        raise SurvformulaError("lty and lwd do not go with stacked=True, which draws no lines")
    names = look.names(chart.kinds)
    panels = layout.panels_for(ax, len(chart.groups))
    end = max(curve.x[-1] for curve in chart.curves)
    for group, (panel, title) in enumerate(zip(panels, chart.groups, strict=True)):
        curves = [curve for curve in chart.curves if curve.group == group]
        times = np.unique(np.concatenate([curve.x for curve in curves]))
        floor = np.zeros(len(times))
        for curve in curves:
            colour = look.pen(curve.kind, style.nth(style.PALETTE, curve.kind))["color"]
            top, label = floor + curve.at(times), entry(names[curve.kind])
            panel.fill_between(times, floor, top, step="post", color=colour, lw=0, label=label)
            floor = top
        if not look.log_axes:
            panel.set(xlim=(times[0], max(end, times[0] + 1e-9)), ylim=(0, 1))
        heading = "\n".join(filter(None, (str(look.main or ""), style.folded(title, 36))))
        replace(look, main=heading or None).finish(panel, "Time", chart.quantity)
        if extras.risk_table:
            add_risk_table(panel, [""], [None], _row_of(chart, group))
    add_legend(panels[-1], True if look.legend is None else look.legend, chart.note)
    return layout.one_or_all(panels)


def _row_of(chart: Chart, group: int) -> Callable[[FloatArray], FloatArray]:
    at_risk = chart.at_risk
    assert at_risk is not None
    return lambda times: at_risk(times)[[group]]
