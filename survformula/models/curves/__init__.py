"""Kaplan-Meier, Nelson-Aalen and Aalen-Johansen curves."""

from survformula.models.curves.fit import median, survfit, survfit0

__all__ = ["median", "survfit", "survfit0"]
