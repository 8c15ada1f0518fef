"""A Cox problem, as pieces that share no risk set.

Ordinary data is one piece. With time-transformed covariates, each run of risk sets is written
out as a piece of bounded size. Either way, the pieces' log-likelihoods add up.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from operator import add
from typing import TypeVar

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.blocks import batches, map_in_threads, row_products
from survformula.engines.cox.exact import ExactLikelihood
from survformula.engines.cox.likelihood import CoxState, PartialLikelihood
from survformula.engines.cox.rows import CoxRows
from survformula.engines.newton import Derivatives
from survformula.engines.pairs import PairExpander, Pairs

Result = TypeVar("Result")

# Residuals need a baseline hazard: each exact method takes that of its nearest approximation.
EFRON_HAZARD = ("efron", "marginal")
PAIRS_AT_ONCE = 1 << 22
_NUMBERS_IN_A_PIECE = 1 << 18
_NUMBERS_KEPT = 1 << 25


class CoxProblem:
    def map(self, function: Callable[["CoxPiece"], Result]) -> Iterable[Result]:
        """`function` of each piece."""
        raise NotImplementedError

    def total(self, function: Callable[["CoxPiece"], Result]) -> Result:
        return reduce(add, self.map(function))

    def likelihood(self, beta: FloatArray) -> Derivatives:
        return self.total(lambda piece: piece.likelihood(beta))

    def spread(self) -> FloatArray:
        """A typical deviation of each covariate, as the unit in which to search."""
        return reduce(np.maximum, self.map(lambda piece: piece.partial.spread))


class CoxPiece(CoxProblem):
    """Rows with whole risk sets. `source_row` says which row of the data each one stands for."""

    def __init__(self, rows: CoxRows, ties: str, source_row: IntArray | None = None) -> None:
        self.rows, self.source_row = rows, source_row
        self.partial = PartialLikelihood(rows, efron=ties in EFRON_HAZARD)
        self._exact = ExactLikelihood(self.partial, ties) if ties in ("exact", "marginal") else None
        self._latest: tuple[bytes, CoxState] | None = None

    def likelihood(self, beta: FloatArray) -> Derivatives:
        return self.state(beta).derivatives() if self._exact is None else self._exact(beta)

    def state(self, beta: FloatArray) -> CoxState:
        """The latest is kept, since residuals are wanted just where the search ends."""
        if self._latest is None or self._latest[0] != beta.tobytes():
            self.release()
            self._latest = beta.tobytes(), CoxState.at(self.partial, beta)
        return self._latest[1]

    def release(self) -> None:
        """Free the latest state, which can be as large as the data."""
        self._latest = None

    def log_risk(self, beta: FloatArray) -> FloatArray:
        """x·β + offset, not centred."""
        products = row_products(self.rows.x, beta)
        return products if self.rows.offset is None else products + self.rows.offset

    def of_rows(self, per_source_row: np.ndarray) -> np.ndarray:
        return per_source_row if self.source_row is None else per_source_row.take(self.source_row)

    def map(self, function: Callable[["CoxPiece"], Result]) -> Iterable[Result]:
        return [function(self)]


class TimeVaryingProblem(CoxProblem):
    """Covariates that are functions of time: `covariates(pairs)` gives a row for each pair.

    Pieces are kept between passes while memory allows, and otherwise are made again.
    """

    def __init__(self, rows: CoxRows, ties: str, covariates: Callable[[Pairs], FloatArray]) -> None:
        self._rows, self._ties, self._covariates = rows, ties, covariates
        self.expander = PairExpander(rows.sets)
        self.batches = self.expander.batches(PAIRS_AT_ONCE)
        if len(self.batches) > 1:
            self.batches = self.expander.batches(PAIRS_AT_ONCE // 4)
        self._kept: dict[int, list[CoxPiece]] = {}
        self._room = _NUMBERS_KEPT

    def map(self, function: Callable[[CoxPiece], Result]) -> Iterator[Result]:
        for batch in range(len(self.batches)):
            yield from map_in_threads(function, self._kept.get(batch) or self._make(batch))

    def _make(self, batch: int) -> list[CoxPiece]:
        pairs = self.expander.pairs(self.batches[batch])
        x = self._covariates(pairs)
        edges = np.append(0, pairs.sizes.cumsum())

        def piece(risk_sets: slice) -> CoxPiece:
            members = slice(edges[risk_sets.start], edges[risk_sets.stop])
            part = pairs.part(risk_sets, members)
            return CoxPiece(self._rows.expanded(part, x[members]), self._ties, part.row)

        numbers_a_pair = 2 * x.shape[1] + 4  # with a centred copy and the indices
        runs = batches(pairs.sizes, _NUMBERS_IN_A_PIECE // (x.shape[1] + 1))
        pieces = map_in_threads(piece, runs)
        if len(self.batches) == 1 or len(x) * numbers_a_pair <= self._room:
            self._kept[batch] = pieces
            self._room -= len(x) * numbers_a_pair
        return pieces
