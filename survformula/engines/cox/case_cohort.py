"""The pseudo-likelihoods of a case-cohort study, each as a Cox model of rearranged rows.

See Therneau and Li (1999), and Borgan et al. (2000) for subcohorts that are drawn within strata.
"""

from dataclasses import dataclass

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.cox.problem import CoxPiece
from survformula.engines.cox.rows import CoxRows
from survformula.engines.risk_sets import risk_sets
from survformula.engines.segments import sum_by

# With this offset a case adds its covariates to the score, and nothing to any risk set.
_NOT_AT_RISK = -100.0


@dataclass(frozen=True)
class CaseCohort:
    """The cases and the subcohort. `sizes` counts the whole cohort in each sampling stratum."""

    x: FloatArray
    start: FloatArray
    stop: FloatArray
    case: BoolArray
    in_subcohort: BoolArray
    stratum: IntArray
    sizes: FloatArray

    def prentice(self) -> CoxPiece:
        """A case from outside the subcohort is at risk only at the moment of its failure."""
        start = np.where(self.in_subcohort, self.start, np.nextafter(self.stop, -np.inf))
        return CoxPiece(CoxRows(self.x, risk_sets(self.stop, self.case, start)), "efron")

    def controls(self, *, cases_at_risk: bool) -> tuple[BoolArray, FloatArray]:
        """The rows that stand for others, and how many people that is in each stratum."""
        if not cases_at_risk:
            return self.in_subcohort, self.sizes
        return ~self.case, self.sizes - np.bincount(self.stratum, self.case, len(self.sizes))

    def weighted(self, *, cases_at_risk: bool) -> tuple[CoxPiece, FloatArray]:
        """The cases, and then the controls with their weights: the inverse sampling fractions."""
        is_control, totals = self.controls(cases_at_risk=cases_at_risk)
        rows = np.concatenate((np.flatnonzero(self.case), np.flatnonzero(is_control)))
        event, stratum = np.arange(len(rows)) < self.case.sum(), self.stratum[is_control]
        weight = np.ones(len(rows))
        weight[~event] = totals[stratum] / np.bincount(stratum)[stratum]
        sets = risk_sets(self.stop[rows], event, self.start[rows])
        offset = None if cases_at_risk else _NOT_AT_RISK * event
        return CoxPiece(CoxRows(self.x[rows], sets, weight, offset), "efron"), weight


def sampling_variance(
    influence: FloatArray, stratum: IntArray, totals: FloatArray, *, lost_df: int
) -> FloatArray:
    """Σ N (N/m - 1) var(influence) over strata in which m controls were drawn from N."""
    drawn = np.bincount(stratum, minlength=len(totals))
    centred = influence - sum_by(stratum, len(totals), x=influence)[stratum] / drawn[stratum, None]
    factor = totals * (totals / drawn.clip(1) - 1) / (drawn - lost_df).clip(1)
    return np.asarray(centred.T @ (centred * factor[stratum, None]))
