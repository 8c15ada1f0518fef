"""Results with a value for each row of a Dask frame, which are computed only when asked for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter, methodcaller
from typing import TYPE_CHECKING, Self, TypeAlias

import pandas as pd

from survformula.design.design import Design
from survformula.design.partitioned.design import PartitionedDesign
from survformula.design.partitioned.expressions import stateful_calls
from survformula.design.partitioned.passes import chained, empty_table, lazy_map
from survformula.design.partitioned.reader import PartitionReader
from survformula.errors import SurvformulaError
from survformula.models.per_row import Prediction
from survformula.models.regression import RegressionFit
from survformula.report.document import Block, Text
from survformula.typing import Data

if TYPE_CHECKING:
    import dask.dataframe as dd

Lazy: TypeAlias = "dd.Series | dd.DataFrame"


@dataclass(frozen=True, eq=False, repr=False)
class LazyPrediction(Prediction):
    """Predictions and their standard errors, each a Dask collection."""

    fit: Lazy
    se_fit: Lazy

    def tidy(self) -> "dd.DataFrame":
        if self.fit.ndim == 2:
            raise SurvformulaError("tidy() cannot stack lazy predictions; use .fit and .se_fit")
        return self.fit.to_frame("estimate").assign(std_error=self.se_fit)

    def _blocks(self, digits: int | None) -> list[Block]:
        values, errors = (str(part).splitlines() for part in self)
        return [Text("$fit", *values, "", "$se.fit", *errors)]


def _refuse_collapse(collapse: object) -> None:
    if collapse is not None and collapse is not False:
        raise SurvformulaError(
            "collapse is not supported on a Dask frame; assign the result to the frame as a "
            "column, and sum it with groupby()"
        )


def predict_lazily(
    fit: RegressionFit, newdata: "dd.DataFrame | None", with_errors: bool, **options: object
) -> "Lazy | LazyPrediction":
    """`fit.predict` by partition: of `newdata`, or of the Dask frame that the fit was made from."""
    _refuse_collapse(options.get("collapse"))
    options["se_fit"] = with_errors
    predict: Callable[..., object]
    if newdata is None:
        assert isinstance(fit, LazyRows)
        lazily, predict = fit._lazily, methodcaller("predict", **options)
    else:
        _check_new_data(fit.design, newdata)
        portable = fit.without_data() if isinstance(fit, LazyRows) else fit
        lazily, predict = partial(lazy_map, newdata), partial(portable.predict, **options)
    if not with_errors:
        return lazily(predict)
    parts = (lazily(partial(chained, predict, attrgetter(name))) for name in ("fit", "se_fit"))
    return LazyPrediction(*parts)


def _check_new_data(design: Design, newdata: "dd.DataFrame") -> None:
    if newdata.ndim != 2:
        raise SurvformulaError("newdata must be a table, not a Dask Series")
    plan = design.blueprint.plan
    scope = PartitionReader(design.source.constants()).scope(
        empty_table(newdata).rename(columns=str)
    )
    for label in (*plan.covariates, *plan.strata, *plan.offsets):
        # The fit has recorded the parts that can be learnt. The others are refused.
        stateful_calls(plan.expressions[label], scope)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LazyRows(RegressionFit):
    """For a fit to a Dask frame: each per-row result is that of the ordinary fit, by partition."""

    design: PartitionedDesign  # type: ignore[assignment]

    def _partition_fits(self) -> Callable[[Design], RegressionFit]:
        """A function that holds no data, and makes the ordinary fit for a partition's design."""
        raise NotImplementedError

    def without_data(self) -> Self:
        """What a worker may need of the fit."""
        call = replace(self.call, source=None, arguments={})
        return replace(self, design=self.design.without_data(), call=call)

    def _lazily(self, of_fit: Callable[..., object]) -> Lazy:
        return self.design.per_partition(partial(chained, self._partition_fits(), of_fit))

    def _residuals(self, collapse: object, **options: object) -> Lazy:
        _refuse_collapse(collapse)
        return self._lazily(methodcaller("get_residuals", **options))

    def fitted(self) -> "dd.Series":
        return self._lazily(methodcaller("fitted"))

    def model_matrix(self, data: Data | None = None) -> "dd.DataFrame | pd.DataFrame":
        if data is None:
            return self._lazily(methodcaller("model_matrix"))
        return super().model_matrix(data)

    @property
    def linear_predictors(self) -> "dd.Series":
        return self._lazily(attrgetter("linear_predictors"))

    @property
    def weights(self) -> "dd.Series | None":
        weighted = "weights" in self.design.encoder.arguments
        return self._lazily(attrgetter("weights")) if weighted else None
