"""The results of survdiff, with R's fields and printouts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray, IntArray
from survformula.engines.logrank import METHODS, Comparison, Weighting
from survformula.models.call import Call
from survformula.models.logrank.comparison import title_of
from survformula.models.notes import missing_note
from survformula.models.statistics import chi_squared_pvalue
from survformula.report.document import Block, Printable, Text
from survformula.report.numbers import format_pvalue
from survformula.report.tables import matrix_table, vector_table
from survformula.rounding import as_character, format_rounded, r_round, signif


class Trend(NamedTuple):
    """The test for trend. A positive z means that the hazard rises with the score."""

    z: float
    chisq: float
    pvalue: float
    scores: pd.Series


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Test(Printable):
    _fields = "call chisq df exp n n_missing obs pvalue var"

    call: Call
    n_missing: int
    chisq: float
    df: int
    """The degrees of freedom."""

    @property
    def pvalue(self) -> float:
        return chi_squared_pvalue(self.chisq, self.df)

    def summary(self) -> Self:
        """This result, whose printout is already complete."""
        return self

    def _heading(self, rows: int) -> Text:
        missing = [f"n={rows}, {missing_note(self.n_missing)}.", ""] if self.n_missing else []
        return self.call.heading(*missing)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GroupTest(_Test):
    """The result of `survdiff` for two or more groups."""

    _fields = "strata trend"

    weighting: Weighting
    labels: tuple[str, ...]
    sizes: IntArray
    strata_labels: Sequence[str] | None
    strata_sizes: IntArray | None
    comparison: Comparison
    scores: FloatArray | None

    @property
    def n(self) -> pd.Series:
        """The rows in each group."""
        return pd.Series(self.sizes, index=list(self.labels), copy=True)

    @property
    def obs(self) -> pd.Series | pd.DataFrame:
        """The weighted events of each group; with strata, a column for each."""
        return self._by_group(self.comparison.observed)

    @property
    def exp(self) -> pd.Series | pd.DataFrame:
        """What `obs` is expected to be if the groups do not differ."""
        return self._by_group(self.comparison.expected)

    @property
    def var(self) -> pd.DataFrame:
        """The variance of observed less expected."""
        labels = list(self.labels)
        return pd.DataFrame(self.comparison.variance, labels, labels, copy=True)

    @property
    def strata(self) -> pd.Series | None:
        """The rows in each stratum."""
        if self.strata_labels is None:
            return None
        return pd.Series(self.strata_sizes, index=list(self.strata_labels), copy=True)

    @property
    def trend(self) -> Trend | None:
        """The test for trend, if it was asked for."""
        if self.scores is None:
            return None
        z, scores = self.comparison.trend(self.scores), self.scores.copy()
        return Trend(z, z * z, chi_squared_pvalue(z * z, 1), pd.Series(scores, list(self.labels)))

    def _named_pvalue(self) -> tuple[str, float]:
        """What a figure states: the test for trend, if that was asked for."""
        name, trend = title_of(self.weighting).replace("Rank", "rank"), self.trend
        if self.strata_labels is not None and len(self.strata_labels) > 1:
            name = f"Stratified {name.replace('Log', 'log')}"
        return (name, self.pvalue) if trend is None else (f"{name} trend", trend.pvalue)

    def _by_group(self, values: FloatArray) -> pd.Series | pd.DataFrame:
        if self.strata_labels is None or len(values) == 1:
            return pd.Series(values[0], index=list(self.labels), copy=True)
        return pd.DataFrame(values.T, list(self.labels), list(self.strata_labels), copy=True)

    def tidy(self) -> pd.DataFrame:
        """A row for each group, with its size and its observed and expected events."""
        observed, expected = self.comparison.observed, self.comparison.expected
        totals = {"N": self.sizes, "obs": observed.sum(axis=0), "exp": expected.sum(axis=0)}
        return pd.DataFrame({"group": [label.rstrip() for label in self.labels], **totals})

    def _blocks(self, digits: int | None) -> list[Block]:
        digits, totals = digits or 3, self.tidy()
        variance = self.comparison.variance.diagonal()
        # Where O = E, the rounding error of the two sums would put the columns into powers of ten.
        equal = np.isclose(totals["obs"], totals["exp"], rtol=1e-12, atol=0)
        square = np.where(equal, 0.0, (totals["obs"] - totals["exp"]) ** 2)
        with np.errstate(all="ignore"):
            ratios = [square / totals["exp"].to_numpy(), square / variance]
        values = np.column_stack([totals.iloc[:, 1:], *ratios])
        headings = ["N", "Observed", "Expected", "(O-E)^2/E", "(O-E)^2/V"]
        lines = ["", _chi_squared_line(self.chisq, self.df, self.pvalue, digits)]
        if (trend := self.trend) is not None:
            scores = ", ".join(map(as_character, trend.scores))
            lines += ["", f" Test for trend, with scores {scores}: z= {r_round(trend.z, 2):g}"]
            lines.append(_chi_squared_line(trend.chisq, 1, trend.pvalue, digits))
        if self.weighting.gamma or self.weighting.method != METHODS[0]:
            lines.append(f" Weights: {title_of(self.weighting)}")
        table = matrix_table(values, digits, rows=self.labels, columns=headings, na="NaN")
        return [self._heading(int(self.sizes.sum())), table, Text(*lines)]


def _chi_squared_line(chisq: float, df: int, pvalue: float, digits: int) -> str:
    statistic, p = format_rounded(chisq, 1, digits), format_pvalue(pvalue, max(digits - 2, 1))
    return f" Chisq= {statistic}  on {df} degrees of freedom, p= {p} "


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OneSampleTest(_Test):
    """The result of `survdiff` with an offset."""

    n: int
    """The number of rows."""
    obs: float
    """The observed number of events."""
    exp: float
    """The expected number of events."""
    var: float
    """The variance of their difference."""

    def tidy(self) -> pd.DataFrame:
        """One row, with the size and the observed and expected events."""
        return pd.DataFrame({"N": [self.n], "obs": self.obs, "exp": self.exp})

    def _blocks(self, digits: int | None) -> list[Block]:
        digits = digits or 3
        # R's Z is positive when there are fewer events than expected.
        z = np.sign(self.exp - self.obs) * np.sqrt(self.chisq)
        p = signif(self.pvalue, digits)
        values = {"Observed": self.obs, "Expected": self.exp, "Z": z, "p": p}
        return [self._heading(self.n), vector_table(values, digits)]
