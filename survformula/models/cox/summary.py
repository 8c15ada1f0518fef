"""The summary of a Cox model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survformula.arguments import confidence_level, numbers
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.models.cox.fields import CoxFields
from survformula.models.cox.printout import (
    coefficient_frame,
    concordance_line,
    convergence_lines,
    likelihood_ratio,
)
from survformula.models.fit_summary import FitSummary, FromFit
from survformula.models.labels import label_index
from survformula.models.notes import missing_lines
from survformula.models.statistics import chi_squared_pvalue, exp
from survformula.report.document import Block, Text
from survformula.report.numbers import format_pvalue
from survformula.report.tables import coefficient_table, matrix_table
from survformula.rounding import as_character, format_rounded, r_round

# broom's names for the numbers of a summary.
_TESTS = ("log", "sc", "wald", "robust")
STATISTICS = [f"{part}_{test}" for test in _TESTS for part in ("statistic", "p_value")]
STATISTICS += ["r_squared", "r_squared_max", "concordance", "std_error_concordance"]
_INDEPENDENCE_NOTE = Text(
    "",
    "  (Note: the likelihood ratio and score tests assume independence of",
    "     observations within a cluster, the Wald and robust score tests do not).",
)


@dataclass(frozen=True, eq=False, repr=False)
class CoxSummary(FitSummary[pd.DataFrame]):
    """The result of `summary` on a Cox model, with R's fields."""

    _fields = "concordance conf_int logtest nevent robscore rsq sctest used_robust waldtest"

    fit: CoxFields
    level: float | None
    scale: FloatArray

    n = FromFit[int]()
    """The fit's `n`."""
    loglik = FromFit[FloatArray]()
    """The fit's `loglik`."""
    nevent = FromFit[int]()

    @property
    def used_robust(self) -> bool:
        """Whether the standard errors are robust ones."""
        return self.fit.robust is not None

    @property
    def coefficients(self) -> pd.DataFrame:
        """Each coefficient with its hazard ratio, standard error and Wald test."""
        return coefficient_frame(self.fit, "Pr(>|z|)", self.scale)

    @property
    def conf_int(self) -> pd.DataFrame | None:
        """Each hazard ratio, its reciprocal and its limits."""
        if self.level is None:
            return None
        beta = self.fit.beta * self.scale
        low, high = (limit * self.scale for limit in self.fit.wald_limits(self.level))
        percent = as_character(r_round(100 * self.level, 2))
        return pd.DataFrame(
            exp(np.column_stack((beta, -beta, low, high))),
            index=list(self.fit.names),
            columns=["exp(coef)", "exp(-coef)", f"lower .{percent}", f"upper .{percent}"],
        )

    @property
    def logtest(self) -> pd.Series:
        """The likelihood ratio test: `test`, `df` and `pvalue`."""
        return self._test(likelihood_ratio(self.fit))

    @property
    def sctest(self) -> pd.Series:
        """The score (log-rank) test, in the same form as `logtest`."""
        return self._test(self.fit.score)

    @property
    def waldtest(self) -> pd.Series:
        """As in R, the statistic is rounded to two decimals here; `fit.wald_test` is not."""
        test = self._test(self.fit.wald_test)
        test["test"] = r_round(test["test"], 2)
        return test

    @property
    def robscore(self) -> pd.Series | None:
        """The robust score test, or None."""
        return None if self.fit.rscore is None else self._test(self.fit.rscore)

    @property
    def concordance(self) -> pd.Series:
        """The concordance and its standard error."""
        values = np.array(self.fit.pair_sums.estimate())
        return pd.Series(values, label_index(("C", "se(C)")), copy=False)

    @property
    def rsq(self) -> pd.Series:
        """Cox and Snell's R², and the most that it could be."""
        gains = np.array([likelihood_ratio(self.fit), -2 * self.fit.loglik[0]])
        return pd.Series(1 - exp(-gains / self.n), index=["rsq", "maxrsq"])

    def statistics(self) -> dict[str, float]:
        """Those of `STATISTICS` that the model has."""
        tests = (self.logtest, self.sctest, self.waldtest, self.robscore)
        pairs = [(np.nan, np.nan) if test is None else test[["test", "pvalue"]] for test in tests]
        pairs.append(self.rsq)
        if self.fit.has_concordance:
            pairs.append(self.concordance)
        return dict(zip(STATISTICS, np.concatenate(pairs), strict=False))

    def _test(self, statistic: float) -> pd.Series:
        df = self.fit.logLik().df
        values = [statistic, df, chi_squared_pvalue(statistic, df)]
        return pd.Series(values, index=["test", "df", "pvalue"], dtype=float)

    def _blocks(self, digits: int | None, signif_stars: bool = True) -> list[Block]:
        fit, digits = self.fit, digits or 4
        tests = coefficient_table(self.coefficients, digits, signif_stars=signif_stars)
        return [
            *self._tables(tests, digits),
            Text("", concordance_line(fit), *_test_lines(self, digits)),
            *([_INDEPENDENCE_NOTE] if self.used_robust else []),
            Text(*convergence_lines(fit)),
        ]

    def _tables(self, tests: Block, digits: int) -> list[Block]:
        """The call, the size of the sample, the table of `tests` and any hazard ratios."""
        fit, intervals = self.fit, self.conf_int
        size = f"  n= {fit.n}, number of events= {fit.nevent} "
        heading = fit.call.heading(size, *missing_lines(fit.design.n_missing), "")
        if intervals is None or intervals.empty:
            return [heading, tests]
        return [heading, tests, Text(""), matrix_table(intervals, digits)]


def _test_lines(summary: CoxSummary, digits: int) -> list[str]:
    def p_value(test: pd.Series) -> str:
        return format_pvalue(test["pvalue"], max(1, digits - 4))

    def line(label: str, test: pd.Series) -> str:
        statistic = format_rounded(test["test"], 2, digits)
        return f"{label:21}= {statistic}  on {test['df']:.0f} df,   p={p_value(test)}"

    score, robust = line("Score (logrank) test", summary.sctest), summary.robscore
    if robust is not None:
        score += f",   Robust = {format_rounded(robust['test'], 2, digits)}  p={p_value(robust)}"
    return [
        line("Likelihood ratio test", summary.logtest),
        line("Wald test", summary.waldtest),
        score,
    ]


def summarize(fit: CoxFields, conf_int: object, scale: object) -> CoxSummary:
    is_wanted = conf_int is not False and conf_int is not None
    level = confidence_level("conf_int", conf_int) if is_wanted else None
    units, count = np.atleast_1d(numbers("scale", scale)), len(fit.names)
    if units.shape not in ((1,), (count,)) or not units.all():
        raise SurvformulaError(
            f"scale must be one non-zero number, or one for each of the {count} coefficients, "
            f"not {scale!r}"
        )
    return CoxSummary(fit, level, units)
