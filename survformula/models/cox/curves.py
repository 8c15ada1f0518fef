"""Survival curves predicted from a Cox model."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from survformula.arguments import allow_only, flag, match_option, number, refuses_unknown
from survformula.arrays import FloatArray
from survformula.design.source import as_frame, snapshot
from survformula.engines.cox.baseline import Baseline, PathSteps
from survformula.engines.segments import accumulate
from survformula.errors import SurvformulaError, warn
from survformula.models.call import Call
from survformula.models.cox.covariate_paths import (
    CovariatePaths,
    Subjects,
    covariate_paths,
    read_subjects,
)
from survformula.models.cox.fields import CoxFields
from survformula.models.curves.fit import survfit as survfit_function
from survformula.models.curves.options import check_estimator_codes, checked_confidence
from survformula.models.curves.survival import SurvivalCurves
from survformula.typing import Data, PerRow

# For each `type`: how survival follows from the hazard, and whether ties get Efron's correction.
_TYPES = {
    "kalbfleisch-prentice": ("kalbfleisch-prentice", False),
    "aalen": ("exponential", False),
    "efron": ("exponential", True),
    "kaplan-meier": ("kalbfleisch-prentice", False),
    "breslow": ("exponential", False),
    "fleming-harrington": ("exponential", True),
    "greenwood": ("exponential", False),
    "tsiatis": ("exponential", False),
    "exact": ("exponential", False),
    "product-integral": ("product-integral", False),
    "product-baseline": ("product-baseline", False),
}


class _Method(NamedTuple):
    form: str
    efron: bool


@np.errstate(all="ignore")
@refuses_unknown
def survfit(
    fit: CoxFields,
    newdata: Data | None = None,
    se_fit: bool = True,
    conf_int: float = 0.95,
    individual: bool = False,
    stype: int | None = None,
    ctype: int | None = None,
    conf_type: str = "log",
    censor: bool = True,
    start_time: float | None = None,
    id: PerRow | None = None,
    *,
    na_action: str = "na.pass",
    type: str | None = None,
    time0: bool = False,
    **others: object,
) -> SurvivalCurves:
    """The survival curve of each row of `newdata`, or by default at `fit.means`.

    If the model has strata and `newdata` names them, each row gets the curve of its stratum.
    Otherwise it gets one in every stratum.

    Parameters
    ----------
    se_fit
        Whether to compute standard errors and confidence intervals.
    conf_int, conf_type
        Their level, and the scale on which they are symmetric.
    stype
        2 (the default) for exp(-cumulative hazard), 1 for Kalbfleisch and Prentice's curve.
    ctype
        1 for Breslow's hazard, 2 for Efron's. The default follows the fit's ties, and stype=1
        always takes Breslow's.
    type
        In place of those two: "breslow", "efron", "kalbfleisch-prentice" or another of R's names;
        "product-integral" for Π (1 - risk·dH₀); or "product-baseline" for Π (1 - dH₀) at covariates
        of zero, raised to the power of the risk.
    censor
        Whether to keep the times at which there is only censoring.
    start_time
        Give survival from this time on, for those who reach it.
    id
        Rows of `newdata` with one id are one subject's path through time. They need the response's
        start and stop columns.
    individual
        All rows of `newdata` are one subject's path.
    na_action
        A row of `newdata` with a missing value gets a curve of NaN; "na.omit" leaves it out.
    time0
        Begin each curve with a row at its starting time.

    Returns
    -------
    SurvivalCurves
        The fields of `survfit`. With several rows, `surv` has a column for each, labelled by the
        index of `newdata`.
    """
    given = {k: v for k, v in locals().items() if k not in ("fit", "newdata", "others")}
    allow_only("survfit", others, (), hints=given)
    fit.fitted_model.require_fixed_covariates("a survival curve")
    conf_type, conf_int = checked_confidence(conf_type, conf_int)
    method = curve_method(fit, type, stype, ctype)
    begin = None if start_time is None else number("start_time", start_time)
    subjects = read_subjects(fit, newdata, id, flag("individual", individual), na_action)
    table, records = fit.fitted_model.event_table(begin)
    paths = covariate_paths(fit, subjects, table, records, begin, flag("censor", censor))

    values = _estimates(fit, method, subjects, paths, flag("se_fit", se_fit))
    slots, has_stratum = paths.steps.slot[:, 0], paths.records[paths.grid.stratum] > 0
    counts = {"n_risk": table.at_risk, "n_event": table.events, "n_censor": table.censored}
    curves = SurvivalCurves(
        grid=paths.grid,
        values={name: count[slots] * has_stratum for name, count in counts.items()}
        | {name: v if paths.columns else v[:, 0] for name, v in values.items()},
        records=paths.records,
        labels=paths.labels,
        columns=paths.columns,
        index=subjects.index,
        model_name="Cox model",
        type="counting" if fit.fitted_model.is_counting else "right",
        t0=min(0.0, paths.grid.time.min(initial=0.0)),
        start_time=begin,
        newdata=None if newdata is None else snapshot(as_frame(newdata).iloc[subjects.rows]),
        call=Call.of_model(survfit_function, survfit, fit, newdata, given),
    ).with_limits(conf_type, conf_int)
    return curves.with_time0() if flag("time0", time0) else curves


def curve_method(fit: CoxFields, type: str | None, stype: int | None, ctype: int | None) -> _Method:
    if type is not None:
        if stype is not None or ctype is not None:
            raise SurvformulaError("give either type, or stype and ctype, not both")
        return _Method(*_TYPES[match_option("type", type, tuple(_TYPES))])
    check_estimator_codes(stype, ctype)
    efron = fit.settings.has_efron_hazard if ctype is None else ctype == 2
    return _Method("kalbfleisch-prentice" if stype == 1 else "exponential", efron)


def _estimates(
    fit: CoxFields, method: _Method, subjects: Subjects, paths: CovariatePaths, with_errors: bool
) -> dict[str, FloatArray]:
    direct = None
    if method.form == "kalbfleisch-prentice":
        baseline, jumps = fit.fitted_model.kalbfleisch_prentice(fit.reference)
        direct = replace(baseline, jump=jumps).on(paths.full_grid)
    else:
        baseline = fit.fitted_model.baseline(efron=method.efron)
    baseline, path = baseline.on(paths.full_grid), paths.steps
    risk = np.where(subjects.lacks_stratum, np.nan, baseline.risk(subjects.x, subjects.offset))
    values = {"cumhaz": baseline.along(path, risk)}
    if direct is not None:
        values["surv"] = np.exp(-direct.along(path, risk))
    elif method.form == "exponential":
        values["surv"] = np.exp(-values["cumhaz"])
    else:
        values["surv"] = _product_integral(baseline, path, risk, method.form)
    if with_errors:
        error = np.sqrt(baseline.variance_along(path, subjects.x, risk, fit.covariance))
        values |= {"std_err": error, "std_chaz": error}
    return values


def _product_integral(
    baseline: Baseline, path: PathSteps, risk: FloatArray, form: str
) -> FloatArray:
    # The product is taken for the subject, or for covariates of zero and then raised to a power.
    inside = risk if form == "product-integral" else baseline.risk(0 * baseline.centre[None], 0.0)
    inside = np.broadcast_to(inside, risk.shape)
    factors = 1 - baseline.jump[path.slot] * inside[path.row]
    if (factors < -1e-12).any():
        warn(
            "a jump of the predicted hazard exceeds one, so the product would turn negative and "
            "the curve is set to zero from there; type='breslow' has no such limit"
        )
    factors = np.maximum(factors, 0) ** (risk / inside)[path.row]
    return accumulate(np.multiply, factors, path.bounds, overwrite=True)
