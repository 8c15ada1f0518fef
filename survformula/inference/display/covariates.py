"""What a plot puts on its horizontal axis: a variable, for each row that a fit used."""

from typing import Any, TypeVar

import numpy as np

from survformula.design import Design
from survformula.design.source import table_of
from survformula.errors import SurvformulaError
from survformula.language.tree import Name, names_in
from survformula.language.values import Factor
from survformula.models.per_row import Labelled, evaluate_in_data, value_in_data
from survformula.plots.covariate import Covariate, covariate_of

_PerRow = TypeVar("_PerRow", bound=Labelled | np.ndarray)


def read_covariate(design: Design, given: object, name: str) -> Covariate:
    """From R text, or from a value for each row used or for each row of the data."""
    value = value_in_data(design, given, name)
    return covariate_of(name, _for_kept_rows(design, value, name))


def underlying(design: Design, label: str) -> Covariate:
    """The variable that a model's covariate transforms, such as age for `pspline(age)`.

    A factor, or a function of several variables, stands for itself.
    """
    value, columns = design.variables[label], set(table_of(design.source).columns)
    names = names_in(design.blueprint.plan.expressions[label])
    inner = [name for name in names if {name, name.replace(".", "_")} & columns]
    if isinstance(value, Factor) or len(inner) != 1:
        return covariate_of(inner[0] if len(inner) == 1 else label, value)
    inner_value = evaluate_in_data(design, Name(inner[0]))
    return covariate_of(inner[0], _for_kept_rows(design, inner_value, label))


def of_rows_used(design: Design, per_row: _PerRow) -> _PerRow:
    """Predictions or residuals without the padding of "na.exclude"."""
    return per_row[design.per_row(np.zeros(design.n)).notna().to_numpy()]


def _for_kept_rows(design: Design, value: Any, name: str) -> Any:
    count = len(value) if hasattr(value, "__len__") else 1
    if count not in (design.n, len(design.kept.index)):
        raise SurvformulaError(f"{name} has {count} values, but the fit has {design.n} rows")
    return value[design.rows] if count == len(design.kept.index) else value
