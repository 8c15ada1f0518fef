"""Kaplan-Meier, Nelson-Aalen and Aalen-Johansen curves."""

from survformula.models.curves.derived import aggregate, pseudo
from survformula.models.curves.fit import median, survfit, survfit0
from survformula.models.curves.redistribution import rttright

__all__ = ["aggregate", "median", "pseudo", "rttright", "survfit", "survfit0"]
