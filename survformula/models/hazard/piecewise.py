"""`pwexp`: proportional hazards with a baseline that is constant between given times."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from survformula.arguments import numbers, refuses_unknown, whole_number
from survformula.arrays import FloatArray
from survformula.design import Design, ModelRules, build_design
from survformula.engines.hazard.poisson import (
    PoissonEstimate,
    clustered_variance,
    fit_rates,
    pooled,
)
from survformula.errors import SurvformulaError, warn
from survformula.models.call import Call
from survformula.models.hazard.piecewise_fit import PiecewiseFit
from survformula.models.hazard.piecewise_rates import check_size, exposures_of, mean_offset
from survformula.models.notes import quoted, warn_of_infinite
from survformula.models.outliers import warn_of_outliers
from survformula.rounding import as_character
from survformula.typing import Data, Env, PerRow

_RULES = ModelRules("pwexp", specials=("strata", "cluster", "offset"))


@refuses_unknown
def pwexp(
    formula: str,
    data: Data | None = None,
    cut: ArrayLike = (),
    *,
    weights: PerRow | None = None,
    subset: PerRow | None = None,
    cluster: PerRow | None = None,
    na_action: str = "na.omit",
    maxit: int = 100,
    env: Env | None = None,
) -> PiecewiseFit:
    """Piecewise exponential regression, by splitting time and fitting a Poisson GLM.

    The coefficients are a log rate for each interval, and then the log hazard ratios.

    Parameters
    ----------
    formula
        With a right-censored or start-stop response. It may hold `offset()`, `cluster()`, and
        `strata()` for separate rates.
    data
        A data frame.
    cut
        The times at which the hazard may change. Without any, the model is exponential.
    weights
        Case weights, as R text or an array.
    subset
        The rows to use, likewise.
    cluster
        Groups of related rows, likewise, for a robust variance.
    na_action
        What to do with rows that have missing values.
    maxit
        The most iterations.
    env
        The variables that the formula may use, in place of the caller's.

    Returns
    -------
    PiecewiseFit
        With `coef`, `var`, `loglik` and `intervals`, and `rate` and `t` for `ppexp`.

    References
    ----------
    Friedman (1982). Annals of Statistics 10, 101-113.

    Examples
    --------
    >>> from survformula import load_dataset, pwexp
    >>> fit = pwexp("Surv(time, status) ~ sex", load_dataset("lung"), cut=[200, 500])
    >>> fit.coef.round(2)
    interval(0,200]     -5.59
    interval(200,500]   -5.15
    interval(500,Inf]   -4.85
    sex                 -0.52
    dtype: float64
    """
    rows: dict[str, Any] = {"weights": weights, "subset": subset, "cluster": cluster}
    design = build_design(formula, data, _RULES, **rows, na_action=na_action, env=env)
    options = {"cut": cut, **rows, "na_action": na_action, "maxit": maxit}
    starts = _interval_starts(design, cut)
    strata = [""] if design.strata is None else [f"{level}:" for level in design.strata.levels]
    cells = len(strata) * len(starts)
    check_size(cells, 0, 0)
    ends = [as_character(time) for time in (*starts, np.inf)]
    intervals = [f"({low},{high}]" for low, high in pairwise(ends)]
    names = (*(f"{s}interval{each}" for s in strata for each in intervals), *design.columns)

    pieces, shift = exposures_of(design, starts), mean_offset(design)
    table = pooled(pieces, design.x, cells)
    check_size(cells, len(table.row), len(names))
    estimate = fit_rates(table, design.x, cells, whole_number("maxit", maxit, at_least=1))
    _warn_of_trouble(design, estimate, names, cells)
    offsets = 0.0 if design.offset is None else (design.offset - shift)[pieces.row] @ pieces.events
    fit = PiecewiseFit(
        call=Call.of(pwexp, design.formula, design.source, **options),
        design=design,
        names=names,
        beta=estimate.coefficients - shift * (np.arange(len(names)) < cells),
        covariance=estimate.variance,
        converged=estimate.converged,
        t=starts,
        last_time=float(design.y.time.max()),
        nevent=design.event_count,
        intervals=tuple(intervals),
        loglik=np.array([estimate.null_loglik, estimate.loglik]) + offsets,
        iter=estimate.iterations,
    )
    if design.cluster is None:
        return fit
    check_size(cells, len(design.cluster.levels), len(names))
    robust = clustered_variance(estimate, pieces, design.x, design.cluster.codes)
    return replace(fit, covariance=robust, naive_covariance=estimate.variance)


def _interval_starts(design: Design, cut: ArrayLike) -> FloatArray:
    """The start of follow-up, and then the cuts that fall inside it."""
    y = design.y
    cuts = np.unique(numbers("cut", cut, finite=False))
    if np.isnan(cuts).any():
        raise SurvformulaError("cut holds a missing value; remove it")
    impossible = (y.time < 0) | ((y.time == 0) & (y.status == 1))
    if y.start is None and impossible.any():
        raise SurvformulaError(
            f"{design.response_label} has the time {y.time[impossible][0]:g}, which leaves no "
            "time at risk; replace it with a small positive one, as in pmax(time, 0.1)"
        )
    origin = 0.0 if y.start is None else y.start.min()
    return np.append(origin, cuts[(cuts > origin) & (cuts < y.time.max())])


def _warn_of_trouble(
    design: Design, estimate: PoissonEstimate, names: tuple[str, ...], cells: int
) -> None:
    empty = estimate.infinite[:cells]
    if empty.any():
        warn(
            f"there are no events in {quoted(names, empty)}, so the rate is zero and its log is "
            "-Inf; leave out a value of cut to merge it with a neighbour"
        )
    suspects = estimate.infinite | np.isnan(estimate.coefficients) | (not estimate.converged)
    has_outlier = warn_of_outliers(design, names[cells:], suspects[cells:])
    warn_of_infinite(names[cells:], estimate.infinite[cells:] & ~has_outlier)
    if not estimate.converged:
        warn(f"pwexp() did not converge in {estimate.iterations} iterations; raise maxit")
