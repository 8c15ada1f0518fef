"""Figures and tables made from fitted models."""

from survformula.inference.display.adjusted import surv_adjustedcurves
from survformula.inference.display.broom import augment, glance
from survformula.inference.display.curve_tables import (
    surv_fit,
    surv_median,
    surv_pvalue,
    surv_summary,
)
from survformula.inference.display.follow_up import follow_up_plot
from survformula.inference.display.forest import forest_plot
from survformula.inference.display.paper import tbl_merge
from survformula.inference.display.paper_curves import tbl_survfit
from survformula.inference.display.paper_models import tbl_regression, tbl_uvregression
from survformula.inference.display.residuals import dfbeta_plot, residual_plot
from survformula.inference.display.table import model_table
from survformula.inference.display.terms import termplot

__all__ = [
    "augment",
    "dfbeta_plot",
    "follow_up_plot",
    "forest_plot",
    "glance",
    "model_table",
    "residual_plot",
    "surv_adjustedcurves",
    "surv_fit",
    "surv_median",
    "surv_pvalue",
    "surv_summary",
    "tbl_merge",
    "tbl_regression",
    "tbl_survfit",
    "tbl_uvregression",
    "termplot",
]
