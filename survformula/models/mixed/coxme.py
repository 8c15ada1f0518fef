"""The function that fits a Cox model with random intercepts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from survformula.arguments import flag, match_option, refuses_unknown, whole_number
from survformula.arrays import FloatArray
from survformula.design.builder import build_design
from survformula.design.design import Design
from survformula.design.rules import ModelRules
from survformula.engines.cox.estimate import CoxEstimate, estimate_coefficients
from survformula.engines.cox.likelihood import PartialLikelihood
from survformula.engines.cox.rows import CoxRows
from survformula.engines.penalized.components import (
    MixedEstimate,
    VarianceSearch,
    estimate_components,
)
from survformula.engines.penalized.intercepts import InterceptModel
from survformula.errors import SurvformulaError, warn
from survformula.models.call import Call
from survformula.models.control import Control, read_control
from survformula.models.cox.control import newton_control
from survformula.models.cox.problem import cox_rows
from survformula.models.cox.settings import check_weights
from survformula.models.mixed.control import coxme_control
from survformula.models.mixed.groupings import Component, components_of
from survformula.models.mixed.result import MixedCoxFit
from survformula.models.mixed.variances import given_variances
from survformula.models.notes import warn_of_infinite
from survformula.models.outliers import warn_of_outliers
from survformula.models.penalized.terms import warn_of_bound
from survformula.models.regression import starting_values
from survformula.models.times import start_and_stop
from survformula.progress import progress
from survformula.typing import Data, Env, Numbers, PerRow, Settings

RULES = ModelRules("coxme", specials=("strata", "offset", "random"))
Variances = Numbers | Mapping[str, float | None] | Sequence["Variances | None"]
_MOST_INNER_STEPS = 100
_ROUNDING = 1e-13


@refuses_unknown
def coxme(
    formula: str,
    data: Data | None = None,
    weights: PerRow | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    init: Numbers | Mapping[str, float] | None = None,
    control: Settings | None = None,
    ties: str = "efron",
    varlist: object = None,
    vfixed: Variances | None = None,
    vinit: Variances | None = None,
    x: bool = False,
    y: bool = True,
    refine_n: int = 0,
    *,
    env: Env | None = None,
    **settings: object,
) -> MixedCoxFit:
    """Fit a Cox model with normally distributed random intercepts.

    Parameters
    ----------
    formula
        R text with one or more random terms: `(1 | id)`, or `(1 | centre/id)` for nested groups. It
        may also hold strata() and offset() terms.
    data
        A pandas, polars or Arrow table, or a dict of columns.
    weights
        Positive case weights. Like `subset`, R text to evaluate in the data, or an array.
    subset
        The rows to use.
    na_action
        "na.omit", "na.exclude" (predictions keep the dropped rows, as NaN) or "na.fail".
    init
        Starting values for the fixed coefficients.
    control
        The numerical settings; see `coxme_control`.
    ties
        "efron" or "breslow".
    varlist, refine_n
        R's correlated effects and Monte Carlo check, which are not supported.
    vfixed
        Variances to hold fixed: a dict with the names that `VarCorr` uses, or a list with an item
        for each random term, in which None leaves a variance free.
    vinit
        Variances to start the search from, in the same forms.
    x, y
        Accepted for R's sake. The fit always has the fields of these names.
    env
        The variables that the formula may name beyond the data. The default is the caller's.
    **settings
        Any argument of `coxme_control`, such as `sparse`.

    Returns
    -------
    MixedCoxFit
        With the fixed `coef`, the random effects `frail`, their variances `vcoef`, `loglik`, `df`
        and `linear_predictor`.

    References
    ----------
    Ripatti and Palmgren (2000). Biometrics 56, 1016-1022.

    Therneau, Grambsch and Pankratz (2003). Journal of Computational and Graphical Statistics 12,
    156-175.

    Examples
    --------
    >>> from survformula import coxme, load_dataset
    >>> fit = coxme("Surv(time, status) ~ ph.ecog + age + (1 | inst)", data=load_dataset("lung"))
    >>> fit.coef.round(4).to_dict()
    {'ph.ecog': 0.4732, 'age': 0.0114}
    """
    checked_control = read_control(coxme, coxme_control, control, settings, {})
    method = match_option("ties", ties, ("efron", "breslow"))
    if varlist is not None:
        raise SurvformulaError(
            "varlist is not supported: the intercepts of a term are independent, with one variance"
        )
    if whole_number("refine_n", refine_n):
        raise SurvformulaError("refine_n is not supported; leave it out, as it changes no estimate")
    for name, value in (("x", x), ("y", y)):
        flag(name, value)
    rows: dict[str, Any] = {"weights": weights, "subset": subset, "na_action": na_action}
    design = build_design(formula, data, RULES, env=env, **rows)
    check_weights(design, method)
    options = {"init": init, "control": control, "ties": ties, "vfixed": vfixed, "vinit": vinit}
    call = Call.of(coxme, design.formula, design.source, **rows, **options, **settings)
    return _fit(call, design, method, checked_control, init, vfixed, vinit)


@np.errstate(all="ignore")
def _fit(
    call: Call,
    design: Design,
    ties: str,
    control: Control,
    init: object,
    vfixed: object,
    vinit: object,
) -> MixedCoxFit:
    components = components_of(design, control["sparse"])
    if not design.y.status.any():
        raise SurvformulaError(
            f"there are no events in {design.response_label}; check how the status is coded"
        )
    rows, efron = cox_rows(design, timefix=False), ties == "efron"
    start = starting_values(init, design.columns)
    plain = _without_random_effects(rows, start, control, efron=efron)
    search = _variance_search(components, control, vfixed, vinit)
    control = control | {"inner_iter": search.inner_steps}
    groupings = [component.grouping for component in components]
    start = start if search.fixed.all() else np.where(plain.infinite, 0.0, plain.beta)
    sparse, newton = [each for each in components if each.sparse.any()], newton_control(control)
    for bounded in (False, True):
        model = InterceptModel(rows, groupings, efron=efron, bounded=bounded)
        with progress("coxme") as bar:
            estimate = estimate_components(model, search, newton, start, bar.update)
        if bounded or not (sparse and estimate.needs_bound):
            break
        warn_of_bound(sparse[0].name, f"sparse=({len(sparse[0].sparse) + 1}, 0)")
    _warn_of_near_ties(design)
    _report_trouble(estimate, plain, design, control)
    fixed = slice(len(design.columns))
    is_settled = estimate.variances_converged and not estimate.trials_fell_short
    return MixedCoxFit(
        call=call,
        design=design,
        names=design.columns,
        beta=np.where(estimate.inverse.aliased[fixed], np.nan, estimate.point[fixed]),
        covariance=estimate.inverse.dense[fixed, fixed].copy(),
        converged=estimate.converged and is_settled,
        ties=ties,
        settings=control,
        components=components,
        places=tuple(model.places),
        estimated_count=int((~search.fixed).sum()),
        estimate=estimate,
        null_loglik=plain.initial_loglik,
    )


def _without_random_effects(
    rows: CoxRows, start: FloatArray, control: Control, *, efron: bool
) -> CoxEstimate:
    partial = PartialLikelihood(rows, efron=efron)
    newton = newton_control(control)
    plain = estimate_coefficients(partial, partial.spread, start, newton, newton.tolerance**0.5)
    if not np.isfinite(plain.loglik):
        raise SurvformulaError(
            "the partial likelihood overflows; check that any offset is on the log scale, and "
            "that no covariate or init value is huge"
        )
    return plain


def _variance_search(
    components: Sequence[Component], control: Control, vfixed: object, vinit: object
) -> VarianceSearch:
    fixed = given_variances("vfixed", vfixed, components)
    given = given_variances("vinit", vinit, components) | fixed
    names = [component.name for component in components]
    starts = [[given.get(name, usual) for name in names] for usual in control["varinit"]]
    settings = control["optpar"]["control"]
    return VarianceSearch(
        fixed=np.array([name in fixed for name in names]),
        starts=np.array(starts),
        inner_steps=control["inner_iter"] or _MOST_INNER_STEPS,
        tolerance=settings["reltol"],
        most_iterations=settings["maxit"],
    )


def _warn_of_near_ties(design: Design) -> None:
    times = np.concatenate([t for t in start_and_stop(design, timefix=False) if t is not None])
    distinct = np.unique(times)
    # Among many continuous times a few are close by chance; rounding leaves them far closer.
    if (np.diff(distinct) < _ROUNDING * np.abs(distinct[1:])).any():
        warn(
            f"some times in {design.response_label} differ only by rounding error; as in R, coxme "
            "does not tie them, although coxph does, so round the times"
        )


def _report_trouble(
    estimate: MixedEstimate, plain: CoxEstimate, design: Design, control: Control
) -> None:
    names, infinite = design.columns, estimate.infinite | plain.infinite
    suspects = infinite | plain.aliased | (not estimate.converged)
    has_outlier = warn_of_outliers(design, names, suspects)
    if not np.isfinite(estimate.integrated_loglik):
        raise SurvformulaError(
            "the likelihood cannot be computed at these variances; give vinit or vfixed values "
            "nearer to 1"
        )
    warn_of_infinite(names, infinite & ~has_outlier)
    if estimate.trials_fell_short:
        warn(
            f"the trials of the variances did not converge in {control['inner_iter']} Newton "
            "steps, so the variances may be off; raise inner_iter"
        )
    elif not estimate.variances_converged:
        warn("the search for the variances did not converge; give vinit, or raise maxit in optpar")
    if not estimate.converged and control["iter_max"] > 1:
        warn(f"coxme did not converge in {control['iter_max']} iterations; raise iter_max")
