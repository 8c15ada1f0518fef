"""survminer's `surv_adjustedcurves`: a model's predicted survival, averaged over a population."""

import numpy as np
import pandas as pd

from survformula.arguments import match_option, refuses_unknown
from survformula.arrays import FloatArray
from survformula.design import as_frame
from survformula.errors import SurvformulaError, warn
from survformula.inference.display.curve_tables import split_by
from survformula.inference.validation.resampling import as_table
from survformula.language.deparser import quote_name
from survformula.language.parser import parse
from survformula.language.tree import names_in
from survformula.models import predictions
from survformula.models.cox import coxph
from survformula.models.fit import Fit
from survformula.models.regression import RegressionFit, require_regression
from survformula.typing import Data


@refuses_unknown
def surv_adjustedcurves(
    fit: Fit,
    variable: str | None = None,
    data: Data | None = None,
    reference: Data | None = None,
    method: str = "conditional",
) -> pd.DataFrame:
    """For each level of a variable, the mean of the survival curves that a model predicts.

    Parameters
    ----------
    fit
        From `coxph`, or another regression that predicts survival.
    variable
        The column that makes the groups. The default is that in `strata()`, or else none.
    data
        The population. The default is the rows of the fit.
    reference
        For "marginal", the population that each group is weighted to resemble, if not `data`.
    method
        "conditional" gives every row each level in turn. "average" takes each level's own rows,
        unbalanced. "marginal" weights those by a logistic model, and fits a Cox model of the
        variable alone. "single" gives one curve for everybody.

    Returns
    -------
    DataFrame
        `time`, `variable` and `surv`, at zero and at each event time of the fit.

    References
    ----------
    Therneau, Crowson and Atkinson (2015). Adjusted survival curves. Vignette of R's survival.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, surv_adjustedcurves
    >>> fit = coxph("Surv(time, status) ~ trt + karno + age", data=load_dataset("veteran"))
    >>> surv_adjustedcurves(fit, "trt").query("time == 100").surv.round(3).tolist()
    [0.418, 0.362]
    """
    model = require_regression("surv_adjustedcurves", fit, formula=True)
    method = match_option("method", method, ("conditional", "average", "marginal", "single"))
    if reference is not None and method != "marginal":
        raise SurvformulaError('reference is for method="marginal"; otherwise pass it as data=')
    design = model.design
    if data is not None:
        frame = _complete(model, data, "data")
    else:
        design.require_rows("surv_adjustedcurves() without data")
        frame = as_table(design.source).iloc[design.rows]
    variable = _stratifier(model, frame) if variable is None else variable
    groups = {"total": frame}
    if variable is not None and method != "single":
        groups = split_by(frame, variable)
        if method == "conditional":
            groups = {
                level: frame.assign(**{variable: rows[variable].iloc[[0] * len(frame)].array})
                for level, rows in groups.items()
            }
        elif method == "marginal":
            target = frame if reference is None else _complete(model, reference, "reference")
            weights = [_balancing(model, variable, rows, target) for rows in groups.values()]
            formula = f"{design.response_label} ~ factor({quote_name(variable)})"
            stacked = pd.concat(groups.values())
            model = coxph(formula, stacked, np.concatenate(weights), robust=False)
    y = design.condensed()[0].y
    times = np.union1d(0.0, y.time[y.status > 0])
    tables = [
        pd.DataFrame({"time": times, "variable": k, "surv": _mean(model, rows, times)})
        for k, rows in groups.items()
    ]
    return pd.concat(tables, ignore_index=True).astype({"variable": pd.CategoricalDtype([*groups])})


def _complete(fit: RegressionFit, data: Data, argument: str) -> pd.DataFrame:
    frame = as_frame(data)
    rows = fit.design.for_new_data(frame, strata=None, na_action="na.omit").rows
    if len(rows) < len(frame):
        warn(f"{len(frame) - len(rows)} rows of {argument} lack a covariate, and are left out")
    return frame.iloc[rows]


def _names(text: str) -> set[str]:
    return {name.replace(".", "_") for name in names_in(parse(text))}


def _stratifier(fit: RegressionFit, frame: pd.DataFrame) -> str | None:
    formula = fit.design.formula
    strata = [_names(term) for term in formula.term_labels if formula.special(term) == "strata"]
    found = [
        name
        for name in frame.columns
        if any(str(name).replace(".", "_") in each for each in strata)
    ]
    if len(found) > 1:
        raise SurvformulaError(f"the model has strata of {found}; choose one as variable=")
    return found[0] if found else None


def _balancing(
    fit: RegressionFit, variable: str, rows: pd.DataFrame, target: pd.DataFrame
) -> FloatArray:
    """1 / P(group | x) for a group's rows, by logistic regression against the reference."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    name = variable.replace(".", "_")
    others = [term for term in fit.design.terms if name not in _names(term.label)]
    # The reference needs no groups of its own.
    both = pd.concat([rows, target.assign(**{variable: rows[variable].iloc[0]})])
    coded = fit.design.for_new_data(both, strata=False).x
    x = np.column_stack([np.ones(len(both)), *(coded[:, term.columns] for term in others)])
    beta = GLM(1.0 * (np.arange(len(both)) >= len(rows)), x, families.Binomial()).fit().params
    return 1 + np.exp(x[: len(rows)] @ beta)


def _mean(fit: Fit, rows: pd.DataFrame, times: FloatArray) -> FloatArray:
    hazard = fit.cumulative_hazard(rows)
    blocks = predictions.in_blocks(hazard, times)
    return np.concatenate([predictions.survival(hazard, at).values.mean(axis=0) for at in blocks])
