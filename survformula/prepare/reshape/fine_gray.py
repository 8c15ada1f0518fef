"""`finegray`: data on which a weighted Cox model is the Fine-Gray model."""

import numpy as np
import pandas as pd

from survformula.arguments import flag, refuses_unknown, suggestion
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design import ModelRules, Surv
from survformula.design.crossing import grouping
from survformula.engines.competing.censoring_weights import (
    CompetingRecords,
    extended_rows,
    plan_extension,
)
from survformula.engines.ranking import merge_near_ties
from survformula.errors import SurvformulaError, warn
from survformula.language.values import Factor
from survformula.models.curves.paths import warn_of_lost_cause
from survformula.prepare.reshape.columns import column_name, joined, refuse_too_long, take
from survformula.prepare.reshape.records import FormulaRows, read_records
from survformula.rounding import as_character
from survformula.typing import Data, Env, Label, PerRow

_RULES = ModelRules("finegray", ("right", "counting", "mright", "mcounting"), ("strata", "offset"))


@refuses_unknown
def finegray(
    formula: str,
    data: Data | None = None,
    weights: PerRow | None = None,
    subset: PerRow | slice | None = None,
    na_action: str = "na.pass",
    etype: Label | None = None,
    prefix: str = "fg",
    count: str | None = None,
    id: PerRow | None = None,
    timefix: bool = True,
    *,
    env: Env | None = None,
) -> pd.DataFrame:
    """Keep subjects at risk after a competing event, with weights that fall as censoring goes on.

    Parameters
    ----------
    formula
        A response whose status is a factor with censoring first, then `~` and the variables to
        keep. With `strata()`, each stratum has its own censoring curve.
    data
        The table.
    weights
        Case weights, which multiply the new weights.
    subset, na_action
        The rows to keep. By default a missing covariate drops no row.
    etype
        The event of interest; the first by default.
    prefix
        Begins the names of the new columns `fgstart`, `fgstop`, `fgstatus` and `fgwt`.
    count
        The name for a column that is 0 on an original row and numbers those added to it.
    id
        The subjects; needed with (start, stop] data.
    timefix
        Whether times that differ only by rounding count as equal.
    env
        Variables for the formula, in place of the caller's.

    Returns
    -------
    DataFrame
        The kept variables and the four new columns, ready for a weighted `coxph`.

    References
    ----------
    Fine and Gray (1999). A proportional hazards model for the subdistribution of a competing risk.
    JASA 94, 496-509.

    Examples
    --------
    >>> from survformula import finegray
    >>> data = {"id": [1, 2, 3], "time": [1, 2, 3], "cause": [2, 0, 1]}
    >>> finegray("Surv(time, factor(cause)) ~ id", data, etype=1)
       id  fgstart  fgstop  fgstatus  fgwt
    0   1      0.0     2.0         0   1.0
    1   1      2.0     3.0         0   0.5
    2   2      0.0     2.0         0   1.0
    3   3      0.0     3.0         1   1.0
    """
    prefix = prefix if isinstance(prefix, str) else column_name("prefix", prefix)
    records = read_records(
        formula, data, _RULES, na_action, env, weights=weights, subset=subset, id=id
    )
    code = _event_code(records.y, etype)
    warn_of_lost_cause(records.y)
    rows = _follow_up(records, code, flag("timefix", timefix))
    plan = plan_extension(rows)
    order = _rows_by_stratum(rows, records.strata)
    refuse_too_long(len(order) + int(plan.added.sum()), "round the times, or fit with crr()")
    if (stranded := (plan.added > 0) & (plan.own_chance == 0)).any():
        raise SurvformulaError(
            f"the weights after the competing event at time {rows.stop[stranded].min():g} are not "
            "defined, since at some time everyone had left before the next subject entered; "
            "keep to a period in which someone is always at risk, or merge small strata"
        )
    pieces = extended_rows(rows, plan, order)
    carried, weight = records.variables.drop(columns=list(records.strata_labels)), pieces.weight
    if weights is not None:
        carried["(weights)"] = case_weights = records.arguments["weights"]
        weight = weight * case_weights[pieces.row]
    status = rows.of_interest[pieces.row].astype(np.int64)
    new = {"start": pieces.start, "stop": pieces.stop, "status": status, "wt": weight}
    parts = [take(carried, pieces.row), pd.DataFrame(new).add_prefix(prefix)]
    if count is not None:
        parts.append(pd.DataFrame({column_name("count", count): pieces.position}))
    return joined(*parts)


def _event_code(y: Surv, etype: Label | None) -> int:
    if len(y.states) < 2:
        raise SurvformulaError(
            "finegray() needs a status that is a factor, with censoring as its first level and "
            "then at least two kinds of event; write it as in Surv(time, factor(status))"
        )
    if etype is None:
        return 1
    name = as_character(etype) if isinstance(etype, float) else str(etype)
    if name not in y.states:
        states = ", ".join(map(repr, y.states))
        raise SurvformulaError(
            f"etype={etype!r} is not one of the events {states}{suggestion(name, y.states)}"
        )
    return y.states.index(name) + 1


def _follow_up(records: FormulaRows, code: int, timefix: bool) -> CompetingRecords:
    y, strata = records.y, records.strata
    stratum = np.zeros(len(y), dtype=np.intp) if strata is None else strata.codes
    if (missing := y.is_na() | (stratum < 0)).any():
        raise SurvformulaError(
            f"the response or the stratum is missing in {missing.sum()} of the rows, first at "
            f"position {records.rows[missing.argmax()]}; leave those rows out with subset= or "
            "na_action='na.omit'"
        )
    if y.start is None:
        (stop,) = merge_near_ties(y.time) if timefix else (y.time,)
        # Any start before the first time will do, and this is R's.
        start = np.full(len(y), 0.0 if stop.min() > 0 else 2 * stop.min() - 1)
        first = last = np.ones(len(y), dtype=bool)
    elif "id" in records.arguments:
        start, stop = merge_near_ties(y.start, y.time) if timefix else (y.start, y.time)
        first, last = _ends_of_subjects(grouping(records.arguments["id"], "id"), start, stop, y)
    else:
        raise SurvformulaError("finegray() needs id= to tell whose (start, stop] rows are whose")
    if not (y.status == code).any():
        raise SurvformulaError(f"no row has the event {y.levels[code]!r}; choose another etype=")
    competing = (y.status != 0) & (y.status != code)
    return CompetingRecords(
        start, stop, stratum, last & (y.status == 0), y.status == code, competing, first
    )


def _ends_of_subjects(
    ids: Factor, start: FloatArray, stop: FloatArray, y: Surv
) -> tuple[BoolArray, BoolArray]:
    """Each subject's first and last row. Follow-up must be unbroken, and end at any event."""
    if (ids.codes < 0).any():
        raise SurvformulaError(f"id is missing in {(ids.codes < 0).sum()} of the rows")
    order = np.lexsort((stop, ids.codes))
    same = np.flatnonzero(np.diff(ids.codes[order]) == 0)
    row, following = order[same], order[same + 1]
    faults = {
        "overlapping or duplicate rows": start[following] < stop[row],
        "a gap in its follow-up": start[following] > stop[row],
        "an event before its last row": y.status[row] != 0,
    }
    for fault, found in faults.items():
        if found.any():
            at = row[found.argmax()]
            raise SurvformulaError(
                f"id {ids.levels[ids.codes[at]]} has {fault}, at time {stop[at]:g}; a subject's "
                "rows must join end to start and stop at its first event"
            )
    first, last = np.ones((2, len(y)), dtype=bool)
    first[following] = last[row] = False
    return first, last


def _rows_by_stratum(rows: CompetingRecords, strata: Factor | None) -> IntArray:
    """The order of the result. As in R, a stratum without the event of interest is left out."""
    kept = np.bincount(rows.stratum, rows.of_interest) > 0
    if strata is not None and not kept.all():
        warn(
            f"{(~kept).sum()} of the strata, such as {strata.levels[int(kept.argmin())]!r}, have "
            "no event of interest, and their rows are left out; merge them with others unless the "
            "model will have the same strata"
        )
    order = np.argsort(rows.stratum, kind="stable")
    return order[kept[rows.stratum[order]]]
