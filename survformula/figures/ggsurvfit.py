"""The plots of ggsurvfit, and ggfortify's `autoplot`."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from survformula.arguments import flag, listed, match_option, refuses_unknown
from survformula.errors import SurvformulaError
from survformula.figures import layers
from survformula.figures.aesthetics import in_plotnine
from survformula.figures.curve_set import CurveSet, in_order, tallies_of
from survformula.figures.ggpar import ggpar
from survformula.figures.lazy import p9
from survformula.figures.themes import Theme, as_theme
from survformula.models.curves import survfit
from survformula.models.curves.base import Curves
from survformula.plots.chart import SURVIVAL, Fun
from survformula.typing import Labels

_TYPES = {
    "survival": (None, "Survival Probability"),
    "risk": ("event", "Risk"),
    "cumhaz": ("cumhaz", "Cumulative Hazard"),
    "cloglog": ("cloglog", "Log Minus Log Survival"),
}


def survfit2(formula: Any, *arguments: Any, **options: Any) -> Curves:
    """`survfit`, for which `ggsurvfit` names the curves by their levels alone.

    Parameters
    ----------
    formula, *arguments, **options
        As in `survfit`.

    Returns
    -------
    Curves

    Examples
    --------
    >>> from survformula import load_dataset
    >>> ggsurvfit(survfit2("Surv(time, status) ~ x", data=load_dataset("aml"))).curves.names
    ['Maintained', 'Nonmaintained']
    """
    curves = survfit(formula, *arguments, **options)
    return replace(curves, call=curves.call and replace(curves.call, function=survfit2))


@refuses_unknown
def ggsurvfit(
    x: Curves,
    type: Fun = "survival",
    linetype_aes: bool = False,
    theme: "Theme | None" = None,
    **fixed: Any,
) -> "p9.ggplot":
    """Draw survival curves, to which `+` adds intervals, tables and anything of plotnine's.

    Parameters
    ----------
    x
        The result of `survfit2` or `survfit`.
    type
        "survival", "risk", "cumhaz", "cloglog" or a function of the survival probability.
    linetype_aes
        Give each curve a line type as well as a colour.
    theme
        By default `theme_bw()` with the legend below.
    **fixed
        Fixed aesthetics of the lines, such as `linewidth`.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> from survformula import add_confidence_interval, add_risktable, load_dataset
    >>> km = survfit2("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> p = ggsurvfit(km) + add_confidence_interval() + add_risktable()
    """
    shown = CurveSet.of(x, None)
    if shown.chart.quantity != SURVIVAL:
        raise SurvformulaError("these are curves of causes or states; draw them with ggcuminc()")
    fun, ylab = (type, "") if callable(type) else _TYPES[match_option("type", type, tuple(_TYPES))]
    mapped = ("color", "linetype") if flag("linetype_aes", linetype_aes) else ("color",)
    return _plot(shown.transformed(fun, ylab), dict.fromkeys(mapped, "strata"), theme, fixed)


@refuses_unknown
def ggcuminc(
    x: Curves,
    outcome: Labels | None = None,
    linetype_aes: bool = False,
    theme: "Theme | None" = None,
    **fixed: Any,
) -> "p9.ggplot":
    """Draw cumulative incidence, as `ggsurvfit` draws survival.

    Parameters
    ----------
    x
        The result of `cuminc`, or multi-state curves of `survfit`.
    outcome
        The causes to draw, each with its line type. By default the first.
    linetype_aes, theme, **fixed
        As in `ggsurvfit`.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> from survformula import add_pvalue, cuminc, load_dataset
    >>> fit = cuminc("Surv(time, status) ~ sex", data=load_dataset("pbc"))
    >>> p = ggcuminc(fit, outcome=2) + add_pvalue()
    """
    shown = CurveSet.of(x, None)
    chart = shown.chart
    kinds = [re.sub(r"^cause (?=\d+$)", "", kind) for kind in chart.kinds]
    if not kinds:
        raise SurvformulaError("these curves have no causes or states; draw them with ggsurvfit()")
    asked = kinds[:1] if outcome is None else listed(outcome)
    chosen = [match_option("outcome", str(each), kinds) for each in asked]
    places = [k for k, curve in enumerate(chart.curves) if kinds[curve.kind] in chosen]
    curves, groups = [chart.curves[k] for k in places], [name or "All" for name in chart.groups]
    keys = shown.keys.iloc[places].reset_index(drop=True)
    keys["strata"] = in_order(groups[curve.group] for curve in curves)
    keys["outcome"] = in_order(kinds[curve.kind] for curve in curves)
    chart = replace(chart, curves=curves, quantity="Cumulative Incidence")
    shown = CurveSet(chart, keys, dict(zip(groups, tallies_of(x, chosen), strict=False)), x)
    mapped = {"color": "strata"}
    if len(chosen) > 1 or flag("linetype_aes", linetype_aes):
        mapped["linetype"] = "outcome" if len(chosen) > 1 else "strata"
    return _plot(shown, mapped, theme, fixed)


def _by_levels(shown: CurveSet) -> CurveSet:
    """With "1" for "sex=1"."""
    keys = shown.keys.drop_duplicates("strata")
    variables = keys.drop(columns=["strata", "outcome"], errors="ignore")
    if variables.empty or variables.duplicated().any():
        return shown
    return shown.renamed(variables.astype(str).agg(", ".join, axis=1).tolist())


def _plot(
    shown: CurveSet, mapped: Mapping[str, str], theme: object, fixed: Mapping[str, object]
) -> "p9.ggplot":
    from survformula.figures.curve_plot import CurvePlot

    if shown.fit is not None and shown.fit.call and shown.fit.call.function is survfit2:
        shown = _by_levels(shown)
    plot = CurvePlot(shown, **mapped)
    plot.data = shown.frame().assign(estimate=lambda rows: rows["surv"])  # ggsurvfit's name
    usual = p9.theme_bw() + p9.theme(legend_position="bottom", legend_key=p9.element_blank())
    plot += layers.lines(shown, **in_plotnine({"size": 0.6, **fixed}))
    plot += p9.labs(x="Time", y=shown.chart.quantity, color="", fill="", linetype="")
    plot += usual if theme is None else as_theme("theme", theme)
    return plot + layers.legend_rows(shown.names, "")


@refuses_unknown
def autoplot(
    object: Curves,
    fun: Fun | None = None,
    *,
    surv_geom: str | None = None,
    conf_int: bool | None = None,
    censor: bool = True,
    facets: bool = False,
    nrow: int | None = None,
    ncol: int | None = None,
    scales: str = "free_y",
    **options: Any,
) -> "p9.ggplot":
    """Draw curves as ggfortify does: with intervals and marks, in percent, in the current theme.

    Parameters
    ----------
    object
        The curves of any model.
    fun
        As in `ggsurvplot`.
    surv_geom
        "step", "line" or "point".
    conf_int, censor
        Whether to draw the confidence intervals and the marks of censoring.
    facets, nrow, ncol, scales
        Whether to give each curve a panel, and the arguments of plotnine's `facet_wrap`.
    **options
        `main`, `xlab`, `ylab`, `xlim` and `ylim`; and fixed aesthetics that begin with `surv_`,
        `conf_int_` or `censor_`, such as `surv_colour`, `conf_int_alpha` and `censor_shape`.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> from survformula import load_dataset
    >>> p = autoplot(survfit("Surv(time, status) ~ sex", data=load_dataset("lung")))
    """
    from survformula.figures.curve_plot import CurvePlot

    def prefixed(prefix: str, **usual: float | str) -> dict[str, Any]:
        given = {name: options.pop(name) for name in list(options) if name.startswith(prefix)}
        own = {k.removeprefix(prefix): value for k, value in given.items() if value != "strata"}
        return in_plotnine(usual | own, of_marks=prefix == "censor_")

    shown = _by_levels(CurveSet.of(object, conf_int)).transformed(fun)
    by = "strata" if len(shown.names) > 1 else None
    kind = surv_geom and match_option("surv_geom", surv_geom, ("step", "line", "point"))
    band, marks = (
        prefixed("conf_int_", alpha=0.3),
        prefixed("censor_", shape="+", size=3, color="black"),
    )
    parts = layers.bands(shown, by, **band) if shown.has_bands else []
    parts += layers.lines(shown, getattr(p9, f"geom_{kind}") if kind else None, **prefixed("surv_"))
    parts += layers.censor_marks(shown, **marks) if flag("censor", censor) else []
    if fun is None or fun == "event":
        parts.append(p9.scale_y_continuous(labels=layers.percents))
    if flag("facets", facets):
        ncol = ncol or (None if nrow else 1)
        parts.append(layers.facet_wrap("strata", ncol, nrow=nrow, scales=scales))
    return ggpar(CurvePlot(shown, color="strata") + parts, "autoplot", options)
