"""A fit's effects as a reader of a paper expects them: by variable and level, with references."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, suggestion
from survformula.arrays import BoolArray
from survformula.design import Term
from survformula.design.layout import INTERCEPT
from survformula.design.penalties.terms import Frailty, Spline
from survformula.errors import SurvformulaError
from survformula.models.competing.result import CrrFit
from survformula.models.hazard.piecewise_fit import PiecewiseFit
from survformula.models.parametric.result import SurvregFit
from survformula.models.penalized.wald import wald_table
from survformula.models.regression import RegressionFit
from survformula.models.statistics import exp, normal_quantile, two_sided_pvalue, z_scores
from survformula.rounding import format_number

Row = dict[str, Any]
_COLUMNS = ["term", "variable", "level", "reference", "n", "events"]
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
    if not isinstance(fit, RegressionFit):
        raise SurvformulaError(
            f"{function}() needs a regression fit such as coxph() gives, not a {type(fit).__name__}"
        )
    quantity, abbreviation = _ratio_names(fit)
    is_ratio = bool(quantity) if exponentiate is None else flag("exponentiate", exponentiate)
    if is_ratio and not quantity:
        raise SurvformulaError("this model is not on a log scale, so its effects are no ratios")
    counts = _Counts(fit)
    everyone = counts.among(np.ones(fit.n, dtype=bool))
    defaults = {"term": "", "level": "", "reference": False, **everyone}
    rows = [defaults | row for row in _rows(fit, counts)]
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
    unit = "Rows" if fit.design.y.start is not None and fit.design.id is None else "n"
    return Effects(table, quantity, abbreviation, is_ratio, level, fit.n, everyone["events"], unit)


def _ratio_names(fit: RegressionFit) -> tuple[str, str]:
    if isinstance(fit, SurvregFit):
        return ("Time ratio", "TR") if fit.distribution.is_log else ("", "")
    if isinstance(fit, CrrFit):
        return "Subdistribution hazard ratio", "SHR"
    return "Hazard ratio", "HR"


class _Counts:
    def __init__(self, fit: RegressionFit) -> None:
        y, self.id = fit.design.y, fit.design.id
        is_cause = isinstance(fit, CrrFit) and fit.failcode in y.levels
        code = y.levels.index(fit.failcode) if is_cause else 1  # type: ignore[attr-defined]
        self.event = None if y.type in ("left", "interval") else y.status == code

    def among(self, rows: BoolArray) -> Row:
        """Subjects if the fit knows them, and otherwise rows."""
        n = rows.sum() if self.id is None else len(np.unique(self.id.codes[rows]))
        return {"n": int(n), "events": np.nan if self.event is None else self.event[rows].sum()}


def _rows(fit: RegressionFit, counts: _Counts) -> Iterator[Row]:
    first = fit.rate_count if isinstance(fit, PiecewiseFit) else 0
    errors = fit.standard_errors
    own = [
        {"term": name, "variable": name, "beta": fit.beta[j], "error": errors[j]}
        for j, name in enumerate(fit.names)
    ][first:]
    design = fit.design
    starts = {
        (term.label, design.columns[term.columns]): (term, contrasts[0])
        for term, contrasts in zip(design.terms, design.blueprint.layout.contrasts, strict=True)
    }
    # A tt() term adds columns that the design does not have, so terms are found by their names.
    by_first_name = {names[0]: (len(names), *found) for (_, names), found in starts.items()}
    place = 0
    while place < len(own):
        width, term, contrast = by_first_name.get(own[place]["term"], (1, None, None))
        rows, place = own[place : place + width], place + width
        if term is None or width != len(rows):
            yield from (row for row in rows if row["term"] != INTERCEPT)
        elif isinstance(term.penalty, Spline | Frailty):
            yield from _penalized_rows(fit, term)
        elif term.order == 1 and contrast is not None and contrast.matrix is None:
            yield from _level_rows(fit, term, contrast.base, rows, counts)
        else:
            yield from rows
    sparse = (each.term for each in getattr(fit, "fitted_terms", ()) if each.is_sparse)
    yield from (row for term in sparse for row in _penalized_rows(fit, term))


def _level_rows(
    fit: RegressionFit, term: Term, base: int | None, rows: list[Row], counts: _Counts
) -> Iterator[Row]:
    factor = fit.design.variables[term.variables[0]]
    if base is not None:
        reference = {"term": term.label + factor.levels[base], "reference": True, "beta": 0.0}
        rows = [*rows[:base], reference, *rows[base:]]
    for code, (level, row) in enumerate(zip(factor.levels, rows, strict=True)):
        yield row | {"variable": term.label, "level": level, **counts.among(factor.codes == code)}


def _penalized_rows(fit: RegressionFit, term: Term) -> Iterator[Row]:
    """As in the printout: a spline's slope and the test of the rest, or a frailty's test."""
    tests = wald_table(fit)
    parts = {", linear": "linear", ", nonlin": "nonlinear"}
    for suffix, level in (parts if isinstance(term.penalty, Spline) else {"": ""}).items():
        beta, error, pvalue = tests.loc[term.label + suffix, ["coef", "se(coef)", "p"]]
        names = {"term": term.label + suffix, "variable": term.label, "level": level}
        yield {**names, "beta": beta, "error": error, "p_value": pvalue}


def first_of_runs(names: Any) -> list[str]:
    """The names, with those that repeat the one above left blank."""
    listed = list(names)
    return [
        name if name != above else "" for name, above in zip(listed, ["", *listed], strict=False)
    ]


def check_labels(labels: Any, models: Sequence[Effects]) -> dict[str, str]:
    """The argument `labels`, whose keys must be variables or levels of the models."""
    if not isinstance(labels, Mapping | None):
        raise SurvformulaError(f"labels must be a dict such as {{'age': 'Age'}}, not {labels!r}")
    given = {str(old): str(new) for old, new in (labels or {}).items()}
    known = {name for each in models for name in (*each.table.variable, *each.table.level)}
    for name in given.keys() - known:
        raise SurvformulaError(
            f"labels renames {name!r}, which is no variable or level{suggestion(name, known)}"
        )
    return given
