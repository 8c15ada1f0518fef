"""The rows of a parametric model, in pieces whose sums add up."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from operator import add
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.blocks import map_in_threads, row_blocks

Piece = TypeVar("Piece", covariant=True)
Other = TypeVar("Other")
Sums = tuple[Any, ...]


class Censoring(IntEnum):
    """What is known of a response, coded as in R's interval data."""

    RIGHT = 0
    EXACT = 1
    LEFT = 2
    INTERVAL = 3


# The code of a row that is only known to lie in the whole range. It is in no block.
UNINFORMATIVE = len(Censoring)


class Pieces(Protocol[Piece]):
    """A data set in pieces, wherever they are held. A fit reaches the rows in no other way."""

    is_held: ClassVar[bool] = True
    """False if every pass reads the whole data again, however few rows it then uses."""

    def map(self, change: Callable[[Piece], Other]) -> "Pieces[Other]": ...

    def total(self, summarise: Callable[[Piece], Sums]) -> Sums: ...


def add_up(parts: Iterable[Sums]) -> Sums:
    """The sum of several tuples of numbers or arrays, place by place. Empty ones add nothing."""
    total: Sums = ()
    for part in filter(None, parts):
        total = tuple(map(add, total, part)) if total else part
    return total


@dataclass(frozen=True)
class InMemory(Pieces[Piece]):
    """Pieces that threads work through."""

    pieces: Sequence[Piece]

    def map(self, change: Callable[[Piece], Other]) -> "InMemory[Other]":
        return InMemory(map_in_threads(change, self.pieces))

    def total(self, summarise: Callable[[Piece], Sums]) -> Sums:
        return add_up(map_in_threads(summarise, self.pieces))


@dataclass(frozen=True)
class RowBlock:
    """Rows that are all censored in one way, so that a pass over them needs no masks."""

    censoring: Censoring
    rows: IntArray
    """Their positions in the sample that they came from."""
    columns: FloatArray
    """The centred model matrix, transposed: scaling its rows is then a contiguous operation."""
    y: FloatArray
    """The response or its only bound, or an interval's lower end; less offset and centre."""
    width: FloatArray | None
    weights: FloatArray | None
    strata: IntArray | None

    def __getitem__(self, rows: slice) -> "RowBlock":
        optional = (_pick(values, rows) for values in (self.width, self.weights, self.strata))
        return RowBlock(
            self.censoring, self.rows[rows], self.columns[:, rows], self.y[rows], *optional
        )

    @property
    def midpoint(self) -> FloatArray:
        return self.y if self.width is None else self.y + self.width / 2

    def weighted(self, values: FloatArray) -> FloatArray:
        return values if self.weights is None else values * self.weights


@dataclass(frozen=True)
class CensoredRows:
    """Rows in the data's order, with the response on the scale of the linear predictor."""

    x: FloatArray
    y: FloatArray
    censoring: IntArray
    upper: FloatArray | None = None
    """The upper ends, read only in the rows that are intervals."""
    weights: FloatArray | None = None
    offset: FloatArray | None = None
    strata: IntArray | None = None
    """Which scale each row has, if there are several."""

    def in_pieces(self) -> InMemory["CensoredRows"]:
        """Views of runs of rows: short enough for the cache, long enough to repay each call."""
        count, width = self.x.shape
        return InMemory([self[rows] for rows in row_blocks(count, min(max(width // 4, 2), 16))])

    def __getitem__(self, rows: slice) -> "CensoredRows":
        optional = (self.upper, self.weights, self.offset, self.strata)
        parts = (_pick(values, rows) for values in optional)
        return CensoredRows(self.x[rows], self.y[rows], self.censoring[rows], *parts)

    @property
    def net_y(self) -> FloatArray:
        return self.y if self.offset is None else self.y - self.offset

    def blocks(self, x_centre: FloatArray | None = None, y_centre: float = 0.0) -> list[RowBlock]:
        """One block for each kind of censoring that occurs."""
        blocks, net_y = [], self.net_y
        for censoring in Censoring:
            rows = (self.censoring == censoring.value).nonzero()[0]
            if len(rows) == 0:
                continue
            columns = np.ascontiguousarray(self.x.take(rows, axis=0).T)
            if x_centre is not None:
                columns -= x_centre[:, None]
            width = None
            if censoring is Censoring.INTERVAL and self.upper is not None:
                width = self.upper[rows] - self.y[rows]
            weights, strata = _pick(self.weights, rows), _pick(self.strata, rows)
            y = net_y[rows] - y_centre
            blocks.append(RowBlock(censoring, rows, columns, y, width, weights, strata))
        return blocks


def _pick(values: np.ndarray | None, rows: slice | IntArray) -> np.ndarray | None:
    return None if values is None else values[rows]
