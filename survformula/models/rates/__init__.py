"""Person-years, rates, and the survival that a population's life table leads one to expect."""

from survformula.models.rates.poisson import cipoisson
from survformula.models.rates.pyears import pyears, tcut
from survformula.models.rates.survexp import survexp

__all__ = ["cipoisson", "pyears", "survexp", "tcut"]
