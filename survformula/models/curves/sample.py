"""The rows behind estimated curves, for what a plot shows beyond the curves themselves."""

from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design.crossing import CrossedLevels
from survformula.design.design import UNLISTED
from survformula.design.dispatch import AnyDesign
from survformula.design.formula import special_kind
from survformula.design.omitted import NOT_KEPT, omit
from survformula.engines.logrank import Comparison, Weighting, logrank
from survformula.engines.risk_sets import risk_sets
from survformula.errors import SurvformulaError
from survformula.models.curves.follow_up import CurveRows
from survformula.models.curves.residuals import Estimation
from survformula.models.statistics import chi_squared_pvalue


@dataclass(frozen=True)
class CurveSample:
    rows: CurveRows
    groups: IntArray
    """The group of rows that each curve was estimated from."""
    arm: IntArray | None = None
    stratum: IntArray | None = None
    """Under `~ arm + strata(s)`, the arm and the stratum of each group."""
    estimation: Estimation | None = None
    """What residuals need besides."""

    @classmethod
    def of(cls, rows: CurveRows) -> "CurveSample":
        return cls(replace(rows, id=None), np.arange(rows.group_count))

    def stratified(self, design: AnyDesign) -> "CurveSample":
        """With the groups told apart as `survdiff` would: strata() makes curves, but no arms."""
        nodes = design.blueprint.plan.expressions
        marked = [special_kind(nodes[label]) == "strata" for label in design.group_labels()]
        if self.rows.labels is None or all(marked) or not any(marked):
            return self
        groups = design.condensed()[0].groups()
        assert groups is not None and isinstance(groups.levels, CrossedLevels)
        place = {label: k for k, label in enumerate(groups.levels)}
        levels = np.array(groups.levels.positions).T[[place[label] for label in self.rows.labels]]
        arm, stratum = (
            np.unique(levels[:, chosen], axis=0, return_inverse=True)[1].ravel()
            for chosen in (np.logical_not(marked), marked)
        )
        return replace(self, arm=arm, stratum=stratum)

    @property
    def logrank_name(self) -> str:
        is_stratified = self.stratum is not None and np.ptp(self.stratum[self.groups]) > 0
        return "Stratified log-rank" if is_stratified else "Log-rank"

    def without_rows(self) -> "CurveSample":
        """Only when rows enter and leave each curve, in order of time: the event table's facts."""
        rows, codes = self.rows, self.rows.group_codes
        if codes is NOT_KEPT:
            return self
        start = None if rows.start is None else rows.start[np.lexsort((rows.start, codes))]
        order = np.lexsort((rows.status, rows.stop, codes))
        weight = NOT_KEPT if rows.weight is NOT_KEPT or rows.is_weighted else None
        cluster = None if rows.cluster is None else UNLISTED
        ends = rows.stop[order], rows.status[order], weight, codes[order]
        tally = CurveRows(start, *ends, rows.labels, None, cluster)
        return replace(self, rows=tally, estimation=omit(self.estimation))

    def pick(self, curves: IntArray) -> "CurveSample":
        return replace(self, groups=self.groups[curves])

    def at_risk(self, times: FloatArray) -> FloatArray:
        """Curves by times: the weight of the rows with start < time <= stop.

        A summary reports the next recorded time's count, which includes those who enter meanwhile.
        """
        return count_at_risk(times, self.rows.earliest, self.rows)[self.groups]

    def logrank_pvalue(self, weighting: Weighting | None = None, *, trend: bool = False) -> float:
        """The test of the curves' groups, as `survdiff` makes it. A trend scores them 1, 2, 3..."""
        if len(self.groups) < 2:
            raise SurvformulaError("pval=True compares groups, but there is only one curve")
        if not self._allows_logrank():
            raise SurvformulaError(
                "the log-rank test allows for neither weights nor clusters; take the robust "
                "score test from coxph(), and give its p-value as pval="
            )
        with np.errstate(all="ignore"):
            comparison = self._compare_arms(weighting or Weighting())
            chisq, df = comparison.chi_squared()
        if trend and df:
            chisq, df = comparison.trend(np.arange(float(len(comparison.variance)))) ** 2, 1
        if df == 0:
            raise SurvformulaError("no event time tells the groups apart; leave out pval=True")
        return chi_squared_pvalue(chisq, df)

    def chosen_rows(self) -> tuple[CurveRows, IntArray]:
        """The rows of these curves, and their groups numbered from zero."""
        rows = self.rows.take(np.isin(self.rows.group_codes, self.groups))
        return rows, np.searchsorted(np.sort(self.groups), rows.group_codes)

    def _allows_logrank(self) -> bool:
        return not self.rows.is_weighted and self.rows.cluster is None

    def _compare_arms(self, weighting: Weighting) -> Comparison:
        """Scores and their variances add up over the strata."""
        groups = np.unique(self.groups)
        if self.arm is None or self.stratum is None:
            return replace(self, groups=groups)._compare(weighting)
        is_arm = (self.arm[groups, None] == np.unique(self.arm[groups])).astype(float)

        def within(chosen: BoolArray) -> Comparison:
            part, to_arms = replace(self, groups=groups[chosen])._compare(weighting), is_arm[chosen]
            observed, expected = part.observed @ to_arms, part.expected @ to_arms
            return Comparison(observed, expected, to_arms.T @ part.variance @ to_arms)

        strata = self.stratum[groups]
        return reduce(add, (within(strata == each) for each in np.unique(strata)))

    def _compare(self, weighting: Weighting) -> Comparison:
        rows, codes = self.chosen_rows()
        sets = risk_sets(rows.stop, rows.status > 0, rows.start)
        return logrank(sets, codes, len(self.groups), weighting)


def just_before(times: FloatArray) -> FloatArray:
    """Times less their rounding error: a tick at 12.000000000000002 means 12."""
    return times - 1e-13 * abs(times).max(initial=0)


def count_at_risk(times: FloatArray, earliest: float, rows: CurveRows) -> FloatArray:
    """Groups by times. Those who enter at the `earliest` time count as there at that time."""
    counts = []
    for time, before in zip(times, just_before(times), strict=True):
        present = rows.stop >= before
        if rows.start is not None:
            is_first = abs(time - earliest) <= time - before
            present &= rows.start <= earliest if is_first else rows.start < before
        counts.append(np.bincount(rows.group_codes, rows.weights * present, rows.group_count))
    return np.array(counts, dtype=float).reshape(len(times), rows.group_count).T
