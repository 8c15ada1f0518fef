"""Mergeable summaries: what a partition sends in place of its rows. They add up with `+`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

import numpy as np
import pandas as pd

from survformula.arrays import BoolArray, FloatArray
from survformula.errors import SurvformulaError
from survformula.language.coercion import comparison_keys
from survformula.language.recycling import concatenate
from survformula.language.values import Factor, Strings, Vector, is_missing

Value = TypeVar("Value")


@dataclass(frozen=True)
class Limit:
    """How many distinct values may be listed, and what to say when there are more."""

    most: int
    message: str

    def check(self, count: int) -> None:
        if count > self.most:
            raise SurvformulaError(self.message)


@dataclass(frozen=True)
class Distinct:
    """The combinations of some variables that occur, in order of appearance, with their counts."""

    values: Sequence[Vector]
    counts: FloatArray
    limit: Limit

    @classmethod
    def of(cls, values: Sequence[Vector], limit: Limit, counts: FloatArray | None = None) -> Self:
        combination = np.zeros(len(values[0]), dtype=np.intp)
        for value in values:
            codes, distinct = pd.factorize(comparison_keys(value), use_na_sentinel=False)
            combination = pd.factorize(combination * len(distinct) + codes)[0]
        # Combinations are numbered as they appear, so the first of each sets a new maximum.
        first = np.flatnonzero(np.diff(np.maximum.accumulate(combination), prepend=-1))
        limit.check(len(first))
        kept = [v[first].drop_unused() if isinstance(v, Strings) else v[first] for v in values]
        return cls(kept, np.bincount(combination, counts).astype(float), limit)

    def __add__(self, other: Self) -> Self:
        values = [*map(_joined, self.values, other.values)]
        return self.of(values, self.limit, np.concatenate((self.counts, other.counts)))


@dataclass(frozen=True)
class First(Generic[Value]):
    """The value of the first partition that has rows."""

    value: Value

    def __add__(self, other: Self) -> Self:
        return self


def _joined(first: Vector, second: Vector) -> Vector:
    """Two partitions' values of one variable, end to end."""
    if isinstance(first, Factor) and isinstance(second, Factor) and first.levels == second.levels:
        return replace(first, codes=np.concatenate((first.codes, second.codes)))
    return concatenate((first, second))


@dataclass(frozen=True)
class Extremes:
    """The least and the greatest value, and a missing one if there is any."""

    value: Vector

    @classmethod
    def of(cls, value: Vector) -> Self:
        keys = comparison_keys(value)
        missing = is_missing(value)
        present = np.flatnonzero(~missing)
        ends = [keys[present].argmin(), keys[present].argmax()] if len(present) else []
        return cls(value[np.concatenate((present[ends], np.flatnonzero(missing)[:1]))])

    def __add__(self, other: Self) -> Self:
        return self.of(_joined(self.value, other.value))


@dataclass(frozen=True)
class Moments:
    """For each column, the numbers that are not missing: their count, sum and Σ (x - mean)²."""

    rows: int
    count: FloatArray
    total: FloatArray
    """In extended precision, so that the mean does not depend on the partitions."""
    squares: FloatArray

    @classmethod
    def of(cls, x: FloatArray) -> Self:
        present: BoolArray = ~np.isnan(x)
        count, total = present.sum(axis=0), x.sum(axis=0, where=present, dtype=np.longdouble)
        deviations = x - (total / np.maximum(count, 1)).astype(float)
        return cls(len(x), count, total, (deviations**2).sum(axis=0, where=present))

    @property
    def mean(self) -> FloatArray:
        return (self.total / np.maximum(self.count, 1)).astype(float)

    def squares_about(self, centre: FloatArray) -> FloatArray:
        return self.squares + self.count * (self.mean - centre) ** 2

    def __add__(self, other: Self) -> Self:
        both = replace(
            self,
            rows=self.rows + other.rows,
            count=self.count + other.count,
            total=self.total + other.total,
        )
        return replace(both, squares=self.squares_about(both.mean) + other.squares_about(both.mean))


@dataclass(frozen=True)
class Quadrature:
    """Gauss's rule: `size` weighted points that sum any polynomial of degree below 2·size as the
    data does. Data with no more distinct values than that stands for itself.
    """

    points: FloatArray
    weights: FloatArray
    size: int

    @classmethod
    def of(cls, x: FloatArray, size: int, weights: FloatArray | None = None) -> Self:
        points, place = np.unique(x, return_inverse=True)
        rule = cls(points, np.bincount(place, weights).astype(float), size)
        if len(points) <= size:
            return rule
        centre, spread = float(points.mean()), float(np.ptp(points))
        alpha, norms = rule.recurrence(centre, spread)
        beside = np.sqrt(norms[1:] / norms[:-1])
        roots, vectors = np.linalg.eigh(np.diag(alpha) + np.diag(beside, -1))
        return cls(centre + spread * roots, norms[0] * vectors[0] ** 2, size)

    def recurrence(self, centre: float, spread: float) -> tuple[FloatArray, FloatArray]:
        """a and Σ p² for the orthogonal polynomials p[k+1] = (z - a[k])·p[k] - b[k]·p[k-1].

        Here z = (x - centre) / spread, and b[k] is the ratio of successive Σ p².
        """
        z, (alpha, norms) = (self.points - centre) / spread, np.ones((2, self.size))
        before, current = np.zeros(len(z)), np.ones(len(z))
        for k in range(self.size):
            norms[k] = self.weights @ current**2
            alpha[k] = self.weights @ (z * current**2) / norms[k]
            before, current = current, (z - alpha[k]) * current - norms[k] / norms[k - 1] * before
        return alpha, norms

    def __add__(self, other: Self) -> Self:
        weights = np.concatenate((self.weights, other.weights))
        return self.of(np.concatenate((self.points, other.points)), self.size, weights)
