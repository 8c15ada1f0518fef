"""Competing risks, as in R's cmprsk: cumulative incidence and Fine-Gray regression."""

from survformula.models.competing.crr import crr
from survformula.models.competing.cuminc import Cuminc, cuminc, timepoints

__all__ = ["Cuminc", "crr", "cuminc", "timepoints"]
