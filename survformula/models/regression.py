"""What every fitted regression offers: coefficients, their variance, and likelihood criteria."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from survformula.arguments import confidence_level, flag, listed, number, numbers, suggestion
from survformula.arrays import FloatArray, IntArray, freeze_arrays
from survformula.design.design import Design
from survformula.design.omitted import omit, saved_property
from survformula.engines.blocks import row_products
from survformula.engines.restricted import Restricted
from survformula.errors import SurvformulaError, warn
from survformula.models.call import Call
from survformula.models.fit import HAZARD_RATIO, SUBDISTRIBUTION_HAZARD_RATIO, Fit, RiskScores
from survformula.models.labels import label_index, limit_names, percent_names
from survformula.models.requirements import require_fit
from survformula.models.statistics import LogLik, exp, two_sided_pvalue, wald_interval, z_scores
from survformula.typing import Data


class AnovaStyle(NamedTuple):
    """Which of R's layouts `anova` prints, with any lines for the heading of a "deviance" one."""

    layout: Literal["loglik", "deviance", "coxme"] = "loglik"
    lines: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegressionFit(Fit):
    """A fit whose coefficients have a variance, and so Wald tests and confidence intervals.

    Fields that are pandas objects are made afresh on each use, so changing one changes no fit.
    """

    _fields = "anova coef coefficients converged formula keep n na_action xlevels"

    call: Call
    design: Design
    names: tuple[str, ...]
    """The coefficients' labels."""
    beta: FloatArray
    """The coefficients, with NaN for an aliased one."""
    covariance: FloatArray
    """The variance of the coefficients and then of any other parameters; zero where aliased."""
    converged: bool = True
    chosen_by: Call | None = None
    steps_taken: pd.DataFrame | None = None
    keep: object = None
    """For a fit that `step` chose, what its function `keep` gave for each model on the way."""

    def __post_init__(self) -> None:
        freeze_arrays(self)

    def without_rows(self) -> Self:
        """What `save` keeps by default. The design and the call drop their own rows."""
        return replace(self, chosen_by=omit(self.chosen_by), keep=omit(self.keep))

    @saved_property
    def outcome_sums(self) -> FloatArray:
        """By which `anova` knows two fits to be of the same rows, if it cannot look at them."""
        return self.design.total(_outcome_sums)

    @saved_property
    def stratum_sizes(self) -> list[list[float]]:
        """The rows and events of each stratum, which identify the strata under any names."""
        design, copies = self.design.condensed()
        codes = design.row_strata.clip(0)
        events = design.y.status if copies is None else design.y.status * copies
        sizes = np.column_stack((np.bincount(codes, copies), np.bincount(codes, events)))
        return sorted(sizes.tolist())

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The labels of the rows of `covariance`."""
        return self.names

    @property
    def parameters(self) -> FloatArray:
        """The estimates that go with `parameter_names`."""
        return self.beta

    @property
    def is_robust(self) -> bool:
        """Whether `covariance` is a sandwich in place of the likelihood's own variance."""
        return False

    @property
    def has_true_likelihood(self) -> bool:
        """Whether the rows are independent and their weights count them, as `anova` assumes."""
        return not self.is_robust

    @property
    def has_one_linear_predictor(self) -> bool:
        """False if a column of the design has different coefficients for different hazards."""
        return True

    @property
    def is_penalized(self) -> bool:
        return False

    @property
    def needs_a_term(self) -> bool:
        """Whether the model cannot be fitted with no terms at all."""
        return False

    @property
    def anova_style(self) -> AnovaStyle:
        return AnovaStyle()

    def term_places(self) -> dict[str, list[int]]:
        """By default the design's columns are the last coefficients, after any of a baseline."""
        places = range(len(self.names) - len(self.design.columns), len(self.names))
        return {term.label: list(places[term.columns]) for term in self.design.terms}

    def penalized_tests(self) -> dict[str, pd.DataFrame]:
        """For each spline and frailty, the `coef`, `se(coef)` and `p` of its printed rows."""
        return {}

    def criteria(self) -> dict[str, float]:
        """The log-likelihood with AIC and BIC, if the model has one, and the size for BIC."""
        try:
            found = {"logLik": float(self.logLik()), "AIC": self.AIC(), "BIC": self.BIC()}
        except SurvformulaError:
            found = {}
        return found | {"nobs": self.nobs()}

    def overall_statistics(self) -> dict[str, float]:
        criteria = self.criteria()
        df = {"df": self.logLik().df} if "logLik" in criteria else {}
        return self.sample_counts() | df | criteria

    def anova_loglik(self, *, in_sequence: bool) -> LogLik:
        """What `anova` compares: with other fits, or `in_sequence` with fewer of its own terms."""
        return self.logLik()

    def loglik_without(self, term: str) -> LogLik | None:
        """The maximum without a term, if the model has a quicker way to it than a new fit."""
        return None

    def restricted(self, places: IntArray, values: FloatArray) -> Restricted | None:
        """The maximum with the coefficients at `places` held at `values`.

        A model that gives it has score and likelihood ratio tests in `local_test`.
        """
        return None

    def log_hazard_ratios(
        self, effects: FloatArray, gradient: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Differences in x·β and their gradients in `parameters`, as log hazard ratios."""
        if self.effect_scale not in (HAZARD_RATIO, SUBDISTRIBUTION_HAZARD_RATIO):
            raise self.refusal("a hazard ratio", "use contrast()")
        return effects, gradient

    @property
    def known_beta(self) -> FloatArray:
        """The coefficients with zero for an aliased one, as predictions use them."""
        return np.where(np.isnan(self.beta), 0.0, self.beta)

    @property
    def rank(self) -> int:
        """How many coefficients are not aliased."""
        return int(np.count_nonzero(~np.isnan(self.beta)))

    def rows_of(self, newdata: Data | None, **parts: Any) -> Design:
        """The fit's own rows, or `newdata` with the `parts` that `for_new_data` takes."""
        return self.design if newdata is None else self.design.for_new_data(newdata, **parts)

    def linear_predictor_of(self, rows: Design) -> FloatArray:
        """x·β + offset, for a model whose last coefficients are those of the design's columns."""
        values = row_products(rows.x, self.known_beta[len(self.beta) - len(rows.columns) :])
        return values if rows.offset is None else values + rows.offset

    @property
    def standard_errors(self) -> FloatArray:
        return np.sqrt(self.covariance.diagonal()[: len(self.beta)])

    @property
    def coefficients(self) -> pd.Series:
        """The estimates, with R's labels."""
        return pd.Series(self.beta, index=label_index(self.names), copy=True)

    @property
    def coef(self) -> pd.Series:
        """Another name for `coefficients`."""
        return self.coefficients

    @property
    def formula(self) -> str:
        return str(self.design.formula)

    @property
    def n(self) -> int:
        """The number of rows used."""
        return self.design.n

    @property
    def na_action(self) -> pd.Index | None:
        """The labels of the rows that were left out for missing values, if any were."""
        return self.design.kept.missing_labels()

    @property
    def xlevels(self) -> dict[str, list[str]]:
        """The levels of each covariate that is coded as a factor."""
        return {label: list(levels) for label, levels in self.design.xlevels.items()}

    @property
    def anova(self) -> pd.DataFrame | None:
        """For a fit that `step` chose, the steps that led to it."""
        return None if self.steps_taken is None else self.steps_taken.copy()

    def get_coef(self, complete: bool = True) -> pd.Series:
        """The coefficients. With `complete=False`, the aliased ones are left out."""
        return self.coefficients if flag("complete", complete) else self.coefficients.dropna()

    def vcov(self, complete: bool = True) -> pd.DataFrame:
        """The variance matrix. With `complete=False`, aliased coefficients are left out."""
        labels = self.parameter_names
        frame = pd.DataFrame(
            self.covariance.copy(), label_index(labels), label_index(labels), copy=False
        )
        if flag("complete", complete):
            return frame
        kept = np.setdiff1d(np.arange(len(labels)), np.flatnonzero(np.isnan(self.beta)))
        return frame.iloc[kept, kept]

    def confint(self, parm: str | Sequence[str] | None = None, level: float = 0.95) -> pd.DataFrame:
        """Wald intervals for the coefficients in `parm`, by name or position from zero, or all."""
        level = confidence_level("level", level)
        ends = np.column_stack(self.wald_limits(level))
        limits = pd.DataFrame(ends, list(self.names), percent_names(level))
        return limits if parm is None else limits.iloc[self.places_of(parm)]

    def wald_limits(self, level: float) -> tuple[FloatArray, FloatArray]:
        return wald_interval(self.beta, self.standard_errors, level)

    def wald_table(self) -> pd.DataFrame:
        """The columns `coef`, `exp(coef)`, `se(coef)`, `z` and `p` of R's printouts."""
        z = z_scores(self.beta, self.standard_errors)
        columns = {"coef": self.beta, "exp(coef)": exp(self.beta), "se(coef)": self.standard_errors}
        return pd.DataFrame(columns | {"z": z, "p": two_sided_pvalue(z)}, list(self.names))

    def ratio_table(self, level: float) -> pd.DataFrame:
        """exp(coef), with the ends of its confidence interval as in "lower .95"."""
        ratios = exp(np.column_stack((self.beta, *self.wald_limits(level))))
        return pd.DataFrame(ratios, list(self.names), ["exp(coef)", *limit_names(level)])

    def distinct_names(self) -> tuple[str, ...]:
        """What users may call each parameter. Those that share a name go by their terms.

        Level 1 of the factor `q1` and the variable `q11` are both "q11", so the first is "q1" here.
        """
        names = list(self.parameter_names)
        if len(set(names)) == len(names):
            return tuple(names)
        counts, renamed = Counter(names), {}
        for label, places in self.term_places().items():
            for column, place in enumerate(places, 1):
                if counts[names[place]] > 1:
                    renamed[place] = label if len(places) == 1 else f"{label}[{column}]"
        if renamed:
            changes = ", ".join(f"{new!r} for number {j + 1}" for j, new in renamed.items())
            warn(f"some coefficients share a name, so here they go by their terms: {changes}")
        return tuple(renamed.get(place, name) for place, name in enumerate(names))

    def places_of(self, names: str | int | Sequence[str | int]) -> list[int]:
        """The positions of coefficients, given by name or by position from zero."""
        return [self._place_of(name) for name in listed(names)]

    def _place_of(self, name: object) -> int:
        count = len(self.names)
        if isinstance(name, int | np.integer) and type(name) is not bool and -count <= name < count:
            return int(name) % count
        return place_among(name, self.distinct_names()[:count])

    def nobs(self) -> float:
        """The sample size that BIC uses."""
        return self.design.n

    def logLik(self) -> LogLik:
        """The maximised log-likelihood, with its degrees of freedom."""
        raise self.refusal("a log-likelihood")

    def extractAIC(self, scale: float = 0, k: float = 2) -> FloatArray:
        """The degrees of freedom, and -2·loglik + k·df. As in R, `scale` plays no part."""
        number("scale", scale)
        loglik = self.logLik()
        return np.array([loglik.df, -2 * loglik + number("k", k, at_least=0) * loglik.df])

    def AIC(self, *, k: float = 2) -> float:
        """Akaike's criterion, or its like with another penalty `k` for each parameter."""
        return float(self.extractAIC(k=k)[1])

    def BIC(self) -> float:
        """Schwarz's criterion."""
        return self.AIC(k=math.log(self.nobs())) if self.nobs() else math.nan

    def model_matrix(self, data: Data | None = None) -> pd.DataFrame:
        """The covariates as the model coded them: for the rows it used, or for other `data`."""
        design = self.rows_of(data, strata=False)
        if design.tt_terms:
            raise SurvformulaError("a model with tt() has no one matrix: its columns vary in time")
        return pd.DataFrame(design.x, index=design.index, columns=list(design.columns), copy=True)

    def tidy(
        self, *, exponentiate: bool = False, conf_int: bool = False, conf_level: float = 0.95
    ) -> pd.DataFrame:
        """A row for each coefficient, and any log-scale, with the columns of R's broom.

        `exponentiate` gives the estimate and its interval as ratios. `conf_int` adds the interval.
        """
        restate = exp if flag("exponentiate", exponentiate) else np.array
        names, values, error = self._tested()
        z = z_scores(values, error)
        table = pd.DataFrame({"term": list(names), "estimate": restate(values)})
        table = table.assign(**self._error_columns(), statistic=z, p_value=two_sided_pvalue(z))
        if flag("conf_int", conf_int):
            low, high = wald_interval(values, error, confidence_level("conf_level", conf_level))
            table = table.assign(conf_low=restate(low), conf_high=restate(high))
        return table

    def _tested(self) -> tuple[Sequence[str], FloatArray, FloatArray]:
        """The names, estimates and standard errors of the rows of `tidy`."""
        return self.names, self.beta, self.standard_errors

    def _error_columns(self) -> dict[str, FloatArray]:
        return {"std_error": self.standard_errors}


def outcomes(design: Design) -> list[FloatArray]:
    """Values that do not depend on how the response is spelled."""
    y = design.y
    at_risk = y.time if y.start is None else y.time - y.start
    return [y.time, at_risk, y.time * (y.status == 1), design.row_weights]


@np.errstate(all="ignore")
def _outcome_sums(design: Design) -> FloatArray:
    return np.array([[np.abs(values).sum(), values @ values] for values in outcomes(design)])


def require_regression(function: str, fit: object, *, formula: bool = False) -> RegressionFit:
    """The fit, if its coefficients have a variance and, where asked, it has a `formula`."""
    wanted = "a fitted model with standard errors, as from coxph() or survreg()"
    model = require_fit(function, fit, RegressionFit, wanted)
    if formula and model.call.formula is None:
        raise model.refusal(f"{function}()", "it needs a model that was fitted from a formula")
    return model


def linear_risk_scores(
    fit: RegressionFit, newdata: Data | None, na_action: str, *, higher_is_riskier: bool
) -> RiskScores:
    """The linear predictor, as `risk_scores`."""
    design = fit.design
    if newdata is not None:
        # Pairs are formed within the new data's strata, which need not be the fit's.
        design = replace(design, blueprint=replace(design.blueprint, strata_levels=None))
        design = design.for_new_data(newdata, response=True, strata=True, na_action=na_action)
    return RiskScores(design, fit.linear_predictor_of(design), higher_is_riskier)


def place_among(name: object, names: Sequence[str]) -> int:
    if not isinstance(name, str) or name not in names:
        hint = suggestion(str(name), names) or f"; it has {', '.join(names)}"
        raise SurvformulaError(f"the fit has no coefficient {name!r}{hint}")
    return names.index(name)


def starting_values(init: object, names: Sequence[str]) -> FloatArray:
    """The `init` argument, checked against the coefficients."""
    return np.zeros(len(names)) if init is None else coefficient_values("init", init, names)


def coefficient_values(argument: str, given: object, names: Sequence[str]) -> FloatArray:
    """A number for each coefficient: in order, or by name if `given` has just their names."""
    if isinstance(given, Mapping | pd.Series) and set(given.keys()) == set(names):
        given = [given[name] for name in names] if len(set(names)) == len(names) else given
    elif isinstance(given, Mapping):
        raise SurvformulaError(f"{argument} names {list(given)}, but needs {list(names)}")
    values = numbers(argument, given).ravel()
    if len(values) != len(names):
        raise SurvformulaError(
            f"{argument} has {len(values)} values, but there are {len(names)} coefficients: "
            + ", ".join(names)
        )
    return values
