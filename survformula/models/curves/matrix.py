"""Multi-state curves from a matrix that has a survival curve for each transition."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from survformula.arguments import match_option, number, numbers, refuses_unknown
from survformula.arrays import FloatArray, IntArray
from survformula.engines.cox.transitions import state_probabilities
from survformula.engines.risk_sets import Grid
from survformula.errors import SurvformulaError, warn
from survformula.models.curves.multi_state import checked_p0
from survformula.models.curves.paths import move_names
from survformula.models.curves.states import StateCurves
from survformula.models.curves.survival import SurvivalCurves


@refuses_unknown
def survfit(
    formula: object, p0: object = None, method: str = "discrete", start_time: float | None = None
) -> StateCurves:
    """p(t) = p0 Π (I + dA), or p0 Π exp(dA), where row i and column j give the hazard A_ij."""
    size, moves, curves = _transitions(formula)
    direct = match_option("method", method, ("discrete", "matexp")) == "discrete"
    start_time = None if start_time is None else number("start_time", start_time)
    first = curves[0]
    rows = [f"new{row + 1}" for row in range(len(first.columns or ()))] or [""]
    names = [", ".join(filter(None, (s, row))) for row in rows for s in first.labels or [""]]
    states, initial = _start(p0, size, len(names))
    column, stratum = np.divmod(np.arange(len(names)), first.grid.strata_count)
    leaves, enters = np.eye(size)[list(moves)]
    times, parts = [], []
    for own_stratum, own_column, own_p0 in zip(stratum, column, initial, strict=True):
        time, at_risk, events, jumps = _steps(curves, own_stratum, own_column, start_time)
        pstate = state_probabilities(jumps[:, None], moves, own_p0, direct=direct)[1:, 0]
        counts = (at_risk[..., None] * leaves).max(axis=1), events @ enters, events
        times.append(time)
        parts.append((pstate, jumps.cumsum(axis=0), *counts))
    fields = ("pstate", "cumhaz", "n_risk", "n_event", "n_transition")
    values = dict(zip(fields, map(np.vstack, zip(*parts, strict=True)), strict=True))
    if (values["pstate"].sum(axis=1) > 1 + 1e-6).any():
        warn('a hazard steps by over 1, so the states sum to over 1, as in R; use method="matexp"')
    return StateCurves(
        grid=Grid(np.concatenate(times), np.cumsum([0, *map(len, times)])),
        values=values,
        records=np.asarray(first.records)[stratum],
        labels=names if any(names) else None,
        columns=states,
        all_states=states,
        moves=move_names(moves),
        type=f"m{first.type}",
        t0=min(float(np.min(each.t0)) for each in curves),
        start_time=start_time,
        logse=False,
        initial=initial,
    )


def _transitions(given: object) -> tuple[int, tuple[IntArray, IntArray], list[SurvivalCurves]]:
    """The number of states, the moves and their curves. As in R the diagonal is not read."""
    matrix = np.array(given, dtype=object)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1]:
        raise SurvformulaError(
            "a matrix of curves must be square, as [[None, curve], [None, None]]"
        )
    target, source = np.nonzero(pd.notna(matrix.T) & ~np.eye(len(matrix), dtype=bool))
    curves = list(matrix[source, target])
    if not curves or any(not isinstance(c, SurvivalCurves) or c.records is None for c in curves):
        raise SurvformulaError(
            "a matrix of curves must hold a Kaplan-Meier or Cox model's curve from survfit() for "
            "each transition, and None elsewhere"
        )
    if len({(tuple(c.labels or ()), len(c.columns or ())) for c in curves}) > 1:
        raise SurvformulaError("the curves in the matrix must have the same strata and newdata")
    return len(matrix), (source, target), curves


def _start(p0: object, size: int, count: int) -> tuple[list[str], FloatArray]:
    """The names of the states, and each curve's starting probabilities."""
    states = [str(state + 1) for state in range(size)]
    if isinstance(p0, Mapping | pd.Series | pd.DataFrame):
        named = dict(p0.items())
        states, p0 = list(map(str, named)), np.array(list(named.values()), dtype=object).T
    rows = np.atleast_2d(np.eye(size)[0] if p0 is None else numbers("p0", p0))
    if len(states) != size or len(rows) not in (1, count):
        raise SurvformulaError(f"p0 must give all {size} states, once or for all {count} curves")
    return states, np.resize([checked_p0(row, states) for row in rows], (count, size))


def _steps(
    curves: list[SurvivalCurves], stratum: int, column: int, start_time: float | None
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """One curve's event times; and by transition those at risk, the events and the hazard."""
    own = [each[stratum, column] for each in curves]
    time = np.unique(np.concatenate([c.time[c.n_event > 0] for c in own]))
    later = time > (-np.inf if start_time is None else start_time)
    if not later.any():
        raise SurvformulaError("a curve has no event, or none after start_time")
    read = [each.summary(time, extend=True) for each in own]
    at_risk, events, cumhaz = (
        np.column_stack([each.values[field] for each in read])
        for field in ("n_risk", "n_event", "cumhaz")
    )
    return time[later], at_risk[later], events[later], np.diff(cumhaz, axis=0, prepend=0)[later]
