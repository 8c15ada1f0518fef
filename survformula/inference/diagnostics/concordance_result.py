"""The result of `concordance`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survformula.arrays import FloatArray
from survformula.models.call import Call
from survformula.models.notes import size_line
from survformula.models.per_row import Labelled
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import matrix_table, vector_table
from survformula.rounding import format_number, r_round


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Concordance(Printable):
    """With one prediction the fields are numbers, and with several they have an entry for each."""

    _fields = "call concordance count cvar dfbeta influence n ranks var"

    call: Call
    names: list[str]
    estimates: FloatArray
    covariance: FloatArray
    null_variances: FloatArray
    count: Labelled
    """The pairs of each kind: in all, or with a row for each stratum or prediction."""
    n: int
    """The number of rows."""
    n_missing: int
    dfbeta: Labelled | None = None
    """Each row's or cluster's influence on the concordance, if `influence` is 1 or 3."""
    influence: pd.DataFrame | None = None
    """Each row's counts of pairs, if the argument `influence` is 2 or 3."""
    ranks: pd.DataFrame | None = None
    """Each event's rank in its risk set, if that was asked for."""

    @property
    def concordance(self) -> float | pd.Series:
        """The share of comparable pairs in the right order. A tied prediction counts half."""
        return self._per_prediction(self.estimates)

    @property
    def var(self) -> float | FloatArray:
        """The infinitesimal jackknife variance."""
        return self.covariance.item() if len(self.names) == 1 else self.covariance.copy()

    @property
    def cvar(self) -> float | pd.Series:
        """The variance that the score test of a proportional hazards model implies."""
        return self._per_prediction(self.null_variances)

    def get_coef(self) -> float | pd.Series:
        """The concordance."""
        return self.concordance

    def vcov(self) -> float | FloatArray:
        """Its variance."""
        return self.var

    def tidy(self) -> pd.DataFrame:
        """A row for each prediction."""
        errors = np.sqrt(self.covariance.diagonal())
        return pd.DataFrame({"term": self.names, "estimate": self.estimates, "std_error": errors})

    def _per_prediction(self, values: FloatArray) -> float | pd.Series:
        return values.item() if len(self.names) == 1 else pd.Series(values, self.names, copy=True)

    def _blocks(self, digits: int | None) -> list[Block]:
        digits, errors = digits or 4, np.sqrt(self.covariance.diagonal())
        blocks: list[Block] = [self.call.heading(size_line(self.n, self.n_missing))]
        if len(self.names) == 1:
            value, error = (format_number(v[0], digits) for v in (self.estimates, errors))
            blocks.append(Text(f"Concordance= {value} se= {error}"))
        else:
            table = pd.DataFrame({"concordance": self.estimates, "se": errors}, self.names)
            blocks += [matrix_table(table.apply(r_round, digits=digits)), Text("")]
        count = self.count * 0 + r_round(self.count.to_numpy(), 2)
        return [*blocks, vector_table(count) if count.ndim == 1 else matrix_table(count)]
