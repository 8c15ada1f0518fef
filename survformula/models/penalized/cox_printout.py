"""R's printouts of a penalised Cox model and of its summary."""

from typing import TYPE_CHECKING

from survformula.models.cox.printout import concordance_line, likelihood_ratio
from survformula.models.notes import missing_lines
from survformula.models.penalized.printout import (
    convergence_lines,
    plain_table,
    ratio_test,
    search_lines,
    with_short_labels,
)
from survformula.models.penalized.wald import wald_table
from survformula.report.document import Block, Text
from survformula.report.tables import coefficient_table, matrix_table
from survformula.rounding import r_round

if TYPE_CHECKING:
    from survformula.models.penalized.cox_result import PenalizedCoxFit, PenalizedCoxSummary


def cox_blocks(fit: "PenalizedCoxFit", digits: int, by_term: bool, width: int) -> list[Block]:
    frame = wald_table(fit, by_term=by_term)
    table = coefficient_table(frame, digits, has_pvalue=True, signif_stars=False, na="")
    statistic, df, p_value = _ratio_test(fit, digits)
    return [
        Text("Call:", str(fit.call), ""),
        with_short_labels(table, width),
        Text(
            "",
            *search_lines(fit, digits),
            f"Likelihood ratio test={statistic}  on {df} df, p={p_value}",
            f"n= {fit.n}, number of events= {fit.nevent} ",
            *missing_lines(fit.design.n_missing),
            *convergence_lines(fit),
        ),
    ]


def cox_summary_blocks(summary: "PenalizedCoxSummary", digits: int) -> list[Block]:
    fit, limits = summary.fit, summary.conf_int
    tests = plain_table(wald_table(fit, by_term=summary.by_term), digits)
    size = f"  n= {fit.n}, number of events= {fit.nevent} "
    blocks: list[Block] = [
        Text("Call:", str(fit.call), "", size, *missing_lines(fit.design.n_missing), ""),
        with_short_labels(tests, summary.label_width),
    ]
    if limits is not None and len(limits):
        blocks += [Text(""), matrix_table(limits, digits)]
    statistic, df, p_value = _ratio_test(fit, digits)
    test = f"Likelihood ratio test= {statistic}  on {df} df,   p={p_value}"
    lines = (*search_lines(fit, 7), concordance_line(fit), test, *convergence_lines(fit))
    return [*blocks, Text("", *lines)]


def _ratio_test(fit: "PenalizedCoxFit", digits: int) -> tuple[str, str, str]:
    # Unlike for survreg, R takes the p-value on the rounded degrees of freedom.
    return ratio_test(likelihood_ratio(fit), float(r_round(fit.df.sum(), 2)), 2, digits)
