"""The slots at which each cluster changes: one of its rows joins or leaves the risk set.

Between two changes a cluster's influence on a curve follows a rule that all clusters share. So
robust variances need work only at the changes, and no table of clusters by times.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.ranking import distinct_ranks
from survformula.engines.risk_sets import Grid, RiskSets
from survformula.engines.segments import sum_by


@dataclass(frozen=True)
class GridWithOrigins:
    """A grid's slots, renumbered to leave a place for the origin in front of each stratum."""

    grid: Grid

    @property
    def size(self) -> int:
        return self.grid.size + self.grid.strata_count

    @cached_property
    def bounds(self) -> IntArray:
        return self.grid.bounds + np.arange(self.grid.strata_count + 1)

    @property
    def origins(self) -> IntArray:
        return self.bounds[:-1]

    @cached_property
    def places(self) -> IntArray:
        """The new number of each slot."""
        return np.arange(self.grid.size) + self.grid.stratum + 1

    @cached_property
    def stratum(self) -> IntArray:
        return np.repeat(np.arange(self.grid.strata_count), np.diff(self.bounds))

    def spread(self, per_slot: FloatArray, origin: FloatArray | float = 0.0) -> FloatArray:
        """`per_slot` in its new places, with one value or one per stratum at the origins."""
        spread = np.empty((self.size, *per_slot.shape[1:]))
        spread[self.places], spread[self.origins] = per_slot, origin
        return spread


@dataclass(frozen=True)
class Histories:
    """Changes sorted by cluster and place. Each takes effect just after its place."""

    padded: GridWithOrigins
    cluster: IntArray
    place: IntArray
    joins: IntArray
    """For each row, the change at which it joins; one past the last if it is never at risk."""
    leaves: IntArray

    def at_joining(self, weight: FloatArray, x: FloatArray | None = None) -> FloatArray:
        """For each change, Σ weight·x over the rows that join."""
        return sum_by(self.joins, len(self.place) + 1, weight, x)[:-1]

    def at_leaving(self, weight: FloatArray, x: FloatArray | None = None) -> FloatArray:
        """For each change, Σ weight·x over the rows that leave."""
        return sum_by(self.leaves, len(self.place) + 1, weight, x)[:-1]

    @property
    def table_size(self) -> int:
        """The number of cells in `tables`."""
        stratum = self.padded.stratum[self.place]
        new = (np.diff(self.cluster, prepend=-1) != 0) | (np.diff(stratum, prepend=-1) != 0)
        return int(np.diff(self.padded.bounds)[stratum[new]].sum())

    def tables(self, per_change: FloatArray) -> list[tuple[IntArray, FloatArray]]:
        """For each stratum, its clusters and `per_change` laid out as places by clusters."""
        padded = self.padded
        order = np.argsort(self.place)
        edges = np.searchsorted(self.place[order], padded.bounds[1:-1])
        tables = []
        for stratum, changes in enumerate(np.split(order, edges)):
            first, end = padded.bounds[stratum : stratum + 2]
            clusters, column = np.unique(self.cluster[changes], return_inverse=True)
            table = np.zeros((end - first, len(clusters), *per_change.shape[1:]))
            table[self.place[changes] - first, column] = per_change[changes]
            tables.append((clusters, table))
        return tables


def cluster_histories(
    sets: RiskSets, cluster: IntArray | None, at_start_of: IntArray | None = None
) -> Histories:
    """The changes of clusters coded 0, 1, ... By default each row is its own cluster.

    `at_start_of` is the stratum whose starting state a row helps to estimate, or -1. If such a row
    ends before the first slot, it joins and leaves at the origin.
    """
    padded = GridWithOrigins(sets.grid)
    first, end = sets.slot_ranges()
    rows = np.flatnonzero(first < end)
    places = np.column_stack((padded.places[first[rows]] - 1, padded.places[end[rows] - 1]))
    if at_start_of is not None:
        brief = np.flatnonzero((first >= end) & (at_start_of >= 0))
        rows = np.concatenate((rows, brief))
        places = np.vstack((places, padded.origins[at_start_of[brief], None].repeat(2, axis=1)))
    owner = (rows if cluster is None else cluster[rows]).astype(np.int64)
    keys = (owner[:, None] * padded.size + places).ravel()
    if (keys[1:] > keys[:-1]).all():
        change = np.arange(len(keys))
    else:
        keys, change = distinct_ranks(keys)
    joins, leaves = np.full((2, len(first)), len(keys))
    joins[rows], leaves[rows] = change[::2], change[1::2]
    return Histories(padded, *np.divmod(keys, padded.size), joins, leaves)
