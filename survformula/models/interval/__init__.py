"""Survival curves from interval-censored times."""

from survformula.models.interval.icfit import icfit

__all__ = ["icfit"]
