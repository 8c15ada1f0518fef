"""Linear predictors and risks from a Cox model with random intercepts."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, match_option
from survformula.arrays import FloatArray, IntArray
from survformula.design.crossing import level_keys
from survformula.design.design import Design
from survformula.errors import SurvformulaError
from survformula.models.mixed.groupings import Component, groups_in
from survformula.models.statistics import exp

if TYPE_CHECKING:
    from survformula.models.mixed.result import MixedCoxFit


def predict(
    self: "MixedCoxFit", newdata: Any = None, type: str = "lp", *, random: bool = True
) -> pd.Series:
    """The linear predictor x·β + offset + intercepts ("lp"), or its exponential ("risk").

    Args:
        newdata: other rows. By default, those of the fit.
        type: "lp" or "risk". As in R, neither is centred.
        random: whether to add the intercepts of each row's groups. Without them the prediction
            is for a typical group, and `newdata` need not say which group a row is in.
    """
    kind, random = match_option("type", type, ("lp", "risk")), flag("random", random)
    design = self.design
    if newdata is not None:
        variables = {label: label for term in design.random for label in term.groups if random}
        design = design.for_new_data(newdata, strata=False, offset=True, extras=variables)
    values = design.x @ self.known_beta + (intercepts_of(self, design) if random else 0.0)
    if design.offset is not None:
        values = values + design.offset
    return design.per_row(exp(values) if kind == "risk" else values)


def intercepts_of(fit: "MixedCoxFit", design: Design) -> FloatArray:
    """The sum of the intercepts of each row's groups."""
    values = np.zeros(design.n)
    for component, place in zip(fit.components, fit.places, strict=True):
        codes = component.groups.codes if design is fit.design else _match(component, design)
        values += np.append(fit.estimate.point[place], np.nan).take(codes)
    return values


def _match(component: Component, design: Design) -> IntArray:
    """The fit's group of each new row, or -1 where that is missing."""
    groups = groups_in(design.extras, component.variables)
    known = pd.Index(level_keys(component.groups.levels))
    found = known.get_indexer(pd.Index(level_keys(groups.levels)))
    if (found < 0).any():
        raise SurvformulaError(
            f"the fit has no group {groups.levels[int(found.argmin())]!r} of {component.name}; "
            "predict for a typical group with random=False"
        )
    return np.append(found, -1).take(groups.codes)
