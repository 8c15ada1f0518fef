"""The functions that cross-validate a penalised Cox model and choose its penalty."""

from survformula.arguments import refuses_unknown
from survformula.design.surv import Surv
from survformula.models.lasso.covariates import Columns, PerColumn
from survformula.models.lasso.searches import Search
from survformula.models.lasso.validated import CrossValidation, Optimum, Profile
from survformula.typing import Data, Env, Numbers, Seed

_TOLERANCE = 2.0**-13


@refuses_unknown
def cvl(
    response: str | Surv,
    penalized: Columns | None = None,
    unpenalized: Columns | None = None,
    lambda1: PerColumn = 0,
    lambda2: PerColumn = 0,
    positive: bool | PerColumn = False,
    fusedl: bool = False,
    data: Data | None = None,
    model: str = "cox",
    startbeta: PerColumn | None = None,
    startgamma: PerColumn | None = None,
    fold: Numbers | None = None,
    epsilon: float = 1e-10,
    maxiter: int | None = None,
    standardize: bool = False,
    trace: bool = True,
    approximate: bool = False,
    *,
    seed: Seed | None = None,
    env: Env | None = None,
) -> CrossValidation:
    """The cross-validated log partial likelihood at given penalties.

    Parameters
    ----------
    response, penalized, unpenalized, lambda1, lambda2, positive, data, fusedl, model
        As in `penalized`.
    startbeta, startgamma, epsilon, maxiter, standardize, trace, env
        Likewise.
    fold
        A number of folds, or each row's fold. The default leaves out one row at a time.
    seed
        For the random allocation to a number of folds.
    approximate
        Not supported.

    Returns
    -------
    CrossValidation
        With `cvl`, the folds' parts `cvls`, `fold`, `fullfit` and `predictions`.

    References
    ----------
    Verweij and van Houwelingen (1993). Cross-validation in survival analysis. Statistics in
    Medicine 12, 2305-2314.

    Examples
    --------
    >>> from survformula import cvl, load_dataset
    >>> veteran = load_dataset("veteran")
    >>> model, folds = "Surv(time, status) ~ age + karno + celltype", [1, 2, 3, 4, 5] * 27 + [1, 2]
    >>> round(cvl(model, data=veteran, lambda1=1, standardize=True, fold=folds).cvl, 3)
    -596.238
    """
    return Search(locals(), "1", base="lambda1").validate_once()


@refuses_unknown
def profL1(
    response: str | Surv,
    penalized: Columns | None = None,
    unpenalized: Columns | None = None,
    minlambda1: float | None = None,
    maxlambda1: float | None = None,
    base1: PerColumn = 1,
    lambda2: PerColumn = 0,
    fusedl: bool = False,
    positive: bool | PerColumn = False,
    data: Data | None = None,
    model: str = "cox",
    startbeta: PerColumn | None = None,
    startgamma: PerColumn | None = None,
    fold: Numbers | None = None,
    epsilon: float = 1e-10,
    maxiter: int | None = None,
    standardize: bool = False,
    steps: int = 100,
    minsteps: float | None = None,
    log: bool = False,
    save_predictions: bool = False,
    trace: bool = True,
    plot: bool = False,
    *,
    seed: Seed | None = None,
    env: Env | None = None,
) -> Profile:
    """The cross-validated log partial likelihood over a range of lasso penalties.

    Parameters
    ----------
    response, penalized, unpenalized, lambda2, positive, data, fusedl, model
        As in `penalized`.
    startbeta, startgamma, epsilon, maxiter, standardize, trace, env
        Likewise.
    fold, seed
        As in `cvl`.
    minlambda1, maxlambda1
        The range. By default it runs from 0 to the least value that sets all penalised coefficients
        to zero in every fold.
    base1
        A weight for each penalised column, by which the penalty is multiplied.
    steps
        The number of values, from the largest down.
    minsteps
        After this many, stop once the model predicts worse than one without the penalised columns.
        The default is a third of `steps`.
    log
        Whether the values are evenly spaced on the log scale.
    save_predictions
        Whether to keep the cross-validated survival curves.
    plot
        Whether to draw the profile, as the result's `plot()` does.

    Returns
    -------
    Profile
        The penalties `lambda_` with their `cvl`, the path `fullfit`, `fold` and `predictions`.

    References
    ----------
    Verweij and van Houwelingen (1993). Statistics in Medicine 12, 2305-2314.

    Examples
    --------
    >>> from survformula import load_dataset, profL1
    >>> veteran = load_dataset("veteran")
    >>> model, folds = "Surv(time, status) ~ age + karno + celltype", [1, 2, 3, 4, 5] * 27 + [1, 2]
    >>> profile = profL1(model, data=veteran, standardize=True, fold=folds, steps=10)
    >>> round(float(profile.lambda_[profile.cvl.argmax()]), 2)
    6.07
    """
    return Search(locals(), "1", base="base1").profile()


@refuses_unknown
def profL2(
    response: str | Surv,
    penalized: Columns | None = None,
    unpenalized: Columns | None = None,
    lambda1: PerColumn = 0,
    minlambda2: float | None = None,
    maxlambda2: float | None = None,
    base2: PerColumn = 1,
    fusedl: bool = False,
    positive: bool | PerColumn = False,
    data: Data | None = None,
    model: str = "cox",
    startbeta: PerColumn | None = None,
    startgamma: PerColumn | None = None,
    fold: Numbers | None = None,
    epsilon: float = 1e-10,
    maxiter: int | None = None,
    standardize: bool = False,
    steps: int = 100,
    minsteps: float | None = None,
    log: bool = True,
    save_predictions: bool = False,
    trace: bool = True,
    plot: bool = False,
    approximate: bool = False,
    *,
    seed: Seed | None = None,
    env: Env | None = None,
) -> Profile:
    """The cross-validated log partial likelihood over a range of ridge penalties.

    Parameters
    ----------
    response, penalized, unpenalized, lambda1, positive, data, fusedl, model
        As in `penalized`.
    startbeta, startgamma, epsilon, maxiter, standardize, trace, env
        Likewise.
    fold, seed, approximate
        As in `cvl`.
    minlambda2, maxlambda2
        The range, which must be given.
    base2, steps, minsteps, log, save_predictions, plot
        As in `profL1`, but `minsteps` defaults to half of `steps`.

    Returns
    -------
    Profile
        The penalties `lambda_` with their `cvl`, the path `fullfit`, `fold` and `predictions`.

    References
    ----------
    Verweij and van Houwelingen (1993). Statistics in Medicine 12, 2305-2314.

    Examples
    --------
    >>> from survformula import load_dataset, profL2
    >>> veteran = load_dataset("veteran")
    >>> model, folds = "Surv(time, status) ~ age + karno + celltype", [1, 2, 3, 4, 5] * 27 + [1, 2]
    >>> limits = {"minlambda2": 1, "maxlambda2": 100, "steps": 10}
    >>> profile = profL2(model, data=veteran, standardize=True, fold=folds, **limits)
    >>> round(float(profile.cvl.max()), 2)
    -594.77
    """
    return Search(locals(), "2", base="base2").profile()


@refuses_unknown
def optL1(
    response: str | Surv,
    penalized: Columns | None = None,
    unpenalized: Columns | None = None,
    minlambda1: float | None = None,
    maxlambda1: float | None = None,
    base1: PerColumn = 1,
    lambda2: PerColumn = 0,
    fusedl: bool = False,
    positive: bool | PerColumn = False,
    data: Data | None = None,
    model: str = "cox",
    startbeta: PerColumn | None = None,
    startgamma: PerColumn | None = None,
    fold: Numbers | None = None,
    epsilon: float = 1e-10,
    maxiter: int | None = None,
    standardize: bool = False,
    tol: float = _TOLERANCE,
    trace: bool = True,
    *,
    seed: Seed | None = None,
    env: Env | None = None,
) -> Optimum:
    """The lasso penalty that maximises the cross-validated log partial likelihood.

    Brent's method finds a local maximum; `profL1` shows whether there are others.

    Parameters
    ----------
    response, penalized, unpenalized, lambda2, positive, data, fusedl, model
        As in `penalized`.
    startbeta, startgamma, epsilon, maxiter, standardize, trace, env
        Likewise.
    fold, seed
        As in `cvl`.
    minlambda1, maxlambda1, base1
        As for `profL1`.
    tol
        The precision of the penalty.

    Returns
    -------
    Optimum
        The best penalty `lambda_`, and the fields of `cvl`'s result at it.

    References
    ----------
    Verweij and van Houwelingen (1993). Statistics in Medicine 12, 2305-2314.

    Examples
    --------
    >>> from survformula import load_dataset, optL1
    >>> veteran = load_dataset("veteran")
    >>> model, folds = "Surv(time, status) ~ age + karno + celltype", [1, 2, 3, 4, 5] * 27 + [1, 2]
    >>> round(optL1(model, data=veteran, standardize=True, fold=folds).lambda_, 1)
    6.7
    """
    return Search(locals(), "1", base="base1").optimise(optL1)


@refuses_unknown
def optL2(
    response: str | Surv,
    penalized: Columns | None = None,
    unpenalized: Columns | None = None,
    lambda1: PerColumn = 0,
    minlambda2: float | None = None,
    maxlambda2: float | None = None,
    base2: PerColumn = 1,
    fusedl: bool = False,
    positive: bool | PerColumn = False,
    data: Data | None = None,
    model: str = "cox",
    startbeta: PerColumn | None = None,
    startgamma: PerColumn | None = None,
    fold: Numbers | None = None,
    epsilon: float = 1e-10,
    maxiter: int | None = None,
    standardize: bool = False,
    tol: float = _TOLERANCE,
    trace: bool = True,
    approximate: bool = False,
    *,
    seed: Seed | None = None,
    env: Env | None = None,
) -> Optimum:
    """The ridge penalty that maximises the cross-validated log partial likelihood.

    Parameters
    ----------
    response, penalized, unpenalized, lambda1, positive, data, fusedl, model
        As in `penalized`.
    startbeta, startgamma, epsilon, maxiter, standardize, trace, env
        Likewise.
    fold, seed, approximate
        As in `cvl`.
    minlambda2, maxlambda2
        The range. By default it is unlimited, and `lambda_` is infinite if no finite penalty
        predicts better than the model without the penalised columns.
    base2, tol
        As in `optL1`.

    Returns
    -------
    Optimum
        The best penalty `lambda_`, and the fields of `cvl`'s result at it.

    References
    ----------
    Verweij and van Houwelingen (1993). Statistics in Medicine 12, 2305-2314.

    Examples
    --------
    >>> from survformula import load_dataset, optL2
    >>> veteran = load_dataset("veteran")
    >>> model, folds = "Surv(time, status) ~ age + karno + celltype", [1, 2, 3, 4, 5] * 27 + [1, 2]
    >>> round(optL2(model, data=veteran, standardize=True, fold=folds).lambda_, 1)
    22.7
    """
    return Search(locals(), "2", base="base2").optimise(optL2)
