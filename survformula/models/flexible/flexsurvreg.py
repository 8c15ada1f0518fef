"""The functions that fit flexible parametric models."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from survformula.arguments import match_option, numbers, refuses_unknown, whole_number
from survformula.design import Design, ModelRules, build_design
from survformula.engines.flexible.distributions import DISTRIBUTIONS, SPLINE_SCALES, RoystonParmar
from survformula.errors import SurvformulaError
from survformula.models.call import Call
from survformula.models.flexible.fitting import fit_flexible
from survformula.models.flexible.result import FlexsurvFit
from survformula.models.flexible.sample import spline_knots
from survformula.models.flexible.terms import marked_formula
from survformula.models.requirements import require_positive_weights
from survformula.typing import Data, Env, Numbers, PerRow

_ALIASES = {"exponential": "exp", "lognormal": "lnorm", "loglogistic": "llogis"}
_MOST_KNOTS = 50


@refuses_unknown
def flexsurvreg(
    formula: str,
    anc: Mapping[str, str] | None = None,
    data: Data | None = None,
    weights: PerRow | None = None,
    bhazard: PerRow | None = None,
    rtrunc: PerRow | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    dist: str | None = None,
    inits: Numbers | None = None,
    fixedpars: Numbers | bool | None = None,
    dfns: None = None,
    aux: None = None,
    cl: float = 0.95,
    *,
    hessian: bool = True,
    env: Env | None = None,
    **search: Any,
) -> FlexsurvFit:
    """Fit a parametric model, with covariates on any parameter, to censored and truncated times.

    Parameters
    ----------
    formula
        R text. Covariates act on the location parameter, or on another as in `shape(sex)`. The
        response may be right-, left- or interval-censored, or `Surv(entry, exit, status)`.
    anc
        Covariates of the other parameters, as in `{"shape": "~ sex"}`.
    data
        A table, or a dict of columns.
    weights, subset
        Positive case weights, and the rows to use: R text or arrays, as the next two are.
    bhazard
        For relative survival, the expected hazard at each event time. For a left- or
        interval-censored time it is the expected chance of dying within the interval.
    rtrunc
        The time by which each row's event had to happen for the row to be in the data.
    na_action
        "na.omit", "na.exclude" or "na.fail".
    dist
        "exp", "weibull", "weibullPH", "lnorm", "llogis", "gamma", "gompertz" or "gengamma".
    inits
        Starting values, in the printout's order and units. Those of covariates may be left out.
    fixedpars
        The places, from 1, of parameters to hold at `inits`, or True for all.
    dfns, aux
        For distributions of one's own, which are not supported.
    cl
        The confidence level of the printout.
    hessian
        False leaves the standard errors out.
    env
        Variables that the formula may name beyond the data. The default is the caller's.
    **search
        `control={"maxit": 100}` limits the iterations. R's other settings there, `method`,
        `sr_control`, `hess_control` and `integ_opts` are accepted and not needed: the search
        is Newton's, and runs to the maximum.

    Returns
    -------
    FlexsurvFit
        `res` has the estimates as printed. `res_t`, `coefficients` and `cov` have positive
        parameters as logs. It also has `loglik`, `logliki`, `npars`, `N`, `events` and `trisk`.

    References
    ----------
    Jackson (2016), flexsurv: a platform for parametric survival modeling in R. Journal of
    Statistical Software 70(8).

    Examples
    --------
    >>> from survformula import flexsurvreg, load_dataset
    >>> fit = flexsurvreg("Surv(time, status) ~ sex", data=load_dataset("lung"), dist="weibull")
    >>> fit.res["est"].round(2).to_dict()
    {'shape': 1.32, 'scale': 241.91, 'sex': 0.4}
    """
    if dfns is not None or aux is not None or isinstance(dist, Mapping):
        raise SurvformulaError("a distribution of one's own is not supported; see survreg(dist=)")
    spellings = {name.lower(): name for name in DISTRIBUTIONS} | _ALIASES
    name = match_option("dist", spellings.get(str(dist).lower(), dist), list(DISTRIBUTIONS))
    law = DISTRIBUTIONS[name]
    rows = {"weights": weights, "bhazard": bhazard, "rtrunc": rtrunc, "subset": subset}
    rows["na_action"] = na_action
    ancillary = [each for j, each in enumerate(law.parameters) if j != law.location]
    design = _design("flexsurvreg", formula, anc, ancillary, data, env, **rows)
    fitting = {"inits": inits, "fixedpars": fixedpars, "cl": cl, "hessian": hessian, **search}
    call = Call.of(flexsurvreg, design.formula, design.source, **rows, dist=dist, **fitting)
    return fit_flexible(call, design, law, name, **fitting)


@refuses_unknown
def flexsurvspline(
    formula: str,
    data: Data | None = None,
    weights: PerRow | None = None,
    bhazard: PerRow | None = None,
    rtrunc: PerRow | None = None,
    subset: PerRow | None = None,
    k: int = 0,
    knots: Numbers | None = None,
    bknots: Numbers | None = None,
    scale: str = "hazard",
    timescale: str = "log",
    spline: str = "rp",
    *,
    anc: Mapping[str, str] | None = None,
    na_action: str = "na.omit",
    env: Env | None = None,
    **fitting: Any,
) -> FlexsurvFit:
    """Fit the Royston-Parmar model, in which a transform of survival is a spline in log time.

    Parameters
    ----------
    formula, data, weights, bhazard, rtrunc, subset, anc, na_action, env
        As in `flexsurvreg`. The parameters are `gamma0`, `gamma1`..., and a term such as
        `gamma1(sex)` lets an effect change over time.
    k
        The number of inner knots, which lie at even quantiles of the log event times.
    knots, bknots
        The inner and the boundary knots themselves, in log time.
    scale
        The spline is the log cumulative "hazard", the log "odds" of the event, or its probit
        ("normal"). With `k=0` these are the Weibull, log-logistic and log-normal models.
    timescale
        "identity" makes it a spline in time itself.
    spline
        "rp", the basis of Royston and Parmar.
    **fitting
        `inits`, `fixedpars`, `cl`, `hessian` and the settings of the search, as in `flexsurvreg`.

    Returns
    -------
    FlexsurvFit
        As from `flexsurvreg`, with `k`, `knots` and `scale`.

    References
    ----------
    Royston and Parmar (2002), Flexible parametric proportional-hazards and proportional-odds
    models for censored survival data. Statistics in Medicine 21, 2175-2197.

    Examples
    --------
    >>> from survformula import flexsurvspline, load_dataset
    >>> fit = flexsurvspline("Surv(time, status) ~ sex", data=load_dataset("lung"), k=1)
    >>> round(float(fit.coefficients["sex"]), 2)
    -0.52
    """
    if spline != "rp":
        raise SurvformulaError(
            f"spline={spline!r} is not supported; 'rp' is a basis of the same natural splines"
        )
    name = match_option("scale", scale, list(SPLINE_SCALES))
    axis = match_option("timescale", timescale, ("log", "identity"))
    inner = None if knots is None else numbers("knots", knots).ravel()
    count = whole_number("k", k if inner is None else len(inner), at_most=_MOST_KNOTS)
    rows = {"weights": weights, "bhazard": bhazard, "rtrunc": rtrunc, "subset": subset}
    rows["na_action"] = na_action
    ancillary = [f"gamma{j}" for j in range(1, count + 2)]
    design = _design("flexsurvspline", formula, anc, ancillary, data, env, **rows)
    law = RoystonParmar.of(spline_knots(design, count, inner, bknots, axis), name, axis)
    shape = {"k": k, "knots": knots, "bknots": bknots, "scale": scale, "timescale": timescale}
    call = Call.of(flexsurvspline, design.formula, design.source, **rows, **shape, **fitting)
    return fit_flexible(call, design, law, name, **fitting)


def _design(
    function: str,
    formula: str,
    anc: Mapping[str, str] | None,
    ancillary: Sequence[str],
    data: Data | None,
    env: Env | None,
    **rows: Any,
) -> Design:
    responses = ("right", "counting", "left", "interval")
    rules = ModelRules(function, responses, risk_sets=False, parameters=tuple(ancillary))
    extras = {name: rows.pop(name) for name in ("bhazard", "rtrunc")}
    marked = marked_formula(formula, anc, ancillary)
    design = build_design(marked, data, rules, env=env, extras=extras, **rows)
    require_positive_weights(design)
    if not np.any(design.y.status) and design.y.type != "left":
        raise SurvformulaError(
            f"there are no events in {design.response_label}, so the likelihood has no maximum; "
            "check how the status is coded"
        )
    return design
