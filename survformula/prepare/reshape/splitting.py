"""`survSplit`: cutting each record of follow-up at given times."""

import numpy as np
import pandas as pd

from survformula.arguments import flag, number, refuses_unknown
from survformula.arrays import FloatArray
from survformula.design import ModelRules, Surv, as_frame
from survformula.design.formula import is_formula
from survformula.engines.ranking import merge_near_ties
from survformula.engines.splitting import Pieces, piece_count, split_intervals
from survformula.errors import SurvformulaError
from survformula.language.deparser import quote_name
from survformula.language.scope import Scope
from survformula.language.tree import Name
from survformula.prepare.reshape.columns import (
    as_column,
    column_name,
    numbers_like,
    numbers_of,
    refuse_too_long,
    take,
)
from survformula.prepare.reshape.records import (
    RESPONSE_NAMES,
    FormulaRows,
    read_records,
    status_column,
)
from survformula.typing import Data, Env, Numbers, PerRow

_RULES = ModelRules(
    "survSplit",
    ("right", "counting", "mright", "mcounting"),
    ("strata", "cluster", "offset"),
    infinite_times=True,
)


@refuses_unknown
def survSplit(
    formula: str | Data | None = None,
    data: Data | None = None,
    subset: PerRow | slice | None = None,
    na_action: str = "na.pass",
    id: str | None = None,
    cut: Numbers | None = None,
    zero: float = 0,
    episode: str | None = None,
    start: str | None = None,
    end: str | None = None,
    event: str | None = None,
    added: str | None = None,
    timefix: bool = True,
    *,
    env: Env | None = None,
) -> pd.DataFrame:
    """Split each record into (start, stop] pieces at the given times.

    Parameters
    ----------
    formula
        `Surv(time, status)` or `Surv(start, stop, status)`, then `~` and the variables to keep; `.`
        keeps all. Without a formula, `end`, `event` and `start` name the columns.
    data
        The table.
    cut
        The times to cut at.
    subset, na_action
        The rows to keep. By default a missing value drops no row.
    id
        A column to keep, or the name for a new one that numbers the original rows.
    zero
        Where follow-up begins when the response has no start time.
    episode
        The name for a column that numbers the periods between cuts, from 1.
    start, end, event
        Names for the response's columns. They default to those in the formula, or else to "tstart",
        "tstop" and "event".
    added
        The name for a column that is true where a piece ends at a cut.
    timefix
        Whether times that differ only by rounding count as equal.
    env
        Variables for the formula, in place of the caller's.

    Returns
    -------
    DataFrame
        A row for each piece of a record.

    Examples
    --------
    >>> from survformula import survSplit
    >>> data = {"time": [5, 12], "status": [1, 1]}
    >>> survSplit("Surv(time, status) ~ .", data, cut=[8], episode="period")
       time  status  tstart  period
    0     5       1       0       1
    1     8       0       0       1
    2    12       1       8       2
    """
    roles = ("start", "end", "event", "id", "episode", "added")
    named = zip(roles, (start, end, event, id, episode, added), strict=True)
    chosen = {role: column_name(role, name) for role, name in named if name is not None}
    if not is_formula(formula):
        if formula is not None and data is not None:
            raise SurvformulaError("the formula must be text, such as 'Surv(time, status) ~ .'")
        data = as_frame(formula if data is None else data)
        scope = Scope(data)
        chosen |= {r: scope.column_name(n) or n for r, n in chosen.items() if r in RESPONSE_NAMES}
        formula = _formula_of_names(data, chosen)
    records = read_records(formula, data, _RULES, na_action, env, subset=subset)
    sources = records.response_columns()
    names = RESPONSE_NAMES | sources | chosen
    if len(set(names.values())) < len(names):
        raise SurvformulaError(f"two columns of the result would share a name: {names}")
    cuts = _read_cuts(cut)
    pieces = _split(records.y, cuts, number("zero", zero), flag("timefix", timefix))

    result = take(_carried(records, chosen.get("id")), pieces.row)
    columns = {} if records.data is None else dict(records.data.dtypes)
    types = {role: columns[name] for role, name in sources.items() if name in columns}
    result[names["start"]] = numbers_like(pieces.start, types.get("start", types.get("end")))
    result[names["end"]] = numbers_like(pieces.stop, types.get("end"))
    codes = records.y.status[pieces.row] * pieces.last  # the earlier pieces are censored
    result[names["event"]] = status_column(records.y, codes, types.get("event"))
    if episode is not None:
        result[episode] = pieces.episode + 1
    if added is not None:
        result[added] = ~pieces.last
    return result


def _formula_of_names(data: pd.DataFrame, names: dict[str, str]) -> str:
    """The formula that the older form of the call stands for."""
    if "end" not in names or "event" not in names:
        raise SurvformulaError(
            "survSplit() needs a formula such as 'Surv(time, status) ~ .', or else the names of "
            "the columns as end= and event="
        )
    start = names.get("start", RESPONSE_NAMES["start"])
    columns = [start] * (start in data.columns) + [names["end"], names["event"]]
    return f"Surv({', '.join(map(quote_name, columns))}) ~ ."


def _read_cuts(cut: Numbers | None) -> FloatArray:
    if cut is None:
        raise SurvformulaError("survSplit() needs cut=, the times to cut at")
    cuts = np.unique(numbers_of(cut, "cut"))
    if not np.isfinite(cuts).all():
        raise SurvformulaError(f"cut must be finite times, not {cuts[~np.isfinite(cuts)][0]:g}")
    return cuts


def _split(y: Surv, cuts: FloatArray, zero: float, timefix: bool) -> Pieces:
    start, stop = np.full(len(y), zero) if y.start is None else y.start, y.time
    if timefix:
        start, stop, cuts = merge_near_ties(start, stop, cuts)
        cuts = np.unique(cuts)
    if y.start is None and (early := stop <= start).any():
        raise SurvformulaError(
            f"every time must be after zero={zero:g}, but {early.sum()} of them are not (the "
            f"smallest is {y.time[early].min():g}); give a smaller zero=, or leave those rows out"
        )
    refuse_too_long(piece_count(start, stop, cuts), "use fewer cut times")
    return split_intervals(start, stop, cuts)


def _carried(records: FormulaRows, id: str | None) -> pd.DataFrame:
    """The columns that are repeated for each piece. A plain `~ .` keeps the data's layout."""
    data, table = records.data, records.variables
    is_dot = records.formula.right_side == Name(".")
    if is_dot and data is not None and len(records.rows) == len(data):
        table = take(data, records.rows)
        if isinstance(response := records.formula.response, Name):
            # A stored Surv describes whole records, and would be wrong for their pieces.
            table = table.drop(columns=Scope(data).column_name(response.name) or [])
    if id is None or id in table.columns:
        return table
    ids = take(data[id], records.rows) if data is not None and id in data else records.rows + 1
    return table.assign(**{id: as_column(ids, id, len(table))})
