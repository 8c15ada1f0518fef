"""Cox models with normal random intercepts for several groupings of the rows.

Given the variances, the intercepts b are penalised coefficients. Laplace's approximation then
integrates them out (Ripatti and Palmgren, 2000).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.engines.cox.likelihood import PartialLikelihood
from survformula.engines.cox.rows import CoxRows
from survformula.engines.newton import Derivatives
from survformula.engines.penalized.bordered import Bordered, BorderedInverse
from survformula.engines.penalized.groups import GroupedLikelihood
from survformula.engines.penalized.objective import Objective, PenalizedModel
from survformula.engines.penalized.penalties import GaussianEffects, PenaltyValue


@dataclass(frozen=True)
class Grouping:
    """The group of each row, and which groups get the sparse approximation."""

    codes: IntArray
    sparse: BoolArray


class _Intercepts(GaussianEffects):
    """b'b / 2θ. The density's constant belongs with the determinant, in the integral."""

    def at(self, coef: FloatArray, theta: float) -> PenaltyValue:
        return super().at(coef, theta)._replace(value=float(coef @ coef) / (2 * theta))


class InterceptModel:
    """The penalised and the integrated likelihood, as functions of the variances.

    At most one grouping has sparse groups. A point holds the fixed coefficients, an intercept for
    each column of indicators, and then the sparse intercepts. `places` says where each group is.
    """

    def __init__(
        self, rows: CoxRows, groupings: Sequence[Grouping], *, efron: bool, bounded: bool
    ) -> None:
        self.fixed_count = rows.x.shape[1]
        self.places = _places(groupings, self.fixed_count)
        self.sizes = np.array([len(place) for place in self.places])
        sparse_count = sum(int(grouping.sparse.sum()) for grouping in groupings)
        width = self.fixed_count + int(self.sizes.sum()) - sparse_count
        of_rows = [p.take(g.codes) for p, g in zip(self.places, groupings, strict=True)]
        x, codes = _with_indicators(rows.x, of_rows, width, sparse_count)
        partial = PartialLikelihood(replace(rows, x=x), efron=efron)
        penalties = [(slice(p.min(), p.max() + 1), _Intercepts()) for p in self.places]
        if sparse_count:
            grouped = GroupedLikelihood(partial, codes, sparse_count, bounded=bounded)
            self._model = PenalizedModel(grouped, width, penalties, for_steps=grouped.for_steps)
        else:
            self._model = PenalizedModel(lambda at: Bordered.of(partial(at)), width, penalties)

    def point_at(self, beta: FloatArray) -> FloatArray:
        """These coefficients, and intercepts of zero."""
        return np.append(beta, np.zeros(self.sizes.sum()))

    def objective(self, variances: FloatArray) -> Objective:
        return Objective(self._model, variances.tolist())

    def degrees_of_freedom(self, variances: FloatArray, inverse: BorderedInverse) -> FloatArray:
        """For each grouping, Σ 1 - var(b) / θ over its intercepts b."""
        errors = np.append(inverse.dense.diagonal(), inverse.diagonal)
        pairs = zip(self.places, variances, strict=True)
        return np.array([(1 - errors[place] / v).sum() if v else 0.0 for place, v in pairs])

    def integrated(self, variances: FloatArray, maximum: Derivatives) -> float:
        """The penalised maximum less ½·log|Σ| and ½·log|H|, for the information H about b."""
        free = np.repeat(variances > 0, self.sizes)
        determinant = Bordered.of(maximum).log_determinant(np.concatenate(self.places)[free])
        determinant += np.log(np.repeat(variances, self.sizes)[free]).sum()
        return float(maximum.loglik - determinant / 2)


def _places(groupings: Sequence[Grouping], first: int) -> list[IntArray]:
    """Each grouping takes one run of places, and the sparse groups come last of all."""
    places: dict[int, IntArray] = {}
    for number, grouping in sorted(enumerate(groupings), key=lambda pair: pair[1].sparse.any()):
        places[number] = first + grouping.sparse.argsort(kind="stable").argsort()
        first += len(grouping.sparse)
    return [places[number] for number in range(len(groupings))]


def _with_indicators(
    fixed: FloatArray, places: Sequence[IntArray], width: int, sparse_count: int
) -> tuple[FloatArray, IntArray]:
    """The dense columns and each row's sparse group, from the `places` of the rows' intercepts."""
    x = np.zeros((len(fixed), width))
    x[:, : fixed.shape[1]] = fixed
    codes = np.full(len(x), sparse_count)
    for place in places:
        dense = place < width
        x[dense, place[dense]] = 1.0
        codes[~dense] = place[~dense] - width
    return x, codes
