"""Plots of cumulative incidence: estimated by `cuminc`, or predicted by `crr`."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from survformula.design import as_frame
from survformula.engines.curves.limits import confidence_limits
from survformula.errors import SurvformulaError
from survformula.models.captions import band_level, p_equals, pvalue_note, row_names
from survformula.plots.chart import INCIDENCE, Chart, Curve
from survformula.plots.curves import draw_curves

if TYPE_CHECKING:
    from survformula.models.competing.curves import CumulativeIncidence
    from survformula.models.competing.result import CrrFit

PREDICTION_ATTRS = {"quantity": INCIDENCE}


def plot_incidence(
    fit: "CumulativeIncidence",
    *,
    ax: Any = None,
    conf_int: bool | float = False,
    pval: Any = False,
    **options: Any,
) -> Any:
    """Draw the curves, on `ax` if that is given, and return the axes.

    conf_int: whether to draw bands, or their level. They are symmetric on the log-log scale.
    pval: True for Gray's test of each cause, or a p-value or a text.
    options: `stacked=True` piles up the causes, in a panel for each group. The others, such as
        `risk_table`, are as for the curves of `survfit`.
    """
    groups, causes = (list(dict.fromkeys(places)) for places in zip(*fit.shown, strict=True))
    group_names = [fit.groups[group] if fit.is_grouped else "" for group in groups]
    kinds = [_cause_name(fit.causes[cause]) for cause in causes]
    level, curves = band_level(conf_int), []
    if level and options.get("stacked"):
        raise SurvformulaError("sums of probabilities have no limits; leave out conf_int")
    for one, (group, cause) in zip(fit, fit.shown, strict=True):
        # Of each pair of corners the first begins a step, and the last of all ends the curve.
        x, y, variance = (np.append(each[::2], each[-1]) for each in (one.time, one.est, one.var))
        lower = upper = None
        if level:
            lower, upper = confidence_limits(y, np.sqrt(variance), "log-log", level, of_log=False)
        group, kind = groups.index(group), causes.index(cause)
        name = ", ".join(filter(None, (group_names[group], kinds[kind])))
        curves.append(Curve(name, x, y, lower, upper, group=group, kind=kind))
    chart = Chart(
        curves,
        INCIDENCE,
        "Aalen-Johansen",
        groups=group_names,
        kinds=kinds,
        at_risk=fit.sample.pick(np.array(groups)).at_risk,
        note=pvalue_note(pval, lambda: _gray_note(fit)),
    )
    return draw_curves(chart, ax, options)


def _cause_name(label: str) -> str:
    return f"cause {label}" if label.isdigit() else label


def _gray_note(fit: "CumulativeIncidence") -> str:
    table = fit._gray_tests()
    if table is None or len(table) < len({cause for _, cause in fit.shown}):
        raise SurvformulaError(
            "pval=True is Gray's test, which compares all the groups of cuminc(); draw each "
            "cause for all of them, or fit again with subset= for just these groups"
        )
    tests = table["pv"].items()
    return "\n".join(f"Gray's test, {_cause_name(str(k))}: {p_equals(p)}" for k, p in tests)


def plot_model(
    fit: "CrrFit", newdata: Any = None, cov2: Any = None, *, cov1: Any = None, **options: Any
) -> Any:
    """Draw the cumulative incidence that `predict` gives for each new row, and return the axes.

    The options, `ax` among them, are as for the curves of `survfit`.
    """
    predicted = fit.predict(newdata, cov2, cov1=cov1)
    if not isinstance(newdata, np.ndarray | list | tuple | float | int | None):
        names = row_names(as_frame(newdata), [str(label) for label in predicted.columns])
        predicted = predicted.set_axis(names, axis=1)
    return plot_prediction(predicted, **options)


def is_prediction(table: pd.DataFrame) -> bool:
    return table.attrs == PREDICTION_ATTRS and table.index.name == "time"


def plot_prediction(predicted: pd.DataFrame, *, ax: Any = None, **options: Any) -> Any:
    """Draw a table that has a row for each time and a column for each curve."""
    times = predicted.index.to_numpy(dtype=float)
    x, is_alone = np.append(min(times[0], 0), times), predicted.shape[1] == 1
    curves = [
        Curve("" if is_alone else str(name), x, np.append(0, column.to_numpy()))
        for name, column in predicted.items()
    ]
    return draw_curves(Chart(curves, INCIDENCE, "Fine-Gray model", is_model=True), ax, options)
