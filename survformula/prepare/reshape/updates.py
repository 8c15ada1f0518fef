"""The four operations of `tmerge`: how dated records become a column of the intervals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survformula.arrays import BoolArray, IntArray
from survformula.engines.segments import running_sum
from survformula.engines.timeline import Merged
from survformula.errors import SurvformulaError
from survformula.language.conversion import from_python
from survformula.language.values import Logical, Numeric, describe
from survformula.prepare.reshape.columns import numbers_like, numbers_of, take


@dataclass(frozen=True)
class Update:
    """Records for the column `name`, sorted by subject and time.

    Without `values` they only mark their times. `initial` holds until a subject's first record.
    `earlier` is the column as it stands on the new intervals, if there is one to add to.
    """

    name: str
    subject: IntArray
    values: pd.Series | None
    initial: object
    earlier: pd.Series | None

    @property
    def marks(self) -> pd.Series:
        return pd.Series(np.ones(len(self.subject), int)) if self.values is None else self.values

    @property
    def baseline(self) -> pd.Series:
        """What a covariate is where no record has changed it: one value, or one for each row."""
        return pd.Series([self.initial]) if self.earlier is None else self.earlier

    def running_total(self) -> pd.Series:
        """The sum of each subject's values so far."""
        if not isinstance(value := from_python(self.marks, self.name), np.ndarray | Logical):
            kind = describe(value)
            raise SurvformulaError(f"{self.name} adds values up, so it needs numbers, not {kind}")
        bounds = np.flatnonzero(np.diff(self.subject, prepend=-1, append=-1))
        total = running_sum(numbers_of(self.marks, self.name), bounds)
        return numbers_like(total, np.dtype(int if self.marks.dtype.kind in "iub" else float))


def tdc(update: Update, merged: Merged) -> pd.Series:
    """The latest value up to the start of each interval."""
    return overlay(update.name, update.marks, merged.before, update.baseline)


def cumtdc(update: Update, merged: Merged) -> pd.Series:
    """The sum of the values up to the start of each interval, on top of what was there."""
    total = update.running_total()
    before = np.broadcast_to(numbers_of(update.baseline, update.name), merged.before.shape)
    added = np.append(total.to_numpy(), np.nan)[merged.before]
    sums = np.where(merged.before < 0, before, np.nan_to_num(before) + added)
    return numbers_like(sums, total.dtype)


def event(update: Update, merged: Merged) -> pd.Series:
    """The value at the end of each interval, or censoring."""
    otherwise = censoring(update.marks) if update.earlier is None else update.earlier
    return overlay(update.name, update.marks, merged.at_end, otherwise)


def cumevent(update: Update, merged: Merged) -> pd.Series:
    """At the end of an interval with an event, the sum of the values so far."""
    total = update.running_total()
    otherwise = censoring(total) if update.earlier is None else update.earlier
    # A record of zero is no event, though others at the same time may be.
    counted = np.where(numbers_of(update.marks, update.name) != 0, np.arange(len(total)), -1)
    latest = np.append(np.maximum.accumulate(counted), -1)[merged.at_end]
    chosen = np.where(latest >= merged.first_at_end, latest, -1)
    return overlay(update.name, total, chosen, otherwise)


OPERATIONS = {"event": event, "tdc": tdc, "cumevent": cumevent, "cumtdc": cumtdc}


def censoring(events: pd.Series) -> pd.Series:
    """The one value that means no event in a column of this type."""
    if isinstance(events.dtype, pd.CategoricalDtype):
        return pd.Series(events.cat.categories[:1], dtype=events.dtype)
    if events.dtype.kind in "mM":
        return pd.Series([None], dtype=events.dtype)
    return pd.Series([{"text": "", "logical": False}.get(_kind(events), 0)], dtype=events.dtype)


def censor_early_pieces(name: str, events: pd.Series, last: BoolArray) -> pd.Series:
    """An event stays on the last piece of an interval that was split."""
    return overlay(name, events, np.where(last, np.arange(len(last)), -1), censoring(events))


def overlay(name: str, values: pd.Series, chosen: IntArray, otherwise: pd.Series) -> pd.Series:
    """values[chosen], and where that is -1, the one value or the same row of `otherwise`."""
    if (chosen >= 0).all() and otherwise.isna().all():
        return take(values, chosen)
    both = pd.concat(_in_one_type(name, values, otherwise), ignore_index=True)
    fallback = len(values) + (np.arange(len(chosen)) if len(otherwise) > 1 else 0)
    return take(both, np.where(chosen >= 0, chosen, fallback))


def _in_one_type(name: str, values: pd.Series, others: pd.Series) -> list[pd.Series]:
    if values.dtype == others.dtype:
        return [values, others]
    if others.isna().all():
        values = values.astype("boolean") if values.dtype == bool else values
        return [values.reindex(range(len(values) + len(others)))]
    if isinstance(values.dtype, pd.CategoricalDtype) and len(others) == 1:
        if not others.isin(values.cat.categories).all():
            values = values.cat.add_categories(others.to_list())
        return [values, others.astype(values.dtype)]
    kinds = _kind(values), _kind(others)
    if kinds[0] != kinds[1] and set(kinds) != {"logical", "numbers"}:
        raise SurvformulaError(
            f"{name} would mix {kinds[0]} with {kinds[1]}; its new values, its initial value and "
            "any earlier column of that name must be of one kind"
        )
    if kinds[0] == "a factor":
        levels = others.cat.categories.union(values.cat.categories, sort=False)
        return [column.cat.set_categories(levels) for column in (values, others)]
    if kinds[0] not in ("logical", "numbers") or kinds == ("logical", "logical"):
        return [values, others]
    first, second = (numbers_of(column, name) for column in (values, others))
    dtype = (others if kinds[0] == "logical" else values).dtype
    return [numbers_like(np.concatenate((first, second)), dtype)]


def _kind(column: pd.Series) -> str:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "a factor"
    value = from_python(column.dropna().head(1))
    if isinstance(value, np.ndarray | Numeric):
        return describe(value).removesuffix(" values")
    return "text"
