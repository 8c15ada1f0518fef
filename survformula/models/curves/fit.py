"""survfit: from a formula to fitted curves."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar, overload

import numpy as np

from survformula.arguments import allow_only, full_names, keywords_of, refuses_unknown
from survformula.design import AnyDesign, Design, Formula, ModelRules, Surv, build_any_design
from survformula.design.design import needs_rows
from survformula.design.formula import as_formula, is_formula
from survformula.design.source import with_variables
from survformula.design.surv import unwrap_surv
from survformula.errors import SurvformulaError, warn
from survformula.language.coercion import as_factor
from survformula.models.call import Call
from survformula.models.curves import matrix, predicted
from survformula.models.curves.base import Curves
from survformula.models.curves.follow_up import CurveRows, follow_up
from survformula.models.curves.multi_state import fit_states
from survformula.models.curves.options import SurvfitOptions, checked_options
from survformula.models.curves.paths import warn_of_lost_cause
from survformula.models.curves.quantiles import ByCurve, Quantiles
from survformula.models.curves.residuals import Estimation, StateStart
from survformula.models.curves.single_state import fit_survival
from survformula.models.curves.states import StateCurves
from survformula.models.curves.survival import SurvivalCurves
from survformula.models.fit import Fit
from survformula.models.frame_fields import model_frame
from survformula.models.interval.event_table import fit_intervals
from survformula.models.requirements import require_fit
from survformula.typing import Data, Env, Numbers, PerRow

_RULES = ModelRules(
    name="survfit",
    responses=("right", "counting", "mright", "mcounting", "left", "interval"),
    specials=("cluster",),
    matrix=False,
    infinite_times=True,
)

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_Estimated = TypeVar("_Estimated", SurvivalCurves, StateCurves)


def _or_of_a_model(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Pass a fitted model on with its arguments, which R orders unlike those of a formula."""
    defaults = {name: each.default for name, each in inspect.signature(function).parameters.items()}

    @wraps(function)
    def dispatch(*arguments: Any, **options: Any) -> Any:
        named = full_names(options, defaults)
        first = arguments[0] if arguments else named.pop("formula", "")
        if is_formula(first) or isinstance(unwrap_surv(first), Surv):
            return function(*arguments, **options)
        # A formula's arguments may be given too, if they ask for nothing.
        kept = {k: v for k, v in named.items() if k not in defaults or v is not defaults[k]}
        kept |= {"conf_type": named["conf_type"]} if "conf_type" in named else {}
        rest = [*arguments[1:], *([kept.pop("data")] if "data" in kept else [])]
        return _from_model(first, rest, kept)

    return dispatch


@_or_of_a_model
@refuses_unknown
def survfit(
    formula: str | Formula | Surv | Fit | Sequence[Sequence[SurvivalCurves | None]],
    data: Data | None = None,
    weights: PerRow | None = None,
    subset: PerRow | None = None,
    na_action: str | None = None,
    stype: int | None = None,
    ctype: int | None = None,
    id: PerRow | None = None,
    cluster: PerRow | None = None,
    robust: bool | None = None,
    istate: PerRow | None = None,
    timefix: bool = True,
    *,
    model: bool = False,
    error: str | None = None,
    entry: bool = False,
    time0: bool = False,
    type: str | None = None,
    p0: Numbers | Mapping[str, float] | None = None,
    start_time: float | None = None,
    se_fit: bool = True,
    conf_int: float = 0.95,
    conf_type: str = "log",
    conf_lower: str = "usual",
    influence: bool | int = False,
    env: Env | None = None,
    **others: Any,
) -> SurvivalCurves | StateCurves:
    """Kaplan-Meier, Nelson-Aalen or Aalen-Johansen curves, or the curves that a model predicts.

    Parameters
    ----------
    formula : str, Surv, fitted model or matrix of curves
        Such as "Surv(time, status) ~ sex", with a curve for each group on the right. A factor
        status gives multi-state curves, and left- or interval-censored times Turnbull's.
        `survfit(fit, newdata, se_fit, conf_int)` gives the curve
        of each row of `newdata`; for a Cox model, see `fit.survfit` for more options.
        `survfit(matrix, p0, method, start_time)` joins nested lists, with the curves of the move
        from i to j at [i][j] and None elsewhere, into multi-state curves. The keys of `p0` name
        the states, and `method` is "discrete" or "matexp".
    data : DataFrame
        It may be Dask's.
    weights, subset, id, cluster, istate : str or array
        R expressions in the data, or arrays. `id` links the rows of a subject, `cluster` groups
        rows for the robust variance, and `istate` is the state that a multi-state row begins in.
    na_action : str
        "na.omit" (the default), "na.exclude" or "na.fail".
    stype : int
        1 (the default) for the product limit, 2 for exp(-cumulative hazard).
    ctype : int
        1 (the default) for Nelson-Aalen, 2 for Fleming and Harrington's tie correction.
    robust : bool
        Use the infinitesimal jackknife. The default for clusters, fractional weights, subjects
        with several events and multi-state curves.
    timefix : bool
        Treat times that differ only by rounding as tied.
    model : bool
        Keep the model frame as `.model`.
    error : str
        No longer used, as in R. Any value but "greenwood" gets a warning.
    entry : bool
        Add `n_enter` and the times of entry, for (start, stop] rows with `id`.
    time0 : bool
        Add a row for the starting time.
    type : str
        "kaplan-meier", "fleming-harrington" or "fh2", for (stype, ctype) = (1, 1), (2, 1), (2, 2).
    p0 : list or dict
        The starting probabilities of the states.
    start_time : float
        Estimate the curves among those who last until this time.
    se_fit : bool
        Compute standard errors and confidence intervals.
    conf_int : float
        The level of the confidence intervals.
    conf_type : str
        Their scale: "log", "log-log", "plain", "logit", "arcsin" or "none".
    conf_lower : str
        "usual", or the wider "peto" or "modified".
    influence : bool or int
        Keep each cluster's influence at each time: 1 on the curve, 2 on the cumulative hazard,
        True on both.
    env : dict
        The variables that expressions may use besides the data, instead of the caller's.
    **others
        For a model, the other arguments of its `survfit` method, such as `newdata`.

    Returns
    -------
    SurvivalCurves or StateCurves
        With the fields `time`, `n_risk`, `n_event`, `n_censor`, `surv` (or `pstate`), `std_err`,
        `lower`, `upper`, `cumhaz` and `strata`. Index it to pick curves, and give it to `summary`,
        `quantile`, `median`, `tidy` or `plot`.

    References
    ----------
    Kaplan and Meier (1958), JASA 53, 457-481. Aalen and Johansen (1978), Scandinavian Journal of
    Statistics 5, 141-150.

    Examples
    --------
    >>> from survformula import load_dataset, survfit
    >>> aml = load_dataset("aml")
    >>> fit = survfit("Surv(time, status) ~ x", data=aml)
    >>> fit
    Call: survfit(formula = Surv(time, status) ~ x, data = aml)
    <BLANKLINE>
                     n events median 0.95LCL 0.95UCL
    x=Maintained    11      7     31      18      NA
    x=Nonmaintained 12     11     23       8      NA
    >>> fit.summary(times=20).surv.round(3)
    array([0.716, 0.583])
    """
    given = {k: v for k, v in locals().items() if k not in ("formula", "data", "others")}
    allow_only("survfit", others, (), hints=given)
    options = checked_options(given)
    if error is not None and not (isinstance(error, str) and "greenwood".startswith(error)):
        warn(f"error={error!r} has no effect, as in R; stype=2 gives Aalen and Tsiatis's variance")
    if isinstance(response := unwrap_surv(formula), Surv):
        formula, env = ".Surv ~ 1", with_variables(env, {".Surv": response})
    design = build_any_design(
        as_formula(formula),
        data,
        _RULES,
        weights=weights,
        subset=subset,
        na_action=na_action,
        cluster=cluster,
        id=id,
        extras=None if istate is None else {"istate": istate},
        env=env,
    )
    if options.model and not isinstance(design, Design):
        raise needs_rows("model=True")
    del given["env"]
    curves, rows, start = _fit(design, options)
    sample = curves.sample and curves.sample.stratified(design)
    if sample is not None and rows is not None and isinstance(design, Design):
        id_name = id if isinstance(id, str) and id.replace(".", "_").isidentifier() else "(id)"
        estimation = Estimation(rows, design.kept, id_name, options, curves._origins, start)
        sample = replace(sample, estimation=estimation)
    return replace(
        curves,
        sample=sample,
        n_missing=design.n_missing,
        call=Call.of(survfit, design.formula, design.source, **given),
        model=model_frame(design) if options.model and isinstance(design, Design) else None,
    )


def _from_model(fit: object, arguments: list[Any], options: dict[str, Any]) -> object:
    if "times" in options:
        raise SurvformulaError("survfit() has no times; use summary(survfit(fit, newdata), times)")
    if hasattr(fit, "survfit"):
        return fit.survfit(*arguments, **options)
    if isinstance(fit, list | tuple | np.ndarray):
        curves = matrix.survfit(fit, *arguments, **options)
        given = dict(zip(keywords_of(matrix.survfit)[1:], arguments, strict=False)) | options
        return replace(curves, call=Call.of_model(survfit, matrix.survfit, fit, None, given))
    if not isinstance(fit, Fit):
        raise SurvformulaError(
            'survfit needs a formula such as "Surv(time, status) ~ group", a Surv or a fitted '
            f"model, not a {fit.__class__.__name__}"
        )
    # A model's own keyword, such as glmnet's `s`, is no abbreviation.
    known = keywords_of(predicted.survfit) + keywords_of(type(fit).cumulative_hazard)[2:]
    options = full_names(options, known)
    given = dict(zip(keywords_of(predicted.survfit)[1:], arguments, strict=False)) | options
    call = Call.of_model(survfit, predicted.survfit, fit, given.pop("newdata", None), given)
    return replace(predicted.survfit(fit, *arguments, **options), call=call)


def _fit(
    design: AnyDesign, options: SurvfitOptions
) -> tuple[SurvivalCurves | StateCurves, CurveRows | None, StateStart | None]:
    """The curves, and what their residuals need if they can have any."""
    if options.entry and (not design.is_counting or design.id is None):
        raise SurvformulaError("entry=True needs Surv(start, stop, status) and id")
    istate = design.extras.get("istate")
    if isinstance(design, Design) and design.blueprint.state_levels:
        istate = None if istate is None else as_factor(istate).drop_unused()
        warn_of_lost_cause(design.y)
        rows = follow_up(design, timefix=options.timefix)
        states = fit_states(rows, design.y.states, istate, options)
        return states, rows, StateStart(design.y.states, istate, states.grid, states.initial)
    if istate is not None or options.p0 is not None:
        raise SurvformulaError(
            "istate and p0 are for multi-state curves; make the status a factor, or leave them out"
        )
    if not isinstance(design, Design):
        from survformula.models.partitioned.curves import fit_partitioned_survival

        return fit_partitioned_survival(design, options), None, None
    if design.y.type in ("left", "interval"):
        return fit_intervals(design, options), None, None
    rows = follow_up(design, timefix=options.timefix)
    return fit_survival(rows, options), rows, None


@refuses_unknown
def survfit0(fit: _Estimated) -> _Estimated:
    """Fitted curves with a first row at their starting time, as a plot needs.

    Parameters
    ----------
    fit : SurvivalCurves or StateCurves
        The result of `survfit`.

    Returns
    -------
    SurvivalCurves or StateCurves
        The same fields, with one more row for each curve that lacked it.

    Examples
    --------
    >>> from survformula import Surv, survfit, survfit0
    >>> survfit0(survfit(Surv([2, 5], [1, 0]))).surv
    array([1. , 0.5, 0.5])
    """
    if not isinstance(fit, SurvivalCurves | StateCurves):
        raise SurvformulaError(f"survfit0 needs the result of survfit, not a {type(fit).__name__}")
    return fit.with_time0()


@overload
def median(x: Surv, **options: float) -> Quantiles: ...
@overload
def median(x: Curves, **options: float) -> ByCurve: ...
def median(x: Surv | Curves, **options: float) -> Quantiles | ByCurve:
    """The median time of each curve; or of a `Surv`, which as in R has a confidence interval.

    Parameters
    ----------
    x : curves or Surv
        Curves from `survfit`, `cuminc` or `icfit`, or those that a lasso fit predicts.
    **options
        `scale` and `tolerance`, as for `quantile`.

    Returns
    -------
    Series or DataFrame
        A Series for one curve, or else a row for each. Predicted curves keep the index of the new
        data. For a `Surv`, the fields `quantile`, `lower` and `upper`.

    References
    ----------
    Brookmeyer and Crowley (1982). Biometrics 38, 29-41.

    Examples
    --------
    >>> from survformula import Surv, median, survfit
    >>> median(survfit(Surv([2, 4, 6, 8], [1, 1, 1, 1])))
    50    5.0
    dtype: float64
    """
    allow_only("median", options, ("scale", "tolerance"))
    x = unwrap_surv(x)
    if isinstance(x, Surv):
        return survfit(x).quantile(0.5, True, **options)
    return require_fit("median", x, Curves, "fitted curves or a Surv").median(**options)
