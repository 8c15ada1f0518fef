"""Parametric regression: accelerated failure time and other location-scale models."""

from survformula.models.parametric.control import survreg_control
from survformula.models.parametric.distributions import survreg_distributions
from survformula.models.parametric.probability import dsurvreg, psurvreg, qsurvreg, rsurvreg
from survformula.models.parametric.proportional import weibull_ph
from survformula.models.parametric.survreg import survreg

__all__ = [
    "dsurvreg",
    "psurvreg",
    "qsurvreg",
    "rsurvreg",
    "survreg",
    "survreg_control",
    "survreg_distributions",
    "weibull_ph",
]
