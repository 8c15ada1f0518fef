"""A fitted piecewise exponential model: its rates, predictions and residuals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import xlogy

from survformula.arguments import check_table_size, confidence_level, flag, match_option, numbers
from survformula.arrays import FloatArray
from survformula.design import Design
from survformula.errors import SurvformulaError
from survformula.models.hazard.drawing import plot_piecewise
from survformula.models.hazard.piecewise_summary import PiecewiseSummary, coefficient_frame, footer
from survformula.models.per_row import Prediction, row_variances
from survformula.models.regression import RegressionFit
from survformula.models.statistics import (
    LogLik,
    exp,
)
from survformula.models.times import with_new_follow_up
from survformula.report.document import Block, Text
from survformula.report.tables import coefficient_table

_PER_ROW = ("lp", "risk", "expected")
_OVER_TIME = ("survival", "cumhaz", "hazard")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PiecewiseFit(RegressionFit):
    """The coefficients are each stratum's log rates, and then those of the design's columns."""

    t: FloatArray
    """The time at which each interval begins, as `ppexp` takes it."""
    intervals: tuple[str, ...]
    loglik: FloatArray
    """The log-likelihood of the survival times, without and with the covariates."""
    iter: int
    naive_covariance: FloatArray | None = None

    @property
    def rate_count(self) -> int:
        """How many coefficients come before those of the covariates."""
        return len(self.beta) - len(self.design.columns)

    @property
    def rate(self) -> pd.Series | pd.DataFrame:
        """The hazard in each interval when all covariates are zero; a column for each stratum."""
        rates = exp(self.beta[: self.rate_count]).reshape(-1, len(self.t))
        if self.design.strata is None:
            return pd.Series(rates[0], index=list(self.intervals))
        return pd.DataFrame(rates.T, list(self.intervals), list(self.design.strata.levels))

    @property
    def nevent(self) -> int:
        return int(self.design.y.status.sum())

    @property
    def var(self) -> pd.DataFrame:
        return self.vcov()

    @property
    def naive_var(self) -> pd.DataFrame | None:
        """The model-based variance, if `var` is a robust one."""
        if self.naive_covariance is None:
            return None
        return pd.DataFrame(self.naive_covariance, list(self.names), list(self.names), copy=True)

    @property
    def residuals(self) -> pd.Series:
        return self.get_residuals()

    def logLik(self) -> LogLik:
        return LogLik(self.loglik[1], int((~np.isnan(self.beta)).sum()), self.nobs())

    def wald_limits(self, level: float) -> tuple[FloatArray, FloatArray]:
        # The log of a rate of zero has no upper Wald limit.
        with np.errstate(invalid="ignore"):
            return super().wald_limits(level)

    def summary(self, *, conf_int: float = 0.95) -> PiecewiseSummary:
        """The table of coefficients, and the rates and hazard ratios with limits at `conf_int`."""
        return PiecewiseSummary(self, confidence_level("conf_int", conf_int))

    def predict(
        self,
        newdata: Any = None,
        type: str | None = None,
        *,
        times: Any = None,
        se_fit: bool = False,
    ) -> Any:
        """Predictions for the rows of `newdata`, or of the fit.

        type: "lp" (the default) is x·β + offset, not centred; "risk" is its exponential; and
            "expected" is the number of events expected over a row's own follow-up.
        times: gives a column for each time, of "survival" (the default), "cumhaz" or "hazard".
        se_fit: gives the predictions as `.fit`, with their standard errors as `.se_fit`.
        """
        default = "lp" if times is None else "survival"
        kind = match_option("type", default if type is None else type, _PER_ROW + _OVER_TIME)
        if (times is None) != (kind in _PER_ROW):
            remedy = "give" if times is None else "leave out"
            raise SurvformulaError(f"for type={kind!r}, {remedy} times")
        design, of_covariates = self.design, kind in ("lp", "risk")
        if newdata is not None and kind == "expected":
            design = with_new_follow_up(design, newdata)
        elif newdata is not None:
            design = design.for_new_data(newdata, strata=not of_covariates)
        at = None if times is None else numbers("times", times, at_least=self.t[0]).ravel()
        if of_covariates:
            value = self._log_risk(design)
        else:
            parts = self._parts(design, at, instant=kind == "hazard")
            value = parts.sum(axis=2)
        is_exponential = kind in ("risk", "survival")
        if is_exponential:
            value = exp(value if kind == "risk" else -value)

        def labelled(values: FloatArray) -> Any:
            return design.per_row(values.ravel() if at is None else values, at)

        if not flag("se_fit", se_fit):
            return labelled(value)
        first = self.rate_count
        variance = row_variances(design.x, self.covariance[first:, first:])
        if not of_covariates:
            variance = self._variance_of_sum(design, parts, variance)
        return Prediction(
            labelled(value), labelled(np.sqrt(variance) * (value if is_exponential else 1))
        )

    plot = plot_piecewise

    def fitted(self) -> pd.Series:
        """The number of events expected of each row."""
        return self.predict(type="expected")

    def get_residuals(self, type: str = "martingale") -> pd.Series:
        """Each row's "martingale" residual, its events less those expected, or "deviance" one."""
        kind = match_option("type", type, ("martingale", "deviance"))
        status, expected = self.design.y.status, self._parts(self.design, None).sum(axis=(1, 2))
        excess = status - expected
        if kind == "deviance":
            excess = np.sign(excess) * np.sqrt(2 * np.abs(excess + xlogy(status, expected)))
        return self.design.per_row(excess)

    def _log_risk(self, design: Design) -> FloatArray:
        products = design.x @ self.known_beta[self.rate_count :]
        return products if design.offset is None else products + design.offset

    def _parts(
        self, design: Design, times: FloatArray | None, *, instant: bool = False
    ) -> FloatArray:
        """By row, time and interval: the hazard accumulated there, or the `instant` hazard.

        Without `times`, each row accumulates it over its own follow-up.
        """
        columns = len(self.t) * (1 if times is None else len(times))
        check_table_size(design.n, columns, "predict for fewer rows or times at once")
        stratum, low, high = design.row_strata, self.t, np.append(self.t[1:], np.inf)
        time = design.y.time[:, None, None] if times is None else times[None, :, None]
        if times is None and design.y.start is not None:
            low = np.maximum(low, design.y.start[:, None, None])
        spent = np.minimum(time, high) - low
        if instant:
            spent = 1.0 * (np.searchsorted(high, time) == np.arange(len(high)))
        log_risk = np.where(stratum < 0, np.nan, self._log_risk(design))[:, None, None]
        log_rates = self.beta[: self.rate_count].reshape(-1, 1, len(self.t))[stratum]
        with np.errstate(invalid="ignore"):
            parts = spent * exp(log_rates + log_risk)
        # An interval in which nobody was at risk has no rate, and matters only if entered.
        return np.where((spent <= 0) & ~np.isnan(log_risk), 0, parts)

    def _variance_of_sum(
        self, design: Design, parts: FloatArray, of_log_risk: FloatArray
    ) -> FloatArray:
        """By the delta method: a part is its own derivative in its log rate and in the log risk."""
        first, size, stratum = self.rate_count, len(self.t), design.row_strata
        covariance = np.nan_to_num(self.covariance[:first], posinf=0)
        own = np.arange(first).reshape(-1, size)
        of_rates = covariance[own[:, :, None], own[:, None, :]][stratum]
        crossed = np.einsum("ijp,ip->ij", covariance[own, first:][stratum], design.x)
        total = parts.sum(axis=2)
        return (
            (parts @ of_rates * parts).sum(axis=2)
            + 2 * total * np.einsum("itj,ij->it", parts, crossed)
            + total**2 * of_log_risk[:, None]
        )

    def _blocks(self, digits: int | None) -> list[Block]:
        table = coefficient_table(coefficient_frame(self), digits or 4, signif_stars=False)
        return [Text("Call:", str(self.call), ""), table, footer(self, digits or 4)]
