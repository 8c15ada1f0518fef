"""The chance that a patient has an event by the end of a trial with uniform accrual."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from survformula.arguments import match_option, number, numbers, refuses_unknown
from survformula.arrays import FloatArray
from survformula.engines.curves.product_limit import just_before, value_at
from survformula.engines.segments import sum_by
from survformula.errors import SurvformulaError, warn
from survformula.models.curves.base import Curves
from survformula.models.curves.survival import SurvivalCurves
from survformula.planning.functions import OfTime, survival_over, values_over
from survformula.typing import NumbersLike

Survival = float | Curves | OfTime | Mapping[float, float] | Mapping[int, float]
"""A constant hazard, a fitted curve, a function of time, or survival at a few times."""

# Weights of survival after the shortest, the middle and the longest follow-up.
_RULES = {"trapezoid": np.array([1, 2, 1]) / 4, "simpson": np.array([1, 4, 1]) / 6}


@dataclass(frozen=True)
class FollowUpRange:
    """Follow-up is uniform between the `shortest` and the `longest`."""

    shortest: float
    longest: float
    rule: FloatArray | None
    """Weights for the `landmarks`, or None to integrate exactly."""

    @property
    def landmarks(self) -> FloatArray:
        return np.linspace(self.shortest, self.longest, 3)


@refuses_unknown
def event_probability(
    survival: Survival,
    accrual: float,
    followup: float,
    *,
    method: str = "exact",
    hazard_ratio: float = 1,
) -> NumbersLike | pd.DataFrame:
    """The chance of an event by the analysis, averaged over patients who enter at an even pace.

    Parameters
    ----------
    survival
        A constant hazard; a curve from `survfit`; a survival function, such as one from `Weibull2`;
        or a dict from time to survival. Several curves give a Series.
    accrual
        How long patients keep entering.
    followup
        How long the trial goes on after the last has entered.
    method
        "exact", or the "trapezoid" or "simpson" rule. Those two need survival only at followup,
        followup + accrual / 2 and followup + accrual, and a dict needs one of them.
    hazard_ratio
        Multiplies the hazard, to give the chance in the other arm.

    Returns
    -------
    float
        The chance that a patient's event is observed.

    References
    ----------
    Schoenfeld (1983). Biometrics 39, 499-503.

    Examples
    --------
    >>> from survformula import event_probability
    >>> round(event_probability(0.10, accrual=2, followup=3), 7)
    0.3285622
    >>> round(event_probability({2: 0.757, 3: 0.588, 4: 0.489}, 2, 2, method="simpson"), 7)
    0.4003333
    """
    shortest = number("followup", followup, at_least=0)
    longest = shortest + number("accrual", accrual, at_least=0)
    if longest == 0:
        raise SurvformulaError("accrual and followup are both 0, which leaves no time for events")
    rule = _RULES.get(match_option("method", method, ("exact", *_RULES)))
    # Any rule is exact when all are followed equally long.
    span = FollowUpRange(shortest, longest, _RULES["trapezoid"] if shortest == longest else rule)
    ratio = number("hazard_ratio", hazard_ratio, above=0)
    if isinstance(survival, SurvivalCurves):
        return _from_curves(survival, span, ratio)
    if isinstance(survival, Mapping):
        if span.rule is None:
            raise SurvformulaError('survival at a few times needs method="simpson" or "trapezoid"')
        values = _looked_up(list(survival), list(survival.values()), span.landmarks)
        return _from_function(lambda _: values, span, ratio)
    if callable(survival):
        return _from_function(survival, span, ratio)
    if isinstance(survival, Real):
        return _from_hazard(number("the hazard", survival, at_least=0) * ratio, span)
    raise SurvformulaError(
        "survival must be one hazard, a survival curve from survfit(), a function of time or a "
        f"dict such as {{2: 0.76, 3: 0.59, 4: 0.49}}, not a {type(survival).__name__}"
    )


def _from_hazard(hazard: float, span: FollowUpRange) -> float:
    """1 - (S(shortest) - S(longest)) / (hazard·accrual), kept accurate for a tiny hazard."""
    if span.rule is not None:
        return float(span.rule @ -np.expm1(-hazard * span.landmarks))
    early, late = hazard * span.shortest, hazard * (span.longest - span.shortest)
    later = late / 2 - late**2 / 6 if late < 1e-5 else 1 + np.expm1(-late) / late
    return float(-np.expm1(-early) + np.exp(-early) * later)


def _from_function(function: OfTime, span: FollowUpRange, ratio: float) -> float:
    from scipy.integrate import quad

    at_landmarks = survival_over("survival", function, span.landmarks)
    if span.rule is not None:
        return float(span.rule @ (1 - at_landmarks**ratio))

    def failed(time: float) -> float:
        return float(1 - values_over("survival", function, np.array([time]), at_most=1)[0] ** ratio)

    area, error = quad(failed, span.shortest, span.longest, epsabs=0, limit=200, full_output=1)[:2]
    if error > 1e-4 * area:
        warn("survival has too many jumps to integrate accurately; pass a fitted curve as it is")
    return float(area / (span.longest - span.shortest))


def _looked_up(times: object, values: object, wanted: FloatArray) -> FloatArray:
    found = np.isclose(wanted[:, None], numbers("the times of survival", times), rtol=1e-9, atol=0)
    if not found.any(axis=1).all():
        raise SurvformulaError(
            "survival must be given at the times {:g}, {:g} and {:g}, ".format(*wanted)
            + f"but has no {wanted[~found.any(axis=1)][0]:g}"
        )
    return numbers("survival", values)[found.argmax(axis=1)]


def _from_curves(
    curves: SurvivalCurves, span: FollowUpRange, ratio: float
) -> NumbersLike | pd.DataFrame:
    if not curves.is_step:
        raise SurvformulaError(
            "these curves are smooth; give a function of time, such as "
            "lambda t: summary(curve, t).surv"
        )
    grid, strata = curves.grid, np.arange(curves.grid.strata_count)
    failed = 1 - curves.values["surv"].reshape(grid.size, -1) ** ratio
    last = grid.bounds[1:] - 1
    unknown = (grid.time[last] < span.longest) & (failed[last] < 1).any(axis=1)
    if unknown.any():
        warn(
            f"the curve ends at {grid.time[last][unknown][0]:g}, before accrual + followup = "
            f"{span.longest:g}; it is taken to stay level, which understates the events"
        )
    if span.rule is None:
        # A jump counts for the share of patients whose follow-up reaches it.
        reaching = np.clip((span.longest - grid.time) / (span.longest - span.shortest), 0, 1)
        jumps = failed - just_before(grid, failed, 0)
        chance = sum_by(grid.stratum, len(strata), reaching, jumps)
    else:
        times, owners = np.tile(span.landmarks, len(strata)), np.repeat(strata, 3)
        at_landmarks = value_at(grid, failed, times, owners, initial=0)
        chance = span.rule @ at_landmarks.reshape(len(strata), 3, -1)
    if chance.size == 1:
        return chance.item()
    table = pd.DataFrame(chance, list(curves.labels or [""]), list(curves.columns or [""]))
    if 1 not in table.shape:
        return table
    return pd.Series(chance.ravel(), table.columns if len(table) == 1 else table.index)
