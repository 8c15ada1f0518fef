"""Time at risk in each interval of a piecewise exponential model, and the hazard that builds up."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.design import Design
from survformula.engines.blocks import row_blocks
from survformula.engines.hazard.poisson import Exposures
from survformula.engines.linear import square_root
from survformula.engines.splitting import split_intervals
from survformula.errors import SurvformulaError
from survformula.models.per_row import row_variances
from survformula.models.statistics import exp

_MOST_RATES = 2000
_MOST_NUMBERS = 500_000_000


@dataclass(frozen=True, eq=False)
class RowRates:
    """Row i has the hazard exp(log_rates[stratum[i], k] + log_risk[i]) in interval k.

    Times are a matrix with one row for all, or one for each.
    """

    starts: FloatArray
    log_rates: FloatArray
    covariance: FloatArray
    """Of the log rates, and then of the coefficients of `x`."""
    x: FloatArray
    log_risk: FloatArray
    stratum: IntArray
    entry: FloatArray
    """When each row begins to accumulate hazard."""

    def total(self, times: FloatArray, *, instant: bool = False) -> FloatArray:
        """The cumulative hazard, or the `instant` hazard."""
        return np.vstack([rows._parts(at, instant).sum(axis=2) for rows, at in self._blocks(times)])

    def variance(self, times: FloatArray, *, instant: bool = False) -> FloatArray:
        """The variance of `total`."""
        return np.vstack([rows._variance(at, instant) for rows, at in self._blocks(times)])

    def slopes(self, times: FloatArray) -> Iterator[FloatArray]:
        """The derivatives of `total` along each column of a root of the variance."""
        for along in square_root(np.nan_to_num(self.covariance, posinf=0)).T:
            yield np.vstack([rows._derivative(at, along) for rows, at in self._blocks(times)])

    def _derivative(self, times: FloatArray, along: FloatArray) -> FloatArray:
        of_rates, of_x = np.split(along, [self.log_rates.size])
        moves = of_rates.reshape(self.log_rates.shape)[self.stratum] + (self.x @ of_x)[:, None]
        return np.einsum("itk,ik->it", self._parts(times, False), moves)

    def _blocks(self, times: FloatArray) -> Iterator[tuple[Self, FloatArray]]:
        """A few rows at a time, since each has a value for every time and interval."""
        count = len(self.starts)
        for rows in row_blocks(len(self.x), count * (count + times.shape[1])):
            per_row = ("x", "log_risk", "stratum", "entry")
            own = {name: getattr(self, name)[rows] for name in per_row}
            yield replace(self, **own), times if len(times) == 1 else times[rows]

    @np.errstate(all="ignore")
    def _parts(self, times: FloatArray, instant: bool) -> FloatArray:
        """By row, time and interval: the hazard accumulated there, or the `instant` hazard."""
        time, ends = times[:, :, None], np.append(self.starts[1:], np.inf)
        if instant:
            is_within = np.searchsorted(ends, time) == np.arange(len(ends))
            spent = (is_within & (time >= self.starts[0])).astype(float)
        else:
            spent = np.minimum(time, ends) - np.maximum(self.starts, self.entry[:, None, None])
        log_risk = np.where(self.stratum < 0, np.nan, self.log_risk)[:, None, None]
        rates = exp(self.log_rates[self.stratum, None] + log_risk)
        # An interval in which nobody was at risk has no rate, and matters only if entered.
        return np.where((spent <= 0) & ~np.isnan(log_risk), 0, spent * rates)

    @np.errstate(all="ignore")
    def _variance(self, times: FloatArray, instant: bool) -> FloatArray:
        """By the delta method: a part is its own derivative in its log rate and in the log risk."""
        parts, first = self._parts(times, instant), self.log_rates.size
        covariance = np.nan_to_num(self.covariance[:first], posinf=0)
        own = np.arange(first).reshape(self.log_rates.shape)
        of_rates = covariance[own[:, :, None], own[:, None, :]][self.stratum]
        crossed = np.einsum("ijp,ip->ij", covariance[own, first:][self.stratum], self.x)
        total = parts.sum(axis=2)
        return (
            (parts @ of_rates * parts).sum(axis=2)
            + 2 * total * np.einsum("itj,ij->it", parts, crossed)
            + total**2 * row_variances(self.x, self.covariance[first:, first:])[:, None]
        )


def check_size(cells: int, pieces: int, columns: int) -> None:
    if cells > _MOST_RATES or pieces * columns > _MOST_NUMBERS:
        raise SurvformulaError(
            f"{cells:,} rates are too many for this data; give fewer values in cut or fewer "
            "strata, or use coxph()"
        )


def mean_offset(design: Design) -> float:
    """The rates absorb this part of the offset, so that the rest cannot overflow."""
    return 0.0 if design.offset is None else float(design.offset.mean())


def exposures_of(design: Design, starts: FloatArray) -> Exposures:
    """Each row's weighted events and time at risk in each interval, the offset included."""
    y = design.y
    entry = np.zeros(design.n) if y.start is None else y.start
    size = int((np.searchsorted(starts, y.time) - np.searchsorted(starts, entry)).sum())
    check_size(len(starts), size, 10)
    split = split_intervals(entry, y.time, starts[1:])
    weight = design.row_weights
    events = (weight * y.status)[split.row] * split.last
    if not events.any():
        raise SurvformulaError(f"{design.response_label} has no events, so there is nothing to fit")
    if design.offset is not None:
        if np.ptp(design.offset) > 500:
            raise SurvformulaError(
                f"the offset ranges over {np.ptp(design.offset):g}, but it must be a log rate"
            )
        weight = weight * np.exp(design.offset - mean_offset(design))
    cell = design.row_strata[split.row] * len(starts) + split.episode
    return Exposures(split.row, cell, events, weight[split.row] * (split.stop - split.start))
