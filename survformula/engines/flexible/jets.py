"""Arithmetic that carries first and second derivatives, so that a formula is written only once."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import TypeVar

import numpy as np

from survformula.arrays import FloatArray
from survformula.engines.parametric.families import Taylor

Values = FloatArray | float
Key = TypeVar("Key")


@dataclass(frozen=True, eq=False)
class Jet:
    """Values, with those derivatives in numbered variables that are not zero.

    `second` has the pairs (i, j) with i ≤ j. A jet without derivatives is a constant.
    """

    value: FloatArray
    first: dict[int, Values] = field(default_factory=dict)
    second: dict[tuple[int, int], Values] = field(default_factory=dict)

    def __add__(self, other: "Jet | Values") -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.first, self.second)
        return chain(self.value + other.value, (self, other), (1.0, 1.0), {})

    def __mul__(self, other: "Jet | Values") -> "Jet":
        if not isinstance(other, Jet):
            return chain(self.value * other, (self,), (other,), {})
        slopes, crossed = (other.value, self.value), {(0, 1): 1.0, (1, 0): 1.0}
        return chain(self.value * other.value, (self, other), slopes, dict(crossed))

    def __neg__(self) -> "Jet":
        return self * -1.0

    def __sub__(self, other: "Jet | Values") -> "Jet":
        return self + -other

    def through(self, curve: Taylor) -> "Jet":
        """A function of this jet, given with its derivatives at `value`."""
        return chain(curve.value, (self,), (curve.slope,), {(0, 0): curve.curvature})

    def exp(self) -> "Jet":
        value = np.exp(self.value)
        return self.through(Taylor(value, value, value))

    def log(self) -> "Jet":
        """It is -inf for a negative value too."""
        slope = 1 / self.value
        return self.through(Taylor(np.log(np.maximum(self.value, 0)), slope, -slope * slope))


def variables(values: Sequence[FloatArray]) -> list[Jet]:
    return [Jet(value, {number: 1.0}) for number, value in enumerate(values)]


def chain(
    value: FloatArray,
    inner: Sequence[Jet],
    slopes: Sequence[Values],
    curvatures: dict[tuple[int, int], Values],
) -> Jet:
    """The chain rule, for a function of the `inner` jets with the given derivatives in them."""
    result = Jet(value)
    for jet, slope in zip(inner, slopes, strict=True):
        for i, derivative in jet.first.items():
            _add(result.first, i, slope * derivative)
        for pair, derivative in jet.second.items():
            _add(result.second, pair, slope * derivative)
    for (a, b), curvature in curvatures.items():
        for (i, left), (j, right) in product(inner[a].first.items(), inner[b].first.items()):
            if i <= j:
                _add(result.second, (i, j), curvature * (left * right))
    return result


def _add(sums: dict[Key, Values], key: Key, term: Values) -> None:
    sums[key] = sums[key] + term if key in sums else term
