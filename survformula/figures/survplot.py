"""The layout of `ggsurvplot`: its curves, axes, p-values and legend."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import (
    flag,
    is_one_of,
    listed,
    match_option,
    number,
)
from survformula.errors import SurvformulaError
from survformula.figures import count_tables, layers
from survformula.figures.aesthetics import POINTS_PER_MM, hex_colour, line_type, palette_colours
from survformula.figures.count_tables import TimeAxis
from survformula.figures.curve_set import CurveSet
from survformula.figures.ggpar import GGPAR, as_theme, ggpar, limits, multiples, pair
from survformula.figures.lazy import p9
from survformula.figures.survplot_figure import PARTS, SurvivalFigure, with_heights
from survformula.figures.survplot_options import (
    TABLES,
    Options,
    legend_title,
    table_setting,
    text_family,
)
from survformula.figures.survplot_tables import censor_bars, table_plot, tables_asked
from survformula.figures.themes import theme_survminer
from survformula.plots.chart import SURVIVAL, fun_name
from survformula.plots.style import nth

_LOG_SCALES = ("log2", "log10")
_DAYS = {"d": 1, "m": 365.25 / 12, "y": 365.25}
_UNITS = {f"{a}_{b}": _DAYS[b] / _DAYS[a] for a in _DAYS for b in _DAYS if a != b}


def survival_figure(
    shown: CurveSet, o: Options, notes: pd.DataFrame, facets: Sequence[str] = ()
) -> SurvivalFigure:
    """Lay out the curves. `notes` has the `label` and `method` of each panel's p-value."""
    shown, is_log = _transformed(shown.renamed(o.legend_labs), o)
    o.ggtheme = theme_survminer() if o.ggtheme is None else as_theme("ggtheme", o.ggtheme)
    axis, asked = _time_axis(shown, o, is_log), tables_asked(o)
    counts = shown.counts(axis.ticks) if asked or flag("ncensor_plot", o.ncensor_plot) else None
    texts = {} if counts is None else {k: count_tables.cells(counts, asked[k][1]) for k in asked}
    size = count_tables.fitting_size(sum(texts.values(), [""]), len(axis.ticks), 12)
    if texts and axis.margin:  # room for half of the widest cell
        widest = max(len(text) for each in texts.values() for text in each)
        axis = replace(axis, margin=max(axis.margin, widest * size / 950))
    plot, colours = _curves(shown, o, facets)
    is_inside = match_option("risk_table_pos", o.risk_table_pos, ("out", "in")) == "in"
    ylim = limits("ylim", o.ylim) or (shown.chart.span if any(shown.chart.span) else None)
    low, high = ylim or (
        plot.data["surv"].min(),
        plot.data.filter(["surv", *["upper"] * bool(o.conf_int)]).max().max(),
    )
    if counts is not None and is_inside and "risk_table" in asked:
        del asked["risk_table"]
        rise = (len(shown.tallies) - 1 - counts["strata"].cat.codes) * 0.055 * (high - low)
        rows = counts.assign(surv=low + rise, label=texts["risk_table"])
        tints = [colours.get(name, "black") for name in rows["strata"]]
        plot += layers.text_at(rows, size, ha="center", color=tints)
        low += rise.max()
    plot += _pvalues(notes, shown, o, axis, (low, high)) + axis.parts(ylim) + [_y_scale(o)]
    figure = SurvivalFigure(_styled(plot, shown, o), shown.frame(), counts)
    if counts is not None:
        for name, part in zip(TABLES, PARTS, strict=True):
            if name in asked:
                rows = counts.assign(label=texts[name])
                setattr(
                    figure, part, table_plot(name, asked[name][0], rows, axis, colours, size, o)
                )
        if o.ncensor_plot and figure.ncensor_plot is None:
            figure.ncensor_plot = censor_bars(shown, axis, colours, o)
        named = (
            [*shown.tallies] if table_setting(o, "risk_table", "y_text") else ["-"] * len(colours)
        )
        figure._rows_inches = max(count_tables.rows_height(named or ["-"], 12), 0.6)
    return with_heights(figure, vars(o))


def _transformed(shown: CurveSet, o: Options) -> tuple[CurveSet, bool]:
    """The curves under `fun`, and whether time is on a log scale."""
    name = fun_name(o.fun) if isinstance(o.fun, str) else ""
    chart, log_axes = shown.chart.transformed(np.log if name == "log" else o.fun)
    if shown.chart.quantity == SURVIVAL:
        titles = {
            "event": "Cumulative event",
            "log": "log(Survival probability)",
            "cloglog": "log(-log(S(t)))",
        }
        chart = replace(chart, quantity=titles.get(name, chart.quantity))
    log_x = "x" in log_axes or is_one_of(o.xscale, _LOG_SCALES)
    log_y = is_one_of(o.yscale, _LOG_SCALES)
    chart = replace(chart, top=np.nan) if log_y else chart
    return replace(shown, chart=chart.visible_on("x" * log_x + "y" * log_y)), log_x


def _time_axis(shown: CurveSet, o: Options, is_log: bool) -> TimeAxis:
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
        found = unit * (breaks_log() if is_log else breaks_extended(o.ticks_wanted))(
            (low / unit, high / unit)
        )
        high = max(high, found[-1]) if o.xlim is None and not is_log else high
        ticks = [tick for tick in found if low - 1e-9 <= tick <= high + 1e-9]
    labels = [f"{tick if unit == 1 else round(tick / unit, 2):.10g}" for tick in ticks]
    margin = 0.05 * flag("axes_offset", o.axes_offset)
    return TimeAxis((low, high), ticks, labels, margin, "log10" if is_log else "identity")


def _y_scale(o: Options) -> Any:
    settings: dict[str, Any] = {"expand": (0.05 * o.axes_offset, 0)}
    if (step := o.yticks_by if o.break_y_by is None else o.break_y_by) is not None:
        step = number("break_y_by", step, above=0)
        settings["breaks"] = lambda ends: multiples(step, *ends)
    if match_option("surv_scale", o.surv_scale, ("default", "percent")) == "percent":
        settings["labels"] = True if is_one_of(o.fun, ["pct"]) else layers.percents
    if not is_one_of(o.yscale, (None, "none")):
        settings["trans"] = match_option("yscale", o.yscale, (*_LOG_SCALES, "sqrt"))
    return p9.scale_y_continuous(**settings)


def _curves(shown: CurveSet, o: Options, facets: Sequence[str]) -> tuple[Any, dict[str, str]]:
    """The layers and scales of the curves, and the colour of each."""
    keys, palette, by = shown.keys, o.palette, {"color": "strata"}
    if is_one_of(o.color, keys.columns):
        by["color"] = o.color
    elif o.color is not None:
        palette = [nth(o.color, place) for place in range(len(shown.names))]
    levels = list(keys[by["color"]].cat.categories)
    colours = palette_colours(palette, levels)
    scales = [layers.manual_scale(name, levels, colours) for name in ("color", "fill")]
    width = next(size for size in (o.linewidth, o.size, 1) if size is not None)
    look = {"size": width, "alpha": o.alpha, "linetype": o.linetype}
    is_mapped = is_one_of(o.linetype, keys.columns)
    if is_mapped or len(listed(o.linetype)) > 1:
        by["linetype"] = o.linetype if is_mapped else "strata"
        kinds = list(keys[by["linetype"]].cat.categories)
        types = [line_type(k + 1 if is_mapped else nth(o.linetype, k)) for k in range(len(kinds))]
        scales.append(layers.manual_scale("linetype", kinds, types))
        del look["linetype"]
    elif o.linetype is not None:
        look["linetype"] = nth(o.linetype, 0)
    parts = layers.lines(shown, o.surv_geom, **layers.in_plotnine(look))
    if o.conf_int:
        parts = _bands(shown, o, by["color"]) + parts
    if flag("censor", o.censor):
        marks = {"shape": o.censor_shape, "size": o.censor_size}
        parts += layers.censor_marks(shown, **layers.in_plotnine(marks, of_marks=True))
    sides = match_option("surv_median_line", o.surv_median_line, ("none", "hv", "h", "v"))
    if sides != "none":
        medians = shown.table(
            lambda c: pd.DataFrame([c.median or (np.nan,) * 2], columns=["time", "surv"])
        )
        parts += layers.guide_lines(medians, sides, facets)
    of_curves = [colours[code] for code in keys[by["color"]].cat.codes]
    plot = layers.base_plot(shown, **by) + (parts + scales)
    return plot, dict(zip(keys["strata"], of_curves, strict=True))


def _bands(shown: CurveSet, o: Options, fill_by: str) -> list[Any]:
    if match_option("conf_int_style", o.conf_int_style, ("ribbon", "step")) == "step":
        return layers.bands(shown, None, as_lines=True)
    look: dict[str, Any] = {
        "alpha": number("conf_int_alpha", o.conf_int_alpha, at_least=0, at_most=1)
    }
    if not is_one_of(o.conf_int_fill, (None, *shown.keys.columns)):
        look["fill"] = hex_colour(o.conf_int_fill)
    return layers.bands(shown, fill_by, **look)


def _pvalues(
    notes: pd.DataFrame, shown: CurveSet, o: Options, axis: TimeAxis, ylim: tuple[float, float]
) -> list[Any]:
    """At the left, below curves that fall and above curves that rise."""
    if notes.empty:
        return []
    (start, end), (low, high) = axis.ends, ylim
    rises = sum(np.nansum(np.diff(curve.y)) for curve in shown.chart.curves) > 0
    place = (
        start + (axis.scale == "identity") * (end - start) / 50,
        low + (0.88 if rises else 0.1) * (high - low),
    )
    x, y = place if o.pval_coord is None else pair("pval_coord", o.pval_coord)
    size = POINTS_PER_MM * number("pval_size", o.pval_size, above=0)
    texts = [layers.text_at(notes.assign(time=x, surv=y), size, **text_family(o))]
    if flag("pval_method", o.pval_method):
        above = x, y + 0.1 * (high - low)
        x, y = (
            above if o.pval_method_coord is None else pair("pval_method_coord", o.pval_method_coord)
        )
        size = POINTS_PER_MM * number(
            "pval_method_size", o.pval_method_size or o.pval_size, above=0
        )
        rows = notes.assign(time=x, surv=y, label=notes["method"])
        texts.append(layers.text_at(rows, size, **text_family(o)))
    return texts


def _styled(plot: "p9.ggplot", shown: CurveSet, o: Options) -> "p9.ggplot":
    """With the titles, the theme and the legend."""
    own = ("xlim", "ylim", "xscale", "yscale", "xticks_by", "yticks_by")
    given = {name: getattr(o, name) for name in GGPAR if name not in own}
    given["ylab"] = shown.chart.quantity if o.ylab is None else o.ylab
    own_titles = {k: c for k, c in plot.mapping.items() if k in ("color", "linetype")}
    titles = {k: legend_title(o) if c == "strata" else c for k, c in own_titles.items()}
    titles |= o.legend_title if isinstance(o.legend_title, Mapping) else {}
    given["legend_title"] = {"fill": titles["color"], **titles}
    # As in R the legend is on top under any theme, unless the theme was told to put it elsewhere.
    if o.legend is None and o.ggtheme.getp("legend_position") in ("right", None):
        given["legend"] = "top"
    plot = ggpar(plot, "ggsurvplot", given)
    if is_one_of(plot.theme.getp("legend_position"), ("top", "bottom")):
        plot += layers.legend_rows(shown.names, str(titles["color"]))
    return plot
