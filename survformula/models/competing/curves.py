"""The result of `cuminc`: curves, tests and their printouts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from survformula.arguments import flag, number, refuses_unknown, whole_number
from survformula.arrays import FloatArray, IntArray
from survformula.engines.competing.incidence import Incidence
from survformula.engines.curves.product_limit import value_at
from survformula.engines.risk_sets import Grid
from survformula.errors import SurvformulaError
from survformula.models.captions import p_equals, pvalue_note
from survformula.models.curves.base import Curves
from survformula.models.curves.indexing import read_times
from survformula.models.curves.sample import CurveSample
from survformula.models.curves.summary import SummaryFields
from survformula.models.statistics import chi_squared_pvalue, printed_pvalues
from survformula.plots.calls import PLOT_CUMINC, r_arguments
from survformula.plots.chart import Chart
from survformula.plots.curves import draw_curves
from survformula.plots.layout import Drawn, Target
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import matrix_table
from survformula.rounding import as_character, pretty_within
from survformula.typing import Numbers, Subscript


@dataclass(frozen=True, eq=False, repr=False)
class Timepoints(Printable):
    """`est` and `var` have a row for each curve and a column for each of `times`."""

    times: FloatArray
    """The times that were asked for."""
    est: pd.DataFrame
    """The cumulative incidences."""
    var: pd.DataFrame
    """Their variances."""

    _fields = "times est var"

    def __getitem__(self, name: str) -> pd.DataFrame:
        return {"est": self.est, "var": self.var}[name]

    def tidy(self) -> pd.DataFrame:
        """A row for each curve and time."""
        return pd.DataFrame(
            {
                "curve": self.est.index.repeat(len(self.times)),
                "time": np.tile(self.times, len(self.est)),
                "estimate": self.est.to_numpy().ravel(),
                "std_error": np.sqrt(self.var.to_numpy().ravel()),
            }
        )

    def _blocks(self, digits: int | None) -> list[Block]:
        est, var = (matrix_table(values, digits or 7) for values in (self.est, self.var))
        return [Text("$est"), est, Text(""), Text("$var"), var, Text("")]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IncidenceSummary(SummaryFields, Timepoints):
    """`Timepoints` with the fields of any summary, which have a column for each curve."""

    _in_full = "time pstate std_err lower upper conf_int table rmean_endtime"

    def _with_newdata(self, frame: pd.DataFrame, separator: str) -> pd.DataFrame:
        frame.insert(0, "curve", self.est.index.repeat(self.grid.size))
        return frame


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CumulativeIncidence(Curves):
    """Curves named "GROUP CAUSE", and `Tests` when there are groups to compare.

    `fit["1 2"]` picks a curve, whose `time`, `est` and `var` list the corners of its steps. A
    position counted from 0, a slice or a list picks curves too.
    """

    incidence: Incidence
    groups: tuple[str, ...]
    causes: tuple[str, ...]
    shown: tuple[tuple[int, int], ...]
    """The group and the cause of each curve."""
    is_grouped: bool
    statistics: tuple[float, ...] | None

    _keeps_labels = True
    _fields = "names Tests time est var n n_missing"
    _in_full = "timepoints"

    @classmethod
    def of(
        cls,
        incidence: Incidence,
        groups: tuple[str, ...],
        causes: tuple[str, ...],
        sample: CurveSample,
        **fields: Any,
    ) -> Self:
        """Each curve has a row for the origin, for each of its jumps and for its group's end."""
        shown = tuple((g, c) for c in range(len(causes)) for g in range(len(groups)))
        grid, origin = incidence.table.grid, float(incidence.first_time.min(initial=0.0))
        times, cells = [], []
        for group, cause in shown:
            start, end = grid.bounds[group : group + 2]
            jumps = start + np.flatnonzero(incidence.events[start:end, cause])
            times.append(np.concatenate(([origin], grid.time[jumps], [incidence.last_time[group]])))
            own = np.append(-1, jumps * len(causes) + cause)
            cells.append(np.append(own, own[-1]))
        cell = np.concatenate(cells)
        return cls(
            grid=Grid(np.concatenate(times), np.cumsum([0, *map(len, times)])),
            values={"cell": cell, "pstate": np.append(incidence.estimate, 0.0)[cell]},
            labels=[f"{groups[group]} {causes[cause]}" for group, cause in shown],
            t0=origin,
            has_origin=True,
            logse=False,
            incidence=incidence,
            groups=groups,
            causes=causes,
            shown=shown,
            sample=sample.pick(np.array([group for group, _ in shown])),
            **fields,
        )

    @property
    def _variance(self) -> FloatArray:
        """Aalen's, which is computed on first use."""
        return np.append(self.incidence.aalen_variance, 0.0)[self.values["cell"].astype(np.intp)]

    def from_origin(self) -> Self:
        if "std_err" in self.values:
            return self
        curves = replace(self, values={**self.values, "std_err": np.sqrt(self._variance)})
        return curves.with_limits("log-log", 0.95)

    @property
    def n(self) -> int:
        assert self.sample is not None
        return len(self.sample.rows.stop)

    @property
    def names(self) -> list[str]:
        """The names of the curves."""
        return list(self.labels or ())

    @property
    def Tests(self) -> pd.DataFrame | None:
        """Gray's test for each cause, or None with a single group."""
        is_whole = len(set(self.shown)) == len(self.groups) * len(self.causes)
        return self._gray_tests() if is_whole else None

    def _gray_tests(self) -> pd.DataFrame | None:
        """The tests of the causes whose curves are here for every group."""
        shown, groups = set(self.shown), range(len(self.groups))
        tested = [all((g, cause) in shown for g in groups) for cause in range(len(self.causes))]
        if self.statistics is None or not any(tested):
            return None
        df = len(self.groups) - 1
        pvalues = [chi_squared_pvalue(each, df) for each in self.statistics]
        columns = {"stat": self.statistics, "pv": pvalues, "df": df}
        return pd.DataFrame(columns, index=list(self.causes))[tested]

    def __len__(self) -> int:
        return len(self.shown)

    def __iter__(self) -> Iterator[Self]:  # type: ignore[misc]
        return (self[place] for place in range(len(self)))

    def __contains__(self, name: object) -> bool:
        return name in self.names or (name == "Tests" and self.Tests is not None)

    def __getitem__(self, key: Subscript | tuple[Subscript, Subscript]) -> Any:
        if isinstance(key, str) and key == "Tests":
            return self.Tests
        return super().__getitem__(list(key) if isinstance(key, tuple) else key)

    def _take(self, strata: IntArray, columns: IntArray) -> Self:
        return replace(super()._take(strata, columns), shown=tuple(self.shown[s] for s in strata))

    @property
    def time(self) -> FloatArray:
        """For one curve: zero, each time of a jump twice, and the end of follow-up."""
        return self._twice(self.grid.time)[1:-1]

    @property
    def est(self) -> FloatArray:
        """For one curve: the cumulative incidence at each corner in `time`."""
        return self._twice(self.values["pstate"])[:-2]

    @property
    def var(self) -> FloatArray:
        """For one curve: Aalen's variance at each corner in `time`."""
        return self._twice(self._variance)[:-2]

    def _twice(self, values: FloatArray) -> FloatArray:
        if len(self) != 1:
            raise SurvformulaError(f"pick one of the curves first, as in fit[{self.names[0]!r}]")
        return values.repeat(2)

    def _at_times(
        self, times: FloatArray, extend: bool, dosum: bool | None
    ) -> tuple[Grid, dict[str, FloatArray]]:
        """Every curve has every time. Outside its group's follow-up it is NaN, unless `extend`."""
        grid, values = super()._at_times(times, True, False)
        last = self.grid.time[self.grid.bounds[1:] - 1]
        is_known = extend | ((grid.time >= self.t0) & (grid.time <= last[grid.stratum]))
        return grid, {name: np.where(is_known, each, np.nan) for name, each in values.items()}

    def timepoints(self, times: Numbers) -> Timepoints:
        """The estimates and their variances at some times."""
        at = np.unique(read_times(times))
        curves = replace(self, values={"pstate": self.values["pstate"], "var": self._variance})
        return self._tabulated(*curves._at_times(at, False, False))

    def _tabulated(self, grid: Grid, values: Mapping[str, FloatArray]) -> Timepoints:
        at = grid.time[: grid.bounds[1]]
        tables = (values[name].reshape(len(self), -1) for name in ("pstate", "var"))
        columns = [as_character(each) for each in at]
        return Timepoints(at, *(pd.DataFrame(each, self.names, columns) for each in tables))

    @refuses_unknown
    def summary(  # type: ignore[override]
        self, times: Numbers | None = None, *, data_frame: bool = False, **options: Any
    ) -> IncidenceSummary | pd.DataFrame:
        """`timepoints`, by default at the round times of the printout, and the usual fields.

        The `options`, such as `scale`, `extend` and `rmean`, are as for the curves of `survfit`.
        """
        at = np.unique(self._round_times(4, None) if times is None else read_times(times))
        curves = replace(self, values={**self.values, "var": self._variance}).from_origin()
        common = Curves.summary(curves, at, **options)
        points = self._tabulated(common.grid, common.values)
        shape = (len(self), -1) if len(self) > 1 else (-1,)
        side_by_side = replace(
            common,
            grid=Grid.of(points.times),
            values={k: v.reshape(shape).T for k, v in common.values.items()},
            labels=None,
            columns=self.names if len(self) > 1 else None,
        )
        made = IncidenceSummary(**vars(points), **side_by_side.shared_fields())
        return made.to_frame() if flag("data_frame", data_frame) else made

    def tidy(self) -> pd.DataFrame:
        """A row for each group and event time, with the columns of `Cuminc` in R's mstate.

        `Surv` is the probability of no event so far, and `CI_1` the incidence of cause 1. The
        standard errors are Greenwood's, which differ slightly from the square roots of `var`.
        With a single cause, the columns of any curve follow, with Aalen's `std_error`.
        """
        table, (groups, causes) = self._mstate_table(), np.array(self.shown).T
        if np.ptp(causes) > 0:
            return table
        curves, place = self.from_origin(), np.zeros(len(self.groups), dtype=np.intp)
        place[groups] = np.arange(len(groups))
        curve = place[table["group"].cat.codes] if self.is_grouped else np.zeros(len(table), int)
        for field, name in self._tidy_names().items():
            if field in curves.values:
                table[name] = value_at(
                    curves.grid, curves.values[field], table.time.to_numpy(), curve
                )
        return table.assign(strata=np.array(self.names)[curve])

    def _mstate_table(self) -> pd.DataFrame:
        incidence, (groups, causes) = self.incidence, np.array(self.shown).T
        grid, errors = incidence.table.grid, np.sqrt(incidence.greenwood_variance())
        # A group that begins with censoring gets a row for that time too.
        first_event = np.append(grid.time, np.inf)[grid.bounds[:-1]]
        late = np.flatnonzero((first_event > incidence.first_time) | (np.diff(grid.bounds) == 0))

        def column(values: np.ndarray, initial: float | np.ndarray = 0.0) -> np.ndarray:
            return np.insert(values, grid.bounds[late], initial)

        group = column(grid.stratum, late)
        labels = {cause: self.causes[cause] for cause in np.unique(causes)}
        columns = {
            "group": pd.Categorical.from_codes(group, pd.Index(self.groups)),
            "time": column(grid.time, incidence.first_time[late]),
            "Surv": column(incidence.survival, 1.0),
            **{f"CI_{label}": column(incidence.estimate[:, k]) for k, label in labels.items()},
            "seSurv": column(np.sqrt(incidence.survival_variance())),
            **{f"seCI_{label}": column(errors[:, k]) for k, label in labels.items()},
        }
        table = pd.DataFrame(columns)[np.isin(group, groups)].reset_index(drop=True)
        return table if self.is_grouped else table.drop(columns="group")

    @r_arguments(PLOT_CUMINC)
    def plot(
        self,
        *,
        ax: Target = None,
        conf_int: bool | float = False,
        pval: object = False,
        **options: Any,
    ) -> Drawn:
        """Draw the curves, on `ax` if that is given, and return the axes.

        Parameters
        ----------
        conf_int
            Whether to draw bands, or their level. They are symmetric on the log-log scale.
        pval
            True for Gray's test of each cause, or a p-value or a text.
        **options
            `stacked=True` piles up the causes, in a panel for each group. The others, such as
            `risk_table`, are as for the curves of `survfit`.
        """
        chart = self._chart(options, conf_int)
        return draw_curves(replace(chart, note=pvalue_note(pval, self._gray_note)), ax, options)

    def _chart(self, options: dict[str, Any], *arguments: Any) -> Chart:
        assert self.sample is not None
        groups, causes = (list(dict.fromkeys(each)) for each in zip(*self.shown, strict=True))
        names = [self.groups[group] if self.is_grouped else "" for group in groups]
        kinds = [_cause_name(self.causes[cause]) for cause in causes]
        chart, curves = super()._chart(options, *arguments), []
        for curve, (group, cause) in zip(chart.curves, self.shown, strict=True):
            group, kind = groups.index(group), causes.index(cause)
            name = ", ".join(filter(None, (names[group], kinds[kind])))
            curves.append(replace(curve, name=name, group=group, kind=kind))
        at_risk = replace(self.sample, groups=np.array(groups)).at_risk
        return replace(chart, curves=curves, groups=names, kinds=kinds, at_risk=at_risk)

    def _gray_note(self) -> str:
        table = self._gray_tests()
        if table is None or len(table) < len({cause for _, cause in self.shown}):
            raise SurvformulaError(
                "pval=True is Gray's test, which compares all the groups of cuminc(); draw each "
                "cause for all of them, or fit again with subset= for just these groups"
            )
        tests = table["pv"].items()
        return "\n".join(f"Gray's test, {_cause_name(str(k))}: {p_equals(p)}" for k, p in tests)

    def _round_times(self, ntp: int, maxtime: float | None) -> FloatArray:
        last = self.incidence.last_time[[group for group, _ in self.shown]].max()
        end = last if maxtime is None else number("maxtime", maxtime, above=0)
        return pretty_within(end, whole_number("ntp", ntp) + 1)

    def _blocks(
        self, digits: int | None, ntp: int = 4, maxtime: float | None = None
    ) -> list[Block]:
        tests: list[Block] = []
        if (table := self.Tests) is not None:
            tests = [Text("Tests:"), matrix_table(table.assign(pv=printed_pvalues(table["pv"])))]
        estimates = self.timepoints(self._round_times(ntp, maxtime))._blocks(digits)
        return [*tests, Text("Estimates and Variances:"), *estimates]


def _cause_name(label: str) -> str:
    return f"cause {label}" if label.isdigit() else label
