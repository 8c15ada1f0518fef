"""What a fitted Cox model reports beyond its coefficients, summed over the pieces of a problem."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.additive import Additive
from survformula.engines.blocks import large_parts, weighted_total
from survformula.engines.concordance import ConcordanceSums, pair_weights
from survformula.engines.cox.problem import CoxPiece, CoxProblem
from survformula.engines.segments import sum_by


@dataclass(frozen=True)
class Clusters:
    """The cluster of each row of the data, coded from zero."""

    codes: IntArray
    count: int

    def sum(self, piece: CoxPiece, values: FloatArray) -> FloatArray:
        """Σ weight·values in each cluster, for a vector or a matrix of values."""
        codes = piece.of_rows(self.codes)
        if values.ndim == 1:
            return sum_by(codes, self.count, piece.rows.weighted(values))
        return sum_by(codes, self.count, piece.rows.weights, values)


@dataclass(frozen=True)
class ScoreProducts(Additive):
    """The total score, and the cross-products of the scores of independent units."""

    score: FloatArray
    products: FloatArray

    @classmethod
    def of(cls, scores: FloatArray) -> "ScoreProducts":
        return cls(np.einsum("ij->j", scores), scores.T @ scores)


def score_products(
    problem: CoxProblem, beta: FloatArray, clusters: Clusters | None
) -> ScoreProducts:
    """The middle of the sandwich. Without clusters, each row of each piece is a unit."""

    def scores(piece: CoxPiece) -> FloatArray:
        state = piece.state(beta)
        if clusters is not None:
            parts = large_parts(piece.rows.x.shape[1], piece.rows.x.size)
            return np.hstack([clusters.sum(piece, state.score_residuals(part)) for part in parts])
        residuals = state.score_residuals()
        if piece.rows.weights is not None:
            residuals *= piece.rows.weights[:, None]
        return residuals

    if clusters is None:
        return problem.total(lambda piece: ScoreProducts.of(scores(piece)))
    return ScoreProducts.of(problem.total(scores))


@dataclass(frozen=True)
class _ClusterPairs(Additive):
    counts: FloatArray
    agreeing: FloatArray
    comparable: FloatArray


def concordance_sums(
    problem: CoxProblem, beta: FloatArray, clusters: Clusters | None
) -> ConcordanceSums:
    def pairs(piece: CoxPiece) -> _ClusterPairs:
        piece.release()
        rows = piece.rows
        found = pair_weights(rows.sets, piece.log_risk(beta), rows.weights)
        agreeing, comparable = (
            rows.weighted(values) if clusters is None else clusters.sum(piece, values)
            for values in (found.agreeing, found.comparable)
        )
        return _ClusterPairs(found.counts(rows.weights), agreeing, comparable)

    def squared(found: _ClusterPairs) -> ConcordanceSums:
        return ConcordanceSums.of(found.counts, found.agreeing, found.comparable)

    if clusters is None:
        return problem.total(lambda piece: squared(pairs(piece)))
    return squared(problem.total(pairs))


def martingale_residuals(problem: CoxProblem, beta: FloatArray, row_count: int) -> FloatArray:
    """Observed less expected events, for each row of the data."""
    return _by_row(problem, lambda piece: piece.state(beta).martingale_residuals(), row_count)


def score_residuals(problem: CoxProblem, beta: FloatArray, row_count: int) -> FloatArray:
    return _by_row(problem, lambda piece: piece.state(beta).score_residuals(), row_count)


def _by_row(
    problem: CoxProblem, of_piece: Callable[[CoxPiece], FloatArray], row_count: int
) -> FloatArray:
    def collected(piece: CoxPiece) -> FloatArray:
        values, row = of_piece(piece), piece.source_row
        if row is None:
            return values
        if values.ndim == 1:
            return sum_by(row, row_count, values)
        return sum_by(row, row_count, x=values)

    return problem.total(collected)


@dataclass(frozen=True)
class ColumnSums(Additive):
    weight: float
    total: FloatArray
    others: FloatArray
    """Positive for a column with any value outside the uncentred set."""

    @classmethod
    def of(cls, x: FloatArray, weights: FloatArray | None, uncentred: FloatArray) -> "ColumnSums":
        # The first few rows settle most columns.
        others = (x[:32, :, None] != uncentred).all(axis=2).any(axis=0)
        for column in (~others).nonzero()[0]:
            others[column] = not np.isin(x[:, column], uncentred).all()
        weights = np.ones(len(x)) if weights is None else weights
        return cls(weights.sum(), weighted_total(x, weights), others.astype(float))

    def reference(self) -> FloatArray:
        """R's `means`: the mean of each column, but zero for an indicator."""
        return np.where(self.others > 0, self.total / self.weight, 0.0)


def column_means(problem: CoxProblem, uncentred: FloatArray, *, weighted: bool) -> FloatArray:
    def sums(piece: CoxPiece) -> ColumnSums:
        return ColumnSums.of(piece.rows.x, piece.rows.weights if weighted else None, uncentred)

    return problem.total(sums).reference()
