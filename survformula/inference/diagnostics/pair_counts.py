"""Counting the pairs behind a concordance, for one score on one design."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray, IntArray
from survformula.design.design import Design
from survformula.engines.concordance import PairWeights, pair_weights, rank_events
from survformula.engines.cox.by_time import events_in_order
from survformula.engines.curves.event_table import ratio
from survformula.engines.rank_variance import rank_variances
from survformula.engines.risk_sets import RiskSets, risk_sets
from survformula.engines.segments import sum_by
from survformula.engines.time_weights import time_weights
from survformula.errors import SurvformulaError
from survformula.models.times import start_and_stop

KINDS = ["concordant", "discordant", "tied.x", "tied.y", "tied.xy"]


@dataclass(frozen=True)
class ComparablePairs:
    """Who is compared with whom, and what each pair weighs."""

    design: Design
    sets: RiskSets
    weight: FloatArray
    time_weight: FloatArray

    @classmethod
    def of(
        cls, design: Design, timewt: str, ymin: float | None, ymax: float | None, timefix: bool
    ) -> Self:
        start, stop = start_and_stop(design, timefix=timefix)
        if start is not None and timewt in ("S/G", "n/G2"):
            raise SurvformulaError(
                f"timewt={timewt!r} needs the censoring distribution, which start-stop rows "
                "do not give; use 'n', 'S' or 'I'"
            )
        if ymin is not None:
            stop = np.maximum(stop, ymin)
        codes, count = design.row_strata, design.strata_count
        sets = risk_sets(stop, design.y.status == 1, start, design.strata_codes, strata_count=count)
        weight = design.row_weights
        time_weight = time_weights(sets, weight, sum_by(codes, count, weight), timewt)
        if ymax is not None:
            time_weight[sets.grid.time > ymax] = 0.0
        return cls(design, sets, weight, time_weight)


@dataclass(frozen=True)
class PairCounts:
    """`risk` is the score, turned so that higher goes with an earlier event."""

    pairs: ComparablePairs
    risk: FloatArray

    @cached_property
    def _pair_weights(self) -> PairWeights:
        pairs = self.pairs
        return pair_weights(pairs.sets, self.risk, pairs.weight, pairs.time_weight)

    @cached_property
    def influence(self) -> FloatArray:
        """The derivative of each kind's count in each row's weight."""
        return np.column_stack(self._pair_weights.kinds)

    @cached_property
    def by_stratum(self) -> FloatArray:
        design = self.pairs.design
        if design.strata is None:
            return (self.pairs.weight @ self.influence / 2)[None]
        count = len(design.strata.levels)
        return sum_by(design.strata.codes, count, self.pairs.weight, self.influence) / 2

    @cached_property
    def total(self) -> FloatArray:
        return np.asarray(self.by_stratum.sum(axis=0))

    @property
    def comparable(self) -> np.float64:
        return np.float64(self.total[:3].sum())

    @property
    def concordance(self) -> float:
        return float((self.total[0] + self.total[2] / 2) / self.comparable)

    def dfbeta(self) -> FloatArray:
        """Each row's first-order effect on the concordance."""
        found = self._pair_weights
        excess = found.agreeing - self.concordance * found.comparable
        return self.pairs.weight * excess / self.comparable

    def null_variances(self) -> FloatArray:
        """In each stratum, that of concordant less discordant pairs if the score has no effect."""
        pairs, sets = self.pairs, self.pairs.sets
        variances = np.nan_to_num(rank_variances(sets, self.risk, pairs.weight))
        variances *= sets.at_event(pairs.weight) * pairs.time_weight**2
        return sum_by(sets.grid.stratum, pairs.design.strata_count, variances)

    def null_variance(self) -> float:
        """The variance of the concordance from the score test of a proportional hazards model."""
        return float(self.null_variances().sum() / (2 * self.comparable) ** 2)

    def ranks(self, *, riskiest_first: bool) -> pd.DataFrame:
        """For each event, where its score stands in its risk set, from -1 to 1.

        `riskiest_first` orders tied events, which R lists from the highest score down.
        """
        pairs, sets = self.pairs, self.pairs.sets
        found = rank_events(sets, self.risk, pairs.weight, sets.event)
        events = events_in_order(sets)
        risk = self.risk[events]
        events = events[np.lexsort((-risk if riskiest_first else risk, sets.exit[events]))]
        events = events[pairs.time_weight[sets.exit[events]] > 0]
        slot = sets.exit[events]
        at_risk = sets.at_risk(pairs.weight)[slot]
        survivors = at_risk - sets.at_event(pairs.weight)[slot]
        lead = (2 * found.lower_survivors + found.equal_survivors)[events] - survivors
        lead += _lead_among_tied(slot, self.risk[events], pairs.weight[events])
        columns = {
            "time": sets.grid.time[slot],
            "rank": ratio(lead, at_risk),
            "timewt": at_risk * pairs.time_weight[slot],
            "casewt": pairs.weight[events],
        }
        return pd.DataFrame(columns, index=pairs.design.index[events])


def _lead_among_tied(slot: IntArray, risk: FloatArray, weight: FloatArray) -> FloatArray:
    """The weight of the events at the same time with a lower risk, less those with a higher."""
    cells = pd.Series(weight).groupby([slot, risk])
    equal = cells.sum()
    by_slot = equal.groupby(level=0)
    lead = 2 * by_slot.cumsum() - equal - by_slot.transform("sum")
    return lead.to_numpy(dtype=float)[cells.ngroup().to_numpy()]
