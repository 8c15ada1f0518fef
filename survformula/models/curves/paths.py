"""The state that each row of multi-state data is in, and checks that the paths make sense."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from survformula.arrays import BoolArray, IntArray
from survformula.design import Design, Surv
from survformula.errors import SurvformulaError, warn
from survformula.language.coercion import as_factor
from survformula.language.values import Factor, is_missing
from survformula.models.curves.follow_up import CurveRows
from survformula.models.times import start_and_stop
from survformula.rounding import format_number

FAULTS = ("overlap", "gap", "jump", "teleport")


@dataclass(frozen=True)
class Paths:
    """Row i is a sojourn in states[state[i]] that ends in states[target[i]], or -1 for no move."""

    states: list[str]
    state: IntArray
    target: IntArray
    is_first: BoolArray
    """Whether a row is its subject's first."""
    is_last: BoolArray

    def take(self, rows: BoolArray) -> "Paths":
        ends = self.is_first[rows], self.is_last[rows]
        return Paths(self.states, self.state[rows], self.target[rows], *ends)

    def among(self, states: list[str]) -> "Paths":
        """With the states numbered as a fit has them."""
        for name in set(self.states) - set(states):
            raise SurvformulaError(f"the state {name!r} is not among the fit's, {states}")
        place = np.array([*map(states.index, self.states), -1])
        return replace(self, states=states, state=place[self.state], target=place[self.target])

    def moves(self) -> tuple[IntArray, IntArray]:
        """The transitions that occur, as (from, to), sorted by to and then by from."""
        moving, size = self.target >= 0, len(self.states)
        seen = np.bincount(self.target[moving] * size + self.state[moving])
        target, source = np.divmod(np.flatnonzero(seen), size)
        return source, target

    def transitions(self) -> pd.DataFrame:
        """The number of moves from each state to each, and of subjects last seen in each."""
        size = len(self.states)
        counted = (self.target >= 0) | self.is_last
        cells = (self.state * (size + 1) + self.target % (size + 1))[counted]
        table = np.bincount(cells, minlength=size * (size + 1)).reshape(size, size + 1)
        entered = table.sum(axis=0) > 0
        seen = (table.sum(axis=1) > 0) | entered[:-1]
        frame = pd.DataFrame(
            table,
            index=pd.Index(self.states, name="from"),
            columns=pd.Index([*self.states, "(censored)"], name="to"),
        )
        return frame.loc[seen, entered]


def move_names(moves: tuple[IntArray, IntArray]) -> list[str]:
    """R's "from:to", with the states numbered from 1."""
    return [f"{source + 1}:{target + 1}" for source, target in zip(*moves, strict=True)]


def warn_of_lost_cause(y: Surv) -> None:
    """The first level means censored, which is a trap for codes 1, 2, ... when nobody is."""
    if all(level.isdigit() for level in y.levels) and int(y.levels[0]) != 0:
        warn(
            f"the status has no 0, so its first value, {y.levels[0]}, is taken to mean censored. "
            f"If it is a cause, write factor(status, 0:{max(map(int, y.levels))}); if not, name "
            "the levels with labels="
        )


def has_history(design: Design) -> BoolArray:
    """The rows whose response, id and istate are known."""
    assert design.id is not None
    known = ~design.y.isna() & (design.id.codes >= 0)
    return known & ~is_missing(design.extras["istate"]) if "istate" in design.extras else known


def history_of(
    design: Design, *, timefix: bool
) -> tuple[CurveRows, tuple[str, ...], Factor | None]:
    """A design's rows without groups, its endpoints and its istate."""
    y, istate = design.y, design.extras.get("istate")
    start, stop = start_and_stop(design, timefix=timefix)
    rows = CurveRows(start, stop, y.status, design.weights, None, None, design.id, None)
    return rows, y.states or ("event",), None if istate is None else as_factor(istate).drop_unused()


def trace_paths(
    rows: CurveRows,
    endpoints: tuple[str, ...],
    istate: Factor | None,
    allowed: Collection[str] | None = None,
) -> Paths:
    """Follow each subject from `istate`, or else from the state "(s0)".

    Faults are errors, but for those `allowed` by a caller that has `survcheckallow`.
    """
    if rows.start is not None and rows.id is None:
        raise SurvformulaError(
            "multi-state (start, stop] rows need id, to follow each subject from state to state; "
            'if every row is its own subject, give id="1:n" with n the number of rows'
        )
    paths, stated = follow_subjects(rows, endpoints, istate)
    for kind, (earlier, later) in find_faults(rows, paths, stated).items():
        if not len(later):
            continue
        fault, remedy = _describe(kind, rows, paths, stated, earlier[0], later[0])
        if allowed is None or kind not in allowed:
            way_out = "" if allowed is None else f", or accept it with survcheckallow={kind!r}"
            raise SurvformulaError(f"{fault}; {remedy}{way_out}")
        if kind in ("jump", "teleport"):
            warn(f"{fault}, and as in R it counts there; to follow istate, give the row a new id")
    return paths


def follow_subjects(
    rows: CurveRows, endpoints: tuple[str, ...], istate: Factor | None, initial: str = "(s0)"
) -> tuple[Paths, IntArray]:
    """The paths that the moves imply, unchecked, and each row's state by `istate` if given."""
    starting = [initial] if istate is None else list(istate.levels)
    states = [name for name in starting if name not in endpoints] + list(endpoints)
    target = np.where(
        rows.status > 0, rows.status.astype(np.intp) + (len(states) - len(endpoints) - 1), -1
    )
    stated = np.full(len(target), states.index(starting[0]))
    if istate is not None:
        stated = np.array([states.index(name) for name in starting])[istate.codes]
    order = rows.by_subject
    first = np.ones(len(order), dtype=bool)
    if rows.id is not None:
        first[1:] = np.diff(rows.id.codes[order]) != 0
    # A row is in the state of the latest move before it, or in its subject's first state.
    known = np.where(first, stated[order], np.roll(target[order], 1))
    latest = np.maximum.accumulate(np.arange(len(order)) * (known >= 0))
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    state = known[latest][place]
    paths = Paths(states, state, target, first[place], np.roll(first, -1)[place])
    return paths, state if istate is None else stated


def find_faults(
    rows: CurveRows, paths: Paths, stated: IntArray
) -> dict[str, tuple[IntArray, IntArray]]:
    """For each of `FAULTS`, the earlier and the later of a subject's rows that have it."""
    follows = np.flatnonzero(~paths.is_first[rows.by_subject])
    earlier, later = rows.by_subject[follows - 1], rows.by_subject[follows]
    pause = (-np.inf if rows.start is None else rows.start[later]) - rows.stop[earlier]
    moved = stated[later] != paths.state[later]
    found = (pause < 0, (pause > 0) & ~moved, (pause > 0) & moved, (pause == 0) & moved)
    return {kind: (earlier[at], later[at]) for kind, at in zip(FAULTS, found, strict=True)}


def _describe(
    kind: str, rows: CurveRows, paths: Paths, stated: IntArray, earlier: int, later: int
) -> tuple[str, str]:
    """What is wrong, and the remedy."""
    assert rows.id is not None
    who = f"id {rows.id.levels[rows.id.codes[later]]}"
    if rows.start is None:
        return (
            f"{who} has several rows, which overlap since all begin at time 0",
            "use Surv(start, stop, state), or cluster instead of id",
        )
    both = f"{_interval(rows, earlier)} and {_interval(rows, later)}"
    if kind == "overlap":
        return (
            f"{who} has overlapping rows {both}",
            "nobody can be in two places at once, so correct the times",
        )
    if kind == "gap":
        return (
            f"{who} has a gap between {both}",
            "fill it, and see that no row was lost to a missing value",
        )
    return (
        f"{who} has istate {paths.states[stated[later]]!r} in {_interval(rows, later)}, "
        f"{'after a gap, ' * (kind == 'jump')}but its earlier rows leave it in "
        f"{paths.states[paths.state[later]]!r}",
        "correct istate or the status",
    )


def _interval(rows: CurveRows, row: int) -> str:
    assert rows.start is not None
    return f"({format_number(rows.start[row])}, {format_number(rows.stop[row])}]"
