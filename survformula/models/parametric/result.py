"""A fitted parametric model: its predictions, residuals, plot and printout."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import check_table_size, confidence_level, flag, match_option, numbers
from survformula.arrays import FloatArray, IntArray
from survformula.design import as_frame
from survformula.design.design import Design
from survformula.design.layout import Term
from survformula.design.tables import is_dask
from survformula.engines.parametric.families import Gumbel
from survformula.engines.parametric.residuals import Fitted
from survformula.engines.parametric.restricted import restricted_maximum
from survformula.engines.restricted import Restricted
from survformula.errors import SurvformulaError
from survformula.models.captions import band_level, last_time_shown, row_names
from survformula.models.elementwise import probabilities
from survformula.models.fit import CumulativeHazard, RiskScores
from survformula.models.notes import singularities_note
from survformula.models.parametric.fields import SurvregFields
from survformula.models.parametric.prediction import RowDistributions
from survformula.models.parametric.sample import sample_of
from survformula.models.parametric.summary import SurvregSummary
from survformula.models.per_row import (
    Labelled,
    Prediction,
    Predictions,
    chosen_terms,
    collapsed,
    row_variances,
    term_values,
    term_variances,
)
from survformula.models.regression import linear_risk_scores
from survformula.models.statistics import chi_squared_pvalue, normal_quantile
from survformula.plots.calls import r_arguments
from survformula.plots.chart import HAZARD, SURVIVAL, Chart, Curve, hazard_asked
from survformula.plots.curves import draw_curves
from survformula.plots.layout import Drawn, Target
from survformula.report.document import Block, Text
from survformula.report.numbers import format_pvalue
from survformula.report.tables import vector_table
from survformula.typing import Data, Numbers, PerRow

_PREDICTIONS = ("response", "link", "lp", "linear", "terms", "quantile", "uquantile")
_DISPLACEMENTS = {"ldcase": "case", "ldresp": "response", "ldshape": "shape"}
_RESIDUALS = ("response", "deviance", "dfbeta", "dfbetas", "working", *_DISPLACEMENTS, "matrix")
_MATRIX_COLUMNS = ("g", "dg", "ddg", "ds", "dds", "dsg")
_CURVE_POINTS = 201
_MOST_CURVE_POINTS = 20_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurvregFit(SurvregFields):
    """The result of `survreg`."""

    _in_full = "survival_curves"
    residual_types, prediction_types = _RESIDUALS, _PREDICTIONS

    def overall_statistics(self) -> dict[str, float]:
        """The likelihood ratio test is against the intercept alone."""
        df, gain, criteria = np.sum(self.df), 2 * np.diff(self.loglik).item(), self.criteria()
        nobs = criteria.pop("nobs")
        row = {"iter": np.ravel(self.iter)[-1], "df": df, "statistic": gain, **criteria}
        p = chi_squared_pvalue(gain, df - self.idf) if df > self.idf else np.nan
        return row | {"df_residual": self.df_residual, "nobs": nobs, "p_value": p}

    def summary(self, correlation: bool = False) -> SurvregSummary:
        """The table of coefficients and log-scales, and if asked their correlations."""
        return SurvregSummary(self, flag("correlation", correlation))

    def fitted(self) -> pd.Series:
        """The linear predictors, taken back to the scale of time."""
        return self.design.per_row(self.distribution.inverse(self.linear_predictor_of(self.design)))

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
    ) -> Predictions:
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
        strata, offset = is_quantile and len(self.log_scales) > 1, kind != "terms"
        design = self.rows_of(newdata, strata=strata, offset=offset, na_action=na_action)
        columns: pd.Index | None
        with np.errstate(all="ignore"):
            if kind == "terms":
                chosen = chosen_terms(design.terms, terms)
                columns = pd.Index([term.label for term in chosen])
                values, variance = self._terms(design, chosen, with_errors)
            else:
                shares = probabilities(p).ravel() if is_quantile else None
                columns = None if shares is None else pd.Index(shares)
                values, variance = self._predicted(design, shares, with_errors)
            errors = np.sqrt(variance)
            if kind in ("response", "quantile"):
                values = self.distribution.inverse(values)
                errors = errors / self.distribution.slope(values)
        if with_errors:
            return Prediction(design.per_row(values, columns), design.per_row(errors, columns))
        return design.per_row(values, columns)

    def cumulative_hazard(self, newdata: Data | None = None) -> CumulativeHazard:
        design = self.rows_of(newdata, strata=len(self.log_scales) > 1)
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
            design = self.rows_of(newdata, strata=len(self.log_scales) > 1)
            labels, rows = design.index, self._distributions(design)
        if times is None:
            times = np.linspace(min(self.time_range[0], 0.0), self.time_range[1], _CURVE_POINTS)
        grid = numbers("times", times).reshape(1, -1)
        if len(labels) * grid.size > _MOST_CURVE_POINTS:
            raise SurvformulaError(
                f"{len(labels)} curves at {grid.size} times are too many; give fewer rows or times"
            )
        columns = {name: values.ravel() for name, values in rows.curves(grid, reach).items()}
        return pd.DataFrame({"curve": labels.repeat(grid.size), **columns})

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
    ) -> Labelled:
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
        sample = sample_of(design, self.distribution)
        rows = Fitted(self.specification, sample, self.estimates.parameters)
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
        newdata: Data | None = None,
        times: Numbers | None = None,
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
        columns = ["time", "hazard" if is_hazard else "surv"] + ["lower", "upper"] * bool(level)
        blocks = np.split(table[columns].to_numpy(), len(names)) if len(table) else []
        curves = []
        for name, values in zip(names, blocks, strict=False):
            values = np.where(np.isinf(values), np.nan, values)[np.argsort(values[:, 0])]
            curve = replace(Curve(name, *values.T), is_step=False)
            curves.append(curve if is_hazard else curve.with_median())
        chart = Chart(curves, HAZARD if is_hazard else SURVIVAL, self.model_name, is_model=True)
        return draw_curves(chart, ax, options)

    def _predicted(
        self, design: Design, p: FloatArray | None, with_errors: bool
    ) -> tuple[FloatArray, FloatArray]:
        """The linear predictors, or else the quantiles at `p` on their scale, with variances."""
        if p is not None:
            check_table_size(
                design.n, len(p), "each row gets a column for each of p, so give fewer"
            )
            values, variance = self._distributions(design).quantiles(p, with_errors=with_errors)
            return (values[:, 0], variance[:, 0]) if len(p) == 1 else (values, variance)
        values, width = self.linear_predictor_of(design), len(self.beta)
        variance = values * 0
        if with_errors:
            variance += row_variances(design.x, self.covariance[:width, :width])
        return values, variance

    def _terms(
        self, design: Design, terms: Sequence[Term], with_errors: bool
    ) -> tuple[FloatArray, FloatArray]:
        """Each term's x'β, measured from the columns' means if there is an intercept."""
        x, centre = design.x, self.estimates.means * design.has_intercept
        values = term_values(x, terms, centre, self.known_beta)
        return values, term_variances(x, terms, centre, self.covariance) if with_errors else values

    def _distributions(self, design: Design) -> RowDistributions:
        stratum = design.row_strata if len(self.log_scales) > 1 else np.zeros(design.n, np.intp)
        model = self.distribution, self.log_scales, self.covariance
        return RowDistributions(*model, design.x, self.linear_predictor_of(design), stratum)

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
            return to_time(rows.best_fit()[0]) - to_time(self.linear_predictor_of(self.design))
        if kind == "deviance":
            return rows.deviance()
        if kind in _DISPLACEMENTS:
            shifts = rows.score_shifts(_DISPLACEMENTS[kind])
            return row_variances(shifts[:, : len(variance)], variance)
        if kind in ("dfbeta", "dfbetas"):
            change = rows.scores()[:, : len(variance)] @ variance
            return change if kind == "dfbeta" else change / np.sqrt(variance.diagonal())
        terms = rows.derivatives()
        return np.column_stack(terms) if kind == "matrix" else -terms.d_eta / terms.d_eta_eta

    def _blocks(self, digits: int | None) -> list[Block]:
        digits, tests = digits or 7, self._likelihood_lines(lambda p: format_pvalue(p, 3))
        return [
            self.call.heading("Coefficients:" + singularities_note(self.beta)),
            vector_table(self.coefficients, digits),
            *self._scale_blocks(digits, 7),
            Text("", *tests, *self._closing_lines()),
        ]
