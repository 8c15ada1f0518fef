"""`cutpoint`: Contal and O'Quigley's best cut of a continuous covariate."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from survformula.arguments import flag, match_option, refuses_unknown
from survformula.arrays import FloatArray
from survformula.design import Design, ModelRules, build_design
from survformula.engines.cox import totals
from survformula.engines.cox.problem import CoxPiece
from survformula.engines.cutpoint import robust_bridge_variance, savage_variance, sums_above
from survformula.engines.ranking import distinct_ranks
from survformula.engines.risk_sets import RiskSets
from survformula.errors import SurvformulaError, warn
from survformula.models.call import Call
from survformula.models.cox.problem import cox_rows
from survformula.models.notes import missing_lines
from survformula.models.requirements import require_positive_weights
from survformula.report.document import Block, Printable
from survformula.report.numbers import format_pvalue
from survformula.rounding import format_number
from survformula.typing import Data, Env, PerRow

_RULES = ModelRules("cutpoint", specials=("strata", "cluster", "offset"))
_VARIANCES = ("times", "events", "robust")
# With more events than this at each event time, a variance that counts times is far too small.
_FEW_TIES = 1.5


@dataclass(frozen=True, eq=False, repr=False)
class Cutpoint(Printable):
    """The result of `cutpoint`. The high group has the rows whose covariate is at least `cut`."""

    _fields = "Q S call cut n pvalue table"

    call: Call
    variable: str
    candidates: FloatArray
    sums: FloatArray
    """For each candidate, the observed less the expected events of the high group."""
    scale: float
    best: int
    n: int
    """The number of rows."""
    n_high: int
    n_missing: int

    @property
    def cut(self) -> float:
        """The chosen value of the covariate."""
        return float(self.candidates[self.best])

    @property
    def S(self) -> float:
        """The log-rank sum at the best cut, which is positive if the high group fares worse."""
        return float(self.sums[self.best])

    @property
    def Q(self) -> float:
        """The largest absolute log-rank sum, standardised."""
        return abs(self.S) / self.scale

    @property
    def pvalue(self) -> float:
        """The chance that a Brownian bridge strays further than Q, which allows for the search."""
        return float(special.kolmogorov(self.Q))

    @property
    def table(self) -> pd.DataFrame:
        """Every candidate cut, with its log-rank sum and that sum's standardised size."""
        columns = {"cut": self.candidates, "S": self.sums, "Q": np.abs(self.sums) / self.scale}
        return pd.DataFrame(columns, copy=True)

    def tidy(self) -> pd.DataFrame:
        """One row, for the best cut."""
        row = {"term": self.variable, "cut": self.cut, "statistic": self.Q, "p_value": self.pvalue}
        return pd.DataFrame([row])

    def _blocks(self, digits: int | None) -> list[Block]:
        digits = digits or 4
        s, q = (format_number(value, digits) for value in (self.S, self.Q))
        lines = [
            f"Best of {len(self.candidates)} cuts: {self.variable} >= "
            f"{format_number(self.cut)}, in {self.n_high} of {self.n} rows",
            f"Observed - expected events there= {s}",
            f"Q= {q}, corrected p={format_pvalue(self.pvalue, digits)}",
        ]
        return [self.call.heading(*lines, *missing_lines(self.n_missing))]


@refuses_unknown
def cutpoint(
    formula: str,
    data: Data | None = None,
    *,
    weights: PerRow | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    cluster: PerRow | None = None,
    variance: str | None = None,
    timefix: bool = True,
    env: Env | None = None,
) -> Cutpoint:
    """The cut of a covariate that best separates survival, with a p-value that allows for that.

    Parameters
    ----------
    formula
        R text with one numeric covariate, such as "Surv(time, status) ~ age". It may also hold
        strata(), cluster() and offset() terms.
    data
        A pandas, polars or Arrow table, or a dict of columns.
    weights
        Positive case weights. Like `subset` and `cluster`, they are R text to evaluate in the data,
        or an array.
    subset
        The rows to use.
    na_action
        "na.omit", "na.exclude" or "na.fail".
    cluster
        Groups of correlated rows.
    variance
        What standardises the log-rank sums: the number of distinct event "times", as in Klein and
        Moeschberger; the number of "events", which suits tied times; or "robust". The default is
        "robust" with a cluster or fractional weights, and otherwise "times".
    timefix
        Whether times that differ only by rounding are tied.
    env
        The variables that the formula may name beyond the data. The default is the caller's.

    Returns
    -------
    Cutpoint
        The fields `cut`, `S`, `Q` and `pvalue`, and a `table` of all the candidates.

    References
    ----------
    Contal and O'Quigley (1999). An application of changepoint methods in studying the effect of age
    on survival in breast cancer. Computational Statistics and Data Analysis 30, 253-270.

    Examples
    --------
    >>> from survformula import cutpoint, load_dataset
    >>> kidtran = load_dataset("kidtran")
    >>> best = cutpoint("Surv(time, delta) ~ age", kidtran, subset="gender == 1 & race == 1")
    >>> best.cut, round(best.Q, 4)
    (41.0, 3.1232)
    """
    rows: dict[str, Any] = {
        "weights": weights,
        "subset": subset,
        "na_action": na_action,
        "cluster": cluster,
    }
    design = build_design(formula, data, _RULES, env=env, **rows)
    _require_one_number(design)
    weight = design.row_weights
    usual = "robust" if design.cluster is not None or design.has_fractional_weights else "times"
    kind = match_option("variance", usual if variance is None else variance, _VARIANCES)
    piece = CoxPiece(cox_rows(design, timefix=flag("timefix", timefix)), "breslow")
    # A group's log-rank sum is the sum of its martingale residuals under the null model.
    with np.errstate(all="ignore"):
        residuals = weight * totals.martingale_residuals(piece, np.zeros(1), design.n)
    values, rank = distinct_ranks(design.x[:, 0])
    sums = sums_above(rank, len(values), residuals)
    if kind == "robust":
        codes = None if design.cluster is None else design.cluster.codes
        total = robust_bridge_variance(rank, weight, residuals, codes)
    else:
        counts = _counts(piece.rows.sets, weight, kind, is_chosen=variance is not None)
        total = savage_variance(counts)
    if not total > 1e-12 * weight.mean() ** 2:
        raise SurvformulaError(
            f"{design.response_label} has too few event times to judge a cut; "
            "check how the status is coded"
        )
    sizes = np.abs(sums)
    best = int(np.argmax(sizes >= sizes.max() * (1 - 1e-12)))  # the lowest of equally good cuts
    return Cutpoint(
        call=Call.of(
            cutpoint, design.formula, design.source, **rows, variance=variance, timefix=timefix
        ),
        variable=design.columns[0],
        candidates=values[1:],
        sums=sums,
        scale=float(np.sqrt(total)),
        best=best,
        n=design.n,
        n_high=int(np.count_nonzero(rank > best)),
        n_missing=design.n_missing,
    )


def _require_one_number(design: Design) -> None:
    if len(design.columns) != 1 or design.xlevels:
        raise SurvformulaError(
            f"cutpoint() needs one numeric covariate, unlike {design.formula}; "
            "adjust for others with strata() or offset()"
        )
    if np.ptp(design.x) == 0:
        raise SurvformulaError(
            f"{design.columns[0]} is {design.x[0, 0]:g} in every row, so it has no cut"
        )
    require_positive_weights(design)


def _counts(sets: RiskSets, weight: FloatArray, kind: str, *, is_chosen: bool) -> np.ndarray:
    """The number of "times" or of "events" in each stratum."""
    grid = sets.grid
    times = np.diff(grid.bounds)
    events = np.bincount(grid.stratum, sets.at_event(weight), grid.strata_count)
    if not is_chosen and events.sum() > _FEW_TIES * times.sum():
        warn(
            f"the {events.sum():g} events fall at only {times.sum()} distinct times, so the "
            "p-value is too small; use variance='events'"
        )
    return times if kind == "times" else events
