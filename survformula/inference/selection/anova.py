"""`anova`: likelihood ratio tests between models, or of one model's terms in turn."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, starmap

import numpy as np
import pandas as pd

from survformula.arguments import match_option, refuses_unknown
from survformula.arrays import FloatArray
from survformula.design.formula import Formula
from survformula.errors import SurvformulaError, warn
from survformula.inference.selection.comparable import (
    conditions_on_strata,
    gain_over,
    require_comparable,
    require_likelihood,
)
from survformula.inference.selection.table import AnovaTable
from survformula.inference.selection.update import formula_of, refitted
from survformula.language.deparser import deparse
from survformula.models.fit import Fit
from survformula.models.regression import RegressionFit, require_regression
from survformula.models.statistics import LogLik, chi_squared_pvalue
from survformula.progress import progress

_TITLE = "Analysis of Deviance Table"
_IN_TURN = "Terms added sequentially (first to last)"


@refuses_unknown
def anova(*fits: Fit, test: str | None = "Chisq") -> AnovaTable:
    """Likelihood ratio tests: of each model against the one before, or of one model's terms.

    With one fit, its terms are added in turn, all on the rows of that fit.

    Parameters
    ----------
    *fits
        Results of `coxph`, `survreg` or `pwexp`, all of one kind and on the same rows. Those of
        `coxme` go with those of `coxph`, by their integrated likelihood.
    test
        "Chisq" (or "LRT") for p-values, and "none" or None for none.

    Returns
    -------
    AnovaTable
        It prints as in R, and has its numbers in `table`.

    References
    ----------
    Klein and Moeschberger (2003). Survival Analysis, 2nd ed. Springer.

    Examples
    --------
    >>> from survformula import anova, coxph, load_dataset
    >>> lung = load_dataset("lung")
    >>> small = coxph("Surv(time, status) ~ sex", data=lung)
    >>> anova(small, coxph("Surv(time, status) ~ sex + age", data=lung)).table.round(3)
        loglik  Chisq   Df  Pr(>|Chi|)
    1 -744.593    NaN  NaN         NaN
    2 -742.848   3.49  1.0       0.062
    """
    choice = match_option("test", "none" if test is None else test, ("Chisq", "LRT", "none"))
    models = [require_regression("anova", fit) for fit in fits or (None,)]
    for model in models:
        _require_ratio_test(model)
    result = _of_terms(models[0]) if len(models) == 1 else _of_models(models)
    return replace(result, rows=result.rows.iloc[:, :-1]) if choice == "none" else result


def _require_ratio_test(fit: RegressionFit) -> None:
    require_likelihood(fit, "anova()")
    # R prints a table of deviances regardless.
    if not fit.has_true_likelihood and fit.anova_style.layout != "deviance":
        raise SurvformulaError(
            f"{fit.formula} has a robust variance, and a likelihood ratio test assumes "
            "independent rows; use drop1(fit, test='Wald') or local_test(), or refit without it"
        )


def _of_terms(fit: RegressionFit) -> AnovaTable:
    formula, is_fixed = formula_of(fit), conditions_on_strata(fit)
    same_rows = {"subset": fit.design.same_rows()} if fit.design.n_missing else {}
    # A strata() that appears only in an interaction stratifies the model all the same.
    variables = dict.fromkeys(label for term in formula.terms.values() for label in term)
    fixed = [label for label in variables if is_fixed and formula.special(label) == "strata"]
    fixed += [term.label for term in fit.design.random]
    added = [term for term in formula.terms if term not in fixed]
    logliks = []
    with progress("anova", len(added)) as bar:
        for count in range(len(added)):
            smaller = refitted(fit, formula.with_terms([*added[:count], *fixed]), **same_rows)
            logliks.append(smaller.anova_loglik(in_sequence=True))
            bar.update()
    logliks.append(fit.anova_loglik(in_sequence=True))
    labels, response = ["NULL", *added], formula.response_label
    if fit.anova_style.layout != "deviance":
        heading = (_TITLE, f" {_family(fit)}: response is {response}", _IN_TURN, "")
        return AnovaTable(_loglik_rows(logliks, labels), heading)
    # R leaves the names of the distribution and the link blank.
    own = fit.anova_style.lines
    lines = (_TITLE, " distribution with  link", f"Response: {response}", *own, _IN_TURN)
    rows = _deviance_rows(logliks, labels, fit.n)
    order = ["Df", "Deviance", "Resid. Df", "-2*LL", "Pr(>Chi)"]
    return AnovaTable(rows[order], ("\n\n".join(lines),))


def _of_models(fits: Sequence[RegressionFit]) -> AnovaTable:
    first = fits[0]
    for other in fits[1:]:
        require_comparable(first, other)
    formulas = [formula_of(fit) for fit in fits]
    sides = [", ".join([deparse(each.right_side), *map(str, each.lines)]) for each in formulas]
    logliks = [fit.anova_loglik(in_sequence=False) for fit in fits]
    numbers, layouts = list(range(1, len(fits) + 1)), {fit.anova_style.layout for fit in fits}
    if "deviance" in layouts:
        rows = _deviance_rows(logliks, numbers, first.n)
        changes = [_change(*pair, number) for number, pair in enumerate(pairwise(formulas), 1)]
        rows.insert(0, "Terms", sides)
        rows.insert(3, "Test", ["", *changes])
        return AnovaTable(rows, row_name="model")
    rows = _loglik_rows(logliks, numbers, either_order=True)
    for number in rows.index[(rows["Df"] == 0) & (rows["Chisq"] > 0)]:
        warn(
            f"models {number - 1} and {number} have the same degrees of freedom, so neither is "
            "nested in the other and their p-value means nothing; compare them by AIC()"
        )
    tilde = "~ "
    if "coxme" in layouts:  # coxme's table has its own spelling
        tilde, rows = "~", rows.rename(columns={"Pr(>|Chi|)": "P(>|Chi|)"})
    heading = (
        _TITLE,
        f" {_family(first)}: response is  {formulas[0].response_label}",
        *(f" Model {number}: {tilde}{side}" for number, side in zip(numbers, sides, strict=True)),
    )
    return AnovaTable(rows, heading, row_name="model")


def _family(fit: RegressionFit) -> str:
    return require_likelihood(fit, "anova()").family


def _differences(logliks: Sequence[LogLik]) -> tuple[FloatArray, FloatArray]:
    """Each model's gain over the one before: twice that in log-likelihood, and that in df."""
    gain, df = np.array([(math.nan, math.nan), *starmap(gain_over, pairwise(logliks))]).T
    return gain, df


def _loglik_rows(
    logliks: Sequence[LogLik], labels: Sequence[object], *, either_order: bool = False
) -> pd.DataFrame:
    gain, df = _differences(logliks)
    if either_order:
        gain, df = np.abs(gain), np.abs(df)
    p = list(map(chi_squared_pvalue, gain, df))
    columns = {"loglik": np.array(logliks), "Chisq": gain, "Df": df, "Pr(>|Chi|)": p}
    return pd.DataFrame(columns, index=list(labels))


def _deviance_rows(logliks: Sequence[LogLik], labels: Sequence[object], rows: int) -> pd.DataFrame:
    gain, df = _differences(logliks)
    columns = {
        "Resid. Df": [rows - loglik.df for loglik in logliks],
        "-2*LL": -2 * np.array(logliks),
        "Df": df,
        "Deviance": gain,
        "Pr(>Chi)": [
            chi_squared_pvalue(abs(change), abs(count)) if count and change * count >= 0 else np.nan
            for change, count in zip(gain, df, strict=True)
        ],
    }
    return pd.DataFrame(columns, index=list(labels))


def _change(before: Formula, after: Formula, number: int) -> str:
    """R's short account of how two neighbouring models differ."""
    gained = [term for term in after.terms if term not in before.terms]
    lost = [term for term in before.terms if term not in after.terms]
    if not gained and not lost:
        return "="
    if not before.terms or not after.terms:
        return ""
    if gained and lost:
        return f"{number} vs. {number + 1}"
    return "".join(f"{'+' if gained else '-'}{term}" for term in gained or lost)
