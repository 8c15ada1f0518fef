"""A fitted parametric model, with R's fields."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import confidence_level, flag
from survformula.arrays import FloatArray
from survformula.design.design import Design
from survformula.engines.parametric.fit import Estimates
from survformula.engines.parametric.start import Model
from survformula.models.frame_fields import FrameFields
from survformula.models.parametric import prediction, residuals
from survformula.models.parametric.distributions import Distribution
from survformula.models.parametric.drawing import plot_model
from survformula.models.parametric.printout import fit_blocks
from survformula.models.parametric.summary import SurvregSummary
from survformula.models.statistics import LogLik, normal_quantile
from survformula.report.document import Block


def scale_names(design: Design, model: Model) -> tuple[str, ...]:
    """The labels of the estimated log-scales in the variance matrix."""
    if design.strata is None or model.free_scales < 2:
        return ("Log(scale)",) * model.free_scales
    return tuple(f"Log(scale[{level}])" for level in design.strata.levels)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurvregFit(FrameFields):
    """The result of `survreg`."""

    distribution: Distribution
    specification: Model
    estimates: Estimates
    log_jacobian: float
    robust: bool

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (*self.names, *scale_names(self.design, self.specification))

    @property
    def log_scales(self) -> FloatArray:
        """One for each stratum, whether estimated or fixed."""
        return self.specification.log_scales(self.estimates.parameters)

    @property
    def scale(self) -> Any:
        """The scale: a number, or with strata a Series."""
        if self.design.strata is not None and self.specification.scale_count > 1:
            return pd.Series(np.exp(self.log_scales), index=list(self.design.strata.levels))
        return self.specification.fixed_scale or float(np.exp(self.log_scales[0]))

    @property
    def var(self) -> FloatArray:
        """The variance of the coefficients and log-scales: the robust one, if there is one."""
        return self.covariance

    @property
    def naive_var(self) -> FloatArray | None:
        """The model-based variance, when `var` is robust."""
        return self.estimates.variance.copy() if self.robust else None

    @property
    def is_intercept_only(self) -> bool:
        return self.specification.intercept and len(self.names) == 1

    @property
    def loglik(self) -> FloatArray:
        """The log-likelihood of the intercept-only model, and of this one."""
        found = self.estimates
        baseline = found.loglik if self.is_intercept_only else found.baseline_loglik
        return np.array([baseline, found.loglik]) + self.log_jacobian

    @property
    def icoef(self) -> pd.Series:
        """The intercept and log-scales of the intercept-only model."""
        scales = ["Log(scale)"] * self.specification.free_scales
        if self.is_intercept_only:
            return pd.Series(self.estimates.parameters, index=["(Intercept)", *scales], copy=True)
        values = self.estimates.baseline
        if not scales:
            values, scales = np.append(values, self.log_scales), ["Log(scale)"]
        return pd.Series(values, index=["Intercept", *scales], copy=True)

    @property
    def df(self) -> int:
        """The number of coefficients and estimated scales."""
        return len(self.covariance)

    @property
    def idf(self) -> int:
        """The degrees of freedom of the intercept-only model."""
        return 1 + self.specification.free_scales

    @property
    def df_residual(self) -> float:
        return self.n - self.logLik().df

    @property
    def iter(self) -> int:
        return self.estimates.iterations

    @property
    def score(self) -> FloatArray:
        """The gradient at the estimate."""
        return self.estimates.score.copy()

    @property
    def dist(self) -> Any:
        """The `dist` argument, as it was given."""
        return self.call.arguments.get("dist", "weibull")

    @property
    def parms(self) -> pd.Series | None:
        parms = self.distribution.parms
        return None if parms is None else pd.Series(parms)

    @property
    def means(self) -> pd.Series:
        """The unweighted mean of each column."""
        return pd.Series(self.estimates.means, index=list(self.names), copy=True)

    @property
    def linear_predictors(self) -> pd.Series:
        """x'β + offset, for each row used."""
        return pd.Series(prediction.linear_predictor(self, self.design), index=self.design.index)

    def logLik(self) -> LogLik:
        return LogLik(self.loglik[1], np.sum(self.df).item(), self.n)

    def summary(self, correlation: bool = False) -> SurvregSummary:
        """The table of coefficients and log-scales, and if asked their correlations."""
        return SurvregSummary(self, flag("correlation", correlation))

    def tidy(
        self, *, exponentiate: bool = False, conf_int: bool = False, conf_level: float = 0.95
    ) -> pd.DataFrame:
        """A row for each coefficient and log-scale, with the columns of R's broom.

        `exponentiate` gives time ratios and scales, and `conf_int` adds their limits.
        """
        table = self.summary().table
        names = ["estimate", "std_error", *["naive_se"] * self.robust, "statistic", "p_value"]
        table = table.set_axis(names, axis=1).rename_axis("term").reset_index()
        if flag("conf_int", conf_int):
            reach = normal_quantile(confidence_level("conf_level", conf_level)) * table.std_error
            table = table.assign(conf_low=table.estimate - reach, conf_high=table.estimate + reach)
        if flag("exponentiate", exponentiate):
            ratios = table.columns.intersection(["estimate", "conf_low", "conf_high"])
            with np.errstate(over="ignore"):
                table[ratios] = np.exp(table[ratios])
        return table

    def fitted(self) -> pd.Series:
        """The linear predictors, taken back to the scale of time."""
        return self.predict()

    predict = prediction.predict
    survival_curves = prediction.survival_curves
    get_residuals = residuals.residuals

    plot = plot_model

    def _blocks(self, digits: int | None) -> list[Block]:
        return fit_blocks(self, digits or 7)
