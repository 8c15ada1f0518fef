"""Log-rank tests between each two groups, with p-values adjusted for their number."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np
import pandas as pd

from survformula.arguments import flag, match_option, refuses_unknown
from survformula.arrays import FloatArray
from survformula.design.builder import build_design
from survformula.design.crossing import grouping, used_levels
from survformula.errors import SurvformulaError, warn
from survformula.models.logrank.comparison import ComparedRows, groups_of, title_of, weighting_of
from survformula.models.logrank.survdiff import RULES
from survformula.models.statistics import ADJUSTMENTS, adjusted_pvalues, chi_squared_pvalue
from survformula.progress import progress
from survformula.report.document import Block, Printable, Text
from survformula.report.numbers import format_pvalues
from survformula.report.tables import text_table
from survformula.typing import Data, Env, PerRow

_RULES = replace(RULES, name="pairwise_survdiff", specials=("strata",))
_MOST_GROUPS = 300


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PairwiseTests(Printable):
    """The result of `pairwise_survdiff`."""

    _fields = "data_name method p_adjust_method p_value"

    method: str
    """The name of the test."""
    data_name: str
    """The names of the data and the groups, as printed."""
    p_adjust_method: str
    """How the p-values were adjusted for their number."""
    labels: tuple[str, ...]
    tests: FloatArray
    """The statistic, p-value and adjusted p-value of each pair, the first group slowest."""

    @property
    def p_value(self) -> pd.DataFrame:
        """The adjusted p-values, as a lower triangle."""
        values = np.full((len(self.labels) - 1,) * 2, np.nan)
        values[np.triu_indices_from(values)] = self.tests[:, 2]
        return pd.DataFrame(values.T, list(self.labels[1:]), list(self.labels[:-1]))

    def summary(self) -> Self:
        """This result, whose printout is already complete."""
        return self

    def tidy(self) -> pd.DataFrame:
        """A row for each pair. `p_value` is adjusted, as in R's broom."""
        earlier, later = zip(*combinations(self.labels, 2), strict=True)
        columns = dict(zip(("statistic", "p_unadjusted", "p_value"), self.tests.T, strict=True))
        return pd.DataFrame({"group1": later, "group2": earlier, **columns})

    def _blocks(self, digits: int | None) -> list[Block]:
        table = self.p_value
        cells = np.reshape(format_pvalues(table, digits or 2, na="-"), table.shape)
        heading = f"\tPairwise comparisons using {self.method} "
        return [
            Text("", heading, "", f"data:  {self.data_name} ", ""),
            text_table(cells, rows=table.index, columns=table.columns),
            Text("", f"P value adjustment method: {self.p_adjust_method} "),
        ]


@refuses_unknown
def pairwise_survdiff(
    formula: str,
    data: Data | None = None,
    p_adjust_method: str = "BH",
    na_action: str = "na.omit",
    rho: float = 0,
    *,
    subset: PerRow | None = None,
    timefix: bool = True,
    gamma: float = 0,
    method: str = "logrank",
    env: Env | None = None,
) -> PairwiseTests:
    """Run `survdiff` on the rows of each two groups, and adjust the p-values.

    Parameters
    ----------
    p_adjust_method
        "BH" (or "fdr"), "BY", "holm", "hochberg", "hommel", "bonferroni" or "none".
    formula, data, na_action, rho, subset, timefix, gamma, method, env
        As for `survdiff`.

    Returns
    -------
    PairwiseTests
        `p_value` is the lower triangle of the adjusted p-values, and `tidy()` has a row for each
        pair. `method`, `data_name` and `p_adjust_method` say what was tested.

    References
    ----------
    Benjamini and Hochberg (1995). JRSS B 57, 289-300.

    Examples
    --------
    >>> from survformula import load_dataset, pairwise_survdiff
    >>> colon = load_dataset("colon")
    >>> pairwise_survdiff("Surv(time, status) ~ rx", data=colon).p_value.round(2)
              Obs  Lev
    Lev      0.78  NaN
    Lev+5FU  0.00  0.0
    """
    adjustment = match_option("p_adjust_method", p_adjust_method, list(ADJUSTMENTS))
    weighting = weighting_of(method, rho, gamma)
    design = build_design(formula, data, _RULES, env=env, subset=subset, na_action=na_action)
    groups, variables = groups_of(design), design.group_labels()
    if len(groups.levels) > _MOST_GROUPS:
        raise SurvformulaError(
            f"{' + '.join(variables)} makes {len(groups.levels)} groups, and the limit for "
            f"pairwise tests is {_MOST_GROUPS}; merge some, or group the values with cut()"
        )
    if len(variables) == 1:
        groups = used_levels(grouping(design.variables[variables[0]], variables[0]))
    rows = ComparedRows.of(design, timefix=flag("timefix", timefix))
    members = [np.flatnonzero(groups.codes == code) for code in range(len(groups.levels))]
    pairs = list(combinations(members, 2))
    tests = np.full((len(pairs), 3), np.nan)
    with progress("pairwise tests", len(pairs)) as bar:
        for place, (first, second) in enumerate(pairs):
            side = np.repeat([0, 1], [len(first), len(second)])
            both = rows[np.append(first, second)]
            chisq, df = both.compare(side, 2, weighting).chi_squared()
            tests[place, :2] = chisq, chi_squared_pvalue(chisq, df) if df else np.nan
            bar.update()
    tested = ~np.isnan(tests[:, 1])
    tests[:, 2] = adjusted_pvalues(tests[:, 1], adjustment)
    if not tested.all():
        first_label, second_label = list(combinations(groups.levels, 2))[tested.argmin()]
        warn(
            f"no event time tells {first_label} from {second_label}; such pairs "
            f"({np.sum(~tested)} in all) have no p-value and do not count in the adjustment"
        )
    return PairwiseTests(
        method=f"{title_of(weighting)} test",
        data_name=f"{design.source.name or 'data'} and {' + '.join(variables)}",
        p_adjust_method=adjustment,
        labels=tuple(label.rstrip() for label in groups.levels),
        tests=tests,
    )
