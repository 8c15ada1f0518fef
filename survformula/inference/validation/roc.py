"""Time-dependent ROC curves, their areas, and the comparison of two markers."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arguments import (
    allow_only,
    check_table_size,
    confidence_level,
    flag,
    keywords_of,
    match_option,
    number,
    number_list,
    numbers,
    refuses_unknown,
    whole_number,
)
from survformula.arrays import FloatArray
from survformula.design import Surv
from survformula.design.frame import check_alignment
from survformula.design.surv import unwrap_surv
from survformula.engines.accuracy import Estimate, Horizon
from survformula.errors import SurvformulaError, warn
from survformula.inference.validation.forecasts import Forecasts, of_numbers, read_forecasts
from survformula.models.cox import coxph
from survformula.models.fit import Fit
from survformula.models.per_row import Labelled
from survformula.models.statistics import two_sided_pvalue, wald_interval, z_scores
from survformula.plots.colours import colour
from survformula.plots.layout import Target, axes_for
from survformula.plots.legend import add_legend
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import frame_table, matrix_table
from survformula.rounding import as_character
from survformula.typing import Data, Numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class TimeROC(Printable):
    """The result of `timeROC`. With competing causes, `AUC_1` and `FP_1` take the event-free as
    controls, and `AUC_2` and `FP_2` all who are not cases. `AUC` and `FP` are the latter."""

    _fields = """
        AUC AUC_1 AUC_2 CumulativeIncidence FP FP_1 FP_2 Stats TP inference n survProb times
        weighting
    """

    times: FloatArray
    """The times at which the marker is judged."""
    n: int
    """The number of rows."""
    weighting: str
    """How the weights for censoring were estimated."""
    Stats: pd.DataFrame
    """How many rows are cases, event-free, failed from another cause, and censored."""
    CumulativeIncidence: pd.Series
    """The chance of being a case by each time."""
    survProb: pd.Series
    """The chance of no event by each time."""
    AUC_1: pd.Series
    """The AUC with the event-free as controls."""
    AUC_2: pd.Series
    """The AUC with all who are not cases as controls."""
    TP: pd.DataFrame | None
    """The sensitivity at each threshold, from the highest down."""
    FP_1: pd.DataFrame | None
    """The false positive rates among the event-free."""
    FP_2: pd.DataFrame | None
    """The false positive rates among all who are not cases."""
    inference: dict[str, Labelled] | None
    """With `iid`, the standard errors `vect_sd_1` and `vect_sd_2`, and each row's influence on
    the areas, `mat_iid_rep_1` and `mat_iid_rep_2`."""

    @property
    def AUC(self) -> pd.Series:
        """The area under the ROC curve at each time."""
        return self.AUC_2

    @property
    def FP(self) -> pd.DataFrame | None:
        """The false positive rate at each cut and time."""
        return self.FP_2

    @property
    def areas(self) -> list[tuple[str, pd.Series, int]]:
        """The distinct areas: each one's name, its values and the number of its definition."""
        if "Other events" in self.Stats:
            return [("AUC_1", self.AUC_1, 1), ("AUC_2", self.AUC_2, 2)]
        return [("AUC", self.AUC, 1)]

    def influence(self, function: str, definition: int) -> FloatArray:
        if self.inference is None:
            raise SurvformulaError(f"{function}() needs standard errors; give timeROC() iid=True")
        return np.asarray(self.inference[f"mat_iid_rep_{definition}"])

    def tidy(self, *, conf_level: float = 0.95) -> pd.DataFrame:
        """A row for each area and time, with its confidence interval if `iid` was given."""
        level, parts = confidence_level("conf_level", conf_level), []
        for name, area, k in self.areas:
            part = pd.DataFrame({"term": name, "time": self.times, "estimate": area})
            if self.inference is not None:
                error = self.inference[f"vect_sd_{k}"].to_numpy()
                low, high = np.clip(wald_interval(area.to_numpy(), error, level), 0, 1)
                part = part.assign(std_error=error, conf_low=low, conf_high=high)
            parts.append(part)
        return pd.concat(parts, ignore_index=True)

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Pointwise confidence intervals of the areas."""
        self.influence("confint", 1)
        return self.tidy(conf_level=level).set_index(["term", "time"])[["conf_low", "conf_high"]]

    def plot(
        self,
        time: Numbers | None = None,
        FP: int = 2,
        add: bool = False,
        *,
        col: str | None = None,
        ax: Target = None,
    ) -> "Axes":
        """Draw the ROC curve at each `time`, by default all, with the controls of `FP_1` or `FP_2`.

        `add` draws on the current axes.
        """
        from matplotlib import pyplot

        k = whole_number("FP", FP, at_least=1, at_most=2)
        false, areas = (self.FP_1, self.AUC_1) if k == 1 else (self.FP_2, self.AUC_2)
        if self.TP is None or false is None:
            raise SurvformulaError("plot() needs the curves; give timeROC() ROC=True")
        chosen = _labels(self.times if time is None else number_list("time", time))
        if not set(chosen) <= set(areas.index):
            raise SurvformulaError(f"time={time!r} is not among the times {self.times.tolist()}")
        axes = pyplot.gca() if flag("add", add) and ax is None else axes_for(ax, (5, 5))
        shade = None if col is None else colour(col)
        for at in chosen:
            axes.plot(false[at], self.TP[at], color=shade, label=f"{at}, AUC {areas[at]:.3f}")
        axes.axline((0, 0), (1, 1), color="0.6", linestyle=":")
        axes.set(xlabel="1 - specificity", ylabel="Sensitivity", aspect="equal")
        add_legend(axes, "bottomright")
        return axes

    def _blocks(self, digits: int | None) -> list[Block]:
        table = self.Stats.astype(float)
        for name, area, k in self.areas:
            table[f"{name} (%)"] = 100 * area
            if self.inference is not None:
                table[name.replace("AUC", "se")] = 100 * self.inference[f"vect_sd_{k}"]
        heading = f"Time-dependent ROC curves, n={self.n}, {self.weighting} weights for censoring"
        return [Text(heading, ""), matrix_table(table.round(digits or 2))]


@refuses_unknown
@np.errstate(all="ignore")
def timeROC(
    T: Fit | Surv | ArrayLike,
    delta: ArrayLike | None = None,
    marker: ArrayLike | None = None,
    other_markers: ArrayLike | None = None,
    cause: float | str | None = None,
    weighting: str = "marginal",
    times: Numbers | None = None,
    ROC: bool = True,
    iid: bool = False,
    *,
    newdata: Data | None = None,
    **choices: Any,
) -> TimeROC:
    """How well a marker tells those who have the event by a time from those who do not.

    Parameters
    ----------
    T, delta
        The times, and the status: 0 if censored, or else the cause. `T` may instead be a `Surv`,
        or a fit, whose predicted risk at each time is then the marker.
    marker
        A higher value goes with a higher risk. It may have a column for each time.
    other_markers, weighting
        Censoring is modelled by Kaplan-Meier ("marginal"), or by a "cox" model of the marker and
        any other markers.
    cause
        The cause of interest, by default 1.
    times
        When cases are told from controls.
    ROC, iid
        Whether to keep the curves, and whether to compute standard errors.
    newdata, **choices
        For a fit, as in `brier`.

    Returns
    -------
    TimeROC
        The fields `AUC` (or `AUC_1` and `AUC_2`), `TP`, `FP`, `Stats` and `inference`, with
        `plot`, `confint` and `tidy`.

    References
    ----------
    Blanche, Dartigues and Jacqmin-Gadda (2013). Estimating and comparing time-dependent areas
    under receiver operating characteristic curves for censored event times with competing risks.
    Statistics in Medicine 32, 5381-5397.

    Examples
    --------
    >>> from survformula import load_dataset, timeROC
    >>> d = load_dataset("veteran")
    >>> timeROC(d.time, d.status, -d.karno, times=[30, 90]).AUC.round(2).tolist()
    [0.84, 0.83]
    """
    weighting = match_option("weighting", weighting, ("marginal", "cox"))
    if flag("iid", iid) and weighting != "marginal":
        raise SurvformulaError("iid=True needs weighting='marginal'")
    if other_markers is not None and weighting == "marginal":
        raise SurvformulaError("other_markers are a model of censoring; give weighting='cox'")
    at = number_list("times", times)
    if isinstance(T, Fit) and delta is None and marker is None:
        choices |= {} if cause is None else {"cause": cause}
        found = read_forecasts(timeROC, T, at, newdata, None, choices)
    else:
        allow_only("timeROC", choices, (), hints=keywords_of(timeROC))
        if isinstance(T, Fit) or newdata is not None:
            raise SurvformulaError("give timeROC() a fit and newdata, or else T, delta and marker")
        values = numbers("marker", marker, finite=False)
        found = of_numbers(_response(T, delta, marker), values, at, cause)
    check_table_size(len(found.outcomes.time), len(at), "give fewer times")
    horizons = [found.outcomes.at(time) for time in at]
    if weighting == "cox":
        horizons = [_cox_weighted(found, k, h, other_markers) for k, h in enumerate(horizons)]
    return _result(found, horizons, weighting, flag("ROC", ROC), iid)


def _response(time: object, status: object, marker: object) -> Surv:
    labelled = [each.index for each in (time, status, marker) if isinstance(each, pd.Series)]
    for index in labelled[1:]:
        check_alignment("delta or marker", index, labelled[0])
    if isinstance(y := unwrap_surv(time), Surv) and status is None:
        return y
    codes = numbers("delta", status, finite=False, at_least=0)
    levels = np.union1d(0, codes[~np.isnan(codes)])
    return Surv(numbers("T", time, finite=False), pd.Categorical(codes.ravel(), levels))


def _cox_weighted(found: Forecasts, k: int, horizon: Horizon, others: ArrayLike | None) -> Horizon:
    outcomes, x = found.outcomes, found.risk(k)[:, None]
    if others is not None:
        if len(added := np.atleast_1d(numbers("other_markers", others))) != len(x):
            raise SurvformulaError(f"other_markers has {len(added)} rows, and needs {len(x)}")
        x = np.column_stack((x, added))
    if not outcomes.sets.grid.size:
        return horizon
    rows = {"x": x, "y": Surv(outcomes.time, outcomes.status == 0)}
    model = coxph("y ~ x", weights=outcomes.weight, env=rows)
    last_censoring = np.append(-np.inf, outcomes.sets.grid.time)[horizon.reach, None]
    inverse = np.exp(model.cumulative_hazard().at(last_censoring)[:, 0])
    return replace(horizon, weight=np.where(horizon.weight > 0, outcomes.weight * inverse, 0))


def _labels(times: FloatArray) -> list[str]:
    return [f"t={as_character(time)}" for time in times]


def _result(
    found: Forecasts, horizons: list[Horizon], weighting: str, with_curves: bool, iid: bool
) -> TimeROC:
    labels, markers = _labels(found.times), [found.risk(k) for k in range(len(horizons))]
    pairs = list(zip(horizons, markers, strict=True))
    stats = pd.DataFrame(
        [np.bincount(np.where(h.weight > 0, h.state, 3), minlength=4) for h in horizons],
        labels,
        ["Survivors", "Cases", "Other events", "Censored"],
    ).iloc[:, [1, 0, 2, 3] if (found.outcomes.status == 2).any() else [1, 0, 3]]
    if (empty := stats.index[(stats.Cases == 0) | (stats.Survivors == 0)]).size:
        warn(f"at {empty[0]} there are no cases or no event-free rows, so the AUC is undefined")
    areas = [[h.auc(m, all_controls=every) for h, m in pairs] for every in (False, True)]

    def series(estimates: list[Estimate]) -> pd.Series:
        return pd.Series([each.value for each in estimates], labels)

    def rates(part: int, every: bool) -> pd.DataFrame | None:
        if not with_curves:
            return None
        shares = [h.shares(m, all_controls=every)[part][::-1] for h, m in pairs]
        size = max(map(len, shares))
        padded = [np.pad(each, (1, size - len(each))) for each in shares]
        return pd.DataFrame(np.cumsum(padded, axis=1).T, columns=labels)

    inference: dict[str, Labelled] = {}
    for k, estimates in enumerate(areas if iid else (), 1):
        moves = np.column_stack([found.by_cluster(each.influence) for each in estimates])
        table = pd.DataFrame(moves * len(moves), columns=labels)
        inference |= {f"mat_iid_rep_{k}": table, f"vect_sd_{k}": table.sem()}
    return TimeROC(
        found.times,
        len(markers[0]),
        weighting,
        stats,
        series([h.incidence() for h in horizons]),
        series([h.mean(1.0 * (h.state == 0)) for h in horizons]),
        series(areas[0]),
        series(areas[1]),
        rates(2, False),
        rates(3, False),
        rates(3, True),
        inference or None,
    )


@dataclass(frozen=True, eq=False, repr=False)
class AUCComparison(Printable):
    """The result of `compare`. The p-values have a second row if they were `adjusted`."""

    _fields = "p_values_AUC p_values_AUC_1 p_values_AUC_2 table"

    table: pd.DataFrame
    """The differences in AUC, with their tests."""
    p_values_AUC_1: Labelled
    """The p-values for `AUC_1`."""
    p_values_AUC_2: Labelled
    """The p-values for `AUC_2`."""

    @property
    def p_values_AUC(self) -> Labelled:
        """The p-value at each time."""
        return self.p_values_AUC_2

    def tidy(self) -> pd.DataFrame:
        """A row for each area and time: the difference, its standard error and its p-value."""
        return self.table.copy()

    def _blocks(self, digits: int | None) -> list[Block]:
        heading = Text("Differences in AUC: the first less the second", "")
        return [heading, frame_table(self.table, digits or 4, row_names=False)]


@refuses_unknown
def compare(x: TimeROC, y: TimeROC, adjusted: bool = False, abseps: float = 1e-6) -> AUCComparison:
    """Test whether two markers of the same rows have the same AUC at each time.

    Parameters
    ----------
    x, y
        Results of `timeROC` with `iid=True`.
    adjusted, abseps
        Also adjust for testing at several times, by the largest of their correlated statistics,
        whose distribution is integrated to within `abseps`.

    Returns
    -------
    AUCComparison
        The fields `table` and `p_values_AUC`, or `p_values_AUC_1` and `p_values_AUC_2`.

    References
    ----------
    Blanche, Dartigues and Jacqmin-Gadda (2013). Statistics in Medicine 32, 5381-5397.

    Examples
    --------
    >>> from survformula import compare, load_dataset, timeROC
    >>> d = load_dataset("veteran")
    >>> x, y = (timeROC(d.time, d.status, m, times=90, iid=True) for m in (-d.karno, d.age))
    >>> compare(x, y).table.estimate.round(2).tolist()
    [0.27]
    """
    if not (isinstance(x, TimeROC) and isinstance(y, TimeROC) and x.Stats.equals(y.Stats)):
        raise SurvformulaError(
            "compare() needs two results of timeROC() on the same rows and times"
        )
    parts, p_values = [], list[Labelled]()
    for (name, area, k), (_, other, _) in zip(x.areas, y.areas, strict=True):
        moves = pd.DataFrame(x.influence("compare", k) - y.influence("compare", k))
        change, error = area - other, moves.sem().to_numpy()
        z = z_scores(change.to_numpy(), error)
        part = pd.DataFrame({"term": name, "time": x.times, "estimate": change})
        part = part.assign(std_error=error, statistic=z, p_value=two_sided_pvalue(z))
        p_values.append(part.p_value.rename(None))
        if flag("adjusted", adjusted):
            part["p_adjusted"] = _adjusted(z, moves, number("abseps", abseps, above=0))
            p_values[-1] = part.iloc[:, -2:].T.set_axis(["Non-adjusted", "Adjusted"])
        parts.append(part)
    return AUCComparison(pd.concat(parts, ignore_index=True), p_values[0], p_values[-1])


def _adjusted(z: FloatArray, moves: pd.DataFrame, tolerance: float) -> FloatArray:
    """P(max |Z| > |z|)."""
    from scipy.stats import multivariate_normal

    known, p = np.isfinite(z), np.full(len(z), np.nan)
    if known.any():
        correlation = moves.loc[:, known].corr()
        law = multivariate_normal(cov=correlation, allow_singular=True, seed=0)
        law.abseps = tolerance
        sides = np.abs(z[known, None]) * np.ones(known.sum())
        p[known] = [1 - law.cdf(side, lower_limit=-side) for side in sides]
    return np.asarray(np.clip(p, two_sided_pvalue(z), known.sum() * two_sided_pvalue(z)))
