"""Fitting a Cox model to a Dask frame."""

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from survformula.arrays import FloatArray
from survformula.design.design import Design, needs_rows
from survformula.design.partitioned.design import PartitionedDesign, Units
from survformula.design.partitioned.passes import counting_passes
from survformula.design.partitioned.summaries import Moments
from survformula.engines.cox.baseline import Centres
from survformula.engines.cox.estimate import CoxEstimate
from survformula.engines.cox.likelihood import PartialLikelihood
from survformula.engines.cox.rows import EventSums
from survformula.engines.cox.totals import ColumnSums, ScoreProducts
from survformula.engines.curves.event_table import EventTable, tabulate
from survformula.engines.risk_sets import Grid
from survformula.engines.segments import sum_by
from survformula.models.call import Call
from survformula.models.cox.fitted_model import strata_sums
from survformula.models.cox.fitting import find_estimate, report_trouble
from survformula.models.cox.robust import Robust
from survformula.models.cox.settings import CoxSettings, check_weights
from survformula.models.partitioned.cox_result import PartitionedCoxFit, PartitionedModel
from survformula.models.partitioned.cox_rows import (
    CachedLikelihood,
    GridState,
    Indexing,
    PartitionedCoxRows,
    ScoredPartitions,
    fixed_sums,
)
from survformula.models.partitioned.times import TieMerger, check_grid, index_on, whole_grid
from survformula.models.regression import starting_values


@np.errstate(all="ignore")
@counting_passes("coxph")
def fit_partitioned_cox(
    call: Call, design: PartitionedDesign, settings: CoxSettings
) -> PartitionedCoxFit:
    if settings.ties not in ("efron", "breslow"):
        raise needs_rows(f"ties={settings.ties!r}, unlike 'efron' and 'breslow',")
    start = starting_values(settings.init, design.columns)
    cells, merger = design.cells(), TieMerger.of(design, timefix=settings.timefix)
    indexing = Indexing(whole_grid(cells, merger), merger)
    check_grid(design, indexing.grid, len(design.columns) + 1)
    held, every_time = design.for_many_passes(), whole_grid(cells, merger, every_time=True)
    first_pass = partial(_first_pass, indexing, every_time, settings)
    sums, table, columns, by_stratum = held.total(first_pass)

    rows = PartitionedCoxRows(held, indexing, *sums)
    cached = CachedLikelihood(PartialLikelihood(rows, efron=settings.has_efron_hazard))
    estimate = find_estimate(cached, cached.likelihood.spread, start, settings)
    report_trouble(estimate, design.columns, design.event_count, settings)

    state = cached.state(estimate.beta)
    robust = _robust(held, cached, estimate) if settings.robust and design.columns else None
    model = PartitionedModel(
        design=cast(Design, design),
        settings=settings,
        beta=estimate.beta,
        whole=design,
        grid_state=state,
        centres=Centres.of(cached.likelihood),
        table=table,
        by_stratum=by_stratum,
    )
    return PartitionedCoxFit.of(
        estimate,
        robust,
        settings,
        call=call,
        design=design,
        names=design.columns,
        column_terms=design.terms,
        nevent=design.event_count,
        reference=columns.reference(),
        engine=model,
    )


def _first_pass(
    indexing: Indexing, every_time: Grid, settings: CoxSettings, design: Design
) -> tuple[tuple[EventSums, Moments], EventTable, ColumnSums, tuple[FloatArray, FloatArray] | None]:
    """All that the fit, its predictions and its curves need, whatever the coefficients."""
    check_weights(design, settings.ties)
    return (
        fixed_sums(indexing, design),
        tabulate(index_on(every_time, indexing.merger.merged(design)), design.weights),
        ColumnSums.of(design.x, None if design.is_counting else design.weights, settings.uncentred),
        None if design.strata is None else strata_sums(design),
    )


def _robust(design: PartitionedDesign, cached: CachedLikelihood, estimate: CoxEstimate) -> Robust:
    """The scores at the estimate and at the start go side by side, so one pass serves both."""
    start = estimate.path[0].estimate
    states: tuple[GridState, ...] = cached.state(estimate.beta), cached.state(start)
    if design.blueprint.plan.offsets:  # R's printout has the score test without it
        states += (_without_offset(design, cached, start),)
    if design.cluster is None and design.id is None:
        return Robust.of(estimate, *design.total(partial(_row_products, states)))
    role = "id" if design.cluster is None else "cluster"
    scores, products = partial(_unit_scores, states), partial(_products, len(states))
    return Robust.of(estimate, *design.total_over_units(role, scores, products))


def _without_offset(
    design: PartitionedDesign, cached: CachedLikelihood, beta: FloatArray
) -> GridState:
    scoring, likelihood = cached.state(beta).scoring, cached.likelihood
    indexing = replace(scoring.indexing, with_offset=False)
    scoring = replace(scoring, indexing=indexing, origin=scoring.origin - likelihood.offset_centre)
    return GridState.of(ScoredPartitions(design, scoring), likelihood.events)


def _scores(states: tuple[GridState, ...], design: Design) -> FloatArray:
    scores = np.hstack([state.score_residuals(design) for state in states])
    return scores if design.weights is None else scores * design.weights[:, None]


def _unit_scores(states: tuple[GridState, ...], design: Design, units: Units) -> FloatArray:
    return sum_by(units.codes, len(units.keys), x=_scores(states, design))


def _row_products(states: tuple[GridState, ...], design: Design) -> tuple[ScoreProducts, ...]:
    return _products(len(states), _scores(states, design))


def _products(count: int, scores: FloatArray) -> tuple[ScoreProducts, ...]:
    return tuple(map(ScoreProducts.of, np.hsplit(scores, count)))
