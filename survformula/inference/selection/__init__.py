"""Testing and choosing: comparisons of models, tests of their terms, and stepwise search."""

from survformula.inference.selection.anova import anova
from survformula.inference.selection.contrasts import contrast
from survformula.inference.selection.cutpoint import cutpoint
from survformula.inference.selection.local import local_test
from survformula.inference.selection.ratios import hazard_ratio
from survformula.inference.selection.screening import screen
from survformula.inference.selection.single_terms import add1, drop1
from survformula.inference.selection.stepwise import step, stepAIC
from survformula.inference.selection.update import update

__all__ = [
    "add1",
    "anova",
    "contrast",
    "cutpoint",
    "drop1",
    "hazard_ratio",
    "local_test",
    "screen",
    "step",
    "stepAIC",
    "update",
]
