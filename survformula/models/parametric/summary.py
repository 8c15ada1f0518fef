"""The summary of a parametric fit."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survformula.arguments import flag
from survformula.arrays import FloatArray
from survformula.models.fit_summary import FitSummary
from survformula.models.parametric.printout import closing_lines, likelihood_lines, scale_blocks
from survformula.models.statistics import two_sided_pvalue, z_scores
from survformula.report.document import Block, Text
from survformula.report.tables import coefficient_table, text_table
from survformula.rounding import as_character, format_number, format_numbers, r_round, signif

if TYPE_CHECKING:
    from survformula.models.parametric.result import SurvregFit


@dataclass(frozen=True, eq=False, repr=False)
class SurvregSummary(FitSummary):
    """What `summary` gives for a survreg fit."""

    fit: "SurvregFit"
    with_correlation: bool

    @property
    def table(self) -> pd.DataFrame:
        """The Wald test of each coefficient and log-scale."""
        fit = self.fit
        values = np.where(fit.estimates.aliased, np.nan, fit.estimates.parameters)
        errors = {"Std. Error": np.sqrt(fit.covariance.diagonal())}
        z = z_scores(values, errors["Std. Error"])
        if fit.robust:
            naive = np.sqrt(fit.estimates.variance.diagonal())
            errors = {"Std. Err": errors["Std. Error"], "(Naive SE)": naive}
        columns = {"Value": values, **errors, "z": z, "p": two_sided_pvalue(z)}
        return pd.DataFrame(columns, index=self._labels)

    @property
    def _labels(self) -> pd.Index:
        scale = self.fit.scale
        if isinstance(scale, pd.Series):
            return pd.Index([*self.fit.names, *scale.index])
        return pd.Index(self.fit.parameter_names)

    @property
    def correlation(self) -> pd.DataFrame | None:
        """The correlations of the estimates, if they were asked for."""
        if not self.with_correlation:
            return None
        kept = ~self.fit.estimates.aliased
        variance, labels = self.fit.covariance[np.ix_(kept, kept)], self._labels[kept]
        errors = np.sqrt(variance.diagonal())
        values = z_scores(variance, np.outer(errors, errors))
        return pd.DataFrame(values, index=labels, columns=labels)

    @property
    def chi(self) -> float:
        """The likelihood ratio statistic against the intercept-only model."""
        return 2 * float(np.diff(self.loglik)[0])

    @property
    def parms(self) -> str:
        """The distribution, in R's words and spelling."""
        law = self.fit.distribution
        values = " ".join(map(as_character, (law.parms or {}).values()))
        return f"{law.name} distribution" + (f": parmameters= {values}" if values else "")

    @property
    def coefficients(self) -> pd.Series:
        return self.fit.coefficients

    @property
    def var(self) -> FloatArray:
        return self.fit.var

    @property
    def scale(self) -> Any:
        return self.fit.scale

    @property
    def df(self) -> int:
        return self.fit.df

    @property
    def idf(self) -> int:
        return self.fit.idf

    @property
    def iter(self) -> int:
        return self.fit.iter

    @property
    def robust(self) -> bool:
        return self.fit.robust

    def get_coef(self) -> pd.Series:
        return self.coefficients

    def tidy(self, **options: Any) -> pd.DataFrame:
        """The fit's `tidy` table."""
        return self.fit.tidy(**options)

    def _blocks(self, digits: int | None, signif_stars: bool = False) -> list[Block]:
        fit, digits = self.fit, digits or 3
        stars = flag("signif_stars", signif_stars)
        tests = likelihood_lines(fit, lambda p: format_number(signif(p, 2)))
        if fit.robust:
            tests.append("(Loglikelihood assumes independent observations)")
        counts = " ".join(format_numbers(np.atleast_1d(fit.iter)))
        tests.append(f"Number of Newton-Raphson Iterations: {counts} ")
        return [
            Text("", "Call:", str(fit.call)),
            coefficient_table(self.table, digits, has_pvalue=True, signif_stars=stars),
            *scale_blocks(fit, digits, digits),
            Text("", self.parms, *tests, *closing_lines(fit), ""),
            *self._correlation_blocks(digits),
        ]

    def _correlation_blocks(self, digits: int) -> list[Block]:
        frame = self.correlation
        if frame is None or len(frame) < 2:
            return []
        cells, below = np.full(frame.shape, "", dtype=object), np.tri(len(frame), k=-1, dtype=bool)
        cells[below] = format_numbers(r_round(frame.to_numpy()[below], digits))
        table = text_table(cells[1:, :-1], rows=frame.index[1:], columns=frame.columns[:-1])
        return [Text("Correlation of Coefficients:"), table, Text("")]
