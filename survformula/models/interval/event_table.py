"""R's `survfit` of left- and interval-censored times: Turnbull's estimate as an event table."""

from dataclasses import replace

import numpy as np

from survformula.arrays import FloatArray
from survformula.design import Design
from survformula.design.surv import LEFT_CENSORED, interval_status
from survformula.engines.curves.turnbull import Intervals, expected_events
from survformula.errors import warn
from survformula.models.curves.follow_up import CurveRows
from survformula.models.curves.options import SurvfitOptions, refuse_options
from survformula.models.curves.single_state import fit_survival
from survformula.models.curves.survival import SurvivalCurves
from survformula.models.interval.icfit import intervals_of, rows_by_group


def fit_intervals(design: Design, options: SurvfitOptions) -> SurvivalCurves:
    """The Kaplan-Meier curve of the exact and right-censored rows, with the events that the
    maximum expects of the other rows. As in R, the variance takes those events as known."""
    unusable = {
        "id or cluster": design.id is not None or design.cluster is not None,
        "type, stype or ctype": (options.stype, options.ctype) != (1, 1),
        "influence": options.influence > 0,
    }
    refuse_options(unusable, "does not apply to interval-censored times")
    observed, weight = intervals_of(design.y, timefix=options.timefix), design.row_weights
    # As in R, a left-censored time is only an upper bound, where icfit takes it to exceed zero.
    is_left = interval_status(design.y) == LEFT_CENSORED
    observed = replace(observed, left=np.where(is_left, -np.inf, observed.left))
    groups = rows_by_group(design, weight)
    parts = [_completed(observed[rows], weight[rows]) for rows in groups.values()]
    time, status, weights = np.hstack(parts)
    codes = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    labels = list(map(str, groups)) if len(groups) > 1 else None
    rows = CurveRows(None, time, status.astype(np.intp), weights, codes, labels, None, None)
    curves = fit_survival(rows, replace(options, robust=options.robust is not False))
    # The expected events add up to whole numbers only to within rounding.
    counts = {name: curves.values[name].round(9) for name in ("n_risk", "n_event")}
    records = {label: len(rows) for label, rows in groups.items()}
    return replace(
        curves,
        values={**curves.values, **counts},
        records=np.array([records[label] for label in curves.labels or records]),
        type="interval",
        sample=None,
        unweighted=None,
    )


def _completed(observed: Intervals, weight: FloatArray) -> FloatArray:
    """The times, statuses and weights of the known rows, and then of the expected events."""
    is_exact = observed.left == observed.right
    is_known = is_exact | (observed.right == np.inf)
    times, events, converged = expected_events(observed, weight, ~is_known)
    if not converged:
        warn("Turnbull's estimate did not reach its maximum; use icfit() with a larger maxit")
    known = np.array([observed.left, is_exact, weight])[:, is_known]
    return np.hstack((known, [times, np.ones(len(times)), events]))
