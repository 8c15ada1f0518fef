"""Records of visits: matching dates, carrying values forward, and turning them into intervals."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, match_option, number, refuses_unknown
from survformula.arrays import IntArray
from survformula.design.builder import build_design
from survformula.design.design import Design
from survformula.design.formula import as_formula
from survformula.design.rules import ModelRules
from survformula.design.surv import Surv, unwrap_surv
from survformula.design.timeline import Timeline, is_timeline, latest_known, repeated_in, stutters
from survformula.engines.ranking import NEAR_TIE_TOLERANCE, near_tie_leaders, snap_to
from survformula.errors import SurvformulaError
from survformula.language.conversion import to_python
from survformula.language.tree import Call, Name
from survformula.models.per_row import value_in_data
from survformula.prepare.reshape.columns import column_name, joined, refuse_missing
from survformula.typing import Data, Env, PerRow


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
def lvcf(id: PerRow, x: PerRow, time: PerRow | None = None, first: bool = True) -> pd.Series:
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
def nostutter(id: PerRow, x: PerRow, censor: Any = 0, single: bool = False) -> pd.Series:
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
    id1: PerRow,
    id2: PerRow,
    y1: PerRow,
    y2: PerRow,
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


def _read(
    name: str, kind: str, formula: str, data: Data, id: PerRow | None, **options: Any
) -> Design:
    if id is None:
        raise SurvformulaError(f"{name}() needs id=, to link each subject's rows")
    rules = ModelRules(name, (kind, "m" + kind), matrix=False, infinite_times=True)
    return build_design(formula, data, rules, id=id, **options)


def _variables(design: Design, **arguments: Any) -> pd.DataFrame:
    """The right side and `arguments`, in the data's own types where they are its columns."""
    frame, columns = design.source.frame, {}
    values = design.variables
    for role, given in arguments.items():
        if given is not None:
            label = given if isinstance(given, str) else role
            values[label] = value_in_data(design, given, role)[design.rows]
    for label, value in values.items():
        name = label.strip("`")
        if frame is not None and name in frame.columns:
            columns[name] = frame[name].array[design.rows]
        else:
            columns[name] = to_python(value)
    return pd.DataFrame(columns, index=design.index)


def _response_names(design: Design, defaults: Sequence[str]) -> list[str]:
    """The arguments of Surv() that are plain names, and `defaults` for the others."""
    node = design.formula.response
    given = node.args if isinstance(node, Call) and len(node.args) >= len(defaults) else defaults
    return [n.name if isinstance(n, Name) else d for n, d in zip(given, defaults, strict=False)]


def _response(y: Surv, names: Sequence[str], index: pd.Index) -> pd.DataFrame:
    status: Any = np.where(y.status < 0, np.nan, y.status) if (y.status < 0).any() else y.status
    if y.levels:
        none = y.levels[0] if "censor" in y.states else "censor"
        status = pd.Categorical.from_codes(y.status, pd.Index([none, *y.states]))
    return pd.DataFrame(dict(zip(names, (y.start, y.time, status), strict=True)), index=index)


@refuses_unknown
def fromtimeline(
    formula: str,
    data: Data,
    subset: PerRow | None = None,
    id: PerRow | None = None,
    repeated: bool | str = False,
    lvcf: bool = True,
    yname: Sequence[str] | None = None,
    *,
    env: Env | None = None,
) -> pd.DataFrame:
    """Turn a row for each visit into a row for each interval between visits.

    Parameters
    ----------
    formula, data, subset, id, env
        As for `coxph`. The response is `Surv(time, state)`, and the right side has what to keep.
    repeated
        Whether a state that repeats is a new event; with "first", each is one only once.
    lvcf
        Fill a missing covariate with the subject's last known value.
    yname
        The names of the start, stop and status. For `Surv(t, s)` the default is t1, t2 and s.

    Returns
    -------
    DataFrame
        On the index of the visits that open an interval. It has `istate` if first visits do.

    Examples
    --------
    >>> from survformula import fromtimeline
    >>> visits = {"id": [1, 1, 1], "day": [0, 4, 9], "dead": [0, 0, 1], "x": [5, None, None]}
    >>> fromtimeline("Surv(day, dead) ~ id + x", visits, id="id")
       id    x  day1  day2  dead
    0   1  5.0   0.0   4.0     0
    1   1  5.0   4.0   9.0     1
    """
    given = as_formula(formula)
    repeated = repeated_in(given) or repeated
    plain = given.text.replace("Surv2(", "Surv(", 1) if is_timeline(given) else formula
    plain = re.sub(r", repeated = [^,)]+", "", plain, count=1)
    design = _read(
        "fromtimeline", "right", plain, data, id, subset=subset, env=env, keep_missing=True
    )
    assert design.id is not None
    visits, frame = Timeline(design.y, design.id, np.arange(design.n), repeated), _variables(design)
    for name in frame if flag("lvcf", lvcf) else ():
        frame[name] = frame[name].array[visits.carried(frame[name].isna().to_numpy())]
    if visits.istate is not None:
        frame["_istate_" if "istate" in frame else "istate"] = to_python(visits.istate)
    if yname is None:
        time, status = _response_names(design, ("", "_status_" if "status" in frame else "status"))
        yname = (f"{time}1", f"{time}2", status) if time else ("tstart", "tstop", status)
    if isinstance(yname, str) or len({*yname}) != 3:
        raise SurvformulaError(f"yname must be three different names, not {yname!r}")
    return joined(frame, _response(visits.y, yname, frame.index)).iloc[visits.opening]


@refuses_unknown
def survcondense(
    formula: str,
    data: Data,
    subset: PerRow | None = None,
    weights: PerRow | None = None,
    na_action: str = "na.pass",
    id: PerRow | None = None,
    start: str = "tstart",
    end: str = "tstop",
    event: str = "event",
    *,
    env: Env | None = None,
) -> pd.DataFrame:
    """Merge a subject's adjacent (start, stop] rows where nothing happens or changes between them.

    Parameters
    ----------
    formula, data, subset, weights, na_action, id, env
        As for `coxph`, but rows with missing values stay by default.
    start, end, event
        Names for the parts of the response that are not plain names.

    Returns
    -------
    DataFrame
        The covariates, weights, id and response.

    Examples
    --------
    >>> from survformula import survcondense
    >>> rows = {"id": [1, 1], "a": [0, 4], "b": [4, 9], "dead": [0, 1], "x": [5, 5]}
    >>> survcondense("Surv(a, b, dead) ~ x", rows, id="id")
       x  id    a    b  dead
    0  5   1  0.0  9.0     1
    """
    missing = {"keep_missing": True} if na_action == "na.pass" else {"na_action": na_action}
    options = {"subset": subset, "weights": weights, "env": env} | missing
    design = _read("survcondense", "counting", formula, data, id, **options)
    frame, y = _variables(design, weights=weights, id=id), design.y
    assert design.id is not None and y.start is not None
    order = np.lexsort((y.time, design.id.codes))
    earlier, later = order[:-1], order[1:]
    goes_on = (y.status[earlier] == 0) & (y.time[earlier] == y.start[later])
    goes_on &= design.id.codes[later] >= 0
    for _, column in frame.items():
        codes = pd.factorize(column)[0]
        goes_on &= codes[earlier] == codes[later]
    first, last = order[np.append(True, ~goes_on)], order[np.append(~goes_on, True)]
    first, last = first[np.argsort(last)], np.sort(last)
    defaults = [column_name(*pair) for pair in (("start", start), ("end", end), ("event", event))]
    merged = y[last].replace(start=y.start[first])
    response = _response(merged, _response_names(design, defaults), pd.RangeIndex(len(last)))
    return joined(frame.iloc[last].reset_index(drop=True), response)


@refuses_unknown
def Surv2(time: PerRow, event: PerRow, repeated: bool | str = False) -> Surv:
    """The response of timeline data, for a formula of `coxph`, `survfit` or `survcheck` with `id`.

    There the visits become intervals as in `fromtimeline`, and covariates are carried forward.

    Parameters
    ----------
    time, event
        The time of each visit, and what was seen: 0/1, or a factor whose first level is nothing.
    repeated
        In a formula, whether a state that repeats is a new event; with "first", each is one once.

    Returns
    -------
    Surv
        Outside a formula, the times and events as they stand.

    Examples
    --------
    >>> from survformula import Surv2
    >>> Surv2([0, 4], [0, 1])
    [1] 0+ 4
    """
    if repeated is not False:
        raise SurvformulaError("repeated works in a formula: 'Surv2(time, state, TRUE) ~ x'")
    return Surv(time, event)  # type: ignore[arg-type]
