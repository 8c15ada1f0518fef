"""Timeline data, which has a row for each visit, read as (start, stop] rows."""

import numpy as np

from survformula.arrays import BoolArray, IntArray
from survformula.design.crossing import grouping
from survformula.design.formula import Formula
from survformula.design.frame import ModelFrame
from survformula.design.rows import choose_rows, irregular_values
from survformula.design.specials import surv_arguments
from survformula.design.surv import Surv
from survformula.errors import SurvformulaError
from survformula.language.deparser import deparse
from survformula.language.tree import Call
from survformula.language.values import Factor
from survformula.rounding import format_number


def latest_known(known: BoolArray, first: BoolArray) -> IntArray:
    """In rows sorted by subject, the latest one that is known, or else the subject's first."""
    return np.maximum.accumulate(np.arange(len(known)) * (known | first))


def stutters(subject: IntArray, state: IntArray, *, ever: bool) -> BoolArray:
    """In rows sorted by subject, those that repeat its latest positive state, or if `ever` any."""
    events = np.flatnonzero(state > 0)
    keys = subject[events].astype(np.int64) * (int(state.max(initial=0)) + 1) + state[events]
    repeats = state > 0
    new = np.unique(keys, return_index=True)[1] if ever else np.diff(keys, prepend=-1) != 0
    repeats[events[new]] = False
    return repeats


class Timeline:
    """Visits in order of subject and time. Each but a subject's last opens an interval."""

    def __init__(self, y: Surv, id: Factor, rows: IntArray, repeated: object) -> None:
        if repeated not in (True, False, "first"):
            raise SurvformulaError(f"repeated must be true, false or 'first', not {repeated!r}")
        if y.type not in ("right", "mright"):
            raise SurvformulaError("timeline data has one time for each row: Surv2(time, event)")
        if np.isnan(y.time[rows]).any() or (id.codes[rows] < 0).any():
            raise SurvformulaError("timeline data needs a time and an id in every row")
        self.order = order = rows[np.lexsort((y.time[rows], id.codes[rows]))]
        subject, time, status = id.codes[order], y.time[order], y.status[order]
        self.first = np.diff(subject, prepend=-1) != 0
        for row in order[1:][~self.first[1:] & (np.diff(time) == 0)][:1]:
            raise SurvformulaError(
                f"id {id.levels[id.codes[row]]} has two rows at time "
                f"{format_number(y.time[row])}; merge them into one"
            )
        self.opening = np.sort(order[~np.roll(self.first, -1)])
        self.istate = None
        if y.levels:
            status = np.maximum(status, 0)
            self.istate = self._states(y, id, status)
        if repeated == "first" or (y.levels and not repeated):
            status = np.where(stutters(subject, status, ever=repeated == "first"), 0, status)
        stop, ending = np.full(len(y), np.nan), np.zeros_like(y.status)
        stop[order], ending[order] = np.roll(time, -1), np.roll(status, -1)
        kind = y.type.replace("right", "counting")
        self.y = y.replace(type=kind, start=y.time, time=stop, status=ending)
        if self.istate is not None:
            self.istate.codes[order] = status[latest_known(status > 0, self.first)]

    def _states(self, y: Surv, id: Factor, status: IntArray) -> Factor | None:
        """Room for the current states, if the subjects' first rows give them."""
        begins = status[self.first]
        if begins.any() and not begins.all():
            row = self.order[self.first][begins.argmin()]
            raise SurvformulaError(
                f"id {id.levels[id.codes[row]]} has no state in its first row, though others do; "
                "give every subject a starting state, or none"
            )
        return Factor(np.zeros(len(y), dtype=np.intp), y.levels) if begins.any() else None

    def carried(self, missing: BoolArray) -> IntArray:
        """For each row of the data, the row that has its subject's last known value."""
        source = np.arange(len(missing))
        source[self.order] = self.order[latest_known(~missing[self.order], self.first)]
        return source


def is_timeline(formula: Formula) -> bool:
    return isinstance(formula.response, Call) and formula.response.name == "Surv2"


def repeated_in(formula: Formula) -> bool | str:
    """The argument `repeated` of a Surv2() response."""
    if not (is_timeline(formula) and isinstance(formula.response, Call)):
        return False
    node = surv_arguments(formula.response).get("repeated")
    text = "FALSE" if node is None else deparse(node).strip('"')
    return {"TRUE": True, "T": True, "FALSE": False, "F": False}.get(text, text)


def counting_frame(frame: ModelFrame, formula: Formula, na_action: str) -> ModelFrame:
    """The model frame of a `Surv2` response, with the last values carried forward."""
    if "id" not in frame.arguments:
        raise SurvformulaError("a Surv2() response needs id=, to link each subject's visits")
    index, label, chosen = frame.kept.index, formula.response_label, frame.kept.positions
    rows = np.arange(len(index)) if chosen is None else chosen
    subjects = grouping(frame.arguments["id"], "id")
    visits = Timeline(frame.values[label], subjects, rows, repeated_in(formula))
    values = frame.values | {label: visits.y}
    for name, missing in irregular_values(values)[0].items():
        values[name] = values[name] if name == label else values[name][visits.carried(missing)]
    arguments = ({} if visits.istate is None else {"istate": visits.istate}) | frame.arguments
    missing_now = irregular_values(values | arguments)[0]
    opening = visits.opening.astype(float)
    kept = choose_rows(index, opening, 0, missing_now, na_action, may_be_empty=False)
    return ModelFrame(values, arguments, kept)
