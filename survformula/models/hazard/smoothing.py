"""`muhaz`: a smooth estimate of the hazard, by kernels with a chosen or a given bandwidth."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from survformula.arguments import match_option, number, numbers, refuses_unknown, whole_number
from survformula.arrays import BoolArray, FloatArray
from survformula.engines.curves.event_table import event_table
from survformula.engines.curves.product_limit import product_limit
from survformula.engines.hazard.kernels import Domain, Kernel
from survformula.engines.hazard.smoothing import HazardSmoother, Neighbourhoods, least_error
from survformula.errors import SurvformulaError, warn
from survformula.models.hazard import inputs
from survformula.models.hazard.smoothed import (
    CORRECTIONS,
    KERNELS,
    METHODS,
    SmoothHazard,
    SmoothingInputs,
)
from survformula.progress import progress

_LAST_AT_RISK = 10
_BANDWIDTHS_TRIED = 25
_MOST_NEIGHBOUR_COUNTS = 2500
_MOST_GRID_POINTS = 5000
_CANDIDATES_AT_ONCE = 100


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
    search = {"global": _global_search, "local": _local_search, "knn": _neighbour_search}[method]
    chosen = search(smoother, min_grid, bw_grid)
    if method == "global":
        bandwidth = np.full(len(est_grid), chosen["bw_glob"])
    elif np.ptp(chosen["bw_loc"]) == 0:
        chosen["bw_loc_sm"] = bandwidth = np.full(len(est_grid), chosen["bw_loc"][0])
    else:
        bandwidth = smoother.smooth_bandwidths(min_grid, chosen["bw_loc"], est_grid, pin.bw_smooth)
        chosen["bw_loc_sm"] = bandwidth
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
    return np.linspace(start, end, whole_number(name, size, at_least=2, at_most=_MOST_GRID_POINTS))


def _bandwidths(bw_grid: ArrayLike | None, pilot: float) -> FloatArray:
    if bw_grid is None:
        return np.linspace(0.2 * pilot, 20 * pilot, _BANDWIDTHS_TRIED)
    given = numbers("bw_grid", bw_grid, above=0).ravel()
    number("the length of bw_grid", len(given), at_least=1, at_most=_MOST_GRID_POINTS)
    return given


def _errors(smoother: HazardSmoother, grid: FloatArray, candidates: FloatArray) -> FloatArray:
    """The bias, the variance and the squared error of each row of bandwidths, at each time."""
    candidates, parts = np.broadcast_to(candidates, (len(candidates), len(grid))), []
    with progress("muhaz", len(candidates)) as bar:
        for first in range(0, len(candidates), _CANDIDATES_AT_ONCE):
            rows = candidates[first : first + _CANDIDATES_AT_ONCE]
            parts.append(smoother.bias_and_variance(grid, rows))
            bar.update(len(rows))
    bias, variance = np.concatenate(parts, axis=1)
    with np.errstate(over="ignore"):
        return np.stack((bias, variance, np.where(candidates > 0, bias**2 + variance, np.inf)))


def _global_search(smoother: HazardSmoother, grid: FloatArray, bw_grid: Any) -> dict[str, Any]:
    tried = _bandwidths(bw_grid, smoother.pilot_bandwidth)
    if len(tried) == 1:
        return {"bw_grid": tried, "bw_glob": float(tried[0]), "glob_imse": np.zeros(1)}
    totals = _errors(smoother, grid, tried[:, None])[2].sum(axis=1)
    best, least = least_error(totals)
    chosen = {"bw_glob": float(tried[best]), "imse_opt": float(least)}
    return {"bw_grid": tried, "glob_imse": totals, **chosen}


def _local_search(smoother: HazardSmoother, grid: FloatArray, bw_grid: Any) -> dict[str, Any]:
    tried = _bandwidths(bw_grid, smoother.pilot_bandwidth)
    if len(tried) == 1:
        return {"bw_grid": tried, "bw_loc": np.full(len(grid), tried[0])}
    errors = _errors(smoother, grid, tried[:, None])
    best, least = least_error(errors[2])
    bias, variance, _ = errors[:, best, np.arange(len(grid))]
    chosen = {"bw_loc": tried[best], "msemin": least, "imse_opt": float(least.sum())}
    return {"bw_grid": tried, "bias_min": bias, "var_min": variance, **chosen}


def _neighbour_search(smoother: HazardSmoother, grid: FloatArray, bw_grid: Any) -> dict[str, Any]:
    if bw_grid is not None:
        raise SurvformulaError('bw_method="knn" finds its own bandwidths; leave out bw_grid')
    events = int(smoother.event.sum())
    if events < 4:
        raise SurvformulaError(f'bw_method="knn" needs 4 events or more, and there are {events}')
    counts = np.arange(2, events // 2 + 1)
    if len(counts) > _MOST_NEIGHBOUR_COUNTS:
        counts = np.unique(np.geomspace(2, counts[-1], _MOST_NEIGHBOUR_COUNTS).round().astype(int))
    table = event_table(smoother.time, smoother.event)
    survival = np.concatenate(([1], product_limit(table)))
    radii = Neighbourhoods(table.grid.time, survival, len(smoother.time)).radii(grid, counts)
    totals = _errors(smoother, grid, radii)[2].sum(axis=1)
    best, least = least_error(totals)
    chosen = {"kopt": int(counts[best]), "bw_loc": radii[best].copy(), "imse_opt": float(least)}
    return {"k_grid": counts, "k_imse": totals, **chosen}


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
