"""Plots of residuals: against covariates, and each row's influence on the coefficients."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, match_option, number, whole_number
from survformula.arrays import FloatArray
from survformula.design import Design
from survformula.design.design import needs_rows
from survformula.engines.loess import loess
from survformula.errors import SurvformulaError
from survformula.inference.display.covariates import (
    Covariate,
    of_rows_used,
    read_covariate,
    underlying,
)
from survformula.models.captions import band_level
from survformula.models.cox.result import CoxFit
from survformula.models.hazard.piecewise_fit import PiecewiseFit
from survformula.models.parametric.result import SurvregFit
from survformula.models.requirements import require_fit
from survformula.plots.chart import Curve
from survformula.plots.panels import Panel, draw_panels, draw_spikes

_TYPES = ("martingale", "deviance", "response", "working", "ldcase", "ldresp", "ldshape")
_SMOOTH_POINTS = 101


def residual_plot(
    fit: Any,
    covariates: Any = None,
    type: str | None = None,
    *,
    ax: Any = None,
    smooth: bool = True,
    span: float = 0.75,
    conf_int: bool | float = 0.95,
    **options: Any,
) -> Any:
    """Draw residuals against covariates, with a loess smooth and its band, and return the axes.

    A factor gets a box for each level. Several covariates give an array of axes.

    Args:
        fit: from `coxph`, `survreg` or `pwexp`. A null model shows the form a covariate needs.
        covariates: R text such as "log(age)", which may name any column of the data; an array;
            a list of texts; or a dict of either by name. The default is the model's variables.
        type: the kind of residual: by default "martingale", or "deviance" for `survreg`.
        ax: Matplotlib axes to draw on, one for each covariate.
        smooth, span: whether to smooth, and the share of the points in each local fit.
        conf_int: the level of the band, or False for none.
        options: `xlab`, `ylab`, `main`, `xlim`, `ylim`, `log`, `col`, `lty`, `lwd`, `pch`, `cex`,
            and `col_res` and `col_se` for the colours of the points and the band.

    >>> from survformula import coxph, load_dataset, residual_plot
    >>> null = coxph("Surv(time, status) ~ 1", data=load_dataset("lung"))
    >>> residual_plot(null, "log(age)").get_ylabel()
    'Martingale residual'
    """
    _require_rows_of(
        "residual_plot", fit, CoxFit | SurvregFit | PiecewiseFit, "coxph, survreg or pwexp"
    )
    default = "deviance" if isinstance(fit, SurvregFit) else "martingale"
    kind = match_option("type", default if type is None else type, _TYPES)
    residuals = of_rows_used(fit.design, fit.get_residuals(kind)).to_numpy()
    span, level = number("span", span, above=0), band_level(conf_int)
    ylab = kind if kind.startswith("ld") else f"{kind.capitalize()} residual"
    panels = []
    for covariate in _covariates(fit.design, covariates):
        known = np.isfinite(covariate.values) & np.isfinite(residuals)
        if not known.any():
            raise SurvformulaError(f"{covariate.name} has no finite values to draw")
        x, y = covariate.values[known], residuals[known]
        is_smoothed = flag("smooth", smooth) and covariate.levels is None
        curve = smooth_curve(x, y, span, level) if is_smoothed else None
        xlab = covariate.name + ("" if known.all() else f" ({(~known).sum()} missing or infinite)")
        panels.append(Panel(xlab, ylab, (x, y), curve, covariate.levels))
    return draw_panels("residual_plot", panels, ax, options)


def smooth_curve(x: FloatArray, y: FloatArray, span: float, level: float | None) -> Curve | None:
    """The loess smooth, with a band if it has a `level`."""
    at = np.linspace(x.min(), x.max(), _SMOOTH_POINTS)
    smooth = loess(x, y, at, span, level or 0.95)
    if smooth is None:
        return None
    if level is None:
        return Curve("", at, smooth.value)
    return Curve(
        "", at, smooth.value, smooth.value - smooth.half_width, smooth.value + smooth.half_width
    )


def _covariates(design: Design, given: Any) -> list[Covariate]:
    if given is None:
        found = [underlying(design, label) for label in design.blueprint.plan.covariates]
        given, named = {}, {covariate.name: covariate for covariate in found}
    else:
        if isinstance(given, list | tuple) and all(isinstance(each, str) for each in given):
            given = {text: text for text in given}
        elif not isinstance(given, Mapping | pd.DataFrame):
            given = {
                given if isinstance(given, str) else getattr(given, "name", None) or "x": given
            }
        named = {name: read_covariate(design, given[name], str(name)) for name in given}
    if not named:
        raise SurvformulaError("name a covariate to draw against, as in residual_plot(fit, 'age')")
    return list(named.values())


def dfbeta_plot(
    fit: Any,
    coefficients: Any = None,
    type: str = "dfbeta",
    *,
    ax: Any = None,
    collapse: Any = None,
    identify: int = 3,
    **options: Any,
) -> Any:
    """Draw how much each row moves each coefficient, and return the axes.

    Args:
        fit: from `coxph` or `survreg`.
        coefficients: the names of those to draw. The default gives an array of axes for all.
        type: "dfbeta", or "dfbetas" for changes in units of the standard error.
        ax: Matplotlib axes to draw on, one for each coefficient.
        collapse: sum the rows of each subject: R text or an array, as for `residuals`.
        identify: how many of the longest spikes get their row's label.
        options: `xlab`, `ylab`, `main`, `xlim`, `ylim`, `col`, `lty` and `lwd`.

    >>> from survformula import coxph, dfbeta_plot, load_dataset
    >>> fit = coxph("Surv(time, status) ~ age + sex", data=load_dataset("lung"))
    >>> dfbeta_plot(fit, "age").get_ylabel()
    'dfbeta for age'
    """
    _require_rows_of("dfbeta_plot", fit, CoxFit | SurvregFit, "coxph or survreg")
    kind = match_option("type", type, ("dfbeta", "dfbetas"))
    named = whole_number("identify", identify)
    estimated = np.flatnonzero(~np.isnan(fit.beta))
    places = estimated if coefficients is None else fit.places_of(coefficients)
    if not len(places):
        raise SurvformulaError("there is no coefficient to draw; add covariates to the model")
    grouping = {} if collapse is None else {"collapse": collapse}
    changes = pd.DataFrame(fit.get_residuals(kind, **grouping))
    index = changes.index
    is_numbered = pd.api.types.is_integer_dtype(index) and index.is_unique
    x = index.to_numpy(dtype=float) if is_numbered else np.arange(len(index), dtype=float)
    xlab = "Group" if grouping else "Row"
    panels = [
        Panel(xlab, f"{kind} for {fit.names[j]}", (x, changes.to_numpy()[:, j])) for j in places
    ]
    return draw_spikes(panels, list(index), named, ax, options)


def _require_rows_of(function: str, fit: Any, kinds: Any, makers: str) -> None:
    require_fit(function, fit, kinds, f"a fit from {makers}")
    if fit.design.is_partitioned:
        raise needs_rows(f"{function}()")
