"""A fitted piecewise exponential model: its rates, predictions, residuals and summary."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import xlogy

from survformula.arguments import confidence_level, flag, match_option
from survformula.arrays import FloatArray, IntArray
from survformula.design import Design, as_frame
from survformula.engines.curves.limits import hazard_limits
from survformula.engines.hazard.profile import ProfileLikelihood
from survformula.engines.restricted import Restricted, maximum_holding, part_of
from survformula.errors import SurvformulaError
from survformula.language.values import Factor
from survformula.models.captions import band_level, last_time_shown, row_names
from survformula.models.fit import HAZARD_RATIO, CumulativeHazard, Likelihood, RiskScores
from survformula.models.hazard.piecewise_rates import RowRates, exposures_of
from survformula.models.notes import missing_lines, singularities_note, unconverged_note
from survformula.models.per_row import Prediction, Predictions, row_variances
from survformula.models.predictions import Predicted
from survformula.models.regression import RegressionFit, linear_risk_scores
from survformula.models.statistics import LogLik, chi_squared_pvalue, exp
from survformula.models.times import with_new_follow_up
from survformula.plots.calls import r_arguments
from survformula.plots.chart import HAZARD, SURVIVAL, Chart, Curve, hazard_asked
from survformula.plots.curves import draw_curves
from survformula.plots.layout import Drawn, Target
from survformula.report.document import Block, Printable, Text
from survformula.report.numbers import format_pvalue
from survformula.report.tables import coefficient_table, matrix_table
from survformula.rounding import format_rounded
from survformula.typing import Data

_CURVE_POINTS = 201
_PER_ROW = ("lp", "risk", "expected")
_OVER_TIME = ("survival", "cumhaz", "hazard")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PiecewiseFit(RegressionFit):
    """The coefficients are each stratum's log rates, and then those of the design's columns."""

    model_name = "piecewise exponential model"
    effect_scale = HAZARD_RATIO
    likelihood = Likelihood("full", "Piecewise exponential model")

    _fields = "intervals iter loglik naive_var nevent rate residuals t var"
    residual_types = ("martingale", "deviance")

    t: FloatArray
    """The time at which each interval begins, as `ppexp` takes it."""
    intervals: tuple[str, ...]
    """The labels of the intervals of time."""
    loglik: FloatArray
    """The log-likelihood of the survival times, without and with the covariates."""
    iter: int
    nevent: int
    last_time: float
    naive_covariance: FloatArray | None = None

    @property
    def is_robust(self) -> bool:
        return self.naive_covariance is not None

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
    def var(self) -> pd.DataFrame:
        """The variance matrix of the coefficients."""
        return self.vcov()

    @property
    def naive_var(self) -> pd.DataFrame | None:
        """The model-based variance, if `var` is a robust one."""
        if self.naive_covariance is None:
            return None
        return pd.DataFrame(self.naive_covariance, list(self.names), list(self.names), copy=True)

    @property
    def residuals(self) -> pd.Series:
        """The residuals of the default type; see `get_residuals`."""
        return self.get_residuals()

    def logLik(self) -> LogLik:
        return LogLik(self.loglik[1], self.rank, self.nobs())

    def wald_limits(self, level: float) -> tuple[FloatArray, FloatArray]:
        # The log of a rate of zero has no upper Wald limit.
        with np.errstate(invalid="ignore"):
            return super().wald_limits(level)

    def summary(self, *, conf_int: float = 0.95) -> "PiecewiseSummary":
        """The table of coefficients, and the rates and hazard ratios with their intervals."""
        return PiecewiseSummary(self, confidence_level("conf_int", conf_int))

    def predict(
        self, newdata: Data | None = None, type: str | None = None, *, se_fit: bool = False
    ) -> Predictions:
        """Predictions for the rows of `newdata`, or of the fit.

        Parameters
        ----------
        type
            "lp" (the default) is x·β + offset, not centred; "risk" is its exponential; and
            "expected" is the number of events expected over a row's own follow-up.
        times
            Gives a column for each time, of "survival" (the default), "cumhaz" or "hazard".
        se_fit
            Gives the predictions as `.fit`, with their standard errors as `.se_fit`.
        """
        kind = match_option("type", "lp" if type is None else type, _PER_ROW + _OVER_TIME)
        if kind in _OVER_TIME:
            raise SurvformulaError(f"for type={kind!r}, give times")
        if kind == "expected" and newdata is not None:
            design = with_new_follow_up(self.design, newdata)
        else:
            design = self.rows_of(newdata, strata=False)
        values, errors = self._predicted(kind, design, se=flag("se_fit", se_fit))
        if errors is None:
            return design.per_row(values)
        return Prediction(design.per_row(values), design.per_row(errors))

    def cumulative_hazard(self, newdata: Data | None = None) -> CumulativeHazard:
        design = self.rows_of(newdata)
        rates = self._rates(design)
        return CumulativeHazard(
            index=design.index,
            at=rates.total,
            variance=rates.variance,
            slopes=rates.slopes,
            rate=partial(rates.total, instant=True),
            rate_variance=partial(rates.variance, instant=True),
            start=float(self.t[0]),
            end=self.last_time,
        )

    def risk_scores(self, newdata: Data | None = None, na_action: str = "na.omit") -> RiskScores:
        return linear_risk_scores(self, newdata, na_action, higher_is_riskier=True)

    def restricted(self, places: IntArray, values: FloatArray) -> Restricted:
        design, beta, places = self.design, self.beta[self.rate_count :], places - self.rate_count
        likelihood = ProfileLikelihood.of(exposures_of(design, self.t), design.x)
        held, converged = maximum_holding(likelihood, design.x.std(axis=0), beta, places, values)
        point, used = likelihood(held), ~np.isnan(beta)
        units = np.arange(design.n) if design.cluster is None else design.cluster.codes
        return Restricted(
            2 * (likelihood(self.known_beta[self.rate_count :]).loglik - point.loglik),
            part_of(point, used),
            np.cumsum(used)[places] - 1,
            lambda: likelihood.score_products(held, units)[np.ix_(used, used)],
            converged=converged,
        )

    @r_arguments()
    def plot(
        self,
        newdata: Data | None = None,
        *,
        ax: Target = None,
        conf_int: bool | float | None = None,
        **options: Any,
    ) -> Drawn:
        """Draw the hazard of each row of `newdata`, or at covariates of zero, and return the axes.

        conf_int: whether to draw bands, or their level. By default a single curve has one.
        options: as for the curves of `survfit`. `fun="surv"` draws survival in place of the hazard.
        """
        is_hazard = hazard_asked(options, by_default=True)
        design, names = self._subjects(newdata)
        level = band_level(len(names) == 1 if conf_int is None else conf_int)
        cuts = np.append(self.t, last_time_shown(options, self.design.y.time.max()))
        x = cuts if is_hazard else np.union1d(cuts, np.linspace(cuts[0], cuts[-1], _CURVE_POINTS))
        # A step takes the hazard of the interval that it begins.
        rates, times = self._rates(design), (np.append(x[1:], x[-1]) if is_hazard else x)[None]
        heights = [rates.total(times, instant=is_hazard)]
        with np.errstate(all="ignore"):
            if level:
                error = np.sqrt(rates.variance(times, instant=is_hazard))
                heights += hazard_limits(heights[0], error, level)
            curves = [Curve(name, x, *(h[row] for h in heights)) for row, name in enumerate(names)]
        if not is_hazard:
            curves = [c.mapped(lambda h: np.exp(-h), is_step=False).with_median() for c in curves]
        quantity = HAZARD if is_hazard else SURVIVAL
        chart = Chart(curves, quantity, "Piecewise exponential", is_model=True)
        return draw_curves(chart, ax, options)

    def _subjects(self, newdata: Data | None) -> tuple[Design, list[str]]:
        if newdata is not None:
            design = self.design.for_new_data(newdata)
            names = row_names(as_frame(newdata), list(map(str, design.index)))
            return design, names if design.n > 1 else [""]
        strata = self.design.strata
        names = [""] if strata is None else list(strata.levels)
        each = None if strata is None else Factor(np.arange(len(names)), strata.levels)
        zeros = np.zeros((len(names), len(self.design.columns)))
        return replace(self.design, x=zeros, strata=each, offset=None), names

    def fitted(self) -> pd.Series:
        """The number of events expected of each row."""
        return self.design.per_row(self._predicted("expected", self.design).values)

    def get_residuals(self, type: str = "martingale") -> pd.Series:
        """Each row's "martingale" residual, its events less those expected, or "deviance" one."""
        kind = match_option("type", type, self.residual_types)
        status, expected = self.design.y.status, self._predicted("expected", self.design).values
        excess = status - expected
        if kind == "deviance":
            excess = np.sign(excess) * np.sqrt(2 * np.abs(excess + xlogy(status, expected)))
        return self.design.per_row(excess)

    def _rates(self, design: Design, entry: FloatArray | None = None) -> RowRates:
        log_rates = self.beta[: self.rate_count].reshape(-1, len(self.t))
        entry = np.full(design.n, -np.inf) if entry is None else entry
        rows = design.x, self.linear_predictor_of(design), design.row_strata, entry
        return RowRates(self.t, log_rates, self.covariance, *rows)

    def _predicted(self, kind: str, design: Design, *, se: bool = False) -> Predicted:
        if kind in ("lp", "risk"):
            values, first = self.linear_predictor_of(design), self.rate_count
            values, slope = (values, 1.0) if kind == "lp" else (exp(values),) * 2
            variance = row_variances(design.x, self.covariance[first:, first:]) if se else None
            return Predicted(values, None if variance is None else slope * np.sqrt(variance))
        rates, exit = self._rates(design, design.y.start), design.y.time[:, None]
        errors = np.sqrt(rates.variance(exit))[:, 0] if se else None
        return Predicted(rates.total(exit)[:, 0], errors)

    def _blocks(self, digits: int | None) -> list[Block]:
        table = coefficient_table(self._coefficient_frame(), digits or 4, signif_stars=False)
        return [self.call.heading(), table, self._footer(digits or 4)]

    def _coefficient_frame(self) -> pd.DataFrame:
        table = self.wald_table().drop(columns="exp(coef)")
        table.loc[np.isnan(self.beta), "se(coef)"] = np.nan
        error = "Robust SE" if self.is_robust else "Std. Error"
        return table.set_axis(["Estimate", error, "z value", "Pr(>|z|)"], axis=1)

    def _likelihood_ratio(self) -> pd.Series:
        test = max(2 * float(self.loglik[1] - self.loglik[0]), 0.0)
        df = int((~np.isnan(self.beta[self.rate_count :])).sum())
        return pd.Series({"test": test, "df": df, "pvalue": chi_squared_pvalue(test, df)})

    def _footer(self, digits: int) -> Text:
        test, df, pvalue = self._likelihood_ratio()
        null, full = (format_rounded(value, 1) for value in self.loglik)
        ratio = f"{format_rounded(test, 2)}  on {df:.0f} df, p={format_pvalue(pvalue, digits)}"
        lines = (
            f"Loglik(model)= {full}   Loglik(rates only)= {null}",
            f"Likelihood ratio test={ratio}" if df else "",
            f"n= {self.n}, number of events= {self.nevent}",
            *missing_lines(self.design.n_missing),
            "" if self.converged else unconverged_note(self.iter),
        )
        return Text("", *filter(None, lines))


@dataclass(frozen=True, eq=False, repr=False)
class PiecewiseSummary(Printable):
    """The coefficients as R's `summary.glm` tabulates them, and their exponentials."""

    _fields = "coef coefficients conf_int logtest"

    fit: PiecewiseFit
    level: float

    @property
    def coefficients(self) -> pd.DataFrame:
        """The estimates with their standard errors and tests."""
        return self.fit._coefficient_frame()

    coef = coefficients
    """Another name for `coefficients`."""

    @property
    def conf_int(self) -> pd.DataFrame:
        """The rates and the hazard ratios, with Wald confidence intervals."""
        return self.fit.ratio_table(self.level)

    @property
    def logtest(self) -> pd.Series:
        """The likelihood ratio test of all the covariates."""
        return self.fit._likelihood_ratio()

    def tidy(self) -> pd.DataFrame:
        """A row for each coefficient, with its confidence interval."""
        return self.fit.tidy(conf_int=True, conf_level=self.level)

    def _blocks(self, digits: int | None) -> list[Block]:
        note = singularities_note(self.fit.beta)
        return [
            self.fit.call.heading(f"Coefficients:{note}"),
            coefficient_table(self.coefficients, digits or 4),
            Text(""),
            matrix_table(self.conf_int, digits or 4),
            self.fit._footer(digits or 4),
        ]
