"""survminer's `ggsurvplot` and its relatives: which curves go into a figure."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, listed, refuses_unknown
from survformula.errors import SurvformulaError, warn
from survformula.figures.aesthetics import Palette
from survformula.figures.curve_set import CurveSet
from survformula.figures.lazy import p9
from survformula.figures.survplot.figure import SurvivalFigure
from survformula.figures.survplot.layout import survival_figure
from survformula.figures.survplot.options import SurvplotOptions
from survformula.figures.survplot.pvalue import pvalue_rows
from survformula.figures.survplot.subgroups import ggsurvplot_facet, ggsurvplot_group_by, refitted
from survformula.figures.themes import Theme
from survformula.inference.display.curve_tables import ManyCurves, surv_summary
from survformula.models.curves.base import Curves
from survformula.plots.chart import Fun
from survformula.typing import Data, Labels, Settings

_Figures = list[SurvivalFigure] | dict[str, SurvivalFigure]


@refuses_unknown
def ggsurvplot(
    fit: ManyCurves | pd.DataFrame,
    data: Data | None = None,
    fun: Fun | None = None,
    color: Palette | None = None,
    palette: Palette | None = None,
    linetype: Labels | None = None,
    conf_int: bool | float | None = None,
    pval: object = False,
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
    ggtheme: "Theme | None" = None,
    tables_theme: "Theme | None" = None,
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
    del given["fit"], given["data"], given["options"]
    ways = {name: given.pop(name) for name in ("combine", "group_by", "facet_by", "add_all")}
    asked = ["a data frame"] if isinstance(fit, pd.DataFrame) else []
    asked += [name for name, way in ways.items() if any(listed(way))]
    if len(asked) > 1:
        warn(f"ggsurvplot() ignores {' and '.join(asked[1:])} with {asked[0]}")
    many: Any = fit
    if flag("combine", combine):
        return ggsurvplot_combine(many, data, **given)
    if isinstance(fit, pd.DataFrame):
        return ggsurvplot_df(fit, **given)
    if isinstance(fit, list | tuple | Mapping):
        return ggsurvplot_list(fit, data, **ways, **given)
    if group_by is not None:
        return ggsurvplot_group_by(many, data, group_by, **given)
    if facet_by is not None:
        return ggsurvplot_facet(many, data, facet_by, **given)
    if flag("add_all", add_all):
        return ggsurvplot_add_all(many, data, **given)
    o = SurvplotOptions("ggsurvplot", given)
    if o.conf_int is None and isinstance(fit, Curves) and fit.labels is None:
        o.conf_int = "lower" in fit.values
    figure = survival_figure(o.curves_of(fit), o, pvalue_rows(fit, o))
    if isinstance(fit, Curves) and "surv" in fit.values and fit.records is not None:
        table, names = surv_summary(fit), figure.data_survplot["strata"].cat.categories
        codes = table["strata"].cat.codes if "strata" in table else np.zeros(len(table), int)
        figure.data_survplot = table.assign(strata=pd.Categorical.from_codes(codes, names))
    return figure


def _by_name(fits: object) -> dict[str, Curves]:
    if not isinstance(fits, list | tuple | Mapping) or not fits:
        raise SurvformulaError("fit must be a dict or a list of one or more results of survfit()")
    pairs = fits.items() if isinstance(fits, Mapping) else enumerate(fits, 1)
    return {str(name): fit for name, fit in pairs}


@refuses_unknown
def ggsurvplot_df(fit: pd.DataFrame, fun: Fun | None = None, **options: Any) -> "p9.ggplot":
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
    o = SurvplotOptions("ggsurvplot_df", options | {"fun": fun})
    return survival_figure(o.curves_of(fit), o, pvalue_rows(fit, o)).plot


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
    o = SurvplotOptions("ggsurvplot_combine", options)
    parts = [(f"{name}::", o.curves_of(each)) for name, each in _by_name(fit).items()]
    return survival_figure(CurveSet.joined(parts), o, pvalue_rows(fit, o))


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
    o = SurvplotOptions("ggsurvplot_add_all", options)
    groups, pooled = o.curves_of(fit), o.curves_of(refitted(fit, "add_all", []))
    return survival_figure(CurveSet.joined([("", pooled), ("", groups)]), o, pvalue_rows(fit, o))


@refuses_unknown
def ggsurvplot_list(
    fit: ManyCurves,
    data: Data | Sequence[Data] | None = None,
    title: Labels | None = None,
    legend_labs: Labels | Settings | Sequence[Labels] | None = None,
    legend_title: Labels | Settings | None = None,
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
    is_nested = isinstance(legend_labs, list | tuple) and not all(map(np.isscalar, legend_labs))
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
