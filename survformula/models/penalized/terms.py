"""From the penalised terms of a formula to the engine's penalties and rules, and back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.design.layout import Term
from survformula.design.penalties.terms import Frailty, Ridge, Spline
from survformula.engines.penalized import penalties, tuning
from survformula.engines.penalized.objective import Solution
from survformula.errors import SurvformulaError, warn

_DF_TOLERANCE = 0.1
_LOGLIK_TOLERANCE = 1e-5


def is_penalized(terms: Sequence[Term]) -> bool:
    return any(term.penalty is not None for term in terms)


def is_sparse(term: Term) -> bool:
    return isinstance(term.penalty, Frailty) and term.penalty.sparse


def penalty_of(term: Term, group_events: Callable[[], FloatArray] | None) -> penalties.Penalty:
    spec = term.penalty
    if isinstance(spec, Spline):
        return penalties.Roughness(spec.differences)
    if isinstance(spec, Ridge):
        return penalties.Shrinkage(spec.weights)
    if group_events is None:
        raise SurvformulaError(
            f"survreg() does not support {term.label}; use coxph() or coxme(), or cluster()"
        )
    if spec.distribution == "gamma":
        return penalties.GammaEffects(group_events())
    is_normal = spec.distribution == "gaussian"
    return penalties.GaussianEffects() if is_normal else penalties.StudentEffects(spec.tdf)


def tuner_of(term: Term, penalty: penalties.Penalty, size: float, eps: float) -> tuning.Tuner:
    """`size` is the effective sample size, and `eps` the tolerance of the inner fits."""
    spec, choice = term.penalty, term.penalty.tuning
    is_normal = isinstance(penalty, penalties.GaussianEffects)
    if choice.method == "fixed":
        return tuning.Tuner(choice.theta)
    # As in R, Gaussian effects take their tolerance from the inner fits.
    usual = _DF_TOLERANCE if choice.method == "df" else _LOGLIK_TOLERANCE
    tolerance = choice.eps or (eps**0.5 if is_normal else usual)
    if choice.method == "df":
        first, known = _df_start(spec)
        return tuning.TargetDf(first, tolerance, choice.df, known)
    if choice.method == "aic":
        starts, upper = ((0.5, 0.95), 1.0) if isinstance(spec, Spline) else ((0.1, 1.0), np.inf)
        return tuning.BestAic(choice.starts or starts, tolerance, upper, size, choice.corrected)
    if isinstance(penalty, penalties.GammaEffects):
        return tuning.GammaLikelihood(penalty, tolerance)
    return tuning.Reml(tolerance, choice.starts or (1.0,))


def _df_start(spec: Spline | Ridge | Frailty) -> tuple[float, list[tuple[float, float]]]:
    """The first theta to try, and the (theta, df) that need no fit."""
    if isinstance(spec, Spline):
        return 1 - spec.tuning.df / spec.intervals, [(1, 1), (0, spec.intervals)]
    if isinstance(spec, Ridge):
        return 1.0, [(0, len(spec.weights))]
    return 3 * spec.tuning.df / spec.row_count, [(0, 0)]


@dataclass(frozen=True, eq=False)
class Search:
    """An entry of a fit's `history`."""

    theta: float
    """The value that the next round would have tried, as in R."""
    done: bool
    history: pd.DataFrame | None
    """A row for each round, unless theta was given."""
    c_loglik: float | None
    """For a gamma frailty, the log-likelihood with the frailties integrated out."""


@dataclass(frozen=True, eq=False)
class FittedTerm:
    """Any term of a penalised model. A sparse frailty's `columns` lie beyond the coefficients."""

    term: Term
    df: float
    theta: float = np.nan
    """The value that the fit was made with."""
    search: Search | None = None

    @property
    def is_sparse(self) -> bool:
        return is_sparse(self.term)


def fitted_terms(
    terms: Sequence[Term],
    solution: Solution,
    used: Sequence[penalties.Penalty],
    tuners: Sequence[tuning.Tuner],
) -> tuple[FittedTerm, ...]:
    """`used` and `tuners` have an entry for each of `terms` that has a penalty."""
    outcomes, fitted = zip(used, tuners, solution.thetas, strict=True), []
    for term in terms:
        df = solution.df(term.columns)
        if term.penalty is None:
            fitted.append(FittedTerm(term, df))
            continue
        penalty, tuner, theta = next(outcomes)
        rounds = pd.DataFrame(tuner.history, columns=list(tuner.columns)) if tuner.columns else None
        integrated = None
        if isinstance(penalty, penalties.GammaEffects):
            integrated = penalty.integrated(solution.penalized_loglik, theta)
        search = Search(float(tuner.theta), bool(tuner.done), rounds, integrated)
        fitted.append(FittedTerm(term, df, theta, search))
    return tuple(fitted)


def warn_of_unfinished(
    terms: Sequence[FittedTerm], tuners: Sequence[tuning.Tuner], rounds: int
) -> None:
    penalized = (each for each in terms if each.search is not None)
    for each, tuner in zip(penalized, tuners, strict=True):
        if tuner.done or tuner.is_near:
            continue
        warn(
            f"the search for the theta of {each.term.label} had not settled after {rounds} rounds, "
            f"so the fit is that at theta = {each.theta:.4g}, on {each.df:.3g} df; raise outer_max "
            "or give theta"
        )
