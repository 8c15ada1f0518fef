"""Which combinations of coefficients the data determine, when some columns are aliased."""

import numpy as np

from survformula.arrays import BoolArray, FloatArray
from survformula.engines.segments import sum_by
from survformula.models.regression import RegressionFit

_TOLERANCE = 1e-6


def design_places(fit: RegressionFit) -> tuple[list[int], list[int]]:
    """The design's columns that belong to terms, and the positions of their coefficients."""
    design, of_term = fit.design, fit.term_places()
    columns = [j for term in design.terms for j in range(len(design.columns))[term.columns]]
    return columns, [place for term in design.terms for place in of_term[term.label]]


def is_estimable(fit: RegressionFit, combinations: FloatArray) -> BoolArray:
    """For each row of weights on the coefficients, whether it is in the row space of the design.

    If so, an aliased coefficient counts as zero in it. A first level without rows, for one, makes
    the last column aliased, and leaves the differences between the other levels estimable.
    """
    design, is_aliased = fit.design, np.isnan(fit.beta)
    if not is_aliased.any() or design.is_partitioned or design.tt_terms:
        return np.asarray(~combinations[:, : len(is_aliased)][:, is_aliased].any(axis=1))
    columns, places = design_places(fit)
    x, aliased, strata = design.x[:, columns], is_aliased[places], design.row_strata
    size = np.where(x.any(axis=0), np.abs(x).max(axis=0), 1.0)
    if design.has_intercept:
        x = x - x.mean(axis=0)
    else:  # the baseline hazards absorb what is constant in a stratum
        x = x - (sum_by(strata, design.strata_count, x=x) / np.bincount(strata)[:, None])[strata]
    x, weights = x / size, combinations[:, places] / size
    slopes = np.linalg.lstsq(x[:, ~aliased], x[:, aliased], rcond=None)[0]
    # A column that is aliased only within the risk sets follows from no others here.
    slopes[:, (np.abs(x[:, ~aliased] @ slopes - x[:, aliased]) > _TOLERANCE).any(axis=0)] = 0
    gaps = np.abs(weights[:, ~aliased] @ slopes - weights[:, aliased])
    largest = np.abs(weights).max(axis=1, keepdims=True, initial=0.0)
    return np.asarray((gaps <= _TOLERANCE * largest).all(axis=1))
