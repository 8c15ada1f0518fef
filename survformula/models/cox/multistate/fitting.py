"""Fitting a multi-state Cox model."""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.design.design import Design
from survformula.design.formula import Formula
from survformula.design.source import as_frame
from survformula.design.status import naming_the_event
from survformula.engines.cox import totals
from survformula.engines.cox.transitions import TransitionPiece, TransitionProblem
from survformula.engines.segments import sum_by
from survformula.errors import SurvformulaError
from survformula.language.tree import names_in
from survformula.models.call import Call
from survformula.models.cox.fitting import find_estimate, report_trouble
from survformula.models.cox.multistate.formulas import map_transitions
from survformula.models.cox.multistate.result import MultiStateCoxFit
from survformula.models.cox.multistate.sample import Sample, complete_rows
from survformula.models.cox.robust import Robust, clusters_of
from survformula.models.cox.settings import CoxSettings, check_weights
from survformula.models.curves.paths import has_history, history_of, trace_paths, warn_of_lost_cause
from survformula.models.penalized.terms import is_penalized
from survformula.models.regression import starting_values
from survformula.typing import Data


def require_supported(design: Design) -> None:
    if design.id is None:
        status = names_in(design.formula.response or design.formula.node)[-1]
        raise SurvformulaError(
            f"{design.response_label} has a multi-state (factor) status, so coxph() needs id= to "
            "follow each subject from state to state; for one kind of event, "
            + naming_the_event(status, design.blueprint.state_levels)
        )
    if design.tt_terms or is_penalized(design.terms):
        raise SurvformulaError(
            "a multi-state model cannot have tt() or penalised terms; use survSplit() or ns()"
        )


def _read_statedata(statedata: Data | None, states: list[str]) -> pd.DataFrame | None:
    if statedata is None:
        return None
    frame = as_frame(statedata, "statedata")
    if "state" not in frame or frame.state.duplicated().any() or set(states) - {*frame.state}:
        raise SurvformulaError(f"statedata needs a column 'state' that has each of {states} once")
    return frame


def _read_sample(
    design: Design, settings: CoxSettings, formula: Formula, statedata: Data | None, *, padded: bool
) -> Sample:
    """Subjects are followed through all their rows, before those that lack a covariate go."""
    design = complete_rows(design, has_history(design), padded=padded)
    warn_of_lost_cause(design.y)
    paths = trace_paths(*history_of(design, timefix=settings.timefix), settings.allowed_faults)
    table = _read_statedata(statedata, paths.states)
    while True:
        if (paths.target < 0).all():
            raise SurvformulaError("no complete row ends in a transition; check the status")
        model = map_transitions(formula, design, paths.states, paths.moves(), table)
        sample = Sample(design, paths, model)
        leaves = np.isin(paths.state, model.moves[0])
        keep = np.where(leaves, sample.at_risk().any(axis=0), sample.usable().any(axis=0))
        if keep.all():
            return sample
        # A transition may be lost with these rows, so the map is made again.
        design, paths = complete_rows(design, keep, padded=padded), paths.take(keep)


@np.errstate(all="ignore")
def fit_multistate(
    call: Call,
    design: Design,
    settings: CoxSettings,
    formula: Formula,
    statedata: Data | None,
    na_action: str,
) -> MultiStateCoxFit:
    sample = _read_sample(design, settings, formula, statedata, padded=na_action == "na.exclude")
    design, model, names = sample.design, sample.transitions, sample.transitions.names
    check_weights(design, settings.ties)
    pieces = sample.pieces(settings)
    # As in R, a transition without coefficients is no part of the likelihood.
    problem = TransitionProblem([piece for piece in pieces if piece.loadings.any() or not names])
    start = model.start if settings.init is None else starting_values(settings.init, names)
    clusters = clusters_of(design, robust=settings.robust)

    def products(problem: TransitionProblem, beta: FloatArray) -> totals.ScoreProducts:
        assert clusters is not None
        scores = problem.scores(beta, design.n)
        if clusters.count < design.n or design.weights is not None:
            scores = sum_by(clusters.codes, clusters.count, design.weights, scores)
        return totals.ScoreProducts.of(scores)

    initial = [products(problem, start)] if settings.robust and names else []
    if initial and design.offset is not None:  # R's printout has the test without it
        plain = replace(sample, design=replace(design, offset=None))
        initial.append(products(TransitionProblem(plain.pieces(settings)), start))
    estimate = find_estimate(problem.likelihood, problem.spread(), start, settings)
    event_count = sum(int(piece.rows.sets.event.sum()) for piece in problem.pieces)
    report_trouble(estimate, names, event_count, settings)
    robust = Robust.of(estimate, products(problem, estimate.beta), *initial) if initial else None
    idle = [piece for piece in pieces if piece not in problem.pieces]
    martingales = problem.map(lambda piece: piece.state(estimate.beta).martingale_residuals())
    return MultiStateCoxFit.of(
        estimate,
        robust,
        settings,
        call=call,
        design=design,
        names=names,
        column_terms=(),
        nevent=event_count,
        reference=_means(problem, design, settings),
        martingale=np.concatenate(list(martingales)),
        pair_sums=totals.concordance_sums(problem, estimate.beta, clusters),
        sample=sample,
        idle_loglik=sum(piece.likelihood(estimate.beta).loglik for piece in idle),
    )


def _means(problem: TransitionProblem, design: Design, settings: CoxSettings) -> FloatArray:
    """R's `means`: over the rows of all transitions, with zero where a coefficient is not used."""

    def sums(piece: TransitionPiece) -> totals.ColumnSums:
        weights = None if design.is_counting else piece.rows.weights
        own = totals.ColumnSums.of(piece.rows.x, weights, settings.uncentred)
        return replace(own, total=own.total @ piece.loadings, others=own.others @ piece.loadings)

    return reduce(add, problem.map(sums)).reference()
