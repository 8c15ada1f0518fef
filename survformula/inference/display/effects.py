"""A fit's effects as a reader of a paper expects them: by variable and level, with references.

Tables and forests take their numbers from `effects_of`, and only lay them out.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from survformula.arguments import flag, suggestion
from survformula.arrays import BoolArray, IntArray
from survformula.design import Design, Term
from survformula.errors import SurvformulaError
from survformula.inference.estimable import is_estimable
from survformula.models.regression import RegressionFit, require_regression
from survformula.models.statistics import (
    exp,
    two_sided_pvalue,
    wald_interval,
    z_scores,
)
from survformula.report.numbers import paper_pvalue
from survformula.rounding import format_number

NewNames = Mapping[str, str] | pd.Series
"""Other names for variables and levels."""

_Row = dict[str, object]
_COLUMNS = ["term", "variable", "level", "reference", "n", "events"]
_NUMBERS = ["estimate", "conf_low", "conf_high", "p_value"]
_QUOTED_NAME = re.compile(r"`((?:[^`\\]|\\.)+)`")


@dataclass(frozen=True, eq=False)
class Effects:
    """`table` has a row for each coefficient and each reference level.

    Its index is the label of the formula's term that each row belongs to.
    """

    table: pd.DataFrame
    quantity: str
    abbreviation: str
    is_ratio: bool
    level: float
    n: int
    events: float
    """NaN where the response does not count events."""
    unit: str
    """The heading of the column `n`: start-stop rows without an id are not subjects."""

    @property
    def interval_heading(self) -> str:
        return f"{format_number(100 * self.level)}% CI"

    @property
    def heading(self) -> str:
        return f"{self.abbreviation} ({self.interval_heading})"

    def intervals(self, decimals: int) -> list[str]:
        """Each row's estimate and confidence interval as text."""

        def shown(value: float) -> str:
            is_extreme = abs(value) >= 1e5 or 0 < abs(value) < 0.5 * 10**-decimals
            if is_extreme and (self.is_ratio or abs(value) > 1):
                return format_number(value, 2)
            return f"{value:z.{decimals}f}"

        def text(is_reference: bool, estimate: float, low: float, high: float, p: float) -> str:
            if is_reference or np.isnan(estimate):
                return "Reference" if is_reference else "Not estimable" if np.isnan(p) else ""
            return f"{shown(estimate)} ({shown(low)}, {shown(high)})"

        return [text(*row) for row in self.table[["reference", *_NUMBERS]].itertuples(index=False)]


def effects_of(
    function: str, result: object, level: float, exponentiate: bool | None, intercept: bool = False
) -> Effects:
    """The effects of covariates, and only with `intercept` the coefficients of the baseline."""
    fit = require_regression(function, result)
    quantity, abbreviation, has_ratios = fit.effect_scale
    is_ratio = has_ratios if exponentiate is None else flag("exponentiate", exponentiate)
    if is_ratio and not has_ratios:
        raise fit.refusal("exponentiate=True", "its effects are not on a log scale")
    if has_ratios and not is_ratio:
        quantity, abbreviation = f"Log {quantity.lower()}", "Coef."
    design, everyone = fit.design, _counts(fit)
    defaults = {"level": "", "reference": False, **everyone}
    of_terms = {place for places in fit.term_places().values() for place in places}
    others = [place for place in range(len(fit.names)) if intercept and place not in of_terms]
    baseline = [(fit.names[place], _coefficient_row(fit, place)) for place in others]
    rows = [defaults | row | {"of": label} for label, row in (*baseline, *_rows(fit))]
    table = pd.DataFrame(rows, columns=["of", *_COLUMNS, "beta", "error", "p_value"])
    beta, error = (table[name].to_numpy(dtype=float) for name in ("beta", "error"))
    restate = exp if is_ratio else np.array
    low, high = wald_interval(beta, error, level)
    table = table.assign(estimate=restate(beta), conf_low=restate(low), conf_high=restate(high))
    wald = two_sided_pvalue(z_scores(beta, error))
    table["p_value"] = np.where(np.isnan(beta), table["p_value"].to_numpy(dtype=float), wald)
    table = table.set_index("of")[[*_COLUMNS, *_NUMBERS]]
    unit = "Rows" if design.is_counting and (design.is_partitioned or design.id is None) else "n"
    return Effects(
        table, quantity, abbreviation, is_ratio, level, design.n, everyone["events"], unit
    )


def _counts(fit: RegressionFit, variable: str | None = None, code: int = 0) -> dict[str, float]:
    """Subjects, or rows if the fit knows no subjects, and events: in all, or at one level."""
    design = fit.design
    if design.is_partitioned:  # only the totals are known
        totals = {"n": design.n, "events": fit.sample_counts().get("nevent", np.nan)}
        return totals if variable is None else dict.fromkeys(totals, np.nan)
    rows = np.ones(design.n, bool) if variable is None else design.variables[variable].codes == code
    y, n = design.y, rows.sum() if design.id is None else len(np.unique(design.id.codes[rows]))
    if y.type in ("left", "interval"):
        return {"n": n, "events": np.nan}
    return {"n": n, "events": (fit.event_codes(y, fit.modelled_cause)[rows] == 1).sum()}


def _rows(fit: RegressionFit) -> Iterator[tuple[str, _Row]]:
    """Each term's label with each of its rows. A tt() term is not among the design's."""
    terms, tests = {term.label: term for term in fit.design.terms}, fit.penalized_tests()
    for label, places in (fit.term_places() | dict.fromkeys(tests, ())).items():
        term = terms.get(label)
        if label in tests:
            rows = _penalized_rows(label, tests[label])
        elif term is not None and fit.has_one_linear_predictor and _has_indicators(term):
            rows = _level_rows(fit, term, places)
        else:
            rows = (_coefficient_row(fit, place) for place in places)
        yield from ((label, row) for row in rows)


def _has_indicators(term: Term) -> bool:
    contrast = term.contrast_of(term.variables[0])
    return term.order == 1 and contrast is not None and contrast.matrix is None


def _coefficient_row(fit: RegressionFit, place: int) -> _Row:
    name, error = fit.names[place], fit.standard_errors[place]
    return {"term": name, "variable": name, "beta": fit.beta[place], "error": error}


def _level_rows(fit: RegressionFit, term: Term, places: Sequence[int]) -> Iterator[_Row]:
    variable, contrast = term.variables[0], term.contrasts[0]
    assert contrast is not None
    levels = fit.design.xlevels[variable]
    place_of = dict(zip(contrast.column_levels or (), places, strict=True))
    reference, is_known = _reference(fit, variable, place_of, contrast.base)
    for code, level in enumerate(levels):
        row: _Row = {"term": term.label + level}
        if code in place_of:
            row = _coefficient_row(fit, place_of[code])
        if code == reference or not is_known[code]:
            row |= {"beta": 0.0 if code == reference else np.nan, "error": np.nan}
        names = {"variable": term.label, "level": level, "reference": code == reference}
        yield row | names | _counts(fit, variable, code)


def _reference(
    fit: RegressionFit, variable: str, place_of: Mapping[int, int], base: int | None
) -> tuple[int | None, BoolArray]:
    """The level that a factor's coefficients are against, and the levels that compare with it.

    That is the `base` of its contrast, unless the data cannot compare the others with that, as
    when it has no rows. Then another level's coefficient is aliased, which holds it at zero.
    """
    count = len(fit.design.xlevels[variable])
    aliased = [code for code, place in place_of.items() if np.isnan(fit.beta[place])]
    if base is None or not aliased:
        return base, np.ones(count, dtype=bool)
    has_rows = fit.design.total(partial(_level_counts, variable, count)) > 0
    at_zero = [code for code in (base, *aliased) if has_rows[code]]
    if len(at_zero) == 1:
        return at_zero[0], has_rows
    weights = np.zeros((count, len(fit.beta)))
    weights[list(place_of), list(place_of.values())] = 1
    known = {code: is_estimable(fit, weights - weights[code]) & has_rows for code in at_zero}
    best = max(at_zero, key=lambda code: known[code].sum())
    return best, known[best]


def _level_counts(variable: str, count: int, design: Design) -> IntArray:
    return np.bincount(design.variables[variable].codes, minlength=count)


def _penalized_rows(label: str, tests: pd.DataFrame) -> Iterator[_Row]:
    """As in the printout: a spline's slope and the test of the rest, or a frailty's test."""
    levels = {f"{label}, linear": "linear", f"{label}, nonlin": "nonlinear"}
    for name, beta, error, pvalue in tests[["coef", "se(coef)", "p"]].itertuples():
        names = {"term": name, "variable": label, "level": levels.get(name, "")}
        yield {**names, "beta": beta, "error": error, "p_value": pvalue}


def count_text(count: float) -> str:
    return "" if np.isnan(count) else f"{count:.0f}"


def pvalue_text(pvalue: float) -> str:
    return "" if np.isnan(pvalue) else paper_pvalue(pvalue)


def variable_cells(variables: Iterable[tuple[object, str]], labels: Mapping[str, str]) -> list[str]:
    """From each row's term and variable, the variable's name on its first row and then blanks."""
    keys = list(variables)
    return [
        labels.get(key[1], key[1]) if key != above else ""
        for key, above in zip(keys, [None, *keys], strict=False)
    ]


def read_new_names(argument: str, given: NewNames | None) -> dict[str, str]:
    if not isinstance(given, Mapping | pd.Series | None):
        raise SurvformulaError(f"{argument} must be a dict such as {{'age': 'Age'}}, not {given!r}")
    return {} if given is None else {str(old): str(new) for old, new in given.items()}


def check_labels(labels: NewNames | None, models: Sequence[Effects]) -> dict[str, str]:
    """The names to show: those in `labels`, and other variables' without their backticks."""
    given = read_new_names("labels", labels)
    known = {name for each in models for name in (*each.table.variable, *each.table.level)}
    bare = {name: without_backticks(name) for each in models for name in each.table.variable}
    known.update(bare.values())
    for name in given.keys() - known:
        raise SurvformulaError(
            f"labels renames {name!r}, which is no variable or level{suggestion(name, known)}"
        )
    return {name: given.get(plain, plain) for name, plain in bare.items()} | given


def without_backticks(label: str) -> str:
    return _QUOTED_NAME.sub(lambda name: re.sub(r"\\([`\\])", r"\1", name[1]), label)
