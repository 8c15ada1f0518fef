"""A model that the package knows nothing of, written against the contract of fits alone.

The hazard is a + x·β, constant in time. The estimate solves Σ x (status - time·hazard) = 0.
"""

from dataclasses import dataclass

import numpy as np

from survformula.design import ModelRules, build_design
from survformula.models.call import Call
from survformula.models.fit import CumulativeHazard, EffectScale
from survformula.models.regression import RegressionFit, linear_risk_scores
from survformula.report.document import Text
from survformula.report.tables import vector_table

RULES = ModelRules("additive", responses=("right",), intercept="formula")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AdditiveFit(RegressionFit):
    model_name = "additive hazards model"
    effect_scale = EffectScale("Hazard difference", "HD", is_ratio=False)

    def risk_scores(self, newdata=None, na_action="na.omit"):
        return linear_risk_scores(self, newdata, na_action, higher_is_riskier=True)

    def cumulative_hazard(self, newdata=None):
        rows = self.design if newdata is None else self.design.for_new_data(newdata)
        rate = (rows.x @ self.beta)[:, None]
        variance = ((rows.x @ self.covariance) * rows.x).sum(axis=1, keepdims=True)
        return CumulativeHazard(
            index=rows.index,
            at=lambda times: rate * times.clip(0),
            variance=lambda times: variance * times.clip(0) ** 2,
            rate=lambda times: rate * (times >= 0),
            end=self.design.y.time.max(),
        )

    def _blocks(self, digits):
        return [Text("Call:", str(self.call), ""), vector_table(self.coefficients, digits or 4)]


def additive(formula, data=None, subset=None):
    design = build_design(formula, data, RULES, subset=subset)
    x, y = design.x, design.y
    bread = np.linalg.inv(x.T @ (x * y.time[:, None]))
    return AdditiveFit(
        call=Call.of(additive, design.formula, design.source, subset=subset),
        design=design,
        names=design.columns,
        beta=bread @ (x.T @ y.status),
        covariance=bread @ (x.T @ (x * y.status[:, None])) @ bread,
    )
