"""glmnet's arguments, checked and turned into the settings of a path."""

from collections.abc import Sequence

import numpy as np

from survformula.arguments import (
    allow_only,
    flag,
    is_one_of,
    listed,
    match_option,
    number,
    number_list,
    settings_dict,
    whole_number,
)
from survformula.arrays import FloatArray
from survformula.engines.lasso.fit import LassoControl
from survformula.engines.lasso.path import PathSettings
from survformula.errors import SurvformulaError
from survformula.models.lasso.covariates import per_column, refuse_unknown_columns
from survformula.typing import Settings

_ENDS = {"fdev": 1e-5, "devmax": 0.999, "mnlam": 5, "dfmax": np.inf, "pmax": np.inf}
# These steer R's coordinate descent or its progress bar. Here every fit runs to convergence.
_UNNEEDED = "thresh maxit trace_it itrace eps big pmin exmx prec mxit epsnr mxitnr"


def read_settings(given: Settings, names: Sequence[str]) -> PathSettings:
    """`given` has every argument of `glmnet`. An `exclude` that is a function is left for later."""

    def for_each(name: str, default: float, **bounds: float) -> FloatArray:
        return np.resize(per_column(name, given[name], names, default, **bounds), len(names))

    if not is_one_of(given["family"], ["cox"]):
        raise SurvformulaError(
            f"only family='cox' is supported, not {given['family']!r}; for other families use "
            "scikit-learn's ElasticNet or LogisticRegression"
        )
    if flag("relax", given["relax"]):
        raise SurvformulaError("relax=True is not supported; give the chosen columns to coxph()")
    control = settings_dict("control", given["control"], "{'dfmax': 20}")
    allow_only("control", control, [*_ENDS, *_UNNEEDED.split()])
    ends = {k: v for k in _ENDS if (v := control.get(k, given.get(k))) is not None}
    factor = for_each("penalty_factor", 1.0, at_least=0)
    if not callable(given["exclude"]):
        factor = excluding(factor, given["exclude"], names)
    if not factor.any():
        raise SurvformulaError("penalty_factor is zero for every column; use coxph()")
    ratio, lambdas = None, None
    if given["lambda_min_ratio"] is not None:
        ratio = number("lambda_min_ratio", given["lambda_min_ratio"], above=0, below=1)
    if given["lambda_"] is not None:
        lambdas = np.sort(number_list("lambda_", given["lambda_"], at_least=0))[::-1]
    efron = match_option("cox_ties", given["cox_ties"], ("breslow", "efron")) == "efron"
    return PathSettings(
        alpha=number("alpha", given["alpha"], at_least=0, at_most=1),
        nlambda=whole_number("nlambda", given["nlambda"], at_least=1),
        lambda_min_ratio=ratio,
        lambdas=lambdas,
        standardize=flag("standardize", given["standardize"]),
        factor=factor,
        lower=for_each("lower_limits", -np.inf, at_most=0),
        upper=for_each("upper_limits", np.inf, at_least=0),
        control=LassoControl(epsilon=1e-9, efron=efron),
        **_ENDS | {k: number(k, v, at_least=0) for k, v in ends.items()},
    )


def excluding(factor: FloatArray, exclude: object, names: Sequence[str]) -> FloatArray:
    """With an infinite factor for the columns that are given by name, position or mask."""
    keys, factor = [] if exclude is None else listed(exclude), factor.copy()
    if len(keys) == len(names) and np.asarray(keys).dtype == bool:
        keys = np.flatnonzero(keys).tolist()
    refuse_unknown_columns("exclude", (key for key in keys if isinstance(key, str)), names)
    places, last = {name: j for j, name in enumerate(names)}, len(names) - 1
    for key in keys:
        place = places[key] if isinstance(key, str) else whole_number("exclude", key, at_most=last)
        factor[place] = np.inf
    return factor
