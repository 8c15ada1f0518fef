"""Plots of hazard estimates."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from survformula.design import Design, as_frame
from survformula.engines.curves.limits import hazard_limits
from survformula.language.values import Factor
from survformula.models.captions import band_level, last_time_shown, row_names
from survformula.plots.chart import HAZARD, SURVIVAL, Chart, Curve, hazard_asked
from survformula.plots.curves import draw_curves

if TYPE_CHECKING:
    from survformula.models.hazard.binned import BinnedHazard
    from survformula.models.hazard.piecewise_fit import PiecewiseFit
    from survformula.models.hazard.smoothed import SmoothHazard

_POINTS = 201


def plot_binned(fit: "BinnedHazard", *, ax: Any = None, **options: Any) -> Any:
    """Draw the hazard's steps and return the axes. The options are as for `survfit`'s curves."""
    curve = Curve("", fit.Cuts, np.append(fit.Hazard, fit.Hazard[-1]))
    return draw_curves(Chart([curve], HAZARD, f"Bins of width {fit.Width:.4g}"), ax, options)


def plot_smoothed(fit: "SmoothHazard", *, ax: Any = None, **options: Any) -> Any:
    """Draw the hazard and return the axes. The options are as for `survfit`'s curves."""
    curve = Curve("", fit.est_grid, fit.haz_est, is_step=False)
    return draw_curves(Chart([curve], HAZARD, "Kernel estimate"), ax, options)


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
    cuts = np.append(fit.t, last_time_shown(options, fit.design.y.time.max()))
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
