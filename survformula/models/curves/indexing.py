"""Which curves an index picks, by label, position, slice or mask; and at which times."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np

from survformula.arguments import listed, numbers, suggestion
from survformula.arrays import FloatArray, IntArray
from survformula.errors import SurvformulaError
from survformula.typing import Numbers


def positions_of(key: object, labels: Sequence[str] | None) -> IntArray:
    """The positions that a label, a position, a slice, a mask or a list of them picks."""
    names = [""] if labels is None else list(labels)
    wanted = listed(range(len(names))[key] if isinstance(key, slice) else key)
    if len(wanted) == len(names) and all(isinstance(k, bool | np.bool_) for k in wanted):
        wanted = np.flatnonzero(wanted).tolist()
    return np.array([_position(one, names) for one in wanted], dtype=np.intp)


def _position(key: object, names: list[str]) -> int:
    if isinstance(key, str):
        # Labels of crossed groups may be padded to one width.
        trimmed = [name.strip() for name in names]
        if key.strip() in trimmed:
            return trimmed.index(key.strip())
        hint = suggestion(key, trimmed) or f"; the labels are {trimmed[:10]}"
        raise SurvformulaError(f"no curve is labelled {key!r}{hint}")
    if isinstance(key, Integral) and not isinstance(key, bool) and abs(int(key) + 0.5) < len(names):
        return int(key) % len(names)
    raise SurvformulaError(
        f"there is no curve at position {key!r}; positions run from 0 to {len(names) - 1}"
    )


def read_times(times: Numbers) -> FloatArray:
    """The times at which to read curves. They may be infinite."""
    at = np.atleast_1d(numbers("times", times, finite=False))
    if at.ndim > 1 or not at.size or np.isnan(at).any():
        raise SurvformulaError(f"times must be one or more numbers, not {repr(times)[:60]}")
    return at
