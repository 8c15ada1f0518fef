"""From fitted curves to the chart that is drawn."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from survformula.arguments import flag, is_one_of, listed, match_option, suggestion
from survformula.arrays import FloatArray
from survformula.engines.curves.limits import SCALES, confidence_limits, hazard_limits
from survformula.errors import SurvformulaError
from survformula.models.captions import band_level, p_equals, pvalue_note, row_names
from survformula.models.curves.fields import CurveFields, as_matrix
from survformula.plots import chart as charts
from survformula.plots.chart import Chart, Curve


def chart_of(
    fit: CurveFields,
    medians: FloatArray | None,
    options: dict[str, object],
    conf_int: object,
    conf_type: str | None = None,
    pval: object = False,
    cumhaz: object = False,
    cumprob: object = False,
    noplot: object = "(s0)",
) -> Chart:
    """The chart of curves that have their origin. This may take `fun` out of the `options`."""
    fun, has_hazard = options.get("fun"), "cumhaz" in fit.values or fit.moves is not None
    if has_hazard and isinstance(fun, str) and charts.fun_name(fun) == "cumhaz":
        cumhaz, options["fun"] = cumhaz or True, None
    elif not has_hazard and flag("cumhaz", cumhaz):
        cumhaz, options["fun"] = False, "cumhaz"
    field, places, kinds = _columns(fit, cumhaz, cumprob, noplot)
    heights = as_matrix(fit.values[field])[:, places]
    has_bars = options.get("conf_times") is not None
    is_piled = cumprob is not False or options.get("stacked", False)
    if conf_int is None:
        is_alone = len(places) * fit.grid.strata_count == 1
        conf_int = (is_alone or has_bars) and fit.conf_type not in (None, "none") and not is_piled
    conf_type = None if conf_type is None else match_option("conf_type", conf_type, SCALES)
    level = None if conf_type == "none" else band_level(conf_int, fit.conf_int)
    if level and is_piled:
        raise SurvformulaError("sums of probabilities have no limits; leave out conf_int")
    limits = [each[:, places] for each in _limits(fit, field, level, conf_type)] if level else []
    if cumprob is not False:
        heights, kinds = heights.cumsum(axis=1), [kinds[0], *(f"+ {k}" for k in kinds[1:])]
    groups = _group_names(fit)
    return Chart(
        _curves(fit, field, [heights, *limits], medians, groups, kinds),
        _quantity(fit, field),
        source=_source(fit, field),
        is_model=fit.model_name is not None,
        groups=groups,
        kinds=kinds if field == "pstate" and fit.moves is not None and cumprob is False else (),
        at_risk=None if fit.sample is None else fit.sample.at_risk,
        note=pvalue_note(pval, lambda: _logrank_note(fit)),
    )


def _columns(
    fit: CurveFields, cumhaz: object, cumprob: object, noplot: object
) -> tuple[str, list[int], list[str]]:
    """The field to draw, and the places and names of its columns."""
    states = [""] if fit.columns is None else list(fit.columns)
    if fit.moves is None:
        if cumprob is not False or not is_one_of(noplot, ["(s0)"]):
            raise SurvformulaError("cumprob and noplot are for multi-state curves")
        names = states if fit.newdata is None else row_names(fit.newdata, states)
        field = "cumhaz" if flag("cumhaz", cumhaz) else fit._estimate
        return field, list(range(len(states))), names
    if cumhaz is not False:
        if "cumhaz" not in fit.values or cumprob is not False:
            raise SurvformulaError("cumhaz goes with neither cumprob nor a choice of states")
        pairs = (move.split(":") for move in fit.moves)
        names = [" \N{RIGHTWARDS ARROW} ".join(states[int(s) - 1] for s in pair) for pair in pairs]
        places = list(range(len(names))) if cumhaz is True else _places("cumhaz", cumhaz, fit.moves)
        return "cumhaz", places, [names[place] for place in places]
    harmless = [name for name in (None, "", "(s0)") if name not in states]
    hidden = [name for name in listed(noplot) if not is_one_of(name, harmless)]
    places = [j for j in range(len(states)) if j not in _places("noplot", hidden, states)]
    if not isinstance(cumprob, bool):
        places = _places("cumprob", cumprob, states)
    places = places or list(range(len(states)))
    return "pstate", places, [states[place] for place in places]


def _places(argument: str, keys: object, names: Sequence[str]) -> list[int]:
    for key in listed(keys):
        if not is_one_of(key, [*names, *range(len(names))]):
            hint = suggestion(str(key), names) or "; positions count from 0"
            raise SurvformulaError(f"{argument}={key!r} is not one of {list(names)}{hint}")
    return [names.index(key) if isinstance(key, str) else int(key) for key in listed(keys)]


def _limits(fit: CurveFields, field: str, level: float, scale: str | None) -> list[FloatArray]:
    values = {name: as_matrix(column) for name, column in fit.values.items()}
    own = "log" if fit.conf_type in (None, "none") else str(fit.conf_type)
    if field != "cumhaz" and "lower" in values and level == fit.conf_int and scale in (None, own):
        return [values["lower"], values["upper"]]
    if "std_err" not in values:
        remedy = "refit with se_fit=True" if fit.records is not None else "leave out conf_int"
        raise SurvformulaError(f"these curves have no standard errors; {remedy}")
    if field == "cumhaz":
        scale = scale or ("plain" if own == "plain" else "log")
        if scale not in ("plain", "log"):
            raise SurvformulaError("conf_type must be 'plain' or 'log' for a cumulative hazard")
        return hazard_limits(
            values["cumhaz"], values["std_chaz"], level, on_log_scale=scale == "log"
        )
    error = values["std_err"]
    return list(confidence_limits(values[field], error, scale or own, level, of_log=fit.logse))


def _curves(
    fit: CurveFields,
    field: str,
    matrices: Sequence[FloatArray],
    medians: FloatArray | None,
    groups: Sequence[str],
    kinds: Sequence[str],
) -> list[Curve]:
    """The curves in the order of the printout. `matrices` are the heights and any limits."""
    grid, curves = fit.grid, []
    censored = np.zeros(grid.size, dtype=bool)
    if "n_censor" in fit.values and fit.model_name is None:
        censored = as_matrix(fit.values["n_censor"]).sum(axis=1) > 0
    for kind, kind_name in enumerate(kinds):
        for group, group_name in enumerate(groups):
            rows = np.arange(*grid.bounds[group : group + 2])
            rows = rows[np.isfinite(grid.time[rows])]
            name = ", ".join(filter(None, (group_name, kind_name)))
            curve = Curve(name, grid.time[rows], *(each[rows, kind] for each in matrices))
            marks = curve.x[censored[rows]]
            curve = replace(curve, is_step=fit.is_step, censored=marks, group=group, kind=kind)
            if medians is not None:
                level = 0.5 if field == "surv" else np.log(2)
                curve = replace(curve, median=(medians[group, kind], level))
            curves.append(curve)
    return curves


def _group_names(fit: CurveFields) -> list[str]:
    if fit.labels is None:  # a curve that was picked from several keeps its name
        labels = fit.sample and fit.sample.rows.labels
        return [labels[fit.sample.groups[0]].rstrip() if fit.sample and labels else ""]
    if fit.newdata is not None and fit.columns is None:
        return row_names(fit.newdata, fit.labels)
    # Labels of crossed groups may be padded to one width.
    return [", ".join(part.rstrip() for part in label.split(", ")) for label in fit.labels]


def _quantity(fit: CurveFields, field: str) -> str:
    rising = charts.INCIDENCE if fit.moves is None else charts.IN_STATE
    return {"surv": charts.SURVIVAL, "pstate": rising}.get(field, charts.CUMULATIVE_HAZARD)


def _source(fit: CurveFields, field: str) -> str:
    if fit.model_name is not None:
        return fit.model_name
    if field != "surv":
        return "Nelson-Aalen" if field == "cumhaz" else "Aalen-Johansen"
    given = fit.call.arguments if fit.call else {}
    from_hazard = given.get("stype") == 2 or str(given.get("type")).startswith("f")
    return "Fleming-Harrington" if from_hazard else "Kaplan-Meier"


def _logrank_note(fit: CurveFields) -> str:
    if fit.sample is None or fit.moves is not None:
        raise SurvformulaError(
            "pval=True is the log-rank test of Kaplan-Meier curves from data in memory; give pval "
            "a result of survdiff(), a number or a text, or plot cuminc() for Gray's test"
        )
    return f"{fit.sample.logrank_name} {p_equals(fit.sample.logrank_pvalue())}"
