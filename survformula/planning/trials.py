"""`logrank`: the test of one two-arm trial, which is `spower`'s default."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from survformula.arguments import numbers, refuses_unknown
from survformula.design import Surv
from survformula.design.surv import unwrap_surv
from survformula.engines.trials import chi_squares, tabulate_trials
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_factor
from survformula.language.conversion import from_python
from survformula.planning.results import NumberResult
from survformula.report.document import Block, Text
from survformula.rounding import format_number
from survformula.typing import Column


@dataclass(frozen=True, eq=False, repr=False)
class TwoSampleTest(NumberResult):
    """Counts as the number `chisq`."""

    _fields = "chisq hr"

    chisq: float
    hr: float
    """Pike's hazard ratio: observed over expected events in the second group, over the first's."""

    def _blocks(self, digits: int | None) -> list[Block]:
        chisq, hr = (format_number(value, digits or 7) for value in (self.chisq, self.hr))
        return [Text(f"Chisq= {chisq} on 1 degree of freedom, hazard ratio= {hr}")]


@refuses_unknown
def logrank(S: Surv | ArrayLike, group: Column) -> TwoSampleTest:
    """The log-rank chi-squared statistic of two groups, which is `spower`'s default test.

    Parameters
    ----------
    S
        A right-censored `Surv`, or a matrix of times and 0/1 statuses.
    group
        Each row's group, of two. Rows with a missing value are left out.

    Returns
    -------
    TwoSampleTest
        The number `chisq`, with the hazard ratio `hr`.

    References
    ----------
    Peto and Peto (1972). JRSS A 135, 185-206.

    Examples
    --------
    >>> from survformula import Surv, load_dataset, logrank
    >>> aml = load_dataset("aml")
    >>> logrank(Surv(aml.time, aml.status), aml.x)
    Chisq= 3.396389 on 1 degree of freedom, hazard ratio= 2.297675
    """
    S = unwrap_surv(S)
    if not isinstance(S, Surv):
        matrix = numbers("S", S, finite=False)
        if matrix.ndim != 2 or matrix.shape[1] != 2:
            raise SurvformulaError("S must be a Surv, or a matrix with columns of time and status")
        S = Surv(*matrix.T)
    if S.type != "right":
        raise SurvformulaError(
            f"logrank() takes right-censored times, not {S.type}; see survdiff()"
        )
    arms = as_factor(from_python(group, "group"))
    if len(arms) != len(S):
        raise SurvformulaError(f"S has {len(S)} rows, but group has {len(arms)}")
    kept = ~S.is_na() & (arms.codes >= 0)
    levels, arm = np.unique(arms.codes[kept], return_inverse=True)
    if len(levels) != 2:
        raise SurvformulaError(f"group must have 2 values, not {len(levels)}; see survdiff()")
    table = tabulate_trials(S.time[None, kept], S.status[None, kept] == 1, arm)
    expected = table.events.sum(axis=1) / table.at_risk.sum(axis=1) @ table.at_risk
    with np.errstate(divide="ignore", invalid="ignore"):
        first, second = table.events.sum(axis=0) / expected
        return TwoSampleTest(float(chi_squares(table)[0]), float(second / first))
