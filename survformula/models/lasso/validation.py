"""Cross-validation of one model on one allocation to folds, as a penalty varies."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import dimensions, numbers, random_generator, whole_number
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design.frame import check_alignment
from survformula.engines.lasso.fit import Solution, null_fit
from survformula.engines.lasso.penalty import ElasticNet
from survformula.engines.lasso.validation import Folds, Validated
from survformula.errors import SurvformulaError, warn
from survformula.models.lasso.fitting import fit_at, fit_of
from survformula.models.lasso.model import Lambda, LassoModel
from survformula.models.lasso.result import LassoFit
from survformula.progress import Bar


def read_fold(model: LassoModel, fold: Any, seed: Any) -> IntArray:
    """Each row's fold, from a number of folds or an allocation. The default is one for each row."""
    kept = model.sample.rows.kept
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


@dataclass(frozen=True)
class TuningParameter:
    """The penalty that varies, as a multiple of `base`, and the other one, which is `fixed`."""

    name: str
    base: Lambda
    fixed: Lambda

    def at(self, value: float) -> tuple[Lambda, Lambda]:
        own = np.where(np.asarray(self.base) > 0, value, 0.0) * self.base
        varied = own if np.ndim(own) else float(own)
        return (varied, self.fixed) if self.name == "lambda1" else (self.fixed, varied)


class Validator:
    """Each fold's fit starts from its latest one, and at first from the fit to all rows."""

    def __init__(
        self, model: LassoModel, fold: IntArray, parameter: TuningParameter, bar: Bar
    ) -> None:
        self.model, self.fold, self.parameter, self._bar = model, fold, parameter, bar
        codes = np.unique(fold, return_inverse=True)[1]
        if len(np.unique(codes[model.rows.sets.event])) < 2:
            raise SurvformulaError(
                "all events are in one fold, which leaves none to fit on; use other folds"
            )
        self.folds = Folds(model.rows, codes, model.control)
        self._starts: FloatArray | None = None
        self._latest_fit: LassoFit | None = None
        self._has_warned = False

    def penalty(self, value: float) -> ElasticNet:
        return self.model.penalty(*self.parameter.at(value))

    def fit(self, value: float, *, checked: bool) -> LassoFit:
        """The fit to all rows."""
        lambdas = self.parameter.at(value)
        self._latest_fit = fit_at(self.model, *lambdas, self._latest_fit, checked=checked)
        return self._latest_fit

    def validate(self, value: float) -> Validated:
        if self._starts is None:
            self._starts = np.tile(
                self.fit(value, checked=False).solution.beta, (self.folds.count, 1)
            )
        found = self.folds.validate(self.penalty(value), self._starts, self._bar.update)
        self._starts = found.betas
        failures = sum(not solution.converged for solution in found.solutions)
        if failures and not self._has_warned:
            self._has_warned = True
            warn(
                f"at {self.parameter.name}={value:g} the fits of {failures} of the "
                f"{self.folds.count} folds did not converge; raise maxiter or the penalty"
            )
        return found

    def validate_null(self) -> Validated:
        """Under an infinite penalty."""
        return self.folds.validate_null(self.penalty(1.0), self._tuned_columns())

    def null_fit(self) -> LassoFit:
        """The fit to all rows under an infinite penalty."""
        beta = null_fit(
            self.model.rows, self.penalty(1.0), self._tuned_columns(), self.model.control
        )
        return fit_of(self.model, Solution(beta, 0, True), *self.parameter.at(np.inf))

    def _tuned_columns(self) -> BoolArray:
        columns = self.model.is_penalized.copy()
        columns[columns] = np.asarray(self.parameter.base) > 0
        return columns

    def largest_lambda1(self) -> float:
        """Beyond this, no fold's fit changes."""
        return self.folds.lambda_max(self.penalty(1.0))

    def balancing_lambda2(self) -> float:
        """About where the ridge penalty weighs as much as the data, and halves a coefficient."""
        curvature = self.model.penalty(0.0, self.parameter.base).l2
        return float(self.model.rows.sets.event.sum() / curvature[curvature > 0].mean())
