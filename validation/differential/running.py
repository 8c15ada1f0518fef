"""What a step can give, and running a draw here."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import survformula
from validation.differential.draw import Draw, assigned_name, in_python


@dataclass(frozen=True)
class Failure:
    message: str
    is_crash: bool = False
    """Whether this is a bug in the package and not a refusal."""


@dataclass(frozen=True)
class Printout:
    text: str


@dataclass(frozen=True)
class RArray:
    values: np.ndarray
    labels: tuple[list[str] | None, ...] = ()


@dataclass(frozen=True)
class Answer:
    value: Any
    """A Failure, a Printout or the step's value. R's values are RArrays, or dicts of them."""
    warnings: str = ""


Answers = dict[str, Answer]


_SCOPE = {name: getattr(survformula, name) for name in survformula.__all__} | {
    "c": lambda *values: list(values),
    "print": lambda x, **options: Printout(x.to_text(**options) if options else str(x)),
    "as_matrix": np.asarray,
    "list": lambda *values: list(values),
    "unname": np.asarray,
    "unlist": lambda parts: np.hstack([*parts.values()]),
    "as_data_frame": pd.DataFrame,
    "counts_of": survformula.summary,
    "with_times": pd.DataFrame.reset_index,
}
_SCOPE |= {f"survexp_{k}": survformula.load_dataset(f"survexp.{k}") for k in ("us", "usr", "mn")}


def our_answers(draw: Draw) -> Answers:
    scope = _SCOPE | draw.frames
    return {step: _our_answer(step, scope) for step in draw.steps}


def _our_answer(step: str, scope: dict[str, Any]) -> Answer:
    with warnings.catch_warnings(record=True) as caught:
        # A warning of any other class has leaked from NumPy or pandas, which is a bug.
        warnings.simplefilter("error")
        warnings.simplefilter("always", survformula.SurvformulaWarning)
        try:
            value = eval(in_python(step), scope)
        except survformula.SurvformulaError as error:
            value = Failure(str(error))
        except Exception as error:
            value = Failure(repr(error), is_crash=True)
    if name := assigned_name(step):
        scope[name] = value
    return Answer(value, "\n".join(str(warning.message) for warning in caught))
