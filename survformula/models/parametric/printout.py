"""R's printouts of a parametric fit, and the lines that its summary shares with them."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from survformula.models.notes import singularities_note, size_line, unconverged_note
from survformula.models.statistics import chi_squared_pvalue
from survformula.report.document import Block, Text
from survformula.report.numbers import format_pvalue
from survformula.report.tables import vector_table
from survformula.rounding import format_number, format_rounded, r_round

if TYPE_CHECKING:
    from survformula.models.parametric.result import SurvregFit


def fit_blocks(fit: "SurvregFit", digits: int) -> list[Block]:
    return [
        Text("Call:", str(fit.call), "", "Coefficients:" + singularities_note(fit.beta)),
        vector_table(fit.coefficients, digits),
        *scale_blocks(fit, digits, 7),
        Text("", *likelihood_lines(fit, lambda p: format_pvalue(p, 3)), *closing_lines(fit)),
    ]


def scale_blocks(fit: "SurvregFit", table_digits: int, digits: int) -> list[Block]:
    scale = fit.scale
    if isinstance(scale, pd.Series):
        return [Text("", "Scale:"), vector_table(scale, table_digits)]
    lead = "Scale=" if fit.specification.free_scales else "Scale fixed at"
    return [Text("", f"{lead} {format_number(scale, digits)} ")]


def likelihood_lines(fit: "SurvregFit", write_pvalue: Callable[[float], str]) -> list[str]:
    baseline, model = (format_number(value) for value in r_round(fit.loglik, 1))
    lines = [f"Loglik(model)= {model}   Loglik(intercept only)= {baseline}"]
    df, chi = fit.logLik().df - fit.idf, 2 * float(np.diff(fit.loglik)[0])
    if df > 0:
        shown, p = format_rounded(chi, 2), write_pvalue(chi_squared_pvalue(chi, df))
        count = format_rounded(df, 1)
        lines.append(f"\tChisq= {shown} on {count} degrees of freedom, p= {p} ")
    return lines


def closing_lines(fit: "SurvregFit") -> list[str]:
    size = size_line(fit.n, fit.design.n_missing)
    return [size] if fit.converged else [size, unconverged_note(fit.estimates.iterations)]
