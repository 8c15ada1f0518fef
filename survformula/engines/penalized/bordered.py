"""Information matrices with a dense block, and a diagonal block for many group effects.

Parameters are ordered dense first. The groups are eliminated, which leaves a system of the size of
the dense block, so time and memory are linear in the number of groups.
"""

from dataclasses import dataclass

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.linear import Inverse, invert_in_any_units
from survformula.engines.newton import Derivatives


@dataclass(frozen=True)
class BorderedInverse:
    dense: FloatArray
    aliased: BoolArray
    cross: FloatArray
    """The covariance of each group effect with the dense parameters."""
    diagonal: FloatArray
    """The variance of each group effect."""


@dataclass(frozen=True)
class Bordered(Derivatives):
    """`score` covers all parameters, and `information` only the dense ones."""

    cross: FloatArray
    """A row for each group, and a column for each dense parameter."""
    diagonal: FloatArray
    """Infinite for a group effect that is held at zero."""

    @classmethod
    def of(cls, point: Derivatives) -> "Bordered":
        """Any derivatives in this form."""
        if isinstance(point, Bordered):
            return point
        no_groups = np.zeros((0, len(point.score)))
        return cls(point.loglik, point.score, point.information, no_groups, np.zeros(0))

    def is_finite(self) -> bool:
        return super().is_finite() and not np.isnan(self.diagonal).any()

    def step(self, singular_tolerance: float) -> FloatArray:
        own, others = np.split(self.score, [len(self.information)])
        slopes, inverse = self._solved(singular_tolerance)
        dense = inverse.matrix @ (own - others @ slopes)
        # A heavy-tailed penalty can curve the wrong way; the step must still lead uphill.
        return np.concatenate((dense, others / np.abs(self.diagonal) - slopes @ dense))

    def inverse(self, singular_tolerance: float) -> BorderedInverse:
        slopes, inverse = self._solved(singular_tolerance)
        cross = -slopes @ inverse.matrix
        diagonal = 1 / self.diagonal - np.einsum("ij,ij->i", cross, slopes)
        return BorderedInverse(inverse.matrix, inverse.aliased, cross, diagonal)

    def is_indefinite(self, inverse: BorderedInverse, singular_tolerance: float) -> bool:
        """Whether eliminating the groups takes all the information that some parameter had."""
        if not inverse.aliased.any():
            return False
        alone = invert_in_any_units(self.information, singular_tolerance)
        return bool(inverse.aliased.sum() > alone.aliased.sum())

    def log_determinant(self, chosen: IntArray) -> float:
        """Of the information about the `chosen` parameters, which include all free groups."""
        width = len(self.information)
        dense, groups = chosen[chosen < width], chosen[chosen >= width] - width
        reduced = self._eliminated()[1][np.ix_(dense, dense)]
        return float(np.log(self.diagonal[groups]).sum() + np.linalg.slogdet(reduced)[1])

    def _solved(self, singular_tolerance: float) -> tuple[FloatArray, Inverse]:
        """Each row is judged against its own information, since a heavy penalty dwarfs others."""
        slopes, reduced = self._eliminated()
        return slopes, invert_in_any_units(reduced, singular_tolerance, self.information.diagonal())

    def _eliminated(self) -> tuple[FloatArray, FloatArray]:
        """D⁻¹C and the Schur complement A - C'D⁻¹C, for the blocks A, C and diagonal D."""
        slopes = self.cross / self.diagonal[:, None]
        return slopes, self.information - self.cross.T @ slopes
