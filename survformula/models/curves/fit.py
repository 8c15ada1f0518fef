"""survfit: from a formula to fitted curves."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from survformula.arguments import allow_only, refuses_unknown
from survformula.design import Design, Formula, ModelRules, Surv, build_any_design
from survformula.design.source import with_variables
from survformula.design.surv import unwrap_surv
from survformula.errors import SurvformulaError
from survformula.language.coercion import as_factor
from survformula.models.call import Call
from survformula.models.curves.base import FittedCurves
from survformula.models.curves.follow_up import follow_up
from survformula.models.curves.multi_state import fit_states
from survformula.models.curves.options import Options, checked_options
from survformula.models.curves.single_state import fit_survival
from survformula.models.frame_fields import model_frame

_RULES = ModelRules(
    name="survfit",
    responses=("right", "counting", "mright", "mcounting"),
    specials=("cluster",),
    matrix=False,
    infinite_times=True,
)


@refuses_unknown
def survfit(
    formula: Any,
    data: Any = None,
    *,
    weights: Any = None,
    subset: Any = None,
    na_action: str | None = None,
    stype: int | None = None,
    ctype: int | None = None,
    type: str | None = None,
    id: Any = None,
    cluster: Any = None,
    robust: bool | None = None,
    istate: Any = None,
    p0: Any = None,
    start_time: float | None = None,
    se_fit: bool = True,
    conf_int: float = 0.95,
    conf_type: str = "log",
    conf_lower: str = "usual",
    influence: bool | int = False,
    timefix: bool = True,
    entry: bool = False,
    time0: bool = False,
    model: bool = False,
    env: Mapping[str, Any] | None = None,
    **others: Any,
) -> Any:
    """Kaplan-Meier, Nelson-Aalen or Aalen-Johansen curves, or the curves that a model predicts.

    Args:
        formula: such as "Surv(time, status) ~ sex", with a curve for each group on the right; or
            a `Surv`. A factor status gives multi-state curves. For a fitted model,
            `survfit(fit, newdata, ...)` is `fit.survfit(newdata, ...)`.
        data: the data frame, which may be Dask's.
        weights, subset, id, cluster, istate: R expressions in the data, or arrays. `id` links the
            rows of a subject, `cluster` groups rows for the robust variance, and `istate` is the
            state that a multi-state row begins in.
        na_action: "na.omit" (the default), "na.exclude" or "na.fail".
        stype: 1 (the default) for the product limit, 2 for exp(-cumulative hazard).
        ctype: 1 (the default) for Nelson-Aalen, 2 for Fleming and Harrington's tie correction.
        type: "kaplan-meier", "fleming-harrington" or "fh2", for (stype, ctype) = (1, 1), (2, 1)
            or (2, 2).
        robust: use the infinitesimal jackknife. The default for clusters, fractional weights,
            subjects with several events and multi-state curves.
        p0: the starting probabilities of the states, as a list or a dict.
        start_time: estimate the curves among those who last until this time.
        se_fit: compute standard errors and limits.
        conf_int: the level of the limits.
        conf_type: their scale: "log", "log-log", "plain", "logit", "arcsin" or "none".
        conf_lower: "usual", or the wider lower limits "peto" or "modified".
        influence: keep each cluster's influence at each time: 1 on the curve, 2 on the cumulative
            hazard, True on both.
        timefix: treat times that differ only by rounding as tied.
        entry: add `n_enter` and the times of entry, for (start, stop] rows with `id`.
        time0: add a row for the starting time.
        model: keep the model frame as `.model`.
        env: the variables that expressions may use besides the data, instead of the caller's.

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
    formula = unwrap_surv(formula)
    if not isinstance(formula, str | Formula | Surv):
        return _from_model(
            formula, data, {**Call.of(survfit, None, None, **given).arguments, **others}
        )
    allow_only("survfit", others, (), hints=given)
    options = checked_options(given)
    if isinstance(formula, Surv):
        formula, env = ".Surv ~ 1", with_variables(env, {".Surv": formula})
    design = build_any_design(
        formula,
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
    del given["env"]
    curves = _fit(design, options)
    return replace(
        curves,
        sample=curves.sample and curves.sample.stratified(design),
        n_missing=design.n_missing,
        call=Call.of(survfit, design.formula, design.source, **given),
        model=model_frame(design) if options.model else None,
    )


def _from_model(fit: Any, newdata: Any, arguments: dict[str, Any]) -> Any:
    if not hasattr(fit, "survfit"):
        raise SurvformulaError(
            'survfit needs a formula such as "Surv(time, status) ~ group", a Surv or a Cox model, '
            f"not a {fit.__class__.__name__}"
        )
    return fit.survfit(**arguments) if newdata is None else fit.survfit(newdata, **arguments)


def _fit(design: Design, options: Options) -> FittedCurves:
    if options.entry and (not design.is_counting or design.id is None):
        raise SurvformulaError("entry=True needs Surv(start, stop, status) and id")
    istate = design.extras.get("istate")
    if design.blueprint.state_levels:
        istate = None if istate is None else as_factor(istate).drop_unused()
        rows = follow_up(design, timefix=options.timefix)
        return fit_states(rows, design.y.states, istate, options)
    if istate is not None or options.p0 is not None:
        raise SurvformulaError(
            "istate and p0 are for multi-state curves; make the status a factor, or leave them out"
        )
    if design.is_partitioned:
        from survformula.models.partitioned.curves import fit_partitioned_survival

        return fit_partitioned_survival(design, options)  # type: ignore[arg-type]
    return fit_survival(follow_up(design, timefix=options.timefix), options)


@refuses_unknown
def survfit0(fit: FittedCurves) -> Any:
    """Fitted curves with a first row at their starting time, as a plot needs.

    >>> from survformula import Surv, survfit, survfit0
    >>> survfit0(survfit(Surv([2, 5], [1, 0]))).surv
    array([1. , 0.5, 0.5])
    """
    if not isinstance(fit, FittedCurves):
        raise SurvformulaError(f"survfit0 needs the result of survfit, not a {type(fit).__name__}")
    return fit.with_time0()


def median(x: Any, **options: Any) -> Any:
    """The median time of each fitted curve; or of a `Surv`, which as in R comes with its limits.

    The options are `scale` and `tolerance`, as for `quantile`.

    >>> from survformula import Surv, median, survfit
    >>> median(survfit(Surv([2, 4, 6, 8], [1, 1, 1, 1])))
    50    5.0
    dtype: float64
    """
    allow_only("median", options, ("scale", "tolerance"))
    x = unwrap_surv(x)
    if isinstance(x, Surv):
        return survfit(x).quantile(0.5, **options)
    if not isinstance(x, FittedCurves):
        raise SurvformulaError(f"median needs fitted curves or a Surv, not a {type(x).__name__}")
    return x.median(**options)
