"""Kaplan-Meier and Fleming-Harrington curves from rows of follow-up."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray, IntArray
from survformula.engines.curves.estimate import Estimate, estimate_curve
from survformula.engines.curves.event_table import EventTable, tabulate
from survformula.engines.curves.jackknife import Jackknife
from survformula.engines.curves.limits import modified_error, peto_error
from survformula.engines.risk_sets import RiskSets
from survformula.engines.segments import sum_by
from survformula.errors import SurvformulaError, warn
from survformula.models.curves.follow_up import FollowUp
from survformula.models.curves.options import Options, check_influence_size
from survformula.models.curves.sample import Sample
from survformula.models.curves.survival import SurvivalCurves

_COUNT_NAMES = ("nrisk", "nevent", "ncensor", "nenter")


def fit_survival(rows: FollowUp, options: Options) -> SurvivalCurves:
    """The curves of right-censored or (start, stop] rows."""
    if options.start_time is not None:
        rows = rows.since(options.start_time)
    robust = _is_robust(rows, options)
    sets = rows.risk_sets(entry=options.entry, first_stop=not options.entry)
    table = _tabulate(rows, sets, rows.weight)
    plain = _tabulate(rows, sets, None) if rows.is_weighted else table
    curves = curves_from_table(table, rows.records, options, tied=plain.events)
    values, counts = dict(curves.values), [plain.at_risk, plain.events, plain.censored]
    if options.entry:
        slots, size = rows.entry_slots(sets.grid), sets.grid.size
        values["n_enter"] = sum_by(slots, size + 1, rows.weight)[:-1]
        counts.append(sum_by(slots, size + 1)[:-1])
    curves = replace(
        curves,
        values=values,
        labels=rows.labels,
        subjects=rows.subjects,
        sample=Sample.of(rows),
        type="right" if rows.start is None else "counting",
        t0=min(0.0, rows.earliest) if options.start_time is None else options.start_time,
        unweighted=(_COUNT_NAMES[: len(counts)], np.column_stack(counts))
        if rows.is_weighted
        else None,
    )
    if robust and options.se_fit:
        curves = _with_robust_errors(
            curves, rows, sets, _estimate(table, options, plain.events), options
        )
    curves = with_limits(curves, table, options)
    return curves.with_time0() if options.time0 else curves


def curves_from_table(
    table: EventTable, records: IntArray, options: Options, *, tied: FloatArray
) -> SurvivalCurves:
    """The curves with their usual errors, from sums alone. `tied` counts events unweighted."""
    estimate = _estimate(table, options, tied)
    values = {
        "n_risk": table.at_risk,
        "n_event": table.events,
        "n_censor": table.censored,
        "surv": estimate.survival,
        "cumhaz": estimate.cumulative_hazard,
    }
    if options.se_fit:
        values["std_err"] = np.sqrt(table.grid.cumulate(estimate.log_survival_steps.variance))
        values["std_chaz"] = np.sqrt(table.grid.cumulate(estimate.hazard_steps.variance))
    return SurvivalCurves(grid=table.grid, values=values, records=records)


def with_limits(curves: SurvivalCurves, table: EventTable, options: Options) -> SurvivalCurves:
    """The curves with the confidence limits that the options ask for."""
    lower_error = None
    if options.se_fit and options.conf_lower == "modified":
        lower_error = modified_error(table, curves.std_err)
    elif options.se_fit and options.conf_lower == "peto":
        with np.errstate(invalid="ignore"):
            lower_error = peto_error(table, curves.surv) * (1 if curves.logse else curves.surv)
    return curves.with_limits(options.conf_type, options.conf_int, lower_error)


def _estimate(table: EventTable, options: Options, tied: FloatArray) -> Estimate:
    return estimate_curve(
        table, from_hazard=options.stype == 2, tied=tied if options.ctype == 2 else None
    )


def _is_robust(rows: FollowUp, options: Options) -> bool:
    """By default: for clusters, for subjects with several events and for fractional weights."""
    has_cluster = rows.cluster is not None
    if options.robust is False and has_cluster:
        warn("robust=False asks for the usual variance, so the clusters play no part")
    possible = rows.start is None or rows.independent is not None
    if (options.robust or options.influence) and not possible:
        raise SurvformulaError(
            "a robust variance for (start, stop] rows must know whose they are; give id or cluster"
        )
    if options.robust is not None or options.influence:
        return options.robust is not False
    recurrent = (
        rows.id is not None and np.bincount(rows.id.codes[rows.status > 0]).max(initial=0) > 1
    )
    fractional = rows.weight is not None and (rows.weight != np.floor(rows.weight)).any()
    return bool(has_cluster or recurrent or fractional)


def _tabulate(rows: FollowUp, sets: RiskSets, weight: FloatArray | None) -> EventTable:
    table = tabulate(sets, weight)
    if rows.id is None or rows.start is None:
        return table
    lost = (rows.links[1] & ~sets.event).astype(float)
    return replace(table, censored=sets.at_exit(lost if weight is None else lost * weight))


def _with_robust_errors(
    curves: SurvivalCurves, rows: FollowUp, sets: RiskSets, estimate: Estimate, options: Options
) -> SurvivalCurves:
    histories = rows.histories(sets)
    jackknife, weights = Jackknife(histories), (rows.weights, rows.weights * sets.event)
    of_curve = of_hazard = np.sqrt(jackknife.variance(estimate.hazard_steps, *weights))
    if options.stype == 1:
        of_curve = curves.surv * np.sqrt(jackknife.variance(estimate.log_survival_steps, *weights))
    influence: dict[str, Any] = {}
    if options.influence:
        check_influence_size(histories.table_size)
    if options.influence & 1:
        slopes = np.split(-estimate.survival[:, None], sets.grid.bounds[1:-1])
        parts = jackknife.influence(estimate.log_survival_steps, *weights)
        parts = [(clusters, u * slope) for (clusters, u), slope in zip(parts, slopes, strict=True)]
        influence["influence_surv"] = _influence_frames(rows, parts)
    if options.influence & 2:
        parts = jackknife.influence(estimate.hazard_steps, *weights)
        influence["influence_chaz"] = _influence_frames(rows, parts)
    values = {**curves.values, "std_err": of_curve, "std_chaz": of_hazard}
    return replace(curves, values=values, logse=options.stype == 2, **influence)


def _influence_frames(rows: FollowUp, parts: list[tuple[IntArray, FloatArray]]) -> Any:
    frames = [pd.DataFrame(u.T, index=pd.Index(rows.cluster_names(codes))) for codes, u in parts]
    return frames[0] if rows.labels is None else frames
