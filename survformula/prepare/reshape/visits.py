"""Vectors with a value for each visit: carrying them forward, and matching dates and times."""

from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, match_option, number, refuses_unknown
from survformula.arrays import IntArray
from survformula.design.surv import Surv, unwrap_surv
from survformula.design.timeline import latest_known, stutters
from survformula.engines.ranking import NEAR_TIE_TOLERANCE, near_tie_leaders, snap_to
from survformula.errors import SurvformulaError
from survformula.prepare.reshape.columns import refuse_missing
from survformula.typing import Column, Label


def _columns(**given: Any) -> list[pd.Series]:
    """Vectors of one length, which are paired by position."""
    columns = [pd.Series(values) for values in given.values()]
    if len({len(column) for column in columns}) > 1:
        sizes = " and ".join(str(len(column)) for column in columns)
        raise SurvformulaError(f"{' and '.join(given)} must be equally long, not {sizes}")
    return columns


def _by_subject(id: pd.Series, time: pd.Series | None = None) -> tuple[IntArray, IntArray]:
    """The order of the rows, and the subjects' codes in that order."""
    refuse_missing(id, "id")
    codes = pd.factorize(id)[0]
    order = np.lexsort((codes,) if time is None else (time.rank(na_option="bottom"), codes))
    return order, codes[order]


@refuses_unknown
def lvcf(id: Column, x: Column, time: Column | None = None, first: bool = True) -> pd.Series:
    """Carry each subject's last known value forward.

    Parameters
    ----------
    id, x, time
        The subjects, the values, and what orders a subject's rows if their position does not.
    first
        If `x` is 0/1 or logical, take a subject's missing first value for 0.

    Returns
    -------
    Series
        `x` with its gaps filled.

    Examples
    --------
    >>> from survformula import lvcf
    >>> lvcf([1, 1, 2, 2], [7, None, None, 9]).tolist()
    [7.0, 7.0, nan, 9.0]
    """
    ids, values, *times = _columns(id=id, x=x, **({} if time is None else {"time": time}))
    order, subject = _by_subject(ids, *times)
    source = np.empty_like(order)
    begins = np.diff(subject, prepend=-1) != 0
    source[order] = order[latest_known(values.notna().to_numpy()[order], begins)]
    filled, known = values.iloc[source].set_axis(values.index), values.dropna()
    is_flag = len(known) and values.dtype != "category" and known.isin([0, 1]).all()
    if flag("first", first) and is_flag:
        return filled.mask(filled.isna(), type(known.iloc[0])(0))
    return filled


@refuses_unknown
def nostutter(id: Column, x: Column, censor: Label = 0, single: bool = False) -> pd.Series:
    """Mark as censored a state that only repeats the subject's latest one.

    Parameters
    ----------
    id, x
        The subjects and their states, with each subject's rows in order of time.
    censor
        The value that means no event.
    single
        Allow each state only once for a subject, even after another state.

    Returns
    -------
    Series
        A categorical whose first level is `censor`.

    Examples
    --------
    >>> from survformula import nostutter
    >>> nostutter([1, 1, 1, 2], ["ill", "ill", "dead", "ill"], "none").tolist()
    ['ill', 'none', 'dead', 'ill']
    """
    ids, values = _columns(id=id, x=x)
    states = values.astype("category").cat
    states = states.set_categories([censor, *(k for k in states.categories if k != censor)]).cat
    codes, (order, subject) = np.array(states.codes, dtype=np.intp), _by_subject(ids)
    codes[order[stutters(subject, codes[order], ever=flag("single", single))]] = 0
    return pd.Series(pd.Categorical.from_codes(codes, states.categories), values.index)


@refuses_unknown
def neardate(
    id1: Column,
    id2: Column,
    y1: Column,
    y2: Column,
    best: str = "after",
    nomatch: int | None = None,
) -> pd.Series:
    """For each subject and date of one table, the nearest record of that subject in another.

    Parameters
    ----------
    id1, id2, y1, y2
        The subjects of the two tables, and their dates or other values that can be ordered.
    best
        "after" for the first record on or after the date, "prior" for the last on or before it.
    nomatch
        The result where there is none. The default is missing.

    Returns
    -------
    Series
        Positions in the second table, counted from zero.

    Examples
    --------
    >>> from survformula import neardate
    >>> neardate([1, 2], [1, 1, 2], [5, 5], [4, 6, 3]).tolist()
    [1, <NA>]
    """
    is_after = match_option("best", best, ("after", "prior")) == "after"
    (ids, dates), (others, times) = _columns(id1=id1, y1=y1), _columns(id2=id2, y2=y2)
    subject = pd.factorize(pd.concat((ids, others)))[0]
    try:
        rank = pd.concat((dates, times)).rank(method="dense").to_numpy(float, na_value=np.nan)
    except TypeError:
        raise SurvformulaError("y1 and y2 cannot be compared; give them one type") from None
    keys = np.where(subject < 0, np.nan, subject * (len(rank) + 1.0) + rank)
    asked, records = np.split(keys, [len(ids)])
    order = np.argsort(records, kind="stable")[: np.count_nonzero(~np.isnan(records))]
    at = np.searchsorted(records[order], asked, "left" if is_after else "right") - (not is_after)
    found = np.append(order, -1)[at]
    is_match = (found >= 0) & ~np.isnan(asked) & (subject[len(ids) + found] == subject[: len(ids)])
    result = pd.Series(found, ids.index, dtype="Int64")
    return result.where(is_match, pd.NA if nomatch is None else nomatch)


@refuses_unknown
def aeqSurv(x: Surv, tolerance: float = NEAR_TIE_TOLERANCE) -> Surv:
    """Tie the times that differ only by rounding, as `timefix` does in the models.

    Parameters
    ----------
    x
        A `Surv`.
    tolerance
        The absolute or relative difference within which times become the smallest of them.

    Returns
    -------
    Surv
        With its ties restored.

    Examples
    --------
    >>> from survformula import Surv, aeqSurv
    >>> aeqSurv(Surv([0.1 + 0.2, 0.3], [1, 1])).time.tolist()
    [0.3, 0.3]
    """
    y = unwrap_surv(x)
    if not isinstance(y, Surv):
        raise SurvformulaError(f"aeqSurv() needs a Surv, not a {type(x).__name__}")
    times = {k: v for k in ("start", "time", "time2") if (v := getattr(y, k)) is not None}
    distinct = np.unique(np.concatenate(list(times.values())))
    leaders = near_tie_leaders(distinct[np.isfinite(distinct)], number("tolerance", tolerance))
    tied = y.replace(
        **{k: np.where(np.isfinite(v), snap_to(leaders, v), v) for k, v in times.items()}
    )
    for row in np.flatnonzero(tied.start == tied.time)[:1]:
        raise SurvformulaError(
            f"the interval at position {row} would be empty; lower the tolerance"
        )
    return tied
