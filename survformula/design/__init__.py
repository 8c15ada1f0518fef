"""From a formula and its data to the arrays that a model needs."""

from survformula.design.builder import build_design as build_design
from survformula.design.crossing import strata
from survformula.design.design import BaseDesign as BaseDesign
from survformula.design.design import Design as Design
from survformula.design.dispatch import AnyDesign as AnyDesign
from survformula.design.dispatch import build_any_design as build_any_design
from survformula.design.formula import Formula as Formula
from survformula.design.formula import as_formula as as_formula
from survformula.design.layout import Term as Term
from survformula.design.model_matrix import formula_matrix as formula_matrix
from survformula.design.rules import ModelRules as ModelRules
from survformula.design.source import Source as Source
from survformula.design.source import as_frame as as_frame
from survformula.design.surv import Surv

__all__ = ["Surv", "strata"]
