"""Plots of residuals: against covariates, and each row's influence on the coefficients."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from survformula.arguments import flag, listed, match_option, number, whole_number
from survformula.arrays import FloatArray
from survformula.design import Design
from survformula.engines.loess import loess
from survformula.errors import SurvformulaError
from survformula.inference.display.covariates import of_rows_used, read_covariate, underlying
from survformula.models.captions import band_level
from survformula.models.fit import Fit
from survformula.models.regression import RegressionFit, require_regression
from survformula.plots.calls import r_arguments
from survformula.plots.chart import Curve
from survformula.plots.covariate import Covariate
from survformula.plots.layout import Drawn, Target
from survformula.plots.panels import Panel, draw_panels, draw_spikes
from survformula.typing import PerRow

_TYPES = ("martingale", "deviance", "response", "working", "ldcase", "ldresp", "ldshape")
_SMOOTH_POINTS = 101
_Covariates = PerRow | Mapping[str, PerRow] | pd.DataFrame | None


@r_arguments()
def residual_plot(
    fit: Fit,
    covariates: _Covariates = None,
    type: str | None = None,
    *,
    ax: Target = None,
    smooth: bool = True,
    span: float = 0.75,
    conf_int: bool | float = 0.95,
    **options: object,
) -> Drawn:
    """Draw residuals against covariates, with a loess smooth and its band.

    Parameters
    ----------
    fit
        From `coxph`, `survreg` or `pwexp`. A null model shows the form that a covariate needs.
    covariates
        R text such as "log(age)", which may name any column of the data; an array; a list of
        texts; or a dict of either by name. The default is the model's variables. A factor gets a
        box for each level.
    type
        The kind of residual: by default "martingale", or "deviance" for `survreg`.
    ax
        Matplotlib axes to draw on, one for each covariate.
    smooth, span
        Whether to smooth, and the share of the points in each local fit.
    conf_int
        The level of the band, or False for none.
    **options
        `xlab`, `ylab`, `main`, `xlim`, `ylim`, `log`, `col`, `lty`, `lwd`, `pch`, `cex`, R's
        graphical parameters, and `col_res` and `col_se` for the colours of the points and the band.

    Returns
    -------
    matplotlib.axes.Axes
        Or an array of them, for several covariates.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, residual_plot
    >>> null = coxph("Surv(time, status) ~ 1", data=load_dataset("lung"))
    >>> residual_plot(null, "log(age)").get_ylabel()
    'Martingale residual'
    """
    types = require_regression("residual_plot", fit).residual_types
    default = "martingale" if "martingale" in types else "deviance"
    kind = match_option("type", default if type is None else type, _TYPES)
    model = with_residuals("residual_plot", fit, kind)
    residuals = of_rows_used(model.design, model.get_residuals(kind)).to_numpy()
    span, level = number("span", span, above=0), band_level(conf_int)
    ylab = kind if kind.startswith("ld") else f"{kind.capitalize()} residual"
    panels = []
    for covariate in _covariates(model.design, covariates):
        known = np.isfinite(covariate.values) & np.isfinite(residuals)
        if not known.any():
            raise SurvformulaError(f"{covariate.name} has no finite values to draw")
        x, y = covariate.values[known], residuals[known]
        is_smoothed = flag("smooth", smooth) and covariate.levels is None
        curve = smooth_curve(x, y, span, level) if is_smoothed else None
        xlab = covariate.name + ("" if known.all() else f" ({(~known).sum()} missing or infinite)")
        panels.append(Panel(xlab, ylab, (x, y), curve, covariate.levels, name=covariate.name))
    return draw_panels("residual_plot", panels, ax, options)


def smooth_curve(x: FloatArray, y: FloatArray, span: float, level: float | None) -> Curve | None:
    """The loess smooth, with a band if it has a `level`."""
    at = np.linspace(x.min(), x.max(), _SMOOTH_POINTS)
    smooth = loess(x, y, at, span, level or 0.95)
    if smooth is None:
        return None
    if level is None:
        return Curve("", at, smooth.value)
    value, half_width = smooth.value, smooth.half_width
    return Curve("", at, value, value - half_width, value + half_width)


def _covariates(design: Design, given: _Covariates) -> list[Covariate]:
    if given is None:
        found = [underlying(design, label) for label in design.blueprint.plan.covariates]
        named = {covariate.name: covariate for covariate in found}
    elif isinstance(given, Mapping | pd.DataFrame):
        named = {str(k): read_covariate(design, v, str(k)) for k, v in given.items()}
    elif isinstance(given, str | list | tuple) and all(isinstance(v, str) for v in given):
        named = {text: read_covariate(design, text, text) for text in listed(given)}
    else:
        return [read_covariate(design, given, str(getattr(given, "name", None) or "x"))]
    if not named:
        raise SurvformulaError("name a covariate to draw against, as in residual_plot(fit, 'age')")
    return list(named.values())


@r_arguments()
def dfbeta_plot(
    fit: Fit,
    coefficients: str | int | Sequence[str | int] | None = None,
    type: str = "dfbeta",
    *,
    ax: Target = None,
    collapse: PerRow | None = None,
    identify: int = 3,
    **options: object,
) -> Drawn:
    """Draw how much each row moves each coefficient.

    Parameters
    ----------
    fit
        From `coxph` or `survreg`.
    coefficients
        The names of those to draw, or their positions from zero. The default is all.
    type
        "dfbeta", or "dfbetas" for changes in units of the standard error.
    ax
        Matplotlib axes to draw on, one for each coefficient.
    collapse
        Sum the rows of each subject: R text or an array, as for `residuals`.
    identify
        How many of the longest spikes get their row's label.
    **options
        `xlab`, `ylab`, `main`, `xlim`, `ylim`, `col`, `lty`, `lwd` and R's graphical parameters.

    Returns
    -------
    matplotlib.axes.Axes
        Or an array of them, for several coefficients.

    Examples
    --------
    >>> from survformula import coxph, dfbeta_plot, load_dataset
    >>> fit = coxph("Surv(time, status) ~ age + sex", data=load_dataset("lung"))
    >>> dfbeta_plot(fit, "age").get_ylabel()
    'dfbeta for age'
    """
    kind = match_option("type", type, ("dfbeta", "dfbetas"))
    model = with_residuals("dfbeta_plot", fit, kind)
    named = whole_number("identify", identify)
    estimated = np.flatnonzero(~np.isnan(model.beta))
    places = estimated if coefficients is None else model.places_of(coefficients)
    if not len(places):
        raise SurvformulaError("there is no coefficient to draw; add covariates to the model")
    grouping = {} if collapse is None else {"collapse": collapse}
    changes = pd.DataFrame(model.get_residuals(kind, **grouping))
    index = changes.index
    is_numbered = pd.api.types.is_integer_dtype(index) and index.is_unique
    x = index.to_numpy(dtype=float) if is_numbered else np.arange(len(index), dtype=float)
    xlab = "Group" if grouping else "Row"
    panels = [
        Panel(xlab, f"{kind} for {name}", (x, changes.to_numpy()[:, j]), name=name)
        for j, name in ((j, model.names[j]) for j in places)
    ]
    return draw_spikes(panels, list(index), named, ax, options)


def with_residuals(function: str, result: object, kind: str) -> RegressionFit:
    """The fit, if it declares residuals of this kind and has its rows."""
    fit = require_regression(function, result)
    if kind not in fit.residual_types:
        raise fit.refusal(f"{function}()", f"it needs {kind} residuals")
    fit.design.require_rows(f"{function}()")
    return fit
