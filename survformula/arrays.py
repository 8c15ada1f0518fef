"""Names for the array types that pass between layers."""

from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.signedinteger[Any]]
BoolArray = NDArray[np.bool_]

# Set around work on arrays that a scheduler has already spread over the cores.
single_threaded: ContextVar[bool] = ContextVar("single_threaded", default=False)
