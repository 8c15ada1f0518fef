"""From the penalised terms of a formula to the engine's penalties, and back to fitted terms."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.design.layout import Term
from survformula.design.penalties.terms import Frailty, Ridge, Spline
from survformula.engines.penalized import criteria, penalties
from survformula.engines.penalized.bordered import Bordered
from survformula.engines.penalized.fit import Tuned
from survformula.engines.penalized.objective import PenalizedModel
from survformula.engines.penalized.penalties import GammaEffects, Penalty
from survformula.engines.penalized.tuning import Tuner
from survformula.errors import SurvformulaError, warn

_DF_ACCURACY = 1e-7


@dataclass(frozen=True)
class Search:
    """How a term's theta was found."""

    theta: float
    done: bool
    history: pd.DataFrame | None
    """A row for each fit that was made, unless theta was given."""
    c_loglik: float | None
    """The integrated log-likelihood of a gamma frailty."""


@dataclass(frozen=True)
class FittedTerm:
    term: Term
    df: float
    search: Search | None = None

    @property
    def theta(self) -> float:
        return np.nan if self.search is None else self.search.theta

    @property
    def is_sparse(self) -> bool:
        return is_sparse(self.term)


def is_penalized(terms: Iterable[Term]) -> bool:
    return any(term.penalty is not None for term in terms)


def is_sparse(term: Term) -> bool:
    return isinstance(term.penalty, Frailty) and term.penalty.sparse


def penalties_of(
    terms: Iterable[Term], group_events: Callable[[Term], FloatArray] | None = None
) -> list[tuple[slice, Penalty]]:
    """Each with its columns. A frailty needs `group_events`, which only a Cox model has."""
    return [(term.columns, _penalty(term, group_events)) for term in terms]


def _penalty(term: Term, group_events: Callable[[Term], FloatArray] | None) -> Penalty:
    spec = term.penalty
    if isinstance(spec, Spline):
        return penalties.Roughness(spec.differences)
    if isinstance(spec, Ridge):
        return penalties.Shrinkage(spec.weights)
    if group_events is None:
        raise SurvformulaError(f"{term.label} is not valid in a parametric model; use coxph()")
    if spec.distribution == "gamma":
        return GammaEffects(group_events(term))
    if spec.distribution == "t":
        return penalties.StudentEffects(spec.tdf)
    return penalties.GaussianEffects()


def tuners_of(
    terms: Sequence[Term], model: PenalizedModel, null: FloatArray, size: float
) -> list[Tuner]:
    """For the model's penalised `terms`. The information at the point `null` sets their scale."""
    if all(term.penalty.tuning.method == "fixed" for term in terms):
        return [Tuner(term.penalty.tuning.theta) for term in terms]
    at_null = Bordered.of(model.likelihood(null))
    information = np.append(at_null.information.diagonal(), at_null.diagonal)
    return [
        _tuner(term, penalty, information[place] / model.units(place) ** 2, size)
        for term, (place, penalty) in zip(terms, model.penalties, strict=True)
    ]


def _tuner(term: Term, penalty: Penalty, information: FloatArray, size: float) -> Tuner:
    tuning, place = term.penalty.tuning, term.columns
    criterion: criteria.ThetaCriterion
    if tuning.method == "fixed":
        return Tuner(tuning.theta)
    if tuning.method == "df":
        criterion = criteria.TargetDf(place, tuning.df, tuning.eps or _DF_ACCURACY)
        return Tuner.searching(penalty, criterion, information, None, None)
    if tuning.method == "aic":
        criterion = criteria.Akaike(place, size, tuning.corrected)
    elif isinstance(penalty, GammaEffects):
        criterion = criteria.GammaLikelihood(place, penalty)
    else:
        criterion = criteria.Reml(place)
    return Tuner.searching(penalty, criterion, information, tuning.eps, tuning.starts)


def fitted_terms(
    terms: Sequence[Term], model: PenalizedModel, tuners: Sequence[Tuner], tuned: Tuned
) -> tuple[FittedTerm, ...]:
    """All of the model's `terms`, with a warning for each whose theta was not found."""
    solution, fitted = tuned.solution, []
    searched = zip(model.penalties, tuners, tuned.histories, strict=True)
    for term in terms:
        df, search = solution.df(term.columns), None
        if term.penalty is not None:
            (_, penalty), tuner, rows = next(searched)
            integrated = None
            if isinstance(penalty, GammaEffects):
                integrated = penalty.integrated(solution.penalized_loglik, tuner.theta)
            history = pd.DataFrame(rows) if rows else None
            search = Search(tuner.theta, tuner.done, history, integrated)
            if not tuner.done:
                _warn_of_unfinished(term, df, tuned)
        fitted.append(FittedTerm(term, df, search))
    return tuple(fitted)


def _warn_of_unfinished(term: Term, df: float, tuned: Tuned) -> None:
    if tuned.ran_out:
        warn(
            f"the theta of {term.label} has not settled within outer_max = {tuned.ran_out}, and "
            f"gives {df:.2f} degrees of freedom; raise outer_max, or give theta"
        )
    elif term.penalty.tuning.method == "df":
        warn(
            f"no theta was found that gives {term.label} {term.penalty.tuning.df:g} degrees of "
            f"freedom, and it has {df:.2f}; ask for another df, or give theta"
        )


def warn_of_bound(label: str, remedy: str) -> None:
    warn(
        f"the effects of {label} are too large for R's sparse approximation, which would give "
        "negative variances, so a cruder one is used, whose standard errors can be too small; "
        f"{remedy} gives the exact ones"
    )
