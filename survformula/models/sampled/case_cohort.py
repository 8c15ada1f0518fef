"""`cch`: the Cox model of a case-cohort study."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, match_option, numbers, refuses_unknown
from survformula.arrays import FloatArray
from survformula.design import Design, ModelRules, build_design
from survformula.engines.cox import totals
from survformula.engines.cox.case_cohort import CaseCohort, sampling_variance
from survformula.engines.cox.estimate import CoxEstimate
from survformula.engines.cox.problem import CoxPiece
from survformula.errors import SurvformulaError, warn
from survformula.language.coercion import as_factor
from survformula.language.conversion import to_python
from survformula.models.call import Call
from survformula.models.cox.fitting import find_estimate, report_trouble
from survformula.models.cox.settings import CoxSettings
from survformula.models.fit import HAZARD_RATIO
from survformula.models.regression import RegressionFit
from survformula.models.statistics import exp, two_sided_pvalue, z_scores
from survformula.models.times import start_and_stop
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import matrix_table
from survformula.rounding import as_character, format_number, r_round
from survformula.typing import Data, Env, Numbers, PerRow

SizesByStratum = Mapping[str, float] | Mapping[int, float] | Mapping[float, float]
_RULES = ModelRules("cch")
_METHODS = ("Prentice", "SelfPrentice", "LinYing", "I.Borgan", "II.Borgan")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CaseCohortFit(RegressionFit):
    """The result of `cch`."""

    method: str
    """The name of the estimator."""
    naive_var: FloatArray
    """The same as `var`, but without the sandwich that `robust` asks for."""
    phase2var: FloatArray
    """The part of the variance that is due to drawing the subcohort."""
    sizes: pd.DataFrame
    """The numbers of rows, of members of the subcohort and of the cohort, by sampling stratum."""

    _fields = "cohort_size method naive_var phase2var stratified subcohort_size var"
    model_name = "case-cohort model"
    effect_scale = HAZARD_RATIO
    is_robust = True
    needs_a_term = True

    @property
    def var(self) -> FloatArray:
        """The variance matrix of the coefficients, which allows for the sampling."""
        return self.covariance

    @property
    def stratified(self) -> bool:
        """Whether the subcohort was drawn within strata."""
        return "Borgan" in self.method

    @property
    def cohort_size(self) -> float | pd.Series:
        """The size of the cohort, or of each of its strata."""
        return self.sizes["cohort"].copy() if self.stratified else self.sizes["cohort"].item()

    @property
    def subcohort_size(self) -> float | pd.Series:
        """The size of the subcohort, or of each of its strata."""
        return self.sizes["drawn"].copy() if self.stratified else self.sizes["drawn"].item()

    def nobs(self) -> int:
        """The number of cases."""
        return self.design.event_count

    def summary(self) -> "CaseCohortSummary":
        """Hazard ratios with 95% confidence intervals."""
        return CaseCohortSummary(self._table(), self.method, self._heading())

    def _table(self) -> pd.DataFrame:
        z = z_scores(self.beta, self.standard_errors)
        columns = {"Value": self.beta, "SE": self.standard_errors, "Z": np.abs(z)}
        return pd.DataFrame(columns | {"p": two_sided_pvalue(z)}, index=list(self.names))

    def _heading(self) -> list[Block]:
        ending = Text(f"Call: {self.call}", "", "Coefficients:")
        if not self.stratified:
            sizes = f"{self.subcohort_size} from cohort of {format_number(self.cohort_size)}"
            title = f"Case-cohort analysis,x$method, {self.method} "
            return [Text(title, f" with subcohort of {sizes} ", ""), ending]
        if (self.sizes["rows"] != self.sizes["drawn"]).any():
            warn(
                "as in R, the line 'subcohort' also counts the cases outside the subcohort; its "
                f"sizes are {self.sizes['drawn'].tolist()}"
            )
        table = matrix_table(self.sizes[["rows", "cohort"]].T, rows=["subcohort", "cohort"])
        title = f"Exposure-stratified case-cohort analysis, {self.method} method."
        return [Text(title), table, ending]

    def _blocks(self, digits: int | None) -> list[Block]:
        table = self._table()
        table["p"] = 2 * (1 - (1 - table["p"] / 2))  # R's rounding, which prints a tiny value as 0
        return [*self._heading(), matrix_table(table, digits or 7)]


@dataclass(frozen=True, eq=False, repr=False)
class CaseCohortSummary(Printable):
    """The summary of a case-cohort fit."""

    coefficients: pd.DataFrame
    """The estimates with their standard errors and tests."""
    method: str
    """The name of the estimator."""
    _heading: list[Block]

    _fields = "coefficients method"

    def _blocks(self, digits: int | None) -> list[Block]:
        beta, error, _, p = self.coefficients.to_numpy().T
        ratios = exp(beta[:, None] + error[:, None] * [0, -1.96, 1.96])
        table = r_round(np.column_stack((beta, ratios, p)), digits or 3)
        columns = ["Coef", "HR", "(95%", "CI)", "p"]
        return [*self._heading, matrix_table(table, rows=self.coefficients.index, columns=columns)]


@refuses_unknown
@np.errstate(all="ignore")
def cch(
    formula: str,
    data: Data | None = None,
    subcoh: PerRow | None = None,
    id: PerRow | None = None,
    stratum: PerRow | None = None,
    cohort_size: Numbers | SizesByStratum | None = None,
    method: str = "Prentice",
    robust: bool = False,
    *,
    env: Env | None = None,
) -> CaseCohortFit:
    """Fit a Cox model to all the cases of a cohort and a random subcohort.

    Parameters
    ----------
    formula, data, env
        As for `coxph`, with one row for each subject and no missing values.
    subcoh
        1 or True for members of the subcohort. Like `id` and `stratum` it is R text, such as
        "~in.subcohort", or an array.
    id
        The subjects' identifiers, which must be distinct.
    stratum
        For Borgan's methods, the strata within which the subcohort was drawn.
    cohort_size
        The size of the whole cohort, or of each stratum: by name, or in the order of the levels.
    method
        "Prentice", "SelfPrentice" or "LinYing"; with strata, "I.Borgan" or "II.Borgan", which
        extend the last two.
    robust
        For "LinYing", whether the cohort's own part of the variance is a sandwich.

    Returns
    -------
    CaseCohortFit
        With `coefficients`, `var`, `naive_var`, `phase2var`, `cohort_size` and `subcohort_size`.

    References
    ----------
    Prentice (1986), Biometrika 73, 1-11. Therneau and Li (1999), Lifetime Data Analysis 5, 99-112.
    Borgan et al. (2000), Lifetime Data Analysis 6, 39-58.

    Examples
    --------
    >>> from survformula import cch, load_dataset
    >>> sample = load_dataset("nwtco").query("rel == 1 or `in.subcohort`")
    >>> fit = cch("Surv(edrel, rel) ~ histol", sample, "~in.subcohort", "~seqno", cohort_size=4028)
    >>> fit.subcohort_size
    668
    """
    if subcoh is None or cohort_size is None:
        raise SurvformulaError("cch() needs subcoh, which marks the subcohort, and cohort_size")
    given: dict[str, Any] = {"subcoh": subcoh, "id": id, "stratum": stratum}
    extras = {k: v.strip().removeprefix("~") if isinstance(v, str) else v for k, v in given.items()}
    given |= {"cohort_size": cohort_size, "method": method, "robust": robust}
    method, robust = match_option("method", method, _METHODS), flag("robust", robust)
    if "Borgan" in method and stratum is None:
        raise SurvformulaError(f"method={method!r} needs the sampling strata in stratum=")
    if "Borgan" not in method and stratum is not None:
        warn(f"method={method!r} ignores stratum, as in R; use 'I.Borgan' or 'II.Borgan'")
        extras["stratum"] = None
    if robust and method != "LinYing":
        warn(f"method={method!r} ignores robust=True, which is for 'LinYing'")
    design = build_design(formula, data, _RULES, id=extras.pop("id"), extras=extras, env=env)
    study, sizes = _study(design, cohort_size)

    cases_at_risk = method in ("LinYing", "II.Borgan")
    problem, weight = study.weighted(cases_at_risk=cases_at_risk)
    estimate = _maximum(problem, design, quiet=method == "Prentice")
    influence = totals.score_residuals(problem, estimate.beta, len(weight)) @ estimate.variance
    is_control, people = study.controls(cases_at_risk=cases_at_risk)
    of_controls = influence[design.event_count :], study.stratum[is_control], people
    phase2 = sampling_variance(*of_controls, lost_df=int("Borgan" in method))
    variance = naive = estimate.variance + phase2
    if robust and method == "LinYing":
        variance = influence.T @ (influence * weight[:, None]) + phase2
    if method == "Prentice":  # it has the asymptotic variance of Self and Prentice's estimate
        estimate = _maximum(study.prentice(), design, quiet=False)
    return CaseCohortFit(
        call=Call.of(cch, design.formula, design.source, **given),
        design=design,
        names=design.columns,
        beta=np.where(estimate.aliased, np.nan, estimate.beta),
        covariance=variance,
        converged=estimate.converged,
        method=method,
        naive_var=naive,
        phase2var=phase2,
        sizes=sizes,
    )


def _maximum(problem: CoxPiece, design: Design, *, quiet: bool) -> CoxEstimate:
    settings, start = CoxSettings(), np.zeros(len(design.columns))
    estimate = find_estimate(problem.likelihood, problem.spread(), start, settings)
    if not quiet:
        report_trouble(estimate, design.columns, design.event_count, settings, design)
    return estimate


def _study(design: Design, cohort_size: object) -> tuple[CaseCohort, pd.DataFrame]:
    """The sample, checked against the design that it claims."""
    if not design.columns:
        raise SurvformulaError(f"cch() needs a covariate, and {design.formula} has none")
    if (missing := design.kept.missing_labels()) is not None:
        raise SurvformulaError(
            f"row {missing[0]} has a missing value; cch() drops no rows, since that changes the "
            "sampling fractions, so fill it in, or drop it and lower cohort_size"
        )
    if design.id is not None and len(design.id.levels) < design.n:
        repeated = design.id.levels[int(np.bincount(design.id.codes).argmax())]
        raise SurvformulaError(f"id {repeated} has several rows, but cch() takes one for each")
    marks, case = np.asarray(to_python(design.extras["subcoh"])), design.y.status == 1
    if not (is_valid := (marks == 0) | (marks == 1)).all():
        raise SurvformulaError(f"subcoh must be 0 or 1, not {marks[~is_valid].tolist()[0]!r}")
    if (stray := ~case & (marks == 0)).any():
        raise SurvformulaError(
            f"row {design.index[stray.argmax()]} is neither a case nor in the subcohort; "
            "keep only the rows that are one or the other"
        )
    codes, levels = np.zeros(design.n, dtype=np.intp), ["the cohort"]
    if "stratum" in design.extras:
        strata = as_factor(design.extras["stratum"]).drop_unused()
        codes, levels = strata.codes.astype(np.intp), list(strata.levels)
    sizes = pd.DataFrame({"rows": np.bincount(codes)}, index=levels)
    sizes["drawn"] = np.bincount(codes[marks == 1], minlength=len(levels))
    sizes["cohort"] = _cohort_sizes(cohort_size, levels)
    for level, (rows, drawn, cohort) in sizes.iterrows():
        if not drawn or rows > cohort:
            raise SurvformulaError(
                f"{level!r} has {rows:g} rows, {drawn:g} of them in the subcohort, and a "
                f"cohort_size of {cohort:g}; check subcoh and cohort_size"
            )
    start, stop = start_and_stop(design, timefix=True)
    start = np.full(design.n, -np.inf) if start is None else start
    cohort = sizes["cohort"].to_numpy()
    return CaseCohort(design.x, start, stop, case, marks == 1, codes, cohort), sizes


def _cohort_sizes(given: object, levels: list[str]) -> FloatArray:
    if isinstance(given, Mapping | pd.Series) and len(levels) > 1:
        named = {k if isinstance(k, str) else as_character(k): v for k, v in given.items()}
        if set(named) != set(levels):
            raise SurvformulaError(f"cohort_size names {list(named)}, but the strata are {levels}")
        given = [named[level] for level in levels]
    sizes = numbers("cohort_size", given, above=0).ravel()
    if len(sizes) != len(levels):
        raise SurvformulaError(f"cohort_size has {len(sizes)} values, but needs {len(levels)}")
    return sizes
