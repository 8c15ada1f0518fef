"""Cross-validation of one model on one allocation to folds, as one of its penalties varies."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from survformula.arguments import dimensions, flag, number, numbers, random_generator, whole_number
from survformula.arrays import FloatArray, IntArray
from survformula.design.frame import check_alignment
from survformula.design.rows import KeptRows
from survformula.engines.lasso.fit import LassoSolution, null_fit
from survformula.engines.lasso.penalty import ElasticNet
from survformula.engines.lasso.validation import Folds, Validated
from survformula.errors import SurvformulaError, warn
from survformula.models.lasso.fitting import fit_at, fit_of
from survformula.models.lasso.model import MOST_STEPS, Lambda, LassoModel
from survformula.models.lasso.path import LassoPath
from survformula.models.lasso.result import LassoFit
from survformula.models.lasso.validated import CrossValidation, Optimum, Profile
from survformula.progress import Bar, progress
from survformula.typing import Settings

_ROUNDING = 1e-9


class Search:
    """What `cvl` and its relatives do with the arguments that they were `given`.

    `order` is "1" to vary lambda1, or "2". That penalty is a multiple of the argument `base`.
    Each fold's fit starts from its latest one, and at first from the fit to all rows.
    """

    def __init__(self, given: Settings, order: str, base: str) -> None:
        self.given, self.order, self.name = given, order, f"lambda{order}"
        self.model = model = LassoModel.of(given)
        self.fold = _read_fold(model.sample.rows.kept, given["fold"], given["seed"])
        fixed = "lambda2" if order == "1" else "lambda1"
        self.base, self.fixed = (model.read_lambda(name, given[name]) for name in (base, fixed))
        codes = np.unique(self.fold, return_inverse=True)[1]
        if len(np.unique(codes[model.rows.sets.event])) < 2:
            raise SurvformulaError(
                "all events are in one fold, which leaves none to fit on; use other folds"
            )
        self.folds = Folds(model.rows, codes, model.control)
        self.tuned = model.is_penalized.copy()
        self.tuned[model.is_penalized] = np.asarray(self.base) > 0
        self._starts: FloatArray | None = None
        self._latest_fit: LassoFit | None = None
        self._has_warned = False

    def validate_once(self) -> CrossValidation:
        with progress("cross-validation", self.folds.count, shown=self.model.trace) as bar:
            fit = self._fit(1.0, checked=True)
            return CrossValidation(self.model, self.fold, self._validate(1.0, bar), fit)

    def profile(self) -> Profile:
        given, model = self.given, self.model
        steps = whole_number("steps", given["steps"], at_least=1, at_most=MOST_STEPS)
        usual = steps / (3 if self.order == "1" else 2)
        least = usual if given["minsteps"] is None else number("minsteps", given["minsteps"])
        log, save, plot = (flag(name, given[name]) for name in ("log", "save_predictions", "plot"))
        values = self._grid(steps, log)
        fits: list[LassoFit] = []
        totals, saved = [], []
        with progress("cross-validation", steps * self.folds.count, shown=model.trace) as bar:
            null = self._validate(np.inf, bar).total
            for value in values:
                if fits and model.is_too_wide(self._penalty(value)):
                    break
                fits.append(self._fit(value, checked=not fits))
                found = self._validate(value, bar)
                totals.append(found.total)
                saved += [found] if save else []
                if len(fits) >= least and found.total < null - _ROUNDING * abs(null):
                    break
        path = LassoPath(tuple(fits), self.name, tuple(values[: len(fits)]))
        result = Profile(model, self.fold, tuple(totals), tuple(saved) if save else None, log, path)
        if plot:
            result.plot()
        return result

    def optimise(self, function: Callable[..., Optimum]) -> Optimum:
        tol, (low, high) = number("tol", self.given["tol"], above=0), self._range()
        with progress("cross-validation", shown=self.model.trace) as bar:
            best = self._peak(low, high, tol, bar) if low < high else high
            # The search never tries an end of its range, and the largest penalty may be the best.
            found, at_end = self._validate(best, bar), self._validate(high, bar)
        if at_end.total >= found.total - _ROUNDING * abs(found.total):
            best, found = high, at_end
        fit = self._fit(best, checked=True)
        kept = {k: v for k, v in fit.call.arguments.items() if k != self.name}
        of_range = f"min{self.name}", f"max{self.name}", f"base{self.order}"
        kept |= {name: self.given[name] for name in of_range}
        # With the folds as they fell, the copies of a row in a resample share one.
        kept |= {"fold": self.fold, "tol": tol, "trace": False}
        fit = replace(fit, chosen_by=replace(fit.call, function=function, arguments=kept))
        return Optimum(self.model, self.fold, found, fit, best)

    def _lambdas(self, value: float) -> tuple[Lambda, Lambda]:
        own = np.where(np.asarray(self.base) > 0, value, 0.0) * self.base
        varied = own if np.ndim(own) else float(own)
        return (varied, self.fixed) if self.order == "1" else (self.fixed, varied)

    def _penalty(self, value: float) -> ElasticNet:
        return self.model.penalty(*self._lambdas(value))

    def _fit(self, value: float, *, checked: bool) -> LassoFit:
        """The fit to all rows. The `value` may be infinite."""
        model, lambdas = self.model, self._lambdas(value)
        if value == np.inf:
            beta = null_fit(model.rows, self._penalty(1.0), self.tuned, model.control)
            return fit_of(model, LassoSolution(beta, 0, True), *lambdas)
        self._latest_fit = fit_at(model, *lambdas, self._latest_fit, checked=checked)
        return self._latest_fit

    def _validate(self, value: float, bar: Bar) -> Validated:
        """The fits without each fold. The `value` may be infinite."""
        if value == np.inf:
            return self.folds.validate_null(self._penalty(1.0), self.tuned)
        if self._starts is None:
            whole = self._fit(value, checked=False).solution
            self._starts = np.tile(whole.beta, (self.folds.count, 1))
        found = self.folds.validate(self._penalty(value), self._starts, bar.update)
        self._starts = found.betas
        failures = sum(not solution.converged for solution in found.solutions)
        if failures and not self._has_warned:
            self._has_warned = True
            warn(
                f"at {self.name}={value:g} the fits of {failures} of the "
                f"{self.folds.count} folds did not converge; raise maxiter or the penalty"
            )
        return found

    def _range(self) -> tuple[float, float]:
        """The range to search. Only lambda1 has a natural end, past which no fold's fit changes."""
        if not self.tuned.any():
            raise SurvformulaError(f"base{self.order} must be positive for at least one column")
        self.model.require_estimable(self._penalty(1.0))
        least, most = f"min{self.name}", f"max{self.name}"
        low = 0.0 if self.given[least] is None else number(least, self.given[least], at_least=0)
        high, meaning = np.inf, ""
        if self.given[most] is not None:
            high = number(most, self.given[most], at_least=0)
        elif self.order == "1":
            high = self.folds.lambda_max(self._penalty(1.0))
            meaning = ", at which all penalized coefficients are zero"
        if low > high:
            raise SurvformulaError(f"{least}={low:g} is above {most}={high:g}{meaning}; lower it")
        return low, high

    def _grid(self, steps: int, log: bool) -> list[float]:
        low, high = self._range()
        if self.order == "2" and (self.given["minlambda2"] is None or high == np.inf):
            raise SurvformulaError(
                "give both minlambda2 and maxlambda2; optL2() finds a likely range"
            )
        if log and low == 0:
            raise SurvformulaError(
                f"log=True needs a positive min{self.name}; give one, or use log=False"
            )
        return (np.geomspace if log else np.linspace)(high, low, steps).tolist()

    def _peak(self, low: float, high: float, tol: float, bar: Bar) -> float:
        """lambda2 is sought by the shrinkage λ / (λ + scale), which maps all of it into [0, 1]."""
        if self.order == "1":
            within = tol * min(high, 1)
            return _maximum(lambda value: self._validate(value, bar).total, low, high, within)
        # At this scale the penalty weighs about as much as the data, and halves a coefficient.
        curvature = self.model.penalty(0.0, self.base).l2[self.tuned].mean()
        scale = float(np.clip(self.model.rows.sets.event.sum() / curvature, low, high))

        def penalty(shrinkage: float) -> float:
            return scale * shrinkage / (1 - shrinkage)

        least, most = (1 - scale / (limit + scale) for limit in (low, high))
        best = _maximum(lambda s: self._validate(penalty(s), bar).total, least, most, tol**2)
        return min(max(penalty(best), low), high)


def _maximum(function: Callable[[float], float], low: float, high: float, within: float) -> float:
    """Where Brent's method finds a local maximum."""
    from scipy.optimize import minimize_scalar

    found = minimize_scalar(lambda x: -function(x), bounds=(low, high), options={"xatol": within})
    return float(found.x)


def _read_fold(kept: KeptRows, fold: object, seed: object) -> IntArray:
    """Each row's fold, from a number of folds or an allocation. The default is one for each row."""
    rows, generator = len(kept), None if seed is None else random_generator(seed)
    if fold is None or dimensions(fold) == 0:
        count = rows if fold is None else whole_number("fold", fold, at_least=2)
        if count > rows:
            raise SurvformulaError(f"fold={count} is more than the {rows} rows")
        order = np.arange(rows) % count + 1
        return order if count == rows else (generator or random_generator(None)).permutation(order)
    if isinstance(fold, pd.Series):
        check_alignment("fold", fold.index, kept.labels() if len(fold) == rows else kept.index)
    given = numbers("fold", fold, finite=False).ravel()
    if len(given) == len(kept.index) and kept.complete is not None:
        given = given[kept.complete]
    if len(given) != rows:
        raise SurvformulaError(f"fold has {len(given)} values for {rows} rows")
    is_whole = np.isfinite(given) & (given == np.round(given))
    if not is_whole.all():
        raise SurvformulaError(f"fold must be whole numbers, not {given[~is_whole][0]}")
    return given.astype(np.intp)
