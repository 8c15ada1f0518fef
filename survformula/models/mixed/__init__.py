"""Cox models with random effects."""

from survformula.models.mixed.control import coxme_control
from survformula.models.mixed.coxme import coxme
from survformula.models.mixed.extractors import VarCorr, fixef, ranef

__all__ = ["VarCorr", "coxme", "coxme_control", "fixef", "ranef"]
