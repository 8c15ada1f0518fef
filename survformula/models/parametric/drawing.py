"""The curves of a parametric fit, as a plot."""

from typing import TYPE_CHECKING, Any

import numpy as np

from survformula.design import as_frame
from survformula.models.captions import band_level, last_time_shown, row_names
from survformula.plots.chart import HAZARD, SURVIVAL, Chart, Curve, hazard_asked
from survformula.plots.curves import draw_curves

if TYPE_CHECKING:
    from survformula.models.parametric.result import SurvregFit


def plot_model(
    fit: "SurvregFit",
    newdata: Any = None,
    times: Any = None,
    *,
    ax: Any = None,
    conf_int: bool | float | None = None,
    **options: Any,
) -> Any:
    """Draw the curves of `survival_curves`, on `ax` if that is given, and return the axes.

    conf_int: whether to draw bands, or their level. By default a single survival curve has one.
    options: as for the curves of `survfit`. `fun` may also be "hazard".
    """
    is_hazard = hazard_asked(options, by_default=False, conf_int=conf_int)
    if newdata is None:
        names = list(map(str, fit.scale.index)) if len(fit.log_scales) > 1 else [""]
    else:
        rows = as_frame(newdata)
        names = row_names(rows, list(map(str, rows.index))) if len(rows) != 1 else [""]
    level = band_level(len(names) == 1 and not is_hazard if conf_int is None else conf_int)
    if times is None:
        times = fit.survival_curves()["time"].unique()
        end = last_time_shown(options, times[-1])
        times = np.union1d(times, np.linspace(times[0], end, len(times)))
    table = fit.survival_curves(newdata, times, conf_int=level or 0.95)
    columns = ["time", "hazard" if is_hazard else "surv", *(["lower", "upper"] if level else [])]
    curves = []
    blocks = np.split(table[columns].to_numpy(), len(names)) if len(table) else []
    for name, values in zip(names, blocks, strict=False):
        values = np.where(np.isinf(values), np.nan, values)[np.argsort(values[:, 0])]
        curve = Curve(name, *values.T, is_step=False)  # type: ignore[misc]
        curves.append(curve if is_hazard else curve.with_median())
    source = f"{fit.distribution.name} model"
    return draw_curves(
        Chart(curves, HAZARD if is_hazard else SURVIVAL, source, is_model=True), ax, options
    )
