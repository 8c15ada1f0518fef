"""A Cox model fitted at one pair of penalties: R's `penfit` object."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, match_option
from survformula.arrays import FloatArray
from survformula.engines.cox.likelihood import CoxState
from survformula.engines.lasso.fit import Solution, log_risks, state_at
from survformula.errors import SurvformulaError
from survformula.models.lasso.curves import Breslow, cumulative_hazards, curve_times
from survformula.models.lasso.model import Lambda, LassoModel
from survformula.models.lasso.sample import CovariateRows
from survformula.models.notes import missing_note
from survformula.models.statistics import exp
from survformula.report.document import Block, Printable, Restyled, Text
from survformula.report.tables import matrix_table
from survformula.rounding import format_number

_MOST_LAMBDAS_SHOWN = 30


@dataclass(frozen=True, eq=False, repr=False)
class LassoFit(Printable):
    """The result of `penalized`. R's slots and accessor functions are its fields."""

    _model: LassoModel
    solution: Solution
    _lambda1: Lambda
    _lambda2: Lambda

    model = "cox"

    @property
    def lambda1(self) -> float | pd.Series:
        return self._by_penalized_column(self._lambda1)

    @property
    def lambda2(self) -> float | pd.Series:
        return self._by_penalized_column(self._lambda2)

    @property
    def iterations(self) -> int:
        return self.solution.iterations

    @property
    def converged(self) -> bool:
        return self.solution.converged

    @property
    def n(self) -> int:
        return len(self._model.stop)

    @property
    def nevent(self) -> int:
        return len(self._model.rows.event_rows)

    def get_coef(self, which: str = "nonzero", standardize: bool = False) -> pd.Series:
        """The "nonzero", "all", "penalized" or "unpenalized" coefficients.

        With `standardize`, each is multiplied by its column's entry in `weights`.
        """
        model, beta = self._model, self._beta
        chosen = {
            "nonzero": beta != 0,
            "all": np.ones(len(beta), dtype=bool),
            "penalized": model.is_penalized,
            "unpenalized": ~model.is_penalized,
        }
        rows = chosen[match_option("which", which, tuple(chosen))]
        values = beta * model.weights if flag("standardize", standardize) else beta
        return pd.Series(values[rows], index=model.names[rows])

    @property
    def coefficients(self) -> pd.Series:
        """The coefficients that are not zero."""
        return self.get_coef()

    coef = coefficients

    @property
    def penalized(self) -> pd.Series:
        return self.get_coef("penalized")

    @property
    def unpenalized(self) -> pd.Series:
        return self.get_coef("unpenalized")

    @property
    def weights(self) -> pd.Series:
        """The standard deviations by which the columns are standardised."""
        return pd.Series(self._model.weights, index=self._model.names, copy=True)

    @property
    @np.errstate(all="ignore")
    def loglik(self) -> float:
        """Breslow's log partial likelihood less the number of events, without the penalty."""
        return float(-self._state().hazards.log_denominator - self.nevent)

    @property
    @np.errstate(all="ignore")
    def penalty(self) -> pd.Series:
        """The `L1` and `L2` parts of the penalty at the estimate.

        R leaves the factor ½ out of the L2 part that it reports, except for plain ridge regression.
        """
        # An infinite penalty holds its coefficients at zero, where it costs nothing.
        lambdas = (np.nan_to_num(each, posinf=0.0) for each in (self._lambda1, self._lambda2))
        penalty = self._model.penalty(*lambdas)
        l1, l2 = penalty.parts(self.solution.beta)
        return pd.Series({"L1": l1, "L2": 2 * l2 if penalty.kinked.any() else l2})

    @property
    def linear_predictors(self) -> pd.Series:
        """x·β + offset for each row, not centred."""
        rows = self._model.sample.rows
        return rows.kept.per_row(self._linear_predictors(rows))

    lin_pred = linear_predictors

    def fitted(self) -> pd.Series:
        """The relative risks: exp of the linear predictors."""
        rows = self._model.sample.rows
        return rows.kept.per_row(exp(self._linear_predictors(rows)))

    fitted_values = property(fitted)

    @np.errstate(all="ignore")
    def get_residuals(self, type: str = "martingale") -> pd.Series:
        """The martingale residuals."""
        match_option("type", type, ("martingale",))
        return self._model.sample.rows.kept.per_row(self._state().martingale_residuals())

    residuals = property(get_residuals)

    def basehaz(self, *, centered: bool = True) -> pd.DataFrame:
        """The cumulative hazard at the mean linear predictor, or at zero, beside `time`.

        Its column is `hazard`, or with strata there is one for each.
        """
        hazards, names = self._baseline(centered)
        table = np.column_stack((hazards.T, curve_times(self._model)))
        return pd.DataFrame(table, columns=[*(names or ["hazard"]), "time"])

    def basesurv(self, *, centered: bool = True) -> Breslow:
        """The survival curve of each stratum that goes with `basehaz`."""
        hazards, names = self._baseline(centered)
        return Breslow.of(self._model, hazards, names or ["baseline"])

    def predict(
        self,
        penalized: Any = None,
        unpenalized: Any = None,
        data: Any = None,
        *,
        newdata: Any = None,
        type: str = "survival",
    ) -> Any:
        """A survival curve for each new row, or by default for each row of the fit.

        Args:
            penalized, unpenalized: the new rows of what the fit was given as a matrix.
            data: the new rows of what it was given as a formula. One table with all the columns
                is enough, and may come first.
            newdata: another name for `data`.
            type: "survival", or "lp" for the linear predictors, or "risk" for their exp.
        """
        type = match_option("type", type, ("survival", "lp", "risk"))
        if data is not None and newdata is not None:
            raise SurvformulaError("data and newdata mean the same; give only one")
        given = (penalized, unpenalized, newdata if data is None else data)
        sample = self._model.sample
        rows = sample.rows if all(each is None for each in given) else sample.new_rows(*given)
        predictors = self._linear_predictors(rows)
        if type != "survival":
            return rows.kept.per_row(predictors if type == "lp" else exp(predictors))
        hazards = self._hazards(predictors, None if rows.strata is None else rows.strata.codes)
        return Breslow.of(self._model, hazards, rows.kept.labels())

    def tidy(self, which: str = "nonzero") -> pd.DataFrame:
        """A row for each of `coef(fit, which)`, in the data's units and standardised."""
        estimate = self.get_coef(which)
        return pd.DataFrame(
            {
                "term": estimate.index,
                "estimate": estimate.to_numpy(),
                "standardized": self.get_coef(which, standardize=True).to_numpy(),
                "penalized": estimate.index.isin(self.penalized.index),
            }
        )

    @property
    def _beta(self) -> FloatArray:
        return self.solution.beta / self._model.spread

    def _state(self) -> CoxState:
        rows = self._model.rows
        return state_at(rows.sets, log_risks(rows, self.solution.beta))

    def _linear_predictors(self, rows: CovariateRows) -> FloatArray:
        # A missing value matters only in a column that the model uses.
        used = np.flatnonzero(self._beta)
        return rows.x[:, used] @ self._beta[used] + (0.0 if rows.offset is None else rows.offset)

    def _hazards(self, predictors: FloatArray, strata: Any) -> FloatArray:
        centre = self._model.sample.rows.x.mean(axis=0) @ self._beta
        return cumulative_hazards(self._model, self.solution.beta, predictors - centre, strata)

    def _baseline(self, centered: bool) -> tuple[FloatArray, list[str]]:
        rows = self._model.sample.rows
        level = self._linear_predictors(rows).mean() if flag("centered", centered) else 0.0
        names = [] if rows.strata is None else list(rows.strata.levels)
        count = len(names) or 1
        return self._hazards(np.full(count, level), np.arange(count)), names

    def _by_penalized_column(self, value: Lambda) -> float | pd.Series:
        if isinstance(value, float):
            return value
        return pd.Series(value, index=self._model.names[self._model.is_penalized], copy=True)

    def _blocks(self, digits: int | None) -> list[Block]:
        title, digits = "Penalized cox regression object", digits or 7
        if not self.converged:
            return [Text(title, "Model failed to converge")]
        count, nonzero = len(self._beta), np.count_nonzero(self._beta)
        of_which = f" of which {nonzero} are non-zero" if nonzero < count else ""
        lines = [title, f"{count} regression coefficients{of_which}"]
        if note := missing_note(self._model.sample.rows.kept.missing_count):
            lines.append(f"({note})")
        lines += ["", f"Loglikelihood =\t {format_number(self.loglik, digits)} "]
        for order, value, size in zip(
            "12", (self._lambda1, self._lambda2), self.penalty, strict=True
        ):
            if np.any(value):
                lines.append(
                    f"L{order} penalty =\t {format_number(size, digits)} "
                    f"\tat lambda{order} =  {_listed(value, digits)} "
                )
        kept = self.tidy().set_index("term")[["estimate", "standardized"]]
        return [Text(*lines), Restyled([], [matrix_table(kept, digits)] if len(kept) else [])]


def _listed(value: Lambda, digits: int) -> str:
    values = np.atleast_1d(value)
    shown = " ".join(format_number(each, digits) for each in values[:_MOST_LAMBDAS_SHOWN])
    return shown + (" ..." if len(values) > _MOST_LAMBDAS_SHOWN else "")
