"""The result of `cox_zph`."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import is_one_of, listed, suggestion
from survformula.arrays import FloatArray
from survformula.errors import SurvformulaError
from survformula.inference.diagnostics.cox_zph_plot import plot_effects
from survformula.report.document import Block, Printable
from survformula.report.tables import coefficient_table


@dataclass(frozen=True, eq=False, repr=False)
class ProportionalityTest(Printable):
    """The result of `cox_zph`. `x`, `time`, `strata` and `y` have an entry for each event."""

    _fields = "table x time strata y var transform"

    table: pd.DataFrame
    """The test of each term and the global one: `chisq`, `df` and `p`."""
    x: FloatArray
    """The transformed times."""
    time: FloatArray
    """The time of each event."""
    strata: Any
    """The stratum of each event, if there are strata."""
    y: pd.DataFrame
    """The scaled Schoenfeld residuals, which scatter about each coefficient's course in time."""
    var: FloatArray
    """The variance of one row of `y`."""
    transform: str
    """The name of the function of time that the tests use."""

    def __getitem__(self, key: Any) -> "ProportionalityTest":
        """The test of some terms, by label or by position from zero."""
        places = [self._place(one) for one in listed(key)]
        y = self.y.iloc[:, places]
        kept = y.notna().any(axis=1).to_numpy()
        return replace(
            self,
            table=self.table.iloc[places],
            x=self.x[kept],
            time=self.time[kept],
            strata=None if self.strata is None else self.strata[kept],
            y=y[kept],
            var=self.var[np.ix_(places, places)],
        )

    __iter__ = None

    def _place(self, key: Any) -> int:
        labels = list(self.y.columns)
        if isinstance(key, Integral) and -len(labels) <= int(key) < len(labels):
            return int(key) % len(labels)
        if not is_one_of(key, labels):
            hint = suggestion(str(key), labels) or f"; it has {', '.join(labels)}"
            raise SurvformulaError(f"the test has no term {key!r}{hint}")
        return labels.index(key)

    plot = plot_effects

    def tidy(self) -> pd.DataFrame:
        """A row for each test."""
        table = self.table.set_axis(["statistic", "df", "p_value"], axis=1)
        return table.rename_axis("term").reset_index()

    def _blocks(self, digits: int | None, signif_stars: bool = False) -> list[Block]:
        options: dict[str, Any] = {"has_pvalue": True, "signif_stars": signif_stars}
        return [coefficient_table(self.table, digits or 3, **options)]
