"""The engine's view of a fitted Cox model, which residuals, predictions and checks start from."""

from dataclasses import dataclass, replace

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.design.design import Design
from survformula.design.omitted import NOT_KEPT, rows_not_kept
from survformula.engines.cox.baseline import (
    Baseline,
    Centres,
    greenwood_variances,
    kalbfleisch_prentice_jumps,
)
from survformula.engines.cox.likelihood import CoxState, PartialLikelihood
from survformula.engines.cox.problem import CoxProblem
from survformula.engines.cox.rows import CoxRows
from survformula.engines.cox.totals import score_residuals
from survformula.engines.curves.event_table import EventTable, tabulate
from survformula.engines.curves.lookup import keep_slots
from survformula.engines.segments import sum_by
from survformula.errors import SurvformulaError
from survformula.models.cox.problem import cox_problem, cox_rows
from survformula.models.cox.settings import CoxSettings
from survformula.models.times import start_and_stop


def strata_sums(design: Design) -> tuple[FloatArray, FloatArray]:
    """Σ weight and Σ weight·x in each stratum."""
    assert design.strata is not None
    codes, count = design.strata.codes, len(design.strata.levels)
    return sum_by(codes, count, design.weights), sum_by(codes, count, design.weights, design.x)


@dataclass(frozen=True, eq=False)
class FittedModel:
    """Everything here is made again from the design on each use, so that a fit stays small."""

    design: Design
    settings: CoxSettings
    beta: FloatArray

    @property
    def is_counting(self) -> bool:
        return self.design.is_counting

    def problem(self) -> CoxProblem:
        return cox_problem(self.design, self.settings)[0]

    def rows(self) -> CoxRows:
        return cox_rows(self.design, timefix=self.settings.timefix)

    def state(self, *, efron: bool | None = None) -> CoxState:
        """The model at its estimate, with the fit's own hazard unless `efron` is given."""
        efron = self.settings.has_efron_hazard if efron is None else efron
        return CoxState.at(PartialLikelihood(self.rows(), efron=efron), self.beta)

    def baseline(self, *, efron: bool | None = None) -> Baseline:
        return self.baseline_of(self.state(efron=efron))

    def baseline_of(self, state: CoxState) -> Baseline:
        grid = state.scored.rows.sets.grid
        return Baseline.of(grid, self.beta, Centres.of(state.likelihood), state.hazards)

    def score_residuals(self) -> FloatArray:
        return score_residuals(self.problem(), self.beta, self.design.n)

    def kalbfleisch_prentice(self, reference: FloatArray) -> tuple[Baseline, FloatArray]:
        """Breslow's hazard with R's variance for this curve, and the curve's own jumps."""
        state = self.state(efron=False)
        baseline = self.baseline_of(state)
        risk = baseline.risk(reference[None], self.mean_offset())[0]
        variance = greenwood_variances(state.hazards, risk)
        return replace(baseline, variance=variance), kalbfleisch_prentice_jumps(state)

    def event_table(self, start_time: float | None) -> tuple[EventTable, IntArray]:
        """The counts at all times, and each stratum's rows that last until `start_time`."""
        design, timefix = self.design, self.settings.timefix
        sets = cox_rows(design, timefix=timefix, every_time=True).sets
        strata = design.row_strata
        if start_time is not None:
            strata = strata[start_and_stop(design, timefix=timefix)[1] >= start_time]
        return tabulate(sets, design.weights), np.bincount(strata, minlength=sets.grid.strata_count)

    def mean_offset(self, *, weighted: bool = True) -> float:
        """The weighted one is the offset of the reference subject."""
        return self.design.mean_offset(weighted=weighted)

    def strata_means(self) -> FloatArray:
        """The weighted mean of each column in each stratum."""
        weight, total = strata_sums(self.design)
        return total / weight[:, None]

    def without_rows(self) -> "KeptModel":
        baseline = table = records = NOT_KEPT
        if not self.design.tt_terms:
            baseline = replace(self.baseline(), grid=NOT_KEPT)  # the table has its times
            table, records = self.event_table(None)
        means = NOT_KEPT if self.design.strata is None else self.strata_means()
        return KeptModel(self.design, self.settings, self.beta, baseline, table, records, means)

    def require_fixed_covariates(self, wanted: str) -> None:
        if self.design.tt_terms:
            raise SurvformulaError(
                f"{wanted} is not available for a model with {self.design.tt_terms[0].label}, "
                "whose covariates change with time; split the rows with survSplit() and refit"
            )

    def require_approximate_ties(self, wanted: str) -> None:
        if self.settings.ties in ("exact", "marginal"):
            raise SurvformulaError(
                f"{wanted} is not available with ties={self.settings.ties!r}; "
                "refit with ties='efron'"
            )


@dataclass(frozen=True, eq=False)
class KeptModel(FittedModel):
    """That of a fit without its rows, which keeps what predictions for new data need."""

    hazard: Baseline
    table: EventTable
    records: IntArray
    means: FloatArray

    def baseline(self, *, efron: bool | None = None) -> Baseline:
        if efron not in (None, self.settings.has_efron_hazard):
            raise rows_not_kept()
        return replace(self.hazard, grid=keep_slots(self.table.grid, self.table.events > 0))

    def event_table(self, start_time: float | None) -> tuple[EventTable, IntArray]:
        if start_time is not None:
            raise rows_not_kept()
        return self.table, self.records

    def strata_means(self) -> FloatArray:
        return self.means
