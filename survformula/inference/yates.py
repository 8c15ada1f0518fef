"""Population marginal means: a model's prediction averaged over a population, at fixed levels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from survformula.arguments import (
    allow_only,
    check_table_size,
    listed,
    match_option,
    number,
    random_generator,
    refuses_unknown,
    settings_dict,
    suggestion,
    whole_number,
)
from survformula.arrays import FloatArray
from survformula.design import Design, as_formula, as_frame
from survformula.engines.blocks import row_blocks
from survformula.engines.linear import quadratic_form, square_root
from survformula.errors import SurvformulaError
from survformula.inference.estimable import is_estimable
from survformula.language.conversion import to_python
from survformula.language.scope import spellings
from survformula.language.tree import Name, names_in
from survformula.models.cox.result import CoxFit, require_cox
from survformula.models.per_row import evaluate_in_data
from survformula.models.statistics import chi_squared_pvalue, exp
from survformula.report.document import Block, Printable
from survformula.report.numbers import format_pvalues
from survformula.report.tables import frame_table
from survformula.rounding import as_character, format_numbers
from survformula.typing import Data, Label, Labels, Seed, Settings

_POPULATIONS = {"data": "data", "empirical": "data", "factorial": "factorial"}
_POPULATIONS |= {"yates": "factorial", "sas": "sas"}
_Prediction = Callable[[FloatArray], FloatArray]
_Levels = Labels | Mapping[str, Labels] | pd.DataFrame | None
_Factors = dict[str, tuple[str, list[Label]]]
"""For each variable that is a factor, the label of that factor and a value for each level."""


@dataclass(frozen=True, eq=False, repr=False)
class PopulationMeans(Printable):
    """The result of `yates`."""

    estimate: pd.DataFrame
    """Each level's population marginal mean `pmm`, with its standard error `std`."""
    test: pd.DataFrame
    """The tests that compare the means."""
    mvar: FloatArray
    """The variance matrix of the means."""
    cmat: pd.DataFrame | None
    """The mean covariates of each level, for linear predictions."""

    _fields = "cmat estimate mvar test"
    _in_full = "tests"

    @property
    def tests(self) -> pd.DataFrame:
        """The name that R's help page gives to `test`."""
        return self.test

    def tidy(self) -> pd.DataFrame:
        """A row for each level."""
        return self.estimate.rename(columns={"pmm": "estimate", "std": "std_error"})

    def _blocks(self, digits: int | None) -> list[Block]:
        digits = digits or 5
        of_tests, (chisq, df) = max(1, min(5, digits - 1)), self.test.to_numpy().T
        p = [chi_squared_pvalue(*each) for each in zip(chisq, df, strict=True)]
        columns = [
            (name, format_numbers(values, digits) if values.dtype.kind == "f" else values)
            for name, values in self.estimate.items()
        ]
        columns += [
            ("test", [f"     {label}" for label in self.test.index]),
            ("chisq", format_numbers(chisq, of_tests)),
            ("df", format_numbers(df)),
            ("Pr", format_pvalues(p, of_tests, eps=1e-8)),
        ]
        cells = [pd.Series(list(map(str, values)), name=name) for name, values in columns]
        return [frame_table(pd.concat(cells, axis=1).fillna(""), row_names=False)]


@refuses_unknown
def yates(
    fit: CoxFit,
    term: str,
    population: str | Data = "data",
    levels: _Levels = None,
    test: str = "global",
    predict: str | _Prediction = "linear",
    options: Mapping[str, float] | None = None,
    nsim: int = 200,
    method: str = "direct",
    *,
    seed: Seed | None = None,
) -> PopulationMeans:
    """A Cox model's mean prediction for a population, if all its members had each level of a term.

    Parameters
    ----------
    fit
        A Cox model.
    term
        The variable to fix, or several: "celltype", "~ celltype + trt".
    population
        For the other variables: "data" (or "empirical"), the rows of the fit;
        "factorial" (or "yates"), each combination of levels once; "sas", which crosses those with
        the data's values of the numeric variables; or a data frame.
    levels
        The values to fix, which a numeric variable needs; for several variables, a dict of them.
    test
        "global", "pairwise", or "trend" for a linear trend in the values or else in their order.
    predict
        "linear", "risk", "survival" for the restricted mean, or a function of the linear predictor.
    options
        `{"rmean": time}` ends the restricted mean before the last event.
    nsim, seed
        Unless `predict` is "linear", the variance comes from this many draws of the coefficients.
    method
        "direct", or "sgtt" for SAS's type 3 test, which is the direct one in population "sas".

    Returns
    -------
    PopulationMeans
        With the table `estimate` of the levels, `pmm` and `std`; the table `test`; the variance
        matrix `mvar`; and for linear predictions the mean covariates `cmat`. A mean that the data
        do not determine is NaN.

    References
    ----------
    Yates (1934), JASA 29, 51-66.

    Examples
    --------
    >>> from survformula import coxph, load_dataset, yates
    >>> fit = coxph("Surv(time, status) ~ celltype * trt + karno", load_dataset("veteran"))
    >>> yates(fit, "celltype").estimate.pmm.round(2).tolist()
    [-0.83, 0.07, 0.44, -0.46]
    """
    fit = require_cox("yates", fit)
    fit.fitted_model.require_fixed_covariates("yates()")
    test = match_option("test", test, ("global", "trend", "pairwise"))
    is_sas = isinstance(population, str) and population.lower() == "sas"
    prediction = _prediction(fit, predict, settings_dict("options", options, "{'rmean': 365}"))
    if match_option("method", method, ("direct", "sgtt")) == "sgtt" and (prediction or not is_sas):
        raise SurvformulaError("method='sgtt' needs population='sas' and predict='linear'")
    rows, factors = _variables(fit.design)
    grid = _levels(term, levels, rows, factors)
    people, share = _population(fit.design, population, rows.drop(columns=grid.columns), factors)
    draws = np.empty((0, len(fit.beta)))
    if prediction is not None:
        share = np.full(len(people), 1 / len(people))  # as in R, only linear means are weighted
        size = whole_number("nsim", nsim, at_least=2), len(fit.beta)
        draws = random_generator(seed).standard_normal(size) @ square_root(fit.covariance).T
    betas = fit.known_beta + np.vstack((np.zeros(len(fit.beta)), draws))

    centres, known = [], []
    means: list[FloatArray | list[FloatArray]] = []
    for level in grid.to_dict("records"):
        fixed = people.assign(**{str(name): value for name, value in level.items()})
        x = fit.design.for_new_data(fixed, strata=False, offset=False, na_action="na.fail").x
        centres.append(share @ x)
        # Each member's prediction must be determined, as must its difference from a row of the fit.
        known.append(is_estimable(fit, x - fit.design.x[0]).all())
        if prediction is None:
            gap = centres[-1] - fit.reference
            means.append(betas @ np.where(np.abs(gap) > 1e-13 * np.abs(fit.reference), gap, 0))
        else:
            means.append([share @ prediction(x @ beta - fit.reference @ beta) for beta in betas])
    cmat, simulated, mask = np.array(centres), np.array(means), np.where(known, 1.0, np.nan)
    variance = cmat @ fit.covariance @ cmat.T if prediction is None else np.cov(simulated[:, 1:])
    pmm, variance = simulated[:, 0] * mask, variance * np.outer(mask, mask)

    contrasts = _contrasts(test, grid)
    headings = {name: factors.get(name, (name,))[0] for name in grid.columns}
    if prediction is not None and "global" in contrasts:
        contrasts = {":".join(map(str, headings.values())): contrasts["global"]}
    tests = {label: _wald(each, pmm, variance) for label, each in contrasts.items()}
    return PopulationMeans(
        grid.rename(columns=headings).assign(pmm=pmm, std=np.sqrt(variance.diagonal())),
        pd.DataFrame(list(tests.values()), list(tests), ["chisq", "df"]),
        variance,
        None if prediction else pd.DataFrame(cmat, columns=list(fit.names)),
    )


def _variables(design: Design) -> tuple[pd.DataFrame, _Factors]:
    """The data's variables behind the covariates."""
    plan, columns, factors = design.blueprint.plan, {}, {}
    constants = design.source.constants()
    for label in plan.covariates:
        names = [n for n in names_in(plan.expressions[label]) if n not in constants]
        for name in names:
            values = pd.Series(to_python(evaluate_in_data(design, Name(name))))
            if len(values) == len(design.kept.index):
                columns[name] = values.iloc[design.rows].reset_index(drop=True)
        if label in design.xlevels and len(names) == 1:
            firsts = np.unique(design.variables[label].codes, return_index=True)[1]
            factors[names[0]] = label, columns[names[0]].iloc[firsts].tolist()
    return pd.DataFrame(columns), factors


def _levels(term: str, given: _Levels, rows: pd.DataFrame, factors: _Factors) -> pd.DataFrame:
    """Each combination of the values to fix, the first variable varying fastest."""
    values = {}
    written = names_in(as_formula(term if "~" in str(term) else f"~ {term}").right_side)
    for each in written:
        name = next((spelt for spelt in spellings(each) if spelt in rows), None)
        if name is None:
            raise SurvformulaError(
                f"{each!r} is not a covariate of the fit{suggestion(each, rows.columns)}"
            )
        chosen: object = given
        if isinstance(given, Mapping | pd.DataFrame):
            chosen = next((given[spelt] for spelt in spellings(each) if spelt in given), None)
        known = factors[name][1] if name in factors else []
        if chosen is None and not known:
            raise SurvformulaError(f"{name} is numeric, so give the values to fix in levels=")
        by_text = {_text(value): value for value in known}
        values[name] = (
            known if chosen is None else [by_text.get(_text(v), v) for v in listed(chosen)]
        )
    grid = pd.DataFrame(values) if isinstance(given, pd.DataFrame) else _crossed(values)
    if len(grid) < 2:
        raise SurvformulaError(f"yates() compares levels, so {term} needs at least two")
    return grid


def _text(value: Label) -> str:
    return value if isinstance(value, str) else as_character(value)


def _crossed(values: dict[str, list[Label]]) -> pd.DataFrame:
    check_table_size(int(np.prod([len(v) for v in values.values()], dtype=float)), 1, "fix fewer")
    if not values:
        return pd.DataFrame(index=[0])
    index = pd.MultiIndex.from_product(list(values.values())[::-1], names=list(values)[::-1])
    return index.to_frame(index=False)[list(values)]


def _population(
    design: Design, given: str | Data, others: pd.DataFrame, factors: _Factors
) -> tuple[pd.DataFrame, FloatArray]:
    """The members of the population, and each one's share of it."""
    if not isinstance(given, str):
        people = as_frame(given, "population")
    else:
        kind = _POPULATIONS[match_option("population", given.lower(), tuple(_POPULATIONS))]
        if kind == "data":
            return others, design.row_weights / design.row_weights.sum()
        numeric = [name for name in others.columns if name not in factors]
        if numeric and kind == "factorial":
            raise SurvformulaError(
                f"a factorial population needs factors, and {numeric[0]} is numeric; use 'sas'"
            )
        people = _crossed({name: factors[name][1] for name in others.columns if name in factors})
        if numeric:
            check_table_size(len(people), len(others), "use population='data'")
            people = people.merge(others[numeric], how="cross")
    if not len(people):
        raise SurvformulaError("the population has no rows")
    return people, np.full(len(people), 1 / len(people))


def _prediction(fit: CoxFit, predict: str | _Prediction, options: Settings) -> _Prediction | None:
    """What to average, as a function of the linear predictor; None for that itself."""
    if callable(predict):
        return predict
    kind = match_option("predict", predict, ("linear", "lp", "risk", "survival"))
    allow_only("options", options, ("rmean",) if kind == "survival" else ())
    if kind != "survival":
        return exp if kind == "risk" else None
    if fit.design.strata is not None:
        raise SurvformulaError("predict='survival' needs one baseline hazard, so drop strata()")
    first = fit.cumulative_hazard(fit.design.first_row())
    assert first.steps is not None
    times = first.steps.time
    end = number("rmean", options.get("rmean", times[-1]), above=0)
    widths = np.diff(times.clip(max=end), prepend=0)
    # As in R, every member of the population has the mean offset.
    excess = fit.log_risk()[0] - fit.fitted_model.mean_offset()
    hazard = np.append(0, first.at(times[None, :-1])[0]) / exp(excess)

    def restricted_mean(log_risk: FloatArray) -> FloatArray:
        risk, member = np.unique(exp(log_risk), return_inverse=True)
        blocks = row_blocks(len(risk), len(hazard))
        return np.concatenate([np.exp(-risk[b, None] * hazard) @ widths for b in blocks])[member]

    return restricted_mean


def _contrasts(test: str, grid: pd.DataFrame) -> dict[str, FloatArray]:
    each = np.eye(len(grid))
    if test == "trend":
        is_numeric = grid.shape[1] == 1 and grid.dtypes.iloc[0].kind in "if"
        scores = grid.to_numpy(float).T if is_numeric else np.arange(len(grid))[None]
        return {"trend": scores - scores.mean()}
    if test == "global" or len(grid) == 2:
        return {"global": each[1:] - each[0]}
    pairs = combinations(range(len(grid)), 2)
    return {f"{a + 1} vs {b + 1}": each[[a]] - each[b] for a, b in pairs}


def _wald(contrast: FloatArray, means: FloatArray, variance: FloatArray) -> tuple[float, float]:
    if contrast[:, np.isnan(means)].any():
        return np.nan, np.nan
    spread = contrast @ np.nan_to_num(variance) @ contrast.T
    return quadratic_form(contrast @ np.nan_to_num(means), spread)
