"""Predictions from a Cox model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from survformula.arguments import flag, match_option
from survformula.arrays import FloatArray
from survformula.design.design import Design
from survformula.design.source import table_of
from survformula.design.tables import Columns, is_dask
from survformula.engines.blocks import row_products
from survformula.engines.linear import square_root
from survformula.engines.risk_sets import risk_sets_on
from survformula.engines.segments import sum_by
from survformula.errors import SurvformulaError
from survformula.language.parser import parse
from survformula.language.scope import Scope
from survformula.language.tree import names_in
from survformula.models.cox.fields import CoxFields
from survformula.models.fit import CumulativeHazard
from survformula.models.per_row import (
    Prediction,
    Predictions,
    chosen_terms,
    collapsed,
    row_variances,
    term_values,
    term_variances,
)
from survformula.models.predictions import step_hazard, with_slopes
from survformula.models.times import start_and_stop, with_new_follow_up
from survformula.typing import Data, Labels, PerRow

TYPES = ("lp", "risk", "expected", "terms", "survival")
REFERENCES = ("strata", "sample", "zero")
# These need the baseline hazard, and so each row's times and stratum.
_ABSOLUTE = ("expected", "survival")


@np.errstate(all="ignore")
def predict(
    fit: CoxFields,
    newdata: Data | None = None,
    type: str = "lp",
    se_fit: bool = False,
    na_action: str = "na.pass",
    terms: Labels | None = None,
    collapse: PerRow | None = None,
    reference: str | None = None,
    *,
    se: bool | None = None,
) -> Predictions:
    """Predictions for the rows of the fit, or of `newdata`.

    Parameters
    ----------
    type
        "lp" is the linear predictor, "risk" its exponential and "terms" each term's part of it.
        "expected" is the cumulative hazard over a row's follow-up, and "survival" is
        exp(-expected); for these two, `newdata` also needs the response's times.
    se_fit
        Give a result with the fields `fit` and `se_fit`. `se` is short for it.
    na_action
        What to do with missing values in `newdata`.
    terms
        For "terms", the labels of the terms wanted, or their numbers counted from one.
    collapse
        Sum the predictions within these groups of rows: an array, or R text about their columns.
    reference
        Where the linear predictor is zero: at each stratum's means ("strata"), at `fit.means`
        ("sample", the default for "terms") or at covariates of "zero".
    """
    kind = match_option("type", type, TYPES)
    with_errors = flag("se_fit", se_fit if se is None else se)
    default = "sample" if kind == "terms" else "strata"
    reference = match_option("reference", default if reference is None else reference, REFERENCES)
    if terms is not None and kind != "terms":
        raise SurvformulaError(f"terms= applies to type='terms', not to type={kind!r}")
    fit.fitted_model.require_fixed_covariates("a prediction")
    if is_dask(newdata) or (newdata is None and fit.design.is_partitioned):
        from survformula.models.partitioned.lazy import predict_lazily

        options = {"na_action": na_action, "terms": terms, "collapse": collapse}
        return predict_lazily(fit, newdata, with_errors, type=kind, reference=reference, **options)
    absolute = kind in _ABSOLUTE
    if newdata is None:
        design = fit.fitted_model.design  # this has any sparse frailty as an offset
    elif absolute:
        design = with_new_follow_up(fit.design, newdata, na_action)
    else:  # only the parts that this kind of prediction needs are read
        strata, offset = reference == "strata", kind != "terms"
        design = fit.design.for_new_data(newdata, strata=strata, offset=offset, na_action=na_action)

    columns = None
    if absolute:
        values, variance = _expected(fit, design, with_errors, is_own=newdata is None)
    elif kind == "terms":
        wanted, centre = chosen_terms(design.terms, terms), _centre(fit, design, reference)
        columns = [term.label for term in wanted]
        values = term_values(design.x, wanted, centre, fit.known_beta)
        variance = term_variances(design.x, wanted, centre, fit.covariance) if with_errors else None
    else:
        values, variance = _linear_predictor(fit, design, reference, with_errors)
        if variance is not None and newdata is None:
            variance += fit.frailty_variance(design.x - _centre(fit, design, reference))
    if kind in ("risk", "survival"):
        values = np.exp(values if kind == "risk" else -values)
        variance = None if variance is None else variance * values**2  # the delta method
    if newdata is not None and isinstance(collapse, str):
        design = _reading(design, newdata, collapse)
    predicted = collapsed(design, values, collapse, columns)
    if variance is None:
        return predicted
    return Prediction(predicted, collapsed(design, variance, collapse, columns) ** 0.5)


@np.errstate(all="ignore")
def cumulative_hazard(fit: CoxFields, newdata: Data | None = None) -> CumulativeHazard:
    """Breslow's or Efron's hazard, as the fit's ties say, with Tsiatis's (1981) variance."""
    model = fit.fitted_model
    model.require_fixed_covariates("a predicted hazard")
    design = model.design if newdata is None else fit.design.for_new_data(newdata)
    baseline, strata, followed = model.baseline(), design.strata_codes, model.event_table(None)[0]
    risk = baseline.risk(design.x, design.offset)
    if strata is not None:
        risk[strata < 0] = np.nan

    def slopes(times: FloatArray, along: FloatArray | None = None) -> Iterator[FloatArray]:
        along = square_root(fit.covariance) if along is None else along
        slots = baseline.grid.slots_at(times, strata)
        return (risk[:, None] * each for each in baseline.slopes_at(slots, design.x, along))

    def noise(times: FloatArray) -> FloatArray:
        slots = baseline.grid.slots_at(times, strata)
        return risk[:, None] ** 2 * baseline.summed(baseline.variance, slots)

    def influence(times: FloatArray, weights: FloatArray) -> FloatArray:
        """Through β, and through the baseline by ∫ dM / (the total risk): Ozenne et al. (2017)."""
        own, sets = model.design, model.rows().sets
        until = baseline.grid.time[:, None] <= times
        per_event = baseline.jump / sets.at_event(own.weights)
        own_risk = baseline.risk(own.x, own.offset)[:, None]
        martingale = sets.at_own_event(until * per_event[:, None])
        martingale -= own_risk * sets.while_at_risk(until * baseline.variance[:, None])
        exposed = sum_by(design.row_strata, own.strata_count, risk, weights)[own.row_strata]
        gradient = [(weights * each).sum(axis=0) for each in slopes(times, np.eye(len(fit.beta)))]
        through_beta = model.score_residuals() @ fit.estimate.variance
        moved = through_beta @ np.reshape(gradient, (-1, times.size)) + exposed * martingale
        return np.asarray(own.row_weights[:, None] * moved)

    end = followed.grid.time[followed.grid.bounds[1:] - 1][design.row_strata]
    hazard = step_hazard(design.index, baseline.grid, baseline.jump, risk, stratum=strata, end=end)
    has_rows = not (fit.is_penalized or fit.design.is_partitioned)
    return replace(with_slopes(hazard, slopes, noise), influence=influence if has_rows else None)


def _reading(design: Design, newdata: Data, text: str) -> Design:
    """A design that evaluates `text` in `newdata`, if it names any column there."""
    table = table_of(newdata, "newdata")
    if not any(map(Scope(Columns(table), {}).column_name, names_in(parse(text)))):
        return design
    return replace(design, source=replace(design.source, frame=table))


def _centre(fit: CoxFields, design: Design, reference: str) -> FloatArray:
    """The covariates to subtract: one row for all, or a row for each row."""
    fitted = fit.design
    if reference == "zero":
        return np.zeros(len(fit.names))
    if reference == "sample" or fitted.strata is None or design.strata is None:
        return fit.reference
    means = fit.fitted_model.strata_means()
    return np.vstack((means, np.full(len(fit.names), np.nan)))[design.strata.codes]


def _linear_predictor(
    fit: CoxFields, design: Design, reference: str, with_errors: bool
) -> tuple[FloatArray, FloatArray | None]:
    x = design.x - _centre(fit, design, reference)
    values = row_products(x, fit.known_beta)
    if design.offset is not None:
        values += design.offset - _offset_centre(fit, reference)
    return values, row_variances(x, fit.covariance) if with_errors else None


def _offset_centre(fit: CoxFields, reference: str) -> float:
    """R leaves the offset as it is in the plain case, and otherwise takes off its mean."""
    by_stratum = reference == "strata" and fit.design.strata is not None
    return fit.mean_offset() if by_stratum or (reference == "zero" and fit.reference.any()) else 0.0


def _expected(
    fit: CoxFields, design: Design, with_errors: bool, *, is_own: bool
) -> tuple[FloatArray, FloatArray | None]:
    if is_own and not with_errors:
        return design.y.status - fit.martingale, None
    baseline = fit.fitted_model.baseline()
    start, stop = start_and_stop(design, timefix=is_own and fit.timefix)
    unknown = np.isnan(stop if start is None else stop - start)
    strata = None
    if design.strata is not None:
        unknown |= design.strata.codes < 0
        strata = np.maximum(design.strata.codes, 0)
    start = None if start is None else np.nan_to_num(start)
    sets = risk_sets_on(baseline.grid, np.nan_to_num(stop), unknown, start, strata)
    risk = baseline.risk(design.x, design.offset)
    risk[unknown] = np.nan
    if is_own:  # tied events are excused part of their jump, as in their martingale residuals
        values = design.y.status - fit.martingale
    else:
        values = risk * sets.while_at_risk(baseline.jump)
    if not with_errors:
        return values, None
    return values, risk**2 * baseline.variance_until(sets, design.x, fit.covariance)
