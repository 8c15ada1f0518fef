"""Efron's redistribution of the weight of censored subjects to those who are followed longer."""

from dataclasses import replace

import numpy as np
import pandas as pd

from survformula.arguments import check_table_size, flag, number_list, refuses_unknown
from survformula.arrays import BoolArray
from survformula.design import ModelRules, build_design
from survformula.engines.curves.event_table import EventTable, ratio, tabulate
from survformula.engines.curves.product_limit import product_limit, value_at
from survformula.errors import SurvformulaError
from survformula.models.curves.follow_up import CurveRows, follow_up
from survformula.typing import Data, Env, Numbers, PerRow

_RULES = ModelRules("rttright", ("right", "counting", "mright", "mcounting"), matrix=False)


@refuses_unknown
def rttright(
    formula: str,
    data: Data | None = None,
    weights: PerRow | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    times: Numbers | None = None,
    id: PerRow | None = None,
    timefix: bool = True,
    renorm: bool = True,
    *,
    env: Env | None = None,
) -> pd.Series | pd.DataFrame:
    """Redistribute-to-the-right weights, which are inverse probabilities of being uncensored.

    Parameters
    ----------
    formula, data, weights, subset, na_action, timefix, env
        As for `survfit`. Weight moves only within a group of the right side.
    times
        Redistribute only the censorings before each of these times, rather than all.
    id
        The subjects of (start, stop] rows, who must all enter at once. A subject's weight lies on
        the row that covers the time, or on the row of the event.
    renorm
        Whether the weights start with a sum of one in each group.

    Returns
    -------
    Series or DataFrame
        A weight for each row, with a column for each time if there are several.

    References
    ----------
    Efron (1967), Proceedings of the Fifth Berkeley Symposium 4, 831-853.

    Examples
    --------
    >>> from survformula import rttright
    >>> rttright("Surv(t, died) ~ 1", {"t": [1, 2, 3, 4], "died": [1, 0, 1, 1]}).tolist()
    [0.25, 0.0, 0.375, 0.375]
    """
    design = build_design(
        formula, data, _RULES, weights=weights, subset=subset, na_action=na_action, id=id, env=env
    )
    rows = follow_up(design, timefix=flag("timefix", timefix))
    at = np.array([np.inf]) if times is None else number_list("times", times)
    check_table_size(design.n, len(at), "give fewer times")
    first, last = _ends_of_subjects(rows)
    weight, group, event = rows.weights, rows.group_codes, rows.status > 0
    if flag("renorm", renorm):
        weight = ratio(weight, np.bincount(group, weight * first).astype(float)[group])
    ends = rows.take(last)
    table = tabulate(replace(ends, start=None).risk_sets(entry=False), ends.weight)
    # Those who fail at a time are not at risk of being censored then.
    censoring = EventTable(table.grid, table.at_risk - table.events, table.censored, table.events)
    until = np.minimum(rows.stop[:, None], at)
    uncensored = value_at(
        table.grid, product_limit(censoring), until.ravel(), group.repeat(len(at)), before=True
    )
    holds = event[:, None] | (at <= rows.stop[:, None])
    if rows.start is not None:
        holds &= first[:, None] | (at > rows.start[:, None])
    values = ratio(weight[:, None] * holds, uncensored.reshape(until.shape))
    return design.per_row(values[:, 0] if len(at) == 1 else values, list(at))  # type: ignore[no-any-return]


def _ends_of_subjects(rows: CurveRows) -> tuple[BoolArray, BoolArray]:
    """The first and last rows of subjects, who must be followed from the start to one event."""
    first, last = rows.links
    if rows.start is None:
        return first, last
    if rows.id is None:
        raise SurvformulaError("rttright() needs id= for (start, stop] rows")
    starting_weight = np.bincount(rows.id.codes, rows.weights * first)[rows.id.codes]
    faults = {
        "enters late, has a gap or changes group": first & (rows.start > rows.earliest),
        "is followed past an event": ~last & (rows.status > 0),
        "has overlapping rows or several weights": rows.weights != starting_weight,
    }
    for fault, marked in faults.items():
        if marked.any():
            subject = rows.id.levels[rows.id.codes[marked.argmax()]]
            raise SurvformulaError(f"rttright() is not defined here: subject {subject} {fault}")
    return first, last
