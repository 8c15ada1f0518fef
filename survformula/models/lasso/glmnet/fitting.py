"""The functions glmnet and cv_glmnet."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arguments import (
    allow_only,
    flag,
    full_names,
    keywords_of,
    match_option,
    refuses_unknown,
)
from survformula.arrays import BoolArray
from survformula.design.surv import Surv
from survformula.engines.lasso.path import Path, fit_path
from survformula.engines.segments import sum_by
from survformula.errors import SurvformulaError, warn
from survformula.models.call import Call
from survformula.models.fit import Fit
from survformula.models.lasso.covariates import Columns, PerColumn, linear_predictors
from survformula.models.lasso.glmnet.folds import (
    concordances,
    deviances,
    mean_and_error,
    read_folds,
)
from survformula.models.lasso.glmnet.result import MEASURES, CvGlmnetFit, GlmnetFit, rule_of
from survformula.models.lasso.glmnet.sample import (
    StratifiedSurv,
    cox_rows,
    read_sample,
)
from survformula.models.lasso.glmnet.settings import excluding, read_settings
from survformula.progress import progress
from survformula.typing import Data, Env, Numbers, PerRow, Seed, Settings


@refuses_unknown
def glmnet(
    x: Columns,
    y: Surv | StratifiedSurv | Data | None = None,
    family: str = "cox",
    weights: PerRow | None = None,
    offset: ArrayLike | None = None,
    alpha: float = 1,
    nlambda: int = 100,
    lambda_min_ratio: float | None = None,
    lambda_: Numbers | None = None,
    standardize: bool = True,
    intercept: bool = True,
    thresh: float | None = None,
    dfmax: int | None = None,
    pmax: int | None = None,
    exclude: ArrayLike | Callable[..., ArrayLike] | None = None,
    penalty_factor: PerColumn | None = None,
    lower_limits: PerColumn | None = None,
    upper_limits: PerColumn | None = None,
    maxit: int | None = None,
    *,
    relax: bool = False,
    trace_it: int = 0,
    cox_ties: str = "breslow",
    control: Settings | None = None,
    data: Data | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    env: Env | None = None,
) -> GlmnetFit:
    """Fit lasso, elastic-net or ridge Cox models along a path of penalties.

    Each minimises -loglik / n + λ·Σ (alpha·abs(β) + (1 - alpha)·β² / 2).

    Parameters
    ----------
    x, y
        A table or matrix of covariates, and a `Surv` or `stratifySurv`. Or a formula, which may
        have strata() and offset(), and its data.
    family
        Only "cox".
    weights, offset
        A value for each row.
    alpha
        1 for the lasso, 0 for ridge regression, or between them.
    nlambda, lambda_min_ratio
        The most penalties, and the last as a share of the first: by default 0.01 if there are
        more columns than rows, and else 0.0001. The path ends early once the fit stops improving.
    lambda_
        Penalties to use instead.
    standardize
        Whether the penalty applies to columns of unit variance. Coefficients are always in the
        data's units.
    dfmax, pmax
        End the path once more columns than this are in the model, or have ever been.
    exclude
        Columns to leave out, by name or position from 0, or a function of `x`, `y` and `weights`
        that gives them.
    penalty_factor
        A multiple of the penalty for each column, or for some by name. 0 leaves a column free.
    lower_limits, upper_limits
        Bounds on all coefficients, or on some, in the data's units. They must enclose 0.
    cox_ties
        "breslow" or "efron".
    control
        `fdev`, `devmax`, `mnlam`, `dfmax` and `pmax`, which end the path as in R.
    intercept, thresh, maxit, trace_it, relax
        Without effect: every fit converges, and a long one shows a bar. `relax` must be False.
    data, subset, na_action, env
        For a formula, as in `coxph`.

    Returns
    -------
    GlmnetFit
        For each of `lambda_`: a column of `beta`, the count `df` of those that are not zero, and
        the share `dev_ratio` of `nulldev` that is explained.

    References
    ----------
    Simon, Friedman, Hastie and Tibshirani (2011). Regularization paths for Cox's proportional
    hazards model via coordinate descent. Journal of Statistical Software 39(5), 1-13.

    Examples
    --------
    >>> from survformula import Surv, coef, glmnet, load_dataset
    >>> veteran = load_dataset("veteran")
    >>> fit = glmnet(veteran[["karno", "age"]], Surv(veteran.time, veteran.status), family="cox")
    >>> coef(fit, s=0.1).round(3)
               1
    karno -0.026
    age    0.000
    """
    return _Model(dict(locals())).fit()


class _Model:
    """What the paths of all rows and of each fold share. `given` has every argument of `glmnet`."""

    def __init__(self, given: Mapping[str, Any], foldid: PerRow | None = None) -> None:
        rows = {name: given[name] for name in ("weights", "subset", "na_action", "env")}
        sources = (given[name] for name in ("x", "y", "data", "offset"))
        self.design, self.coder = read_sample(*sources, **rows, extras={"foldid": foldid})
        self.given, self.settings = given, read_settings(given, self.coder.names)

    def fit(self) -> GlmnetFit:
        path, call = self.path(True), self.call(glmnet, self.given)
        return GlmnetFit(call=call, design=self.design, coder=self.coder, path=path)

    def call(self, function: Callable[..., Fit], given: Settings) -> Call:
        design, matrix = self.design, self.coder.matrix
        others = {k: v for k, v in given.items() if k not in ("x", "y", "data", "env")}
        if matrix is None:
            return Call.of(function, design.formula, design.source, **others)
        # The design's own matrix stands for x, which may be too large to copy again.
        x = pd.DataFrame(design.x, design.index, list(matrix.names), copy=False)
        call = Call.of(function, None, None, y=given["y"], **others)
        return replace(call, arguments={"x": x if matrix.is_named else design.x, **call.arguments})

    def path(self, chosen: BoolArray | bool) -> Path:
        design, settings = self.design, self.settings
        rows = cox_rows(design, chosen, with_x=True)
        where = "the data" if chosen is True else "the rows outside one of the folds"
        if not len(rows.event_rows):
            raise SurvformulaError(f"there are no events in {where}, so there is nothing to fit")
        if callable(exclude := self.given["exclude"]):
            kept = chosen & (design.row_weights > 0)
            offered = {"y": design.y[kept], "weights": design.row_weights[kept]}
            taken = {name: offered[name] for name in keywords_of(exclude) if name in offered}
            factor = excluding(settings.factor, exclude(x=rows.x, **taken), self.coder.names)
            settings = replace(settings, factor=factor)
        count = settings.nlambda if settings.lambdas is None else len(settings.lambdas)
        with progress("glmnet", count) as bar:
            path = fit_path(rows, settings, bar.update)
        if not len(path.lambdas):
            raise SurvformulaError(f"for {where}, {path.failure}; penalise more")
        if settings.lambdas is None and path.lambdas[0] == 0:
            raise SurvformulaError(f"no penalised column varies within a risk set of {where}")
        if path.failure:
            warn(f"for {where}, {path.failure}, so the path ends before that")
        return path


@refuses_unknown
def cv_glmnet(
    x: Columns,
    y: Surv | StratifiedSurv | Data | None = None,
    weights: PerRow | None = None,
    offset: ArrayLike | None = None,
    lambda_: Numbers | None = None,
    type_measure: str = "default",
    nfolds: int = 10,
    foldid: PerRow | None = None,
    alignment: str = "lambda",
    grouped: bool = True,
    keep: bool = False,
    parallel: bool = False,
    *,
    s: str = "lambda.1se",
    seed: Seed | None = None,
    **options: Any,
) -> CvGlmnetFit:
    """Choose the penalty of `glmnet` by cross-validation.

    Parameters
    ----------
    x, y, weights, offset, lambda_, **options
        As in `glmnet`.
    type_measure
        "deviance", the default, or "C" for Harrell's concordance.
    nfolds, seed
        The number of random folds, and what makes them repeatable.
    foldid
        Each row's fold instead. Use it to keep a subject's start-stop rows together.
    alignment
        Whether the folds' paths are matched by "lambda", or by the "fraction" of the way along.
    grouped
        Whether a fold's deviance is that of all rows less that of the others, or that of its
        own rows alone, which needs 10 rows to a fold.
    keep
        Whether to keep `foldid`, and in `fit_preval` each row's prediction from the other folds.
    parallel
        Without effect.
    s
        The penalty that `coef`, `predict`, `survfit` and validation use by default.

    Returns
    -------
    CvGlmnetFit
        For each of `lambda_`: the mean measure `cvm`, its standard error `cvsd`, `cvlo`, `cvup`
        and `nzero`. `lambda_min` has the best measure, and `lambda_1se` is the largest within one
        standard error of that. `glmnet_fit` is the path of all rows.

    References
    ----------
    Simon, Friedman, Hastie and Tibshirani (2011). Journal of Statistical Software 39(5), 1-13.

    Examples
    --------
    >>> from survformula import cv_glmnet, load_dataset
    >>> veteran = load_dataset("veteran")
    >>> fit = cv_glmnet("Surv(time, status) ~ .", veteran, nfolds=5, nlambda=20, seed=1)
    >>> fit.lambda_min < fit.lambda_1se
    True
    """
    own = {name: value for name, value in locals().items() if name != "options"}
    defaults = {k: each.default for k, each in inspect.signature(glmnet).parameters.items()}
    allow_only("cv_glmnet", options := full_names(options, defaults), defaults, hints=list(own))
    given = {name: own.get(name, default) for name, default in defaults.items()} | options
    measure = match_option("type_measure", type_measure, ("default", *MEASURES))
    by_lambda = match_option("alignment", alignment, ("lambda", "fraction")) == "lambda"
    s, grouped, keep = rule_of(s), flag("grouped", grouped), flag("keep", keep)
    model = _Model(given, foldid)
    design, fold = model.design, read_folds(model.design, nfolds, seed)
    if measure != "C" and not grouped and design.n < 10 * (fold.max() + 1):
        warn("grouped=True is enforced, as in R, since a fold has fewer than 10 rows on average")
        grouped = True
    with progress("cv_glmnet", fold.max() + 2) as bar:
        fit = model.fit()
        bar.update()
        predicted, measures = np.empty((design.n, len(fit.lambda_))), []
        for k in range(fold.max() + 1):
            path, held_out = model.path(fold != k), fold == k
            steps = np.minimum(np.arange(len(fit.lambda_)), len(path.lambdas) - 1)
            betas = path.at(fit.lambda_) if by_lambda else path.betas[steps]
            shift = None if design.offset is None else design.offset[held_out]
            predicted[held_out] = linear_predictors(design.x[held_out], shift, betas)
            if measure == "C":
                measures.append(concordances(design, predicted, held_out))
            else:
                measures.append(deviances(design, betas, held_out, grouped))
            bar.update()
    cvm, cvsd = mean_and_error(np.array(measures), sum_by(fold, len(measures), design.row_weights))
    return CvGlmnetFit(
        call=model.call(cv_glmnet, own | options),
        design=design,
        coder=model.coder,
        path=fit.path,
        glmnet_fit=fit,
        measure="deviance" if measure == "default" else measure,
        cvm=cvm,
        cvsd=cvsd,
        s=s,
        foldid=design.per_row(fold + 1) if keep else None,
        fit_preval=design.per_row(predicted, fit.beta.columns) if keep else None,
    )
