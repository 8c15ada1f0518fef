"""Checks of a fitted model."""

from survformula.inference.checking.baseline import basehaz
from survformula.inference.checking.concordance import concordance
from survformula.inference.checking.detail import coxph_detail
from survformula.inference.checking.likelihood import newton_iterates, partial_likelihood
from survformula.inference.checking.proportionality import cox_zph

__all__ = [
    "basehaz",
    "concordance",
    "cox_zph",
    "coxph_detail",
    "newton_iterates",
    "partial_likelihood",
]
