"""The labels of predicted curves: the index of the new data, and R's row names for it."""

import re
from collections.abc import Hashable, Sequence
from functools import cache
from typing import Any, ClassVar

import pandas as pd


def row_labels(index: pd.Index) -> list[str]:
    """The names of predicted curves. A default index counts from 1 here, as in R's printout."""
    is_default = index.equals(pd.RangeIndex(len(index))) or not index.is_unique
    return [str(label) for label in (range(1, len(index) + 1) if is_default else index)]


def also_by_name(index: pd.Index, names: Sequence[str]) -> pd.Index:
    """A copy of `index` in which integers are also found by their `names`, as in `surv["1"]`.

    The rule belongs to the type, since pandas keeps nothing else when it derives one index from
    another.
    """
    shifts = (1, 0) if index.dtype.kind == "i" and index.is_unique else ()
    for shift in shifts:
        if list(names) == [str(label + shift) for label in index.tolist()]:
            # Made afresh, because a copy would share its caches with the user's own index.
            is_range = index.equals(pd.RangeIndex(len(index)))
            named = pd.Index(range(len(index)) if is_range else index.array.copy(), name=index.name)
            named.__class__ = _named_type(shift, is_range)
            return named
    return index.copy()


class _NamedIndex(pd.Index):
    """Finds the label k also as the text of k + `shift`."""

    shift: ClassVar[int]

    @property
    def _constructor(self) -> type[pd.Index]:
        """What pandas makes of a range that it sorts or picks from."""
        return _named_type(self.shift, False)

    def _label(self, key: Hashable) -> Hashable:
        is_name = isinstance(key, str) and re.fullmatch(r"-?\d+", key)
        return int(str(key)) - self.shift if is_name else key

    def __contains__(self, key: Hashable) -> bool:
        return super().__contains__(self._label(key))

    def get_loc(self, key: Hashable) -> Any:
        return super().get_loc(self._label(key))

    def get_indexer(self, target: Any, *arguments: Any, **options: Any) -> Any:
        if pd.api.types.is_string_dtype(pd.Index(target)):
            target = [self._label(key) for key in target]
        return super().get_indexer(target, *arguments, **options)

    def __reduce__(self) -> tuple[type[pd.Index], tuple[pd.Series]]:
        """A table that a user stores holds nothing of ours."""
        return pd.Index, (pd.Series(self.to_numpy(), name=self.name),)


@cache
def _named_type(shift: int, is_range: bool) -> type[pd.Index]:
    bases = (_NamedIndex, pd.RangeIndex) if is_range else (_NamedIndex,)
    return type("RangeIndex" if is_range else "Index", bases, {"shift": shift})
