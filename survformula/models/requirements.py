"""What several functions require of the fit or the rows that they are given."""

from typing import TypeVar

from survformula.design.design import Design
from survformula.errors import SurvformulaError
from survformula.models.fit import Fit

Kind = TypeVar("Kind")


def require_fit(function: str, fit: object, kind: type[Kind], wanted: str) -> Kind:
    """The fit, if it is of that `kind`. `wanted` says what that is to a user."""
    if isinstance(fit, kind):
        return fit
    if isinstance(fit, Fit):
        raise fit.refusal(f"{function}()", f"it needs {wanted}")
    raise SurvformulaError(f"{function}() needs {wanted}, not a {type(fit).__name__}")


def require_positive_weights(design: Design) -> None:
    if design.weights is not None and not design.weights.all():
        row = design.index[int(design.weights.argmin())]
        raise SurvformulaError(
            f"weights must be positive, but row {row} has 0; leave such rows out with subset="
        )
