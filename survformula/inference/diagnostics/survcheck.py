"""Checking that subjects' rows make sensible paths through the states."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survformula.arguments import flag, refuses_unknown
from survformula.design import ModelRules, build_design
from survformula.errors import SurvformulaError
from survformula.language.conversion import to_python
from survformula.models.call import Call
from survformula.models.curves.paths import FAULTS, find_faults, follow_subjects, history_of
from survformula.models.per_row import value_in_data
from survformula.report.document import Block, Printable, Table, Text
from survformula.report.tables import contingency_table, matrix_table, vector_table
from survformula.typing import Data, Env, PerRow

_RULES = ModelRules(
    "survcheck", ("right", "counting", "mright", "mcounting"), ("strata", "cluster", "offset")
)


def _two_way(frame: pd.DataFrame) -> Table:
    """R sets short labels flush with the right end of their heading."""
    short = len(str(frame.index.name)) - 2 - max(map(len, frame.index), default=0)
    return contingency_table(frame.rename(index=lambda label: " " * short + label))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HistoryCheck(Printable):
    """The result of `survcheck`."""

    _fields = "call events flag gap istate jump n overlap states teleport transitions"

    call: Call
    n: pd.Series
    """The numbers of subjects, rows and transitions."""
    n_missing: int
    states: list[str]
    """The names of the states."""
    transitions: pd.DataFrame
    """The number of moves from each state to each other."""
    events: pd.DataFrame
    """The subjects, counted by how often they entered each state."""
    istate: pd.Series
    """The state in which each row begins, as the events imply."""
    overlap: pd.DataFrame | None = None
    """The rows that begin before the subject's last one ends, or None."""
    gap: pd.DataFrame | None = None
    """The rows that begin after a gap in follow-up, or None."""
    jump: pd.DataFrame | None = None
    """The rows that begin in another state after a gap, or None."""
    teleport: pd.DataFrame | None = None
    """The rows that begin in another state without a gap, or None."""

    @property
    def flag(self) -> pd.Series:
        """The number of rows with each fault."""
        kinds = (*FAULTS, "duplicate")
        found = (vars(self).get(kind) for kind in kinds)
        return pd.Series([0 if rows is None else len(rows) for rows in found], kinds)

    def _blocks(self, digits: int | None) -> list[Block]:
        names = ("Unique identifiers", "Observations", "Transitions")
        lost = [f"{self.n_missing} observations removed due to missing "] if self.n_missing else []
        faults = [
            f"{kind.title()} check: {ids} id{'s' * (ids > 1)} ({len(rows)} rows)"
            for kind in ("overlap", "gap", "teleport", "jump")
            if (rows := getattr(self, kind)) is not None and (ids := rows.id.nunique())
        ]
        return [
            self.call.heading(),
            vector_table(self.n, names=names),
            Text(*lost, "", "Transitions table:"),
            _two_way(self.transitions),
            Text("", "Number of subjects with 0, 1, ... transitions to each state:"),
            (_two_way if len(self.events) > 1 else matrix_table)(self.events),
            Text("", *faults),
        ]


@refuses_unknown
def survcheck(
    formula: str,
    data: Data | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    id: PerRow | None = None,
    istate: PerRow | None = None,
    istate0: str = "(s0)",
    timefix: bool = True,
    *,
    env: Env | None = None,
) -> HistoryCheck:
    """Count the transitions, and find the subjects whose rows do not fit together.

    Parameters
    ----------
    formula, data, subset, na_action, id, istate, timefix, env
        As for `coxph`. The right side only decides which rows are missing.
    istate0
        The name of the first state, if there is no `istate`.

    Returns
    -------
    HistoryCheck
        With `states`, `transitions`, `events` (subjects by their number of entries to each state)
        and the `istate` that the events imply. `flag` counts the faults: an `overlap` in time, a
        `gap`, a `jump` to another state during a gap, and a `teleport` to one without a gap. Each
        is also a field: None, or a table with the index label (`row`) and `id` of the later row.

    Examples
    --------
    >>> from survformula import survcheck
    >>> rows = {"id": [7, 7], "start": [0, 4], "stop": [5, 9], "ill": [1, 0]}
    >>> survcheck("Surv(start, stop, ill) ~ 1", rows, id="id").overlap
       row  id
    0    1   7
    """
    given = {k: v for k, v in locals().items() if k not in ("formula", "data", "env")}
    if id is None:
        raise SurvformulaError("survcheck() needs id=, to link each subject's rows")
    extras = {"istate": istate}
    design = build_design(
        formula, data, _RULES, subset=subset, na_action=na_action, id=id, extras=extras, env=env
    )
    rows, endpoints, stated_as = history_of(design, timefix=flag("timefix", timefix))
    paths, stated = follow_subjects(rows, endpoints, stated_as, str(istate0))
    assert rows.id is not None
    ids = np.asarray(to_python(value_in_data(design, id, "id")))[design.rows]
    ids = ids.astype(np.int64) if ids.dtype.kind == "f" and not (ids % 1).any() else ids

    subjects, is_move = len(rows.id.levels), paths.target >= 0
    entries = {
        paths.states[state]: np.bincount(rows.id.codes[paths.target == state], minlength=subjects)
        for state in np.unique(paths.target[is_move])
    }
    if len(entries) != 1:
        entries["(any)"] = np.bincount(rows.id.codes[is_move], minlength=subjects)
    events = pd.DataFrame({k: pd.Series(v).value_counts() for k, v in entries.items()})
    events = events.sort_index().fillna(0).astype(int)
    implied = pd.Categorical.from_codes(paths.state, pd.Index(paths.states))
    return HistoryCheck(
        call=Call.of(survcheck, design.formula, design.source, **given),
        n=pd.Series([subjects, design.n, is_move.sum()], ["id", "observations", "transitions"]),
        n_missing=design.n_missing,
        states=paths.states,
        transitions=replace(paths, state=stated).transitions(),
        events=events.T.rename_axis(index="state", columns="count"),
        istate=pd.Series(implied, design.index),
        **{
            kind: pd.DataFrame({"row": design.index[found], "id": ids[found]})
            for kind, (_, found) in find_faults(rows, paths, stated).items()
            if len(found)
        },
    )
