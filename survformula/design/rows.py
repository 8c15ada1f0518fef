"""Which rows a model keeps: `subset`, then `na_action`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arguments import match_option
from survformula.arrays import BoolArray, IntArray
from survformula.design.response import count_rows
from survformula.design.surv import Surv
from survformula.errors import SurvformulaError
from survformula.language.values import Coded, Logical, Numeric, Vector, describe, is_missing

Variable: TypeAlias = Vector | Surv
"""A column of the model frame."""

NA_ACTIONS = ("na.omit", "na.exclude", "na.fail")


def read_na_action(na_action: object) -> str:
    """The option spelled in full. `na_omit` and `omit` also mean "na.omit"."""
    if isinstance(na_action, str):
        na_action = "na." + na_action.replace("_", ".").removeprefix("na.")
        if na_action == "na.pass":
            raise SurvformulaError("na_action='na.pass' is not supported: a fit cannot use NA")
    return "na.omit" if na_action is None else match_option("na_action", na_action, NA_ACTIONS)


@dataclass(frozen=True, eq=False)
class KeptRows:
    """The rows of the data that a design holds.

    index: the index of all the data.
    chosen: the positions that `subset` picked, or None for all.
    complete: which of the chosen rows have no missing value, or None if none was dropped.
    padded: whether per-row results show the dropped rows as NaN.
    """

    index: pd.Index
    chosen: IntArray | None = None
    complete: BoolArray | None = None
    padded: bool = False

    @cached_property
    def positions(self) -> IntArray | None:
        """The positions of the kept rows, or None if that is all of them in order."""
        if self.complete is None:
            return self.chosen
        return np.flatnonzero(self.complete) if self.chosen is None else self.chosen[self.complete]

    def __len__(self) -> int:
        return len(self.index if self.positions is None else self.positions)

    @property
    def missing_count(self) -> int:
        return 0 if self.complete is None else len(self.complete) - len(self)

    def labels(self) -> pd.Index:
        """The index of the kept rows."""
        return self.index.copy() if self.positions is None else self.index.take(self.positions)

    def missing_labels(self) -> pd.Index | None:
        """The index of the chosen rows that have a missing value, if there are any."""
        if self.complete is None:
            return None
        return (self.index if self.chosen is None else self.index.take(self.chosen))[~self.complete]

    def per_row(self, values: ArrayLike, columns: Any = None) -> Any:
        """One value or row for each kept row, on the data's index."""
        values = np.asarray(values)
        if self.padded and self.complete is not None:
            index = self.index.copy() if self.chosen is None else self.index.take(self.chosen)
            dtype = float if values.dtype.kind in "fiub" else object
            values, known = np.full((len(index), *values.shape[1:]), np.nan, dtype), values
            values[self.complete] = known
        else:
            index = self.labels()
        if values.ndim == 1:
            return pd.Series(values, index=index, copy=True)
        return pd.DataFrame(values, index=index, columns=columns, copy=True)


def choose_rows(
    index: pd.Index,
    subset: object,
    first: int,
    missing: dict[str, BoolArray],
    na_action: str,
    *,
    may_be_empty: bool,
) -> KeptRows:
    """Apply `subset`, whose positions count from `first`, and drop the `missing` rows."""
    chosen = None if subset is None else _positions(subset, len(index), first)
    if not (may_be_empty or len(index)):
        raise SurvformulaError("the data has no rows")
    if not (may_be_empty or chosen is None or len(chosen)):
        raise SurvformulaError(f"subset keeps none of the {len(index)} rows")
    if isinstance(subset, Logical) and (undecided := np.isnan(subset.values)).any():
        # As in R, a row whose condition is NA counts as deleted for a missing value.
        missing = {**missing, "subset": np.broadcast_to(undecided, len(index))}
    if chosen is not None:
        missing = {label: marked[chosen] for label, marked in missing.items()}
        missing = {label: marked for label, marked in missing.items() if marked.any()}
    if not missing or na_action == "na.pass":
        return KeptRows(index, chosen)
    if na_action == "na.fail":
        raise SurvformulaError(
            f"na_action='na.fail', and there are missing values in {_counts(missing)}; "
            "fill them in, or use na_action='na.omit'"
        )
    complete = ~np.logical_or.reduce(list(missing.values()))
    if not (may_be_empty or complete.any()):
        raise SurvformulaError(
            f"no rows are left after dropping missing values in {_counts(missing)}"
        )
    return KeptRows(index, chosen, complete, na_action == "na.exclude")


def _counts(missing: dict[str, BoolArray]) -> str:
    worst = sorted(missing, key=lambda label: -np.count_nonzero(missing[label]))[:5]
    return ", ".join(f"{label} ({count_rows(missing[label])})" for label in worst)


def _positions(subset: object, rows: int, first: int) -> IntArray:
    if isinstance(subset, Logical):
        if len(subset) not in (1, rows):
            raise SurvformulaError(f"subset has {len(subset)} values for {rows} rows of data")
        return np.flatnonzero(np.broadcast_to(subset.values != 0, rows))
    if not isinstance(subset, np.ndarray):
        raise SurvformulaError(
            f"subset must be a condition or row positions, not {describe(subset)}"
        )
    if len(subset) == rows > 2 and np.isin(subset, (0, 1)).all():
        raise SurvformulaError(
            "subset holds only 0 and 1, which would be read as row positions; "
            "make it a condition, as in x == 1"
        )
    excluding = first == 1 and len(subset) > 0 and (subset < 0).all()
    positions = (-subset if excluding else subset) - first
    valid = (positions >= 0) & (positions < rows) & (positions == np.floor(positions))
    if not valid.all():
        raise SurvformulaError(
            f"subset has the position {subset[valid.argmin()]:g}, but "
            f"{'inside quotes ' if first else ''}the rows are {first} to {rows - 1 + first}"
        )
    chosen = positions.astype(np.intp)
    return np.delete(np.arange(rows), chosen) if excluding else chosen


def irregular_values(values: Mapping[str, Variable]) -> tuple[dict[str, BoolArray], list[str]]:
    """The missing rows of each variable that has any, and the variables that may hold infinity."""
    missing, suspect = {}, []
    for label, value in values.items():
        if isinstance(value, Coded):
            regular = value.codes.min(initial=0) >= 0
        else:
            regular = all(np.count_nonzero(np.isfinite(v)) == v.size for v in numbers_in(value))
            regular = regular and not (isinstance(value, Surv) and value.status.min(initial=0) < 0)
        if not regular:
            suspect.append(label)
            marked = value.is_na() if isinstance(value, Surv) else is_missing(value)
            if marked.any():
                missing[label] = marked
    return missing, suspect


def numbers_in(value: Variable) -> list[np.ndarray]:
    """The arrays of numbers that a value holds."""
    if isinstance(value, Surv):
        return value._times()
    if isinstance(value, Coded):
        return []
    return [value.values if isinstance(value, Numeric) else value]
