"""The function that fits a Cox model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import cast

from survformula.arguments import flag, match_option, numbers, refuses_unknown
from survformula.design.design import Design
from survformula.design.dispatch import build_any_design
from survformula.design.rows import read_na_action
from survformula.design.rules import ModelRules
from survformula.design.source import snapshot
from survformula.design.tables import is_dask
from survformula.errors import SurvformulaError
from survformula.models.call import Call, Portable
from survformula.models.control import read_control
from survformula.models.cox.control import ALIASES, coxph_control
from survformula.models.cox.fitting import fit_cox
from survformula.models.cox.multistate.fitting import fit_multistate, require_supported
from survformula.models.cox.multistate.formulas import as_formula_list
from survformula.models.cox.result import CoxFit
from survformula.models.cox.robust import wants_robust
from survformula.models.cox.settings import CoxSettings, check_weights
from survformula.models.penalized.cox import fit_penalized_cox
from survformula.models.penalized.terms import is_penalized
from survformula.models.time_transform import Transform, calls_pspline, read_functions
from survformula.typing import Data, Env, Numbers, PerRow, Settings

RULES = ModelRules("coxph", specials=("strata", "cluster", "tt", "offset", "penalty"))
_WITH_STATES = replace(RULES, responses=("right", "counting", "mright", "mcounting"))
TIES = ("efron", "breslow", "exact", "marginal")


@refuses_unknown
def coxph(
    formula: str | Sequence[str],
    data: Data | None = None,
    weights: PerRow | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    init: Numbers | Mapping[str, float] | None = None,
    control: Settings | None = None,
    ties: str | None = None,
    singular_ok: bool = True,
    robust: bool | None = None,
    model: bool = False,
    x: bool = False,
    y: bool = True,
    tt: str | Transform | Sequence[str | Transform] | None = None,
    method: str | None = None,
    id: PerRow | None = None,
    cluster: PerRow | None = None,
    istate: PerRow | None = None,
    statedata: Data | None = None,
    *,
    nocenter: Numbers | None = (-1, 0, 1),
    env: Env | None = None,
    **settings: object,
) -> CoxFit:
    """Fit Cox's proportional hazards model.

    Parameters
    ----------
    formula
        R text, such as "Surv(time, status) ~ age + strata(sex)". It may hold strata(), cluster(),
        offset(), tt(), pspline(), ridge() and frailty() terms. A factor status gives a multi-state
        model, whose formula may be a list: that of all transitions, and then lines such as
        "1:3 + 2:3 ~ sex / common". After the / come common, shared or init(values).
    data
        A pandas, polars, Arrow or Dask table, or a dict of columns.
    weights
        Positive case weights. Like `subset`, `id` and `cluster`, they are R text to evaluate in the
        data, or an array.
    subset
        The rows to use.
    na_action
        "na.omit", "na.exclude" (per-row results keep the dropped rows, as NaN) or "na.fail".
    init
        Starting values, which the score and Wald tests then test. The default is zero.
    control
        The numerical settings; see `coxph_control`.
    ties
        "efron" (the default), "breslow", "exact" (Cox's discrete model) or "marginal" (Kalbfleisch
        and Prentice). For a multi-state model the default is "breslow".
    singular_ok
        Whether a redundant column gets a NaN coefficient rather than an error.
    robust
        Whether to use the sandwich variance. By default it is used with a cluster, fractional
        weights, or an id that has several events.
    model, x, y
        Accepted for R's sake. The fit always has the fields of these names.
    tt
        For tt() terms, a function of the arrays `(x, t)` and optionally `riskset` and `weights`, or
        R text for one, or a list with one for each term.
    method
        Another name for `ties`.
    id
        The subject that each row belongs to.
    cluster
        Groups of correlated rows.
    istate
        The state that each row of a multi-state model begins in. By default all start in "(s0)".
    statedata
        A table with a column `state`. A formula may pick states by its others: "ill(1):0 ~ age".
    nocenter
        A column that has only these values is not centred in `means`.
    env
        The variables that the formula may name beyond the data. The default is the caller's.
    **settings
        Any argument of `coxph_control`, such as `iter_max`.

    Returns
    -------
    CoxFit
        With R's fields: `coefficients`, `var`, `naive_var`, `loglik`, `score`, `wald_test`,
        `rscore`, `means`, `linear_predictors`, `residuals`, `concordance`, `n`, `nevent` and
        `iter`. For a factor status it is the subclass `MultiStateCoxFit`, which also has `states`,
        `transitions`, `cmap`, `smap` and `rmap`.

    References
    ----------
    Cox (1972). Regression models and life-tables. JRSS B 34, 187-220.

    Efron (1977). The efficiency of Cox's likelihood function for censored data. JASA 72, 557-565.

    Lin and Wei (1989). The robust inference for the Cox proportional hazards model. JASA 84,
    1074-1078.

    Examples
    --------
    >>> from survformula import coxph, load_dataset
    >>> lung = load_dataset("lung")
    >>> coxph("Surv(time, status) ~ age + sex", data=lung)
    Call:
    coxph(formula = Surv(time, status) ~ age + sex, data = lung)
    <BLANKLINE>
             coef exp(coef)  se(coef)      z       p
    age  0.017045  1.017191  0.009223  1.848 0.06459
    sex -0.513219  0.598566  0.167458 -3.065 0.00218
    <BLANKLINE>
    Likelihood ratio test=14.12  on 2 df, p=0.0008574
    n= 228, number of events= 165
    """
    checked_control = read_control(coxph, coxph_control, control, settings, ALIASES)
    tie_method = _tie_method(ties, method)
    for name, value in (("model", model), ("x", x), ("y", y)):
        flag(name, value)
    rows = {"weights": weights, "subset": subset, "na_action": na_action}
    groups = {"id": id, "cluster": cluster}
    listed = as_formula_list(formula)
    build = partial(
        build_any_design,
        cast(str, formula) if listed is None else listed.union(),
        data,
        RULES if is_dask(data) else _WITH_STATES,
        env=env,
        **rows,
        **groups,
        **({} if istate is None else {"extras": {"istate": istate}}),
    )
    # A missing value need not cost a row all its transitions.
    action = read_na_action(na_action)
    is_lenient = action != "na.fail" and not is_dask(data)
    design = build(keep_missing=True) if listed is not None and is_lenient else build()
    has_states = bool(design.blueprint.state_levels)
    if has_states and isinstance(design, Design):
        require_supported(design)
        design = build(keep_missing=True) if design.n_missing else design
        tie_method = tie_method if ties or method else "breslow"
    elif not (listed is None and istate is None and statedata is None):
        raise SurvformulaError(
            "a list of formulas, istate and statedata are for multi-state models; "
            "make the status a factor whose first level means censored"
        )
    elif isinstance(design, Design):
        check_weights(design, tie_method)
    if tt is not None and not design.tt_terms:
        raise SurvformulaError("tt is given, but the formula has no tt() term; write tt(x) in it")
    tt = read_functions(tt, env)
    call = Call.of(
        coxph,
        listed or design.formula,
        design.source,
        **rows,
        init=init,
        control=control,
        ties=ties or method,
        singular_ok=singular_ok,
        robust=robust,
        tt=tt,
        **groups,
        istate=istate,
        statedata=statedata,
        nocenter=nocenter,
        **settings,
    )
    chosen = CoxSettings(
        ties=tie_method,
        control=checked_control,
        robust=wants_robust(design, True if has_states and robust is None else robust, tie_method),
        singular_ok=flag("singular_ok", singular_ok),
        uncentred=numbers("nocenter", () if nocenter is None else nocenter).ravel(),
        init=snapshot(init),
        tt=Portable(tt),
    )
    if not isinstance(design, Design):
        from survformula.models.partitioned.cox import fit_partitioned_cox

        return fit_partitioned_cox(call, design, chosen)
    if has_states:
        return fit_multistate(call, design, chosen, listed or design.formula, statedata, action)
    has_penalty = is_penalized(design.terms) or calls_pspline(design, tt)
    return (fit_penalized_cox if has_penalty else fit_cox)(call, design, chosen)


def _tie_method(ties: str | None, method: str | None) -> str:
    given = {"ties": ties, "method": method}
    chosen = {match_option(name, value, TIES) for name, value in given.items() if value is not None}
    if len(chosen) > 1:
        raise SurvformulaError(f"ties={ties!r} and method={method!r} disagree; give only one")
    return chosen.pop() if chosen else "efron"
