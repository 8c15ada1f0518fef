"""The Brier score of predicted risks."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arguments import check_table_size, flag, refuses_unknown
from survformula.arrays import FloatArray
from survformula.design import Surv
from survformula.engines.accuracy import Outcomes
from survformula.engines.risk_sets import risk_sets
from survformula.engines.segments import positions_within
from survformula.errors import SurvformulaError
from survformula.inference.validation.forecasts import read_forecasts
from survformula.models.fit import Fit
from survformula.plots.layout import Target, axes_for
from survformula.plots.legend import add_legend
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import frame_table
from survformula.rounding import format_number
from survformula.typing import Data, Numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class BrierScore(Printable):
    """The result of `brier`, with a value for each of `times`."""

    _fields = "brier eff_n integrated null p0 phat rsquared se times"

    times: FloatArray
    """The times at which the predictions are judged."""
    brier: FloatArray
    """The mean squared error of the predicted risks, weighted for censoring."""
    se: FloatArray
    """The standard error of `brier`, with the predictions taken as fixed."""
    null: FloatArray
    """The score of predicting `p0`, the overall risk, for everybody."""
    p0: FloatArray
    """The overall risk."""
    eff_n: FloatArray
    """The effective sample size under the weights for censoring."""
    phat: FloatArray | None
    """With `detail`, the predicted risks: times by rows."""

    @property
    @np.errstate(all="ignore")
    def rsquared(self) -> FloatArray:
        """The scaled score, 1 - brier / null."""
        return 1 - self.brier / self.null

    @property
    def integrated(self) -> float:
        """The mean score from the first time to the last, by the trapezoidal rule."""
        times, first = np.unique(self.times, return_index=True)
        area = np.trapezoid(self.brier[first], times)
        return float(area / np.ptp(times) if len(times) > 1 else self.brier[0])

    def tidy(self) -> pd.DataFrame:
        """A row for each time."""
        scores = {"brier": self.brier, "std_error": self.se, "null": self.null}
        return pd.DataFrame({"time": self.times, **scores, "rsquared": self.rsquared})

    def plot(self, *, ax: Target = None) -> "Axes":
        """Draw the score over time, beside that of no covariates, and return the axes."""
        axes, table = axes_for(ax), self.tidy().sort_values("time")
        dots = "o" if len(table) < 20 else ""
        axes.plot(table.time, table.brier, marker=dots, label="Model")
        axes.plot(table.time, table.null, "--", marker=dots, color="0.5", label="No covariates")
        axes.set(xlabel="Time", ylabel="Brier score", ylim=(0, None))
        add_legend(axes)
        return axes

    def _blocks(self, digits: int | None) -> list[Block]:
        table = frame_table(self.tidy(), digits or 4, row_names=False)
        mean = Text("", f"Integrated Brier score: {format_number(self.integrated, digits or 4)}")
        return [table, mean] if len(self.times) > 1 else [table]


@refuses_unknown
@np.errstate(all="ignore")
def brier(
    fit: Fit | ArrayLike | pd.DataFrame,
    times: Numbers | None = None,
    newdata: Data | None = None,
    ties: bool = True,
    detail: bool = False,
    timefix: bool = True,
    efron: bool = False,
    *,
    response: Surv | pd.Series | None = None,
    **choices: Any,
) -> BrierScore:
    """The mean squared error of predicted risks, weighted for censoring.

    Parameters
    ----------
    fit
        Any model that predicts a risk; or the risks themselves, with a column for each time.
    times
        By default, every event time.
    newdata
        Other rows on which to judge the fit, with their responses.
    ties
        Whether an event comes before a censoring at the same time.
    detail
        Keep the predictions, as `phat`.
    timefix
        Whether times that differ only by rounding are tied.
    efron
        Take the overall risk from a Cox model without covariates, not from Kaplan-Meier.
    response
        The outcomes that go with bare risks, or with `newdata` for a model fitted to matrices.
    **choices
        What to predict, where there is a choice: `cause=`, for one.

    Returns
    -------
    BrierScore
        The fields `times`, `brier`, `se`, `rsquared`, `null` and `integrated`; it has a `plot`.

    References
    ----------
    Graf, Schmoor, Sauerbrei and Schumacher (1999). Assessment and comparison of prognostic
    classification schemes for survival data. Statistics in Medicine 18, 2529-2545.

    Examples
    --------
    >>> from survformula import brier, coxph, load_dataset
    >>> fit = coxph("Surv(time, status) ~ karno", data=load_dataset("veteran"))
    >>> brier(fit, times=[30, 90]).rsquared.round(2).tolist()
    [0.28, 0.3]
    """
    found = read_forecasts(brier, fit, times, newdata, response, choices, flag("timefix", timefix))
    outcomes, count = replace(found.outcomes, events_first=flag("ties", ties)), len(found.times)
    overall = _efron_risk(found.outcomes, found.times) if flag("efron", efron) else None

    def scores(k: int) -> tuple[float, ...]:
        horizon = outcomes.at(found.times[k], last_day_counts=True)
        score, weight = horizon.brier(found.risk(k)), horizon.weight
        p0 = found.outcomes.at(found.times[k]).incidence().value if overall is None else overall[k]
        size = weight.sum() ** 2 / (weight @ weight)
        return score.value, found.error(score.influence), horizon.brier(p0).value, p0, size

    phat = None
    if flag("detail", detail):
        check_table_size(count, len(outcomes.time), "give fewer times, or detail=False")
        phat = np.array([found.risk(k) for k in range(count)])
    score, se, null, p0, size = np.array([scores(k) for k in range(count)]).T
    return BrierScore(found.times, score, se, null, p0, size, phat)


def _efron_risk(outcomes: Outcomes, times: FloatArray) -> FloatArray:
    """1 - exp(-H), where tied events leave the risk set one by one."""
    if (outcomes.status == 2).any():
        raise SurvformulaError("efron=True does not apply with competing causes")
    sets = risk_sets(outcomes.time, outcomes.status == 1)
    tied = sets.at_event().astype(np.intp)
    each = np.repeat(sets.at_event(outcomes.weight) / tied, tied)
    at_risk = np.repeat(sets.at_risk(outcomes.weight), tied) - each * positions_within(tied)
    passed = np.searchsorted(np.repeat(sets.grid.time, tied), times, "right")
    return np.asarray(-np.expm1(-np.append(0, np.cumsum(each / at_risk))[passed]))
