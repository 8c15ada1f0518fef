"""Survival, hazards, quantiles and means of a distribution, for rows of parameters."""

import inspect
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arrays import FloatArray
from survformula.engines.flexible.distributions import FlexibleLaw
from survformula.engines.flexible.jets import Jet
from survformula.models import predictions
from survformula.models.fit import CumulativeHazard

TYPES = ("survival", "cumhaz", "hazard", "rmst", "mean", "median", "quantile", "link")
_FAR = 1e300


@np.errstate(all="ignore")
def cumulative_at(
    law: FlexibleLaw, parameters: Sequence[Jet], start: float, times: FloatArray
) -> Jet:
    """H(t) - H(start), and zero until then."""
    total = -law.at("log_survival", np.maximum(times, start), parameters)
    if start > 0:
        total = total + law.at("log_survival", np.array([[start]]), parameters)
    return total * (times > start).astype(float)


@np.errstate(all="ignore")
def rate_at(law: FlexibleLaw, parameters: Sequence[Jet], start: float, times: FloatArray) -> Jet:
    return law.at("log_hazard", times, parameters).exp() * (times >= start).astype(float)


def hazard_of(law: FlexibleLaw, parameters: FloatArray, start: float = 0) -> CumulativeHazard:
    """Given survival to `start`. `parameters` has a column for each parameter, on coef's scale."""
    jets = [Jet(column[:, None]) for column in parameters.T]
    return CumulativeHazard(
        index=pd.RangeIndex(len(parameters)),
        at=lambda times: cumulative_at(law, jets, start, times).value,
        rate=lambda times: rate_at(law, jets, start, times).value,
        start=start,
        end=np.inf,
    )


@np.errstate(all="ignore")
def quantity(
    kind: str | Callable[..., ArrayLike],
    law: FlexibleLaw,
    parameters: FloatArray,
    at: FloatArray,
    start: float = 0,
) -> FloatArray:
    """Rows by times or probabilities. As in R, means count from `start` and quantiles from zero."""
    natural = np.where(law.positive, np.exp(parameters), parameters)
    if callable(kind):
        given = dict(zip(law.parameters, natural.T[..., None], strict=True), t=at, start=start)
        wanted = inspect.signature(kind).parameters
        if not any(each.kind is each.VAR_KEYWORD for each in wanted.values()):
            given = {name: value for name, value in given.items() if name in wanted}
        return np.broadcast_to(kind(**given), (len(parameters), len(at))).astype(float)
    if kind == "link":
        return natural[:, [law.location]]
    hazard = hazard_of(law, parameters, start)
    if kind in ("quantile", "median"):
        times = np.where(at == 0, start, predictions.quantiles(hazard, at))
        times[np.isnan(times)] = np.inf  # a share that never has the event
        return np.where(np.isnan(parameters).any(axis=1, keepdims=True), np.nan, times)
    if kind in ("rmst", "mean"):
        means, bounded = np.empty((len(parameters), len(at))), at < np.inf
        if bounded.any():
            means[:, bounded] = (predictions.restricted_means(hazard, at[bounded]) - start).clip(0)
        if not bounded.all():
            means[:, ~bounded] = _mean(hazard)
        return means
    if kind == "hazard":
        return predictions.hazard_rate(hazard, at)
    total = predictions.cumulative(hazard, at).values
    return total if kind == "cumhaz" else np.exp(-total)


def _mean(hazard: CumulativeHazard) -> FloatArray:
    """∫ S(t) dt by the trapezium rule in v, where log t = log median + spread·sinh v.

    It is infinite if t·S(t) has not died away at the end of the floats.
    """
    quartiles = predictions.quantiles(hazard, [0.25, 0.5, 0.75]) - hazard.start
    low, median, high = quartiles.T[..., None]
    spread, total = np.log(high / low), np.zeros((len(median), 1))
    for v in np.array_split(np.arange(-9 * 32, 9 * 32) / 32, 18):
        times = (median * np.exp(spread * np.sinh(v))).clip(max=_FAR)
        heights = np.exp(-hazard.at(hazard.start + times)) * times * np.cosh(v)
        total += spread * heights.sum(axis=1, keepdims=True) / 32
    tail = np.exp(-hazard.at(np.array([[_FAR]]))) * _FAR
    return np.where(tail > 1e-3 * np.nan_to_num(median), np.inf, total)
