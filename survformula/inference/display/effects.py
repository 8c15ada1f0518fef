"""A fit's effects as a reader of a paper expects them: by variable and level, with references."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, suggestion
from survformula.design import Term
from survformula.design.layout import INTERCEPT
from survformula.design.penalties.terms import Frailty, Spline
from survformula.errors import SurvformulaError
from survformula.models.competing.result import CrrFit
from survformula.models.hazard.piecewise_fit import PiecewiseFit
from survformula.models.parametric.result import SurvregFit
from survformula.models.penalized.wald import wald_table
from survformula.models.regression import RegressionFit
from survformula.models.requirements import require_fit
from survformula.models.statistics import exp, normal_quantile, two_sided_pvalue, z_scores
from survformula.report.numbers import paper_pvalue
from survformula.rounding import format_number

Row = dict[str, Any]
_COLUMNS = ["term", "variable", "level", "reference", "n", "events"]
_QUOTED_NAME = re.compile(r"`((?:[^`\\]|\\.)+)`")
_NUMBERS = ["estimate", "conf_low", "conf_high", "p_value"]


@dataclass(frozen=True, eq=False)
class Effects:
    """`table` has a row for each coefficient and each reference level."""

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
    def heading(self) -> str:
        return f"{self.abbreviation} ({format_number(100 * self.level)}% CI)"

    def intervals(self, decimals: int) -> list[str]:
        """Each row's estimate and limits as text."""
        return [_interval(row, decimals, self.is_ratio) for row in self.table.itertuples()]


def _interval(row: Any, decimals: int, is_ratio: bool) -> str:
    if row.reference or np.isnan(row.estimate):
        return "Reference" if row.reference else "Not estimable" if np.isnan(row.p_value) else ""

    def shown(value: float) -> str:
        is_extreme = abs(value) >= 1e5 or 0 < abs(value) < 0.5 * 10**-decimals
        if is_extreme and (is_ratio or abs(value) > 1):
            return format_number(value, 2)
        return f"{value:z.{decimals}f}"

    return f"{shown(row.estimate)} ({shown(row.conf_low)}, {shown(row.conf_high)})"


def effects_of(function: str, fit: Any, level: float, exponentiate: bool | None) -> Effects:
    """The effects of covariates. Intercepts, scales and baseline rates are not among them."""
    require_fit(function, fit, RegressionFit, "a regression fit such as coxph() gives")
    quantity, abbreviation = _ratio_names(fit)
    is_ratio = bool(quantity) if exponentiate is None else flag("exponentiate", exponentiate)
    if is_ratio and not quantity:
        raise SurvformulaError("this model is not on a log scale, so its effects are no ratios")
    design, everyone = fit.design, _counts(fit)
    defaults = {"term": "", "level": "", "reference": False, **everyone}
    rows = [defaults | row for row in _rows(fit)]
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "beta", "error", "p_value"])
    beta, error = (table[name].to_numpy(dtype=float) for name in ("beta", "error"))
    reach, restate = normal_quantile(level) * error, exp if is_ratio else np.array
    with np.errstate(all="ignore"):
        wald = two_sided_pvalue(z_scores(beta, error))
        table["conf_low"], table["conf_high"] = restate(beta - reach), restate(beta + reach)
    table["estimate"] = restate(beta)
    table["p_value"] = np.where(np.isnan(beta), table["p_value"].to_numpy(dtype=float), wald)
    if not is_ratio:
        quantity, abbreviation = f"Log {quantity.lower()}" if quantity else "Coefficient", "Coef."
    table = table[[*_COLUMNS, *_NUMBERS]]
    unit = "Rows" if design.is_counting and (design.is_partitioned or design.id is None) else "n"
    return Effects(
        table, quantity, abbreviation, is_ratio, level, design.n, everyone["events"], unit
    )


def _ratio_names(fit: RegressionFit) -> tuple[str, str]:
    if isinstance(fit, SurvregFit):
        return ("Time ratio", "TR") if fit.distribution.is_log else ("", "")
    if isinstance(fit, CrrFit):
        return "Subdistribution hazard ratio", "SHR"
    return "Hazard ratio", "HR"


def _counts(fit: Any, variable: str | None = None, code: int = 0) -> Row:
    """Subjects, or rows if the fit knows no subjects, and events: in all, or at one level."""
    design = fit.design
    if design.is_partitioned:  # only the totals are known
        return (
            {"n": np.nan, "events": np.nan} if variable else {"n": design.n, "events": fit.nevent}
        )
    rows = np.ones(design.n, bool) if variable is None else design.variables[variable].codes == code
    y, n = design.y, rows.sum() if design.id is None else len(np.unique(design.id.codes[rows]))
    if y.type in ("left", "interval"):
        return {"n": n, "events": np.nan}
    is_cause = isinstance(fit, CrrFit) and fit.failcode in y.levels
    return {
        "n": n,
        "events": (y.status[rows] == (y.levels.index(fit.failcode) if is_cause else 1)).sum(),
    }


def _rows(fit: RegressionFit) -> Iterator[Row]:
    first = fit.rate_count if isinstance(fit, PiecewiseFit) else 0
    coefficients = zip(fit.names, fit.beta, fit.standard_errors, strict=True)
    own = [{"term": n, "variable": n, "beta": b, "error": e} for n, b, e in coefficients][first:]
    # A tt() term adds columns that the design does not have, so terms are found by their names.
    layout = fit.design.blueprint.layout
    beginning_with = {
        layout.columns[term.columns.start]: (term, contrasts[0])
        for term, contrasts in zip(layout.terms, layout.contrasts, strict=True)
    }
    while own:
        term, contrast = beginning_with.get(own[0]["term"], (None, None))
        width = 1 if term is None else term.columns.stop - term.columns.start
        rows, own = own[:width], own[width:]
        if term is None:
            yield from (row for row in rows if row["term"] != INTERCEPT)
        elif isinstance(term.penalty, Spline | Frailty):
            yield from _penalized_rows(fit, term)
        elif term.order == 1 and contrast is not None and contrast.matrix is None:
            yield from _level_rows(fit, term, contrast.base, rows)
        else:
            yield from rows
    sparse = (each.term for each in getattr(fit, "fitted_terms", ()) if each.is_sparse)
    yield from (row for term in sparse for row in _penalized_rows(fit, term))


def _level_rows(fit: RegressionFit, term: Term, base: int | None, rows: list[Row]) -> Iterator[Row]:
    variable = term.variables[0]
    levels = fit.design.xlevels[variable]
    if base is not None:
        reference = {"term": term.label + levels[base], "reference": True, "beta": 0.0}
        rows = [*rows[:base], reference, *rows[base:]]
    for code, (level, row) in enumerate(zip(levels, rows, strict=True)):
        yield row | {"variable": term.label, "level": level, **_counts(fit, variable, code)}


def _penalized_rows(fit: RegressionFit, term: Term) -> Iterator[Row]:
    """As in the printout: a spline's slope and the test of the rest, or a frailty's test."""
    tests = wald_table(fit)
    parts = {", linear": "linear", ", nonlin": "nonlinear"}
    for suffix, level in (parts if isinstance(term.penalty, Spline) else {"": ""}).items():
        beta, error, pvalue = tests.loc[term.label + suffix, ["coef", "se(coef)", "p"]]
        names = {"term": term.label + suffix, "variable": term.label, "level": level}
        yield {**names, "beta": beta, "error": error, "p_value": pvalue}


def count_text(count: float) -> str:
    return "" if np.isnan(count) else f"{count:.0f}"


def pvalue_text(pvalue: float) -> str:
    return "" if np.isnan(pvalue) else paper_pvalue(pvalue)


def first_of_runs(names: Any) -> list[str]:
    """The names, with those that repeat the one above left blank."""
    listed = list(names)
    return [
        name if name != above else "" for name, above in zip(listed, ["", *listed], strict=False)
    ]


def check_labels(labels: Any, models: Sequence[Effects]) -> dict[str, str]:
    """The names to show: those in `labels`, and other variables' without their backticks."""
    if not isinstance(labels, Mapping | None):
        raise SurvformulaError(f"labels must be a dict such as {{'age': 'Age'}}, not {labels!r}")
    given = {str(old): str(new) for old, new in (labels or {}).items()}
    known = {name for each in models for name in (*each.table.variable, *each.table.level)}
    bare = {name: _without_backticks(name) for each in models for name in each.table.variable}
    known.update(bare.values())
    for name in given.keys() - known:
        raise SurvformulaError(
            f"labels renames {name!r}, which is no variable or level{suggestion(name, known)}"
        )
    return {name: given.get(plain, plain) for name, plain in bare.items()} | given


def _without_backticks(label: str) -> str:
    return _QUOTED_NAME.sub(lambda name: re.sub(r"\\([`\\])", r"\1", name[1]), label)
