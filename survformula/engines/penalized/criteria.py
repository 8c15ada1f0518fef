"""The equations that determine a penalty's theta.

Each is written in the term's *flexibility*, the logarithm of the inverse weight of its penalty.
Its residual is positive where the term should be more flexible.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from survformula.engines.penalized.objective import PenalizedMaximum
from survformula.engines.penalized.penalties import GammaEffects

FitAt = Callable[[float], PenalizedMaximum]
"""The fit at a flexibility of one term, with the other terms as they are."""

_HALF_DIFFERENCE = 0.005


@dataclass(frozen=True)
class ThetaCriterion:
    place: slice
    """The term's part of the point."""

    def residual(self, fit_at: FitAt, flexibility: float) -> float:
        raise NotImplementedError

    def record(self, fit: PenalizedMaximum, theta: float) -> dict[str, float]:
        """A row of the history, under R's column names."""
        raise NotImplementedError


@dataclass(frozen=True)
class TargetDf(ThetaCriterion):
    """The effective degrees of freedom (Gray, 1992) are within `accuracy` of `df`."""

    df: float
    accuracy: float

    def residual(self, fit_at: FitAt, flexibility: float) -> float:
        fit = fit_at(flexibility)
        df = np.nan if fit.is_indefinite else fit.df(self.place)
        return 0.0 if abs(df - self.df) <= self.accuracy else _log_ratio(self.df, df)

    def record(self, fit: PenalizedMaximum, theta: float) -> dict[str, float]:
        return {"thetas": theta, "dfs": fit.df(self.place)}


@dataclass(frozen=True)
class Akaike(ThetaCriterion):
    """The log-likelihood less the term's degrees of freedom is at a maximum.

    Hurvich, Simonoff and Tsai (1998) correct that for a sample of `size`.
    """

    size: float
    corrected: bool

    def value(self, fit: PenalizedMaximum) -> float:
        return self.record(fit, np.nan)["aicc" if self.corrected else "aic"]

    def residual(self, fit_at: FitAt, flexibility: float) -> float:
        below, above = (self.value(fit_at(flexibility + s * _HALF_DIFFERENCE)) for s in (-1, 1))
        return (above - below) / (2 * _HALF_DIFFERENCE)

    def record(self, fit: PenalizedMaximum, theta: float) -> dict[str, float]:
        df = fit.df(self.place)
        aic, left = fit.loglik - df, self.size - df - 2
        aicc = aic - (df + 1) * (df + 2) / left if left > 0 else -np.inf
        return {"theta": theta, "loglik": fit.loglik, "df": df, "aic": aic, "aicc": aicc}


@dataclass(frozen=True)
class GammaLikelihood(ThetaCriterion):
    """The integrated likelihood is at a maximum (Therneau, Grambsch and Pankratz, 2003)."""

    penalty: GammaEffects

    def residual(self, fit_at: FitAt, flexibility: float) -> float:
        effects = fit_at(flexibility).point[self.place]
        expected = self.penalty.expected_spread(self.penalty.theta_at(flexibility))
        return _log_ratio((np.expm1(effects) - effects).sum(), expected)

    def record(self, fit: PenalizedMaximum, theta: float) -> dict[str, float]:
        integrated = self.penalty.integrated(fit.penalized_loglik, theta)
        return {"theta": theta, "loglik": fit.penalized_loglik, "c.loglik": integrated}


class Reml(ThetaCriterion):
    """θ = (b'b + trace var b) / q, for q normal effects b (Ripatti and Palmgren, 2000)."""

    def residual(self, fit_at: FitAt, flexibility: float) -> float:
        fit = fit_at(flexibility)
        effects, variances = fit.point[self.place], fit.variances(self.place)
        # In this form θ = 0 is not a root.
        return _log_ratio(float(effects @ effects), (np.exp(flexibility) - variances).sum())

    def record(self, fit: PenalizedMaximum, theta: float) -> dict[str, float]:
        effects = fit.point[self.place]
        squares, trace = effects @ effects, fit.variances(self.place).sum()
        resid = squares / (len(effects) - trace / theta) - theta if theta else 0.0
        return {"theta": theta, "resid": resid, "fsum": squares, "trace": trace}


def _log_ratio(first: float, second: float) -> float:
    """Finite even if rounding has left nothing of one of the two."""
    logs = np.log(np.maximum([first, second], 1e-30))
    return float(logs[0] - logs[1])
