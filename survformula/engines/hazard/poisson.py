"""Piecewise exponential regression, as a Poisson regression of events on time at risk."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.blocks import weighted_gram
from survformula.engines.linear import invert_information
from survformula.engines.newton import Derivatives, NewtonControl, maximize, runs_to_infinity
from survformula.engines.ranking import distinct_ranks
from survformula.engines.segments import sum_by

_TOLERANCE = 1e-12
_EPSILON = float(np.finfo(float).eps)
_STILL_MOVING = 1e-4


@dataclass(frozen=True)
class Exposures:
    """Pieces of follow-up. Each belongs to a `row` of covariates and a `cell` with its own rate."""

    row: IntArray
    cell: IntArray
    events: FloatArray
    time: FloatArray


@dataclass(frozen=True)
class PoissonEstimate:
    """The cells' log rates, and then the covariates' coefficients.

    A cell without events has -∞. One without time at risk, or an aliased covariate, has NaN.
    """

    coefficients: FloatArray
    variance: FloatArray
    infinite: BoolArray
    null_loglik: float
    loglik: float
    iterations: int
    converged: bool


def pooled(pieces: Exposures, x: FloatArray, cells: int) -> Exposures:
    """Pieces with equal covariates in one cell added up, which leaves the likelihood as it is."""
    pattern = np.zeros(len(x), dtype=np.int64)
    for column in x.T:
        values, rank = distinct_ranks(column)
        patterns, pattern = distinct_ranks(pattern * len(values) + rank)
        if 2 * len(patterns) > len(x):
            return pieces
    example = np.zeros(pattern.max() + 1, dtype=np.intp)
    example[pattern] = np.arange(len(x))
    keys, pool = distinct_ranks(pattern[pieces.row] * cells + pieces.cell)
    totals = (sum_by(pool, len(keys), values) for values in (pieces.events, pieces.time))
    return Exposures(example[keys // cells], keys % cells, *totals)


@np.errstate(all="ignore")
def fit_rates(pieces: Exposures, x: FloatArray, cells: int, max_iterations: int) -> PoissonEstimate:
    """Maximise Σ events·log(rate) - time·rate, where log(rate) = the cell's own + x·β."""
    events, time = (sum_by(pieces.cell, cells, values) for values in (pieces.events, pieces.time))
    live = events > 0
    used = live[pieces.cell] & (pieces.time > 0)
    cell = (np.cumsum(live) - 1)[pieces.cell[used]]
    matrix, restore, kept = _standard_matrix(cell, x[pieces.row[used]])
    # In units of one event, however the rows are weighted, so that the tolerance means the same.
    unit = pieces.events[pieces.events > 0].mean()
    counts, offset = pieces.events[used] / unit, np.log(pieces.time[used] / unit)
    crude = np.log(events[live] / time[live])
    start = np.append(crude, np.zeros(kept.sum()))
    likelihood = partial(_derivatives, counts, matrix, offset)
    found = maximize(likelihood, start, NewtonControl(max_iterations, _TOLERANCE, _EPSILON))
    inverse = invert_information(found.final.information, _EPSILON)
    step = inverse.matrix @ found.final.score
    moving = runs_to_infinity(found.estimate, step, _STILL_MOVING) & found.converged
    moving |= inverse.aliased

    places = np.flatnonzero(np.append(live, kept))
    infinite = np.append(~live & (time > 0), np.zeros(len(kept), dtype=bool))
    coefficients = np.where(infinite, -np.inf, np.nan)
    coefficients[places] = restore @ found.estimate
    variance = np.diag(np.where(infinite, np.inf, 0))
    variance[np.ix_(places, places)] = restore @ inverse.matrix @ restore.T / unit
    variance[places[inverse.aliased], places[inverse.aliased]] = np.inf
    infinite[places[len(crude) :]] = moving[len(crude) :]
    null_loglik = float(events[live] @ (crude - 1))
    loglik = float(unit * (found.final.loglik - counts @ offset))
    return PoissonEstimate(
        coefficients, variance, infinite, null_loglik, loglik, found.iterations, found.converged
    )


def _standard_matrix(cell: IntArray, x: FloatArray) -> tuple[FloatArray, FloatArray, BoolArray]:
    """Indicators of the cells beside `x`, which is centred within them and scaled.

    Also the matrix that takes its coefficients back to those of `x`, and the columns kept.
    """
    cells = int(cell.max()) + 1
    example = np.zeros(cells, dtype=np.intp)
    example[cell] = np.arange(len(cell))
    # Taking off one of the cell's own values first makes a constant column exactly zero.
    centred = x - x[example][cell]
    means = sum_by(cell, cells, None, centred) / sum_by(cell, cells)[:, None]
    centred -= means[cell]
    spread = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(cell))
    centred /= np.where(spread > 0, spread, 1)
    kept = ~invert_information(centred.T @ centred).aliased
    matrix = np.zeros((len(cell), cells + kept.sum()))
    matrix[np.arange(len(cell)), cell] = 1
    matrix[:, cells:] = centred[:, kept]
    restore = np.diag(np.append(np.ones(cells), 1 / spread[kept]))
    restore[:cells, cells:] = -(x[example] + means)[:, kept] / spread[kept]
    return matrix, restore, kept


def _derivatives(
    counts: FloatArray, matrix: FloatArray, offset: FloatArray, coefficients: FloatArray
) -> Derivatives:
    log_expected = matrix @ coefficients + offset
    expected = np.exp(log_expected)
    loglik = float(counts @ log_expected - expected.sum())
    return Derivatives(loglik, matrix.T @ (counts - expected), weighted_gram(matrix, expected))


def clustered_variance(
    estimate: PoissonEstimate, pieces: Exposures, x: FloatArray, cluster: IntArray
) -> FloatArray:
    """V (Σ s s') V, where s is a cluster's score: Σ (events - expected)·(cell, covariates)."""
    known = np.where(np.isfinite(estimate.coefficients), estimate.coefficients, 0)
    cells = len(known) - x.shape[1]
    log_rate = known[pieces.cell] + (x @ known[cells:])[pieces.row]
    live = np.isfinite(estimate.coefficients)[pieces.cell]
    residual = pieces.events - pieces.time * np.exp(np.where(live, log_rate, -np.inf))
    bounded = np.isfinite(estimate.variance)
    bread = np.where(bounded, estimate.variance, 0)
    clusters = int(cluster.max()) + 1
    of_cells = sum_by(cluster[pieces.row] * cells + pieces.cell, clusters * cells, residual)
    of_covariates = sum_by(cluster, clusters, sum_by(pieces.row, len(x), residual), x)
    influence = np.hstack((of_cells.reshape(clusters, cells), of_covariates)) @ bread
    return np.where(bounded, influence.T @ influence, np.inf)
