"""Plots of hazard estimates and of Turnbull's curves."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from survformula.arguments import flag
from survformula.design import Design, as_frame
from survformula.engines.curves.limits import hazard_limits
from survformula.errors import SurvformulaError
from survformula.language.values import Factor
from survformula.models.captions import band_level, row_names
from survformula.plots.chart import HAZARD, SURVIVAL, Chart, Curve, hazard_asked
from survformula.plots.curves import draw_curves
from survformula.plots.style import line_options

if TYPE_CHECKING:
    from survformula.models.hazard.binned import BinnedHazard
    from survformula.models.hazard.piecewise_fit import PiecewiseFit
    from survformula.models.hazard.smoothed import SmoothHazard
    from survformula.models.interval.curves import IntervalCurve, IntervalCurves

_POINTS = 201


def plot_binned(fit: "BinnedHazard", *, ax: Any = None, **options: Any) -> Any:
    """Draw the hazard's steps and return the axes. The options are as for `survfit`'s curves."""
    curve = Curve("", fit.Cuts, np.append(fit.Hazard, fit.Hazard[-1]))
    return draw_curves(Chart([curve], HAZARD, f"Bins of width {fit.Width:.4g}"), ax, options)


def plot_smoothed(fit: "SmoothHazard", *, ax: Any = None, **options: Any) -> Any:
    """Draw the hazard and return the axes. The options are as for `survfit`'s curves."""
    curve = Curve("", fit.est_grid, fit.haz_est, is_step=False)
    return draw_curves(Chart([curve], HAZARD, "Kernel estimate"), ax, options)


def plot_turnbull(
    fit: "IntervalCurves",
    *,
    ax: Any = None,
    conf_int: bool | None = None,
    estpar: Any = None,
    COL: Any = None,
    **options: Any,
) -> Any:
    """Draw the curves, shading the boxes in which the data leave them open, and return the axes.

    conf_int: whether to draw the bootstrap's limits. By default they are drawn if there are any.
    estpar, COL: a dict of the curves' `col`, `lty` and `lwd`; and the colours of the boxes.
    options: as for the curves of `survfit`.
    """
    options = {"shade_col": COL, **line_options("estpar", estpar or {}), **options}
    has_bands = fit.conf_level is not None if conf_int is None else flag("conf_int", conf_int)
    if has_bands and fit.conf_level is None:
        raise SurvformulaError("these curves have no limits; refit with conf_int=True")
    level = fit.conf_level if has_bands else None
    curves = [_turnbull_curve(name or "", each, level) for name, each in fit.curves.items()]
    return draw_curves(Chart(curves, SURVIVAL, "Turnbull"), ax, options)


def _turnbull_curve(name: str, curve: "IntervalCurve", level: float | None) -> Curve:
    support = curve.estimate.support
    corners = np.column_stack((support.left, support.right)).ravel()
    corners = np.append(min(corners[0], 0), corners)
    # The origin and each left end are read just before their time, ahead of any drop there.
    is_after = np.append(False, np.tile([False, True], len(support.left)))
    times = np.where(is_after, corners, np.nextafter(corners, -np.inf))
    finite = np.isfinite(corners)
    table = curve.at(times[finite], "interpolation", level)
    heights = table[["surv", "lower", "upper"] if level else ["surv"]].to_numpy().T
    drawn = Curve(name, corners[finite], *heights, is_step=False, is_undetermined=True)  # type: ignore[misc]
    return drawn.with_median()


def plot_piecewise(
    fit: "PiecewiseFit",
    newdata: Any = None,
    *,
    ax: Any = None,
    conf_int: bool | float | None = None,
    **options: Any,
) -> Any:
    """Draw the hazard of each row of `newdata`, or at covariates of zero, and return the axes.

    conf_int: whether to draw bands, or their level. By default a single curve has one.
    options: as for the curves of `survfit`. `fun="surv"` draws survival in place of the hazard.
    """
    is_hazard = hazard_asked(options, by_default=True)
    design, names = _subjects(fit, newdata)
    level = band_level(len(names) == 1 if conf_int is None else conf_int)
    cuts = np.append(fit.t, fit.design.y.time.max())
    x = cuts if is_hazard else np.union1d(cuts, np.linspace(cuts[0], cuts[-1], _POINTS))
    # A step takes the hazard of the interval that it begins.
    rates, times = fit._rates(design), (np.append(x[1:], x[-1]) if is_hazard else x)[None]
    heights = [rates.total(times, instant=is_hazard)]
    with np.errstate(all="ignore"):
        if level:
            error = np.sqrt(rates.variance(times, instant=is_hazard))
            heights += hazard_limits(heights[0], error, level)
        curves = [Curve(name, x, *(h[row] for h in heights)) for row, name in enumerate(names)]
    if not is_hazard:
        curves = [c.mapped(lambda h: np.exp(-h), is_step=False).with_median() for c in curves]
    chart = Chart(curves, HAZARD if is_hazard else SURVIVAL, "Piecewise exponential", is_model=True)
    return draw_curves(chart, ax, options)


def _subjects(fit: "PiecewiseFit", newdata: Any) -> tuple[Design, list[str]]:
    if newdata is not None:
        design = fit.design.for_new_data(newdata)
        names = row_names(as_frame(newdata), list(map(str, design.index)))
        return design, names if design.n > 1 else [""]
    strata = fit.design.strata
    names = [""] if strata is None else list(strata.levels)
    each = None if strata is None else Factor(np.arange(len(names)), strata.levels)
    zeros = np.zeros((len(names), len(fit.design.columns)))
    return replace(fit.design, x=zeros, strata=each, offset=None), names
