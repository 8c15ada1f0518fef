"""Names for the kinds of argument that many public functions take."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


class Frame(Protocol):
    """A table of any library that has named columns: pandas, polars, Arrow or Dask."""

    @property
    def columns(self) -> Any: ...


Data: TypeAlias = pd.DataFrame | Frame | Mapping[str, Any] | np.ndarray
"""A table: a data frame, a dict of columns or a structured array."""

PerRow: TypeAlias = str | ArrayLike | pd.Series | pd.Categorical
"""A value for each row: R text that is evaluated in the data, or the values themselves."""

Numbers: TypeAlias = float | Sequence[float] | np.ndarray | pd.Series | pd.Index
"""One number or several."""

NumbersLike: TypeAlias = float | np.ndarray | pd.Series
"""A result in the form of the argument that it came from."""

Env: TypeAlias = Mapping[str, Any]
"""Variables and functions that a formula may use beside the data's columns."""

Seed: TypeAlias = int | np.random.Generator
"""What makes a random result repeatable."""
