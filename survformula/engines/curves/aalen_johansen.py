"""The Aalen-Johansen estimate of the probability of being in each state, with its variance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.curves.event_table import ALL_BUT_ROUNDING, EventTable, ratio
from survformula.engines.curves.histories import GridWithOrigins, Histories
from survformula.engines.curves.measures import step_widths
from survformula.engines.curves.product_limit import value_at
from survformula.engines.curves.scans import scan, sums_of_squares
from survformula.engines.risk_sets import Grid, RiskSets
from survformula.engines.segments import running_sum, sum_by

# Next to p(1 - p), a standard error this small is what rounding leaves of zero.
_NEGLIGIBLE = 3e-7


@dataclass(frozen=True)
class Sojourns:
    """Each row is a sojourn in `state` that ends with a move to `target`, or with -1 for none."""

    sets: RiskSets
    state: IntArray
    target: IntArray
    state_count: int
    moves: tuple[IntArray, IntArray]
    """The transitions that can occur, as (from, to)."""

    @cached_property
    def move(self) -> IntArray:
        """Each row's place in `moves`, or -1."""
        numbers = np.full((self.state_count, self.state_count + 1), -1)
        numbers[self.moves] = np.arange(len(self.moves[0]))
        return numbers[self.state, self.target]


@dataclass(frozen=True)
class StateTable:
    """Weighted sums: slots by states at risk, and slots by transitions made."""

    grid: Grid
    at_risk: FloatArray
    moved: FloatArray
    source: IntArray
    target: IntArray

    def of_move(self, move: int) -> EventTable:
        """One transition, seen as the only kind of event."""
        at_risk = self.at_risk[:, self.source[move]]
        return EventTable(self.grid, at_risk, self.moved[:, move], np.zeros(self.grid.size))

    @cached_property
    def hazard(self) -> FloatArray:
        return ratio(self.moved, self.at_risk[:, self.source])


def count_by(
    slot: IntArray, size: int, kind: IntArray, kinds: int, weight: FloatArray
) -> FloatArray:
    """Σ weight as slots by kinds. Rows of kind -1, or at slot `size`, are left out."""
    cells = sum_by(slot * (kinds + 1) + (kind + 1), (size + 1) * (kinds + 1), weight)
    return cells.reshape(size + 1, kinds + 1)[:-1, 1:].copy()


def tabulate_states(sojourns: Sojourns, weight: FloatArray) -> StateTable:
    """Sum the sojourns into their grid."""
    sets, (source, target) = sojourns.sets, sojourns.moves
    at_risk = np.zeros((sets.grid.size, sojourns.state_count))
    for state in np.flatnonzero(np.bincount(sojourns.state)):
        at_risk[:, state] = sets.at_risk(weight * (sojourns.state == state))
    moved = count_by(sets.exit, sets.grid.size, sojourns.move, len(source), weight)
    return StateTable(sets.grid, at_risk, moved, source, target)


class AalenJohansen:
    """p(t) = p(0) Π (I + dA), where dA holds the hazard of each transition and rows sum to 0.

    `initial` has a row of probabilities for each stratum, which hold at the times `origin`.
    """

    def __init__(self, table: StateTable, initial: FloatArray, origin: FloatArray) -> None:
        self._table, self._padded = table, GridWithOrigins(table.grid)
        self._grid = Grid(self._padded.spread(table.grid.time, origin), self._padded.bounds)
        padded, states = self._padded, initial.shape[1]
        self._steps = self._transition_matrices()
        jumps = padded.spread(np.zeros((table.grid.size, states)), initial)
        p = scan(self._steps, jumps[:, None])[:, 0]
        self._p = np.where(p > ALL_BUT_ROUNDING, 1.0, p)
        self._elapsed = np.diff(self._grid.time, prepend=0.0)
        self._elapsed[padded.origins] = 0
        # The probability that one unit of weight at risk in a state stands for: p(t-) / n.
        self._share = ratio(np.roll(self._p, 1, axis=0), padded.spread(table.at_risk))
        self._left = np.unique(table.source)

    @property
    def probability(self) -> FloatArray:
        return self._p[self._padded.places]

    def _transition_matrices(self) -> FloatArray:
        """I + dA at each place. Zero at the origins makes each stratum start afresh."""
        table, padded = self._table, self._padded
        states = np.arange(table.at_risk.shape[1])
        steps = np.zeros((padded.size, len(states), len(states)))
        steps[:, table.source, table.target] = padded.spread(table.hazard)
        steps[:, states, states] = 0
        leaving = steps.sum(axis=2)
        steps[:, states, states] = np.where(leaving > ALL_BUT_ROUNDING, 0.0, 1 - leaving)
        steps[padded.origins] = 0
        return steps

    def standard_errors(
        self, histories: Histories, jumps: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The jackknife errors of p(0) by stratum, and of p and the area under it by slot."""
        padded = self._padded
        squares = sums_of_squares(
            self._influence_matrices, padded.size, histories.cluster, histories.place, jumps
        )
        of_p, of_area = np.split(np.sqrt(squares[:, len(self._left) :].clip(0)), 2, axis=1)
        spread = self._p * (1 - self._p)
        spread_area = running_sum(
            np.roll(spread, 1, axis=0) * self._elapsed[:, None], padded.bounds
        )
        for error, size in ((of_p, spread), (of_area, spread_area)):
            error[(size == 0) | (error < _NEGLIGIBLE * size)] = 0
        return of_p[padded.origins], of_p[padded.places], of_area[padded.places]

    def influence(self, histories: Histories, jumps: FloatArray) -> list[FloatArray]:
        """For each stratum, U as times by clusters by states. The first time is the origin."""
        bounds, end = self._padded.bounds, len(self._left) + self._p.shape[1]
        influence = []
        for stratum, (_, table) in enumerate(histories.tables(jumps[:, :end])):
            steps = self._influence_matrices(slice(*bounds[stratum : stratum + 2]))[:, :end, :end]
            influence.append(scan(steps, table)[:, :, len(self._left) :])
        return influence

    def row_influence(
        self, sojourns: Sojourns, stratum: IntArray, share: FloatArray, time: float, *, area: bool
    ) -> tuple[FloatArray, FloatArray]:
        """p(time) or the `area` under p in each stratum, and its derivative in each row's weight.

        Either is Σ c·p over the places. Its derivative in the p of one place is G = c + (I + dA)G
        of the next place, so one backward pass serves all rows. `share` is a row's part in p(0).
        """
        padded, sets, grid = self._padded, sojourns.sets, self._grid
        at, identity = np.full(grid.strata_count, time), np.eye(sojourns.state_count)
        if area:
            c = step_widths(grid, grid.time[padded.origins], at)
        else:
            ends = grid.slots_through(at, np.arange(grid.strata_count))
            c = np.bincount(np.maximum(ends - 1, padded.origins), minlength=grid.size) * 1.0
        backwards = np.roll(self._steps, -1, axis=0)[::-1].swapaxes(1, 2)
        g = scan(backwards, c[::-1, None, None] * identity)[::-1].swapaxes(1, 2)
        value, state = sum_by(padded.stratum, grid.strata_count, c, self._p), sojourns.state
        influence = share[:, None] * (g[padded.origins[stratum], state] - value[stratum])
        expected = (self._share[..., None] * ((self._steps - identity) @ g))[padded.places]
        for left in self._left:
            influence -= (state == left)[:, None] * sets.while_at_risk(expected[:, left])
        rows = np.flatnonzero(sets.event_slot < sets.grid.size)
        place, source = padded.places[sets.exit[rows]], state[rows]
        gain = g[place, sojourns.target[rows]] - g[place, source]
        influence[rows] += self._share[place, source, None] * gain
        return value, influence

    def hazard_influence(self, sojourns: Sojourns, time: float) -> tuple[FloatArray, FloatArray]:
        """The same for the cumulative hazard of each transition: Σ (dN - Y dA)/n."""
        table, sets, grid = self._table, sojourns.sets, self._table.grid
        per_row = ratio((grid.time <= time)[:, None] * 1.0, table.at_risk[:, table.source])
        own = sets.at_own_event(per_row) * (sojourns.move[:, None] == range(len(table.source)))
        expected = sets.while_at_risk(per_row * table.hazard)
        at, strata = np.full(grid.strata_count, time), np.arange(grid.strata_count)
        value = value_at(grid, grid.cumulate(table.hazard), at, strata, initial=0.0)
        return value, own - expected * (sojourns.state[:, None] == table.source)

    def influence_jumps(
        self,
        histories: Histories,
        sojourns: Sojourns,
        weight: FloatArray,
        counted: BoolArray | None,
    ) -> FloatArray:
        """What each change adds to its cluster's vector (Y, U, ∫U).

        Y is the cluster's weight at risk in each state that can be left, and U its influence on
        p. `counted` marks the rows from which p(0) was estimated, if it was.
        """
        states, size = sojourns.state_count, len(histories.place)
        joining = count_by(histories.joins, size, sojourns.state, states, weight)
        leaving = count_by(histories.leaves, size, sojourns.state, states, weight)
        moved = count_by(histories.leaves, size, sojourns.move, len(self._table.source), weight)
        # A move takes its share of probability from one state to another.
        moved *= self._share[:, self._table.source][histories.place]
        on_p = moved @ (np.eye(states)[self._table.target] - np.eye(states)[self._table.source])
        if counted is not None:
            own = count_by(histories.joins, size, sojourns.state, states, weight * counted)
            own_total = own.sum(axis=1)
            total = sum_by(histories.place, self._padded.size, own_total)[histories.place]
            on_p += ratio(own - own_total[:, None] * self._p[histories.place], total[:, None])
        return np.hstack(((joining - leaving)[:, self._left], on_p, np.zeros_like(on_p)))

    def _influence_matrices(self, places: slice) -> FloatArray:
        """The step of (Y, U, ∫U): U becomes U(I + dA) - Y diag(p/n) dA, and ∫U gains U dt."""
        steps, left = self._steps[places], self._left
        identity = np.eye(steps.shape[1])
        y, u = slice(0, len(left)), slice(len(left), len(left) + len(identity))
        matrices = np.tile(np.eye(u.stop + len(identity)), (len(steps), 1, 1))
        matrices[:, y, u] = self._share[places, left, None] * (identity - steps)[:, left]
        matrices[:, u, u] = steps
        matrices[:, u, u.stop :] = self._elapsed[places, None, None] * identity
        matrices[~steps.any(axis=(1, 2))] = 0
        return matrices
