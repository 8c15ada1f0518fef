"""Kaplan-Meier and Fleming-Harrington curves from rows of follow-up."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray, IntArray
from survformula.engines.curves.estimate import CurveEstimate, estimate_curve
from survformula.engines.curves.event_table import EventTable, tabulate
from survformula.engines.curves.histories import Histories
from survformula.engines.curves.jackknife import Jackknife
from survformula.engines.curves.limits import modified_error, peto_error
from survformula.engines.risk_sets import RiskSets
from survformula.engines.segments import sum_by
from survformula.errors import SurvformulaError, warn
from survformula.language.values import Factor
from survformula.models.curves.follow_up import CurveRows
from survformula.models.curves.options import SurvfitOptions, check_influence_size
from survformula.models.curves.sample import CurveSample
from survformula.models.curves.survival import Influence, SurvivalCurves


@dataclass(frozen=True)
class Tallies:
    """All that curves need of their rows. Those of separate subjects on one grid add up."""

    table: EventTable
    plain: EventTable
    """The same without weights."""
    entering: FloatArray | None
    """The weight and the number of those who enter at each slot, if that is asked for."""
    records: IntArray
    subjects: IntArray | None
    earliest: float
    is_weighted: bool
    suggests_robust: bool
    """Whether a subject has several events, or a weight is fractional."""

    def __add__(self, other: "Tallies") -> "Tallies":
        return Tallies(
            self.table + other.table,
            self.plain + other.plain,
            _added(self.entering, other.entering),
            self.records + other.records,
            _added(self.subjects, other.subjects),
            min(self.earliest, other.earliest),
            self.is_weighted or other.is_weighted,
            self.suggests_robust or other.suggests_robust,
        )

    def estimate(self, options: SurvfitOptions) -> CurveEstimate:
        tied = self.plain.events if options.ctype == 2 else None
        return estimate_curve(self.table, from_hazard=options.stype == 2, tied=tied)


def _added(first: np.ndarray | None, second: np.ndarray | None) -> np.ndarray | None:
    return None if first is None or second is None else first + second


def fit_survival(rows: CurveRows, options: SurvfitOptions) -> SurvivalCurves:
    """The curves of right-censored or (start, stop] rows."""
    if options.start_time is not None:
        rows = rows.since(options.start_time)
    sets = rows.risk_sets(entry=options.entry, first_stop=not options.entry)
    tallies, is_counting = tally(rows, sets, entry=options.entry), rows.start is not None
    variances, influence = None, {}
    if is_robust(options, is_counting, rows.cluster, rows.id, tallies) and options.se_fit:
        units = rows.with_units_as_they_appear() if options.influence else rows
        histories, estimate = units.histories(sets), tallies.estimate(options)
        variances = robust_variances(rows, histories, estimate, options)
        influence = _influence(units, histories, estimate, options)
    return finish_curves(
        tallies, variances, CurveSample.of(rows), is_counting, options, **influence
    )


def tally(rows: CurveRows, sets: RiskSets, *, entry: bool) -> Tallies:
    """Sum the rows into the grid."""
    table, is_weighted, entering = _tabulate(rows, sets, rows.weight), rows.is_weighted, None
    if entry:
        slots, size = rows.entry_slots(sets.grid), sets.grid.size
        entering = np.array([sum_by(slots, size + 1, w)[:-1] for w in (rows.weight, None)])
    recurrent = (
        rows.id is not None and np.bincount(rows.id.codes[rows.status > 0]).max(initial=0) > 1
    )
    fractional = rows.weight is not None and (rows.weight != np.floor(rows.weight)).any()
    return Tallies(
        table=table,
        plain=_tabulate(rows, sets, None) if is_weighted else table,
        entering=entering,
        records=rows.records,
        subjects=rows.subjects,
        earliest=rows.earliest,
        is_weighted=is_weighted,
        suggests_robust=bool(recurrent or fractional),
    )


def finish_curves(
    tallies: Tallies,
    variances: FloatArray | None,
    sample: CurveSample,
    is_counting: bool,
    options: SurvfitOptions,
    **influence: Any,
) -> SurvivalCurves:
    """Finish from the grid. `variances` are the robust ones, if those are wanted."""
    table, plain, estimate = tallies.table, tallies.plain, tallies.estimate(options)
    values = {"n_risk": table.at_risk, "n_event": table.events, "n_censor": table.censored}
    values |= {"surv": estimate.survival, "cumhaz": estimate.cumulative_hazard}
    # The robust error of a product limit is that of S itself, and any other that of log S.
    logse = variances is None or options.stype == 2
    if variances is not None:
        errors = np.sqrt(variances)
        values["std_err"] = errors[-1] * (1 if logse else estimate.survival)
        values["std_chaz"] = errors[0]
    elif options.se_fit:
        values["std_err"] = np.sqrt(table.grid.cumulate(estimate.log_survival_steps.variance))
        values["std_chaz"] = np.sqrt(table.grid.cumulate(estimate.hazard_steps.variance))
    counts = {"nrisk": plain.at_risk, "nevent": plain.events, "ncensor": plain.censored}
    if tallies.entering is not None:
        values["n_enter"], counts["nenter"] = tallies.entering
    unweighted = None
    if tallies.is_weighted:
        unweighted = tuple(counts), np.column_stack(list(counts.values()))
    curves = SurvivalCurves(
        grid=table.grid,
        values=values,
        records=tallies.records,
        logse=logse,
        labels=sample.rows.labels,
        subjects=tallies.subjects,
        sample=sample,
        type="counting" if is_counting else "right",
        t0=min(0.0, tallies.earliest) if options.start_time is None else options.start_time,
        unweighted=unweighted,
        **influence,
    )
    lower_error = _lower_error(curves, table, options.conf_lower) if options.se_fit else None
    curves = curves.with_limits(options.conf_type, options.conf_int, lower_error)
    return curves.with_time0() if options.time0 else curves


def _lower_error(curves: SurvivalCurves, table: EventTable, rule: str) -> FloatArray | None:
    """The wider standard error that `conf_lower` asks for, if it does."""
    if rule == "peto":
        with np.errstate(invalid="ignore"):
            return peto_error(table, curves.surv) * (1 if curves.logse else curves.surv)
    return modified_error(table, curves.std_err) if rule == "modified" else None


def is_robust(
    options: SurvfitOptions,
    is_counting: bool,
    cluster: Factor | None,
    id: Factor | None,
    tallies: Tallies,
) -> bool:
    """By default: for clusters, for subjects with several events and for fractional weights."""
    if options.robust is False and cluster is not None:
        warn("robust=False asks for the usual variance, so the clusters play no part")
    if options.robust and is_counting and cluster is None and id is None:
        raise SurvformulaError(
            "a robust variance for (start, stop] rows must know whose they are; give id or cluster"
        )
    if options.robust is not None or options.influence:
        return options.robust is not False
    return cluster is not None or tallies.suggests_robust


def _tabulate(rows: CurveRows, sets: RiskSets, weight: FloatArray | None) -> EventTable:
    table = tabulate(sets, weight)
    if rows.id is None or rows.start is None:
        return table
    lost = (rows.links[1] & ~sets.event).astype(float)
    return replace(table, censored=sets.at_exit(lost if weight is None else lost * weight))


def robust_variances(
    rows: CurveRows, histories: Histories, estimate: CurveEstimate, options: SurvfitOptions
) -> FloatArray:
    """Of the cumulative hazard, and then of a product limit's log. Separate clusters' add up."""
    jackknife, weights = Jackknife(histories), (rows.weights, rows.weights * (rows.status > 0))
    steps = [estimate.hazard_steps, *[estimate.log_survival_steps] * (options.stype == 1)]
    return np.array([jackknife.variance(each, *weights) for each in steps])


def _influence(
    rows: CurveRows, histories: Histories, estimate: CurveEstimate, options: SurvfitOptions
) -> dict[str, Influence]:
    if not options.influence:
        return {}
    check_influence_size(histories.table_size)
    jackknife, weights = Jackknife(histories), (rows.weights, rows.weights * (rows.status > 0))
    influence = {}
    if options.influence & 1:
        # S = exp(-Σ step), so the influence on it is -S times that on the steps.
        falls = np.split(-estimate.survival[:, None], histories.padded.grid.bounds[1:-1])
        parts = jackknife.influence(estimate.log_survival_steps, *weights)
        parts = [(clusters, u * fall) for (clusters, u), fall in zip(parts, falls, strict=True)]
        influence["influence_surv"] = _influence_frames(rows, parts)
    if options.influence & 2:
        parts = jackknife.influence(estimate.hazard_steps, *weights)
        influence["influence_chaz"] = _influence_frames(rows, parts)
    return influence


def _influence_frames(rows: CurveRows, parts: list[tuple[IntArray, FloatArray]]) -> Influence:
    frames = [pd.DataFrame(u.T, index=pd.Index(rows.cluster_names(codes))) for codes, u in parts]
    return frames[0] if rows.labels is None else frames
