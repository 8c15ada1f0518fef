"""`muhaz`: a smooth estimate of the hazard, by kernels with a chosen or a given bandwidth."""

import numpy as np
from numpy.typing import ArrayLike

from survformula.arguments import match_option, number, refuses_unknown, whole_number
from survformula.arrays import BoolArray, FloatArray
from survformula.design import Surv
from survformula.engines.curves.event_table import event_table
from survformula.engines.hazard.kernels import Kernel
from survformula.errors import SurvformulaError, warn
from survformula.models.hazard import inputs
from survformula.models.hazard.bandwidths import MOST_GRID_POINTS, smooth_hazard
from survformula.models.hazard.smoothed import (
    CORRECTIONS,
    KERNELS,
    METHODS,
    SmoothHazard,
    SmoothingInputs,
)
from survformula.typing import Column, Data, Env, PerRow

_LAST_AT_RISK = 10


@refuses_unknown
def muhaz(
    times: PerRow | Surv,
    delta: Column | Data | None = None,
    subset: PerRow | None = None,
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
    *,
    data: Data | None = None,
    na_action: str = "na.omit",
    env: Env | None = None,
) -> SmoothHazard:
    """A kernel estimate of the hazard from right-censored times (Müller and Wang, 1994).

    Parameters
    ----------
    times
        A formula such as "Surv(time, status) ~ 1", a `Surv`, or the times.
    delta
        1 for an event and 0 for a censored time; by default all are events.
    subset
        The rows to use, as R text or an array.
    min_time, max_time
        Where the estimate begins and ends; by default it ends where ten subjects remain at risk.
    bw_grid
        The bandwidths to choose from; by default 25, from 0.2 to 20 times `bw_pilot`. A single one
        is used as it is, and gives R's estimate.
    bw_pilot
        The bandwidth of the first estimate, from which errors are estimated; by default
        (max_time - min_time) / (8·events^0.2).
    bw_smooth
        The bandwidth that smooths local bandwidths; by default 5·bw_pilot.
    bw_method
        "global" for one bandwidth, "local" for the best at each time, or "knn" for the distance
        to the best number of nearest events.
    b_cor
        Where kernels are corrected for the boundary: "none", "left" or "both".
    n_min_grid, n_est_grid
        The numbers of times at which the errors and the hazard are estimated.
    kern
        "rectangle", "epanechnikov", "biquadratic" or "triquadratic".
    data
        The data of a formula.
    na_action
        What to do with rows that have missing values.
    env
        The variables that a formula may use, in place of the caller's.

    Returns
    -------
    SmoothHazard
        The hazard `haz_est` at the times `est_grid`, the settings `pin`, and the estimated error
        `imse_opt`. "global" adds `bw_glob`, `bw_grid` and `glob_imse`; "local" adds `bw_loc`,
        `bw_loc_sm`, `bw_grid`, `msemin`, `bias_min` and `var_min`; "knn" adds `bw_loc`,
        `bw_loc_sm`, `kopt`, `k_grid` and `k_imse`.

    References
    ----------
    Müller and Wang (1994). Hazard rate estimation under random censoring with varying kernels and
    bandwidths. Biometrics 50, 61-76.

    Examples
    --------
    >>> from survformula import load_dataset, muhaz
    >>> fit = muhaz("Surv(futime, fustat) ~ 1", load_dataset("ovarian"), bw_grid=150)
    >>> fit.haz_est[50:52].round(6)
    array([0.001451, 0.001476])
    """
    method = match_option("bw_method", bw_method, list(METHODS))
    correction = list(CORRECTIONS).index(match_option("b_cor", b_cor, list(CORRECTIONS)))
    smoothness = KERNELS.index(match_option("kern", kern, KERNELS))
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
        bw_pilot = inputs.rule_of_thumb_width("bw_pilot", end - start, int(event.sum()))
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
        kernel_type=smoothness,
    )
    kernel = Kernel(smoothness, start if correction else -np.inf, end if correction > 1 else np.inf)
    fields = smooth_hazard(pin, kernel, bw_grid, est_grid)
    return SmoothHazard(pin=pin, est_grid=est_grid, n_missing=design.n_missing, **fields)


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
