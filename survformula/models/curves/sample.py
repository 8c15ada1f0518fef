"""The rows behind estimated curves, for what a plot shows beyond the curves themselves."""

from dataclasses import dataclass, replace

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.logrank import Comparison, Weighting, logrank
from survformula.engines.risk_sets import risk_sets
from survformula.errors import SurvformulaError
from survformula.models.curves.follow_up import FollowUp
from survformula.models.statistics import chi_squared_pvalue


@dataclass(frozen=True)
class Sample:
    rows: FollowUp
    groups: IntArray
    """The group of rows that each curve was estimated from."""

    @classmethod
    def of(cls, rows: FollowUp) -> "Sample":
        return cls(replace(rows, id=None), np.arange(rows.group_count))

    def pick(self, curves: IntArray) -> "Sample":
        return replace(self, groups=self.groups[curves])

    def at_risk(self, times: FloatArray) -> FloatArray:
        """Curves by times: the weight of the rows with start < time <= stop.

        A summary reports the next recorded time's count, which includes those who enter meanwhile.
        """
        return count_at_risk(times, self.rows.earliest, self.rows)[self.groups]

    def logrank_pvalue(self) -> float:
        """The test of the curves' groups, as `survdiff` makes it."""
        if len(self.groups) < 2:
            raise SurvformulaError("pval=True compares groups, but there is only one curve")
        if not self._allows_logrank():
            raise SurvformulaError(
                "the log-rank test allows for neither weights nor clusters; take the robust "
                "score test from coxph(), and give its p-value as pval="
            )
        with np.errstate(all="ignore"):
            chisq, df = self._compare().chi_squared()
        if df == 0:
            raise SurvformulaError("no event time tells the groups apart; leave out pval=True")
        return chi_squared_pvalue(chisq, df)

    def chosen_rows(self) -> tuple[FollowUp, IntArray]:
        """The rows of these curves, and their groups numbered from zero."""
        rows = self.rows.take(np.isin(self.rows.group_codes, self.groups))
        return rows, np.searchsorted(np.sort(self.groups), rows.group_codes)

    def _allows_logrank(self) -> bool:
        return not self.rows.is_weighted and self.rows.cluster is None

    def _compare(self) -> Comparison:
        rows, codes = self.chosen_rows()
        sets = risk_sets(rows.stop, rows.status > 0, rows.start)
        return logrank(sets, codes, len(self.groups), Weighting())


def count_at_risk(times: FloatArray, earliest: float, rows: FollowUp) -> FloatArray:
    """Groups by times. Those who enter at the `earliest` time count as there at that time."""
    counts = []
    for time in times:
        present = rows.stop >= time
        if rows.start is not None:
            present &= rows.start <= time if time == earliest else rows.start < time
        counts.append(np.bincount(rows.group_codes, rows.weights * present, rows.group_count))
    return np.array(counts, dtype=float).reshape(len(times), rows.group_count).T
