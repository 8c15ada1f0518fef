"""Figures and tables made from fitted models."""

from survformula.inference.display.follow_up import follow_up_plot
from survformula.inference.display.forest import forest_plot
from survformula.inference.display.residuals import dfbeta_plot, residual_plot
from survformula.inference.display.table import model_table
from survformula.inference.display.terms import termplot

__all__ = [
    "dfbeta_plot",
    "follow_up_plot",
    "forest_plot",
    "model_table",
    "residual_plot",
    "termplot",
]
