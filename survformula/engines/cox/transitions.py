"""A multi-state Cox model: a piece of the partial likelihood for each baseline hazard.

Andersen, Borgan, Gill and Keiding (1993). Statistical Models Based on Counting Processes, VII.2.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.cox.likelihood import CoxState
from survformula.engines.cox.problem import CoxPiece, CoxProblem, Result
from survformula.engines.cox.rows import CoxRows
from survformula.engines.curves.scans import scan
from survformula.engines.newton import Derivatives


class TransitionPiece(CoxPiece):
    """The rows at risk of the transitions that have one baseline hazard.

    `loadings` @ β gives the coefficients of its columns, so pieces can read one matrix.
    """

    def __init__(
        self, rows: CoxRows, ties: str, source_row: IntArray, move: IntArray, loadings: FloatArray
    ) -> None:
        super().__init__(rows, ties, source_row)
        self.row, self.move, self.loadings = source_row, move, loadings

    def state(self, beta: FloatArray) -> CoxState:
        return super().state(self.loadings @ beta)

    def log_risk(self, beta: FloatArray) -> FloatArray:
        return super().log_risk(self.loadings @ beta)

    def likelihood(self, beta: FloatArray) -> Derivatives:
        to = self.loadings
        own = self.state(beta).derivatives() if self._exact is None else self._exact(to @ beta)
        return Derivatives(own.loglik, own.score @ to, to.T @ own.information @ to)


@dataclass(frozen=True)
class TransitionProblem(CoxProblem):
    pieces: list[TransitionPiece]

    def map(self, function: Callable[[TransitionPiece], Result]) -> Iterable[Result]:
        return map(function, self.pieces)

    def spread(self) -> FloatArray:
        spreads = [piece.partial.spread[:, None] * piece.loadings for piece in self.pieces]
        return np.vstack(spreads).max(axis=0, initial=0)

    def scores(self, beta: FloatArray, row_count: int) -> FloatArray:
        """Each row's score residuals, summed over its transitions."""
        scores = np.zeros((len(beta), row_count))
        for piece in self.pieces:
            own = piece.state(beta).score_residuals()
            for column, place in zip(*piece.loadings.nonzero(), strict=True):
                scores[place] += np.bincount(piece.row, own[:, column], row_count)
        return scores.T


def state_probabilities(
    jumps: FloatArray, moves: tuple[IntArray, IntArray], initial: FloatArray, *, direct: bool
) -> FloatArray:
    """p(0) Π exp(dA), or if `direct` p(0) Π (I + dA), at the start and after each step.

    `jumps` is times by subjects by transitions. The result has states in place of transitions.
    """
    size = len(initial)
    rates = np.zeros((len(jumps) + 1, jumps.shape[1], size, size))
    rates[1:, :, moves[0], moves[1]] = jumps
    rates[..., range(size), range(size)] -= rates.sum(axis=-1)
    starts = np.zeros((*rates.shape[:2], 1, size))
    starts[0] = initial
    steps = np.maximum(np.eye(size) + rates, 0) if direct else _exponentials(rates)
    return scan(steps, starts)[:, :, 0]


def _exponentials(rates: FloatArray) -> FloatArray:
    """exp(A) = exp(A / 2ˢ)^(2ˢ), by Taylor's series. SciPy would take the matrices one by one."""
    halvings = np.maximum(np.frexp(-32 * np.einsum("...ii", rates))[1], 0)
    small, identity = np.ldexp(rates, -halvings[..., None, None]), np.eye(rates.shape[-1])
    result = identity + small / 7
    for order in range(6, 0, -1):
        result = identity + small @ result / order
    for done in range(halvings.max(initial=0)):
        part = result[halvings > done]
        part = part @ part
        result[halvings > done] = part / part.sum(axis=-1, keepdims=True)
    return result
