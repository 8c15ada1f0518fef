"""When a Cox fit gets the sandwich variance, and what that adds to it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survformula.arguments import flag
from survformula.arrays import FloatArray
from survformula.design.design import Design
from survformula.engines.cox.estimate import CoxEstimate
from survformula.engines.cox.totals import Clusters, ScoreProducts
from survformula.engines.linear import quadratic_form, square_root
from survformula.errors import SurvformulaError
from survformula.models.notes import warn_of_unused_cluster


@dataclass(frozen=True)
class Robust:
    variance: FloatArray
    score_test: float

    @classmethod
    def of(cls, estimate: CoxEstimate, fitted: ScoreProducts, initial: ScoreProducts) -> "Robust":
        """From the units' scores at the estimate and at the starting values."""
        unbounded = np.isinf(estimate.variance)
        bread = np.where(unbounded, 0.0, estimate.variance)
        # As a square, since rounding can make a plain product of three matrices negative.
        half = bread @ square_root(fitted.products)
        variance = np.where(unbounded, np.inf, half @ half.T)
        kept = ~estimate.aliased
        test = quadratic_form(initial.score[kept], initial.products[np.ix_(kept, kept)])[0]
        return cls(variance, test)


def wants_robust(design: Design, robust: Any, ties: str) -> bool:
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


def without_offset(design: Design) -> Design:
    """R computes the robust score test without the offset, and so do we."""
    return replace(design, offset=None)
