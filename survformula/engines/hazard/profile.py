"""The piecewise exponential likelihood in the coefficients alone, with each rate at its best."""

from dataclasses import dataclass

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.blocks import weighted_gram
from survformula.engines.hazard.poisson import Exposures
from survformula.engines.newton import Derivatives
from survformula.engines.segments import sum_by


@dataclass(frozen=True)
class ProfileLikelihood:
    """Σ events·log(rate), up to a constant. `x` is centred, and has a row for each piece."""

    pieces: Exposures
    x: FloatArray

    @classmethod
    def of(cls, pieces: Exposures, x: FloatArray) -> "ProfileLikelihood":
        return cls(pieces, (x - x.mean(axis=0))[pieces.row])

    def __call__(self, beta: FloatArray) -> Derivatives:
        rate, deviation = self._rates_and_deviations(beta)
        events = self.pieces.events
        return Derivatives(
            float(events[events > 0] @ np.log(rate[events > 0])),
            events @ deviation,
            weighted_gram(deviation, rate * self.pieces.time),
        )

    def score_products(self, beta: FloatArray, unit_of_row: IntArray) -> FloatArray:
        """Σ s s', where a unit's score s is Σ (events - expected)·(x - its cell's mean)."""
        rate, deviation = self._rates_and_deviations(beta)
        residual, unit = self.pieces.events - rate * self.pieces.time, unit_of_row[self.pieces.row]
        scores = sum_by(unit, int(unit.max()) + 1, residual, deviation)
        return np.asarray(scores.T @ scores)

    def _rates_and_deviations(self, beta: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each piece's hazard, and its x less the mean of its cell, weighted by expected events."""
        cell, cells = self.pieces.cell, int(self.pieces.cell.max()) + 1
        risk = np.exp(self.x @ beta)
        exposure = risk * self.pieces.time
        total = sum_by(cell, cells, exposure)
        total[total == 0] = 1.0
        means = sum_by(cell, cells, exposure, self.x) / total[:, None]
        return risk * (sum_by(cell, cells, self.pieces.events) / total)[cell], self.x - means[cell]
