"""Quantiles of survival curves with their confidence limits."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import matrix_table, vector_table


@dataclass(frozen=True, eq=False, repr=False)
class Quantiles(Printable):
    """Each field is a Series for one curve, or a DataFrame with a row for each curve."""

    probs: FloatArray
    quantile: Any
    lower: Any
    upper: Any

    def __getitem__(self, name: str) -> Any:
        return self._parts[name]

    @property
    def _parts(self) -> dict[str, Any]:
        return {"quantile": self.quantile, "lower": self.lower, "upper": self.upper}

    def tidy(self) -> pd.DataFrame:
        """A row for each curve and probability."""
        frame: dict[str, Any] = {}
        count = np.size(self.quantile) // len(self.probs)
        if isinstance(self.quantile, pd.DataFrame):
            curves = self.quantile.index.repeat(len(self.probs))
            names = ("strata", "curve")[: curves.nlevels]
            frame = {name: curves.get_level_values(j) for j, name in enumerate(names)}
        frame["prob"] = np.tile(self.probs, count)
        parts = {"estimate": self.quantile, "conf_low": self.lower, "conf_high": self.upper}
        return pd.DataFrame(frame | {name: np.ravel(part) for name, part in parts.items()})

    def _blocks(self, digits: int | None) -> list[Block]:
        blocks: list[Block] = []
        for name, part in self._parts.items():
            blocks += [Text(f"${name}"), *_tables(part, digits or 7), Text("")]
        return blocks


def _tables(part: Any, digits: int) -> list[Block]:
    if isinstance(part, pd.Series):
        return [vector_table(part, digits)]
    if part.index.nlevels == 1:
        return [matrix_table(part, digits)]
    strata, columns = (part.index.unique(level) for level in (0, 1))
    blocks: list[Block] = []
    for name, values in part.items():
        layer = values.to_numpy().reshape(len(strata), len(columns))
        table = matrix_table(layer, digits, rows=strata, columns=columns)
        blocks += [Text(f", , {name}", ""), table, Text("")]
    return blocks
