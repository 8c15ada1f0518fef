"""Aalen-Johansen curves from rows of follow-up."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import numbers
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.curves.aalen_johansen import (
    AalenJohansen,
    Sojourns,
    StateTable,
    count_by,
    tabulate_states,
)
from survformula.engines.curves.estimate import nelson_aalen_steps
from survformula.engines.curves.histories import Histories
from survformula.engines.curves.jackknife import Jackknife
from survformula.engines.curves.lookup import keep_slots
from survformula.engines.risk_sets import Grid, RiskSets, risk_sets_on
from survformula.errors import SurvformulaError
from survformula.language.values import Factor
from survformula.models.curves.follow_up import CurveRows
from survformula.models.curves.options import SurvfitOptions, check_influence_size, refuse_options
from survformula.models.curves.paths import Paths, move_names, trace_paths
from survformula.models.curves.sample import CurveSample
from survformula.models.curves.states import StateCurves
from survformula.rounding import format_number

MOST_STATES = 100


def fit_states(
    rows: CurveRows, endpoints: tuple[str, ...], istate: Factor | None, options: SurvfitOptions
) -> StateCurves:
    """The curves of competing risks or of multi-state paths."""
    _refuse_unusable(options, len(endpoints) + (0 if istate is None else len(istate.levels)))
    if not np.isfinite(rows.stop).all() or not np.isfinite(rows.earliest):
        raise SurvformulaError("multi-state curves need finite times; censor at the last real one")
    paths = trace_paths(rows, endpoints, istate)
    transitions, moves = paths.transitions(), paths.moves()
    if options.start_time is not None:
        paths, rows = paths.take(rows.stop >= options.start_time), rows.since(options.start_time)
    origin = _origins(rows, paths, options.start_time)
    initial, counted = _initial(rows, paths, origin, options.p0)
    sets = _risk_sets(rows, origin, entry=options.entry, time0=options.time0)
    sojourns = Sojourns(sets, paths.state, paths.target, len(paths.states), moves)
    table = tabulate_states(sojourns, rows.weights)
    estimate = AalenJohansen(table, initial, origin)
    values = _counts(rows, sojourns, table, rows.weights, options.entry)
    values |= {"pstate": estimate.probability, "cumhaz": sets.grid.cumulate(table.hazard)}
    curves = StateCurves(
        **_layout(rows, paths, sojourns, origin),
        values=values,
        start_time=options.start_time,
        initial=initial,
        transitions=transitions,
        sample=CurveSample.of(rows),
        unweighted=_unweighted(rows, sojourns, options.entry) if rows.is_weighted else None,
    )
    if not options.se_fit:
        return curves
    return _with_errors(curves, rows, sojourns, table, estimate, counted, options)


def predicted_counts(
    rows: CurveRows,
    paths: Paths,
    moves: tuple[IntArray, IntArray],
    start_time: float | None,
    p0: object,
    *,
    pooled: bool,
) -> StateCurves:
    """The times, counts and starting probabilities under the curves that a model predicts.

    If some hazard is `pooled` over the strata, each of them gets the times of all.
    """
    transitions = paths.transitions()
    if start_time is not None:
        paths, later = paths.take(rows.stop >= start_time), rows.since(start_time)
        if later.group_count < rows.group_count:
            raise SurvformulaError("start_time lies past the end of a stratum; give an earlier one")
        rows = later
    origin = _origins(rows, paths, start_time)
    initial = _initial(rows, paths, origin, p0)[0]
    # As in R, a predicted curve does not take the step at `start_time` itself.
    after = origin if start_time is None else np.nextafter(origin, np.inf)
    sets = _risk_sets(rows, after, entry=False, time0=False)
    if pooled:
        times, count = np.unique(sets.grid.time), rows.group_count
        grid = Grid(np.tile(times, count), len(times) * np.arange(count + 1))
        sets = risk_sets_on(grid, rows.stop, sets.event, rows.start, rows.group)
    sojourns = Sojourns(sets, paths.state, paths.target, len(paths.states), moves)
    counts = _counts(rows, sojourns, tabulate_states(sojourns, rows.weights), rows.weights, False)
    return StateCurves(
        **_layout(rows, paths, sojourns, origin),
        values=counts,
        start_time=start_time,
        initial=initial,
        transitions=transitions,
    )


def _layout(
    rows: CurveRows, paths: Paths, sojourns: Sojourns, origin: FloatArray
) -> dict[str, Any]:
    """The fields that name the curves' times, strata, states and transitions."""
    return {
        "grid": sojourns.sets.grid,
        "records": rows.records,
        "subjects": rows.sizes,
        "labels": rows.labels,
        "columns": paths.states,
        "all_states": paths.states,
        "moves": move_names(sojourns.moves),
        "type": "mright" if rows.start is None else "mcounting",
        "t0": float(origin[0]) if (origin == origin[0]).all() else origin,
        "logse": False,
    }


def _refuse_unusable(options: SurvfitOptions, states: int) -> None:
    unusable = {
        "type, stype or ctype": (options.stype, options.ctype) != (1, 1),
        "conf_lower": options.conf_lower != "usual",
        "robust=False": options.robust is False,
    }
    refuse_options(unusable, "is not supported for multi-state curves")
    if states > MOST_STATES:
        raise SurvformulaError(
            f"the status and istate have {states} levels, and at most {MOST_STATES} states are "
            "supported; check that they are the intended columns"
        )


def _origins(rows: CurveRows, paths: Paths, start_time: float | None) -> FloatArray:
    """The time at which each curve starts, by R's rules."""
    count, first = rows.group_count, paths.is_first
    if start_time is not None:
        return np.full(count, start_time)
    if rows.start is None:
        return np.full(count, min(0.0, rows.stop.min()))
    moving = paths.target >= 0
    if np.ptp(paths.state[first]) == 0 or not moving.any():
        return np.full(count, rows.start.min())
    # Subjects begin in different states: wait for the first move.
    origin = np.full(count, rows.stop[moving].min())
    if np.bincount(rows.group_codes, rows.present(origin), count).all():
        return origin
    first_move = rows.least(np.where(moving, rows.stop, np.inf))
    return np.where(np.isfinite(first_move), first_move, rows.least(rows.stop))


def _risk_sets(rows: CurveRows, origin: FloatArray, *, entry: bool, time0: bool) -> RiskSets:
    """The rows on a grid that begins no earlier than the curves do."""
    opening = origin if time0 else None
    sets = rows.risk_sets(entry=entry, every_row=True, origin=opening)
    begun = sets.grid.time >= origin[sets.grid.stratum]
    if begun.all():
        return sets
    return risk_sets_on(keep_slots(sets.grid, begun), rows.stop, sets.event, rows.start, rows.group)


def _initial(
    rows: CurveRows, paths: Paths, origin: FloatArray, p0: object
) -> tuple[FloatArray, BoolArray | None]:
    """Each curve's starting probabilities, and the rows they were estimated from, if they were."""
    count, states = rows.group_count, len(paths.states)
    if p0 is not None:
        return np.tile(checked_p0(p0, paths.states), (count, 1)), None
    present = rows.present(origin)
    starting = paths.state[present | paths.is_first]
    if starting.size and np.ptp(starting) == 0:
        return np.tile(np.eye(states)[starting[0]], (count, 1)), None
    totals = count_by(rows.group_codes, count, paths.state, states, rows.weights * present)
    for empty in np.flatnonzero(totals.sum(axis=1) == 0).tolist():
        where = "" if rows.labels is None else f" in {rows.labels[empty]}"
        raise SurvformulaError(
            f"nobody is at risk at time {format_number(origin[empty])}{where}, so the starting "
            "probabilities are unknown; give p0, or another start_time"
        )
    return totals / totals.sum(axis=1, keepdims=True), present


def checked_p0(p0: object, states: list[str]) -> FloatArray:
    if isinstance(p0, Mapping | pd.Series) and all(isinstance(name, str) for name in p0.keys()):  # noqa: SIM118
        named = dict(p0)
        for name in named.keys() - set(states):
            raise SurvformulaError(f"p0 names the state {name!r}, but the states are {states}")
        p0 = [named.get(state, 0) for state in states]
    values = numbers("p0", p0, at_least=0)
    if values.shape != (len(states),) or abs(values.sum() - 1) > 1e-8:
        raise SurvformulaError(
            f"p0 must hold a probability for each of {states}, with a sum of 1, "
            f"not {values.tolist()}"
        )
    return values


def _counts(
    rows: CurveRows, sojourns: Sojourns, table: StateTable, weight: FloatArray, entry: bool
) -> dict[str, FloatArray]:
    grid, states = table.grid, sojourns.state_count
    lost = weight * (rows.links[1] & ~sojourns.sets.event)
    counts = {
        "n_risk": table.at_risk,
        "n_event": table.moved @ np.eye(states)[table.target],
        "n_transition": table.moved,
        "n_censor": count_by(sojourns.sets.exit, grid.size, sojourns.state, states, lost),
    }
    if entry:
        counts["n_enter"] = count_by(
            rows.entry_slots(grid), grid.size, sojourns.state, states, weight
        )
    return counts


def _unweighted(rows: CurveRows, sojourns: Sojourns, entry: bool) -> tuple[list[str], FloatArray]:
    ones = np.ones(len(rows.stop))
    counts = _counts(rows, sojourns, tabulate_states(sojourns, ones), ones, entry)
    del counts["n_event"]
    numbers = range(1, sojourns.state_count + 1)
    names = [f"nrisk {state}" for state in numbers]
    names += [f"ntrans {move}" for move in move_names(sojourns.moves)]
    names += [f"{kind} {state}" for kind in ("ncensor", "nenter")[: 1 + entry] for state in numbers]
    return names, np.hstack(list(counts.values()))


def _with_errors(
    curves: StateCurves,
    rows: CurveRows,
    sojourns: Sojourns,
    table: StateTable,
    estimate: AalenJohansen,
    counted: BoolArray | None,
    options: SurvfitOptions,
) -> StateCurves:
    units = rows.with_units_as_they_appear() if options.influence else rows
    histories = units.histories(sojourns.sets, counted)
    jumps = estimate.influence_jumps(histories, sojourns, rows.weights, counted)
    initial_error, error, area_error = estimate.standard_errors(histories, jumps)
    values = {**curves.values, "std_err": error, "std_auc": area_error}
    values["std_chaz"] = _hazard_errors(histories, sojourns, table, rows.weights)
    influence = None
    if options.influence:
        check_influence_size(histories.table_size * jumps.shape[1])
        influence = estimate.influence(histories, jumps)
    se0 = None if counted is None else initial_error
    curves = replace(curves, values=values, initial_error=se0, cluster_influence=influence)
    return curves.with_limits(options.conf_type, options.conf_int)


def _hazard_errors(
    histories: Histories, sojourns: Sojourns, table: StateTable, weight: FloatArray
) -> FloatArray:
    jackknife, variances = Jackknife(histories), np.empty_like(table.moved)
    for move, source in enumerate(table.source):
        steps = nelson_aalen_steps(table.of_move(move))
        at_risk, moving = weight * (sojourns.state == source), weight * (sojourns.move == move)
        variances[:, move] = jackknife.variance(steps, at_risk, moving)
    return np.sqrt(variances)
