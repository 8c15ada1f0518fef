"""Residuals and influence, row by row, and the sums behind the robust variance."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.parametric.contributions import Contributions, contributions, row_scales
from survformula.engines.parametric.rows import (
    UNINFORMATIVE,
    CensoredRows,
    Censoring,
    RowBlock,
    Sums,
)
from survformula.engines.parametric.start import Model
from survformula.engines.segments import sum_by


@dataclass(frozen=True)
class Fitted:
    """Rows with a fitted model. Nothing here is weighted, but for the robust variance's sums."""

    model: Model
    sample: CensoredRows
    parameters: FloatArray
    """The coefficients and then the free log-scales."""

    @property
    def log_scales(self) -> FloatArray:
        return self.model.log_scales(self.parameters)

    def derivatives(self) -> Contributions:
        """Each row's log-likelihood and its derivatives, with η in the response's own units."""

        def of_block(block: RowBlock, eta: FloatArray, log_scale: FloatArray) -> FloatArray:
            terms = contributions(self.model.family, block, eta, log_scale)
            precision = np.exp(-log_scale)
            d_eta, d_eta_s = terms.d_eta * precision, terms.d_eta_s * precision
            d_eta_eta = terms.d_eta_eta * precision**2
            return np.array(terms._replace(d_eta=d_eta, d_eta_eta=d_eta_eta, d_eta_s=d_eta_s))

        return Contributions(*self._per_row(of_block, len(Contributions._fields)))

    def best_fit(self) -> FloatArray:
        """The η that suits each row best (or else its bound), and the log-likelihood there."""

        def of_block(block: RowBlock, _: FloatArray, log_scale: FloatArray) -> FloatArray:
            best = block.y
            if block.censoring in (Censoring.RIGHT, Censoring.LEFT):
                return np.array([best, np.zeros(len(best))])
            if block.width is not None:
                scale = np.exp(log_scale)
                best = block.y - scale * self.model.family.likeliest_start(block.width / scale)
            return np.array([best, contributions(self.model.family, block, best, log_scale).loglik])

        result = self._per_row(of_block, 2)
        result[0, self.sample.censoring == UNINFORMATIVE] = -np.inf
        result[0] += 0.0 if self.sample.offset is None else self.sample.offset
        return result

    def deviance(self) -> FloatArray:
        """±√(2·(best log-likelihood - fitted)), with the sign of the pull on η."""
        terms = self.derivatives()
        return np.sign(terms.d_eta) * np.sqrt(2 * np.maximum(self.best_fit()[1] - terms.loglik, 0))

    def by_parameter(self, in_eta: FloatArray, in_s: FloatArray) -> FloatArray:
        """Derivatives in η and s spread over the parameters: x·in_eta, then the row's scale."""
        x, strata = self.sample.x, self.sample.strata
        count, width = x.shape
        result = np.zeros((count, width + self.model.free_scales))
        np.multiply(x, in_eta[:, None], out=result[:, :width])
        if self.model.free_scales:
            result[np.arange(count), width if strata is None else width + strata] = in_s
        return result

    def scores(self) -> FloatArray:
        terms = self.derivatives()
        return self.by_parameter(terms.d_eta, terms.d_s)

    def score_shifts(self, perturbation: str) -> FloatArray:
        """How each row's score answers a change in its weight, its response or its shape."""
        if perturbation == "case":
            return self.scores()
        terms = self.derivatives()
        if perturbation == "shape":
            return self.by_parameter(terms.d_eta_s, terms.d_s_s)
        scale = np.exp(self.log_scales)[0 if self.sample.strata is None else self.sample.strata]
        return self.by_parameter(terms.d_eta_eta * scale, terms.d_eta_s * scale)

    def cluster_scores(self, cluster: IntArray, cluster_count: int) -> FloatArray:
        """The weighted scores of each cluster. Those of pieces of the data add up."""
        return sum_by(cluster, cluster_count, self.sample.weights, self.scores())

    def robust_variance(self, variance: FloatArray, cluster: IntArray | None) -> FloatArray:
        """The sandwich V U'U V, with the scores U summed within clusters."""

        def of_piece(piece: CensoredRows) -> Sums:
            influence = replace(self, sample=piece).scores() @ variance
            if piece.weights is not None:
                influence *= piece.weights[:, None]
            return (influence.T @ influence,)

        if cluster is None:
            return np.asarray(self.sample.in_pieces().total(of_piece)[0])
        influence = self.cluster_scores(cluster, int(cluster.max()) + 1) @ variance
        return np.asarray(influence.T @ influence)

    def _per_row(
        self, of_block: Callable[[RowBlock, FloatArray, FloatArray], FloatArray], count: int
    ) -> FloatArray:
        beta = self.parameters[: self.sample.x.shape[1]]

        def of_piece(piece: CensoredRows) -> FloatArray:
            eta, result = piece.x @ beta, np.zeros((count, len(piece.y)))
            for block in replace(piece, x=piece.x[:, :0]).blocks():
                log_scale = row_scales(block, self.log_scales)
                result[:, block.rows] = of_block(block, eta[block.rows], log_scale)
            return result

        with np.errstate(all="ignore"):
            return np.concatenate(self.sample.in_pieces().map(of_piece).pieces, axis=1)
