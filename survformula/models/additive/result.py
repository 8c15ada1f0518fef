"""A fitted additive model: its tests, printout, plot and predictions."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from survformula.arguments import check_table_size, flag, match_option, number
from survformula.arrays import BoolArray, FloatArray, IntArray, freeze_arrays
from survformula.design import Design, Surv
from survformula.engines.aalen import AalenSteps
from survformula.engines.blocks import row_blocks
from survformula.engines.linear import quadratic_form
from survformula.engines.risk_sets import Grid, RiskSets
from survformula.engines.segments import sum_by
from survformula.errors import SurvformulaError, warn
from survformula.models.call import Call
from survformula.models.cox.problem import cox_rows
from survformula.models.cumulative_hazard import CumulativeHazard
from survformula.models.curves.indexing import positions_of
from survformula.models.fit import EffectScale, Fit
from survformula.models.frame_fields import model_frame
from survformula.models.notes import size_line
from survformula.models.statistics import chi_squared_pvalue, two_sided_pvalue, z_scores
from survformula.plots.calls import r_arguments
from survformula.plots.chart import Curve
from survformula.plots.layout import Drawn, Target
from survformula.plots.panels import Panel, draw_panels
from survformula.report.document import Block, Printable, Text
from survformula.report.numbers import format_pvalue
from survformula.report.tables import matrix_table
from survformula.rounding import format_number, format_rounded, signif
from survformula.typing import Data, Subscript

# A robust band costs a pass over the rows for each time, so it is interpolated between this many.
_MOST_ROBUST_TIMES = 200


@dataclass(frozen=True)
class AalenSettings:
    taper: FloatArray
    nmin: float
    qrtol: float

    def risk_sets(self, design: Design) -> RiskSets:
        return cox_rows(design, timefix=True).sets

    def steps(self, design: Design) -> AalenSteps:
        sets, weight = self.risk_sets(design), design.row_weights
        return AalenSteps.of(sets, design.x, weight, self.taper, self.nmin, self.qrtol)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AalenSummary(Printable):
    """The tests that each coefficient of an additive model is zero at all times."""

    table: pd.DataFrame
    """Each coefficient's slope, estimate, standard error and test."""
    test: str
    """The name of the weights of the tests."""
    test_statistic: pd.Series
    """The weighted sum of each coefficient's steps."""
    test_var: FloatArray
    """The variance matrix of `test_statistic`."""
    test_var2: FloatArray | None
    """Its robust variance matrix, or None."""
    chisq: float
    df: int
    n: tuple[int, int, int]
    """The numbers of rows, of event times used, and of event times in all."""

    _fields = "chisq n table test test_statistic test_var test_var2"

    def _blocks(self, digits: int | None) -> list[Block]:
        digits, names = digits or 3, self.table.index
        table = matrix_table(signif(self.table, digits), rows=names, columns=self.table.columns)
        p = format_pvalue(chi_squared_pvalue(self.chisq, self.df), digits)
        chisq = format_rounded(self.chisq, 2)
        return [table, Text("", f"Chisq={chisq} on {self.df} df, p={p}; test weights={self.test}")]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AalenFit(Fit):
    """The result of `aareg`. Its arrays have a row for each event that was used."""

    call: Call
    design: Design
    settings: AalenSettings
    test: str
    """The name of the weights of the tests."""
    names: tuple[str, ...]
    times: FloatArray
    """The time of each event."""
    nrisk: FloatArray
    """The number at risk at each event."""
    increments: FloatArray
    tweight: FloatArray
    """Each event's weight in Aalen's test of each coefficient."""
    time_count: int
    """The number of distinct event times, used or not."""
    end: float
    robust: FloatArray | None = None
    """The robust variance of the test statistics, and then that of R's printout."""
    picked: tuple[int, ...] | None = None
    """The coefficients that indexing chose to print and draw."""

    _fields = """
        coefficient dfbeta formula model n nrisk test test_statistic test_var test_var2 times
        tweight x y
    """
    model_name = "additive Aalen model"
    effect_scale = EffectScale("Hazard difference", "HD", is_ratio=False)
    __iter__ = None

    def __post_init__(self) -> None:
        freeze_arrays(self)

    def __getitem__(self, key: Subscript) -> Self:
        """Coefficients by name, or by position from zero, which is the intercept."""
        shown = self._shown
        places = positions_of(key, [self.names[j] for j in shown])
        return replace(self, picked=tuple(shown[j] for j in places))

    @property
    def _shown(self) -> list[int]:
        return list(range(len(self.names)) if self.picked is None else self.picked)

    @property
    def n(self) -> tuple[int, int, int]:
        """The numbers of rows, of event times that were used, and of all event times."""
        return self.design.n, len(np.unique(self.times)), self.time_count

    @property
    def coefficient(self) -> pd.DataFrame:
        """The steps of the cumulative coefficients, by the time of each event."""
        frame = pd.DataFrame(self.increments, self.times, list(self.names), copy=True)
        return frame.iloc[:, self._shown]

    @property
    def test_statistic(self) -> pd.Series:
        """The weighted sum of each coefficient's steps."""
        return self._tests().test_statistic

    @property
    def test_var(self) -> FloatArray:
        """The variance matrix of `test_statistic`."""
        return self._tests().test_var

    @property
    def test_var2(self) -> FloatArray | None:
        """The robust variance of `test_statistic`, if there is one."""
        return self._tests().test_var2

    @property
    def dfbeta(self) -> FloatArray | None:
        """For a robust fit, the effects on the steps: clusters by coefficients by times."""
        if self.robust is None:
            return None
        steps, count = self.settings.steps(self.design), self.n[1]
        check_table_size(self.design.n * len(self.names), count, "the tests do not need dfbeta")
        each = (self._by_cluster(steps.influence(np.eye(1, count, k).T)) for k in range(count))
        return np.stack(list(each), axis=2)[:, self._shown]

    @property
    def formula(self) -> str:
        return str(self.design.formula)

    @property
    def model(self) -> pd.DataFrame:
        return model_frame(self.design)

    @property
    def x(self) -> pd.DataFrame:
        return pd.DataFrame(self.design.x, self.design.index, list(self.design.columns), copy=True)

    @property
    def y(self) -> Surv:
        return self.design.y

    def get_coef(self) -> pd.Series:
        """The average effects, which are the summary's column `coef`."""
        return self._tests().table["coef"].rename(None)

    def nobs(self) -> int:
        """The number of rows used."""
        return self.design.n

    def overall_statistics(self) -> dict[str, float]:
        return self.sample_counts() | {"nobs": self.nobs()}

    def term_places(self) -> dict[str, list[int]]:
        places = range(1, len(self.names))
        return {term.label: list(places[term.columns]) for term in self.design.terms}

    def test_weights(self, test: str) -> FloatArray:
        return np.outer(self.nrisk, np.ones(len(self.names))) if test == "nrisk" else self.tweight

    def robust_variances(self, steps: AalenSteps, weights: FloatArray) -> FloatArray:
        """The jackknife variance of Σ weights·increments; and R's, which sorts the rows by time
        but leaves their clusters in the order of the data."""
        influence = steps.influence(weights[np.unique(self.times, return_index=True)[1]])
        by_time = np.lexsort((-self.y.status, self.y.time))
        return np.array([u.T @ u for u in map(self._by_cluster, (influence, influence[by_time]))])

    def _by_cluster(self, rows: FloatArray) -> FloatArray:
        cluster = self.design.cluster
        return rows if cluster is None else sum_by(cluster.codes, len(cluster.levels), x=rows)

    def _until(self, maxtime: float | None) -> BoolArray:
        early = self.times <= (np.inf if maxtime is None else number("maxtime", maxtime))
        if not early.any():
            raise SurvformulaError(f"maxtime={maxtime} is before the first event, {self.times[0]}")
        return early

    def summary(
        self, maxtime: float | None = None, test: str | None = None, scale: float = 1
    ) -> AalenSummary:
        """The average effects, and their tests.

        Parameters
        ----------
        maxtime
            Leave out later events.
        test
            "aalen" or "nrisk", in place of the fit's weights.
        scale
            A factor for `coef` and its standard errors.
        """
        printed, right = (self._tests(maxtime, test, scale, as_r=each) for each in (True, False))
        if not np.allclose(printed.table, right.table, atol=0, equal_nan=True):
            errors = ", ".join(format_number(each, 3) for each in right.table["robust se"])
            warn(
                "as in R, the robust errors pair clusters with the wrong rows unless the data are "
                f"sorted by time, events first; the right ones are {errors}, as in tidy()"
            )
        return printed

    @np.errstate(all="ignore")
    def _tests(
        self,
        maxtime: float | None = None,
        test: str | None = None,
        scale: float = 1,
        *,
        as_r: bool = False,
    ) -> AalenSummary:
        test = self.test if test is None else match_option("test", test, ("aalen", "nrisk"))
        early, shown, robust = self._until(maxtime)[:, None], self._shown, self.robust
        weights, times = self.test_weights(test) * early, self.times[:, None] * early
        if robust is not None and (test != self.test or maxtime is not None):
            # Here R, too, has the right clusters.
            robust, as_r = self.robust_variances(self.settings.steps(self.design), weights), False
        robust = None if robust is None else robust[int(as_r)][np.ix_(shown, shown)]
        weights, terms = weights[:, shown], (weights * self.increments)[:, shown]
        statistic, variance = terms.sum(axis=0), terms.T @ terms
        unit = number("scale", scale, above=0) / (early if test == "nrisk" else weights).sum(axis=0)
        slope = (times * terms.cumsum(axis=0)).sum(axis=0) / (weights * times**2).sum(axis=0)
        table = {"slope": slope, "coef": statistic * unit}
        table["se(coef)"] = np.sqrt(variance.diagonal()) * unit
        if robust is not None:
            table["robust se"] = np.sqrt(robust.diagonal()) * unit
        used, tested = variance if robust is None else robust, np.flatnonzero(shown)
        z, names = z_scores(statistic, np.sqrt(used.diagonal())), [self.names[j] for j in shown]
        return AalenSummary(
            table=pd.DataFrame(table | {"z": z, "p": two_sided_pvalue(z)}, index=names),
            test=test,
            test_statistic=pd.Series(statistic, index=names),
            test_var=variance,
            test_var2=robust,
            chisq=float(quadratic_form(statistic[tested], used[np.ix_(tested, tested)])[0]),
            df=len(tested),
            n=(self.design.n, len(np.unique(self.times[early[:, 0]])), self.time_count),
        )

    def tidy(self) -> pd.DataFrame:
        """The summary's table with broom's names, in which `estimate` is the slope."""
        names = {"slope": "estimate", "coef": "statistic", "se(coef)": "std_error"}
        names |= {"robust se": "robust_se", "z": "statistic_z", "p": "p_value"}
        return self._tests().table.rename(columns=names).reset_index(names="term")

    def cumulative_hazard(self, newdata: Data | None = None) -> CumulativeHazard:
        """a(t) + x·B(t), or its highest value so far, since a cumulative hazard cannot fall."""
        rows = self.design if newdata is None else self.design.for_new_data(newdata)
        x, steps = np.column_stack((np.ones(rows.n), rows.x)), np.unique(self.times)
        ends = np.append(0, np.searchsorted(self.times, steps, side="right"))

        def along(times: FloatArray, *, squared: bool) -> FloatArray:
            slots = np.searchsorted(steps, times, side="right")
            slots = np.broadcast_to(slots, (len(x), times.shape[1]))
            values = np.empty(slots.shape)
            for block in row_blocks(len(x), len(self.times)):
                jumps = np.insert(self.increments, 0, 0.0, axis=0) @ x[block].T
                path = np.maximum.accumulate((jumps**2 if squared else jumps).cumsum(axis=0)[ends])
                values[block] = np.take_along_axis(path.T, slots[block], axis=1)
            return values

        return CumulativeHazard(
            index=rows.index,
            at=partial(along, squared=False),
            variance=partial(along, squared=True) if self.robust is None else None,
            steps=Grid(steps, np.array([0, len(steps)])),
            start=min(0.0, float(steps[0])),
            end=self.end if len(steps) == self.time_count else float(steps[-1]),
        )

    @r_arguments()
    def plot(
        self,
        se: bool = True,
        maxtime: float | None = None,
        type: str = "s",
        *,
        ax: Target = None,
        **options: Any,
    ) -> Drawn:
        """Draw each cumulative coefficient against time, and return the axes.

        Parameters
        ----------
        se
            Whether to add pointwise 95% confidence bands, which are robust if the fit is.
        maxtime
            The last time to show.
        type
            "s" for steps, or "l" for lines.
        **options
            `xlab`, `ylab`, `main`, `xlim`, `ylim`, `col`, `lty` and `lwd`.
        """
        paths = self._paths(se, maxtime)
        if match_option("type", type, ("s", "l")) == "s":
            paths = [c.mapped(lambda y: y.repeat(2)[:-1], x=c.x.repeat(2)[1:]) for c in paths]
        panels = [Panel("Time", path.name, curve=path, name=path.name) for path in paths]
        return draw_panels("plot", panels, ax, options)

    def _paths(self, se: bool, maxtime: float | None) -> list[Curve]:
        """The cumulative coefficients, from zero."""
        times = np.unique(self.times[self._until(maxtime)])
        last = np.searchsorted(self.times, times, side="right") - 1
        path = self.increments.cumsum(axis=0)[last]
        margin = 1.96 * self._path_errors(last) if flag("se", se) else np.zeros_like(path)
        x = np.append(min(0.0, times[0]), times)
        bands = np.insert([path, path - margin, path + margin], 0, 0.0, axis=1)
        return [Curve(self.names[j], x, *bands[: 3 if se else 1, :, j]) for j in self._shown]

    def _path_errors(self, last: IntArray) -> FloatArray:
        if self.robust is None:
            return np.sqrt((self.increments**2).cumsum(axis=0)[last])
        steps, slots = self.settings.steps(self.design), np.arange(self.n[1])[:, None]
        knots = np.unique(np.linspace(0, len(last) - 1, _MOST_ROBUST_TIMES).round())
        influences = (self._by_cluster(steps.influence(1.0 * (slots <= k))) for k in knots)
        errors = np.array([np.linalg.norm(each, axis=0) for each in influences])
        return np.column_stack([np.interp(range(len(last)), knots, each) for each in errors.T])

    def _blocks(
        self,
        digits: int | None,
        maxtime: float | None = None,
        test: str | None = None,
        scale: float = 1,
    ) -> list[Block]:
        summary = self.summary(maxtime, test, scale)
        size = f"  {size_line(self.design.n, self.design.n_missing)}"
        used = f"    {summary.n[1]} out of {self.time_count} unique event times used"
        return [self.call.heading(size, used, ""), *summary._blocks(digits)]
