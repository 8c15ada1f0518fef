"""R's `model.matrix` of a formula, for users and for R functions given as `tt=`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from survformula.design.builder import build_design
from survformula.design.contrasts import ContrastChoice
from survformula.design.formula import Formula
from survformula.design.rules import ModelRules
from survformula.design.source import Source
from survformula.errors import SurvformulaError
from survformula.language.conversion import to_python
from survformula.language.deparser import deparse
from survformula.language.evaluator import evaluate
from survformula.language.registry import Builtin, RowDependence
from survformula.language.scope import Scope
from survformula.language.syntax import Arguments
from survformula.language.tree import Call, Name, names_in
from survformula.language.values import Matrix
from survformula.typing import Data, Env, PerRow

_RULES = ModelRules("model_matrix", (), ("offset", "cluster", "penalty"), "formula")


def formula_matrix(
    formula: str | Formula,
    data: Data | Source | None = None,
    *,
    contrasts_arg: Mapping[str, ContrastChoice] | None = None,
    subset: PerRow | slice | None = None,
    na_action: str = "na.omit",
    env: Env | None = None,
) -> pd.DataFrame:
    """R's `model.matrix` of a formula, on the data's index. `attrs["assign"]` numbers the terms.

    `contrasts_arg` maps a factor's label to a name such as "contr.sum", or to a matrix.
    """
    if contrasts_arg is not None and not isinstance(contrasts_arg, Mapping):
        raise SurvformulaError("contrasts_arg must be a dict, such as {'race': 'contr.sum'}")
    design = build_design(
        formula, data, _RULES, subset=subset, na_action=na_action, contrasts=contrasts_arg, env=env
    )
    matrix = replace(design.kept, padded=False).per_row(design.x, list(design.columns))
    assign = np.zeros(len(design.columns), dtype=int)
    for number, term in enumerate(design.terms, start=1):
        assign[term.columns] = number
    matrix.attrs["assign"] = assign.tolist()
    return matrix


def _matrix_in_function(call: Call, scope: Scope) -> Matrix:
    """`model.matrix(~ x)` inside an R function, where it codes a factor argument."""
    given = Arguments(call, scope, "object")
    if "object" not in given:
        raise SurvformulaError("model.matrix() needs a formula, as in model.matrix(~ x)")
    formula = given.node("object")
    variables = {name: to_python(evaluate(Name(name), scope)) for name in names_in(formula)}
    frame = formula_matrix(deparse(formula), na_action="na.fail", env=variables)
    return Matrix(frame.to_numpy(), tuple(frame.columns))


MODEL_MATRIX = Builtin(_matrix_in_function, RowDependence.WHOLE, syntax=True)
