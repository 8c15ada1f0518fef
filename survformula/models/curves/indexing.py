"""Which curves an index picks: by label, position, slice or mask."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from survformula.arguments import listed, suggestion
from survformula.arrays import IntArray
from survformula.errors import SurvformulaError


def positions_of(key: Any, labels: Sequence[str] | None) -> IntArray:
    """The positions that a label, a position, a slice, a mask or a list of them picks."""
    names = [""] if labels is None else list(labels)
    wanted = listed(range(len(names))[key] if isinstance(key, slice) else key)
    if len(wanted) == len(names) and all(isinstance(k, bool | np.bool_) for k in wanted):
        wanted = np.flatnonzero(wanted).tolist()
    positions = [_position(one, names) for one in wanted]
    if not positions or len(set(positions)) < len(positions):
        raise SurvformulaError(f"pick at least one curve, and each only once, not {key!r}")
    return np.array(positions)


def _position(key: Any, names: list[str]) -> int:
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
