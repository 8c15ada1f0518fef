"""Predictions from a parametric fit: locations, quantiles, terms and survival curves."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survformula.arguments import check_table_size, confidence_level, flag, match_option, numbers
from survformula.arrays import FloatArray, IntArray
from survformula.design.design import Design
from survformula.design.surv import INTERVAL_CENSORED
from survformula.design.tables import is_dask
from survformula.engines.blocks import row_products
from survformula.errors import SurvformulaError
from survformula.models.parametric.probability import density, probabilities
from survformula.models.per_row import (
    Prediction,
    chosen_terms,
    row_variances,
    term_values,
    term_variances,
)
from survformula.models.statistics import normal_quantile

if TYPE_CHECKING:
    from survformula.models.parametric.result import SurvregFit

TYPES = ("response", "link", "lp", "linear", "terms", "quantile", "uquantile")
_CURVE_POINTS = 201
_MOST_CURVE_POINTS = 20_000_000


def predict(
    fit: "SurvregFit",
    newdata: Any = None,
    type: str = "response",
    *,
    se_fit: bool = False,
    terms: Any = None,
    p: Any = (0.1, 0.9),
    na_action: str = "na.pass",
    se: bool | None = None,
) -> Any:
    """Predictions for the rows of the fit, or of `newdata`.

    Args:
        type: "lp" (or "link", "linear") is x'β + offset, and "response" is that on the scale of
            time. "quantile" gives the times by which the shares `p` have had the event, and
            "uquantile" the same on the scale of "lp". "terms" gives each term's part of "lp".
        se_fit: give a result with the fields `fit` and `se_fit`. `se` is short for it.
        terms: for "terms", the labels of the terms wanted, or their numbers counted from one.
        p: for quantiles, the probabilities. There is a column for each, if there are several.
        na_action: what to do with missing values in `newdata`.
    """
    kind = match_option("type", type, TYPES)
    with_errors = flag("se_fit", se_fit if se is None else se)
    is_quantile = kind in ("quantile", "uquantile")
    if terms is not None and kind != "terms":
        raise SurvformulaError(f"terms= applies to type='terms', not to type={kind!r}")
    if is_dask(newdata) or (newdata is None and fit.design.is_partitioned):
        from survformula.models.partitioned.lazy import predict_lazily

        options = {"terms": terms, "p": p, "na_action": na_action}
        return predict_lazily(fit, newdata, with_errors, type=kind, **options)
    design = fit.design
    if newdata is not None:
        strata, offset = is_quantile and len(fit.log_scales) > 1, kind != "terms"
        design = design.for_new_data(newdata, strata=strata, offset=offset, na_action=na_action)
    columns: Any = None
    with np.errstate(all="ignore"):
        if kind == "terms":
            columns, values, variance = _terms(fit, design, terms, with_errors)
        elif is_quantile:
            columns = probabilities(p).ravel()
            values, variance = _quantiles(fit, design, columns, with_errors)
        else:
            values, width = linear_predictor(fit, design), len(fit.beta)
            variance = values * 0
            if with_errors:
                variance += row_variances(design.x, fit.covariance[:width, :width])
        errors = np.sqrt(variance)
        if kind in ("response", "quantile"):
            values = fit.distribution.inverse(values)
            errors = errors / fit.distribution.slope(values)
    if is_quantile and len(columns) == 1:
        columns, values, errors = None, values[:, 0], errors[:, 0]
    if with_errors:
        return Prediction(design.per_row(values, columns), design.per_row(errors, columns))
    return design.per_row(values, columns)


def linear_predictor(fit: "SurvregFit", design: Design) -> FloatArray:
    eta = row_products(design.x, fit.known_beta)
    return eta if design.offset is None else eta + design.offset


def _terms(
    fit: "SurvregFit", design: Design, wanted: Any, with_errors: bool
) -> tuple[list[str], FloatArray, FloatArray]:
    """Each term's x'β, measured from the columns' means if there is an intercept."""
    terms, centre = chosen_terms(design.terms, wanted), fit.estimates.means * design.has_intercept
    values = term_values(design.x, terms, centre, fit.known_beta)
    variance = term_variances(design.x, terms, centre, fit.covariance) if with_errors else values
    return [term.label for term in terms], values, variance


def _strata(fit: "SurvregFit", design: Design) -> IntArray:
    if design.strata is None or len(fit.log_scales) == 1:
        return np.zeros(design.n, dtype=np.intp)
    return design.strata.codes


def _scales(fit: "SurvregFit", strata: IntArray) -> FloatArray:
    """Each row's scale as a column; a missing stratum has the code -1."""
    return np.exp(np.append(fit.log_scales, np.nan))[strata, None]


def _variance_at(
    fit: "SurvregFit", x: FloatArray, strata: IntArray, shift: FloatArray
) -> FloatArray:
    """The variance of x'β + sigma·z, where `shift` = sigma·z is also its slope in log sigma."""
    covariance, width = fit.covariance, x.shape[1]
    variance = row_variances(x, covariance[:width, :width])[:, None]
    if not fit.specification.free_scales:
        return variance + np.where(np.isnan(shift), np.nan, 0.0)
    crossed = np.einsum("ij,ij->i", x, covariance[width:, :width][strata])[:, None]
    return variance + shift * (2 * crossed + shift * covariance.diagonal()[width:][strata, None])


def _quantiles(
    fit: "SurvregFit", design: Design, p: FloatArray, with_errors: bool
) -> tuple[FloatArray, FloatArray]:
    check_table_size(design.n, len(p), "each row gets a column for each of p, so give fewer")
    strata = _strata(fit, design)
    shift = _scales(fit, strata) * fit.distribution.family.quantile(p)
    values = linear_predictor(fit, design)[:, None] + shift
    variance = _variance_at(fit, design.x, strata, shift) if with_errors else 0.0
    return values, np.where(np.isnan(values), np.nan, variance)


def survival_curves(
    fit: "SurvregFit", newdata: Any = None, times: Any = None, *, conf_int: float = 0.95
) -> pd.DataFrame:
    """The fitted survival curve of each row of `newdata`, in one long table.

    Args:
        newdata: the covariates. The default is their means, with a curve for each stratum.
        times: where to evaluate the curves. The default spans the follow-up in 200 steps.
        conf_int: the level of the limits, which come from the standardised time.

    The columns are `curve` (the row's label in `newdata`), `time`, `surv`, `std_err`, `lower`,
    `upper`, `cumhaz` and `hazard`.
    """
    reach = normal_quantile(confidence_level("conf_int", conf_int))
    labels, x, eta, strata = _subjects(fit, newdata)
    grid = _default_times(fit) if times is None else numbers("times", times).ravel()
    if len(labels) * len(grid) > _MOST_CURVE_POINTS:
        raise SurvformulaError(
            f"{len(labels)} curves at {len(grid)} times are too many; give fewer rows or times"
        )
    law, scale = fit.distribution, _scales(fit, strata)
    time, location, spread = (a.ravel() for a in np.broadcast_arrays(grid, eta[:, None], scale))
    with np.errstate(all="ignore"):
        z = law.standardise(time, location, spread)
        shift = z.reshape(len(labels), len(grid)) * scale
        error = np.sqrt(_variance_at(fit, x, strata, shift)).ravel() / spread
        error[np.isinf(z)] = 0.0
        log_survival, slope, _ = law.family.log_survival(z)
        survival, at_start = np.exp(log_survival), z == -np.inf
        hazard = -slope * law.slope(time) / spread
        hazard[at_start] = density(law, time[at_start], location[at_start], spread[at_start])
        columns = {
            "surv": survival,
            "std_err": np.where(np.isinf(z) | (survival == 0), 0.0, -slope * survival * error),
            "lower": np.exp(law.family.log_survival(z + reach * error).value),
            "upper": np.exp(law.family.log_survival(z - reach * error).value),
            "cumhaz": 0.0 - log_survival,
            "hazard": hazard,
        }
    return pd.DataFrame({"curve": labels.repeat(len(grid)), "time": time, **columns})


def _subjects(fit: "SurvregFit", newdata: Any) -> tuple[pd.Index, FloatArray, FloatArray, IntArray]:
    """The label, covariates, linear predictor and stratum of each curve."""
    count = len(fit.log_scales)
    if newdata is not None:
        design = fit.design.for_new_data(newdata, strata=count > 1)
        return design.index, design.x, linear_predictor(fit, design), _strata(fit, design)
    x = np.tile(fit.estimates.means, (count, 1))
    offset = fit.design.mean_offset(weighted=False)
    labels = fit.scale.index if count > 1 else pd.RangeIndex(1)
    return labels, x, x @ fit.known_beta + offset, np.arange(count)


def _default_times(fit: "SurvregFit") -> FloatArray:
    ends = fit.design.total(_first_and_last)
    return np.linspace(min(*ends, 0.0), max(ends), _CURVE_POINTS)


def _first_and_last(design: Design) -> list[float]:
    """A list, so that those of partitions add up to one with all their ends."""
    y = design.y
    ends = y.time if y.time2 is None else np.append(y.time, y.time2[y.status == INTERVAL_CENSORED])
    return [ends.min(), ends[np.isfinite(ends)].max()]
