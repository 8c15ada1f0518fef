"""Whether predicted risks come true."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arguments import confidence_level, number, refuses_unknown, whole_number
from survformula.arrays import FloatArray, IntArray
from survformula.design import Surv
from survformula.engines.accuracy import Outcomes
from survformula.engines.curves.limits import confidence_limits
from survformula.engines.segments import sum_by
from survformula.inference.validation.forecasts import Forecasts, read_forecasts
from survformula.models.competing import crr
from survformula.models.cox import coxph
from survformula.models.fit import Fit
from survformula.plots.layout import Target, axes_for
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import frame_table
from survformula.rounding import format_number
from survformula.typing import Data

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Printable):
    """The result of `calibration`."""

    _fields = "ratio slope slope_se table time"

    time: float
    """The time at which the predictions are judged."""
    table: pd.DataFrame
    """The predicted and the observed risk of each group."""
    slope: float
    """One is right. Below one, the predictions are too extreme."""
    slope_se: float
    """The standard error of `slope`."""
    ratio: float
    """The observed risk of all rows over their mean predicted risk."""

    def tidy(self) -> pd.DataFrame:
        """A row for each group, from the lowest predicted risk up."""
        return self.table.copy()

    def plot(self, *, ax: Target = None) -> "Axes":
        """Draw each group's observed risk against its predicted risk, and return the axes."""
        axes, table = axes_for(ax, (5, 5)), self.table
        (line,) = axes.plot(table.predicted, table.observed, "o")
        axes.vlines(table.predicted, table.lower, table.upper, color=line.get_color())
        axes.axline((0, 0), (1, 1), color="0.6", linestyle=":")
        span = (0, min(1.01, 1.05 * np.nanmax(table[["predicted", "observed", "upper"]])))
        axes.set(xlim=span, ylim=span, aspect="equal", ylabel="Observed risk")
        axes.set_xlabel(f"Predicted risk at time {self.time:g}")
        return axes

    def _blocks(self, digits: int | None) -> list[Block]:
        digits = digits or 3
        slope, se, ratio = (
            format_number(v, digits) for v in (self.slope, self.slope_se, self.ratio)
        )
        footer = Text("", f"Slope= {slope} (se= {se}), observed/expected= {ratio}")
        return [Text(f"Risks at time {self.time:g}", ""), frame_table(self.table, digits), footer]


@refuses_unknown
@np.errstate(all="ignore")
def calibration(
    fit: Fit | ArrayLike,
    time: float,
    newdata: Data | None = None,
    *,
    groups: int = 10,
    conf_int: float = 0.95,
    response: Surv | pd.Series | None = None,
    **choices: Any,
) -> Calibration:
    """Predicted risks at one time beside those observed, in groups by the predicted risk.

    The observed risk is by Kaplan-Meier, or Aalen-Johansen with competing causes. The slope is the
    coefficient of log(-log(1 - risk)) in a Cox or Fine-Gray model of the follow-up until `time`.

    Parameters
    ----------
    fit, newdata, response, **choices
        As in `brier`.
    time
        The time of the risks.
    groups
        How many groups of equal size. Rows with the same prediction stay together.
    conf_int
        The level of the observed risks' confidence intervals, which are on the log-log scale.

    Returns
    -------
    Calibration
        The fields `table`, `slope`, `slope_se` and `ratio`; it has a `plot`.

    References
    ----------
    McLernon et al. (2023). Assessing performance and clinical usefulness in prediction models with
    survival outcomes. Annals of Internal Medicine 176, 105-114.

    Examples
    --------
    >>> from survformula import calibration, coxph, load_dataset
    >>> fit = coxph("Surv(time, status) ~ karno", data=load_dataset("veteran"))
    >>> calibration(fit, 90, groups=3).table.observed.round(2).tolist()
    [0.23, 0.61, 0.92]
    """
    time, level = number("time", time), confidence_level("conf_int", conf_int)
    found = read_forecasts(calibration, fit, time, newdata, response, choices)
    risk, outcomes = found.risk(0), found.outcomes
    count = whole_number("groups", groups, at_least=1, at_most=max(len(risk), 10))
    group = np.searchsorted(np.quantile(risk, np.arange(1, count) / count), risk)
    members = pd.Series(group).groupby(group).indices.values()
    table = pd.DataFrame([_group(found, risk, np.asarray(rows)) for rows in members])
    observed, error = table.observed.to_numpy(), table.std_error.to_numpy()
    high, low = confidence_limits(1 - observed, error, "log-log", level, of_log=False)
    ratio = outcomes.at(time).incidence().value / np.average(risk, weights=outcomes.weight)
    slope, se = calibration_slope(outcomes, risk, time)
    return Calibration(time, table.assign(lower=1 - low, upper=1 - high), slope, se, float(ratio))


def _group(found: Forecasts, risk: FloatArray, rows: IntArray) -> dict[str, float]:
    outcomes, time = found.outcomes.take(rows), found.times[0]
    horizon = outcomes.at(time, last_day_counts=True)
    observed, influence = horizon.incidence()
    observed = round(observed, 14) if horizon.is_known else np.nan
    influence = found.by_cluster(sum_by(rows, len(risk), influence))
    return {
        "n": len(rows),
        "events": int((horizon.state == 1).sum()),
        "predicted": float(np.average(risk[rows], weights=outcomes.weight)),
        "observed": observed,
        "std_error": float(np.sqrt(influence @ influence).round(14)) + 0 * observed,
    }


def calibration_slope(outcomes: Outcomes, risk: FloatArray, time: float) -> tuple[float, float]:
    """With its standard error. It is NaN if the risks are all alike or there is no event."""
    x = np.log(-np.log1p(-risk.clip(1e-300, 1 - 1e-16)))
    status = outcomes.status * (outcomes.time <= time)
    rows = {"x": x, "time": np.minimum(outcomes.time, time), "status": status}
    if np.ptp(x) == 0 or not (status == 1).any():
        return np.nan, np.nan
    if not (status == 2).any():
        model = coxph("Surv(time, status) ~ x", rows, weights=outcomes.weight)
        return float(model.beta[0]), float(model.standard_errors[0])
    if np.ptp(outcomes.weight) > 0:  # crr() takes no weights
        return np.nan, np.nan
    of_cause = crr(rows["time"], status, x)
    return float(of_cause.beta[0]), float(of_cause.standard_errors[0])
