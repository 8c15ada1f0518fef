"""Names for the kinds of argument that many public functions take."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


class Frame(Protocol):
    """A table of any library that has named columns: pandas, polars, Arrow or Dask."""

    @property
    def columns(self) -> Iterable[object]: ...


Data: TypeAlias = pd.DataFrame | Frame | Mapping[str, object] | np.ndarray
"""A table: a data frame, a dict of columns or a structured array."""

Column: TypeAlias = ArrayLike | pd.Series | pd.Categorical | Sequence[object]
"""A value for each row, of any type."""

PerRow: TypeAlias = str | Column
"""A value for each row: R text that is evaluated in the data, or the values themselves."""

Numbers: TypeAlias = float | np.number | Sequence[float] | np.ndarray | pd.Series | pd.Index
"""One number or several."""

NumbersLike: TypeAlias = float | np.ndarray | pd.Series
"""A result in the form of the argument that it came from."""

Label: TypeAlias = str | float
"""A level, a state or a group, as the data spell it."""

Labels: TypeAlias = Label | Sequence[Label] | np.ndarray | pd.Series | pd.Index
"""One label or several; also names or positions that pick terms, columns or curves."""

Subscript: TypeAlias = Labels | slice
"""What goes between the brackets of a result: positions, names, a mask or a slice."""

Settings: TypeAlias = Mapping[str, object]
"""An argument that is a named list in R, such as `control`."""

Env: TypeAlias = Mapping[str, Any]
"""Variables and functions that a formula may use beside the data's columns."""

Seed: TypeAlias = int | np.integer | np.random.Generator
"""What makes a random result repeatable."""
