"""A Cox model fitted to a Dask frame. What it has for each row is lazy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NoReturn, Self, cast

import numpy as np

from survformula.arguments import match_option
from survformula.arrays import FloatArray, IntArray
from survformula.design.design import Design, needs_rows
from survformula.design.omitted import NOT_KEPT
from survformula.design.partitioned.design import PartitionedDesign
from survformula.engines.cox.baseline import Baseline, Centres
from survformula.engines.cox.hazards import Events
from survformula.engines.curves.event_table import EventTable
from survformula.engines.segments import sum_by
from survformula.models.cox import residuals
from survformula.models.cox.fitted_model import FittedModel
from survformula.models.cox.result import CoxFit
from survformula.models.partitioned.cox_rows import GridState, ScoredPartitions
from survformula.models.partitioned.lazy import LazyRows
from survformula.models.recasting import recast
from survformula.typing import PerRow

if TYPE_CHECKING:
    import dask.dataframe as dd


@dataclass(frozen=True, eq=False, kw_only=True)
class PartitionedModel(FittedModel):
    """It keeps the sums on the grid, so curves and predictions need not read the data again."""

    whole: PartitionedDesign
    """The same as `design`, but for a worker, whose `design` has the rows of one partition."""
    grid_state: GridState
    centres: Centres
    table: EventTable
    by_stratum: tuple[FloatArray, FloatArray] | None

    def baseline(self, *, efron: bool | None = None) -> Baseline:
        hazards, scoring = self.grid_state.hazards, self.grid_state.scoring
        if efron is not None and efron != self.settings.has_efron_hazard:
            events = Events.of(hazards.events.count, hazards.events.weight, efron=efron)
            hazards = GridState.of(ScoredPartitions(self.whole, scoring), events).hazards
        return Baseline.of(scoring.indexing.grid, self.beta, self.centres, hazards)

    def kalbfleisch_prentice(self, reference: FloatArray) -> NoReturn:
        raise needs_rows("Kalbfleisch and Prentice's curve, unlike the default one,", "coxph")

    def event_table(self, start_time: float | None) -> tuple[EventTable, IntArray]:
        cells, counts = self.whole.condensed()
        if start_time is not None:
            merger = self.grid_state.scoring.indexing.merger
            counts = counts * (merger.snap(cells.y.time) >= start_time)
        records = sum_by(cells.row_strata, self.table.grid.strata_count, counts)
        return self.table, records.astype(np.intp)

    def strata_means(self) -> FloatArray:
        assert self.by_stratum is not None
        weight, total = self.by_stratum
        return total / weight[:, None]

    def score_residuals(self) -> FloatArray:
        return self.grid_state.score_residuals(self.design)

    def mean_offset(self, *, weighted: bool = True) -> float:
        return self.whole.mean_offset(weighted=weighted)


class _Unavailable:
    """Stands for a field that only a fit in memory has."""

    def __init__(self, what: str) -> None:
        self._what = what

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise needs_rows(self._what, "coxph")

    __array__ = __getitem__ = __len__ = estimate = _refuse
    counts = property(_refuse)


_NO_CONCORDANCE = _Unavailable("the concordance, which ranks every row against all others,")
_NO_RESIDUALS = _Unavailable("this")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _WithEngine(CoxFit):
    """A fit whose `fitted_model` is kept, since it cannot be made again from the design."""

    engine: PartitionedModel
    pair_sums: Any = _NO_CONCORDANCE
    martingale: Any = _NO_RESIDUALS

    @property
    def fitted_model(self) -> PartitionedModel:
        return self.engine


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PartitionedCoxFit(LazyRows, _WithEngine):
    """The result of `coxph` on a Dask frame."""

    def without_data(self) -> Self:
        fit = super().without_data()
        engine = replace(self.engine, design=cast(Design, fit.design), whole=fit.design)
        return replace(fit, engine=engine)

    def _partition_fits(self) -> Callable[[Design], CoxFit]:
        # A partition's times arrive merged already.
        settings = replace(self.settings, control={**self.settings.control, "timefix": False})
        return partial(_on_partition, recast(self.without_data(), _WithEngine, settings=settings))

    def without_rows(self) -> CoxFit:  # type: ignore[override]
        return recast(self, CoxFit, pair_sums=NOT_KEPT).without_rows()

    def loglik_without(self, term: str) -> None:
        """Holding a term at zero needs the rows in memory, so the smaller model is fitted."""

    @property
    def residuals(self) -> "dd.Series":
        return self._lazily(attrgetter("residuals"))

    def get_residuals(
        self,
        type: str = "martingale",
        collapse: PerRow | bool | None = False,
        weighted: bool | None = None,
        na_action: str | None = None,
    ) -> "dd.Series | dd.DataFrame":
        """The residuals that have a value for each row, as a lazy Dask Series or DataFrame."""
        if match_option("type", type, residuals.TYPES) in ("schoenfeld", "scaledsch"):
            raise needs_rows("a Schoenfeld residual, which is listed in order of time,", "coxph")
        return self._residuals(collapse, type=type, weighted=weighted, na_action=na_action)


def _on_partition(fit: _WithEngine, design: Design) -> CoxFit:
    """The fit as if it had just these rows, so that the ordinary methods serve them."""
    state = fit.engine.grid_state
    design = state.scoring.indexing.merger.merged(design)
    engine = replace(fit.engine, design=design)
    return replace(fit, design=design, martingale=state.martingale_residuals(design), engine=engine)
