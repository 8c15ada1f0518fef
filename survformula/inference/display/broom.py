"""broom's `glance` and `augment`, from what a result declares."""

from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from survformula.arguments import keywords_of, refuses_unknown
from survformula.design import as_frame
from survformula.errors import SurvformulaError
from survformula.inference.display.covariates import of_rows_used
from survformula.inference.display.curve_tables import survival_curves
from survformula.models.curves.base import Curves
from survformula.models.fit import Fit
from survformula.models.frame_fields import model_frame
from survformula.models.per_row import Prediction
from survformula.models.regression import RegressionFit, linear_risk_scores
from survformula.models.requirements import require_fit
from survformula.report.document import Printable
from survformula.typing import Data

_OF_CURVE = {"se(rmean)": "rmean_std_error", "LCL": "conf_low", "UCL": "conf_high"}


@runtime_checkable
class _Test(Protocol):
    chisq: float
    df: float
    pvalue: float


@refuses_unknown
def glance(x: Printable) -> pd.DataFrame:
    """One row of numbers about a whole model, curve or test, with the columns of R's broom.

    Parameters
    ----------
    x
        Any fitted model, one survival curve, or the result of `survdiff`.

    Returns
    -------
    DataFrame
        A model has `n`, `nevent`, `logLik`, `AIC`, `BIC` and `nobs`, as far as it has them. A Cox
        model adds its tests, R² and concordance, and `survreg` its likelihood ratio test.

    Examples
    --------
    >>> from survformula import coxph, glance, load_dataset
    >>> fit = coxph("Surv(time, status) ~ age + sex", data=load_dataset("lung"))
    >>> glance(fit)[["n", "nevent", "concordance", "AIC"]].round(3)
         n  nevent  concordance       AIC
    0  228     165        0.603  1489.696
    """
    if isinstance(x, Fit):
        return pd.DataFrame([x.overall_statistics()])
    if isinstance(x, Curves):
        return pd.DataFrame([_of_curve(survival_curves("glance", x))])
    if isinstance(x, _Test):
        return pd.DataFrame([{"statistic": x.chisq, "df": x.df, "p_value": x.pvalue}])
    raise SurvformulaError(
        f"glance() needs a fitted model, a curve or survdiff()'s test, not a {type(x).__name__}"
    )


def _of_curve(curves: Curves) -> dict[str, float]:
    table = curves.summary().table
    if isinstance(table, pd.DataFrame):
        raise SurvformulaError(
            f"glance() is for one curve, not {len(table)}; pick one, or use summary(fit).table"
        )
    row = {
        _OF_CURVE.get(name.lstrip("0123456789."), name.replace(".", "_")): value
        for name, value in zip(table.index, table, strict=True)
    }
    return row | ({} if curves.records is None else {"nobs": curves.records.item()})


@refuses_unknown
def augment(
    x: Fit,
    data: Data | None = None,
    newdata: Data | None = None,
    type_predict: str | None = None,
    type_residuals: str | None = None,
) -> pd.DataFrame:
    """A model's rows with their predictions and residuals, as in R's broom.

    Parameters
    ----------
    x
        Any fitted model.
    data
        The table that it was fitted to, in place of the model frame. Rows that the fit left out
        are left out, unless it had `na_action="na.exclude"`.
    newdata
        Other rows, which get no residuals.
    type_predict, type_residuals
        The `type` for `predict` and `residuals`, in place of their defaults. A model whose
        `predict` gives curves has its linear predictor here.

    Returns
    -------
    DataFrame
        With `_fitted`, `_se_fit` and `_resid`, as far as the model has them. These are broom's
        `.fitted`, `.se.fit` and `.resid`.

    Examples
    --------
    >>> from survformula import augment, coxph, load_dataset
    >>> fit = coxph("Surv(time, status) ~ age", data=load_dataset("lung"))
    >>> list(augment(fit).columns)
    ['time', 'status', 'age', '_fitted', '_se_fit', '_resid']
    """
    fit = require_fit("augment", x, Fit, "a fitted model")
    added = _one_each(fit, _predictions(fit, newdata, type_predict), "type_predict")
    if newdata is not None:
        return as_frame(newdata, "newdata").assign(**added)
    design = fit.rows_with_response()
    design.require_rows("augment() without newdata")
    if type_residuals is not None and not fit.residual_types:
        raise fit.refusal("type_residuals", "it has no residuals for each row")
    if fit.residual_types:
        residuals = fit.get_residuals(*filter(None, [type_residuals]))
        added |= _one_each(fit, {"_resid": residuals}, "type_residuals")
    used = {k: v if len(v) == design.n else of_rows_used(design, v) for k, v in added.items()}
    if data is None:
        return model_frame(design).assign(**used)
    frame, count = as_frame(data), len(design.kept.index)
    if len(frame) not in (count, design.n):
        raise SurvformulaError(
            f"data has {len(frame)} rows, but the model was given {count}; pass others as newdata="
        )
    if len(frame) == design.n:
        return frame.assign(**used)
    if len(design.per_row(np.zeros(design.n))) == count:
        return frame.assign(**{k: design.per_row(v).to_numpy() for k, v in used.items()})
    return frame.iloc[design.rows].assign(**used)


def _predictions(fit: Fit, newdata: Data | None, kind: str | None) -> dict[str, object]:
    keywords = keywords_of(type(fit).predict)
    if keywords[1:3] == ("newdata", "type"):
        options = {} if kind is None else {"type": kind}
        errors = {"se_fit": True} if "se_fit" in keywords else {}
        found = fit.predict(newdata, **options, **errors)
        if isinstance(found, Prediction):
            return {"_fitted": found.fit, "_se_fit": found.se_fit}
        return {"_fitted": found}
    if kind not in (None, "lp"):
        raise fit.refusal(f"type_predict={kind!r}", "use predict()")
    if isinstance(fit, RegressionFit) and type(fit).risk_scores is Fit.risk_scores:
        return {"_fitted": linear_risk_scores(fit, newdata, "na.pass", higher_is_riskier=True)[1]}
    return {"_fitted": fit.risk_scores(newdata, "na.pass").values}


def _one_each(fit: Fit, columns: dict[str, object], argument: str) -> dict[str, np.ndarray]:
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    if any(values.ndim != 1 for values in arrays.values()):
        raise fit.refusal("augment()", f"{argument} must give one number for each row, not several")
    return arrays
