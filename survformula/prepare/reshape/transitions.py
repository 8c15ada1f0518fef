"""Transition matrices of multi-state models, and the count of transitions that were observed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from survformula.arguments import listed, refuses_unknown, whole_number
from survformula.arrays import IntArray
from survformula.design.response import MOST_STATES
from survformula.design.source import as_frame
from survformula.design.tables import column_of
from survformula.errors import SurvformulaError
from survformula.prepare.reshape.columns import numbers_of
from survformula.report.document import Block, Printable, Text
from survformula.report.tables import contingency_table
from survformula.typing import Data, Numbers

Transitions = Data | Sequence[Sequence[float | None]]
"""A square matrix with the number of each transition, and NaN or None where there is none."""


@refuses_unknown
def transMat(
    x: Sequence[Numbers | None] | Mapping[str, Numbers | None], names: Sequence[str] | None = None
) -> pd.DataFrame:
    """A transition matrix: the number of each possible transition, and NaN elsewhere.

    Parameters
    ----------
    x
        For each state, the states that it leads to, counted from 1. A dict also names them.
    names
        The names of the states.

    Returns
    -------
    DataFrame
        The transitions' numbers, with a row for each origin and a column for each destination.

    Examples
    --------
    >>> from survformula import transMat
    >>> transMat({"well": [2, 3], "ill": [3], "dead": []}).loc["ill", "dead"].item()
    3.0
    """
    if not isinstance(x, list | tuple | Mapping):
        raise SurvformulaError("x must list each state's destinations, as in [[2, 3], [3], []]")
    size = whole_number("the number of states", len(x), at_most=MOST_STATES)
    if names is None:
        names = list(x) if isinstance(x, Mapping) else [f"State {i + 1}" for i in range(size)]
    matrix, count = np.full((size, size), np.nan), 0
    for origin, targets in enumerate(x.values() if isinstance(x, Mapping) else x):
        for given in () if targets is None else listed(targets):
            target = whole_number("a state in x", given, at_least=1) - 1
            if target >= size or target == origin or not np.isnan(matrix[origin, target]):
                raise SurvformulaError(
                    f"state {origin + 1} cannot lead to state {target + 1}; list each destination "
                    f"once, from 1 to {size}, and not the state itself"
                )
            matrix[origin, target] = count = count + 1
    states = [str(name) for name in listed(names)]
    if len(states) != size or len(set(states)) != size:
        raise SurvformulaError(f"names must be {size} different names, not {states}")
    return pd.DataFrame(matrix, pd.Index(states, name="from"), pd.Index(states, name="to"))


@refuses_unknown
def trans_comprisk(K: int, names: Sequence[str] | None = None) -> pd.DataFrame:
    """The transition matrix of competing risks.

    Parameters
    ----------
    K
        The number of causes.
    names
        The names of the causes, with or without that of the first state before them.

    Returns
    -------
    DataFrame
        The transitions' numbers, with a row for each origin and a column for each destination.

    Examples
    --------
    >>> from survformula import trans_comprisk
    >>> list(trans_comprisk(2, ["relapse", "death"]).columns)
    ['eventfree', 'relapse', 'death']
    """
    causes = whole_number("K", K, at_least=1, at_most=MOST_STATES - 1)
    states = [f"cause{k + 1}" for k in range(causes)] if names is None else listed(names)
    if len(states) == causes:
        states = ["eventfree", *states]
    return transMat([range(2, causes + 2), *[None] * causes], states)


@refuses_unknown
def trans_illdeath(names: Sequence[str] = ("healthy", "illness", "death")) -> pd.DataFrame:
    """The transition matrix of the illness-death model.

    Parameters
    ----------
    names
        The names of the three states.

    Returns
    -------
    DataFrame
        The transitions' numbers, with a row for each origin and a column for each destination.

    Examples
    --------
    >>> from survformula import trans_illdeath
    >>> trans_illdeath().loc["healthy"].tolist()
    [nan, 1.0, 2.0]
    """
    return transMat([[2, 3], [3], []], names)


def read_transitions(trans: Any) -> tuple[IntArray, list[str]]:
    """The numbers of the transitions, with 0 where there is none, and the names of the states."""
    try:
        frame = pd.DataFrame(np.array(trans, dtype=float) if isinstance(trans, list) else trans)
        matrix = frame.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        matrix = np.zeros((0, 1))
    given = np.sort(matrix[~np.isnan(matrix)])
    numbered = len(given) and np.array_equal(given, np.arange(len(given)) + 1)
    if not numbered or matrix.shape[0] != matrix.shape[1]:
        raise SurvformulaError(
            "trans must be a square matrix that numbers the transitions 1, 2, 3... and has NaN "
            "elsewhere; transMat(), trans_comprisk() and trans_illdeath() make one"
        )
    names = range(1, len(frame) + 1) if isinstance(frame.columns, pd.RangeIndex) else frame.columns
    return np.nan_to_num(matrix).astype(np.intp), [str(name) for name in names]


@dataclass(frozen=True, eq=False, repr=False)
class TransitionCounts(Printable):
    """How many subjects made each transition, and what share of those who entered a state."""

    _fields = "Frequencies Proportions"

    Frequencies: pd.DataFrame
    """The counts, from the state of the row to that of the column."""
    Proportions: pd.DataFrame
    """The counts as shares of those who entered the row's state."""

    def summary(self) -> Self:
        """The counts themselves."""
        return self

    def tidy(self) -> pd.DataFrame:
        """One row for each state and outcome."""
        shares = self.Proportions
        pairs = pd.MultiIndex.from_product([shares.index, shares.columns]).to_frame(index=False)
        counts = self.Frequencies.to_numpy()[:, :-1]
        return pairs.assign(n=counts.ravel(), proportion=shares.to_numpy().ravel())

    def _blocks(self, digits: int | None) -> list[Block]:
        return [
            Text("$Frequencies"),
            contingency_table(self.Frequencies),
            Text("", "$Proportions"),
            contingency_table(self.Proportions, digits or 7),
        ]


@refuses_unknown
def events(msdata: Data, *, trans: Transitions | None = None) -> TransitionCounts:
    """Count the transitions in data that `msprep` made.

    Parameters
    ----------
    msdata
        A table with the columns `from`, `to` and `status`.
    trans
        The transition matrix, needed only if `msdata.attrs` no longer holds it.

    Returns
    -------
    TransitionCounts
        With the tables `Frequencies` and `Proportions`.

    Examples
    --------
    >>> from survformula import events, msprep, trans_comprisk
    >>> wide = {"t": [2, 3, 5], "relapse": [1, 0, 0], "death": [0, 1, 0]}
    >>> long = msprep([None, "t", "t"], [None, "relapse", "death"], wide, trans_comprisk(2))
    >>> events(long).Frequencies.loc["eventfree"].tolist()
    [0, 1, 1, 1, 3]
    """
    frame = as_frame(msdata, "msdata")
    if trans is None and "trans" not in frame.attrs:
        raise SurvformulaError("msdata has no transition matrix in its attrs; pass it as trans=")
    numbers, states = read_transitions(frame.attrs["trans"] if trans is None else trans)
    size = len(states)
    origin, target, status = (
        numbers_of(column_of(frame, name, "msdata"), name) for name in ("from", "to", "status")
    )
    cell = (origin - 1) * size + target - 1
    valid = np.isin(cell, np.flatnonzero(numbers)) & np.isin(status, (0, 1))
    valid &= np.isin((origin, target), range(1, size + 1)).all(axis=0)
    if not valid.all():
        row = int(valid.argmin())
        raise SurvformulaError(
            f"msdata has a row from {origin[row]:g} to {target[row]:g} with status "
            f"{status[row]:g}; each must be a transition of the matrix, with status 0 or 1"
        )
    at_risk, moved = (
        np.bincount(cells.astype(np.intp), minlength=size * size).reshape(size, size)
        for cells in (cell, cell[status == 1])
    )
    # Those who enter an absorbing state get no rows for it.
    entering = np.where(numbers.any(axis=1), at_risk.max(axis=1), moved.sum(axis=0))
    counts = pd.DataFrame(
        np.column_stack([moved, entering - moved.sum(axis=1), entering]),
        pd.Index(states, name="from"),
        pd.Index([*states, "no event", "total entering"], name="to"),
    )
    return TransitionCounts(counts, counts.iloc[:, :-1].div(entering, axis=0))
