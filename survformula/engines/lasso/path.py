"""The elastic-net path on glmnet's scale (Simon, Friedman, Hastie and Tibshirani, 2011).

Each fit minimises -loglik / Σ weights + λ Σ factor·(alpha·|β| + (1 - alpha)·β² / 2).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln, xlogy

from survformula.arrays import FloatArray
from survformula.engines.blas import one_blas_thread
from survformula.engines.cox.rows import CoxRows
from survformula.engines.lasso.fit import LassoControl, Solver, log_risks, score, state_at
from survformula.engines.lasso.penalty import ElasticNet

_INFINITE_LAMBDA = 1e35
# No λ empties a ridge fit, so its path starts where that of this alpha would.
_LEAST_ALPHA = 1e-3


@dataclass(frozen=True)
class PathSettings:
    """The arguments of glmnet, by its names. Arrays have a value for each column."""

    alpha: float
    nlambda: int
    lambda_min_ratio: float | None
    lambdas: FloatArray | None
    standardize: bool
    factor: FloatArray
    """It is infinite for a column that is excluded."""
    lower: FloatArray
    upper: FloatArray
    control: LassoControl
    fdev: float
    devmax: float
    mnlam: float
    dfmax: float
    pmax: float

    def is_finished(self, explained: list[float], beta: FloatArray) -> bool:
        """As R's paths show, the gain is taken over four steps and compared with 100·fdev."""
        if self.lambdas is not None or len(explained) < self.mnlam:
            return False
        gain = explained[-1] - explained[-5:][0]
        is_signed = not (self.lower.all() and self.upper.all())  # such paths run on, as in R
        is_flat = gain < 100 * self.fdev * explained[-1] and not is_signed
        return bool(is_flat or explained[-1] > self.devmax or np.count_nonzero(beta) > self.dfmax)


@dataclass(frozen=True)
class Path:
    """Coefficients in the data's units, with a row for each of the falling `lambdas`."""

    lambdas: FloatArray
    betas: FloatArray
    explained: FloatArray
    null_deviance: float
    failure: str
    """Why the path ends before it should, if it does."""

    def at(self, wanted: FloatArray) -> FloatArray:
        """Linear in λ between the fits, and constant beyond them."""
        place = np.interp(-wanted, -self.lambdas, np.arange(len(self.lambdas)))
        before, share = place.astype(int), (place % 1)[:, None]
        return (1 - share) * self.betas[before] + share * self.betas[np.ceil(place).astype(int)]


@np.errstate(all="ignore")
def deviance(rows: CoxRows, log_risk: FloatArray, *, efron: bool) -> float:
    """Twice what the log-likelihood lacks of that of a model with a parameter for each row."""
    hazards = state_at(rows.sets, log_risk, rows.weights, efron=efron).hazards
    count, weight = hazards.events.count, hazards.events.weight
    # At best only the d tied events are at risk: each step has all their weight, or k/d of it.
    best = xlogy(weight, weight) + efron * weight * (gammaln(count + 1) / count - np.log(count))
    return 2 * float(hazards.log_denominator - best.sum())


@one_blas_thread
def fit_path(rows: CoxRows, settings: PathSettings, done: Callable[[], None]) -> Path:
    """Fit at each λ, and call `done` after each. `rows.x` is overwritten, to save a copy."""
    weights, efron = rows.weighted(np.ones(len(rows.x))), settings.control.efron
    unit = _standardise(rows.x, weights / weights.sum(), settings)
    null = deviance(rows, log_risks(rows, 0 * unit), efron=efron)
    # The solver's tolerance counts events, so a row's weight should be about one.
    scaled = rows if rows.weights is None else replace(rows, weights=weights / weights.mean())
    penalty = _penalty(len(rows.x), unit, settings)
    solver = Solver(scaled, penalty, settings.control)
    found = solver(rows.sets, 0 * unit, _INFINITE_LAMBDA)
    lambdas = settings.lambdas
    if lambdas is None:
        unlimited = np.full(len(unit), np.inf)  # as in R, limits do not move the first λ
        lasso = replace(settings, alpha=1.0, lower=-unlimited, upper=unlimited)
        least = _penalty(len(rows.x), unit, lasso)
        pull = least.holding_multiple(score(scaled, found.beta, efron=efron))
        ratio = settings.lambda_min_ratio or (0.01 if len(rows.x) < len(unit) else 1e-4)
        largest = pull / max(settings.alpha, _LEAST_ALPHA)
        lambdas = largest * np.geomspace(1, ratio, settings.nlambda)

    betas, explained, failure = np.zeros((len(lambdas), len(unit))), list[float](), ""
    ever = np.zeros(len(unit), dtype=bool)
    for k, value in enumerate(lambdas):
        if k or settings.lambdas is not None:
            start = _forecast(betas[:k], lambdas, found.beta).clip(penalty.lower, penalty.upper)
            found = solver(rows.sets, start, value)
        ever |= found.beta != 0
        if not found.converged or ever.sum() > settings.pmax:
            cause = "pmax is exceeded" if found.converged else "the fit does not converge"
            failure = f"{cause} at lambda = {value:.4g}"
            break
        betas[k] = found.beta
        left = deviance(rows, log_risks(rows, found.beta), efron=efron)
        explained.append(1 - left / null if null else 0.0)
        done()
        if settings.is_finished(explained, found.beta):
            break
    count = len(explained)
    betas = (betas[:count] * unit).clip(settings.lower, settings.upper) + 0.0
    return Path(lambdas[:count], betas, np.array(explained), null, failure)


def _standardise(x: FloatArray, shares: FloatArray, settings: PathSettings) -> FloatArray:
    """Centre and scale in place. A column's multiplier is zero if it is constant or excluded."""
    usable = (np.ptp(x, axis=0) > 0) & np.isfinite(settings.factor)
    x -= shares @ x
    spread = np.sqrt(np.einsum("i,ij,ij->j", shares, x, x))
    unit = np.divide(1, spread, out=np.zeros(len(spread)), where=usable)
    x *= unit
    return unit


def _penalty(rows: int, unit: FloatArray, settings: PathSettings) -> ElasticNet:
    """That of the standardised columns at λ = 1. The factors are rescaled to a mean of one."""
    factor = np.where(np.isfinite(settings.factor), settings.factor, 1.0)
    factor *= rows / factor.mean()
    size = np.where(settings.standardize | (unit == 0), 1.0, unit)
    l1, l2 = settings.alpha * factor * size, (1 - settings.alpha) * factor * size**2
    scale = np.where(unit == 0, 1.0, unit)
    return ElasticNet(l1, l2, settings.lower / scale, settings.upper / scale)


def _forecast(betas: FloatArray, lambdas: FloatArray, latest: FloatArray) -> FloatArray:
    """A start for the next fit: the line through the last two, on which no sign may change."""
    if len(betas) < 3:
        return latest
    before, last, following = lambdas[len(betas) - 2 : len(betas) + 1]
    if not 0 < last - following <= before - last or following < last / 2:
        return latest
    ahead = latest + (latest - betas[-2]) * (last - following) / (before - last)
    return np.where(ahead * latest > 0, ahead, 0.0)
