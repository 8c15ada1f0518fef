"""A fitted Cox model with random intercepts and its summary, with R's fields and printouts."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from survformula.arguments import flag, match_option
from survformula.arrays import FloatArray, IntArray
from survformula.design.crossing import level_keys
from survformula.design.design import Design
from survformula.design.omitted import saved_property
from survformula.design.surv import Surv
from survformula.engines.penalized.components import MixedEstimate
from survformula.errors import SurvformulaError
from survformula.language.deparser import deparse
from survformula.language.parser import parse
from survformula.models.baseline import StepBaseline
from survformula.models.call import wrapped
from survformula.models.control import Control
from survformula.models.cox.control import coxph_control
from survformula.models.cox.fitted_model import FittedModel
from survformula.models.cox.fitting import fit_cox
from survformula.models.cox.result import CoxFit
from survformula.models.cox.settings import CoxSettings
from survformula.models.fit import HAZARD_RATIO, CumulativeHazard, Likelihood, RiskScores
from survformula.models.fit_summary import FitSummary, FromFit
from survformula.models.mixed.groupings import Component, groups_in
from survformula.models.notes import missing_note, unconverged_note
from survformula.models.regression import AnovaStyle, RegressionFit
from survformula.models.statistics import (
    LogLik,
    chi_squared_pvalue,
    exp,
    printed_pvalues,
)
from survformula.report.document import Block, Table, Text
from survformula.report.tables import coefficient_table, frame_table, matrix_table, text_table
from survformula.rounding import format_numbers, r_round, signif
from survformula.typing import Data


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MixedCoxFit(RegressionFit):
    """The result of `coxme`."""

    model_name = "mixed-effects Cox model"
    effect_scale = HAZARD_RATIO
    anova_style = AnovaStyle("coxme")

    _fields = """
        control df frail iter linear_predictor loglik means method nevent penalty ties u variance
        vcoef x y
    """
    _in_full = "VarCorr fixef ranef"

    ties: str
    """How ties were handled."""
    settings: Control
    components: tuple[Component, ...]
    places: tuple[IntArray, ...]
    """For each component, where each group's intercept is in `estimate.point`."""
    estimated_count: int
    """The number of variances that were not fixed."""
    estimate: MixedEstimate
    null_loglik: float

    @property
    def likelihood(self) -> Likelihood:
        return Likelihood("partial", "Cox model", self.ties)

    def anova_loglik(self, *, in_sequence: bool) -> LogLik:
        """In a sequence R counts only coefficients, and begins without the random effects."""
        integrated = self.logLik("integrated")
        if not in_sequence:
            return integrated
        value = integrated if self.names else self.null_loglik
        return LogLik(value, self.rank, self.nevent)

    def fixef(self) -> pd.Series:
        """The fixed coefficients."""
        return self.coefficients

    def ranef(self) -> dict[str, pd.Series]:
        """The random intercepts of each grouping."""
        return {
            each.name: pd.Series(self.estimate.point[place[each.order]], index=each.labels)
            for each, place in zip(self.components, self.places, strict=True)
        }

    def VarCorr(self) -> dict[str, float]:
        """The variance of each grouping's intercepts."""
        names = (component.name for component in self.components)
        return dict(zip(names, self.estimate.variances.tolist(), strict=True))

    @property
    def frail(self) -> dict[str, pd.Series]:
        """The random intercepts, as `ranef` gives them."""
        return self.ranef()

    @property
    def vcoef(self) -> dict[str, float]:
        """Their variances, as `VarCorr` gives them."""
        return self.VarCorr()

    @property
    def method(self) -> str:
        """Another name for `ties`."""
        return self.ties

    @property
    def nevent(self) -> int:
        return self.design.event_count

    @property
    def n(self) -> tuple[int, int]:  # type: ignore[override]
        """The numbers of events and of rows."""
        return self.nevent, self.design.n

    @property
    def loglik(self) -> pd.Series:
        """At the starting values, with the intercepts integrated out, and less their penalty."""
        values = self.null_loglik, self.estimate.integrated_loglik, self.estimate.penalized_loglik
        return pd.Series(values, index=["NULL", "Integrated", "Penalized"])

    @property
    def penalty(self) -> float:
        """Σ b² / 2θ over the intercepts b, with variances θ."""
        return float(self.estimate.penalty)

    @property
    def df(self) -> FloatArray:
        """The degrees of freedom of the integrated and of the penalised likelihood."""
        parameters = self.rank + self.estimated_count
        return np.array([parameters, self.estimate.effective_df])

    @property
    def iter(self) -> tuple[int, int]:
        """The trials of the variances, and the Newton steps."""
        return self.estimate.trials, self.estimate.steps

    @property
    def control(self) -> Control:
        """The settings; see `coxme_control`."""
        return deepcopy(self.settings)

    @property
    def variance(self) -> sparse.csr_array:
        """The variance of the intercepts, in the order of `ranef`, and then of the coefficients.

        Covariances between groups under the sparse approximation are left out.
        """
        inverse, order = self.estimate.inverse, self._random_first
        cross, diagonal = sparse.coo_array(inverse.cross), sparse.diags_array(inverse.diagonal)
        whole = sparse.block_array([[inverse.dense, cross.T], [cross, diagonal]], format="csr")
        return whole[order][:, order]

    @property
    def u(self) -> FloatArray:
        """The gradient of the penalised likelihood, in the order of `variance`."""
        return self.estimate.score[self._random_first]

    @property
    def _random_first(self) -> IntArray:
        pairs = zip(self.components, self.places, strict=True)
        return np.concatenate([*(p[each.order] for each, p in pairs), np.arange(len(self.names))])

    @saved_property
    def means(self) -> pd.Series:
        """The means of the columns of `x`."""
        return self.x.mean()

    @property
    def linear_predictor(self) -> pd.Series:
        """x·β + offset + the row's intercepts, for each row used. It is not centred."""
        return pd.Series(self._log_risk(self.design, True), index=self.design.index)

    @property
    def x(self) -> pd.DataFrame:
        return self.model_matrix()

    @property
    def y(self) -> Surv:
        return self.design.y

    def nobs(self) -> int:
        """The number of events, which is the sample size of a partial likelihood."""
        return self.nevent

    def logLik(self, type: str = "penalized") -> LogLik:
        """The "integrated" log-likelihood, or the partial one at the "penalized" estimates."""
        if match_option("type", type, ("penalized", "integrated")) == "integrated":
            return LogLik(self.estimate.integrated_loglik, int(self.df[0]), self.nevent)
        return LogLik(self.estimate.penalized_loglik + self.penalty, self.df[1], self.nevent)

    def fitted(self) -> pd.Series:
        """The linear predictors."""
        return self.predict()

    def summary(self) -> "MixedCoxSummary":
        """The variances, the likelihood ratio tests and the coefficients, as tables."""
        return MixedCoxSummary(self)

    def predict(
        self, newdata: Data | None = None, type: str = "lp", *, random: bool = True
    ) -> pd.Series:
        """The linear predictor x·β + offset + intercepts ("lp"), or its exponential ("risk").

        Parameters
        ----------
        newdata
            Other rows. By default, those of the fit.
        type
            "lp" or "risk". As in R, neither is centred.
        random
            Whether to add the intercepts of each row's groups. Without them the prediction is for a
            typical group, and `newdata` needs no groups.
        """
        kind, random = match_option("type", type, ("lp", "risk")), flag("random", random)
        design = self._rows(newdata, random, strata=False)
        values = self._log_risk(design, random)
        return design.per_row(exp(values) if kind == "risk" else values)

    @np.errstate(all="ignore")
    def cumulative_hazard(
        self, newdata: Data | None = None, *, random: bool = True
    ) -> CumulativeHazard:
        """Given the fitted intercepts, so with no standard error. `random` is as in `predict`."""
        random = flag("random", random)
        design = self._rows(newdata, random)
        log_risk = self._log_risk(design, random)
        return self._baseline.hazard(design.index, log_risk, design.strata_codes)

    @saved_property
    @np.errstate(all="ignore")
    def _baseline(self) -> StepBaseline:
        own, beta = self.design, self.known_beta
        given = own.with_offset(self._intercepts_of(own))
        found = FittedModel(given, self._cox_settings(), beta).baseline()
        ends = pd.Series(own.y.time).groupby(own.row_strata).max().to_numpy()
        origin = float(found.centre @ beta + found.offset_centre)
        return StepBaseline(found.grid, found.jump, origin, ends)

    def risk_scores(self, newdata: Data | None = None, na_action: str = "na.omit") -> RiskScores:
        design = self._rows(newdata, True, response=True, na_action=na_action)
        return RiskScores(design, self._log_risk(design, True), higher_is_riskier=True)

    def as_cox(self) -> CoxFit:
        """The ordinary Cox model that has the fitted intercepts as an offset."""
        design = self.design.with_offset(self._intercepts_of(self.design))
        return fit_cox(self.call, design, self._cox_settings())

    def _cox_settings(self) -> CoxSettings:
        return CoxSettings(self.ties, coxph_control(timefix=False), init=self.known_beta)

    def _rows(self, newdata: Data | None, with_groups: bool, **parts: Any) -> Design:
        terms = self.design.random if with_groups else ()
        groups = {label: label for term in terms for label in term.groups}
        return self.rows_of(newdata, extras=groups, **parts)

    def _log_risk(self, design: Design, random: bool) -> FloatArray:
        values = design.x @ self.known_beta + (self._intercepts_of(design) if random else 0.0)
        return values if design.offset is None else values + design.offset

    def _intercepts_of(self, design: Design) -> FloatArray:
        """The sum of the intercepts of each row's groups."""
        values = np.zeros(design.n)
        for component, place in zip(self.components, self.places, strict=True):
            codes = component.groups.codes if design is self.design else _match(component, design)
            values += np.append(self.estimate.point[place], np.nan).take(codes)
        return values

    def _blocks(self, digits: int | None, rcoef: bool = False) -> list[Block]:
        return _fit_blocks(self, digits or 7, rcoef=flag("rcoef", rcoef))


def _match(component: Component, design: Design) -> IntArray:
    """The fit's group of each new row, or -1 where that is missing."""
    groups = groups_in(design.extras, component.variables)
    known = pd.Index(level_keys(component.groups.levels))
    found = known.get_indexer(pd.Index(level_keys(groups.levels)))
    if (found < 0).any():
        raise SurvformulaError(
            f"the fit has no group {groups.levels[int(found.argmin())]!r} of {component.name}; "
            "predict for a typical group with random=False"
        )
    return np.append(found, -1).take(groups.codes)


@dataclass(frozen=True, eq=False, repr=False)
class MixedCoxSummary(FitSummary[pd.DataFrame]):
    """The summary of a `coxme` fit."""

    _fields = "chi random"

    fit: MixedCoxFit

    n = FromFit[tuple[int, int]]()
    """The fit's `n`."""
    loglik = FromFit[pd.Series]()
    """The fit's `loglik`."""

    @property
    def chi(self) -> pd.DataFrame:
        """Both likelihood ratio tests, and what AIC and BIC gain on the null model."""
        return _tests(self.fit)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The fixed coefficients with their standard errors and tests."""
        table = self.fit.wald_table()
        return table.assign(z=r_round(table["z"].to_numpy(), 2))

    @property
    def random(self) -> pd.DataFrame:
        """The standard deviation and the variance of each grouping's intercepts."""
        components, variances = self.fit.components, self.fit.estimate.variances
        groups, effects = [each.name for each in components], [each.effect for each in components]
        columns = {"group": groups, "variable": effects, "sd": np.sqrt(variances)}
        return pd.DataFrame(columns | {"variance": variances.copy()})

    def _blocks(self, digits: int | None, signif_stars: bool = False) -> list[Block]:
        fit, digits, stars = self.fit, digits or 4, flag("signif_stars", signif_stars)
        blocks: list[Block] = [
            Text("Mixed effects coxme model", f" Formula: {_formula(fit)} "),
            Text(f"    Data: {_data_name(fit)} ", "", _size_line(fit)),
            Text("", "Random effects:"),
            frame_table(self.random),
            matrix_table(_tests(fit, printed=True), digits),
        ]
        if fit.names:
            frame = self.coefficients.assign(p=printed_pvalues(self.coefficients["p"]))
            table = coefficient_table(frame, digits, has_pvalue=True, signif_stars=stars)
            blocks += [Text("", "Fixed effects:"), table]
        return blocks + _convergence(fit)


def _fit_blocks(fit: MixedCoxFit, digits: int, *, rcoef: bool) -> list[Block]:
    logliks = [[fit.null_loglik, fit.logLik("integrated"), fit.logLik()]]
    headings = ["NULL", "Integrated", "Fitted"]
    blocks: list[Block] = [
        Text("Cox mixed-effects model fit by maximum likelihood"),
        Text(*_data_lines(fit), _size_line(fit)),
        Text("  Iterations= {} {} ".format(*fit.iter)),
        matrix_table(logliks, rows=["Log-likelihood"], columns=headings),
        Text(""),
        matrix_table(_tests(fit, printed=True), digits),
        Text("", f"Model:  {_formula(fit)} "),
    ]
    if fit.names or rcoef:
        title, table = _coefficients(fit, rcoef=rcoef)
        blocks += [Text(title), matrix_table(table, digits, na="" if rcoef else "NA")]
    return [*blocks, Text("", "Random effects"), _variance_table(fit, digits), *_convergence(fit)]


def _coefficients(fit: MixedCoxFit, *, rcoef: bool) -> tuple[str, pd.DataFrame]:
    if not fit.names:
        table = _intercepts(fit).rename(columns={"se(coef)": "Penalized se"})
        return "Penalized coefficients", table
    table = fit.summary().coefficients
    table["p"] = signif(printed_pvalues(table["p"]), 2)
    if rcoef:
        return "Fixed and penalized coefficients", pd.concat((table, _intercepts(fit)))
    return "Fixed coefficients", table


def _formula(fit: MixedCoxFit) -> str:
    """R breaks a long formula into lines, and then prints them side by side."""
    return wrapped(fit.formula).replace("\n", " ")


def _data_name(fit: MixedCoxFit) -> str:
    source = fit.call.source or fit.design.source
    return "NULL" if source.frame is None else source.name or "data"


def _data_lines(fit: MixedCoxFit) -> list[str]:
    line = "" if (name := _data_name(fit)) == "NULL" else f"  Data: {name}"
    subset = fit.call.arguments.get("subset")
    return [f"{line};  Subset:", deparse(parse(subset))] if isinstance(subset, str) else [line]


def _size_line(fit: MixedCoxFit) -> str:
    note = missing_note(fit.design.n_missing)
    return "  events, n = {}, {}".format(*fit.n) + (f" ({note})" if note else "")


def _convergence(fit: MixedCoxFit) -> list[Block]:
    return [] if fit.estimate.converged else [Text(unconverged_note(fit.settings["iter_max"]))]


def _tests(fit: MixedCoxFit, *, printed: bool = False) -> pd.DataFrame:
    df = fit.df
    statistic = 2 * (np.array([fit.logLik("integrated"), fit.logLik()]) - fit.null_loglik)
    p = np.array(list(map(chi_squared_pvalue, statistic, df)))
    columns = {
        "Chisq": r_round(statistic, 2),
        "df": r_round(df, 2),
        "p": signif(printed_pvalues(p) if printed else p, 5),
        "AIC": r_round(statistic - 2 * df, 2),
        "BIC": r_round(statistic - np.log(fit.nevent) * df, 2),
    }
    return pd.DataFrame(columns, index=["Integrated loglik", " Penalized loglik"])


def _intercepts(fit: MixedCoxFit) -> pd.DataFrame:
    effects = fit.ranef()
    labels = [f"{name}.{group}" for name, values in effects.items() for group in values.index]
    errors = np.sqrt(fit.variance.diagonal()[: len(labels)])
    values = np.concatenate(list(effects.values()))
    return pd.DataFrame({"coef": values, "exp(coef)": exp(values), "se(coef)": errors}, labels)


def _variance_table(fit: MixedCoxFit, digits: int) -> Table:
    random = fit.summary().random
    numbers = format_numbers(random[["sd", "variance"]].to_numpy(), digits)
    cells = np.column_stack((random[["group", "variable"]], np.reshape(numbers, (-1, 2))))
    headings = ["Group", "Variable", "Std Dev", "Variance"]
    return text_table(cells, rows=[""] * len(cells), columns=headings)
