"""Checks of a fitted model."""

from survformula.inference.diagnostics.baseline import basehaz
from survformula.inference.diagnostics.concordance import concordance
from survformula.inference.diagnostics.cox_zph import cox_zph
from survformula.inference.diagnostics.detail import coxph_detail
from survformula.inference.diagnostics.likelihood import newton_iterates, partial_likelihood
from survformula.inference.diagnostics.royston import royston
from survformula.inference.diagnostics.surv_concordance import survConcordance

__all__ = [
    "basehaz",
    "concordance",
    "cox_zph",
    "coxph_detail",
    "newton_iterates",
    "partial_likelihood",
    "royston",
    "survConcordance",
]
