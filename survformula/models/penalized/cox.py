"""Fitting a Cox model that has penalised terms."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from survformula.arrays import FloatArray
from survformula.design.design import Design
from survformula.design.layout import Term, make_layout
from survformula.design.penalties.terms import Frailty
from survformula.engines.cox import totals
from survformula.engines.cox.estimate import CoxEstimate
from survformula.engines.cox.problem import CoxPiece, CoxProblem
from survformula.engines.newton import Iterate, LogLikelihood, NewtonControl
from survformula.engines.penalized.bordered import Bordered
from survformula.engines.penalized.fit import Tuned, fit_penalized
from survformula.engines.penalized.groups import GroupedLikelihood
from survformula.engines.penalized.objective import PenalizedModel
from survformula.engines.penalized.tuning import Tuner
from survformula.engines.segments import sum_by
from survformula.errors import SurvformulaError, warn
from survformula.language.values import Factor
from survformula.models.call import Call
from survformula.models.cox.control import newton_control
from survformula.models.cox.fitting import counted, fit_cox, report_trouble
from survformula.models.cox.problem import cox_problem
from survformula.models.cox.result import CoxFit
from survformula.models.cox.robust import clusters_of
from survformula.models.cox.settings import CoxSettings
from survformula.models.penalized.cox_result import PenalizedCoxFit, SparseFrailty
from survformula.models.penalized.terms import (
    FittedTerm,
    fitted_terms,
    is_penalized,
    is_sparse,
    penalties_of,
    tuners_of,
    warn_of_bound,
)
from survformula.models.regression import starting_values
from survformula.progress import progress

_UNPRINTED_LOGLIK = 0.0025


@np.errstate(all="ignore")
def fit_penalized_cox(call: Call, design: Design, settings: CoxSettings) -> CoxFit:
    _check_model(design, settings)
    design, groups, sparse_term = _without_sparse_frailty(design)
    problem, layout = cox_problem(design, settings)
    reference = totals.column_means(problem, settings.uncentred, weighted=False)
    names, terms = tuple(layout.columns), list(layout.terms)
    start = starting_values(settings.init, names)
    if groups is not None and sparse_term is not None:
        start = np.append(start, np.zeros(len(groups.levels)))
        groups = replace(groups, position=_place_among(terms, groups.label, design))
        terms.insert(groups.position, replace(sparse_term, columns=slice(len(names), len(start))))
    if not is_penalized(terms):  # pspline(penalty = FALSE) in tt
        return fit_cox(call, design, settings)
    clusters = clusters_of(design, robust=settings.robust)
    if settings.robust:
        warn("a penalised model has no robust variance, so the model-based one is reported")
        settings = replace(settings, robust=False)

    tuned, estimate, fitted = _search(problem, design, groups, terms, start, settings)
    report_trouble(estimate, names, design.event_count, settings, design)
    solution = tuned.solution
    effects = solution.point[len(names) :]
    if groups is not None:
        problem = cox_problem(design.with_offset(effects[groups.codes]), settings)[0]
    return PenalizedCoxFit.of(
        estimate,
        None,
        settings,
        call=call,
        design=design,
        names=names,
        column_terms=tuple(layout.terms),
        nevent=design.event_count,
        reference=reference,
        pair_sums=totals.concordance_sums(problem, estimate.beta, clusters),
        martingale=totals.martingale_residuals(problem, estimate.beta, design.n),
        fitted_terms=fitted,
        var2=solution.sandwich,
        penalty=np.array([tuned.first_penalty, solution.penalty]),
        rounds=tuned.rounds,
        steps=tuned.steps,
        groups=groups,
        effects=effects,
        effect_variance=solution.inverse.diagonal,
        effect_covariance=solution.inverse.cross,
        curvature=solution.curvature,
    )


def _search(
    problem: CoxProblem,
    design: Design,
    groups: SparseFrailty | None,
    terms: Sequence[Term],
    start: FloatArray,
    settings: CoxSettings,
    *,
    bounded: bool = False,
) -> tuple[Tuned, CoxEstimate, tuple[FittedTerm, ...]]:
    """Find the thetas and the coefficients. `start` also holds any sparse effects."""
    control, size = settings.control, design.event_count
    width = len(start) - (0 if groups is None else len(groups.levels))
    penalized = [term for term in terms if term.penalty is not None]
    places = penalties_of(penalized, partial(_group_events, design, groups))
    likelihood = _likelihood(problem, groups, bounded=bounded)
    for_steps = likelihood.for_steps if isinstance(likelihood, GroupedLikelihood) else None
    with progress("coxph") as bar:
        model = PenalizedModel(counted(likelihood, bar), width, places, for_steps=for_steps)
        tuners = tuners_of(penalized, model, np.zeros(len(start)), size)
        tuned = fit_penalized(model, tuners, start, newton_control(control), control["outer_max"])
    if tuned.needs_bound and groups is not None and not bounded:
        warn_of_bound(groups.label, "sparse = FALSE")
        return _search(problem, design, groups, terms, start, settings, bounded=True)
    initial_loglik = likelihood(start).loglik - _initial_penalty(penalized, model, tuners, start)
    # As in a plain fit, a start from which the search gets nowhere gives way to zero.
    has_failed = not tuned.converged or tuned.solution.aliased.any()
    if has_failed and start.any() and control["iter_max"] >= NewtonControl.max_iterations:
        tuned, estimate, fitted = _search(
            problem, design, groups, terms, 0 * start, settings, bounded=bounded
        )
        return tuned, replace(estimate, initial_loglik=float(initial_loglik)), fitted
    fitted = fitted_terms(terms, model, tuners, tuned)
    _warn_of_weights(penalized, design)
    return tuned, _estimate(tuned, start[:width], initial_loglik), fitted


def _check_model(design: Design, settings: CoxSettings) -> None:
    if not design.y.status.any():
        raise SurvformulaError(
            f"there are no events in {design.response_label}, so a penalised term has nothing to "
            "fit; check how the status is coded"
        )
    frailties = [term for term in design.terms if isinstance(term.penalty, Frailty)]
    if len(frailties) > 1:
        raise SurvformulaError(
            f"coxph() takes one frailty, not {frailties[0].label} and {frailties[1].label}; "
            "use coxme() for several random effects"
        )
    if frailties and settings.ties in ("exact", "marginal"):
        raise SurvformulaError(
            f"{frailties[0].label} is not supported with ties={settings.ties!r}; use ties='efron'"
        )


def _without_sparse_frailty(design: Design) -> tuple[Design, SparseFrailty | None, Term | None]:
    """Take the column of group codes out of the design, so that new data need not have it."""
    term = next(filter(is_sparse, design.terms), None)
    if term is None:
        return design, None, None
    column, blueprint = term.columns.start, design.blueprint
    factor = Factor(design.x[:, column].astype(np.intp), term.penalty.levels).drop_unused()
    codings = {label: c for label, c in blueprint.codings.items() if label != term.label}
    plan = replace(blueprint.plan, covariates=tuple(codings))
    layout = make_layout(plan, codings, design.n, {})
    x = np.delete(design.x, column, axis=1)
    x.flags.writeable = False
    stored = {k: v - (v > column) if isinstance(v, int) else v for k, v in design.stored.items()}
    blueprint = replace(blueprint, plan=plan, codings=codings, layout=layout)
    reduced = replace(design, blueprint=blueprint, x=x, stored=stored | {term.label: factor})
    groups = SparseFrailty(term.label, design.terms.index(term), factor.codes, factor.levels)
    return reduced, groups, term


def _place_among(terms: Sequence[Term], label: str, design: Design) -> int:
    """How many of `terms`, which include any of tt(), the formula has before this one."""
    labels = [term.label for term in design.blueprint.plan.terms]
    return sum(labels.index(term.label) < labels.index(label) for term in terms)


def _group_events(design: Design, groups: SparseFrailty | None, term: Term) -> FloatArray:
    """As in R, the events are counted without their weights."""
    events = (design.y.status == 1).astype(float)
    if groups is None:
        # With tt(), the model has more columns than the design.
        own = next(each for each in design.terms if each.label == term.label)
        return events @ design.x[:, own.columns]
    return sum_by(groups.codes, len(groups.levels), events)


def _likelihood(
    problem: CoxProblem, groups: SparseFrailty | None, *, bounded: bool
) -> LogLikelihood:
    if groups is None:
        return lambda beta: Bordered.of(problem.likelihood(beta))

    def grouped(piece: CoxPiece) -> GroupedLikelihood:
        codes = piece.of_rows(groups.codes)
        return GroupedLikelihood(piece.partial, codes, len(groups.levels), bounded=bounded)

    if isinstance(problem, CoxPiece):
        return grouped(problem)
    return lambda point: problem.total(lambda piece: grouped(piece)(point))


def _initial_penalty(
    terms: Sequence[Term], model: PenalizedModel, tuners: Sequence[Tuner], start: FloatArray
) -> float:
    """What R takes off the log-likelihood at the start: dense penalties with a given theta."""
    total = 0.0
    for term, (place, penalty), tuner in zip(terms, model.penalties, tuners, strict=True):
        if is_sparse(term) or tuner.criterion is not None or penalty.holds_at_zero(tuner.theta):
            continue
        value = penalty.at(start[place], tuner.theta).value
        total += value
        if isinstance(term.penalty, Frailty) and abs(value) > _UNPRINTED_LOGLIK:
            warn(
                f"as in R, the null log-likelihood holds a constant of the density of {term.label}"
                f", which moves the likelihood ratio test by {2 * value:+.2f}; take that off, or "
                "use sparse = TRUE or coxme()"
            )
    return total


def _warn_of_weights(terms: Sequence[Term], design: Design) -> None:
    if design.weights is None or (design.weights[design.y.status == 1] == 1).all():
        return
    for term in terms:
        if term.penalty.tuning.method == "em":
            warn(
                f"as in R, the integrated likelihood of {term.label} counts events without their "
                "weights, which biases its variance; repeat the rows instead of weighting them, "
                "or use distribution = 'gaussian'"
            )


def _estimate(tuned: Tuned, start: FloatArray, initial_loglik: float) -> CoxEstimate:
    solution, width = tuned.solution, len(start)
    unbounded = solution.aliased & tuned.infinite
    return CoxEstimate(
        beta=solution.point[:width],
        variance=np.where(np.diag(unbounded), np.inf, solution.variance),
        aliased=solution.aliased & ~unbounded,
        infinite=tuned.infinite,
        initial_loglik=float(initial_loglik),
        loglik=solution.loglik,
        score_test=np.nan,
        score=solution.search.final.score[:width],
        iterations=solution.search.iterations,
        converged=tuned.converged,
        path=(Iterate(start, initial_loglik), Iterate(solution.point[:width], solution.loglik)),
    )
