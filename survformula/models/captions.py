"""The words in plots of results: the names of predicted curves, and p-values."""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from survformula.arguments import confidence_level, flag, full_names, number, numbers
from survformula.report.numbers import paper_pvalue
from survformula.rounding import format_number

_MOST_VARIABLES = 4


def row_names(newdata: pd.DataFrame, otherwise: Sequence[str]) -> list[str]:
    """Name each row by the values that set it apart, as in "sex=1, age=60", if a few do."""
    varying = [name for name, column in newdata.items() if column.astype(str).nunique() > 1]
    if not 0 < len(varying) <= _MOST_VARIABLES or len(newdata) != len(otherwise):
        return list(otherwise)
    if pd.api.types.is_string_dtype(newdata.index) and newdata.index.is_unique:
        return [str(name) for name in newdata.index]
    cells = ([f"{name}={_shown(value)}" for value in newdata[name]] for name in varying)
    names = [", ".join(row) for row in zip(*cells, strict=True)]
    return names if len(set(names)) == len(names) else list(otherwise)


def _shown(value: object) -> str:
    return format_number(value, 5) if isinstance(value, float) else str(value)


def p_equals(pvalue: float) -> str:
    """As in "p = 0.013" and "p < 0.001"."""
    text = paper_pvalue(pvalue)
    return f"p {text[0]} {text[1:]}" if text[0] in "<>" else f"p = {text}"


def pvalue_note(pval: object, own_test: Callable[[], str]) -> str:
    """The argument `pval`: True for the result's own test, or a p-value, a test or any text."""
    if isinstance(pval, str):
        return pval
    if hasattr(pval, "_named_pvalue"):
        name, pvalue = pval._named_pvalue()
        return f"{name} {p_equals(pvalue)}"
    pval = getattr(pval, "pvalue", pval)
    if isinstance(pval, Real) and not isinstance(pval, int):
        return p_equals(number("pval", pval, at_least=0, at_most=1))
    return own_test() if flag("pval", pval) else ""


def band_level(conf_int: object, own: float | None = None) -> float | None:
    """The argument `conf_int`: a level, True for the result's `own` or 0.95, or False for none."""
    if isinstance(conf_int, bool | np.bool_ | int) and conf_int in (0, 1):
        return (own or 0.95) if conf_int else None
    return confidence_level("conf_int", conf_int)


def last_time_shown(options: Mapping[str, object], follow_up: float) -> float:
    """How far to draw a model's curve: to the end of follow-up, or on to `xlim` or `xmax`."""
    given = full_names(options, ("xlim", "xmax"))
    ends = (numbers(k, given[k]) for k in ("xlim", "xmax") if given.get(k) is not None)
    return float(max([follow_up, *(end.max(initial=follow_up) for end in ends)]))
