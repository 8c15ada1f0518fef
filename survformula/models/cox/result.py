"""A fitted Cox model, and what can be asked of it."""

from dataclasses import dataclass
from typing import Any, ClassVar, cast

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.design.omitted import saved_property
from survformula.engines.cox import totals
from survformula.engines.restricted import Restricted, maximum_holding, part_of
from survformula.models.cox import curves, prediction, residuals
from survformula.models.cox.fields import CoxFields
from survformula.models.cox.fitted_model import FittedModel
from survformula.models.cox.printout import fit_blocks
from survformula.models.cox.robust import clusters_of
from survformula.models.cox.summary import STATISTICS, CoxSummary, summarize
from survformula.models.fit import RiskScores
from survformula.models.regression import linear_risk_scores
from survformula.models.requirements import require_fit
from survformula.models.statistics import LogLik
from survformula.plots.calls import r_arguments
from survformula.plots.layout import Drawn
from survformula.report.document import Block
from survformula.typing import Data, Numbers


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoxFit(CoxFields):
    """The result of `coxph`."""

    _in_full = "survfit"
    residual_types: ClassVar[tuple[str, ...]] = residuals.TYPES
    prediction_types: ClassVar[tuple[str, ...]] = prediction.TYPES
    is_multistate: ClassVar[bool] = False

    def summary(self, conf_int: float | None = 0.95, scale: Numbers = 1) -> CoxSummary:
        """Hazard ratios with confidence intervals, the concordance and the three tests.

        Parameters
        ----------
        conf_int
            The confidence level, or False for none.
        scale
            Report effects per this many units of each covariate.
        """
        # As in R, a null model is its own summary. Declaring that would burden every other use.
        return summarize(self, conf_int, scale) if self.names else cast(CoxSummary, self)

    def overall_statistics(self) -> dict[str, float]:
        """With the summary's tests, R² and concordance, which are NaN where a model has none."""
        found = self.summary()
        tests = found.statistics() if isinstance(found, CoxSummary) else {}
        return self.sample_counts() | dict.fromkeys(STATISTICS, np.nan) | tests | self.criteria()

    @saved_property
    def fitted_model(self) -> FittedModel:
        return super().fitted_model

    predict = prediction.predict
    cumulative_hazard = prediction.cumulative_hazard
    get_residuals = residuals.get_residuals
    survfit = curves.survfit

    @r_arguments()
    def plot(
        self,
        newdata: Data | None = None,
        *,
        conf_int: bool | float | str | None = None,
        **options: Any,
    ) -> Drawn:
        """Draw the curves of `survfit(fit, newdata)`, with their options, and return the axes."""
        curves = self.survfit(newdata, na_action=options.pop("na_action", "na.pass"))
        return curves.plot(conf_int=conf_int, **options)

    def risk_scores(self, newdata: Data | None = None, na_action: str = "na.omit") -> RiskScores:
        self.fitted_model.require_fixed_covariates("concordance(), unlike fit.concordance,")
        if newdata is None:
            return RiskScores(self.design, self.log_risk(), higher_is_riskier=True)
        return linear_risk_scores(self, newdata, na_action, higher_is_riskier=True)

    @np.errstate(all="ignore")
    def restricted(self, places: IntArray, values: FloatArray) -> Restricted | None:
        if self.is_penalized:
            return None
        problem, used = self.fitted_model.problem(), ~np.isnan(self.beta)
        spread, clusters = problem.spread(), clusters_of(self.design, robust=True)
        beta, converged = maximum_holding(problem.likelihood, spread, self.beta, places, values)
        point = problem.likelihood(beta)
        return Restricted(
            2 * (self.logLik() - point.loglik),
            part_of(point, used),
            np.cumsum(used)[places] - 1,
            lambda: totals.score_products(problem, beta, clusters).products[np.ix_(used, used)],
            converged,
        )

    def loglik_without(self, term: str) -> LogLik | None:
        """Holds the term at zero, if dropping it changes neither the rows nor other columns."""
        found, places = self.estimate, self.term_places().get(term)
        holders = [each for each in self.design.formula.terms.values() if term in each]
        is_regular = found.converged and not (found.aliased | found.infinite).any()
        if not (is_regular and places and holders == [(term,)]) or self.design.n_missing:
            return None
        held, whole = self.restricted(np.array(places), np.zeros(len(places))), self.logLik()
        if held is None or not (held.converged and held.point.is_finite()):
            return None
        return LogLik(whole - held.likelihood_ratio / 2, whole.df - len(places), whole.nobs)

    def _blocks(self, digits: int | None, signif_stars: bool = False) -> list[Block]:
        return fit_blocks(self, digits or 4, signif_stars)


def require_cox(function: str, fit: object) -> CoxFit:
    """The fit, if it is a Cox model of one kind of event."""
    model: CoxFit = require_fit(function, fit, CoxFit, "a fit from coxph()")
    if model.is_multistate:
        raise model.refusal(f"{function}()", "it needs a model of one kind of event")
    return model
