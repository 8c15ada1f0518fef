"""The fields of a fitted parametric model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.design import BaseDesign
from survformula.engines.parametric.fit import SurvregEstimate
from survformula.engines.parametric.start import Model
from survformula.models.call import Portable
from survformula.models.control import Control
from survformula.models.fit import COEFFICIENT, TIME_RATIO, EffectScale, Likelihood
from survformula.models.frame_fields import FrameFields
from survformula.models.notes import size_line, unconverged_note
from survformula.models.parametric.distributions import Distribution
from survformula.models.regression import AnovaStyle
from survformula.models.statistics import LogLik, chi_squared_pvalue
from survformula.report.document import Block, Text
from survformula.report.tables import vector_table
from survformula.rounding import format_number, format_rounded, r_round


def scale_names(design: BaseDesign, model: Model) -> tuple[str, ...]:
    """The labels of the estimated log-scales in the variance matrix."""
    if design.strata is None or model.free_scales < 2:
        return ("Log(scale)",) * model.free_scales
    return tuple(f"Log(scale[{level}])" for level in design.strata.levels)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurvregFields(FrameFields):
    """The estimates, under R's names, with the lines that the printouts share."""

    likelihood = Likelihood("full", "Parametric model")

    _fields = """
        df df_residual dist icoef idf iter linear_predictors loglik means naive_var parms robust
        scale score var
    """
    _in_full = "control"

    given_dist: Portable
    control: Control
    """The settings; see `survreg_control`."""
    distribution: Distribution
    specification: Model
    estimates: SurvregEstimate
    log_jacobian: float
    robust: bool
    """Whether `var` is the sandwich variance."""
    time_range: tuple[float, float]
    """The first and the last finite time of the data."""

    @property
    def model_name(self) -> str:
        return f"{self.distribution.name} model"

    @property
    def effect_scale(self) -> EffectScale:
        return TIME_RATIO if self.distribution.is_log else COEFFICIENT

    @property
    def is_robust(self) -> bool:
        return self.robust

    @property
    def needs_a_term(self) -> bool:
        return not self.design.has_intercept

    @property
    def anova_style(self) -> AnovaStyle:
        scale = self.specification.fixed_scale
        line = "Scale estimated" if scale is None else f"Scale fixed at {format_number(scale)} "
        return AnovaStyle("deviance", (line,))

    @property
    def parameters(self) -> FloatArray:
        return np.append(self.beta, self.estimates.parameters[len(self.beta) :])

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (*self.names, *scale_names(self.design, self.specification))

    @property
    def log_scales(self) -> FloatArray:
        """One for each stratum, whether estimated or fixed."""
        return self.specification.log_scales(self.estimates.parameters)

    @property
    def scale(self) -> float | pd.Series:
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
        """The number of rows, less the degrees of freedom."""
        return self.n - self.logLik().df

    @property
    def iter(self) -> int:
        return self.estimates.iterations

    @property
    def score(self) -> FloatArray:
        """The gradient at the estimate."""
        return self.estimates.score.copy()

    @property
    def dist(self) -> str | Mapping[str, object]:
        """The `dist` argument, as it was given."""
        return self.given_dist.value

    @property
    def parms(self) -> pd.Series | None:
        """The distribution's fixed parameters, or None."""
        parms = self.distribution.parms
        return None if parms is None else pd.Series(parms)

    @property
    def means(self) -> pd.Series:
        """The unweighted mean of each column."""
        return pd.Series(self.estimates.means, index=list(self.names), copy=True)

    @property
    def linear_predictors(self) -> pd.Series:
        """x'β + offset, for each row used."""
        return pd.Series(self.linear_predictor_of(self.design), index=self.design.index)

    def logLik(self) -> LogLik:
        return LogLik(self.loglik[1], np.sum(self.df).item(), self.n)

    @property
    def likelihood_ratio(self) -> float:
        """The statistic against the intercept-only model."""
        return 2 * float(np.diff(self.loglik)[0])

    def _tested(self) -> tuple[Sequence[str], FloatArray, FloatArray]:
        """The coefficients and the log-scales, which here go by their strata."""
        labels = self.parameter_names
        if isinstance(scale := self.scale, pd.Series):
            labels = (*self.names, *scale.index)
        values = np.where(self.estimates.aliased, np.nan, self.parameters)
        return labels, values, np.sqrt(self.covariance.diagonal())

    def _error_columns(self) -> dict[str, FloatArray]:
        columns = {"std_error": np.sqrt(self.covariance.diagonal())}
        if self.robust:
            columns["naive_se"] = np.sqrt(self.estimates.variance.diagonal())
        return columns

    def _scale_blocks(self, table_digits: int, digits: int) -> list[Block]:
        scale = self.scale
        if isinstance(scale, pd.Series):
            return [Text("", "Scale:"), vector_table(scale, table_digits)]
        lead = "Scale=" if self.specification.free_scales else "Scale fixed at"
        return [Text("", f"{lead} {format_number(scale, digits)} ")]

    def _likelihood_lines(self, write_pvalue: Callable[[float], str]) -> list[str]:
        baseline, model = (format_number(value) for value in r_round(self.loglik, 1))
        lines = [f"Loglik(model)= {model}   Loglik(intercept only)= {baseline}"]
        df, chi = self.logLik().df - self.idf, self.likelihood_ratio
        if df > 0:
            shown, p = format_rounded(chi, 2), write_pvalue(chi_squared_pvalue(chi, df))
            count = format_rounded(df, 1)
            lines.append(f"\tChisq= {shown} on {count} degrees of freedom, p= {p} ")
        return lines

    def _closing_lines(self) -> list[str]:
        size = size_line(self.n, self.design.n_missing)
        return [size] if self.converged else [size, unconverged_note(self.estimates.iterations)]
