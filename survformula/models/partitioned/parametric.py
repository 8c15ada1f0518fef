"""The rows of a parametric model in partitions, and the fit that comes of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from survformula.arrays import FloatArray
from survformula.design.design import Design
from survformula.design.partitioned.design import PartitionedDesign, Units
from survformula.design.partitioned.passes import counting_passes
from survformula.engines.newton import NewtonControl
from survformula.engines.parametric.fit import SurvregEstimate, fit_location_scale
from survformula.engines.parametric.residuals import Fitted
from survformula.engines.parametric.rows import CensoredRows, Other, Piece, Pieces, Sums
from survformula.engines.parametric.start import Model
from survformula.models.parametric.distributions import Distribution
from survformula.models.parametric.result import SurvregFit
from survformula.models.parametric.sample import SurvregRows, sample_of
from survformula.models.partitioned.lazy import LazyRows
from survformula.models.recasting import recast
from survformula.typing import PerRow

if TYPE_CHECKING:
    import dask.dataframe as dd

Changes = tuple[Callable[[Any], object], ...]
"""Each takes the piece that the one before it gave."""


@dataclass(frozen=True)
class InPartitions(Pieces[Piece]):
    """Each total is a pass, which makes a partition's pieces afresh."""

    design: PartitionedDesign
    law: Distribution
    changes: Changes = ()
    is_held = False

    def map(self, change: Callable[[Piece], Other]) -> "InPartitions[Other]":
        return InPartitions(self.design, self.law, (*self.changes, change))

    def total(self, summarise: Callable[[Piece], Sums]) -> Sums:
        return self.design.total(partial(_of_partition, self.law, self.changes, summarise))


def _of_partition(
    law: Distribution, changes: Changes, summarise: Callable[[Piece], Sums], design: Design
) -> Sums:
    def of_piece(piece: Any) -> Sums:
        for change in changes:
            piece = change(piece)
        return summarise(piece)

    return sample_of(design, law).in_pieces().total(of_piece)


@dataclass(frozen=True)
class PartitionedSurvregRows:
    """The counterpart of `SurvregRows`."""

    design: PartitionedDesign
    law: Distribution

    @counting_passes("survreg")
    def fit(self, model: Model, control: NewtonControl, init: FloatArray | None) -> SurvregEstimate:
        pieces: InPartitions[CensoredRows] = InPartitions(self.design.for_many_passes(), self.law)
        return fit_location_scale(pieces, model, control, init)

    def checked_sums(self) -> Sums:
        return self.design.total(partial(_checked_sums, self.law))

    def robust_variance(
        self, model: Model, parameters: FloatArray, variance: FloatArray
    ) -> FloatArray:
        fitted = partial(_fitted, self.law, model, parameters)
        if self.design.cluster is None:
            return self.design.total(partial(_row_products, fitted, variance))
        influence = partial(_cluster_influence, fitted, variance)
        return self.design.total_over_units("cluster", influence, _products)


def _checked_sums(law: Distribution, design: Design) -> Sums:
    return SurvregRows(design, law).checked_sums()


def _fitted(law: Distribution, model: Model, parameters: FloatArray, design: Design) -> Fitted:
    return Fitted(model, sample_of(design, law), parameters)


def _row_products(
    fitted: Callable[..., Fitted], variance: FloatArray, design: Design
) -> FloatArray:
    return fitted(design).robust_variance(variance, None)


def _cluster_influence(
    fitted: Callable[..., Fitted], variance: FloatArray, design: Design, units: Units
) -> FloatArray:
    return fitted(design).cluster_scores(units.codes, len(units.keys)) @ variance


def _products(influence: FloatArray) -> FloatArray:
    return np.asarray(influence.T @ influence)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PartitionedSurvregFit(LazyRows, SurvregFit):
    """The result of `survreg` on a Dask frame."""

    def without_rows(self) -> SurvregFit:  # type: ignore[override]
        return recast(self, SurvregFit).without_rows()

    def _partition_fits(self) -> Callable[[Design], SurvregFit]:
        return partial(_on_partition, recast(self.without_data(), SurvregFit))

    def get_residuals(
        self,
        type: str = "response",
        rsigma: bool = True,
        collapse: PerRow | None = None,
        weighted: bool = False,
    ) -> "dd.Series | dd.DataFrame":
        """The residuals, as a lazy Dask Series or DataFrame."""
        return self._residuals(collapse, type=type, rsigma=rsigma, weighted=weighted)


def _on_partition(fit: SurvregFit, design: Design) -> SurvregFit:
    return replace(fit, design=design)
