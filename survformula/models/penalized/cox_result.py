"""A fitted Cox model with penalised terms and its summary, with R's fields and printouts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from survformula.arguments import allow_only, flag, keywords_of, match_option, whole_number
from survformula.arrays import FloatArray, IntArray
from survformula.design.omitted import NOT_KEPT, saved_property
from survformula.errors import SurvformulaError
from survformula.models.cox import curves, prediction
from survformula.models.cox.fitted_model import FittedModel
from survformula.models.cox.printout import concordance_line, likelihood_ratio
from survformula.models.cox.result import CoxFit
from survformula.models.cox.summary import CoxSummary, summarize
from survformula.models.curves.survival import SurvivalCurves
from survformula.models.fit_summary import FromFit
from survformula.models.notes import missing_lines
from survformula.models.penalized.fields import PenalizedFields
from survformula.models.penalized.printout import (
    convergence_lines,
    plain_table,
    ratio_test,
    search_lines,
    theta_line,
    with_short_labels,
)
from survformula.models.penalized.wald import penalized_tests, wald_table
from survformula.models.per_row import Labelled, Prediction, Predictions, chosen_terms, collapsed
from survformula.models.statistics import LogLik
from survformula.report.document import Block, Text
from survformula.report.tables import coefficient_table
from survformula.rounding import r_round
from survformula.typing import Data, Labels, Numbers, PerRow


@dataclass(frozen=True, eq=False)
class SparseFrailty:
    """The groups of a sparse frailty, which has no column in the fit's design."""

    label: str
    position: int
    """How many terms come before it."""
    codes: IntArray
    levels: Sequence[str]

    def without_rows(self) -> Self:
        return replace(self, codes=NOT_KEPT)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PenalizedCoxFit(PenalizedFields, CoxFit):  # type: ignore[misc]
    """The result of `coxph` with a pspline, ridge or frailty term."""

    model_name = "penalised Cox model"

    _fields = "frail fvar"

    groups: SparseFrailty | None
    effect_covariance: FloatArray
    """Of each group's effect with the coefficients."""
    curvature: FloatArray
    """The second derivative of the penalty in the coefficients."""

    penalized_tests = penalized_tests

    @property
    def frail(self) -> pd.Series | None:
        """A sparse frailty's estimated effects, on the log scale."""
        return self._by_group(self.effects)

    @property
    def fvar(self) -> pd.Series | None:
        """The variances of `frail`."""
        return self._by_group(self.effect_variance)

    def _by_group(self, values: FloatArray) -> pd.Series | None:
        if self.groups is None:
            return None
        return pd.Series(values, index=list(self.groups.levels), copy=True)

    @property
    def loglik(self) -> FloatArray:
        """The log partial likelihood at the start and at the end, without the penalty."""
        return np.array([self.estimate.initial_loglik, self.estimate.loglik])

    @property
    def score(self) -> None:  # type: ignore[override]
        """A penalised model has no score test."""
        return None

    @saved_property
    def fitted_model(self) -> FittedModel:
        """The estimated frailties enter residuals and checks as an offset."""
        model = super().fitted_model
        if self.groups is None:
            return model
        return replace(model, design=self.design.with_offset(self.effects[self.groups.codes]))

    @saved_property
    def _without_frailty(self) -> Self | None:
        return None if self.groups is None else replace(self, groups=None)

    def mean_offset(self) -> float:
        return self.design.mean_offset(weighted=False)

    def frailty_variance(self, x: FloatArray) -> FloatArray | float:
        if self.groups is None:
            return 0.0
        codes = self.groups.codes
        return self.effect_variance[codes] + 2 * (x * self.effect_covariance[codes]).sum(axis=1)

    def log_risk(self) -> FloatArray:
        values = super().log_risk()
        return values if self.groups is None else values + self.effects[self.groups.codes]

    def logLik(self) -> LogLik:
        return LogLik(self.estimate.loglik, float(self.df.sum()), self.nevent)

    def summary(
        self,
        conf_int: float | None = 0.95,
        scale: Numbers = 1,
        terms: bool = False,
        *,
        maxlabel: int = 25,
    ) -> "PenalizedCoxSummary":
        """Wald tests, hazard ratios, the concordance and the likelihood ratio test.

        Parameters
        ----------
        conf_int
            The level of the confidence intervals, or False for none.
        scale
            Report hazard ratios per this many units of each covariate.
        terms
            Give one test for each term of several coefficients.
        maxlabel
            The longest label of a test in the printout. The exports keep labels whole.
        """
        plain = summarize(self, conf_int, scale)
        width = whole_number("maxlabel", maxlabel, at_least=1)
        return PenalizedCoxSummary(self, plain.level, plain.scale, flag("terms", terms), width)

    def predict(  # type: ignore[override]
        self,
        newdata: Data | None = None,
        type: str = "lp",
        se_fit: bool = False,
        terms: Labels | None = None,
        collapse: PerRow | None = None,
        **options: Any,
    ) -> Predictions:
        """Predictions; see `CoxFit.predict`. New data gets a sparse frailty of zero."""
        allow_only("predict", options, keywords_of(prediction.predict))
        groups, design, options = self.groups, self.design, options | {"collapse": collapse}
        if groups is None or match_option("type", type, prediction.TYPES) != "terms":
            return prediction.predict(self, newdata, type, se_fit, terms=terms, **options)
        wanted = [term.label for term in chosen_terms([t.term for t in self.fitted_terms], terms)]

        def with_frailty(frame: Labelled, per_group: FloatArray, power: float) -> pd.DataFrame:
            column: FloatArray | float = 0.0
            if newdata is None:
                column = collapsed(design, per_group[groups.codes], collapse).to_numpy() ** power
            return pd.DataFrame(frame).assign(**{groups.label: column})[wanted]

        found = prediction.predict(self, newdata, type, se_fit, **options)
        if not isinstance(found, Prediction):
            return with_frailty(found, self.effects, 1)
        errors = with_frailty(found.se_fit, self.effect_variance, 0.5)
        return replace(found, fit=with_frailty(found.fit, self.effects, 1), se_fit=errors)

    def survfit(
        self, newdata: Data | None = None, *arguments: Any, **options: Any
    ) -> SurvivalCurves:
        """The predicted curves; see `CoxFit.survfit`. As in R, a sparse frailty is left out."""
        if self.groups is None:
            return curves.survfit(self, newdata, *arguments, **options)
        if newdata is not None:
            raise SurvformulaError(
                f"curves for new data are not available with {self.groups.label}, which is "
                "sparse; refit with sparse = FALSE, and give each row's group"
            )
        return curves.survfit(self._without_frailty or self, None, *arguments, **options)

    def _blocks(self, digits: int | None, terms: bool = False, maxlabel: int = 25) -> list[Block]:
        digits = digits or 3
        frame = wald_table(self, by_term=terms)
        table = coefficient_table(frame, digits, has_pvalue=True, signif_stars=False, na="")
        statistic, df, p_value = self._ratio_test(digits)
        return [
            self.call.heading(),
            with_short_labels(table, maxlabel),
            Text(
                "",
                *search_lines(self, digits),
                f"Likelihood ratio test={statistic}  on {df} df, p={p_value}",
                f"n= {self.n}, number of events= {self.nevent} ",
                *missing_lines(self.design.n_missing),
                *convergence_lines(self),
            ),
        ]

    def _ratio_test(self, digits: int) -> tuple[str, str, str]:
        # Unlike for survreg, R takes the p-value on the rounded degrees of freedom.
        return ratio_test(likelihood_ratio(self), float(r_round(self.df.sum(), 2)), 2, digits)


@dataclass(frozen=True, eq=False, repr=False)
class PenalizedCoxSummary(CoxSummary):
    """The result of `summary` on a penalised Cox model, with R's fields."""

    _fields = "df iter print2"

    fit: PenalizedCoxFit
    by_term: bool
    label_width: int

    df = FromFit[FloatArray]()
    """The effective degrees of freedom of each term."""
    iter = FromFit[IntArray]()

    @property
    def coefficients(self) -> pd.DataFrame:
        """The Wald tests: one for a frailty, and a linear and a nonlinear one for a spline."""
        return wald_table(self.fit, by_term=self.by_term)

    @property
    def print2(self) -> list[str]:
        """The lines that report each term's theta."""
        return [line for each in self.fit.fitted_terms if (line := theta_line(each, 7))]

    @property
    def sctest(self) -> None:  # type: ignore[override]
        """None: a penalised fit has no score test."""
        return None

    @property
    def waldtest(self) -> None:  # type: ignore[override]
        return None

    def tidy(self, **options: Any) -> pd.DataFrame:
        """A row for each test, with whole labels."""
        if options:
            return self.fit.tidy(**options)
        names = ["estimate", "std_error", "se2", "statistic", "df", "p_value"]
        table = self.coefficients.set_axis(names, axis=1)
        return table.rename_axis("term").reset_index()

    def _blocks(self, digits: int | None) -> list[Block]:  # type: ignore[override]
        fit, digits = self.fit, digits or 4
        tests = with_short_labels(plain_table(self.coefficients, digits), self.label_width)
        statistic, df, p_value = fit._ratio_test(digits)
        test = f"Likelihood ratio test= {statistic}  on {df} df,   p={p_value}"
        lines = (*search_lines(fit, 7), concordance_line(fit), test, *convergence_lines(fit))
        return [*self._tables(tests, digits), Text("", *lines)]
