"""`predict` over time, which every model gets from its cumulative hazard."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, ClassVar, Protocol

import numpy as np
import pandas as pd

from survformula.arguments import (
    allow_only,
    check_table_size,
    confidence_level,
    flag,
    full_names,
    keywords_of,
    match_option,
    number_list,
    numbers,
)
from survformula.arrays import FloatArray
from survformula.design import Design, as_frame
from survformula.design.frame import check_alignment
from survformula.design.tables import is_dask
from survformula.engines.curves.limits import confidence_limits, hazard_limits
from survformula.errors import SurvformulaError, warn
from survformula.models import predictions
from survformula.models.cumulative_hazard import CumulativeHazard
from survformula.models.per_row import Labelled, Prediction, Predictions
from survformula.models.statistics import normal_quantile, wald_interval
from survformula.typing import Data, Numbers, PerRow

TYPES = ("survival", "risk", "cumhaz", "hazard", "rmst", "quantile")
_KEYWORDS = ("times", "p", "given", "conf_int", "conf_type")
_SCALES = ("log", "log-log", "plain", "logit", "arcsin")


@dataclass(frozen=True, eq=False, repr=False)
class PredictionInterval(Prediction):
    """Predictions with their standard errors and the ends of their confidence intervals."""

    _fields = "lower upper"

    lower: Labelled
    """The lower ends of the confidence intervals."""
    upper: Labelled
    """The upper ends of the confidence intervals."""

    def tidy(self) -> pd.DataFrame:
        """A row for each prediction: `estimate`, `std_error`, `conf_low` and `conf_high`."""
        return super().tidy().assign(conf_low=np.ravel(self.lower), conf_high=np.ravel(self.upper))

    def _parts(self) -> dict[str, Labelled]:
        return super()._parts() | {"lower": self.lower, "upper": self.upper}


class _HazardModel(Protocol):
    """What is asked here of a `Fit`, whose module imports this one."""

    prediction_types: ClassVar[tuple[str, ...]]

    def cumulative_hazard(self, newdata: Data | None = None) -> CumulativeHazard: ...

    def refusal(self, wanted: str, remedy: str = "") -> SurvformulaError: ...


def predict(
    fit: _HazardModel,
    newdata: Data | None = None,
    type: str = "survival",
    se_fit: bool = False,
    *,
    times: Numbers | None = None,
    p: Numbers | None = None,
    given: float | PerRow | None = None,
    conf_int: float | bool = False,
    conf_type: str | None = None,
    **choices: object,
) -> Predictions:
    """Predictions over time for the rows of `newdata` or of the fit; see `survformula.predict`."""
    kind = match_option("type", type, TYPES)
    known = keywords_of(fit.__class__.cumulative_hazard)[1:]
    allow_only("predict", choices, known, hints=keywords_of(predict))
    at = _columns(kind, times, p)
    level = 0.95 if isinstance(conf_int, bool) else confidence_level("conf_int", conf_int)
    with_errors = flag("se_fit", se_fit) or bool(conf_int)
    if is_dask(newdata):
        raise SurvformulaError("predictions over time need newdata in memory; use .compute()")
    hazard = fit.cumulative_hazard(newdata, **choices)
    check_table_size(len(hazard.index), len(at), "predict for fewer rows or times")
    design = getattr(fit, "design", None)
    own = design if newdata is None and isinstance(design, Design) else None
    own = own if own is not None and own.index.equals(hazard.index) else None
    if given is not None:
        if hazard.cause is not None and hazard.event_free is None:
            raise fit.refusal("given=", "it does not predict the other causes")
        hazard = predictions.conditional(hazard, _given_times(given, hazard, newdata, own))
    if with_errors and not _has_errors(hazard, kind):
        raise fit.refusal("a standard error of this prediction", "use bootstrap(fit, statistic=)")
    default = "log-log" if hazard.steps is None else "log"
    scale = match_option("conf_type", default if conf_type is None else conf_type, _SCALES)
    parts = _estimates(hazard, kind, at, with_errors, scale, level)
    warn_past_follow_up(hazard, parts[0] if kind == "quantile" else at[None])

    def labelled(values: FloatArray) -> Labelled:
        columns = pd.Index(at)
        table = own.per_row(values, columns) if own else pd.DataFrame(values, hazard.index, columns)
        return table.iloc[:, 0].rename(None) if kind == "quantile" and len(at) == 1 else table

    if conf_int:
        return PredictionInterval(*map(labelled, parts))
    return Prediction(*map(labelled, parts[:2])) if with_errors else labelled(parts[0])


def extended(own: Callable[..., Predictions]) -> Callable[..., Predictions]:
    """A model's own `predict`, which hands the questions about time to the one above."""
    signature, names = inspect.signature(own), keywords_of(own)[1:]
    added = [name for name in _KEYWORDS if name not in names]

    @wraps(own)
    def method(fit: _HazardModel, *arguments: Any, **options: Any) -> Predictions:
        in_order = dict(zip(names, arguments, strict=False))
        kind = str((in_order | options).get("type"))
        if kind != "quantile" or "p" not in options:  # else p could be short for another keyword
            options = full_names(options, names)
        options = full_names(options, [*names, *_KEYWORDS])
        given = in_order | options
        is_new_type = kind in TYPES[2:] and kind not in fit.prediction_types
        if not is_new_type and all(given.get(name) is None for name in {"times", *added}):
            return own(fit, *arguments, **{k: v for k, v in options.items() if k not in added})
        renamed = {"se": "se_fit", "data": "newdata", "cov1": "newdata"}
        if names[0] not in keywords_of(type(fit).cumulative_hazard):
            renamed[names[0]] = "newdata"
        if "p" in names and "times" not in given:
            given.setdefault("p", signature.parameters["p"].default)
        return predict(fit, **{renamed.get(k, k): v for k, v in given.items() if v is not None})

    parameters = [*signature.parameters.values()]
    parameters += [inspect.signature(predict).parameters[name] for name in added]
    parameters.sort(key=lambda each: each.kind)
    vars(method)["__signature__"] = signature.replace(parameters=parameters)
    return method


def warn_past_follow_up(hazard: CumulativeHazard, times: FloatArray) -> None:
    times, ends = np.broadcast_arrays(times, np.reshape(hazard.end, (-1, 1)))
    if (is_past := times > ends).any():
        there = "is an extrapolation" if hazard.steps is None else "only repeats its last value"
        warn(
            f"time {times[is_past][0]:g} is past the end of follow-up, {ends[is_past][0]:g}; "
            f"there the predicted curve {there}"
        )


def _columns(kind: str, times: Numbers | None, p: Numbers | None) -> FloatArray:
    if kind == "quantile":
        if times is not None:
            raise SurvformulaError("for type='quantile', leave out times and give p")
        return number_list("p", 0.5 if p is None else p, at_least=0, at_most=1)
    if times is None or p is not None:
        raise SurvformulaError(f"for type={kind!r}, give times" + " and no p" * (p is not None))
    return number_list("times", times)


def _given_times(
    given: object, hazard: CumulativeHazard, newdata: Data | None, own: Design | None
) -> FloatArray:
    """One time for all rows, one for each, or the name of their column."""
    if isinstance(given, str):
        table = as_frame(newdata if own is None else own.source, "newdata", needed=[given])
        if given not in table:
            raise SurvformulaError(f"given={given!r} is not a column of the data")
        given = table[given] if own is None else table[given].iloc[own.rows]
    values, count = numbers("given", given, finite=False), len(hazard.index)
    if values.shape not in ((), (count,)):
        raise SurvformulaError(f"given has {values.size} values for {count} rows")
    if isinstance(given, pd.Series):
        check_alignment("given", given.index, hazard.index)
    return np.broadcast_to(values, count)[:, None]


def _has_errors(hazard: CumulativeHazard, kind: str) -> bool:
    return bool({"rmst": hazard.slopes, "hazard": hazard.rate_variance}.get(kind, hazard.variance))


@np.errstate(all="ignore")
def _estimates(
    hazard: CumulativeHazard, kind: str, at: FloatArray, se: bool, scale: str, level: float
) -> list[FloatArray]:
    """The values and, if `se`, their standard errors and the two ends of their intervals."""
    if kind == "quantile":
        return _quantiles(hazard, at, se, scale, level)
    if kind == "hazard":
        values = predictions.hazard_rate(hazard, at)
        if not (se and hazard.rate_variance):
            return [values]
        errors = np.sqrt(hazard.rate_variance(at[None]))
        return [values, errors, *hazard_limits(values, errors, level)]
    if kind == "rmst":
        values = predictions.restricted_means(hazard, at)
        if not se:
            return [values]
        errors = predictions.restricted_mean_errors(hazard, at)
        low, high = wald_interval(values, errors, level)
        return [values, errors, low, np.minimum(high, at)]
    derive = {"survival": predictions.survival, "risk": predictions.risk}
    values, error = derive.get(kind, predictions.cumulative)(hazard, at, se=se)
    if error is None:
        return [values]
    low, high = _band(hazard, at[None], scale, level)
    ends = {"survival": (low, high), "risk": (1 - high, 1 - low)}
    return [values, error, *ends.get(kind, (0 - np.log(high), 0 - np.log(low)))]


def _band(
    hazard: CumulativeHazard, times: FloatArray, scale: str, level: float
) -> tuple[FloatArray, FloatArray]:
    """The confidence interval of the survival, as `survfit` gives it."""
    values, errors = predictions.cumulative(hazard, times, se=True)
    assert errors is not None
    return confidence_limits(np.exp(-values), errors, scale, level)


def _quantiles(
    hazard: CumulativeHazard, p: FloatArray, se: bool, scale: str, level: float
) -> list[FloatArray]:
    values = predictions.quantiles(hazard, p)
    if not se:
        return [values]
    if hazard.steps is None:  # H(t) is held, so t moves by the error of H over its rate
        errors = predictions.cumulative(hazard, values, se=True).errors
        errors = np.asarray(errors) / predictions.hazard_rate(hazard, values)
        interval = hazard_limits if hazard.start >= 0 else wald_interval
        return [values, errors, *interval(values, errors, level)]
    # Brookmeyer and Crowley (1982): where each side of the band first passes 1 - p.
    ends = np.full((2, *values.shape), np.nan)
    for times in predictions.in_blocks(hazard, np.unique(hazard.steps.time)):
        passed = np.array(_band(hazard, times[None], scale, level))[:, :, None] <= 1 - p[:, None]
        ends = np.fmin(ends, np.where(passed.any(axis=3), times[passed.argmax(axis=3)], np.nan))
    return [values, (ends[1] - ends[0]) / (2 * normal_quantile(level)), *ends]
