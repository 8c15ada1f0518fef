"""Residuals of a parametric fit."""

from typing import TYPE_CHECKING, Any

import numpy as np

from survformula.arguments import flag, match_option
from survformula.arrays import FloatArray
from survformula.engines.parametric.residuals import Fitted
from survformula.models.parametric.prediction import linear_predictor
from survformula.models.parametric.sample import sample_of
from survformula.models.per_row import collapsed, row_variances

if TYPE_CHECKING:
    from survformula.models.parametric.result import SurvregFit

_DISPLACEMENTS = {"ldcase": "case", "ldresp": "response", "ldshape": "shape"}
TYPES = ("response", "deviance", "dfbeta", "dfbetas", "working", *_DISPLACEMENTS, "matrix")
_MATRIX_COLUMNS = ("g", "dg", "ddg", "ds", "dds", "dsg")


def residuals(
    fit: "SurvregFit",
    type: str = "response",
    *,
    rsigma: bool = True,
    collapse: Any = None,
    weighted: bool = False,
) -> Any:
    """Residuals, as a Series or a DataFrame on the data's index.

    Args:
        type: "response" (time less its prediction), "deviance", "working" (the Newton step of
            the row's own linear predictor), "dfbeta" and "dfbetas" (the row's influence on each
            parameter, plain or in standard errors), the likelihood displacements "ldcase",
            "ldresp" and "ldshape", or "matrix" (the log-likelihood and its derivatives).
        rsigma: whether the influence measures count the log-scales among the parameters.
        collapse: groups within which to sum the residuals: an array, or R text.
        weighted: whether to multiply each residual by its case weight.
    """
    kind, design = match_option("type", type, TYPES), fit.design
    rows = Fitted(fit.specification, sample_of(design, fit.distribution), fit.estimates.parameters)
    size = len(fit.parameter_names if flag("rsigma", rsigma) else fit.names)
    with np.errstate(all="ignore"):
        values = _values(fit, rows, kind, fit.estimates.variance[:size, :size])
        if flag("weighted", weighted) and design.weights is not None:
            values = (values.T * design.weights).T
    columns = None
    if values.ndim == 2:
        columns = list(_MATRIX_COLUMNS if kind == "matrix" else fit.parameter_names[:size])
    if collapse is None or collapse is False:
        return design.per_row(values, columns)
    return collapsed(design, values, collapse, columns)


def _values(fit: "SurvregFit", rows: Fitted, kind: str, variance: FloatArray) -> FloatArray:
    if kind == "response":
        to_time = fit.distribution.inverse
        return to_time(rows.best_fit()[0]) - to_time(linear_predictor(fit, fit.design))
    if kind == "deviance":
        return rows.deviance()
    if kind in _DISPLACEMENTS:
        return row_variances(rows.score_shifts(_DISPLACEMENTS[kind])[:, : len(variance)], variance)
    if kind in ("dfbeta", "dfbetas"):
        change = rows.scores()[:, : len(variance)] @ variance
        return change if kind == "dfbeta" else change / np.sqrt(variance.diagonal())
    terms = rows.derivatives()
    return np.column_stack(terms) if kind == "matrix" else -terms.d_eta / terms.d_eta_eta
