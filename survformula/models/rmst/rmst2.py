"""The function that compares restricted means."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from survformula.arguments import dimensions, number, refuses_unknown
from survformula.arrays import BoolArray, FloatArray, IntArray
from survformula.design import Design, ModelRules, as_frame
from survformula.design.crossing import grouping
from survformula.design.formula import is_formula
from survformula.engines.curves.event_table import event_table
from survformula.engines.curves.product_limit import product_limit
from survformula.engines.linear import invert_in_any_units
from survformula.engines.rmst import Censoring, regression, restricted_mean
from survformula.errors import SurvformulaError, warn
from survformula.language.deparser import deparse
from survformula.language.tree import Name
from survformula.models.notes import missing_note, quoted
from survformula.models.rmst.result import RestrictedMeans, WithVariance
from survformula.models.vectors import data_argument, design_of_formula
from survformula.plots.chart import Curve
from survformula.typing import Data, Env, PerRow

RULES = ModelRules("rmst2", ("right",), contrasts=("contr.treatment", "contr.treatment"))


@refuses_unknown
def rmst2(
    time: str | ArrayLike,
    status: ArrayLike | Data | None = None,
    arm: ArrayLike | None = None,
    tau: float | None = None,
    covariates: Data | ArrayLike | None = None,
    alpha: float = 0.05,
    *,
    data: Data | None = None,
    subset: PerRow | None = None,
    na_action: str = "na.omit",
    env: Env | None = None,
) -> RestrictedMeans:
    """Compare two arms by the mean time lived, and lost, up to `tau`.

    Parameters
    ----------
    time
        The right-censored times; or a formula such as "Surv(time, status) ~ arm + age", whose
        first term is the arm and whose others are covariates.
    status
        1 for an event and 0 for a censored time.
    arm
        1 for treatment and 0 for control. Of any other two values, the later is arm 1.
    tau
        The horizon. The default is the latest time at which both curves are known.
    covariates
        A table or matrix to adjust for, by regressions weighted for each arm's censoring.
    alpha
        One less the confidence level.
    data, subset, na_action, env
        For a formula, as in `coxph`.

    Returns
    -------
    RestrictedMeans
        `RMST_arm1`, `RMST_arm0` and `unadjusted_result`; with covariates also `adjusted_result`,
        `RMST_difference_adjusted`, `RMST_ratio_adjusted` and `RMTL_ratio_adjusted`.

    References
    ----------
    Uno et al. (2014), Moving beyond the hazard ratio in quantifying the between-group difference
    in survival analysis. Journal of Clinical Oncology 32, 2380-2385.

    Tian, Zhao and Wei (2014), Predicting the restricted mean event time with the subject's
    baseline covariates in survival analysis. Biostatistics 15, 222-233.

    Examples
    --------
    >>> from survformula import load_dataset, rmst2
    >>> result = rmst2("Surv(time, status) ~ trt", data=load_dataset("veteran"), tau=300)
    >>> result.unadjusted_result["Est."].round(2).tolist()
    [-10.63, 0.91, 1.06]
    """
    rows = {"subset": subset, "na_action": na_action, "env": env}
    if is_formula(time):
        if arm is not None or covariates is not None:
            raise SurvformulaError("with a formula, give the arm and the covariates as its terms")
        design = design_of_formula(time, data_argument("status", status, data), RULES, **rows)
    elif data is not None:
        raise SurvformulaError("data= needs a formula, such as 'Surv(time, status) ~ arm'")
    else:
        design = design_of_formula(*_as_formula(time, status, arm, covariates), RULES, **rows)
    if design.n_missing and not is_formula(time):
        warn(missing_note(design.n_missing))
    times, event, (group, arms) = design.y.time, design.y.status == 1, _arms(design)
    if times.min() < 0:
        raise SurvformulaError(f"times must not be negative, but one is {times.min():g}")
    horizon = _horizon(tau, times, event, group)
    tables = [event_table(times[group == j], event[group == j]) for j in (0, 1)]
    return RestrictedMeans(
        tau=horizon,
        tau_was_given=tau is not None,
        level=1 - number("alpha", alpha, above=0, below=1),
        arms=arms,
        n_missing=design.n_missing,
        means=WithVariance(*np.transpose([restricted_mean(table, horizon) for table in tables])),
        names=("intercept", "arm", *design.columns[design.terms[0].columns.stop :]),
        models=_adjusted(design, group, horizon) if len(design.terms) > 1 else (),
        curves=tuple(Curve("", np.r_[0, t.grid.time], np.r_[1, product_limit(t)]) for t in tables),
    )


def _as_formula(
    time: object, status: object, arm: object, covariates: object
) -> tuple[str, dict[str, object]]:
    if status is None or arm is None:
        raise SurvformulaError("rmst2() needs time, status and arm, or else a formula and data=")
    columns: dict[str, object] = {}
    if isinstance(covariates, pd.Series):
        columns = {str(covariates.name or "covariates"): covariates}
    elif isinstance(covariates, np.ndarray | list) and dimensions(covariates):
        matrix = np.reshape(covariates, (len(covariates), -1))
        columns = {f"X{j}": column for j, column in enumerate(matrix.T, 1)}
    elif covariates is not None:
        columns = {str(k): v for k, v in as_frame(covariates, "covariates").items()}
    own = {"time": time, "status": status, "arm": arm}
    for name in own.keys() & columns.keys():
        raise SurvformulaError(f"covariates must not have a column {name!r}; drop or rename it")
    terms = " + ".join(deparse(Name(name)) for name in ("arm", *columns))
    return f"Surv(time, status) ~ {terms}", own | columns


def _arms(design: Design) -> tuple[IntArray, tuple[str, ...]]:
    """Each row's arm, 0 or 1, and the arms' names."""
    if not design.terms or design.terms[0].order > 1:
        raise SurvformulaError("the first term must be the arm, as in 'Surv(time, status) ~ arm'")
    label = design.terms[0].label
    arm = grouping(design.variables[label], label)
    used, group = np.unique(arm.codes, return_inverse=True)
    if len(used) != 2:
        raise SurvformulaError(
            f"{label} must have two values, not {len(used)}; pick two arms with subset="
        )
    return group, tuple(f"{label}={arm.levels[code]}" for code in used)


def _horizon(tau: float | None, times: FloatArray, event: BoolArray, group: IntArray) -> float:
    """A curve is known until its last time, or for ever if it has fallen to zero there."""
    ends = np.array([times[group == j].max() for j in (0, 1)])
    is_open = [not event[(group == j) & (times == ends[j])].all() for j in (0, 1)]
    latest = float(ends[is_open].min(initial=ends.max()))
    if tau is not None and number("tau", tau, above=0) > latest:
        raise SurvformulaError(
            f"tau={tau:g} is past the end of follow-up; it can be {latest:g} at most"
        )
    return latest if tau is None else float(tau)


def _adjusted(design: Design, group: IntArray, tau: float) -> tuple[WithVariance, ...]:
    """The regressions of the mean, of its log, and of the log of the time lost."""
    first = design.terms[0].columns.stop
    x = np.column_stack([np.ones(design.n), group, design.x[:, first:]])
    lived = design.y.time.clip(max=tau)
    censoring = Censoring(lived, (design.y.status == 1) | (lived == tau), group)
    if (aliased := invert_in_any_units(x.T * censoring.weights @ x).aliased[2:]).any():
        names = quoted(design.columns[first:], aliased)
        raise SurvformulaError(f"{names} adds nothing to the arm and the other covariates; drop it")
    found = [
        regression(x, y, censoring, log_link=log_link)
        for y, log_link in ((lived, False), (lived, True), (tau - lived, True))
    ]
    if not all(exists for _, _, exists in found):
        warn("an adjusted ratio is zero or infinite, as when a group has no events before tau")
    return tuple(WithVariance(beta, variance.diagonal()) for beta, variance, _ in found)
