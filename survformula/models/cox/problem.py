"""From a design to the problem that the Cox engine solves."""

from typing import Any

from survformula.arrays import FloatArray
from survformula.design.design import Design
from survformula.engines.cox.problem import CoxPiece, TimeVaryingProblem
from survformula.engines.cox.rows import CoxRows
from survformula.engines.ranking import merge_near_ties
from survformula.engines.risk_sets import risk_sets
from survformula.errors import SurvformulaError
from survformula.models.time_transform import TimeCovariates
from survformula.rounding import as_character


def follow_up(design: Design, *, timefix: bool) -> tuple[FloatArray | None, FloatArray]:
    """The start and stop times, with near ties merged if `timefix`."""
    start, stop = design.y.start, design.y.time
    if not timefix:
        return start, stop
    if start is None:
        return None, merge_near_ties(stop)[0]
    merged_start, merged_stop = merge_near_ties(start, stop)
    if merged_stop is not stop and (merged_start >= merged_stop).any():
        row = (merged_start >= merged_stop).argmax()
        raise SurvformulaError(
            f"the interval ({as_character(start[row])}, {as_character(stop[row])}] of "
            f"{design.response_label} is so short that start and stop count as tied; "
            "drop such rows, or keep them with timefix=False"
        )
    return merged_start, merged_stop


def cox_rows(design: Design, *, timefix: bool, every_time: bool = False) -> CoxRows:
    """The design's rows with their risk sets."""
    start, stop = follow_up(design, timefix=timefix)
    strata = design.strata
    sets = risk_sets(
        stop,
        design.y.status == 1,
        start,
        None if strata is None else strata.codes,
        strata_count=1 if strata is None else len(strata.levels),
        every_time=every_time,
    )
    return CoxRows(design.x, sets, design.weights, design.offset)


def cox_problem(
    design: Design, ties: str, tt: Any, *, timefix: bool
) -> tuple[CoxPiece | TimeVaryingProblem, Design | TimeCovariates]:
    """The problem, and what knows its `columns` and `terms` once it has been evaluated."""
    rows = cox_rows(design, timefix=timefix)
    if not design.tt_terms:
        return CoxPiece(rows, ties), design
    if rows.sets.grid.size == 0:
        raise SurvformulaError(f"{design.response_label} has no events, so tt() has no times")
    covariates = TimeCovariates(design, tt)
    problem = TimeVaryingProblem(rows, ties, covariates)
    if len(problem.batches) > 1:
        covariates.require_piecewise(problem.expander.pairs(slice(0, min(rows.sets.grid.size, 8))))
    return problem, covariates
