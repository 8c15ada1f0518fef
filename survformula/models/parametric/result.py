"""A fitted parametric model and its summary, with R's fields and printouts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import check_table_size, confidence_level, flag, match_option, numbers
from survformula.arrays import FloatArray, IntArray
from survformula.design import BaseDesign, as_frame
from survformula.design.design import Design
from survformula.design.tables import is_dask
from survformula.engines.blocks import row_products
from survformula.engines.parametric.families import Gumbel
from survformula.engines.parametric.fit import Estimates
from survformula.engines.parametric.residuals import Fitted
from survformula.engines.parametric.restricted import restricted_maximum
from survformula.engines.parametric.start import Model
from survformula.engines.restricted import Restricted
from survformula.errors import SurvformulaError
from survformula.models.call import Portable
from survformula.models.captions import band_level, last_time_shown, row_names
from survformula.models.control import Control
from survformula.models.fit import (
    COEFFICIENT,
    TIME_RATIO,
    CumulativeHazard,
    EffectScale,
    Likelihood,
    RiskScores,
)
from survformula.models.fit_summary import FitSummary, FromFit
from survformula.models.frame_fields import FrameFields
from survformula.models.notes import singularities_note, size_line, unconverged_note
from survformula.models.parametric.distributions import Distribution
from survformula.models.parametric.prediction import RowDistributions
from survformula.models.parametric.probability import probabilities
from survformula.models.parametric.sample import sample_of
from survformula.models.per_row import (
    Prediction,
    chosen_terms,
    collapsed,
    row_variances,
    term_values,
    term_variances,
)
from survformula.models.regression import AnovaStyle, linear_risk_scores
from survformula.models.statistics import (
    LogLik,
    chi_squared_pvalue,
    normal_quantile,
    two_sided_pvalue,
    z_scores,
)
from survformula.plots.calls import r_arguments
from survformula.plots.chart import HAZARD, SURVIVAL, Chart, Curve, hazard_asked
from survformula.plots.curves import draw_curves
from survformula.plots.layout import Drawn, Target
from survformula.report.document import Block, Text
from survformula.report.numbers import format_pvalue
from survformula.report.tables import coefficient_table, text_table, vector_table
from survformula.rounding import (
    as_character,
    format_number,
    format_numbers,
    format_rounded,
    r_round,
    signif,
)
from survformula.typing import Data, Numbers, PerRow

_PREDICTIONS = ("response", "link", "lp", "linear", "terms", "quantile", "uquantile")
_DISPLACEMENTS = {"ldcase": "case", "ldresp": "response", "ldshape": "shape"}
_RESIDUALS = ("response", "deviance", "dfbeta", "dfbetas", "working", *_DISPLACEMENTS, "matrix")
_MATRIX_COLUMNS = ("g", "dg", "ddg", "ds", "dds", "dsg")
_CURVE_POINTS = 201
_MOST_CURVE_POINTS = 20_000_000


def scale_names(design: BaseDesign, model: Model) -> tuple[str, ...]:
    """The labels of the estimated log-scales in the variance matrix."""
    if design.strata is None or model.free_scales < 2:
        return ("Log(scale)",) * model.free_scales
    return tuple(f"Log(scale[{level}])" for level in design.strata.levels)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurvregFit(FrameFields):
    """The result of `survreg`."""

    likelihood = Likelihood("full", "Parametric model")

    _fields = """
        df df_residual dist icoef idf iter linear_predictors loglik means naive_var parms robust
        scale score var
    """
    _in_full = "control survival_curves"
    residual_types, prediction_types = _RESIDUALS, _PREDICTIONS

    given_dist: Portable
    control: Control
    distribution: Distribution
    specification: Model
    estimates: Estimates
    log_jacobian: float
    robust: bool
    """Whether `var` is the sandwich variance."""
    time_range: tuple[float, float]
    """The first and the last finite time of the data."""

    @property
    def model_name(self) -> str:
        return f"{self.distribution.name} model"

    @property
    def effect_scale(self) -> EffectScale:
        return TIME_RATIO if self.distribution.is_log else COEFFICIENT

    @property
    def is_robust(self) -> bool:
        return self.robust

    @property
    def needs_a_term(self) -> bool:
        return not self.design.has_intercept

    @property
    def anova_style(self) -> AnovaStyle:
        scale = self.specification.fixed_scale
        line = "Scale estimated" if scale is None else f"Scale fixed at {format_number(scale)} "
        return AnovaStyle("deviance", (line,))

    @property
    def parameters(self) -> FloatArray:
        return np.append(self.beta, self.estimates.parameters[len(self.beta) :])

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (*self.names, *scale_names(self.design, self.specification))

    @property
    def log_scales(self) -> FloatArray:
        """One for each stratum, whether estimated or fixed."""
        return self.specification.log_scales(self.estimates.parameters)

    @property
    def scale(self) -> float | pd.Series:
        """The scale: a number, or with strata a Series."""
        if self.design.strata is not None and self.specification.scale_count > 1:
            return pd.Series(np.exp(self.log_scales), index=list(self.design.strata.levels))
        return self.specification.fixed_scale or float(np.exp(self.log_scales[0]))

    @property
    def var(self) -> FloatArray:
        """The variance of the coefficients and log-scales: the robust one, if there is one."""
        return self.covariance

    @property
    def naive_var(self) -> FloatArray | None:
        """The model-based variance, when `var` is robust."""
        return self.estimates.variance.copy() if self.robust else None

    @property
    def is_intercept_only(self) -> bool:
        return self.specification.intercept and len(self.names) == 1

    @property
    def loglik(self) -> FloatArray:
        """The log-likelihood of the intercept-only model, and of this one."""
        found = self.estimates
        baseline = found.loglik if self.is_intercept_only else found.baseline_loglik
        return np.array([baseline, found.loglik]) + self.log_jacobian

    @property
    def icoef(self) -> pd.Series:
        """The intercept and log-scales of the intercept-only model."""
        scales = ["Log(scale)"] * self.specification.free_scales
        if self.is_intercept_only:
            return pd.Series(self.estimates.parameters, index=["(Intercept)", *scales], copy=True)
        values = self.estimates.baseline
        if not scales:
            values, scales = np.append(values, self.log_scales), ["Log(scale)"]
        return pd.Series(values, index=["Intercept", *scales], copy=True)

    @property
    def df(self) -> int:
        """The number of coefficients and estimated scales."""
        return len(self.covariance)

    @property
    def idf(self) -> int:
        """The degrees of freedom of the intercept-only model."""
        return 1 + self.specification.free_scales

    @property
    def df_residual(self) -> float:
        """The number of rows, less the degrees of freedom."""
        return self.n - self.logLik().df

    @property
    def iter(self) -> int:
        return self.estimates.iterations

    @property
    def score(self) -> FloatArray:
        """The gradient at the estimate."""
        return self.estimates.score.copy()

    @property
    def dist(self) -> str | Mapping[str, Any]:
        """The `dist` argument, as it was given."""
        return self.given_dist.value

    @property
    def parms(self) -> pd.Series | None:
        """The distribution's fixed parameters, or None."""
        parms = self.distribution.parms
        return None if parms is None else pd.Series(parms)

    @property
    def means(self) -> pd.Series:
        """The unweighted mean of each column."""
        return pd.Series(self.estimates.means, index=list(self.names), copy=True)

    @property
    def linear_predictors(self) -> pd.Series:
        """x'β + offset, for each row used."""
        return pd.Series(self._linear_predictor(self.design), index=self.design.index)

    def logLik(self) -> LogLik:
        return LogLik(self.loglik[1], np.sum(self.df).item(), self.n)

    def summary(self, correlation: bool = False) -> "SurvregSummary":
        """The table of coefficients and log-scales, and if asked their correlations."""
        return SurvregSummary(self, flag("correlation", correlation))

    def tidy(
        self, *, exponentiate: bool = False, conf_int: bool = False, conf_level: float = 0.95
    ) -> pd.DataFrame:
        """A row for each coefficient and log-scale, with the columns of R's broom.

        `exponentiate` gives time ratios and scales, and `conf_int` adds confidence intervals.
        """
        table = self.summary().table
        names = ["estimate", "std_error", *["naive_se"] * self.robust, "statistic", "p_value"]
        table = table.set_axis(names, axis=1).rename_axis("term").reset_index()
        if flag("conf_int", conf_int):
            reach = normal_quantile(confidence_level("conf_level", conf_level)) * table.std_error
            table = table.assign(conf_low=table.estimate - reach, conf_high=table.estimate + reach)
        if flag("exponentiate", exponentiate):
            ratios = table.columns.intersection(["estimate", "conf_low", "conf_high"])
            with np.errstate(over="ignore"):
                table[ratios] = np.exp(table[ratios])
        return table

    def fitted(self) -> pd.Series:
        """The linear predictors, taken back to the scale of time."""
        return self.design.per_row(self.distribution.inverse(self._linear_predictor(self.design)))

    def predict(
        self,
        newdata: Data | None = None,
        type: str = "response",
        se_fit: bool = False,
        terms: str | int | Sequence[str | int] | None = None,
        p: Numbers = (0.1, 0.9),
        na_action: str = "na.pass",
        *,
        se: bool | None = None,
    ) -> pd.Series | pd.DataFrame | Prediction:
        """Predictions for the rows of the fit, or of `newdata`.

        Parameters
        ----------
        type
            "lp" (or "link", "linear") is x'β + offset, and "response" is that on the scale of time.
            "quantile" gives the times by which the shares `p` have had the event, and "uquantile"
            the same on the scale of "lp". "terms" gives each term's part of "lp".
        se_fit
            Give a result with the fields `fit` and `se_fit`. `se` is short for it.
        terms
            For "terms", the labels of the terms wanted, or their numbers from one.
        p
            For quantiles, the probabilities. Several give a column each.
        na_action
            What to do with missing values in `newdata`.
        """
        kind = match_option("type", type, _PREDICTIONS)
        with_errors = flag("se_fit", se_fit if se is None else se)
        is_quantile = kind in ("quantile", "uquantile")
        if terms is not None and kind != "terms":
            raise SurvformulaError(f"terms= applies to type='terms', not to type={kind!r}")
        if is_dask(newdata) or (newdata is None and self.design.is_partitioned):
            from survformula.models.partitioned.lazy import predict_lazily

            options = {"terms": terms, "p": p, "na_action": na_action}
            return predict_lazily(self, newdata, with_errors, type=kind, **options)
        design = self.design
        if newdata is not None:
            strata, offset = is_quantile and len(self.log_scales) > 1, kind != "terms"
            design = design.for_new_data(newdata, strata=strata, offset=offset, na_action=na_action)
        columns: Any = None
        with np.errstate(all="ignore"):
            if kind == "terms":
                columns, values, variance = self._terms(design, terms, with_errors)
            elif is_quantile:
                columns = probabilities(p).ravel()
                check_table_size(
                    design.n, len(columns), "each row gets a column for each of p, so give fewer"
                )
                values, variance = self._distributions(design).quantiles(
                    columns, with_errors=with_errors
                )
            else:
                values, width = self._linear_predictor(design), len(self.beta)
                variance = values * 0
                if with_errors:
                    variance += row_variances(design.x, self.covariance[:width, :width])
            errors = np.sqrt(variance)
            if kind in ("response", "quantile"):
                values = self.distribution.inverse(values)
                errors = errors / self.distribution.slope(values)
        if is_quantile and len(columns) == 1:
            columns, values, errors = None, values[:, 0], errors[:, 0]
        if with_errors:
            return Prediction(design.per_row(values, columns), design.per_row(errors, columns))
        return design.per_row(values, columns)

    def cumulative_hazard(self, newdata: Data | None = None) -> CumulativeHazard:
        design = self._design_with_scales(newdata)
        rows = self._distributions(design)
        return CumulativeHazard(
            index=design.index,
            at=rows.cumulative_hazard,
            variance=rows.variance,
            slopes=rows.slopes,
            rate=rows.hazard,
            start=self.distribution.start,
            end=self.time_range[1],
        )

    def survival_curves(
        self, newdata: Data | None = None, times: Numbers | None = None, *, conf_int: float = 0.95
    ) -> pd.DataFrame:
        """The fitted survival curve of each row of `newdata`, in one long table.

        Parameters
        ----------
        newdata
            The covariates. The default is their means, with a curve for each stratum.
        times
            Where to evaluate the curves. The default spans the follow-up in 200 steps.
        conf_int
            The level of the confidence intervals, which come from the standardised time.

        Returns
        -------
        DataFrame
            With `curve` (the row's label in `newdata`), `time`, `surv`, `std_err`, `lower`,
            `upper`, `cumhaz` and `hazard`.
        """
        reach = normal_quantile(confidence_level("conf_int", conf_int))
        if newdata is None:
            labels, rows = self._at_means()
        else:
            design = self._design_with_scales(newdata)
            labels, rows = design.index, self._distributions(design)
        if times is None:
            times = np.linspace(min(self.time_range[0], 0.0), self.time_range[1], _CURVE_POINTS)
        grid = numbers("times", times).reshape(1, -1)
        if len(labels) * grid.size > _MOST_CURVE_POINTS:
            raise SurvformulaError(
                f"{len(labels)} curves at {grid.size} times are too many; give fewer rows or times"
            )
        cumhaz = rows.cumulative_hazard(grid)
        survival, (lower, upper) = np.exp(-cumhaz), rows.survival_interval(grid, reach)
        columns = {
            "time": np.tile(grid, len(labels)),
            "surv": survival,
            "std_err": survival * np.sqrt(np.where(survival == 0, 0.0, rows.variance(grid))),
            "lower": lower,
            "upper": upper,
            "cumhaz": cumhaz,
            "hazard": rows.hazard(grid),
        }
        flat = {name: values.ravel() for name, values in columns.items()}
        return pd.DataFrame({"curve": labels.repeat(grid.size), **flat})

    def risk_scores(self, newdata: Data | None = None, na_action: str = "na.omit") -> RiskScores:
        return linear_risk_scores(self, newdata, na_action, higher_is_riskier=False)

    def log_hazard_ratios(
        self, effects: FloatArray, gradient: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """A Weibull model's is -Δ/scale, whose slope in log(scale) is its negative."""
        if not isinstance(self.distribution.family, Gumbel) or len(self.log_scales) > 1:
            raise self.refusal(
                "a hazard ratio",
                "only a Weibull one without strata() has one for all times and rows. For the "
                "ratio of times use contrast() and tidy(exponentiate=True)",
            )
        effects, gradient = -effects / self.scale, -gradient / self.scale
        gradient[:, len(self.names) :] = -effects[:, None]
        return effects, gradient

    def restricted(self, places: IntArray, values: FloatArray) -> Restricted | None:
        if self.is_penalized:
            return None
        rows, cluster = sample_of(self.design, self.distribution), self.design.cluster
        codes = None if cluster is None else cluster.codes
        return restricted_maximum(self.specification, rows, codes, self.estimates, places, values)

    def get_residuals(
        self,
        type: str = "response",
        rsigma: bool = True,
        collapse: PerRow | None = None,
        weighted: bool = False,
    ) -> pd.Series | pd.DataFrame:
        """Residuals, as a Series or a DataFrame on the data's index.

        Parameters
        ----------
        type
            "response" (time less its prediction), "deviance", "working" (the Newton step of the
            row's own linear predictor), "dfbeta" and "dfbetas" (the row's influence on each
            parameter, plain or in standard errors), the likelihood displacements "ldcase", "ldresp"
            and "ldshape", or "matrix" (the log-likelihood and derivatives).
        rsigma
            Whether the influence measures count the log-scales among the parameters.
        collapse
            Groups within which to sum the residuals: an array, or R text.
        weighted
            Whether to multiply each residual by its case weight.
        """
        kind, design = match_option("type", type, _RESIDUALS), self.design
        rows = Fitted(
            self.specification, sample_of(design, self.distribution), self.estimates.parameters
        )
        size = len(self.parameter_names if flag("rsigma", rsigma) else self.names)
        with np.errstate(all="ignore"):
            values = self._residual_values(rows, kind, self.estimates.variance[:size, :size])
            if flag("weighted", weighted) and design.weights is not None:
                values = (values.T * design.weights).T
        columns = None
        if values.ndim == 2:
            columns = list(_MATRIX_COLUMNS if kind == "matrix" else self.parameter_names[:size])
        if collapse is None or collapse is False:
            return design.per_row(values, columns)
        return collapsed(design, values, collapse, columns)

    @r_arguments()
    def plot(
        self,
        newdata: Any = None,
        times: Any = None,
        *,
        ax: Target = None,
        conf_int: bool | float | None = None,
        **options: Any,
    ) -> Drawn:
        """Draw the curves of `survival_curves`, on `ax` if that is given, and return the axes.

        conf_int: whether to draw bands, or their level. By default a single survival curve has one.
        options: as for the curves of `survfit`. `fun` may also be "hazard".
        """
        is_hazard = hazard_asked(options, by_default=False, conf_int=conf_int)
        if newdata is None:
            names = list(map(str, self._at_means()[0])) if len(self.log_scales) > 1 else [""]
        else:
            rows = as_frame(newdata)
            names = row_names(rows, list(map(str, rows.index))) if len(rows) != 1 else [""]
        level = band_level(len(names) == 1 and not is_hazard if conf_int is None else conf_int)
        if times is None:
            start, end = min(self.time_range[0], 0.0), self.time_range[1]
            ends = end, last_time_shown(options, end)
            times = np.unique(np.linspace(start, ends, _CURVE_POINTS))
        table = self.survival_curves(newdata, times, conf_int=level or 0.95)
        columns = [
            "time",
            "hazard" if is_hazard else "surv",
            *(["lower", "upper"] if level else []),
        ]
        curves = []
        blocks = np.split(table[columns].to_numpy(), len(names)) if len(table) else []
        for name, values in zip(names, blocks, strict=False):
            values = np.where(np.isinf(values), np.nan, values)[np.argsort(values[:, 0])]
            curve = Curve(name, *values.T, is_step=False)  # type: ignore[misc]
            curves.append(curve if is_hazard else curve.with_median())
        source = f"{self.distribution.name} model"
        return draw_curves(
            Chart(curves, HAZARD if is_hazard else SURVIVAL, source, is_model=True), ax, options
        )

    def _linear_predictor(self, design: Design) -> FloatArray:
        eta = row_products(design.x, self.known_beta)
        return eta if design.offset is None else eta + design.offset

    def _terms(
        self, design: Design, wanted: Any, with_errors: bool
    ) -> tuple[list[str], FloatArray, FloatArray]:
        """Each term's x'β, measured from the columns' means if there is an intercept."""
        terms, centre = (
            chosen_terms(design.terms, wanted),
            self.estimates.means * design.has_intercept,
        )
        values = term_values(design.x, terms, centre, self.known_beta)
        variance = (
            term_variances(design.x, terms, centre, self.covariance) if with_errors else values
        )
        return [term.label for term in terms], values, variance

    def _design_with_scales(self, newdata: Data | None) -> Design:
        if newdata is None:
            return self.design
        return self.design.for_new_data(newdata, strata=len(self.log_scales) > 1)

    def _distributions(self, design: Design) -> RowDistributions:
        stratum = design.row_strata if len(self.log_scales) > 1 else np.zeros(design.n, np.intp)
        model = self.distribution, self.log_scales, self.covariance
        return RowDistributions(*model, design.x, self._linear_predictor(design), stratum)

    def _at_means(self) -> tuple[pd.Index, RowDistributions]:
        """A row with the mean covariates for each scale, and their labels."""
        scale, count = self.scale, len(self.log_scales)
        x = np.tile(self.estimates.means, (count, 1))
        eta = x @ self.known_beta + self.design.mean_offset(weighted=False)
        model = self.distribution, self.log_scales, self.covariance
        labels = scale.index if isinstance(scale, pd.Series) else pd.RangeIndex(1)
        return labels, RowDistributions(*model, x, eta, np.arange(count))

    def _residual_values(self, rows: Fitted, kind: str, variance: FloatArray) -> FloatArray:
        if kind == "response":
            to_time = self.distribution.inverse
            return to_time(rows.best_fit()[0]) - to_time(self._linear_predictor(self.design))
        if kind == "deviance":
            return rows.deviance()
        if kind in _DISPLACEMENTS:
            return row_variances(
                rows.score_shifts(_DISPLACEMENTS[kind])[:, : len(variance)], variance
            )
        if kind in ("dfbeta", "dfbetas"):
            change = rows.scores()[:, : len(variance)] @ variance
            return change if kind == "dfbeta" else change / np.sqrt(variance.diagonal())
        terms = rows.derivatives()
        return np.column_stack(terms) if kind == "matrix" else -terms.d_eta / terms.d_eta_eta

    def _blocks(self, digits: int | None) -> list[Block]:
        digits = digits or 7
        return [
            Text("Call:", str(self.call), "", "Coefficients:" + singularities_note(self.beta)),
            vector_table(self.coefficients, digits),
            *self._scale_blocks(digits, 7),
            Text(
                "", *self._likelihood_lines(lambda p: format_pvalue(p, 3)), *self._closing_lines()
            ),
        ]

    def _scale_blocks(self, table_digits: int, digits: int) -> list[Block]:
        scale = self.scale
        if isinstance(scale, pd.Series):
            return [Text("", "Scale:"), vector_table(scale, table_digits)]
        lead = "Scale=" if self.specification.free_scales else "Scale fixed at"
        return [Text("", f"{lead} {format_number(scale, digits)} ")]

    def _likelihood_lines(self, write_pvalue: Callable[[float], str]) -> list[str]:
        baseline, model = (format_number(value) for value in r_round(self.loglik, 1))
        lines = [f"Loglik(model)= {model}   Loglik(intercept only)= {baseline}"]
        df, chi = self.logLik().df - self.idf, 2 * float(np.diff(self.loglik)[0])
        if df > 0:
            shown, p = format_rounded(chi, 2), write_pvalue(chi_squared_pvalue(chi, df))
            count = format_rounded(df, 1)
            lines.append(f"\tChisq= {shown} on {count} degrees of freedom, p= {p} ")
        return lines

    def _closing_lines(self) -> list[str]:
        size = size_line(self.n, self.design.n_missing)
        return [size] if self.converged else [size, unconverged_note(self.estimates.iterations)]


@dataclass(frozen=True, eq=False, repr=False)
class SurvregSummary(FitSummary[pd.Series]):
    """What `summary` gives for a survreg fit."""

    _fields = "chi correlation df idf iter parms robust scale table var"

    fit: SurvregFit
    with_correlation: bool

    n = FromFit[int]()
    """The fit's `n`."""
    loglik = FromFit[FloatArray]()
    """The fit's `loglik`."""

    @property
    def table(self) -> pd.DataFrame:
        """The Wald test of each coefficient and log-scale."""
        fit = self.fit
        values = np.where(fit.estimates.aliased, np.nan, fit.parameters)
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
        """The fit's coefficients. Their tests are in `table`."""
        return self.fit.coefficients

    @property
    def var(self) -> FloatArray:
        """The fit's variance matrix."""
        return self.fit.var

    @property
    def scale(self) -> float | pd.Series:
        """The fit's scale."""
        return self.fit.scale

    @property
    def df(self) -> int:
        """The fit's degrees of freedom."""
        return self.fit.df

    @property
    def idf(self) -> int:
        """Those of the model without covariates."""
        return self.fit.idf

    @property
    def iter(self) -> int:
        return self.fit.iter

    @property
    def robust(self) -> bool:
        """Whether `var` is the sandwich variance."""
        return self.fit.robust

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
