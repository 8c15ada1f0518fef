"""The arrays that pass between layers: their types, and keeping them from change."""

from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.signedinteger[Any]]
BoolArray = NDArray[np.bool_]

# Set around work that is already spread over the cores.
single_threaded: ContextVar[bool] = ContextVar("single_threaded", default=False)


def index_type(largest: int) -> type[np.signedinteger]:
    """The type for a long array of positions: four bytes each where that is enough."""
    return np.int32 if largest < 2**31 else np.int64


def read_only(values: np.ndarray) -> np.ndarray:
    """A view through which the array cannot be changed."""
    view = values.view()
    view.flags.writeable = False
    return view


def freeze_arrays(result: object) -> None:
    """Make the arrays among a result's fields read-only."""
    for value in vars(result).values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
