"""What a flexible model predicts from: its distribution and coefficients, without any rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from survformula.arguments import check_table_size, random_generator
from survformula.arrays import FloatArray, IntArray
from survformula.engines.blocks import row_products
from survformula.engines.flexible.distributions import FlexibleLaw
from survformula.engines.flexible.jets import Jet, variables
from survformula.engines.linear import square_root
from survformula.models.fit import CumulativeHazard
from survformula.models.flexible.quantities import cumulative_at, hazard_of, quantity, rate_at
from survformula.typing import Seed


class Estimand(NamedTuple):
    """A quantity at some times or probabilities, each given survival to its `start`."""

    kind: str | Callable[..., ArrayLike]
    at: FloatArray
    start: FloatArray


class Simulation(NamedTuple):
    """Intervals from normal draws of the coefficients (Mandel, 2013)."""

    size: int
    level: float
    seed: Seed | None


@dataclass(frozen=True, eq=False)
class Predictor:
    """`x` has a column for each covariate. `owner` is the parameter of each coefficient."""

    law: FlexibleLaw
    beta: FloatArray
    covariance: FloatArray
    owner: IntArray

    def padded(self, x: FloatArray) -> FloatArray:
        """With a column of ones for each parameter's own value."""
        return np.column_stack([np.ones((len(x), len(self.law.parameters))), x])

    def parameters(self, x: FloatArray) -> FloatArray:
        """Rows by the distribution's parameters."""
        x, places = self.padded(x), range(len(self.law.parameters))
        return np.column_stack([row_products(x, self.beta * (self.owner == j)) for j in places])

    def _changes(self, x: FloatArray, of_beta: FloatArray) -> FloatArray:
        """How the parameters follow the coefficients. One of the two arguments has one row."""
        return self.padded(x) * of_beta @ np.eye(len(self.law.parameters))[self.owner]

    def hazard(self, x: FloatArray, start: float) -> CumulativeHazard:
        """With variances by the delta method."""
        parameters = self.parameters(x)
        jets = variables(list(parameters.T[..., None]))

        def slopes(function: Callable[..., Jet], times: FloatArray) -> Iterator[FloatArray]:
            first = function(self.law, jets, start, times).first
            for direction in square_root(self.covariance).T:
                change = self._changes(x, direction)
                yield np.asarray(sum(slope * change[:, [j]] for j, slope in first.items()))

        def variance(function: Callable[..., Jet], times: FloatArray) -> FloatArray:
            return np.asarray(sum(slope**2 for slope in slopes(function, times)))

        return replace(
            hazard_of(self.law, parameters, start),
            slopes=partial(slopes, cumulative_at),
            variance=partial(variance, cumulative_at),
            rate_variance=partial(variance, rate_at),
        )

    @np.errstate(all="ignore")
    def estimates(
        self, x: FloatArray, estimand: Estimand, draws: Simulation
    ) -> dict[str, FloatArray]:
        """Rows by times of "est" and, if there are draws, of "lcl", "ucl" and "se"."""
        check_table_size(max(len(x), draws.size), len(estimand.at), "ask for fewer times or draws")
        found = {"est": self._values(self.parameters(x), estimand)}
        if not draws.size:
            return found
        normal = random_generator(draws.seed).standard_normal((draws.size, len(self.beta)))
        betas = self.beta + normal @ square_root(self.covariance).T
        tails, spreads = [(1 - draws.level) / 2, (1 + draws.level) / 2], []
        distinct, places = np.unique(x, axis=0, return_inverse=True)
        for row in distinct:
            values = self._values(self._changes(row[None], betas), estimand)
            ends = np.quantile(values, tails, axis=0, method="inverted_cdf")
            spreads.append([*ends, values.std(axis=0, ddof=1)])
        by_kind = np.array(spreads)[places.ravel()].swapaxes(0, 1)
        return found | dict(zip(("lcl", "ucl", "se"), by_kind, strict=True))

    def _values(self, parameters: FloatArray, estimand: Estimand) -> FloatArray:
        values = np.empty((len(parameters), len(estimand.at)))
        for start in np.unique(estimand.start):
            these = np.broadcast_to(estimand.start == start, estimand.at.shape)
            values[:, these] = quantity(
                estimand.kind, self.law, parameters, estimand.at[these], start
            )
        return values
