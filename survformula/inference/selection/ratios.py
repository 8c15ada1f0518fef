"""`hazard_ratio`: the hazard at one setting of the covariates against that at another."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd

from survformula.arguments import (
    confidence_level,
    dimensions,
    match_option,
    refuses_unknown,
    suggestion,
)
from survformula.arrays import FloatArray
from survformula.design import Design, as_frame
from survformula.design.tables import in_native_order
from survformula.errors import SurvformulaError
from survformula.inference.estimable import design_places, is_estimable
from survformula.inference.selection.contrasts import Estimates, require_estimated
from survformula.language.scope import spellings
from survformula.language.tree import names_in
from survformula.models.fit import Fit
from survformula.models.labels import limit_names
from survformula.models.per_row import row_variances
from survformula.models.regression import RegressionFit, require_regression
from survformula.models.statistics import exp, normal_quantile, two_sided_pvalue, z_scores
from survformula.rounding import format_number
from survformula.typing import Data

Setting = dict[str, pd.Series]


@refuses_unknown
def hazard_ratio(
    fit: Fit,
    setting: Data | pd.Series,
    reference: Data | pd.Series,
    *,
    conf_int: float = 0.95,
    method: str = "log",
) -> Estimates:
    """The ratio of the hazard at `setting` to that at `reference`, with its confidence interval.

    Parameters
    ----------
    fit
        The result of `coxph`, `pwexp` or `crr`, or a Weibull model from `survreg`.
    setting, reference
        Values of the data's variables, as dicts or tables. Several values give several ratios. A
        variable that only one of them has is the same in both, and one that cancels from the ratio
        may be left out.
    conf_int
        The confidence level.
    method
        "log" takes the interval of the log ratio back to a ratio. "delta" gives the ratio plus and
        minus a multiple of its standard error, which can reach below zero.

    Returns
    -------
    Estimates
        The fields `estimate`, `se`, `lower` and `upper`, and all of them in `table`.

    References
    ----------
    Klein and Moeschberger (2003). Survival Analysis, 2nd ed. Springer.

    Examples
    --------
    >>> from survformula import coxph, hazard_ratio, load_dataset
    >>> fit = coxph("Surv(time, status) ~ age + sex", data=load_dataset("lung"))
    >>> hazard_ratio(fit, {"age": 70}, {"age": 60}).table.round(3)
                         HR     se  lower .95  upper .95      z      p
    age=70 vs age=60  1.186  0.109       0.99      1.421  1.848  0.065
    """
    model = require_regression("hazard_ratio", fit, formula=True)
    level = confidence_level("conf_int", conf_int)
    on_log_scale = match_option("method", method, ("log", "delta")) == "log"
    known = _example_values(model.design)
    first, second = _paired(_read("setting", setting, known), _read("reference", reference, known))
    changed = {name for name in first if first[name].tolist() != second[name].tolist()}
    _require_defined(model, changed, set(known) - set(first))
    designs = [_design_at(model.design, known | each) for each in (first, second)]
    log_ratio, log_se = _log_ratio(model, *designs)
    ratio, z = exp(log_ratio), z_scores(log_ratio, log_se)
    half_width = normal_quantile(level) * log_se
    with np.errstate(all="ignore"):
        if on_log_scale:
            limits = [exp(log_ratio - half_width), exp(log_ratio + half_width)]
        else:
            limits = [ratio * (1 - half_width), ratio * (1 + half_width)]
        table = np.column_stack([ratio, ratio * log_se, *limits, z, two_sided_pvalue(z)])
    labels = [_label(first, second, changed, row) for row in range(len(table))]
    return Estimates(pd.DataFrame(table, labels, ["HR", "se", *limit_names(level), "z", "p"]))


def _names_under(design: Design, labels: Iterable[str], known: Collection[str]) -> list[str]:
    """Those of `known` that the formula's variables `labels` use."""
    expressions = design.blueprint.plan.expressions
    used = (spellings(name) for label in labels for name in names_in(expressions[label]))
    found = (next((name for name in each if name in known), None) for each in used)
    return list(dict.fromkeys(filter(None, found)))


def _example_values(design: Design) -> Setting:
    """The right side's variables in one row of the fit, to stand in for those that cancel."""
    source, plan = design.source, design.blueprint.plan
    columns = {
        name: in_native_order(pd.Series(values)).iloc[design.rows[:1]]
        for name, values in source.variables.items()
        if name not in source.constants() and dimensions(values) == 1
    }
    if (row := design.first_row()) is not None:
        columns |= {str(name): column for name, column in row.items()}
    labels = [*plan.covariates, *plan.time_varying, *plan.strata, *plan.offsets]
    names = _names_under(design, labels, columns)
    return {name: columns[name].reset_index(drop=True) for name in names}


def _read(argument: str, given: Data | pd.Series, known: Setting) -> Setting:
    """A table may have columns that the model does not use. In a dict they are mistakes."""
    is_dict, setting = isinstance(given, Mapping), {}
    columns = given if isinstance(given, Mapping | pd.Series) else as_frame(given, argument)
    ported = {name.replace(".", "_"): name for name in known}
    for name, value in columns.items():
        variable = str(name) if name in known else ported.get(str(name).replace(".", "_"))
        if variable is None and is_dict:
            hint = suggestion(str(name), known) or f"; it uses {', '.join(known) or 'none'}"
            raise SurvformulaError(f"{argument} has {name!r}, no variable of the model{hint}")
        if variable is not None:
            setting[variable] = _column(f"{name} in {argument}", value)
    if not setting:
        raise SurvformulaError(f"{argument} has none of the variables {', '.join(known)}")
    return setting


def _column(name: str, value: object) -> pd.Series:
    values = pd.Series(value if pd.api.types.is_list_like(value) else [value])
    if values.empty or values.isna().any():
        raise SurvformulaError(f"{name} has a missing value; give one")
    return in_native_order(values).reset_index(drop=True)


def _paired(first: Setting, second: Setting) -> tuple[Setting, Setting]:
    """Both settings with the same variables and the same number of rows."""
    lengths = sorted({len(values) for each in (first, second) for values in each.values()} - {1})
    if len(lengths) > 1:
        raise SurvformulaError(
            f"the settings have {lengths[0]} values of one variable and {lengths[1]} of another; "
            "give the same number of each, or just one"
        )
    if not first.keys() & second.keys():
        raise SurvformulaError("setting and reference share no variable; give both a value of one")
    rows = max(lengths, default=1)
    return _repeated(second | first, rows), _repeated(first | second, rows)


def _repeated(setting: Setting, least: int = 1) -> Setting:
    rows = max(least, *map(len, setting.values()))
    return {k: v.repeat(rows // len(v)).reset_index(drop=True) for k, v in setting.items()}


def _require_defined(fit: RegressionFit, changed: set[str], omitted: set[str]) -> None:
    """Refuse a ratio that depends on time, on a baseline hazard or on a value that is not given."""
    design, plan = fit.design, fit.design.blueprint.plan
    if not fit.has_one_linear_predictor:
        raise fit.refusal("one hazard ratio", "each transition has its own, so use contrast()")
    if plan.time_varying:
        raise SurvformulaError(
            f"with {plan.time_varying[0]} a hazard ratio changes over time; "
            "give contrast() the weights for the time of interest"
        )
    if across := _names_under(design, plan.strata, changed):
        raise SurvformulaError(
            f"the settings differ in {across[0]}, which defines strata that each have their own "
            "baseline hazard; compare settings within one stratum"
        )
    terms = {term.label: term.variables for term in plan.terms} | {k: (k,) for k in plan.offsets}
    for label, variables in terms.items():
        moved, absent = (_names_under(design, variables, names) for names in (changed, omitted))
        if moved and absent:
            raise SurvformulaError(
                f"through {label}, the effect of {moved[0]} depends on {absent[0]}; "
                f"give a value of {absent[0]} too"
            )


def _design_at(design: Design, setting: Setting) -> Design:
    coded = design.for_new_data(pd.DataFrame(_repeated(setting)), strata=False)
    if not np.isfinite(coded.x).all():
        column = coded.columns[int(np.isfinite(coded.x).all(axis=0).argmin())]
        raise SurvformulaError(f"the settings give {column} no finite value; choose others")
    return coded


def _log_ratio(fit: RegressionFit, first: Design, second: Design) -> tuple[FloatArray, FloatArray]:
    """The log hazard ratios and their standard errors."""
    columns, places = design_places(fit)
    gradient: FloatArray = np.zeros((first.n, len(fit.parameter_names)))
    gradient[:, places] = (first.x - second.x)[:, columns]
    aliased = np.flatnonzero(np.isnan(fit.beta))
    if not is_estimable(fit, gradient).all():
        raise SurvformulaError(
            f"this involves {', '.join(fit.names[place] for place in aliased)}, with no finite "
            "estimate, as when a level has no rows or a column follows from the others; compare "
            "settings that the data can tell apart"
        )
    gradient[:, aliased] = 0
    involved = require_estimated(fit, gradient)
    effects = gradient[:, involved] @ fit.parameters[involved]
    if first.offset is not None and second.offset is not None:
        effects += first.offset - second.offset
    log_ratio, gradient = fit.log_hazard_ratios(effects, gradient)
    involved = np.asarray(gradient.any(axis=0))
    variance = fit.covariance[np.ix_(involved, involved)]
    return log_ratio, np.sqrt(row_variances(gradient[:, involved], variance))


def _label(first: Setting, second: Setting, changed: set[str], row: int) -> str:
    def described(setting: Setting, names: Iterable[str]) -> str:
        values = {name: setting[name][row] for name in names}
        return ", ".join(
            f"{name}={format_number(value) if isinstance(value, float) else value}"
            for name, value in values.items()
        )

    differing = [name for name in first if name in changed] or list(first)
    shared = described(first, (name for name in first if name not in differing))
    label = f"{described(first, differing)} vs {described(second, differing)}"
    return f"{label} at {shared}" if shared else label
