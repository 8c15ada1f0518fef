"""The regressions as scikit-learn estimators. This needs the extra `sklearn`."""

from dataclasses import dataclass
from typing import Any, Generic, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from survformula.arguments import number_list
from survformula.arrays import FloatArray
from survformula.design import Surv, as_formula, as_frame
from survformula.design.frame import check_alignment
from survformula.design.surv import unwrap_surv
from survformula.errors import SurvformulaError
from survformula.inference.diagnostics.concordance import concordance
from survformula.inference.validation.brier_score import brier
from survformula.inference.validation.roc import timeROC
from survformula.models.competing import crr
from survformula.models.competing.result import CrrFit
from survformula.models.cox import coxph
from survformula.models.cox.result import CoxFit
from survformula.models.fit import Fit
from survformula.models.lasso import cv_glmnet, glmnet
from survformula.models.lasso.glmnet.result import CvGlmnetFit, GlmnetFit
from survformula.models.parametric import survreg
from survformula.models.parametric.result import SurvregFit
from survformula.typing import Data, Env, Numbers

try:
    from sklearn.base import BaseEstimator
    from sklearn.pipeline import Pipeline
    from sklearn.utils import Tags
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("survformula.estimators needs: pip install 'scikit-learn>=1.6'") from error

__all__ = [
    "AUCScorer",
    "BrierScorer",
    "CoxEstimator",
    "ElasticNetCoxEstimator",
    "FineGrayEstimator",
    "ParametricEstimator",
]

_RESPONSE = ".y"
_Response: TypeAlias = Surv | pd.Series | np.ndarray
_Model = TypeVar("_Model", bound=CoxFit | SurvregFit | CrrFit | GlmnetFit | CvGlmnetFit)


@dataclass(eq=False, repr=False)
class _Estimator(BaseEstimator, Generic[_Model]):
    formula: str = "~ ."

    def fit(self, X: Data, y: _Response, sample_weight: Numbers | None = None) -> Self:
        """Fit the model, as `fit_`. `y` is a `Surv`, or a structured array of events and times."""
        formula = as_formula(self.formula if "~" in str(self.formula) else f"~ {self.formula}")
        if formula.response is not None:
            raise SurvformulaError(f"y is the response, so begin the formula with ~: {formula}")
        weights = {} if sample_weight is None else {"weights": np.asarray(sample_weight)}
        # The variables in sight here are scikit-learn's, so the formula gets only the user's own.
        env, table = self.env or {}, self._table(X, y, reset=True)
        self.fit_ = self._fit(f"{_RESPONSE} {formula}", table, env=env, **weights)
        return self

    def _fit(self, formula: str, data: pd.DataFrame, **options: Any) -> _Model:
        raise NotImplementedError

    def _table(self, X: Data, y: _Response | None = None, *, reset: bool = False) -> pd.DataFrame:
        """The columns of a bare matrix are called x0, x1 and so on, as scikit-learn calls them."""
        if not reset:
            check_is_fitted(self)
        validate_data(self, X, reset=reset, skip_check_array=True)
        if hasattr(X, "columns") and all(isinstance(name, str) for name in X.columns):
            table = as_frame(X, "X")
        else:
            names = getattr(self, "feature_names_in_", None)
            matrix: Any = X
            table = pd.DataFrame(matrix.toarray() if issparse(X) else matrix).infer_objects()
            table.columns = [f"x{k}" for k in range(table.shape[1])] if names is None else names
        if y is None:
            return table
        response = _as_surv(y)
        if len(response) != len(table):
            raise SurvformulaError(f"X has {len(table)} rows, but y has {len(response)}")
        if isinstance(y, pd.Series) and isinstance(X, pd.DataFrame):
            check_alignment("y", y.index, X.index)
        return table.assign(**{_RESPONSE: response})

    @property
    def coef_(self) -> FloatArray:
        """The coefficients. `coef(estimator.fit_)` has their names."""
        return np.ravel(self.fit_.get_coef())

    def predict(self, X: Data) -> FloatArray:
        """A score that is higher for a row whose event should come sooner."""
        return np.asarray(self._risk_scores(self._table(X))).ravel()

    def _risk_scores(self, table: pd.DataFrame) -> object:
        raise NotImplementedError

    def predict_survival(self, X: Data, times: Numbers) -> pd.DataFrame:
        """The probability of being without the event, with a column for each time."""
        return 1 - self.predict_risk(X, times)

    def predict_risk(self, X: Data, times: Numbers) -> pd.DataFrame:
        """The probability of having had the event, with a column for each time."""
        table = self._table(X)
        fit: Fit = self.fit_
        risks = fit.predict(table, type="risk", times=number_list("times", times))
        assert isinstance(risks, pd.DataFrame)
        return risks

    def score(self, X: Data, y: _Response) -> float:
        """Harrell's concordance."""
        table = self._table(X, y)
        return concordance(self.fit_, newdata=table).estimates.item()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.input_tags.allow_nan = tags.input_tags.categorical = True
        return tags


def _as_surv(y: _Response) -> Surv:
    if isinstance(response := unwrap_surv(y), Surv):
        return response
    if isinstance(y, np.ndarray) and len(fields := y.dtype.names or ()) == 2:
        event, time = (y[field] for field in fields)
        if event.dtype.kind == "b":
            return Surv(time, event)
        if event.dtype.kind in "iu" and time.dtype.kind == "f":  # the codes of competing causes
            codes = np.union1d(event, [0])
            return Surv(time, pd.Categorical(event, codes) if len(codes) > 2 else event)
    raise SurvformulaError(
        "y must be Surv(time, status), or a structured array with the event and then the time"
    )


@dataclass(eq=False, repr=False)
class CoxEstimator(_Estimator[CoxFit]):
    """`coxph` for scikit-learn.

    Parameters
    ----------
    formula
        The right side of a formula. The default is every column.
    ties, env
        As in `coxph`. The formula sees only `X` and `env`.

    Examples
    --------
    >>> from survformula import Surv, load_dataset
    >>> from survformula.estimators import CoxEstimator
    >>> lung = load_dataset("lung")
    >>> y = Surv(lung.time, lung.status)
    >>> round(CoxEstimator("~ age + sex").fit(lung, y).score(lung, y), 3)
    0.603
    """

    ties: str = "efron"
    env: Env | None = None

    def _fit(self, formula: str, data: pd.DataFrame, **options: Any) -> CoxFit:
        return coxph(formula, data, ties=self.ties, **options)

    def _risk_scores(self, table: pd.DataFrame) -> object:
        return self.fit_.predict(table, type="lp")


@dataclass(eq=False, repr=False)
class ParametricEstimator(_Estimator[SurvregFit]):
    """`survreg` for scikit-learn. The score of a row is minus its linear predictor.

    Parameters
    ----------
    formula, env
        As in `CoxEstimator`.
    dist
        As in `survreg`.
    """

    dist: str = "weibull"
    env: Env | None = None

    def _fit(self, formula: str, data: pd.DataFrame, **options: Any) -> SurvregFit:
        return survreg(formula, data, dist=self.dist, **options)

    def _risk_scores(self, table: pd.DataFrame) -> object:
        return -np.asarray(self.fit_.predict(table, type="lp"))


@dataclass(eq=False, repr=False)
class FineGrayEstimator(_Estimator[CrrFit]):
    """`crr` for scikit-learn. The status of `y` has the causes.

    Parameters
    ----------
    formula, env
        As in `CoxEstimator`.
    failcode
        The cause to model.
    """

    failcode: int | str = 1
    env: Env | None = None

    def _fit(self, formula: str, data: pd.DataFrame, **options: Any) -> CrrFit:
        return crr(formula, data, failcode=self.failcode, **options)

    def _risk_scores(self, table: pd.DataFrame) -> object:
        return self.fit_.design.for_new_data(table).x @ self.fit_.known_beta


@dataclass(eq=False, repr=False)
class ElasticNetCoxEstimator(_Estimator[GlmnetFit | CvGlmnetFit]):
    """`glmnet` for scikit-learn.

    Parameters
    ----------
    penalty
        glmnet's lambda. "lambda.min" or "lambda.1se" chooses it with `cv_glmnet`.
    l1_ratio
        glmnet's alpha: 1 for the lasso, and 0 for ridge regression.
    nfolds, random_state
        The folds for choosing the penalty.
    standardize, ties
        `glmnet`'s `standardize` and `cox_ties`.
    formula, env
        As in `CoxEstimator`.
    """

    penalty: float | str = "lambda.min"
    l1_ratio: float = 1.0
    standardize: bool = True
    ties: str = "breslow"
    nfolds: int = 10
    random_state: int | None = None
    env: Env | None = None

    def _fit(self, formula: str, data: pd.DataFrame, **options: Any) -> GlmnetFit | CvGlmnetFit:
        options |= {"alpha": self.l1_ratio, "standardize": self.standardize, "cox_ties": self.ties}
        if not isinstance(self.penalty, str):
            return glmnet(formula, data, lambda_=self.penalty, **options)
        options |= {"nfolds": self.nfolds, "seed": self.random_state}
        return cv_glmnet(formula, data, s=self.penalty, **options)

    def _risk_scores(self, table: pd.DataFrame) -> object:
        return self.fit_.predict(table, type="link")


def _fit_and_rows(estimator: BaseEstimator, X: Data, y: _Response) -> tuple[Fit, pd.DataFrame]:
    """The model inside any searches and pipelines, and the rows as they reach it."""
    if hasattr(estimator, "best_estimator_"):
        return _fit_and_rows(estimator.best_estimator_, X, y)
    if isinstance(estimator, Pipeline):
        transformed = estimator[:-1].transform(X) if len(estimator) > 1 else X
        return _fit_and_rows(estimator[-1], transformed, y)
    if not isinstance(estimator, _Estimator):
        raise SurvformulaError(f"this scorer takes survformula's estimators, not {estimator!r}")
    table = estimator._table(X, y)
    return estimator.fit_, table


@dataclass(frozen=True)
class BrierScorer:
    """For `scoring=`: minus the mean of `brier` at `times`, since scikit-learn maximises.

    Parameters
    ----------
    times
        When to judge the predictions.
    """

    times: Numbers

    def __call__(self, estimator: BaseEstimator, X: Data, y: _Response) -> float:
        fit, rows = _fit_and_rows(estimator, X, y)
        return -float(np.mean(brier(fit, self.times, rows).brier))


@dataclass(frozen=True)
class AUCScorer:
    """For `scoring=`: the mean of `timeROC`'s AUC at `times`; with competing risks, of `AUC_2`.

    Parameters
    ----------
    times
        When to judge the predictions.
    """

    times: Numbers

    def __call__(self, estimator: BaseEstimator, X: Data, y: _Response) -> float:
        fit, rows = _fit_and_rows(estimator, X, y)
        return float(timeROC(fit, times=self.times, newdata=rows, ROC=False).AUC.mean())
