"""Results that are one number, together with how it came about."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from survformula.report.document import Printable


@dataclass(frozen=True, eq=False, repr=False)
class NumberResult(Printable, float):
    """Counts as the float in its first field, so that it can go into sums and root finders."""

    _fields = ""

    def __new__(cls, value: float, *_: object, **__: object) -> Self:
        return super().__new__(cls, value)

    def summary(self) -> Self:
        """The result itself, whose printout says all there is."""
        return self

    def tidy(self) -> pd.DataFrame:
        """One row, with a column for each field that holds a single value."""
        single = {k: v for k, v in vars(self).items() if isinstance(v, int | float | str)}
        return pd.DataFrame([single])
