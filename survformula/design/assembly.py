"""The last step of building a design, which a fit and new data share."""

from collections.abc import Mapping
from typing import Any, TypedDict

import numpy as np

from survformula.arrays import FloatArray
from survformula.design.blueprint import Blueprint
from survformula.design.crossing import cross, grouping, used_levels
from survformula.design.frame import ModelFrame, Picked
from survformula.design.plan import Plan
from survformula.design.rows import KeptRows
from survformula.design.surv import Surv
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_numbers
from survformula.language.values import Coded, Dates, Factor, describe, is_wide


class RowFields(TypedDict):
    """The fields of a `Design` that have a value for each row."""

    kept: KeptRows
    x: FloatArray
    response: Surv | None
    strata: Factor | None
    cluster: Factor | None
    id: Factor | None
    offset: FloatArray | None
    weights: FloatArray | None
    extras: dict[str, Any]
    stored: dict[str, Any]


def combined_strata(plan: Plan, values: Mapping[str, Any]) -> Factor | None:
    """One factor from all strata() terms, with the levels that occur."""
    if not plan.strata:
        return None
    return cross([values[label] for label in plan.strata], None)


def assemble(
    blueprint: Blueprint,
    frame: ModelFrame,
    values: dict[str, Any],
    x: FloatArray,
    strata: Factor | None,
) -> RowFields:
    """The rows of a design, from the kept `values`, whose matrix is `x`."""
    plan, stored = blueprint.plan, dict(values)
    y = stored.get(plan.formula.response_label)
    if isinstance(y, Surv):
        del stored[plan.formula.response_label]
    for term in blueprint.layout.terms:
        if isinstance(stored.get(term.label), np.ndarray | Picked):
            stored[term.label] = term.columns.start
    extras = {name: frame.take(value) for name, value in frame.arguments.items()}
    weights, subject = extras.pop("weights", None), extras.pop("id", None)
    cluster = extras.pop("cluster", stored.get(plan.cluster or ""))
    offset, weights = offset_and_weights(plan, stored, weights)
    return RowFields(
        kept=frame.kept,
        x=x,
        response=y if isinstance(y, Surv) else None,
        strata=strata,
        cluster=None if cluster is None else used_levels(grouping(cluster, "cluster")),
        id=None if subject is None else used_levels(grouping(subject, "id")),
        offset=offset,
        weights=weights,
        extras=extras,
        stored=stored,
    )


def offset_and_weights(
    plan: Plan, values: Mapping[str, object], weights: object
) -> tuple[FloatArray | None, FloatArray | None]:
    """The sum of the offsets among `values`, and the weights, as checked numbers."""
    offsets = [_numbers(values[label], label) for label in plan.offsets if label in values]
    offset = sum(offsets[1:], offsets[0]) if offsets else None
    return offset, None if weights is None else case_weights(weights)


def _numbers(value: object, label: str) -> FloatArray:
    if isinstance(value, Coded | Dates) or is_wide(value):
        raise SurvformulaError(f"{label} must be one number for each row, not {describe(value)}")
    return as_numbers(value)


def case_weights(value: object) -> FloatArray:
    weights = _numbers(value, "weights")
    if (negative := weights < 0).any():
        raise SurvformulaError(
            f"weights cannot be negative, and the smallest is {weights[negative].min():g}"
        )
    return weights
