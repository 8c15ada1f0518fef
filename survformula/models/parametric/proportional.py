"""A Weibull fit restated as a proportional hazards model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survformula.arguments import confidence_level, refuses_unknown
from survformula.arrays import FloatArray
from survformula.engines.parametric.families import Gumbel
from survformula.errors import SurvformulaError
from survformula.models.fit import HAZARD_RATIO, CumulativeHazard, Likelihood, RiskScores
from survformula.models.fit_summary import FromFit
from survformula.models.labels import limit_names
from survformula.models.parametric.result import SurvregFit
from survformula.models.regression import AnovaStyle, RegressionFit
from survformula.models.requirements import require_fit
from survformula.models.statistics import LogLik, exp, normal_quantile
from survformula.report.document import Block, Text
from survformula.report.tables import coefficient_table, matrix_table
from survformula.typing import Data


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WeibullHazards(RegressionFit):
    """The result of `weibull_ph`. Its coefficients are log hazard ratios."""

    effect_scale = HAZARD_RATIO

    _fields = "baseline conf_int fit table"

    fit: SurvregFit
    """The `survreg` fit that is restated."""
    level: float
    log_baseline: pd.Series
    """The logs of lambda and of the shape, whose variances follow those of the coefficients."""

    likelihood = FromFit[Likelihood]()
    is_robust = FromFit[bool]()
    anova_style = FromFit[AnovaStyle]()

    @property
    def model_name(self) -> str:
        return f"{self.fit.distribution.name} proportional hazards model"

    @property
    def parameters(self) -> FloatArray:
        return np.append(self.beta, self.log_baseline)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (*self.names, *(f"Log({name})" for name in self.log_baseline.index))

    @property
    def table(self) -> pd.DataFrame:
        """The Wald test of each log hazard ratio."""
        return self.wald_table()

    @property
    def conf_int(self) -> pd.DataFrame:
        """The hazard ratios with their confidence intervals."""
        return self.ratio_table(self.level)

    @property
    def baseline(self) -> pd.DataFrame:
        """Lambda and the shape, with intervals that are symmetric on the log scale."""
        errors = np.sqrt(self.covariance.diagonal()[len(self.beta) :])
        reach = np.outer(errors, [0, -1, 1]) * normal_quantile(self.level)
        values = exp(self.log_baseline.to_numpy()[:, None] + reach)
        return pd.DataFrame(values, self.log_baseline.index, ["estimate", *limit_names(self.level)])

    def logLik(self) -> LogLik:
        return self.fit.logLik()

    def refit(self, formula: str | None = None, **changes: object) -> "WeibullHazards":
        return weibull_ph(self.fit.refit(formula, **changes), conf_int=self.level)

    def cumulative_hazard(self, newdata: Data | None = None) -> CumulativeHazard:
        return self.fit.cumulative_hazard(newdata)

    def risk_scores(self, newdata: Data | None = None, na_action: str = "na.omit") -> RiskScores:
        return self.fit.risk_scores(newdata, na_action)

    def summary(self) -> "WeibullHazards":
        """This result, whose printout is already complete."""
        return self

    def _blocks(self, digits: int | None) -> list[Block]:
        digits = digits or 4
        blocks: list[Block] = [self.call.heading()]
        if self.names:
            tests = coefficient_table(self.table, digits, has_pvalue=True, signif_stars=False)
            blocks += [tests, Text(""), matrix_table(self.conf_int, digits), Text("")]
        return [
            *blocks,
            Text("Baseline cumulative hazard: lambda * t^shape"),
            matrix_table(self.baseline, digits),
            Text("", *self.fit._closing_lines()),
        ]


@refuses_unknown
def weibull_ph(fit: SurvregFit, *, conf_int: float = 0.95) -> WeibullHazards:
    """Restate a Weibull, exponential or Rayleigh fit as hazard ratios, with confidence intervals.

    The cumulative hazard is lambda·t^shape·exp(x'b), where b = -β / scale and shape = 1 / scale.
    The variances come from the fit's by the delta method.

    Parameters
    ----------
    fit
        The result of `survreg`.
    conf_int
        The confidence level.

    Returns
    -------
    WeibullHazards
        With the log hazard ratios `coef`, their tests in `table`, the ratios in `conf_int`, and
        lambda and the shape in `baseline`.

    References
    ----------
    Klein and Moeschberger (2003). Survival Analysis, 2nd ed. Springer.

    Examples
    --------
    >>> from survformula import load_dataset, survreg, weibull_ph
    >>> fit = survreg("Surv(time, status) ~ sex", data=load_dataset("lung"))
    >>> weibull_ph(fit).conf_int.round(3)
         exp(coef)  lower .95  upper .95
    sex      0.592      0.427      0.821
    """
    _require_proportional(fit)
    width, log_scale = len(fit.beta), fit.log_scales[0]
    logs = np.append(-fit.beta / np.exp(log_scale), -log_scale)
    # The rows are b and log(shape); the columns are β and log(scale).
    jacobian = -np.eye(width + 1) / np.exp(log_scale)
    jacobian[:, -1] = np.append(-np.nan_to_num(logs[:-1]), -1)
    first = int(fit.design.has_intercept)
    order = [*range(first, width), *range(first), width]
    jacobian = jacobian[order, : len(fit.covariance)]
    baseline = pd.Series(logs[order[width - first :]], index=["lambda", "shape"][1 - first :])
    return WeibullHazards(
        call=fit.call,
        design=fit.design,
        names=fit.names[first:],
        beta=logs[first:width],
        covariance=jacobian @ fit.covariance @ jacobian.T,
        converged=fit.converged,
        fit=fit,
        level=confidence_level("conf_int", conf_int),
        log_baseline=baseline,
    )


def _require_proportional(fit: SurvregFit) -> None:
    require_fit("weibull_ph", fit, SurvregFit, "a fit from survreg()")
    law = fit.distribution
    if not (isinstance(law.family, Gumbel) and law.is_log):
        raise SurvformulaError(
            f"the {law.name} model does not have proportional hazards; refit with dist='weibull'"
        )
    if fit.specification.scale_count > 1:
        raise SurvformulaError(
            "with a scale for each stratum the hazard ratios differ between strata; "
            "drop strata(), or use coxph()"
        )
