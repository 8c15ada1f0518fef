"""Fine and Gray's risk sets as weighted rows, with Geskus's weights for delayed entry.

A subject whose competing event came at T stays at risk at a later time t with the weight
P(t) / P(T), where P(t) = G(t-) H(t-) is the chance of being under observation at t: G is the
Kaplan-Meier curve of censoring, and H the distribution of the entry times.
"""

from dataclasses import dataclass

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.curves.event_table import event_table
from survformula.engines.curves.product_limit import product_limit, value_at
from survformula.engines.ranking import distinct_ranks
from survformula.engines.segments import positions_within


@dataclass(frozen=True)
class CompetingRecords:
    """Rows (start, stop], how each ends, and whether it is the first of its subject."""

    start: FloatArray
    stop: FloatArray
    stratum: IntArray
    censored: BoolArray
    of_interest: BoolArray
    competing: BoolArray
    first: BoolArray


@dataclass(frozen=True)
class Extension:
    """Each row gets the end `stop`, and `added` more rows: the periods from `first_added` on.

    The periods are those between changes of P that hold an event of interest.
    """

    stop: FloatArray
    added: IntArray
    first_added: IntArray
    own_chance: FloatArray
    period_start: FloatArray
    period_stop: FloatArray
    period_chance: FloatArray


@dataclass(frozen=True)
class WeightedRows:
    """The pieces of the rows. `position` is 0 for a row itself and counts those added to it."""

    row: IntArray
    position: IntArray
    start: FloatArray
    stop: FloatArray
    weight: FloatArray


def plan_extension(rows: CompetingRecords) -> Extension:
    """Where the rows with a competing event go on, before any of the new rows is made."""
    times, ranks = distinct_ranks(np.concatenate((rows.start, rows.stop)))
    start, stop = np.split(ranks, 2)
    # One sorted key for (stratum, time) lets all strata be searched at once.
    offset = rows.stratum.astype(np.int64) * len(times)
    delayed = rows.start.max() > rows.stop.min()
    latest = np.zeros(rows.stratum.max() + 1, dtype=np.int64)
    np.maximum.at(latest, rows.stratum, offset + stop)
    changes = [(offset + stop)[rows.censored], latest[rows.stratum]]
    ends = np.unique(np.concatenate([*changes, (offset + start)[rows.first & delayed]]))
    end_stratum, end_rank = np.divmod(ends, len(times))
    chance = _chance_of_observation(rows, start, stop, end_rank, end_stratum, delayed)

    own = np.searchsorted(ends, offset + stop)
    useful = np.unique(own[rows.of_interest])
    first_added = np.searchsorted(useful, own, side="right")
    past_stratum = np.searchsorted(end_stratum[useful], rows.stratum, side="right")
    return Extension(
        stop=np.where(rows.competing, times[end_rank[own]], rows.stop),
        added=(past_stratum - first_added) * rows.competing,
        first_added=first_added,
        own_chance=chance[own],
        period_start=times[end_rank[useful - 1]],
        period_stop=times[end_rank[useful]],
        period_chance=chance[useful],
    )


def _chance_of_observation(
    rows: CompetingRecords,
    start: IntArray,
    stop: IntArray,
    at: IntArray,
    stratum: IntArray,
    delayed: bool,
) -> FloatArray:
    """P at the ranks `at`. On a tie an event comes first, so it is not at risk of censoring."""
    entry, leaving, time = 2.0 * start, 2.0 * stop - (rows.of_interest | rows.competing), 2.0 * at
    table = event_table(leaving, rows.censored, entry, rows.stratum, every_time=False)
    chance = value_at(table.grid, product_limit(table), time, stratum, before=True)
    if delayed:
        # In reversed time, entering is the event.
        table = event_table(-entry, rows.first, -leaving, rows.stratum, every_time=False)
        chance = chance * value_at(table.grid, product_limit(table), -time, stratum)
    return chance


def extended_rows(rows: CompetingRecords, plan: Extension, order: IntArray) -> WeightedRows:
    """The rows `order`, each followed by its additions."""
    counts = plan.added[order] + 1
    row, position = order.repeat(counts), positions_within(counts)
    start, stop, weight = rows.start[row], plan.stop[row], np.ones(len(row))
    new = position > 0
    period = plan.first_added[row[new]] + position[new] - 1
    start[new], stop[new] = plan.period_start[period], plan.period_stop[period]
    weight[new] = plan.period_chance[period] / plan.own_chance[row[new]]
    return WeightedRows(row, position, start, stop, weight)
