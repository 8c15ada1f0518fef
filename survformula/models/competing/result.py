"""A fitted Fine-Gray model."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arguments import check_table_size, confidence_level, whole_number
from survformula.arrays import FloatArray, IntArray
from survformula.design import Design, Surv, as_frame
from survformula.design.omitted import NOT_KEPT
from survformula.engines.competing.fine_gray import FineGrayEstimate
from survformula.engines.risk_sets import Grid
from survformula.errors import SurvformulaError
from survformula.models import predictions
from survformula.models.captions import row_names
from survformula.models.competing.causes import read_causes
from survformula.models.competing.covariates import (
    FEWER_ROWS,
    Covariates,
    FormulaCovariates,
    MatrixCovariates,
)
from survformula.models.competing.drawing import PREDICTION_ATTRS, plot_prediction
from survformula.models.competing.summary import CrrSummary, rounded_pvalues
from survformula.models.fit import (
    SUBDISTRIBUTION_HAZARD_RATIO,
    CumulativeHazard,
    Likelihood,
    RiskScores,
)
from survformula.models.regression import RegressionFit
from survformula.models.statistics import LogLik, exp, z_scores
from survformula.plots.calls import r_arguments
from survformula.plots.layout import Drawn
from survformula.report.document import Block, Restyled, Text
from survformula.report.tables import matrix_table, vector_table
from survformula.rounding import format_numbers, signif
from survformula.typing import Data

NewRows = Data | ArrayLike | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CrrFit(RegressionFit):
    """The fields of R's `crr`, and `failcode`, the label of the cause that is modelled."""

    model_name = "Fine-Gray model"
    effect_scale = SUBDISTRIBUTION_HAZARD_RATIO
    likelihood = Likelihood("pseudo", "Fine-Gray model")
    needs_a_term = True

    _fields = """
        bfitj failcode inf invinf iter loglik loglik_null n_missing nevent res score tfs uftime var
    """

    estimate: FineGrayEstimate
    covariates: Covariates
    failcode: str
    """The label of the cause that is modelled."""
    last_time: float

    def term_places(self) -> dict[str, list[int]]:
        """Each column of a matrix is a term."""
        if isinstance(self.covariates, MatrixCovariates):
            return {name: [place] for place, name in enumerate(self.names)}
        places = range(len(self.names))
        return {term.label: list(places[term.columns]) for term in self.covariates.terms}

    @property
    def modelled_cause(self) -> str:
        return self.failcode

    @property
    def standard_errors(self) -> FloatArray:
        return np.where(np.isnan(self.beta), np.nan, super().standard_errors)

    @property
    def var(self) -> pd.DataFrame:
        """The sandwich variance, which allows for the estimate of the censoring curve."""
        return self.vcov()

    @property
    def inf(self) -> pd.DataFrame:
        """Minus the second derivatives of the log pseudo-likelihood."""
        return self._square(self.estimate.information)

    @property
    def invinf(self) -> pd.DataFrame:
        """The inverse of `inf`."""
        return self._square(self.estimate.inverse_information)

    @property
    def score(self) -> pd.Series:
        """The derivatives of the log pseudo-likelihood."""
        return pd.Series(self.estimate.score, index=list(self.names), copy=True)

    @property
    def loglik(self) -> float:
        """The log pseudo-likelihood at the estimate."""
        return self.estimate.loglik

    @property
    def loglik_null(self) -> float:
        """The log pseudo-likelihood with every coefficient zero."""
        return self.estimate.null_loglik

    @property
    def n_missing(self) -> int:
        return self.design.n_missing

    @property
    def nevent(self) -> int:
        """The number of events of the cause that is modelled."""
        return int(self.estimate.events.sum())

    @property
    def iter(self) -> int:
        return self.estimate.iterations

    @property
    def uftime(self) -> FloatArray:
        """The distinct times of the events that are modelled."""
        return self.estimate.time.copy()

    @property
    def bfitj(self) -> FloatArray:
        """The jumps at `uftime` of the cumulative subdistribution hazard, with covariates zero."""
        return exp(self.estimate.log_jumps)

    @property
    def tfs(self) -> FloatArray | None:
        """The values of `tf` at `uftime`, or None without `cov2`."""
        tfs = self.covariates.tfs if isinstance(self.covariates, MatrixCovariates) else None
        return None if tfs is None else tfs.copy()

    @property
    def res(self) -> pd.DataFrame:
        """Each event time's contribution to the score, like Schoenfeld's residuals."""
        residuals = np.where(np.isnan(self.beta), np.nan, self.estimate.residuals)
        return pd.DataFrame(residuals, index=self._times(), columns=list(self.names))

    def without_rows(self) -> Self:
        covariates, estimate = self.covariates, replace(self.estimate, residuals=NOT_KEPT)
        if isinstance(covariates, FormulaCovariates):
            with suppress(SurvformulaError):  # such a fit cannot predict in any case
                covariates = covariates.checked(estimate.time)
        return replace(super().without_rows(), covariates=covariates, estimate=estimate)

    def get_residuals(self) -> pd.DataFrame:
        """The residuals `res`."""
        return self.res

    def _square(self, matrix: FloatArray) -> pd.DataFrame:
        return pd.DataFrame(matrix, index=list(self.names), columns=list(self.names), copy=True)

    def _times(self) -> pd.Index:
        return pd.Index(self.uftime, name="time")

    def nobs(self) -> int:
        """The sample size that BIC uses: the number of events, as in a Cox model."""
        return self.nevent

    def logLik(self) -> LogLik:
        """The log pseudo-likelihood, with the number of coefficients that were estimated."""
        return LogLik(self.loglik, self.rank, self.nobs())

    def predict(
        self, newdata: NewRows = None, cov2: NewRows = None, *, cov1: NewRows = None
    ) -> pd.DataFrame:
        """The cumulative incidence: a row for each of `uftime`, and a column for each new row.

        Parameters
        ----------
        newdata
            A table of the formula's variables, or else `cov1`.
        cov1
            A matrix of the model's columns in their order, or a vector for one curve.
        cov2
            The same for a fit that had `cov2`.
        """
        if newdata is not None and cov1 is not None:
            raise SurvformulaError("give newdata or cov1, not both")
        hazard = self._hazard(cov1 if newdata is None else newdata, cov2)
        check_table_size(len(self.uftime), len(hazard.index), FEWER_ROWS)
        risks = predictions.risk(hazard, self.uftime).values
        predicted = pd.DataFrame(risks.T, index=self._times(), columns=hazard.index)
        predicted.attrs.update(PREDICTION_ATTRS)  # so that plot() knows what it is given
        return predicted

    def cumulative_hazard(
        self, newdata: NewRows = None, *, cov2: NewRows = None
    ) -> CumulativeHazard:
        """The subdistribution hazard, which has no standard error. See `predict` for the rows."""
        return self._hazard(self.design if newdata is None and cov2 is None else newdata, cov2)

    @np.errstate(all="ignore")
    def _hazard(self, rows: NewRows | Design, cov2: NewRows) -> CumulativeHazard:
        """H(t) = Σ exp(x(s)'β)·dH₀(s) over the event times s up to t."""
        times, log_jumps = self.estimate.time, self.estimate.log_jumps
        predictor, labels = self.covariates.predictor(rows, cov2, times, self.known_beta)
        # Far from x = 0 the jumps alone would overflow.
        steps, level = Grid.of(times), log_jumps.max()
        jumps, risk = np.exp(log_jumps - level), np.exp(predictor[0] + level)
        hazard = predictions.step_hazard(
            labels, steps, jumps, risk, end=self.last_time, cause=self.failcode
        )
        if len(predictor) == 1:
            return hazard
        # A last row of zeros serves the times before the first event.
        table = np.vstack((np.exp(predictor + log_jumps[:, None]).cumsum(axis=0), 0 * predictor[0]))
        columns = np.arange(len(labels))[:, None]
        return replace(hazard, at=lambda at: table[steps.slots_at(at), columns])

    def risk_scores(self, newdata: Data | None = None, na_action: str = "na.omit") -> RiskScores:
        """x·β. After a competing event a row stays at risk for ever (Wolbers et al. 2009)."""
        if newdata is not None and isinstance(self.covariates, MatrixCovariates):
            raise self.refusal("a risk score of new data", "fit it from a formula")
        design = self.rows_of(newdata, response=True, na_action=na_action)
        if self.design.tt_terms or self.tfs is not None:
            raise self.refusal("a risk score", "its covariates change with time")
        x = design.x if self.call.formula else design.extras["cov1"].values
        time, status = design.y.time, self.event_codes(design.y, self.failcode)
        response = Surv(np.where(status == 2, 2 * np.abs(time).max() + 1, time), status == 1)
        return RiskScores(replace(design, response=response), x @ self.known_beta, True)

    def event_codes(self, y: Surv, cause: str | None) -> IntArray:
        cencode, in_formula = self.call.arguments.get("cencode"), self.call.formula is not None
        causes = read_causes(y, cencode, in_formula=in_formula)
        return np.array([0, *(1 if each == cause else 2 for each in causes.labels)])[causes.codes]

    @r_arguments()
    def plot(
        self, newdata: NewRows = None, cov2: NewRows = None, *, cov1: NewRows = None, **options: Any
    ) -> Drawn:
        """Draw the cumulative incidence that `predict` gives for each new row; return the axes.

        The options, `ax` among them, are as for the curves of `survfit`.
        """
        predicted = self.predict(newdata, cov2, cov1=cov1)
        if not isinstance(newdata, np.ndarray | list | tuple | float | int | None):
            names = row_names(as_frame(newdata), [str(label) for label in predicted.columns])
            predicted = predicted.set_axis(names, axis=1)
        return plot_prediction(predicted, **options)

    def model_matrix(self, data: Data | None = None) -> pd.DataFrame:
        if not isinstance(self.covariates, MatrixCovariates):
            return super().model_matrix(data)
        raise SurvformulaError("this model was fitted to matrices; they are its cov1 and cov2")

    def summary(self, conf_int: float = 0.95, digits: int = 2) -> CrrSummary:
        """Tests, and intervals at the level `conf_int`, with `digits` digits in the p-values."""
        level = confidence_level("conf_int", conf_int)
        return CrrSummary(self, level, whole_number("digits", digits, at_least=1))

    def _blocks(self, digits: int | None) -> list[Block]:
        digits = digits or 7
        beta, errors = signif(self.beta, 4), signif(self.standard_errors, 4)
        pvalues = rounded_pvalues(z_scores(self.beta, self.standard_errors), 2)
        vectors: list[Block] = [
            Text("coefficients:"),
            vector_table(beta, digits, names=self.names),
            Text("standard errors:", " ".join(["[1]", *format_numbers(errors, digits)])),
            Text("two-sided p-values:"),
            vector_table(pvalues, digits, names=self.names),
        ]
        columns = pd.DataFrame({"coef": beta, "se(coef)": errors, "p-value": pvalues})
        table = matrix_table(columns, digits, rows=self.names)
        return [Text(f"convergence:  {str(self.converged).upper()} "), Restyled(vectors, [table])]
