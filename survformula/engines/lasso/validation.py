"""The cross-validated log partial likelihood of Verweij and van Houwelingen.

A row contributes l(β) - l₋ᵢ(β): the log-likelihood of all rows less that of all rows but itself,
at coefficients that were fitted without its fold.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.blocks import batches
from survformula.engines.cox.likelihood import CoxState
from survformula.engines.cox.rows import CoxRows
from survformula.engines.lasso.fit import (
    LassoControl,
    Solution,
    emptying_multiple,
    log_risks,
    null_fit,
    solve_each,
    state_at,
)
from survformula.engines.lasso.penalty import ElasticNet
from survformula.engines.risk_sets import RiskSets
from survformula.engines.segments import positions_within

_ROWS_KEPT = 1 << 21
_PAIRS_AT_ONCE = 1 << 18
# Below this share of a risk set, that many terms of the series for log(1 - share) give all digits.
_SMALL_SHARE, _SERIES_TERMS = 0.02, 9


def without_rows(sets: RiskSets, left_out: BoolArray) -> RiskSets:
    """The same rows, of which those left out are never at risk. So X need not be copied."""
    emptied = replace(
        sets, exit=np.where(left_out, sets.grid.size, sets.exit), event=sets.event & ~left_out
    )
    return emptied.at_slots(emptied.at_event() > 0)


def contribution(state: CoxState, rows: IntArray) -> float:
    """Σ l - l₋ᵢ over `rows`.

    With p the row's share of a risk set, each event of another row there gives log(1 - p), and
    its own event gives log p.
    """
    sets, total = state.scored.rows.sets, state.hazards.risk
    risk, count = state.scored.risk[rows], state.hazards.events.count
    own = sets.event[rows]
    own_share = risk[own] / total[sets.exit[rows[own]]]
    result = np.log(own_share).sum()
    chosen = RiskSets(
        sets.grid, sets.exit[rows], None if sets.first is None else sets.first[rows], own
    )
    if len(rows) * len(total) > _PAIRS_AT_ONCE // 16:
        # A series separates rows from slots, so the large risk sets need no sum over pairs.
        largest = risk.max(initial=np.finfo(float).tiny)
        small = largest < _SMALL_SHARE * total
        powers = np.arange(1, _SERIES_TERMS + 1)
        per_slot = np.where(small, largest / total, 0.0)[:, None] ** powers / powers
        exposure = chosen.while_at_risk(count[:, None] * per_slot) - chosen.at_own_event(per_slot)
        result -= (exposure * (risk / largest)[:, None] ** powers).sum()
        chosen, total, count = chosen.at_slots(~small), total[~small], count[~small]
    return float(result + _over_pairs(chosen, risk, total, count))


def _over_pairs(sets: RiskSets, risk: FloatArray, total: FloatArray, count: FloatArray) -> float:
    """Σ (events of other rows)·log(1 - risk / total), over each row and slot at risk."""
    first, end = sets.slot_ranges()
    result = 0.0
    for batch in batches(end - first, _PAIRS_AT_ONCE):
        lengths = (end - first)[batch]
        row = np.arange(batch.start, batch.stop).repeat(lengths)
        slot = first[row] + positions_within(lengths)
        others = count[slot] - (sets.event_slot[row] == slot)
        share = np.minimum(risk[row] / total[slot], 1.0)
        result += others[others > 0] @ np.log1p(-share[others > 0])
    return result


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
        for k, solution in enumerate(solutions):
            state = state_at(self.rows.sets, log_risks(self.rows, solution.beta))
            parts[k] = contribution(state, np.flatnonzero(self.fold == k))
        # Only risks too far apart for floating point give NaN: a prediction as bad as can be.
        return Validated(solutions, np.where(np.isnan(parts), -np.inf, parts))
