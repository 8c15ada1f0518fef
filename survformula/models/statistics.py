"""Tail probabilities and confidence limits that the models' tables share."""

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from survformula.arrays import FloatArray
from survformula.errors import warn
from survformula.rounding import format_number

# R's names for the adjustments of p-values, and statsmodels'.
ADJUSTMENTS = {
    "holm": "holm",
    "hochberg": "simes-hochberg",
    "hommel": "hommel",
    "bonferroni": "bonferroni",
    "BH": "fdr_bh",
    "BY": "fdr_by",
    "fdr": "fdr_bh",
    "none": None,
}


def normal_quantile(level: float) -> float:
    """How many standard errors a two-sided interval at `level` reaches: 1.96 for 0.95."""
    return float(special.ndtri((1 + level) / 2))


@np.errstate(invalid="ignore")  # an infinite estimate has no interval
def wald_interval(
    estimate: FloatArray, error: FloatArray, level: float
) -> tuple[FloatArray, FloatArray]:
    half_width = normal_quantile(level) * error
    return estimate - half_width, estimate + half_width


def two_sided_pvalue(z: FloatArray) -> FloatArray:
    return np.asarray(2 * special.ndtr(-np.abs(z)))


def chi_squared_pvalue(statistic: float, df: float) -> float:
    """The upper tail. With no degrees of freedom it is one at zero, as in R."""
    if df == 0 and not math.isnan(statistic):
        return float(statistic <= 0)
    return float(special.chdtrc(df, max(statistic, 0.0)))


def adjusted_pvalues(p_values: FloatArray, adjustment: str) -> FloatArray:
    """As in R's `p.adjust`, a missing p-value does not count among the tests."""
    adjusted, tested = p_values.copy(), ~np.isnan(p_values)
    if ADJUSTMENTS[adjustment] is not None and tested.sum() > 1:
        from statsmodels.stats.multitest import multipletests

        adjusted[tested] = multipletests(p_values[tested], method=ADJUSTMENTS[adjustment])[1]
    return adjusted


def printed_pvalues(pvalues: ArrayLike, *, tails: int = 1) -> FloatArray:
    """As cmprsk and coxme print them: one less the lower tail, which loses a tiny value.

    A warning has the right values where more than a hundredth is lost.
    """
    right = np.asarray(pvalues, dtype=float)
    printed = tails * (1 - (1 - right / tails))
    if (lost := np.abs(printed - right) > right / 100).any():
        values = ", ".join(format_number(p, 3) for p in right[lost])
        warn(f"as in R, the printout loses tiny p-values to rounding; they are {values}")
    return printed


def exp(values: FloatArray) -> FloatArray:
    """np.exp, where an infinite result is an answer and no cause for a warning."""
    with np.errstate(over="ignore"):
        return np.exp(values)


def z_scores(estimate: FloatArray, standard_error: FloatArray) -> FloatArray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return estimate / standard_error


class LogLik(float):
    """A log-likelihood, which is a float that also knows its `df` and `nobs`."""

    df: float
    nobs: float

    def __new__(cls, value: float, df: float, nobs: float) -> Self:
        self = super().__new__(cls, value)
        self.df, self.nobs = df, nobs
        return self

    def __getnewargs__(self) -> tuple[float, float, float]:  # type: ignore[override]
        return float(self), self.df, self.nobs

    def __repr__(self) -> str:
        return f"'log Lik.' {format_number(float(self))} (df={format_number(self.df)})"
