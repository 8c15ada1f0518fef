"""R's survival analysis in Python: R's formulas, numbers and printouts."""

from importlib import import_module

from survformula.errors import SurvformulaError, SurvformulaWarning

__version__ = "0.1.0"
__all__ = ["SurvformulaError", "SurvformulaWarning"]

_PARTS = """datasets design generics inference.checking inference.selection models.competing
models.cox models.curves models.hazard models.lasso models.logrank models.mixed models.parametric
inference.display planning prepare.reading prepare.reshape progress""".split()  # noqa: SIM905

for _part in (import_module(f"survformula.{name}") for name in _PARTS):
    globals().update({name: getattr(_part, name) for name in _part.__all__})
    __all__ += _part.__all__
