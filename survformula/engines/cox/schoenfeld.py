"""Schoenfeld residuals on the scale of the coefficients, for seeing how an effect drifts in time.

A covariate that is constant in a stratum, as in an interaction with strata, learns nothing from
that stratum's events. They count neither in its average variance nor among its residuals.
"""

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.segments import sum_by


def varies_in_stratum(x: FloatArray, stratum: IntArray, count: int) -> BoolArray:
    """For each stratum and covariate, whether any two of the stratum's rows differ in it."""
    example = np.zeros(count, dtype=np.intp)
    example[stratum] = np.arange(len(stratum))
    example = example.take(stratum)
    differing = [sum_by(stratum, count, column != column.take(example)) for column in x.T]
    return np.column_stack(differing) > 0


def average_variance(information: FloatArray, varies: BoolArray, stratum: IntArray) -> FloatArray:
    """The information of one event: the total, over the events in which both covariates vary."""
    events = (varies.T * sum_by(stratum, len(varies))) @ varies
    return information / np.maximum(events, 1)


def scaled_residuals(
    residuals: FloatArray, variance: FloatArray, varies: BoolArray, stratum: IntArray
) -> tuple[FloatArray, FloatArray]:
    """The residuals times the inverse of `variance`, and that inverse."""
    patterns, pattern = np.unique(varies, axis=0, return_inverse=True)
    of_event = pattern.ravel().take(stratum)
    by_pattern = np.split(
        np.argsort(of_event, kind="stable"), np.cumsum(np.bincount(of_event))[:-1]
    )
    scaled = np.full(residuals.shape, np.nan)
    for used, events in zip(patterns, by_pattern, strict=False):
        inverse = _inverse(variance[np.ix_(used, used)])
        scaled[np.ix_(events, used)] = residuals[np.ix_(events, used)] @ inverse
    scaled[~varies.any(axis=1).take(stratum)] = 0.0  # as in R, where no covariate varies
    return scaled, _inverse(variance)


def _inverse(variance: FloatArray) -> FloatArray:
    """Entries that average over different events need not make a positive definite matrix."""
    spread = np.sqrt(np.where(variance.diagonal() > 0, variance.diagonal(), 1.0))
    units = np.outer(spread, spread)
    return np.asarray(np.linalg.pinv(variance / units, hermitian=True) / units)
