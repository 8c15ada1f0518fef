"""R's printout of a Cox model, and the parts that its summary shares."""

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.models.cox.fields import CoxFields
from survformula.models.notes import missing_lines, size_line, unconverged_note
from survformula.models.statistics import chi_squared_pvalue, exp, two_sided_pvalue, z_scores
from survformula.report.document import Block, Text
from survformula.report.numbers import format_pvalue
from survformula.report.tables import coefficient_table
from survformula.rounding import format_number, format_rounded


def likelihood_ratio(fit: CoxFields) -> float:
    return 2 * (fit.estimate.loglik - fit.estimate.initial_loglik)


def coefficient_frame(
    fit: CoxFields, p_label: str, scale: FloatArray | float = 1.0
) -> pd.DataFrame:
    beta = fit.beta * scale
    columns = {"coef": beta, "exp(coef)": exp(beta)}
    columns["se(coef)"] = np.sqrt(fit.estimate.variance.diagonal()) * np.abs(scale)
    if fit.robust is not None:
        columns["robust se"] = fit.standard_errors * np.abs(scale)
    columns["z"] = z_scores(beta, fit.standard_errors * np.abs(scale))
    columns[p_label] = two_sided_pvalue(columns["z"])
    return pd.DataFrame(columns, index=list(fit.names))


def fit_blocks(fit: CoxFields, digits: int, signif_stars: bool) -> list[Block]:
    if not fit.names:
        return _null_model(fit)
    statistic, df = likelihood_ratio(fit), fit.logLik().df
    p_value = format_pvalue(chi_squared_pvalue(statistic, df), digits)
    shown = format_rounded(statistic, 2, digits)
    subjects = "" if fit.n_id is None else f", unique id= {fit.n_id}"
    frame = coefficient_frame(fit, "p")
    return [
        fit.call.heading(),
        coefficient_table(frame, digits, has_pvalue=True, signif_stars=signif_stars),
        Text(
            "",
            f"Likelihood ratio test={shown}  on {df} df, p={p_value}",
            f"n= {fit.n}{subjects}, number of events= {fit.nevent} ",
            *missing_lines(fit.design.n_missing),
            *convergence_lines(fit),
        ),
    ]


def concordance_line(fit: CoxFields) -> str:
    if not fit.has_concordance:
        return "Concordance is not computed for a Dask frame"
    value, error = (format_rounded(each, 3) for each in fit.pair_sums.estimate())
    return f"Concordance= {value}  (se = {error} )"


def convergence_lines(fit: CoxFields) -> list[str]:
    return [] if fit.converged or fit.iter == 0 else [unconverged_note(fit.iter)]


def _null_model(fit: CoxFields) -> list[Block]:
    loglik = f"  log likelihood= {format_number(fit.estimate.loglik)} "
    size = f"  {size_line(fit.n, fit.design.n_missing)}"
    return [Text(f"Call:  {fit.call}", "", "Null model", loglik, size)]
