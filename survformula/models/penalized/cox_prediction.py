"""Predictions with a sparse frailty, which has no column in the design."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survformula.arguments import match_option
from survformula.arrays import FloatArray
from survformula.models.cox import prediction
from survformula.models.per_row import Prediction, chosen_terms, collapsed

if TYPE_CHECKING:
    from survformula.models.penalized.cox_result import PenalizedCoxFit, SparseFrailty


def predict_with_groups(
    fit: "PenalizedCoxFit",
    groups: "SparseFrailty",
    newdata: Any,
    type: str,
    options: Mapping[str, Any],
) -> Any:
    kind, collapse = match_option("type", type, prediction.TYPES), options.get("collapse")

    def per_row(per_group: FloatArray) -> Any:
        if newdata is not None:
            return 0.0
        values, design = per_group[groups.codes], fit.design
        rows = design.per_row(values) if collapse is None else collapsed(design, values, collapse)
        return rows.to_numpy()

    if kind == "terms":
        wanted = chosen_terms([each.term for each in fit.fitted_terms], options.get("terms"))

        def with_column(frame: pd.DataFrame, column: Any) -> pd.DataFrame:
            return frame.assign(**{groups.label: column})[[term.label for term in wanted]]

        others = {name: value for name, value in options.items() if name != "terms"}
        found = prediction.predict(fit, newdata, kind, **others)
        if not isinstance(found, Prediction):
            return with_column(found, per_row(fit.effects))
        errors = with_column(found.se_fit, np.sqrt(per_row(fit.effect_variance)))
        return replace(found, fit=with_column(found.fit, per_row(fit.effects)), se_fit=errors)

    return prediction.predict(fit, newdata, kind, **options)
