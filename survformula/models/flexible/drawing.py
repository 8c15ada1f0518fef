"""A flexible model's curves, over the nonparametric estimates that they should follow."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, keywords_of
from survformula.arrays import FloatArray
from survformula.design import Design, Surv
from survformula.errors import SurvformulaError
from survformula.models.curves import survfit
from survformula.models.flexible.predictor import Estimand
from survformula.models.flexible.sample import times_of
from survformula.models.flexible.summary import Patterns, covariates_of, has_only_factors
from survformula.models.hazard import muhaz
from survformula.models.interval import icfit
from survformula.plots.chart import CUMULATIVE_HAZARD, HAZARD, SURVIVAL, Chart, Curve
from survformula.plots.colours import PALETTE
from survformula.plots.curves import draw_curves
from survformula.plots.layout import Drawn, Target, axes_for

QUANTITIES = {"survival": SURVIVAL, "cumhaz": CUMULATIVE_HAZARD, "hazard": HAZARD}
_PEN = ("col", "lty", "lwd")
_SMOOTHING = keywords_of(muhaz)[3:13]  # from min_time to kern
_OF_OBSERVED = ("risk_table", "mark_time", "fun", "xmax", "xscale")


def fitted_chart(
    source: str, labels: Sequence[str], estimand: Estimand, found: dict[str, FloatArray]
) -> Chart:
    heights = np.array([found[key] for key in ("est", "lcl", "ucl") if key in found])
    if estimand.kind == "hazard":  # it may be infinite at zero
        heights[..., estimand.at <= 0] = np.nan
    order, names = np.argsort(estimand.at), labels if len(labels) > 1 else [""]
    curves = [
        replace(Curve(name, estimand.at[order], *heights[:, row, order]), is_step=False)
        for row, name in enumerate(names)
    ]
    if estimand.kind == "survival":
        curves = [curve.with_median() for curve in curves]
    label = QUANTITIES[estimand.kind] if isinstance(estimand.kind, str) else ""
    return Chart(curves, label, source[0].upper() + source[1:], is_model=True)


def draw_fit(
    chart: Chart, design: Design, ax: Target, add: bool | None, options: dict[str, Any]
) -> Drawn:
    from matplotlib import pyplot

    observed, edges = (
        {key: options.pop(key + end) for key in _PEN if key + end in options}
        for end in ("_obs", "_ci")
    )
    smoothing = {key: options.pop(key) for key in _SMOOTHING if key in options}
    ax = axes_for(pyplot.gca() if add and ax is None else ax)
    if chart.quantity and not flag("add", ax.has_data() if add is None else add):
        observed |= {key: options[key] for key in _OF_OBSERVED if key in options}
        options = {k: v for k, v in options.items() if k not in _OF_OBSERVED[:2]}
        groups, names = _groups(design)
        if len(names) == 1:
            observed = {"col": "black"} | observed
        _draw_observed(design, groups, names, chart.quantity, ax, {"lwd": 1} | observed, smoothing)
        hues = observed.get("col") is None and names == [curve.name for curve in chart.curves]
        own = {"col": list(PALETTE)} if hues else {"col": "red"} if len(chart.curves) == 1 else {}
        options = own | {"lty": 1, "lwd": 2} | options
    return draw_curves(chart, ax, ({"cipar": edges} if edges else {}) | options)


def _groups(design: Design) -> tuple[np.ndarray, list[str]]:
    """Each row's group and the groups' names, in the order of `summary`."""
    if not has_only_factors(design):
        return np.zeros(design.n, dtype=int), [""]
    codes, names = pd.factorize(pd.Index(Patterns(design.x, covariates_of(design)).labels))
    return codes, list(names)


def _draw_observed(
    design: Design,
    groups: np.ndarray,
    names: list[str],
    quantity: str,
    ax: Target,
    options: dict[str, Any],
    smoothing: dict[str, Any],
) -> None:
    """Kaplan-Meier or Turnbull curves, or kernel estimates of the hazard."""
    y, is_right = design.y, design.y.type in ("right", "counting")
    if quantity == HAZARD:
        if y.type != "right":
            raise SurvformulaError(
                "a kernel estimate of the hazard needs right-censored times without late entry; "
                "give add=True for the model's hazard alone"
            )
        fits = {name: muhaz(y[groups == j], **smoothing) for j, name in enumerate(names)}
        curves = [Curve(k, fit.est_grid, fit.haz_est, is_step=False) for k, fit in fits.items()]
        draw_curves(Chart(curves, HAZARD, "Kernel estimate"), ax, options)
        return
    data = {"y": y if is_right else Surv(*times_of(design)[:2], type="interval2"), "group": groups}
    formula, estimator = "y ~ group" if len(names) > 1 else "y ~ 1", survfit if is_right else icfit
    options = ({"mark_time": False} if is_right else {}) | options
    options |= {"labels": names} if len(names) > 1 else {}
    options |= {"fun": "cumhaz"} if quantity == CUMULATIVE_HAZARD else {}
    estimator(formula, data=data, weights=design.weights).plot(ax=ax, conf_int=False, **options)
