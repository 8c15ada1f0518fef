"""Proportional hazards, linearity and influential rows, in one report."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from survformula.arguments import first_few, number, refuses_unknown
from survformula.arrays import FloatArray
from survformula.design import as_formula
from survformula.errors import SurvformulaError, held_warnings
from survformula.inference.diagnostics.cox_zph import cox_zph
from survformula.inference.selection.scope import terms_of
from survformula.models.fit import Fit
from survformula.models.regression import RegressionFit, require_regression
from survformula.models.statistics import chi_squared_pvalue
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import matrix_table

_FEW_VALUES = 5
_TT = "function(x, t, ...) x * log(t)"
_TESTS = ["chisq", "df", "p"]


@dataclass(frozen=True, eq=False, repr=False)
class Assumptions(Printable):
    """The result of `check_assumptions`. A check that the model does not have is None."""

    _fields = "formula influential linearity proportional remedies tt"

    proportional: pd.DataFrame | None
    """The tests of proportional hazards."""
    linearity: pd.DataFrame
    """The tests that numeric covariates act linearly."""
    influential: pd.DataFrame | None
    """The rows that move a coefficient by more than the cutoff, in its standard errors."""
    remedies: dict[str, str]
    """For each term at fault, what to write in its place."""
    formula: str
    """The model's formula with all the remedies."""
    tt: str | None
    """The `tt=` that goes with `formula`, if it needs one."""
    notes: tuple[str, ...]

    def tidy(self) -> pd.DataFrame:
        """A row for each test."""
        tests = {"proportional hazards": self.proportional, "linearity": self.linearity}
        known = {name: each for name, each in tests.items() if each is not None}
        table = pd.concat(known, names=["assumption", "term"]).reset_index()
        return table.rename(columns={"chisq": "statistic", "p": "p_value"})

    def _blocks(self, digits: int | None) -> list[Block]:
        blocks: list[Block] = []
        for heading, table, empty in (
            ("Proportional hazards (cox_zph)", self.proportional, ""),
            ("Linearity (against a spline with 3 df)", self.linearity, "no continuous term"),
            ("Influential rows (dfbetas)", self.influential, "none above the cutoff"),
        ):
            if table is None or table.empty:
                blocks.append(Text(f"{heading}: {'not checked' if table is None else empty}", ""))
            else:
                shown = matrix_table(table, digits or 3, rows=table.index)
                blocks += [Text(f"{heading}:"), shown, Text("")]
        remedy = ["Remedy:", f"  {self.formula}", *([f'  with tt="{self.tt}"'] if self.tt else [])]
        ending = remedy if self.remedies else ["No term needs a remedy."]
        return [*blocks, Text(*self.notes, *ending)]


@refuses_unknown
def check_assumptions(fit: Fit, alpha: float = 0.05, cutoff: float = 0.5) -> Assumptions:
    """Check a regression, and write the formula that would mend what fails.

    A term whose hazard ratio changes with time goes into `strata()` if it has few values, and
    otherwise gets a `tt()` term. One that is not linear, by a Wald test, gets a natural spline.

    Parameters
    ----------
    fit
        A regression that was fitted from a formula.
    alpha
        A p-value below this calls for a remedy. There is no adjustment for the number of tests.
    cutoff
        A row is influential if it moves a coefficient by more than this many standard errors.

    Returns
    -------
    Assumptions
        The tables `proportional`, `linearity` and `influential`, and the `remedies` with their
        `formula` and `tt`.

    References
    ----------
    Grambsch and Therneau (1994). Biometrika 81, 515-526.

    Examples
    --------
    >>> from survformula import check_assumptions, coxph, load_dataset
    >>> fit = coxph("Surv(time, status) ~ celltype + trt", data=load_dataset("veteran"))
    >>> check_assumptions(fit).remedies
    {'celltype': 'strata(celltype)'}
    """
    model = require_regression("check_assumptions", fit, formula=True)
    alpha, cutoff = number("alpha", alpha, above=0, below=1), number("cutoff", cutoff, above=0)
    notes, proportional = [], None
    try:
        proportional = cox_zph(model).table
    except SurvformulaError as error:
        notes.append(f"Not checked: {error}.")
    values = _plain_terms(model)
    numeric = {label: x for label, x in values.items() if x is not None}
    continuous = [label for label, x in numeric.items() if len(np.unique(x)) > _FEW_VALUES]
    tests = {}
    for label in continuous:
        try:
            tests[label] = _linearity(model, label, numeric[label])
        except SurvformulaError as error:
            notes.append(f"Not checked: the linearity of {label}, since {error}.")
    linearity = pd.DataFrame([*tests.values()], list(tests), _TESTS, dtype=float)
    remedies = {label: f"ns({label}, 3)" for label in linearity.index[linearity.p < alpha]}
    failing = [] if proportional is None else list(proportional.index[proportional.p < alpha])
    for label in failing:
        if label in continuous:
            remedies[label] = f"{remedies.get(label, label)} + tt({label})"
        elif label in values:
            remedies[label] = f"strata({label})"
    if unmended := [label for label in failing if label not in (*remedies, "GLOBAL")]:
        notes.append(f"For {first_few(unmended, 5)}, split the time axis with survSplit().")
    formula = as_formula(model.formula)
    for label, remedy in remedies.items():
        formula = formula.update(f". ~ . - {label}").update(f". ~ . + {remedy}")
    tt = _TT if set(continuous) & set(failing) else None
    influential = _influential(model, cutoff)
    return Assumptions(
        proportional, linearity, influential, remedies, str(formula), tt, tuple(notes)
    )


def _plain_terms(fit: RegressionFit) -> dict[str, FloatArray | None]:
    """Each factor, as None, and each single column, if it is in no interaction and no penalty."""
    design, found = fit.design, dict[str, FloatArray | None]()
    terms = terms_of(design.formula)
    for term in design.terms:
        is_alone = [each for each in terms if term.label in each] == [frozenset([term.label])]
        if not is_alone or term.penalty is not None:
            continue
        if term.label in design.xlevels:
            found[term.label] = None
        elif design.x[:, term.columns].shape[1] == 1:
            found[term.label] = design.x[:, term.columns][:, 0]
    return found


def _linearity(fit: RegressionFit, label: str, values: FloatArray) -> tuple[float, int, float]:
    """The Wald test that a spline's coefficients are a multiple of those of a straight line."""
    spline = f"ns({label}, 3)"
    with held_warnings():
        wider = fit.refit(str(fit.design.formula.update(f". ~ . - {label} + {spline}")))
    places = wider.term_places()[spline]
    basis = wider.design.x[:, next(t.columns for t in wider.design.terms if t.label == spline)]
    line = np.linalg.lstsq(basis - basis.mean(axis=0), values - values.mean())[0]
    bends = np.kron(np.eye(len(places) // 3), null_space(line[None]))  # for each transition
    estimate = wider.beta[places] @ bends
    variance = bends.T @ wider.covariance[np.ix_(places, places)] @ bends
    if not (np.isfinite(estimate).all() and np.isfinite(variance).all()):
        raise SurvformulaError("its spline cannot be estimated")
    statistic = float(estimate @ np.linalg.pinv(variance) @ estimate)
    return statistic, len(estimate), chi_squared_pvalue(statistic, len(estimate))


def _influential(fit: RegressionFit, cutoff: float) -> pd.DataFrame | None:
    if "dfbetas" not in fit.residual_types or fit.design.tt_terms or not fit.names:
        return None
    moves = pd.DataFrame(fit.get_residuals("dfbetas")).iloc[:, : len(fit.names)]
    largest = moves.abs().max(axis=1).to_numpy()
    order = np.argsort(-largest, kind="stable")
    return moves.set_axis(fit.names, axis=1).iloc[order[largest[order] > cutoff]]
