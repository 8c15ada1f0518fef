"""What the printouts of penalised Cox and parametric models share."""

from dataclasses import replace

import numpy as np
import pandas as pd

from survformula.design.penalties.terms import Frailty, Spline
from survformula.models.notes import unconverged_note
from survformula.models.penalized.fields import PenalizedFields
from survformula.models.penalized.terms import FittedTerm
from survformula.models.statistics import chi_squared_pvalue
from survformula.report.document import Restyled, Table
from survformula.report.numbers import format_pvalue
from survformula.report.tables import text_table
from survformula.rounding import format_number, format_numbers, format_rounded, r_round, signif


def theta_line(each: FittedTerm, digits: int) -> str | None:
    """R's line for a spline's theta, or for a frailty's variance."""
    spec, search = each.term.penalty, each.search
    if search is not None and isinstance(spec, Spline):
        return f"Theta= {format_number(search.theta, digits)}"
    if search is None or not isinstance(spec, Frailty):
        return None
    line = f"Variance of random effect= {format_number(each.theta, digits)}"
    if search.c_loglik is None:
        return line
    return f"{line}   I-likelihood = {format_rounded(search.c_loglik, 1, 10)}"


def search_lines(fit: PenalizedFields, digits: int) -> list[str]:
    thetas = (theta_line(each, digits) for each in fit.fitted_terms)
    return [
        f"Iterations: {fit.rounds} outer, {fit.steps} Newton-Raphson",
        *(f"     {line} " for line in thetas if line),
        f"Degrees of freedom for terms= {' '.join(format_numbers(r_round(fit.df, 1), digits))} ",
    ]


def ratio_test(statistic: float, df: float, df_decimals: int, digits: int) -> tuple[str, str, str]:
    p_value = chi_squared_pvalue(statistic, df) if df else 1.0
    return (
        format_rounded(statistic, 2, digits),
        format_rounded(df, df_decimals, digits),
        format_pvalue(p_value, max(1, digits - 4)),
    )


def plain_table(frame: pd.DataFrame, digits: int) -> Table:
    *estimates, statistic, df, p_value = frame.to_numpy().T
    columns = (*estimates, r_round(statistic, 2), r_round(df, 2), signif(p_value, 2))
    cells = [np.where(np.isnan(c), "", format_numbers(c, digits)) for c in columns]
    return text_table(np.transpose(cells), rows=frame.index, columns=frame.columns)


def with_short_labels(table: Table, width: int) -> Restyled:
    """R cuts labels short, which can hide which row is a spline's slope. Markup has room."""
    assert table.labels is not None
    short = replace(table.labels, cells=tuple(label[:width] for label in table.labels.cells))
    to_the_right = tuple(replace(column, right=True) for column in table.columns)
    return Restyled([replace(table, labels=short)], [replace(table, columns=to_the_right)])


def convergence_lines(fit: PenalizedFields) -> list[str]:
    return [] if fit.converged or fit.steps == 0 else [unconverged_note(fit.steps)]
