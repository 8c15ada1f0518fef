"""A fitted Cox model with random intercepts, with R's fields."""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from survformula.arguments import flag, match_option
from survformula.arrays import FloatArray, IntArray
from survformula.design.surv import Surv
from survformula.engines.penalized.components import MixedEstimate
from survformula.models.cox.control import coxph_control
from survformula.models.cox.fitting import fit_cox
from survformula.models.cox.result import CoxFit
from survformula.models.cox.settings import CoxSettings
from survformula.models.mixed.groupings import Component
from survformula.models.mixed.prediction import intercepts_of, predict
from survformula.models.mixed.printout import MixedCoxSummary, fit_blocks
from survformula.models.regression import RegressionFit
from survformula.models.statistics import LogLik
from survformula.report.document import Block


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MixedCoxFit(RegressionFit):
    """The result of `coxme`."""

    ties: str
    settings: dict[str, Any]
    components: tuple[Component, ...]
    places: tuple[IntArray, ...]
    """For each component, where each group's intercept is in `estimate.point`."""
    estimated_count: int
    """The number of variances that were not fixed."""
    estimate: MixedEstimate
    null_loglik: float

    def fixef(self) -> pd.Series:
        """The fixed coefficients."""
        return self.coefficients

    def ranef(self) -> dict[str, pd.Series]:
        """The random intercepts of each grouping."""
        return {
            each.name: pd.Series(self.estimate.point[place[each.order]], index=each.labels)
            for each, place in zip(self.components, self.places, strict=True)
        }

    def VarCorr(self) -> dict[str, float]:
        """The variance of each grouping's intercepts."""
        names = (component.name for component in self.components)
        return dict(zip(names, self.estimate.variances.tolist(), strict=True))

    @property
    def frail(self) -> dict[str, pd.Series]:
        return self.ranef()

    @property
    def vcoef(self) -> dict[str, float]:
        return self.VarCorr()

    @property
    def method(self) -> str:
        return self.ties

    @property
    def nevent(self) -> int:
        return self.design.event_count

    @property
    def n(self) -> tuple[int, int]:  # type: ignore[override]
        """The numbers of events and of rows."""
        return self.nevent, self.design.n

    @property
    def loglik(self) -> pd.Series:
        """At the starting values, with the intercepts integrated out, and less their penalty."""
        values = self.null_loglik, self.estimate.integrated_loglik, self.estimate.penalized_loglik
        return pd.Series(values, index=["NULL", "Integrated", "Penalized"])

    @property
    def penalty(self) -> float:
        """Σ b² / 2θ over the intercepts b, with variances θ."""
        return float(self.estimate.penalty)

    @property
    def df(self) -> FloatArray:
        """The degrees of freedom of the integrated and of the penalised likelihood."""
        parameters = np.count_nonzero(~np.isnan(self.beta)) + self.estimated_count
        return np.array([parameters, self.estimate.effective_df])

    @property
    def iter(self) -> tuple[int, int]:
        """The trials of the variances, and the Newton steps."""
        return self.estimate.trials, self.estimate.steps

    @property
    def control(self) -> dict[str, Any]:
        return deepcopy(self.settings)

    @property
    def variance(self) -> sparse.csr_array:
        """The variance of the intercepts, in the order of `ranef`, and then of the coefficients.

        Covariances between groups under the sparse approximation are left out.
        """
        inverse, order = self.estimate.inverse, self._random_first
        cross, diagonal = sparse.coo_array(inverse.cross), sparse.diags_array(inverse.diagonal)
        whole = sparse.block_array([[inverse.dense, cross.T], [cross, diagonal]], format="csr")
        return whole[order][:, order]

    @property
    def u(self) -> FloatArray:
        """The gradient of the penalised likelihood, in the order of `variance`."""
        return self.estimate.score[self._random_first]

    @property
    def _random_first(self) -> IntArray:
        pairs = zip(self.components, self.places, strict=True)
        return np.concatenate([*(p[each.order] for each, p in pairs), np.arange(len(self.names))])

    @property
    def means(self) -> pd.Series:
        return self.x.mean()

    @property
    def linear_predictor(self) -> pd.Series:
        """x·β + the row's intercepts, for each row used. It is not centred."""
        values = self.design.x @ self.known_beta + intercepts_of(self, self.design)
        return pd.Series(values, index=self.design.index)

    @property
    def x(self) -> pd.DataFrame:
        return self.model_matrix()

    @property
    def y(self) -> Surv:
        return self.design.y

    def nobs(self) -> int:
        """The number of events, which is the sample size of a partial likelihood."""
        return self.nevent

    def logLik(self, type: str = "penalized") -> LogLik:
        """The "integrated" log-likelihood, or the partial one at the "penalized" estimates."""
        if match_option("type", type, ("penalized", "integrated")) == "integrated":
            return LogLik(self.estimate.integrated_loglik, int(self.df[0]), self.nevent)
        return LogLik(self.estimate.penalized_loglik + self.penalty, self.df[1], self.nevent)

    def fitted(self) -> pd.Series:
        """The linear predictors."""
        return self.predict()

    def summary(self) -> MixedCoxSummary:
        """The variances, the likelihood ratio tests and the coefficients, as tables."""
        return MixedCoxSummary(self)

    def given_intercepts(self) -> CoxFit:
        """The ordinary Cox model that has the fitted intercepts as an offset."""
        design = self.design.with_offset(intercepts_of(self, self.design))
        settings = CoxSettings(
            self.ties,
            coxph_control(timefix=False),
            robust=False,
            singular_ok=True,
            uncentred=np.array([-1.0, 0.0, 1.0]),
        )
        return fit_cox(replace(self.call, arguments={"init": self.known_beta}), design, settings)

    predict = predict

    def _blocks(self, digits: int | None, rcoef: bool = False) -> list[Block]:
        return fit_blocks(self, digits or 7, rcoef=flag("rcoef", rcoef))
