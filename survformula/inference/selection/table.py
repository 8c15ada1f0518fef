"""The table that `anova`, `add1`, `drop1` and `local_test` return."""

from dataclasses import dataclass

import pandas as pd

from survformula.arguments import flag
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import anova_table, frame_table

_TIDY_NAMES = {
    "loglik": "logLik",
    "Df": "df",
    "Resid. Df": "df_residual",
    "-2*LL": "minus2logL",
    "Deviance": "deviance",
    "Terms": "terms",
    "Test": "change",
    **dict.fromkeys(("Chisq", "LRT", "Wald", "Score"), "statistic"),
    **dict.fromkeys(("Pr(>Chi)", "Pr(>|Chi|)", "P(>|Chi|)"), "p_value"),
}


@dataclass(frozen=True, eq=False, repr=False)
class AnovaTable(Printable):
    """A table of tests under a heading. `result["Df"]` is a column of `result.table`."""

    _fields = "heading table"

    rows: pd.DataFrame
    heading: tuple[str, ...] = ()
    """The lines printed above the table."""
    notes: tuple[str, ...] = ()
    row_name: str = "term"

    @property
    def table(self) -> pd.DataFrame:
        """The numbers, with R's labels."""
        return self.rows.copy()

    def __getitem__(self, column: str | list[str]) -> pd.Series | pd.DataFrame:
        return self.table[column]

    def tidy(self) -> pd.DataFrame:
        """The table with its labels as a column, and plain names for the others."""
        return self.table.rename(columns=_TIDY_NAMES).rename_axis(self.row_name).reset_index()

    def _blocks(self, digits: int | None, signif_stars: bool = True) -> list[Block]:
        if "Terms" in self.rows:  # R prints a comparison of survreg fits as a plain data frame
            return [frame_table(self.rows, digits or 7)]
        stars = flag("signif_stars", signif_stars)
        table = anova_table(self.rows, digits or 5, signif_stars=stars)
        return [Text(*self.heading), table, *([Text(*self.notes)] if self.notes else [])]
