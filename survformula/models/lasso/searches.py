"""What `cvl` and its relatives do with their arguments. `order` is "1" or "2", as in lambda1."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from survformula.arguments import flag, number, whole_number
from survformula.arrays import IntArray
from survformula.errors import SurvformulaError
from survformula.models.lasso.model import MOST_STEPS, LassoModel
from survformula.models.lasso.path import LassoPath
from survformula.models.lasso.result import LassoFit
from survformula.models.lasso.validated import CrossValidation, Optimum, Profile
from survformula.models.lasso.validation import TuningParameter, Validator, read_fold

_ROUNDING = 1e-9


def validate_once(arguments: dict[str, Any]) -> CrossValidation:
    model, fold = _model_and_fold(arguments)
    lambdas = (model.read_lambda(name, arguments[name]) for name in ("lambda1", "lambda2"))
    with model.progress("cross-validation", len(np.unique(fold))) as bar:
        validator = Validator(model, fold, TuningParameter("lambda1", *lambdas), bar)
        fit = validator.fit(1.0, checked=True)
        return CrossValidation(model, fold, validator.validate(1.0), fit)


def profile(order: str, arguments: dict[str, Any]) -> Profile:
    model, fold = _model_and_fold(arguments)
    steps = whole_number("steps", arguments["steps"], at_least=1, at_most=MOST_STEPS)
    least = arguments["minsteps"]
    least = steps / (3 if order == "1" else 2) if least is None else number("minsteps", least)
    log, save, plot = (flag(k, arguments[k]) for k in ("log", "save_predictions", "plot"))
    fits: list[LassoFit] = []
    totals, saved = [], []
    with model.progress("cross-validation", steps * len(np.unique(fold))) as bar:
        validator = Validator(model, fold, _tuning_parameter(model, order, arguments), bar)
        values = _grid(validator, *_limits(validator, order, arguments), steps, log)
        null = validator.validate_null().total
        for value in values:
            if fits and model.is_too_wide(validator.penalty(value)):
                break
            fits.append(validator.fit(value, checked=not fits))
            found = validator.validate(value)
            totals.append(found.total)
            saved += [found] if save else []
            if len(fits) >= least and found.total < null - _ROUNDING * abs(null):
                break
    path = LassoPath(tuple(fits), validator.parameter.name, tuple(values[: len(fits)]))
    result = Profile(model, fold, tuple(totals), tuple(saved) if save else None, log, path)
    if plot:
        result.plot()
    return result


def optimise(function: Callable[..., Optimum], order: str, arguments: dict[str, Any]) -> Optimum:
    model, fold = _model_and_fold(arguments)
    tol = number("tol", arguments["tol"], above=0)
    with model.progress("cross-validation") as bar:
        validator = Validator(model, fold, _tuning_parameter(model, order, arguments), bar)
        low, high = _limits(validator, order, arguments)
        low, high = low or 0.0, np.inf if high is None else high
        search = _best_lambda1 if order == "1" else _best_lambda2
        best = search(validator, low, high, tol) if low < high else high
        found = validator.validate(best)
        # The search never tries an end of its range, and the largest penalty may be the best.
        at_end = validator.validate_null() if high == np.inf else validator.validate(high)
        if at_end.total >= found.total - _ROUNDING * abs(found.total):
            best, found = high, at_end
        fit = validator.null_fit() if best == np.inf else validator.fit(best, checked=True)
    kept = {k: v for k, v in fit.call.arguments.items() if k != f"lambda{order}"}
    kept |= {k: arguments[k] for k in (f"minlambda{order}", f"maxlambda{order}", f"base{order}")}
    # With the folds as they fell, the copies of a row in a resample share one.
    kept |= {"fold": fold, "tol": tol, "trace": False}
    fit = replace(fit, chosen_by=replace(fit.call, function=function, arguments=kept))
    return Optimum(model, fold, found, fit, best)


def _best_lambda1(validator: Validator, low: float, high: float, tol: float) -> float:
    return _maximum(lambda value: validator.validate(value).total, low, high, tol * min(high, 1))


def _best_lambda2(validator: Validator, low: float, high: float, tol: float) -> float:
    """The search is in the shrinkage λ / (λ + scale), which maps all penalties into [0, 1]."""
    scale = float(np.clip(validator.balancing_lambda2(), low, high))

    def penalty(shrinkage: float) -> float:
        return scale * shrinkage / (1 - shrinkage)

    least, most = (1 - scale / (limit + scale) for limit in (low, high))
    best = _maximum(lambda s: validator.validate(penalty(s)).total, least, most, tol**2)
    return min(max(penalty(best), low), high)


def _maximum(function: Callable[[float], float], low: float, high: float, within: float) -> float:
    """Where Brent's method finds a local maximum."""
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(lambda x: -function(x), bounds=(low, high), options={"xatol": within})
    return float(found.x)


def _model_and_fold(arguments: dict[str, Any]) -> tuple[LassoModel, IntArray]:
    model = LassoModel.of(arguments)
    return model, read_fold(model, arguments["fold"], arguments["seed"])


def _tuning_parameter(model: LassoModel, order: str, arguments: dict[str, Any]) -> TuningParameter:
    names = f"base{order}", "lambda2" if order == "1" else "lambda1"
    parameter = TuningParameter(
        f"lambda{order}", *(model.read_lambda(name, arguments[name]) for name in names)
    )
    if not np.any(parameter.base):
        raise SurvformulaError(f"base{order} must be positive for at least one column")
    model.require_estimable(model.penalty(*parameter.at(1.0)))
    return parameter


def _limits(
    validator: Validator, order: str, arguments: dict[str, Any]
) -> tuple[float | None, float | None]:
    """The range to search. Only lambda1 has a natural one."""
    names = f"minlambda{order}", f"maxlambda{order}"
    low, high = (
        None if arguments[name] is None else number(name, arguments[name], at_least=0)
        for name in names
    )
    meaning = ""
    if order == "1":
        low = low or 0.0
        if high is None:
            high = validator.largest_lambda1()
            meaning = ", at which all penalized coefficients are zero"
    if low is not None and high is not None and low > high:
        raise SurvformulaError(
            f"{names[0]}={low:g} is above {names[1]}={high:g}{meaning}; lower it"
        )
    return low, high


def _grid(
    validator: Validator, low: float | None, high: float | None, steps: int, log: bool
) -> list[float]:
    name = validator.parameter.name
    if low is None or high is None:
        raise SurvformulaError(f"give both min{name} and max{name}; optL2() finds a likely range")
    if log and low == 0:
        raise SurvformulaError(f"log=True needs a positive min{name}; give one, or use log=False")
    return (np.geomspace if log else np.linspace)(high, low, steps).tolist()
