"""Hazard estimates, piecewise exponential models and curves from interval-censored times."""

from survformula.models.hazard.binned import pehaz
from survformula.models.hazard.distribution import dpexp, ppexp, qpexp, rpexp
from survformula.models.hazard.piecewise import pwexp
from survformula.models.hazard.smoothing import muhaz
from survformula.models.hazard.turnbull import icfit

__all__ = ["dpexp", "icfit", "muhaz", "pehaz", "ppexp", "pwexp", "qpexp", "rpexp"]
