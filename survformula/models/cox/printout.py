"""R's printouts of a Cox model and of its summary."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.models.notes import missing_lines, size_line, unconverged_note
from survformula.models.statistics import chi_squared_pvalue, exp, two_sided_pvalue, z_scores
from survformula.report.document import Block, Text
from survformula.report.numbers import format_pvalue
from survformula.report.tables import coefficient_table, matrix_table
from survformula.rounding import format_number, format_rounded

if TYPE_CHECKING:
    from survformula.models.cox.result import CoxFit
    from survformula.models.cox.summary import CoxSummary

_INDEPENDENCE_NOTE = Text(
    "",
    "  (Note: the likelihood ratio and score tests assume independence of",
    "     observations within a cluster, the Wald and robust score tests do not).",
)


def likelihood_ratio(fit: "CoxFit") -> float:
    return 2 * (fit.estimate.loglik - fit.estimate.initial_loglik)


def coefficient_frame(fit: "CoxFit", p_label: str, scale: FloatArray | float = 1.0) -> pd.DataFrame:
    beta = fit.beta * scale
    columns = {"coef": beta, "exp(coef)": exp(beta)}
    columns["se(coef)"] = np.sqrt(fit.estimate.variance.diagonal()) * np.abs(scale)
    if fit.robust is not None:
        columns["robust se"] = fit.standard_errors * np.abs(scale)
    columns["z"] = z_scores(beta, fit.standard_errors * np.abs(scale))
    columns[p_label] = two_sided_pvalue(columns["z"])
    return pd.DataFrame(columns, index=list(fit.names))


def fit_blocks(fit: "CoxFit", digits: int, signif_stars: bool) -> list[Block]:
    if not fit.names:
        return _null_model(fit)
    statistic, df = likelihood_ratio(fit), fit.logLik().df
    p_value = format_pvalue(chi_squared_pvalue(statistic, df), digits)
    shown = format_rounded(statistic, 2, digits)
    subjects = "" if fit.n_id is None else f", unique id= {fit.n_id}"
    frame = coefficient_frame(fit, "p")
    return [
        Text("Call:", str(fit.call), ""),
        coefficient_table(frame, digits, has_pvalue=True, signif_stars=signif_stars),
        Text(
            "",
            f"Likelihood ratio test={shown}  on {df} df, p={p_value}",
            f"n= {fit.n}{subjects}, number of events= {fit.nevent} ",
            *missing_lines(fit.design.n_missing),
            *convergence_lines(fit),
        ),
    ]


def summary_blocks(summary: "CoxSummary", digits: int, signif_stars: bool) -> list[Block]:
    fit, limits = summary.fit, summary.conf_int
    size = f"  n= {fit.n}, number of events= {fit.nevent} "
    blocks: list[Block] = [
        Text("Call:", str(fit.call), "", size, *missing_lines(fit.design.n_missing), ""),
        coefficient_table(summary.coefficients, digits, signif_stars=signif_stars),
    ]
    if limits is not None:
        blocks += [Text(""), matrix_table(limits, digits)]
    blocks.append(Text("", concordance_line(fit), *_test_lines(summary, digits)))
    if fit.robust is not None:
        blocks.append(_INDEPENDENCE_NOTE)
    return [*blocks, Text(*convergence_lines(fit))]


def concordance_line(fit: "CoxFit") -> str:
    if fit.design.is_partitioned:
        return "Concordance is not computed for a Dask frame"
    value, error = (format_rounded(each, 3) for each in fit.pair_sums.estimate())
    return f"Concordance= {value}  (se = {error} )"


def convergence_lines(fit: "CoxFit") -> list[str]:
    return [] if fit.converged or fit.iter == 0 else [unconverged_note(fit.iter)]


def _test_lines(summary: "CoxSummary", digits: int) -> list[str]:
    def p_value(test: pd.Series) -> str:
        return format_pvalue(test["pvalue"], max(1, digits - 4))

    def line(label: str, test: pd.Series) -> str:
        statistic = format_rounded(test["test"], 2, digits)
        return f"{label:21}= {statistic}  on {test['df']:.0f} df,   p={p_value(test)}"

    score, robust = line("Score (logrank) test", summary.sctest), summary.robscore
    if robust is not None:
        score += f",   Robust = {format_rounded(robust['test'], 2, digits)}  p={p_value(robust)}"
    return [
        line("Likelihood ratio test", summary.logtest),
        line("Wald test", summary.waldtest),
        score,
    ]


def _null_model(fit: "CoxFit") -> list[Block]:
    return [
        Text(
            f"Call:  {fit.call}",
            "",
            "Null model",
            f"  log likelihood= {format_number(fit.estimate.loglik)} ",
            f"  {size_line(fit.n, fit.design.n_missing)}",
        )
    ]
