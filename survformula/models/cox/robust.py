"""When a Cox fit gets the sandwich variance, and what that adds to it."""

from dataclasses import dataclass

import numpy as np

from survformula.arguments import flag
from survformula.arrays import FloatArray
from survformula.design.design import BaseDesign, Design
from survformula.engines.cox.estimate import CoxEstimate
from survformula.engines.cox.totals import Clusters, ScoreProducts
from survformula.engines.linear import quadratic_form, square_root
from survformula.errors import SurvformulaError, warn
from survformula.models.notes import warn_of_unused_cluster
from survformula.models.statistics import chi_squared_pvalue
from survformula.rounding import format_number


@dataclass(frozen=True)
class Robust:
    variance: FloatArray
    score_test: float
    offset_free_test: float | None = None
    """For a model with an offset, the score test as R computes it: without the offset."""

    @classmethod
    def of(cls, estimate: CoxEstimate, fitted: ScoreProducts, *initial: ScoreProducts) -> "Robust":
        """From the units' scores: at the estimate, at the start, and there without any offset."""
        unbounded = np.isinf(estimate.variance)
        bread = np.where(unbounded, 0.0, estimate.variance)
        # As a square, since rounding can make a plain product of three matrices negative.
        half = bread @ square_root(fitted.products)
        variance = np.where(unbounded, np.inf, half @ half.T)
        kept = ~estimate.aliased
        tests = (quadratic_form(u.score[kept], u.products[np.ix_(kept, kept)])[0] for u in initial)
        return cls(variance, *tests)

    def printed_score_test(self, df: float) -> float:
        """The statistic of R's printout, with a warning that has the right one if they differ."""
        if self.offset_free_test is None or np.isclose(self.offset_free_test, self.score_test):
            return self.score_test
        p = chi_squared_pvalue(self.score_test, df)
        warn(
            "as in R, the robust score test leaves out the offset; with the offset it is "
            f"{format_number(self.score_test, 4)} on {df:g} df, p={format_number(p, 3)}"
        )
        return self.offset_free_test


def wants_robust(design: BaseDesign, robust: object, ties: str) -> bool:
    """R's rule: with clusters, fractional weights, or an id that has several events."""
    if robust is None:
        wanted = (
            design.cluster is not None
            or design.has_fractional_weights
            or design.has_repeated_events
        )
    else:
        wanted = flag("robust", robust)
        if not wanted and design.cluster is not None:
            warn_of_unused_cluster()
        if wanted and design.is_counting and design.cluster is None and design.id is None:
            raise SurvformulaError(
                "robust=True on start-stop rows needs to know which rows are one subject; "
                "add id= or cluster="
            )
    if wanted and ties in ("exact", "marginal"):
        raise SurvformulaError(
            f"a robust variance is not supported with ties={ties!r}, which has no score "
            "residuals; use ties='efron', or drop the cluster or id"
        )
    return wanted


def clusters_of(design: Design, *, robust: bool) -> Clusters | None:
    """The independent units. An id is one only when the variance is robust."""
    groups = design.id if design.cluster is None and robust else design.cluster
    return None if groups is None else Clusters(groups.codes, len(groups.levels))
