"""A Cox model fitted at one pair of penalties: R's `penfit` object."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from survformula.arguments import flag, match_option
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design import Design
from survformula.design.omitted import omit, saved_property
from survformula.engines.cox.likelihood import CoxState
from survformula.engines.lasso.fit import LassoSolution, log_risks, state_at
from survformula.errors import SurvformulaError
from survformula.models.baseline import StepBaseline
from survformula.models.call import Call
from survformula.models.fit import HAZARD_RATIO, CumulativeHazard, Fit, RiskScores
from survformula.models.fit_summary import FitSummary, FromFit
from survformula.models.lasso.covariates import Columns, linear_predictors
from survformula.models.lasso.curves import Breslow, baseline_of, cumulative_hazards
from survformula.models.lasso.model import Lambda, LassoModel
from survformula.models.lasso.sample import CovariateRows
from survformula.models.notes import missing_note
from survformula.models.statistics import exp
from survformula.report.document import Block, Restyled, Text
from survformula.report.tables import matrix_table
from survformula.rounding import format_number
from survformula.typing import Data

_MOST_LAMBDAS_SHOWN = 30


@dataclass(frozen=True, eq=False, repr=False)
class LassoFit(Fit):
    """The result of `penalized`. R's slots and accessor functions are its fields."""

    effect_scale = HAZARD_RATIO

    _fields = """
        coef coefficients converged fitted_values iterations lambda1 lambda2 lin_pred
        linear_predictors loglik model n nevent penalized penalty residuals unpenalized weights
    """
    _in_full = "basehaz basesurv call"

    call: Call
    _model: LassoModel
    solution: LassoSolution
    _lambda1: Lambda
    _lambda2: Lambda
    chosen_by: Call | None = None

    model = "cox"
    """Always "cox"."""

    @property
    def model_name(self) -> str:
        if not np.any(self._lambda2):
            return "lasso Cox model"
        return "elastic-net Cox model" if np.any(self._lambda1) else "ridge Cox model"

    def term_places(self) -> dict[str, list[int]]:
        """The places among `coef(fit, "all")`. Each column of a matrix is a term."""
        found, first = dict[str, list[int]](), 0
        for part in self._model.sample.parts:
            places = range(first, first := first + len(part.names))
            if part.design is None:
                found |= {name: [j] for name, j in zip(part.names, places, strict=True)}
            else:
                found |= {term.label: list(places[term.columns]) for term in part.design.terms}
        return found

    @property
    def lambda1(self) -> float | pd.Series:
        """The lasso penalty."""
        return self._by_penalized_column(self._lambda1)

    @property
    def lambda2(self) -> float | pd.Series:
        """The ridge penalty."""
        return self._by_penalized_column(self._lambda2)

    @property
    def iterations(self) -> int:
        """The number of iterations."""
        return self.solution.iterations

    @property
    def converged(self) -> bool:
        return self.solution.converged

    @property
    def n(self) -> int:
        """The number of rows."""
        return self._model.sample.counts[0]

    @saved_property
    def nevent(self) -> int:
        return len(self._model.rows.event_rows)

    def get_coef(self, which: str = "nonzero", standardize: bool = False) -> pd.Series:
        """The "nonzero", "all", "penalized" or "unpenalized" coefficients.

        With `standardize`, each is multiplied by its column's entry in `weights`.
        """
        model, beta, rows = self._model, self._beta, self._chosen(which)
        values = beta * model.weights if flag("standardize", standardize) else beta
        return pd.Series(values[rows], index=model.names[rows])

    @property
    def coefficients(self) -> pd.Series:
        """The coefficients that are not zero."""
        return self.get_coef()

    coef = coefficients

    @property
    def penalized(self) -> pd.Series:
        """The coefficients of the penalised columns."""
        return self.get_coef("penalized")

    @property
    def unpenalized(self) -> pd.Series:
        """The coefficients of the other columns."""
        return self.get_coef("unpenalized")

    @property
    def weights(self) -> pd.Series:
        """The standard deviations by which the columns are standardised."""
        return pd.Series(self._model.weights, index=self._model.names, copy=True)

    @saved_property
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
        table = np.column_stack((hazards.T, self._model.curve_times))
        return pd.DataFrame(table, columns=[*(names or ["hazard"]), "time"])

    def basesurv(self, *, centered: bool = True) -> Breslow:
        """The survival curve of each stratum that goes with `basehaz`."""
        hazards, names = self._baseline(centered)
        return Breslow.of(self._model, hazards, names or ["baseline"])

    def predict(  # type: ignore[override]
        self,
        penalized: Columns | None = None,
        unpenalized: Columns | None = None,
        data: Data | None = None,
        *,
        newdata: Data | None = None,
        type: str = "survival",
    ) -> Breslow | pd.Series:
        """A survival curve for each new row, or by default for each row of the fit.

        Parameters
        ----------
        penalized, unpenalized
            The new rows of what the fit was given as a matrix.
        data
            The new rows of what it was given as a formula. One table with all the columns is
            enough, and may come first.
        newdata
            Another name for `data`.
        type
            "survival", or "lp" for the linear predictors, or "risk" for their exp.
        """
        type = match_option("type", type, ("survival", "lp", "risk"))
        if data is not None and newdata is not None:
            raise SurvformulaError("data and newdata mean the same; give only one")
        rows = self._rows(penalized, unpenalized, newdata if data is None else data)
        predictors = self._linear_predictors(rows)
        if type != "survival":
            return rows.kept.per_row(predictors if type == "lp" else exp(predictors))
        hazards = self._hazards(predictors, rows.strata_codes)
        return Breslow.of(self._model, hazards, rows.kept.labels())

    @np.errstate(all="ignore")
    def cumulative_hazard(
        self,
        newdata: Data | None = None,
        *,
        penalized: Columns | None = None,
        unpenalized: Columns | None = None,
    ) -> CumulativeHazard:
        """Breslow's, which has no standard error. The new rows are given as to `predict`."""
        rows = self._rows(penalized, unpenalized, newdata)
        log_risk = self._linear_predictors(rows) - self._model.sample.means @ self._beta
        return self._steps.hazard(rows.kept.labels(), log_risk, rows.strata_codes)

    def without_rows(self) -> Self:
        return replace(self, chosen_by=omit(self.chosen_by))

    def rows_with_response(self, newdata: Data | None = None) -> Design:
        return self._model.sample.outcomes(newdata, "na.omit")[0]

    def overall_statistics(self) -> dict[str, float]:
        return self.sample_counts() | {"logLik": self.loglik}

    def risk_scores(self, newdata: Data | None = None, na_action: str = "na.omit") -> RiskScores:
        design, rows = self._model.sample.outcomes(newdata, na_action)
        return RiskScores(design, self._linear_predictors(rows), higher_is_riskier=True)

    def tidy(self, which: str = "nonzero") -> pd.DataFrame:
        """A row for each of `coef(fit, which)`, in the data's units and standardised."""
        estimate = self.get_coef(which)
        return pd.DataFrame(
            {
                "term": estimate.index,
                "estimate": estimate.to_numpy(),
                "standardized": self.get_coef(which, standardize=True).to_numpy(),
                "penalized": self._model.is_penalized[self._chosen(which)],
            }
        )

    def summary(self) -> "LassoSummary":
        """The sizes, the penalties, and the hazard ratios of the columns that were kept."""
        return LassoSummary(self)

    def _chosen(self, which: str) -> BoolArray:
        is_penalized = self._model.is_penalized
        chosen = {
            "nonzero": self._beta != 0,
            "all": np.ones_like(is_penalized),
            "penalized": is_penalized,
            "unpenalized": ~is_penalized,
        }
        return chosen[match_option("which", which, tuple(chosen))]

    def _rows(self, penalized: object, unpenalized: object, data: object) -> CovariateRows:
        """New rows, or else the fit's own."""
        if penalized is None and unpenalized is None and data is None:
            return self._model.sample.rows
        return self._model.sample.new_rows(penalized, unpenalized, data)

    @property
    def _beta(self) -> FloatArray:
        return self.solution.beta / self._model.spread

    def _state(self) -> CoxState:
        rows = self._model.rows
        return state_at(rows.sets, log_risks(rows, self.solution.beta))

    def _linear_predictors(self, rows: CovariateRows) -> FloatArray:
        return linear_predictors(rows.x, rows.offset, self._beta[None])[:, 0]

    @saved_property
    def _steps(self) -> StepBaseline:
        return baseline_of(self._model, self.solution.beta)

    @saved_property
    def _mean_predictor(self) -> float:
        return float(self._linear_predictors(self._model.sample.rows).mean())

    def _hazards(self, predictors: FloatArray, strata: IntArray | None) -> FloatArray:
        centre = self._model.sample.means @ self._beta
        return cumulative_hazards(self._model, self._steps, predictors - centre, strata)

    def _baseline(self, centered: bool) -> tuple[FloatArray, list[str]]:
        level = self._mean_predictor if flag("centered", centered) else 0.0
        names = self._model.sample.strata_names
        count = len(names) or 1
        return self._hazards(np.full(count, level), np.arange(count)), names

    def _by_penalized_column(self, value: Lambda) -> float | pd.Series:
        if isinstance(value, float):
            return value
        return pd.Series(value, index=self._model.names[self._model.is_penalized], copy=True)

    def _blocks(self, digits: int | None) -> list[Block]:
        digits, kept = digits or 7, self.tidy().set_index("term")[["estimate", "standardized"]]
        table: list[Block] = [matrix_table(kept, digits)] if len(kept) and self.converged else []
        return [Text(*self._lines(digits)), Restyled([], table)]

    def _lines(self, digits: int) -> list[str]:
        title = "Penalized cox regression object"
        if not self.converged:
            return [title, "Model failed to converge"]
        count, nonzero = len(self._beta), np.count_nonzero(self._beta)
        of_which = f" of which {nonzero} are non-zero" if nonzero < count else ""
        lines = [title, f"{count} regression coefficients{of_which}"]
        if note := missing_note(self._model.sample.counts[1]):
            lines.append(f"({note})")
        lines += ["", f"Loglikelihood =\t {format_number(self.loglik, digits)} "]
        lambdas = self._lambda1, self._lambda2
        for order, value, size in zip("12", lambdas, self.penalty, strict=True):
            if np.any(value):
                lines.append(
                    f"L{order} penalty =\t {format_number(size, digits)} "
                    f"\tat lambda{order} =  {_listed(value, digits)} "
                )
        return lines


@dataclass(frozen=True, eq=False, repr=False)
class LassoSummary(FitSummary[pd.DataFrame]):
    """The summary of a fit from `penalized`. Shrunken estimates have no standard errors."""

    _fields = ""

    fit: LassoFit

    n = FromFit[int]()
    """The fit's `n`."""
    loglik = FromFit[float]()
    """The fit's `loglik`."""

    @property
    def coefficients(self) -> pd.DataFrame:
        """The coefficients that are not zero, their hazard ratios, and their standardised size."""
        beta, scaled = self.fit.get_coef(), self.fit.get_coef(standardize=True)
        columns = {"coef": beta, "exp(coef)": exp(beta.to_numpy()), "standardized": scaled}
        return pd.DataFrame(columns)

    def _blocks(self, digits: int | None) -> list[Block]:
        fit, table, digits = self.fit, self.coefficients, digits or 4
        size = f"n= {fit.n}, number of events= {fit.nevent}"
        rows: list[Block] = [Text(""), matrix_table(table, digits)] if len(table) else []
        return [Text(*fit._lines(7), size), *rows]


def _listed(value: Lambda, digits: int) -> str:
    values = np.atleast_1d(value)
    shown = " ".join(format_number(each, digits) for each in values[:_MOST_LAMBDAS_SHOWN])
    return shown + (" ..." if len(values) > _MOST_LAMBDAS_SHOWN else "")
