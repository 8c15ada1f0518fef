"""`muhaz`: a smooth estimate of the hazard, by kernels with a chosen or a given bandwidth."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from survformula.arguments import match_option, number, refuses_unknown, whole_number
from survformula.arrays import BoolArray, FloatArray
from survformula.engines.curves.event_table import event_table
from survformula.engines.hazard.kernels import Domain, Kernel
from survformula.engines.hazard.smoothing import HazardSmoother
from survformula.errors import SurvformulaError, warn
from survformula.models.hazard import inputs
from survformula.models.hazard.bandwidths import MOST_GRID_POINTS, choose_bandwidths
from survformula.models.hazard.smoothed import (
    CORRECTIONS,
    KERNELS,
    METHODS,
    SmoothHazard,
    SmoothingInputs,
)

_LAST_AT_RISK = 10


@refuses_unknown
def muhaz(
    times: Any,
    delta: Any = None,
    subset: Any = None,
    *,
    min_time: float = 0,
    max_time: float | None = None,
    bw_grid: ArrayLike | None = None,
    bw_pilot: float | None = None,
    bw_smooth: float | None = None,
    bw_method: str = "local",
    b_cor: str = "both",
    n_min_grid: int = 51,
    n_est_grid: int = 101,
    kern: str = "epanechnikov",
    data: Any = None,
    na_action: str = "na.omit",
    env: Mapping[str, Any] | None = None,
) -> SmoothHazard:
    """A kernel estimate of the hazard from right-censored times (Müller and Wang, 1994).

    Args:
        times: a formula such as "Surv(time, status) ~ 1", a `Surv`, or the times.
        delta: 1 for an event and 0 for a censored time; by default all are events.
        subset: the rows to use, as R text or an array.
        min_time: where the estimate begins.
        max_time: where it ends; by default where ten subjects remain at risk.
        bw_grid: the bandwidths to choose from; by default 25, from 0.2 to 20 times `bw_pilot`.
            A single one is used as it is.
        bw_pilot: the bandwidth of the first estimate, from which errors are estimated; by
            default max_time / (8·events^0.2).
        bw_smooth: the bandwidth that smooths local bandwidths; by default 5·bw_pilot.
        bw_method: "global" for one bandwidth, "local" for the best at each time, or "knn" for
            the distance to the best number of nearest neighbours.
        b_cor: where kernels are corrected for the boundary: "none", "left" or "both".
        n_min_grid: the number of times at which errors are estimated.
        n_est_grid: the number of times at which the hazard is estimated.
        kern: "rectangle", "epanechnikov", "biquadratic" or "triquadratic".
        data: the data of a formula.
        na_action: what to do with rows that have missing values.
        env: the variables that a formula may use, in place of the caller's.

    >>> from survformula import load_dataset, muhaz
    >>> fit = muhaz("Surv(futime, fustat) ~ 1", load_dataset("ovarian"), bw_method="global")
    >>> round(fit.bw_glob, 1), fit.haz_est[:2].round(6)
    (244.7, array([0.0003  , 0.000347]))
    """
    method = match_option("bw_method", bw_method, list(METHODS))
    correction = list(CORRECTIONS).index(match_option("b_cor", b_cor, list(CORRECTIONS)))
    kernel = Kernel(KERNELS.index(match_option("kern", kern, KERNELS)))
    design = inputs.one_sample(
        "muhaz", times, delta, data, subset=subset, na_action=na_action, env=env
    )
    order = np.argsort(design.y.time, kind="stable")
    time, event = design.y.time[order], design.y.status[order] == 1
    if not event.any():
        raise SurvformulaError("there are no events, so there is no hazard to smooth")
    start, end = number("min_time", min_time), _end_of_estimate(max_time, time, event)
    inputs.check_span(start, end)
    if bw_pilot is None:
        # R's help page subtracts min_time here, but R does not.
        span = end - min(start, 0)
        bw_pilot = inputs.rule_of_thumb_width("bw_pilot", span, int(event.sum()))
    pilot = number("bw_pilot", bw_pilot, above=0)
    min_grid = _grid("n_min_grid", n_min_grid, start, end)
    est_grid = _grid("n_est_grid", n_est_grid, start, end)
    pin = SmoothingInputs(
        times=time,
        delta=event.astype(int),
        nobs=len(time),
        min_time=start,
        max_time=end,
        n_min_grid=len(min_grid),
        min_grid=min_grid,
        n_est_grid=len(est_grid),
        bw_pilot=pilot,
        bw_smooth=5 * pilot if bw_smooth is None else number("bw_smooth", bw_smooth, above=0),
        method=list(METHODS).index(method) + 1,
        b_cor=correction,
        kernel_type=kernel.smoothness,
    )
    domain = Domain(start, end, correct_start=correction > 0, correct_end=correction > 1)
    smoother = HazardSmoother(time, event, kernel, domain, pilot)
    bandwidth, chosen = choose_bandwidths(smoother, pin, bw_grid, est_grid)
    _warn_of_artefacts(smoother, est_grid, bandwidth)
    hazard = np.where(np.isnan(bandwidth), np.nan, smoother.estimate(est_grid, bandwidth))
    return SmoothHazard(
        pin=pin, est_grid=est_grid, haz_est=hazard, n_missing=design.n_missing, **chosen
    )


def _end_of_estimate(max_time: float | None, time: FloatArray, event: BoolArray) -> float:
    if max_time is not None:
        if number("max_time", max_time) > time[-1]:
            warn(f"max_time={max_time:g} is after the last time; the estimate ends at {time[-1]:g}")
        return float(min(max_time, time[-1]))
    table = event_table(time, event)
    if table.at_risk[0] < _LAST_AT_RISK:
        raise SurvformulaError(
            f"by default the estimate ends where {_LAST_AT_RISK} subjects remain at risk, but "
            f"there are only {len(time)}; give max_time"
        )
    return float(np.interp(_LAST_AT_RISK, table.at_risk[::-1], table.grid.time[::-1]))


def _grid(name: str, size: int, start: float, end: float) -> FloatArray:
    return np.linspace(start, end, whole_number(name, size, at_least=2, at_most=MOST_GRID_POINTS))


def _warn_of_artefacts(smoother: HazardSmoother, grid: FloatArray, bandwidth: FloatArray) -> None:
    """R's method has two failings that spoil part of an estimate without a word."""
    unusable = ~(bandwidth > 0)
    if unusable.any():
        warn(
            f"the smoothed bandwidth is not positive at time {grid[unusable][0]:g}, so the "
            "estimate there means nothing; raise bw_smooth, or use a global bandwidth"
        )
    start, failures = smoother.domain.start, smoother.time[smoother.event]
    earliest = np.fmin.reduce(grid - bandwidth)
    if smoother.domain.correct_start and ((failures < start) & (failures > earliest)).any():
        warn(
            f"events before min_time={start:g} distort the boundary correction, as they do in R; "
            'leave out the times before it with subset=, or use b_cor="none"'
        )
