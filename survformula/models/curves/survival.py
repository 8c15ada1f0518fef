"""Fitted survival curves: one for each stratum, and from a model one for each row of new data."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from survformula.arguments import flag, number
from survformula.arrays import FloatArray, IntArray
from survformula.design.omitted import omit
from survformula.engines.curves.event_table import EventTable
from survformula.engines.curves.measures import restricted_means
from survformula.errors import SurvformulaError
from survformula.models.curves.base import Curves
from survformula.models.curves.fields import SURVFIT_FIELDS, PerTime, as_matrix
from survformula.report.document import Block, Text
from survformula.report.tables import matrix_table
from survformula.rounding import format_number

Influence = pd.DataFrame | list[pd.DataFrame]
"""Clusters by times, in a list if there are strata."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SurvivalCurves(Curves):
    """R's `survfit` object."""

    influence_surv: Influence | None = None
    """Each cluster's influence on `surv`, if that was asked for."""
    influence_chaz: Influence | None = None
    """Each cluster's influence on `cumhaz`, if that was asked for."""

    _fields = f"{SURVFIT_FIELDS} surv counts model influence_surv influence_chaz"
    _in_full = "pstate"

    surv = PerTime()
    """The probability of no event by each time."""
    pstate = PerTime()
    """For the curves of a Fine-Gray model, the cumulative incidence."""

    def without_rows(self) -> Self:
        per_row = ("model", "influence_surv", "influence_chaz")
        return replace(self, **{name: omit(getattr(self, name)) for name in per_row})

    def _take(self, strata: IntArray, columns: IntArray) -> Self:
        def of_strata(influence: Influence | None) -> Influence | None:
            if not isinstance(influence, list):
                return influence
            return [influence[s] for s in strata] if len(strata) > 1 else influence[strata[0]]

        return replace(
            super()._take(strata, columns),
            influence_surv=of_strata(self.influence_surv),
            influence_chaz=of_strata(self.influence_chaz),
        )

    def _totals(self) -> dict[str, np.ndarray]:
        if self.records is None:
            return {}
        at_risk, starts = self.values["n_risk"], self.grid.bounds[:-1]
        most = np.maximum.reduceat(at_risk, starts)
        size = {"n.max": most} if self.subjects is None else {"n.id": self.subjects}
        events = np.add.reduceat(self.values["n_event"], starts)
        return {"records": self.records, **size, "n.start": at_risk[starts], "events": events}

    def _means(self, end: FloatArray) -> dict[str, FloatArray]:
        if self.records is None:
            return super()._means(end)
        values = self.values
        table = EventTable(self.grid, values["n_risk"], values["n_event"], values["n_censor"])
        means, errors = restricted_means(table, as_matrix(values["surv"]), self._origins, end)
        return {"rmean": means, "se(rmean)": errors}

    def _blocks(
        self,
        digits: int | None,
        scale: float = 1,
        rmean: float | str | None = None,
        print_rmean: bool = False,
    ) -> list[Block]:
        if flag("print_rmean", print_rmean) and rmean == "none":
            raise SurvformulaError('print_rmean=True contradicts rmean="none"; drop one of them')
        rmean = ("common" if print_rmean else "none") if rmean is None else rmean
        scale, end, digits = number("scale", scale, above=0), self._mean_end(rmean), digits or 3
        columns = self._measures(scale, end)
        columns = columns if self.records is None else _without_repeats(columns)
        names = ["rmean*" if name == "rmean" else name for name in columns]
        matrix = np.column_stack(list(columns.values()))
        table = matrix_table(matrix, digits, rows=self.curve_names(), columns=names)
        blocks: list[Block] = [Text(*self._heading(indent="   ")), table]
        if isinstance(rmean, str) and "individual".startswith(rmean):
            blocks.append(Text("   * restricted mean with variable upper limit"))
        elif end is not None:
            limit = format_number(end[0] / scale, digits)
            blocks.append(Text(f"    * restricted mean with upper limit =  {limit} "))
        return blocks


def _without_repeats(columns: dict[str, FloatArray]) -> dict[str, FloatArray]:
    """The printout leaves out counts that say nothing new, and calls the one that is left n."""
    size = "n.id" if "n.id" in columns else "n.max"
    dropped = set()
    # Weights summed in another order can differ in the last bit.
    if size == "n.id" or np.allclose(columns[size], columns["n.start"], rtol=1e-13, atol=0):
        dropped.add("n.start")
    if size == "n.max" and (columns[size] == columns["records"]).all():
        dropped.add("records")
    names = {size: "n"} if "n.start" in dropped else {}
    return {
        names.get(name, name): values for name, values in columns.items() if name not in dropped
    }
