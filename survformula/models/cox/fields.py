"""The estimates of a Cox model, under R's names. Predictions and residuals start from these."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.design.design import Term
from survformula.design.omitted import NOT_KEPT
from survformula.engines.blocks import row_products
from survformula.engines.concordance import ConcordanceSums
from survformula.engines.cox.estimate import CoxEstimate
from survformula.engines.linear import quadratic_form
from survformula.language.conversion import to_python
from survformula.models.cox.fitted_model import FittedModel
from survformula.models.cox.robust import Robust
from survformula.models.cox.settings import CoxSettings
from survformula.models.fit import HAZARD_RATIO, Likelihood
from survformula.models.frame_fields import FrameFields
from survformula.models.labels import label_index
from survformula.models.statistics import LogLik

_PAIR_LABELS = ("concordant", "discordant", "tied.x", "tied.y", "tied.xy", "concordance", "std")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoxFields(FrameFields):
    """What a Cox fit holds and declares. `CoxFit` adds the methods that users call."""

    _fields = """
        assign concordance first iter linear_predictors loglik means method n_id naive_var nevent
        offset resid residuals rscore score strata timefix var wald_test
    """
    model_name = "Cox model"
    effect_scale = HAZARD_RATIO

    settings: CoxSettings
    column_terms: tuple[Term, ...]
    """The terms with their columns, which for tt() only the fit can know."""
    estimate: CoxEstimate
    robust: Robust | None
    nevent: int
    reference: FloatArray
    """The covariates at which the linear predictor is zero."""
    pair_sums: ConcordanceSums
    martingale: FloatArray

    @classmethod
    def of(
        cls, estimate: CoxEstimate, robust: Robust | None, settings: CoxSettings, **others: Any
    ) -> Self:
        """An aliased coefficient is NaN, unless the model was only evaluated at given values."""
        is_unknown = estimate.aliased & (settings.control["iter_max"] > 0)
        return cls(
            beta=np.where(is_unknown, np.nan, estimate.beta),
            covariance=(robust or estimate).variance,
            converged=estimate.converged,
            settings=settings,
            estimate=estimate,
            robust=robust,
            **others,
        )

    def without_rows(self) -> Self:
        return replace(super().without_rows(), martingale=NOT_KEPT)

    @property
    def likelihood(self) -> Likelihood:
        return Likelihood("partial", "Cox model", self.method)

    @property
    def is_robust(self) -> bool:
        return self.robust is not None

    @property
    def has_concordance(self) -> bool:
        """False for a fit to a Dask frame, also once it has been saved."""
        return isinstance(self.pair_sums, ConcordanceSums)

    def term_places(self) -> dict[str, list[int]]:
        places = range(len(self.names))
        return {term.label: list(places[term.columns]) for term in self.column_terms}

    @property
    def var(self) -> FloatArray:
        """The variance of the coefficients: the robust one, if there is one."""
        return self.covariance

    @property
    def naive_var(self) -> FloatArray | None:
        """The model-based variance, when `var` is robust."""
        return None if self.robust is None else self.estimate.variance.copy()

    @property
    def loglik(self) -> FloatArray:
        """The log partial likelihood at the start and at the end; one value for a null model."""
        both = np.array([self.estimate.initial_loglik, self.estimate.loglik])
        return both if self.names else both[:1]

    @property
    def score(self) -> float:
        """The score test of the starting values."""
        return self.estimate.score_test

    @property
    def rscore(self) -> float | None:
        """The robust score test, when `var` is robust."""
        return None if self.robust is None else self.robust.printed_score_test(self.rank)

    @property
    def wald_test(self) -> float:
        """The Wald test of the starting values."""
        kept = ~np.isnan(self.beta) & np.isfinite(self.covariance.diagonal())
        change = (self.beta - self.estimate.path[0].estimate)[kept]
        tolerance = self.settings.control["toler_chol"]
        return quadratic_form(change, self.covariance[np.ix_(kept, kept)], tolerance)[0]

    @property
    def first(self) -> FloatArray:
        """The gradient at the estimate."""
        return self.estimate.score.copy()

    @property
    def iter(self) -> int:
        return self.estimate.iterations

    @property
    def method(self) -> str:
        """How ties were handled."""
        return self.settings.ties

    @property
    def timefix(self) -> bool:
        """Whether times that differ only by rounding were tied."""
        return self.settings.timefix

    @property
    def n_id(self) -> int | None:
        """The number of subjects, if there was an `id`."""
        return self.design.id_count

    @property
    def means(self) -> pd.Series:
        """The reference value of each column: its mean, or zero for an indicator."""
        return pd.Series(self.reference, index=list(self.names), copy=True)

    @property
    def concordance(self) -> pd.Series:
        """The counts of pairs, the concordance and its standard error."""
        values = np.append(self.pair_sums.counts, self.pair_sums.estimate())
        return pd.Series(values, label_index(_PAIR_LABELS), copy=False)

    @property
    def assign(self) -> dict[str, list[int]]:
        """The positions of each term's coefficients, counted from zero."""
        return self.term_places()

    @property
    def linear_predictors(self) -> pd.Series:
        """(x - means)·β + offset, for each row used."""
        return pd.Series(self.log_risk(), index=self.design.index)

    @property
    def residuals(self) -> pd.Series:
        """The martingale residuals of the rows used."""
        return pd.Series(self.martingale, index=self.design.index, copy=True)

    @property
    def resid(self) -> pd.Series:
        """Another name for `residuals`."""
        return self.residuals

    @property
    def offset(self) -> pd.Series | None:
        """The formula's offset, less its mean."""
        offset = self.design.offset
        return None if offset is None else pd.Series(offset - offset.mean(), self.design.index)

    @property
    def strata(self) -> pd.Series | None:
        """The stratum of each row used."""
        strata = self.design.strata
        return None if strata is None else pd.Series(to_python(strata), self.design.index)

    def log_risk(self) -> FloatArray:
        """The linear predictors, as an array."""
        self.fitted_model.require_fixed_covariates("a linear predictor")
        values = row_products(self.design.x, self.known_beta) - self.reference @ self.known_beta
        return values if self.design.offset is None else values + self.design.offset

    @property
    def fitted_model(self) -> FittedModel:
        return FittedModel(self.design, self.settings, self.estimate.beta)

    def score_residuals(self) -> FloatArray:
        return self.fitted_model.score_residuals()

    def mean_offset(self) -> float:
        """The unweighted mean of the formula's offset."""
        return self.fitted_model.mean_offset(weighted=False)

    def frailty_variance(self, x: FloatArray) -> FloatArray | float:
        """What a sparse frailty adds to the variance of x·β, with a row of `x` for each row."""
        return 0.0

    def nobs(self) -> int:
        """The number of events, which is the sample size of a partial likelihood."""
        return self.nevent

    def logLik(self) -> LogLik:
        return LogLik(self.estimate.loglik, self.rank, self.nevent)

    def fitted(self) -> pd.Series:
        """The linear predictors."""
        return self.design.per_row(self.log_risk())

    def _error_columns(self) -> dict[str, FloatArray]:
        if self.robust is None:
            return super()._error_columns()
        naive = np.sqrt(self.estimate.variance.diagonal())
        return {"std_error": naive, "robust_se": self.standard_errors}
