"""The generic functions that give a result's numbers."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeVar, cast, overload

import pandas as pd

from survformula.arguments import allow_only, keywords_of, refuses_unknown
from survformula.arrays import FloatArray
from survformula.design import BaseDesign, Design
from survformula.design.model_matrix import formula_matrix
from survformula.design.surv import Surv, unwrap_surv
from survformula.errors import SurvformulaError, warn
from survformula.generics.dispatch import described, dispatch, method_of
from survformula.models import frame_fields
from survformula.models.curves import survfit
from survformula.models.curves.quantiles import Quantiles
from survformula.models.fit import Fit
from survformula.models.per_row import Predictions
from survformula.models.regression import require_regression
from survformula.models.statistics import LogLik
from survformula.report.document import Printable
from survformula.typing import Data, Numbers

# Through these, an editor knows that a generic returns what the result's own method does.
_Value = TypeVar("_Value", covariant=True)


class _HasSummary(Protocol[_Value]):
    def summary(self, *arguments: Any, **options: Any) -> _Value: ...


class _HasCoef(Protocol[_Value]):
    def get_coef(self, *arguments: Any, **options: Any) -> _Value: ...


class _HasPredict(Protocol[_Value]):
    def predict(self, *arguments: Any, **options: Any) -> _Value: ...


class _HasFitted(Protocol[_Value]):
    def fitted(self, *arguments: Any, **options: Any) -> _Value: ...


class _HasResiduals(Protocol[_Value]):
    def get_residuals(self, *arguments: Any, **options: Any) -> _Value: ...


class _HasQuantile(Protocol[_Value]):
    def quantile(self, *arguments: Any, **options: Any) -> _Value: ...


@overload
def summary(result: pd.DataFrame, *arguments: object, **options: object) -> pd.DataFrame: ...
@overload
def summary(result: _HasSummary[_Value], *arguments: object, **options: object) -> _Value: ...
def summary(result: object, *arguments: object, **options: object) -> object:
    """The fuller account of a result, which prints as R's `summary` does.

    For a table from `tmerge`, it counts where each operation's records fell.

    Parameters
    ----------
    result
        A fit, curves or another result.
    *arguments, **options
        Those of its `summary` method, such as `times` for curves.

    Returns
    -------
    result or DataFrame
        A model's summary has the table `coefficients`. That of curves has `time`, `n_risk`, `surv`,
        `std_err`, `lower` and `upper`.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, summary
    >>> fit = coxph("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> summary(fit).conf_int.round(2)
         exp(coef)  exp(-coef)  lower .95  upper .95
    sex       0.59         1.7       0.42       0.82
    """
    if isinstance(result, pd.DataFrame) and "tcount" in result.attrs and not (arguments or options):
        return pd.DataFrame(result.attrs["tcount"])
    if "digits" in options and "digits" not in keywords_of(getattr(result, "summary", summary)):
        warn(f"as in R, this summary ignores digits; use .print(digits={options.pop('digits')})")
    return dispatch("summary", result, *arguments, **options)


def tidy(result: Printable, *arguments: object, **options: object) -> pd.DataFrame:
    """The numbers of a result as a plain DataFrame, with the columns of R's broom.

    Parameters
    ----------
    result
        A fit, curves or a test.
    *arguments, **options
        Those of its `tidy` method, such as `exponentiate`, `conf_int` and `conf_level` for a model.

    Returns
    -------
    DataFrame
        A row for each coefficient, time or test.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, tidy
    >>> fit = coxph("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> list(tidy(fit).columns)
    ['term', 'estimate', 'std_error', 'statistic', 'p_value']
    """
    return dispatch("tidy", result, *arguments, **options)


def coef(fit: _HasCoef[_Value], *arguments: object, **options: object) -> _Value:
    """The coefficients, with R's labels. `coef` and `coefficients` are the same function.

    Parameters
    ----------
    fit
        A fitted model, or its summary.
    *arguments, **options
        Those of its `get_coef` method. `complete=False` leaves aliased coefficients out.

    Returns
    -------
    Series or DataFrame
        For a summary, its table of coefficients.

    Examples
    --------
    >>> from survformula import coef, coefficients, coxph, load_dataset
    >>> fit = coxph("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> round(float(coef(fit)["sex"]), 3)
    -0.531
    >>> coefficients(fit).equals(coef(fit))  # R's other name for it
    True
    """
    return dispatch("coef", fit, *arguments, **options)


def vcov(fit: Printable, *arguments: object, **options: object) -> pd.DataFrame:
    """The variance matrix of the coefficients.

    Parameters
    ----------
    fit
        A fitted model.
    *arguments, **options
        Those of its `vcov` method. `complete=False` leaves aliased coefficients out.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> from survformula import coxph, load_dataset, vcov
    >>> fit = coxph("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> vcov(fit).round(3)
           sex
    sex  0.028
    """
    return dispatch("vcov", fit, *arguments, **options)


def confint(fit: Printable, *arguments: object, **options: object) -> pd.DataFrame:
    """Wald confidence intervals for the coefficients.

    Parameters
    ----------
    fit
        A fitted model.
    *arguments, **options
        `parm`, the coefficients (all by default), and `level` (0.95).

    Returns
    -------
    DataFrame
        A row for each coefficient, with the lower and the upper end.

    Examples
    --------
    >>> from survformula import confint, coxph, load_dataset
    >>> fit = coxph("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> confint(fit, level=0.9).round(2)
          5 %  95 %
    sex -0.81 -0.26
    """
    return dispatch("confint", fit, *arguments, **options)


@overload
def predict(fit: Fit, *arguments: object, times: Numbers, **options: object) -> Predictions: ...
@overload
def predict(fit: _HasPredict[_Value], *arguments: object, **options: object) -> _Value: ...
def predict(fit: object, *arguments: object, **options: object) -> object:
    """Predictions for the fit's own rows or for `newdata`.

    The types below are those of every model. For R's own types, such as "lp", see the fit's
    `predict` method.

    Parameters
    ----------
    fit
        A fitted model.
    *arguments, **options
        Those that follow, and those of its `predict` method.
    newdata
        The covariates. It needs no time or status.
    type
        With `times`: "survival" (the default), "risk" (the chance of the event, or of the modelled
        cause), "cumhaz", "hazard" (of a smooth model) or "rmst" (the restricted mean).
        With `p`: "quantile", the time by which that share has had the event.
    times, p
        Each gives a column. A time past the end of follow-up gets a warning.
    given
        Predict for those who have had no event by this time: one for all rows, one for each, or
        the name of a column. Times are still counted from the start of follow-up.
    se_fit, conf_int, conf_type
        Add standard errors, or confidence intervals at a level, on a scale of `survfit`'s.

    Returns
    -------
    DataFrame or Prediction
        On the index of the data. With errors, the fields `fit`, `se_fit`, `lower` and `upper`.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, predict
    >>> fit = coxph("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> predict(fit, {"sex": [1, 2]}, type="risk").round(2).tolist()
    [1.23, 0.73]
    >>> predict(fit, {"sex": [1, 2]}, type="survival", times=[180, 365]).round(2)
       180.0  365.0
    0   0.67   0.34
    1   0.79   0.53
    """
    if isinstance(fit, Fit):  # its method knows which shortened keywords are the older ones
        return fit.predict(*arguments, **options)
    return dispatch("predict", fit, *arguments, **options)


def fitted(fit: _HasFitted[_Value], *arguments: object, **options: object) -> _Value:
    """The fitted values: for a Cox model, the linear predictors.

    Parameters
    ----------
    fit
        A fitted model.
    *arguments, **options
        Those of its `fitted` method, if it has any.

    Returns
    -------
    Series
        A value for each row.

    Examples
    --------
    >>> from survformula import coxph, fitted, load_dataset
    >>> fit = coxph("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> len(fitted(fit))
    228
    """
    return dispatch("fitted", fit, *arguments, **options)


def residuals(fit: _HasResiduals[_Value], *arguments: object, **options: object) -> _Value:
    """The residuals of a model. `residuals` and `resid` are the same function.

    Parameters
    ----------
    fit
        A fitted model.
    *arguments, **options
        Those of its `get_residuals` method, such as `type`: for a Cox model "martingale" (the
        default), "deviance", "score", "schoenfeld" or "dfbeta", among others.

    Returns
    -------
    Series or DataFrame
        A value for each row, or for Schoenfeld's each event. Some types have a column for each
        coefficient.

    References
    ----------
    Therneau, Grambsch and Fleming (1990). Biometrika 77, 147-160.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, resid, residuals
    >>> fit = coxph("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> round(abs(float(residuals(fit).sum())), 6)
    0.0
    >>> resid(fit).equals(residuals(fit))  # R's other name for it
    True
    """
    return dispatch("residuals", fit, *arguments, **options)


coefficients, resid = coef, residuals


def logLik(fit: Fit, *arguments: object, **options: object) -> LogLik:
    """The maximised log-likelihood.

    Parameters
    ----------
    fit
        A fitted model.
    *arguments, **options
        Those of its `logLik` method, if it has any.

    Returns
    -------
    LogLik
        A float that also has `df` and `nobs`.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, logLik
    >>> fit = coxph("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> logLik(fit)
    'log Lik.' -744.593 (df=1)
    """
    return dispatch("logLik", fit, *arguments, **options)


def extractAIC(fit: Fit, *arguments: object, **options: object) -> FloatArray:
    """The degrees of freedom and the AIC, as `step` uses them.

    Parameters
    ----------
    fit
        A fitted model.
    *arguments, **options
        `k`, the penalty for each parameter (2), and R's `scale`.

    Returns
    -------
    ndarray
        df, and -2·loglik + k·df.

    Examples
    --------
    >>> from survformula import coxph, extractAIC, load_dataset
    >>> fit = coxph("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> extractAIC(fit).round(1).tolist()
    [1.0, 1491.2]
    """
    return dispatch("extractAIC", fit, *arguments, **options)


def nobs(fit: Fit, *arguments: object, **options: object) -> float:
    """The sample size that BIC uses: for a Cox model, the number of events.

    Parameters
    ----------
    fit
        A fitted model.
    *arguments, **options
        Those of its `nobs` method, if it has any.

    Returns
    -------
    int
        Or a float, where it is a sum of weights.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, nobs
    >>> fit = coxph("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> nobs(fit)
    165
    """
    return dispatch("nobs", fit, *arguments, **options)


@overload
def quantile(curves: Surv, *arguments: object, **options: object) -> Quantiles: ...
@overload
def quantile(curves: _HasQuantile[_Value], *arguments: object, **options: object) -> _Value: ...
def quantile(curves: object, *arguments: object, **options: object) -> object:
    """The times by which the given fractions have had the event, with confidence intervals.

    Parameters
    ----------
    curves
        The result of `survfit`, or a `Surv`.
    *arguments, **options
        `probs`, the fractions (the quartiles by default); `conf_int`; `scale`, which divides the
        times; and `tolerance`, within which a curve counts as equal to a fraction.

    Returns
    -------
    Quantiles
        With `quantile`, `lower` and `upper`. With `conf_int=False`, a Series or DataFrame of the
        times.

    References
    ----------
    Brookmeyer and Crowley (1982). Biometrics 38, 29-41.

    Examples
    --------
    >>> from survformula import load_dataset, quantile, survfit
    >>> curve = survfit("Surv(time, status) ~ 1", data=load_dataset("lung"))
    >>> quantile(curve, 0.5).quantile.tolist()
    [310.0]
    """
    if isinstance(response := unwrap_surv(curves), Surv):
        curves = survfit(response)
    return dispatch("quantile", curves, *arguments, **options)


@overload
def AIC(fit: Fit, *, k: float = 2) -> float: ...
@overload
def AIC(fit: Fit, other: Fit, /, *others: Fit, k: float = 2) -> pd.DataFrame: ...
@refuses_unknown
def AIC(fit: Fit, *others: Fit, k: float = 2) -> float | pd.DataFrame:
    """Akaike's information criterion, -2·loglik + k·df.

    Parameters
    ----------
    fit, *others
        Models fitted to the same rows.
    k
        The penalty for each parameter.

    Returns
    -------
    float or DataFrame
        For several fits, a table of `df` and `AIC`.

    References
    ----------
    Akaike (1974). IEEE Transactions on Automatic Control 19, 716-723.

    Examples
    --------
    >>> from survformula import AIC, coxph, load_dataset
    >>> fit = coxph("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> round(AIC(fit), 1)
    1491.2
    """
    return _criterion("AIC", (fit, *others), k=k)


@overload
def BIC(fit: Fit) -> float: ...
@overload
def BIC(fit: Fit, other: Fit, /, *others: Fit) -> pd.DataFrame: ...
@refuses_unknown
def BIC(fit: Fit, *others: Fit) -> float | pd.DataFrame:
    """Schwarz's Bayesian information criterion, -2·loglik + log(nobs)·df.

    Parameters
    ----------
    fit, *others
        Models fitted to the same rows.

    Returns
    -------
    float or DataFrame
        For several fits, a table of `df` and `BIC`.

    References
    ----------
    Schwarz (1978). Annals of Statistics 6, 461-464.

    Examples
    --------
    >>> from survformula import BIC, coxph, load_dataset
    >>> fit = coxph("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> round(BIC(fit), 1)
    1494.3
    """
    return _criterion("BIC", (fit, *others))


def _criterion(name: str, fits: Sequence[Fit], **options: float) -> float | pd.DataFrame:
    values = [method_of(name, fit)(**options) for fit in fits]
    if len(fits) == 1:
        return values[0]
    models = [require_regression(name, fit) for fit in fits]
    counts = [fit.design.n for fit in models]
    if len(set(counts)) > 1:
        warn(f"the fits use different numbers of rows, {counts}, so their {name}s do not compare")
    table = {"df": [fit.logLik().df for fit in models], name: values}
    return pd.DataFrame(table, index=[fit.formula for fit in models])


def model_matrix(model: Fit | str, data: Data | None = None, **options: Any) -> pd.DataFrame:
    """The design matrix, with R's column names.

    Parameters
    ----------
    model
        A fit or a formula.
    data
        The rows to code. The default for a fit is its own.
    **options
        For a formula, `contrasts_arg` and `env`.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> from survformula import model_matrix
    >>> model_matrix("~ arm + age", {"arm": ["a", "b"], "age": [50, 60]})
       (Intercept)  armb   age
    0          1.0   0.0  50.0
    1          1.0   1.0  60.0
    """
    if isinstance(model, str):
        allow_only("model_matrix", options, keywords_of(formula_matrix))
        return formula_matrix(model, data, **options)
    return dispatch("model_matrix", model, data, **options)


@refuses_unknown
def model_frame(fit: Fit, data: Data | None = None) -> pd.DataFrame:
    """The response and the variables of a regression.

    Parameters
    ----------
    fit
        A fitted model.
    data
        Other rows than those that it used.

    Returns
    -------
    DataFrame

    Examples
    --------
    >>> from survformula import coxph, load_dataset, model_frame
    >>> fit = coxph("Surv(time, status) ~ log(meal.cal)", data=load_dataset("lung"))
    >>> model_frame(fit).shape
    (181, 3)
    """
    design = getattr(fit, "design", None)
    if not isinstance(design, BaseDesign):
        raise SurvformulaError(f"model_frame() does not apply to {described(fit)}")
    if data is not None:
        design = design.for_new_data(data, response=True, na_action="na.omit")
    return frame_fields.model_frame(cast(Design, design))
