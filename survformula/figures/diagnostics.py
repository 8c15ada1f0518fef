"""survminer's plots for checking a Cox model."""

from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, match_option, number, whole_number
from survformula.errors import SurvformulaError, warn
from survformula.figures.aesthetics import hex_colour, line_size, line_type, shape
from survformula.figures.ggpar import ggpar
from survformula.figures.lazy import p9
from survformula.figures.stack import PlotGrid
from survformula.figures.themes import theme_survminer
from survformula.inference.diagnostics.cox_zph_plot import time_ticks
from survformula.inference.diagnostics.cox_zph_result import ProportionalityTest
from survformula.inference.display.covariates import of_rows_used
from survformula.inference.display.effects import without_backticks
from survformula.inference.display.residuals import smooth_curve, with_residuals
from survformula.models.captions import p_equals
from survformula.models.cox import coxph
from survformula.models.fit import Fit
from survformula.models.requirements import require_fit
from survformula.plots.style import literal, wrapped
from survformula.typing import Data, Numbers

_Colour = str | int


def _points(data: pd.DataFrame, colour: _Colour, size: float, symbol: Any, alpha: float) -> Any:
    looks: dict[str, Any] = {
        "color": hex_colour(colour),
        "alpha": number("point_alpha", alpha, at_least=0, at_most=1),
    }
    size = number("point_size", size, at_least=0)
    return p9.geom_point(data=data, size=size, **looks, **shape(symbol))


def small_multiples(
    plots: dict[str, Any], function: str, options: dict[str, Any], ncol: int | None = None
) -> PlotGrid:
    """A grid with one title above and one caption below. The other options go to every plot."""
    ncol = ncol or 1 + (len(plots) > 3) + (len(plots) > 8)
    rows = -(-len(plots) // ncol)
    theme = theme_survminer(
        font_main=12, font_submain=11, font_x=11, font_y=11, font_tickslab=10, font_caption=10
    )
    options = {"ggtheme": theme} | {k: v for k, v in options.items() if v is not None}
    title, caption = options.pop("title", None), options.pop("caption", None)
    last = list(plots)[-1]
    plots = {
        name: ggpar(plot, function, options | {"caption": caption if name == last else None})
        for name, plot in plots.items()
    }
    return PlotGrid(plots, ncol, size=(max(7, 4.5 * ncol), max(4.5, 2.7 * rows)), title=title)


def ggcoxzph(
    fit: ProportionalityTest,
    resid: bool = True,
    se: bool = True,
    df: int = 4,
    nsmo: int = 40,
    var: Any = None,
    point_col: _Colour = "red",
    point_size: float = 1,
    point_shape: Any = 19,
    point_alpha: float = 1,
    caption: str | None = None,
    ggtheme: Any = None,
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
    ticks = time_ticks(test.time, test.x)
    for place, term in enumerate(test.y.columns):
        spline = test.plot(var=place, df=df, nsmo=nsmo, plot=False)
        assert isinstance(spline, dict)
        x = np.log(spline["x"]) if is_log else spline["x"]
        curves = [pd.DataFrame({"x": x, "y": y}) for y in spline["y"].T]
        points = pd.DataFrame({"x": test.x, "y": test.y.iloc[:, place].to_numpy()}).dropna()
        layers = [_points(points, point_col, point_size, point_shape, point_alpha)] * flag(
            "resid", resid
        )
        layers.append(p9.geom_line(data=curves[0], size=0.8))
        layers += [
            p9.geom_line(data=each, linetype="dashed") for each in curves[1:] if flag("se", se)
        ]
        if test.transform != "identity":
            layers.append(p9.scale_x_continuous(breaks=list(ticks), labels=list(ticks.values())))
        title = f"Schoenfeld individual test: {p_equals(test.table['p'].iloc[place])}"
        ylab = wrapped(f"Beta(t) for {without_backticks(term)}", 24)
        plots[term] = (
            p9.ggplot(mapping=p9.aes("x", "y")) + layers + p9.labs(x="Time", y=ylab, title=title)
        )
    if len(whole.table) > whole.y.shape[1]:
        options.setdefault(
            "title", f"Global Schoenfeld test: {p_equals(whole.table['p'].iloc[-1])}"
        )
    return small_multiples(plots, "ggcoxzph", options | {"caption": caption, "ggtheme": ggtheme})


def ggcoxdiagnostics(
    fit: Fit,
    type: str = "martingale",
    *,
    linear_predictions: bool | None = None,
    ox_scale: str | None = None,
    hline: bool = True,
    sline: bool = True,
    sline_se: bool = True,
    hline_col: _Colour = "red",
    hline_size: float = 1,
    hline_alpha: float = 1,
    hline_yintercept: float = 0,
    hline_lty: Any = "dashed",
    sline_col: _Colour = "blue",
    sline_size: float = 1,
    sline_alpha: float = 0.3,
    sline_lty: Any = "dashed",
    point_col: _Colour = "black",
    point_size: float = 1,
    point_shape: Any = 19,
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
    kind = match_option("type", type, getattr(fit, "residual_types", ()) or [type])
    is_linear = (
        kind in ("martingale", "deviance")
        if linear_predictions is None
        else flag("linear_predictions", linear_predictions)
    )
    axes = {
        "linear.predictions": "Linear predictions",
        "observation.id": "Observation Id",
        "time": "Time",
    }
    axis = match_option("ox_scale", ox_scale or list(axes)[not is_linear], list(axes))
    points = _residuals(with_residuals("ggcoxdiagnostics", fit, kind), kind, axis)
    layers, smooths = (
        [_points(points, point_col, point_size, point_shape, point_alpha)],
        _smooths(points),
    )
    if flag("hline", hline):
        level = number("hline_yintercept", hline_yintercept)
        pen = _pen("hline", hline_col, hline_size, hline_lty)
        layers.append(p9.geom_hline(yintercept=level, alpha=hline_alpha, **pen))
    if flag("sline", sline) and len(smooths):
        band = p9.geom_ribbon(
            p9.aes(ymin="low", ymax="high"), smooths, fill="#999999", alpha=sline_alpha
        )
        layers += [band] * flag("sline_se", sline_se)
        layers.append(p9.geom_line(data=smooths, **_pen("sline", sline_col, sline_size, sline_lty)))
    count = points.panel.nunique()
    ncol = 2 if count == 4 else min(count, 3)
    if points.panel.iloc[0]:
        layers.append(p9.facet_wrap("panel", ncol=ncol, scales="free_y"))
    theme = p9.theme_bw() + p9.theme(
        figure_size=(max(7, 3 * ncol), max(4.5, 2.5 * -(-count // ncol)))
    )
    plot = p9.ggplot(points, p9.aes("x", "y")) + layers + theme
    return ggpar(
        plot + p9.labs(x=axes[axis], y=f"Residuals (type = {kind})"), "ggcoxdiagnostics", options
    )


def _pen(name: str, colour: _Colour, size: float, dashes: Any) -> dict[str, Any]:
    return {
        "color": hex_colour(colour),
        "size": line_size(f"{name}_size", size),
        "linetype": line_type(dashes),
    }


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


def _smooths(points: pd.DataFrame) -> pd.DataFrame:
    tables = [
        pd.DataFrame({"x": c.x, "y": c.y, "low": c.lower, "high": c.upper, "panel": panel})
        for panel, rows in points.groupby("panel", observed=True)
        if (c := smooth_curve(rows.x.to_numpy(), rows.y.to_numpy(), 0.75, 0.95))
    ]
    return (
        pd.concat(tables, ignore_index=True).astype({"panel": points.panel.dtype})
        if tables
        else pd.DataFrame()
    )


def ggcoxfunctional(
    formula: str | Fit | None = None,
    data: Data | None = None,
    fit: Fit | None = None,
    iter: int = 0,
    f: float = 0.6,
    point_col: _Colour = "red",
    point_size: float = 1,
    point_shape: Any = 19,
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
    from statsmodels.nonparametric.smoothers_lowess import lowess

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
        smooth = lowess(y, x[:, 0], min(share, 1), steps, 0.01 * np.ptp(x))
        points = pd.DataFrame({"x": x[:, 0], "y": y})
        plots[term.label] = (
            p9.ggplot(mapping=p9.aes("x", "y"))
            + _points(points, point_col, point_size, point_shape, point_alpha)
            + p9.geom_line(data=pd.DataFrame(smooth, columns=["x", "y"]), size=0.8)
            + p9.labs(x=literal(without_backticks(term.label)))
        )
    if not plots:
        raise SurvformulaError("ggcoxfunctional() needs a model with a numeric term")
    return small_multiples(
        plots, "ggcoxfunctional", options | {"xlim": xlim, "ylim": ylim, "ylab": ylab}
    )
