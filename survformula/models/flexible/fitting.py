"""The search for the estimates, and why it failed if it did."""

import numpy as np

from survformula.arguments import (
    allow_only,
    confidence_level,
    flag,
    keywords_of,
    number_list,
    settings_dict,
    whole_number,
)
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design import Design
from survformula.engines.flexible.distributions import FlexibleLaw, RoystonParmar
from survformula.engines.flexible.likelihood import FlexibleLikelihood, NonConcavePoint, Times
from survformula.engines.linear import invert_in_any_units
from survformula.engines.newton import Maximum, runs_to_infinity
from survformula.errors import SurvformulaError, warn
from survformula.models.call import Call
from survformula.models.flexible.result import FlexsurvFit
from survformula.models.flexible.sample import times_of
from survformula.models.flexible.terms import columns_of
from survformula.models.notes import counted, quoted, warn_of_infinite
from survformula.typing import Numbers

_SEARCH = ("control", "method", "sr_control", "hess_control", "integ_opts")


def fit_flexible(
    call: Call,
    design: Design,
    law: FlexibleLaw,
    kind: str,
    /,
    inits: Numbers | None = None,
    fixedpars: Numbers | bool | None = None,
    cl: float = 0.95,
    hessian: bool = True,
    **search: object,
) -> FlexsurvFit:
    """The keywords are those of `flexsurvreg`."""
    hints = (*keywords_of(call.function), *keywords_of(fit_flexible))
    allow_only(call.function.__name__, search, _SEARCH, hints=hints)
    control = settings_dict("control", search.get("control"), "{'maxit': 500}")
    iterations = whole_number("maxit", control.get("maxit", 100))
    from_zero = kind in ("exp", "gompertz") or (
        isinstance(law, RoystonParmar) and not law.in_log_time
    )
    times, weights = times_of(design, from_zero=from_zero), design.row_weights
    columns, count = columns_of(design, law.parameters, law.location), len(law.parameters)
    names, owner = (*law.parameters, *columns.names), np.append(np.arange(count), columns.owner)
    x = np.column_stack([np.ones((design.n, count)), design.x[:, columns.order]])
    start, fixed = _start(law, times, weights, inits, names), _fixed(fixedpars, inits, len(names))
    aliased = _aliased(x, owner, fixed)
    start[aliased], free = 0, ~(fixed | aliased)
    likelihood = FlexibleLikelihood(law, times, x, owner, weights)
    found = likelihood.maximum(start, free, iterations)
    if not found.initial.is_finite():
        raise _bad_start(law, inits)
    theta, covariance = start, np.zeros((len(names), len(names)))
    theta[free], covariance[np.ix_(free, free)] = found.estimate, found.final.inverse()
    if aliased.any():
        warn(f"{quoted(names, aliased)} adds nothing to the columns before it, so it is NaN")
    labels = [name for name, is_free in zip(names, free, strict=True) if is_free]
    spread = np.append(np.ones(count), x[:, count:].std(axis=0))[free]
    converged = _is_maximum(found, labels, spread, int(free[:count].sum()))
    if not converged:
        covariance[np.ix_(free, free)] = np.nan
    elif isinstance(law, RoystonParmar):
        _warn_if_falling(law, [x[:, owner == j] @ theta[owner == j] for j in range(count)])
    last = np.where(times.upper < np.inf, times.upper, times.lower)
    return FlexsurvFit(
        call=call,
        design=design,
        names=names,
        beta=np.where(aliased, np.nan, theta),
        covariance=covariance if flag("hessian", hessian) else covariance * np.nan,
        converged=converged,
        law=law,
        kind=kind,
        cl=confidence_level("cl", cl),
        columns=columns,
        fixed=fixed,
        means=x[:, count:].mean(axis=0),
        loglik=found.final.loglik,
        iter=found.iterations,
        events=int((times.lower == times.upper).sum()),
        trisk=float((times.lower - times.entry).sum()),
        total_weight=float(weights.sum()),
        typical_time=float(np.median(last[last > 0])),
        last_time=float(last.max()),
    )


def _start(
    law: FlexibleLaw, times: Times, weights: FloatArray, inits: object, names: tuple[str, ...]
) -> FloatArray:
    start, count, ended = np.zeros(len(names)), len(law.parameters), times.upper < np.inf
    if inits is None:
        middle = np.where(ended, (times.lower + times.upper) / 2, times.lower)
        start[:count] = law.start(float(weights @ middle / (weights @ ended)))
        return start
    given = number_list("inits", inits)
    if not count <= len(given) <= len(names):
        raise SurvformulaError(
            f"inits has {counted(len(given), 'value')}, but the parameters are {', '.join(names)}"
        )
    start[: len(given)], positive = given, np.flatnonzero(law.positive)
    for j in positive[start[positive] <= 0]:
        raise SurvformulaError(f"{names[j]} must be positive, but inits gives it {start[j]:g}")
    start[positive] = np.log(start[positive])
    return start


def _bad_start(law: FlexibleLaw, inits: object) -> SurvformulaError:
    cause = "; the spline must rise at every event time" if isinstance(law, RoystonParmar) else ""
    remedy = "check the times" if inits is None else "give other inits, or leave them out"
    return SurvformulaError(
        f"the log-likelihood is not finite at the starting values{cause}; {remedy}"
    )


def _fixed(fixedpars: object, inits: object, count: int) -> BoolArray:
    if fixedpars is None or fixedpars is False:
        return np.zeros(count, dtype=bool)
    if inits is None:
        raise SurvformulaError("fixedpars holds parameters at their inits, so give inits")
    places = np.arange(1, count + 1)
    given = places if fixedpars is True else number_list("fixedpars", fixedpars)
    if not np.isin(given, places).all():
        raise SurvformulaError(f"fixedpars must be places from 1 to {count}, not {fixedpars!r}")
    return np.isin(places, given)


def _aliased(x: FloatArray, owner: IntArray, fixed: BoolArray) -> BoolArray:
    products = x.T @ x * (owner == owner[:, None]) * np.outer(~fixed, ~fixed)
    return invert_in_any_units(products).aliased & ~fixed


def _is_maximum(
    found: Maximum[NonConcavePoint], names: list[str], spread: FloatArray, own: int
) -> bool:
    """If it is not, a warning says why. The first `own` parameters are the distribution's."""
    step = found.final.step()
    moving = runs_to_infinity(found.estimate * spread, step * spread, 1e-4)
    is_concave = (found.final.spectrum[0] > -1e-8).all()
    if found.converged and is_concave and not moving[:own].any():
        warn_of_infinite(names, moving)
        return True
    reached = ", ".join(f"{names[j]} = {found.estimate[j]:.3g}" for j in np.flatnonzero(moving))
    cause = (
        f"the likelihood still rises at {reached}, on the scale of coef()"
        if moving.any()
        else "the likelihood has no peak where the search ended"
    )
    warn(
        f"the fit did not converge in {counted(found.iterations, 'iteration')}, so it has no "
        f"standard errors: {cause}. The data may not determine so many parameters; try a simpler "
        "model, other inits, or fixedpars"
    )
    return False


def _warn_if_falling(law: RoystonParmar, gammas: list[FloatArray]) -> None:
    """The likelihood keeps the hazard positive only at the exact event times."""
    axis = np.linspace(law.knots[0], law.knots[-1], 101)
    times = np.exp(axis) if law.in_log_time else axis
    extremes = np.unique([[gamma.argmin(), gamma.argmax()] for gamma in gammas])
    falls = (law.predictors(times, [gamma[extremes, None] for gamma in gammas])[1] < 0).any(axis=0)
    if falls.any():
        warn(
            f"the fitted survival rises near time {times[falls][0]:.3g}, which no survival curve "
            "can; use fewer knots"
        )
