"""glmnet's arguments, checked and turned into the settings of a path."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import (
    allow_only,
    flag,
    listed,
    match_option,
    number,
    number_list,
    numbers,
    settings_dict,
    suggestion,
    whole_number,
)
from survformula.arrays import FloatArray
from survformula.engines.lasso.fit import LassoControl
from survformula.engines.lasso.path import PathSettings
from survformula.errors import SurvformulaError

_ENDS = {"fdev": 1e-5, "devmax": 0.999, "mnlam": 5, "dfmax": np.inf, "pmax": np.inf}
# These steer R's coordinate descent or its progress bar. Here every fit runs to convergence.
_UNNEEDED = "thresh maxit trace_it itrace eps big pmin exmx prec mxit epsnr mxitnr"


def read_settings(given: Mapping[str, Any], names: Sequence[str]) -> PathSettings:
    """`given` has every argument of `glmnet`. An `exclude` that is a function is left for later."""
    if not isinstance(given["family"], str) or given["family"] != "cox":
        raise SurvformulaError(
            f"only family='cox' is supported, not {given['family']!r}; for other families use "
            "scikit-learn's ElasticNet or LogisticRegression"
        )
    if flag("relax", given["relax"]):
        raise SurvformulaError("relax=True is not supported; give the chosen columns to coxph()")
    control = settings_dict("control", given["control"], "{'dfmax': 20}")
    allow_only("control", control, [*_ENDS, *_UNNEEDED.split()])
    ends = {k: v for k in _ENDS if (v := control.get(k, given.get(k))) is not None}
    factor = _per_column("penalty_factor", given["penalty_factor"], names, 1.0, at_least=0)
    if not callable(given["exclude"]):
        factor = excluding(factor, given["exclude"], names)
    if not factor.any():
        raise SurvformulaError("penalty_factor is zero for every column; use coxph()")
    ratio, lambdas = given["lambda_min_ratio"], given["lambda_"]
    efron = match_option("cox_ties", given["cox_ties"], ("breslow", "efron")) == "efron"
    return PathSettings(
        alpha=number("alpha", given["alpha"], at_least=0, at_most=1),
        nlambda=whole_number("nlambda", given["nlambda"], at_least=1),
        lambda_min_ratio=None
        if ratio is None
        else number("lambda_min_ratio", ratio, above=0, below=1),
        lambdas=None
        if lambdas is None
        else np.sort(number_list("lambda_", lambdas, at_least=0))[::-1],
        standardize=flag("standardize", given["standardize"]),
        factor=factor,
        lower=_per_column("lower_limits", given["lower_limits"], names, -np.inf, at_most=0),
        upper=_per_column("upper_limits", given["upper_limits"], names, np.inf, at_least=0),
        control=LassoControl(epsilon=1e-9, efron=efron),
        **_ENDS | {k: number(k, v, at_least=0) for k, v in ends.items()},
    )


def excluding(factor: FloatArray, exclude: Any, names: Sequence[str]) -> FloatArray:
    """With an infinite factor for the columns that are given by name, position or mask."""
    keys, factor = [] if exclude is None else listed(exclude), factor.copy()
    if len(keys) == len(names) and np.asarray(keys).dtype == bool:
        keys = np.flatnonzero(keys).tolist()
    places = {name: j for j, name in enumerate(names)}
    for key in keys:
        if isinstance(key, str) and key not in places:
            raise SurvformulaError(f"exclude names no column {key!r}{suggestion(key, names)}")
        is_name = isinstance(key, str)
        factor[places[key] if is_name else whole_number("exclude", key, at_most=len(names) - 1)] = (
            np.inf
        )
    return factor


def _per_column(
    name: str, given: Any, names: Sequence[str], default: float, **bounds: float
) -> FloatArray:
    """One value for all columns, one for each, or some by name."""
    if isinstance(given, Mapping) or (
        isinstance(given, pd.Series) and given.index.dtype.kind == "O"
    ):
        if unknown := sorted(set(given.keys()) - set(names), key=str):
            raise SurvformulaError(
                f"{name} names no column {unknown[0]!r}{suggestion(unknown[0], names)}"
            )
        given = [given.get(column, default) for column in names]
    values = numbers(name, default if given is None else given, finite=False, **bounds).ravel()
    if len(values) not in (1, len(names)) or np.isnan(values).any():
        raise SurvformulaError(f"{name} must have a number for each of the {len(names)} columns")
    return np.resize(values, len(names))
