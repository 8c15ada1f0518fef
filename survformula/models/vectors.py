"""Arguments of the functions that R calls with vectors, and that take a formula here too."""

from collections.abc import Mapping
from typing import Any, cast

import pandas as pd

from survformula.arguments import dimensions
from survformula.design import Design, ModelRules, as_frame, build_design
from survformula.design.source import with_variables
from survformula.errors import SurvformulaError
from survformula.typing import Data

VECTOR_RESPONSE = "Surv(ftime, fstatus)"


def data_argument(name: str, second: object, data: object) -> object:
    """After a formula, the second argument by position is the data."""
    if second is not None and data is not None:
        raise SurvformulaError(f"{name} is for arrays; a formula holds the whole response")
    return data if second is None else second


def design_of_formula(formula: object, data: object, rules: ModelRules, **options: Any) -> Design:
    """`build_design`, which checks them, for arguments that might also have been vectors."""
    return build_design(cast(str, formula), cast(Data, data), rules, **options)


def design_of_arrays(
    response: str, arrays: dict[str, object], rules: ModelRules, data: object, **options: Any
) -> Design:
    """The design of `response ~ 1`, where the response is written in the names of `arrays`."""
    if data is not None:
        raise SurvformulaError(f"data= needs a formula, as in {rules.name}('{response} ~ 1', data)")
    options["env"] = with_variables(options.get("env"), arrays)
    return build_design(f"{response} ~ 1", None, rules, **options)


def refuse_with_formula(function: str, arguments: Mapping[str, object], remedy: str) -> None:
    """Refuse those of cmprsk's own `arguments` that were given beside a formula."""
    for name, value in arguments.items():
        if value is not None:
            raise SurvformulaError(f"{function}() takes a formula or {name}=, not both; {remedy}")


def time_and_status(
    function: str, first: object, second: object, ftime: object, fstatus: object
) -> dict[str, object]:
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


def frame_of_vectors(vectors: Mapping[str, object]) -> pd.DataFrame:
    """The vectors that were given, side by side."""
    given = {name: value for name, value in vectors.items() if value is not None}
    for name, value in given.items():
        if dimensions(value) != 1:
            raise SurvformulaError(
                f"{name} must be a vector with a value for each row, not a {type(value).__name__}; "
                "to name the columns of a data frame, use a formula"
            )
    return as_frame(given, "the call")
