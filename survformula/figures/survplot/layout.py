"""The layout of `ggsurvplot`: its curves, axes and legend."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from survformula.arguments import flag, is_one_of, listed, match_option, number
from survformula.errors import SurvformulaError
from survformula.figures import layers
from survformula.figures.aesthetics import in_plotnine, palette_colours
from survformula.figures.count_tables import TimeAxis
from survformula.figures.curve_set import CurveSet, variable_of
from survformula.figures.ggpar import GGPAR, SCALES, ggpar, limits, multiples, scale_settings
from survformula.figures.lazy import Parts, p9
from survformula.figures.legend import Legend
from survformula.figures.survplot.figure import SurvivalFigure, with_heights
from survformula.figures.survplot.options import SurvplotOptions
from survformula.figures.survplot.pvalue import pvalue_texts
from survformula.figures.survplot.tables import CountTables, tables_asked
from survformula.figures.themes import as_theme, theme_survminer
from survformula.plots.chart import SURVIVAL, Curve, fun_name
from survformula.plots.style import nth, pair

_TITLES = {
    "event": "Cumulative event",
    "log": "log(Survival probability)",
    "cloglog": "log(-log(S(t)))",
}
_LOG_SCALES = ("log2", "log10")
_DAYS = {"d": 1, "m": 365.25 / 12, "y": 365.25}
_UNITS = {f"{a}_{b}": _DAYS[b] / _DAYS[a] for a in _DAYS for b in _DAYS if a != b}


def survival_figure(
    shown: CurveSet, o: SurvplotOptions, notes: pd.DataFrame, facets: Sequence[str] = ()
) -> SurvivalFigure:
    """Lay out the curves. `notes` has each panel's row from `pvalue_rows`."""
    shown, is_log = _transformed(shown.renamed(o.legend_labs), o)
    o.ggtheme = theme_survminer() if o.ggtheme is None else as_theme("ggtheme", o.ggtheme)
    plot, colours = _curves(shown, o, facets)
    axis, ylim = _time_axis(shown, o, is_log), limits("ylim", o.ylim)
    if ylim is None and any(shown.chart.span):
        ylim = pair("ylim", shown.chart.span)
    rows = shown.frame()
    highest = rows.filter(["surv", "upper"] if o.conf_int else ["surv"]).max().max()
    low, high = ylim or (rows["surv"].min(), highest)
    tables = None
    if tables_asked(o) or flag("ncensor_plot", o.ncensor_plot):
        tables = CountTables(shown, axis, colours, o)
        axis, (inside, low) = tables.axis, tables.inside(low, high)
        plot += inside
    plot += pvalue_texts(notes, shown, o, axis, (low, high)) + axis.parts(ylim)
    styled = _styled(plot + _y_scale(o), shown, o)
    figure = tables.under(styled, rows) if tables else SurvivalFigure(styled, rows)
    legend = Legend(styled, shown, figure._size()[0])
    return with_heights(_with_room_for(legend, figure), vars(o))


def _transformed(shown: CurveSet, o: SurvplotOptions) -> tuple[CurveSet, bool]:
    """The curves under `fun`, and whether time is on a log scale."""
    name = fun_name(o.fun) if isinstance(o.fun, str) else ""
    title = _TITLES.get(name) if shown.chart.quantity == SURVIVAL else None
    chart = shown.transformed(o.fun, title).chart
    log_x = name == "cloglog" or is_one_of(o.xscale, _LOG_SCALES)
    log_y = is_one_of(o.yscale, _LOG_SCALES)
    chart = replace(chart, top=np.nan) if log_y else chart
    return replace(shown, chart=chart.visible_on("x" * log_x + "y" * log_y)), log_x


def _time_axis(shown: CurveSet, o: SurvplotOptions, is_log: bool) -> TimeAxis:
    from mizani.breaks import breaks_extended, breaks_log

    unit = 1 if is_one_of(o.xscale, (None, "none", *_LOG_SCALES)) else o.xscale
    if isinstance(unit, str):
        unit = _UNITS[match_option("xscale", unit, tuple(_UNITS))]
    unit = number("xscale", unit, above=0)
    times = np.concatenate([curve.x for curve in shown.chart.curves])
    first = times[times > 0].min() if is_log else min(times.min(), 0)
    low, high = limits("xlim", o.xlim) or (first, times.max() if times.max() > first else first + 1)
    if is_log and low <= 0:
        raise SurvformulaError("xlim must be positive when time is on a log scale")
    step = next((s for s in (o.break_time_by, o.break_x_by, o.xticks_by) if s is not None), None)
    if step is not None:
        ticks = multiples(number("break_time_by", step, above=0), low, high)
    else:
        breaks = breaks_log() if is_log else breaks_extended(o.ticks_wanted)
        found = unit * breaks((low / unit, high / unit))
        high = max(high, found[-1]) if o.xlim is None and not is_log else high
        ticks = [tick for tick in found if low - 1e-9 <= tick <= high + 1e-9]
    labels = [f"{tick if unit == 1 else round(tick / unit, 2):.10g}" for tick in ticks]
    margin = 0.05 * flag("axes_offset", o.axes_offset)
    return TimeAxis((low, high), ticks, labels, margin, "log10" if is_log else "identity")


def _y_scale(o: SurvplotOptions) -> "p9.scale_y_continuous":
    settings = scale_settings("y", o.yscale, o.yticks_by if o.break_y_by is None else o.break_y_by)
    if match_option("surv_scale", o.surv_scale, ("default", "percent")) == "percent":
        settings["labels"] = True if is_one_of(o.fun, ["pct"]) else layers.percents
    return p9.scale_y_continuous(expand=(0.05 * o.axes_offset, 0), **settings)


def _curves(
    shown: CurveSet, o: SurvplotOptions, facets: Sequence[str]
) -> tuple["p9.ggplot", dict[str, str]]:
    """The layers and scales of the curves, and the colour of each."""
    from survformula.figures.curve_plot import CurvePlot

    keys, palette, by = shown.keys, o.palette, {"color": shown.column(o.color) or "strata"}
    if o.color is not None and not shown.column(o.color):
        palette = [nth(o.color, place) for place in range(len(shown.names))]
    levels = shown.levels(by["color"])
    colours = palette_colours(palette, levels)
    scales: Parts = [layers.manual_scale(name, levels, colours) for name in ("color", "fill")]
    width = next(size for size in (o.linewidth, o.size, 1) if size is not None)
    fixed = {"size": width, "alpha": o.alpha, "linetype": o.linetype}
    if (column := shown.column(o.linetype)) or len(listed(o.linetype)) > 1:
        by["linetype"], types = column or "strata", None if column else o.linetype
        scales.append(layers.manual_scale("linetype", shown.levels(by["linetype"]), types))
        del fixed["linetype"]
    elif o.linetype is not None:
        fixed["linetype"] = nth(o.linetype, 0)
    parts = layers.lines(shown, o.surv_geom, **in_plotnine(fixed))
    if o.conf_int:
        parts = _bands(shown, o, by["color"]) + parts
    if flag("censor", o.censor):
        marks = {"shape": o.censor_shape, "size": o.censor_size}
        parts += layers.censor_marks(shown, **in_plotnine(marks, of_marks=True))
    sides = match_option("surv_median_line", o.surv_median_line, ("none", "hv", "h", "v"))
    if sides != "none":
        parts += layers.guide_lines(shown.table(_median), sides, facets)
    of_curves = [colours[code] for code in keys[by["color"]].cat.codes]
    plot = CurvePlot(shown, **by) + (parts + scales)
    return plot, dict(zip(keys["strata"], of_curves, strict=True))


def _bands(shown: CurveSet, o: SurvplotOptions, fill_by: str) -> Parts:
    if match_option("conf_int_style", o.conf_int_style, ("ribbon", "step")) == "step":
        return layers.bands(shown, None, as_lines=True)
    alpha = number("conf_int_alpha", o.conf_int_alpha, at_least=0, at_most=1)
    fill = None if shown.column(o.conf_int_fill) else o.conf_int_fill
    return layers.bands(shown, fill_by, alpha=alpha, **in_plotnine({"fill": fill}))


def _median(curve: Curve) -> dict[str, list[float]]:
    time, height = curve.median or (np.nan, np.nan)
    return {"time": [time], "surv": [height]}


def _styled(plot: "p9.ggplot", shown: CurveSet, o: SurvplotOptions) -> "p9.ggplot":
    """With the titles, the theme and the legend."""
    given = {name: getattr(o, name) for name in GGPAR if name not in SCALES}
    given["ylab"] = shown.chart.quantity if o.ylab is None else o.ylab
    titles = {
        aesthetic: o.strata_title if column == "strata" else variable_of(column)
        for aesthetic, column in plot.mapping.items()
        if aesthetic in ("color", "linetype")
    }
    titles |= o.legend_title if isinstance(o.legend_title, Mapping) else {}
    given["legend_title"] = {"fill": titles["color"], **titles}
    # As in R the legend is on top under any theme, unless the theme was told to put it elsewhere.
    if o.legend is None and o.ggtheme.getp("legend_position") in ("right", None):
        given["legend"] = "top"
    return ggpar(plot, "ggsurvplot", given)


def _with_room_for(legend: Legend, figure: SurvivalFigure) -> SurvivalFigure:
    """At a size at which the legend takes no room from the curves."""
    beside = legend.width if legend.side in ("left", "right") else 0
    narrowest = figure._narrowest + beside
    return replace(figure, _legend_inches=legend.further_height, _narrowest=narrowest)
