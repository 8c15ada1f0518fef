"""Hazard estimates and piecewise exponential models."""

from survformula.models.hazard.binned import pehaz
from survformula.models.hazard.distribution import dpexp, ppexp, qpexp, rpexp
from survformula.models.hazard.piecewise import pwexp
from survformula.models.hazard.smoothing import muhaz

__all__ = ["dpexp", "muhaz", "pehaz", "ppexp", "pwexp", "qpexp", "rpexp"]
