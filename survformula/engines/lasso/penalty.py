"""The elastic-net penalty, and the conditions that hold at a penalised maximum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class ElasticNet:
    """Σ l1·|β| + ½ Σ l2·β², with β ≥ 0 where `positive`. Each field has a value for each column."""

    l1: FloatArray
    l2: FloatArray
    positive: BoolArray

    def __getitem__(self, columns: IntArray | BoolArray) -> "ElasticNet":
        return ElasticNet(self.l1[columns], self.l2[columns], self.positive[columns])

    def __mul__(self, multiple: float) -> "ElasticNet":
        return ElasticNet(self.l1 * multiple, self.l2 * multiple, self.positive)

    @cached_property
    def kinked(self) -> BoolArray:
        """The coefficients that can come to rest at exactly zero."""
        return (self.l1 > 0) | self.positive

    @property
    def free(self) -> BoolArray:
        """The coefficients that nothing shrinks."""
        return (self.l1 == 0) & (self.l2 == 0)

    def parts(self, beta: FloatArray) -> tuple[float, float]:
        return float(self.l1 @ np.abs(beta)), float(self.l2 @ beta**2) / 2

    def pull(self, slope: FloatArray) -> FloatArray:
        """How fast the likelihood rises as a coefficient leaves zero in a direction it may take."""
        return np.where(self.positive, slope, np.abs(slope))

    def holding_multiple(self, slope: FloatArray) -> float:
        """The least multiple of l1 that no pull exceeds, among the columns that have any l1."""
        held = self.l1 > 0
        return float((self.pull(slope)[..., held] / self.l1[held]).max(initial=0.0))

    def violation(self, beta: FloatArray, slope: FloatArray) -> FloatArray:
        """The distance from the Karush-Kuhn-Tucker conditions.

        `slope` is the gradient of all but the L1 part. It must equal l1·sign(β) where β is not
        zero, and pull no harder than l1 where it is.
        """
        return np.where(
            beta == 0, self.pull(slope) - self.l1, np.abs(slope - np.copysign(self.l1, beta))
        )


def standardising_weights(x: FloatArray, spread: FloatArray, is_penalized: BoolArray) -> FloatArray:
    """As in R, a penalised column first loses its regression through zero on the others."""
    if is_penalized.all():
        return spread
    others, own = x[:, ~is_penalized] / spread[~is_penalized], x[:, is_penalized]
    left = (own - others @ np.linalg.lstsq(others, own)[0]).std(axis=0)
    weights = spread.copy()
    weights[is_penalized] = np.where(left > 1e-8 * spread[is_penalized], left, 1.0)
    return weights
