"""The cross-validated log partial likelihood of Verweij and van Houwelingen (1993).

A fold contributes l(β) - l₋ₖ(β): the log-likelihood of all rows less that of the rows outside the
fold, at the coefficients that were fitted to those.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.blocks import batches
from survformula.engines.cox.rows import CoxRows
from survformula.engines.lasso.fit import (
    LassoControl,
    LassoSolution,
    Solver,
    leaving_out,
    null_fit,
)
from survformula.engines.lasso.penalty import ElasticNet
from survformula.engines.lasso.stack import Stack, solve_together

_ROWS_KEPT = 1 << 21
_NUMBERS_IN_A_STACK = 1 << 18
# With more columns, a matrix for each fold costs more than it saves.
_MOST_STACKED_COLUMNS = 120


@dataclass(frozen=True)
class Validated:
    """For each fold, the fit without it and what its rows contribute."""

    solutions: list[LassoSolution]
    contributions: FloatArray

    @property
    def betas(self) -> FloatArray:
        return np.array([solution.beta for solution in self.solutions])

    @property
    def total(self) -> float:
        return float(self.contributions.sum())


@dataclass(frozen=True)
class Folds:
    """Rows, each in one of the folds 0, 1, ..."""

    rows: CoxRows
    fold: IntArray
    control: LassoControl

    @cached_property
    def count(self) -> int:
        return int(self.fold.max()) + 1

    def validate(
        self, penalty: ElasticNet, starts: FloatArray, done: Callable[[], None]
    ) -> Validated:
        """Fit without each fold, from its row of `starts`, and call `done` after each."""
        solver = Solver(self.rows, penalty, self.control)
        solutions: list[LassoSolution] = []
        contributions = []
        for group, stack in self._stacks():
            own = starts[group]
            found = [LassoSolution(start, 0, False) for start in own]
            if own.shape[1] <= _MOST_STACKED_COLUMNS:
                found = solve_together(stack, penalty, own, self.control)
            for k, left_out in enumerate(stack.left_out):
                if not found[k].converged:
                    found[k] = solver(leaving_out(self.rows.sets, left_out), own[k])
                done()
            solutions += found
            contributions.append(stack.contributions(np.array([each.beta for each in found])))
        return Validated(solutions, np.concatenate(contributions))

    def validate_null(self, penalty: ElasticNet, held: BoolArray) -> Validated:
        """The same with the `held` coefficients at zero."""
        betas = np.zeros((self.count, len(held)))
        if held.all():
            parts = [stack.contributions(betas[group]) for group, stack in self._stacks()]
            return Validated(
                [LassoSolution(beta, 0, True) for beta in betas], np.concatenate(parts)
            )
        start = null_fit(self.rows, penalty, held, self.control)[~held]
        others = replace(self, rows=replace(self.rows, x=self.rows.x[:, ~held]))
        found = others.validate(penalty[~held], np.tile(start, (self.count, 1)), lambda: None)
        betas[:, ~held] = found.betas
        solutions = [replace(each, beta=b) for each, b in zip(found.solutions, betas, strict=True)]
        return replace(found, solutions=solutions)

    def lambda_max(self, penalty: ElasticNet) -> float:
        """The least multiple of l1 that leaves no fold's fit a coefficient that it applies to."""
        betas = self.validate_null(penalty, penalty.l1 > 0).betas
        scores = (stack.scores(betas[group]) for group, stack in self._stacks())
        return max(map(penalty.holding_multiple, scores))

    def _stacks(self) -> Iterator[tuple[slice, Stack]]:
        """The folds in groups of bounded size, which are kept if memory allows."""
        return iter(self._kept) if self.count * len(self.fold) <= _ROWS_KEPT else self._made()

    @cached_property
    def _kept(self) -> list[tuple[slice, Stack]]:
        return list(self._made())

    def _made(self) -> Iterator[tuple[slice, Stack]]:
        rows, columns = self.rows.x.shape
        numbers = rows + (columns**2 if columns <= _MOST_STACKED_COLUMNS else columns)
        for group in batches(np.full(self.count, numbers), _NUMBERS_IN_A_STACK):
            yield group, Stack.of(self.rows, self.fold == np.arange(self.count)[group, None])
