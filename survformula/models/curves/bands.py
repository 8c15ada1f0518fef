"""Simultaneous confidence bands for Kaplan-Meier curves."""

from dataclasses import replace

import numpy as np

from survformula.arguments import confidence_level, match_option, number, refuses_unknown
from survformula.engines.curves.bands import critical_value
from survformula.engines.curves.limits import confidence_limits
from survformula.errors import SurvformulaError
from survformula.models.curves.survival import SurvivalCurves
from survformula.models.statistics import normal_quantile


@refuses_unknown
def confidence_band(
    fit: SurvivalCurves,
    method: str = "hall-wellner",
    conf_int: float = 0.95,
    conf_type: str = "arcsin",
    tl: float | None = None,
    tu: float | None = None,
) -> SurvivalCurves:
    """Give Kaplan-Meier curves a band that covers the whole of each, for `summary` and `plot`.

    Parameters
    ----------
    fit
        Curves from `survfit` with a formula.
    method
        "hall-wellner", or "equal-precision", which is proportional to the pointwise intervals.
    conf_int, conf_type
        The level, and the scale: "arcsin", "log-log", "log", "logit" or "plain".
    tl, tu
        The span of time, by default from the first event to the last that leaves survivors.

    Returns
    -------
    SurvivalCurves
        Their `lower` and `upper` are the band, and are missing outside the span.

    References
    ----------
    Hall and Wellner (1980). Biometrika 67, 133-143. Nair (1984). Technometrics 26, 265-275.

    Examples
    --------
    >>> from survformula import confidence_band, load_dataset, survfit
    >>> curve = survfit("Surv(time, status) ~ 1", data=load_dataset("lung"))
    >>> axes = confidence_band(curve, tl=100, tu=700).plot()
    """
    is_plain = isinstance(fit, SurvivalCurves) and fit.model_name is None and fit.columns is None
    if not is_plain or fit.records is None or "std_err" not in fit.values:
        raise SurvformulaError("a band needs Kaplan-Meier curves with standard errors")
    is_equal = match_option("method", method, ("hall-wellner", "equal-precision")) != "hall-wellner"
    scale = match_option("conf_type", conf_type, ("log", "log-log", "plain", "logit", "arcsin"))
    level, grid, surv = confidence_level("conf_int", conf_int), fit.grid, fit.values["surv"]
    start = -np.inf if tl is None else number("tl", tl)
    end = np.inf if tu is None else number("tu", tu)
    with np.errstate(all="ignore"):
        error = fit.values["std_err"] / (1 if fit.logse else surv)
    half_width = np.full(grid.size, np.nan)
    for stratum, n in enumerate(fit.records):
        own = np.arange(*grid.bounds[stratum : stratum + 2])
        own = own[max(np.searchsorted(grid.time[own], start, side="right") - 1, 0) :]
        own = own[(grid.time[own] <= end) & (surv[own] > 0) & (surv[own] < 1)]
        if not len(own):
            raise SurvformulaError("a curve is not between 0 and 1 anywhere from tl to tu")
        # √n·(S - Ŝ) / S is (1 + n·σ²) times a Brownian bridge at n·σ² / (1 + n·σ²).
        growth = 1 + n * error[own] ** 2
        c = critical_value(
            1 - 1 / growth.min(), 1 - 1 / growth.max(), level, equal_precision=is_equal
        )
        half_width[own] = c * (error[own] if is_equal else growth / np.sqrt(n))
    lower, upper = confidence_limits(surv, half_width / normal_quantile(level), scale, level)
    values = {**fit.values, "lower": lower, "upper": upper}
    return replace(fit, values=values, conf_type=scale, conf_int=level)
