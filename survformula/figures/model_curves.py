"""survminer's `ggcompetingrisks` and `ggadjustedcurves`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survformula.arguments import flag, listed, number
from survformula.errors import SurvformulaError
from survformula.figures.aesthetics import line_size, palette_colours
from survformula.figures.ggpar import ggpar
from survformula.figures.lazy import p9
from survformula.figures.themes import theme_survminer
from survformula.inference.display.adjusted import surv_adjustedcurves
from survformula.models.competing.curves import CumulativeIncidence
from survformula.models.curves.base import Curves
from survformula.models.curves.states import StateCurves
from survformula.models.fit import Fit
from survformula.models.requirements import require_fit
from survformula.plots.chart import SURVIVAL, Chart, Curve
from survformula.plots.style import literal, wrapped
from survformula.typing import Data

_DASHES = ("solid", "dashed", "dotted", "dashdot", (0, (8, 2)), (0, (6, 2, 1, 2, 1, 2)))


def _legend(names: Sequence[str]) -> dict[str, Any]:
    """The keywords of a scale whose legend fits above the plot, however long its names."""
    labels = [wrapped(name, 28) for name in names]
    longest = max(len(line) for label in labels for line in label.split("\n"))
    return {"labels": labels, "guide": p9.guide_legend(ncol=min(len(names), 80 // (longest + 8)))}


def _corners(curve: Curve, **names: str) -> pd.DataFrame:
    heights = (curve.y if each is None else each for each in (curve.y, curve.lower, curve.upper))
    return pd.DataFrame(
        dict(zip(("time", "est", "low", "high"), curve.corners(*heights), strict=True)) | names
    )


def ggcompetingrisks(
    fit: Curves,
    gnames: Sequence[str] | None = None,
    gsep: str = " ",
    multiple_panels: bool = True,
    ggtheme: Any = None,
    coef: float = 1.96,
    conf_int: bool = False,
    *,
    palette: Any = None,
    **options: Any,
) -> "p9.ggplot":
    """The cumulative incidence of each cause, or the stacked probabilities of states, by group.

    Parameters
    ----------
    fit
        The result of `cuminc`, or multi-state curves from `survfit`.
    gnames, gsep
        For `cuminc`, another name for each curve: its group, then `gsep`, then its cause.
    multiple_panels
        For `cuminc`, False tells the groups apart by line type in place of panels.
    coef, conf_int
        For `cuminc`, whether to draw bands, which reach `coef` standard errors to each side.
    ggtheme, palette, **options
        These, `title`, `xlab`, `legend_title` and the like are as for `ggsurvplot`.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> from survformula import cuminc, ggcompetingrisks, load_dataset
    >>> fit = cuminc("Surv(time, status) ~ sex", data=load_dataset("pbc"))
    >>> figure = ggcompetingrisks(fit, conf_int=True, palette="jco")
    """
    wanted = "the result of cuminc(), or multi-state curves"
    curves = (
        fit
        if isinstance(fit, StateCurves)
        else require_fit("ggcompetingrisks", fit, CumulativeIncidence, wanted)
    )
    band, has_panels = (
        p9.aes(ymin="low", ymax="high", fill="event"),
        flag("multiple_panels", multiple_panels),
    )
    layers: list[Any]
    scales: list[Any]
    if isinstance(curves, StateCurves):
        if gnames is not None or flag("conf_int", conf_int) or not has_panels:
            raise SurvformulaError(
                "gnames, conf_int and multiple_panels are for the result of cuminc()"
            )
        parts, layers, scales = _states(curves), [p9.geom_ribbon(band)], [p9.scale_fill_manual]
    else:
        parts = _incidences(curves, gnames, gsep, number("coef", coef, above=0))
        layers = [p9.geom_ribbon(band, alpha=0.2)] * flag("conf_int", conf_int)
        scales = [p9.scale_color_manual, p9.scale_fill_manual][: 1 + len(layers)]
        line = p9.aes(color="event", **({} if has_panels else {"linetype": "group"}))
        layers.append(p9.geom_path(line, size=0.9))
    table = (
        pd.concat(parts, keys=range(len(parts)), names=["curve"])
        .reset_index(0)
        .reset_index(drop=True)
    )
    groups, events = list(table["group"].unique()), list(table["event"].unique())
    table = table.astype(
        {"group": pd.CategoricalDtype(groups), "event": pd.CategoricalDtype(events)}
    )
    colours, ncol = palette_colours(palette, events), 2 if len(groups) == 4 else min(len(groups), 3)
    layers += [scale(colours, **_legend(events)) for scale in scales]
    theme = theme_survminer(font_tickslab=10) + p9.theme(
        figure_size=(7, 5), panel_spacing=0.025, legend_box="vertical", legend_box_just="center"
    )
    if not has_panels:
        if len(groups) > len(_DASHES):
            raise SurvformulaError(
                f"{len(groups)} groups have too few line types; draw multiple_panels"
            )
        layers.append(p9.scale_linetype_manual(_DASHES, **_legend(groups)))
    elif len(groups) > 1:
        labeller: Any = p9.labeller(default=lambda name: wrapped(name, 70 // ncol))
        layers.append(p9.facet_wrap("group", ncol=ncol, labeller=labeller))
        theme += p9.theme(figure_size=(7, max(5, 1.6 + 2.3 * -(-len(groups) // ncol))))
    titles = p9.labs(x="Time", y="Probability of an event", title="Cumulative incidence functions")
    plot = p9.ggplot(table, p9.aes("time", "est", group="curve")) + layers + titles + theme
    return ggpar(plot, "ggcompetingrisks", options | {"ggtheme": ggtheme})


def _incidences(
    fit: CumulativeIncidence, gnames: Any, gsep: str, coef: float
) -> list[pd.DataFrame]:
    names = [(fit.groups[group], fit.causes[cause]) for group, cause in fit.shown]
    if gnames is not None:
        names = [str(name).rpartition(gsep)[::2] for name in listed(gnames)]
        if len(names) != len(fit) or not all(group for group, _ in names):
            raise SurvformulaError(
                f"gnames needs a group, {gsep!r} and a cause for each of {fit.names}"
            )
    estimate, margin = fit.values["pstate"], coef * np.sqrt(fit._variance)
    columns = (fit.grid.time, estimate, *np.clip([estimate - margin, estimate + margin], 0, 1))
    pieces = zip(*(np.split(each, fit.grid.bounds[1:-1]) for each in columns), strict=True)
    return [
        _corners(Curve("", *piece), group=g, event=e)
        for piece, (g, e) in zip(pieces, names, strict=True)
    ]


def _states(fit: StateCurves) -> list[pd.DataFrame]:
    """Each state lies on those after it, so that the first, in which subjects begin, is on top."""
    chart, parts = fit._chart({}, False, None, False, False, False, ""), []
    for curve in chart.curves:
        later = (c.y for c in chart.curves if c.group == curve.group and c.kind > curve.kind)
        floor = sum(later, np.zeros(len(curve.x)))
        piled = Curve("", curve.x, curve.y, floor, floor + curve.y)
        parts.append(
            _corners(piled, group=chart.groups[curve.group], event=chart.kinds[curve.kind])
        )
    return parts


def ggadjustedcurves(
    fit: Fit,
    variable: str | None = None,
    data: Data | None = None,
    reference: Data | None = None,
    method: str = "conditional",
    fun: Any = None,
    palette: Any = "hue",
    ylab: str | None = None,
    size: float = 1,
    ggtheme: Any = None,
    **options: Any,
) -> "p9.ggplot":
    """Draw the curves of `surv_adjustedcurves`.

    Parameters
    ----------
    fit, variable, data, reference, method
        As for `surv_adjustedcurves`.
    fun
        "event", "cumhaz", "pct", or a function of survival.
    palette, ylab, size, ggtheme, **options
        These, `title`, `xlab`, `legend_title` and the like are as for `ggsurvplot`.

    Returns
    -------
    plotnine.ggplot

    Examples
    --------
    >>> from survformula import coxph, ggadjustedcurves, load_dataset
    >>> fit = coxph("Surv(time, status) ~ celltype + karno", data=load_dataset("veteran"))
    >>> figure = ggadjustedcurves(fit, "celltype", palette="jco", xlim=(0, 500))
    """
    table = surv_adjustedcurves(fit, variable, data, reference, method)
    levels = table.groupby("variable", observed=True)
    curves = [Curve(str(name), rows.time.to_numpy(), rows.surv.to_numpy()) for name, rows in levels]
    chart, log_axes = Chart(curves, SURVIVAL, "").transformed(fun)
    if log_axes:
        raise SurvformulaError(f"fun={fun!r} needs a log axis; give a function, xscale or yscale")
    table, names = (
        table.assign(surv=np.concatenate([c.y for c in chart.curves])),
        [c.name for c in curves],
    )
    plot = (
        p9.ggplot(table.dropna(), p9.aes("time", "surv", color="variable"))
        + p9.geom_step(size=line_size("size", size), show_legend=len(names) > 1)
        + p9.scale_color_manual(palette_colours(palette, names), **_legend(names))
        + [p9.expand_limits(y=list(chart.span))] * bool(chart.span)
        + p9.labs(
            x="Time",
            y="Survival rate" if fun is None else literal(chart.quantity),
            color=wrapped(variable or "", 16),
        )
        + theme_survminer()
        + p9.theme(figure_size=(7, 5))
    )
    return ggpar(plot, "ggadjustedcurves", options | {"ylab": ylab, "ggtheme": ggtheme})
