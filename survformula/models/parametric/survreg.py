"""The function that fits a parametric model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from survformula.arguments import flag, number, numbers, refuses_unknown
from survformula.arrays import FloatArray, IntArray
from survformula.design.design import Design
from survformula.design.dispatch import AnyDesign, build_any_design
from survformula.design.rules import ModelRules
from survformula.design.source import snapshot
from survformula.engines.newton import NewtonControl
from survformula.engines.parametric.fit import higher_peak
from survformula.engines.parametric.rows import CensoredRows, Censoring
from survformula.engines.parametric.start import Model
from survformula.errors import SurvformulaError, warn
from survformula.models.call import Call, Portable
from survformula.models.control import Control, read_control
from survformula.models.notes import quoted, warn_of_infinite, warn_of_unused_cluster
from survformula.models.outliers import warn_of_outliers
from survformula.models.parametric.control import ALIASES, survreg_control
from survformula.models.parametric.distributions import Dist, Distribution, Parms, find_distribution
from survformula.models.parametric.fields import scale_names
from survformula.models.parametric.result import SurvregFit
from survformula.models.parametric.sample import SurvregRows
from survformula.models.penalized.parametric import PenalizedSurvregFit, fit_penalized_survreg
from survformula.models.penalized.terms import is_penalized
from survformula.models.regression import starting_values
from survformula.typing import Data, Env, Numbers, PerRow, Settings

if TYPE_CHECKING:
    from survformula.models.partitioned.parametric import PartitionedSurvregRows

RULES = ModelRules(
    "survreg",
    responses=("right", "left", "interval"),
    specials=("strata", "cluster", "offset", "penalty"),
    intercept="formula",
    risk_sets=False,
)
_MOST_SCALES = 2000
# Other peaks are sought with up to this many strata, and this many rows for each parameter.
_FEW_STRATA = _FEW_ROWS = 10


@refuses_unknown
def survreg(
    formula: str,
    data: Data | None = None,
    weights: PerRow | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    dist: Dist = "weibull",
    init: Numbers | Mapping[str, float] | None = None,
    scale: float = 0,
    control: Settings | None = None,
    parms: Parms = None,
    model: bool = False,
    x: bool = False,
    y: bool = True,
    robust: bool | None = None,
    cluster: PerRow | None = None,
    score: bool = False,
    *,
    env: Env | None = None,
    **settings: object,
) -> SurvregFit:
    """Fit a parametric model to right-, left- or interval-censored times.

    The model is log(T) = x'β + scale·Z, or the same for T itself, for a known law of Z.

    Parameters
    ----------
    formula
        R text, such as "Surv(time, status) ~ age + sex". It may hold offset(), cluster(),
        pspline(), ridge() and strata(), which gives each stratum its own scale.
    data
        A pandas, polars, Arrow or Dask table, or a dict of columns.
    weights
        Positive case weights. Like `subset` and `cluster`, they are R text to evaluate in the data,
        or an array.
    subset
        The rows to use.
    na_action
        "na.omit", "na.exclude" or "na.fail".
    dist
        "weibull", "exponential", "rayleigh", "lognormal" or "loglogistic" for log time; "extreme",
        "gaussian", "logistic" or "t" for time itself; or a dict that defines one.
    init
        Starting values for the coefficients, optionally followed by the log-scales.
    scale
        A fixed scale. With 0 it is estimated.
    control
        The numerical settings; see `survreg_control`.
    parms
        The distribution's fixed parameters: for "t", the degrees of freedom (4).
    model, x, y, score
        Accepted for R's sake. The fit always has the fields of these names.
    robust
        Whether to use the sandwich variance. By default it is used with a cluster.
    cluster
        Groups of correlated rows.
    env
        The variables that the formula may name beyond the data. The default is the caller's.
    **settings
        Any argument of `survreg_control`, such as `maxiter`.

    Returns
    -------
    SurvregFit
        With `coefficients`, `scale`, `var`, `loglik` (without and with the covariates),
        `linear_predictors`, `df` and `iter`.

    References
    ----------
    Kalbfleisch and Prentice (2002). The Statistical Analysis of Failure Time Data. Wiley.

    Examples
    --------
    >>> from survformula import load_dataset, survreg
    >>> fit = survreg("Surv(time, status) ~ age + sex", data=load_dataset("lung"))
    >>> fit.coefficients.round(3).tolist(), round(fit.scale, 3)
    ([6.275, -0.012, 0.382], 0.754)
    """
    checked = read_control(survreg, survreg_control, control, settings, ALIASES)
    law = find_distribution(dist, parms)
    for name, value in (("model", model), ("x", x), ("y", y), ("score", score)):
        flag(name, value)
    rows = {"weights": weights, "subset": subset, "na_action": na_action}
    design = build_any_design(formula, data, RULES, env=env, cluster=cluster, **rows)
    fitting = {"dist": dist, "init": init, "scale": scale, "control": control, "parms": parms}
    given = {**rows, **fitting, "robust": robust, "cluster": cluster, **settings}
    call = Call.of(survreg, design.formula, design.source, **given)
    robust = design.cluster is not None if robust is None else flag("robust", robust)
    if design.cluster is not None and not robust:
        warn_of_unused_cluster()
    return _fit(call, design, dist, law, _model(design, law, scale), checked, init, robust)


def _model(design: AnyDesign, law: Distribution, scale: float) -> Model:
    if not design.columns:
        raise SurvformulaError(f"{design.formula} has no coefficients; use ~ 1 for an intercept")
    fixed = scale if number("scale", scale) > 0 else None
    if law.scale is not None:
        if fixed not in (None, law.scale):
            raise SurvformulaError(
                f"the {law.name} distribution fixes the scale at {law.scale:g}, so "
                f"scale={scale:g} cannot hold; leave it out, or use dist='weibull'"
            )
        fixed = law.scale
    count = design.strata_count
    if count > 1 and fixed is not None:
        raise SurvformulaError(
            f"strata() gives each stratum its own scale, but the scale is fixed at {fixed:g}; "
            "drop strata(), or let the scale be estimated, as dist='weibull' does"
        )
    if count > _MOST_SCALES:
        raise SurvformulaError(
            f"strata() has {count} levels, and each gets its own scale; the limit is "
            f"{_MOST_SCALES}. For matched sets use cluster(), or strata() in coxph()"
        )
    return Model(law.family, design.has_intercept, count, None if fixed is None else float(fixed))


def _require_events(design: AnyDesign, censored: IntArray) -> None:
    for side in (Censoring.RIGHT, Censoring.LEFT):
        if censored[side] == design.n:
            raise SurvformulaError(
                f"there are no events: every time in {design.response_label} is "
                f"{side.name.lower()}-censored, so the likelihood has no maximum; check how the "
                "status is coded"
            )


def _rows_and_result(
    design: AnyDesign, law: Distribution
) -> tuple["SurvregRows | PartitionedSurvregRows", type[SurvregFit]]:
    """How to reach the rows, and the class of the fit."""
    if not isinstance(design, Design):
        from survformula.models.partitioned.parametric import (
            PartitionedSurvregFit,
            PartitionedSurvregRows,
        )

        return PartitionedSurvregRows(design, law), PartitionedSurvregFit
    result = PenalizedSurvregFit if is_penalized(design.terms) else SurvregFit
    return SurvregRows(design, law), result


def _initial(init: object, design: AnyDesign, model: Model) -> FloatArray | None:
    if init is None:
        return None
    count = len(init) if isinstance(init, Mapping) else numbers("init", init).size
    with_scales = count > len(design.columns)
    scales = scale_names(design, model) if with_scales else ()
    return starting_values(init, (*design.columns, *scales))


def _fit(
    call: Call,
    design: AnyDesign,
    dist: Dist,
    law: Distribution,
    model: Model,
    control: Control,
    init: object,
    robust: bool,
) -> SurvregFit:
    rows, result = _rows_and_result(design, law)
    jacobian, censored, ends = rows.checked_sums()
    _require_events(design, censored)
    newton = NewtonControl(control["maxiter"], control["rel_tolerance"], control["toler_chol"])
    start, more = _initial(init, design, model), dict[str, Any]()
    if isinstance(rows, SurvregRows) and is_penalized(design.terms):
        found, more = fit_penalized_survreg(rows.design, rows.sample, model, control, start)
    else:
        found = rows.fit(model, newton, start)
    if not np.isfinite(found.loglik):
        raise SurvformulaError(
            "the log-likelihood is not finite at the starting values; "
            + ("leave out init" if init is not None else "check the scale and the offset")
        )
    covariance, width = found.variance, len(design.columns)
    if robust:
        covariance = rows.robust_variance(model, found.parameters, covariance)
    fit = result(
        call=call,
        design=cast(Design, design),
        names=design.columns,
        beta=np.where(found.aliased, np.nan, found.parameters)[:width],
        covariance=covariance,
        converged=found.converged,
        given_dist=Portable(snapshot(dist)),
        control=control,
        distribution=law,
        specification=model,
        estimates=found,
        log_jacobian=jacobian,
        robust=robust,
        time_range=(min(ends), max(ends)),
        **more,
    )
    _warn_of_trouble(fit)
    if isinstance(rows, SurvregRows) and init is None and fit.converged and not fit.is_penalized:
        _warn_of_higher_peak(fit, rows.sample, newton)
    return fit


def _warn_of_higher_peak(fit: SurvregFit, sample: CensoredRows, newton: NewtonControl) -> None:
    """The fit stays where it is: R's search, too, mostly ends on the peak nearest to its start."""
    model = fit.specification
    if not 1 < model.free_scales <= _FEW_STRATA or fit.n > _FEW_ROWS * fit.df:
        return
    if other := higher_peak(sample.in_pieces(), model, newton, fit.estimates.loglik):
        start = ", ".join(f"{value:.6g}" for value in other.parameters)
        warn(
            "the strata are too small to settle a scale each: the log-likelihood has another "
            f"peak, at {other.loglik + fit.log_jacobian:.2f} against {fit.loglik[1]:.2f} here. "
            f"Merge strata or drop terms, or see that peak with init=[{start}]"
        )


def _warn_of_trouble(fit: SurvregFit) -> None:
    found, names = fit.estimates, fit.parameter_names
    unfinished = not found.converged and fit.control["maxiter"] > 1
    has_outlier = warn_of_outliers(fit.design, names, found.infinite | found.aliased | unfinished)
    if found.aliased.any():
        warn(
            f"{quoted(names, found.aliased)} adds nothing to the columns before it, so its "
            "coefficient is NaN. As in R it still counts in the degrees of freedom; drop it"
        )
    if found.converged:
        warn_of_infinite(names, found.infinite & ~has_outlier)
    elif unfinished:
        warn(
            f"the fit did not converge in {found.iterations} iterations. Raise maxiter, or check "
            "whether there are too few events to settle the scale, which then runs off to zero "
            "or infinity"
        )
