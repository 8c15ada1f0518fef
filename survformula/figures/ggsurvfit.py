"""The plots of ggsurvfit, and ggfortify's `autoplot`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from survformula.arguments import flag, listed, match_option, refuses_unknown
from survformula.errors import SurvformulaError
from survformula.figures import layers
from survformula.figures.aesthetics import in_plotnine
from survformula.figures.curve_set import CurveSet, in_order, tallies_of
from survformula.figures.ggpar import ggpar
from survformula.figures.lazy import p9
from survformula.figures.themes import Theme, as_theme
from survformula.models.additive.result import AalenFit
from survformula.models.curves import survfit
from survformula.models.curves.base import Curves
from survformula.plots.chart import SURVIVAL, Chart, Fun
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
    shown = _as_called(shown).transformed(fun, ylab)
    return _plot(shown, dict.fromkeys(mapped, "strata"), theme, fixed)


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
    kinds = _kinds(shown)
    if not kinds:
        raise SurvformulaError("these curves have no causes or states; draw them with ggsurvfit()")
    asked = kinds[:1] if outcome is None else listed(outcome)
    chosen = [match_option("outcome", str(each), kinds) for each in asked]
    shown = _with_outcomes(_as_called(_by_outcome(shown, x, chosen)), "outcome")
    shown = shown.transformed(None, "Cumulative Incidence")
    mapped = {"color": "strata"}
    if len(chosen) > 1 or flag("linetype_aes", linetype_aes):
        mapped["linetype"] = "outcome" if len(chosen) > 1 else "strata"
    return _plot(shown, mapped, theme, fixed)


def _kinds(shown: CurveSet) -> list[str]:
    return [re.sub(r"^cause (?=\d+$)", "", kind) for kind in shown.chart.kinds]


def _by_outcome(shown: CurveSet, fit: Curves, chosen: Sequence[str]) -> CurveSet:
    """The curves of some causes or states, with `strata` for their groups alone."""
    chart, kinds = shown.chart, _kinds(shown)
    places = [k for k, curve in enumerate(chart.curves) if kinds[curve.kind] in chosen]
    curves, groups = [chart.curves[k] for k in places], [name or "All" for name in chart.groups]
    keys = shown.keys.iloc[places].reset_index(drop=True)
    keys["strata"] = in_order(groups[curve.group] for curve in curves)
    tallies = dict(zip(groups, tallies_of(fit, chosen), strict=False))
    return CurveSet(replace(chart, curves=curves), keys, tallies, fit)


def _with_outcomes(shown: CurveSet, column: str) -> CurveSet:
    outcomes = in_order(_kinds(shown)[curve.kind] for curve in shown.chart.curves)
    return replace(shown, keys=shown.keys.assign(**{column: outcomes}))


def _by_levels(shown: CurveSet) -> CurveSet:
    """With "1" for "sex=1"."""
    variables = shown.keys.drop_duplicates("strata").drop(columns="strata")
    if variables.empty or variables.duplicated().any():
        return shown
    return shown.renamed(variables.astype(str).agg(", ".join, axis=1).tolist())


def _as_called(shown: CurveSet) -> CurveSet:
    call = shown.fit.call if shown.fit is not None else None
    return _by_levels(shown) if call and call.function is survfit2 else shown


def _varying(shown: CurveSet, mapped: Mapping[str, str]) -> dict[str, str]:
    """The aesthetics whose columns tell curves apart."""
    return {k: column for k, column in mapped.items() if shown.keys[column].nunique() > 1}


def _plot(
    shown: CurveSet, mapped: Mapping[str, str], theme: object, fixed: Mapping[str, object]
) -> "p9.ggplot":
    from survformula.figures.curve_plot import CurvePlot

    plot = CurvePlot(shown, **_varying(shown, mapped))
    plot.data = shown.frame().assign(estimate=lambda rows: rows["surv"])  # ggsurvfit's name
    usual = p9.theme_bw() + p9.theme(legend_position="bottom", legend_key=p9.element_blank())
    plot += layers.lines(shown, **in_plotnine({"size": 0.6, **fixed}))
    plot += p9.labs(x="Time", y=shown.chart.quantity, color="", fill="", linetype="")
    return plot + (usual if theme is None else as_theme("theme", theme))


@refuses_unknown
def autoplot(
    object: Curves | AalenFit,
    fun: Fun | None = None,
    *,
    surv_geom: str | None = None,
    conf_int: bool | None = None,
    censor: bool = True,
    facets: bool | None = None,
    nrow: int | None = None,
    ncol: int | None = None,
    scales: str = "free_y",
    **options: Any,
) -> "p9.ggplot":
    """Draw curves as ggfortify does: with intervals and marks, in percent, in the current theme.

    Parameters
    ----------
    object
        The curves of any model, or the result of `aareg` for its cumulative coefficients.
    fun
        As in `ggsurvplot`.
    surv_geom
        "step", "line" or "point".
    conf_int, censor
        Whether to draw the confidence intervals and the marks of censoring.
    facets, nrow, ncol, scales
        Whether to give each group a panel, by default only for `aareg`; and the arguments of
        plotnine's `facet_wrap`.
    **options
        `main`, `xlab`, `ylab`, `xlim` and `ylim`; `maxtime` for `aareg`; and fixed aesthetics that
        begin with `surv_`, `conf_int_` or `censor_`, such as `surv_colour` and `censor_shape`.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> from survformula import load_dataset
    >>> p = autoplot(survfit("Surv(time, status) ~ sex", data=load_dataset("lung")))
    """
    from survformula.figures.curve_plot import CurvePlot

    def prefixed(prefix: str, **usual: float | str | None) -> dict[str, Any]:
        given = {name: options.pop(name) for name in list(options) if name.startswith(prefix)}
        own = {k.removeprefix(prefix): value for k, value in given.items() if value != "strata"}
        return in_plotnine(usual | own, of_marks=prefix == "censor_")

    if is_aalen := isinstance(object, AalenFit):
        paths = object._paths(conf_int is not False, options.pop("maxtime", None))
        keys = pd.DataFrame({"strata": in_order(path.name for path in paths)})
        shown = CurveSet(Chart(paths, "Cumulative coefficient", ""), keys)
        titles = {"y": shown.chart.quantity, "color": "variable", "fill": "variable"}
    elif kinds := _kinds(shown := CurveSet.of(object, conf_int)):
        shown = _with_outcomes(_by_levels(_by_outcome(shown, object, kinds)), "event")
        titles = {"y": "pstate"}
    else:
        shown, titles = _by_levels(shown), {}
    shown = shown.transformed(fun)
    mapped = _varying(
        shown, {"color": "strata"} | ({"linetype": "event"} if shown.chart.kinds else {})
    )
    kind = surv_geom and match_option("surv_geom", surv_geom, ("step", "line", "point"))
    line, marks = prefixed("surv_"), prefixed("censor_", shape="+", size=3, color="black")
    by = mapped.get("color")
    band = prefixed("conf_int_", alpha=0.3, fill=line.get("color", None if by else "black"))
    parts = layers.bands(shown, by, **band) if shown.has_bands else []
    parts += layers.lines(shown, getattr(p9, f"geom_{kind}") if kind else None, **line)
    parts += layers.censor_marks(shown, **marks) if flag("censor", censor) else []
    if not is_aalen and (fun is None or fun == "event"):
        parts.append(p9.scale_y_continuous(labels=layers.percents))
    if is_aalen if facets is None else flag("facets", facets):
        ncol = ncol or (None if nrow or is_aalen else 1)
        parts.append(layers.facet_wrap("strata", ncol, nrow=nrow, scales=scales))
    return ggpar(CurvePlot(shown, **mapped) + parts + p9.labs(**titles), "autoplot", options)
