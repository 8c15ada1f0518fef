"""The three searches for `muhaz`'s bandwidths. Each gives its fields of the result."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from survformula.arguments import number, numbers
from survformula.arrays import FloatArray
from survformula.engines.curves.event_table import event_table
from survformula.engines.curves.product_limit import product_limit
from survformula.engines.hazard.smoothing import HazardSmoother, Neighbourhoods, least_error
from survformula.errors import SurvformulaError
from survformula.models.hazard.smoothed import SmoothingInputs
from survformula.progress import progress

_BANDWIDTHS_TRIED = 25
_MOST_NEIGHBOUR_COUNTS = 2500
MOST_GRID_POINTS = 5000
_CANDIDATES_AT_ONCE = 100


def choose_bandwidths(
    smoother: HazardSmoother, pin: SmoothingInputs, bw_grid: Any, est_grid: FloatArray
) -> tuple[FloatArray, dict[str, Any]]:
    """The bandwidth at each time of `est_grid`, and what the search found."""
    searches = {"global": _global_search, "local": _local_search, "knn": _neighbour_search}
    found = searches[pin.bw_method](smoother, pin.min_grid, bw_grid)
    if pin.bw_method == "global":
        return np.full(len(est_grid), found["bw_glob"]), found
    local = found["bw_loc"]
    if np.ptp(local) == 0:
        smoothed = np.full(len(est_grid), local[0])
    else:
        smoothed = smoother.smooth_bandwidths(pin.min_grid, local, est_grid, pin.bw_smooth)
    return smoothed, found | {"bw_loc_sm": smoothed}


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


def _bandwidths(bw_grid: ArrayLike | None, pilot: float) -> FloatArray:
    if bw_grid is None:
        return np.linspace(0.2 * pilot, 20 * pilot, _BANDWIDTHS_TRIED)
    given = numbers("bw_grid", bw_grid, above=0).ravel()
    number("the length of bw_grid", len(given), at_least=1, at_most=MOST_GRID_POINTS)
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
