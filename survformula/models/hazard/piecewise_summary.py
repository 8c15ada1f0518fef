"""The summary of a piecewise exponential model, and what its printout shares with the fit's."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from survformula.models.labels import limit_names
from survformula.models.notes import missing_lines, singularities_note, unconverged_note
from survformula.models.statistics import chi_squared_pvalue, exp, two_sided_pvalue, z_scores
from survformula.report.document import Block, Printable, Text
from survformula.report.numbers import format_pvalue
from survformula.report.tables import coefficient_table, matrix_table
from survformula.rounding import format_rounded

if TYPE_CHECKING:
    from survformula.models.hazard.piecewise_fit import PiecewiseFit


@dataclass(frozen=True, eq=False, repr=False)
class PiecewiseSummary(Printable):
    """The coefficients as R's `summary.glm` tabulates them, and their exponentials."""

    fit: "PiecewiseFit"
    level: float

    @property
    def coefficients(self) -> pd.DataFrame:
        return coefficient_frame(self.fit)

    coef = coefficients

    @property
    def conf_int(self) -> pd.DataFrame:
        """The rates and the hazard ratios, with Wald limits."""
        values = exp(np.column_stack((self.fit.beta, *self.fit.wald_limits(self.level))))
        columns = ["exp(coef)", *limit_names(self.level)]
        return pd.DataFrame(values, index=list(self.fit.names), columns=columns)

    @property
    def logtest(self) -> pd.Series:
        """The likelihood ratio test of all the covariates."""
        return likelihood_ratio(self.fit)

    def tidy(self) -> pd.DataFrame:
        """A row for each coefficient, with its limits."""
        return self.fit.tidy(conf_int=True, conf_level=self.level)

    def _blocks(self, digits: int | None) -> list[Block]:
        note = singularities_note(self.fit.beta)
        return [
            Text("Call:", str(self.fit.call), "", f"Coefficients:{note}"),
            coefficient_table(self.coefficients, digits or 4),
            Text(""),
            matrix_table(self.conf_int, digits or 4),
            footer(self.fit, digits or 4),
        ]


def coefficient_frame(fit: "PiecewiseFit") -> pd.DataFrame:
    errors = np.where(np.isnan(fit.beta), np.nan, fit.standard_errors)
    z = z_scores(fit.beta, errors)
    error_name = "Std. Error" if fit.naive_covariance is None else "Robust SE"
    columns = {"Estimate": fit.beta, error_name: errors, "z value": z}
    return pd.DataFrame({**columns, "Pr(>|z|)": two_sided_pvalue(z)}, index=list(fit.names))


def likelihood_ratio(fit: "PiecewiseFit") -> pd.Series:
    test = max(2 * float(fit.loglik[1] - fit.loglik[0]), 0.0)
    df = int((~np.isnan(fit.beta[fit.rate_count :])).sum())
    return pd.Series({"test": test, "df": df, "pvalue": chi_squared_pvalue(test, df)})


def footer(fit: "PiecewiseFit", digits: int) -> Text:
    test, df, pvalue = likelihood_ratio(fit)
    null, full = (format_rounded(value, 1) for value in fit.loglik)
    ratio = f"{format_rounded(test, 2)}  on {df:.0f} df, p={format_pvalue(pvalue, digits)}"
    lines = (
        f"Loglik(model)= {full}   Loglik(rates only)= {null}",
        f"Likelihood ratio test={ratio}" if df else "",
        f"n= {fit.n}, number of events= {fit.nevent}",
        *missing_lines(fit.design.n_missing),
        "" if fit.converged else unconverged_note(fit.iter),
    )
    return Text("", *filter(None, lines))
