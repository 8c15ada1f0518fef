"""The distributions of time that a parametric fit gives some rows, with delta-method errors."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from survformula.arrays import FloatArray, IntArray
from survformula.engines.linear import square_root
from survformula.engines.parametric.families import Taylor
from survformula.models.parametric.distributions import Distribution
from survformula.models.per_row import row_variances


@dataclass(frozen=True, eq=False)
class RowDistributions:
    """g(T) = η + sigma·Z for each row. Times are a matrix with one row for all, or one for each."""

    law: Distribution
    log_scales: FloatArray
    covariance: FloatArray
    """Of the coefficients, and then of the log-scales if they were estimated."""
    x: FloatArray
    eta: FloatArray
    stratum: IntArray
    """Which scale each row has, or -1 if that is missing."""

    @property
    def scale(self) -> FloatArray:
        return np.exp(np.append(self.log_scales, np.nan))[self.stratum, None]

    def quantiles(self, p: FloatArray, *, with_errors: bool) -> tuple[FloatArray, FloatArray]:
        """η + sigma·z(p), on the scale of g(T), and its variance."""
        shift = self.scale * self.law.family.quantile(p)
        values = self.eta[:, None] + shift
        variance = self._variance_at(shift) if with_errors else 0.0
        return values, np.where(np.isnan(values), np.nan, variance)

    def cumulative_hazard(self, times: FloatArray) -> FloatArray:
        """H(t) = -log P(Z > z), where z = (g(t) - η) / sigma."""
        return 0.0 - self._log_survival(self._standardised(times)).value

    @np.errstate(all="ignore")
    def variance(self, times: FloatArray) -> FloatArray:
        """Var H(t) = (dH/dz)² Var z."""
        z = self._standardised(times)
        return np.where(np.isinf(z), 0.0, (self._log_survival(z).slope * self._error_of(z)) ** 2)

    def slopes(self, times: FloatArray) -> Iterator[FloatArray]:
        """dH = -dH/dz · (dη / sigma + z·d log sigma), along each column of a root of V."""
        z, width = self._standardised(times), self.x.shape[1]
        steepness = np.where(np.isinf(z), 0.0, self._log_survival(z).slope)
        z = np.where(np.isinf(z), 0.0, z)
        for along in square_root(self.covariance).T:
            of_scale = along[width:][self.stratum, None] if len(along) > width else 0.0
            yield steepness * ((self.x @ along[:width])[:, None] / self.scale + z * of_scale)

    @np.errstate(all="ignore")
    def hazard(self, times: FloatArray) -> FloatArray:
        """dH/dt = dH/dz · g'(t) / sigma. At the start of time it is the density."""
        z, (time, eta, scale) = self._standardised(times), self._flattened(times)
        values = -self._log_survival(z).slope.ravel() * self.law.slope(time) / scale
        at_start = z.ravel() == -np.inf
        values[at_start] = self.law.density(time[at_start], eta[at_start], scale[at_start])
        return values.reshape(z.shape)

    @np.errstate(all="ignore")
    def curves(self, times: FloatArray, reach: float) -> dict[str, FloatArray]:
        """The columns of `survival_curves`. Intervals go `reach` standard errors of z each way."""
        z, cumhaz = self._standardised(times), self.cumulative_hazard(times)
        survival, width = np.exp(-cumhaz), np.where(np.isinf(z), 0.0, reach * self._error_of(z))
        return {
            "time": np.broadcast_to(times, z.shape),
            "surv": survival,
            "std_err": survival * np.sqrt(np.where(survival == 0, 0.0, self.variance(times))),
            "lower": np.exp(self._log_survival(z + width).value),
            "upper": np.exp(self._log_survival(z - width).value),
            "cumhaz": cumhaz,
            "hazard": self.hazard(times),
        }

    def _flattened(self, times: FloatArray) -> list[FloatArray]:
        """Time, η and sigma as vectors, which is what a user's own functions expect."""
        return [each.ravel() for each in np.broadcast_arrays(times, self.eta[:, None], self.scale)]

    @np.errstate(all="ignore")
    def _standardised(self, times: FloatArray) -> FloatArray:
        return self.law.standardise(*self._flattened(times)).reshape(len(self.eta), times.shape[1])

    @np.errstate(all="ignore")
    def _log_survival(self, z: FloatArray) -> Taylor:
        return Taylor(*(each.reshape(z.shape) for each in self.law.family.log_survival(z.ravel())))

    def _error_of(self, z: FloatArray) -> FloatArray:
        return np.sqrt(self._variance_at(z * self.scale)) / self.scale

    def _variance_at(self, shift: FloatArray) -> FloatArray:
        """The variance of x'β + sigma·z, where `shift` = sigma·z is also its slope in log sigma."""
        covariance, width = self.covariance, self.x.shape[1]
        variance = row_variances(self.x, covariance[:width, :width])[:, None]
        if len(covariance) == width:
            return variance + np.where(np.isnan(shift), np.nan, 0.0)
        crossed = np.einsum("ij,ij->i", self.x, covariance[width:, :width][self.stratum])[:, None]
        of_scale = covariance.diagonal()[width:][self.stratum, None]
        return variance + shift * (2 * crossed + shift * of_scale)
