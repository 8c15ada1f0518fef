"""R's printout of a Cox model with random intercepts, and its summary."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survformula.arguments import flag
from survformula.arrays import FloatArray
from survformula.language.deparser import deparse
from survformula.language.parser import parse
from survformula.models.call import wrapped
from survformula.models.fit_summary import FitSummary
from survformula.models.notes import missing_note, unconverged_note
from survformula.models.statistics import (
    chi_squared_pvalue,
    exp,
    printed_pvalues,
    two_sided_pvalue,
    z_scores,
)
from survformula.report.document import Block, Table, Text
from survformula.report.tables import coefficient_table, frame_table, matrix_table, text_table
from survformula.rounding import format_numbers, r_round, signif

if TYPE_CHECKING:
    from survformula.models.mixed.result import MixedCoxFit


@dataclass(frozen=True, eq=False, repr=False)
class MixedCoxSummary(FitSummary):
    """The summary of a `coxme` fit."""

    fit: "MixedCoxFit"

    @property
    def chi(self) -> pd.DataFrame:
        """Both likelihood ratio tests, and what AIC and BIC gain on the null model."""
        return _tests(self.fit)

    @property
    def coefficients(self) -> pd.DataFrame:
        table = _estimates(self.fit.beta, self.fit.standard_errors, list(self.fit.names))
        z = z_scores(self.fit.beta, self.fit.standard_errors)
        return table.assign(z=r_round(z, 2), p=two_sided_pvalue(z))

    @property
    def random(self) -> pd.DataFrame:
        """The standard deviation and the variance of each grouping's intercepts."""
        components, variances = self.fit.components, self.fit.estimate.variances
        return pd.DataFrame(
            {
                "group": [component.name for component in components],
                "variable": [component.effect for component in components],
                "sd": np.sqrt(variances),
                "variance": variances.copy(),
            }
        )

    def get_coef(self) -> pd.DataFrame:
        return self.coefficients

    def tidy(self, **options: Any) -> pd.DataFrame:
        """The fit's `tidy` table."""
        return self.fit.tidy(**options)

    def _blocks(self, digits: int | None, signif_stars: bool = False) -> list[Block]:
        fit, digits, stars = self.fit, digits or 4, flag("signif_stars", signif_stars)
        blocks: list[Block] = [
            Text("Mixed effects coxme model", f" Formula: {_formula(fit)} "),
            Text(f"    Data: {_data_name(fit)} ", "", _size_line(fit)),
            Text("", "Random effects:"),
            frame_table(self.random),
            matrix_table(_tests(fit, printed=True), digits),
        ]
        if fit.names:
            table = coefficient_table(
                self.coefficients.assign(p=printed_pvalues(self.coefficients["p"])),
                digits,
                has_pvalue=True,
                signif_stars=stars,
            )
            blocks += [Text("", "Fixed effects:"), table]
        return blocks + _convergence(fit)


def fit_blocks(fit: "MixedCoxFit", digits: int, *, rcoef: bool) -> list[Block]:
    logliks = [[fit.null_loglik, fit.logLik("integrated"), fit.logLik()]]
    headings = ["NULL", "Integrated", "Fitted"]
    blocks: list[Block] = [
        Text("Cox mixed-effects model fit by maximum likelihood"),
        Text(*_data_lines(fit), _size_line(fit)),
        Text("  Iterations= {} {} ".format(*fit.iter)),
        matrix_table(logliks, rows=["Log-likelihood"], columns=headings),
        Text(""),
        matrix_table(_tests(fit, printed=True), digits),
        Text("", f"Model:  {_formula(fit)} "),
    ]
    if fit.names or rcoef:
        title, table = _coefficients(fit, rcoef=rcoef)
        blocks += [Text(title), matrix_table(table, digits, na="" if rcoef else "NA")]
    return [*blocks, Text("", "Random effects"), _variance_table(fit, digits), *_convergence(fit)]


def _coefficients(fit: "MixedCoxFit", *, rcoef: bool) -> tuple[str, pd.DataFrame]:
    if not fit.names:
        table = _intercepts(fit).rename(columns={"se(coef)": "Penalized se"})
        return "Penalized coefficients", table
    table = fit.summary().coefficients
    table["p"] = signif(printed_pvalues(table["p"]), 2)
    if rcoef:
        return "Fixed and penalized coefficients", pd.concat((table, _intercepts(fit)))
    return "Fixed coefficients", table


def _formula(fit: "MixedCoxFit") -> str:
    """R breaks a long formula into lines, and then prints them side by side."""
    return wrapped(fit.formula).replace("\n", " ")


def _data_name(fit: "MixedCoxFit") -> str:
    source = fit.design.source
    return "NULL" if source.frame is None else source.name or "data"


def _data_lines(fit: "MixedCoxFit") -> list[str]:
    line = "" if fit.design.source.frame is None else f"  Data: {_data_name(fit)}"
    subset = fit.call.arguments.get("subset")
    return [f"{line};  Subset:", deparse(parse(subset))] if isinstance(subset, str) else [line]


def _size_line(fit: "MixedCoxFit") -> str:
    note = missing_note(fit.design.n_missing)
    return "  events, n = {}, {}".format(*fit.n) + (f" ({note})" if note else "")


def _convergence(fit: "MixedCoxFit") -> list[Block]:
    return [] if fit.estimate.converged else [Text(unconverged_note(fit.settings["iter_max"]))]


def _tests(fit: "MixedCoxFit", *, printed: bool = False) -> pd.DataFrame:
    df = fit.df
    statistic = 2 * (np.array([fit.logLik("integrated"), fit.logLik()]) - fit.null_loglik)
    p = np.array(list(map(chi_squared_pvalue, statistic, df)))
    columns = {
        "Chisq": r_round(statistic, 2),
        "df": r_round(df, 2),
        "p": signif(printed_pvalues(p) if printed else p, 5),
        "AIC": r_round(statistic - 2 * df, 2),
        "BIC": r_round(statistic - np.log(fit.nevent) * df, 2),
    }
    return pd.DataFrame(columns, index=["Integrated loglik", " Penalized loglik"])


def _estimates(values: FloatArray, errors: FloatArray, labels: list[str]) -> pd.DataFrame:
    columns = {"coef": values.copy(), "exp(coef)": exp(values), "se(coef)": errors}
    return pd.DataFrame(columns, index=labels)


def _intercepts(fit: "MixedCoxFit") -> pd.DataFrame:
    effects = fit.ranef()
    labels = [f"{name}.{group}" for name, values in effects.items() for group in values.index]
    errors = np.sqrt(fit.variance.diagonal()[: len(labels)])
    return _estimates(np.concatenate(list(effects.values())), errors, labels)


def _variance_table(fit: "MixedCoxFit", digits: int) -> Table:
    random = fit.summary().random
    numbers = format_numbers(random[["sd", "variance"]].to_numpy(), digits)
    cells = np.column_stack((random[["group", "variable"]], np.reshape(numbers, (-1, 2))))
    headings = ["Group", "Variable", "Std Dev", "Variance"]
    return text_table(cells, rows=[""] * len(cells), columns=headings)
