"""The two ways of calling `crr` and `cuminc`: with a formula, or with vectors as in cmprsk."""

from collections.abc import Mapping
from typing import Any

from survformula.arguments import dimensions
from survformula.design import as_frame
from survformula.errors import SurvformulaError

VECTOR_RESPONSE = "Surv(ftime, fstatus)"


def refuse_with_formula(function: str, arguments: Mapping[str, Any], remedy: str) -> None:
    """Refuse those of cmprsk's own `arguments` that were given beside a formula."""
    for name, value in arguments.items():
        if value is not None:
            raise SurvformulaError(f"{function}() takes a formula or {name}=, not both; {remedy}")


def time_and_status(
    function: str, first: Any, second: Any, ftime: Any, fstatus: Any
) -> dict[str, Any]:
    """cmprsk's first two arguments, each given by position or by name."""
    given = {}
    for name, by_position, by_name in (("ftime", first, ftime), ("fstatus", second, fstatus)):
        if (by_position is None) == (by_name is None):
            raise SurvformulaError(
                f"{function}() needs a formula, as in {function}('Surv(time, cause) ~ x', data), "
                f"or two vectors, as in {function}(ftime, fstatus); {name} is "
                + ("missing" if by_name is None else "given twice")
            )
        given[name] = by_name if by_position is None else by_position
    return given


def frame_of_vectors(vectors: Mapping[str, Any]) -> Any:
    """The vectors that were given, side by side."""
    for name, value in vectors.items():
        if value is not None and dimensions(value) != 1:
            raise SurvformulaError(
                f"{name} must be a vector with a value for each row, not a {type(value).__name__}; "
                "to name the columns of a data frame, use a formula"
            )
    given = {name: value for name, value in vectors.items() if value is not None}
    return as_frame(given, "the call")
