"""A baseline hazard without a variance, as the lasso, glmnet and mixed models have."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray, IntArray
from survformula.engines.cox.likelihood import CoxState
from survformula.engines.risk_sets import Grid
from survformula.models.cumulative_hazard import CumulativeHazard
from survformula.models.predictions import step_hazard


@dataclass(frozen=True, eq=False)
class StepBaseline:
    """The `jumps` at a log risk of `origin`, and the end of follow-up in each stratum."""

    grid: Grid
    jumps: FloatArray
    origin: float
    ends: FloatArray

    @classmethod
    def of(cls, state: CoxState, stop: FloatArray, strata: IntArray | None) -> Self:
        """From the model of some rows whose log risks are an offset."""
        grid = state.scored.rows.sets.grid
        ends = np.full(grid.strata_count, -np.inf)
        np.maximum.at(ends, np.zeros(len(stop), np.intp) if strata is None else strata, stop)
        origin = state.likelihood.offset_centre + state.hazards.shift
        return cls(grid, state.hazards.jumps.increment, origin, ends)

    def hazard(
        self, index: pd.Index, log_risk: FloatArray, strata: IntArray | None
    ) -> CumulativeHazard:
        end = self.ends[0] if strata is None else np.append(self.ends, np.nan)[strata]
        risk = np.exp(log_risk - self.origin)
        return step_hazard(index, self.grid, self.jumps, risk, end=end, stratum=strata)
