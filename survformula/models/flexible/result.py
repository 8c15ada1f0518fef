"""A fitted flexible parametric model: its fields, printout and predictions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arguments import confidence_level, flag, listed, match_option, number, whole_number
from survformula.arrays import BoolArray, FloatArray
from survformula.design import Design
from survformula.design.omitted import saved_property
from survformula.engines.flexible.distributions import FlexibleLaw, RoystonParmar
from survformula.engines.flexible.jets import Jet
from survformula.engines.flexible.likelihood import FlexibleLikelihood
from survformula.errors import SurvformulaError
from survformula.models.captions import band_level, last_time_shown
from survformula.models.fit import (
    COEFFICIENT,
    HAZARD_RATIO,
    TIME_RATIO,
    CumulativeHazard,
    EffectScale,
    Likelihood,
    RiskScores,
)
from survformula.models.flexible.drawing import QUANTITIES, draw_fit, fitted_chart
from survformula.models.flexible.predictor import Estimand, Predictor, Simulation
from survformula.models.flexible.quantities import hazard_of, quantity
from survformula.models.flexible.sample import times_of
from survformula.models.flexible.summary import (
    FlexsurvSummary,
    Patterns,
    read_estimand,
    read_patterns,
    tables_of,
)
from survformula.models.flexible.terms import CovariateColumns
from survformula.models.notes import unconverged_note
from survformula.models.over_time import PredictionInterval
from survformula.models.per_row import Prediction, Predictions
from survformula.models.regression import RegressionFit, linear_risk_scores
from survformula.models.statistics import LogLik, exp
from survformula.plots.curves import spelt_out
from survformula.plots.layout import Drawn, Target
from survformula.report.document import Block, Column, Table, Text
from survformula.rounding import format_number, format_numbers
from survformula.typing import Data, Numbers, Seed

_PREDICTIONS = {"response": "mean", "mean": "mean", "link": "link", "lp": "link", "linear": "link"}
_EFFECTS = {
    **dict.fromkeys(("exp", "weibullPH", "gompertz", "hazard"), HAZARD_RATIO),
    **dict.fromkeys(("weibull", "lnorm", "llogis", "gengamma"), TIME_RATIO),
    "gamma": EffectScale("Acceleration factor", "AF", is_ratio=True),
    "odds": EffectScale("Odds ratio", "OR", is_ratio=True),
    "normal": COEFFICIENT,
}


class _Criterion(float):
    """R has both `fit$AIC` and `AIC(fit)`, so this number can also be called as the method."""

    method: Callable[..., float]

    @classmethod
    def of(cls, method: Callable[..., float]) -> Self:
        value = cls(method())
        value.method = method
        return value

    def __call__(self, **options: float) -> float:
        return self.method(**options)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FlexsurvFit(RegressionFit):
    """The coefficients are the distribution's parameters, and then the effects of covariates."""

    likelihood = Likelihood("full", "Flexible parametric model")
    residual_types = ("response", "coxsnell")

    _fields = "N cl cov datameans events iter k knots loglik logliki npars res res_t scale trisk"

    law: FlexibleLaw
    kind: str
    """The key of the distribution, or the scale of the spline."""
    columns: CovariateColumns
    fixed: BoolArray
    means: FloatArray
    cl: float
    """The level of the confidence intervals."""
    loglik: float
    """The maximised log-likelihood."""
    iter: int
    events: int
    """The number of exact times."""
    trisk: float
    """The total time at risk."""
    total_weight: float
    typical_time: float
    last_time: float

    @property
    def model_name(self) -> str:
        return f"{self.law.name} model"

    @property
    def effect_scale(self) -> EffectScale:
        return _EFFECTS[self.kind] if self._on_location_only else COEFFICIENT

    @property
    def _on_location_only(self) -> bool:
        return bool((self.columns.owner == self.law.location).all())

    @property
    def _own(self) -> int:
        """How many coefficients come before those of the covariates."""
        return len(self.law.parameters)

    @property
    def standard_errors(self) -> FloatArray:
        return np.where(self.fixed | np.isnan(self.beta), np.nan, super().standard_errors)

    @property
    def res_t(self) -> pd.DataFrame:
        """The estimates, confidence intervals and standard errors, on the scale of `coef`."""
        percent = format_number(100 * self.cl)
        table = np.column_stack([self.beta, *self.wald_limits(self.cl), self.standard_errors])
        return pd.DataFrame(table, list(self.names), ["est", f"L{percent}%", f"U{percent}%", "se"])

    @property
    def res(self) -> pd.DataFrame:
        """The same with positive parameters on their own scale."""
        table, logged = self.res_t, np.flatnonzero(self.law.positive)
        table.iloc[logged, :3] = exp(table.iloc[logged, :3].to_numpy())
        table.iloc[logged, 3] *= table.iloc[logged, 0]
        return table

    @property
    def AIC(self) -> _Criterion:  # type: ignore[override]
        return _Criterion.of(partial(RegressionFit.AIC, self))

    @property
    def BIC(self) -> _Criterion:  # type: ignore[override]
        return _Criterion.of(partial(RegressionFit.BIC, self))

    @property
    def cov(self) -> pd.DataFrame:
        """The variance matrix of the coefficients."""
        return self.vcov()

    @property
    def N(self) -> int:
        """Another name for `n`."""
        return self.n

    @property
    def npars(self) -> int:
        """The number of parameters that were estimated."""
        return self.rank - int(self.fixed.sum())

    @property
    def datameans(self) -> pd.Series:
        """The means of the covariates' columns."""
        return pd.Series(self.means, list(self.columns.names), copy=True)

    @property
    def logliki(self) -> pd.Series:
        """Each row's log-likelihood, before weighting."""
        design, model = self.design, self._predictor
        rows = times_of(design), model.padded(design.x[:, self.columns.order]), model.owner
        terms = FlexibleLikelihood(self.law, *rows, design.row_weights)
        return design.per_row(terms.by_row(self.known_beta))

    @property
    def knots(self) -> FloatArray | None:
        """A spline's knots, with those at the boundary."""
        return self.law.knots.copy() if isinstance(self.law, RoystonParmar) else None

    @property
    def k(self) -> int | None:
        """A spline's number of inner knots."""
        return self._own - 2 if isinstance(self.law, RoystonParmar) else None

    @property
    def scale(self) -> str | None:
        """A spline's scale."""
        return self.kind if isinstance(self.law, RoystonParmar) else None

    def term_places(self) -> dict[str, list[int]]:
        places = self._own + np.argsort(self.columns.order)
        return {term.label: places[term.columns].tolist() for term in self.design.terms}

    def vcov(self, complete: bool = True) -> pd.DataFrame:
        """The variance matrix of the coefficients that were not fixed."""
        kept = ~self.fixed & (flag("complete", complete) | ~np.isnan(self.beta))
        return super().vcov().iloc[kept, kept]

    def nobs(self, cens: bool = True) -> float:
        """The sum of the weights, or with `cens=False` the number of events."""
        if not flag("cens", cens):
            return self.events
        return int(self.total_weight) if self.total_weight.is_integer() else self.total_weight

    def logLik(self) -> LogLik:
        return LogLik(self.loglik, self.npars, self.nobs())

    def model_matrix(self, data: Data | None = None) -> pd.DataFrame:
        """The covariates as the model coded them: for the rows it used, or for other `data`."""
        matrix = super().model_matrix(data).iloc[:, self.columns.order]
        return matrix.set_axis(list(self.columns.names), axis=1)

    def tidy(
        self,
        conf_int: bool = False,
        conf_level: float = 0.95,
        pars: str = "all",
        transform: str | list[str] = "none",
        *,
        exponentiate: bool = False,
    ) -> pd.DataFrame:
        """A row for each parameter, or only for the "baseline" ones or the "coefs" in `pars`.

        Parameters
        ----------
        transform
            "baseline.real" leaves positive parameters as logs, and "coefs.exp" (or `exponentiate`)
            gives effects as ratios.
        """
        choices = ("none", "baseline.real", "coefs.exp")
        asked = [match_option("transform", each, choices) for each in listed(transform)]
        table = super().tidy(conf_int=conf_int, conf_level=conf_level)
        is_effect = table.index >= self._own
        logged = np.append(self.law.positive, is_effect[self._own :] * False)
        logged &= "baseline.real" not in asked
        raised = logged | is_effect & (flag("exponentiate", exponentiate) or "coefs.exp" in asked)
        estimates = table.columns.intersection(["estimate", "conf_low", "conf_high"])
        table.loc[raised, estimates] = exp(table.loc[raised, estimates].to_numpy())
        table.loc[logged, "std_error"] *= table.loc[logged, "estimate"]
        table.loc[~is_effect, ["statistic", "p_value"]] = np.nan
        which = match_option("pars", pars, ("all", "baseline", "coefs"))
        return table[(which == "all") | (is_effect == (which == "coefs"))].reset_index(drop=True)

    def log_hazard_ratios(
        self, effects: FloatArray, gradient: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """A Weibull model's is -shape·Δ, which is also its slope in log(shape)."""
        if self.kind != "weibull" or not self._on_location_only:
            return super().log_hazard_ratios(effects, gradient)
        effects, gradient = (-np.exp(self.beta[0]) * each for each in (effects, gradient))
        gradient[:, 0] = effects
        return effects, gradient

    @property
    def _predictor(self) -> Predictor:
        owner = np.append(np.arange(self._own), self.columns.owner)
        return Predictor(self.law, self.known_beta, self.covariance, owner)

    def _rows(self, newdata: Data | None) -> tuple[Design, FloatArray]:
        rows = self.rows_of(newdata)
        return rows, rows.x[:, self.columns.order]

    def cumulative_hazard(self, newdata: Data | None = None, start: float = 0) -> CumulativeHazard:
        """H(t) for the rows, given survival to `start`."""
        rows, x = self._rows(newdata)
        hazard = self._predictor.hazard(x, number("start", start, at_least=0))
        return replace(hazard, index=rows.index, end=self.last_time)

    def risk_scores(self, newdata: Data | None = None, na_action: str = "na.omit") -> RiskScores:
        """The standardised time at the median follow-up. It is linear in the location."""
        rows = linear_risk_scores(self, newdata, na_action, higher_is_riskier=True).design
        jets = [*map(Jet, self._predictor.parameters(rows.x[:, self.columns.order]).T)]
        time = np.array([self.typical_time])
        with np.errstate(all="ignore"):
            z = self.law.standardise(time, *self.law.predictors(time, jets)).z
        return RiskScores(rows, z.value, higher_is_riskier=True)

    def predict(
        self,
        newdata: Data | None = None,
        type: str = "response",
        *,
        start: float = 0,
        conf_int: bool | float = False,
        se_fit: bool = False,
        p: Numbers = (0.1, 0.9),
        seed: Seed | None = None,
    ) -> Predictions:
        """Predictions for the rows of `newdata` or of the fit, given survival to `start`.

        Parameters
        ----------
        type
            "response" or "mean" is the mean time, and "link" the location parameter. Their errors
            and intervals are simulated, from `seed`. For "quantile" at `p`, and for the types that
            take `times`, see `survformula.predict`.
        """
        if type in ("survival", "risk"):
            raise SurvformulaError(f"for type={type!r}, give times")
        kind = _PREDICTIONS[match_option("type", type, list(_PREDICTIONS))]
        rows, x = self._rows(newdata)
        level, start = band_level(conf_int), number("start", start, at_least=0)
        draws = Simulation(1000 if flag("se_fit", se_fit) or level else 0, level or 0.95, seed)
        estimand = Estimand(kind, np.array([np.inf]), np.array([start]))
        found = self._predictor.estimates(x, estimand, draws)
        parts = {name: rows.per_row(values[:, 0]) for name, values in found.items()}
        if level:
            return PredictionInterval(parts["est"], parts["se"], parts["lcl"], parts["ucl"])
        return Prediction(parts["est"], parts["se"]) if se_fit else parts["est"]

    def summary(
        self,
        newdata: Data | None = None,
        X: Numbers | None = None,
        type: str = "survival",
        fn: Callable[..., ArrayLike] | None = None,
        t: Numbers | None = None,
        quantiles: Numbers = 0.5,
        start: Numbers = 0,
        cross: bool = True,
        ci: bool = True,
        se: bool = False,
        B: int = 1000,
        cl: float = 0.95,
        tidy: bool = False,
        na_action: str = "na.pass",
        *,
        seed: Seed | None = None,
    ) -> FlexsurvSummary | pd.DataFrame:
        """A table of estimates and confidence intervals for each pattern of covariates.

        Parameters
        ----------
        newdata, X
            The covariates, or their coded columns. The default is each group if all are factors,
            and else the means.
        type
            "survival", "cumhaz", "hazard" or "rmst" at the times `t`, by default those of the data;
            "quantile" at `quantiles`; "median", "mean" or "link".
        fn
            In its place, a function of any of `t`, `start` and the parameters, by name.
        start
            Conditions on survival until then. Means count from it, and quantiles from zero.
        cross
            False pairs each row with its own time.
        ci, se, B, cl, seed
            Intervals at level `cl` and standard errors, from `B` draws.
        tidy
            Gives one DataFrame.
        """
        patterns = self._patterns(newdata, X, na_action)
        times = self._observed_times if t is None else t
        heading, estimand = read_estimand(type, fn, times, quantiles, start)
        wanted = ["est", *["lcl", "ucl"] * flag("ci", ci), *["se"] * flag("se", se)]
        count = whole_number("B", B) if len(wanted) > 1 else 0
        draws = Simulation(count, confidence_level("cl", cl), seed)
        cross = flag("cross", cross)
        tables = tables_of(self._predictor, patterns.x, estimand, draws, heading, cross=cross)
        kept = tuple(table.filter([heading] * bool(heading) + wanted) for table in tables)
        result = FlexsurvSummary(patterns.labels, kept, patterns.covariates)
        return result.tidy() if flag("tidy", tidy) else result

    def _patterns(self, newdata: Data | None, X: Numbers | None, na_action: str) -> Patterns:
        if newdata is None and X is None:
            return self._usual_patterns
        return read_patterns(self.design, self.columns, self.means, newdata, X, na_action)

    @saved_property
    def _usual_patterns(self) -> Patterns:
        return read_patterns(self.design, self.columns, self.means, None, None, "na.pass")

    @saved_property
    def _observed_times(self) -> FloatArray:
        return np.unique(self.design.y.time)

    def plot(
        self,
        newdata: Data | None = None,
        X: Numbers | None = None,
        type: str = "survival",
        fn: Callable[..., ArrayLike] | None = None,
        t: Numbers | None = None,
        start: float = 0,
        est: bool = True,
        ci: bool | None = None,
        B: int = 1000,
        cl: float = 0.95,
        *,
        add: bool | None = None,
        ax: Target = None,
        seed: Seed | None = None,
        **options: Any,
    ) -> Drawn:
        """Draw the fitted "survival", "cumhaz" or "hazard" over a nonparametric estimate.

        The first arguments are those of `summary`. `t` or `xlim` may reach past follow-up.

        Parameters
        ----------
        est, ci
            Whether to draw the curves and their intervals. By default one curve has its own.
        add
            Whether to leave the nonparametric estimate out, as by default on axes in use.
        **options
            As for the curves of `survfit`, where `col`, `lty` and `lwd` are the model's. With
            `_obs` they are the estimate's, and with `_ci` those of the intervals, which are then
            lines. `min_time`, `max_time` and the bandwidths go to `muhaz`.
        """
        kind = match_option("type", type, list(QUANTITIES))
        patterns, options = self._patterns(newdata, X, "na.pass"), spelt_out(options)
        grid = np.linspace(number("start", start), last_time_shown(options, self.last_time), 201)
        _, estimand = read_estimand(kind, fn, grid if t is None else t, 0.5, start)
        ci = options.pop("conf_int", ci)
        count = whole_number("B", B) * flag("ci", len(patterns.x) == 1 if ci is None else ci)
        draws = Simulation(count, confidence_level("cl", cl), seed)
        found = self._predictor.estimates(patterns.x, estimand, draws)
        chart = fitted_chart(self.model_name, patterns.labels, estimand, found)
        options |= {} if flag("est", est) else {"type": "n"}
        return draw_fit(chart, self.design, ax, add, options)

    def get_residuals(self, type: str = "response") -> pd.Series:
        """Each time less its predicted mean ("response"), or its cumulative hazard ("coxsnell")."""
        design, x = self._rows(None)
        parameters = self._predictor.parameters(x)
        if match_option("type", type, self.residual_types) == "response":
            means = quantity("mean", self.law, parameters, np.array([np.inf]))
            return design.per_row(design.y.time - means[:, 0])
        spans = np.column_stack([times_of(design).entry, design.y.time])
        return design.per_row(np.diff(hazard_of(self.law, parameters).at(spans))[:, 0])

    def _blocks(self, digits: int | None) -> list[Block]:
        loglik, df, n = self.loglik, self.npars, self.n
        footer = Text(
            "",
            f"N = {n},  Events: {self.events},  Censored: {n - self.events}",
            f"Total time at risk: {format_number(self.trisk)}",
            f"Log-likelihood = {format_number(loglik)}, df = {df}",
            f"AIC = {format_number(2 * (df - loglik))}",
            "" if self.converged else unconverged_note(self.iter),
        )
        table: list[Block] = [Text("Estimates: "), self._table(digits or 3)] if df else []
        return [self.call.heading(), *table, footer]

    def _table(self, digits: int) -> Table:
        """All the cells share one format, and the columns are two spaces apart."""
        table = self.res
        values, headings = table.to_numpy(), list(table.columns)
        if len(self.means):
            effects = np.column_stack([self.means, exp(values[self._own :, :3])])
            effects = np.vstack([np.full((self._own, 4), np.nan), effects])
            values = np.column_stack([effects[:, 0], values, effects[:, 1:]])
            headings = ["data mean", *headings, "exp(est)", *headings[1:3]]
        cells = np.reshape(format_numbers(values.ravel(), digits), values.shape).T.tolist()
        columns = (
            Column(f" {heading}", tuple(f" {cell}" for cell in texts), right=False)
            for heading, texts in zip(headings, cells, strict=True)
        )
        return Table(tuple(columns), Column("", self.names, right=False))
