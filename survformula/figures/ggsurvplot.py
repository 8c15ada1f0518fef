"""survminer's `ggsurvplot` and its relatives: which curves go into a figure, and their tests."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import (
    flag,
    listed,
    match_option,
    number,
    refuses_unknown,
    settings_dict,
    whole_number,
)
from survformula.errors import SurvformulaError, warn
from survformula.figures import layers
from survformula.figures.aesthetics import font
from survformula.figures.curve_set import CurveSet, in_order
from survformula.figures.lazy import p9
from survformula.figures.stack import PlotGrid
from survformula.figures.survplot import survival_figure
from survformula.figures.survplot_figure import SurvivalFigure, with_heights
from survformula.figures.survplot_options import Options, read_options
from survformula.inference.display.curve_tables import (
    ManyCurves,
    curve_variables,
    surv_pvalue,
    surv_summary,
)
from survformula.models.captions import pvalue_note
from survformula.models.competing.curves import CumulativeIncidence
from survformula.models.curves.base import Curves
from survformula.plots.style import literal
from survformula.typing import Data

_Figures = list[SurvivalFigure] | dict[str, SurvivalFigure]


@refuses_unknown
def ggsurvplot(
    fit: ManyCurves | pd.DataFrame,
    data: Data | None = None,
    fun: Any = None,
    color: Any = None,
    palette: Any = None,
    linetype: Any = None,
    conf_int: bool | float | None = None,
    pval: Any = False,
    pval_method: bool = False,
    test_for_trend: bool = False,
    surv_median_line: str = "none",
    risk_table: bool | str = False,
    cumevents: bool = False,
    cumcensor: bool = False,
    tables_height: float | None = None,
    group_by: str | Sequence[str] | None = None,
    facet_by: str | Sequence[str] | None = None,
    add_all: bool = False,
    combine: bool = False,
    ggtheme: Any = None,
    tables_theme: Any = None,
    **options: Any,
) -> "SurvivalFigure | _Figures | p9.ggplot":
    """Draw curves as survminer does, with tables of counts under them.

    Parameters
    ----------
    fit
        The curves of any model, a list or dict of them, or a table like `surv_summary`'s.
    data
        Needed only for a `facet_by` or `group_by` that the fit's data lack.
    fun
        "event", "cumhaz", "pct", "log", "cloglog" or a function of the survival probability.
    color, linetype
        "strata", a variable of the formula, or the colours or line types themselves.
    palette
        Colours in a list or by name, or "hue", "grey", a Brewer palette or a journal's.
    conf_int
        Whether to draw confidence intervals, or their level. By default, for a fit without strata.
    pval, pval_method, test_for_trend
        True for the log-rank test (Gray's for `cuminc`), or a number, a text or a result of
        `survdiff`; whether to name the test; and whether to test for a trend.
    surv_median_line
        "hv", "h" or "v" for horizontal and vertical lines at the medians.
    risk_table
        True, "percentage", "abs_pct", "nrisk_cumcensor" or "nrisk_cumevents".
    cumevents, cumcensor
        Add a table of the events, or the censorings, so far.
    tables_height
        Each table's part of the figure's height. By default, what its rows need.
    group_by, facet_by, add_all, combine
        See `ggsurvplot_group_by`, `ggsurvplot_facet`, `ggsurvplot_add_all`, `ggsurvplot_combine`.
    ggtheme, tables_theme
        plotnine's themes: for everything (by default `theme_survminer()`), and for the tables.
    **options
        The further arguments of survminer's help page and of ggpubr's `ggpar`, such as
        `legend_labs`, `break_time_by` and `font_x`; and `weighted_counts=False` for tables of
        rows in place of sums of weights.

    Returns
    -------
    SurvivalFigure
        With the ggplots `plot`, `table`, `cumevents` and `ncensor_plot`, the data frames
        `data_survplot` and `data_survtable`, and the methods `show`, `draw` and `save`. A data
        frame or `facet_by` gives one ggplot, and several fits or `group_by` give several figures.

    Examples
    --------
    >>> from survformula import ggsurvplot, load_dataset, survfit
    >>> km = survfit("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> p = ggsurvplot(km, pval=True, risk_table=True, legend_labs=["Men", "Women"], palette="jco")
    >>> p.data_survtable[["strata", "time", "n_risk"]].head(2)
      strata   time  n_risk
    0    Men    0.0   138.0
    1    Men  250.0    62.0
    """
    given = locals() | options
    for name in ("fit", "data", "group_by", "facet_by", "add_all", "combine", "options"):
        del given[name]
    many: Any = fit
    if flag("combine", combine):
        return ggsurvplot_combine(many, data, **given)
    if isinstance(fit, pd.DataFrame):
        return ggsurvplot_df(fit, **given)
    if isinstance(fit, list | tuple | Mapping):
        return ggsurvplot_list(fit, data, facet_by=facet_by, add_all=add_all, **given)
    if group_by is not None:
        return ggsurvplot_group_by(many, data, group_by, **given)
    if facet_by is not None:
        return ggsurvplot_facet(many, data, facet_by, **given)
    if flag("add_all", add_all):
        return ggsurvplot_add_all(many, data, **given)
    o = read_options("ggsurvplot", given)
    if o.conf_int is None and isinstance(fit, Curves) and fit.labels is None:
        o.conf_int = "lower" in fit.values
    figure = survival_figure(_curves_of(fit, o), o, _test(fit, o))
    if isinstance(fit, Curves) and "surv" in fit.values and fit.records is not None:
        table, names = surv_summary(fit), figure.data_survplot["strata"].cat.categories
        codes = table["strata"].cat.codes if "strata" in table else np.zeros(len(table), int)
        figure.data_survplot = table.assign(strata=pd.Categorical.from_codes(codes, names))
    return figure


def _curves_of(fit: Any, o: Options) -> CurveSet:
    weighted = flag("weighted_counts", o.weighted_counts)
    return CurveSet.of(fit, o.conf_int or None, weighted=weighted, xlim=o.xlim)


def _test(fit: Any, o: Options) -> pd.DataFrame:
    """A row with the `label` and the `method` of the p-value, if there is one to show."""
    label, method = "", ""
    if isinstance(o.pval, Real) and not isinstance(o.pval, int):
        label = f"p = {number('pval', o.pval, at_least=0, at_most=1):g}"
    elif not isinstance(o.pval, int | np.bool_) or not flag("pval", o.pval):
        label = pvalue_note(o.pval, str)
    elif isinstance(fit, CumulativeIncidence):
        label = fit._gray_note()
    elif getattr(fit, "sample", None) is None or fit.moves is not None:
        raise SurvformulaError(
            "pval=True is the test of one fit of Kaplan-Meier curves or of cuminc(); give pval "
            "a result of survdiff(), a number or a text"
        )
    else:
        test: Any = surv_pvalue(fit, method=o.log_rank_weights, test_for_trend=o.test_for_trend)
        label, method = test["pval_txt"][0], test["method"][0]
    return pd.DataFrame([(label, method)] * bool(label), columns=["label", "method"])


def _by_name(fits: Any) -> dict[str, Any]:
    if not isinstance(fits, list | tuple | Mapping) or not fits:
        raise SurvformulaError("fit must be a dict or a list of one or more results of survfit()")
    pairs = fits.items() if isinstance(fits, Mapping) else enumerate(fits, 1)
    return {str(name): fit for name, fit in pairs}


@refuses_unknown
def ggsurvplot_df(fit: pd.DataFrame, fun: Any = None, **options: Any) -> "p9.ggplot":
    """Draw survival curves that are given as a table.

    Parameters
    ----------
    fit
        With `time` and `surv`, and perhaps `strata`, `n_censor`, `lower` and `upper`.
    fun, **options
        As in `ggsurvplot`.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> import pandas as pd
    >>> p = ggsurvplot_df(pd.DataFrame({"time": [1, 3, 4], "surv": [0.9, 0.6, 0.5]}))
    """
    o = read_options("ggsurvplot_df", options | {"fun": fun})
    return survival_figure(_curves_of(fit, o), o, _test(fit, o)).plot


@refuses_unknown
def ggsurvplot_combine(
    fit: ManyCurves, data: Data | None = None, *, keep_data: bool = False, **options: Any
) -> SurvivalFigure:
    """Draw the curves of several fits on the same axes.

    Parameters
    ----------
    fit
        A dict of curves. In the legend they are "key::stratum".
    data, keep_data
        Not needed: the fits know their data, and the figure always keeps its own.
    **options
        As in `ggsurvplot`.

    Returns
    -------
    SurvivalFigure

    Examples
    --------
    >>> from survformula import load_dataset, survfit
    >>> km = survfit("Surv(time, status) ~ 1", data=load_dataset("lung"))
    >>> aml = survfit("Surv(time, status) ~ 1", data=load_dataset("aml"))
    >>> p = ggsurvplot_combine({"Lung": km, "AML": aml}, risk_table=True)
    """
    o = read_options("ggsurvplot_combine", options)
    parts = [(f"{name}::", _curves_of(each, o)) for name, each in _by_name(fit).items()]
    return survival_figure(CurveSet.joined(parts), o, _test(fit, o))


@refuses_unknown
def ggsurvplot_add_all(fit: Curves, data: Data | None = None, **options: Any) -> SurvivalFigure:
    """Draw the groups' curves, after that of everybody together.

    Parameters
    ----------
    fit, data, **options
        As in `ggsurvplot`. The p-value compares the groups.

    Returns
    -------
    SurvivalFigure

    Examples
    --------
    >>> from survformula import load_dataset, survfit
    >>> km = survfit("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> p = ggsurvplot_add_all(km, legend_labs=["All", "Men", "Women"])
    """
    o = read_options("ggsurvplot_add_all", options)
    groups, pooled = _curves_of(fit, o), _curves_of(_refit(fit, "add_all", []), o)
    return survival_figure(CurveSet.joined([("", pooled), ("", groups)]), o, _test(fit, o))


@refuses_unknown
def ggsurvplot_list(
    fit: ManyCurves,
    data: Any = None,
    title: Any = None,
    legend_labs: Any = None,
    legend_title: Any = None,
    **options: Any,
) -> _Figures:
    """A figure for each of several fits.

    Parameters
    ----------
    fit
        A list or a dict of curves. The keys are the default titles.
    data, title, legend_labs, legend_title
        One for all the fits, or a list with one for each.
    **options
        As in `ggsurvplot`.

    Returns
    -------
    list or dict of SurvivalFigure

    Examples
    --------
    >>> from survformula import load_dataset, surv_fit
    >>> fits = surv_fit("Surv(time, status) ~ sex", load_dataset("colon"), group_by="rx")
    >>> len(ggsurvplot_list(fits))
    3
    """
    fits = _by_name(fit)
    title = list(fits) if title is None and isinstance(fit, Mapping) else title
    is_nested = isinstance(legend_labs, list | tuple) and not np.isscalar(legend_labs[0])
    labels = legend_labs if is_nested else [legend_labs]
    varied = {"data": data, "title": title, "legend_title": legend_title, "legend_labs": labels}
    each: dict[str, dict[str, Any]] = {name: dict(options) for name in fits}
    for argument, given in varied.items():
        values = given if isinstance(given, list | tuple) else [given]
        if len(values) not in (1, len(fits)):
            raise SurvformulaError(f"{argument} has {len(values)} values for {len(fits)} fits")
        for place, name in enumerate(fits):
            each[name][argument] = values[place % len(values)]
    figures: dict[str, Any] = {name: ggsurvplot(fits[name], **each[name]) for name in fits}
    return figures if isinstance(fit, Mapping) else list(figures.values())


def _refit(fit: Any, argument: str, terms: Sequence[str], data: Data | None = None) -> Curves:
    """The curves of the same rows for other `terms`."""
    if not isinstance(fit, Curves) or fit.sample is None or not (fit.call and fit.call.formula):
        raise SurvformulaError(f"{argument} needs the curves of survfit() with a formula")
    if fit.grid.strata_count < fit.sample.rows.group_count:
        raise SurvformulaError(f"{argument} needs all the curves of a fit; use subset= to pick")
    formula = fit.call.formula
    clusters = [term for term in formula.term_labels if term not in curve_variables(fit)]
    right = " + ".join(dict.fromkeys([*terms, *clusters])) or "1"
    changes = {} if data is None else {"data": data}
    return fit.call.again(f"{str(formula).partition('~')[0]}~ {right}", **changes)


def _panels(
    fit: Any, data: Data | None, argument: str, by: Any, o: Options
) -> tuple[Curves, CurveSet, list[str]]:
    """The curves within each level of `by`, named by the other variables; and those of `by`."""
    names = [str(name) for name in listed(by)]
    if len(names) not in (1, 2):
        raise SurvformulaError(f"{argument} must name one or two variables, not {by!r}")
    terms = [name if name.replace(".", "_").isidentifier() else f"`{name}`" for name in names]
    own = curve_variables(fit) if isinstance(fit, Curves) else []
    known = getattr(getattr(getattr(fit, "call", None), "source", None), "frame", None)
    is_known = known is not None and set(names) <= set(known.columns)
    crossed = _refit(fit, argument, [*own, *terms], None if is_known else data)
    shown = _curves_of(crossed, o)
    if not set(names) <= set(shown.keys) or crossed.moves is not None:
        raise SurvformulaError(f"{argument} must name columns of the data of Kaplan-Meier curves")
    return crossed, shown, names


@refuses_unknown
def ggsurvplot_group_by(
    fit: Curves, data: Data | None, group_by: str | Sequence[str], **options: Any
) -> _Figures:
    """A figure for each level of one or two variables.

    Parameters
    ----------
    fit, data, **options
        As in `ggsurvplot`.
    group_by
        The columns that split the data.

    Returns
    -------
    dict of SurvivalFigure

    Examples
    --------
    >>> from survformula import load_dataset, survfit
    >>> colon = load_dataset("colon")
    >>> list(ggsurvplot_group_by(survfit("Surv(time, status) ~ sex", colon), colon, "rx"))
    ['rx=Obs', 'rx=Lev', 'rx=Lev+5FU']
    """
    o = read_options("ggsurvplot_group_by", options)
    crossed, shown, names = _panels(fit, data, "group_by", group_by, o)
    others, figures = shown.keys.columns.drop([*names, "strata"]), {}
    for levels, keys in shown.keys.groupby(names, observed=True):
        title, part = _label(names, levels), crossed[list(keys.index)]
        labels = [_label(others, row) or "All" for row in keys[others].to_numpy()]
        own = read_options("ggsurvplot_group_by", options)
        own.title = own.title or title
        curves = _curves_of(part, own).renamed(labels)
        figures[title] = survival_figure(curves, own, _test(part, own))
    return figures


def _label(names: Any, levels: Any) -> str:
    return ", ".join(f"{name}={level}" for name, level in zip(names, levels, strict=True))


@refuses_unknown
def ggsurvplot_facet(
    fit: Curves,
    data: Data | None,
    facet_by: str | Sequence[str],
    *,
    nrow: int | None = None,
    ncol: int | None = None,
    scales: str = "fixed",
    short_panel_labs: bool = False,
    panel_labs: Mapping[str, Sequence[str]] | None = None,
    panel_labs_background: Mapping[str, Any] | None = None,
    panel_labs_font: Mapping[str, Any] | None = None,
    panel_labs_font_x: Mapping[str, Any] | None = None,
    panel_labs_font_y: Mapping[str, Any] | None = None,
    **options: Any,
) -> "p9.ggplot":
    """Draw the curves within each level of one or two variables, in a panel each.

    Parameters
    ----------
    fit, data, **options
        As in `ggsurvplot`, without the tables. Each panel has its own p-value.
    facet_by
        One column, or two for the rows and the columns of a grid.
    nrow, ncol, scales
        As in plotnine's `facet_wrap`.
    short_panel_labs, panel_labs
        Whether to leave the variables' names out of the headings; and new names for their levels.
    panel_labs_background
        A dict of `color`, `fill`, `linetype` and `size`.
    panel_labs_font, panel_labs_font_x, panel_labs_font_y
        A dict of `face`, `color`, `size` and `angle`.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> from survformula import load_dataset, survfit
    >>> colon = load_dataset("colon")
    >>> p = ggsurvplot_facet(survfit("Surv(time, status) ~ sex", colon), colon, "rx", pval=True)
    """
    o = read_options("ggsurvplot_facet", options)
    for name in ("risk_table", "cumevents", "cumcensor", "ncensor_plot"):
        if getattr(o, name):
            warn(f"facets have no {name}, as in R; use group_by= and arrange_ggsurvplots()")
            setattr(o, name, False)
    crossed, shown, names = _panels(fit, data, "facet_by", facet_by, o)
    for name, labels in (panel_labs or {}).items():
        shown = shown.renamed(labels, match_option("panel_labs", name, names), "panel_labs")
    keys = shown.keys
    others = list(keys.columns.drop([*names, "strata"]))
    arms = keys.sort_values(others)[others].astype(str).agg(", ".join, axis=1) if others else None
    strata = (
        in_order(["All"] * len(keys)) if arms is None else pd.Series(in_order(arms), arms.index)
    )
    o.legend_title = options.get("legend_title", ", ".join(others))
    o.pval_size, o.ticks_wanted = options.get("pval_size", 4), 3
    tests = [
        _test(crossed[list(panel.index)], o).merge(panel[names].head(1), how="cross")
        for _, panel in keys.groupby(names, observed=True)
        if len(panel) > 1 or o.pval is not True
    ]
    notes = pd.concat(tests, ignore_index=True) if tests else pd.DataFrame()
    plot = survival_figure(replace(shown, keys=keys.assign(strata=strata)), o, notes, names).plot
    is_short = flag("short_panel_labs", short_panel_labs)
    headings: dict[str, Any] = {
        name: lambda level, name=name: literal(level if is_short else f"{name}: {level}")
        for name in names
    }
    scales = match_option("scales", scales, ("fixed", "free", "free_x", "free_y"))
    if scales != "fixed":
        x, y = plot.coordinates.limits.x, plot.coordinates.limits.y
        plot += p9.coord_cartesian(
            x if scales == "free_y" else o.xlim, y if scales == "free_x" else o.ylim
        )
    common: dict[str, Any] = {"scales": scales, "labeller": p9.labeller(**headings)}
    if len(names) == 1:
        plot += p9.facet_wrap(names, nrow=nrow, ncol=ncol, **common)
    else:
        plot += p9.facet_grid(names[:1], names[1:], **common)
    background = layers.in_plotnine(
        settings_dict("panel_labs_background", panel_labs_background, "{'fill': 'pink'}")
    )
    return plot + p9.theme(
        figure_size=(8, 5.5),
        panel_spacing=0.02,
        strip_background=p9.element_rect(**background),
        strip_text_x=_strip_font(panel_labs_font_x or panel_labs_font),
        strip_text_y=_strip_font(panel_labs_font_y or panel_labs_font),
    )


def _strip_font(given: Mapping[str, Any] | None) -> "p9.element_text":
    parts = settings_dict("panel_labs_font", given, "{'face': 'bold'}")
    angle = parts.pop("angle", None)
    return p9.element_text(rotation=angle, **font("panel_labs_font", filter(None, parts.values())))


@refuses_unknown
def arrange_ggsurvplots(
    x: Any,
    print: bool = True,
    title: str | None = None,
    ncol: int = 2,
    nrow: int = 1,
    surv_plot_height: float | None = None,
    risk_table_height: float | None = None,
    ncensor_plot_height: float | None = None,
) -> PlotGrid:
    """Put several figures of `ggsurvplot` on one page, column by column.

    Parameters
    ----------
    x
        A list or a dict of figures.
    print
        Not used: a notebook shows the result, and a script calls its `show` or `save`.
    title
        The heading of the page.
    ncol, nrow
        The grid. It gets more rows if the figures need them.
    surv_plot_height, risk_table_height, ncensor_plot_height
        As in `ggsurvplot`, for all the figures.

    Returns
    -------
    PlotGrid
        With the methods `show`, `draw` and `save`.

    Examples
    --------
    >>> from survformula import load_dataset, survfit
    >>> km = survfit("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> page = arrange_ggsurvplots([ggsurvplot(km), ggsurvplot(km, fun="cumhaz")])
    """
    heights = dict(locals())
    figures = list(x.values()) if isinstance(x, Mapping) else x
    is_list = isinstance(figures, list | tuple) and len(figures)
    if not is_list or not all(isinstance(each, SurvivalFigure | p9.ggplot) for each in figures):
        raise SurvformulaError("x must be a list of one or more results of ggsurvplot()")
    figures = [with_heights(f, heights) if isinstance(f, SurvivalFigure) else f for f in figures]
    ncol = whole_number("ncol", ncol, at_least=1)
    nrow = min(max(whole_number("nrow", nrow, at_least=1), -(-len(figures) // ncol)), len(figures))
    ncol = -(-len(figures) // nrow)
    figures += [None] * (nrow * ncol - len(figures))
    by_row = [each for row in range(nrow) for each in figures[row::nrow]]
    tallest = max(f._size()[1] if isinstance(f, SurvivalFigure) else 5 for f in figures)
    return PlotGrid(by_row, ncol, size=(6 * ncol, 0.9 * tallest * nrow), title=title)
