"""How well a model predicts: scores, calibration, resampling, and checks of its assumptions."""

from survformula.inference.validation.assumptions import check_assumptions
from survformula.inference.validation.bootstrapping import bootstrap
from survformula.inference.validation.brier_score import brier
from survformula.inference.validation.calibration_table import calibration
from survformula.inference.validation.optimism import validate
from survformula.inference.validation.roc import compare, timeROC

__all__ = [
    "bootstrap",
    "brier",
    "calibration",
    "check_assumptions",
    "compare",
    "timeROC",
    "validate",
]
