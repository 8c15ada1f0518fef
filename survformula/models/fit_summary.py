"""What the summaries of regressions have in common."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import pandas as pd

from survformula.models.call import Call
from survformula.models.fit import Fit
from survformula.report.document import Printable

Value = TypeVar("Value")


class FromFit(Generic[Value]):
    """A field of a result that is the field of the same name in its `fit`."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: Any, owner: type) -> Value:
        return self if result is None else getattr(result.fit, self.name)  # type: ignore[return-value]


@dataclass(frozen=True, eq=False, repr=False)
class FitSummary(Printable, Generic[Value]):
    """A view of a fit. A subclass gives the printout, and `coefficients` of the type `Value`."""

    _fields = "call coef coefficients loglik n"

    fit: Fit

    call = FromFit[Call]()

    @property
    def coefficients(self) -> Value:
        raise NotImplementedError

    @property
    def coef(self) -> Value:
        """Another name for `coefficients`."""
        return self.coefficients

    def get_coef(self) -> Value:
        """What `coef` gives: `coefficients`."""
        return self.coefficients

    def tidy(self, **options: Any) -> pd.DataFrame:
        """The fit's `tidy` table."""
        return self.fit.tidy(**options)
