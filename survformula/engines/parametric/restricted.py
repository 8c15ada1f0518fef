"""A parametric model refitted with some coefficients held, for score and likelihood ratio tests."""

from dataclasses import replace

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.linear import SINGULAR_TOLERANCE
from survformula.engines.parametric.fit import SurvregEstimate, fit_location_scale
from survformula.engines.parametric.residuals import Fitted
from survformula.engines.parametric.rows import CensoredRows
from survformula.engines.parametric.start import Model, set_up
from survformula.engines.restricted import RESTRICTED_SEARCH, Restricted


def restricted_maximum(
    model: Model,
    rows: CensoredRows,
    clusters: IntArray | None,
    best: SurvregEstimate,
    places: IntArray,
    values: FloatArray,
) -> Restricted:
    """The maximum with the coefficients at `places` equal to `values`, beside the `best` of all."""
    count, width = rows.x.shape
    free = np.setdiff1d(np.flatnonzero(~best.aliased[:width]), places)
    offset = rows.x[:, places] @ values + (0 if rows.offset is None else rows.offset)
    # The engine needs a column, and sets one of zeros aside.
    x = rows.x[:, free] if len(free) else np.zeros((count, 1))
    found = fit_location_scale(
        replace(rows, x=x, offset=offset).in_pieces(), model, RESTRICTED_SEARCH
    )
    parameters = np.append(np.zeros(width), found.parameters[x.shape[1] :])
    parameters[free], parameters[places] = found.parameters[: len(free)], values
    # The search's own coordinates centre the columns, which changes only the intercept.
    likelihood = set_up(rows.in_pieces(), model, SINGULAR_TOLERANCE).likelihood
    coordinates = likelihood.coordinates
    return Restricted(
        2 * (best.loglik - found.loglik),
        likelihood(coordinates.point(parameters)),
        np.cumsum(~coordinates.aliased)[places] - 1,
        lambda: Fitted(model, rows, parameters).robust_variance(coordinates.jacobian, clusters),
        converged=found.converged or not np.isfinite(found.loglik),
    )
