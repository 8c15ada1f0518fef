"""The result of `cox_zph`, and its plot: a spline through the scaled residuals over time."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Self

import numpy as np
import pandas as pd

from survformula.arguments import flag, is_one_of, listed, suggestion, whole_number
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.language.functions.bases import ns
from survformula.language.scope import Scope
from survformula.models.captions import p_equals
from survformula.models.statistics import exp
from survformula.plots.calls import PLOT_COX_ZPH, r_arguments
from survformula.plots.chart import Curve
from survformula.plots.layout import Drawn, Target
from survformula.plots.panels import Panel, draw_panels
from survformula.report.document import Block, Printable
from survformula.report.tables import coefficient_table
from survformula.typing import Labels

_TICKS = 7


@dataclass(frozen=True, eq=False, repr=False)
class ProportionalityTest(Printable):
    """The result of `cox_zph`. `x`, `time`, `strata` and `y` have an entry for each event."""

    _fields = "table x time strata y var transform"

    table: pd.DataFrame
    """The test of each term and the global one: `chisq`, `df` and `p`."""
    x: FloatArray
    """The transformed times."""
    time: FloatArray
    """The time of each event."""
    strata: "pd.Categorical[str] | None"
    """The stratum of each event, if there are strata."""
    y: pd.DataFrame
    """The scaled Schoenfeld residuals, which scatter about each coefficient's course in time."""
    var: FloatArray
    """The variance of one row of `y`."""
    transform: str
    """The name of the function of time that the tests use."""

    def __getitem__(self, key: Labels) -> Self:
        """The test of some terms, by label or by position from zero."""
        places = [self._place(one) for one in listed(key)]
        y = self.y.iloc[:, places]
        kept = y.notna().any(axis=1).to_numpy()
        return replace(
            self,
            table=self.table.iloc[places],
            x=self.x[kept],
            time=self.time[kept],
            strata=None if self.strata is None else self.strata[kept],
            y=y[kept],
            var=self.var[np.ix_(places, places)],
        )

    __iter__ = None

    def _place(self, key: object) -> int:
        labels = list(self.y.columns)
        if isinstance(key, Integral) and -len(labels) <= int(key) < len(labels):
            return int(key) % len(labels)
        if not is_one_of(key, labels):
            hint = suggestion(str(key), labels) or f"; it has {', '.join(labels)}"
            raise SurvformulaError(f"the test has no term {key!r}{hint}")
        return labels.index(str(key))

    @r_arguments(PLOT_COX_ZPH)
    def plot(
        self,
        *,
        ax: Target = None,
        var: Labels | None = None,
        resid: bool = True,
        se: bool = True,
        df: int = 4,
        nsmo: int = 40,
        hr: bool = False,
        plot: bool = True,
        **options: object,
    ) -> "Drawn | dict[str, FloatArray]":
        """Draw each term's effect over time, and return the axes or an array of them.

        Parameters
        ----------
        ax
            Matplotlib axes to draw on, one for each term.
        var
            The terms to draw, by label or by position from zero.
        resid, se
            Whether to show the scaled residuals, and a band of two standard errors.
        df, nsmo
            The degrees of freedom of the natural spline, and its number of points.
        hr
            Show hazard ratios on a log scale, in place of coefficients.
        plot
            False draws nothing, and gives the first term's smooth as a dict: `x`, and `y` with the
            columns estimate, upper and lower.
        options
            `xlab`, `ylab`, `main`, `xlim`, `ylim`, `col`, `lty`, `lwd`, `pch` and `cex`.
        """
        test = self if var is None else self[var]
        df, nsmo = whole_number("df", df, at_least=2), whole_number("nsmo", nsmo, at_least=2)
        at = np.linspace(test.x.min(), test.x.max(), nsmo)
        if len(np.unique(test.x)) < df:
            raise _too_few_times(df)
        # As in R, the knots are quantiles of the events and the drawn points together.
        basis = ns(
            np.append(at, test.x), df, intercept=True, scope=Scope(None, {}), state={}
        ).values
        is_log = test.transform == "log"
        x, at = (test.time, np.exp(at)) if is_log else (test.x, at)
        ticks = None if is_log or test.transform == "identity" else time_ticks(test.time, test.x)
        panels = []
        for place, label in enumerate(test.y.columns):
            y = test.y.iloc[:, place].to_numpy()
            known = ~np.isnan(y)
            curve = _spline(at, basis[:nsmo], basis[nsmo:][known], y[known], test.var[place, place])
            curve = curve if flag("se", se) else replace(curve, lower=None, upper=None)
            if not flag("plot", plot):
                heights = np.array([curve.y, curve.upper, curve.lower]).T if se else curve.y
                return {"x": at, "y": heights}
            restate = exp if flag("hr", hr) else np.array
            panel = Panel(
                "Time",
                f"{'HR' if hr else 'Beta'}(t) for {label}",
                (x[known], restate(y[known])) if flag("resid", resid) else None,
                curve.mapped(restate),
                title=f"Test of proportional hazards: {p_equals(test.table['p'].iloc[place])}",
                constant=float(restate(y[known].mean())),
                neutral=float(hr),
                name=label,
                ticks=ticks,
            )
            panels.append(panel)
        return draw_panels("plot", panels, ax, {"log": "x" * is_log + "y" * bool(hr), **options})

    def tidy(self) -> pd.DataFrame:
        """A row for each test."""
        table = self.table.set_axis(["statistic", "df", "p_value"], axis=1)
        return table.rename_axis("term").reset_index()

    def _blocks(self, digits: int | None, signif_stars: bool = False) -> list[Block]:
        digits = digits or 3
        return [coefficient_table(self.table, digits, has_pvalue=True, signif_stars=signif_stars)]


def _spline(
    at: FloatArray, drawn: FloatArray, basis: FloatArray, y: FloatArray, variance: float
) -> Curve:
    """The least-squares fit, with var = variance·b'(B'B)⁻¹b at a point whose basis is b."""
    if np.linalg.matrix_rank(basis) < basis.shape[1]:
        raise _too_few_times(basis.shape[1])
    weights = drawn @ np.linalg.inv(basis.T @ basis)
    value = weights @ (y @ basis)
    half_width = 2 * np.sqrt(variance * (weights * drawn).sum(axis=1))
    return Curve("", at, value, value - half_width, value + half_width)


def _too_few_times(df: int) -> SurvformulaError:
    return SurvformulaError(f"there are too few event times for a spline with df={df}; lower df")


def time_ticks(time: FloatArray, x: FloatArray) -> dict[float, str]:
    """Round times, by their places on the transformed axis `x`.

    The axis is cut into equal parts, and each gets the roundest time near its middle.
    """
    times, first = np.unique(time, return_index=True)
    places = x[first]
    along = np.abs(np.diff(places, prepend=places[0])).cumsum()
    middles = (np.arange(_TICKS) + 0.5) / _TICKS
    lows, highs = (np.interp((middles + s / _TICKS) * along[-1], along, times) for s in (-0.3, 0.3))
    chosen = map(_roundest, lows, highs)
    return {float(np.interp(t, times, places)): f"{t:.12g}" for t in chosen}


def _roundest(low: float, high: float) -> float:
    """The multiple of the largest step among 1, 2 and 5 times a power of ten that lies between."""
    power = 10 ** np.ceil(np.log10(max(abs(low), abs(high))))
    steps = power * np.outer(10.0 ** -np.arange(12), [1, 0.5, 0.2]).ravel()
    nearest = np.round((low + high) / 2 / steps) * steps
    return float(next(iter(nearest[(low <= nearest) & (nearest <= high)]), low)) + 0.0
