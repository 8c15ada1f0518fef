"""What a model declares of its predicted hazard. Every prediction over time derives from it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pandas as pd

from survformula.arrays import FloatArray, IntArray
from survformula.engines.risk_sets import Grid

OfTimes = Callable[[FloatArray], FloatArray]
"""From times, 1 by T for all rows or a row of T for each, to a rows by T array. It needs memory
only in proportion to that array."""


@dataclass(frozen=True, eq=False, kw_only=True)
class CumulativeHazard:
    """The cumulative hazard H(t) of some rows. It is NaN in a row with a missing covariate."""

    index: pd.Index
    at: OfTimes
    """H(t), continuous from the right, and zero before the start of time."""
    variance: OfTimes | None = None
    """The variance of the estimate of H(t), if the model has one."""
    steps: Grid | None = None
    """The times at which H may step in each stratum, or None if it is smooth."""
    stratum: IntArray | None = None
    """Each row's stratum in `steps`, if that has several. It is -1 where it is missing."""
    rate: OfTimes | None = None
    """dH/dt, if H is smooth."""
    start: float = 0.0
    """The start of time. It is -inf for a distribution on the whole line."""
    end: FloatArray | float
    """The end of follow-up, for all rows or for each. Past it, H is an extrapolation."""
    cause: str | None = None
    """For a subdistribution hazard, the cause whose cumulative incidence is 1 - exp(-H)."""
    event_free: OfTimes | None = None
    """With a `cause`, the chance of no event of any cause by t. It gives `predict(given=)`."""
    given: FloatArray | None = None
    """For a conditional hazard, a column of the times until which it is zero."""
    rate_variance: OfTimes | None = None
    slopes: Callable[[FloatArray], Iterable[FloatArray]] | None = None
    """The derivatives of H(t) along each column of L, where L·L' is the parameters' variance.

    With them, means and differences of predictions have standard errors too.
    """
    noise: OfTimes | None = None
    """`variance` less the squared `slopes`: that of a step baseline, whose jumps are independent
    and common to the rows of a stratum."""
    influence: Callable[[FloatArray, FloatArray], FloatArray] | None = None
    """From 1 by T times and rows by T weights, each fitted row's influence on Σ weight·H(t)."""
