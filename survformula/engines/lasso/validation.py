"""The cross-validated log partial likelihood of Verweij and van Houwelingen.

A fold contributes l(β) - l₋ₖ(β): the log-likelihood of all rows less that of the rows outside the
fold, at the coefficients that were fitted to those.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.cox.rows import CoxRows
from survformula.engines.lasso.fit import (
    LassoControl,
    Solution,
    emptying_multiple,
    log_risks,
    loglik_at,
    null_fit,
    solve_each,
)
from survformula.engines.lasso.penalty import ElasticNet
from survformula.engines.risk_sets import RiskSets

_ROWS_KEPT = 1 << 21


def without_rows(sets: RiskSets, left_out: BoolArray) -> RiskSets:
    """The same rows, of which those left out are never at risk. So X need not be copied."""
    emptied = replace(
        sets, exit=np.where(left_out, sets.grid.size, sets.exit), event=sets.event & ~left_out
    )
    return emptied.at_slots(emptied.at_event() > 0)


@dataclass(frozen=True)
class Validated:
    """For each fold, the fit without it and what its rows contribute."""

    solutions: list[Solution]
    contributions: FloatArray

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

    def training_sets(self) -> Iterator[RiskSets]:
        """The risk sets without each fold in turn. They are kept if memory allows."""
        return iter(self._kept) if self.count * len(self.fold) <= _ROWS_KEPT else self._made()

    @cached_property
    def _kept(self) -> list[RiskSets]:
        return list(self._made())

    def _made(self) -> Iterator[RiskSets]:
        return (without_rows(self.rows.sets, self.fold == k) for k in range(self.count))

    def validate(
        self, penalty: ElasticNet, starts: list[FloatArray], done: Callable[[], None]
    ) -> Validated:
        """Fit without each fold, from its own start, and call `done` after each."""
        tasks, solutions = zip(self.training_sets(), starts, strict=True), []
        for solution in solve_each(self.rows, penalty, tasks, self.control):
            solutions.append(solution)
            done()
        return self._scored(solutions)

    def validate_null(self, penalty: ElasticNet, held: BoolArray) -> Validated:
        """The same with the `held` coefficients at zero."""
        fits = (null_fit(rows, penalty, held, self.control) for rows in self._training_rows())
        return self._scored([Solution(beta, 0, True) for beta in fits])

    def emptying_multiple(self, penalty: ElasticNet) -> float:
        """The least multiple of l1 that leaves no fold's fit a coefficient that it applies to."""
        return max(emptying_multiple(rows, penalty, self.control) for rows in self._training_rows())

    def _training_rows(self) -> Iterator[CoxRows]:
        return (replace(self.rows, sets=sets) for sets in self.training_sets())

    @np.errstate(all="ignore")
    def _scored(self, solutions: list[Solution]) -> Validated:
        parts = np.empty(self.count)
        for k, (sets, solution) in enumerate(zip(self.training_sets(), solutions, strict=True)):
            log_risk = log_risks(self.rows, solution.beta)
            parts[k] = loglik_at(self.rows.sets, log_risk) - loglik_at(sets, log_risk)
        # Only risks too far apart for floating point give NaN: a prediction as bad as can be.
        return Validated(solutions, np.where(np.isnan(parts), -np.inf, parts))
