"""survminer's plots for checking a Cox model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, match_option, number, whole_number
from survformula.errors import SurvformulaError, warn
from survformula.figures.aesthetics import in_plotnine
from survformula.figures.ggpar import ggpar
from survformula.figures.layers import facet_shape
from survformula.figures.lazy import Parts, p9
from survformula.figures.stack import PlotGrid, small_multiples
from survformula.figures.themes import Theme
from survformula.inference.diagnostics.cox_zph_result import ProportionalityTest, time_ticks
from survformula.inference.display.covariates import of_rows_used
from survformula.inference.display.effects import without_backticks
from survformula.inference.display.residuals import smooth_curve, with_residuals
from survformula.models.captions import p_equals
from survformula.models.cox import coxph
from survformula.models.fit import Fit
from survformula.models.regression import require_regression
from survformula.models.requirements import require_fit
from survformula.plots.colours import Colour
from survformula.plots.layout import uncrowded
from survformula.plots.text import literal, wrapped
from survformula.typing import Data, Label, Labels, Numbers

_AXES = {
    "linear.predictions": "Linear predictions",
    "observation.id": "Observation Id",
    "time": "Time",
}


def _points(data: pd.DataFrame, colour: Colour, size: float, symbol: Label, alpha: float) -> Parts:
    alpha = number("point_alpha", alpha, at_least=0, at_most=1)
    fixed = in_plotnine({"color": colour, "shape": symbol, "alpha": alpha})
    return [p9.geom_point(data=data, size=number("point_size", size, at_least=0), **fixed)]


def ggcoxzph(
    fit: ProportionalityTest,
    resid: bool = True,
    se: bool = True,
    df: int = 4,
    nsmo: int = 40,
    var: Labels | None = None,
    point_col: Colour = "red",
    point_size: float = 1,
    point_shape: Label = 19,
    point_alpha: float = 1,
    caption: str | None = None,
    ggtheme: "Theme | None" = None,
    **options: Any,
) -> PlotGrid:
    """Each term's scaled Schoenfeld residuals over time, with a spline and the test's p-value.

    Parameters
    ----------
    fit
        The result of `cox_zph`.
    resid, se
        Whether to show the residuals, and lines two standard errors from the spline.
    df, nsmo
        The degrees of freedom of the spline, and its number of points.
    var
        The terms to draw, by label or by position from zero.
    point_col, point_size, point_shape, point_alpha
        The look of the residuals.
    caption, ggtheme, **options
        A text below, a theme, and `title`, `xlab`, `font_x` and the like, as for `ggsurvplot`.

    Returns
    -------
    PlotGrid
        With a ggplot for each term, by its label or position.

    References
    ----------
    Grambsch and Therneau (1994). Biometrika 81, 515-526.

    Examples
    --------
    >>> from survformula import cox_zph, coxph, ggcoxzph, load_dataset
    >>> fit = coxph("Surv(time, status) ~ age + sex", data=load_dataset("lung"))
    >>> ggcoxzph(cox_zph(fit))["sex"].labels.title
    'Schoenfeld individual test: p = 0.106'
    """
    whole = require_fit("ggcoxzph", fit, ProportionalityTest, "the result of cox_zph()")
    test, plots = whole if var is None else whole[var], {}
    is_log = test.transform == "log"
    ticks = _spaced(time_ticks(test.time, test.x), float(np.ptp(test.x)))
    for place, term in enumerate(test.y.columns):
        spline = test.plot(var=place, df=df, nsmo=nsmo, plot=False)
        assert isinstance(spline, dict)
        x = np.log(spline["x"]) if is_log else spline["x"]
        smooth, *limits = (pd.DataFrame({"x": x, "y": y}) for y in spline["y"].T)
        points = pd.DataFrame({"x": test.x, "y": test.y.iloc[:, place].to_numpy()}).dropna()
        plot = p9.ggplot(mapping=p9.aes("x", "y"))
        if flag("resid", resid):
            plot += _points(points, point_col, point_size, point_shape, point_alpha)
        plot += p9.geom_line(data=smooth, size=0.8)
        if flag("se", se):
            plot += [p9.geom_line(data=each, linetype="dashed") for each in limits]
        if test.transform != "identity":
            plot += p9.scale_x_continuous(breaks=list(ticks), labels=list(ticks.values()))
        title = f"Schoenfeld individual test: {p_equals(test.table['p'].iloc[place])}"
        ylab = wrapped(f"Beta(t) for {without_backticks(term)}", 24)
        plots[term] = plot + p9.labs(x="Time", y=ylab, title=title)
    if len(whole.table) > whole.y.shape[1]:
        options = {"title": f"Global Schoenfeld test: {p_equals(whole.table.p.iloc[-1])}"} | options
    return small_multiples(plots, "ggcoxzph", options | {"caption": caption, "ggtheme": ggtheme})


def _spaced(ticks: Mapping[float, str], span: float) -> dict[float, str]:
    """Without ticks whose texts would touch in a panel that has room for 36 digits."""
    places = sorted(ticks)
    kept = uncrowded(places, [(len(ticks[place]) + 0.5) * span / 36 for place in places])
    return {places[k]: ticks[places[k]] for k in kept}


def ggcoxdiagnostics(
    fit: Fit,
    type: str = "martingale",
    *,
    linear_predictions: bool | None = None,
    ox_scale: str | None = None,
    hline: bool = True,
    sline: bool = True,
    sline_se: bool = True,
    hline_col: Colour = "red",
    hline_size: float = 1,
    hline_alpha: float = 1,
    hline_yintercept: float = 0,
    hline_lty: Label = "dashed",
    sline_col: Colour = "blue",
    sline_size: float = 1,
    sline_alpha: float = 0.3,
    sline_lty: Label = "dashed",
    point_col: Colour = "black",
    point_size: float = 1,
    point_shape: Label = 19,
    point_alpha: float = 1,
    **options: Any,
) -> "p9.ggplot":
    """A model's residuals with a loess smooth, in a panel for each coefficient if they have one.

    Parameters
    ----------
    fit
        From `coxph`, or another model that has residuals.
    type
        "martingale", "deviance", "score", "schoenfeld", "dfbeta", "dfbetas", "scaledsch" or
        "partial".
    ox_scale, linear_predictions
        The horizontal axis: "linear.predictions", the default for martingale and deviance
        residuals; "observation.id"; or "time". `linear_predictions` chooses among the first two.
    hline, hline_col, hline_size, hline_alpha, hline_yintercept, hline_lty
        Whether to draw a level line, and how.
    sline, sline_se, sline_col, sline_size, sline_alpha, sline_lty
        Whether to draw the smooth and its band, and how.
    point_col, point_size, point_shape, point_alpha
        The look of the residuals.
    **options
        `ggtheme`, `title`, `subtitle`, `caption`, `font_x` and the like, as for `ggsurvplot`.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> from survformula import coxph, ggcoxdiagnostics, load_dataset
    >>> fit = coxph("Surv(time, status) ~ age + sex", data=load_dataset("lung"))
    >>> ggcoxdiagnostics(fit, type="dfbeta").labels.y
    'Residuals (type = dfbeta)'
    """
    known = require_regression("ggcoxdiagnostics", fit).residual_types
    if known and type == "martingale" and type not in known:
        raise fit.refusal("a martingale residual", f"give a type among {', '.join(known)}")
    kind = match_option("type", type, known or [type])
    if linear_predictions is None:
        linear_predictions = kind in ("martingale", "deviance")
    usual = "linear" if flag("linear_predictions", linear_predictions) else "observation"
    axis = match_option("ox_scale", ox_scale or usual, list(_AXES))
    points = _residuals(with_residuals("ggcoxdiagnostics", fit, kind), kind, axis)
    plot = p9.ggplot(points, p9.aes("x", "y")) + p9.labs(
        x=_AXES[axis], y=f"Residuals (type = {kind})"
    )
    plot += _points(points, point_col, point_size, point_shape, point_alpha)
    if flag("hline", hline):
        level = number("hline_yintercept", hline_yintercept)
        pen = in_plotnine({"color": hline_col, "size": hline_size, "linetype": hline_lty})
        plot += p9.geom_hline(yintercept=level, alpha=hline_alpha, **pen)
    if flag("sline", sline) and (tables := _smooths(points)):
        smooths = pd.concat(tables, ignore_index=True).astype({"panel": points.panel.dtype})
        if flag("sline_se", sline_se):
            band = p9.aes(ymin="low", ymax="high")
            plot += p9.geom_ribbon(band, smooths, fill="#999999", alpha=sline_alpha)
        pen = in_plotnine({"color": sline_col, "size": sline_size, "linetype": sline_lty})
        plot += p9.geom_line(data=smooths, **pen)
    nrow, ncol = facet_shape(points.panel.nunique())
    if points.panel.iloc[0]:
        plot += p9.facet_wrap("panel", ncol=ncol, scales="free_y")
    plot += p9.theme_bw() + p9.theme(figure_size=(max(7, 3 * ncol), max(4.5, 2.5 * nrow)))
    return ggpar(plot, "ggcoxdiagnostics", options)


def _residuals(fit: Any, kind: str, axis: str) -> pd.DataFrame:
    """`x`, `y` and `panel`. Schoenfeld's have a row for each event, labelled by its time."""
    found, is_by_event = fit.get_residuals(kind), kind in ("schoenfeld", "scaledsch")
    found = found if is_by_event else of_rows_used(fit.design, found)
    x = np.arange(1.0, len(found) + 1)
    if axis == "time":
        x = found.index.to_numpy(dtype=float) if is_by_event else fit.design.y.time
    elif axis == "linear.predictions":
        if is_by_event:
            raise SurvformulaError(f'{kind} residuals belong to event times; use ox_scale="time"')
        x = of_rows_used(fit.design, fit.predict(type="lp")).to_numpy()
    names = [""] if found.ndim == 1 else [wrapped(without_backticks(name), 28) for name in found]
    # Coefficients may share a name, and each needs its own panel.
    names = [name + " " * names[:place].count(name) for place, name in enumerate(names)]
    panel = pd.Categorical(np.repeat(names, len(x)), names)
    y = found.to_numpy().ravel("F")
    return pd.DataFrame({"x": np.tile(x, len(names)), "y": y, "panel": panel}).dropna()


def _smooths(points: pd.DataFrame) -> list[pd.DataFrame]:
    return [
        pd.DataFrame({"x": c.x, "y": c.y, "low": c.lower, "high": c.upper, "panel": panel})
        for panel, rows in points.groupby("panel", observed=True)
        if (c := smooth_curve(rows.x.to_numpy(), rows.y.to_numpy(), 0.75, 0.95))
    ]


def ggcoxfunctional(
    formula: str | Fit | None = None,
    data: Data | None = None,
    fit: Fit | None = None,
    iter: int = 0,
    f: float = 0.6,
    point_col: Colour = "red",
    point_size: float = 1,
    point_shape: Label = 19,
    point_alpha: float = 1,
    xlim: Numbers | None = None,
    ylim: Numbers | None = None,
    ylab: str = "Martingale residuals\nof null Cox model",
    **options: Any,
) -> PlotGrid:
    """The martingale residuals of the null model against each numeric term, with a lowess smooth.

    A straight smooth supports the term's form.

    Parameters
    ----------
    formula, data, fit
        A Cox model, or its formula and data. The null model keeps its rows, strata and weights.
    iter, f
        The smooth's number of robust steps, and the share of the points in each local fit.
    point_col, point_size, point_shape, point_alpha
        The look of the residuals.
    xlim, ylim, ylab, **options
        These, `ggtheme`, `title`, `caption`, `font_x` and the like are as for `ggsurvplot`.

    Returns
    -------
    PlotGrid
        With a ggplot for each term, by its label or position.

    References
    ----------
    Therneau, Grambsch and Fleming (1990). Biometrika 77, 147-160.

    Examples
    --------
    >>> from survformula import ggcoxfunctional, load_dataset
    >>> len(ggcoxfunctional("Surv(time, status) ~ age + log(age)", data=load_dataset("lung")))
    2
    """
    given = coxph(formula, data) if isinstance(formula, str) and fit is None else fit or formula
    model = with_residuals("ggcoxfunctional", given, "martingale")
    design, text = model.design, model.design.formula
    null = text.with_terms(term for term in text.term_labels if text.special(term) == "strata")
    is_used = np.isin(np.arange(len(design.kept.index)), design.rows)
    y = model.refit(str(null), subset=is_used, na_action="na.omit").get_residuals().to_numpy()
    steps, share, plots = whole_number("iter", iter), number("f", f, above=0), {}
    for term in design.terms:
        x = design.x[:, term.columns]
        if x.shape[1] > 1 or set(term.variables) & set(design.xlevels):
            warn(f"{term.label} is not one numeric column, so ggcoxfunctional() leaves it out")
            continue
        points = pd.DataFrame({"x": x[:, 0], "y": y})
        plots[term.label] = (
            p9.ggplot(mapping=p9.aes("x", "y"))
            + _points(points, point_col, point_size, point_shape, point_alpha)
            + p9.geom_line(data=_lowess(points, min(share, 1), steps, term.label), size=0.8)
            + p9.labs(x=literal(without_backticks(term.label)))
        )
    if not plots:
        raise SurvformulaError("ggcoxfunctional() needs a model with a numeric term")
    options |= {"xlim": xlim, "ylim": ylim, "ylab": ylab}
    return small_multiples(plots, "ggcoxfunctional", options)


def _lowess(points: pd.DataFrame, share: float, steps: int, name: str) -> pd.DataFrame:
    """Where ties fill the whole window, the smooth is their mean; statsmodels would take one."""
    from statsmodels.nonparametric.smoothers_lowess import lowess

    ties = points.groupby("x")["y"]
    fills = ties.transform("size") >= int(share * len(points))
    if steps and fills.any():
        warn(f"{name} has too many ties for robust steps, so its smooth has iter=0")
        steps = 0
    y = points["y"].mask(fills, ties.transform("mean"))
    with np.errstate(invalid="ignore"):
        smooth = lowess(y, points["x"], share, steps, 0.01 * np.ptp(points["x"]))
    return pd.DataFrame(smooth, columns=["x", "y"])
