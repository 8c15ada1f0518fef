"""The summary of a parametric model."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survformula.arguments import flag
from survformula.arrays import FloatArray
from survformula.models.fit_summary import FitSummary, FromFit
from survformula.models.parametric.fields import SurvregFields
from survformula.models.statistics import z_scores
from survformula.report.document import Block, Text
from survformula.report.tables import coefficient_table, text_table
from survformula.rounding import as_character, format_number, format_numbers, r_round, signif


@dataclass(frozen=True, eq=False, repr=False)
class SurvregSummary(FitSummary[pd.Series]):
    """What `summary` gives for a survreg fit."""

    _fields = "chi correlation df idf iter parms robust scale table var"

    fit: SurvregFields
    with_correlation: bool

    n = FromFit[int]()
    """The fit's `n`."""
    loglik = FromFit[FloatArray]()
    """The fit's `loglik`."""
    var = FromFit[FloatArray]()
    """The fit's variance matrix."""
    scale = FromFit[float | pd.Series]()
    """The fit's scale."""
    df = FromFit[int]()
    """The fit's degrees of freedom."""
    idf = FromFit[int]()
    """Those of the model without covariates."""
    iter = FromFit[int]()
    robust = FromFit[bool]()
    """Whether `var` is the sandwich variance."""

    @property
    def table(self) -> pd.DataFrame:
        """The Wald test of each coefficient and log-scale."""
        errors = ["Std. Err", "(Naive SE)"] if self.robust else ["Std. Error"]
        tests = self.tidy().set_index("term").rename_axis(None)
        return tests.set_axis(["Value", *errors, "z", "p"], axis=1)

    @property
    def correlation(self) -> pd.DataFrame | None:
        """The correlations of the estimates, if they were asked for."""
        if not self.with_correlation:
            return None
        kept = ~self.fit.estimates.aliased
        variance, labels = self.var[np.ix_(kept, kept)], self.table.index[kept]
        errors = np.sqrt(variance.diagonal())
        values = z_scores(variance, np.outer(errors, errors))
        return pd.DataFrame(values, index=labels, columns=labels)

    @property
    def chi(self) -> float:
        """The likelihood ratio statistic against the intercept-only model."""
        return self.fit.likelihood_ratio

    @property
    def parms(self) -> str:
        """The distribution, in R's words and spelling."""
        law = self.fit.distribution
        values = " ".join(map(as_character, (law.parms or {}).values()))
        return f"{law.name} distribution" + (f": parmameters= {values}" if values else "")

    @property
    def coefficients(self) -> pd.Series:
        """The fit's coefficients. Their tests are in `table`."""
        return self.fit.coefficients

    def _blocks(self, digits: int | None, signif_stars: bool = False) -> list[Block]:
        fit, digits = self.fit, digits or 3
        stars = flag("signif_stars", signif_stars)
        tests = fit._likelihood_lines(lambda p: format_number(signif(p, 2)))
        if fit.robust:
            tests.append("(Loglikelihood assumes independent observations)")
        counts = " ".join(format_numbers(np.atleast_1d(fit.iter)))
        tests.append(f"Number of Newton-Raphson Iterations: {counts} ")
        return [
            Text("", "Call:", str(fit.call)),
            coefficient_table(self.table, digits, has_pvalue=True, signif_stars=stars),
            *fit._scale_blocks(digits, digits),
            Text("", self.parms, *tests, *fit._closing_lines(), ""),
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
