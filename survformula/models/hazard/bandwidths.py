"""The three ways in which `muhaz` chooses bandwidths. Each gives its own fields."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from survformula.arguments import number_list, whole_number
from survformula.arrays import FloatArray
from survformula.engines.hazard.bandwidths import ErrorEstimator, local_mean
from survformula.engines.hazard.kernels import Kernel, hazard_jumps
from survformula.errors import SurvformulaError, warn
from survformula.models.hazard.smoothed import SmoothingInputs

MOST_GRID_POINTS = 5000
_MOST_NEIGHBOUR_COUNTS = 2500
# These three are in pilot bandwidths. The default grid is the one that R's results show.
_DEFAULT_GRID = np.linspace(0.2, 20, 25)
_LEAST_DISTANCE = _DEFAULT_GRID[0]
_POOLING_WIDTH = 2


def smooth_hazard(
    pin: SmoothingInputs, kernel: Kernel, bw_grid: ArrayLike | None, at: FloatArray
) -> dict[str, Any]:
    """The result's fields: `haz_est` at the times `at`, and those that describe the bandwidth."""
    if pin.bw_method == "knn" and bw_grid is not None:
        warn('bw_method="knn" finds its own bandwidths, so bw_grid is ignored')
        bw_grid = None
    grid = pin.bw_pilot * _DEFAULT_GRID if bw_grid is None else _given_grid(bw_grid)
    estimator = ErrorEstimator(pin.times, pin.delta == 1, kernel, pin.bw_pilot, pin.min_grid)
    if pin.bw_method == "global":
        fields = _global(estimator, grid)
        bandwidth = fields["bw_glob"]
    else:
        fields, bandwidth = _varying(pin, estimator, grid, at)
        if len(grid) > 1 and (bandwidth > kernel.widest(at)).any():
            # The span is too short for the windows that the data ask for, so use later events too.
            kernel = replace(kernel, end=pin.times[-1])
            fields, bandwidth = _varying(pin, replace(estimator, kernel=kernel), grid, at)
            bandwidth = np.minimum(bandwidth, np.maximum(kernel.widest(at), grid.min()))
        fields["bw_loc_sm"] = bandwidth
    hazard = kernel.smooth(*hazard_jumps(pin.times, estimator.event), at, bandwidth)
    # A boundary kernel is negative in places, which a hazard cannot be.
    return fields | {"haz_est": np.maximum(hazard, 0)}


def _varying(
    pin: SmoothingInputs, estimator: ErrorEstimator, grid: FloatArray, at: FloatArray
) -> tuple[dict[str, Any], FloatArray]:
    """The fields of bandwidths that vary with time, and their smooth at the times `at`."""
    fields = _nearest_neighbours(estimator) if pin.bw_method == "knn" else _local(estimator, grid)
    local = fields["bw_loc"]
    # Rounding must not move a bandwidth that is the same everywhere.
    return fields, local_mean(pin.min_grid, local, at, pin.bw_smooth).clip(local.min(), local.max())


def _given_grid(bw_grid: ArrayLike) -> FloatArray:
    grid = number_list("bw_grid", bw_grid, above=0)
    whole_number("the length of bw_grid", len(grid), at_most=MOST_GRID_POINTS)
    return grid.copy()


def _global(estimator: ErrorEstimator, grid: FloatArray) -> dict[str, Any]:
    imse = estimator.errors(grid).mean_square.sum(axis=0) if len(grid) > 1 else np.zeros(1)
    widest = max((estimator.kernel.end - estimator.kernel.start) / 2, grid.min())
    imse[grid > widest] = np.inf
    best = float(grid[imse.argmin()])
    return {"bw_grid": grid, "glob_imse": imse, "bw_glob": best, "imse_opt": float(imse.min())}


def _local(estimator: ErrorEstimator, grid: FloatArray) -> dict[str, Any]:
    at = estimator.at
    best, bias, variance = np.zeros(len(at), dtype=int), np.zeros(len(at)), np.zeros(len(at))
    if len(grid) > 1:
        errors = estimator.errors(grid)
        # At a single time the estimated bias crosses zero by chance, so nearby times are pooled.
        pooled = local_mean(at, errors.mean_square, at, _POOLING_WIDTH * estimator.pilot_bandwidth)
        best = pooled.argmin(axis=1)
        bias, variance = (each[np.arange(len(at)), best] for each in (errors.bias, errors.variance))
    mean_square = bias**2 + variance
    return {
        "bw_grid": grid,
        "bw_loc": grid[best],
        "bias_min": bias,
        "var_min": variance,
        "msemin": mean_square,
        "imse_opt": float(mean_square.sum()),
    }


def _nearest_neighbours(estimator: ErrorEstimator) -> dict[str, Any]:
    most = int(estimator.event.sum()) // 2
    if most < 2:
        raise SurvformulaError('bw_method="knn" needs at least 4 events; use "global"')
    counts = np.arange(2, most + 1)
    if most > _MOST_NEIGHBOUR_COUNTS:
        counts = np.unique(np.geomspace(2, most, _MOST_NEIGHBOUR_COUNTS).round().astype(int))
    least = _LEAST_DISTANCE * estimator.pilot_bandwidth
    distances, errors = estimator.neighbour_errors(counts, least)
    imse = errors.sum(axis=0)
    return {
        "k_grid": counts,
        "k_imse": imse,
        "kopt": int(counts[imse.argmin()]),
        "bw_loc": distances[:, imse.argmin()],
        "imse_opt": float(imse.min()),
    }
