"""The curves of any model as data frames, with the counts that go under them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from survformula.arguments import first_few, listed, numbers
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.inference.display.curve_tables import curve_levels
from survformula.models.competing.curves import CumulativeIncidence
from survformula.models.curves.base import Curves
from survformula.models.curves.fields import as_matrix
from survformula.models.curves.sample import CurveSample, just_before
from survformula.models.fit import Fit
from survformula.plots import naming
from survformula.plots.chart import SURVIVAL, Chart, Curve, Fun, fun_name

_OWN_COLUMNS = ("time", "surv", "lower", "upper", "curve", "strata")


@dataclass(frozen=True)
class Tally:
    """A group's events and censorings at increasing times, and its numbers at risk at any."""

    time: FloatArray
    events: FloatArray
    censored: FloatArray
    at_risk: Callable[[FloatArray], FloatArray]
    size: float

    def at(self, times: FloatArray) -> pd.DataFrame:
        """survminer's table. `n_event` and `n_censor` count since the previous of `times`."""
        passed = np.searchsorted(self.time, 2 * times - just_before(times), side="right")
        at_risk = self.at_risk(times)
        table = {"time": times, "n_risk": at_risk, "pct_risk": np.round(100 * at_risk / self.size)}
        for name, counts in (("n_event", self.events), ("n_censor", self.censored)):
            total = np.append(0, counts.cumsum())[passed]
            table |= {name: np.diff(total, prepend=0), f"cum_{name}": total}
        return pd.DataFrame(table).assign(strata_size=self.size)


@dataclass(frozen=True, eq=False)
class CurveSet:
    """A chart, with a row of `keys` for each curve: its `strata` and the variables in its name."""

    chart: Chart
    keys: pd.DataFrame
    tallies: Mapping[str, Tally] = field(default_factory=dict)
    fit: Curves | None = None

    @classmethod
    def of(
        cls,
        fit: object,
        conf_int: float | None = False,
        *,
        weighted: bool = True,
        xlim: object = None,
    ) -> Self:
        """From curves or a data frame. With `conf_int=None` there are bands if the fit has any."""
        if isinstance(fit, pd.DataFrame):
            chart, levels = _chart_of_frame(fit)
            return cls(chart, _keys(chart, levels))
        if isinstance(fit, Fit):
            raise fit.refusal("this figure", "it draws curves, such as survfit(fit, newdata)")
        if not isinstance(fit, Curves):
            raise SurvformulaError(
                f"there are no curves to draw in {type(fit).__name__}; give the result of survfit()"
            )
        conf_int = "lower" in fit.from_origin().values if conf_int is None else conf_int
        chart = fit._chart({"xlim": xlim}, conf_int)
        tallies = tallies_of(fit if weighted else _unweighted(fit))
        levels = curve_levels(fit).iloc[[curve.group for curve in chart.curves]]
        groups = [name or "All" for name in chart.groups]
        return cls(chart, _keys(chart, levels), dict(zip(groups, tallies, strict=False)), fit)

    @classmethod
    def joined(cls, parts: Sequence[tuple[str, "CurveSet"]]) -> Self:
        """One set, in which each part's names begin with its key."""
        charts = [part.chart for _, part in parts]
        if len({chart.quantity for chart in charts}) > 1:
            raise SurvformulaError("curves of survival and of incidence cannot share an axis")
        names = [key + name for key, part in parts for name in part.keys["strata"]]
        return cls(
            replace(charts[0], curves=[curve for chart in charts for curve in chart.curves]),
            pd.DataFrame({"strata": in_order(names)}),
            {key + name: t for key, part in parts for name, t in part.tallies.items()},
        )

    def __deepcopy__(self, memo: object) -> Self:
        return self  # plotnine copies a plot at each `+`

    def column(self, given: object) -> str | None:
        """The column of the keys that an argument such as `color` names, if it names one."""
        if not isinstance(given, str):
            return None
        name = given if given == "strata" else key_of(given)
        return name if name in self.keys else None

    def levels(self, column: str) -> list[str]:
        return list(self.keys[column].cat.categories)

    @property
    def names(self) -> list[str]:
        return self.levels("strata")

    @property
    def has_bands(self) -> bool:
        return any(curve.lower is not None for curve in self.chart.curves)

    def transformed(self, fun: Fun | None, quantity: str | None = None) -> Self:
        """Under `fun`, whose "log" takes the logarithm where `plot` has a log scale."""
        is_log = isinstance(fun, str) and fun_name(fun) == "log"
        chart = self.chart.transformed(np.log if is_log else fun)[0]
        return replace(self, chart=replace(chart, quantity=quantity or chart.quantity))

    def renamed(
        self, labels: object, column: str = "strata", argument: str = "legend_labs"
    ) -> Self:
        """With new names for a column of the keys, in its order or as a dict."""
        old = self.levels(column)
        if (named := naming.as_named(labels, old)) is not None:
            labels = naming.renamed(named, old, argument=argument)
        new = old if labels is None else [str(label) for label in listed(labels)]
        if not len(old) == len(new) == len(set(new)):
            raise SurvformulaError(
                f"{argument} must have {len(old)} different names, for "
                f"{first_few(map(repr, old), 10)}, but it is {new}"
            )
        keys = self.keys.assign(**{column: self.keys[column].cat.rename_categories(new)})
        rows = dict(zip(old, new, strict=True)) if column == "strata" else {}
        tallies = {rows.get(name, name): tally for name, tally in self.tallies.items()}
        return replace(self, keys=keys, tallies=tallies)

    def table(self, columns: Callable[[Curve], Mapping[str, object]]) -> pd.DataFrame:
        """The complete rows that `columns` makes of each curve, with its number and keys."""
        parts = [
            pd.DataFrame(dict(columns(c))).assign(curve=k) for k, c in enumerate(self.chart.curves)
        ]
        return pd.concat(parts, ignore_index=True).join(self.keys, on="curve")

    def frame(self) -> pd.DataFrame:
        """A row for each time of each curve."""

        def columns(curve: Curve) -> dict[str, object]:
            curve = curve.held()
            bands = {} if curve.lower is None else {"upper": curve.upper, "lower": curve.lower}
            return {"time": curve.x, "surv": curve.y, **bands}

        return self.table(columns).dropna(subset="surv")

    def counts(self, times: Sequence[float]) -> pd.DataFrame:
        """A row for each group and time."""
        if not self.tallies:
            raise SurvformulaError("these curves have no numbers at risk; leave out the tables")
        at = np.array(times, dtype=float)
        table = pd.concat({name: t.at(at) for name, t in self.tallies.items()}, names=["strata"])
        table = table.reset_index("strata").reset_index(drop=True)
        variables = self.keys.drop_duplicates("strata").set_index("strata")
        table = table.join(variables.drop(columns=table.columns, errors="ignore"), on="strata")
        return table.assign(strata=in_order(table["strata"]))


def in_order(values: Iterable[object]) -> pd.Categorical:
    """A factor whose levels are in the order in which they first appear."""
    values = list(values)
    return pd.Categorical(values, categories=list(dict.fromkeys(values)))


def key_of(variable: str) -> str:
    """A variable's column in the keys: "time_" for "time", which the plots' own data have."""
    return f"{variable}_" if variable.rstrip("_") in _OWN_COLUMNS else variable


def variable_of(key: str) -> str:
    return key.removesuffix("_") if key.rstrip("_") in _OWN_COLUMNS else key


def _keys(chart: Chart, table: pd.DataFrame) -> pd.DataFrame:
    """Crossed levels as factors. Some may be missing, so the fullest run sets the order."""
    table = table.reset_index(drop=True).rename(columns=lambda name: key_of(str(name)))
    for place, name in enumerate(table):
        before = [table[each].astype(str) for each in table.columns[:place]] or np.zeros(len(table))
        runs = sorted((run for _, run in table[name].groupby(before)), key=lambda r: -r.nunique())
        table[name] = pd.Categorical(table[name], categories=pd.concat(runs).unique())
    return table.assign(strata=in_order(curve.name or "All" for curve in chart.curves))


def tallies_of(fit: Curves, kinds: Sequence[str] | None = None) -> list[Tally]:
    """One for each group, if the curves have counts. Only the `kinds` given count as events."""
    sample = fit.sample
    if isinstance(fit, CumulativeIncidence) and sample is not None:
        rows, tallies = sample.rows, []
        counted = [k + 1 for k, cause in enumerate(fit.causes) if kinds is None or cause in kinds]
        for group in dict.fromkeys(group for group, _ in fit.shown):
            own = np.flatnonzero(rows.group_codes == group)
            own = own[np.argsort(rows.stop[own])]
            ends = 1.0 * np.isin(rows.status[own], counted), 1.0 * (rows.status[own] == 0)
            at_risk = partial(_at_risk, replace(sample, groups=np.array([group])))
            tallies.append(Tally(rows.stop[own], *ends, at_risk, len(own)))
        return tallies
    subjects = fit.records if fit.subjects is None else fit.subjects
    if subjects is None or not {"n_risk", "n_event", "n_censor"} <= fit.values.keys():
        return []
    risk, events, censored = (as_matrix(fit.values[k]) for k in ("n_risk", "n_event", "n_censor"))
    if kinds is not None and fit.columns is not None:
        events = events[:, np.isin(fit.columns, kinds)]
    tallies = []
    for group, (start, end) in enumerate(pairwise(fit.grid.bounds)):
        time, present = fit.grid.time[start:end], risk[start:end].sum(axis=1)
        at_risk = partial(_at_next_time, time, present)
        if sample is not None:
            at_risk = partial(_at_risk, sample.pick(np.array([group])))
        size = subjects[group] if fit.type.endswith("counting") else present.max()
        ends = events[start:end].sum(axis=1), censored[start:end].sum(axis=1)
        tallies.append(Tally(time, *ends, at_risk, size))
    return tallies


def _at_risk(sample: CurveSample, times: FloatArray) -> FloatArray:
    return sample.at_risk(times)[0]


def _at_next_time(time: FloatArray, present: FloatArray, times: FloatArray) -> FloatArray:
    """As in a summary, for curves that do not keep their rows."""
    return np.append(present, 0)[np.searchsorted(time, just_before(times))]


def _unweighted(fit: Curves) -> Curves:
    """The curves with counts of rows in place of sums of weights."""
    if fit.unweighted is None and (fit.sample is None or not fit.sample.rows.is_weighted):
        return fit
    if fit.unweighted is None or fit.moves is not None:
        raise SurvformulaError("weighted_counts=False is for Kaplan-Meier curves")
    counts = dict(zip(("n_risk", "n_event", "n_censor"), fit.unweighted[1].T, strict=False))
    sample = fit.sample if type(fit.sample) is CurveSample else None  # Dask's rows are not kept
    sample = sample and replace(sample, rows=replace(sample.rows, weight=None))
    return replace(fit, values={**fit.values, **counts}, sample=sample)


def _chart_of_frame(table: pd.DataFrame) -> tuple[Chart, pd.DataFrame]:
    """The curves in a table like `surv_summary`'s, and the levels of its other factors."""
    table = table.rename(columns={"n.censor": "n_censor"})
    if not {"time", "surv"} <= set(table) or table.empty:
        raise SurvformulaError("a data frame of curves needs the columns time and surv, and rows")
    heights = ["surv", *(["lower", "upper"] if {"lower", "upper"} <= set(table) else [])]
    curves, firsts = [], []
    for name, rows in table.groupby(table.get("strata", np.full(len(table), "")), observed=True):
        rows = rows.sort_values("time", kind="stable")
        time = numbers("time", rows["time"])
        values: Any = (np.append(1.0, numbers(k, rows[k], finite=False)) for k in heights)
        curve = Curve(str(name), np.append(min(0, time[0]), time), *values)
        median = curve.x[curve.y <= 0.5].min(initial=np.inf)
        censored = time[rows["n_censor"] > 0] if "n_censor" in rows else time[:0]
        curves.append(replace(curve, censored=censored, median=(median, 0.5)))
        firsts.append(rows.head(1).select_dtypes(exclude="number").astype(str))
    return Chart(curves, SURVIVAL, ""), pd.concat(firsts).drop(columns="strata", errors="ignore")
