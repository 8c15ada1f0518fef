"""`survConcordance`, the forerunner of `concordance` that older scripts call."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import refuses_unknown
from survformula.design import ModelRules, build_design
from survformula.errors import SurvformulaError, warn
from survformula.inference.diagnostics.pair_counts import ComparablePairs, PairCounts
from survformula.models.call import Call
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import matrix_table, vector_table
from survformula.rounding import format_number
from survformula.typing import Data, Env, PerRow

_RULES = ModelRules("survConcordance", specials=("strata",))
_COLUMNS = ["concordant", "discordant", "tied.risk", "tied.time", "std(c-d)"]


@dataclass(frozen=True, eq=False, repr=False)
class SurvConcordance(Printable):
    """The result of `survConcordance`, which R prints as a plain list."""

    concordance: float
    """The share of comparable pairs that are in the right order."""
    stats: pd.Series | pd.DataFrame
    """The counts of concordant, discordant and tied pairs."""
    n: int
    """The number of rows."""
    std_err: float
    """The standard error if the score has no effect."""
    call: Call

    _fields = "call concordance n stats std_err"

    def _blocks(self, digits: int | None) -> list[Block]:
        digits, table = digits or 7, vector_table if self.stats.ndim == 1 else matrix_table
        return [
            Text("$concordance"),
            vector_table({"concordant": self.concordance}, digits),
            Text("", "$stats"),
            table(self.stats, digits),
            Text("", "$n", f"[1] {self.n}", "", "$std.err"),
            vector_table({"std(c-d)": self.std_err}, digits),
            Text("", "$call", str(self.call), "", 'attr(,"class")', '[1] "survConcordance"'),
        ]


@refuses_unknown
@np.errstate(all="ignore")
def survConcordance(
    formula: str,
    data: Data | None = None,
    weights: PerRow | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    *,
    env: Env | None = None,
) -> SurvConcordance:
    """The concordance of one risk score. R has replaced it by `concordance(reverse=True)`.

    Parameters
    ----------
    formula
        Such as "Surv(time, status) ~ score + strata(centre)". A higher score means a higher risk.
    data, weights, subset, na_action, env
        As for `coxph`.

    Returns
    -------
    SurvConcordance
        With `concordance`, the counts of pairs `stats`, `n`, and `std_err`, which is the standard
        error if the score has no effect.

    References
    ----------
    Harrell et al. (1982). Evaluating the yield of medical tests. JAMA 247, 2543-2546.

    Examples
    --------
    >>> from survformula import load_dataset, survConcordance
    >>> round(survConcordance("Surv(time, status) ~ age", load_dataset("lung")).concordance, 3)
    0.55
    """
    rows: dict[str, Any] = {"weights": weights, "subset": subset, "na_action": na_action}
    design = build_design(formula, data, _RULES, env=env, **rows)
    if len(design.columns) != 1:
        raise SurvformulaError(f"survConcordance() takes one score, not {list(design.columns)}")
    counts = PairCounts(ComparablePairs.of(design, "n", None, None, timefix=True), design.x[:, 0])
    errors = np.sqrt(counts.null_variances())
    table = np.column_stack((counts.by_stratum[:, :3], counts.by_stratum[:, 3:].sum(1), errors))
    labels = None if design.strata is None else list(design.strata.levels)
    stats = pd.DataFrame(table, labels, _COLUMNS)
    if np.count_nonzero(errors) > 1:
        right = format_number(np.sqrt(counts.null_variance()), 4)
        warn(f"as in R, std_err adds the strata's errors; adding their variances gives {right}")
    return SurvConcordance(
        counts.concordance,
        stats.iloc[0].rename(None) if design.strata is None else stats,
        design.n,
        float(errors.sum() / (2 * counts.comparable)),
        Call.of(survConcordance, design.formula, design.source, **rows),
    )
