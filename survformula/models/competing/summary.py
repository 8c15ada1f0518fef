"""The summary of a Fine-Gray model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.models.call import Call
from survformula.models.regression import RegressionFit
from survformula.models.statistics import printed_pvalues, two_sided_pvalue
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import matrix_table
from survformula.rounding import format_number, format_rounded, signif


@dataclass(frozen=True, eq=False, repr=False)
class CrrSummary(Printable):
    """The fields of R's `summary.crr`."""

    _fields = "call coef coefficients conf_int converged loglik logtest n n_missing"

    fit: RegressionFit
    call: Call
    converged: bool
    n: int
    n_missing: int
    loglik: float
    coef: pd.DataFrame
    """The estimates with their hazard ratios, standard errors and Wald tests."""
    conf_int: pd.DataFrame
    logtest: pd.Series
    """Twice the gain in the log pseudo-likelihood, which does not follow a chi-squared law."""
    p_digits: int

    @property
    def coefficients(self) -> pd.DataFrame:
        return self.coef

    def get_coef(self) -> pd.DataFrame:
        """The table of coefficients."""
        return self.coef

    def tidy(self, **options: Any) -> pd.DataFrame:
        """The fit's `tidy` table."""
        return self.fit.tidy(**options)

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
