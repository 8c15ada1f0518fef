"""Predicted risks beside what happened, from a fit or from bare numbers."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import allow_only, keywords_of, number_list, numbers
from survformula.arrays import FloatArray, IntArray
from survformula.design import Surv
from survformula.design.frame import check_alignment
from survformula.design.surv import unwrap_surv
from survformula.engines.accuracy import Outcomes
from survformula.engines.ranking import merge_near_ties
from survformula.engines.segments import sum_by
from survformula.errors import SurvformulaError, warn
from survformula.models import predictions
from survformula.models.competing.causes import cause_of_interest, read_causes
from survformula.models.fit import Fit
from survformula.models.over_time import warn_past_follow_up
from survformula.typing import Data, Label, Numbers


@dataclass(frozen=True, eq=False)
class Forecasts:
    """`risk(k)` is each row's predicted risk at `times[k]`, so no table of them all is held."""

    outcomes: Outcomes
    times: FloatArray
    risk: Callable[[int], FloatArray]
    cluster: IntArray | None = None

    def by_cluster(self, influence: FloatArray) -> FloatArray:
        """Summed over the rows that are not independent."""
        codes = self.cluster
        return influence if codes is None else sum_by(codes, codes.max() + 1, influence)

    def error(self, influence: FloatArray) -> float:
        influence = self.by_cluster(influence)
        return float(np.sqrt(influence @ influence * len(influence) / max(len(influence) - 1, 1)))


def require_choices(function: Callable[..., object], fit: object, choices: Iterable[str]) -> None:
    """A function's further keywords must be those of the model's `cumulative_hazard`."""
    known = keywords_of(type(fit).cumulative_hazard)[1:] if isinstance(fit, Fit) else ("cause",)
    allow_only(function.__name__, choices, known, hints=keywords_of(function))


def is_from_one_origin(y: Surv) -> bool:
    """Whether each row is a subject, right censored and followed from the same time."""
    return y.type in ("right", "mright") or (y.start is not None and np.ptp(y.start) == 0)


def _outcomes(y: Surv, status: IntArray, weight: FloatArray, timefix: bool) -> Outcomes:
    if not is_from_one_origin(y):
        raise SurvformulaError(
            "predicted risks can be scored only on right-censored rows that start together; "
            "give newdata with one row for each subject"
        )
    return Outcomes(merge_near_ties(y.time)[0] if timefix else y.time, status, weight)


def read_forecasts(
    function: Callable[..., object],
    fit: object,
    times: Numbers | None,
    newdata: Data | None,
    response: Surv | pd.Series | None,
    choices: dict[str, Any],
    timefix: bool = True,
) -> Forecasts:
    """For a fit, or for a table of risks with the `response` of its rows."""
    require_choices(function, fit, choices)
    y: object = unwrap_surv(response)
    if choices.get("transition") is not None:
        raise SurvformulaError("one transition's hazard predicts no risk; give cause= instead")
    if isinstance(fit, Fit):
        if response is None:
            return _of_fit(fit, times, newdata, choices, timefix)
        hazard, at = fit.cumulative_hazard(newdata, **choices), number_list("times", times)
        warn_past_follow_up(hazard, at[None])
        fit = pd.DataFrame(predictions.risk(hazard, at).values, hazard.index)
        if hazard.cause is None and isinstance(y, Surv):
            y = y.replace(type=y.type.removeprefix("m"), status=y.status.clip(max=1))
        newdata, choices = None, {"cause": hazard.cause}
    if not isinstance(y, Surv) or times is None or newdata is not None:
        raise SurvformulaError(
            f"{function.__name__}() needs a fit, or else predicted risks with their times and "
            "response=Surv(...)"
        )
    if isinstance(fit, pd.DataFrame) and isinstance(response, pd.Series):
        check_alignment("response", response.index, fit.index)
    risks = numbers("the predicted risks", fit, finite=False, at_least=0, at_most=1)
    return of_numbers(y, risks, number_list("times", times), choices.get("cause"), timefix)


def of_numbers(
    y: Surv, values: FloatArray, times: FloatArray, cause: Label | None, timefix: bool = True
) -> Forecasts:
    """`values` has a column for each time, or is one vector for them all."""
    if values.shape not in ((len(y),), (len(y), len(times))):
        raise SurvformulaError(
            f"there are {len(y)} responses and {len(times)} times, but the predictions have the "
            f"shape {values.shape}"
        )
    table = np.broadcast_to(values.reshape(len(y), -1), (len(y), len(times)))
    kept = np.flatnonzero(~(y.is_na() | np.isnan(table).any(axis=1)))
    if not len(kept):
        raise SurvformulaError("no row has both a response and a prediction")
    if len(kept) < len(y):
        warn(f"{len(y) - len(kept)} of the {len(y)} rows have a missing value and are left out")
    y = y.take(kept)
    status = y.status.astype(np.intp)
    if y.states and y.type.startswith("m"):
        causes = read_causes(y, None, in_formula=True)
        label = cause_of_interest(y, causes, 1 if cause is None else cause)
        status = np.where(causes.codes == causes.labels.index(label) + 1, 1, 2 * (causes.codes > 0))
    outcomes = _outcomes(y, status, np.ones(len(y)), timefix)
    return Forecasts(outcomes, _within(times, outcomes), lambda k: table[kept, k])


def _of_fit(
    fit: Fit, times: Numbers | None, newdata: Data | None, choices: dict[str, Any], timefix: bool
) -> Forecasts:
    hazard, design = fit.cumulative_hazard(newdata, **choices), fit.rows_with_response(newdata)
    status = fit.event_codes(design.y, hazard.cause)
    outcomes = _outcomes(design.y, status, design.row_weights, timefix)
    if times is None:
        times = np.unique(outcomes.time[status == 1])
    at = _within(number_list("times", times), outcomes)
    rows = slice(None) if newdata is None else design.rows
    if newdata is not None:
        warn_past_follow_up(replace(hazard, end=float(np.nanmax(hazard.end))), at[None])
        if design.n_missing:
            warn(f"{design.n_missing} rows of newdata have a missing value and are left out")
    cluster = None if design.cluster is None else design.cluster.codes
    return Forecasts(
        outcomes, at, lambda k: predictions.risk(hazard, at[k]).values[rows, 0], cluster
    )


def _within(times: FloatArray, outcomes: Outcomes) -> FloatArray:
    last = outcomes.time.max()
    if times.max() > last and (outcomes.status[outcomes.time == last] == 0).any():
        raise SurvformulaError(
            f"time {times.max():g} is past the end of follow-up, {last:g}, so nobody is known to "
            "be free of the event there; give earlier times"
        )
    return times
