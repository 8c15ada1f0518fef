"""Plots of hazard estimates."""

from typing import TYPE_CHECKING, Any

import numpy as np

from survformula.plots.chart import HAZARD, Chart, Curve
from survformula.plots.curves import draw_curves

if TYPE_CHECKING:
    from survformula.models.hazard.binned import BinnedHazard
    from survformula.models.hazard.smoothed import SmoothHazard


def plot_binned(fit: "BinnedHazard", *, ax: Any = None, **options: Any) -> Any:
    """Draw the hazard's steps and return the axes. The options are as for `survfit`'s curves."""
    curve = Curve("", fit.Cuts, np.append(fit.Hazard, fit.Hazard[-1]))
    return draw_curves(Chart([curve], HAZARD, f"Bins of width {fit.Width:.4g}"), ax, options)


def plot_smoothed(fit: "SmoothHazard", *, ax: Any = None, **options: Any) -> Any:
    """Draw the hazard and return the axes. The options are as for `survfit`'s curves."""
    curve = Curve("", fit.est_grid, fit.haz_est, is_step=False)
    return draw_curves(Chart([curve], HAZARD, "Kernel estimate"), ax, options)
