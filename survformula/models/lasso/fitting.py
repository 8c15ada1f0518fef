"""The function that fits a lasso, ridge or elastic-net Cox model."""

from typing import Literal, overload

import numpy as np

from survformula.arguments import refuses_unknown, whole_number
from survformula.design.surv import Surv
from survformula.engines.lasso.fit import LassoSolution, Solver, lambda_max
from survformula.errors import SurvformulaError, warn
from survformula.models.call import Call, without_defaults
from survformula.models.lasso.covariates import Columns, PerColumn
from survformula.models.lasso.model import MOST_STEPS, Lambda, LassoModel
from survformula.models.lasso.path import LassoPath
from survformula.models.lasso.result import LassoFit
from survformula.progress import progress
from survformula.typing import Data, Env


@overload
def penalized(
    response: str | Surv,
    penalized: Columns | None = None,
    unpenalized: Columns | None = None,
    lambda1: PerColumn = 0,
    lambda2: PerColumn = 0,
    positive: bool | PerColumn = False,
    data: Data | None = None,
    fusedl: bool = False,
    model: str = "cox",
    startbeta: PerColumn | None = None,
    startgamma: PerColumn | None = None,
    steps: Literal[1] = 1,
    epsilon: float = 1e-10,
    maxiter: int | None = None,
    standardize: bool = False,
    trace: bool = True,
    *,
    env: Env | None = None,
) -> LassoFit: ...
@overload
def penalized(*arguments: object, steps: int, **options: object) -> LassoPath: ...
@refuses_unknown  # type: ignore[misc]  # the second overload does not repeat the arguments
def penalized(
    response: str | Surv,
    penalized: Columns | None = None,
    unpenalized: Columns | None = None,
    lambda1: PerColumn = 0,
    lambda2: PerColumn = 0,
    positive: bool | PerColumn = False,
    data: Data | None = None,
    fusedl: bool = False,
    model: str = "cox",
    startbeta: PerColumn | None = None,
    startgamma: PerColumn | None = None,
    steps: int = 1,
    epsilon: float = 1e-10,
    maxiter: int | None = None,
    standardize: bool = False,
    trace: bool = True,
    *,
    env: Env | None = None,
) -> LassoFit | LassoPath:
    """Fit a Cox model that maximises l(β) - lambda1·Σ|β| - ½·lambda2·Σβ², with Breslow's ties.

    Parameters
    ----------
    response
        A formula such as "Surv(time, status) ~ .", its left side alone, or a `Surv`. The right side
        is the penalised part, or if `penalized` is given the unpenalised.
    penalized
        The penalised covariates: a table, a matrix or a formula such as "~ x + z". A factor gets a
        column for each level, or if it is ordered for each step up.
    unpenalized
        Other covariates, in the same forms. Formulas may hold strata() and offset().
    lambda1, lambda2
        The lasso and ridge penalties: one number, or one for each column.
    positive
        Whether the penalised coefficients must not be negative, for all or for each.
    data
        The table in which formulas are evaluated.
    fusedl, model
        Only the defaults are supported.
    startbeta, startgamma
        Starting values of the penalised and unpenalised coefficients.
    steps
        If above 1, return the path of that many fits, from the least `lambda1` that sets all
        penalised coefficients to zero down to the given one.
    epsilon
        How far the gradient may miss the conditions for a maximum, for each event.
    maxiter
        The most Newton steps. The default is 500, or 40 without any penalty.
    standardize
        Whether to penalise the coefficients of columns scaled to unit variance. They are still
        reported in the data's units.
    trace
        Whether long work may show a progress bar.
    env
        The variables that formulas may name beyond the data. The default is the caller's.

    Returns
    -------
    LassoFit or LassoPath
        With the coefficients `penalized` and `unpenalized`, `loglik`, `penalty`,
        `linear_predictors` and `converged`. With `steps`, a list of such fits.

    References
    ----------
    Goeman (2010). Biometrical Journal 52, 70-84.

    Examples
    --------
    >>> from survformula import coef, load_dataset, penalized
    >>> veteran = load_dataset("veteran")
    >>> fit = penalized("Surv(time, status) ~ .", data=veteran, lambda1=20, standardize=True)
    >>> coef(fit).index.tolist()
    ['celltypesquamous', 'celltypeadeno', 'karno']
    """
    prepared = LassoModel.of(locals())
    lambda1 = prepared.read_lambda("lambda1", lambda1)
    lambda2 = prepared.read_lambda("lambda2", lambda2)
    if isinstance(steps, str):
        raise SurvformulaError(f"steps={steps!r} is not supported; give the number of steps")
    if whole_number("steps", steps, at_least=1, at_most=MOST_STEPS) == 1:
        return fit_at(prepared, lambda1, lambda2, None, checked=True)
    return _path(prepared, lambda1, lambda2, int(steps))


def fit_at(
    model: LassoModel, lambda1: Lambda, lambda2: Lambda, near: LassoFit | None, *, checked: bool
) -> LassoFit:
    """The fit to all rows, started from a `near` one. If `checked`, it warns of any doubts."""
    penalty = model.penalty(lambda1, lambda2)
    model.require_estimable(penalty)
    start = model.start if near is None else near.solution.beta
    solution = Solver(model.rows, penalty, model.control)(model.rows.sets, start)
    if checked or not solution.converged:
        model.warn_of_doubts(penalty, solution)
    return fit_of(model, solution, lambda1, lambda2)


def fit_of(
    model: LassoModel, solution: LassoSolution, lambda1: Lambda, lambda2: Lambda
) -> LassoFit:
    """A fit with the call of `penalized` that gives it, whichever function chose its penalties."""
    formula, source, given = model.sample.formula, model.sample.source, dict(model.arguments)
    if formula is None:
        given["data"], source = source, None
    else:
        del given["response"]
    given |= {k: v for k, v in (("lambda1", lambda1), ("lambda2", lambda2)) if np.any(v)}
    call = Call(penalized, formula, source, without_defaults(penalized, given))
    return LassoFit(call, model, solution, lambda1, lambda2)


def _path(model: LassoModel, lambda1: Lambda, lambda2: Lambda, steps: int) -> LassoPath:
    model.require_estimable(model.penalty(lambda1, lambda2))
    # Penalties that differ among the columns keep their proportions.
    base, last = (lambda1, 1.0) if np.ndim(lambda1) and np.any(lambda1) else (1.0, np.max(lambda1))
    first = lambda_max(model.rows, model.penalty(base, lambda2), model.control)
    if first <= last:
        warn("lambda1 already sets all penalized coefficients to zero, so the path has one step")
    values = np.linspace(first, last, steps).tolist() if first > last else [float(last)]
    fits: list[LassoFit] = []
    with progress("lasso path", steps, shown=model.trace) as bar:
        for value in values:
            near = fits[-1] if fits else None
            fits.append(fit_at(model, value * base, lambda2, near, checked=value == last))
            bar.update()
    return LassoPath(tuple(fits), "lambda1", tuple(values))
