"""Aalen's additive hazards model."""

from survformula.models.additive.aareg import aareg

__all__ = ["aareg"]
