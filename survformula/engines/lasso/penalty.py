"""The elastic-net penalty, and the conditions that hold at a penalised maximum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class ElasticNet:
    """Σ l1·|β| + ½ Σ l2·β², for β between limits that enclose 0. Fields have a value per column."""

    l1: FloatArray
    l2: FloatArray
    lower: FloatArray
    upper: FloatArray

    def __getitem__(self, columns: IntArray | BoolArray) -> "ElasticNet":
        return ElasticNet(
            self.l1[columns], self.l2[columns], self.lower[columns], self.upper[columns]
        )

    def __mul__(self, multiple: float) -> "ElasticNet":
        return ElasticNet(self.l1 * multiple, self.l2 * multiple, self.lower, self.upper)

    @cached_property
    def kinked(self) -> BoolArray:
        """The coefficients that can come to rest at exactly zero."""
        return (self.l1 > 0) | np.isfinite(self.lower) | np.isfinite(self.upper)

    @property
    def free(self) -> BoolArray:
        """The coefficients that nothing shrinks."""
        return (self.l1 == 0) & (self.l2 == 0)

    def parts(self, beta: FloatArray) -> tuple[float, float]:
        return float(self.l1 @ np.abs(beta)), float(self.l2 @ beta**2) / 2

    def pull(self, slope: FloatArray) -> FloatArray:
        """How fast the likelihood rises as a coefficient leaves zero in a direction it may take."""
        return np.where(np.where(slope > 0, self.upper, self.lower) == 0, -1, 1) * np.abs(slope)

    def at_limit(self, beta: FloatArray) -> BoolArray:
        """The coefficients at a limit other than zero, which a step reaches to within rounding."""
        nearly = beta * (1 + 1e-12)
        return (nearly > self.upper) | (nearly < self.lower)

    def holding_multiple(self, slope: FloatArray) -> float:
        """The least multiple of l1 that no pull exceeds, among the columns that have any l1."""
        held = self.l1 > 0
        return float((self.pull(slope)[..., held] / self.l1[held]).max(initial=0.0))

    def violation(self, beta: FloatArray, slope: FloatArray) -> FloatArray:
        """The distance from the Karush-Kuhn-Tucker conditions.

        `slope` is the gradient of all but the L1 part. It must equal l1·sign(β) where β is not
        zero, and pull no harder than l1 where it is. At a limit it may push outwards.
        """
        outwards = np.sign(beta) * slope - self.l1
        away = np.where(self.at_limit(beta), -outwards, np.abs(outwards))
        return np.where(beta == 0, self.pull(slope) - self.l1, away)


def standardising_weights(x: FloatArray, spread: FloatArray, is_penalized: BoolArray) -> FloatArray:
    """As in R, a penalised column first loses its regression through zero on the others."""
    if is_penalized.all():
        return spread
    others, own = x[:, ~is_penalized] / spread[~is_penalized], x[:, is_penalized]
    left = (own - others @ np.linalg.lstsq(others, own)[0]).std(axis=0)
    weights = spread.copy()
    weights[is_penalized] = np.where(left > 1e-8 * spread[is_penalized], left, 1.0)
    return weights
