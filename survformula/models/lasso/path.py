"""Fits of one model along a sequence of penalties."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survformula.models.lasso.result import LassoFit
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import frame_table


@dataclass(frozen=True, eq=False, repr=False)
class LassoPath(Printable):
    """A list of fits, from the largest penalty down. `varied` is "lambda1" or "lambda2"."""

    fits: tuple[LassoFit, ...]
    varied: str
    _values: tuple[float, ...]

    @property
    def lambda_(self) -> np.ndarray:
        """The penalty of each fit; with one for each column, the multiple of their base."""
        return np.array(self._values)

    def __len__(self) -> int:
        return len(self.fits)

    def __iter__(self) -> Iterator[LassoFit]:
        return iter(self.fits)

    def __getitem__(self, key: int | slice) -> Any:
        if isinstance(key, slice):
            return LassoPath(self.fits[key], self.varied, self._values[key])
        return self.fits[key]

    def get_coef(self, which: str = "nonzero", standardize: bool = False) -> pd.DataFrame:
        """A row for each fit. "nonzero" leaves out the columns that are zero throughout."""
        is_nonzero = isinstance(which, str) and which != "" and "nonzero".startswith(which)
        rows = [fit.get_coef("all" if is_nonzero else which, standardize) for fit in self.fits]
        table = pd.DataFrame(
            np.array(rows), pd.Index(self._values, name=self.varied), rows[0].index
        )
        return table.loc[:, (table != 0).any().to_numpy()] if is_nonzero else table

    def tidy(self, which: str = "nonzero") -> pd.DataFrame:
        """The fits' own tables one below another, with their `step` and `lambda`."""
        tables = [
            fit.tidy(which).assign(**{"step": step, "lambda": value})
            for step, (fit, value) in enumerate(zip(self.fits, self._values, strict=True), start=1)
        ]
        return pd.concat(tables, ignore_index=True)

    def overview(self) -> pd.DataFrame:
        """For each fit, its penalty, its number of non-zero coefficients and its log-likelihood."""
        return pd.DataFrame(
            {
                self.varied: self._values,
                "nonzero": [len(fit.get_coef()) for fit in self.fits],
                "loglik": [fit.loglik for fit in self.fits],
            }
        )

    def _blocks(self, digits: int | None) -> list[Block]:
        title = Text(f"Penalized cox regression at {len(self)} values of {self.varied}", "")
        return [title, frame_table(self.overview(), digits or 7, row_names=False)]
