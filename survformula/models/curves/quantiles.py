"""Quantiles of survival curves with their confidence limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import matrix_table, vector_table

ByCurve: TypeAlias = pd.Series | pd.DataFrame
"""A Series for one curve, or a DataFrame with a row for each curve."""


@dataclass(frozen=True, eq=False, repr=False)
class Quantiles(Printable):
    """The times by which the fractions `probs` have failed, with their confidence intervals."""

    probs: FloatArray
    """The fractions."""
    quantile: ByCurve
    """The times. One that a curve does not reach is NaN."""
    lower: ByCurve
    """The lower ends of their confidence intervals."""
    upper: ByCurve
    """The upper ends of their confidence intervals."""
    _strata: Sequence[str] | None
    _columns: Sequence[str] | None
    """The curves' labels in the printout, where R counts the rows of new data from 1."""

    _fields = "probs quantile lower upper"

    def __getitem__(self, name: str) -> ByCurve:
        return self._parts[name]

    @property
    def _parts(self) -> dict[str, ByCurve]:
        return {"quantile": self.quantile, "lower": self.lower, "upper": self.upper}

    def tidy(self) -> pd.DataFrame:
        """A row for each curve and probability."""
        frame: dict[str, object] = {}
        count = np.size(self.quantile) // len(self.probs)
        if isinstance(self.quantile, pd.DataFrame):
            curves = self.quantile.index.repeat(len(self.probs))
            curves = curves if self._strata and self._columns else curves.to_flat_index()
            names = ("strata", "curve")[: curves.nlevels]
            frame = {name: curves.get_level_values(j) for j, name in enumerate(names)}
        frame["prob"] = np.tile(self.probs, count)
        parts = {"estimate": self.quantile, "conf_low": self.lower, "conf_high": self.upper}
        return pd.DataFrame(frame | {name: np.ravel(part) for name, part in parts.items()})

    def _blocks(self, digits: int | None) -> list[Block]:
        blocks: list[Block] = []
        for name, part in self._parts.items():
            blocks += [Text(f"${name}"), *self._tables(part, digits or 7), Text("")]
        return blocks

    def _tables(self, part: ByCurve, digits: int) -> list[Block]:
        strata, columns = self._strata, self._columns
        if isinstance(part, pd.Series):
            return [vector_table(part, digits)]
        if strata is None or columns is None:
            return [matrix_table(part, digits, rows=strata or columns)]
        blocks: list[Block] = []
        for name, values in part.items():
            layer = values.to_numpy().reshape(len(strata), len(columns))
            table = matrix_table(layer, digits, rows=strata, columns=columns)
            blocks += [Text(f", , {name}", ""), table, Text("")]
        return blocks
