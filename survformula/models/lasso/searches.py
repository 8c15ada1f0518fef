"""What `cvl` and its relatives do with their arguments. `order` is "1" or "2", as in lambda1."""

from typing import Any

import numpy as np

from survformula.arguments import flag, number, whole_number
from survformula.arrays import IntArray
from survformula.errors import SurvformulaError
from survformula.models.lasso.model import MOST_STEPS, LassoModel
from survformula.models.lasso.path import LassoPath
from survformula.models.lasso.result import LassoFit
from survformula.models.lasso.validated import CrossValidation, Optimum, Profile
from survformula.models.lasso.validation import Dial, Validator, read_fold


def validate_once(arguments: dict[str, Any]) -> CrossValidation:
    model, fold = _model_and_fold(arguments)
    lambdas = (model.read_lambda(name, arguments[name]) for name in ("lambda1", "lambda2"))
    with model.progress("cross-validation", len(np.unique(fold))) as bar:
        validator = Validator(model, fold, Dial("lambda1", *lambdas), bar)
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
        validator = Validator(model, fold, _dial(model, order, arguments), bar)
        values = _grid(validator, *_limits(validator, order, arguments), steps, log)
        null = validator.validate_null().total
        for value in values:
            if fits and model.is_too_wide(validator.penalty(value)):
                break
            fits.append(validator.fit(value, checked=not fits))
            found = validator.validate(value)
            totals.append(found.total)
            saved += [found] if save else []
            if len(fits) >= least and found.total < null - 1e-9 * abs(null):
                break
    path = LassoPath(tuple(fits), validator.dial.name, tuple(values[: len(fits)]))
    result = Profile(model, fold, tuple(totals), tuple(saved) if save else None, log, path)
    if plot:
        result.plot()
    return result


def optimise(order: str, arguments: dict[str, Any]) -> Optimum:
    model, fold = _model_and_fold(arguments)
    tolerance = number("tol", arguments["tol"], above=0)
    with model.progress("cross-validation") as bar:
        validator = Validator(model, fold, _dial(model, order, arguments), bar)
        low, high = _limits(validator, order, arguments)
        limits = validator.bracket(low, high) if low is None or high is None else (low, high)
        if limits is None:
            return Optimum(model, fold, validator.validate_null(), validator.null_fit(), np.inf)
        best = validator.best_between(*limits, tolerance)
        found, fit = validator.validate(best), validator.fit(best, checked=True)
        return Optimum(model, fold, found, fit, best)


def _model_and_fold(arguments: dict[str, Any]) -> tuple[LassoModel, IntArray]:
    model = LassoModel.of(arguments)
    return model, read_fold(model, arguments["fold"], arguments["seed"])


def _dial(model: LassoModel, order: str, arguments: dict[str, Any]) -> Dial:
    names = f"base{order}", "lambda2" if order == "1" else "lambda1"
    dial = Dial(f"lambda{order}", *(model.read_lambda(name, arguments[name]) for name in names))
    if not np.any(dial.base):
        raise SurvformulaError(f"base{order} must be positive for at least one column")
    model.require_estimable(model.penalty(*dial.at(1.0)))
    return dial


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
    name = validator.dial.name
    if low is None or high is None:
        raise SurvformulaError(f"give both min{name} and max{name}; optL2() finds a likely range")
    if log and low == 0:
        raise SurvformulaError(f"log=True needs a positive min{name}; give one, or use log=False")
    return (np.geomspace if log else np.linspace)(high, low, steps).tolist()
