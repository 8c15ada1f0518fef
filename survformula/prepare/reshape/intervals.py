"""From visits to (start, stop] rows, and from many such rows to few."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from survformula.arguments import flag, refuses_unknown
from survformula.design.crossing import grouping
from survformula.design.rules import ModelRules
from survformula.design.surv import Surv
from survformula.design.timeline import Timeline, repeated_in
from survformula.errors import SurvformulaError
from survformula.language.conversion import to_python
from survformula.language.scope import Scope
from survformula.language.values import Factor
from survformula.prepare.reshape.columns import as_column, column_name, joined, take
from survformula.prepare.reshape.records import FormulaRows, read_records, status_column
from survformula.typing import Column, Data, Env, PerRow


def _read(
    name: str,
    kind: str,
    formula: str,
    data: Data,
    na_action: str,
    env: Env | None,
    **arguments: PerRow | None,
) -> tuple[FormulaRows, Factor]:
    """The rows, whose response is of this `kind`, and their subjects."""
    if arguments["id"] is None:
        raise SurvformulaError(f"{name}() needs id=, to link each subject's rows")
    specials = ("strata", "cluster", "offset")
    rules = ModelRules(name, (kind, "m" + kind), specials, matrix=False, infinite_times=True)
    records = read_records(formula, data, rules, na_action, env, kind == "right", **arguments)
    return records, grouping(records.arguments["id"], "id")


def _column(records: FormulaRows, argument: str, given: PerRow) -> pd.Series:
    """A per-row argument. A column of the data keeps its name and type, and an array its type."""
    if not isinstance(given, str):
        column = as_column(given, argument, np.asarray(given).size)
        return take(column, records.rows).rename(argument)
    if records.data is not None and (name := Scope(records.data).column_name(given.strip("`"))):
        return take(records.data[name], records.rows)
    return as_column(records.arguments[argument], argument, len(records.rows)).rename(given)


def _response(y: Surv, names: Iterable[str]) -> pd.DataFrame:
    columns = (y.start, y.time, status_column(y, y.status))
    return pd.DataFrame(dict(zip(names, columns, strict=True)))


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
    arguments = {"subset": subset, "id": id}
    records, ids = _read("fromtimeline", "right", formula, data, "na.pass", env, **arguments)
    repeated, frame = repeated_in(records.formula) or repeated, records.variables
    visits = Timeline(records.y, ids, np.arange(len(ids)), repeated)
    for name in frame if flag("lvcf", lvcf) else ():
        frame[name] = frame[name].array[visits.carried(frame[name].isna().to_numpy())]
    if visits.istate is not None:
        frame["_istate_" if "istate" in frame else "istate"] = to_python(visits.istate)
    if yname is None:
        names = records.response_columns()
        time = names.get("end")
        status = names.get("event", "_status_" if "status" in frame else "status")
        yname = (f"{time}1", f"{time}2", status) if time else ("tstart", "tstop", status)
    if isinstance(yname, str) or len({*yname}) != 3:
        raise SurvformulaError(f"yname must be three different names, not {yname!r}")
    return joined(frame, _response(visits.y, yname)).set_axis(records.index).iloc[visits.opening]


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
    arguments = {"subset": subset, "weights": weights, "id": id}
    records, ids = _read("survcondense", "counting", formula, data, na_action, env, **arguments)
    frame, y = records.variables, records.y
    for argument, given in (("weights", weights), ("id", id)):
        if given is not None:
            column = _column(records, argument, given)
            frame[column.name] = column
    assert y.start is not None
    order = np.lexsort((y.time, ids.codes))
    earlier, later = order[:-1], order[1:]
    goes_on = (y.status[earlier] == 0) & (y.time[earlier] == y.start[later])
    goes_on &= ids.codes[later] >= 0
    for _, column in frame.items():
        codes = pd.factorize(column)[0]
        goes_on &= codes[earlier] == codes[later]
    first, last = order[np.append(True, ~goes_on)], order[np.append(~goes_on, True)]
    first, last = first[np.argsort(last)], np.sort(last)
    defaults = {"start": start, "end": end, "event": event}
    names = {role: column_name(role, name) for role, name in defaults.items()}
    names |= records.response_columns()
    merged = y[last].replace(start=y.start[first])
    return joined(take(frame, last), _response(merged, names.values()))


@refuses_unknown
def Surv2(time: Column, event: Column, repeated: bool | str = False) -> Surv:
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
