"""From a design to the problem that the Cox engine solves."""

from survformula.design.design import Design
from survformula.engines.cox.problem import CoxPiece, CoxProblem, TimeVaryingProblem
from survformula.engines.cox.rows import CoxRows
from survformula.engines.risk_sets import risk_sets
from survformula.errors import SurvformulaError
from survformula.models.cox.settings import CoxSettings
from survformula.models.time_transform import TimeCovariates
from survformula.models.times import start_and_stop


def cox_rows(design: Design, *, timefix: bool, every_time: bool = False) -> CoxRows:
    """The design's rows with their risk sets."""
    start, stop = start_and_stop(design, timefix=timefix)
    event, strata, count = design.y.status == 1, design.strata_codes, design.strata_count
    sets = risk_sets(stop, event, start, strata, strata_count=count, every_time=every_time)
    return CoxRows(design.x, sets, design.weights, design.offset)


def cox_problem(
    design: Design, settings: CoxSettings
) -> tuple[CoxProblem, Design | TimeCovariates]:
    """The problem, and what knows its `columns` and `terms` once it has been evaluated."""
    rows = cox_rows(design, timefix=settings.timefix)
    if not design.tt_terms:
        return CoxPiece(rows, settings.ties), design
    if rows.sets.grid.size == 0:
        raise SurvformulaError(f"{design.response_label} has no events, so tt() has no times")
    covariates = TimeCovariates(design, settings.tt.value)
    problem = TimeVaryingProblem(rows, settings.ties, covariates)
    if len(problem.batches) > 1:
        covariates.require_piecewise(problem.expander.pairs(slice(0, min(rows.sets.grid.size, 8))))
    return problem, covariates
