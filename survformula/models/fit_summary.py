"""What the summaries of regressions have in common."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from survformula.models.call import Call
from survformula.report.document import Printable


@dataclass(frozen=True, eq=False, repr=False)
class FitSummary(Printable):
    """A view of a fit. A subclass gives `coefficients` and the printout."""

    _fields = "call coef coefficients loglik n"

    fit: Any

    @property
    def call(self) -> Call:
        return self.fit.call

    @property
    def n(self) -> Any:
        """The fit's `n`."""
        return self.fit.n

    @property
    def loglik(self) -> Any:
        """The fit's `loglik`."""
        return self.fit.loglik

    @property
    def coefficients(self) -> Any:
        raise NotImplementedError

    @property
    def coef(self) -> Any:
        """Another name for `coefficients`."""
        return self.coefficients

    def get_coef(self) -> pd.DataFrame | pd.Series:
        return self.coefficients

    def tidy(self, **options: Any) -> pd.DataFrame:
        """The fit's `tidy` table."""
        return self.fit.tidy(**options)
