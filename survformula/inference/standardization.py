"""Standardised risks: what a model predicts if everybody were given each treatment in turn."""

from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survformula.arguments import (
    check_table_size,
    confidence_level,
    listed,
    match_option,
    number_list,
    refuses_unknown,
    suggestion,
)
from survformula.arrays import FloatArray, IntArray
from survformula.design import as_frame
from survformula.engines.segments import sum_by
from survformula.errors import SurvformulaError
from survformula.inference.validation.forecasts import is_from_one_origin, require_choices
from survformula.inference.validation.resampling import Resampler
from survformula.models import predictions
from survformula.models.fit import CumulativeHazard, Fit
from survformula.models.over_time import warn_past_follow_up
from survformula.models.requirements import require_fit
from survformula.models.statistics import two_sided_pvalue, wald_interval
from survformula.plots.layout import Target, axes_for
from survformula.plots.legend import add_legend, entry
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import frame_table
from survformula.typing import Data, Label, Labels, Numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LEVELS, _POINTS = 20, 101


@dataclass(frozen=True, eq=False, repr=False)
class StandardizedRisks(Printable):
    """The result of `ate`. A difference is B less A, and a ratio B over A."""

    _fields = "diffRisk meanRisk ratioRisk treatment"

    treatment: str
    """The name of the treatment variable."""
    meanRisk: pd.DataFrame
    """The mean risk at each time, had everybody had each treatment."""
    diffRisk: pd.DataFrame
    """The difference in risk for each pair of treatments."""
    ratioRisk: pd.DataFrame
    """The ratio of risks for each pair of treatments."""

    def tidy(self) -> pd.DataFrame:
        """The three tables in one, with broom's names for the columns."""
        means = self.meanRisk.rename(columns={"treatment": "B"})
        parts = {"risk": means, "difference": self.diffRisk, "ratio": self.ratioRisk}
        table = pd.concat(parts, names=["term"])[self.diffRisk.columns].reset_index(level=0)
        names = {"se": "std_error", "lower": "conf_low", "upper": "conf_high"}
        return table.rename(columns=names).reset_index(drop=True)

    def plot(self, type: str = "risk", *, ax: Target = None) -> "Axes":
        """Draw the "risk", "survival" or "difference" with its band, and return the axes."""
        kind, axes = match_option("type", type, ("risk", "survival", "difference")), axes_for(ax)
        table = (self.diffRisk if kind == "difference" else self.meanRisk).sort_values("time")
        keys = ["B", "A"] if kind == "difference" else ["treatment"]
        for levels, curve in table.groupby(keys):
            values = curve[["estimate", "lower", "upper"]].to_numpy().T
            estimate, *band = 1 - values if kind == "survival" else values
            label = entry(f"{self.treatment}={' less '.join(map(str, levels))}")
            (line,) = axes.plot(curve.time, estimate, "o-" if len(curve) < 20 else "-", label=label)
            axes.fill_between(curve.time, *band, color=line.get_color(), alpha=0.2, linewidth=0)
        axes.set(xlabel="Time", ylabel=f"Standardised {kind}")
        add_legend(axes, True)
        return axes

    def _blocks(self, digits: int | None) -> list[Block]:
        means, changes = (
            frame_table(each, digits or 3, row_names=False)
            for each in (self.meanRisk, self.diffRisk)
        )
        heading = Text(f"Standardised risks by {self.treatment}", "")
        return [heading, means, Text("", "Differences, B less A", ""), changes]


@refuses_unknown
@np.errstate(all="ignore")
def ate(
    event: Fit,
    treatment: str,
    *,
    times: Numbers | None = None,
    data: Data | None = None,
    contrasts: Labels | None = None,
    conf_int: float = 0.95,
    **choices: Any,
) -> StandardizedRisks:
    """The average treatment effect by the g-formula: mean predicted risks under each treatment.

    The standard errors allow for the estimates and for the sampling of the covariates. They are
    NaN for a model whose predictions have none; `bootstrap` can give them.

    Parameters
    ----------
    event
        Any model that predicts a risk.
    treatment
        The column to set.
    times
        By default, a grid over the follow-up.
    data
        The population to average over. The default is the rows of the fit, with their weights.
    contrasts
        The values of the treatment to compare. The default is all that occur.
    conf_int
        The level of the confidence intervals.
    **choices
        As in `brier`.

    Returns
    -------
    StandardizedRisks
        The tables `meanRisk`, `diffRisk` and `ratioRisk`; it has a `plot`.

    References
    ----------
    Ozenne, Scheike, Stærk and Gerds (2020). On the estimation of average treatment effects with
    right-censored time to event outcome and competing risks. Biometrical Journal 62, 751-763.

    Examples
    --------
    >>> from survformula import ate, coxph, load_dataset
    >>> fit = coxph("Surv(time, status) ~ sex + age", data=load_dataset("lung"))
    >>> ate(fit, "sex", times=365).meanRisk.estimate.round(2).tolist()
    [0.66, 0.48]
    """
    fit = require_fit("ate", event, Fit, "a fitted model, as from coxph()")
    require_choices(ate, fit, choices)
    level = confidence_level("conf_int", conf_int)
    table, weight, unit = _population(fit, data)
    levels = _levels(fit, table, treatment, contrasts)
    hazards = [fit.cumulative_hazard(table.assign(**{treatment: v}), **choices) for v in levels]
    if times is None:
        end = min(np.nanmin(hazard.end) for hazard in hazards)
        times = np.linspace(max(hazards[0].start, 0), end, _POINTS)
    at = number_list("times", times)
    check_table_size(len(table), len(at), "give fewer times")
    warn_past_follow_up(min(hazards, key=lambda each: np.nanmin(each.end)), at[None])
    means = [_mean_risk(hazard, at[None], weight, unit) for hazard in hazards]

    def rows(value: FloatArray, moves: FloatArray, null: int, **labels: Label) -> pd.DataFrame:
        se = np.sqrt((moves**2).sum(axis=0))
        lower, upper = wald_interval(value, se, level)
        part = pd.DataFrame({"time": at, **labels, "estimate": value, "se": se})
        return part.assign(lower=lower, upper=upper, p_value=two_sided_pvalue((value - null) / se))

    risks, changes, ratios = [], [], []
    for value, mean in zip(levels, means, strict=True):
        part = rows(*mean, 0, treatment=value).drop(columns="p_value")
        risks.append(part.assign(lower=part.lower.clip(0), upper=part.upper.clip(upper=1)))
    for (A, (a, of_a)), (B, (b, of_b)) in combinations(zip(levels, means, strict=True), 2):
        changes.append(rows(b - a, of_b - of_a, 0, A=A, B=B))
        part = rows(b / a, (of_b - of_a * b / a) / a, 1, A=A, B=B)
        ratios.append(part.assign(lower=part.lower.clip(0)))
    tables = (pd.concat(parts, ignore_index=True) for parts in (risks, changes, ratios))
    return StandardizedRisks(treatment, *tables)


def _population(fit: Fit, data: Data | None) -> tuple[pd.DataFrame, FloatArray, IntArray | None]:
    """The rows and their weights; and their clusters, if they are the fit's own."""
    if data is not None:
        table = as_frame(data)
        return table, np.ones(len(table)), None
    y = fit.rows_with_response().y
    if y.start is not None and not is_from_one_origin(y):
        raise fit.refusal("a mean over start-stop rows", "give data= with a row for each subject")
    own = Resampler.of(fit, None)
    if not isinstance(rows := own.own_rows().get("newdata"), pd.DataFrame):
        raise fit.refusal("ate()", "it needs a model that was fitted to a table")
    return rows, own.design.row_weights, own.unit


def _levels(fit: Fit, table: pd.DataFrame, treatment: str, contrasts: Labels | None) -> list[Label]:
    if not isinstance(treatment, str) or treatment not in table:
        hint = suggestion(str(treatment), map(str, table.columns))
        raise SurvformulaError(f"treatment={treatment!r} is not a column of the data{hint}")
    if fit.call.formula and treatment.replace(".", "_") not in fit.call.variable_names():
        raise SurvformulaError(f"the treatment {treatment} is not in the model; add it")
    found = table[treatment].dropna().drop_duplicates().sort_values()
    levels = listed(found if contrasts is None else contrasts)
    if not all(np.isscalar(level) for level in levels):
        raise SurvformulaError(f"contrasts must list values of {treatment}, not {contrasts!r}")
    if not 2 <= len(levels) <= _MOST_LEVELS:
        raise SurvformulaError(
            f"{treatment} has {len(levels)} values; give from 2 to {_MOST_LEVELS} as contrasts="
        )
    return levels


def _mean_risk(
    hazard: CumulativeHazard, times: FloatArray, weight: FloatArray, unit: IntArray | None
) -> tuple[FloatArray, FloatArray]:
    """The mean, and a row for each independent source of its error."""
    risk = predictions.risk(hazard, times).values
    if unknown := np.isnan(risk).any(axis=1).sum():
        raise SurvformulaError(f"{unknown} rows of data have a missing covariate; drop them")
    share = weight[:, None] / weight.sum()
    mean, pull = (share * risk).sum(axis=0), share * (1 - risk)  # d risk = (1 - risk)·dH
    sampling = share * (risk - mean)
    if hazard.influence is not None and unit is not None:
        return mean, sum_by(unit, unit.max() + 1, x=sampling + hazard.influence(times, pull))
    if hazard.slopes is None:
        return mean, np.full((1, times.size), np.nan)
    parts = [sampling if unit is None else sum_by(unit, unit.max() + 1, x=sampling)]
    parts += [(pull * slope).sum(axis=0) for slope in hazard.slopes(times)]
    if hazard.noise is not None and hazard.steps is not None:
        stratum = np.zeros(len(risk), np.intp) if hazard.stratum is None else hazard.stratum
        noise = pull * hazard.noise(times) ** 0.5
        parts.append(sum_by(stratum, hazard.steps.strata_count, x=noise))
    return mean, np.vstack(parts)
