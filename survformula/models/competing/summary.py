"""The summary of a Fine-Gray model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.models.fit_summary import FitSummary, FromFit
from survformula.models.regression import RegressionFit
from survformula.models.statistics import exp, printed_pvalues, two_sided_pvalue, z_scores
from survformula.report.document import Block, Text
from survformula.report.tables import matrix_table
from survformula.rounding import format_c, format_number, format_rounded, signif


@dataclass(frozen=True, eq=False, repr=False)
class CrrSummary(FitSummary[pd.DataFrame]):
    """The fields of R's `summary.crr`."""

    _fields = "conf_int converged logtest n_missing"

    fit: RegressionFit
    level: float
    p_digits: int

    n = FromFit[int]()
    """The fit's `n`."""
    loglik = FromFit[float]()
    """The fit's `loglik`."""
    loglik_null = FromFit[float]()
    converged = FromFit[bool]()
    n_missing = FromFit[int]()

    @property
    def coefficients(self) -> pd.DataFrame:
        """The estimates with their hazard ratios, standard errors and Wald tests."""
        beta, errors = self.fit.beta, self.fit.standard_errors
        z = z_scores(beta, errors)
        columns = {"coef": beta, "exp(coef)": exp(beta), "se(coef)": errors, "z": z}
        columns["p-value"] = signif(two_sided_pvalue(z), self.p_digits)
        return pd.DataFrame(columns, index=list(self.fit.names), copy=True)

    @property
    def conf_int(self) -> pd.DataFrame:
        """The subdistribution hazard ratios, with their confidence intervals."""
        fit, columns = self.fit, ["exp(coef)", "exp(-coef)", *_percents(self.level)]
        ratios = exp(np.column_stack((fit.beta, -fit.beta, *fit.wald_limits(self.level))))
        return pd.DataFrame(ratios, list(fit.names), columns)

    @property
    def logtest(self) -> pd.Series:
        """Twice the gain in the log pseudo-likelihood, which does not follow a chi-squared law."""
        return pd.Series({"test": 2 * (self.loglik - self.loglik_null), "df": self.fit.logLik().df})

    def _blocks(self, digits: int | None) -> list[Block]:
        digits = digits or 3
        heading = Text("Competing Risks Regression", "", "Call:", *str(self.call).splitlines(), "")
        if not self.converged:
            return [heading, Text("crr converged: FALSE ")]
        omitted = f" ({self.n_missing} cases omitted due to missing values)"
        test = format_rounded(float(self.logtest["test"]), 2, digits)
        pvalues = rounded_pvalues(self.coef["z"].to_numpy(), self.p_digits)
        return [
            heading,
            matrix_table(self.coef.assign(**{"p-value": pvalues}), digits),
            Text(""),
            matrix_table(self.conf_int, digits),
            Text(
                "",
                f"Num. cases = {self.n}{omitted if self.n_missing else ''}",
                f"Pseudo Log-likelihood = {format_number(self.loglik, digits)} ",
                f"Pseudo likelihood ratio test = {test}  on {self.logtest['df']:.0f} df,",
            ),
        ]


def rounded_pvalues(z: FloatArray, digits: int) -> FloatArray:
    """As cmprsk prints them."""
    return np.asarray(signif(printed_pvalues(two_sided_pvalue(z), tails=2), digits))


def _percents(level: float) -> list[str]:
    """The two tails to the decimals that give the lower one three digits, as in 2.5% and 97.5%."""
    lower = np.format_float_positional(50 * (1 - level), 3, fractional=False, trim="-")
    decimals = len(lower.partition(".")[2])
    return [f"{lower}%", f"{format_c(50 * (1 + level), f'.{decimals}f')}%"]
