"""Pointwise confidence limits for a probability or a hazard, on each of R's scales."""

import numpy as np
from scipy.special import expit, logit, ndtri

from survformula.arrays import FloatArray
from survformula.engines.curves.event_table import EventTable

SCALES = ("log", "log-log", "plain", "none", "logit", "arcsin")


def confidence_limits(
    p: FloatArray,
    error: FloatArray,
    scale: str,
    level: float,
    *,
    of_log: bool = True,
    lower_error: FloatArray | None = None,
) -> tuple[FloatArray, FloatArray]:
    """Lower and upper limits. `error` is the standard error of log p, or else of p itself."""
    z = ndtri((1 + level) / 2)
    if lower_error is None:
        lower_error = error
    else:
        lower_error = np.where((error == 0) | np.isinf(error), error, lower_error)
    if not of_log:
        error, lower_error = (np.where(e == 0, 0, _over(e, p)) for e in (error, lower_error))
    with np.errstate(all="ignore"):
        lower, upper = _moved(p, -z * lower_error, scale), _moved(p, z * error, scale)
    if scale in ("plain", "arcsin"):
        return lower, upper
    return np.where(error == 0, p, lower), np.where(error == 0, p, upper)


def _over(top: FloatArray, bottom: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return top / bottom


def _moved(p: FloatArray, shift: FloatArray, scale: str) -> FloatArray:
    """p, moved on the given scale by what is to first order a `shift` in log p."""
    if scale == "plain":
        return np.clip(p + p * shift, 0, 1)
    positive = np.where(p > 0, p, np.nan)
    if scale == "arcsin":
        angle = np.arcsin(np.sqrt(positive)) + shift / 2 * np.sqrt(positive / (1 - positive))
        return np.sin(np.clip(angle, 0, np.pi / 2)) ** 2
    if scale == "log":
        return np.minimum(positive * np.exp(shift), 1)
    if scale == "log-log":
        return np.where(p < 1, np.exp(np.log(positive) * np.exp(shift / np.log(positive))), np.nan)
    return expit(logit(positive) + shift / (1 - positive))


def peto_error(table: EventTable, survival: FloatArray) -> FloatArray:
    """Peto's standard error of log S: √((1 - S) / n)."""
    return np.sqrt(_over(1 - survival, table.at_risk))


def modified_error(table: EventTable, error: FloatArray) -> FloatArray:
    """Dorey and Korn's: the variance grows by m/n, where m were at risk at the last event."""
    grid = table.grid
    slots = np.arange(grid.size)
    counts = (table.events > 0) | (slots == grid.bounds[grid.stratum])
    last_event = np.maximum.accumulate(slots * counts)
    with np.errstate(invalid="ignore"):
        return error * np.sqrt(_over(table.at_risk[last_event], table.at_risk))


@np.errstate(all="ignore")
def hazard_limits(
    hazard: FloatArray, error: FloatArray, level: float, *, on_log_scale: bool = True
) -> list[FloatArray]:
    """Lower and upper limits of a hazard, cumulative or not, with this standard error."""
    half_width = ndtri((1 + level) / 2) * error
    if not on_log_scale:
        return [np.maximum(hazard - half_width, 0), hazard + half_width]
    factor = np.exp(np.where(hazard > 0, half_width / hazard, 0))
    return [hazard / factor, hazard * factor]
