"""The picture of `cox_zph`: a spline through the scaled residuals, as an effect over time."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from survformula.arguments import flag, whole_number
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language.functions.bases import ns
from survformula.language.scope import Scope
from survformula.models.captions import p_equals
from survformula.models.statistics import exp
from survformula.plots.chart import Curve
from survformula.plots.panels import Panel, draw_panels
from survformula.rounding import format_number, signif

if TYPE_CHECKING:
    from survformula.inference.diagnostics.cox_zph_result import ProportionalityTest


def plot_drift(
    test: "ProportionalityTest",
    *,
    ax: Any = None,
    var: Any = None,
    resid: bool = True,
    se: bool = True,
    df: int = 4,
    nsmo: int = 40,
    hr: bool = False,
    plot: bool = True,
    **options: Any,
) -> Any:
    """Draw each term's effect over time, and return the axes or an array of them.

    Args:
        ax: Matplotlib axes to draw on, one for each term.
        var: the terms to draw, by label or by position from zero.
        resid, se: whether to show the scaled residuals, and a band of two standard errors.
        df, nsmo: the degrees of freedom of the natural spline, and its number of points.
        hr: show hazard ratios on a log scale, in place of coefficients.
        plot: False draws nothing, and gives the first term's smooth as a dict: `x`, and `y` with
            the columns estimate, upper and lower.
        options: `xlab`, `ylab`, `main`, `xlim`, `ylim`, `col`, `lty`, `lwd`, `pch` and `cex`.
    """
    test = test if var is None else test[var]
    df, nsmo = whole_number("df", df, at_least=2), whole_number("nsmo", nsmo, at_least=2)
    at = np.linspace(test.x.min(), test.x.max(), nsmo)
    if len(np.unique(test.x)) < df:
        raise _too_few_times(df)
    # As in R, the knots are quantiles of the events and the drawn points together.
    basis = ns(np.append(at, test.x), df, intercept=True, scope=Scope(None, {}), state={}).values
    is_log = test.transform == "log"
    x, at = (test.time, np.exp(at)) if is_log else (test.x, at)
    panels = []
    for place, label in enumerate(test.y.columns):
        y = test.y.iloc[:, place].to_numpy()
        known = ~np.isnan(y)
        curve = _spline(at, basis[:nsmo], basis[nsmo:][known], y[known], test.var[place, place])
        curve = curve if flag("se", se) else replace(curve, lower=None, upper=None)
        if not flag("plot", plot):
            return {
                "x": at,
                "y": np.array([curve.y, curve.upper, curve.lower]).T if se else curve.y,
            }
        restate = exp if flag("hr", hr) else np.array
        panel = Panel(
            "Time",
            f"{'HR' if hr else 'Beta'}(t) for {label}",
            (x[known], restate(y[known])) if flag("resid", resid) else None,
            curve.mapped(restate),
            title=f"Test of proportional hazards: {p_equals(test.table['p'].iloc[place])}",
            constant=float(restate(y[known].mean())),
            neutral=float(hr),
            ticks=None if test.transform in ("identity", "log") else _time_ticks(test),
        )
        panels.append(panel)
    return draw_panels("plot", panels, ax, {"log": "x" * is_log + "y" * bool(hr), **options})


def _spline(
    at: FloatArray, drawn: FloatArray, basis: FloatArray, y: FloatArray, variance: float
) -> Curve:
    """The least-squares fit, with var = variance·b'(B'B)⁻¹b at a point whose basis is b."""
    if np.linalg.matrix_rank(basis) < basis.shape[1]:
        raise _too_few_times(basis.shape[1])
    weights = drawn @ np.linalg.inv(basis.T @ basis)
    value, reach = weights @ (y @ basis), 2 * np.sqrt(variance * (weights * drawn).sum(axis=1))
    return Curve("", at, value, value - reach, value + reach)


def _too_few_times(df: int) -> SurvformulaError:
    return SurvformulaError(f"there are too few event times for a spline with df={df}; lower df")


def _time_ticks(test: "ProportionalityTest") -> dict[float, str]:
    """Round times, at about even steps along the transformed axis."""
    times, first = np.unique(test.time, return_index=True)
    x = test.x[first]
    order = np.argsort(x)
    evenly = np.linspace(x.min(), x.max(), 17)[1::2]
    rounded = signif(np.interp(evenly, x[order], times[order]), 2)
    return {
        float(np.interp(time, times, x)): format_number(time)
        for time in rounded
        if times[0] <= time <= times[-1]
    }
